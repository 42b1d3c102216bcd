"""The interval of a simulated limit: from a point that is surely met to one that is surely missed.

Each round looks at a few points near the limit, all with the same number of jobs and the same random numbers. If the
interval is still wide, the next round uses as many more jobs as should narrow it enough. Rounds assume nothing about
the curve, and so they take over wherever following it does not settle the limit.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from .._answers.answers import FAR
from .._answers.settings import FIRST_LOOK, Settings
from .._core.figure import Figure
from .._core.progress import progress
from .forecast import FIRST_WIDTH, LEAST_WIDTH, PRECISION, Forecast, Look, Settled, Span, around, follow_the_curve

# The width falls as the square root of the jobs. A round takes this many more than that suggests.
_SPARE_JOBS = 1.3
# The limits on how many times the jobs of the round before it a round has.
_LEAST_GROWTH = 2
_MOST_GROWTH = 16
# An end is located to this share of the half-width.
_SLACK = 0.25
_MOST_STEPS = 40


class Limit(NamedTuple):
    """The estimate of the largest x that is met. `low` is None if no x was surely met."""

    estimate: float
    low: float | None
    high: float


class _Bracket(NamedTuple):
    """The last point at which a part of the violation is at most 0, and the next one. Either may not be known."""

    inside: float | None
    outside: float | None


class _Round:
    """The violations at some points, in log x, that all rest on the same number of jobs."""

    def __init__(self, look: Look, span: Span, forecast: Forecast) -> None:
        self._look = look
        self._jobs = forecast.jobs
        self._least = span.least
        self._most = span.most
        self._width = max(forecast.width, LEAST_WIDTH)
        self._seen: dict[float, Figure] = {}
        for y in forecast.points:
            self.look(y)

    def look(self, y: float) -> None:
        y = min(max(y, self._least), self._most)
        if y not in self._seen:
            self._seen[y] = self._look([y], self._jobs)[0]

    def _around(self, part: str) -> _Bracket:
        inside = max((y for y, figure in self._seen.items() if getattr(figure, part) <= 0), default=None)
        outside = min((y for y in self._seen if inside is None or y > inside), default=None)
        return _Bracket(inside, outside)

    def _jumps(self, part: str, inside: float, outside: float) -> bool:
        return max(-getattr(self._seen[inside], part), getattr(self._seen[outside], part)) > FAR / 2

    def _between(self, part: str, inside: float, outside: float) -> float:
        share = 0.5
        if not self._jumps(part, inside, outside):
            below = getattr(self._seen[inside], part)
            above = getattr(self._seen[outside], part)
            share = below / (below - above)
        return inside + share * (outside - inside)

    def _is_straight(self, part: str, inside: float, outside: float) -> bool:
        """A violation that jumps, or bends over a long stretch, may cross 0 anywhere between two points."""
        widths = 2 * _SLACK if self._jumps(part, inside, outside) else 4
        return outside - inside <= widths * self._width

    def _is_precise(self, y: float) -> bool:
        """A long run is too dear to spend on an end that is already near enough to a well-placed estimate."""
        inside, outside = self._around("estimate")
        if self._jobs <= FIRST_LOOK or inside is None or outside is None:
            return False
        return self._is_straight("estimate", inside, outside) and abs(y - self.estimate()) <= PRECISION

    def _closer_point(self, part: str, inside: float, outside: float) -> float | None:
        """Return where to look next within a bracket, or None if its safe end is near enough to the crossing."""
        crossing = self._between(part, inside, outside)
        nudge = _SLACK / 2 * self._width
        if part == "high":
            safe = inside
            aim = crossing - nudge
        else:
            safe = outside
            aim = crossing + nudge
        if abs(crossing - safe) <= _SLACK * self._width and self._is_straight(part, inside, outside):
            return None
        if self._is_precise(safe):
            return None
        return min(max(aim, _toward(inside, outside)), _toward(outside, inside))

    def _narrowed(self, part: str) -> _Bracket:
        """Look on until a point lies just on the safe side of where "high" or "low" passes through 0."""
        step = self._width
        for _ in range(_MOST_STEPS):
            inside, outside = self._around(part)
            if inside is None:
                if outside == self._least:
                    break
                self.look(min(self._seen) - step)
                step *= 2
            elif outside is None:
                if inside == self._most:
                    break
                self.look(inside + step)
                step *= 2
            else:
                closer = self._closer_point(part, inside, outside)
                if closer is None:
                    break
                self.look(closer)
        return self._around(part)

    def surely_met(self) -> float | None:
        return self._narrowed("high").inside

    def surely_missed(self) -> float:
        """Return the far end of the range if no point is surely missed."""
        outside = self._narrowed("low").outside
        return self._most if outside is None else outside

    def estimate(self) -> float:
        inside, outside = self._around("estimate")
        if inside is None:
            return min(self._seen)
        if outside is None:
            return inside
        return self._between("estimate", inside, outside)


def _toward(start: float, end: float) -> float:
    """Return a point a little way from one end of a bracket, so that each step shrinks the bracket."""
    return start + 0.05 * (end - start)


def limit_near(
    violation: Callable[[float, int], Figure],
    guess: float,
    least: float,
    most: float,
    settings: Settings,
    *,
    follows_a_curve: bool = True,
) -> Limit:
    """Refine a rough limit on x, which lies between `least` and `most`. `violation` takes x and a number of jobs."""
    from .._simulation.threads import together

    span = Span(math.log(least), math.log(most))
    budget = settings.budget
    with progress() as report:

        def look(points: Sequence[float], jobs: int) -> list[Figure]:
            report(f"narrowing the answer with runs of {min(jobs, budget):,} jobs, and at most {budget:,}")
            runs = [partial(violation, math.exp(y), jobs) for y in points]
            if jobs > FIRST_LOOK:  # each plays its own parts side by side
                return [run() for run in runs]
            return together(*runs, executor=settings.executor)

        found: Settled | Forecast = around(math.log(guess), FIRST_WIDTH, FIRST_LOOK)
        if follows_a_curve:
            found = follow_the_curve(look, found.centre, span, budget)
        if isinstance(found, Settled):
            return Limit(*map(math.exp, found))
        return _by_rounds(look, span, found, budget)


def _by_rounds(look: Look, span: Span, forecast: Forecast, budget: int) -> Limit:
    while True:
        this_round = _Round(look, span, forecast)
        low = this_round.surely_met()
        high = this_round.surely_missed()
        centre = this_round.estimate()
        jobs = forecast.jobs
        width = math.inf if low is None else max(high - centre, centre - low)
        if width <= PRECISION or jobs >= budget:
            return Limit(math.exp(centre), None if low is None else math.exp(low), math.exp(high))
        wanted = _SPARE_JOBS * (width / PRECISION) ** 2
        growth = min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH, budget / jobs)
        forecast = around(centre, min(width / math.sqrt(growth), FIRST_WIDTH), math.ceil(growth * jobs))
