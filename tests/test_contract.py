"""The seams for new kinds of queue: what no solver claims is refused, and a distribution takes any evaluator."""

import dataclasses
import inspect
import pickle
import re

import numpy as np
import pytest
from conftest import ROOT
from scipy import optimize, stats

import lstsojourn as ls
from lstsojourn._core.numbers import positive
from lstsojourn._description import disciplines
from lstsojourn._description.description import Description
from lstsojourn._description.disciplines.discipline import Discipline
from lstsojourn._description.headlines import headline_of
from lstsojourn._description.patterns.process import Process
from lstsojourn._description.settings import QUEUE_SETTINGS, check_constructor
from lstsojourn._distributions.distribution import distribution_from, time_of
from lstsojourn._evaluation.evaluator import Evaluator
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation.kernel import calendar, running
from lstsojourn._simulation.setting_up import initial_state
from lstsojourn._simulation.vacations import empty_block
from lstsojourn._simulation.workload import Workload
from lstsojourn._solvers.choice import SOLVERS, solver_for
from lstsojourn._solvers.solver import Question, Solver

CLASSES = [ls.JobClass(0.6, ls.Exponential(mean=1))]


def register(monkeypatch, discipline):
    monkeypatch.setattr(disciplines, "DISCIPLINES", [*disciplines.DISCIPLINES, discipline])


def from_the_code_map(name):
    """Run the example file that docs/code-map.md gives for a name, and return what it defines under that name."""
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/code-map.md").read_text(encoding="utf-8"))
    (source,), names = [block for block in blocks if name in block], {"__name__": __name__}
    exec(source, names)
    return names[name]


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize(
    "ask",
    [
        lambda queue: queue.sojourn(1),
        lambda queue: queue.waiting(),
        lambda queue: queue.sojourn(1, ahead=2),
        lambda queue: queue.busy_period(),
        lambda queue: queue.number_waiting(1),
        lambda queue: queue.summary(),
        lambda queue: ls.check(queue, ls.SLA(1, 99, 5)),
        lambda queue: ls.simulate(queue, 100),
        lambda queue: ls.approximations.snyder_stewart(queue, 1),
        lambda queue: ls.symbolic.mean_formulas(1, queue.discipline),
    ],
)
def test_a_discipline_that_is_only_a_name_gets_no_numbers(monkeypatch, ask, servers):
    register(monkeypatch, Discipline("lottery", "Lottery", preempts=True))
    queue = ls.PriorityQueue(CLASSES, "lottery", servers=servers)
    with pytest.raises(ls.ModelError):
        ask(queue)


def test_an_event_is_one_action():
    open_a_server = from_the_code_map("open_a_server")
    opening = calendar.ARRIVAL + 1
    three_at_once = Workload(np.zeros(3), np.full(3, 10.0), np.zeros(3, int))
    state = initial_state(description_of(ls.PriorityQueue(CLASSES)), three_at_once, empty_block())
    calendar.schedule(state, 4.0, opening, 0)
    while not calendar.is_empty(state):
        now, kind, subject = calendar.take_the_next(state)
        if kind == opening:
            open_a_server(state, subject, now)
        else:
            running.act(state, kind, subject, now)
    assert state.jobs.end.tolist() == [10, 14, 20]


def test_a_discipline_is_one_file_and_one_line(monkeypatch, tmp_path):
    register(monkeypatch, from_the_code_map("LONGEST_FIRST"))
    ls.Model(ls.PriorityQueue(CLASSES, "longest-first")).save(tmp_path / "model.toml")
    queue = ls.load(tmp_path / "model.toml").queue
    with pytest.raises(ls.ModelError, match="no exact answer"):
        queue.waiting()
    # Cobham's formula with a class for each size: the load above a job of size x is that of the longer jobs.
    x = np.linspace(0, 40, 40_001)
    truth = np.trapezoid(np.exp(-x) * 0.6 / (1 - 0.6 * (1 + x) * np.exp(-x)) ** 2, x)
    _, low, high = ls.simulate(queue, 200_000, seed=0).interval(time="waiting", confidence=0.9999)
    assert 1.5 < low < truth < high  # first come, first served gives 1.5


def test_a_pattern_is_one_file_and_one_line(monkeypatch, tmp_path):
    throttled = from_the_code_map("Throttled")
    monkeypatch.setattr("lstsojourn._io.values.PATTERNS", [throttled])
    ls.Model(ls.PriorityQueue([ls.JobClass(0.5, ls.Exponential(mean=1), arrivals=throttled(1))])).save(
        tmp_path / "m.toml"
    )
    queue = ls.load(tmp_path / "m.toml").queue
    with pytest.raises(ls.ModelError, match="no exact answer"):
        queue.sojourn()
    # In G/M/1 the mean is 1 / x, where 1 - x is the transform of a gap at x.
    x = optimize.brentq(lambda x: np.exp(-x) / (1 + x) - 1 + x, 0.1, 1)
    assert queue.summary(budget=300_000).to_dict()["classes"][0]["mean"] == pytest.approx(1 / x, rel=0.02)


@pytest.fixture
def startup(monkeypatch):
    """Take the three steps of "Add a setting"."""
    monkeypatch.setitem(QUEUE_SETTINGS, "startup", from_the_code_map("STARTUP"))

    def construct(self, *arguments, startup=None, **options):
        before(self, *arguments, **options)
        self._set(startup=None if startup is None else positive(startup, "startup"))

    before = ls.PriorityQueue.__init__
    added = inspect.signature(construct).parameters["startup"]
    construct.__signature__ = inspect.Signature([*inspect.signature(before).parameters.values(), added])
    monkeypatch.setattr(ls.PriorityQueue, "__init__", construct)
    check_constructor(ls.PriorityQueue, QUEUE_SETTINGS)

    described = dataclasses.make_dataclass(
        "Description", [("startup", object, None)], bases=(Description,), frozen=True
    )
    monkeypatch.setattr("lstsojourn._queues.queue.Description", described)


def test_a_new_setting_is_saved_loaded_and_shown(startup, tmp_path):
    queue = ls.PriorityQueue(CLASSES, startup=20)
    assert queue != ls.PriorityQueue(CLASSES)
    assert repr(queue).endswith("'preemptive', startup=20)")
    assert headline_of(description_of(queue)).endswith("Also set: startup.")
    ls.Model(queue).save(tmp_path / "model.toml")
    assert ls.load(tmp_path / "model.toml").queue == queue
    saved = ls.Model(queue).to_dict()
    assert (saved["format"], saved["startup"]) == (3, 20)
    assert ls.Model.from_dict(saved | {"startup": "2 min"}).queue.startup == 120
    assert ls.Model(ls.PriorityQueue(CLASSES)).to_dict()["format"] == 1


@pytest.mark.parametrize(
    ("ask", "refusal"),
    [
        (lambda queue: queue.sojourn(), "no exact answer"),
        (lambda queue: queue.summary(), "simulator does not know startup"),
        (lambda queue: ls.simulate(queue, 100), "simulator does not know startup"),
        (lambda queue: ls.max_load(queue, ls.SLA(1, 99, 50)), "simulator does not know startup"),
        (lambda queue: ls.min_speed(queue, ls.SLA(1, 99, 50)), "simulator does not know startup"),
        (lambda queue: ls.min_servers(queue, ls.SLA(1, 99, 50)), "simulator does not know startup"),
    ],
)
def test_a_new_setting_gets_no_numbers(startup, ask, refusal):
    with pytest.raises(ls.ModelError, match=refusal):
        ask(ls.PriorityQueue(CLASSES, startup=20))


def delay_from_startups(rate, startup):
    """What a fixed start-up adds to the mean time of M/G/1. It falls from the whole start-up towards a half."""
    return startup * (2 + rate * startup) / (2 + 2 * rate * startup)


class StartingUp(Solver):
    """Knows the mean sojourn time of M/M/1 with a start-up."""

    understands = frozenset({"preemptive", "poisson", "startup"})
    scope = "a start-up"

    def evaluator(self, question):
        (member,) = self.description.classes
        rate = float(member.rate)
        plain = 1 / (1 / member.service.mean() - rate)
        return time_of(
            ls.Exponential(mean=plain + delay_from_startups(rate, float(self.description.startup)))
        ).evaluator


def test_a_new_setting_is_rescaled_and_searched_without_assuming_monotony(startup, monkeypatch):
    monkeypatch.setattr("lstsojourn._solvers.choice.SOLVERS", [*SOLVERS, StartingUp])
    queue = ls.PriorityQueue(CLASSES, startup=20)
    sla = ls.SLA(1, "mean", 13)

    def excess(rate):
        return 1 / (1 - rate) + delay_from_startups(rate, 20) - 13

    load = ls.max_load(queue, sla)
    assert load.holds_to * 0.6 == pytest.approx(optimize.brentq(excess, 0.01, 0.4), rel=1e-9)
    assert load * 0.6 == pytest.approx(optimize.brentq(excess, 0.4, 0.99), rel=1e-9)
    speed = ls.min_speed(queue, sla)
    assert speed == pytest.approx(0.6 + 1 / (13 - delay_from_startups(0.6, 20)), rel=1e-9)
    assert load.queue.startup == speed.queue.startup == 20


def test_a_pattern_that_no_solver_names_is_refused():
    class Unheard(Process):
        name = "unheard"

    description = description_of(ls.PriorityQueue(CLASSES))
    member = description.classes[0]._replace(arrivals=Unheard())
    with pytest.raises(ls.ModelError, match="no exact answer"):
        solver_for(dataclasses.replace(description, classes=(member,))).time(Question("sojourn", 0))


@pytest.mark.parametrize(
    ("options", "solvers"),
    [
        ({}, ["SingleServer", "SeveralServers", "MarkovianArrivals"]),
        ({"vacation": ls.Deterministic(1)}, ["SingleServer", "MarkovianArrivals"]),
        ({"servers": 2}, ["SeveralServers", "PhaseTypePool"]),
        ({"servers": 2, "vacation": ls.Deterministic(1)}, []),
    ],
)
def test_which_solvers_claim_a_queue(options, solvers):
    description = description_of(ls.PriorityQueue(CLASSES, **options))
    assert [solver.__name__ for solver in SOLVERS if solver.supports(description)] == solvers


class Rayleigh(Evaluator):
    """A time with no tree behind it."""

    name = "by hand"

    def __init__(self, error=1e-15):
        self.error = error

    def inside(self, kind, t, thorough):
        value = getattr(stats.rayleigh, kind)(t)
        return value, self.error * abs(value)

    def moment(self, order):
        return stats.rayleigh.moment(order)


def test_a_distribution_wraps_any_evaluator(ax):
    time = pickle.loads(pickle.dumps(distribution_from(Rayleigh, "a Rayleigh law", "time")))
    assert time.cdf([-1, 0, 1, np.inf]) == pytest.approx([0, 0, 1 - np.exp(-0.5), 1])
    for q in (np.array([0.01, 0.5, 1 - 1e-9]), np.linspace(0.001, 0.999, 5000)):
        assert time.ppf(q) == pytest.approx(np.sqrt(-2 * np.log1p(-q)), rel=1e-9)
    assert (time.mean(), time.var()) == pytest.approx((np.sqrt(np.pi / 2), 2 - np.pi / 2))
    assert time.estimate("sf", 1).method == "by hand"
    assert time.atoms(9)[0].size == 0
    assert stats.kstest(time.rvs(500, 1), stats.rayleigh.cdf).pvalue > 0.01
    t, density = time.plot("pdf", ax).lines[0].get_data()
    assert density == pytest.approx(t * np.exp(-t * t / 2), abs=1e-14)
    for needs_a_tree in (lambda: time.using(dps=20), lambda: time.lst(1), lambda: ls.symbolic.mean(time)):
        with pytest.raises(ls.ModelError, match="by hand"):
            needs_a_tree()


def test_any_evaluator_is_held_to_the_promise():
    with pytest.warns(ls.AccuracyWarning):
        distribution_from(lambda: Rayleigh(error=1e-4), "a rough law", "time").cdf(1)
