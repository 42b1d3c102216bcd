"""Each reason to doubt or to widen a simulated interval, on a run that is sound in every other way."""

import math

import numpy as np
import pytest

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import intervals
from lstsojourn._simulation.digest import PIECES, Digest, cells_of
from lstsojourn._simulation.intervals import Intervals
from lstsojourn._simulation.runs import Exposure
from lstsojourn._simulation.starts import Settling
from lstsojourn._simulation.tails import Tail
from lstsojourn._simulation.unseen import LongJobs
from lstsojourn._simulation.zeros import is_zero

JOBS = 16_000
FIXED = ls.JobClass(0.5, ls.Deterministic(1))
MD1 = ls.PriorityQueue([FIXED])
TIMES = np.random.default_rng(0).exponential(1, JOBS)
NOISE = np.resize([10.0, -10.0], 20)
# Each of 20 batches holds 800 units of the jobs' time, and the total has a standard error of 47.
SETTLED = Settling(
    batches=np.array([[800 + NOISE], [0 * NOISE]]),
    differences=np.zeros((2, 1, 20)),
    little_gaps=np.zeros((3, 1)),
    little_variances=np.ones((3, 1)),
    stranded=np.zeros(1),
    blocked=0,
)
NO_TAIL = Tail(np.empty(0), 0.0)
SOUND = Exposure(duration=1e6, warm_up=1e6, tails=[Tail(np.ones(10), JOBS), NO_TAIL], settling=SETTLED)


def digest(times=TIMES):
    return Digest(cells_of(np.asarray(times, float), None, PIECES))


def judge(queue=MD1, **changes):
    of_the_start = {name: changes.pop(name) for name in Settling._fields if name in changes}
    return Intervals(description_of(queue), SOUND._replace(settling=SETTLED._replace(**of_the_start), **changes))


def mean(times=TIMES, time="sojourn", **changes):
    return judge(**changes).mean(digest(times), 0, time)


def more_after_a_crowd(each_batch):
    return np.array([[np.full(20, each_batch)], [np.zeros(20)]])


def test_a_sound_run_has_the_textbook_interval():
    estimate, low, high, doubt = mean()
    assert (estimate, doubt) == (pytest.approx(TIMES.mean()), "")
    assert estimate - low == pytest.approx(2.093 * TIMES.reshape(20, -1).mean(axis=1).std(ddof=1) / 20**0.5, rel=1e-3)
    assert high - estimate == pytest.approx(estimate - low, rel=0.1)
    assert not judge().percentile(digest(), 0, 0.01).doubt


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"times": TIMES[:159]}, intervals.TOO_FEW_JOBS),
        ({"times": TIMES + np.sin(np.arange(JOBS) / 1000)}, intervals.TOO_SLOW),
        ({"duration": 50}, intervals.TOO_SLOW),
        ({"warm_up": 1}, intervals.TOO_SLOW),
        ({"differences": more_after_a_crowd(80)}, intervals.REMEMBERS_THE_START),
        ({"stranded": np.array([200.0])}, intervals.UNFINISHED),
        ({"little_gaps": np.full((3, 1), 1600.0)}, intervals.UNFINISHED),
        ({"tails": [Tail(np.empty(0), JOBS), NO_TAIL]}, intervals.UNSEEN_TAIL),
        ({"times": np.arange(JOBS) % 4000 == 0, "time": "waiting"}, intervals.TOO_FEW_EVENTS),
    ],
)
def test_each_fault_alone_is_doubted(changes, doubt):
    assert mean(**changes).doubt == doubt


def test_a_fault_spoils_percentiles_and_shares_too():
    assert judge(stranded=np.array([200.0])).percentile(digest(), 0, 0.01).doubt == intervals.UNFINISHED
    assert judge(duration=50).share_above(digest(), 0, 1).doubt == intervals.TOO_SLOW


def test_a_suspicion_of_the_start_stretches_the_interval_without_a_warning():
    sound = mean()
    longer = mean(differences=more_after_a_crowd(2))
    shorter = mean(differences=more_after_a_crowd(-2))
    assert longer == (sound.estimate, sound.low, pytest.approx(sound.high * 1.0025), "")
    assert shorter == (sound.estimate, pytest.approx(sound.low * 0.9975), sound.high, "")
    assert mean(differences=more_after_a_crowd(0.5)) == sound
    p99 = judge(differences=more_after_a_crowd(2)).percentile(digest(), 0, 0.01)
    assert p99.high == pytest.approx(judge().percentile(digest(), 0, 0.01).high * 1.0025)


def test_time_that_outlasts_the_run_is_added_to_the_mean():
    sound = mean()
    assert mean(little_gaps=np.full((3, 1), 1600.0)).estimate == pytest.approx(sound.estimate + 0.1)
    assert mean(little_gaps=np.full((3, 1), 16.0)) == (sound.estimate, sound.low, pytest.approx(sound.high + 0.001), "")
    assert mean(little_gaps=np.full((3, 1), 2.0)) == sound


def test_a_wait_that_was_hardly_seen_may_be_as_long_as_the_model_says():
    _, low, high, _ = mean(np.arange(JOBS) % 4000 == 0, "waiting")
    assert low == 0
    assert high > 0.5  # the true mean wait
    assert mean(np.ones(JOBS)).high > 1.5


def test_a_share_is_never_surer_than_independent_jobs_make_it():
    every_tenth = judge().share_above(digest(np.arange(JOBS) % 10 == 0), 0, 0.5)
    assert every_tenth.high - 0.1 == pytest.approx(2.093 * math.sqrt(0.09 / JOBS), rel=1e-3)
    assert judge().share_above(digest(), 0, 100).high == pytest.approx(2.093**2 / JOBS, rel=1e-3)


def test_losses_that_were_not_seen_may_come_in_clusters():
    lossy = ls.PriorityQueue([ls.JobClass(0.95, ls.Deterministic(1))], capacity=100)
    assert judge(lossy, duration=JOBS / 0.95).share_above(digest(np.zeros(JOBS)), 0, 0).high > 20 / JOBS


def test_a_percentile_needs_jobs_and_surges_beyond_it():
    assert judge().percentile(digest(), 0, 9 / JOBS)[2:] == (math.inf, intervals.TOO_FEW_EVENTS)
    in_one_surge = np.where(np.arange(JOBS) < 100, TIMES + 50, TIMES)
    assert judge().percentile(digest(in_one_surge), 0, 0.003).doubt == intervals.TOO_FEW_EVENTS
    assert judge(duration=1000).percentile(digest(), 0, 0.002).doubt == intervals.TOO_FEW_EVENTS
    assert not judge(duration=1000).percentile(digest(), 0, 0.1).doubt


def test_a_run_without_its_long_jobs_lacks_what_pollaczek_and_khinchine_say():
    queue = ls.PriorityQueue([ls.JobClass(0.5, ls.Exponential(mean=1))])
    unseen = LongJobs(description_of(queue), [Tail(np.empty(0), JOBS), NO_TAIL]).unseen(0)
    assert (unseen.wait, unseen.service) == pytest.approx((1, 1))
    on_vacation = ls.PriorityQueue([FIXED], vacation=ls.Exponential(mean=3))
    assert LongJobs(description_of(on_vacation), [SOUND.tails[0], Tail(np.empty(0), 5)]).unseen(0).wait == 3


@pytest.mark.parametrize(
    ("options", "zeros"),
    [
        ({}, {"lost", "blocked", "abandoned"}),
        ({"discipline": "ps"}, {"waiting", "lost", "blocked", "abandoned"}),
        ({"discipline": "ps", "vacation": ls.Deterministic(1)}, {"lost", "blocked", "abandoned"}),
        ({"capacity": 1}, {"waiting", "abandoned"}),
        ({"capacity": 2}, {"abandoned"}),
    ],
)
def test_only_what_cannot_happen_is_exactly_zero(options, zeros):
    description = description_of(ls.PriorityQueue([FIXED], **options))
    measures = ("sojourn", "waiting", "lost", "blocked", "abandoned")
    assert {what for what in measures if is_zero(description, what, 0)} == zeros
