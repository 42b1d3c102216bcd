"""Each setting is declared once, and whatever has not been declared is refused or assumed to be the worst."""

import dataclasses
import inspect
from collections import namedtuple
from typing import ClassVar

import pytest

import lstsojourn as ls
from lstsojourn._description import disciplines, kinds
from lstsojourn._description.description import ClassDescription, Description
from lstsojourn._description.disciplines.discipline import Discipline
from lstsojourn._description.monotony import Monotony
from lstsojourn._description.patterns import PATTERNS
from lstsojourn._description.patterns.pattern import Pattern, pattern_terms, process_of
from lstsojourn._description.patterns.process import BatchSizes, Poisson
from lstsojourn._description.settings import CLASS_SETTINGS, QUEUE_SETTINGS, check_constructor
from lstsojourn._io.values import read_value, write_value
from lstsojourn._planning.check import promises_of
from lstsojourn._planning.replayed import _gets_steadily_better
from lstsojourn._planning.shortcuts import at_its_peak, is_monotone
from lstsojourn._queues.queue import description_of
from lstsojourn._queues.scaling import slowed_in_services, with_load, with_speed

LAW = ls.Exponential(mean=1)
BURSTS = ls.Bursts(peak=4, share=0.1, length=8)
SLAS = [ls.SLA(1, 99, 10)]


def one_class(discipline="fcfs", *, own=None, patience=None, **options):
    return ls.PriorityQueue([ls.JobClass(0.5, LAW, arrivals=own, patience=patience)], discipline, **options)


def with_everything(rate=0.5, service=1, others=1):
    """Return a queue with every setting in use. `others` multiplies every time but the service's."""
    bursts = ls.Bursts(peak=4, share=0.1, length=8 * others)
    patience = ls.Deterministic(3 * others)
    caller = ls.Caller(5 * others, retries=1, backoff=others * LAW, growth=2, hedge=others, fan_out=2, wait_for=1)
    own = {"priority": 2, "preemptible": True, "arrivals": bursts, "patience": patience, "caller": caller}
    member = ls.JobClass(rate, service * LAW, name="a", on_preemption="repeat", **own)
    surges = ls.Modulated([[-1 / others, 1 / others], [2 / others, -2 / others]], {"a": [1, 3]})
    day = ls.Schedule(60 * others, load={"a": [1, 2]}, servers=[2, 3], speed=[1, 0.5], start="cycle", clock="08:00")
    settings = {"vacation": others * LAW, "servers": 2, "arrivals": surges, "capacity": 9, "schedule": day}
    return ls.PriorityQueue([member], "non-preemptive", replicas=3, balancer="least-jobs", **settings)


def assumed_of(queue):
    """Return whether searches bisect the load, trust a faster replay, and bound surges by their peak."""
    bisects = is_monotone(description_of(queue), promises_of(queue, SLAS))
    return bisects, _gets_steadily_better(queue), at_its_peak(queue, SLAS) is not None


@pytest.mark.parametrize(("build", "settings"), [(ls.PriorityQueue, QUEUE_SETTINGS), (ls.JobClass, CLASS_SETTINGS)])
def test_every_argument_is_declared_with_its_default(build, settings):
    defaults = {name: parameter.default for name, parameter in inspect.signature(build).parameters.items()}
    assert defaults == {name: setting.default for name, setting in settings.items()}


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda servers=1, replicas=1: None, "'replicas' of .* is not declared"),
        (lambda: None, "'servers' is declared, but"),
        (lambda servers=2: None, "the default of 'servers'"),
    ],
)
def test_a_constructor_that_strays_from_the_declarations_is_an_error(build, complaint):
    with pytest.raises(TypeError, match=complaint):
        check_constructor(build, {"servers": QUEUE_SETTINGS["servers"]})


def test_a_field_with_no_declaration_is_an_error_even_at_its_default():
    known = description_of(one_class())
    wider = dataclasses.make_dataclass("Wider", [("shards", int, 1)], bases=(Description,), frozen=True)
    with pytest.raises(TypeError, match="'shards' of Wider is not declared"):
        _ = wider(known.classes, known.discipline).features
    tinted = namedtuple("Tinted", [*ClassDescription._fields, "colour"])(*known.classes[0], None)
    with pytest.raises(TypeError, match="'colour' of Tinted is not declared"):
        _ = Description((tinted,), known.discipline).features


def test_every_setting_survives_a_file_and_a_repr():
    queue = with_everything()
    saved = ls.Model(queue).to_dict()
    assert list(saved) == ["format", "time_unit", *(name for name in QUEUE_SETTINGS if name != "classes"), "class"]
    assert list(saved["class"][0]) == [
        name for name in CLASS_SETTINGS if name != "aging"
    ]  # another discipline has that
    assert ls.Model.from_dict(saved).queue == eval(repr(queue), vars(ls)) == queue._replace() == queue


def test_load_speed_and_the_unit_of_time_each_change_their_own_settings():
    queue = with_everything()
    assert with_load(queue, 4) == with_everything(rate=2)
    assert with_speed(queue, 4) == with_everything(service=0.25)
    assert slowed_in_services(queue, 4) == with_everything(rate=2, others=0.25)


@pytest.mark.parametrize(
    ("queue", "number"),
    [
        (one_class("non-preemptive", servers=2, vacation=LAW), 1),
        (one_class("ps"), 2),
        (one_class(capacity=3), 2),
        (one_class(patience=LAW), 2),
        (one_class(own=ls.Batches(mean=2)), 2),
        (one_class(arrivals=BURSTS), 2),
    ],
)
def test_a_model_is_saved_in_the_oldest_format_that_holds_it(queue, number):
    assert ls.Model(queue).to_dict()["format"] == number


def test_a_discipline_that_states_no_format_is_saved_in_the_latest(monkeypatch):
    added = [Discipline("lottery", "Lottery"), Discipline("auction", "Auction", file_format=7)]
    monkeypatch.setattr(disciplines, "DISCIPLINES", [*disciplines.DISCIPLINES, *added])
    saved = ls.Model(one_class("lottery")).to_dict()
    assert saved["format"] == 7
    with pytest.raises(ls.ModelError, match="reads up to format 7"):
        ls.Model.from_dict(saved | {"format": 8})


@pytest.mark.parametrize(
    ("queue", "assumed"),
    [
        *((one_class(name, own=BURSTS), (True, True, True)) for name in ("preemptive", "fcfs", "ps")),
        *(
            (one_class(name, own=BURSTS), (True, False, True))
            for name in ("non-preemptive", "sjf", "psjf", "srpt", "las", "lcfs")
        ),
        (one_class(arrivals=BURSTS, servers=2), (True, True, True)),
        (one_class(own=BURSTS, capacity=5), (True, False, True)),
        (one_class(own=BURSTS, patience=LAW), (True, False, True)),
        (one_class(own=BURSTS, vacation=LAW), (False, False, False)),
        (one_class(own=ls.Batches(mean=2), arrivals=BURSTS), (True, True, False)),
        (one_class(own=ls.Renewal(LAW), arrivals=BURSTS), (True, True, False)),
        (
            ls.PriorityQueue([ls.JobClass(0.2, LAW), ls.JobClass(0.2, LAW, preemptible=False)], arrivals=BURSTS),
            (False, False, False),
        ),
    ],
)
def test_what_searches_assume(queue, assumed):
    assert assumed_of(queue) == assumed


def test_searches_assume_nothing_of_a_discipline_that_has_said_nothing(monkeypatch):
    lottery = Discipline("lottery", "Lottery", preempts=True)
    monkeypatch.setattr(disciplines, "DISCIPLINES", [*disciplines.DISCIPLINES, lottery])
    assert assumed_of(one_class("lottery", own=BURSTS)) == (False, False, False)


class Wrapped(Pattern):
    """A pattern around any process."""

    _name = "wrapped"
    _dimensions: ClassVar[dict[str, int]] = {}

    def __init__(self, process, **arguments):
        self._set(_process=process, _arguments=arguments)


def test_a_process_does_not_inherit_a_promise():
    class Tidal(Poisson):
        name = "tidal"
        modulation = process_of(BURSTS).modulation

    assert assumed_of(one_class(own=Wrapped(Tidal()))) == (False, False, False)


def test_surges_of_batches_are_not_bounded_by_a_poisson_peak():
    class SurgingBatches(Poisson):
        name = "surging batches"
        monotony = Monotony.OF_FIGURES
        modulation = process_of(BURSTS).modulation
        batch = BatchSizes(5, None)

    assert assumed_of(one_class(own=Wrapped(SurgingBatches()))) == (True, False, False)


@pytest.mark.parametrize("kind", PATTERNS)
def test_a_pattern_states_the_dimension_of_every_argument(kind):
    assert set(pattern_terms(kind)[1]) == set(inspect.signature(kind).parameters)


def test_an_argument_of_a_pattern_with_no_dimension_is_an_error():
    with pytest.raises(TypeError, match="'period' of Wrapped is not declared"):
        slowed_in_services(one_class(own=Wrapped(Poisson(), period=60)), 2)


@dataclasses.dataclass
class Rota:
    """An argument with one part of each kind."""

    step: float
    load: object = None
    servers: object = None
    pause: object = None
    slope: float = 1
    start: str = "empty"
    clock: str | None = None
    cancel: bool = False


PARTS = {
    "step": kinds.Quantity(1),
    "load": kinds.Factors(),
    "servers": kinds.Quantity(0),
    "pause": kinds.LawOfTime(),
    "slope": kinds.Quantity(-1),
    "start": kinds.Choice(lambda: ["empty", "cycle"]),
    "clock": kinds.Text(),
    "cancel": kinds.Flag(),
}
ROTA = kinds.Group(Rota, PARTS)


def test_a_group_is_read_written_and_rescaled_part_by_part():
    pause = {"law": "deterministic", "value": 2}
    plain = {"step": 1800, "load": {"a": [0.5, 1]}, "servers": [8, 9], "pause": pause, "start": "cycle", "cancel": True}
    typed = plain | {"step": "30 min", "load": {"a": ["50%", 1]}, "start": "Cycle", "cancel": "yes"}
    rota = Rota(1800, {"a": [0.5, 1]}, [8, 9], ls.Deterministic(2), start="cycle", cancel=True)
    assert read_value("rota", ROTA, typed, "s") == rota
    assert write_value(ROTA, rota) == plain
    assert ROTA.hastened(rota, 4) == dataclasses.replace(rota, step=450, pause=ls.Deterministic(0.5), slope=4)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({}, "rota: the key 'step' is missing"),
        ({"step": "3/s"}, "rota: step: .* wrong kind of unit"),
        ({"step": 1, "start": None}, "rota: unknown start"),
        ({"step": 1, "shift": 2}, "rota: unknown key 'shift'"),
    ],
)
def test_a_fault_in_a_group_is_located(table, complaint):
    with pytest.raises(ls.ModelError, match=complaint):
        read_value("rota", ROTA, table, "s")


def test_a_part_of_a_group_with_no_kind_is_an_error():
    with pytest.raises(TypeError, match="'cancel' of Rota is not declared"):
        kinds.Group(Rota, {name: kind for name, kind in PARTS.items() if name != "cancel"})
