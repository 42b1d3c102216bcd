"""The shortcuts for atoms, kinks and samples, against sums that take none."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_kinks import erlang_wait

import lstsojourn as ls
from lstsojourn._core.arithmetic import DOUBLES
from lstsojourn._distributions.distribution import time_of
from lstsojourn._evaluation.shelf import Shelf
from lstsojourn._transforms.leaves.discrete import discrete
from lstsojourn._transforms.operations.combine import mix
from lstsojourn._transforms.roughness.edges import BEND, Comb, Edges, Reach, convolve, lattice_step

ROOT = math.sqrt(0.5)


def queue_of(laws, discipline="preemptive", load=0.8):
    return ls.PriorityQueue([ls.JobClass(load / len(laws) / law.mean(), law) for law in laws], discipline)


def test_the_bends_of_md1_are_those_of_erlangs_sum():
    """Its terms are (1 - rate) exp(x) (-x)**n / n!, where x is the rate times the time since n."""
    rate = 0.6
    wait = ls.PriorityQueue([ls.JobClass(rate, ls.Deterministic(1))]).waiting(1)
    bends = time_of(wait).evaluator.edges(Reach(5.0, 1e-18, bends=True)).combs[BEND]
    assert bends.times.tolist() == [0, 1, 2]
    assert_allclose(bends.sizes, (1 - rate) * rate**2 * np.array([1, -2, 1]))


@pytest.mark.parametrize(
    "laws",
    [
        [ls.Deterministic(0.5), ls.Deterministic(1)],
        [ls.Empirical([0.3, 1.4]), ls.Deterministic(1)],
        [ls.Empirical([ROOT, 1]), ls.Deterministic(1)],
        [ls.Empirical([0, ROOT, 1]), ls.Deterministic(1)],
        [ls.Deterministic(1), ls.Exponential(mean=1)],
        [ls.Deterministic(1), ls.Erlang(2, mean=1)],
        [ls.Deterministic(1), ls.Uniform(0.5, 2)],
    ],
)
@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
def test_the_edges_leave_a_transform_that_falls_as_the_cube(laws, discipline):
    """A wrong or missing bend would leave a term in 1 / s**2, which is far above the allowance."""
    time = queue_of(laws, discipline).sojourn(2)
    with np.errstate(over="ignore"):
        edges = time_of(time).evaluator.edges(Reach(12.0, 1e-18, bends=True))
    s = 3 + 1j * np.linspace(1e4, 2e4, 50)
    listed = sum(np.exp(-np.outer(s, times)) @ sizes / s**order for order, (times, sizes) in edges.combs.items())
    at_zero = laws[0].cdf(0) > 0  # a bend at time 0 is then left unfinished, as it is in no window
    allowance = 1 / abs(s) ** 2 / 5 if at_zero else 20 / abs(s) ** 3
    assert np.all(abs(time.lst(s) - listed) < allowance)


def longest_series(monkeypatch, work):
    lengths = []
    windows = Shelf.windows

    def spy(shelf, wanted):
        lengths.extend(series.terms for series in wanted)
        return windows(shelf, wanted)

    monkeypatch.setattr(Shelf, "windows", spy)
    work()
    return max(lengths)


def test_a_time_on_a_kink_needs_only_a_short_series(monkeypatch):
    time = queue_of([ls.Deterministic(value) for value in (0.5, 1, 1.5)]).sojourn(3)
    assert longest_series(monkeypatch, lambda: time.cdf(np.arange(2, 12, 0.5))) <= 1024


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9, 1e-99, 1e99])
def test_bends_keep_the_error_honest_in_any_unit(unit):
    t = np.array([0.999, 1, 1.003, 1.5, 1.997, 2, 2.01, 2.5, 3, 3.002])
    exact = [erlang_wait(x, 0.7, [1, 1.5], [0.5, 0.5]) for x in t]
    wait = ls.PriorityQueue([ls.JobClass(0.7 / unit, ls.Empirical([unit, 1.5 * unit]))]).waiting(1)
    value, error, _ = wait.estimate("cdf", t * unit)
    assert np.all(abs(value - exact) <= error)
    assert error.max() < 1e-8


def test_the_sharp_bends_of_a_rare_short_size_are_left_to_the_series():
    wait = ls.PriorityQueue(
        [ls.JobClass(0.5, ls.Empirical([1, 1.5])), ls.JobClass(1e-6, ls.Uniform(1, 1 + 1e-10))], "fcfs"
    )
    assert wait.waiting(1).estimate("cdf", [1.45, 1.52, 2.03]).error.max() < 1e-8


def test_only_the_largest_of_many_faint_kinks_are_listed():
    rng = np.random.default_rng(0)
    kinks = Comb(np.sort(rng.random(2000)), 1e-3 * rng.random(2000) ** 20)
    atoms = Comb(np.sort(rng.random(500)), rng.random(500) / 250)
    found = convolve(Edges({1.0: kinks}), Edges({0.0: atoms}), Reach(2.0, 1e-18)).combs[1.0]
    assert 1000 < found.sizes.size < 50_000
    products = np.sort(np.outer(kinks.sizes, atoms.sizes), axis=None)
    assert_allclose(np.sort(found.sizes), products[-found.sizes.size :])


def test_unlisted_kinks_show_in_the_error():
    """Sums of unrelated sizes are added before the inversion, or after it."""
    rng = np.random.default_rng(1)
    above, first, second = (ls.Empirical(rng.lognormal(0, 0.5, count)) for count in (20, 6, 7))
    queue = queue_of([above, first + second], "non-preemptive", 0.6)
    t = np.array([2.1, 3.3, 4.9])
    value, error, _ = queue.sojourn(2).estimate("cdf", t)
    shifts, masses = (first + second).atoms(100)
    wait = queue.waiting(2).estimate("cdf", t[:, None] - shifts)
    assert np.all(abs(value - wait.value @ masses) <= error + wait.error @ masses)
    assert error.max() < 1e-8


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.sets(st.integers(1, 5000), min_size=2, max_size=8), st.sampled_from([0.1, 0.003, 1 / 3, math.pi]))
def test_a_lattice_is_found_whatever_its_gaps(multiples, step):
    times = step * np.array([0, *sorted(multiples)])
    assert lattice_step(times, times, step / 2) == pytest.approx(step * math.gcd(*multiples), rel=1e-14)


def test_unrelated_times_have_no_lattice():
    times = np.array([0, ROOT, 1, math.pi])
    assert lattice_step(times, times, 1e-6) is None


@pytest.mark.parametrize("counts", [(1, 1), (1, 5, 20), (30, 300), (1, 4, 50, 200)])
@pytest.mark.parametrize("spread", [1, 2, 1e4])
def test_a_mixture_has_the_transform_of_its_values(counts, spread):
    rng = np.random.default_rng(2)
    values = [np.sort(rng.lognormal(0, 0.7, count)) * spread**i for i, count in enumerate(counts)]
    # The longer a law, the rarer it is, as when each class has the same load.
    shares = [Fraction(1 / spread**i) for i in range(len(counts))]
    node = mix((share, discrete(DOUBLES, x, np.ones(x.size))) for share, x in zip(shares, values, strict=True))
    masses = np.concatenate(
        [np.full(x.size, float(w / sum(shares)) / x.size) for w, x in zip(shares, values, strict=True)]
    )
    places = np.concatenate(values)
    s = np.outer([1e-9, 1e-3, 0.1, 0.7, 3, 20], [1, 0.3 + 1j, 0.02 + 4j]).ravel()
    found = node.transform(np.repeat(s, 400))  # enough to be worth a grid
    with mpmath.workdps(50):
        weights = list(map(mpmath.mpf, masses))
        for i, point in enumerate(map(mpmath.mpc, s)):
            lst = mpmath.fdot(weights, [mpmath.exp(-point * x) for x in places])
            survival = (mpmath.fsum(weights) - lst) / point
            stop_loss = (mpmath.fdot(weights, places) - survival) / point
            assert abs(found.positive_lst[400 * i] - lst) < 4 * node.hints.noise
            assert abs(found.survival[400 * i] / survival - 1) < 4 * node.hints.noise
            assert abs(found.stop_loss[400 * i] / stop_loss - 1) < 4 * node.hints.noise
