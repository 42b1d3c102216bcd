"""The interval of a simulated limit: from a point that is surely met to one that is surely missed.

Each round looks at a few points near the limit, all with the same number of jobs and the same random numbers. If the
interval is still wide, the next round uses as many more jobs as should narrow it enough.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._answers.answers import FAR
from .._answers.simulated import FIRST_LOOK
from .._core.figure import Figure
from .._core.progress import progress

# The relative half-width that is aimed for, and the one that the first round starts from.
_PRECISION, _FIRST_WIDTH = 0.015, 0.03
# The width falls as the square root of the jobs. A round takes this many more than that suggests, within limits.
_SPARE_JOBS, _LEAST_GROWTH, _MOST_GROWTH = 1.3, 2, 16
# An end is located to this share of the half-width, which is never taken to be below the second figure.
_SLACK, _LEAST_WIDTH = 0.25, 2e-3
_MOST_STEPS = 40


class Limit(NamedTuple):
    """The estimate of the largest x that is met. `low` is None if no x was surely met."""

    estimate: float
    low: float | None
    high: float


class _Round:
    """The violations at some points, in log x, that all rest on the same number of jobs."""

    def __init__(self, violation: Callable[[float], Figure], bounds: tuple[float, float], width: float) -> None:
        self._violation, self._bounds, self._width = violation, bounds, max(width, _LEAST_WIDTH)
        self._seen: dict[float, Figure] = {}

    def look(self, y: float) -> None:
        y = min(max(y, self._bounds[0]), self._bounds[1])
        if y not in self._seen:
            self._seen[y] = self._violation(math.exp(y))

    def _around(self, part: str) -> tuple[float | None, float | None]:
        """Return the last point at which a part of the violation is at most 0, and the next one."""
        inside = max((y for y, figure in self._seen.items() if getattr(figure, part) <= 0), default=None)
        return inside, min((y for y in self._seen if inside is None or y > inside), default=None)

    def _between(self, part: str, inside: float, outside: float) -> float:
        below, above = (getattr(self._seen[y], part) for y in (inside, outside))
        share = 0.5 if max(-below, above) > FAR / 2 else below / (below - above)
        return inside + share * (outside - inside)

    def end(self, part: str) -> float | None:
        """Return a point that was looked at, just on the safe side of where "high" or "low" passes through 0."""
        outward, step = (-1 if part == "high" else 1), self._width
        for _ in range(_MOST_STEPS):
            inside, outside = self._around(part)
            if inside is None or outside is None:
                edge = min(self._seen) if inside is None else inside
                if edge == self._bounds[inside is not None]:
                    break
                self.look(edge - step if inside is None else edge + step)
                step *= 2
                continue
            crossing, safe = self._between(part, inside, outside), inside if part == "high" else outside
            if abs(crossing - safe) <= _SLACK * self._width and self._is_straight(part, inside, outside):
                break
            self.look(
                min(
                    max(crossing + outward * _SLACK / 2 * self._width, _toward(inside, outside)),
                    _toward(outside, inside),
                )
            )
        return self._around(part)[part == "low"]

    def _is_straight(self, part: str, inside: float, outside: float) -> bool:
        """A violation that jumps, or bends over a long stretch, may cross 0 anywhere between two points."""
        jumps = max(-getattr(self._seen[inside], part), getattr(self._seen[outside], part)) > FAR / 2
        return outside - inside <= (2 * _SLACK if jumps else 4) * self._width

    def estimate(self) -> float:
        inside, outside = self._around("estimate")
        if inside is None or outside is None:
            return min(self._seen) if inside is None else inside
        return self._between("estimate", inside, outside)


def _toward(start: float, end: float) -> float:
    """Return a point a little way from one end of a bracket, so that each step shrinks the bracket."""
    return start + 0.05 * (end - start)


def limit_near(
    violation: Callable[[float, int], Figure], guess: float, least: float, most: float, budget: int
) -> Limit:
    """Refine a rough limit on x, which lies between `least` and `most`. `violation` takes x and a number of jobs."""
    bounds, centre, width, jobs = (math.log(least), math.log(most)), math.log(guess), _FIRST_WIDTH, FIRST_LOOK
    while True:
        this_round = _Round(lambda x, jobs=jobs: violation(x, jobs), bounds, width)  # type: ignore[misc]
        with progress() as report:
            report(f"narrowing the answer with runs of {min(jobs, budget):,} jobs, and at most {budget:,}")
            this_round.look(centre - width)
            this_round.look(centre + width)
            low, high, centre = this_round.end("high"), this_round.end("low"), this_round.estimate()
        high = bounds[1] if high is None else high
        width = math.inf if low is None else max(high - centre, centre - low)
        if width <= _PRECISION or jobs >= budget:
            return Limit(math.exp(centre), None if low is None else math.exp(low), math.exp(high))
        growth = min(max(_SPARE_JOBS * (width / _PRECISION) ** 2, _LEAST_GROWTH), _MOST_GROWTH, budget / jobs)
        jobs, width = math.ceil(growth * jobs), min(width / math.sqrt(growth), _FIRST_WIDTH)
