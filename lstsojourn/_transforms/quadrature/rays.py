"""The transform of a law with an analytic density, by the trapezoid rule in log-time along a turned ray.

Turning the ray against the argument of s changes the oscillation of exp(-sx) into decay, so one rule serves the
whole right half-plane to rounding error.
"""

import math
import threading

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.arithmetic import DOUBLES, horner_by_cell
from ..._core.numbers import EPS, Array, Floats
from ..node import Transforms

# The band starts at the first node with |sx| of this or more.
_FIRST_WAVE = 0.5
# Before it, so many terms of exp(-sx) are exact.
_TAYLOR = 17
# Within a cell, s is so near the centre that each further term of the waves' series is a ninth of the last.
_WAVE_TERMS = 16
# A narrower law would need more cells around the quadrant than its table is worth.
_MOST_SECTORS = 512
_AT_ONCE = 4096
_TERMS_AT_ONCE = 2**15
_SIGNED_FACTORIALS = np.array([[(-1.0) ** k * math.factorial(k)] for k in range(_TAYLOR)])


def _sectors(step: float) -> int:
    return math.ceil(math.pi / 2 / step)


class _Waves:
    """The sum of weight * exp(-sx) over a band of nodes, read from Taylor series that are made as they are needed.

    Each series serves a cell of the quadrant: a sector of a ring, both one step wide in log(s). The ring is named by
    the first node of its band. At the centre of a sector, s times the nodes of the band is the same in every ring.
    """

    def __init__(self, weights: Array, band: int, step: float, angle: float) -> None:
        self._band = band
        self._angle = angle
        self._sectors = _sectors(step)
        turns = (np.arange(self._sectors) + 0.5) * (math.pi / 2 / self._sectors) - angle
        centres = _FIRST_WAVE * np.exp(step / 2 + 1j * turns)
        growth = np.exp(step * np.arange(band))
        self._to_one = 1 / centres
        self._at_centres = DOUBLES.exp(np.multiply.outer(-centres, growth))
        orders = np.arange(_WAVE_TERMS)[:, None]
        self._powers = growth**orders / _SIGNED_FACTORIALS[:_WAVE_TERMS]
        self._turned = centres**orders
        self._bands = sliding_window_view(weights, band)
        # Each cell has the number of its column in the series. Column 0 stands for those that have none yet.
        self._columns = np.zeros(len(self._bands) * self._sectors, np.int32)
        self._series = np.zeros((_WAVE_TERMS, 1), complex)
        self._lock = threading.Lock()

    def at(self, first: Array, z: Array) -> Array:
        """Return the sums over the bands that start at `first`, where z is s times that node."""
        turn = np.fmin(abs(np.arctan2(z.imag, z.real) + self._angle) * (2 / math.pi), 1 - EPS)
        sector = (turn * self._sectors).astype(int)
        cells = first * self._sectors + sector
        columns = self._columns.take(cells)
        if not columns.all():
            self._add(np.unique(cells[columns == 0]))
            columns = self._columns.take(cells)
        return horner_by_cell(self._series, columns.astype(np.intp), z * self._to_one.take(sector) - 1)

    def _add(self, cells: Array) -> None:
        series = []
        for part in np.array_split(cells, 1 + cells.size * self._band // _TERMS_AT_ONCE):
            rings, sectors = np.divmod(part, self._sectors)
            # Each cell has a product of its own, so that its last digits do not depend on what was asked for before.
            terms = (self._bands[rings] * self._at_centres[sectors]).view(float).reshape(part.size, -1, 2)
            series.append((self._powers @ terms).view(complex)[..., 0].T * self._turned[:, sectors])
        with self._lock:  # threads may share a law
            known = self._series.shape[1]
            self._series = np.concatenate([self._series, *series], axis=1)
            self._columns[cells] = np.arange(known, known + cells.size)


class RayRule:
    """Sums weight * exp(-sx) over x = exp(y - i angle), for evenly spaced y.

    Only the nodes with |sx| between 1/2 and the point where exp(-sx) vanishes need an exponential. Earlier ones are
    summed through their moments, and later ones are constants.
    """

    def __init__(self, y: Floats, step: float, angle: float, weights: Array, mean_beyond: complex = 0) -> None:
        # Nodes of no weight at both ends make the first band of a table, and the last one, empty.
        has_table = _sectors(step) <= _MOST_SECTORS
        band = math.ceil(math.log(80 / math.sin(angle)) / step) if has_table else 1
        self._first = y[0] - band * step
        self._step = step
        self._last = band + y.size
        self._nodes = np.exp(self._first + step * np.arange(self._last + band) - 1j * angle)
        self._weights = padded = np.concatenate([np.zeros(band), weights, np.zeros(band)])
        self._table = _Waves(padded, band, step, angle) if has_table else None
        self._mass_from = np.cumsum(padded[::-1])[::-1].copy()
        self._mean_from = np.cumsum((padded * self._nodes)[::-1])[::-1] + mean_beyond
        # Below this |s|, the transform depends on the shape of what lies beyond the last node.
        self._smallest = 0.0
        if abs(mean_beyond) > 1e-25:
            self._smallest = 100 / abs(self._nodes[self._last])
        # Column i holds the moments of the nodes before i, in units of node i.
        self._taylor = np.zeros((_TAYLOR, self._last + 1), complex)
        orders = np.arange(_TAYLOR)[:, None]
        moments = np.exp(-step * orders) / _SIGNED_FACTORIALS * weights
        for span in (2**k for k in range(y.size.bit_length())):  # a running sum, whose reach doubles at each step
            moments[:, span:] += moments[:, :-span] * np.exp(-step * span * orders)
        self._taylor[:, band + 1 :] = moments

    def transform(self, s: Array) -> Transforms:
        flat = s.ravel()
        results = np.empty((3, s.size), complex)
        upper = flat + 0j  # the rule is made for the upper quadrant, and the transform is symmetric
        np.abs(upper.imag, out=upper.imag)
        for i in range(0, s.size, _AT_ONCE):
            results[:, i : i + _AT_ONCE] = self._upper_quadrant(upper[i : i + _AT_ONCE])
        if not (flat.imag > 0).all():
            np.multiply(results.imag, np.sign(flat.imag), out=results.imag)
        unknown = ~(flat.real >= 0)
        if self._smallest:
            unknown |= (abs(flat) < self._smallest) & (flat != 0)
        if unknown.any():
            results[:, unknown] = np.nan
        return Transforms(*results.reshape(3, *s.shape))

    def _summed_waves(self, s: Array, first: Array) -> Array:
        """A law that is too narrow for a table has fewer nodes than a band, so all from the first on are summed."""
        sums = []
        for part in np.array_split(np.arange(s.size), 1 + s.size * self._nodes.size // _TERMS_AT_ONCE):
            in_band = np.arange(self._nodes.size) >= first[part, None]
            sums.append(np.where(in_band, np.exp(np.multiply.outer(-s[part], self._nodes)), 0) @ self._weights)
        return np.concatenate(sums)

    def _upper_quadrant(self, s: Array) -> tuple[Array, Array, Array]:
        size = abs(s)
        place = (math.log(_FIRST_WAVE) - self._first - np.log(size)) / self._step
        first = np.ceil(np.fmin(np.fmax(place, 0), self._last)).astype(int)
        unit = self._nodes.take(first)
        at_first = s * unit
        stop_loss = unit * unit * horner_by_cell(self._taylor[2:], first, at_first)
        survival = -unit * self._taylor[1].take(first) - s * stop_loss
        waves = self._summed_waves(s, first) if self._table is None else self._table.at(first, at_first)
        inverse = 1 / s
        if not size.all():
            inverse[s == 0] = 0
        later_tail = (self._mass_from.take(first) - waves) * inverse
        return (
            self._taylor[0].take(first) - s * survival + waves,
            survival + later_tail,
            stop_loss + (self._mean_from.take(first) - later_tail) * inverse,
        )
