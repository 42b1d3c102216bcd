"""What must hold for every model."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import SMOOTH, queues
from scipy import integrate

import lstsojourn as ls

TIMES = st.sampled_from(["sojourn", "waiting", "completion", "busy_period"])


@given(queues(), TIMES)
def test_the_cdf_is_monotone_and_quantiles_invert_it(queue, name):
    time = getattr(queue, name)(len(queue.classes))
    cdf, error, _ = time.estimate("cdf", np.linspace(0, 6 * time.mean(), 300))
    assert np.all((cdf >= 0) & (cdf <= 1))
    assert np.all(np.diff(cdf) >= -error[1:] - error[:-1])
    q = np.array([0.05, 0.5, 0.999])
    t = time.ppf(q)
    assert np.all(time.cdf(t) >= q - 1e-8)
    assert np.all(time.cdf(t * (1 - 1e-9) - 1e-300) <= q + 1e-8)


@given(queues())
def test_means_are_the_textbooks(queue):
    rates = np.array([c.arrival_rate for c in queue.classes])
    means, squares = (np.array([c.service.moment(n) for c in queue.classes]) for n in (1, 2))
    loads = np.append(0, np.cumsum(rates * means))
    away = 0 if queue.vacation is None else (1 - loads[-1]) * queue.vacation.moment(2) / 2 / queue.vacation.mean()
    for k in range(rates.size):
        above, up_to = (0, loads[-1]) if queue.discipline == "fcfs" else loads[k : k + 2]
        preemptive = queue.discipline == "preemptive"
        wait = ((rates * squares)[: k + 1 if preemptive else None].sum() / 2 + away) / (1 - above) / (1 - up_to)
        assert queue.waiting(k + 1).mean() == pytest.approx(wait, rel=1e-11, abs=0)
        assert queue.sojourn(k + 1).mean() == pytest.approx(
            wait + means[k] / (1 - above * preemptive), rel=1e-11, abs=0
        )
    assert queue.busy_period().moment(2) == pytest.approx(
        rates @ squares / rates.sum() / (1 - loads[-1]) ** 3, rel=1e-11, abs=0
    )


@given(queues(SMOOTH), TIMES, st.integers(1, 7))
def test_moments_are_integrals_of_the_tail(queue, name, n):
    time = getattr(queue, name)(len(queue.classes))
    y = np.linspace(np.log(time.mean()) - 30, np.log(time.isf(1e-25)), 4000)
    assert integrate.trapezoid(n * np.exp(n * y) * time.sf(np.exp(y)), y) == pytest.approx(time.moment(n), rel=1e-8)


@given(queues(disciplines=st.just("fcfs")))
def test_work_is_conserved(queue):
    for order in itertools.permutations(queue.classes):
        other = ls.PriorityQueue(order, "non-preemptive", vacation=queue.vacation)
        work = sum(c.arrival_rate * c.service.mean() * other.waiting(k).mean() for k, c in enumerate(order, 1))
        assert work == pytest.approx(queue.load * queue.waiting().mean(), rel=1e-11, abs=0)


@settings(max_examples=15)
@given(queues(SMOOTH), TIMES, st.sampled_from(["pdf", "cdf", "sf"]), st.sampled_from([0.01, 0.7, 4, 60]))
def test_the_error_estimate_covers_the_gap_to_mpmath(queue, name, kind, multiple):
    time = getattr(queue, name)(len(queue.classes))
    t = float(f"{multiple * time.mean():.3g}")
    value, error, _ = time.estimate(kind, t)
    assert abs(value - getattr(time.using(dps=18), kind)(t)) <= error


def test_a_rare_slow_class_shows_in_the_far_tail():
    # A wait behind a hyperexponential is a sum of two exponentials, whose rates solve a quadratic.
    p, fast, slow, rate = 1e-13, 1, 0.01, 0.5
    wait = ls.PriorityQueue([ls.JobClass(rate, ls.Hyperexponential([1 - p, p], rates=[fast, slow]))]).waiting(1)
    t = np.array([10, 50, 70, 200, 5000])
    spare = 1 - rate * (1 / fast + p / slow)
    pole = slow * (1 - rate * p / slow / (1 - rate / (fast - slow)))
    weight = spare * rate * p / slow / (1 - rate / (fast - slow)) ** 2
    assert wait.sf(t) == pytest.approx(0.5 * np.exp(-0.5 * t) + weight * np.exp(-pole * t), rel=1e-7, abs=0)


@pytest.mark.slow
def test_heavy_laws_agree_with_mpmath():
    classes = [ls.JobClass(0.3, ls.Exponential(mean=1)), ls.JobClass(0.2, ls.Lomax(2.5, 2))]
    for queue in (ls.PriorityQueue(classes), ls.PriorityQueue([ls.JobClass(0.3, ls.Weibull(0.7, 1))])):
        time = queue.sojourn(len(queue.classes))
        value, error, _ = time.estimate("sf", 7)
        assert abs(value - time.using(dps=12).sf(7)) <= error < 1e-10


@given(queues(), TIMES)
def test_the_start_of_the_support_is_the_limit_from_the_right(queue, name):
    time = getattr(queue, name)(len(queue.classes))
    start = time.support()[0]
    assert time.cdf(start) == pytest.approx(time.cdf(start * (1 + 1e-12) + 1e-40), abs=1e-6)


def test_a_cusp_at_zero():
    time = ls.PriorityQueue([ls.JobClass(0.5, ls.Gamma(0.25, mean=1))]).sojourn()
    assert (time.cdf(0), time.pdf(0)) == (0, np.inf)


@pytest.mark.parametrize("back", [0.5, 1.37, 1.9])
def test_a_busy_period_of_a_cyclic_phase_type_law(back):
    law = ls.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -4, 4], [back, 0, -2]]) * 0.000252
    busy = ls.PriorityQueue([ls.JobClass(0.999 / law.mean(), law)]).busy_period()
    t = float(f"{busy.isf(1e-30):.3g}")
    assert busy.sf(t) == pytest.approx(float(busy.using(dps=12).sf(t)), rel=1e-7, abs=0)


def test_many_digits_close_to_a_branch_point():
    busy = ls.PriorityQueue([ls.JobClass(0.116434, ls.Erlang(200, mean=8.58))]).busy_period()
    assert float(busy.using(dps=16).sf(9e9)) == pytest.approx(busy.sf(9e9), rel=1e-7, abs=0)
