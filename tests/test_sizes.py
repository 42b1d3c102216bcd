"""Priority by size, processor sharing and LCFS, against formulas, a second route and the simulator."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import lstsojourn as ls
from lstsojourn._core.errors import collected_warnings
from lstsojourn._description import disciplines
from lstsojourn._queues.queue import solver_of
from lstsojourn._solvers.sizes.rules import RULES
from lstsojourn._solvers.sizes.solver import BySize
from lstsojourn._solvers.solver import Question

BY_SIZE = ["sjf", "psjf", "srpt", "las"]
ALL = [*BY_SIZE, "ps", "lcfs"]
UNIT, FEW = ls.Exponential(mean=1), ls.Empirical([0, 1, 2, 7], [1, 5, 3, 1])


def queue(discipline, *laws, load=0.7, **options):
    return ls.PriorityQueue([ls.JobClass(load / len(laws) / law.mean(), law) for law in laws], discipline, **options)


def textbook_mean(discipline, x, rate, shape):
    """Phipps's, and Schrage and Miller's, mean for a job of size x among gamma sizes of scale 1."""

    def partial_moment(k, y):
        return rate * special.poch(shape, k) * special.gammainc(shape + k, y)

    above = rate * special.gammaincc(shape, x)
    idle, second = 1 - partial_moment(1, x), partial_moment(2, x)
    if discipline == "sjf":
        return partial_moment(2, np.inf) / (2 * idle**2) + x
    if discipline == "psjf":
        return second / (2 * idle**2) + x / idle
    if discipline == "las":
        return (second + above * x * x) / (2 * (idle - above * x) ** 2) + x / (idle - above * x)
    return (second + above * x * x) / (2 * idle**2) + integrate.quad(lambda y: 1 / (1 - partial_moment(1, y)), 0, x)[0]


@pytest.mark.parametrize(("shape", "load"), [(0.5, 0.5), (3, 0.99)])
@pytest.mark.parametrize("discipline", BY_SIZE)
def test_means_are_the_textbooks(discipline, shape, load):
    model, rate = queue(discipline, ls.Gamma(shape, mean=shape), load=load), load / shape

    def weighted(root):
        return 2 * textbook_mean(discipline, root**2, rate, shape) * root ** (2 * shape - 1) * math.exp(-(root**2))

    assert model.sojourn().mean() == pytest.approx(integrate.quad(weighted, 0, 8)[0] / math.gamma(shape), rel=1e-9)
    assert model.sojourn(size=2).mean() == pytest.approx(textbook_mean(discipline, 2, rate, shape), rel=1e-9)


LAWS = st.sampled_from(
    [
        UNIT,
        FEW,
        ls.Deterministic(2),
        ls.Uniform(1, 3),
        ls.Lognormal(mean=1, scv=4),
        ls.Pareto(2.5, 1),
        ls.Erlang(5, mean=3),
    ]
)


@settings(max_examples=15)
@given(st.lists(LAWS, min_size=1, max_size=2), st.floats(0.05, 0.98))
def test_srpt_has_the_least_mean(laws, load):
    means = {name: queue(name, *laws, load=load).sojourn().mean() for name in [*ALL, "fcfs", "preemptive"]}
    assert means["srpt"] <= min(means.values()) * (1 + 1e-12)
    assert means["lcfs"] == pytest.approx(means["fcfs"])


@pytest.mark.parametrize("law", [UNIT, FEW, ls.Lomax(1.5, 1), ls.Uniform(1, 3)], ids=str)
def test_the_mean_under_sharing_is_the_same_for_every_law(law):
    time = queue("ps", law).sojourn(size=1.5)
    assert time.mean() == pytest.approx(1.5 / 0.3)
    assert -time.lst(1e-4 + 1e-4j).imag / 1e-4 == pytest.approx(1.5 / 0.3, rel=3e-3)  # from the transform itself


def test_sharing_with_exponential_sizes_has_coffmans_transform():
    """Coffman, Muntz and Trotter (1970)."""
    s, x, load = np.array([0.3, 2 + 5j]), 1.7, 0.7
    r = (1 + load + s - np.sqrt((1 + load + s) ** 2 - 4 * load)) / (2 * load)
    exact = (1 - load) * (1 - load * r * r) * np.exp(-(load * (1 - r) + s) * x)
    exact /= (1 - load * r) ** 2 - load * (1 - r) ** 2 * np.exp(-x * (1 - load * r * r) / r)
    time = queue("ps", UNIT).sojourn(size=x)
    assert time.lst(s) == pytest.approx(exact, rel=1e-9)
    assert time.var() == pytest.approx(2 * load * (x * 0.3 - 1 + math.exp(-0.3 * x)) / 0.3**4, rel=1e-9)
    assert queue("ps", UNIT).sojourn().var() == pytest.approx((2 + load) / (2 - load) / 0.3**2, rel=1e-9)
    assert time.atoms(2 * x)[1] == pytest.approx([0.3 * math.exp(-load * x), 0.3 * load * math.exp(-x - 2 * load * x)])


@pytest.mark.parametrize("question", [("sojourn", None), ("sojourn", Fraction(5, 2)), ("waiting", None)], ids=str)
@pytest.mark.parametrize("discipline", BY_SIZE)
def test_the_march_over_sizes_agrees_with_the_trees(discipline, question):
    (what, size), solver = question, solver_of(queue(discipline, FEW, load=0.5))
    asked = Question("sojourn" if discipline == "las" else what, 0, size=size)
    tree, mixture, t = solver.evaluator(asked), solver.mixture(asked), np.array([2.6, 3.01, 3.9, 6.99, 7.5])
    with np.errstate(all="ignore"):
        (exact, slack), (value, error) = (time.evaluate("sf", t) for time in (tree, mixture))
        assert mixture.at_zero == pytest.approx(tree.at_zero)
    assert np.all(abs(value - exact) <= error + slack)
    assert error.max() < 1e-7
    assert [mixture.moment(n) for n in (1, 2, 5)] == pytest.approx([tree.moment(n) for n in (1, 2, 5)], rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.parametrize("discipline", ["psjf", "srpt", "las", "ps"])
def test_many_sizes_agree_with_few(discipline, lattice):
    """A trace of further values makes a law a large sample, whose atoms are found in other ways."""
    extra = 4 + np.arange(25) if lattice else 4 + np.sqrt(np.arange(25))
    few, many = ls.Empirical([1, 2, 3], [3, 2, 1]), ls.Empirical([1, 2, 3, *extra], [3, 2, 1, *[1e-10] * 25])
    t = np.array([2.5, 2.999, 3, 3.999, 4])
    exact, time = (queue(discipline, law, load=0.5).sojourn() for law in (few, many))
    value, error, _ = time.estimate("sf", t)
    assert np.all(abs(value - exact.estimate("sf", t).value) <= error)
    assert error.max() < 1e-4
    with collected_warnings() as drawn:  # the smallest atoms of a large sample are not listed, and a warning says so
        masses = time.atoms(4)[1][:4]
    stated = max([1e-8, *(warning.error for warning in drawn)])
    assert abs(masses - exact.atoms(4)[1][:4]).max() <= stated < 1e-4


def test_an_atom_that_a_stored_value_falls_on():
    """Under LAS, the ballot theorem gives the chance that a job of size 7 takes exactly 274."""
    rates, t = {1: 0.2 * 5 / 9, 2: 0.2 * 3 / 9 + 0.15, 7: 0.2 / 9}, 274
    work = [math.exp(-0.35 * t)]
    for n in range(1, t - 7 + 1):  # Panjer's recursion for the work that arrives
        work.append(sum(size * rate * t * work[n - size] for size, rate in rates.items() if size <= n) / n)
    model = ls.PriorityQueue([ls.JobClass(rate, ls.Deterministic(size)) for size, rate in rates.items()], "las")
    times, masses = model.sojourn(3).atoms(t)
    assert (times[-1], masses[-1]) == (t, pytest.approx((1 - model.load) * 7 / t * work[-1], rel=1e-9))


SAMPLE = ls.Empirical(ls.Lognormal(mean=1, scv=1).rvs(300, 1).round(2))


@pytest.mark.parametrize("law", [ls.Lognormal(mean=1, scv=1), SAMPLE], ids=["lognormal", "empirical"])
@pytest.mark.parametrize("discipline", ALL)
def test_against_the_simulator(discipline, law):
    model = queue(discipline, law, load=0.6)
    result = ls.simulate(model, 300_000, seed=2)
    for time, t in (("sojourn", [1.3, 5.1]), ("waiting", [0.0] if discipline in ("las", "ps") else [0.0, 1.3])):
        _, low, high = result.interval(time=time, confidence=0.999)
        assert low <= getattr(model, time)().mean() <= high
        assert getattr(result, time)().sf(t) == pytest.approx(getattr(model, time)().sf(t), abs=0.006)


@pytest.mark.parametrize("discipline", ["srpt", "ps"])
def test_a_density_has_the_slope_of_the_cdf(discipline):
    time = queue(discipline, ls.Uniform(1, 3), load=0.4).sojourn()
    assert time.pdf([2.3, 3.4]) == pytest.approx(np.diff(time.cdf([2.299, 2.301, 3.399, 3.401]))[::2] / 0.002, rel=1e-4)
    assert (time.support(), time.cdf(1), time.ppf(time.cdf(2.3))) == ((1, math.inf), 0, pytest.approx(2.3))


def finite(time):
    return [time.moment(n) < math.inf for n in (1, 2)]


@pytest.mark.parametrize("discipline", ALL)
def test_an_infinite_variance(discipline):
    model, blocks = queue(discipline, ls.Lomax(1.8, 1), UNIT), discipline in ("sjf", "lcfs")
    assert finite(model.sojourn(1)) == [not blocks, False]
    assert finite(model.sojourn(2)) == finite(model.sojourn(1, size=50)) == finite(model.waiting(1)) == [not blocks] * 2
    if discipline in ("psjf", "srpt"):
        assert model.waiting(1).moment(3) == math.inf  # the limit is 1.8 + 1.8 - 1


def test_a_mean_that_converges_very_slowly():
    """For Pareto sizes from 1 on, the load up to x is load (1 - y), where y = x**(1 - shape)."""
    shape, load = 1.05, 0.5
    rate = load * (shape - 1) / shape

    def weighted(y):
        idle, second = 1 - load * (1 - y), rate * shape / (2 - shape) * (y - y ** (1 / (shape - 1)))
        return (1 / idle + second / (2 * idle**2)) * shape / (shape - 1)

    mean = queue("psjf", ls.Pareto(shape, 1), load=load).sojourn().mean()
    assert mean == pytest.approx(integrate.quad(weighted, 0, 1)[0], rel=1e-5)


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs", "lcfs"])
def test_a_size_under_the_other_disciplines(discipline):
    """Given its size, a job is a rare class of that size on its own level."""
    classes = [ls.JobClass(0.3, UNIT), ls.JobClass(0.1, 3 * UNIT)]
    for arrivals in [None] if discipline == "lcfs" else [None, ls.Bursts(peak=2, share=0.2, length=9)]:
        rare = ls.JobClass(0, ls.Deterministic(2), priority=None if discipline == "lcfs" else 2)
        model, twin = (ls.PriorityQueue(c, discipline, arrivals=arrivals) for c in (classes, [*classes, rare]))
        assert model.sojourn(2, size=2).sf(5) == pytest.approx(twin.sojourn(3).sf(5))
    chances = np.array([0.3 * math.exp(-2), 0.1 / 3 * math.exp(-2 / 3)])
    assert model.sojourn(size=2).mean() == pytest.approx(
        np.average([model.sojourn(c, size=2).mean() for c in (1, 2)], weights=chances)
    )


def test_a_size_on_several_servers():
    model = queue("preemptive", UNIT, UNIT, load=1.5, servers=2)
    assert model.sojourn(1, size=3).mean() == pytest.approx(model.waiting(1).mean() + 3)
    with pytest.raises(ls.ModelError, match="can be interrupted"):
        model.sojourn(2, size=3)
    assert ls.compare(model, ["preemptive"], percentiles=[], budget=10**4).slowdown([1]).method == "simulate"


@pytest.mark.parametrize("discipline", ALL)
def test_what_is_refused(discipline):
    for key in ({"priority": 1}, {"preemptible": True}):
        with pytest.raises(ls.ModelError, match=f"{next(iter(key))}.*would ignore"):
            ls.PriorityQueue([ls.JobClass(0.5, UNIT, **key)], discipline)
    model = queue(discipline, UNIT)
    for ask in (model.number_in_system, model.number_waiting):
        with pytest.raises(ls.ModelError, match="overtake"):
            ask()
    with pytest.raises(ls.ModelError, match="no meaning"):
        model.sojourn(ahead=2)
    for options in ({"servers": 2}, {"vacation": UNIT}, {"arrivals": ls.Bursts(peak=2, share=0.1, length=3)}):
        with pytest.raises(ls.ModelError, match="no exact answer"):
            queue(discipline, UNIT, **options).sojourn()
    with pytest.raises(ls.UnstableError):
        queue(discipline, UNIT, load=1).sojourn(size=0.1)
    assert model.busy_period().mean() == pytest.approx(1 / 0.3)
    saved = ls.Model(model).to_dict()
    assert (saved["format"], ls.Model.from_dict(saved).queue) == (2, model)


@pytest.mark.parametrize("discipline", [*BY_SIZE, "ps"])
def test_a_discipline_is_answered_by_its_rule_and_refused_without_one(discipline, monkeypatch):
    twin = replace(disciplines.discipline_named(discipline), name="twin")
    monkeypatch.setattr(disciplines, "DISCIPLINES", [*disciplines.DISCIPLINES, twin])
    with pytest.raises(ls.ModelError, match="no exact answer"):
        queue("twin", UNIT).sojourn()

    def answers(name, *laws):
        model = queue(name, *laws, load=0.5)
        times = [model.sojourn(), model.waiting(), model.completion(), model.sojourn(size=0.5)]
        return [[time.moment(2), *np.concatenate(time.atoms(4))] for time in times]

    class TwinRule(type(RULES[discipline])):
        discipline = twin

    monkeypatch.setitem(RULES, "twin", TwinRule())
    monkeypatch.setattr(BySize, "understands", BySize.understands | {"twin"})
    assert answers("twin", FEW) == answers(discipline, FEW)
    assert answers("twin", FEW, UNIT) == answers(discipline, FEW, UNIT)


@pytest.mark.parametrize("discipline", ["las", "ps", "lcfs"])
def test_with_exponential_sizes_a_discipline_that_cannot_see_them_has_the_mean_of_fcfs(discipline):
    for options in (
        {"servers": 2, "load": 1.2},
        {"vacation": UNIT},
        {"arrivals": ls.Bursts(peak=2, share=0.2, length=5)},
    ):
        _, low, high = ls.simulate(queue(discipline, UNIT, **options), 100_000, seed=1).interval(confidence=0.999)
        assert low < queue("fcfs", UNIT, **options).sojourn().mean() < high


def test_a_simulated_wait_under_sharing_is_exactly_zero():
    table = ls.check(queue("ps", UNIT, servers=2), [ls.SLA(1, level, 0, time="waiting") for level in (99, "mean")])
    assert (table.met, table.method) == (True, "simulate")


def test_a_plan_under_srpt():
    factor = ls.max_load(queue("srpt", UNIT), ls.SLA(1, "mean", 2))
    assert (factor.queue.sojourn().mean(), factor.method) == (pytest.approx(2), "exact")


def test_compare(ax):
    model = ls.PriorityQueue([ls.JobClass(0.3, UNIT, priority=2), ls.JobClass(0.2, 2 * UNIT, priority=1)])
    table = ls.compare(model, ["preemptive", "ps", "lcfs"], percentiles=[])
    assert [row[:2] for row in table.rows[:4]] == [
        ("preemptive", "(all)"),
        ("preemptive", "1"),
        ("preemptive", "2"),
        ("ps", "(all)"),
    ]
    assert [row[2] for row in table.rows[2:6]] == pytest.approx([2 / 0.6, 1.4 / 0.3, 1 / 0.3, 2 / 0.3])
    assert [row[2] for row in table.slowdown([1, 4], []).rows[2:]] == pytest.approx(
        [1 / 0.3, 1 / 0.3, 1 + 1.1 / 0.3, 1 + 1.1 / 1.2]
    )
    assert [line.get_label() for line in table.plot_slowdown("mean", ax).lines] == ["preemptive", "ps", "lcfs"]
    assert list(ls.compare(model, percentiles=[]).queues) == ["preemptive", "fcfs", "ps", "sjf", "srpt"]


def test_a_simulated_slowdown_is_the_exact_one():
    model = queue("srpt", ls.Empirical([1, 2, 7], [5, 3, 1]), load=0.5)
    exact, simulated = (
        ls.compare(model, ["srpt"], percentiles=[], method=m, budget=2**18).slowdown(percentiles=[])
        for m in ("exact", "simulate")
    )
    assert [row[1] for row in exact.rows] == [1, 2, 7]
    assert [row[2] for row in simulated.rows] == pytest.approx([row[2] for row in exact.rows], rel=0.02)


def test_the_command_compares_on_a_model_and_on_a_log(run, tmp_path):
    flags = [
        "--rates",
        1,
        "--mu",
        2,
        "--servers",
        2,
        "--budget",
        10**4,
        "--disciplines",
        "fcfs,LAS",
        "--percentiles",
        50,
    ]
    status, output, _ = run("compare", *flags, "--json", "--plot", tmp_path / "a.svg", "--slowdown", tmp_path / "b.svg")
    assert (status, [row["method"] for row in json.loads(output)["rows"]]) == (0, ["exact", "simulate"])
    assert all("las, simulated" in (tmp_path / name).read_text() for name in ("a.svg", "b.svg"))
    (tmp_path / "log.csv").write_text("time,service\n0,4\n1,1\n")
    rows = json.loads(run("compare", "--log", tmp_path / "log.csv", "--disciplines", "fcfs,srpt,ps", "--json")[1])[
        "rows"
    ]
    assert [(row["mean"], row["method"]) for row in rows] == [(4, "replay"), (3, "replay"), (3.5, "replay")]
    assert "no effect" in run("fit", tmp_path / "log.csv", "--order", "all", "--discipline", "srpt")[2]
