"""Foreseeing where the ends of a simulated limit lie, and how many jobs will settle them.

Runs that meet the same random jobs lie near a smooth curve, even if they are short. So short runs give its slope, and
one run is lengthened until its noise over that slope is small enough. The two ends are then tried with as many jobs.

The curve only chooses what to simulate. Each end rests on a run of its own, so a wrong curve costs nothing but time.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import FAR
from .._answers.settings import FIRST_LOOK
from .._core.figure import Figure

#: The relative half-width that is aimed for.
PRECISION = 0.015
#: How far to either side of a guess the first runs lie.
FIRST_WIDTH = 0.03
#: A half-width is never taken to be below this.
LEAST_WIDTH = 2e-3
# The first runs move apart, up to this far, until they differ by so many times their noise. Beyond an ample rise the
# bend of the curve would spoil the slope more than the noise does.
_WIDEST = 0.25
_CLEAR_RISE = 1.6
_AMPLE_RISE = 0.5
# They move towards the limit so many times at most, each time by at most so many of their spacings.
_MOST_MOVES = 3
_LONGEST_MOVE = 3
# On a smooth curve, the slopes to the two sides of a point differ by less than this factor.
_MOST_BEND = 3
# The jobs that are needed go by the square of the slope. So once a run has this many, a second on the other side of
# the limit, and this far from it, measures the slope again.
_JOBS_FOR_A_SLOPE = 4 * FIRST_LOOK
_PARTNER_AT = 0.04
# A run that lies farther from the limit than this, and than its noise, is not worth lengthening.
_NEAR = 2 * PRECISION
# The noise of a run is itself known only roughly, so its length changes by steps between these.
_LEAST_GROWTH = 1.15
_MOST_GROWTH = 1.7
# Neighbouring runs stray from the curve by about a tenth of their noise, so it may fill only this share of the room.
_AIM = 0.9
# To lengthen the runs gives up an end that has been found, so then less is asked.
_LAST_AIM = 0.97
# Long runs leave their crossing open by about this share of the precision, and the estimate may use that.
_LEEWAY = 0.2
# Where there is room, an end is tried this many times as far out as it should need to be.
_CLEARANCE = 1.4
# A round accepts an end only if it lies nearer than that.
_ROUND_CLEARANCE = 1.12
# A curve that needs more tries than this for its two ends is not what it seemed.
_MOST_TRIES = 8
# Rounding must not carry an end beyond the precision.
_JUST_WITHIN = 1 - 1e-6
# Where the budget is too small for the precision, an end may lie this many times as far out as it needs to.
_AT_THE_BUDGET = 1.2
# Over a longer half-width than this, the curve bends too much for a line to place the limit.
_STRAIGHT = 0.06

#: Gives the violations at some values of log x, which all rest on so many jobs.
Look = Callable[[Sequence[float], int], list[Figure]]


class Span(NamedTuple):
    """The least and the most that log x may be."""

    least: float
    most: float

    def holds(self, y: float) -> bool:
        return self.least <= y <= self.most


class Forecast(NamedTuple):
    """The jobs for a round, where it should find the limit, and the points at which to look first."""

    jobs: int
    centre: float
    width: float
    points: list[float]


def around(centre: float, width: float, jobs: int) -> Forecast:
    """Return the forecast that assumes nothing about the curve."""
    return Forecast(jobs, centre, width, [centre - width, centre + width])


def _across(middle: float, spacing: float) -> list[float]:
    return [middle - spacing, middle, middle + spacing]


class Settled(NamedTuple):
    """A limit on log x, within the precision of a point that was surely met and of one that was surely missed."""

    centre: float
    low: float
    high: float


class _End(NamedTuple):
    """What the runs say of one end. The distances are from the crossing."""

    #: -1 where the SLAs are met, and 1 where they are missed.
    side: int
    #: Where the verdict should become sure, judging by the run at `witness`.
    needed: float
    witness: float
    #: The nearest run whose verdict is sure, or infinity.
    found: float


class _Try(NamedTuple):
    """An end to try, how far from the crossing it may lie, and whether the runs are long enough for that."""

    end: _End
    room: float
    has_room: bool


class _Rough(Exception):
    """No straight line describes the runs."""


class _Curve:
    """A straight line through the runs near the limit. Those that are `_seen` all have the same number of jobs."""

    def __init__(self, look: Look, guess: float, span: Span, budget: int) -> None:
        self._look = look
        self._span = span
        self._budget = budget
        self._jobs = FIRST_LOOK
        self._seen: dict[float, Figure] = {}
        #: For each length of run, the slope and its weight.
        self._slopes: dict[int, tuple[float, float]] = {}
        self._slope = math.nan
        self._guess = guess
        self._crossing = guess
        #: How far an end may lie from the limit.
        self._precision = PRECISION

    def _run(self, points: Sequence[float]) -> None:
        if not all(map(self._span.holds, points)):
            raise _Rough
        self._seen.update(zip(points, self._look(points, self._jobs), strict=True))
        if any(abs(figure.estimate) > FAR / 2 for figure in self._seen.values()):
            raise _Rough

    def _fit(self) -> None:
        """Runs of one length err together, so they give a slope only among themselves."""
        places = np.array(list(self._seen))
        estimates = np.array([figure.estimate for figure in self._seen.values()])
        offsets = places - places.mean()
        if spread := float(offsets @ offsets):
            self._slopes[self._jobs] = float(offsets @ estimates) / spread, spread * self._jobs
        slopes, weights = zip(*self._slopes.values(), strict=True)
        self._slope = float(np.average(slopes, weights=weights))
        if self._slope <= 0:
            raise _Rough
        move = float(np.clip(-estimates.mean() / self._slope, -_WIDEST, _WIDEST))
        crossing = float(places.mean()) + move
        self._crossing = min(max(crossing, self._span.least), self._span.most)

    def _widen(self, middle: float) -> float:
        """Run to both sides of a point, so far that the rise stands out from the noise, and return how far."""
        spacing = FIRST_WIDTH
        while True:
            points = _across(middle, spacing)
            self._run(points)
            first, second, third = (self._seen[y] for y in points)
            noise = min(second.estimate - second.low, second.high - second.estimate)
            gentler, steeper = sorted([second.estimate - first.estimate, third.estimate - second.estimate])
            leaps = steeper - gentler > noise and steeper > _MOST_BEND * gentler
            if leaps and spacing == FIRST_WIDTH:  # as when a percentile leaves an atom
                raise _Rough
            wider = 2 * spacing
            has_room = wider <= _WIDEST and self._span.holds(middle - wider) and self._span.holds(middle + wider)
            if gentler + steeper >= min(_CLEAR_RISE * noise, _AMPLE_RISE) or not has_room:
                return spacing
            spacing = wider

    def _start(self) -> None:
        """Put short runs across the limit, since the curve bends."""
        middle = self._crossing
        for _ in range(_MOST_MOVES):
            self._seen = {}
            spacing = self._widen(middle)
            self._fit()
            steps = round((self._crossing - middle) / spacing)
            if abs(steps) <= 1:
                return
            middle += spacing * min(max(steps, -_LONGEST_MOVE), _LONGEST_MOVE)
        raise _Rough

    def _end(self, side: int) -> _End:
        out = {y: side * (y - self._crossing) for y in self._seen}
        lack = {y: figure.high if side < 0 else -figure.low for y, figure in self._seen.items()}
        witness = min(out, key=lambda y: abs(out[y] - self._precision))
        # A verdict counts only if every run beyond it agrees.
        unsure = max([0.0, *(out[y] for y in out if lack[y] >= 0)])
        found = min((distance for distance in out.values() if distance > unsure), default=math.inf)
        needed = max(out[witness] + lack[witness] / self._slope, unsure)
        return _End(side, needed, witness, found)

    def _ends(self) -> list[_End]:
        """The end with more noise comes first, since it is the likelier to show that the runs are too short."""
        return sorted(map(self._end, (-1, 1)), key=lambda end: -end.needed)

    def _lengthen_for(self, end: _End) -> None:
        point = end.witness
        if abs(point - self._crossing) > max(_NEAR, min(end.needed, _WIDEST)):
            point = self._crossing
            self._run([point])  # which is lengthened next, so the better slope that it gives costs nothing
            self._fit()
        wanted = (end.needed / (_AIM * PRECISION)) ** 2  # the noise falls as the square root of the jobs
        growth = min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH)
        before = self._jobs
        self._jobs = min(FIRST_LOOK * math.ceil(growth * before / FIRST_LOOK), self._budget)
        self._seen = {}
        self._run([point])
        self._fit()
        partner = self._crossing + math.copysign(_PARTNER_AT, self._crossing - point)
        if before < _JOBS_FOR_A_SLOPE <= self._jobs and self._span.holds(partner):
            self._run([partner])
            self._fit()

    def _is_usable(self, end: _End) -> bool:
        return end.found <= (1 + _LEEWAY) * self._precision

    def _settled(self, ends: Sequence[_End]) -> Settled | None:
        low, high = sorted(self._crossing + end.side * end.found for end in ends)
        reach = _JUST_WITHIN * self._precision
        if high - low > 2 * reach or not all(map(self._is_usable, ends)):
            return None
        return Settled(min(max(self._crossing, high - reach), low + reach), low, high)

    def _next_try(self, ends: Sequence[_End]) -> _Try:
        """The ends share the room, and the one with more noise may take a little of the other's."""
        kept, other = sorted(ends, key=lambda end: end.found)
        reach = _JUST_WITHIN**2 * self._precision
        farthest = (1 + _LEEWAY / 2) * reach
        room = min(2 * reach - kept.found, farthest)
        if self._is_usable(kept) and other.needed <= _LAST_AIM * room:
            return _Try(other, room, has_room=True)
        noisier, calmer = ends
        room = min(max(2 * reach - calmer.needed / _AIM, reach), farthest)
        return _Try(noisier, room, has_room=noisier.needed <= _AIM * room)

    def follow(self) -> Settled | None:
        """Return None where a round can do better: if short runs are enough, or the line does not find the ends."""
        self._start()
        if self._ends()[0].needed <= _AIM * PRECISION or self._budget <= FIRST_LOOK:
            return None
        tries = 0
        while tries < _MOST_TRIES:
            ends = self._ends()
            if settled := self._settled(ends):
                return settled
            end, room, has_room = self._next_try(ends)
            if has_room:
                self._run([self._crossing + end.side * min(max(_CLEARANCE * end.needed, LEAST_WIDTH), room)])
                self._fit()
                tries += 1
            elif self._jobs < self._budget:
                self._lengthen_for(end)
            elif end.needed <= _STRAIGHT:
                self._precision = _AT_THE_BUDGET * end.needed
            else:
                return None
        return None

    def forecast(self) -> Forecast:
        """Aim a round at the ends of the line. A doubtful run does not say where its doubt ends."""
        ends = self._ends()
        if ends[0].needed > _WIDEST:
            return self.without_the_line()
        hopes = [self._crossing + end.side * _ROUND_CLEARANCE * end.needed for end in ends]
        return Forecast(self._jobs, self._crossing, ends[0].needed, [*self._seen, *hopes])

    def without_the_line(self) -> Forecast:
        """A false line may have led the short runs out of a narrow range that is met, so they begin again."""
        if self._jobs == FIRST_LOOK:
            return Forecast(FIRST_LOOK, self._guess, FIRST_WIDTH, _across(self._guess, FIRST_WIDTH))
        if len(self._seen) > 1:
            return Forecast(self._jobs, self._crossing, FIRST_WIDTH, list(self._seen))
        return around(self._crossing, FIRST_WIDTH, self._jobs)


def follow_the_curve(look: Look, guess: float, span: Span, budget: int) -> Settled | Forecast:
    """Return the limit near a rough one or, where the curve cannot settle it, how a round should begin."""
    curve = _Curve(look, guess, span, budget)
    try:
        return curve.follow() or curve.forecast()
    except _Rough:
        return curve.without_the_line()
