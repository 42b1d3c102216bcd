"""How one job gets through the busy periods of the classes above it: by resuming, or by trying again (Gaver 1962).

Those classes arrive at the rate a, and their busy period has the transform D. With u = s + a (1 - D(s)), the
completion time has a transform C that is a plain function of s and u. So it needs no root of its own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number, horner
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade
from ..node import Node
from ..roughness.edges import Comb, Edges, Reach, convolve, edge, union
from ..series import Series
from .masses import has_masses, masses_of, too_large

# Values at so many points of a circle of radius a / 2 give a Taylor series about a.
_POINTS_OF_A_CIRCLE = 64
# This many of its terms are exact as far as this share of a from its centre.
_TAYLOR_TERMS = 28
_TAYLOR_REACH = 0.25
# A term with a larger relative error is found from the density instead. With no density, this much is refused.
_EXACT_TERM = 1e-12
_USELESS_TERM = 1e-7
# The jumps of the density after one failed try come from at most so many pairs of terms.
_MOST_PAIRS = 40_000
# In mpmath, the circle's radius is a over this.
_SHRINKING = 100


class Argument(NamedTuple):
    """A point s, as one level of priority sees it. No field is found from the others, since that would cancel."""

    s: Number
    u: Number
    #: u - s, which is a (1 - D).
    gap: Number
    #: a D.
    returns: Number


class Passed(NamedTuple):
    """The transform of a completion time."""

    #: C less its atom at zero.
    positive_lst: Number
    #: (1 - C) / u, which is the job's mean work at s = 0.
    work: Number
    #: The mean work less that.
    shortfall: Number


class Tries:
    """The rule by which a job of some law ends."""

    #: The mean service that the job gets, with what it loses.
    work: Coefficient
    #: The order from which the moments of that service are infinite.
    moment_limit: float
    #: The least grade of a time that the rule has a part in.
    grade = Grade.MATRIX
    #: Whether the transform is known in doubles only.
    doubles_only = False

    def __init__(self, service: Node) -> None:
        self.service = service
        self.ops = service.ops

    def at(self, point: Argument) -> Passed:
        raise NotImplementedError

    def converges(self, point: Argument) -> Array:
        """Return whether the transform is finite at points of the negative real axis."""
        raise NotImplementedError

    def series(self, s: Series) -> Series:
        """Return C as a series in -u, given -s as one."""
        raise NotImplementedError

    @property
    def noise(self) -> float:
        return self.service.hints.noise

    @property
    def bias(self) -> float:
        return self.service.hints.bias

    def earliest(self, interruption: float) -> float:
        """Return the start of the support, given that of a busy period."""
        return self.service.support[0]


class Resumed(Tries):
    """C(s) = B(u)."""

    def __init__(self, service: Node) -> None:
        super().__init__(service)
        self.moment_limit = service.moment_limit

    @property
    def work(self) -> Coefficient:  # type: ignore[override]
        return self.service.mean

    def at(self, point: Argument) -> Passed:
        lst, survival, stop_loss = self.service.transform(point.u)
        return Passed(lst, survival, None if stop_loss is None else point.u * stop_loss)

    def converges(self, point: Argument) -> Array:
        return np.asarray(-point.u.real < self.service.hints.decay)

    def series(self, s: Series) -> Series:
        return self.service.series(len(s) - 1)


def _slopes(first: Edges, second: Edges, reach: Reach) -> Edges:
    """Convolve edges that will be no atoms. So none counts as lost, and those of a large sample may be left out."""

    def largest(comb: Comb, count: int) -> Comb:
        if comb.sizes.size <= count:
            return comb
        return comb.select(abs(comb.sizes) > np.sort(abs(comb.sizes))[-count])

    second = Edges({order: largest(comb, math.isqrt(_MOST_PAIRS)) for order, comb in second.combs.items()})
    partners = 1 + sum(comb.times.size for comb in second.combs.values())
    first = Edges({order: largest(comb, 1 + _MOST_PAIRS // partners) for order, comb in first.combs.items()})
    return Edges(convolve(first, second, reach).combs)


class Restarting(Tries):
    """A job that loses its work whenever one of a Poisson stream arrives."""

    def __init__(self, service: Node, rate: Coefficient) -> None:
        super().__init__(service)
        self.rate = rate
        self._rate = self.ops.number(rate)

    def _unbroken(self, law: Node, reach: Reach) -> Edges:
        """Return the edges of a try that succeeds."""
        return law.hints.edges(reach).times_by(lambda t: np.exp(-self._rate * t))

    def _broken_once(self, reach: Reach) -> Edges:
        """Return the edges of two tries, of which the first fails, as they would be if any try could."""
        raise NotImplementedError

    def _first_and_again(self, first: Edges, again: Edges, reach: Reach) -> Edges:
        failing = union([edge(0.0, 0.0, 1.0), Edges({0.0: first.atoms}).scaled(-1.0)])
        return _slopes(failing, again, reach)

    def edges(self, busy_period: Edges, reach: Reach) -> Edges:
        """A failed try has a density, so a job that fails twice leaves no edge."""
        away = convolve(edge(1.0, 0.0, self._rate), busy_period, reach)
        late = _slopes(away, self._broken_once(reach), reach) if away.combs else Edges({})
        return union([self._unbroken(self.service, reach), late])

    def _in_units(self, s: Series) -> list[Number]:
        """Return the terms of a series of one rate in another, with the mean work as the unit of time."""
        return [self.ops.number(term * self.work / self.work**k) for k, term in enumerate(s.terms)]

    def _with_units(self, terms: list[Number]) -> Series:
        if self.ops.vectorised and not np.isfinite(terms).all():
            raise too_large(len(terms) - 1)
        later = (self.ops.lift(term) * self.work**k for k, term in enumerate(terms[2:], 2))
        return Series([self.ops.one, self.work, *later])


def restarted_series(s: list[Number], tries: list[Number], rate: Number, success: Number) -> Series:
    """Return C as a series in -u / success, which keeps its terms small however rarely a try succeeds.

    `s` has the terms of -s in -u, and `tries` those of (1 - B(a + s)) / (a + s) in -s.
    """
    zero = 0 * success
    over_success = Series([zero, *(term * success**k for k, term in enumerate(s[1:]))])
    u = Series([zero, zero + 1, *[zero] * (len(s) - 2)])
    scaled = Series([term * success**k for k, term in enumerate(tries[1:])] + [zero])
    growth = scaled.compose(over_success) * over_success
    length = growth * success + tries[0]
    return u * length / (1 - growth * rate - (u - over_success) * length) + 1


def lengths_of_tries(sizes: Floats, rate: float, count: int) -> list[Floats]:
    """Return the first terms of (1 - exp(-(a + s) x)) / (a + s) in -s."""
    from scipy.special import gammainc

    return [gammainc(k + 1, rate * sizes) / rate ** (k + 1) for k in range(count)]


class Resampled(Restarting):
    """C = B / (B + u S), where B and S = (1 - B) / (a + s) are taken at a + s.

    `rebuild` gives the law in another arithmetic.
    """

    moment_limit = math.inf

    def __init__(self, service: Node, rate: Coefficient, rebuild: Callable[[Arithmetic], Node]) -> None:
        super().__init__(service, rate)
        self._rebuild = rebuild
        if self.ops.vectorised:
            values = [float(value[0].real) for value in service.transform(np.array([self._rate + 0j]))]
        else:
            values = [self.ops.real.re(value) for value in service.transform(self._rate)]
        self._success = values[0] + service.at_zero
        self._length = values[1]
        self._cut_short = values[2] * self._rate
        self.work = self.ops.lift(self._length / self._success)

    def _varying(self, z: Number, survival: Number, stop_loss: Number) -> Number:
        """Return S(z), less the mean if that makes it smaller, so that its differences keep their digits."""
        return -z * stop_loss if self._cut_short < self._length else survival

    @cached_property
    def _circle(self) -> tuple[Floats, float]:
        """The terms of S(a + s) in -2 s / a after the first, and their rounding."""
        turns = np.exp(2j * np.pi * np.arange(_POINTS_OF_A_CIRCLE) / _POINTS_OF_A_CIRCLE)
        z = self._rate * (1 - turns / 2)
        values = self._varying(z, *self.service.transform(z)[1:])
        terms = np.fft.fft(values).real[1:] / _POINTS_OF_A_CIRCLE
        return terms, float(abs(values).max()) * self.service.hints.noise

    def _fall(self, s: Number, survival: Number, stop_loss: Number) -> Number:
        """Return S(a) - S(a + s)."""
        if not self.ops.vectorised:
            return self._length - survival
        fall = self._varying(1, self._length, self._cut_short) - self._varying(s + self._rate, survival, stop_loss)
        near = abs(s) < _TAYLOR_REACH * self._rate
        if near.any():
            x = s[near] * (-2 / self._rate)
            fall[near] = -x * horner(self._circle[0][:_TAYLOR_TERMS], x)
        return fall

    def at(self, point: Argument) -> Passed:
        lst, survival, stop_loss = self.service.transform(point.s + self._rate)
        at_zero = self.service.at_zero
        inverse = 1 / (lst + at_zero + point.u * survival)
        if at_zero:
            lst = lst + point.returns * survival * at_zero
        lacking = self._fall(point.s, survival, stop_loss) + point.gap * survival * self._length
        return Passed(lst * inverse, survival * inverse, lacking * inverse / self._success)

    def converges(self, point: Argument) -> Array:
        z = point.s + self._rate
        lst, survival, _ = self.service.transform(z)
        ends = (lst + self.service.at_zero + point.u * survival).real > 0
        return np.asarray((-z.real < self.service.hints.decay) & ends)

    def _lengths_in_doubles(self, count: int) -> list[float]:
        unit = float(self.work)
        rate = self._rate * unit
        terms, rounding = self._circle
        terms = terms[: count - 1]
        error = rounding / abs(terms).min(initial=math.inf) if count < _TAYLOR_TERMS else math.inf
        if error > _EXACT_TERM and has_masses(self.service):
            times, masses = masses_of(self.service, self._rate, 0.0, count)
            return [float(masses @ row) for row in lengths_of_tries(times / unit, rate, count)]
        if error > _USELESS_TERM:
            raise ModelError(f"the moment of order {count} of a job that restarts is lost in rounding: give dps")
        return [self._length / unit, *(term / unit * (2 / rate) ** k for k, term in enumerate(terms.tolist(), 1))]

    def _lengths_precisely(self, count: int) -> list[Number]:
        """Use a small circle, with the digits that its terms will cancel."""
        from ..._core.multiprecision import precision

        context = self.ops.real
        smallness = _SHRINKING * max(1, 1 / (self._rate * self._length))
        digits = context.dps + math.ceil(count * context.log10(smallness))
        points = 2 * math.ceil((count + digits / math.log10(_SHRINKING)) / 2)
        with precision(digits) as ops:
            law = self._rebuild(ops)
            rate = ops.real.mpf(self._rate)
            radius = rate / _SHRINKING
            turns = [ops.real.expjpi(ops.real.mpf(2 * j + 1) / points) for j in range(points // 2)]
            values = [law.transform(rate - radius * turn).survival for turn in turns]
            sums = [ops.real.fdot(values, [turn**-k for turn in turns]).real / radius**k for k in range(count)]
            return [context.mpf(total) * 2 / points / self.work ** (k + 1) for k, total in enumerate(sums)]

    @cached_property
    def _lengths(self) -> dict[int, list[Number]]:
        return {}

    def series(self, s: Series) -> Series:
        order = len(s) - 1
        if order < 2:
            return Series([self.ops.one, self.work])
        if order not in self._lengths:
            find = self._lengths_in_doubles if self.ops.vectorised else self._lengths_precisely
            self._lengths[order] = [*find(order), 0]
        rate = self.ops.number(self.rate * self.work)
        scaled = restarted_series(self._in_units(s), self._lengths[order], rate, self._success)
        return self._with_units([term / self._success**k for k, term in enumerate(scaled.terms)])

    def _broken_once(self, reach: Reach) -> Edges:
        unbroken = self._unbroken(self.service, reach)
        return self._first_and_again(unbroken, unbroken, reach)

    @property
    def noise(self) -> float:
        """A quadrature gives B to an absolute error only, and a formula inherits the rounding of its exponent."""
        hints = self.service.hints
        if hints.bias or hints.grade >= Grade.SAMPLED:
            return float(hints.noise / self._success)
        return hints.noise + EPS * (4 - math.log(self._success))

    @property
    def bias(self) -> float:
        return float(self.service.hints.bias / self._success)
