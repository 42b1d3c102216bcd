"""Integrals of the functions of a time that is known only by its evaluator."""

from typing import NamedTuple

import numpy as np

from ..._core.errors import warn_inaccurate
from ..._core.legendre import NARROWEST, Halving, largest_of_last, places, series_through
from ..._core.numbers import Floats
from ..._evaluation.evaluator import Evaluator, Result
from ..._evaluation.promise import ABSOLUTE
from ..._transforms.hints import Grade
from ..._transforms.node import Kind
from ..losses.curve import Curve, Measured

# A panel is halved while its misfit moves the whole area by more than this share.
_TOLERANCE = 1e-14
_LAST_TERMS = 6
# Halving stops after this many rounds, or at this many panels. What is left shows in the error.
_MOST_ROUNDS = 80
_MOST_PANELS = 4000
# Panels begin at the largest edges of a law, up to so many of each order.
_MOST_EDGES = 1000
# A tail is followed in panels that end at these multiples of the scale.
_MULTIPLES = 4.0 ** np.arange(100)
# A light tail is cut where it has fallen to this.
_SPENT = 1e-100
# A mean may be off by so many times the error that is promised for a probability, in relative terms.
_ALLOWED_IN_A_MEAN = 100


def values_of(time: Evaluator, kind: Kind, t: Floats) -> Result:
    """Evaluate at times of any shape."""
    value, error = time.evaluate(kind, t.ravel())
    return value.reshape(t.shape), error.reshape(t.shape)


def value_of(time: Evaluator, kind: Kind, t: float) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        (value,), (error,) = time.evaluate(kind, np.array([t]))
    return float(value), float(error)


def kinks_of(time: Evaluator, horizon: float) -> Floats:
    combs = time.edges_that_matter(horizon).combs.values()
    largest = [times[np.argsort(-abs(sizes))[:_MOST_EDGES]] for times, sizes in combs]
    return np.concatenate([time.support, *largest])


def strides_of(time: Evaluator, horizon: float) -> Floats:
    """Return ever longer strides from the start of a time to a horizon, or to where its tail is lost in its error."""
    low, high = time.support
    end = max(min(high, horizon), low)
    ends = [low]
    for t in (low + (time.scale - low) * _MULTIPLES).tolist():
        if not low < t < end:
            return np.unique([*ends, end])
        ends.append(t)
        sf, error = value_of(time, "sf", t)
        if sf <= max(error, _SPENT):
            break
    return np.array(ends)


def cut_at(strides: Floats, kinks: Floats) -> Floats:
    return np.union1d(strides, kinks[(kinks > strides[0]) & (kinks < strides[-1])])


class Fit(NamedTuple):
    """A function, and the error of its area over each panel."""

    curve: Curve
    errors: Floats

    @property
    def area(self) -> float:
        return float(self.curve.areas.sum())


def fit(function: Measured, marks: Floats, tolerance: float = _TOLERANCE) -> Fit:
    """Fit a function that is never negative, between the first mark and the last, as closely as it is known."""
    if marks.size < 2:
        return Fit(Curve(marks[0] + np.array([0, 1 + marks[0]]), np.zeros((1, 1))), np.zeros(1))
    panels = Halving(marks)
    kept_area = 0.0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        widths = panels.right - panels.left
        values, errors = function(places(panels.left, panels.right))
        series = series_through(values)
        areas = series[:, 0] * widths
        noise = series_through(errors)[:, 0]
        misfit = largest_of_last(series, _LAST_TERMS)
        split = (misfit > 4 * noise) & (misfit * widths > tolerance * (kept_area + areas.sum()))
        split &= widths > NARROWEST * panels.right
        if not rounds_left or panels.kept + widths.size >= _MOST_PANELS:
            split[:] = False
        kept_area += areas[~split].sum()
        panels.advance(split, series, (noise + misfit) * widths)
        if not panels.left.size:
            break
    left, right, series, errors = panels.in_order()
    return Fit(Curve(np.append(left, right[-1]), series), errors)


def allowed_in_a_mean(grade: Grade) -> float:
    return _ALLOWED_IN_A_MEAN * ABSOLUTE[max(grade, Grade.KINKED)]


def checked_mean(what: str, value: float, error: float, grade: Grade) -> float:
    if not error <= allowed_in_a_mean(grade) * value:
        warn_inaccurate(what, error)
    return value


def moment_from_tail(time: Evaluator, order: int, marks: Floats) -> tuple[float, float]:
    """Integrate the survival function from the start of the support to the last mark. Return the error too."""
    unit = marks[-1] or 1.0

    def integrand(t: Floats) -> Result:
        slope = order * (t / unit) ** (order - 1) / unit
        sf, error = values_of(time, "sf", t)
        return slope * sf, slope * error

    found = fit(integrand, marks)
    scale = np.float64(unit) ** order
    return float(marks[0] ** order + scale * found.area), float(scale * found.errors.sum())
