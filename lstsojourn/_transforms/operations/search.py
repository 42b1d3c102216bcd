"""Locating a singularity on the real axis, a whole grid of candidates at a time."""

from collections.abc import Callable

import numpy as np

from ..._core.numbers import Floats

#: No tail is searched for beyond this rate, in units of 1 / mean: exp(1000) overflows anyway.
FASTEST_DECAY = 1000
_OCTAVES = 2.0 ** np.arange(-63, 1)
_STEPS = np.linspace(0, 1, 129)


def last_before(passed: Callable[[Floats], Floats], limit: float, rounds: int = 5) -> float:
    """Return a point just short of the x in (0, limit] at which `passed` stops being negative."""
    grid = np.concatenate([[0], limit * (1 - 1e-14) * _OCTAVES])
    for _ in range(rounds + 1):
        beyond = ~(passed(grid[1:]) < 0)
        last = int(np.argmax(beyond)) if beyond.any() else len(grid) - 2
        low = grid[last]
        grid = low + (grid[last + 1] - low) * _STEPS
    return float(low)


def highest(function: Callable[[Floats], Floats], limit: float, rounds: int = 5) -> tuple[float, float]:
    """Return a point just short of the peak of a concave function on (0, limit], and the value there."""
    grid = limit * (1 - 1e-9) * _OCTAVES  # the limit may be a pole, at which rounding gives either sign
    for _ in range(rounds + 1):
        values = function(grid)
        peak = int(np.argmax(np.where(np.isfinite(values), values, -np.inf)))
        before = max(peak - 1, 0)
        found = float(grid[before]), float(values[before])
        grid = grid[before] + (grid[min(peak + 1, len(grid) - 1)] - grid[before]) * _STEPS
    return found
