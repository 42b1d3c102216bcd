"""The error estimates of percentiles, and percentiles far beyond the range of a double."""

import mpmath
import numpy as np
import pytest
from conftest import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lstsojourn as ls

LEVELS = np.array([1e-12, 0.01, 0.5, 0.99, 1 - 1e-9])


@pytest.mark.parametrize(
    ("time", "twin", "tight"),
    [
        (ls.Erlang(3, mean=3) + ls.Erlang(4, mean=4), stats.gamma(7), 1e-7),
        (ls.Lognormal(mu=0, sigma=2), stats.lognorm(2), 1e-11),
        (ls.Gamma(0.3, rate=1e6) + ls.Gamma(0.4, rate=1e6) + 5e-6, stats.gamma(0.7, loc=5e-6, scale=1e-6), 1e-7),
        (ls.Uniform(0, 1) + ls.Uniform(0, 1), stats.triang(0.5, scale=2), np.inf),
        (ls.PriorityQueue.from_rates([1], 3).sojourn().using(method="euler"), stats.expon(scale=0.5), np.inf),
    ],
)
@pytest.mark.parametrize("kind", ["ppf", "isf"])
def test_the_estimate_covers_the_error(time, twin, tight, kind):
    value, error, _ = time.estimate(kind, LEVELS)
    truth = getattr(twin, kind)(LEVELS)
    assert np.all(abs(value - truth) <= error + 1e-14 * truth)
    assert np.all(error <= tight * truth)
    assert np.all(error[1:4] <= 1e-5 * truth[1:4])


@pytest.mark.parametrize("case", reference("distributions"), ids=lambda case: case["name"])
def test_reference_values(case):
    result = case["results"][-1]
    time = getattr(ls.Model.from_dict(case["model"]).queue, result["time"])(result["class"])
    point = next(p for p in result["points"] if p["sf"] < 0.1)
    value, error, _ = time.estimate("isf", point["sf"])
    level_error = (point["sf_error"] + 1e-10 * point["sf"]) / time.estimate("pdf", point["t"]).value
    assert abs(value - point["t"]) <= error + level_error
    assert error < 1e-2 * value


@given(st.integers(5, 95), st.floats(1e-6, 1 - 1e-6))
def test_a_wait_with_an_atom_at_zero(percent, q):
    load = percent / 100
    value, error, _ = ls.PriorityQueue.from_rates([load], 1).waiting().estimate("isf", q)
    assert abs(value - max(0, np.log(load / q) / (1 - load))) <= error + 1e-14
    assert error < 1e-7


def test_atoms_ends_and_shapes():
    value, error, _ = ls.Empirical(range(1, 11)).estimate("ppf", [[0, 0.35, 0.9], [1, 2, np.nan]])
    assert value[0].tolist() == [1, 4, 9]
    assert np.all(error[0] < 1e-13)
    assert (value[1, 0], error[1, 0]) == (10, 0)
    assert np.isnan([value[1, 1:], error[1, 1:]]).all()
    assert ls.Exponential(mean=1).estimate("ppf", 1)[:2] == (np.inf, 0)


def test_a_flat_stretch_has_a_large_error_and_the_warning_gives_it():
    law = ls.Mixture([ls.Erlang(100, mean=1), ls.Erlang(100, mean=100)], [0.5, 0.5])
    # At the true median, the two tails that are left are equal: both are about 1e-90 at t = 4.65.
    value, error, _ = law.estimate("ppf", 0.5)
    assert abs(value - 4.65) <= error
    with pytest.warns(ls.AccuracyWarning, match="estimate") as caught:
        law.ppf(0.5)
    assert caught[0].message.error == error


@pytest.mark.parametrize(
    ("time", "kind", "level", "truth"),
    [
        (ls.Exponential(mean=1), "isf", "1e-400", lambda q: -mpmath.log(q)),
        (ls.Exponential(mean=1), "ppf", "1e-400", lambda q: q),
        (ls.Exponential(mean=1) + 2, "ppf", "1e-20", lambda q: 2 - mpmath.log1p(-q)),
        (ls.Erlang(2, rate=1), "isf", "1e-5000", lambda q: -1 - mpmath.lambertw(-q / mpmath.e, -1).real),
        (ls.Erlang(2, rate=1), "ppf", "1e-700", lambda q: mpmath.sqrt(2 * q)),
        (ls.PriorityQueue.from_rates([1], 2).waiting(), "isf", "1e-400", lambda q: -mpmath.log(2 * q)),
    ],
)
def test_levels_that_underflow(time, kind, level, truth):
    precise = time.using(dps=40)
    value, error, _ = precise.estimate(kind, level)
    with mpmath.workdps(60):
        assert abs(value - truth(mpmath.mpf(level))) <= error + 1e-50 * value < 1e-40 * value
    assert getattr(precise, kind)(level) == value
