"""Field's example against its Bessel series and a Markov chain."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from conftest import reference
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lstsojourn as ls

CLASSES = pytest.mark.parametrize("row", reference("field"), ids=lambda row: f"class {row['class']}")


def log_density(t, above, load, mu=30):
    """The sum over the jobs ahead of first-passage densities, each a Bessel function."""
    n = np.arange(1, 20_000)
    x = 2 * t * np.sqrt(above * mu)
    with np.errstate(divide="ignore"):
        terms = (n - 1) * np.log(load) + n / 2 * np.log(mu / above) + np.log(n / t) + np.log(special.ive(n, x))
    return np.log1p(-load) + special.logsumexp(terms) + x - (above + mu) * t


@CLASSES
def test_percentiles_means_and_densities(field, row):
    time = field.sojourn(row["class"])
    assert_allclose(
        time.ppf([float(p) / 100 for p in row["percentiles"]]), list(row["percentiles"].values()), rtol=1e-9
    )
    assert_allclose(time.mean(), row["mean"], rtol=1e-12)
    for method in ("auto", "talbot", "euler"):
        assert_allclose(
            time.using(method=method).pdf(list(row["pdf"])), np.array(list(row["pdf"].values()), float), rtol=1e-9
        )


@CLASSES
@pytest.mark.parametrize("method", ["talbot", "euler"])
def test_forty_digits(field, row, method):
    time = field.sojourn(row["class"]).using(method=method, dps=45)
    values = {t: time.pdf(t) for t in row["pdf"]}
    with mpmath.workdps(60):
        assert max(abs(values[t] / mpmath.mpf(text) - 1) for t, text in row["pdf"].items()) < 1e-43


@pytest.mark.parametrize("level", [1e-3, 1e-9, 1e-40, 1e-120, 1e-250])
def test_tail_of_a_branch_point(field, level):
    t = field.sojourn(2).isf(level)
    ratio, _ = integrate.quad(lambda x: np.exp(log_density(x, 2, 1 / 6) - np.log(level)), t, t + 3, epsrel=1e-11)
    estimate = field.sojourn(2).estimate("sf", t)
    assert abs(estimate.value / level - ratio) < 1e-9
    assert abs(ratio - 1) < 1e-7
    assert estimate.error < 1e-7 * level


def test_tail_of_a_pole(field):
    # L has its pole where L_0 = 1 / rho, and the residue there gives the weight.
    above, mu, load = 20, 30, 0.9
    rate = -(mu * load + above / load - above - mu)
    weight = (1 - load) * (mu * load - above / load) / load / rate
    t = np.array([80, 200, 500, 739])
    assert_allclose(field.sojourn(6).sf(t), weight * np.exp(-rate * t), rtol=1e-9)
    assert_allclose(
        field.sojourn(6).logsf([1e4, 1e8, 1e300]), np.log(weight) - rate * np.array([1e4, 1e8, 1e300]), rtol=1e-9
    )


@pytest.mark.parametrize("ahead", [0, 1, 7, 300])
def test_jobs_ahead_give_a_first_passage_time(field, ahead):
    time, n = field.sojourn(6, ahead=ahead), ahead + 1
    t = time.ppf([0.01, 0.5, 0.999999])
    x = 2 * t * np.sqrt(600)
    assert_allclose(time.pdf(t), np.exp(n / 2 * np.log(1.5) + x - 50 * t) * n / t * special.ive(n, x), rtol=1e-7)
    assert_allclose(time.mean(), n / 10)


def test_top_class_is_mm1(field):
    t = np.geomspace(1e-12, 20, 60)
    for kind in ("pdf", "cdf", "sf", "logsf"):
        assert_allclose(getattr(field.sojourn(1), kind)(t), getattr(stats.expon(scale=1 / 28), kind)(t), rtol=1e-8)
    assert_allclose(field.waiting(1).sf(t), np.exp(-28 * t) / 15, rtol=1e-8)
    assert_allclose(field.waiting(1).pdf(t), np.exp(-28 * t) * 28 / 15, rtol=1e-8)


def test_a_wait_has_an_atom_at_zero(field):
    wait = field.waiting(6)
    assert_allclose(wait.atoms(5), [[0], [0.1]])
    assert wait.cdf(0) == pytest.approx(0.1)
    assert wait.ppf([0.05, 0.1]).tolist() == [0, 0]
    assert wait.ppf(0.1001) > 0


def test_an_arbitrary_job(field):
    t = np.array([0.01, 1, 50])
    assert_allclose(field.sojourn().sf(t), sum((c + 1) / 27 * field.sojourn(c).sf(t) for c in range(1, 7)), rtol=1e-9)
    assert field.sojourn().mean() == pytest.approx(1 / 3)  # as in M/M/1, since the order does not change the count


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_does_not_matter(field, unit):
    other = ls.PriorityQueue.from_rates(np.arange(2, 8) * unit, 30 * unit).sojourn(6)
    t = np.array([1e-6, 0.3, 5, 700])
    assert_allclose(other.sf(t / unit), field.sojourn(6).sf(t), rtol=1e-8)
    assert_allclose(other.pdf(t / unit) / unit, field.sojourn(6).pdf(t), rtol=1e-8)
    assert other.ppf(0.99) * unit == pytest.approx(5.442325082, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "talbot", "euler"])
def test_edges_are_scipys(field, method):
    ours, theirs = field.sojourn(1).using(method=method), stats.expon(scale=1 / 28)
    t = np.array([[-np.inf, -1, 0], [np.nan, np.inf, 0.1]])
    for kind in ("pdf", "cdf", "sf", "logsf"):
        assert_allclose(getattr(ours, kind)(t), getattr(theirs, kind)(t), rtol=1e-9)
    q = np.array([[0, 1, np.nan], [99, -1, 0.3]])
    assert_allclose(ours.ppf(q), theirs.ppf(q), rtol=1e-9)
    assert_allclose(ours.isf(q), theirs.isf(q), rtol=1e-9)
    for kind in ("pdf", "cdf", "sf", "logsf", "ppf", "isf", "lst"):
        assert getattr(ours, kind)(np.empty((0, 3))).shape == (0, 3)
        assert isinstance(getattr(ours, kind)(0.5), float)


def test_extreme_arguments(field):
    time = field.sojourn(6)  # its density starts at mu (1 - rho) = 3
    assert_allclose(time.cdf([1e-300, 1e-100, 1e-20]), [3e-300, 3e-100, 3e-20], rtol=1e-9)
    assert_allclose(time.ppf([3e-300, 3e-20]), [1e-300, 1e-20], rtol=1e-9)
    assert time.sf([1e5, 1e200, 1.7e308]).tolist() == [0, 0, 0]


def test_a_value_does_not_depend_on_its_neighbours(field):
    t = np.geomspace(1e-5, 500, 30)
    alone = [pickle.loads(pickle.dumps(field)).sojourn(4).sf(x) for x in t]
    assert_allclose(field.sojourn(4).sf(t), alone, rtol=1e-11, atol=1e-300)


def test_the_global_precision_is_neither_read_nor_set(field):
    def work(dps):
        return str(field.sojourn(6).using(method="talbot", dps=dps).pdf(0.01))

    with mpmath.workdps(5), ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(work, [20, 40] * 4))
        assert mpmath.mp.dps == 5
    assert set(texts) == {"2.4497140493293510483", "2.449714049329351048349828968471458742132"}


def test_every_function_in_mpmath(field):
    time = field.sojourn(1).using(dps=30)
    values = [
        time.cdf(0.1),
        time.sf(9),
        time.logsf(1e-9),
        time.ppf(0.99),
        time.isf("1e-40"),
        time.pdf(0),
        time.var(),
        time.lst(2),
    ]
    assert pickle.loads(pickle.dumps(values)) == values
    with mpmath.workdps(50):
        exact = [-mpmath.expm1("-2.8"), mpmath.exp(-252), mpmath.mpf("-28e-9"), mpmath.log(100) / 28]
        exact += [mpmath.log(10) * 40 / 28, 28, mpmath.mpf(1) / 784, mpmath.mpf(14) / 15]
        assert all(isinstance(v, mpmath.mpf) and abs(v / x - 1) < 1e-30 for v, x in zip(values, exact, strict=True))


def test_samples_follow_the_law(field):
    draws = field.sojourn(1).rvs((50, 40), random_state=1)
    assert draws.shape == (50, 40)
    assert stats.kstest(draws.ravel(), stats.expon(scale=1 / 28).cdf).pvalue > 0.001
