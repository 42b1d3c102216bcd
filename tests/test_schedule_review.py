"""Schedules at their edges: odd lists, empty runs, and vacations that have a past."""

import numpy as np
import pandas as pd
import pytest

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation.intervals import TOO_SLOW
from lstsojourn._simulation.scheduled.plans import plan_for
from lstsojourn._simulation.serving import serve
from lstsojourn._simulation.workload import Workload

FIXED = ls.Deterministic(1)


@pytest.mark.parametrize("name", ["load", "servers", "speed"])
@pytest.mark.parametrize(("values", "cause"), [({3, 1, 2}, "not a set"), (pd.DataFrame([[5, 7]]), "not a table")])
def test_a_list_with_no_order_of_steps_is_refused(name, values, cause):
    with pytest.raises(ls.ModelError, match=f"{name} .* {cause}"):
        ls.Schedule(1, **{name: values})


def test_a_series_is_read_in_its_order_and_not_by_its_index():
    assert ls.Schedule(1, servers=pd.Series([4.0, 2.0], index=[1, 0])).servers == (4, 2)


def test_serving_no_jobs_gives_no_times():
    description = description_of(ls.PriorityQueue([ls.JobClass(0.5, FIXED)]))
    jobs = serve(description, Workload(np.empty(0), np.empty(0), np.empty(0, np.int32)), None, lambda _: None)
    assert {column.size for column in jobs} == {0}


def mean_waits(rate, schedule):
    queue = ls.PriorityQueue([ls.JobClass(rate, FIXED)], "fcfs", vacation=FIXED, schedule=schedule)
    return queue.timeline(percentiles=[50], budget=10**6)["mean_wait"]


def test_fixed_vacations_are_out_of_step_with_the_clock_in_a_steady_state():
    """Takács's wait of 0.5, and half a vacation. Services and vacations of one length would keep any phase for ever."""
    waits = mean_waits(0.5, ls.Schedule(0.25, load=[1] * 4, start="steady"))
    assert waits == pytest.approx([1] * 4, abs=0.1)


def test_fixed_vacations_are_out_of_step_with_the_clock_after_an_idle_past():
    """A job waits for half a vacation, and for the 0.025 jobs before it on average."""
    waits = mean_waits(0.2, ls.Schedule(0.25, load=[0, 1], start="steady"))
    assert waits[1] == pytest.approx(0.525, abs=0.03)


def test_fixed_vacations_begin_at_time_0_in_an_empty_start():
    waits = mean_waits(0.2, ls.Schedule(0.25, load=[0, 1]))
    assert waits[1] == pytest.approx(1 - 0.375 + 0.025, abs=0.02)


def test_vacations_that_never_forget_their_start_have_a_short_warm_up_and_a_doubt():
    law = ls.Pareto(1.5, 1)
    schedule = ls.Schedule(1, load=[0, 1], start="steady")
    queue = ls.PriorityQueue([ls.JobClass(0.5, FIXED)], vacation=law, schedule=schedule)
    plan = plan_for(description_of(queue), [0], False, 0, 10**6)
    assert plan.lead < 10**4 * law.mean()
    assert plan.doubts == {0: TOO_SLOW}


def test_the_last_step_of_a_replay_shows_all_the_jobs_that_count_as_its_own():
    frame = pd.DataFrame({"time": np.r_[0:100, 200:300], "service": np.repeat([1.5, 0.5], 100)})
    with pytest.warns(ls.FitWarning):
        replay = ls.fit(frame, servers=2).replay
    timeline = replay.varied(schedule=ls.Schedule(50, servers=[2, 2])).timeline()
    assert timeline["arrivals"] == pytest.approx([50, 150], rel=0.01)


def test_a_load_of_1_is_an_overload_however_it_is_rounded():
    """In floats, 0.58 times 50 is below 29."""
    schedule = ls.Schedule(500, load=[0.5, 2, 1])
    queue = ls.PriorityQueue([ls.JobClass(0.58, ls.Exponential(mean=50))], "fcfs", servers=29, schedule=schedule)
    timeline = queue.timeline()
    assert timeline["load"][2] == 1
    assert "The overload from time 500 goes on for ever" in timeline.notes[0]
