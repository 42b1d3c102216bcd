"""Legendre series of a function on panels, which are halved until the series fit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._core.legendre import NARROWEST, NODES, Halving, largest_of_last, places, series_nearest
from ..._core.numbers import EPS, Floats
from .source import Function

#: Maps the left ends, the right ends and the values of panels to their allowed misfits. A negative one forces a split.
Tolerance: TypeAlias = Callable[[Floats, Floats, Floats], Floats]

# Gauss's nodes keep clear of the ends, where a jump could hide. So the series is also checked just inside each end.
_ENDS = np.array([-1, 1]) * (1 - 16 * EPS)
# At an end, the errors of all the terms add up, to about this many times that of one.
_GROWTH_AT_AN_END = 16
# The size of this many last terms is the misfit.
_LAST_TERMS = 3
# Rounding moves a node by up to this share of its place, and so the value by that times the slope.
_ROUNDING_OF_A_PLACE = 2 * EPS
# Wherever it lies, a panel this narrow is too near underflow to split.
_NARROWEST_AT_ZERO = 1e-280
# If neither half fits this many times better than the whole did, the misfit is noise in the function's own values...
_LEAST_GAIN = 4
# ...provided that it is below this share of them. A larger one may be a shape that is not yet resolved.
_MOST_NOISE = 1e-7


class Fit(NamedTuple):
    """Adjacent panels in order, with a row of coefficients and an estimated error for each."""

    left: Floats
    right: Floats
    series: Floats
    misfit: Floats


@cache
def _to_ends(degree: int) -> Floats:
    return legendre.legvander(_ENDS, degree).T


def _series(values: Floats, degree: int) -> tuple[Floats, Floats]:
    """Fit rows of values at the nodes and then the ends. Return the series and their misfits."""
    inner, ends = np.split(values, [NODES.size], axis=1)
    series = series_nearest(inner, degree)
    at_ends = abs(series @ _to_ends(degree) - ends).max(axis=1) / _GROWTH_AT_AN_END
    return series, np.maximum(largest_of_last(series, _LAST_TERMS), at_ends)


def fit_panels(
    function: Function, marks: Floats, *, degree: int, tolerance: Tolerance, origin: float, most: int
) -> Fit | None:
    """Fit the function between the marks, or return None if that takes more than `most` panels.

    The function adds `origin` to its argument, which limits how finely it tells places apart.
    """
    panels = Halving(marks)
    misfit_of_whole = np.full(panels.left.size, np.inf)
    while panels.left.size:
        left = panels.left
        right = panels.right
        if panels.kept + left.size > most:
            return None
        values = function(places(left, right, np.append(NODES, _ENDS)))
        series, misfit = _series(values, degree)
        width = right - left
        place = abs(origin) + right
        allowed = tolerance(left, right, values)
        stalled = (misfit * _LEAST_GAIN > misfit_of_whole) & (misfit < _MOST_NOISE * abs(values).max(axis=1))
        noisy = stalled & np.roll(stalled, left.size // 2)  # the other half of a panel is half the list away
        close = misfit <= allowed + _ROUNDING_OF_A_PLACE * place / width * np.ptp(values, axis=1)
        fits = (close | noisy) & (allowed >= 0)
        too_narrow = width < NARROWEST * place + _NARROWEST_AT_ZERO
        split = ~(fits | too_narrow)
        panels.advance(split, series, misfit)
        misfit_of_whole = np.tile(misfit[split], 2)
    return Fit(*panels.in_order())
