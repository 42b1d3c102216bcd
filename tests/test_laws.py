"""Each law against SciPy, quadrature or a formula."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import lstsojourn as ls

Z99 = stats.norm.ppf(0.99)
LIKE_SCIPY = [
    (ls.Exponential(rate=4), stats.expon(scale=0.25)),
    (ls.Erlang(3, mean=6), stats.gamma(3, scale=2)),
    (ls.Erlang(200, rate=100), stats.gamma(200, scale=0.01)),
    (ls.Gamma(0.3, rate=2), stats.gamma(0.3, scale=0.5)),
    (ls.Uniform(1, 3), stats.uniform(1, 2)),
    (ls.Lognormal(mean=math.exp(0.5), scv=math.e - 1), stats.lognorm(1)),
    (ls.Lognormal(mu=1, sigma=0.1), stats.lognorm(0.1, scale=math.e)),
    (ls.Lognormal(median=2, p99=200), stats.lognorm(math.log(100) / Z99, scale=2)),
    (ls.Weibull(0.4, 2), stats.weibull_min(0.4, scale=2)),
    (ls.Weibull(6, 2), stats.weibull_min(6, scale=2)),
    (ls.Lomax(3.5, 2), stats.lomax(3.5, scale=2)),
    (ls.Pareto(3.5, 2), stats.pareto(3.5, scale=2)),
    (ls.Coxian([2, 2, 2], [1, 1]), stats.gamma(3, scale=0.5)),
    (ls.PhaseType([0.2, 0.8], [[-5, 3], [1, -3]]), stats.expon(scale=0.5)),
    (ls.Gamma(1.5, rate=2) + ls.Exponential(rate=2), stats.gamma(2.5, scale=0.5)),
    (np.float64(2.5) * ls.Exponential(mean=2) + 1, stats.expon(1, 5)),
    (ls.Uniform(0, 1) + ls.Uniform(0, 1), stats.triang(0.5, scale=2)),
    (ls.from_lst("4/(s+2)^2"), stats.gamma(2, scale=0.5)),
    (ls.from_lst("4/(s^2 + 4*s + 4)"), stats.gamma(2, scale=0.5)),
    (ls.from_lst("exp(-s)/sqrt(1 + s)"), stats.gamma(0.5, 1)),
    (ls.from_lst("(exp(-s) - exp(-3*s))/(2*s)"), stats.uniform(1, 2)),
    (ls.from_lst("exp(1 - sqrt(1 + 2*s))"), stats.invgauss(1)),
    (2 * ls.from_lst(sympy.Rational(1, 3) / (sympy.Symbol("x") + sympy.Rational(1, 3))), stats.expon(scale=6)),
    *((ls.from_scipy(f), f) for f in [stats.gamma(2, 1, 3), stats.invgauss(0.5), stats.beta(2, 3, 1), stats.fisk(4.5)]),
    (2 * ls.from_scipy(stats.truncnorm(-1, 2, 1)), stats.truncnorm(-1, 2, 2, 2)),
]
EVERY = pytest.mark.parametrize(("law", "frozen"), LIKE_SCIPY, ids=[repr(law)[:40] for law, _ in LIKE_SCIPY])


@EVERY
def test_functions_and_moments(law, frozen):
    q = np.array([0.001, 0.2, 0.45, 0.9, 0.9999])
    t = frozen.ppf(q)
    assert_allclose(law.cdf(t), q, atol=1e-8, rtol=0)
    assert_allclose(law.sf(t), 1 - q, atol=1e-8, rtol=0)
    assert_allclose(law.logsf(t), np.log1p(-q), rtol=1e-5)
    assert_allclose(law.pdf(t), frozen.pdf(t), rtol=1e-5)
    assert_allclose(law.ppf(q), t, rtol=1e-7)
    assert_allclose([law.mean(), law.var(), law.moment(3)], [frozen.mean(), frozen.var(), frozen.moment(3)], rtol=1e-7)
    assert law.support()[0] == frozen.support()[0]
    assert stats.kstest(law.rvs(2000, random_state=3), frozen.cdf).pvalue > 0.001
    assert pickle.loads(pickle.dumps(law)).cdf(t[2]) == law.cdf(t[2])


@EVERY
def test_transform_against_quadrature(law, frozen):
    for s in np.array([1e-7, 0.3 + 2j, 5 - 1j, 0.2 + 9j]) / frozen.mean():
        edges = np.unique(frozen.ppf([0, *special.expit(np.linspace(-32, 32, 65))]).round(13))
        pieces = integrate.tanhsinh(
            lambda x, s=s: np.exp(-s * x) * frozen.sf(x.real), edges[:-1], edges[1:], atol=1e-15
        )
        tail = pieces.integral.sum() - np.expm1(-s * edges[0]) / s
        assert abs(law.lst(s + 0j) - (1 - s * tail)) < 2e-11


@EVERY
def test_an_mg1_wait_solves_the_level_crossing_equation(law, frozen):
    # P(0 < W <= t) = rate * integral of P(W <= t - x) P(S > x) dx. No transform is involved.
    rate, t = 0.6 / frozen.mean(), 2.3 * frozen.mean()
    wait = ls.PriorityQueue([ls.JobClass(rate, law)]).waiting(1)
    kinks = np.add.outer(np.arange(5), frozen.support()).ravel()
    edges = np.unique(np.clip([0, t, frozen.median(), *kinks, *(t - kinks), *(t - np.arange(9))], 0, t))
    pieces = integrate.tanhsinh(lambda x: wait.cdf(t - x) * frozen.sf(x), edges[:-1], edges[1:], atol=1e-11, maxlevel=7)
    assert wait.cdf(t) - 0.4 == pytest.approx(rate * pieces.integral.sum(), abs=2e-9)


@pytest.mark.parametrize("size", [4, 30])
def test_a_full_generator_against_the_matrix_exponential(size):
    rng = np.random.default_rng(size)
    generator = rng.uniform(0, 1, (size, size))
    generator -= np.diag(generator.sum(axis=1) + rng.uniform(0, 2, size))
    initial = rng.dirichlet(np.ones(size))
    law, t = ls.PhaseType(initial, generator), [0.01, 1, 10, 300]
    assert_allclose(law.sf(t), [(initial @ linalg.expm(generator * x)).sum() for x in t], rtol=1e-9)
    assert law.moment(6) == pytest.approx(720 * (initial @ np.linalg.matrix_power(-generator, -6)).sum())


def test_mixtures():
    law = ls.Mixture([ls.Deterministic(2), ls.Hyperexponential([0.5, 0.5], rates=[1, 0.1])], [0.2, 0.8])
    t = np.array([0, 1.9, 2, 50])
    assert_allclose(law.sf(t), 0.2 * (t < 2) + 0.4 * np.exp(-t) + 0.4 * np.exp(-t / 10))
    assert_allclose(law.atoms(10), [[2], [0.2]])
    assert law.ppf(law.cdf(2) - np.array([0.19, 0.1, 0])).tolist() == [2, 2, 2]
    assert law.logsf(1e5) == pytest.approx(math.log(0.4) - 1e4)


def test_a_gamma_tail_past_underflow():
    exact = [float(mpmath.log(mpmath.gammainc(2.5, x, regularized=True))) for x in (700, 1e4)]
    assert_allclose(ls.Gamma(2.5, rate=1).logsf([700, 1e4]), exact, rtol=1e-13)


def test_empirical_quantiles_are_sample_values():
    values = np.random.default_rng(0).permutation(10) / 10
    law = ls.Empirical(values)
    q = np.arange(1, 10) / 10
    assert law.ppf(q).tolist() == law.isf(q[::-1]).tolist() == (np.arange(9) / 10).tolist()
    assert law.cdf([-1, 0, 0.3, 0.9]).tolist() == [0, 0.1, 0.4, 1]
    assert ls.Empirical([3, 1, 3, 7], [2, 4, 2, 0]) == ls.Empirical([1, 3], [4, 4])


def test_a_large_sample_has_its_own_transform():
    values = np.random.default_rng(1).lognormal(0, 1.5, 200_000)
    s = np.array([1e-9, 1e-3j, 0.5 + 3j, 0.01 + 40j, 30 + 3000j, 1e4j, 1e5 + 1e6j, -0.001])
    assert_allclose(ls.Empirical(values).lst(s), [np.exp(-x * values).mean() for x in s], atol=2e-12, rtol=0)


@pytest.mark.parametrize("scv", [0.01, 0.2, 0.3, 0.5, 1, 7])
def test_from_moments_matches_them(scv):
    law = ls.from_moments(3, scv)
    assert (law.mean(), law.var()) == pytest.approx((3, 9 * scv))


def test_infinite_moments():
    assert ls.Lomax(1, 1).mean() == ls.Pareto(2, 1).var() == ls.from_scipy(stats.fisk(3)).moment(3) == math.inf
    assert ls.Lomax(0.5, 1).ppf(0.5) == pytest.approx(3)
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Exponential(mean=1)), ls.JobClass(0.1, ls.Pareto(2.5, 1))])
    assert math.isfinite(queue.sojourn(1).moment(9))
    assert math.isfinite(queue.sojourn(2).mean())
    assert queue.sojourn(2).var() == queue.sojourn(2).std() == math.inf


def test_two_moments_give_means_only():
    queue = ls.PriorityQueue([ls.JobClass(0.5, ls.Moments(1, 3))])
    assert queue.sojourn(1).mean() == 2.5
    assert queue.summary().to_dict()["classes"][0]["percentiles"]["99"] is None
    for ask in (lambda t: t.ppf(0.99), lambda t: t.cdf(1), lambda t: t.var(), lambda t: t.rvs(), lambda t: t.plot()):
        with pytest.raises(ls.ModelError, match="from_moments"):
            ask(queue.sojourn(1))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: ls.Exponential(), "exactly one of mean and rate"),
        (lambda: ls.Erlang(2.5, mean=1), "k must be a whole number"),
        (lambda: ls.Hyperexponential([0.5, 0.4], means=[1, 2]), "must sum to 1"),
        (lambda: ls.Hyperexponential([0.5, 0.5], means=[1]), "lengths differ"),
        (lambda: ls.Mixture([ls.Deterministic(1)], [2]), "must sum to 1"),
        (lambda: ls.Coxian([1, 2], [1.5]), "must be a probability"),
        (lambda: ls.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never absorbs"),
        (lambda: ls.PhaseType([1, 0, 0], [[-2, 1, 0], [0, -1, 1], [0, 1, -1]]), "never absorbs"),
        (lambda: ls.PhaseType([1, 0], [[-1, 2], [0, -1]]), "sums to 1"),
        (lambda: ls.PhaseType([1, 0], [[-1], [-1]]), "square"),
        (lambda: ls.Moments(2, 3), "below the squared mean"),
        (lambda: ls.JobClass(1, ls.Pareto(1, 1)), "infinite mean"),
        (lambda: ls.JobClass(1, ls.from_scipy(stats.halfcauchy())), "infinite mean"),
        (lambda: ls.JobClass(1, ls.Deterministic(0)), "positive mean"),
        (lambda: ls.Uniform(2, 1), "below high"),
        (lambda: ls.Empirical([1, math.nan]), "entry 2 is nan"),
        (lambda: ls.Empirical([1, 2], [0, 0]), "all 0"),
        (lambda: ls.Lognormal(mean=1, sigma=1), "exactly one pair"),
        (lambda: ls.from_scipy(stats.norm()), "cannot be negative"),
        (lambda: -1 * ls.Deterministic(1), "must be positive"),
    ],
)
def test_a_bad_law_names_the_cause(build, cause):
    with pytest.raises(ls.ModelError, match=cause):
        build()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('x', 'w')", "not allowed"),
        ("s.__class__", "not allowed"),
        ("1/(1+x)", "not allowed"),
        ("1/(1+2s)", "not a formula"),
        ("", "not a formula"),
        ("9^9^9^9", "exponent"),
        ("((1+s)^1000)^1000", "too large"),
        ("((9^999)^999)^999", "too large"),
        ("exp(exp(exp(exp(9))))/(1+s)", "out of range"),
        ("1+" * 2000 + "s", "longer than"),
        ("-" * 1500 + "s", "nested|not a formula"),
        ("1/0", "divides by zero"),
        ("2/(1+s)", "is 1 there"),
        ("1/s", "not analytic"),
        ("exp(-sqrt(s))", "not analytic"),
        ("1/(1-s)", "mean"),
        ("exp(s)", "mean"),
        ("1-s", "variance"),
        ("1/(s^2+s+1)", "variance"),
        ("(1+2*s)/((1+s)*(1+3*s)*(1-s/9))", "pole|large s"),
        ("(1-s/9)/(1+s)^2", "density is negative"),
        ("1.0002/(1+s)-0.0002/(1+s/100000)", "density is negative"),
        ("exp(s/9)/(1+s)", "large s|variance"),
    ],
)
def test_from_lst_refuses(text, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.from_lst(text)


@pytest.mark.parametrize(
    "frozen", [stats.fisk(1.05), stats.fisk(1.5), stats.burr(1.2, 2), stats.beta(2, 0.7), stats.beta(0.5, 0.5)]
)
def test_awkward_scipy_laws_keep_their_means(frozen):
    assert ls.from_scipy(frozen).mean() == pytest.approx(frozen.mean(), rel=1e-10)


def test_scipy_tails_and_high_moments():
    assert ls.from_scipy(stats.fisk(3)).sf(1e6) == pytest.approx(1e-18, rel=1e-9, abs=0)
    assert ls.from_scipy(stats.halfnorm()).moment(6) == pytest.approx(15)
    assert ls.from_scipy(stats.poisson(3)).var() == pytest.approx(3)
    with pytest.raises(ls.ModelError, match="too long"):
        ls.from_scipy(stats.zipf(4))


def test_a_formula_that_cancels_for_large_s():
    busy, t = ls.from_lst("(3+s-sqrt((3+s)^2-8))/2"), np.array([1e-7, 1e-4, 0.1, 5])
    assert_allclose(busy.pdf(t), 2**0.5 * np.exp(-3 * t) * special.i1(8**0.5 * t) / t, rtol=1e-8)
    value, error, _ = busy.estimate("cdf", 1e-7)
    assert abs(value - (2e-7 - 3e-14 + 5e-21)) <= error + 1e-21


@pytest.mark.slow
def test_a_very_narrow_gamma_law():
    value, error, _ = ls.Gamma(1e6, mean=1).estimate("cdf", 0.9952537734127986)
    with mpmath.workdps(30):
        log_gamma = mpmath.loggamma(1e6)
        density = mpmath.quad(
            lambda x: mpmath.exp((1e6 - 1) * mpmath.log(x) - x - log_gamma),
            np.linspace(985_000, 995253.7734127986, 20).tolist(),
        )
    assert abs(value - density) <= error < 1e-10


def test_quantiles_at_flat_stretches():
    for p in (0.5, 0.9999, 0.99999):
        assert ls.Mixture([ls.Uniform(0, 1), ls.Uniform(2, 3)], [p, round(1 - p, 9)]).ppf(p) == pytest.approx(1)
    with pytest.warns(ls.AccuracyWarning):
        ls.Mixture([ls.Erlang(20, mean=1), ls.Erlang(20, mean=100)], [0.5, 0.5]).median()
    wait = ls.PriorityQueue.from_rates([0.5], 1).waiting(1)
    assert wait.ppf(0.5 + 1e-9) == pytest.approx(4e-9, rel=1e-5, abs=0)
    with pytest.warns(ls.AccuracyWarning):  # 15 of the CDF's 20 digits go to the atom
        assert float(wait.using(dps=20).ppf("0.500000000000001")) == pytest.approx(4e-15, rel=1e-9, abs=0)
    assert ls.PriorityQueue([ls.JobClass(1e-4, ls.Deterministic(1))]).sojourn(1).ppf(0.9999) == 1


def test_many_digits_at_the_end_of_a_support():
    assert str((ls.Deterministic(1) / 3).using(dps=30).median()) == "0." + "3" * 30
    with pytest.warns(ls.AccuracyWarning):
        ls.Uniform(0, 1).using(dps=30).sf("0.99999999999999999999")
