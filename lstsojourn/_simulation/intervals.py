"""Honest intervals: batch means, widened or doubted where the model shows that the run has not seen enough."""

import math
import operator
import sys

import numpy as np

from .._core.figure import Figure
from .._core.numbers import Floats
from .._description.callers import most_attempts
from .._description.description import Description
from .._description.outcomes import ATTEMPTS, COSTS, SHARES, WASTED
from .batches import Ratio, critical_value, ratio
from .digest import Digest
from .doubts import (
    COLLAPSED,
    CUT_SHORT,
    MAY_FALL_BEHIND,
    MAY_NOT_KEEP_UP,
    REMEMBERS_THE_START,
    TOO_FEW_EVENTS,
    TOO_FEW_JOBS,
    TOO_SLOW,
    UNFINISHED,
    UNSEEN_TAIL,
)
from .runs import Exposure
from .saturation import may_fall_behind
from .stand_ins import independent_lines, request_rates
from .starts import LITTLE_TIMES
from .timescales import NEGLIGIBLE_CHANCE, Congestion, congestion, storm_time, warm_up_time
from .unseen import LongJobs, Unseen

CONFIDENCE = 0.95
# With a run of this many memories, batch means cover the truth about nine times in ten, and soon 95 times in 100.
_LEAST_MEMORIES = 100
# An interval rests on the jobs, or the pieces of the run, that lie beyond a percentile or have waited at all.
FEWEST_EVENTS = 10
FEWEST_JOBS = 160
# With this many surges beyond a percentile, its interval covers the truth 94 times in 100. With half as many, 75.
_FEWEST_SURGES = 3
# A run with one huge surge looks very skewed, but its percentile is then too high, not too low. So the upper end of
# the share is corrected for skewness by this factor at most.
_MOST_SKEW = 1.3
# The rough estimates of congestion may be this many times too low.
_ROUGHNESS = 10
# If the spare capacity shrinks by 1%, waits and the share of late jobs are taken to grow by this many percent.
_SENSITIVITY = 5
# The storms that a run has not met are taken to lose at most this many times what it has.
_MOST_IN_STORMS = 2


def bounds_on_a_share(tail: float, below: Floats, above: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that the true share of jobs above an estimated percentile may be."""
    above = np.minimum(above, _MOST_SKEW * below)
    if tail > 0.5:  # it is the early jobs that are few, and those do not cluster
        return tail - above, tail + below
    # Late jobs come in clusters, whose number is like a Poisson count. Its square root has a steady error.
    least = tail * np.maximum(1 - above / (2 * tail), 0) ** 2
    most = tail * (1 + below / (2 * tail)) ** 2
    return least, most


class Intervals:
    """Gives the figures of a simulation's digests. A class is an index, or None for an arbitrary job."""

    def __init__(self, description: Description, exposure: Exposure, confidence: float = CONFIDENCE) -> None:
        self._description = description
        self._exposure = exposure
        self._settling = exposure.settling
        self._confidence = confidence
        self._long_jobs = LongJobs(description, exposure.tails, exposure.usage)
        self._rates = request_rates(description, exposure.usage)
        self._rate = sum(self._rates)
        self._by_class: dict[int | None, tuple[Congestion, Unseen]] = {}

    def _circumstances(self, k: int | None) -> tuple[Congestion, Unseen]:
        """Return what a class meets."""
        if k not in self._by_class:
            if k is None:
                self._by_class[k] = self._of_an_arbitrary_job()
            else:
                met = congestion(self._description, k, self._exposure.usage)
                self._by_class[k] = met, self._long_jobs.unseen(k)
        return self._by_class[k]

    def _of_an_arbitrary_job(self) -> tuple[Congestion, Unseen]:
        """Return the worst congestion of any class, and the average of the rest."""
        classes = self._description.covered(None)
        congestions, unseen = zip(*map(self._circumstances, classes), strict=True)
        shares = [self._rates[j] / self._rate for j in classes]
        worst = map(max, zip(*congestions, strict=True))
        averages = (math.fsum(map(operator.mul, shares, column)) for column in zip(*unseen, strict=True))
        return Congestion(*worst), Unseen(*averages)

    def _remembers_the_start(self, k: int | None) -> bool:
        return any(map(self._settling.remembers_the_start, self._description.covered(k)))

    def _strands_jobs(self, k: int | None) -> bool:
        return any(map(self._settling.strands_jobs, self._description.covered(k)))

    def _is_cut_short(self, k: int | None) -> bool:
        return not self._exposure.cut_short.isdisjoint(self._description.covered(k))

    def _unless_cut_short(self, mean: Figure, k: int | None) -> Figure:
        """A job that has not got through may need any number of further tries."""
        return mean._replace(high=math.inf) if self._is_cut_short(k) else mean

    def _from_either_start(self, figure: Figure, k: int | None) -> Figure:
        """Stretch the interval of a time so that it covers the run from a crowd too, if the two may differ."""
        settling = self._settling
        classes = self._description.covered(k)
        if not any(map(settling.may_remember_the_start, classes)):
            return figure
        factor = settling.crowding(classes)
        return figure._replace(low=figure.low * min(factor, 1), high=figure.high * max(factor, 1))

    def _by_littles_law(self, figure: Figure, digest: Digest, k: int | None, time: str) -> Figure:
        """Count the time of the jobs that outlast the run, which the number of jobs present shows."""
        settling = self._settling
        classes = self._description.covered(k)
        estimate, low, high, doubt = figure
        if self._strands_jobs(k) and time in LITTLE_TIMES:
            estimate += settling.gap(time, classes) / float(digest.counts.sum())
            error = critical_value(self._confidence) * settling.relative_error(classes) * estimate
            return Figure(estimate, max(estimate - error, 0.0), estimate + error, doubt)
        shift = float(settling.time_left_out(time, classes, digest.totals.sum()) / digest.counts.sum())
        widened = Figure(estimate, max(low + min(shift, 0), 0.0), high + max(shift, 0), doubt)
        if low <= estimate + shift <= high:
            return widened
        return widened._replace(estimate=max(estimate + shift, 0.0), doubt=doubt or UNFINISHED)

    def _doubt(self, digest: Digest, k: int | None, found: Ratio, widening: float) -> str:
        memory = self._circumstances(k)[0].memory
        if any(may_fall_behind(self._description, j) for j in self._description.covered(k)):
            return MAY_FALL_BEHIND
        if memory == math.inf and self._description.has_restarts and not self._description.has_losses:
            return MAY_FALL_BEHIND
        if digest.counts.sum() < FEWEST_JOBS:
            return TOO_FEW_JOBS
        if memory == math.inf and (self._description.has_losses or self._description.has_users):
            return MAY_NOT_KEEP_UP
        if self._is_cut_short(k):
            return CUT_SHORT
        if self._remembers_the_start(k):
            return REMEMBERS_THE_START
        if self._strands_jobs(k):
            return UNFINISHED
        if widening > found.above:
            return UNSEEN_TAIL
        is_warm = self._exposure.warm_up >= warm_up_time(self._description, memory)
        is_long = self._exposure.duration >= _LEAST_MEMORIES * memory
        if not (is_warm and is_long and found.independent):
            return TOO_SLOW
        return ""

    def _unless_collapsed(self, figure: Figure, most: float) -> Figure:
        """The longer a storm goes on, the worse the figures become. So it is with a class that falls behind."""
        if figure.doubt == MAY_FALL_BEHIND:
            figure = figure._replace(high=most)
        if not self._exposure.has_collapsed:
            return figure
        low = figure.low if math.isnan(figure.estimate) else figure.estimate
        return Figure(figure.estimate, low, most, COLLAPSED)

    def _with_unseen_storms(self, lost: Figure) -> Figure:
        """Retries turn a few late attempts into a passing storm of losses. A run that met none looks too sure."""
        in_a_storm = storm_time(self._description) / self._exposure.duration
        unseen = min(critical_value(self._confidence) ** 2 * in_a_storm, _MOST_IN_STORMS * lost.estimate)
        return lost._replace(high=min(lost.high + unseen, 1.0)) if unseen > 0 else lost

    def mean(self, digest: Digest, k: int | None, time: str) -> Figure:
        if time in SHARES:
            return self._with_unseen_storms(self.share_above(digest, k, 0.0))
        if time in COSTS and digest.counts.any():
            found = self._mean_cost(digest, k, time)
        else:
            found = self._mean_time(digest, k, time)
        return self._unless_collapsed(self._unless_cut_short(found, k), math.inf)

    def _mean_cost(self, digest: Digest, k: int | None, cost: str) -> Figure:
        """A cost is as a share is: if next to no request had more than the least, a few clusters easily could have."""
        found = ratio(digest.totals, digest.counts, self._confidence)
        met, unseen = self._circumstances(k)
        covered = self._description.covered(k)
        members = [self._description.classes[j] for j in covered]
        further = max(member.calls * (most_attempts(member.caller) - 1) for member in members)
        if cost == ATTEMPTS:
            least = float(min(member.calls for member in members))
            stake = float(min(further, _ROUGHNESS * found.value))
            widening = unseen.overloaded * stake
        else:
            least = 0.0
            stake = max(member.calls * member.service.mean() for member in members)
            widening = max(self._long_jobs.unseen_size(j) * self._description.classes[j].calls for j in covered)
        above = found.above
        if np.count_nonzero(digest.above(least)) < FEWEST_EVENTS:
            above += stake * self._a_few_clusters(met.memory)
        # Long jobs may never be wasted at all, so they only widen that interval.
        doubt = self._doubt(digest, k, found._replace(above=above), 0.0 if cost == WASTED else widening)
        return Figure(found.value, max(found.value - found.below, least), found.value + above + widening, doubt)

    def _mean_time(self, digest: Digest, k: int | None, time: str) -> Figure:
        if not digest.counts.any():
            return Figure(math.nan, 0.0, math.inf, TOO_FEW_JOBS)
        found = ratio(digest.totals, digest.counts, self._confidence)
        met, unseen = self._circumstances(k)
        if time == "waiting":
            widening = unseen.wait + _SENSITIVITY * unseen.extra_load * found.value
        else:
            widening = unseen.wait + unseen.service
        is_rare = time == "waiting" and found.events < FEWEST_EVENTS
        if is_rare:  # the run has seen next to no waiting, so the model must say how much there may be
            found = found._replace(below=found.value, above=max(found.above, _ROUGHNESS * met.wait))
        elif not found.above:  # a fixed service time, and nobody waited
            found = found._replace(above=_ROUGHNESS * met.wait)
        doubt = self._doubt(digest, k, found, widening)
        if is_rare and met.chance > NEGLIGIBLE_CHANCE:
            doubt = doubt or TOO_FEW_EVENTS
        figure = Figure(found.value, max(found.value - found.below, 0.0), found.value + found.above + widening, doubt)
        return self._from_either_start(self._by_littles_law(figure, digest, k, time), k)

    def _least_error(self, share: float, jobs: float) -> float:
        """Even independent jobs leave this error, and a share of none is known only to within a few jobs."""
        t_value = critical_value(self._confidence)
        if 0 < share < 1:
            return t_value * math.sqrt(share * (1 - share) / jobs)
        return t_value**2 / jobs

    def _a_few_clusters(self, memory: float) -> float:
        """Return the share of the jobs that a few clusters of losses would make up."""
        rate = self._rate
        in_a_memory = max(1.0, rate * memory / independent_lines(self._description))
        cluster = in_a_memory if self._description.patterns else math.sqrt(in_a_memory)
        return critical_value(self._confidence) ** 2 * cluster / (rate * self._exposure.duration)

    def _share(self, digest: Digest, k: int | None, t: float, expected: float | None) -> tuple[Ratio, float]:
        """Return the share of jobs above t, and by how much the unseen jobs would raise it."""
        found = ratio(digest.above(t), digest.counts, self._confidence)
        share = found.value if expected is None else expected
        met, unseen = self._circumstances(k)
        if self._description.has_losses and expected is None and found.events < FEWEST_EVENTS:
            # Losses come in clusters, so a run that saw next to none could easily have seen a few clusters more.
            found = found._replace(above=found.above + self._a_few_clusters(met.memory))
        least = self._least_error(share, digest.counts.sum())
        widening = unseen.overloaded * (1 - share) + _SENSITIVITY * unseen.extra_load * min(share, met.chance)
        return found._replace(below=max(found.below, least), above=max(found.above, least)), widening

    def share_above(self, digest: Digest, k: int | None, t: float) -> Figure:
        return self._unless_collapsed(self._share_above(digest, k, t), 1.0)

    def _share_above(self, digest: Digest, k: int | None, t: float) -> Figure:
        if not digest.counts.any():
            return Figure(math.nan, 0.0, 1.0, TOO_FEW_JOBS)
        found, widening = self._share(digest, k, t, None)
        low = max(found.value - found.below, 0.0)
        high = min(found.value + found.above + widening, 1.0)
        return Figure(found.value, low, high, self._doubt(digest, k, found, widening))

    def share_between(self, digest: Digest, start: float, end: float) -> Figure:
        """Return the share of jobs in (start, end], with an interval from the batches alone."""
        found = ratio(digest.above(start) - digest.above(end), digest.counts, self._confidence)
        return Figure(found.value, max(found.value - found.below, 0.0), found.value + found.above)

    def percentile(self, digest: Digest, k: int | None, tail: float) -> Figure:
        return self._unless_collapsed(self._from_either_start(self._percentile(digest, k, tail), k), math.inf)

    def _percentile(self, digest: Digest, k: int | None, tail: float) -> Figure:
        """Return the time that a share `tail` of the jobs exceeds.

        We find an interval for the share of jobs above the estimate, then convert both ends to times (Woodruff, 1952).
        """
        if not digest.counts.any():
            return Figure(math.nan, 0.0, math.inf, TOO_FEW_JOBS)
        estimate = digest.isf(tail)
        # Where the estimate is a lost job's, it is the share of those that decides whether the truth may be finite.
        found, widening = self._share(digest, k, min(estimate, sys.float_info.max), tail)
        least, most = map(float, bounds_on_a_share(tail, np.asarray(found.below), np.asarray(found.above)))
        least -= widening
        low = digest.isf(most) if most < 1 else 0.0
        high = digest.isf(least) if least > 0 else math.inf
        doubt = self._doubt(digest, k, found, widening)
        if high == math.inf and least > 0:  # the interval reaches the lost jobs
            return Figure(estimate, low, high, doubt)
        if high == math.inf or digest.counts.sum() * min(tail, 1 - tail) < FEWEST_EVENTS:
            return Figure(estimate, low, math.inf, doubt or TOO_FEW_EVENTS)
        # A run holds about one surge of late jobs for each memory that they fill together.
        met = self._circumstances(k)[0]
        watched_for = self._exposure.duration * independent_lines(self._description)
        few_surges = tail * watched_for < _FEWEST_SURGES * met.memory or found.events < _FEWEST_SURGES
        if few_surges and met.chance > tail:
            doubt = doubt or TOO_FEW_EVENTS
        return Figure(estimate, low, high, doubt)
