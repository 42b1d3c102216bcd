"""The transform of a large sample, without a pass over the sample for each value.

On an even grid, the transform is a polynomial in exp(-s * step). A grid has a fixed number of cells, and serves one
patch of the half-plane. Its *level* says how early the part of the sample is that exp(-Re s * time) leaves. Its *band*
is the frequency that the masses were turned by beforehand, so that what remains of Im s is slow enough for the grid.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.arithmetic import DOUBLES, constants, horner, piecewise
from ..._core.caching import cached_property
from ..._core.gridding import (
    BELL,
    FASTEST_TURN,
    OFFSETS,
    SPREAD,
    TERMS_TO_TURN,
    VARIANCE,
    Cells,
    gather,
    smear,
    turned_bells,
)
from ..._core.numbers import Array, Floats

# The cells of a grid form a square, so that one product of matrices does nearly all the work of the polynomial.
_SIDE = 32
_STEPS = _SIDE**2 - 2 * SPREAD - 1
# exp(-37) is below rounding.
_VANISHED = 37.0
_FADING_IN_A_CELL = _VANISHED / _STEPS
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
# Up to this |s| times the last time, a series in the moments is exact to rounding with these denominators.
_REACH_OF_THE_SERIES = 1.5
_FACTORIALS = np.array([float(math.factorial(k)) for k in range(2, 22)])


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


class Masses:
    """Sorted positive times with weights, put on grids as those are needed."""

    def __init__(self, times: Floats, weights: Floats) -> None:
        self.times = times
        self.weights = weights
        self.mass = float(weights.sum())
        self.mean = float((weights * times).sum())
        self._cells: dict[float, Cells] = {}
        self._grids: dict[tuple[float, int], Array] = {}

    @cached_property
    def _series(self) -> list[Array]:
        """The stop-loss transform as a series in s times the last time, in units of the square of that time."""
        orders = np.arange(_FACTORIALS.size)
        moments = (self.times / self.times[-1]) ** (orders[:, None] + 2) @ self.weights
        return constants(moments * (-1.0) ** orders / _FACTORIALS)

    def _from_moments(self, s: Array) -> tuple[Array, ...]:
        last = self.times[-1]
        stop_loss = horner(self._series, s * last + 0j) * last * last
        survival = self.mean - s * stop_loss
        return self.mass - s * survival, survival, stop_loss

    def near_zero(self, s: Array) -> tuple[Array, ...]:
        """Return the transform of a few masses and its two remainders, where those would cancel."""
        is_in_reach = abs(s) * self.times[-1] < _REACH_OF_THE_SERIES
        return piecewise(s, is_in_reach, self._from_moments, self._term_by_term)

    def _term_by_term(self, s: Array) -> tuple[Array, ...]:
        return tuple(sum_with_remainders(s, self.times, self.weights))

    def early_part(self, step: float) -> tuple[Floats, Floats]:
        """Return the times and the weights that a grid with this step holds."""
        count = self.times.searchsorted((_STEPS + 0.25) * step)
        return self.times[:count], self.weights[:count]

    def grid(self, step: float, band: int) -> Array:
        if (step, band) not in self._grids:
            self._grids[step, band] = self._make_grid(step, band)
        return self._grids[step, band]

    def _make_grid(self, step: float, band: int) -> Array:
        times, weights = self.early_part(step)
        places = times / step
        if abs(2 * band) > FASTEST_TURN:
            return smear(places + SPREAD, weights * DOUBLES.exp(-2j * band * places), _SIDE**2)
        if step not in self._cells:
            self._cells[step] = gather(places, weights, TERMS_TO_TURN)
        return turned_bells(self._cells[step], 2 * band, _SIDE**2)


def few_masses(masses: Masses, s: Array) -> tuple[Array, ...]:
    """Return sum(weights * exp(-s * times)) and its two remainders, with no grid."""
    near = np.flatnonzero(abs(s) * masses.mean < 1)
    if near.size == s.size:
        return masses.near_zero(s)
    lst = sum_of_waves(s, masses.times, masses.weights)
    if not near.size:
        return with_remainders(s, lst, masses.mass, masses.mean)
    away = s.copy()  # to replace a few values is quicker than to split the array
    away[near] = 1
    results = with_remainders(away, lst, masses.mass, masses.mean)
    for result, row in zip(results, masses.near_zero(s[near]), strict=True):
        result[near] = row
    return results


class Sample:
    """A mixture of one or more sets of masses. It costs no more to evaluate than one does, since grids add up."""

    def __init__(self, parts: Sequence[tuple[float, Masses]]) -> None:
        self._parts = parts
        self._mass = sum(share * part.mass for share, part in parts)
        self._mean = sum(share * part.mean for share, part in parts)
        # Steps are powers of two, so that a law's grids serve every mixture that it is part of.
        self._coarsest = math.frexp(max(part.times[-1] for _, part in parts) / _STEPS)[1]
        self._step = math.ldexp(1, self._coarsest)
        self._grids: dict[tuple[float, int], Array] = {}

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
        rest = self._grid(self._step, 0).copy()
        rest[: BELL.size] -= BELL * (self._mass + self._mean / self._step * OFFSETS / VARIANCE)
        # The two sums agree but for rounding, and each is taken on the side where its terms are small.
        grid = np.append(np.cumsum(np.cumsum(rest[:1:-1]))[::-1], [0, 0])
        grid[:SPREAD] = np.cumsum(np.cumsum(rest[:SPREAD]))
        return grid

    def _from_waves(self, s: Array) -> tuple[Array, ...]:
        return with_remainders(s, self.waves(s), self._mass, self._mean)

    def waves(self, s: Array) -> Array:
        """Return sum(weights * exp(-s * times)) alone, for which the weights may have either sign."""
        # A level is the exponent of its step. It is the lowest whose grid holds all that has not vanished.
        least = np.frexp(_FADING_IN_A_CELL / np.fmax(s.real, _FADING_IN_A_CELL / self._step))[1]
        levels = np.minimum(least + -least % _OCTAVES_OF_A_LEVEL, self._coarsest)
        off_the_grids = self._coarsest + 1
        levels[~(s.real >= 0) | np.isinf(s)] = off_the_grids
        lst = np.empty(s.size, complex)
        for level, here in _groups(levels):
            if level == off_the_grids:
                lst[here] = self._directly(s[here], self._step)
            else:
                lst[here] = self._at_level(s[here], math.ldexp(1, level))
        return lst

    def _directly(self, s: Array, step: float) -> Array:
        return np.asarray(sum(share * sum_of_waves(s, *part.early_part(step)) for share, part in self._parts))

    def _grid(self, step: float, band: int) -> Array:
        if (step, band) not in self._grids:
            self._grids[step, band] = np.asarray(sum(share * part.grid(step, band) for share, part in self._parts))
        return self._grids[step, band]

    def _at_level(self, s: Array, step: float) -> Array:
        z = s * step
        masses = sum(part.early_part(step)[0].size for _, part in self._parts)
        cost_of_a_grid = _COST_OF_A_GRID * len(self._parts) + _COST_OF_A_MASS * masses
        lst = np.empty(s.size, complex)
        left = np.full(s.size, True)
        for band, here in _groups(np.rint(z.imag / 2), more_than=cost_of_a_grid / max(masses, 1)):
            lst[here] = _sum_over(self._grid(step, band), z[here] - 2j * band)
            left[here] = False
        if left.any():
            lst[left] = self._directly(s[left], step)
        return lst


def _groups(keys: Array, more_than: float = 0) -> Iterator[tuple[int, Array]]:
    """Yield each whole number that occurs more than so many times, and its places."""
    order = keys.argsort(kind="stable")
    ranked = keys[order]
    bounds = np.concatenate([[0], 1 + np.flatnonzero(ranked[1:] != ranked[:-1]), [keys.size]])
    for i in np.flatnonzero(bounds[1:] - bounds[:-1] > more_than).tolist():
        yield int(ranked[bounds[i]]), order[bounds[i] : bounds[i + 1]]
