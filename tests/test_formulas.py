"""`ls.from_lst` on formulas whose principal branch jumps, or that are singular where Re s >= 0."""

import math
import warnings

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp, log, pi, sqrt
from numpy.testing import assert_allclose
from scipy import stats

import lstsojourn as ls
from lstsojourn import symbolic
from lstsojourn._transforms.formulas import expansions, probe

S = np.outer([0.3, 2.1, 7, 1e3, 1e10], [1j, 0.3 + 1j, 1 - 0.5j]).ravel()
CUBIC = "(1+3*s+3*s^2+s^3)^(-0.5)"
# Gamma(1.5) again, in a form that cannot be factored exactly.
DISGUISED = "(1+3*s+3*s^2+s^3*pi/pi)^(-0.5)"
GAMMA = stats.gamma(1.5)


def inverse_gaussian(s):
    return exp(1 - sqrt(1 + 2 * s))


def by_roots(coefficients, power, s):
    """Return a power of a polynomial that is 1 at 0, one linear factor at a time."""
    return np.prod([(1 - s / root) ** power for root in np.roots(coefficients[::-1])], axis=0)


CONTINUATIONS = {
    "exp(-0.5*log((1+s)^5))": lambda s: (1 + s) ** -2.5,
    "exp(-0.01*log((1+s)^1000))": lambda s: (1 + s) ** -10,
    "log((1+s)^3)/(3*s)": lambda s: log(1 + s) / s,
    "1/sqrt(sqrt((1+2*s+s^2)^7))": lambda s: (1 + s) ** -3.5,
    "sqrt(6/((-1-s)*(-2-s)*(3+s)))": lambda s: by_roots([1, 11 / 6, 1, 1 / 6], -0.5, s),
    "(1+4*s+3*s^2+s^3)^(-1.5)": lambda s: by_roots([1, 4, 3, 1], -1.5, s),
    "1/(1+s)/sqrt(1+3e-9*s+3e-18*s^2+1e-27*s^3*pi/pi)": lambda s: (1 + 1e-9 * s) ** -1.5 / (1 + s),
    "(0.5*(1+s)^3+0.5*(1+s)^2.5)^(-0.5)": lambda s: (1 + s) ** -1.25 / sqrt(0.5 + 0.5 * sqrt(1 + s)),
    "sqrt((log(1+s)/s)^6)": lambda s: (log(1 + s) / s) ** 3,
    "exp(1-(1+8*s+24*s^2+32*s^3+16*s^4)^0.125)": inverse_gaussian,
    "sqrt(exp(2-2*sqrt(1+2*s)))": inverse_gaussian,
    "exp(0.5*log(exp(-2*s)/(1+s)^3))": lambda s: exp(-s) * (1 + s) ** -1.5,
    "sqrt(exp(-2*s)/(2+2*s)+exp(-2*s)/(2+s))": lambda s: exp(-s) * sqrt(0.5 / (1 + s) + 1 / (2 + s)),
    "sqrt(0.5*exp(2-2*sqrt(1+2*s))+0.5*exp(2-2*sqrt(1+2*s))/(1+s))": (
        lambda s: inverse_gaussian(s) * sqrt(0.5 + 0.5 / (1 + s))
    ),
    "sqrt(0.1*exp(3-3*sqrt(1+2*s))+0.9*exp(2-2*sqrt(1+2*s)))": (
        lambda s: inverse_gaussian(s) * sqrt(0.9 + 0.1 * inverse_gaussian(s))
    ),
    # Singularities with Re s >= 0 that cancel.
    "4*pi^2*(1-exp(-s))/(s*(s^2+4*pi^2))": lambda s: 4 * pi**2 * (1 - exp(-s)) / (s * (s * s + 4 * pi**2)),
    "3*(sqrt(1+s)-2)/(s-3)": lambda s: 3 / (sqrt(1 + s) + 2),
    "(sqrt(1+s)-1.4142135623730951)/(s-1)/0.4142135623730951": lambda s: (1 + sqrt(2)) / (sqrt(1 + s) + sqrt(2)),
    "sqrt((1-s)/(1-s^2))": lambda s: (1 + s) ** -0.5,
    "sqrt(1-s)/sqrt(1-s^2)": lambda s: (1 + s) ** -0.5,
    "sqrt((1-s)^2)/(1-s^2)": lambda s: 1 / (1 + s),
}


@pytest.mark.parametrize("text", CONTINUATIONS)
def test_the_branch_is_followed_from_zero(text):
    law, expected = ls.from_lst(text), CONTINUATIONS[text](S)
    assert_allclose(law.lst(S), expected, rtol=1e-10, atol=1e-40)
    assert complex(law.using(dps=20).lst(S[7])) == pytest.approx(expected[7], rel=1e-12, abs=0)


@pytest.fixture(scope="module", params=[CUBIC, DISGUISED])
def law(request):
    return ls.from_lst(request.param)


def test_a_gamma_law_in_doubles(law):
    t = np.array([0.01, 1, 5, 15])
    assert_allclose(law.sf(t), GAMMA.sf(t), atol=1e-10, rtol=0)
    assert_allclose((2 * law).sf(2 * t), GAMMA.sf(t), atol=1e-10, rtol=0)
    assert law.using(method="euler").sf(1) == pytest.approx(GAMMA.sf(1), abs=1e-10)


def test_a_gamma_law_in_mpmath_and_sympy(law):
    with mpmath.workdps(30):
        assert abs(law.using(dps=20).sf(1) - mpmath.gammainc(1.5, 1, regularized=True)) < 1e-20
    value = symbolic.transform(law).subs(sympy.Symbol("s"), 1 + 5 * sympy.I).evalf()
    assert complex(value) == pytest.approx((2 + 5j) ** -1.5, rel=1e-12)


def test_talbot_is_right_or_warns(law):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = law.using(method="talbot").sf(1)
    assert abs(value - GAMMA.sf(1)) <= 1e-10 + sum(warning.message.error for warning in caught)


def test_a_polynomial_is_factored_exactly():
    assert ls.from_lst(CUBIC).sf(300) == pytest.approx(GAMMA.sf(300), rel=1e-9, abs=0)


def test_in_a_queue_from_a_model_file(law, tmp_path):
    def queue(service):
        return ls.PriorityQueue([ls.JobClass(0.2, service), ls.JobClass(0.2, service)])

    ls.Model(queue(law)).save(tmp_path / "model.toml")
    loaded = ls.load(tmp_path / "model.toml").queue
    assert loaded.sojourn(2).sf(3) == pytest.approx(queue(ls.Gamma(1.5, rate=1)).sojourn(2).sf(3), abs=1e-10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(1+s)^-0.5/(1-s/1e6)", r"pole with Re s >= 0, at s = 1e\+06"),
        ("0.5/(1+s)+0.5*exp(-s)/(1-s/1000)", "pole with Re s >= 0, at s = 1000"),
        ("exp(1-sqrt(1+2*s))/(1-s/1e4+s^2/1e6)", r"pole with Re s >= 0, at s = 50 \+- 998.7i"),
        ("(1+s)^-2.5/(1+s^2/1e8)", r"pole with Re s >= 0, at s = 0 \+- 1e\+04i"),
        ("1/(1+s)/(1.001-0.001*sqrt(1+s))", "pole with Re s >= 0"),
        ("(0.5/(1+s)^500+0.5/(1+s))/(1-s/1e7)", "pole with Re s >= 0"),
        ("(1+s)^-1.5*exp(1e-9*s/(1e6-s))", "exp in it has a pole"),
        ("(1+s)^-2*sqrt(1-s/1e6)", "branch point"),
        ("(1+s)^-2*(sqrt(1-s/1e6)+sqrt(1-s/2e6))/2", "branch point"),
        ("(1+s)^-2/sqrt(1+s^2/1e8)", "branch point"),
        ("(1+1e-9*log(1-s/1e5))/(1+s)", "branch point"),
        ("1/(1+s)/sqrt(1+s/1e5+s^2/1e10+2*s^3/1e15)", "branch point"),
        ("sqrt(1-s/1e3)/sqrt((1-s/1e3)*(1+3*s+3*s^2)+(1-s/1e3)*s^3*pi/pi)", "jumps.*simple argument"),
        ("sqrt(0.5+0.5*exp(-s))", "delay"),
        ("sqrt(0.5/(1+s)+0.5*exp(-pi*s))", "argument of exp"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.from_lst(text)


def test_many_poles_that_cancel():
    s = sympy.Symbol("s")
    zeros = (s**2 - 160 * s + 10000) * (4 * s**2 - 15 * s + 625) * (640000 * s**2 - 1280 * s + 1)
    law = ls.from_lst(f"({sympy.expand(zeros)})/({sympy.expand(zeros * (1 + s) ** 5)})/sqrt(1+s)")
    assert_allclose(law.lst(S[:9]), (1 + S[:9]) ** -5.5, rtol=1e-10)


def test_the_work_on_a_formula_is_bounded(monkeypatch):
    monkeypatch.setattr(probe, "_MOST_WORK", 100)
    with pytest.raises(ls.ModelError, match="too intricate"):
        ls.from_lst(DISGUISED)


def test_the_work_on_a_power_of_delays_is_bounded(monkeypatch):
    monkeypatch.setattr(expansions, "_MOST_PAIRS_IN_A_POWER", 100)
    with pytest.raises(ls.ModelError, match="too many different delays"):
        ls.from_lst("((1+exp(-s)+exp(-2*s))/3)^20")


def test_a_high_power_of_two_delays():
    times, masses = ls.from_lst("(0.5+0.5*exp(-s))^400").atoms(200)
    assert (times[-1], masses[-1]) == pytest.approx((200, math.comb(400, 200) / 2**400))


@settings(max_examples=6)
@given(st.lists(st.integers(-4, 4), min_size=3, max_size=6), st.sampled_from([0.3, 0.5, 1.5]))
def test_any_expanded_product_of_stages(decades, shape):
    means = 10.0 ** np.array(decades)
    coefficients = np.poly(-means)
    text = "+".join(f"{c!r}*(s*pi)^{k}" for k, c in enumerate(coefficients.tolist()))
    expected = np.prod((1 + pi * np.outer(means, S)) ** -shape, axis=0)
    assert_allclose(ls.from_lst(f"({text})^-{shape}").lst(S), expected, rtol=1e-9)
