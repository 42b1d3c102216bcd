"""Functions of time that are kept as Legendre series on adjacent panels."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._core.legendre import (
    NARROWEST,
    NODES,
    Halving,
    largest_of_last,
    places,
    position_in,
    series_through,
    weights_on,
)
from ..._core.numbers import EPS, Array, Floats

#: A curve is followed until it has fallen to exp(-DEPTH) of its peak.
DEPTH = 100.0
# A panel is resolved if its series has fallen to this share of its largest value...
_TOLERANCE = 32 * EPS
# ...in all of this many last terms.
_LAST_TERMS = 8
# Halving stops after this many rounds, or at this many panels. What is left shows in the curve's error.
_MOST_ROUNDS = 120
_MOST_PANELS = 100_000
_POINTS_AT_ONCE = 2**16


class Curve(NamedTuple):
    """A function on the panels between some ends, with a row of coefficients for each."""

    ends: Floats
    series: Floats

    @classmethod
    def through(cls, ends: Floats, values: Floats) -> "Curve":
        """Return the curve that has these values at the `nodes_between` the ends."""
        return cls(ends, series_through(values))

    @property
    def areas(self) -> Floats:
        return np.asarray(self.series[:, 0] * np.diff(self.ends))

    def panel_of(self, x: Floats) -> Array:
        return (np.searchsorted(self.ends, x, side="right") - 1).clip(0, self.ends.size - 2)

    def within(self, panel: Array, x: Floats) -> Floats:
        """Evaluate the series of some panels. `x` has their shape, or one more axis in front."""
        position = position_in(self.ends[panel], self.ends[panel + 1], x)
        return np.asarray(legendre.legval(position, self.series[panel].T, tensor=False))

    def at(self, x: Floats) -> Floats:
        """Evaluate anywhere. Beyond its ends, the curve stays level."""
        inside = x.ravel().clip(self.ends[0], self.ends[-1])
        parts = np.array_split(inside, 1 + x.size // _POINTS_AT_ONCE)
        return np.concatenate([self.within(self.panel_of(part), part) for part in parts]).reshape(x.shape)

    def integral(self, from_the_end: bool = False) -> "Curve":
        """Return the area from the first end up to x, or from x on."""
        sign = -1 if from_the_end else 1
        series = legendre.legint(self.series, lbnd=-sign, axis=1) * (sign * np.diff(self.ends) / 2)[:, None]
        series[:, 0] += np.append(0, np.cumsum(self.areas[::sign])[:-1])[::sign]
        return Curve(self.ends, series)


def nodes_between(ends: Floats) -> Floats:
    return places(ends[:-1], ends[1:])


def weights_between(ends: Floats) -> Floats:
    return weights_on(ends[:-1], ends[1:])


class Peak(NamedTuple):
    """A function over its largest value, the logarithm of that value, and the relative error of its area."""

    curve: Curve
    log_height: float
    error: float

    @property
    def log_area(self) -> float:
        return float(self.log_height + np.log(self.curve.areas.sum()))


#: Maps times to values and their absolute errors.
Measured: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


def resolve_peak(exponent: Measured, weight: Measured, marks: Floats) -> Peak:
    """Fit exp(exponent) times a weight, wherever that matters between the marks.

    The exponent must be concave, and may be far beyond the range of doubles. The weight must be smooth between marks.
    """
    panels = Halving(marks)
    best = -np.inf
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        left = panels.left
        right = panels.right
        x = places(left, right)
        logs, log_errors = exponent(x)
        weights, weight_errors = weight(x)
        best = max(best, float((logs + np.log(weights)).max()))
        top = logs.max(axis=1)
        shape = np.exp(logs - top[:, None])
        values = shape * weights
        noise = (shape * weight_errors + values * log_errors).max(axis=1)
        misfit = largest_of_last(series_through(values), _LAST_TERMS)
        # Between its nodes, a concave function rises by less than it varies over them.
        variation = np.ptp(logs, axis=1)
        matters = top + variation + np.log(weights.max(axis=1)) > best - DEPTH
        rough = (misfit > _TOLERANCE * values.max(axis=1) + 4 * noise) | (variation > DEPTH)
        split = matters & rough & (right - left > NARROWEST * right)
        if not rounds_left or left.size >= _MOST_PANELS:
            split[:] = False
        panels.advance(split, top, noise + misfit, values)
        if not panels.left.size:
            break
    if best == -np.inf:
        return Peak(Curve(marks[[0, -1]], np.zeros((1, NODES.size))), 0.0, 0.0)
    return _peak_of(panels, best)


def _peak_of(panels: Halving, log_height: float) -> Peak:
    """Put panels that each have a scale of their own on that of the peak, and drop the low ones at both ends."""
    left, right, top, errors, values = panels.in_order()
    high = np.flatnonzero(top + np.log(values.max(axis=1)) > log_height - DEPTH)
    kept = slice(high[0], high[-1] + 1)
    scale = np.exp((top[kept] - log_height).clip(max=-np.log(np.finfo(float).tiny)))
    ends = np.append(left[kept], right[high[-1]])
    curve = Curve.through(ends, values[kept] * scale[:, None])
    error = (errors[kept] * scale) @ np.diff(ends) / curve.areas.sum()
    return Peak(curve, log_height, float(error))
