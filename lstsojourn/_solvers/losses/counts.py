"""Numbers of jobs whose probabilities fit in a table."""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import Coefficient
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..._distributions.counts import CountDistribution, from_factorial_moments
from ..._evaluation.promise import ABSOLUTE
from ..._transforms.hints import Grade

_MOST_STATES = 10**7
# A chain with unlimited room is followed until its probabilities underflow.
_LOG_UNDERFLOW = -745.0


def birth_and_death(rate: float, servers: int, impatience: float, capacity: int | None) -> Floats:
    """Return P(N = n). Time is in mean services, and `impatience` is the rate at which one waiting job gives up."""
    states = 4 * servers + 1024
    while True:
        n = np.arange(1, min(states, capacity or states) + 1)
        with np.errstate(divide="ignore"):
            steps = np.log(rate / (np.minimum(n, servers) + impatience * (n - servers).clip(0)))
        # Summed outwards from the likeliest state, the logarithms are small wherever they matter.
        mode = int(np.count_nonzero(steps > 0))
        logs = np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])])
        if n[-1] == capacity or logs[-1] < _LOG_UNDERFLOW:
            return np.asarray(np.exp(logs) / np.exp(logs).sum())
        if states >= _MOST_STATES:
            raise ModelError(f"more than {_MOST_STATES:,} jobs may be waiting, which is too many to tabulate")
        states = min(4 * states, _MOST_STATES)


class TabulatedCount(CountDistribution):
    """A number from a table, each of whose jobs is counted with probability `share`."""

    _table: Floats
    _share: float
    _most: float
    #: The absolute error of the table.
    _floor: float

    def __init__(self, table: Floats, share: float, most: float, floor: float, label: str, quantity: str) -> None:
        self._set(_table=table, _share=share, _most=most, _floor=floor)
        self._set(_label=label, _quantity=quantity, _is_zero=not (share and most))

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        table = self._table
        if self._share == 1:
            values = table if kind == "pmf" else np.cumsum(table[:0:-1])[::-1]
            value = np.append(values, 0)[np.minimum(n, values.size).astype(int)]
        else:
            from scipy.stats import binom

            totals = np.flatnonzero(table)
            value = np.array([getattr(binom, kind)(count, totals, self._share) @ table[totals] for count in n.tolist()])
        # The rounding of the rates tilts the table, by more the wider it is.
        width = 1 / table.max()
        return value.clip(0, 1), 2 * EPS * (width + 64) * value + self._floor * (n < self._most + (kind == "pmf"))

    def _allowed_error(self, kind: str, value: Floats) -> float:
        return ABSOLUTE[Grade.MATRIX]

    def _raw_moments(self, order: int) -> list[Coefficient]:
        # Moments about a whole number near the mean keep the digits of a small variance.
        n = np.arange(self._table.size, dtype=float)
        centre = int(np.argmax(self._table))
        central = [Fraction(float(self._table @ ((n - centre) / n.size) ** k)) * n.size**k for k in range(order + 1)]
        raw = [sum(math.comb(k, j) * centre ** (k - j) * central[j] for j in range(k + 1)) for k in range(order + 1)]
        factorial, falling = [], [1]
        for k in range(order + 1):  # `falling` has the coefficients of N (N - 1) ... (N - k + 1)
            factorial.append(
                sum(c * m for c, m in zip(falling, raw, strict=False)) / raw[0] * Fraction(self._share) ** k
            )
            falling = [lower - k * same for same, lower in zip([*falling, 0], [0, *falling], strict=True)]
        return from_factorial_moments(factorial)

    def support(self) -> tuple[float, float]:
        return 0, 0 if self._is_zero else self._most
