"""Priority that ages and jobs that restart, in simulations and in replays."""

import math
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from conftest import reference

import lstsojourn as ls
from lstsojourn._description.outcomes import ASKED, ATTEMPTS, WASTED
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import compiling, runs, serving, supplies
from lstsojourn._simulation.confinement import lines_down_to
from lstsojourn._simulation.digest import Digest, cells_of
from lstsojourn._simulation.intervals import CUT_SHORT, Intervals
from lstsojourn._simulation.recorded import recorded_workload
from lstsojourn._simulation.scheduled.drawing import Batch
from lstsojourn._simulation.vacations import vacations_of
from lstsojourn._simulation.workload import Seed, Workload, draw_workload
from lstsojourn._simulation.zeros import is_zero

EXPONENTIAL = ls.Exponential(mean=1)
FIXED = ls.Deterministic(1)
BRIEF = ls.Deterministic(0.001)


def served(queue, workload):
    description = description_of(queue)
    return serving.serve(description, workload, vacations_of(description, workload.seed), lambda _: None)


def drawn(queue, count, seed=0):
    return served(queue, draw_workload(description_of(queue), count, Seed(seed, 0)))


def by_hand(queue, *jobs):
    """Serve jobs that are each an arrival time, a size and a class."""
    arrivals, sizes, kinds = np.array(jobs, float).T
    return served(queue, Workload(arrivals, sizes, kinds.astype(np.int32)))


def aging(slopes, own=None, **options):
    classes = [ls.JobClass(0.8 / len(slopes), EXPONENTIAL, aging=slope, **own or {}) for slope in slopes]
    return ls.PriorityQueue(classes, "accumulating", **options)


def restarting(habit, law, rates=(0.3, 0.2), discipline="preemptive", **options):
    classes = [ls.JobClass(rates[0], EXPONENTIAL), ls.JobClass(rates[1], law, on_preemption=habit)]
    return ls.PriorityQueue(classes, discipline, **options)


@pytest.mark.parametrize(
    ("slopes", "discipline"),
    [([2, 2, 2], "fcfs"), ([0, 0], "fcfs"), ([1e99, 1, 1e-99], "non-preemptive"), ([1, 0], "non-preemptive")],
)
@pytest.mark.parametrize(
    ("own", "options"),
    [
        ({}, {}),
        ({"patience": ls.Exponential(mean=5)}, {"capacity": 9, "vacation": FIXED}),
        ({"caller": ls.Caller(6, retries=1, fan_out=2)}, {"replicas": 2, "capacity": 9}),
    ],
)
def test_equal_slopes_are_fcfs_and_distant_ones_are_priorities(slopes, discipline, own, options):
    queue = aging(slopes, own, **options)
    plain = ls.PriorityQueue([member._replace(aging=None) for member in queue.classes], discipline, **options)
    for found, expected in zip(drawn(queue, 2000), drawn(plain, 2000), strict=True):
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("options", [{}, {"capacity": 9}])
@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1 / 3, 1e-7, 1800.7])
def test_a_job_that_has_only_just_caught_up_stays_behind(unit, options):
    def waits(second_arrival):
        jobs = [(0, 7 * unit, 0), (unit, unit, 1), (second_arrival * unit, unit, 0)]
        return by_hand(aging([3, 1], **options), *jobs).waiting / unit

    assert waits(5) == pytest.approx([0, 6, 3])
    assert waits(4.999) == pytest.approx([0, 7, 2.001])


def test_a_plain_pool_that_ages_needs_no_calendar():
    queue = aging([5, 2, 5, 0], servers=1)
    with mock.patch.object(serving, "play_out", None):
        quick = drawn(queue, 5000)
    assert quick.sojourn == pytest.approx(drawn(queue._replace(capacity=5000), 5000).sojourn, rel=1e-9)


def test_a_class_that_never_ages_does_not_bear_on_the_backlog_of_others():
    description = description_of(aging([1, 0]))
    assert [lines_down_to(description, k) for k in range(2)] == [[[0]], [[0], [1]]]


@pytest.mark.parametrize("case", reference("priorities"), ids=lambda case: case["name"])
def test_simulated_tails_agree_with_the_reference(case):
    queue = ls.Model.from_dict({"format": 3, **case["model"]}).queue
    jobs = drawn(queue, 400_000)
    for result in case["results"]:
        times = jobs.values(result["time"], result["class"] - 1)
        point = result["points"][0]
        shares = [np.mean(batch > point["t"]) for batch in np.array_split(times, 25)]
        assert np.mean(shares) == pytest.approx(point["sf"], abs=4 * np.std(shares) / 5)


@pytest.mark.parametrize("replicas", [1, 2])
@pytest.mark.parametrize(
    ("habit", "work", "kept"),
    [
        ("repeat", (math.expm1(0.3) + math.expm1(0.9)) / 0.6, 2),
        ("resample", (2 / (math.exp(-0.3) + math.exp(-0.9)) - 1) / 0.3, 1 + 2 / (1 + math.exp(0.6))),
    ],
)
def test_the_work_of_a_job_is_gavers_and_what_it_loses_is_wasted(habit, work, kept, replicas):
    queue = restarting(habit, ls.Empirical([1, 3]), (0.3 * replicas, 0.15 * replicas), replicas=replicas)
    jobs = drawn(queue, 200_000)
    assert jobs.values(ASKED, 1).mean() == pytest.approx(work, rel=0.01)
    assert jobs.values(WASTED, 1).mean() == pytest.approx(work - kept, rel=0.03)
    assert set(jobs.values(ATTEMPTS, None)) == {1}
    assert not jobs.values(WASTED, 0).any()
    assert [is_zero(description_of(queue), WASTED, k) for k in range(2)] == [True, False]


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1 / 3, 1e-7])
def test_a_job_that_is_done_as_another_arrives_loses_nothing(unit):
    jobs = by_hand(restarting("repeat", FIXED), (unit, 2 * unit, 1), (3 * unit, unit, 0))
    assert jobs.sojourn / unit == pytest.approx([2, 1])
    assert not jobs.values(WASTED, None).any()


def test_no_job_is_preempted_for_a_server_that_comes_free_at_that_moment():
    queue = restarting("repeat", FIXED, schedule=ls.Schedule(1, servers=[2, 0, 2]))
    assert by_hand(queue, (0, 2, 0), (0, 3, 1), (1.5, 1, 0)).sojourn.tolist() == [2, 3, 1.5]


@pytest.mark.parametrize("discipline", ["srpt", "psjf"])
@pytest.mark.parametrize(("new_size", "waits", "sojourns"), [(5, [0, 0], [8, 2]), (1, [0, 1], [2, 3])])
def test_a_job_is_ranked_by_its_new_size(discipline, new_size, waits, sojourns):
    """If that is smaller than the job that interrupted it, it goes on at once."""
    jobs = by_hand(restarting("resample", ls.Deterministic(new_size), discipline=discipline), (0, 4, 1), (1, 2, 0))
    assert (jobs.waiting.tolist(), jobs.sojourn.tolist()) == (waits, sojourns)


def test_one_event_can_draw_a_new_size_for_every_server(monkeypatch):
    monkeypatch.setattr(supplies, "_AT_ONCE", 2)
    monkeypatch.setattr(serving, "call", compiling.interpreted)  # which checks the bounds of arrays
    queue = restarting("resample", FIXED, discipline="psjf", servers=20)
    assert by_hand(queue, *[(0, 9, 1)] * 20, (1, 2, 0)).sojourn.tolist() == [2] * 20 + [3]


def test_new_sizes_depend_on_the_seed_alone_and_leave_the_first_ones_alone():
    queue = restarting("resample", ls.Erlang(2, mean=1))
    workload = draw_workload(description_of(queue), 300_000, Seed(0, 0))
    first = served(queue, workload)
    with mock.patch.object(serving, "EVENTS_AT_ONCE", 1000):
        assert np.array_equal(served(queue, workload).sojourn, first.sojourn)
    other = served(queue, workload._replace(seed=Seed(1, 0)))
    assert np.array_equal(other.values("sojourn", 0), first.values("sojourn", 0))
    assert not np.array_equal(other.sojourn, first.sojourn)
    last_sizes = (first.values(ASKED, 1) - first.values(WASTED, 1)).round(12)
    assert np.unique(last_sizes).size == last_sizes.size


def test_a_run_of_a_schedule_draws_the_same_sizes_when_it_is_played_again_alone():
    queue = restarting("resample", ls.Erlang(2, mean=1), (0.5, 0.3), schedule=ls.Schedule(50, load=[1, 1]))
    batch = Batch(description_of(queue), 3, Seed(0, 0))
    together = batch.workload(0, np.full(3, 100.0))
    alone = served(queue, batch.workload(0, np.array([-1, -1, 100.0])))
    assert alone.values(WASTED, 1).any()
    assert alone.sojourn.tolist() == served(queue, together).sojourn[together.runs == 2].tolist()


def played_with_a_stubborn_job(size):
    """The last recorded job has this size, and must find a gap as long between the jobs above it."""
    description = description_of(
        ls.PriorityQueue([ls.JobClass(1, BRIEF), ls.JobClass(0.01, BRIEF, on_preemption="repeat")])
    )

    def draw(*arguments):
        workload = draw_workload(*arguments)
        workload.kinds[2000] = 1
        workload.sizes[2000] = size
        return workload

    with mock.patch.object(runs, "draw_workload", draw):
        return description, runs.play(description, 1000, 1000, Seed(0, 0), lambda _: None)


def test_a_job_at_the_end_of_a_run_is_not_spared_its_tries():
    _, run = played_with_a_stubborn_job(9)
    gaps = np.diff(run.arrivals[run.visits.kinds == 0])
    began = run.arrivals[2000] + run.jobs.sojourn[-1] - 9
    assert run.jobs.sojourn[-1] > 1500
    assert gaps[np.searchsorted(run.arrivals[run.visits.kinds == 0], began) - 1] > 9
    assert not run.exposure.cut_short


def test_a_job_that_never_gets_through_ends_the_run_and_leaves_the_mean_unbounded():
    description, run = played_with_a_stubborn_job(100)
    assert run.exposure.joined(run.exposure).cut_short == {1}
    intervals = Intervals(description, run.exposure)
    digest = Digest().extended(cells_of(run.jobs.sojourn, None, 40))
    assert intervals.mean(digest, None, "sojourn")[2:] == (math.inf, CUT_SHORT)
    assert intervals.mean(digest, 0, "sojourn").high < math.inf


def log_of(*jobs, column="service_s"):
    """Repeat some jobs, each an arrival time, a size and a class, far enough apart for the queue to empty."""
    rows = [(100.0 * i + time, size, name) for i in range(50) for time, size, name in jobs]
    return pd.DataFrame(rows, columns=["time", column, "class"])


def replay_of(*jobs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.FitWarning)
        return ls.fit(log_of(*jobs), replay=False, tick=0, time_unit="s").replay


def test_a_replay_takes_slopes_and_drops_them_with_the_discipline():
    replay = replay_of((0, 7, "b"), (1, 1, "b"), (4, 1, "a"))
    aged = replay.varied(discipline="accumulating", aging={"a": 3})
    assert aged.summary()["mean_wait"] == [3, 3.5]
    assert aged.varied(aging={2: 2}).summary()["mean_wait"] == [4, 3]
    assert aged.varied(discipline="fcfs") == replay


def test_a_replay_repeats_the_logged_size():
    replay = replay_of((0, 5, "b"), (2, 1, "a"), (20, 3, "b")).varied(discipline="preemptive", on_preemption="repeat")
    summary = replay.summary()
    assert summary["mean"] == [1, (8 + 3) / 2]
    assert "once the log has ended" in " ".join(summary.notes)
    assert "at random" not in " ".join(summary.notes)


def test_a_replay_draws_new_sizes_from_the_log_and_says_so():
    replay = replay_of((0, 5, "b"), (2, 1, "a"), (20, 3, "b"))
    replay = replay.varied(discipline="preemptive", on_preemption={"b": "resample"}, speed=2 / 3)
    description = description_of(replay)
    jobs = served(replay, recorded_workload(description, description.log, Seed(0, 0)))
    assert set(jobs.sojourn[::3].round(9)) == {3.5 + 4.5, 3.5 + 7.5}
    first, again, other = (replay.summary(seed=seed) for seed in (1, 1, 2))
    assert first["mean"] == again["mean"] != other["mean"]
    assert first["mean_low"][1] < first["mean"][1] == pytest.approx((9.5 + 4.5) / 2, rel=0.01)
    assert "drawn at random from the logged sizes" in " ".join(first.notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"aging": {"a": 2}}, "only 'accumulating' goes by it"),
        ({"discipline": "accumulating", "aging": [2, 1]}, "must be a dict"),
        ({"discipline": "accumulating", "aging": {"c": 1}}, "class 'c'"),
        ({"discipline": "accumulating", "aging": {"a": -1}}, "aging"),
        ({"on_preemption": "repeat"}, "nothing preempts those jobs"),
        ({"discipline": "preemptive", "on_preemption": "again"}, "again"),
    ],
)
def test_a_replay_refuses_what_it_would_ignore(changes, words):
    with pytest.raises(ls.ModelError, match=words):
        replay_of((0, 5, "b"), (2, 1, "a")).varied(**changes)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
@pytest.mark.parametrize(("column", "words"), [("service_s", "needs a slope"), ("response_s", "cannot be recovered")])
def test_a_fit_does_not_take_unknown_slopes_to_be_equal(column, words):
    log = log_of((0, 5, "b"), (2, 4, "a"), column=column)
    options = {"discipline": "accumulating", "servers": 1, "tick": 0, "time_unit": "s", "replay": False}
    with pytest.raises(ls.ModelError, match=words):
        ls.fit(log, **options)
    one_class = ls.fit(log, job_class="none", **options).replay
    assert one_class.summary()["mean_wait"] == [1.5]
