"""The transform of a law with an analytic density, by the trapezoid rule in log-time along a turned ray.

Turning the ray against the argument of s changes the oscillation of exp(-sx) into decay, so one rule serves the
whole right half-plane to rounding error.
"""

import math

import numpy as np

from ..._core.arithmetic import horner
from ..._core.numbers import Array, Floats
from ..node import Transforms

_TAYLOR = 20


class RayRule:
    """Sums weight * exp(-sx) over x = exp(y - i angle), for evenly spaced y.

    Only the nodes with |sx| between 1/2 and the point where exp(-sx) vanishes need an exponential. Earlier ones are
    summed through their moments, and later ones are constants.
    """

    def __init__(self, y: Floats, step: float, angle: float, weights: Array, mean_beyond: complex = 0) -> None:
        self._first, self._step, self._count = y[0], step, y.size
        self._band = min(y.size, math.ceil(math.log(80 / math.sin(angle)) / step))
        self._nodes = np.exp(y[0] + step * np.arange(y.size + self._band + 1) - 1j * angle)
        self._weights = np.concatenate([weights, np.zeros(self._band + 1)])
        self._mass_from = np.cumsum(self._weights[::-1])[::-1]
        self._mean_from = np.cumsum((self._weights * self._nodes)[::-1])[::-1] + mean_beyond
        self._smallest = 100 / abs(self._nodes[y.size]) if abs(mean_beyond) > 1e-25 else 0.0
        # Row i holds the moments of the nodes before i, in units of node i.
        moments, shrink = np.zeros((y.size + 1, _TAYLOR), complex), np.exp(-step * np.arange(_TAYLOR))
        for i, weight in enumerate(weights):
            moments[i + 1] = (moments[i] + weight) * shrink
        self._taylor = (moments / [(-1.0) ** k * math.factorial(k) for k in range(_TAYLOR)]).T.copy()

    def transform(self, s: Array) -> Transforms:
        flat, results = s.ravel(), np.empty((3, s.size), complex)
        chunk = 1 + 30_000 // self._band
        for i in range(0, s.size, chunk):
            results[:, i : i + chunk] = self._upper_quadrant(
                flat[i : i + chunk].real + 1j * abs(flat[i : i + chunk].imag)
            )
        results.imag *= np.sign(flat.imag)
        results[:, ~(flat.real >= 0) | (abs(flat) < self._smallest) & (flat != 0)] = np.nan
        return Transforms(*results.reshape(3, *s.shape))

    def _upper_quadrant(self, s: Array) -> tuple[Array, Array, Array]:
        first = np.ceil(np.nan_to_num((np.log(0.5 / abs(s)) - self._first) / self._step).clip(0, self._count)).astype(
            int
        )
        unit, taylor = np.where(first > 0, self._nodes[first], 0), self._taylor[:, first]
        stop_loss = unit * unit * horner(taylor[2:], s * unit)
        survival = -unit * taylor[1] - s * stop_loss
        band = np.lib.stride_tricks.sliding_window_view
        waves = np.einsum(
            "ij,ij->i",
            np.exp(-s[:, None] * band(self._nodes, self._band)[first]),
            band(self._weights, self._band)[first],
        )
        inverse = np.where(s == 0, 0, 1 / s)
        later_tail = (self._mass_from[first] - waves) * inverse
        return (
            taylor[0] - s * survival + waves,
            survival + later_tail,
            stop_loss + (self._mean_from[first] - later_tail) * inverse,
        )
