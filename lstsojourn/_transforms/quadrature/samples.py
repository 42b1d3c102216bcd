"""The transform of a large sample, without a pass over the sample for each value.

On an even grid, the transform is a polynomial in exp(-s * step). A grid has a fixed number of cells, and serves one
patch of the half-plane. Its *level* says how early the part of the sample is that exp(-Re s * time) leaves. Its *band*
is the frequency that the masses were turned by beforehand, so that what remains of Im s is slow enough for the grid.
"""

import math

import numpy as np

from ..._core.arithmetic import DOUBLES, piecewise
from ..._core.caching import cached_property
from ..._core.gridding import BELL, OFFSETS, SPREAD, VARIANCE, smear
from ..._core.numbers import Array, Floats

# The cells of a grid form a square, so that one product of matrices does nearly all the work of the polynomial.
_SIDE = 32
_STEPS = _SIDE**2 - 2 * SPREAD - 1
# exp(-37) is below rounding.
_VANISHED = 37.0
# Each level keeps a quarter of the span of the last. Fewer levels make fewer grids, but more bands.
_OCTAVES_OF_A_LEVEL = 2
# Making a grid takes as long as this many exponentials...
_COST_OF_A_GRID = 8000
# ...and as long as this many more for each mass.
_COST_OF_A_MASS = 4
# Up to this |s| times the step, the stop-loss grid may be used: exp(-st) does not tilt the bells out of their cells.
_MOST_TILT = 0.25
_VALUES_AT_ONCE = 1024
_TERMS_AT_ONCE = 12_000


def sum_of_waves(s: Array, times: Floats, weights: Floats) -> Array:
    """Return sum(weights * exp(-s * times)), summed term by term.

    With x = tan(angle / 2), a cosine is 2 / (1 + x**2) - 1 and a sine is 2 x / (1 + x**2). That takes only real
    functions that NumPy has vector instructions for, and the constants can wait until after the sums.
    """
    result = np.empty(s.size, complex)
    chunk = 1 + _TERMS_AT_ONCE // max(times.size, 1)
    for start in range(0, s.size, chunk):
        part = slice(start, start + chunk)
        sizes = np.multiply.outer(-times, s[part].real.copy())
        np.exp(sizes, out=sizes)
        tangents = np.multiply.outer(times / -2, s[part].imag.copy())
        np.tan(tangents, out=tangents)
        shrunk = tangents * tangents
        shrunk += 1
        np.divide(sizes, shrunk, out=shrunk)
        tangents *= shrunk
        result.real[part] = 2 * (weights @ shrunk) - weights @ sizes
        result.imag[part] = 2 * (weights @ tangents)
    overflowed = ~np.isfinite(result)
    if overflowed.any():  # the complex exponential keeps an infinite value from becoming NaN
        result[overflowed] = sum_with_remainders(s[overflowed], times, weights)[0]
    return result


def sum_with_remainders(s: Array, times: Floats, weights: Floats) -> Array:
    """Return sum(weights * exp(-s * times)) and its two remainders, each summed term by term."""
    results = np.empty((3, s.size), complex)
    chunk = 1 + _TERMS_AT_ONCE // max(times.size, 1)
    for i in range(0, s.size, chunk):
        z = np.multiply.outer(times, s[i : i + chunk] + 0j)
        for k, term in enumerate(DOUBLES.exp_remainders(z)):
            results[k, i : i + chunk] = ((weights * times**k) @ term.view(float)).view(complex)
    return results


def with_remainders(s: Array, lst: Array, mass: float, mean: float) -> tuple[Array, ...]:
    """Return a transform and its two remainders. Away from s = 0 they follow from it with little cancellation."""
    inverse = 1 / s  # a division takes as long as three products
    survival = (mass - lst) * inverse
    return lst, survival, (mean - survival) * inverse


def _powers(z: Array) -> Array:
    """Return the first powers of each z, from the zeroth on, along a new first axis."""
    powers = np.empty((_SIDE, *z.shape), complex)
    powers[0] = 1
    known = 1
    while known < _SIDE:
        np.multiply(powers[:known], z, out=powers[known : 2 * known])
        known *= 2
        z = z * z
    return powers


def _sum_over(grid: Array, z: Array) -> Array:
    """Return the transform of the masses behind a grid, where z is s times its step."""
    result = np.empty(z.size, complex)
    square = grid.reshape(_SIDE, _SIDE)
    for start in range(0, z.size, _VALUES_AT_ONCE):
        part = z[start : start + _VALUES_AT_ONCE]
        by_cell, by_row, unsmear = DOUBLES.exp(np.array([-part, -_SIDE * part, part * (SPREAD - VARIANCE / 2 * part)]))
        waves = _powers(by_cell)
        rows = square @ waves if np.iscomplexobj(grid) else (square @ waves.view(float)).view(complex)
        while len(rows) > 1:  # Horner's rule on pairs, so that each step is one array operation
            rows = rows[1::2] * by_row + rows[::2]
            by_row = by_row * by_row
        result[start : start + _VALUES_AT_ONCE] = rows[0] * unsmear
    return result


class Sample:
    """Sorted positive times with weights, put on grids as those are needed."""

    def __init__(self, times: Floats, weights: Floats) -> None:
        self._times = times
        self._weights = weights
        self._mass = float(weights.sum())
        self._mean = float((weights * times).sum())
        self._step = float(times[-1]) / _STEPS
        self._grids: dict[tuple[int, int], Array] = {}

    def transform(self, s: Array) -> tuple[Array, ...]:
        """Return sum(weights * exp(-s * times)) and its two remainders."""
        is_near = abs(s) < min(self._mass / self._mean, _MOST_TILT / self._step)
        return piecewise(s, is_near, self._from_stop_loss, self._from_waves)

    def _from_stop_loss(self, s: Array) -> tuple[Array, ...]:
        z = s * self._step
        stop_loss = _sum_over(self._stop_loss_grid, z) * (DOUBLES.exp_remainders(z)[1] * self._step) ** 2
        survival = self._mean - s * stop_loss
        return self._mass - s * survival, survival, stop_loss

    @cached_property
    def _stop_loss_grid(self) -> Floats:
        """The grid of the transform less the first two terms of its series, divided twice by 1 - exp(-s * step)."""
        rest = self._grid(0, 0).copy()
        rest[: BELL.size] -= BELL * (self._mass + self._mean / self._step * OFFSETS / VARIANCE)
        # The two sums agree but for rounding, and each is taken on the side where its terms are small.
        grid = np.append(np.cumsum(np.cumsum(rest[:1:-1]))[::-1], [0, 0])
        grid[:SPREAD] = np.cumsum(np.cumsum(rest[:SPREAD]))
        return grid

    def _from_waves(self, s: Array) -> tuple[Array, ...]:
        fading = np.fmax(s.real * (self._times[-1] / _VANISHED), 1)
        levels = (np.frexp(fading)[1] - 1) // _OCTAVES_OF_A_LEVEL
        levels[~(s.real >= 0) | np.isinf(s)] = -1
        lst = np.empty(s.size, complex)
        for level in set(levels.tolist()):
            here = levels == level
            if level >= 0:
                lst[here] = self._at_level(s[here], level)
            else:
                lst[here] = self._directly(s[here], 0)
        return with_remainders(s, lst, self._mass, self._mean)

    def _step_at(self, level: int) -> float:
        return math.ldexp(self._step, -_OCTAVES_OF_A_LEVEL * level)

    def _early_part(self, level: int) -> tuple[Floats, Floats]:
        count = np.searchsorted(self._times, (_STEPS + 0.25) * self._step_at(level))
        return self._times[:count], self._weights[:count]

    def _directly(self, s: Array, level: int) -> Array:
        return sum_of_waves(s, *self._early_part(level))

    def _grid(self, level: int, band: int) -> Array:
        if (level, band) not in self._grids:
            times, weights = self._early_part(level)
            places = times / self._step_at(level)
            if band:
                weights = weights * DOUBLES.exp(-2j * band * places)
            self._grids[level, band] = smear(places + SPREAD, weights, _SIDE**2)
        return self._grids[level, band]

    def _at_level(self, s: Array, level: int) -> Array:
        z = s * self._step_at(level)
        masses = self._early_part(level)[0].size
        bands = np.rint(z.imag / 2)
        lst = np.empty(s.size, complex)
        left = np.full(s.size, True)
        found, counts = np.unique(bands, return_counts=True)
        for band in found[counts * masses > _COST_OF_A_GRID + _COST_OF_A_MASS * masses].tolist():
            here = np.flatnonzero(bands == band)
            lst[here] = _sum_over(self._grid(level, int(band)), z[here] - 2j * band)
            left[here] = False
        if left.any():
            lst[left] = self._directly(s[left], level)
        return lst
