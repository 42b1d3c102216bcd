"""Functions of time that are kept as Legendre series on adjacent panels."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._core.numbers import EPS, Array, Floats
from ..._transforms.quadrature.fitting import places
from ..._transforms.quadrature.panels import NODES, WEIGHTS

_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, NODES.size - 1)).T
#: A curve is followed until it has fallen to exp(-DEPTH) of its peak.
DEPTH = 100.0
# A panel is resolved if its series has fallen to this share of its largest value by this term.
_TOLERANCE, _LAST_USEFUL_TERM = 32 * EPS, 24
# Halving stops after this many rounds, or at this many panels. What is left shows in the curve's error.
_MOST_ROUNDS, _MOST_PANELS = 120, 100_000
_POINTS_AT_ONCE = 2**16


class Curve(NamedTuple):
    """A function on the panels between some ends, with a row of coefficients for each."""

    ends: Floats
    series: Floats

    @classmethod
    def through(cls, ends: Floats, values: Floats) -> "Curve":
        """Return the curve that has these values at the `nodes_between` the ends."""
        return cls(ends, values @ _TO_SERIES)

    @property
    def areas(self) -> Floats:
        return np.asarray(self.series[:, 0] * np.diff(self.ends))

    def panel_of(self, x: Floats) -> Array:
        return (np.searchsorted(self.ends, x, side="right") - 1).clip(0, self.ends.size - 2)

    def within(self, panel: Array, x: Floats) -> Floats:
        """Evaluate the series of some panels. `x` has their shape, or one more axis in front."""
        left, right = self.ends[panel], self.ends[panel + 1]
        return np.asarray(legendre.legval(2 * (x - left) / (right - left) - 1, self.series[panel].T, tensor=False))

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
    return np.multiply.outer(np.diff(ends) / 2, WEIGHTS)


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
    left, right, best = marks[:-1], marks[1:], -np.inf
    done: list[tuple[Floats, ...]] = []
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        x = places(left, right)
        (logs, log_errors), (weights, weight_errors) = exponent(x), weight(x)
        top, heaviest = logs.max(axis=1), weights.max(axis=1)
        best = max(best, float((logs + np.log(weights)).max()))
        shape = np.exp(logs - top[:, None])
        values = shape * weights
        noise = (shape * weight_errors + values * log_errors).max(axis=1)
        misfit = abs((values @ _TO_SERIES)[:, _LAST_USEFUL_TERM:]).max(axis=1)
        # Between its nodes, a concave function rises by less than it varies over them.
        matters = top + np.ptp(logs, axis=1) + np.log(heaviest) > best - DEPTH
        rough = (misfit > _TOLERANCE * values.max(axis=1) + 4 * noise) | (np.ptp(logs, axis=1) > DEPTH)
        split = matters & rough & (right - left > 64 * EPS * right) & (rounds_left > 0) & (left.size < _MOST_PANELS)
        done.append(tuple(column[~split] for column in (left, right, top, noise + misfit, values)))
        middle = (left + right)[split] / 2
        left, right = np.append(left[split], middle), np.append(middle, right[split])
        if not left.size:
            break
    left, right, top, errors, values = (np.concatenate(column) for column in zip(*done, strict=True))
    if best == -np.inf:
        return Peak(Curve(marks[[0, -1]], np.zeros((1, NODES.size))), 0.0, 0.0)
    order = np.argsort(left)
    high = np.flatnonzero((top + np.log(values.max(axis=1)))[order] > best - DEPTH)
    kept = order[high[0] : high[-1] + 1]
    scale = np.exp((top[kept] - best).clip(max=-np.log(np.finfo(float).tiny)))
    curve = Curve.through(np.append(left[kept], right[kept[-1]]), values[kept] * scale[:, None])
    return Peak(curve, best, float((errors[kept] * scale) @ np.diff(curve.ends) / curve.areas.sum()))
