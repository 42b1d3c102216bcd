"""Honest intervals: batch means, widened or doubted where the model shows that the run has not seen enough."""

import math
import sys
from typing import NamedTuple

from .._core.caching import cached_property
from .._core.figure import Figure
from .._description.description import Description
from .._description.outcomes import ABANDONED, BLOCKED, SHARES
from .batches import Ratio, critical_value, ratio
from .digest import Digest
from .runs import Exposure
from .starts import LITTLE_TIMES
from .tails import Shortfall, shortfall
from .timescales import NEGLIGIBLE_CHANCE, Congestion, congestion, warm_up_time

CONFIDENCE = 0.95
# With a run of this many memories, batch means cover the truth about nine times in ten, and soon 95 times in 100.
_LEAST_MEMORIES = 100
# An interval rests on the jobs, or the pieces of the run, that lie beyond a percentile or have waited at all.
_FEWEST_EVENTS = 10
_FEWEST_JOBS = 160
# With this many surges beyond a percentile, its interval covers the truth 94 times in 100. With half as many, 75.
_FEWEST_SURGES = 3
# A run with one huge surge looks very skewed, but its percentile is then too high, not too low. So the upper end of
# the share is corrected for skewness by this factor at most.
_MOST_SKEW = 1.3
# The rough estimates of congestion may be this many times too low.
_ROUGHNESS = 10
# If the spare capacity shrinks by 1%, waits and the share of late jobs are taken to grow by this many percent.
_SENSITIVITY = 5

# Where jobs are lost, a backlog drains at least as if this share of the servers were spare.
_LEAST_SPARE_WITH_LOSSES = 0.1

TOO_FEW_JOBS = "too few jobs of the class arrived"
TOO_FEW_EVENTS = "too few jobs, or too few surges, lie that far out"
REMEMBERS_THE_START = "the queue changes too slowly to forget whether it started empty or crowded"
UNFINISHED = "some jobs stay for much of the run, so that it breaks Little's law"
TOO_SLOW = "the queue changes too slowly for it"
MAY_NOT_KEEP_UP = "a class that never gives up may not keep up with what the others leave of the servers"
UNSEEN_TAIL = "it has not seen enough of the rare long jobs that cause much of the delay"


def too_short(doubt: str) -> str:
    return f"The run is too short for a reliable interval: {doubt}."


class _Unseen(NamedTuple):
    """What the long jobs that a run lacks would have added to the figures of one class."""

    wait: float
    service: float
    #: The share of time for which they would have overloaded the servers.
    overloaded: float
    #: Where the other servers can keep up, the share of the spare capacity that they would have taken.
    extra_load: float


class Intervals:
    """Gives the figures of a simulation's digests. A class is an index, or None for an arbitrary job."""

    def __init__(self, description: Description, exposure: Exposure, confidence: float = CONFIDENCE) -> None:
        self._description, self._exposure, self._confidence = description, exposure, confidence

    @cached_property
    def _by_class(self) -> dict[int | None, tuple[Congestion, _Unseen]]:
        return {}

    @cached_property
    def _shortfalls(self) -> dict[int, Shortfall]:
        return {}

    def _shortfall(self, j: int) -> Shortfall:
        """Return that of class j, or of the vacations for j = -1."""
        if j not in self._shortfalls:
            law = self._description.classes[j].service if j >= 0 else self._description.vacation
            assert law is not None
            self._shortfalls[j] = shortfall(law, self._exposure.tails[j])
        return self._shortfalls[j]

    def _unseen(self, k: int) -> _Unseen:
        """Follow one long job as a fluid: the backlog grows while it holds a server, and then drains."""
        description, own = self._description, self._description.classes[k]
        servers = description.servers
        spare = 1 - description.load_up_to(k)
        shielded = description.discipline.shields_short_jobs
        spare_above = 1 - sum(
            float(x) for x, c in zip(description.loads, description.classes, strict=True) if c.level < own.level
        )
        if description.has_losses:
            spare, spare_above = (max(x, _LEAST_SPARE_WITH_LOSSES) for x in (spare, spare_above))
        # The rate at which work piles up with one server fewer. With a single server, all of the job is in the way.
        growth = 0.0 if shielded else 1.0 if servers == 1 else max(0.0, 1 - servers * spare)
        obstacles = [
            (float(member.rate), self._shortfall(j), growth)
            for j, member in enumerate(description.classes)
            if member.rate and (member.level <= own.level or not member.preemptible)
        ]
        if description.vacation is not None and description.load < 1:
            obstacles.append(((1 - description.load) / description.vacation.mean(), self._shortfall(-1), servers**2))
        wait = overloaded = extra_load = 0.0
        for rate, lack, pile_up in obstacles:
            # Several servers can all be held by long jobs, so with an infinite variance the mean is never safe.
            if pile_up or (lack.second_moment == math.inf and not shielded):
                wait += rate * lack.second_moment / 2 * (pile_up or 1) / (servers**2 * spare * spare_above)
            if pile_up:
                overloaded += rate * lack.mean / spare
            else:
                extra_load += rate * lack.mean / (servers * spare)
        if description.has_losses:
            wait = min(wait, (overloaded + extra_load) * self._most_delay(k) if overloaded + extra_load else 0.0)
        return _Unseen(wait, self._shortfall(k).mean / (spare if shielded else spare_above), overloaded, extra_load)

    def _most_delay(self, k: int) -> float:
        """Return by how much the mean wait can grow, for each share of the time that long jobs take."""
        description, patience = self._description, self._description.classes[k].patience
        if description.capacity is not None:  # a long job holds up no more than a roomful
            return description.capacity * max(1.0, description.load) / description.rate
        return patience.mean() if patience is not None and description.gives_up(k) else math.inf

    def _circumstances(self, k: int | None) -> tuple[Congestion, _Unseen]:
        """Return what a class meets. An arbitrary job is given the worst congestion, and the average of the rest."""
        if k not in self._by_class:
            if k is None:
                classes = self._description.covered(None)
                congestions, unseen = zip(*map(self._circumstances, classes), strict=True)
                shares = [float(self._description.classes[j].rate) / self._description.rate for j in classes]
                averages = (math.fsum(map(float.__mul__, shares, column)) for column in zip(*unseen, strict=True))
                self._by_class[k] = Congestion(*map(max, zip(*congestions, strict=True))), _Unseen(*averages)
            else:
                self._by_class[k] = congestion(self._description, k), self._unseen(k)
        return self._by_class[k]

    def _remembers_the_start(self, k: int | None) -> bool:
        return any(map(self._exposure.settling.remembers_the_start, self._description.covered(k)))

    def _strands_jobs(self, k: int | None) -> bool:
        return any(map(self._exposure.settling.strands_jobs, self._description.covered(k)))

    def _from_either_start(self, figure: Figure, k: int | None) -> Figure:
        """Stretch the interval of a time so that it covers the run from a crowd too, if the two may differ."""
        settling, classes = self._exposure.settling, self._description.covered(k)
        if not any(map(settling.may_remember_the_start, classes)):
            return figure
        factor = settling.crowding(classes)
        return figure._replace(low=figure.low * min(factor, 1), high=figure.high * max(factor, 1))

    def _by_littles_law(self, figure: Figure, digest: Digest, k: int | None, time: str) -> Figure:
        """Count the time of the jobs that outlast the run, which the number of jobs present shows."""
        settling, classes = self._exposure.settling, self._description.covered(k)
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
        if digest.counts.sum() < _FEWEST_JOBS:
            return TOO_FEW_JOBS
        if memory == math.inf and self._description.has_losses:
            return MAY_NOT_KEEP_UP
        if self._remembers_the_start(k):
            return REMEMBERS_THE_START
        if self._strands_jobs(k):
            return UNFINISHED
        if widening > found.above:
            return UNSEEN_TAIL
        warm = self._exposure.warm_up >= warm_up_time(self._description, memory)
        return "" if warm and found.independent and self._exposure.duration >= _LEAST_MEMORIES * memory else TOO_SLOW

    def is_zero(self, time: str, k: int | None) -> bool:
        """Return whether a time is 0 for every job, as a wait is where the servers are shared."""
        if time in SHARES:
            return not set(SHARES[time]) & self._possible_fates(k)
        return time == "waiting" and not self._can_wait

    @property
    def _can_wait(self) -> bool:
        description = self._description
        starts_at_once = bool(description.discipline.shares_among) or description.capacity == description.servers
        return description.vacation is not None or not starts_at_once

    def _possible_fates(self, k: int | None) -> set[int]:
        description = self._description
        impatient = self._can_wait and any(description.classes[j].patience is not None for j in description.covered(k))
        return {fate for fate, can in ((BLOCKED, description.capacity is not None), (ABANDONED, impatient)) if can}

    def mean(self, digest: Digest, k: int | None, time: str) -> Figure:
        if self.is_zero(time, k):
            return Figure.exactly(0.0)
        if time in SHARES:
            return self.share_above(digest, k, 0.0)
        if not digest.counts.any():
            return Figure(math.nan, 0.0, math.inf, TOO_FEW_JOBS)
        found, (met, unseen) = ratio(digest.totals, digest.counts, self._confidence), self._circumstances(k)
        widening = unseen.wait if time == "waiting" else unseen.wait + unseen.service
        if time == "waiting":
            widening += _SENSITIVITY * unseen.extra_load * found.value
        rare = time == "waiting" and found.events < _FEWEST_EVENTS
        if rare:  # the run has seen next to no waiting, so the model must say how much there may be
            found = found._replace(below=found.value, above=max(found.above, _ROUGHNESS * met.wait))
        elif not found.above:  # a fixed service time, and nobody waited
            found = found._replace(above=_ROUGHNESS * met.wait)
        doubt = self._doubt(digest, k, found, widening)
        if rare and met.chance > NEGLIGIBLE_CHANCE:
            doubt = doubt or TOO_FEW_EVENTS
        figure = Figure(found.value, max(found.value - found.below, 0.0), found.value + found.above + widening, doubt)
        return self._from_either_start(self._by_littles_law(figure, digest, k, time), k)

    def _share(self, digest: Digest, k: int | None, t: float, expected: float | None) -> tuple[Ratio, float]:
        """Return the share of jobs above t, and by how much the unseen jobs would raise it."""
        found, jobs = ratio(digest.above(t), digest.counts, self._confidence), digest.counts.sum()
        share = found.value if expected is None else expected
        # Even independent jobs leave this error, and a share of none is known only to within a few jobs.
        t_value = critical_value(self._confidence)
        least = t_value * math.sqrt(share * (1 - share) / jobs) if 0 < share < 1 else t_value**2 / jobs
        met, unseen = self._circumstances(k)
        if self._description.has_losses and expected is None and found.events < _FEWEST_EVENTS:
            # Losses come in clusters, so a run that saw next to none could easily have seen a few clusters more.
            in_a_memory = max(1.0, self._description.rate * met.memory)
            cluster = in_a_memory if self._description.patterns else math.sqrt(in_a_memory)
            found = found._replace(
                above=found.above + t_value**2 * cluster / (self._description.rate * self._exposure.duration)
            )
        widening = unseen.overloaded * (1 - share) + _SENSITIVITY * unseen.extra_load * min(share, met.chance)
        return found._replace(below=max(found.below, least), above=max(found.above, least)), widening

    def share_above(self, digest: Digest, k: int | None, t: float) -> Figure:
        if not digest.counts.any():
            return Figure(math.nan, 0.0, 1.0, TOO_FEW_JOBS)
        found, widening = self._share(digest, k, t, None)
        low, high = max(found.value - found.below, 0.0), min(found.value + found.above + widening, 1.0)
        return Figure(found.value, low, high, self._doubt(digest, k, found, widening))

    def share_between(self, digest: Digest, start: float, end: float) -> Figure:
        """Return the share of jobs in (start, end], with an interval from the batches alone."""
        found = ratio(digest.above(start) - digest.above(end), digest.counts, self._confidence)
        return Figure(found.value, max(found.value - found.below, 0.0), found.value + found.above)

    def percentile(self, digest: Digest, k: int | None, tail: float) -> Figure:
        return self._from_either_start(self._percentile(digest, k, tail), k)

    def _percentile(self, digest: Digest, k: int | None, tail: float) -> Figure:
        """Return the time that a share `tail` of the jobs exceeds.

        We find an interval for the share of jobs above the estimate, then convert both ends to times (Woodruff, 1952).
        """
        if not digest.counts.any():
            return Figure(math.nan, 0.0, math.inf, TOO_FEW_JOBS)
        estimate = digest.isf(tail)
        # Where the estimate is a lost job's, it is the share of those that decides whether the truth may be finite.
        found, widening = self._share(digest, k, min(estimate, sys.float_info.max), tail)
        # Late jobs come in clusters, whose number is like a Poisson count. Its square root has a steady error.
        above = min(found.above, _MOST_SKEW * found.below)
        most = tail * (1 + found.below / (2 * tail)) ** 2
        least = tail * max(1 - above / (2 * tail), 0) ** 2 - widening
        if tail > 0.5:  # it is the early jobs that are few, and those do not cluster
            most, least = tail + found.below, tail - above - widening
        low = digest.isf(most) if most < 1 else 0.0
        high = digest.isf(least) if least > 0 else math.inf
        doubt = self._doubt(digest, k, found, widening)
        if high == math.inf and least > 0:  # the interval reaches the lost jobs
            return Figure(estimate, low, high, doubt)
        if high == math.inf or digest.counts.sum() * min(tail, 1 - tail) < _FEWEST_EVENTS:
            return Figure(estimate, low, math.inf, doubt or TOO_FEW_EVENTS)
        # A run holds about one surge of late jobs for each memory that they fill together.
        met = self._circumstances(k)[0]
        few_surges = tail * self._exposure.duration < _FEWEST_SURGES * met.memory or found.events < _FEWEST_SURGES
        return Figure(estimate, low, high, doubt or (TOO_FEW_EVENTS if few_surges and met.chance > tail else ""))
