"""Atoms and kinks, against sums that need no transform."""

import itertools
import math
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lstsojourn as ls
from lstsojourn._distributions.distribution import time_of


def single(rate, law, **options):
    return ls.PriorityQueue([ls.JobClass(rate, law)], **options)


def erlang_wait(t, rate, values, masses):
    """Erlang's M/D/1 sum, extended to several values: it counts the ways to fit services into t."""
    with mpmath.workdps(120):
        total = 0
        for counts in itertools.product(*(range(int(t / value) + 1) for value in values)):
            x = rate * (mpmath.mpf(t) - mpmath.fdot(counts, values))
            if x >= 0:
                total += mpmath.exp(x) * mpmath.fprod(
                    (-x * p) ** n / mpmath.factorial(n) for n, p in zip(counts, masses, strict=True)
                )
        return float((1 - rate * mpmath.fdot(values, masses)) * total)


def test_md1_jumps_without_ringing():
    time = single(0.25, ls.Deterministic(2)).sojourn(1)
    assert time.cdf([1.999, np.nextafter(2, 0), 2]).tolist() == [0, 0, 0.5]
    assert time.ppf([1e-9, 0.3, 0.5]).tolist() == [2, 2, 2]
    assert [array.tolist() for array in time.atoms(100)] == [[2], [0.5]]
    assert_allclose(
        time.pdf([1.9, 2, 3, 4]), [0, 0.125, 0.125 * math.exp(0.25), 0.125 * (math.exp(0.5) - 1)], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("rate", "values", "masses"),
    [(0.25, [2], [1]), (0.95, [1], [1]), (0.3, [1, math.pi], [0.5, 0.5]), (0.01, [1, 1.5], [0.75, 0.25])],
)
def test_waits_against_erlangs_sum(rate, values, masses):
    wait = single(rate, ls.Empirical(values, masses)).waiting(1)
    t = np.array([0.3, 1, 1 + 1e-7, 1.002, 2 - 1e-5, 2, math.pi, 1 + math.pi, 7.7, 20, 41])
    exact = np.array([erlang_wait(x, rate, values, masses) for x in t])
    value, error, _ = wait.estimate("cdf", t)
    assert np.all(abs(value - exact) <= error + 1e-16)
    assert_allclose(wait.cdf(t), exact, atol=1e-8, rtol=0)


def test_an_md1_tail_keeps_its_digits():
    rate = 0.5
    decay = -special.lambertw(-rate * math.exp(-rate), -1).real - rate
    t = np.array([20, 60, 200])
    exact = (1 - rate) / (rate * math.exp(decay) - 1) * np.exp(-decay * t)
    assert_allclose(single(rate, ls.Deterministic(1)).waiting(1).sf(t), exact, rtol=1e-6)


@pytest.mark.parametrize("load", [0.3, 0.97])
def test_a_deterministic_busy_period_is_borel(load):
    busy = single(10 * load, ls.Deterministic(0.1)).busy_period(1)
    n = np.arange(1, 601)
    masses = stats.poisson.pmf(n - 1, load * n) / n
    times, found = busy.atoms(3)
    assert times.tolist() == (n[:30] / 10).tolist()
    assert_allclose(found, masses[:30], atol=1e-14, rtol=0)
    assert_allclose(busy.cdf(n / 10), masses.cumsum(), atol=1e-9, rtol=0)
    assert_allclose(busy.cdf(n / 10 - 1e-12), masses.cumsum() - masses, atol=1e-9, rtol=0)
    assert (
        busy.ppf(masses.cumsum()[:8]).tolist()
        == busy.ppf(masses.cumsum()[:8] - masses[:8] / 2).tolist()
        == times[:8].tolist()
    )


@pytest.mark.parametrize(("rate", "high", "low"), [(0.4, 1, math.pi), (300, 0.002, 5)])
def test_preemption_puts_atoms_on_a_lattice(rate, high, low):
    queue = ls.PriorityQueue([ls.JobClass(rate, ls.Deterministic(high)), ls.JobClass(0.01, ls.Deterministic(low))])
    n = np.arange(6000)
    times = low + n * high
    masses = low / times * stats.poisson.pmf(n, rate * times)
    middle = np.searchsorted(masses.cumsum(), [0.3, 0.6, 0.99])
    assert_allclose(queue.completion(2).cdf(times[middle] + high / 2), masses.cumsum()[middle], atol=1e-8, rtol=0)
    jumps = queue.sojourn(2).cdf(times[middle] * (1 + 1e-13)) - queue.sojourn(2).cdf(times[middle] * (1 - 1e-13))
    assert_allclose(jumps, (1 - queue.load) * masses[middle], atol=1e-10, rtol=0)
    assert queue.completion(2).ppf(0.6) == pytest.approx(times[middle[1]], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("above", "own"),
    [
        (ls.Deterministic(1), ls.Exponential(mean=0.5)),
        (ls.Erlang(400, mean=1), ls.Exponential(mean=0.5)),
        (ls.Erlang(400, mean=1), ls.Erlang(2, mean=1)),
    ],
)
def test_late_ripples_are_not_missed(above, own):
    # By the ballot theorem, the density sums (x / t) P(n arrivals in t) over n, where x + n services = t.
    time = ls.PriorityQueue([ls.JobClass(0.9, above), ls.JobClass(0, own)]).completion(2)
    n = np.arange(1, 200)
    for t in (30.3, 60.6, 110.1):
        if above.var():
            x = np.linspace(0, 25, 20_001)[:, None]
            services = stats.gamma.pdf(t - x, 400 * n, scale=1 / 400) @ stats.poisson.pmf(n, 0.9 * t)
            density = integrate.simpson(x[:, 0] / t * own.pdf(x[:, 0]) * services, x=x[:, 0])
        else:
            density = ((t - n) / t * own.pdf(t - n)) @ stats.poisson.pmf(n, 0.9 * t)
        assert time.pdf(t) == pytest.approx(density, rel=1e-6 if above.var() else 1e-3)


def test_a_long_sharp_job_shows_the_ripples_of_its_interruptions():
    own = ls.Erlang(10**6, mean=300)
    time = ls.PriorityQueue([ls.JobClass(0.4, ls.Deterministic(1)), ls.JobClass(0, own)]).completion(2)
    n, x = np.arange(20, 400)[:, None], np.linspace(297, 303, 601)
    weights = x / (x + n) * stats.poisson.pmf(n, 0.4 * (x + n)) * stats.gamma.pdf(x, 10**6, scale=3e-4)
    masses = integrate.cumulative_simpson(weights, x=x, initial=0)
    for t in (500.25, 500.75):
        exact = sum(np.interp(t - k, x, row) for k, row in zip(n[:, 0], masses, strict=True))
        assert time.cdf(t) == pytest.approx(exact, abs=1e-8)


def test_a_tail_that_is_flat_before_it_falls():
    # The wait is that of M/M/1, plus for one job in 15 a uniform part of the long job.
    web, backup = ls.JobClass(50, ls.Exponential(mean=0.01)), ls.JobClass(1 / 3600, ls.Deterministic(120))
    queue = ls.PriorityQueue([web, backup], "non-preemptive")
    t = np.array([30, 90, 102, 110, 119.9, 120.1])
    exact = (np.maximum(120 - t, 0) + np.exp(-50 * np.maximum(t - 120, 0)) / 50) / 120 / 15
    assert_allclose(queue.sojourn(1).sf(t), exact, atol=1e-8)
    assert queue.sojourn(1).ppf(0.99) == pytest.approx(102.02)
    assert ls.max_load(queue, ls.SLA(1, 99, 102.02)) == pytest.approx(1, rel=1e-6)
    assert ls.min_speed(queue, ls.SLA(1, 99, 102.02)) == pytest.approx(1, rel=1e-6)


def test_a_large_lattice_sample_against_a_recursion():
    # Whole-number services make the busy period a walk, whose first passage the ballot theorem gives.
    rng = np.random.default_rng(5)
    values = rng.integers(1, 200, 5000)
    masses, rate = np.bincount(values) / 5000, 0.005
    t, power, exact = np.arange(1, 1200), np.ones(1), np.zeros(1199)
    for n in range(1, 60):
        power = np.pad(np.convolve(power, masses), (0, 1200))[:1200]
        exact += stats.poisson.pmf(n - 1, rate * t) / n * power[1:]
    busy = single(rate * 1000, ls.Empirical(values / 1000)).busy_period(1)
    value, error, _ = busy.estimate("cdf", t / 1000)
    assert np.all(abs(value - exact.cumsum()) <= error)
    assert error.max() < 1e-5


def test_a_narrow_sample_ripples_too():
    steps = np.rint(np.random.default_rng(0).normal(1000, 10, 100_000)).astype(int)
    spectrum, t, exact = np.fft.rfft(np.bincount(steps) / steps.size, 2**18), np.arange(150_301) / 1000, 0
    for n in range(1, 160):
        exact += stats.poisson.pmf(n - 1, 0.9 * t) / n @ np.fft.irfft(spectrum**n)[: t.size]
    value, error, _ = single(0.9, ls.Empirical(steps / 1000)).busy_period(1).estimate("cdf", 150.3005)
    assert abs(value - exact) <= error < 1e-5


def test_a_large_sample_solves_the_level_crossing_equation():
    values = np.random.default_rng(2).lognormal(0, 1, 30_000)
    queue = single(0.4, ls.Empirical(values))
    t = np.array([0.2, 1, 3, 20])
    assert_allclose(queue.sojourn(1).cdf(t), [queue.waiting(1).cdf(x - values).mean() for x in t], atol=1e-5, rtol=0)
    assert_allclose(queue.waiting(1).pdf(t), 0.4 * (queue.waiting(1).cdf(t) - queue.sojourn(1).cdf(t)), atol=2e-3)


@pytest.mark.parametrize(
    "law", [ls.Deterministic(1), ls.Erlang(200, mean=1), ls.Lognormal(mean=1, scv=1), ls.Uniform(0, 2)]
)
@pytest.mark.parametrize(("method", "dps"), [("talbot", None), ("euler", None), ("talbot", 12)])
def test_a_forced_method_is_right_or_says_so(law, method, dps):
    time = single(0.5, law).sojourn(1)
    for t in (1.05, 2, 9):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                value = float(time.using(method=method, dps=dps).cdf(t))
            except ls.ModelError as problem:
                assert "cannot invert" in str(problem)
                continue
        assert any(w.category is ls.AccuracyWarning for w in caught) or abs(value - time.cdf(t)) < 1e-8


def test_many_digits_between_kinks():
    value = single(0.25, ls.Deterministic(2)).sojourn(1).using(dps=20).cdf(3)
    with mpmath.workdps(30):
        assert abs(value - mpmath.exp(0.25) / 2) < 1e-20


def test_a_short_time_beside_a_few_long_sizes():
    """The wait is nearly always tiny, and only blurs each size into a step."""
    sizes = np.array([5_000, 20_000, 31_000])
    queue = ls.PriorityQueue([ls.JobClass(0.5, ls.Exponential(mean=1)), ls.JobClass(0, ls.Empirical(sizes))], "fcfs")
    t = np.array([5_000.5, 20_003, 30_999, 31_040])
    truth = np.where(t[:, None] < sizes, 1, 0.5 * np.exp(-0.5 * abs(t[:, None] - sizes))).mean(axis=1)
    assert queue.sojourn(2).sf(t) == pytest.approx(truth, rel=1e-9, abs=0)
    assert queue.sojourn(2).isf(truth[[0, 1, 3]]) == pytest.approx(t[[0, 1, 3]], rel=1e-11)


def test_many_points_are_as_good_as_few():
    time, t = ls.PriorityQueue([ls.JobClass(0.3, ls.Deterministic(1))] * 2).sojourn(2), np.linspace(0.5, 6, 220_001)
    near_kinks = np.flatnonzero(abs(t - t.round()) < 2e-3)
    chosen = np.union1d(near_kinks, np.arange(0, t.size, 997))
    assert time.cdf(t)[chosen] == pytest.approx(time.cdf(t[chosen]), abs=2e-8)


def test_a_histogram_is_a_mixture_of_uniform_laws():
    from scipy import stats

    histogram = stats.rv_histogram(([3, 0, 1, 2], [0.5, 1, 2, 2.5, 5]), density=False)
    for given in (histogram, histogram(loc=1, scale=2)):
        law, t = ls.from_scipy(given), np.linspace(0, 12, 50)
        assert isinstance(law, ls.Mixture)
        assert (law.cdf(t), law.var()) == (pytest.approx(given.cdf(t), abs=1e-14), pytest.approx(given.var()))


def test_a_long_chain_of_phases_is_an_erlang_law():
    long, erlang = ls.Coxian([60] * 60, [1] * 59), ls.Erlang(60, mean=1)
    times = [ls.PriorityQueue([ls.JobClass(0.3, law)] * 2).sojourn(2) for law in (long, erlang)]
    assert times[0].sf([1.1, 4, 30]) == pytest.approx(times[1].sf([1.1, 4, 30]), rel=1e-9, abs=0)
    assert times[0].moment(3) == pytest.approx(times[1].moment(3), rel=1e-13)


def test_a_logarithm_allows_for_a_ripple_that_its_series_does_not_reach():
    """A long job is interrupted some 2,500 times by nearly equal ones, so its time has a narrow peak for each count."""
    classes = [ls.JobClass(0.5, ls.Gamma(10**6, mean=1)), ls.JobClass(0, ls.Deterministic(2500))]
    time, t = ls.PriorityQueue(classes).sojourn(2), 5000 + np.array([0.15, 0.4, 0.85])
    with np.errstate(all="ignore"):
        logs, errors = time_of(time).evaluator.evaluate("logsf", t, thorough=False)
    truth = np.log(time.estimate("sf", t).value)  # from the longest series, which has five digits here
    gaps = abs(logs - truth)
    assert gaps.max() > 1e-4
    assert np.all(gaps <= errors)
    assert time.logsf(t) == pytest.approx(truth, abs=3e-3)


def test_a_short_time_beside_a_shifted_sample():
    sizes = np.random.default_rng(1).uniform(1000, 9000, 50)
    classes = [ls.JobClass(0.5, ls.Exponential(mean=1)), ls.JobClass(0, ls.Empirical(sizes) + 7)]
    t = sizes[:3] + 7.5
    truth = np.where(t[:, None] < sizes + 7, 1, 0.5 * np.exp(-0.5 * abs(t[:, None] - sizes - 7))).mean(axis=1)
    assert ls.PriorityQueue(classes, "fcfs").sojourn(2).sf(t) == pytest.approx(truth, abs=1e-10)
