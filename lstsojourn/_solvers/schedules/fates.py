"""The distribution of a time over all the cohorts of a journey.

One backward pass gives a job's chance of starting at each tick, for all times of arrival at once. That is kept as
Legendre series in the time of arrival and in the time since the last change of servers or speed. The average over a
step is an integral along their diagonal.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._core.legendre import gauss_rule, places, position_in, weights_on
from ..._core.numbers import Floats
from ..losses.curve import Curve
from .cohorts import Journey, LaterLeg, journey_of, one_cohort
from .course import Course, Stretch, Wanted
from .line import Line
from .panels import NODES, ORDER, WEIGHTS, Function, graded, polynomials, resolved, series_of
from .tagged import SERVICE_TIMES

# A function of age is one panel over this many ticks, and the panels after it grow so.
_FIRST_TICKS = 8
_GRADING = 4.0
# The age at which a step ends is a difference of two times, and only so many of its digits are not rounding.
_DIGITS_OF_AN_AGE = 12
# So many nodes integrate a panel's series times an exponential that falls as far as a service can last.
_NODES_OF_A_DECAY = 40


class Delay(NamedTuple):
    """The share of the arriving jobs that are served, and whose time is at most x. It may jump where panels meet."""

    curve: Curve
    at_zero: float
    #: The times at which it is not smooth.
    kinks: frozenset[float]
    #: Its limit. The curve's own end has an error, which a moment would multiply by the length of the tail.
    served: float


def _curve_of(function: Function, marks: Floats) -> Curve:
    panels = list(resolved(function, marks))
    ends = np.array([panels[0].left, *(panel.right for panel in panels)])
    return Curve.through(ends, np.array([panel.values for panel in panels]))


def _level_after(delay: Delay, x: Floats) -> Floats:
    """Evaluate a delay anywhere."""
    return np.where(x < delay.curve.ends[-1], delay.curve.at(x), delay.served)


def _marks(finest: float, end: float, kinks: frozenset[float]) -> Floats:
    end = end or finest
    return np.unique([*graded(finest, end, _GRADING), *(kink for kink in kinks if 0 < kink < end)])


def mixture(delays: Sequence[Delay], weights: Floats) -> Delay:
    """Return the delay of the jobs of several steps, or levels, together."""
    if len(delays) == 1:
        return delays[0]
    shares = (weights / weights.sum()).tolist()

    def mixed(x: Floats) -> Floats:
        return np.asarray(sum(share * _level_after(delay, x) for share, delay in zip(shares, delays, strict=True)))

    kinks = frozenset().union(*(delay.kinks for delay in delays))
    finest = min(delay.curve.ends[1] for delay in delays)
    end = max(delay.curve.ends[-1] for delay in delays)
    at_zero = float(np.dot(shares, [delay.at_zero for delay in delays]))
    served = float(np.dot(shares, [delay.served for delay in delays]))
    return Delay(_curve_of(mixed, _marks(finest, end, kinks)), at_zero, kinks, served)


def with_service(wait: Delay, rate: float) -> Delay:
    """Return the delay of a wait and then an exponential service."""
    curve = wait.curve
    nodes, weights = gauss_rule(_NODES_OF_A_DECAY)

    def ended_since(starts: Floats, x: Floats) -> Floats:
        """Integrate the wait's curve against the density of the service, from the start of its panel up to x."""
        starts = np.maximum(starts, x - SERVICE_TIMES / rate)
        y = places(starts, x, nodes)
        density = rate * np.exp(rate * (y - x[:, None]))
        return np.asarray((weights_on(starts, x, weights) * density * _level_after(wait, y)).sum(axis=1))

    at_the_ends = [0.0]
    for gain, width in zip(ended_since(curve.ends[:-1], curve.ends[1:]), np.diff(curve.ends), strict=True):
        at_the_ends.append(at_the_ends[-1] * math.exp(-rate * width) + gain)
    known = np.array(at_the_ends)

    def ended(x: Floats) -> Floats:
        last = np.searchsorted(curve.ends, x, side="right") - 1
        return np.asarray(known[last] * np.exp(rate * (curve.ends[last] - x)) + ended_since(curve.ends[last], x))

    marks = _marks(min(curve.ends[1], 1 / rate), curve.ends[-1] + SERVICE_TIMES / rate, wait.kinks)
    return Delay(_curve_of(ended, marks), 0.0, wait.kinks, wait.served)


class _Sheet:
    """A time's share that is over in a later leg, as a series in the time of arrival and in the time of the leg."""

    def __init__(self, later: LaterLeg, time: str, arrival_ends: Floats) -> None:
        leg = later.leg
        self._begins = later.begins
        self._arrival_ends = arrival_ends
        marks = _marks(_FIRST_TICKS * leg.tick, leg.quiet_from(time) or min(leg.tick, leg.length), frozenset())
        panels = list(resolved(partial(leg.over, time), marks))
        self._ends = np.array([0.0, *(panel.right for panel in panels)])
        in_time = np.array([series_of(panel.values) for panel in panels]).reshape(len(panels), ORDER, -1, ORDER)
        #: Its axes are the panel of the leg, that of the arrival, the term in the first and that in the second.
        self._series = (in_time @ series_of(np.eye(ORDER)).T).transpose(0, 2, 1, 3)

    def along(self, ages: Floats, earliest: Floats, latest: Floats) -> Floats:
        """Integrate over a range of arrivals for each age. Gauss's rule is exact on each cell that is crossed."""
        offsets = ages - self._begins
        arrival_ends = np.broadcast_to(self._arrival_ends, (ages.size, self._arrival_ends.size))
        cuts = np.sort(np.hstack([arrival_ends, self._ends - offsets[:, None]]), axis=1)
        cuts = cuts.clip(earliest[:, None], latest[:, None])
        which, place = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        left = cuts[which, place]
        right = cuts[which, place + 1]
        arrivals = places(left, right, NODES)
        panels = []
        terms = []
        for ends, times in ((self._ends, arrivals + offsets[which, None]), (self._arrival_ends, arrivals)):
            panel = (np.searchsorted(ends, times[:, ORDER // 2]) - 1).clip(0, ends.size - 2)
            panels.append(panel)
            terms.append(polynomials(ends[panel, None], ends[panel + 1, None], times))
        values = (terms[0] @ self._series[*panels] * terms[1]).sum(axis=2)
        return np.bincount(which, (values * weights_on(left, right, WEIGHTS)).sum(axis=1), ages.size)


@cache
def _integrals_of_the_nodes() -> Floats:
    """Return the series of the integral of the polynomial that is 1 at a node, in a column for each node."""
    return legendre.legint(series_of(np.eye(ORDER)), lbnd=-1)


def _weights_up_to(ends: Floats, latest: Floats) -> Floats:
    """Return the weights on all nodes that integrate from the first end to each of some times."""
    position = position_in(ends[:-1], ends[1:], latest[:, None]).clip(-1, 1)
    integrals = legendre.legvander(position, ORDER) @ _integrals_of_the_nodes()
    return np.asarray(integrals * np.diff(ends)[:, None] / 2).reshape(latest.size, -1)


class Fates:
    """When the waits and the sojourns of a journey's jobs are over. Jobs arrive evenly between its ends."""

    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        self._first, self._last = journey.ends[[0, -1]].tolist()
        self._begins = np.array([later.begins for later in journey.later])
        self._sheets: dict[tuple[int, str], _Sheet] = {}

    def _ages_at_the_changes(self, arrival: float) -> Floats:
        return np.array([float(f"{begins - arrival:.{_DIGITS_OF_AN_AGE}g}") for begins in self._begins.tolist()])

    def _of_one_cohort(self, time: str, ages: Floats) -> Floats:
        legs = [self._journey.first, *(later.leg for later in self._journey.later)]
        origins = np.append(0, self._ages_at_the_changes(self._first))
        places = np.searchsorted(origins, ages, side="right") - 1
        over = np.empty(ages.size)
        for place in np.unique(places).tolist():
            chosen = places == place
            over[chosen] = legs[place].over(time, ages[chosen] - origins[place])[:, 0]
        return over

    def _in_later_legs(self, time: str, ages: Floats) -> Floats:
        journey = self._journey
        earliest = np.maximum(self._begins[:, None] - ages, journey.later_ends[0])
        latest = np.minimum(np.append(self._begins[1:], np.inf)[:, None] - ages, self._last)
        total = np.zeros(ages.size)
        for place in np.flatnonzero((latest > earliest).any(axis=1)).tolist():
            if (place, time) not in self._sheets:
                self._sheets[place, time] = _Sheet(journey.later[place], time, journey.later_ends)
            total += self._sheets[place, time].along(ages, earliest[place], latest[place])
        return total

    def over(self, time: str, ages: Floats) -> Floats:
        """Return the share of the arrivals that are served, and whose time is no longer than each age."""
        journey = self._journey
        if self._first == self._last:
            return self._of_one_cohort(time, ages)
        latest = np.full(ages.size, self._last)
        total = np.zeros(ages.size)
        if journey.later:
            latest = np.maximum(self._begins[0] - ages, journey.later_ends[0])
            total = self._in_later_legs(time, ages)
        # The first leg is not known beyond its length, where no cohort is left in it.
        in_the_first = journey.first.over(time, np.minimum(ages, journey.first.length))
        total += (in_the_first * _weights_up_to(journey.ends, latest)).sum(axis=1)
        return total / (self._last - self._first)

    def _longest(self, time: str) -> float:
        journey = self._journey
        ends = [later.begins - journey.later_ends[0] + later.leg.quiet_from(time) for later in journey.later]
        return max([journey.first.quiet_from(time), *ends])

    def served(self) -> float:
        beyond_all = 2 * self._longest("waiting")
        return float(self.over("waiting", np.array([beyond_all]))[0])

    def delay(self, time: str) -> Delay:
        kinks = frozenset(np.concatenate([self._ages_at_the_changes(end) for end in (self._first, self._last)]))
        finest = _FIRST_TICKS * self._journey.first.tick
        # A jump at the very end must lie within the curve.
        marks = _marks(finest, self._longest(time) + finest, kinks)
        at_zero = float(self.over(time, np.zeros(1))[0]) if time == "waiting" else 0.0
        return Delay(_curve_of(partial(self.over, time), marks), at_zero, kinks, self.served())


def fates_in_step(line: Line, step: int, course: Course, wanted: Wanted, ahead: int = 0) -> Fates:
    """Follow the jobs of a step. Each counts so many more jobs as `ahead` of it than it finds."""

    def moved(stretches: list[Stretch]) -> list[Stretch]:
        return [s._replace(spreads=s.spreads._replace(column=s.spreads.column + ahead)) for s in stretches]

    if line.next_change(step) > step + 1:
        # If no job meets a change, they are all like one cohort with the mean of their states.
        journey = journey_of(line, step, moved(one_cohort(course.mean, 0.0)), wanted)
        if not journey.later:
            return Fates(journey)
    return Fates(journey_of(line, step, moved(course.stretches), wanted))
