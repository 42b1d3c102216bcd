"""The answers to the exercises of Wang (2012) and of the course COMP9334."""

import pytest
import sympy

import lstsojourn as ls
from lstsojourn import symbolic

A = ls.JobClass(0.1, ls.Deterministic(2), name="A")
B = ls.JobClass(0.02, ls.Exponential(mean=10), name="B")


def test_router():
    laws = [ls.Moments(0.5, 0.375), ls.Moments(0.4, 0.4), ls.Moments(0.3, 0.18)]
    queue = ls.PriorityQueue(list(map(ls.JobClass, [0.6, 0.36, 0.24], laws)), "non-preemptive")
    assert [queue.waiting(c).mean() for c in (1, 2, 3)] == pytest.approx([0.294429, 0.529548, 0.765875], abs=5e-7)


def test_maintenance():
    classes = [ls.JobClass(0.06, ls.Exponential(mean=12)), ls.JobClass(0.04, ls.Exponential(mean=6))]
    queue = ls.PriorityQueue(classes, "fcfs", vacation=ls.Exponential(mean=2))
    residual = queue.waiting().mean() - ls.PriorityQueue(classes, "fcfs").waiting().mean()
    assert (residual, residual * (1 - queue.load)) == pytest.approx((2, 0.08))
    assert queue.waiting().mean() == pytest.approx(254)
    assert [queue.sojourn(c).mean() for c in (1, 2, None)] == pytest.approx([266, 260, 263.6])


@pytest.mark.parametrize(
    ("classes", "discipline", "waits", "sojourns"),
    [
        ([A, B], "non-preemptive", [2.75, 4.58333], [4.75, 14.58333]),
        ([B, A], "non-preemptive", [2.75, 4.58333], [12.75, 6.58333]),
        ([A, B], "preemptive", [0.25, 4.58333], [2.25, 17.08333]),
    ],
)
def test_switch(classes, discipline, waits, sojourns):
    queue = ls.PriorityQueue(classes, discipline)
    assert [queue.waiting(c.name).mean() for c in classes] == pytest.approx(waits, abs=5e-6)
    assert [queue.sojourn(c.name).mean() for c in classes] == pytest.approx(sojourns, abs=5e-6)


def test_exam_problem():
    long, short = ls.from_lst("4/(s+2)^2"), ls.from_lst("2/(s+2)")
    service = ls.Mixture([long, short], [0.8, 0.2])
    assert symbolic.moment(service, 2) - symbolic.mean(service) ** 2 == sympy.Rational(49, 100)
    assert 1 / symbolic.mean(service) == sympy.Rational(10, 9)
    with pytest.raises(ls.UnstableError):
        ls.PriorityQueue([ls.JobClass(sympy.Rational(10, 9), service)]).waiting()
    classes = [ls.JobClass(0.2, short), ls.JobClass(0.8, long)]
    assert symbolic.mean(ls.PriorityQueue(classes, "fcfs").waiting()) == sympy.Rational(13, 2)
    queue = ls.PriorityQueue(classes, "non-preemptive")
    assert [str(symbolic.mean(queue.waiting(c))) for c in (1, 2, None)] == ["13/18", "65/9", "533/90"]
