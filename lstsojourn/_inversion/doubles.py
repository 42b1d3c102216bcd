"""Inverting an unknown function in doubles, and judging the result by the promise of `invert`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .growth import growth_at
from .pointwise import MOST_EXTRA, invert_in_doubles
from .resonance import last_resonance
from .singularities import singular_beyond

# The promise: these shares of the value, and of the function's size up to t.
_OF_VALUE = 1e-7
_OF_SIZE = 1e-8
# Euler's lines are at t Re s = 7.5 and 8.6. Growth slower than exp(_VERTEX) shows in the gap between their sums.
_VERTEX = 6
# A second try moves the lines right by the saddle less this, which puts them just past it.
_LINE = 6
# It moves them at least this far, which is enough for mild exponential growth.
_LEAST_LIFT = 4
# The function's size is sampled these shares of its memory before t. They are uneven, so as not to match a period.
_LOOKS_BACK = np.array([0.013, 0.11, 0.29, 0.47])
# Under a positive abscissa the memory is this many e-foldings: before that the function was much smaller.
_MEMORY = 3
# Talbot's contour widens with its nodes. The widest here passes the saddle of t**100.
_MORE_TALBOT_NODES = (8, 16, 32, 64, 128, 256)


class Inverse(NamedTuple):
    """Values, their errors, which of them break the promise, and whether a singularity right of the contour is why."""

    value: Floats
    error: Floats
    missed: Array
    singular: bool


def invert_unknown(transform: Callable[[Array], Array], t: Floats, method: str, abscissa: float) -> Inverse:
    """Return f at positive finite times. The work is done on exp(-abscissa t) f(t), which does not grow so fast."""

    def shifted(s: Array) -> Array:
        return transform(s + abscissa)

    value, error, allowed = np.empty((3, t.size))
    octaves = np.frexp(t)[1]
    for octave in np.unique(octaves):
        same = octaves == octave
        reach = last_resonance(shifted, t[same].max())
        extra = int(min(reach, MOST_EXTRA))
        value[same], error[same], allowed[same] = _by_euler(shifted, t[same], extra, max(abscissa, 0))
        if reach > MOST_EXTRA:
            error[same] = np.inf
    # The latest time, whose octave came last, has the leftmost contour.
    singular = singular_beyond(shifted, _VERTEX / t.max(), np.pi * extra / t.max())
    if method == "talbot":
        euler = value
        value = _by_talbot(shifted, t, euler, allowed - error)
        error += abs(value - euler)
    if singular:
        error[t == t.max()] = np.inf
    missed = ~(error <= allowed)
    half = np.exp(abscissa * t / 2)  # the whole factor can overflow where the function does not
    value = value * half * half
    error = error * half * half
    overflows = ~np.isfinite(value)
    return Inverse(value, np.where(overflows | np.isnan(error), np.inf, error), missed | overflows, singular)


def _by_euler(
    transform: Callable[[Array], Array], t: Floats, extra: int, damping: float
) -> tuple[Floats, Floats, Floats]:
    """Return values, errors and the errors allowed. The user's function is exp(damping t) times this one."""
    growth = growth_at(transform, t)
    size = abs((growth.averaging + damping) * transform(growth.averaging)) * np.exp(-damping * t)
    size[~np.isfinite(size)] = 0
    value, error = invert_in_doubles(transform, t, "euler", extra=extra)

    def allowed() -> Floats:
        return _OF_VALUE * abs(value) + _OF_SIZE * size

    again = np.flatnonzero(~(error <= allowed()) | growth.not_started)
    if again.size:
        lift = np.maximum(growth.saddle[again] - _LINE, _LEAST_LIFT)
        lifted = invert_in_doubles(transform, t[again], "euler", shift=lift / t[again], extra=extra)
        new_value, new_error = np.array(lifted) * np.exp(lift)
        better = new_error < error[again]
        value[again[better]] = new_value[better]
        error[again[better]] = new_error[better]
    # An average hides the size of an oscillation, which matters near its zeros.
    again = np.flatnonzero(error > allowed())
    if again.size:
        size[again] = np.fmax(size[again], _size_before(transform, t[again], extra, damping))
    error[growth.out_of_range] = np.inf
    return value, error, allowed()


def _size_before(transform: Callable[[Array], Array], t: Floats, extra: int, damping: float) -> Floats:
    """Return a size that the function is sure to have had shortly before each time."""
    memory = np.minimum(t, _MEMORY / damping) if damping else t
    back = np.outer(_LOOKS_BACK, memory)
    value, error = invert_in_doubles(transform, (t - back).ravel(), "euler", extra=extra, most_extra=0)
    return np.fmax.reduce((abs(value) - error).reshape(back.shape) * np.exp(-damping * back))


def _by_talbot(transform: Callable[[Array], Array], t: Floats, euler: Floats, slack: Floats) -> Floats:
    """Return Talbot's values, from wider contours where the first is further than `slack` from Euler's."""
    value = invert_in_doubles(transform, t, "talbot")[0]
    for extra in _MORE_TALBOT_NODES:
        again = np.flatnonzero((slack > 0) & (abs(value - euler) > slack))
        if not again.size:
            break
        wider = invert_in_doubles(transform, t[again], "talbot", extra=extra)[0]
        agrees = abs(wider - euler[again]) <= slack[again]
        value[again[agrees]] = wider[agrees]
    return value
