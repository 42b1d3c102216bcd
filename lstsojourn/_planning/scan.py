"""Finding the largest x at which a violation is at most 0, when the violation need not rise with x."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple


class Range(NamedTuple):
    """The last stretch on which the violation is at most 0. `low` is 0 if it reaches the start of the grid."""

    low: float
    high: float


def _crossing(violation: Callable[[float], float], inside: float, outside: float, tolerance: float) -> float:
    """Return the boundary between two points, on either of its sides."""
    from scipy.optimize import brentq

    def in_logs(y: float) -> float:
        return violation(math.exp(y)) or -1e-300  # a violation of 0 is feasible, and so must not end the search

    return math.exp(brentq(in_logs, math.log(inside), math.log(outside), xtol=tolerance, maxiter=300))


def _edge(violation: Callable[[float], float], inside: float, outside: float, tolerance: float) -> float:
    """Return the boundary between two points, on its feasible side, even if the violation jumps there."""
    root = _crossing(violation, inside, outside, tolerance / 4)
    step = math.copysign(4 * tolerance * root, inside - outside)
    while abs(step) < abs(inside - root):
        if violation(root + step) <= 0:
            return root + step
        step *= 8
    return inside


def feasible_range(
    violation: Callable[[float], float],
    grid: Sequence[float],
    monotone: bool,
    tolerance: float,
    *,
    as_a_guess: bool = False,
) -> Range | None:
    """Search a rising grid of positive numbers, and between its points. Return None if no x is feasible.

    If the upper end serves only `as_a_guess`, it need not be feasible itself.
    """
    from scipy.optimize import minimize_scalar

    # The searches work in log x, so every point takes that round trip, and its sign cannot change later.
    cached = cache(violation)

    def at(x: float) -> float:
        return cached(math.exp(math.log(x)))

    upper_edge = _crossing if as_a_guess else _edge
    points = list(grid)
    if monotone:
        first_miss = bisect_left(points, True, key=lambda x: at(x) > 0)
        if first_miss == 0:
            return None
        if first_miss == len(points):
            return Range(0.0, points[-1])
        return Range(0.0, upper_edge(cached, points[first_miss - 1], points[first_miss], tolerance))
    # A feasible stretch may be narrower than the grid, so each dip is followed to its bottom.
    for before, x, after in zip(grid, grid[1:], grid[2:], strict=False):
        near, far = sorted([at(before), at(after)])
        is_a_dip = 0 < at(x) < near
        could_reach_0 = at(x) < 4 * (far - at(x))
        if is_a_dip and could_reach_0:
            bottom = minimize_scalar(at, bounds=(before, after), options={"xatol": max(1e-9, tolerance) * after})
            points.append(bottom.x)
    points.sort()
    feasible = [i for i, x in enumerate(points) if at(x) <= 0]
    if not feasible:
        return None
    last = feasible[-1]
    first = last
    while first - 1 in feasible:
        first -= 1
    low = 0.0
    if first > 0:
        low = _edge(cached, points[first], points[first - 1], tolerance)
    if last == len(points) - 1:
        return Range(low, points[last])
    return Range(low, upper_edge(cached, points[last], points[last + 1], tolerance))
