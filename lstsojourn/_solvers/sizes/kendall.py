"""Kendall's equation for every size at once: u = s + the rate of 1 - exp(-u y), over the sizes y that go first.

Solving it afresh for each size would cost a sum over all smaller ones each time. But u changes little from one size
to the next. So the sum is kept as a Taylor series about a *centre*, and is formed again only when u has moved away.
"""

import math

import numpy as np

from ..._core.numbers import Array, Floats

# The series is used while |u - centre| times the largest size is below this.
_WIDEST_STEP = 1.0
# It then needs this many terms.
_TERMS = 18
_LAST_TERM = 1e-16
# A centre this near to a root cannot be improved on.
_AT_THE_ROOT = 0.05
# Newton's method doubles the digits, so a step this small leaves an error below rounding.
_LAST_STEP = 1e-9
_MOST_CENTRES = 200
_MOST_STEPS = 12
_AT_ONCE = 2**18
_FACTORIALS = np.array([math.factorial(k) for k in range(1, _TERMS + 1)], float)


def _powers(ratios: Floats, count: int = _TERMS) -> Floats:
    return ratios ** np.arange(1, count + 1)[:, None] / _FACTORIALS[:count, None]


def _times(real: Floats, values: Array) -> Array:
    return (real @ values.view(float)).view(complex)


class Kendall:
    """Takes the sizes in rising order. One beyond `reach` counts as endless, which changes only later times."""

    def __init__(self, s: Array, reach: float) -> None:
        self._s = s
        self._reach = reach
        #: The centre, less s.
        self.extra = np.zeros(s.size, complex)
        self._sizes: list[Floats] = []
        self._rates: list[Floats] = []
        self._unit = math.ulp(0.0)
        self._sum = np.zeros(s.size, complex)
        self._moments = np.zeros((_TERMS, s.size), complex)

    def _lost(self, sizes: Floats) -> Array:
        """Return 1 - exp(-centre y), with a row for each size."""
        lost = np.ones((sizes.size, self._s.size), complex)
        near = sizes <= self._reach
        lost[near] = -np.expm1(-np.multiply.outer(sizes[near], self._s + self.extra))
        return lost

    def _add_to_sums(self, sizes: Floats, rates: Floats, lost: Array) -> None:
        self._sum += _times(rates, lost)
        self._moments += _times(_powers(np.minimum(sizes / self._unit, 1)) * rates, 1 - lost)

    def _move_centre(self, extra: Array) -> None:
        self.extra = extra
        self._sum[:] = 0
        self._moments[:] = 0
        if not self._sizes:
            return
        sizes = np.concatenate(self._sizes)
        rates = np.concatenate(self._rates)
        step = 1 + _AT_ONCE // extra.size
        for first in range(0, sizes.size, step):
            part = slice(first, first + step)
            self._add_to_sums(sizes[part], rates[part], self._lost(sizes[part]))

    def solve(self, sizes: Floats, ahead: Floats) -> Array | None:
        """Return u - s for some new sizes, or None if it varies too much among them.

        Row i of `ahead` holds the rates of the new sizes that go before size i.
        """
        unit = max(self._unit, min(sizes[-1], self._reach))
        self._moments *= ((self._unit / unit) ** np.arange(1, _TERMS + 1))[:, None]
        self._unit = unit
        ratios = np.minimum(sizes / unit, 1)
        middle = sizes.size // 2
        for _ in range(_MOST_CENTRES):
            self._last_lost = lost = self._lost(sizes)
            total = self._sum + _times(ahead, lost)
            kept = 1 - lost
            miss = (self.extra - total) * unit
            step = miss / (1 - (self._moments[0] + _times(ahead * ratios, kept)) * unit)
            widest = abs(step).max()
            if widest <= _WIDEST_STEP / 2:
                root = self._root(step, miss, ahead, ratios, kept)
                if root is not None:
                    return self.extra - root / unit if unit > math.ulp(0.0) else total
            if not widest < math.inf or abs(step[middle]).max() < _AT_THE_ROOT:
                return None
            # Only the right half-plane holds the root, and there the equation itself is a contraction.
            newton = self.extra - step[middle] / unit
            self._move_centre(np.where(newton.real >= 0, newton, total[middle]))
        return None

    def _root(self, step: Array, miss: Array, ahead: Floats, ratios: Floats, kept: Array) -> Array | None:
        """Polish (centre - u) * unit by Newton's method on the series."""
        bound = 2 * abs(step).max()
        count = 2 + int(np.count_nonzero(_powers(np.array([bound]))[2:] > _LAST_TERM * bound))
        weights = (_powers(ratios, count)[:, None, :] * ahead).reshape(-1, ratios.size)
        terms = (_times(weights, kept).reshape(count, *kept.shape) + self._moments[:count, None]) * self._unit
        terms[0] -= 1
        for _ in range(_MOST_STEPS):
            value = terms[-1].copy()
            slope = np.zeros_like(step)
            for term in (*terms[-2::-1], miss):
                slope *= step
                slope += value
                value *= step
                value += term
            change = value / slope
            step = step - change
            if abs(change).max() <= _LAST_STEP:
                return step if abs(step).max() <= bound else None
        return None

    def accept(self, sizes: Floats, rates: Floats) -> None:
        """Count the sizes that were last solved for among the smaller ones."""
        self._sizes.append(sizes)
        self._rates.append(rates)
        self._add_to_sums(sizes, rates, self._last_lost)
