"""The sum of independent numbers of jobs that have one distribution."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from ..._core.arithmetic import Coefficient
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Floats
from ..._distributions.counts import CountDistribution, count_of

_FIRST_TABLE = 64
_LARGEST_TABLE = 2**21
# Up to so many products, a convolution is summed directly, which keeps the digits of small probabilities.
_DIRECT_PRODUCTS = 10**8
# A table ends where its tail is below this.
_NEGLIGIBLE = 1e-40
# The rounding of one convolution.
_ROUNDING = 16 * EPS

Term = TypeVar("Term")


def _sum_of_copies(one: Term, copies: int, add: Callable[[Term, Term], Term]) -> Term:
    if copies == 1:
        return one
    half = _sum_of_copies(one, copies // 2, add)
    total = add(half, half)
    return add(total, one) if copies % 2 else total


class _Table(NamedTuple):
    """The first values of both functions, and a bound on the error of either."""

    pmf: Floats
    sf: Floats
    error: float

    def plus(self, other: "_Table", size: int) -> "_Table":
        """The first values of a sum need only the first values of its terms."""
        from scipy.signal import convolve

        method = "direct" if self.pmf.size * other.pmf.size <= _DIRECT_PRODUCTS else "fft"
        pmf = convolve(self.pmf, other.pmf, method=method)[:size].clip(0)
        sf = convolve(self.pmf, other.sf, method=method)[:size].clip(0)
        sf[: self.sf.size] += self.sf
        end = np.count_nonzero(sf > _NEGLIGIBLE) + 1
        return _Table(pmf[:end], sf[:end], self.error + other.error + _ROUNDING)


def _moments_of_sum(first: list[Coefficient], second: list[Coefficient]) -> list[Coefficient]:
    return [sum(math.comb(n, j) * first[j] * second[n - j] for j in range(n + 1)) for n in range(len(first))]


class SummedCount(CountDistribution):
    """Its error is that of one term, times the number of terms."""

    _one: CountDistribution
    _copies: int

    def __init__(self, one: CountDistribution, copies: int) -> None:
        insides = count_of(one)
        self._set(_one=one, _copies=copies, _label=insides.label, _quantity=insides.quantity)

    def _table_of_one(self, size: int) -> _Table:
        evaluate = count_of(self._one).evaluate
        end = _FIRST_TABLE
        while end < size and evaluate("sf", np.array([end - 1.0]))[0][0] > _NEGLIGIBLE:
            end *= 2
        n = np.arange(float(end))
        pmf, pmf_errors = evaluate("pmf", n)
        sf, sf_errors = evaluate("sf", n)
        return _Table(pmf, sf, float(max(pmf_errors.max(), sf_errors.max())))

    @cached_property
    def _tables(self) -> dict[int, _Table]:
        return {}

    def _table_up_to(self, most: float) -> _Table:
        size = _FIRST_TABLE
        while True:
            if size not in self._tables:
                one = self._table_of_one(size)
                self._tables[size] = _sum_of_copies(one, self._copies, lambda a, b: a.plus(b, size))  # noqa: B023
            table = self._tables[size]
            if size > most or size >= _LARGEST_TABLE or table.sf[-1] <= table.error * EPS:
                return table
            size *= 2

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        table = self._table_up_to(n.max())
        beyond = n >= table.sf.size
        values = getattr(table, kind)[np.where(beyond, 0, n).astype(int)]
        return np.where(beyond, 0, values.clip(0, 1)), table.error + beyond * table.sf[-1]

    def _allowed_error(self, kind: str, value: Floats) -> Floats | float:
        return self._copies * count_of(self._one).allowed_error("pmf", value)

    def _raw_moments(self, order: int) -> list[Coefficient] | None:
        moments = count_of(self._one).raw_moments(order)
        if moments is None:
            return None
        return _sum_of_copies(list(map(Fraction, moments)), self._copies, _moments_of_sum)

    def support(self) -> tuple[float, float]:
        least, most = self._one.support()
        return self._copies * least, self._copies * most
