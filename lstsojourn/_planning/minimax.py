"""Making the largest of some smooth functions as small as it can be, with few evaluations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats

#: The values of all the functions at a point.
Functions = Callable[[Floats], Floats]

_FIRST_RADIUS = 1.0
_LARGEST_RADIUS = 4.0
_SMALLEST_RADIUS = 1e-4
_MOST_STEPS = 60
# The price of a move, which only keeps a coordinate still if the largest function does not depend on it.
_PRICE_OF_A_MOVE = 1e-5
# A step that gains this share of what was predicted shows that the linear model holds.
_GOOD_GAIN = 0.5


class Goal(NamedTuple):
    """How a search is run."""

    #: No coordinate leaves the range from -bound to bound.
    bound: float
    #: The step of the differences that give the gradients. Noisy functions need a long one.
    spacing: float
    #: Given the largest value, the gain that is not worth another step.
    negligible: Callable[[float], float]


def _gradients(functions: Functions, point: Floats, values: Floats, spacing: float) -> Floats:
    steps = spacing * np.eye(point.size)
    return np.column_stack([(functions(point + step) - values) / spacing for step in steps])


def _best_move(values: Floats, gradients: Floats, least: Floats, most: Floats) -> Floats:
    """Solve the linear model. The unknowns are the rises, the falls, and the largest value."""
    from scipy.optimize import linprog

    size = least.size
    prices = [*[_PRICE_OF_A_MOVE] * (2 * size), 1]
    rows = np.column_stack([gradients, -gradients, -np.ones(values.size)])
    bounds = [*((0, room) for room in [*most, *-least]), (None, None)]
    solution = linprog(prices, rows, -values, bounds=bounds).x
    return solution[:size] - solution[size:-1]


def minimax(functions: Functions, start: Floats, goal: Goal) -> Floats:
    """Return a point at which the largest function is locally smallest, by linear programs within a trust region.

    Gradients are costly, so Broyden's update carries them from step to step. They are measured again only when they
    mislead, or say that the search is over.
    """
    point = np.clip(start, -goal.bound, goal.bound)
    values = functions(point)
    gradients = _gradients(functions, point, values, goal.spacing)
    are_fresh = True
    radius = _FIRST_RADIUS
    for _ in range(_MOST_STEPS):
        least = np.maximum(-radius, -goal.bound - point)
        most = np.minimum(radius, goal.bound - point)
        move = _best_move(values, gradients, np.minimum(least, 0), np.maximum(most, 0))
        predicted = values + gradients @ move
        promised = values.max() - predicted.max()
        is_over = promised <= goal.negligible(values.max()) or radius < _SMALLEST_RADIUS
        if is_over and are_fresh:
            break
        reached = values if is_over else functions(point + move)
        gain = values.max() - reached.max()
        if gain > 0:
            point = point + move
            values = reached
            gradients = gradients + np.outer(reached - predicted, move) / (move @ move)
            are_fresh = False
            if gain > _GOOD_GAIN * promised:
                radius = min(2 * radius, _LARGEST_RADIUS)
        elif are_fresh:
            radius = np.abs(move).max() / 4
        else:
            gradients = _gradients(functions, point, values, goal.spacing)
            are_fresh = True
    return point
