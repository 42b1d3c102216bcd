"""SciPy's distributions as laws, against formulas and equal built-in laws. The full sweep is in benchmarks/."""

import itertools
import math
import re
import warnings

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import special, stats

import lstsojourn as ls
from lstsojourn._transforms.quadrature import fitting, source

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf


def new_style(family, **shapes):
    with warnings.catch_warnings(action="ignore"):
        return stats.make_distribution(family)(**shapes)


def custom(**methods):
    """Return a user's own family on the positive axis."""

    def method(function):
        return lambda self, x: function(x)

    return type("Custom", (stats.rv_continuous,), {f"_{name}": method(f) for name, f in methods.items()})(a=0)


def wait_of(law, rate):
    return ls.PriorityQueue([ls.JobClass(rate, law)]).waiting(1)


def half_normal(k):
    return 2 ** (k / 2) * math.gamma((k + 1) / 2) / math.sqrt(math.pi)


def log_logistic(c):
    return lambda k: k * math.pi / c / math.sin(k * math.pi / c) if k < c else INF


def noncentral_f(m, n, nc):
    """A Poisson mixture of ratios of gamma variables."""
    j = np.arange(100)
    weights = stats.poisson.pmf(j, nc / 2)
    return lambda k: (n / m) ** k * special.poch(n / 2, -k) * weights @ special.poch(m / 2 + j, k) if 2 * k < n else INF


def kappa(k):
    """kappa4(0.5, -0.3, loc=1) is 1 + ((2 B)**-0.3 - 1) / 0.3, where B is beta(1, 2)."""
    terms = (
        math.comb(k, j) * (1 - 1 / 0.3) ** (k - j) * (2**-0.3 / 0.3) ** j * 2 * special.beta(1 - 0.3 * j, 2)
        for j in range(k + 1)
    )
    return sum(terms) if 0.3 * k < 1 else INF


def argus(k):
    """1 - X**2 is twice a gamma(3/2) variable, cut off at 1."""
    terms = ((-0.5) ** j / math.factorial(j) * special.beta(1.5 + j, k / 2 + 1) for j in range(30))
    return sum(terms) / (2**1.5 * special.gamma(1.5) * special.gammainc(1.5, 0.5))


def kolmogorov(k):
    eta = math.log(2) if k == 1 else (1 - 2.0 ** (1 - k)) * special.zeta(k)
    return 2 ** (1 - k / 2) * math.gamma(k / 2 + 1) * eta


def beta(a, b):
    return lambda k: special.poch(a, k) / special.poch(a + b, k)


MOMENTS = {
    "a density that turns to noise and underflows": (lambda: stats.ncf(5, 3, 1), noncentral_f(5, 3, 1)),
    "a moment on the very limit": (lambda: stats.invgamma(3), lambda k: special.poch(3, -k) if k < 3 else INF),
    "a mean that lies far out": (lambda: stats.fisk(1.05, scale=1e6), lambda k: 1e6**k * log_logistic(1.05)(k)),
    "a tail that is no power": (lambda: stats.powerlognorm(1, 3), lambda k: math.exp(4.5 * k * k)),
    "a power with a late cut-off": (
        lambda: stats.geninvgauss(-2.5, 1e-12),
        lambda k: special.kv(k - 2.5, 1e-12) / special.kv(2.5, 1e-12),
    ),
    "a start that is not 0": (lambda: stats.kappa4(0.5, -0.3, loc=1), kappa),
    "an end where the sf is noise": (lambda: stats.argus(1.0), argus),
    "infinite at both ends": (lambda: stats.beta(0.1, 0.3), beta(0.1, 0.3)),
    "a density with eight digits": (stats.kstwobign, kolmogorov),
    "a small scale": (lambda: stats.halfnorm(scale=1e-6), lambda k: 1e-6**k * half_normal(k)),
    "a density alone": (lambda: custom(pdf=lambda x: x * np.exp(-x)), lambda k: math.factorial(k + 1)),
    "a CDF alone": (lambda: custom(cdf=lambda x: special.erf(x / 2**0.5)), half_normal),
    "truncated": (lambda: stats.truncate(stats.Normal(), lb=0), half_normal),
    "folded": (lambda: stats.abs(stats.Normal()), half_normal),
    "exponentiated": (lambda: stats.exp(stats.Normal(sigma=2)), lambda k: math.exp(2 * k * k)),
    "made and scaled": (lambda: 2 * new_style(stats.fisk, c=3.5), lambda k: 2**k * log_logistic(3.5)(k)),
    "reflected": (lambda: 3 - stats.Uniform(a=1, b=2), lambda k: (2 ** (k + 1) - 1) / (k + 1)),
    "an order statistic": (lambda: stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=5), beta(2, 4)),
    "a mixture": (
        lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.abs(stats.Normal())], weights=[0.3, 0.7]),
        lambda k: 0.3 / (k + 1) + 0.7 * half_normal(k),
    ),
    "tiny masses that hold a moment": (
        lambda: stats.zipfian(5, 30_000),
        lambda k: (np.arange(1.0, 30_001) ** (k - 5)).sum() / special.zeta(5),
    ),
}


@pytest.mark.parametrize("case", MOMENTS)
def test_moments(case):
    build, moment = MOMENTS[case]
    law = ls.from_scipy(build())
    assert_allclose([law.moment(k) for k in range(1, 5)], [moment(k) for k in range(1, 5)], rtol=1e-10)


def test_an_infinite_mean_wait():
    assert wait_of(ls.from_scipy(stats.ncf(5, 3, 1)), 0.1).mean() == INF


@pytest.mark.parametrize(
    ("build", "twin"),
    [
        (lambda: stats.powerlognorm(1, 3), ls.Lognormal(mu=0, sigma=3)),
        (lambda: stats.betaprime(1, 1.1), ls.Lomax(1.1, 1)),
        (lambda: stats.gengamma(0.2, 1, scale=1e6), ls.Gamma(0.2, rate=1e-6)),
        (lambda: 2 * new_style(stats.gamma, a=0.5) + 1, ls.Gamma(0.5, rate=0.5) + 1),
    ],
)
def test_a_queue_and_a_transform_against_an_equal_law(build, twin):
    law, mean = ls.from_scipy(build()), twin.mean()
    t = mean * np.array([1e-3, 0.7, 30, 1e6])
    found, expected = (wait_of(service, 0.9 / mean).estimate("cdf", t) for service in (law, twin))
    assert (abs(found.value - expected.value) <= found.error + expected.error).all()
    assert found.error.max() < 1e-9
    for s in np.array([1e-12, 1 + 2j, 1e12, 1e25]) / mean:
        assert abs(law.lst(s) - twin.lst(s)) < 1e-12
    assert stats.kstest(law.rvs(2000, random_state=1), twin.cdf).pvalue > 0.001


@pytest.mark.parametrize("load", [0.995, 0.9999])
def test_a_count_near_full_load_does_not_warn(load):
    rate = load / half_normal(1)
    count = ls.PriorityQueue([ls.JobClass(rate, ls.from_scipy(stats.halfnorm()))]).number_in_system(1)
    no_arrival = special.erfcx(rate / 2**0.5)
    assert_allclose(count.pmf([0, 1]), [1 - load, (1 - load) * (1 / no_arrival - 1)], rtol=0, atol=1e-11)


def test_a_noisy_law_has_an_honest_error():
    law = ls.from_scipy(custom(pdf=lambda x: np.exp(-x) * (1 + 3e-12), ppf=lambda p: -np.log1p(-p), cdf=np.tanh))
    value, error, _ = law.estimate("sf", 0.1)
    assert abs(value - math.exp(-0.1)) <= error
    assert 3e-12 < error < 1e-11


def test_a_summary_of_a_law_whose_sf_is_noise_at_its_end():
    summary = ls.PriorityQueue([ls.JobClass(1, ls.from_scipy(stats.argus(1.0)))]).summary()
    assert summary.to_dict()["classes"][0]["mean_wait"] == pytest.approx(argus(2) / (2 - 2 * argus(1)), rel=1e-12)


def test_a_narrow_law_keeps_its_variance():
    assert ls.from_scipy(stats.invgauss(1e-8)).var() == pytest.approx(1e-24, rel=1e-9, abs=0)


def test_far_tails():
    assert ls.from_scipy(stats.mielke(1, 3)).sf(1e30) == pytest.approx(1e-90 / 3, rel=1e-9, abs=0)
    assert ls.from_scipy(stats.foldnorm(0)).sf(20) == pytest.approx(2 * special.ndtr(-20), rel=1e-9, abs=0)
    assert ls.from_scipy(stats.halfnorm()).moment(100) == pytest.approx(half_normal(100), rel=1e-10)


def test_the_density_at_the_start():
    frozen = stats.powerlognorm(1, 9), stats.halfcauchy(), stats.burr(10, 0.05)
    assert_allclose([ls.from_scipy(f).pdf(0) for f in frozen], [0, 2 / math.pi, INF])


def test_a_law_whose_quantiles_scipy_cannot_find():
    law = ls.from_scipy(stats.truncate(stats.Normal(), lb=10))
    assert law.mean() == pytest.approx((2 / math.pi) ** 0.5 / special.erfcx(10 / 2**0.5), rel=1e-12)


def test_a_histogram_is_a_mixture_of_uniform_laws():
    edges, shares = [0, 0.3, 1.0001, 1.7, 4], [0.1, 0.5, 0, 0.4]
    law = ls.from_scipy(stats.rv_histogram((shares, edges), density=False))
    twin = ls.Mixture([ls.Uniform(*ends) for ends in itertools.pairwise(edges)], shares)
    t = np.array([0.3, 1, 1.7001, 5])
    assert_allclose((law + ls.Empirical([0, 1])).cdf(t), (twin.cdf(t) + twin.cdf(t - 1)) / 2, rtol=0, atol=1e-8)


def test_samples_are_exact_quantiles():
    for frozen in stats.invweibull(0.1), stats.rayleigh():
        levels = np.random.default_rng(5).random(500)
        assert_allclose(frozen.cdf(ls.from_scipy(frozen).rvs(500, random_state=5)), levels, rtol=0, atol=1e-10)


def test_discrete_laws():
    assert ls.from_scipy(stats.poisson(3, loc=0.1)).var() == pytest.approx(3, rel=1e-13)
    if hasattr(stats, "Binomial"):
        law = ls.from_scipy(stats.Binomial(n=10, p=0.3))
        assert (law.mean(), law.var(), law.cdf(0)) == pytest.approx((3, 2.1, 0.7**10), rel=1e-13)


def test_an_unknown_tail_is_neither_finite_nor_infinite():
    # The density is 9 log(t) / t**4, whose slope never settles.
    variable = stats.exp(new_style(stats.gamma, a=2) / 3)
    law = ls.from_scipy(variable)
    assert law.moment(2) == pytest.approx(9, rel=1e-10)
    with pytest.raises(ls.ModelError, match=r"may be infinite.*truncate\(X, ub="):
        law.moment(3)
    cut = ls.from_scipy(stats.truncate(variable, ub=math.exp(20)))
    assert cut.moment(3) == pytest.approx(9 * 20**2 / 2, rel=1e-9)


def test_a_formula_that_breaks_down_is_not_a_light_tail():
    def density(x):
        if np.max(x) > 1e5:
            raise OverflowError
        return 3.5 / (1 + x) ** 4.5

    law = ls.from_scipy(custom(pdf=density, ppf=lambda p: (1 - p) ** (-1 / 3.5) - 1))
    assert law.mean() == pytest.approx(0.4, rel=1e-10)
    assert (law + law).cdf(1) == pytest.approx((ls.Lomax(3.5, 1) + ls.Lomax(3.5, 1)).cdf(1), abs=1e-10)
    for order in 2, 3, 4:
        with pytest.raises(ls.ModelError, match="may be infinite"):
            law.moment(order)


def test_functions_that_are_wrong_or_slow_are_refused(monkeypatch):
    with pytest.raises(ls.ModelError, match=r"integrates to 0\.9 "):
        ls.from_scipy(custom(pdf=lambda x: 0.9 * np.exp(-x), ppf=lambda p: -np.log1p(-p))).mean()
    with pytest.raises(ls.ModelError, match="rough or noisy"):
        ls.from_scipy(custom(cdf=lambda x: np.round(-np.expm1(-x), 8), ppf=lambda p: -np.log1p(-p))).mean()
    monkeypatch.setattr(source, "MOST_SECONDS", 0.01)
    with pytest.raises(ls.ModelError, match="too slowly"):
        ls.from_scipy(stats.studentized_range(3, 10)).mean()


def advice(variable, pattern):
    with pytest.raises(ls.ModelError, match="cannot be negative") as refusal:
        ls.from_scipy(variable)
    return re.search(pattern, str(refusal.value))[1]


@pytest.mark.parametrize(
    ("build", "pattern", "mean"),
    [
        (lambda: stats.norm(3, 2), "truncate it, with (.*)", 3 + 2 * stats.norm.pdf(1.5) / stats.norm.cdf(1.5)),
        (lambda: stats.t(df=3), "truncate it, with (.*)", 2 * 3**0.5 / math.pi),
        (stats.Normal, "truncate it, with (.*)", half_normal(1)),
        (lambda: stats.Uniform(a=-0.1, b=1), "shift it, with (.*), or", 0.55),
        (lambda: stats.weibull_max(2), "negate it, with (.*)", math.gamma(1.5)),
        (lambda: stats.skellam(1, 1e-30), "with (.*)", 1),
    ],
)
def test_the_advice_for_negative_times_works(build, pattern, mean):
    names = {"X": build(), "scipy": scipy, "Empirical": ls.Empirical, "values": np.arange(20)}
    with warnings.catch_warnings(action="ignore"):
        mended = eval(advice(names["X"], pattern), names)
    assert (mended if isinstance(mended, ls.Law) else ls.from_scipy(mended)).mean() == pytest.approx(mean, rel=1e-10)


def test_the_advice_for_frozen_laws_that_are_not_truncated():
    loc = float(advice(stats.cosine(1, 0.7), "loc=(.*?), or"))
    assert ls.from_scipy(stats.cosine(loc, 0.7)).mean() == pytest.approx(0.7 * math.pi, rel=1e-12)
    for frozen in stats.landau(), stats.skewnorm(4):  # SciPy 1.17 cannot truncate these
        with warnings.catch_warnings(action="ignore"):
            mended = eval(
                advice(frozen, "with (.*)"), {"X": frozen, "n": 50, "scipy": scipy, "Empirical": ls.Empirical}
            )
        assert (mended if isinstance(mended, ls.Law) else ls.from_scipy(mended)).median() > 0


def test_the_hint_to_wrap_a_distribution():
    for value in stats.gamma(2), stats.Uniform(a=1, b=2), stats.halfnorm:
        with pytest.raises(ls.ModelError, match="wrap it in from_scipy"):
            ls.JobClass(0.1, value)
        ls.JobClass(0.1, ls.from_scipy(value))
    for value, cause in (stats.Normal, "with its parameters"), (stats.Uniform(a=[0, 1], b=2), "single numbers"):
        with pytest.raises(ls.ModelError, match=cause):
            ls.from_scipy(value)


def test_a_jump_beyond_the_last_node_is_found():
    fit = fitting.fit_panels(
        lambda x: 1.0 * (x < 0.9999), np.array([0.0, 1]), degree=15, tolerance=lambda *_: 1e-14, origin=0, most=100
    )
    assert (fit.right - fit.left) @ fit.series[:, 0] == pytest.approx(0.9999, rel=1e-13)
