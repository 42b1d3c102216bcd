"""The completion time of a job whose first size is given, and which draws a new one at each later try."""

import math

import numpy as np

from ..._core.arithmetic import Number
from ..._core.numbers import Array
from ..leaves.elementary import Point
from ..roughness.edges import Edges, Reach
from ..series import Series
from .tries import Argument, Passed, Resampled, Restarting, lengths_of_tries


class FirstSize(Restarting):
    """It stands for one job only, so it has no `shortfall`, which a stream of jobs would need."""

    moment_limit = math.inf

    def __init__(self, size: Point, later: Resampled) -> None:
        super().__init__(size, later.rate)
        self.later = later
        self.doubles_only = later.service.doubles_only
        self.grade = max(self.grade, later.service.hints.grade) if self.ops.vectorised else self.grade
        self._size = size.value
        self.work = self.ops.lift(self._failure / self._rate) * (1 + later.rate * later.work)

    @property
    def _failure(self) -> Number:
        return -self.ops.real.expm1(-self._rate * self._size)

    def at(self, point: Argument) -> Passed:
        lst, length, _ = self.service.transform(point.s + self._rate)
        later = self.later.at(point)
        again = point.returns * length
        whole = later.positive_lst + self.later.service.at_zero
        return Passed(lst + again * whole, length + again * later.work, None)

    def converges(self, point: Argument) -> Array:
        return self.later.converges(point)

    def series(self, s: Series) -> Series:
        """1 - C is the length of the first try times u + a D (1 - C), with the C of the later tries."""
        order = len(s) - 1
        one = self.ops.one
        u = Series([0 * one, one, *[0 * one] * (order - 1)])
        exponent = self._rate * self._size
        if self.ops.vectorised:
            shares = [self.ops.lift(float(row)) for row in lengths_of_tries(np.array(exponent), 1.0, order + 1)]
        else:
            shares = [self.ops.real.gammainc(k + 1, 0, exponent, regularized=True) for k in range(order + 1)]
        length = Series([share / self.rate ** (k + 1) for k, share in enumerate(shares)]).compose(s)
        return length * (u + (u - s + self.rate) * (self.later.series(s) - one)) + one

    def earliest(self, interruption: float) -> float:
        return min(self.service.support[0], interruption + self.later.service.support[0])

    def _broken_once(self, reach: Reach) -> Edges:
        first = self._unbroken(self.service, reach)
        return self._first_and_again(first, self._unbroken(self.later.service, reach), reach)

    @property
    def noise(self) -> float:
        return self.later.noise + super().noise

    @property
    def bias(self) -> float:
        return self.later.bias
