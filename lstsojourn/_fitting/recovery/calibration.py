"""Sizes whose replay gives back the recorded times, where the clock is too coarse to show who waited for whom.

No formula can then give a job's size, so each *version* of the log is found by trial:

1. The jobs are placed at random within their ticks, and get a rough size from the formula for a fine clock.
2. They are replayed, and the replay is logged with the same coarse clock. There, the true sizes are known. Each job
   of the log takes its size from a replayed job that looks like it, and this is repeated.
3. The sizes are nudged until the replay has the log's backlogs, and its response times in each stretch and as a whole.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._core.progress import still_working
from .coarse import CoarseClock
from .formulas import sizes_in_order, sizes_when_shared
from .stays import Stays, System

# A rough size is the mean over this many placings of the jobs.
_PLACINGS = 6
# The rounds of learning from replays, and the steps of nudging that follow them.
_ROUNDS = 5
_FINAL_STEPS = 8
# A nudge makes up a share of a job's miss. Strong ones make the sizes vary more than they did, and weak ones let the
# replay stray from the log. So versions take these in turn, and their spread shows what the choice does to an answer.
_STRENGTHS = (0.3, 0.1)
# A miss counts up to this factor.
_LARGEST_MISS = 3.0
# A stretch has a tick's jobs, but at least this many, and at least this many for each server.
_SHORTEST_STRETCH = 16
_STRETCH_PER_SERVER = 4
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share never put the ends of stretches in the same place twice
# The mean response is matched to this relative accuracy, in at most this many steps.
_MEAN_ACCURACY = 2e-3
_MOST_STEPS = 12
# Then these percentiles are matched to this accuracy.
_LEVELS = (0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_PERCENTILE_ACCURACY = 0.01
# A longer log learns from this many jobs, in stretches that are spread evenly.
_MOST_LEARNT_FROM = 30_000
_STRETCHES = 6
# Times below this share of the mean size all look alike.
_SMALL_TIME = 0.2
# Classes are this far apart, so that none borrows another's sizes.
_CLASS_DISTANCE = 100.0
# A job seems not to have waited if its rough size is this share of its response.
_UNDELAYED = 0.9
# It takes this many such jobs for the shortest response to be the shortest service.
_FEWEST_UNDELAYED = 50


class Calibrated(NamedTuple):
    """One version of a log: the arrival and the size of each job, in the log's own order."""

    arrivals: Floats
    sizes: Floats


class _Examples(NamedTuple):
    """Replayed jobs: what a log shows of each, and the share of its response that was service."""

    looks: Floats
    shares: Floats
    usual_size: float


def _by_formula(stays: Stays, system: System) -> Floats:
    """Under other disciplines than these two, the sizes are right only in their sum."""
    formula = sizes_in_order if system.serves_in_order else sizes_when_shared
    return formula(stays, system.servers)


def _smoothed(values: Floats, length: int) -> Floats:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, length | 1)


def _rough_sizes(logged: Stays, system: System, clock: CoarseClock, rng: np.random.Generator) -> Floats:
    """These have about the right total, but many are far off, and some are below 0."""
    total = np.zeros(logged.arrivals.size)
    for _ in range(_PLACINGS):
        still_working()
        stays, order = clock.placed(logged, rng)
        total[order] += _by_formula(stays, system)
    return total / _PLACINGS


def scaled_to_the_mean(stays: Stays, sizes: Floats, system: System) -> Floats:
    """Return the multiple of some sizes whose replay has the mean response of the jobs, by the secant method."""

    def miss(log_factor: float) -> float:
        replayed = system.responses(stays.arrivals, sizes * math.exp(log_factor), stays.kinds)
        return math.log(replayed.mean() / stays.responses.mean())

    log_factor = 0.0
    error = miss(log_factor)
    slope = 1.5 * max(1.0, math.exp(error) * stays.responses.mean() / sizes.mean())
    for _ in range(_MOST_STEPS):
        if abs(error) < _MEAN_ACCURACY:
            break
        step = -error / slope
        before = error
        log_factor += step
        error = miss(log_factor)
        slope = max((error - before) / step, 1.0)  # a response grows at least in proportion to the sizes
    return sizes * math.exp(log_factor)


class _Trial:
    """The jobs of a log, placed within their ticks, and sizes that are improved step by step."""

    def __init__(self, logged: Stays, system: System, clock: CoarseClock, rng: np.random.Generator) -> None:
        self._system = system
        self._clock = clock
        self._rng = rng
        self._nudges = 0
        self.stays, self._order = clock.placed(logged, rng)
        self._rough = _rough_sizes(logged, system, clock, rng)[self._order]
        self.usual_size = float(sizes_when_shared(self.stays, system.servers).mean())
        self._floor = self._shortest_sizes()
        self._take(np.maximum(self._rough, _SMALL_TIME * np.minimum(self.stays.responses, self.usual_size)))

    def _shortest_sizes(self) -> Floats:
        """Return the least size that each job can have."""
        responses, kinds = self.stays.responses, self.stays.kinds
        shortest = np.full(self._system.classes, np.inf)
        np.minimum.at(shortest, kinds, responses)
        undelayed = np.bincount(kinds, self._rough >= _UNDELAYED * responses, self._system.classes)
        return np.where(undelayed >= _FEWEST_UNDELAYED, shortest, 0.0)[kinds]

    def _take(self, sizes: Floats) -> None:
        self.sizes = np.maximum(sizes, self._floor)

    def _replayed(self, sizes: Floats) -> Floats:
        still_working()
        return self._system.responses(self.stays.arrivals, sizes, self.stays.kinds)

    def _nudged(self, groups: Array, replayed: Floats, strength: float) -> Floats:
        """Pair the replayed and the recorded times of each group by rank, and move each size towards its pair."""
        responses = self.stays.responses
        replayed = np.maximum(replayed, np.finfo(float).tiny)
        wanted = np.empty(responses.size)
        wanted[_by_group(groups, replayed)] = responses[_by_group(groups, responses)]
        miss = np.clip(wanted, replayed / _LARGEST_MISS, replayed * _LARGEST_MISS) / replayed
        # The longer a job waited, the less its own size has to do with its miss.
        return np.maximum(self.sizes * miss ** (strength * self.sizes / replayed), self._floor)

    def _follow_the_backlog(self, length: int) -> None:
        """Move work from stretch to stretch, so that a line grows and shrinks as it did in the log."""
        replayed = self._replayed(self.sizes)
        recorded_level = _smoothed(_smoothed(self.stays.responses, length), length)
        replayed_level = _smoothed(_smoothed(replayed, length), length)
        wanted = replayed * np.divide(recorded_level, replayed_level, out=np.ones(replayed.size), where=replayed > 0)
        more = _by_formula(self.stays._replace(responses=wanted), self._system)
        more -= _by_formula(self.stays._replace(responses=replayed), self._system)
        usual = _smoothed(self.sizes, length) + _SMALL_TIME * self.usual_size
        factors = np.clip(1 + _smoothed(more, length) / usual, 1 / _LARGEST_MISS, _LARGEST_MISS)
        self._take(self.sizes * factors)

    def follow_the_stretches(self, steps: int, strength: float) -> None:
        """Make the replay more like the log in each short stretch."""
        count = self.sizes.size
        per_tick = self._clock.tick * count / np.ptp(self.stays.arrivals)
        length = int(max(per_tick, _SHORTEST_STRETCH, _STRETCH_PER_SERVER * self._system.servers))
        for _ in range(steps):
            self._follow_the_backlog(length)
            self._nudges += 1
            stretches = (np.arange(count) / length + self._nudges * _GOLDEN % 1).astype(np.int64)
            groups = stretches * self._system.classes + self.stays.kinds
            self.sizes = self._nudged(groups, self._replayed(self.sizes), strength)

    def match_the_percentiles(self) -> None:
        """Make the replay more like the log as a whole. A step that does not help is taken back, and halved."""

        def log_percentiles(times: Floats) -> Floats:
            return np.log(np.quantile(times, _LEVELS) + _SMALL_TIME * self.usual_size)

        def miss(replayed: Floats) -> float:
            return float(abs(log_percentiles(replayed) - wanted).max())

        wanted = log_percentiles(self.stays.responses)
        replayed = self._replayed(self.sizes)
        least_miss = miss(replayed)
        strength = 1.0
        for _ in range(_MOST_STEPS):
            if least_miss < _PERCENTILE_ACCURACY:
                break
            sizes = self._nudged(self.stays.kinds, replayed, strength)
            tried = self._replayed(sizes)
            if miss(tried) < least_miss:
                self.sizes = sizes
                replayed = tried
                least_miss = miss(tried)
            else:
                strength /= 2

    def match_the_mean(self) -> None:
        self.sizes = scaled_to_the_mean(self.stays, self.sizes, self._system)

    def _looks(self, responses: Floats, rough: Floats, usual_size: float) -> Floats:
        by_response = np.log(responses + _SMALL_TIME * usual_size)
        by_rough_size = 2 * np.arcsinh(rough / usual_size)
        return np.column_stack([by_response, by_rough_size, _CLASS_DISTANCE * self.stays.kinds])

    def examples(self) -> _Examples:
        """Replay the jobs, and return how they look in a log beside what they are."""
        replayed = self._replayed(self.sizes)
        logged = self._clock.logged(self.stays._replace(responses=replayed))
        rough = _rough_sizes(logged, self._system, self._clock, self._rng)
        shares = np.divide(self.sizes, replayed, out=np.ones(replayed.size), where=replayed > 0)
        return _Examples(self._looks(replayed, rough, self.usual_size), shares, self.usual_size)

    def learn_from(self, examples: _Examples) -> None:
        """Give each job the share of service in the response of one of the two examples that look most like it."""
        from scipy.spatial import KDTree

        looks = self._looks(self.stays.responses, self._rough, examples.usual_size)
        _, nearest = KDTree(examples.looks).query(looks, k=2)
        chosen = np.where(self._rng.random(len(looks)) < 0.5, *nearest.T)
        self._take(self.stays.responses * examples.shares[chosen])

    def calibrated(self) -> Calibrated:
        places = np.argsort(self._order)
        return Calibrated(self.stays.arrivals[places], self.sizes[places])


def _by_group(groups: Array, values: Floats) -> Array:
    """Return the order by group, and within each by value. One sort of one key is several times as fast as two."""
    return np.argsort(groups + values / (values + 2 * values.mean()))


def sample_of(logged: Stays) -> Stays:
    """Return the log itself or, if it is long, some stretches of it."""
    count = logged.arrivals.size
    if count <= _MOST_LEARNT_FROM:
        return logged
    length = _MOST_LEARNT_FROM // _STRETCHES
    firsts = np.linspace(0, count - length, _STRETCHES).astype(int)
    return logged.only((firsts[:, None] + np.arange(length)).ravel())


def calibrate(logged: Stays, system: System, clock: CoarseClock, count: int) -> Iterator[Calibrated]:
    """Yield versions of a log whose jobs are in order of their stamped arrivals. They are the same in every run."""
    for number in range(count):
        rng = np.random.default_rng(number)
        strength = _STRENGTHS[number % len(_STRENGTHS)]
        whole = clock.unrounded(logged, rng)
        sample = sample_of(whole)
        trial = _Trial(sample, system, clock, rng)
        for _ in range(_ROUNDS):
            trial.follow_the_stretches(1, strength)
            trial.match_the_mean()
            examples = trial.examples()
            trial.learn_from(examples)
        if sample is not whole:
            trial = _Trial(whole, system, clock, rng)
            trial.learn_from(examples)
        trial.follow_the_stretches(_FINAL_STEPS, strength)
        trial.match_the_mean()
        trial.match_the_percentiles()
        yield trial.calibrated()
