"""The interval of a simulated limit: from a point that is surely met to one that is surely missed.

Each round looks at a few points near the limit, all with the same number of jobs and the same random numbers. If the
interval is still wide, the next round uses as many more jobs as should narrow it enough.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._answers.answers import FAR
from .._answers.settings import FIRST_LOOK
from .._core.figure import Figure
from .._core.progress import progress

# The relative half-width that is aimed for.
_PRECISION = 0.015
# The one that the first round starts from.
_FIRST_WIDTH = 0.03
# The width falls as the square root of the jobs. A round takes this many more than that suggests.
_SPARE_JOBS = 1.3
# The limits on how many times the jobs of the round before it a round has.
_LEAST_GROWTH = 2
_MOST_GROWTH = 16
# An end is located to this share of the half-width.
_SLACK = 0.25
# The half-width is never taken to be below this.
_LEAST_WIDTH = 2e-3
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

    def __init__(
        self, violation: Callable[[float, int], Figure], jobs: int, least: float, most: float, width: float
    ) -> None:
        self._violation = violation
        self._jobs = jobs
        self._least = least
        self._most = most
        self._width = max(width, _LEAST_WIDTH)
        self._seen: dict[float, Figure] = {}

    def look(self, y: float) -> None:
        y = min(max(y, self._least), self._most)
        if y not in self._seen:
            self._seen[y] = self._violation(math.exp(y), self._jobs)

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
    violation: Callable[[float, int], Figure], guess: float, least: float, most: float, budget: int
) -> Limit:
    """Refine a rough limit on x, which lies between `least` and `most`. `violation` takes x and a number of jobs."""
    centre = math.log(guess)
    width = _FIRST_WIDTH
    jobs = FIRST_LOOK
    while True:
        this_round = _Round(violation, jobs, math.log(least), math.log(most), width)
        with progress() as report:
            report(f"narrowing the answer with runs of {min(jobs, budget):,} jobs, and at most {budget:,}")
            this_round.look(centre - width)
            this_round.look(centre + width)
            low = this_round.surely_met()
            high = this_round.surely_missed()
            centre = this_round.estimate()
        width = math.inf if low is None else max(high - centre, centre - low)
        if width <= _PRECISION or jobs >= budget:
            return Limit(math.exp(centre), None if low is None else math.exp(low), math.exp(high))
        wanted = _SPARE_JOBS * (width / _PRECISION) ** 2
        growth = min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH, budget / jobs)
        jobs = math.ceil(growth * jobs)
        width = min(width / math.sqrt(growth), _FIRST_WIDTH)
