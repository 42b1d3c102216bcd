"""`ls.invert` on transforms whose inverses are known."""

import cmath
import math
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import lstsojourn as ls
from lstsojourn._inversion.singularities import singular_beyond

T = np.array([[0.01, 0.5], [2, 9]])
METHODS = pytest.mark.parametrize("method", ["euler", "talbot"])


@METHODS
@pytest.mark.parametrize(
    ("transform", "inverse"),
    [
        (lambda s: 1 / (s + 1), lambda t: np.exp(-t)),
        (lambda s: 1 / s**2, lambda t: t),
        (lambda s: 1 / cmath.sqrt(s), lambda t: 1 / np.sqrt(np.pi * t)),
        (lambda s: np.exp(-np.sqrt(s)) / s, lambda t: special.erfc(0.5 / np.sqrt(t))),
        (lambda s: np.log(s) / s, lambda t: -np.euler_gamma - np.log(t)),
    ],
)
def test_doubles(transform, inverse, method):
    assert_allclose(ls.invert(transform, T, method=method), inverse(T), rtol=1e-9, atol=1e-10)


@METHODS
def test_any_precision(method):
    small, root = (
        ls.invert(lambda s: 1 / (s + 1), 100, method=method, dps=60),
        ls.invert(lambda s: 1 / s.context.sqrt(s), [0.1], method=method, dps=60),
    )
    with mpmath.workdps(80):
        assert abs(small * mpmath.exp(100) - 1) < 1e-60
        assert abs(root[0] * mpmath.sqrt(mpmath.pi / 10) - 1) < 1e-60


def test_a_fast_oscillation_is_not_missed():
    assert ls.invert(lambda s: 1 / (s * s + 1), 1000.0) == pytest.approx(np.sin(1000), abs=1e-7)
    assert float(ls.invert(lambda s: 1 / (s * s + 1), 1000, dps=15)) == pytest.approx(np.sin(1000), abs=1e-14)
    with pytest.warns(ls.AccuracyWarning):
        ls.invert(lambda s: 1 / (s * s + 1), 1e5)


@pytest.mark.parametrize("dps", [None, 20])
def test_talbot_on_the_wrong_branch_warns(dps):
    def principal_root(s):
        busy = (s + 50 - ((s + 50) ** 2 - 2400) ** 0.5) / 40
        return busy / (10 - 9 * busy)

    with pytest.warns(ls.AccuracyWarning) as caught:
        ls.invert(principal_root, 0.01, method="talbot", dps=dps)
    assert caught[0].message.error > 1e-3
    assert caught[0].filename == __file__


@METHODS
@pytest.mark.parametrize("t", [0.5, 0.99, 1.01, 3])
def test_a_jump_is_right_or_warns(method, t):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = ls.invert(lambda s: np.exp(-s) / s, t, method=method)
    assert any(w.category is ls.AccuracyWarning for w in caught) or abs(value - (t > 1)) < 1e-7


def test_a_transform_that_rounds_to_the_global_precision_warns():
    with pytest.warns(ls.AccuracyWarning, match="s.context"):
        ls.invert(lambda s: 1 / mpmath.sqrt(s), 1, dps=30)


def test_a_failing_transform_leaves_the_precision_alone():
    with pytest.raises(KeyError):
        ls.invert(lambda s: {}[s], 1, dps=50)
    assert mpmath.mp.dps == 15


@pytest.mark.parametrize("arguments", [{"t": 0}, {"t": -1, "dps": 20}, {"t": 1, "method": "x"}, {"t": 1, "dps": 1.5}])
def test_bad_arguments(arguments):
    with pytest.raises(ls.ModelError):
        ls.invert(lambda s: 1 / s, **arguments)


@pytest.mark.parametrize("t", [30, 250, 300, 500, 3000])
def test_faint_oscillations_and_branch_points(t):
    assert ls.invert(lambda s: 1 / np.sqrt(s * s + 1), t) == pytest.approx(special.j0(t), abs=1e-8)
    assert ls.invert(lambda s: 1 / s + 0.01 / (s * s + 1), t) == pytest.approx(1 + 0.01 * np.sin(t), abs=1e-8)


def test_a_staircase_is_not_taken_for_a_ramp():
    with pytest.warns(ls.AccuracyWarning):
        ls.invert(lambda s: 1 / (s * -np.expm1(-s)), 100.25)


def power(n):
    return lambda s: float(math.factorial(n)) / s ** (n + 1)


@METHODS
@pytest.mark.parametrize("n", [10, 40])
def test_powers_of_t(n, method):
    t = np.array([0.1, 1, 40])
    assert_allclose(ls.invert(power(n), t, method=method), t**n, rtol=1e-7)


def test_a_power_whose_transform_overflows_warns():
    with pytest.warns(ls.AccuracyWarning):
        ls.invert(power(100), 0.01)


def test_later_growth_does_not_hide_an_error():
    assert ls.invert(lambda s: 1 / (s + 1) + 1e-3 * power(20)(s), 1.0) == pytest.approx(np.exp(-1) + 1e-3, rel=1e-7)
    assert abs(ls.invert(lambda s: np.exp(-s) * power(10)(s), 0.5)) < 1e-50


GROWING = {
    "pole": (lambda s: 1 / (s - 1), np.exp),
    "complex poles": (lambda s: 2 / ((s - 1) ** 2 + 4), lambda t: np.exp(t) * np.sin(2 * t)),
    "branch point": (lambda s: (s - 1) ** -0.5, lambda t: np.exp(t) / np.sqrt(np.pi * t)),
    "sinh": (lambda s: 1 / (s * s - 1), np.sinh),
    "short cut": (lambda s: np.log(s / (s - 1)), lambda t: np.expm1(t) / t),
    "small pole": (lambda s: 1 / (s + 1) + 1e-3 / (s - 1), lambda t: np.exp(-t) + 1e-3 * np.exp(t)),
}


@METHODS
@pytest.mark.parametrize("name", GROWING)
def test_growth_needs_an_abscissa(name, method):
    transform, inverse = GROWING[name]
    with pytest.warns(ls.AccuracyWarning, match="right of the contour.*abscissa"):
        ls.invert(transform, 64.5, method=method)
    t = np.array([0.5, 9] if name == "complex poles" else [0.5, 9, 64.5, 600])
    assert_allclose(ls.invert(transform, t, method=method, abscissa=1), inverse(t), rtol=1e-7)


@pytest.mark.parametrize(
    ("transform", "t", "abscissa"),
    [
        (lambda s: 1 / (s - 1), 64.5, 0.5),
        (lambda s: 1 / (s - 1), 1e12, None),
        (lambda s: 1 / (s + 1) + 1e-11 / (s - 1), 64.5, None),
        (lambda s: 1 / s + 1e-9 * (s - 1) ** -0.5, 64.5, None),
        (lambda s: 1 / (s + 1), 64.5, -2),
        (lambda s: 1 / (s**10 * (s - 1)), 600, None),
        (lambda s: 1 / ((s - 1) ** 2 + 50**2), 20, None),
        (lambda s: 1 / np.sqrt(s - 1 - 3j) / np.sqrt(s - 1 + 3j), 30, None),
    ],
)
def test_other_singularities_right_of_the_contour(transform, t, abscissa):
    with pytest.warns(ls.AccuracyWarning, match="right of the contour.*abscissa") as caught:
        ls.invert(transform, t, abscissa=abscissa)
    assert caught[0].message.error == np.inf


def test_growth_warns_in_mpmath():
    with pytest.warns(ls.AccuracyWarning, match="right of the contour.*abscissa"):
        ls.invert(lambda s: 1 / (s + 1) + 1e-6 * (s - 1) ** -0.5, 200, dps=15)


@METHODS
def test_an_abscissa_in_mpmath(method):
    value = ls.invert(lambda s: 1 / (s - 1), 2000, method=method, dps=25, abscissa=1)
    with mpmath.workdps(40):
        assert abs(value / mpmath.exp(2000) - 1) < 1e-25


@METHODS
def test_a_negative_abscissa_buys_relative_accuracy(method):
    t = np.array([1, 50, 600])
    assert_allclose(ls.invert(lambda s: 1 / (s + 1) ** 2, t, method=method, abscissa=-1), t * np.exp(-t), rtol=1e-8)


def test_too_large_an_abscissa_and_overflow_warn():
    with pytest.warns(ls.AccuracyWarning):
        ls.invert(lambda s: 1 / (s + 1), 10, abscissa=5)
    with pytest.warns(ls.AccuracyWarning):
        assert ls.invert(lambda s: 1 / (s - 1), 800, abscissa=1) == np.inf


def test_a_growing_oscillation_at_its_zeros():
    t = np.pi * np.array([1, 10, 30])
    assert (abs(ls.invert(lambda s: 1 / ((s - 1) ** 2 + 1), t, abscissa=1)) < 1e-8 * np.exp(t - 2)).all()
    assert (abs(ls.invert(lambda s: 2 * s / (s * s + 1) ** 2, t)) < 1e-8 * t).all()


@pytest.mark.parametrize("abscissa", [np.nan, np.inf, 1j, "one", [1, 2]])
def test_a_bad_abscissa(abscissa):
    with pytest.raises(ls.ModelError, match="abscissa"):
        ls.invert(lambda s: 1 / s, 1, abscissa=abscissa)


@pytest.mark.parametrize(
    ("transform", "inverse", "times"),
    [
        (lambda s: np.sqrt(s * s + 1) - s, lambda t: special.j1(t) / t, np.geomspace(6, 30, 4)),
        (lambda s: np.log(1 + 1 / s), lambda t: -np.expm1(-t) / t, np.geomspace(0.01, 1e3, 10)),
        (lambda s: np.exp(-s) / s, lambda t: 0, [0.015, 0.03, 0.3]),
    ],
)
def test_rounding_and_delays_are_not_taken_for_growth(transform, inverse, times):
    for t in times:
        assert ls.invert(transform, t) == pytest.approx(inverse(t), abs=1e-8)


@given(st.floats(0.1, 200), st.floats(0, 100), st.integers(-10, 0), st.integers(-9, 9))
def test_any_growing_part_is_right_or_warns(growth, turns, weight, unit):
    t, c = 10.0**unit, 10.0**weight

    def transform(s):
        return t / (s * t + 1) + c * t * (s * t - growth) / ((s * t - growth) ** 2 + turns**2)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = ls.invert(transform, t)
    envelope = c * np.exp(growth)
    expected = pytest.approx(np.exp(-1) + envelope * np.cos(turns), rel=1e-7, abs=1e-8 * (1 + envelope))
    assert "abscissa" in str(caught[0].message) if caught else value == expected


def found(transform, vertex):
    with np.errstate(all="ignore"):
        return singular_beyond(transform, vertex, 0)


def test_the_search_for_singularities_is_not_fooled():
    assert not found(lambda s: s**-20, 6)  # the rule's own error
    for t in np.geomspace(0.01, 0.02, 6):
        assert not found(lambda s: np.exp(-s) / s, 6 / t)  # a delay that turns once from node to node
    for vertex in np.geomspace(0.01, 1e3, 12):
        assert not found(lambda s: np.log(1 + 1 / s), vertex)  # formulas that cancel far out
        assert not found(lambda s: 3 + s - np.sqrt((3 + s) ** 2 - 8), vertex)


def test_the_search_finds_poles_on_its_own_contour():
    assert found(lambda s: 1 / ((s - 9) ** 2 + 220**2), 6)
