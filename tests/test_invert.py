"""`ls.invert` on transforms whose inverses are known."""

import cmath
import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lstsojourn as ls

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
