"""Exact answers for jobs that restart, against plain formulas, Markov chains and the simulator."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import lstsojourn as ls
from lstsojourn._distributions.distribution import time_of

TIMES = np.array([0.3, 1.1, 2.7, 6.3, 15.1])
URGENT = ls.JobClass(0.3, ls.Erlang(2, mean=0.6))
LAST = ls.JobClass(0.1, ls.Exponential(mean=1))


def queue_of(*classes, **settings):
    return ls.PriorityQueue(classes, "preemptive", **settings)


def below_urgent(law, rule, rate=0.08):
    return queue_of(URGENT, ls.JobClass(rate, law, on_preemption=rule), LAST)


def mm1_busy_period(s, rate, mu):
    total = s + rate + mu
    return total * (1 - np.sqrt(1 - 4 * rate * mu / total**2)) / (2 * rate)


def repeated_once(x, s, rate, busy):
    wave = np.exp(-(s + rate) * x)
    return wave / (1 - busy * rate / (s + rate) * (1 - wave))


@pytest.mark.parametrize("time", ["sojourn", "waiting", "completion", "busy_period"])
@pytest.mark.parametrize("k", [2, 3])
def test_an_exponential_job_loses_nothing_by_a_new_size(time, k):
    law = ls.Exponential(mean=2)
    found, known = (getattr(below_urgent(law, rule), time)(k) for rule in ("resample", "resume"))
    value, error, _ = found.estimate("sf", TIMES)
    assert np.all(abs(value - known.sf(TIMES)) <= error + known.estimate("sf", TIMES).error)
    assert error.max() < 1e-9
    assert found.pdf([0, *TIMES]) == pytest.approx(known.pdf([0, *TIMES]), rel=1e-7)
    assert found.logsf(900) == pytest.approx(known.logsf(900), rel=1e-7)
    assert [found.moment(n) for n in range(1, 7)] == pytest.approx([known.moment(n) for n in range(1, 7)], rel=1e-11)
    assert time_of(found).evaluator.hints.decay == pytest.approx(time_of(known).evaluator.hints.decay, rel=1e-6)


def test_resampling_to_many_digits():
    law = ls.Exponential(mean=2)
    found, known = (below_urgent(law, rule).sojourn(3).using(dps=18) for rule in ("resample", "resume"))
    with mpmath.workdps(30):
        assert abs(found.sf(4) / known.sf(4) - 1) < 1e-17
        assert abs(found.moment(3) / known.moment(3) - 1) < 1e-17


def test_a_fixed_size_is_the_same_whether_kept_or_drawn_again():
    """The mixture hides the fixed size, so that it takes the route of any other law."""
    fixed = ls.Deterministic(1.5)
    hidden = ls.Mixture([fixed, ls.Empirical([1.5, 2], weights=[1, 1e-300])], [0.5, 0.5])
    for k in (2, 3):
        known = below_urgent(fixed, "resample").sojourn(k)
        for law in (fixed, hidden):
            found = below_urgent(law, "repeat").sojourn(k)
            assert found.sf(TIMES) == pytest.approx(known.sf(TIMES), abs=1e-6)
            assert found.moment(3) == pytest.approx(known.moment(3), rel=1e-12)


DENSITIES = {
    "exponential": (ls.Exponential(mean=2), stats.expon(scale=2)),
    "gamma": (ls.Gamma(shape=0.5, mean=0.4), stats.gamma(0.5, scale=0.8)),
    "phases": (ls.PhaseType([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]), stats.gamma(3, scale=0.5)),
    "weibull": (ls.Weibull(1.3, 2), stats.weibull_min(1.3, scale=2)),
    "uniform": (ls.Uniform(1, 6), stats.uniform(1, 5)),
    "shifted": (ls.Exponential(mean=1) + 2, stats.expon(2, 1)),
    "sum": (ls.Exponential(mean=1) + ls.Gamma(shape=1.5, mean=1.5), stats.gamma(2.5)),
    "cusp at the end": (ls.from_scipy(stats.beta(0.5, 0.5, scale=2)), stats.arcsine(scale=2)),
}


@pytest.mark.parametrize("name", DENSITIES)
def test_repeating_is_a_mean_over_the_sizes(name):
    law, twin = DENSITIES[name]
    queue = queue_of(ls.JobClass(0.3, ls.Exponential(mean=0.5)), ls.JobClass(0.01, law, on_preemption="repeat"))
    s = np.array([1e-6, 0.002j, 0.01 + 0.2j, 0.9j, 1.2j, 2 + 3j])
    # Over the probability, with steps that crowd at both of its ends.
    y = np.arange(-3.6, 3.6, 0.004)
    early = 1 / (1 + np.exp(-np.pi * np.sinh(y)))
    late = 1 / (1 + np.exp(np.pi * np.sinh(y)))
    x = np.where(y < 0, twin.ppf(early.clip(1e-15, 0.5)), twin.isf(late.clip(1e-15, 0.5)))[:, None]
    known = 0.004 * np.pi * np.cosh(y) * early * late @ repeated_once(x, s, 0.3, mm1_busy_period(s, 0.3, 2))
    assert queue.completion(2).lst(s) == pytest.approx(known, abs=1e-11)


def test_thousands_of_sizes_repeat():
    sizes = np.random.default_rng(0).gamma(2, 1, 3000)
    own = ls.JobClass(0.05, ls.Empirical(sizes), on_preemption="repeat")
    time = queue_of(ls.JobClass(0.3, ls.Exponential(mean=0.5)), own).completion(2)
    s = np.array([1e-5, 0.1j, 0.01 + 0.7j, 40j])
    known = repeated_once(sizes[:, None], s, 0.3, mm1_busy_period(s, 0.3, 2)).mean(axis=0)
    assert time.lst(s) == pytest.approx(known, abs=1e-11)
    times, masses = time.atoms(1)
    assert masses == pytest.approx(np.exp(-0.3 * times) / sizes.size)
    assert times.size == np.count_nonzero(sizes <= 1)


@pytest.mark.parametrize("mean", [0.5, 1.6])
def test_gavers_moments_of_a_repeated_exponential_size(mean):
    a = 0.3
    queue = below_urgent(ls.Exponential(mean=mean), "repeat")
    spare = 1 - a * 0.6
    busy = 0.6 / spare
    busy_square = 0.54 / spare**3
    cycle = 1 / a + busy
    once = 1 / (1 - a * mean)
    twice = 1 / (1 - 2 * a * mean)
    first = cycle * (once - 1)
    second = 2 * cycle**2 * (twice - 2 * once + 1) + (busy_square + 2 * busy / a + 2 / a**2) * (once - 1)
    second -= 2 * cycle * mean * once**2
    assert queue.completion(2).mean() == pytest.approx(first, rel=1e-13)
    assert queue.completion(2).moment(2) == pytest.approx(second, rel=1e-11)
    wait = 0.08 * second / (2 * (1 - 0.08 * first)) + a * busy_square * spare / 2
    assert queue.waiting(2).mean() == pytest.approx(wait, rel=1e-11)


def test_a_repeated_exponential_size_has_a_power_tail():
    queue = below_urgent(ls.Exponential(mean=4 / 3), "repeat")  # whose power is 2.5
    assert queue.completion(2).moment(2) < queue.completion(2).moment(3) == math.inf
    for k in (2, 3):
        assert queue.sojourn(k).mean() < queue.sojourn(k).var() == math.inf
        early, late = queue.sojourn(k).sf([2e4, 4e4])
        assert math.log2(early / late) == pytest.approx(1.5, abs=0.01)
    assert queue.number_in_system(3).var() == math.inf


def test_a_tail_that_barely_has_a_mean_keeps_all_its_probability():
    queue = below_urgent(ls.Exponential(mean=3.3), "repeat", rate=0.001)
    wait = queue.waiting(2)
    assert wait.lst(0) == pytest.approx(1, abs=1e-12)
    early, late = wait.sf([1e40, 1e60])
    assert math.log10(early / late) / 20 == pytest.approx(1 / 0.99 - 1, rel=0.4)


@pytest.mark.parametrize("shape", [1.05, 1.07])
def test_a_tail_just_lighter_than_exponential_has_vast_moments_and_usual_percentiles(shape):
    urgent = ls.JobClass(0.3, ls.Exponential(mean=0.5))
    queue = queue_of(urgent, ls.JobClass(0.01, ls.Weibull(shape, 3), on_preemption="repeat"))
    assert queue.sojourn(2).mean() > 1e80
    assert queue.sojourn(2).var() == math.inf
    alone = queue.completion(2).cdf(3)
    for time in (queue.sojourn(2), queue.sojourn()):
        assert 0.1 < time.ppf(0.5) < 10
    assert (1 - queue.load) * alone < queue.sojourn(2).cdf(3) < alone


@pytest.mark.parametrize("law", [ls.Lognormal(mean=1, scv=2), ls.Uniform(0, 2)])
def test_moments_keep_their_digits_when_preemption_is_rare(law):
    rare = ls.JobClass(1e-12, ls.Exponential(mean=1))
    found, known = (queue_of(rare, ls.JobClass(0.3, law, on_preemption=rule)) for rule in ("resample", "resume"))
    assert found.sojourn(2).moment(3) == pytest.approx(known.sojourn(2).moment(3), rel=1e-8)
    assert found.sojourn(2).sf(TIMES) == pytest.approx(known.sojourn(2).sf(TIMES), abs=1e-8)


def test_a_moment_of_a_formula_that_is_lost_in_rounding_is_refused():
    own = ls.JobClass(0.3, ls.from_lst("exp(1 - sqrt(1 + 2*s))"), on_preemption="resample")
    time = queue_of(ls.JobClass(1e-9, ls.Exponential(mean=1)), own).completion(2)
    with pytest.raises(ls.ModelError, match="lost in rounding"):
        time.moment(4)
    assert float(time.using(dps=12).moment(4)) == pytest.approx(own.service.moment(4), rel=1e-6)


def chain_of_counts(last_is_preemptible, vacation, most=(9, 10, 10)):
    """Return the chances of three counts. A preempted job of the middle class goes back to its first stage."""
    rates = (0.1, 0.05, 0.05)
    ends = {"top": 2.0, "second stage": 2.0, "last": 1.0, "away": vacation}

    def next_task(counts):
        waiting = [task for count, task in zip(counts, ("top", "first stage", "last"), strict=True) if count]
        return next(iter(waiting), "away" if vacation else "idle")

    def moves(counts, task):
        for j, rate in enumerate(rates):
            more = tuple(min(n + (i == j), most[i]) for i, n in enumerate(counts))
            yields = task == "idle" or (task == "last" and last_is_preemptible) or ("stage" in task and j == 0)
            yield (more, next_task(more) if yields else task), rate
        if task == "first stage":
            yield (counts, "second stage"), 2.0
        elif task != "idle":
            fewer = tuple(n - (name == task) for n, name in zip(counts, ends, strict=False))
            yield (fewer, next_task(fewer)), ends[task]

    states = [((0, 0, 0), next_task((0, 0, 0)))]
    index = {states[0]: 0}
    entries = []
    for i, state in enumerate(states):
        for target, rate in moves(*state):
            if target not in index:
                index[target] = len(states)
                states.append(target)
            entries += [(rate, index[target], i), (-rate, i, i)]
    values, rows, columns = zip(*entries, strict=True)
    flows = sparse.csc_array((values, (rows, columns)))
    chances = np.append(1, spsolve(flows[1:, 1:], -flows[1:, :1].toarray()))
    return [np.bincount([counts[j] for counts, _ in states], chances / chances.sum()) for j in range(3)]


@pytest.mark.parametrize(("preemptible", "vacation"), list(itertools.product([True, False], [0, 1.25])))
def test_counts_agree_with_a_markov_chain(preemptible, vacation):
    queue = queue_of(
        ls.JobClass(0.1, ls.Exponential(rate=2)),
        ls.JobClass(0.05, ls.Erlang(2, mean=1), on_preemption="resample"),
        ls.JobClass(0.05, ls.Exponential(mean=1), preemptible=preemptible),
        vacation=ls.Exponential(rate=vacation) if vacation else None,
    )
    for k, known in enumerate(chain_of_counts(preemptible, vacation), 1):
        assert queue.number_in_system(k).pmf(range(5)) == pytest.approx(known[:5], abs=1e-8)


def nested_busy_period(classes, s):
    """Solve each level's busy period by plain iteration, inside that of the next. A class is (rate, size, rule)."""
    if len(classes) == 1:  # the first class is exponential
        return mm1_busy_period(s, classes[0][0], 1 / classes[0][1])
    *above, (rate, size, rule) = classes
    a = sum(member[0] for member in above)
    own = 0 * s
    for _ in range(25):
        inner = s + rate * (1 - own)
        busy = nested_busy_period(above, inner)
        own = np.exp(-size * (inner + a * (1 - busy))) if rule == "resume" else repeated_once(size, inner, a, busy)
    return (a * busy + rate * own) / (a + rate)


@given(
    st.lists(
        st.tuples(st.floats(0.01, 0.06), st.floats(0.1, 1.5), st.sampled_from(["resume", "repeat"])),
        min_size=2,
        max_size=2,
    )
)
def test_one_equation_gives_the_nested_busy_periods(lower):
    classes = [(0.1, 0.7, "resume"), *lower]
    fixed = [ls.JobClass(rate, ls.Deterministic(x), on_preemption=rule) for rate, x, rule in lower]
    queue = queue_of(ls.JobClass(0.1, ls.Exponential(mean=0.7)), *fixed)
    s = np.array([0.01, 0.3j, 0.1 + 2j, 9j])
    assert queue.busy_period(3).lst(s) == pytest.approx(nested_busy_period(classes, s), abs=1e-12)


def test_a_search_that_goes_astray_starts_again():
    queue = queue_of(
        ls.JobClass(0.6, ls.Exponential(mean=1)), ls.JobClass(0.1, ls.Erlang(2, mean=1), on_preemption="resample")
    )
    equation = time_of(queue.busy_period(2)).evaluator.node.tiers.equation
    s = np.array([0.01 + 0.3j, 0.2 + 0j, 2j])
    true = s * equation.stretch(s)
    with np.errstate(all="ignore"):
        for guess in (-0.9 + 0.1j, -3 + 0j, np.nan + 0j):
            assert equation._solve(s, np.full(3, guess)) == pytest.approx(true, rel=1e-12)  # noqa: SLF001


def test_twelve_classes_with_fixed_sizes():
    rules = itertools.cycle(["resume", "repeat", "resample"])
    queue = queue_of(*(ls.JobClass(0.02, ls.Deterministic(1 + i % 2), on_preemption=next(rules)) for i in range(12)))
    time = queue.sojourn(12)
    assert time.estimate("sf", TIMES).error.max() < 1e-8
    assert time.cdf(2) == pytest.approx((1 - queue.load) * math.exp(-0.22 * 2), abs=1e-10)


@pytest.mark.parametrize("rule", ["repeat", "resample"])
def test_the_sizes_mix_to_the_whole_class(rule):
    values = [0, 1, 2.5]
    queue = below_urgent(ls.Empirical(values), rule)
    parts = [queue.sojourn(2, size=size) for size in values]
    whole = queue.sojourn(2)
    assert np.mean([part.sf(TIMES) for part in parts], axis=0) == pytest.approx(whole.sf(TIMES), abs=2e-8)
    assert np.mean([part.moment(3) for part in parts]) == pytest.approx(whole.moment(3), rel=1e-12)
    t = np.arange(0.005, 150, 0.01)  # the midpoints of cells that end at the atoms
    assert whole.moment(2) == pytest.approx(0.02 * t @ whole.sf(t), rel=1e-4)


def test_a_job_may_end_before_its_first_size_if_it_draws_another():
    time = below_urgent(ls.Uniform(1, 2), "resample").sojourn(2, size=5)
    assert time.support()[0] == 1
    assert time.cdf(4) > 0.2


def test_an_arbitrary_job_of_some_size_is_weighed_by_its_rule():
    keeps = ls.JobClass(0.1, ls.Deterministic(1), priority=2)
    loses = ls.JobClass(0.1, ls.Deterministic(2), priority=2, on_preemption="repeat")
    queue = queue_of(ls.JobClass(0.3, ls.Deterministic(0.5), priority=1), keeps, loses)
    assert queue.sojourn(size=2).mean() == pytest.approx(queue.sojourn(3).mean())


def test_a_class_above_all_restarts_is_as_without_them():
    queue = below_urgent(ls.Lognormal(mean=1, scv=2), "repeat")
    assert list(queue.sojourn(1).sf(TIMES)) == list(queue_of(URGENT).sojourn(1).sf(TIMES))
    for k in (2, 3):
        with pytest.raises(ls.UnstableError):
            queue.sojourn(k)


def test_a_job_that_restarts_for_ever_keeps_vacations_and_lower_jobs_away():
    endless = ls.JobClass(0.01, ls.Lognormal(mean=1, scv=2), on_preemption="repeat")
    firm = ls.JobClass(0.1, ls.Deterministic(3), preemptible=False)
    queue = queue_of(URGENT, endless, firm, vacation=ls.Deterministic(2))
    assert queue.sojourn(1).sf(TIMES) == pytest.approx(queue_of(URGENT).sojourn(1).sf(TIMES), abs=1e-10)


@pytest.mark.parametrize("rule", ["repeat", "resample"])
def test_a_class_with_no_arrivals_is_the_limit_of_a_rare_one(rule):
    none, rare = (below_urgent(ls.Erlang(4, mean=1), rule, rate) for rate in (0, 1e-12))
    for k in (2, 3):
        assert none.sojourn(k).sf(TIMES) == pytest.approx(rare.sojourn(k).sf(TIMES), abs=1e-9)


def test_every_rule_agrees_with_the_simulator():
    queue = queue_of(
        ls.JobClass(0.25, ls.Deterministic(0.5), priority=1),
        ls.JobClass(0.06, ls.Lognormal(mean=1.5, scv=3), priority=2, on_preemption="resample"),
        ls.JobClass(0.06, ls.Uniform(0, 3), priority=2, on_preemption="repeat"),
        ls.JobClass(0.05, ls.Erlang(2, mean=1), priority=2, preemptible=False),
        ls.JobClass(0.06, ls.Empirical([0.5, 2]), priority=3, on_preemption="repeat"),
        ls.JobClass(0.06, ls.Exponential(mean=1), priority=4),
        vacation=ls.Deterministic(0.7),
    )
    run = ls.simulate(queue, 400_000, seed=1, progress=False)
    for k, time in itertools.product(range(1, 7), ("sojourn", "waiting")):
        assert getattr(queue, time)(k).sf(TIMES) == pytest.approx(getattr(run, time)(k).sf(TIMES), abs=0.012)


@pytest.mark.parametrize("rule", ["repeat", "resample"])
def test_replicas_and_timeouts_agree_with_the_simulator(rule):
    own = ls.JobClass(0.3, ls.Empirical([0.5, 2]), on_preemption=rule, caller=ls.Caller(timeout=6))
    queue = queue_of(URGENT, ls.JobClass(0.3, ls.Deterministic(0.4)), own, replicas=2)
    run = ls.simulate(queue, 200_000, seed=1, progress=False)
    assert queue.outcomes(3).lost == pytest.approx(run.outcomes(3).lost, abs=0.01)
    assert queue.waiting(3).mean() == pytest.approx(run.waiting(3).mean(), rel=0.05)
    found = queue.summary([], budget=200_000)
    simulated = queue.summary([], method="simulate", budget=200_000)
    for column in ("wasted", "wasted_load", "load_with_attempts"):
        assert found[column][2] == pytest.approx(simulated[column][2], rel=0.06)


def test_what_is_refused():
    queue = below_urgent(ls.Uniform(0, 2), "repeat")
    with pytest.raises(ls.ModelError, match="doubles only"):
        queue.sojourn(2).using(dps=20).sf(1)
    with pytest.raises(ls.ModelError, match="ahead is not offered where jobs restart"):
        queue.sojourn(2, ahead=1)
    with pytest.raises(ls.ModelError, match="too many to compute with"):
        queue.sojourn(2, size=3000)
    with pytest.raises(ls.ModelError, match="needs the density"):
        below_urgent(ls.from_lst("2 / (s**2 + 3*s + 2)"), "repeat").sojourn(2)
    with pytest.raises(ls.ModelError, match="no formulas for a queue in which jobs restart"):
        below_urgent(ls.Erlang(2, mean=1), "resample", sympy.Symbol("x", positive=True)).sojourn(2)


def test_the_approximations_name_restarts_as_what_they_do_not_know():
    with pytest.raises(ls.ModelError, match="some restart"):
        ls.approximations.completion_moments(below_urgent(ls.Deterministic(1), "repeat"), 2)
