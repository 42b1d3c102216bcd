"""The completion time of a job that starts again with the same size: a mean over the sizes x.

With z = a + s and q = a D / u, a job of size x has C = (1 + q) / (exp(z x) + q). Where q is small, that is a
geometric series in exp(-z x), whose mean needs only the law's transform. Elsewhere z is of the order of a, so the
function turns slowly and a few masses give its mean.
"""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade
from ..node import Node
from ..roughness.edges import Comb, Edges, Reach, union
from ..series import Series
from .masses import CELLS, masses_of
from .tries import Argument, Passed, Restarting, lengths_of_tries, restarted_series

# Up to this size of q, the series is used.
_SMALL_RATIO = 0.25
_TERMS_AT_ONCE = 2**14
# The masses must give the mean work to this relative error.
_MOST_MISFIT = 1e-8
# What the masses and the series miss together, as a probability and as the relative error of a transform.
_LEAST_BIAS = 1e-15
_NOISE = 32 * EPS


def _sums_from(terms: Floats) -> Floats:
    return np.append(np.cumsum(terms[::-1])[::-1], 0)


class Repeated(Restarting):
    """A law that `has_masses`, in doubles and right of the imaginary axis."""

    doubles_only = True

    def __init__(self, service: Node, rate: Fraction, work: float, moment_limit: float) -> None:
        super().__init__(service, rate)
        self.work = Fraction(work)
        self.moment_limit = moment_limit
        if service.hints.grade == Grade.KINKED:
            self.grade = Grade.ROUGH
        a = self._rate
        times, masses = masses_of(service, a, a, 2)
        self._sizes = times[times > 0]
        #: Each probability, times the mean number of tries.
        self._tries = masses[times > 0]
        self._success, first, second = DOUBLES.exp_remainders(a * self._sizes)
        self._length = first * self._sizes
        #: The part of a try's mean length that is due to those that fail.
        self._failing = a * self._sizes * self._sizes * (first - second)
        self._work_from = _sums_from(self._tries * self._length)
        self._chance_from = _sums_from(self._tries * self._success)
        self._misfit = abs(self._work_from[0] / work - 1)
        if not self._misfit < _MOST_MISFIT:
            raise ModelError(
                "the density of a job that repeats its work is not known well enough where it counts, far in the "
                "tail. Use a named law or Empirical(...), or simulate"
            )

    def _by_series(self, point: Argument) -> Array:
        z = point.s + self._rate
        ratio = -point.returns / point.u
        sums = np.zeros((3, z.size), complex)
        active = np.arange(z.size)
        power = np.ones(z.size, complex)
        n = 1
        while active.size:
            lst, survival, stop_loss = self.service.transform(n * z[active])
            sums[:, active] += power * np.array([lst, n * survival, n * n * stop_loss])
            power = power * ratio[active]
            going = abs(power) * n > EPS / 4
            active = active[going]
            power = power[going]
            n += 1
        factor = z / point.u
        lost = self._tries @ self._failing
        return np.array([factor * sums[0], factor**2 * sums[1], lost + factor**2 * z * sums[2]])

    def _needed(self, u: Array) -> int:
        """Count the sizes that matter. A far longer job never ends in time, and all its work falls short."""
        least = float(np.nanmin(abs(u), initial=math.inf)) * float(self.work)
        rare = self._chance_from[:-1] < EPS / 4 * min(least, 1) ** 2
        return int(np.count_nonzero(~rare & (self._sizes * self._rate < CELLS)))

    def _by_masses(self, point: Argument) -> Array:
        count = self._needed(point.u)
        x = self._sizes[:count]
        success = self._success[:count]
        tries = self._tries[:count]
        s = point.s[:, None]
        wave, first, second = DOUBLES.exp_remainders(s * x)
        inverse_z = 1 / (s + self._rate)
        length = (self._length[:count] * self._rate + s * first * (success * x)) * inverse_z
        fall = (self._failing[:count] + s * second * (success * x * x)) * (s * inverse_z)
        lst = wave * success
        inverse = 1 / (lst + point.u[:, None] * length)
        lacking = fall + point.gap[:, None] * length * self._length[:count]
        chances = tries * success
        shortfall = lacking * inverse @ tries + self._work_from[count]
        return np.array([lst * inverse @ chances, length * inverse @ chances, shortfall])

    def at(self, point: Argument) -> Passed:
        flat = Argument(*(np.ravel(field) for field in point))
        found = np.full((3, flat.s.size), np.nan + 0j)
        is_known = (flat.s.real > -self._rate) & np.isfinite(flat.u)
        is_far = abs(flat.returns) <= _SMALL_RATIO * abs(flat.u)
        far = np.flatnonzero(is_known & is_far)
        found[:, far] = self._by_series(Argument(*(field[far] for field in flat)))
        near = np.flatnonzero(is_known & ~is_far)
        for part in np.array_split(near, 1 + near.size * self._needed(flat.u[near]) // _TERMS_AT_ONCE):
            found[:, part] = self._by_masses(Argument(*(field[part] for field in flat)))
        return Passed(*found.reshape(3, *point.s.shape))

    def converges(self, point: Argument) -> Array:
        """Unbounded sizes give a power tail. Bounded ones do not, but the masses do not follow them that far."""
        return np.full(point.u.shape, False)

    def series(self, s: Series) -> Series:
        order = len(s) - 1
        if order < 2:
            return Series([self.ops.one, self.work])
        unit = float(self.work)
        rate = self._rate * unit
        times, masses = masses_of(self.service, self._rate, order * self._rate, order)
        success = np.exp(-self._rate * times)
        with np.errstate(all="ignore"):
            scaled = restarted_series(self._in_units(s), lengths_of_tries(times / unit, rate, order + 1), rate, success)
            return self._with_units([float(masses @ (scaled[k] * success ** (order - k))) for k in range(order + 1)])

    def _broken_once(self, reach: Reach) -> Edges:
        """Both tries have one size, so this is B(z) - B(2 z)."""
        once = self._unbroken(self.service, reach)
        twice = {
            order: Comb(2 * times, -sizes * np.exp(-self._rate * times) / 2**order)
            for order, (times, sizes) in once.combs.items()
        }
        return union([once, Edges(twice, once.lost)])

    @property
    def noise(self) -> float:
        return super().noise + _NOISE

    @property
    def bias(self) -> float:
        return super().bias + self._misfit + _LEAST_BIAS
