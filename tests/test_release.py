"""Programs written against any release keep working, and the files that it saved keep opening."""

import json
import re
import tomllib

import numpy as np
import pytest
import surface
from conftest import ROOT, reference
from scipy.linalg import null_space
from scipy.optimize import brentq

import lstsojourn as ls

DATA = ROOT / "tests" / "data"
RELEASES = {name: reference(name) for name in ("release-1", "release-2")}
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
# The one departure. Release 2 took response times for service. Service that is recovered from them is uncertain, so the
# answers have the columns of simulated ones. With --service they are as released.
RECOVERED = "report --log synthetic-access.log.gz --servers 4"
SIMULATED = "report --rates 1,1 --mu 4 --sla 'p90 <= 3' --method simulate --seed 1 --budget 20000"


def breaks(released, current):
    """Return whether a call that suited the released parameters can fail, or mean something else, today."""
    positional = [p for p in released if p[1].startswith("POSITIONAL")]
    added = [p for p in current if p not in released]
    return (
        current[: len(positional)] != positional
        or any(p not in current for p in released)
        or any(default is None and kind not in VARIADIC for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, True),
        (lambda a, b=2, *, d=3: 0, True),
        (lambda x, b=1, *, d=3: 0, True),
        (lambda a, *, b=1, d=3: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, d=3, e: 0, True),
    ],
)
def test_what_counts_as_a_break(later, broken):
    assert breaks(surface.parameters(lambda a, b=1, *, d=3: 0), surface.parameters(later)) is broken


@pytest.mark.parametrize("release", RELEASES)
def test_names_arguments_and_defaults(release):
    today = surface.names()
    for name, released in RELEASES[release]["names"].items():
        if "parameters" in released:
            assert not breaks(released["parameters"], today[name]["parameters"]), name
            continue
        assert set(released["bases"]) <= set(today[name]["bases"]), name
        assert released["fields"] == today[name]["fields"], name  # a program may unpack the tuple
        for member, parameters in released["members"].items():
            assert member in today[name]["members"], (name, member)
            assert parameters is None or not breaks(parameters, today[name]["members"][member]), (name, member)


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    today = surface.flags()
    for command, flags in RELEASES[release]["flags"].items():
        for flag, released in flags.items():
            current = today[command][flag]
            assert current | {"choices": None} == released | {"choices": None}, (command, flag)
            assert not current["choices"] or set() < set(released["choices"]) <= set(current["choices"])
        assert not [flag for flag, current in today[command].items() if current["required"] and flag not in flags]


def test_keys_and_columns():
    """One test serves all releases, so that the commands run once however the tests are spread over processes."""
    today = surface.outputs()
    lost_keys = {}
    changed_columns = {}
    for name, release in RELEASES.items():
        for source, keys in release["keys"].items():
            if missing := set(keys) - set(today["keys"][source]):
                lost_keys[name, source] = missing
        for source, columns in release["columns"].items():
            expected = release["columns"][SIMULATED] if source == RECOVERED else columns
            if today["columns"][source] != expected:  # a program may take a cell by its position, from either end
                changed_columns[name, source] = today["columns"][source]
    assert (lost_keys, changed_columns) == ({}, {})


def content(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())
    return tomllib.loads(path.read_text())


def opened(name):
    """Load a model, which must repeat its caution if it has one."""
    caution = content(DATA / name).get("caution")
    if caution is None:
        return ls.load(DATA / name)
    with pytest.warns(ls.FitWarning, match=re.escape(caution)):
        return ls.load(DATA / name)


@pytest.mark.parametrize(
    "name", ["format-1-fitted.toml", "format-2.toml", "format-2.json", "format-2-caution.toml", "format-2-bursts.toml"]
)
def test_a_saved_model_opens_whole_and_saves_the_same(name, tmp_path):
    stored = content(DATA / name)
    model = opened(name)
    assert model.to_dict() == stored
    model.save(tmp_path / name)
    assert content(tmp_path / name) == stored


def sample_mean(law, function):
    """Average a function over an empirical law, as a file has it."""
    return np.average(function(np.array(law["values"])), weights=law.get("weights"))


def test_a_fit_of_the_first_release():
    stored = content(DATA / "format-1-fitted.toml")
    model = opened("format-1-fitted.toml")
    # Cobham's formula, from the numbers in the file.
    rates = np.array([c["arrival_rate"] for c in stored["class"]])
    first = np.array([sample_mean(c["service"], lambda x: x) for c in stored["class"]])
    second = np.array([sample_mean(c["service"], np.square) for c in stored["class"]])
    spare = 1 - np.cumsum([0, *(rates * first)])
    waits = [model.queue.waiting(name).mean() for name in ("checkout", "search", "export")]
    assert waits == pytest.approx(rates @ second / 2 / (spare[:-1] * spare[1:]), rel=1e-12, abs=0)


def test_a_fit_with_a_caution():
    stored = content(DATA / "format-2-caution.toml")
    model = opened("format-2-caution.toml")
    assert model.caution == stored["caution"]
    # Pollaczek and Khinchine's formula.
    (jobs,) = stored["class"]
    load = jobs["arrival_rate"] * sample_mean(jobs["service"], lambda x: x)
    wait = jobs["arrival_rate"] * sample_mean(jobs["service"], np.square) / 2 / (1 - load)
    assert model.queue.waiting(1).mean() == pytest.approx(wait, rel=1e-12, abs=0)


def wait_under_two_phases(silent, arriving, rate, service, mean_service, s):
    """Return the transform of the wait in MAP/G/1 with two phases, whose arrivals are scaled to a rate.

    The workload's vector v has v (s + silent + arriving service(s)) = s idle. Where that matrix is singular, the
    right side must vanish along its kernel, and that fixes the chance of being idle in each phase.
    """
    shares = null_space((silent + arriving).T)[:, 0]
    shares /= shares.sum()
    assert shares @ arriving.sum(axis=1) == pytest.approx(rate, rel=1e-12)

    def matrix(z):
        return z * np.eye(2) + silent + arriving * service(z)

    root = brentq(lambda z: np.linalg.det(matrix(z)), 1e-6, 100, xtol=1e-16)
    kernel = np.linalg.svd(matrix(root)).Vh[-1]
    idle = np.linalg.solve([kernel, [1, 1]], [0, 1 - rate * mean_service])
    return s * idle @ np.linalg.solve(matrix(s), arriving.sum(axis=1)) / rate


def modulated(generator, factors, rate):
    """Return the silent and the arriving rates of a stream whose two states change as the generator says."""
    shares = np.array([generator[1][0], generator[0][1]]) / (generator[1][0] + generator[0][1])
    arriving = np.diag(factors) * rate / (shares @ factors)
    return generator - arriving, arriving


def test_a_fit_of_bursts():
    stored = content(DATA / "format-2-bursts.toml")
    model = opened("format-2-bursts.toml")
    assert model.checked_loads == (0.153, 0.764)
    (jobs,) = stored["class"]
    rate = jobs["arrival_rate"]
    phases = modulated(stored["arrivals"]["generator"], stored["arrivals"]["factors"], rate)

    def service(s):
        return sample_mean(jobs["service"], lambda x: np.exp(-s * x))

    expected = wait_under_two_phases(*phases, rate, service, sample_mean(jobs["service"], lambda x: x), 0.05)
    assert model.queue.waiting(1).lst(0.05) == pytest.approx(expected, rel=1e-9)


@pytest.fixture(params=["format-2.toml", "format-2.json"])
def everything(request):
    """A model with each setting and pattern that format 2 added. Formulas cover its classes one at a time."""
    return opened(request.param)


def class_named(model, name):
    return model.queue.classes[model.queue.names.index(name)]


def test_the_settings_of_format_2(everything):
    queue = everything.queue
    assert (queue.discipline, queue.servers, queue.capacity) == ("sjf", 4, 12)
    assert everything.time_unit == "ms"
    assert everything.caution == "The log covers one hour only."
    assert everything.checked_loads == (0.5, 1.25)
    assert list(everything.slas) == [
        ls.SLA(None, "lost", 0.05),
        ls.SLA("web", "mean", 4),
        ls.SLA("calls", "mean", 1.5, time="waiting"),
        ls.SLA("calls", "lost", 0.1),
        ls.SLA("calls", 80, 0, time="waiting"),
    ]


def test_the_losses_of_format_2(everything):
    whole = everything.queue
    queue = ls.PriorityQueue([class_named(everything, "calls")], "fcfs", servers=whole.servers, capacity=whole.capacity)
    # A birth-and-death chain: 0.2 arrivals in a unit of time, 4 servers that take 2, patience of 5, and room for 12.
    present = np.arange(13)
    giving_up = np.maximum(present - 4, 0) / 5
    leaving = np.minimum(present, 4) / 2 + giving_up
    chances = np.cumprod([1, *(0.2 / leaving[1:])])
    chances /= chances.sum()
    _, blocked, abandoned = queue.outcomes(1)
    assert [blocked, abandoned] == pytest.approx([chances[-1], chances @ giving_up / 0.2], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "rate", "mean_service", "others_in_a_batch"),
    [("exports", 0.1, 1.5, (4 * 3 / 4) / (3 / 4 + 4 / 4)), ("mail", 0.1, 2.5, 2 * (3 - 1))],
)
def test_the_batches_of_format_2(everything, name, rate, mean_service, others_in_a_batch):
    # A job comes with E[X (X - 1)] / E[X] others, and half of them are ahead of it.
    sojourn = mean_service * (1 + others_in_a_batch / 2) / (1 - rate * mean_service)
    alone = ls.PriorityQueue([class_named(everything, name)], "fcfs")
    assert alone.sojourn(1).mean() == pytest.approx(sojourn, rel=1e-9)


# The file's MAP has shares of 1/4 and 3/4 in its phases, so it brings 7/8 of a job in a unit of time.
UNIT_MAP = np.array([[[-3, 1], [0.5, -1]], [[1.5, 0.5], [0, 0.5]]]) / (7 / 8)


@pytest.mark.parametrize(
    ("name", "rate", "mean_service", "phases"),
    [
        ("probes", 0.25, 2, np.array([[[-0.5, 0.5], [0, -0.5]], [[0, 0], [0.5, 0]]])),
        ("alerts", 0.2, 1, modulated([[-1 / 160, 1 / 160], [1 / 40, -1 / 40]], [0.5, 3], 0.2)),
        ("packets", 0.4, 1, 0.4 * UNIT_MAP),
        ("feeds", 0.3, 1, modulated([[-0.1, 0.1], [0.3, -0.3]], [1, 2], 0.3)),
        ("web", 0.3, 1, modulated([[-0.01, 0.01], [0.06, -0.06]], [1, 4], 0.3)),
    ],
)
def test_the_patterns_of_format_2(everything, name, rate, mean_service, phases):
    shared = everything.queue.arrivals if name == "web" else None
    alone = ls.PriorityQueue([class_named(everything, name)], "fcfs", arrivals=shared)
    expected = wait_under_two_phases(*phases, rate, lambda s: 1 / (1 + s * mean_service), mean_service, 0.7)
    assert alone.waiting(1).lst(0.7) == pytest.approx(expected, rel=1e-9)
