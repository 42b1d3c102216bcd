"""The transform of a law with an analytic density, by the trapezoid rule in log-time along a turned ray.

Turning the ray against the argument of s changes the oscillation of exp(-sx) into decay, so one rule serves the
whole right half-plane to rounding error.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.arithmetic import horner
from ..._core.caching import cached_property
from ..._core.numbers import Array, Floats
from ..node import Transforms

_TAYLOR = 20
# The band starts at the first node with |sx| of this or more.
_FIRST_WAVE = 0.5
# Within a cell, s is so near the centre that each further term of the waves' series is an eighth of the last.
_WAVE_TERMS = 18
# A narrower law would need more cells around the quadrant than its table is worth.
_MOST_SECTORS = 64
_AT_ONCE = 4096


class RayRule:
    """Sums weight * exp(-sx) over x = exp(y - i angle), for evenly spaced y.

    Only the nodes with |sx| between 1/2 and the point where exp(-sx) vanishes need an exponential. Earlier ones are
    summed through their moments, and later ones are constants. The sum over that band, the *waves*, is read from a
    table of Taylor series. Its cells are rings and sectors of the quadrant, each one step wide in log(s).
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
        moments = np.multiply.outer(np.append(0, weights), np.exp(-step * np.arange(_TAYLOR)))
        for span in (2**k for k in range(y.size.bit_length())):  # a running sum, whose reach doubles at each step
            moments[span:] += moments[:-span] * np.exp(-step * span * np.arange(_TAYLOR))
        self._windows = [sliding_window_view(column, self._band) for column in (self._nodes, self._weights)]
        self._sectors = math.ceil(math.pi / 2 / step)
        self._taylor = (moments / [(-1.0) ** k * math.factorial(k) for k in range(_TAYLOR)]).T.copy()

    def transform(self, s: Array) -> Transforms:
        flat, results = s.ravel(), np.empty((3, s.size), complex)
        chunk = _AT_ONCE if self._sectors <= _MOST_SECTORS else 1 + 8 * _AT_ONCE // self._band
        for i in range(0, s.size, chunk):
            results[:, i : i + chunk] = self._upper_quadrant(
                flat[i : i + chunk].real + 1j * abs(flat[i : i + chunk].imag)
            )
        results.imag *= np.sign(flat.imag)
        results[:, ~(flat.real >= 0) | (abs(flat) < self._smallest) & (flat != 0)] = np.nan
        return Transforms(*results.reshape(3, *s.shape))

    @cached_property
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """The centres of the sectors of ring 0, what maps a band's weights to series, those, and the finished rings.

        At the centre of any ring, s times the nodes of its band is the same. So one matrix serves all rings.
        """
        turns = (np.arange(self._sectors) + 0.5) * (math.pi / 2 / self._sectors)
        centres = _FIRST_WAVE * np.exp(self._step / 2 - self._first + 1j * turns)
        powers = np.multiply.outer(self._nodes[: self._band], -centres)[..., None] / np.arange(1, _WAVE_TERMS)
        terms = np.cumprod(np.concatenate([np.exp(powers[..., :1]), powers], axis=-1), axis=-1)
        series = np.empty((self._count + 1, self._sectors * _WAVE_TERMS), complex)
        return centres, terms.reshape(self._band, -1), series, np.zeros(self._count + 1, bool)

    def _summed_waves(self, s: Array, first: Array) -> Array:
        nodes, weights = self._windows
        return np.asarray(np.einsum("ij,ij->i", np.exp(-s[:, None] * nodes[first]), weights[first]))

    def _waves(self, s: Array, first: Array) -> Array:
        if self._sectors > _MOST_SECTORS:
            return self._summed_waves(s, first)
        centres, to_series, series, finished = self._table
        if not finished[first].all():
            rings = np.unique(first[~finished[first]])
            series[rings] = self._windows[1][rings] @ to_series
            finished[rings] = True
        sector = np.fmin(np.arctan2(s.imag, s.real) * (self._sectors * 2 / math.pi), self._sectors - 1).astype(int)
        offset = s * (self._nodes[first] / self._nodes[0]) / centres[sector] - 1
        waves = horner(series.reshape(-1, _WAVE_TERMS)[first * self._sectors + sector].T, offset)
        if (beyond := first == 0).any():  # the first ring has no outer edge
            waves[beyond] = self._summed_waves(s[beyond], first[beyond])
        return np.asarray(waves)

    def _upper_quadrant(self, s: Array) -> tuple[Array, Array, Array]:
        place = (np.log(_FIRST_WAVE / abs(s)) - self._first) / self._step
        first = np.ceil(np.fmin(np.fmax(place, 0), self._count)).astype(int)
        unit, taylor = np.where(first > 0, self._nodes[first], 0), self._taylor[:, first]
        stop_loss = unit * unit * horner(taylor[2:], s * unit)
        survival = -unit * taylor[1] - s * stop_loss
        waves = self._waves(s, first)
        inverse = np.where(s == 0, 0, 1 / s)
        later_tail = (self._mass_from[first] - waves) * inverse
        return (
            taylor[0] - s * survival + waves,
            survival + later_tail,
            stop_loss + (self._mean_from[first] - later_tail) * inverse,
        )
