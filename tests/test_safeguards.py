"""Each safeguard of the default route, on a model that goes wrong in silence without it."""

import numpy as np
import pytest
from scipy import special, stats

import lstsojourn as ls


def assert_covered(time, kind, t, truth):
    """The error estimate must cover the true error. The truth itself is good to 13 digits."""
    value, error, _ = time.estimate(kind, t)
    assert np.all(abs(value - truth) <= error + 1e-13 * truth)
    return value


def test_aliasing_is_bounded_where_the_function_rises_steeply():
    # The first alias is the CDF at nine times the time, which is 1e38 times as large.
    t = np.geomspace(0.02, 1, 12)
    truth = stats.gamma(40, scale=0.05).cdf(t)
    value = assert_covered(ls.Erlang(20, mean=1) + ls.Erlang(20, mean=1), "cdf", t, truth)
    assert value == pytest.approx(truth, rel=1e-8, abs=0)


def test_the_safety_factor_covers_a_jump_that_is_not_listed():
    t = 1 + np.array([-1e-6, -1e-7, 1e-7, 1e-6])
    assert_covered(ls.Uniform(0, 1) + ls.Exponential(rate=1e10), "pdf", t, 1.0 * (t < 1))


def test_what_a_heavy_leaf_leaves_out_near_zero_is_counted():
    t = np.geomspace(1e-12, 1e-4, 20)
    assert_covered(ls.Weibull(2, 1) + ls.Weibull(2, 1), "cdf", t, t**4 / 6 * (1 - 2 * t**2 / 5))


def test_what_a_scipy_leaf_leaves_out_is_counted():
    law, t = ls.from_scipy(stats.invgauss(0.5)), np.geomspace(0.05, 20, 30)
    assert_covered(law + law, "cdf", t, stats.invgauss(0.25, scale=4).cdf(t))


def test_the_rounding_of_large_subtracted_kinks_is_counted():
    # The density jumps by 3e8 and back again, and the two ramps cancel.
    t = np.linspace(0.51, 3.3, 101)
    truth = np.mean([t < value for value in (1, 2, 3)], axis=0)
    assert_covered(ls.Empirical([1, 2, 3]) + ls.Uniform(0, 1e-9), "sf", t, truth)


def test_faint_kinks_that_lie_close_together_are_counted():
    values, t = (0.6 + 0.005 * np.arange(20)).round(3), np.linspace(0.6, 0.695, 77)
    truth = stats.gamma(2, scale=15).sf(t[:, None] - values).mean(axis=1)
    assert_covered(ls.Empirical(values) + ls.Erlang(2, mean=30), "sf", t, truth)


def test_the_ripples_of_a_backlog_of_nearly_equal_jobs_are_followed():
    # An arrival waits for a number of exponential stages, whose law follows from level crossings.
    stages, load, t = 400, 0.02, np.linspace(1, 24, 47)
    ahead = np.zeros(40 * stages)
    ahead[0] = 1 - load
    for n in range(1, ahead.size):
        ahead[n] = load / stages * ahead[max(0, n - stages) : n].sum()
    truth = special.gammaincc(np.arange(1, ahead.size), stages * t[:, None]) @ ahead[1:]
    wait = ls.PriorityQueue([ls.JobClass(load, ls.Erlang(stages, mean=1))]).waiting()
    assert wait.sf(t) == pytest.approx(truth, rel=1e-7, abs=0)


@pytest.mark.parametrize("dps", [None, 15])
def test_a_search_for_the_busy_period_that_is_stuck_starts_afresh(dps):
    values, weights = np.array([0.05, 0.17, 28]), np.array([0.81314, 0.1868, 0.00006])
    law = ls.Empirical(values, weights)
    rate, s = 0.9999 / law.mean(), 1e-8 + 1j * np.geomspace(1e-7, 1e-6, 30)
    busy = ls.PriorityQueue([ls.JobClass(rate, law)]).busy_period().using(dps=dps).lst(s).astype(complex)
    u = s + rate * (1 - busy)
    assert np.all(u.real > 0)  # Kendall's equation has only one such root
    assert 1 - busy == pytest.approx(-np.expm1(-np.outer(u, values)) @ weights, rel=1e-9, abs=0)


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1)])
def test_a_blurred_lattice_of_many_atoms_is_resolved(order):
    fine, coarse, t = np.arange(1, 21) / 400, np.arange(20) / 20, np.linspace(0.3, 0.9, 400)
    terms = [ls.Empirical(fine), ls.Empirical(coarse), ls.Erlang(2, mean=0.1)]
    truth = stats.gamma(2, scale=0.05).sf(t[:, None] - np.add.outer(fine, coarse).ravel()).mean(axis=1)
    assert_covered(sum(terms[i] for i in order), "sf", t, truth)
