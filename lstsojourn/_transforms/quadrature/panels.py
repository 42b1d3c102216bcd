"""The exact transform of Legendre series on panels, which are stretches of the time axis."""

import math

import numpy as np

from ..._core.arithmetic import DOUBLES, horner_by_cell
from ..._core.legendre import NODES, WEIGHTS, at_nodes, weights_on
from ..._core.numbers import TINY, Array, Floats

DEGREE = 15
# With z = s times half the width: up to this |z| a Taylor series does not cancel...
_NEAR = 2
# ...and this many terms of it are exact.
_TAYLOR_TERMS = 25
# Past the last of these |z|, integration by parts is stable for any series. Before it, Gauss's rule is exact.
_FAR_FROM = np.array([_NEAR, 3, 5, 8, 14])
# For most series it is stable sooner: as soon as its terms add up to less than this many times the function.
_MOST_CANCELLATION = 8
#: Once the real part of st passes this, exp(-st) has no part in any result.
DAMPED = 100
_PAIRS_AT_ONCE = 2**14
_TAYLOR = np.array([WEIGHTS * (-NODES) ** k / math.factorial(k) for k in range(1, _TAYLOR_TERMS)])
_ORDERS = np.arange(DEGREE + 1)
# Row k holds the k-th derivative of each Legendre polynomial at 1.
_DERIVATIVES = np.array([[math.perm(n + k, 2 * k) / (2**k * math.factorial(k)) for n in _ORDERS] for k in _ORDERS])


class Piecewise:
    """A function g that is a Legendre series on each of some panels, which may span hundreds of octaves."""

    def __init__(self, left: Floats, right: Floats, series: Floats) -> None:
        self._left = left
        self._right = right
        self._half = (right - left) / 2
        self._centre = (right + left) / 2
        self._area = (right - left) * series[:, 0]
        values = series @ at_nodes(NODES.size, DEGREE).T
        self._times = self._centre[:, None] + self._half[:, None] * NODES
        self._masses = weights_on(left, right) * values
        self._taylor = _TAYLOR @ values.T * self._half + 0j
        self._at_right = _DERIVATIVES @ series.T + 0j
        self._at_left = (_DERIVATIVES * (-1.0) ** np.add.outer(_ORDERS, _ORDERS)) @ series.T + 0j
        terms = _FAR_FROM[:-1, None] ** -_ORDERS.astype(float) @ _DERIVATIVES @ abs(series.T)
        cancels = terms > _MOST_CANCELLATION * abs(values).max(axis=1)
        self._far_from = _FAR_FROM[np.count_nonzero(cancels, axis=0)]
        self._ends = np.append(0, right)
        self._taylor_before = self._running_series()
        self._area_from = np.append(np.cumsum(self._area[::-1])[::-1], 0)

    def _running_series(self) -> Array:
        """Return in column i the Taylor series of all the panels before i, in units of their end."""
        columns = np.zeros((_TAYLOR_TERMS, self._right.size + 1), complex)
        terms = self._masses
        for k in range(_TAYLOR_TERMS):
            columns[k, 1:] = terms.sum(axis=1)
            terms = terms * self._times / self._right[:, None] / -(k + 1)
        shrunk = (self._left / self._right)[:, None] ** np.arange(_TAYLOR_TERMS)
        for i, factors in enumerate(shrunk):
            columns[:, i + 1] += columns[:, i] * factors
        return columns

    def transform(self, s: Array) -> Array:
        """Return the integrals of g exp(-sx) and of g (1 - exp(-sx)) / s, in two rows.

        The panels that lie before 1/s, or far after it, count only through their moments.
        """
        first = np.searchsorted(self._right, _NEAR / abs(s))
        stop = np.maximum(first, np.searchsorted(self._left, DAMPED / np.fmax(s.real, TINY), side="right"))
        end = self._ends[first]
        early = -end * horner_by_cell(self._taylor_before[1:], first, s * end)
        later = np.where(stop < self._left.size, self._area_from[stop] / s, 0)
        totals = np.array([self._taylor_before[0, first] - s * early, early + later])
        active = np.flatnonzero(stop > first)
        for part in np.array_split(active, 1 + (stop - first).sum() // _PAIRS_AT_ONCE):
            counts = stop[part] - first[part]
            starts = np.cumsum(counts) - counts
            panels = np.arange(counts.sum()) + np.repeat(first[part] - starts, counts)
            totals[:, part] += np.add.reduceat(self._on_panels(np.repeat(s[part], counts), panels), starts, axis=1)
        return totals

    def _on_panels(self, s: Array, panels: Array) -> Array:
        """Return the two integrals for each pair of an s and a panel."""
        results = np.empty((2, s.size), complex)
        size = abs(s) * self._half[panels]
        near = size <= _NEAR
        far = size > self._far_from[panels]
        if near.any():
            results[:, near] = self._by_taylor(s[near], panels[near])
        for here, method in ((far, self._by_parts), (~(near | far), self._by_gauss)):
            if here.any():
                at = s[here]
                chosen = panels[here]
                survival = method(at, chosen)
                results[:, here] = survival, (self._area[chosen] - survival) / at
        return results

    def _by_taylor(self, s: Array, panels: Array) -> tuple[Array, Array]:
        half = self._half[panels]
        centre = self._centre[panels]
        area = self._area[panels]
        wave, first, _ = DOUBLES.exp_remainders(s * centre)
        slope = half * horner_by_cell(self._taylor, panels, s * half)
        return wave * (area + s * slope), area * centre * first - wave * slope

    def _by_parts(self, s: Array, panels: Array) -> Array:
        inverse = 1 / (s * self._half[panels])
        at_left = horner_by_cell(self._at_left, panels, inverse) * DOUBLES.exp(-s * self._left[panels])
        at_right = horner_by_cell(self._at_right, panels, inverse) * DOUBLES.exp(-s * self._right[panels])
        return np.asarray((at_left - at_right) / s)

    def _by_gauss(self, s: Array, panels: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", DOUBLES.exp(-s[:, None] * self._times[panels]), self._masses[panels]))
