"""Numbers of jobs whose probabilities fit in a table, or fall geometrically after it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._core.arithmetic import Coefficient
from .._core.numbers import EPS, Floats
from .._distributions.counts import CountDistribution, from_factorial_moments
from .._evaluation.promise import ABSOLUTE
from .._transforms.hints import Grade

# The roundings that even a narrow table is allowed.
_ROUNDINGS = 64


class Chances(NamedTuple):
    """The probabilities of a number of jobs."""

    #: P(N = n), from n = 0.
    table: Floats
    #: After the table, each probability is this times the one before.
    ratio: Fraction = Fraction(0)
    #: The absolute error of the table.
    error: float = 0.0

    @property
    def beyond(self) -> float:
        """The probability of the numbers after the table."""
        return float(self.table[-1]) * float(self.ratio / (1 - self.ratio))


def _shifted(moments: Sequence[Fraction], shift: int) -> list[Coefficient]:
    """Turn the moments of X into those of X + shift."""
    return [sum(math.comb(k, j) * shift ** (k - j) * moments[j] for j in range(k + 1)) for k in range(len(moments))]


def _moments_in_table(table: Floats, order: int) -> list[Coefficient]:
    # Moments about a whole number near the mean keep the digits of a small variance.
    centre = int(np.argmax(table))
    # In units of the range that has any probability, the powers that matter neither overflow nor underflow.
    span = int(np.flatnonzero(table)[-1]) + 1
    distances = (np.arange(span) - centre) / span
    central = [Fraction(float(table[:span] @ distances**k)) * span**k for k in range(order + 1)]
    return _shifted(central, centre)


def _moments_beyond_table(chances: Chances, order: int) -> list[Coefficient]:
    # There N is the size of the table plus a geometric number from 0, whose factorial moments are k! odds**k.
    odds = chances.ratio / (1 - chances.ratio)
    geometric = from_factorial_moments([math.factorial(k) * odds**k for k in range(order + 1)])
    mass = Fraction(chances.table[-1]) * odds
    return [mass * moment for moment in _shifted(geometric, chances.table.size)]


def _factorial_moments(table: Floats, order: int) -> list[Fraction]:
    """Return E[N (N - 1) ... (N - k + 1)] from sums of positive terms. From the raw moments they would cancel."""
    n = np.arange(table.size)
    weights = table / table.sum()
    moments = [Fraction(1)]
    for k in range(order):
        weights *= (n - k).clip(0)
        growth = float(weights.sum())
        moments.append(moments[-1] * Fraction(growth))
        if growth:
            weights /= growth
    return moments


def _log(ratio: Fraction) -> float:
    if ratio > 0.5:
        return math.log1p(-float(1 - ratio))
    return math.log(ratio)


class TabulatedCount(CountDistribution):
    """A number with given chances, which is never above `most`."""

    _chances: Chances
    _most: float

    def __init__(self, chances: Chances, most: float, label: str, quantity: str) -> None:
        self._set(_chances=chances, _most=most, _label=label, _quantity=quantity)

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        values = self._chances.table
        if kind == "sf":
            values = self._chances.beyond + np.append(np.cumsum(values[:0:-1])[::-1], 0)
        last = values.size - 1
        value = values[np.minimum(n, last).astype(int)]
        if self._chances.ratio:
            decay = np.maximum(n - last, 0) * _log(self._chances.ratio)
            value *= np.exp(decay)
            return value.clip(0, 1), self._error(kind, n, value) - 4 * EPS * decay * value
        value[n > last] = 0
        return value.clip(0, 1), self._error(kind, n, value)

    def _error(self, kind: str, n: Floats, value: Floats) -> Floats:
        table = self._chances.table
        # The rounding of the rates tilts the table, by more the wider it is.
        width = table.sum() / table.max()
        rounding = 2 * EPS * (width + _ROUNDINGS) * value
        may_be_positive = n <= self._most if kind == "pmf" else n < self._most
        return np.where(may_be_positive, rounding + self._chances.error, rounding)

    def _allowed_error(self, kind: str, value: Floats) -> float:
        return ABSOLUTE[Grade.MATRIX]

    def _raw_moments(self, order: int) -> list[Coefficient]:
        inside = _moments_in_table(self._chances.table, order)
        beyond = _moments_beyond_table(self._chances, order)
        total = inside[0] + beyond[0]
        return [(head + tail) / total for head, tail in zip(inside, beyond, strict=True)]

    def support(self) -> tuple[float, float]:
        return 0, self._most


def no_jobs(label: str, quantity: str) -> TabulatedCount:
    return TabulatedCount(Chances(np.ones(1)), 0, label, quantity)


class ThinnedCount(TabulatedCount):
    """The jobs of a table with nothing after it, each of which is counted with probability `share`."""

    _share: float

    def __init__(self, chances: Chances, share: float, most: float, label: str, quantity: str) -> None:
        assert not chances.ratio
        super().__init__(chances, most, label, quantity)
        self._set(_share=share)

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        from scipy.stats import binom

        totals = np.flatnonzero(self._chances.table)
        weights = self._chances.table[totals]
        given_total = getattr(binom, kind)
        value = np.array([given_total(count, totals, self._share) @ weights for count in n.tolist()])
        return value.clip(0, 1), self._error(kind, n, value)

    def _raw_moments(self, order: int) -> list[Coefficient]:
        if order > 2:
            of_all = _factorial_moments(self._chances.table, order)
        else:  # moments about the centre keep the digits of a small variance
            one, mean, square = super()._raw_moments(2)
            of_all = [one, mean, square - mean]
        return from_factorial_moments([of_all[k] * Fraction(self._share) ** k for k in range(order + 1)])

    def support(self) -> tuple[float, float]:
        if not self._share:
            return 0, 0
        return super().support()
