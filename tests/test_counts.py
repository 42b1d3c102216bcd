"""Exact queue lengths."""

import math

import mpmath
import numpy as np
import pytest
from conftest import reference
from hypothesis import given
from models import queues
from numpy.testing import assert_allclose
from scipy import stats

import lstsojourn as ls

WITH_COUNTS = [case for case in reference("distributions") if any("number_in_system_pmf" in r for r in case["results"])]


@pytest.mark.parametrize("case", WITH_COUNTS, ids=lambda case: case["name"])
def test_reference_values(case):
    queue = ls.Model.from_dict(case["model"]).queue
    for result in case["results"]:
        if pmf := result.get("number_in_system_pmf"):
            assert_allclose(queue.number_in_system(result["class"]).pmf(range(len(pmf))), pmf, atol=1e-10, rtol=0)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9999])
def test_mm1_is_geometric(load):
    count, exact = ls.PriorityQueue.from_rates([load], 1).number_in_system(1), stats.geom(1 - load, loc=-1)
    n = np.append(np.arange(100_000), [3e5, 1e6, 1e12])
    assert_allclose(count.pmf(n), (1 - load) * load**n, rtol=1e-7, atol=1e-290)
    assert_allclose(count.sf(n), load ** (n + 1), rtol=1e-7, atol=1e-290)
    odd = np.array([[-1, 0.5, np.nan], [np.inf, -np.inf, 2]])
    q = np.array([0, 0.3, 0.75, 0.999, 1, 2, np.nan])
    with np.errstate(all="ignore"):
        for name, points in [("cdf", odd), ("sf", odd), ("pmf", odd[0]), ("ppf", q), ("isf", q)]:
            assert_allclose(getattr(count, name)(points), getattr(exact, name)(points), rtol=1e-8)
    assert (count.mean(), count.var()) == pytest.approx((load / (1 - load), load / (1 - load) ** 2))
    assert count.moment(3) == pytest.approx(load * (1 + 4 * load + load**2) / (1 - load) ** 3)


def embedded_chain(arrivals, load, size):
    """The M/G/1 queue at departures, from P(more than k arrivals in a service). Every term is positive."""
    pmf = [1 - load]
    for n in range(1, size):
        pmf.append((pmf[0] * arrivals[n - 1] + np.dot(pmf[1:], arrivals[1:n][::-1])) / (1 - arrivals[0]))
    return np.array(pmf)


def test_md1_against_the_embedded_chain():
    queue = ls.PriorityQueue([ls.JobClass(0.4, ls.Deterministic(2))])
    pmf = embedded_chain(stats.poisson.sf(np.arange(200), 0.8), 0.8, 200)
    assert_allclose(queue.number_in_system().pmf(range(200)), pmf, rtol=1e-8)
    assert_allclose(queue.number_waiting().pmf(range(199)), [pmf[0] + pmf[1], *pmf[2:]], rtol=1e-8)


def test_a_rare_slow_service_shows_in_the_far_tail():
    p, k = 1e-14, np.arange(3000)
    queue = ls.PriorityQueue([ls.JobClass(0.5, ls.Hyperexponential([1 - p, p], means=[1, 100]))])
    pmf = embedded_chain((1 - p) / 3.0 ** np.minimum(k + 1, 600) + p * (50 / 51) ** (k + 1), queue.load, k.size)
    n = [10, 40, 60, 200]
    assert_allclose(queue.number_in_system().sf(n), [pmf[i + 1 :].sum() for i in n], rtol=1e-6)


def test_a_heavy_tail_far_out():
    # One long service dominates, so P(N > n) tends to P(T > n / rate).
    queue = ls.PriorityQueue([ls.JobClass(0.25, ls.Lomax(1.5, 1))])
    assert queue.number_in_system().sf(1e10) == pytest.approx(queue.sojourn().sf(4e10), rel=1e-6)
    assert queue.number_in_system().mean() == math.inf


@given(queues())
def test_littles_law(queue):
    c = len(queue.classes)
    for count, time in ((queue.number_in_system(c), queue.sojourn(c)), (queue.number_waiting(c), queue.waiting(c))):
        n = np.arange(30_000)
        mean = queue.classes[-1].arrival_rate * time.mean()
        assert count.sf(n).sum() == pytest.approx(mean, rel=1e-4)
        assert count.pmf(n[:500]).sum() == pytest.approx(count.cdf(499), abs=1e-9)
        assert count.mean() == pytest.approx(mean)
    assert queue.summary(()).to_dict()["classes"][-1]["mean_number"] == pytest.approx(queue.number_in_system(c).mean())


def test_all_classes_together(field):
    with pytest.raises(ls.ModelError, match="choose a class"):
        ls.PriorityQueue([*field.classes[:2], ls.JobClass(1, ls.Deterministic(0.1))]).number_in_system()
    assert_allclose(field.number_in_system().sf(range(50)), 0.9 ** np.arange(1, 51))
    total = ls.PriorityQueue(field.classes, "fcfs").number_in_system()
    assert_allclose(total.sf(range(50)), 0.9 ** np.arange(1, 51))
    assert total.rvs(4000, random_state=0).mean() == pytest.approx(9, abs=0.6)


def test_a_class_with_no_arrivals_is_never_there():
    count = ls.PriorityQueue.from_rates([0.5, 0], 1).number_in_system(2)
    assert (count.pmf(0), count.sf(0), count.ppf(0.9), count.mean()) == (1, 0, 0, 0)


@pytest.mark.parametrize("capacity", [None, 10_000])
@pytest.mark.parametrize(("c", "mean"), [(None, 2), (1, 1)])
def test_a_high_moment_in_a_nearly_empty_pool(capacity, c, mean):
    """The number is Poisson, so its moments are Bell's polynomials."""
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Exponential(mean=1))] * 2, "fcfs", servers=10_000, capacity=capacity)
    assert queue.number_in_system(c).moment(120) == pytest.approx(float(mpmath.bell(120, mean)), rel=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3, 40])
def test_the_moments_of_one_class_in_a_small_room(order):
    """In Erlang's loss system, the chance of i and j jobs of two classes is a product of Poisson terms."""
    law = ls.Exponential(mean=1)
    queue = ls.PriorityQueue([ls.JobClass(0.005, law), ls.JobClass(0.02, law)], servers=2, capacity=2)
    weights = np.array([1 + 0.02 + 0.02**2 / 2, 0.005 * (1 + 0.02), 0.005**2 / 2])
    expected = np.average(np.arange(3.0) ** order, weights=weights)
    assert queue.number_in_system(1).moment(order) == pytest.approx(expected, rel=1e-13, abs=0)
