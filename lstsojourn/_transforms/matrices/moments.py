"""The moments of a delay under Markovian arrivals, as the Taylor coefficients of its transform.

They are read by an FFT from values on a small circle around s = 0, and so need no inversion. A heavy-tailed law has no
transform left of 0. But only the eigenvalue of U that starts at 0 goes there, and for that one the law's own Taylor
polynomial can stand in: it gives the same derivatives, as far as they exist.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import DOUBLES, horner
from ..._core.errors import ModelError, warn_inaccurate
from ..._core.numbers import EPS, Array
from ..node import Node, Transforms
from ..series import Series

_POINTS = 32
_TURNS = np.exp(2j * np.pi * (np.arange(_POINTS) + 0.5) / _POINTS)
# The last coefficients, which an analytic function leaves empty, show the error of the others.
_SPARE = 8
_HIGHEST_ORDER = _POINTS // 2
# The circle starts at this radius over the mean.
_FIRST_RADIUS = 0.3
# It shrinks by this factor until its values are those of a power series.
_SHRINKING = 3.0
_MOST_CIRCLES = 25
# A moment with this relative error is good to stop at.
_AMPLE = 1e-11
# One with more than this draws a warning.
_PROMISED = 1e-6


class Surrogate(Node):
    """A law, but for its Taylor polynomial of some order within a radius of 0."""

    def __init__(self, law: Node, order: int, radius: float) -> None:
        super().__init__(DOUBLES)
        self._law = law
        self._radius = radius
        self.at_zero = law.at_zero
        self.scale = law.scale
        finite = max(k for k in range(1, order + 1) if k < law.moment_limit)
        unit = Fraction(law.scale)
        self._terms = [float(term / unit**k) for k, term in enumerate(law.series(finite).terms)] + [0.0]

    def transform(self, s: Array) -> Transforms:
        near = abs(s) < self._radius
        far = self._law.transform(np.where(near, self._radius + 0j, s))
        stop_loss = horner(self._terms[2:], -s * self.scale) * self.scale**2
        survival = self.scale - s * stop_loss
        close = (1 - self.at_zero - s * survival, survival, stop_loss)
        return Transforms(*(np.where(near, a, b) for a, b in zip(close, far, strict=True)))


def series_from_circles(survival: Callable[[Array], Array], mean: float, order: int, widest: float) -> Series:
    """Return E[T**k] / k!, from the survival transform on circles no wider than `widest`."""
    if order > _HIGHEST_ORDER:
        raise ModelError(f"under this arrival pattern, moments are known up to order {_HIGHEST_ORDER}")
    if order == 1:
        return Series([Fraction(1), Fraction(mean)])
    terms = [Fraction(mean)] + [Fraction(0)] * (order - 1)
    errors = np.array([0.0] + [np.inf] * (order - 1))
    radius = min(_FIRST_RADIUS / mean, widest)
    for _ in range(_MOST_CIRCLES):
        values = survival(radius * _TURNS)
        # Coefficient k is E[T**(k + 1)] / (k + 1)! times (-radius)**k.
        coefficients = np.fft.fft(values) / _POINTS * (-_TURNS[0]) ** -np.arange(_POINTS)
        noise = abs(coefficients[-_SPARE:]).max() + abs(coefficients[0] - mean) + EPS * mean
        found = np.where(coefficients.real > 0, noise / coefficients.real, np.inf)[:order]
        better = np.flatnonzero(found < errors)
        for k in better.tolist():
            terms[k] = Fraction(coefficients[k].real) / Fraction(radius) ** k
            errors[k] = found[k]
        # Once the circle is small enough to be trusted, a smaller one only has more rounding.
        if errors.max() < _AMPLE or (errors[1] < _PROMISED and not better.size):
            break
        radius /= _SHRINKING
    if errors.max() > _PROMISED:
        worst = int(np.argmax(errors))
        if errors[worst] >= 1:
            raise ModelError(f"under this arrival pattern, rounding leaves no digit of the moment of order {worst + 1}")
        error = errors[worst] * float(terms[worst]) * math.factorial(worst + 1)
        warn_inaccurate(f"the moment of order {worst + 1} under this arrival pattern", error)
    return Series([Fraction(1), *terms])
