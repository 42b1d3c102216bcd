"""Legendre series of a function on panels, which are halved until the series fit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._core.numbers import EPS, Floats
from .panels import NODES
from .source import Function

#: Maps the left ends, the right ends and the values of panels to their allowed misfits. A negative one forces a split.
Tolerance: TypeAlias = Callable[[Floats, Floats, Floats], Floats]

# Gauss's nodes keep clear of the ends, where a jump could hide. So the series is also checked just inside each end.
_ENDS = np.array([-1, 1]) * (1 - 16 * EPS)
# At an end, the errors of all the terms add up, to about this many times that of one.
_GROWTH_AT_AN_END = 16
# The size of this many last terms is the misfit. One alone may vanish by symmetry.
_LAST_TERMS = 3
# Rounding moves a node by up to this share of its place, and so the value by that times the slope.
_ROUNDING_OF_A_PLACE = 2 * EPS
# A panel this narrow, relative to its place or absolutely, has too few distinct nodes to split.
_NARROWEST, _NARROWEST_AT_ZERO = 64 * EPS, 1e-280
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


def places(left: Floats, right: Floats, nodes: Floats = NODES) -> Floats:
    """Return the nodes of each panel, in a row."""
    return np.asarray(left[:, None] + np.multiply.outer((right - left) / 2, 1 + nodes))


@cache
def _matrices(degree: int) -> tuple[Floats, Floats, Floats]:
    """Return the maps from values at the nodes to a series, and from that to values at the nodes and at the ends."""
    to_nodes = legendre.legvander(NODES, degree).T
    return np.linalg.pinv(to_nodes), to_nodes, legendre.legvander(_ENDS, degree).T


def _series(values: Floats, degree: int) -> tuple[Floats, Floats]:
    """Fit rows of values at the nodes and then the ends. Return the series and their misfits."""
    to_series, to_nodes, to_ends = _matrices(degree)
    inner, ends = np.split(values, [NODES.size], axis=1)
    series = inner @ to_series
    series += (inner - series @ to_nodes) @ to_series  # takes out the rounding of the matrix
    at_ends = abs(series @ to_ends - ends).max(axis=1) / _GROWTH_AT_AN_END
    return series, np.maximum(abs(series[:, -_LAST_TERMS:]).max(axis=1), at_ends)


def fit_panels(
    function: Function, marks: Floats, *, degree: int, tolerance: Tolerance, origin: float, most: int
) -> Fit | None:
    """Fit the function between the marks, or return None if that takes more than `most` panels.

    The function adds `origin` to its argument, which limits how finely it tells places apart.
    """
    left, right, before = marks[:-1], marks[1:], np.full(marks.size - 1, np.inf)
    done: list[Fit] = []
    while left.size:
        if (most := most - left.size) < 0:
            return None
        values = function(places(left, right, np.append(NODES, _ENDS)))
        series, misfit = _series(values, degree)
        width, place, allowed = right - left, abs(origin) + right, tolerance(left, right, values)
        stalled = (misfit * _LEAST_GAIN > before) & (misfit < _MOST_NOISE * abs(values).max(axis=1))
        noisy = stalled & np.roll(stalled, left.size // 2)  # the other half of a panel is half the list away
        close = misfit <= allowed + _ROUNDING_OF_A_PLACE * place / width * np.ptp(values, axis=1)
        fits = ((close | noisy) & (allowed >= 0)) | (width < _NARROWEST * place + _NARROWEST_AT_ZERO)
        done.append(Fit(left[fits], right[fits], series[fits], misfit[fits]))
        middle, before = (left + right)[~fits] / 2, np.tile(misfit[~fits], 2)
        left, right = np.append(left[~fits], middle), np.append(middle, right[~fits])
        most += left.size // 2  # a panel that is split does not count
    columns = [np.concatenate(column) for column in zip(*done, strict=True)]
    return Fit(*(column[np.argsort(columns[0])] for column in columns))
