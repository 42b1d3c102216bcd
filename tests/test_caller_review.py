"""Replicas, callers and users in models at the edges: mixed scales, long lines and classes that hardly arrive."""

import math

import pytest

import lstsojourn as ls
from lstsojourn._answers.collapse import collapse_of
from lstsojourn._answers.simulated import Settings
from lstsojourn._queues.queue import description_of

UNIT = ls.Exponential(mean=1)


def collapse(classes, **settings):
    queue = ls.PriorityQueue(classes, "fcfs", **settings)
    return collapse_of(description_of(queue), Settings(0, 1000, None, lambda _: None))


def idle_share(users, think):
    """That of the one repairer of so many machines."""
    return 1 / sum(math.perm(users, n) / think**n for n in range(users + 1))


def test_a_long_line_that_tips_over_by_itself_is_a_collapse():
    hasty = ls.JobClass(16, UNIT, caller=ls.Caller(timeout=1, retries=2))
    found = collapse([hasty], servers=20, capacity=1000)
    assert (found.stall, found.load) == (0, pytest.approx(2.4))
    assert found.storm.lost == pytest.approx(1, abs=0.01)


def test_requests_that_would_fail_without_retries_too_are_no_collapse():
    hasty = ls.JobClass(0.6, UNIT, caller=ls.Caller(timeout=0.02, retries=2, cancel=True))
    assert collapse([hasty]) is None


def test_a_short_line_that_still_answers_many_requests_is_no_collapse():
    hasty = ls.JobClass(16, UNIT, caller=ls.Caller(timeout=2, retries=2))
    assert collapse([hasty], servers=20, capacity=40) is None


def test_a_few_long_jobs_do_not_keep_a_storm_of_short_ones_from_being_found():
    short = ls.JobClass(8000, ls.Exponential(mean=0.001), caller=ls.Caller(timeout=60, retries=2))
    found = collapse([short, ls.JobClass(0.1, ls.Exponential(mean=30))], servers=20)
    assert found.load == pytest.approx((3 * 8 + 3) / 20)
    assert found.storm.lost == pytest.approx(8000 / 8000.1, abs=1e-4)
    # A shorter stall makes no attempt late, and a longer one leaves more than a timeout of first attempts alone.
    assert 60 < found.stall < 60 / 0.55


def test_a_class_that_hardly_arrives_does_not_change_the_storm_of_users():
    users = ls.JobClass(ls.Users(300, ls.Exponential(mean=100)), UNIT, caller=ls.Caller(timeout=15, retries=2))
    found = collapse([users, ls.JobClass(1e-8, UNIT)], servers=5)
    assert found.load == pytest.approx(3 * 300 / (100 + 3 * 15) / 5)
    assert found.stall == pytest.approx(collapse([users], servers=5).stall, rel=0.25)


def test_the_unknown_wait_of_a_fan_out_without_arrivals_is_left_empty():
    classes = [ls.JobClass(1.5, UNIT), ls.JobClass(0, UNIT, caller=ls.Caller(fan_out=2))]
    summary = ls.PriorityQueue(classes, "fcfs", replicas=3).summary()
    assert summary["mean_wait"] == [pytest.approx(1), None]
    assert summary["mean"] == pytest.approx([2, 3])  # the larger of two exponential times of mean 2
    assert "wait of a class that has no arrivals" in " ".join(summary.notes)
    assert "Two moments" not in " ".join(summary.notes)


def test_the_unknown_end_of_a_backlog_is_left_empty():
    schedule = ls.Schedule(10, load=[1, 2, 0.5, 0.5])
    timeline = ls.PriorityQueue([ls.JobClass(2, UNIT)], "fcfs", replicas=3, schedule=schedule).timeline()
    assert [backlog["gone"] for backlog in timeline.to_dict()["backlogs"]] == [{"50": None, "95": None}]


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-9), ("simulate", 0.02)])
def test_a_sweep_of_users_has_the_load_that_they_reach(method, tolerance):
    shop = ls.PriorityQueue([ls.JobClass(ls.Users(10, ls.Exponential(mean=20)), UNIT)], "fcfs")
    table = ls.sweep(shop, [0.5, 2], percentiles=[50], method=method, budget=100_000)
    assert table["users"] == [10, 42]
    assert table["load"] == pytest.approx([1 - idle_share(10, 20), 1 - idle_share(42, 20)], rel=tolerance)
