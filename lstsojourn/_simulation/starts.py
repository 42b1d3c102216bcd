"""Whether a run has reached the steady state, judged by the run alone.

The same jobs are served from an empty system and from a crowded one, and only what the two agree on is trusted. A job
that is stuck for longer than the run lasts is stuck after both starts, so Little's law is tested too.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._description.description import Description
from .._description.outcomes import ASKED, BLOCKED, SERVED, STAY
from .compiling import call
from .jobs import Jobs
from .setting_up import as_floats, as_kinds
from .tails import LARGEST_KEPT
from .tallying import Stays, Tally, add_up, add_up_by_time
from .workload import Seed, Workload, with_patience

# The recorded time is compared in this many batches.
_BATCHES = 20
# A crowd has the jobs that are usually delayed this many times over, and enough more to use this share of the time that
# the servers have to spare in the warm-up. A queue that forgets its start soon has then forgotten the crowd too.
_TIMES_THE_DELAYED = 3
_SHARE_OF_SPARE_TIME = 0.25
# The recorded batches in which the two starts are compared: the first few, or all.
_EARLY_BATCHES = np.array([1, 3, 8, _BATCHES])
# The starts differ if they do so by the first number of standard errors of their difference, and so by more than
# chance, and by the second number of standard errors of the total, and so by enough to matter. A mere suspicion buys a
# longer warm-up.
_SUSPECTED = (3.5, 0.5)
_SHOWN = (5.0, 1.5)
# Paced jobs have no standard error. A total counts as having one of this share.
_LEAST_ERROR = 1e-3
# A gap in Little's law is more than chance at this many standard deviations, or at this share of the time.
_LITTLE_DEVIATIONS = 3
_LITTLE_SHARE = 0.02
# A job is stranded if it is delayed for longer than its own size, and stays for a whole batch beyond either end of the
# record. Such jobs matter if that time is this many standard errors of the total.
_STRANDED_ERRORS = 2
#: The times whose means Little's law can test.
LITTLE_TIMES = ("sojourn", "waiting", STAY)


class Window(NamedTuple):
    """The jobs of a run, what became of them, and those that are recorded."""

    workload: Workload
    everyone: Jobs
    recorded: slice

    @property
    def start(self) -> float:
        return float(self.workload.arrivals[self.recorded.start])

    @property
    def end(self) -> float:
        return float(self.workload.arrivals[self.recorded.stop])

    @property
    def stays(self) -> Stays:
        jobs = self.everyone
        fates = np.ascontiguousarray(jobs.fates, np.int8)
        return Stays(as_floats(self.workload.arrivals), as_kinds(jobs.kinds), as_floats(jobs.sojourn), fates)


def tally_of(description: Description, window: Window) -> Tally:
    """Add up the warm-up, and each batch of the recorded jobs."""
    classes = len(description.classes)
    recorded = window.recorded
    bounds = np.append(0, np.linspace(recorded.start, recorded.stop, _BATCHES + 1).astype(np.int64))
    counts, stays, served_work, lost = np.zeros((4, _BATCHES + 1, classes))
    largest = np.full((classes, LARGEST_KEPT), -np.inf)
    tally = Tally(counts, stays, served_work, lost, largest, np.empty(recorded.stop, np.int32))
    sizes = as_floats(window.workload.sizes)
    work = as_floats(window.everyone.values(ASKED, None)) if description.has_restarts else sizes
    crossed = call(add_up, tally, window.stays, sizes, work, bounds)
    assert isinstance(crossed, int)
    return tally._replace(crossing=tally.crossing[:crossed])


def _crowd_sizes(description: Description, window: Window, tally: Tally) -> Array:
    """Return how many jobs of each class make a system more crowded than the run usually was."""
    everyone = window.everyone
    length = max(window.end - window.start, np.finfo(float).tiny)
    busy = tally.work[1:].sum(axis=0) / length
    delayed = np.maximum(tally.stays[1:].sum(axis=0) / length - busy, 0)
    spare = max(1 - busy.sum() / description.all_servers, 0)
    warming = tally.counts[0]
    load = max(description.useful_load, 1)
    counts = 1 + busy + 2 * np.sqrt(busy) + _TIMES_THE_DELAYED * delayed + _SHARE_OF_SPARE_TIME * spare * warming / load
    taking_part = [bool(member.rate) and description.keeps_up(k) for k, member in enumerate(description.classes)]
    room = description.capacity and description.capacity * description.replicas
    if (everyone.fates == BLOCKED).any():
        # A rare class may slowly take over the room. It gets its share at once, unless that is too much work.
        assert room is not None
        means = np.array([member.calls * member.service.mean() for member in description.classes])
        spare_work = _SHARE_OF_SPARE_TIME * window.start * description.all_servers
        affordable = spare_work / np.maximum(means, window.start / 1e18)
        counts = np.maximum(counts, np.minimum(room, affordable) / sum(taking_part))
    counts = np.where(taking_part, np.minimum(counts, everyone.kinds.size), 0.0)
    if room is not None and counts.sum() > room:
        counts = np.minimum(counts, _fair_share(counts, room))
    return np.rint(counts).astype(np.int64)


def _fair_share(wishes: Floats, room: int) -> float:
    """Return the limit on each wish at which they fill the room."""
    wishes = np.sort(wishes)
    shares = (room - (np.cumsum(wishes) - wishes)) / np.arange(wishes.size, 0, -1)
    return float(shares[np.argmax(shares <= wishes)])


def draw_crowd(description: Description, window: Window, tally: Tally, seed: Seed) -> Workload:
    """Return jobs that are all there at time 0."""
    counts = _crowd_sizes(description, window, tally)
    rng = seed.for_a_crowd()
    sizes = np.concatenate([member.service.rvs(n, rng) for member, n in zip(description.classes, counts, strict=True)])
    order = rng.permutation(sizes.size)
    kinds = np.repeat(np.arange(counts.size, dtype=np.int32), counts)
    return with_patience(description, Workload(np.zeros(sizes.size), sizes[order], kinds[order]), seed)


def have_met(empty: Window, crowded: Jobs, crowd: int, job: int) -> bool:
    """Return whether the two starts have led to one state when a job arrives. They then stay together."""
    now = empty.workload.arrivals[job]
    if (crowded.sojourn[:crowd] >= now).any():
        return False
    first = empty.everyone.sojourn[:job]
    second = crowded.sojourn[crowd : crowd + job]
    still_there = empty.workload.arrivals[:job] + np.maximum(first, second) >= now
    return bool(np.allclose(first[still_there], second[still_there], rtol=1e-9, atol=0))


class Crowded(NamedTuple):
    """The run after a crowd. Beyond so many jobs after the crowd, it is the same as the run from an empty system."""

    window: Window
    crowd: int
    differing: int


def _by_batch(window: Window, edges: Floats, classes: int, jobs: int | None = None) -> Floats:
    """Return each class's time present in each batch, and its losses. Only the first so many jobs count."""
    sums = np.zeros((2, classes, edges.size))
    call(add_up_by_time, *sums, Stays(*(column[:jobs] for column in window.stays)), edges)
    return sums[..., 1:]


def _unfinished(window: Window, crossing: Array, classes: int) -> tuple[Floats, Floats, Floats]:
    """Return the gap in Little's law and its variance by chance, by time and class, and the time of stranded jobs.

    The time spent within the window exceeds that of the recorded jobs by what earlier jobs bring in, less what the
    recorded ones take out.
    """
    arrivals = window.workload.arrivals[crossing]
    everyone = window.everyone
    is_early = crossing < window.recorded.start
    edges = np.where(is_early, window.start, window.end)
    gaps, variances = np.zeros((2, len(LITTLE_TIMES), classes))
    for i, time in enumerate(LITTLE_TIMES):
        times = (everyone.waiting if time == "waiting" else everyone.sojourn)[crossing]
        beyond = np.maximum(arrivals + times - edges, 0)
        terms = np.where(is_early, np.minimum(beyond, window.end - window.start), -beyond)
        if time != STAY:
            terms[everyone.fates[crossing] != SERVED] = 0
        gaps[i] = np.bincount(everyone.kinds[crossing], terms, classes)
        variances[i] = np.bincount(everyone.kinds[crossing], terms**2, classes)
    is_delayed = everyone.sojourn[crossing] > 2 * window.workload.sizes[crossing]
    overhang = abs(terms)  # the last terms are those of the whole stay
    stranded = np.where(is_delayed & (overhang > (window.end - window.start) / _BATCHES), overhang, 0.0)
    return gaps, variances, np.bincount(everyone.kinds[crossing], stranded, classes).astype(float)


def _error_of_a_batch(batches: Floats) -> Floats:
    """Return the standard deviation along the last axis, from its later half, where the start matters least."""
    return np.asarray(batches[..., _BATCHES // 2 :].std(axis=-1, ddof=1))


class Settling(NamedTuple):
    """The evidence of one run or of several."""

    #: By measure (the time present, and the jobs lost), by class and by batch: what follows the empty start.
    batches: Floats
    #: How much more there is of each after the crowded start.
    differences: Floats
    #: By time and by class, as `_unfinished` gives them.
    little_gaps: Floats
    little_variances: Floats
    stranded: Floats
    #: The jobs that found no room.
    blocked: int

    def joined(self, other: "Settling") -> "Settling":
        # Each batch pools the same part of all runs, so that what they all do at their start stands out.
        return Settling._make(map(operator.add, self, other))

    def _errors_of_totals(self, k: int) -> Floats:
        batches = self.batches[:, k]
        return np.maximum(_error_of_a_batch(batches) * math.sqrt(_BATCHES), _LEAST_ERROR * batches.sum(axis=1))

    def _differ(self, k: int, beyond_chance: float, mattering: float) -> bool:
        """In a room that is sometimes full, every class bears on the others."""
        bearing = range(self.stranded.size) if self.blocked else [k]
        return any(self._class_differs(j, beyond_chance, mattering) for j in bearing)

    def _class_differs(self, k: int, beyond_chance: float, mattering: float) -> bool:
        differences = self.differences[:, k]
        gaps = abs(np.cumsum(differences, axis=1)[:, _EARLY_BATCHES - 1])
        by_chance = beyond_chance * np.outer(_error_of_a_batch(differences), np.sqrt(_EARLY_BATCHES))
        return bool(((gaps > by_chance) & (gaps > mattering * self._errors_of_totals(k)[:, None])).any())

    def may_remember_the_start(self, k: int) -> bool:
        return self._differ(k, *_SUSPECTED)

    def remembers_the_start(self, k: int) -> bool:
        return self._differ(k, *_SHOWN)

    def strands_jobs(self, k: int) -> bool:
        return bool(self.stranded[k] > _STRANDED_ERRORS * self._errors_of_totals(k)[0])

    def relative_error(self, classes: list[int]) -> float:
        """Return the standard error of a mean by Little's law, as a share of it. The jobs served vary about as much."""
        return float(2 * sum(self._errors_of_totals(k)[0] for k in classes) / self.batches[0, classes].sum())

    def needs_a_longer_run(self, k: int) -> bool:
        left_out = self.time_left_out(STAY, [k], self.batches[0, k].sum())
        return self.may_remember_the_start(k) or self.strands_jobs(k) or abs(left_out) > self._errors_of_totals(k)[0]

    def crowding(self, classes: list[int]) -> float:
        """Return how many times as long the jobs of some classes are present after the crowded start."""
        total = self.batches[0, classes].sum()
        if not total:
            return 1.0
        return max(float(1 + self.differences[0, classes].sum() / total), 0.0)

    def gap(self, time: str, classes: list[int]) -> float:
        """Return what Little's law adds to the total time of the recorded jobs."""
        return float(self.little_gaps[LITTLE_TIMES.index(time), classes].sum())

    def time_left_out(self, time: str, classes: list[int], total: float) -> float:
        """Return that gap if it is more than chance, and else 0."""
        if time not in LITTLE_TIMES:
            return 0.0
        gap = self.gap(time, classes)
        deviation = math.sqrt(self.little_variances[LITTLE_TIMES.index(time), classes].sum())
        return gap if abs(gap) > min(_LITTLE_DEVIATIONS * deviation, _LITTLE_SHARE * total) else 0.0


def settling_of(empty: Window, tally: Tally, crowded: Crowded | None) -> Settling:
    """`crowded` is None if the two starts have met before the recording."""
    classes = len(tally.largest)
    if crowded is None:  # it is about the same to count all of a job's time in the batch in which it came
        batches = np.array([tally.stays[1:].T, tally.lost[1:].T])
        differences = np.zeros(batches.shape)
    else:
        edges = np.linspace(empty.start, empty.end, _BATCHES + 1)
        batches = _by_batch(empty, edges, classes)
        after_a_crowd = _by_batch(crowded.window, edges, classes, crowded.crowd + crowded.differing)
        differences = after_a_crowd - _by_batch(empty, edges, classes, crowded.differing)
    blocked = int(np.count_nonzero(empty.everyone.fates == BLOCKED))
    return Settling(batches, differences, *_unfinished(empty, tally.crossing, classes), blocked)
