"""Each reason to doubt or to widen a simulated interval, on a run that is sound in every other way."""

import math

import numpy as np
import pytest

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import intervals
from lstsojourn._simulation.batches import Ratio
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


def lacking(share, servers=1):
    """Return a judge of a run that drew a share too few of its jobs, which all have a size of 1."""
    queue = ls.PriorityQueue([ls.JobClass(0.5 * servers, ls.Deterministic(1))], servers=servers)
    return judge(queue, tails=[Tail(np.ones(9), 9 / (1 - share)), NO_TAIL])


@pytest.mark.parametrize("servers", [1, 4])
@pytest.mark.parametrize(
    "ask",
    [
        lambda run: run.mean(digest(), 0, "waiting"),
        lambda run: run.share_above(digest(), 0, 1),
        lambda run: run.percentile(digest(), 0, 0.1),
    ],
)
def test_the_missing_jobs_raise_every_upper_end(ask, servers):
    whole = ask(lacking(0, servers))
    short = ask(lacking(0.005, servers))
    assert short[:2] == whole[:2]
    assert short.high > whole.high


def test_one_huge_surge_neither_opens_a_percentile_nor_makes_it_reliable():
    in_two_pieces = np.where(np.isin(np.arange(JOBS) // 100, [30, 90]), TIMES + 50, TIMES)
    assert judge().percentile(digest(in_two_pieces), 0, 0.01).doubt == intervals.TOO_FEW_EVENTS
    skewed = Ratio(0.01, below=0.004, above=0.05, independent=True, events=20)
    assert intervals.bounds_on_a_share(0.01, skewed.below, skewed.above) == pytest.approx(
        (0.01 * 0.74**2, 0.01 * 1.2**2)
    )


def test_a_low_percentile_has_an_even_interval():
    even = Ratio(0.9, below=0.02, above=0.02, independent=True, events=160)
    assert intervals.bounds_on_a_share(0.9, even.below, even.above) == pytest.approx((0.88, 0.92))


def test_losses_cluster_more_under_a_pattern():
    def most_lost(arrivals):
        queue = ls.PriorityQueue([ls.JobClass(0.95, ls.Deterministic(1), arrivals=arrivals)], capacity=100)
        return judge(queue, duration=JOBS / 0.95).share_above(digest(np.zeros(JOBS)), 0, 0).high

    assert most_lost(ls.Renewal(ls.Gamma(0.9, mean=1))) > 5 * most_lost(None)


def of_two_classes(queue, duration):
    twice = SETTLED._replace(
        **{name: np.repeat(getattr(SETTLED, name), 2, axis=1) for name in Settling._fields[:4]}, stranded=np.zeros(2)
    )
    return Intervals(description_of(queue), Exposure(duration, 1e6, [SOUND.tails[0], *SOUND.tails], twice))


def test_an_arbitrary_job_is_as_doubtful_as_the_slowest_class():
    run = of_two_classes(ls.PriorityQueue([FIXED, ls.JobClass(0.49, ls.Deterministic(1))]), 10_000)
    assert [run.mean(digest(), k, "sojourn").doubt for k in (0, 1, None)] == ["", *[intervals.TOO_SLOW] * 2]


def test_a_patient_class_behind_an_impatient_one_may_not_keep_up():
    impatient = ls.JobClass(0.9, ls.Deterministic(1), patience=ls.Exponential(mean=100))
    run = of_two_classes(ls.PriorityQueue([impatient, FIXED], "non-preemptive"), 1e6)
    assert run.mean(digest(), 1, "sojourn").doubt == intervals.MAY_NOT_KEEP_UP
