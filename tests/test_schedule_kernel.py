"""The kernel on a schedule, job by job."""

from fractions import Fraction
from itertools import accumulate, repeat
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import habits_under
from scheduled_by_hand import Job, Station

import lstsojourn as ls
from lstsojourn._description.disciplines import discipline_names
from lstsojourn._description.outcomes import ASKED, WASTED
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import compiling, serving
from lstsojourn._simulation.vacations import vacations_of
from lstsojourn._simulation.workload import Seed, Workload

QUARTER = Fraction(1, 4)
JOBS = st.lists(
    st.tuples(st.integers(0, 4), st.integers(1, 8), st.integers(0, 2), st.none() | st.integers(1, 8)),
    min_size=1,
    max_size=12,
)
NEW_SIZES = [2 * QUARTER, QUARTER, 5 * QUARTER]
STEPS = st.lists(st.tuples(st.integers(0, 3), st.sampled_from([0, Fraction(1, 2), 1, 1, 3])), max_size=5)


def served(queue, workload):
    description = description_of(queue)
    return serving.serve(description, workload, vacations_of(description, Seed(0, 0)), lambda _: None)


def by_the_kernel(discipline, habits, jobs, steps, options, unit, runs):
    repeats, capacity, vacation = options
    servers, speed = zip(*steps, strict=True)
    schedule = ls.Schedule(unit, servers=servers, speed=speed, start="cycle" if repeats else "empty")
    classes = [
        ls.JobClass(1, ls.Deterministic(float(x) * unit), **own) for x, own in zip(NEW_SIZES, habits, strict=True)
    ]
    law = vacation and ls.Deterministic(float(vacation) * unit)
    queue = ls.PriorityQueue(classes, discipline, schedule=schedule, capacity=capacity, vacation=law)
    if steps == [steps[0]] and runs == 1:
        if any(job.patience for job in jobs):
            queue = queue._replace(classes=[member._replace(patience=member.service) for member in classes])
        queue = queue._replace(schedule=None, servers=servers[0])
    rows = [(job.arrival, job.size, job.patience or np.inf) for job in jobs] * runs
    arrivals, sizes, patience = np.array(rows, float).T * unit
    kinds = np.array([job.level for job in jobs] * runs)
    found = served(queue, Workload(arrivals, sizes, kinds, patience=patience, runs=np.repeat(range(runs), len(jobs))))
    work = [found.values(what, None) / unit for what in (ASKED, WASTED)]
    return np.column_stack([found.waiting / unit, found.sojourn / unit, found.fates, *work])


def assert_as_by_hand(discipline, habits, rows, steps, options, unit, runs):
    arrivals = accumulate(gap * QUARTER for gap, *_ in rows)
    jobs = [
        Job(arrival, size * QUARTER, k, patience and patience * QUARTER, new_sizes=repeat(NEW_SIZES[k]), **habits[k])
        for arrival, (_, size, k, patience) in zip(arrivals, rows, strict=True)
    ]
    station = Station(discipline, jobs, steps, *options)
    expected = [(*times, station.size(j) + station.lost[j], station.lost[j]) for j, times in enumerate(station.play())]
    found = by_the_kernel(discipline, habits, jobs, steps, options, unit, runs)
    assert found == pytest.approx(np.array(expected * runs, float), abs=1e-9)


OPTIONS = st.tuples(st.booleans(), st.sampled_from([None, None, 3, 4]), st.sampled_from([None, None, 3 * QUARTER]))
UNITS = st.sampled_from([1, 0.1, 1 / 3, 1800.7, 1e-7])


@pytest.mark.parametrize("discipline", discipline_names())
@settings(max_examples=40)
@given(st.data(), JOBS, STEPS, OPTIONS, UNITS)
def test_against_exact_fractions_in_any_unit_of_time(discipline, data, rows, steps, options, unit):
    """All times are quarters of a step, so that events often fall on its ends. Each run must repeat the first."""
    habits = [data.draw(habits_under(discipline)) for _ in NEW_SIZES]
    assert_as_by_hand(discipline, habits, rows, [*steps, (2, 1)], options, unit, runs=2)


@pytest.mark.parametrize("discipline", ["accumulating", "preemptive", "psjf", "srpt"])
@settings(max_examples=25)
@given(st.data(), st.integers(0, 10**6), st.integers(1, 3), OPTIONS, UNITS)
def test_aging_and_restarts_in_a_busy_pool_against_exact_fractions(discipline, data, seed, servers, options, unit):
    """A pool without a schedule has no other reason to look whether a waiting job outranks one in service."""
    habits = [data.draw(habits_under(discipline)) for _ in NEW_SIZES]
    rows = np.random.default_rng(seed).integers([0, 1, 0, 0], [4, 4 * servers + 1, 3, 12], (25, 4)).tolist()
    is_impatient = data.draw(st.booleans())
    rows = [(*row, patience * is_impatient or None) for *row, patience in rows]
    assert_as_by_hand(discipline, habits, rows, [(servers, 1)], options, unit, runs=1)


@pytest.mark.parametrize("start", ["empty", "cycle"])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_the_loop_without_a_calendar_gives_what_the_kernel_does(start, unit, monkeypatch):
    rng = np.random.default_rng(0)
    servers = [*rng.integers(12, size=60), 5]
    schedule = ls.Schedule(2 * unit, servers=servers, speed=[*rng.choice([0, 0.5, 1, 2], 60), 1], start=start)
    queue = ls.PriorityQueue.from_rates([1], 1, "fcfs", schedule=schedule)
    arrivals = (np.cumsum(rng.poisson(0.6, (10, 500)), axis=1) / 2 - 10).ravel() * unit
    sizes, patience = rng.poisson([[3], [8]], (2, 5000)) / 2 * unit
    workload = Workload(arrivals, sizes, np.zeros(5000, int), patience, np.arange(5000) // 500, -10 * unit)
    with mock.patch.object(serving, "play_out", None):
        special = served(queue, workload)
    monkeypatch.setattr(serving, "_keeps_its_order", lambda _: False)
    general = served(queue, workload)
    assert 0.05 < special.fates.astype(bool).mean() < 0.5
    assert np.column_stack(special) == pytest.approx(np.column_stack(general), abs=1e-9)


def times(schedule, arrivals, sizes, kinds=None, discipline="preemptive"):
    queue = ls.PriorityQueue.from_rates([1, 1], 1, discipline, schedule=schedule)
    kinds = np.array(kinds or [0] * len(sizes))
    found = served(queue, Workload(np.array(arrivals, float), np.array(sizes, float), kinds))
    return found.waiting.tolist(), found.sojourn.tolist()


def test_a_job_preempts_only_once_the_busy_servers_are_down_to_those_on_duty():
    waits, stays = times(ls.Schedule(1, servers=[2, 1]), [0, 0, 2], [3, 5, 1], kinds=[1, 1, 0])
    assert (waits, stays) == ([0, 0, 1], [3, 6, 2])


def test_a_job_is_not_preempted_at_the_moment_at_which_it_ends():
    _, stays = times(ls.Schedule(1, servers=[3, 2]), [0, 0, 0, 1.5], [2, 2, 9, 1], kinds=[0, 1, 0, 0])
    assert stays == [2, 2, 9, 1.5]


def test_a_server_that_comes_free_as_it_goes_off_duty_starts_no_job():
    waits, _ = times(ls.Schedule(0.3, servers=[1, 0, 1]), [0.1, 0.1], [0.2, 1])
    assert waits == pytest.approx([0, 0.5])


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_a_job_that_ends_as_a_stall_begins_is_not_held_by_it(discipline):
    _, stays = times(ls.Schedule(0.3, speed=[1, 0, 1]), [0.1], [0.2], discipline=discipline)
    assert stays == [0.2]


def test_a_job_takes_a_free_server_in_a_stall():
    assert times(ls.Schedule(4, speed=[0, 2]), [1, 2], [2, 2]) == ([0, 3], [4, 4])


def test_a_job_that_never_waits_takes_exactly_its_size_over_the_speed():
    _, stays = times(ls.Schedule(1000, speed=[3]), 0.7 + 7.1 * np.arange(100), np.ones(100))
    assert set(stays) == {1 / 3}


@pytest.mark.parametrize("discipline", ["srpt", "las"])
def test_plain_python_and_small_batches_give_the_same_jobs(discipline, monkeypatch):
    schedule = ls.Schedule(3, servers=[1, 3, 0, 2], speed=[1, 0, 1, 2], start="cycle")
    member = ls.JobClass(0.5, ls.Uniform(0, 2), arrivals=ls.Bursts(peak=2, share=0.2, length=1))
    queue = ls.PriorityQueue([member], discipline, schedule=schedule, vacation=ls.Exponential(mean=0.5))
    monkeypatch.setattr("lstsojourn._simulation.scheduled.plans._TRIAL", 100)
    compiled = ls.simulate(queue, 100, seed=0).sojourn()
    monkeypatch.setattr(serving, "EVENTS_AT_ONCE", 7)
    monkeypatch.setattr(serving, "call", compiling.interpreted)
    monkeypatch.setattr("lstsojourn._simulation.scheduled.streams.call", compiling.interpreted)
    assert ls.simulate(queue, 100, seed=0).sojourn() == compiled
