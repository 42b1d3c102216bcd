"""Leaves whose transforms are elementary functions: point, exponential, gamma and uniform."""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.caching import cached_property
from .._core.numbers import EPS, Floats
from .edges import Edges, Reach, edge, union
from .node import Grade, Node, Pulse, Values
from .series import Series


def add_values(a: Values, b: Values, a_zero: Any = 0, b_zero: Any = 0) -> Values:
    """Return the values for the sum of two independent times, whose atoms at zero are given."""
    whole = a.body + a_zero if a_zero else a.body
    body = whole * b.body + a.body * b_zero if b_zero else whole * b.body
    excess = None if a.excess is None or b.excess is None else a.excess + b.excess + a.tail * b.tail
    return Values(body, a.tail + whole * b.tail, excess)


def from_ratios(one: Any, ratios: list[Any]) -> Series:
    """Return the series whose successive terms have the given ratios."""
    return Series(list(accumulate(ratios, lambda term, ratio: term * ratio, initial=one)))


def cumulative_hazard(p: Floats, q: Floats) -> Floats:
    """Return -log(q) from whichever of p and q = 1 - p holds the digits."""
    return np.where(p < 0.5, -np.log1p(-p), -np.log(q))


def from_hazard(kind: str, hazard: Floats) -> Floats:
    """Return "cdf", "sf" or "logsf" from the cumulative hazard."""
    return -np.expm1(-hazard) if kind == "cdf" else np.exp(-hazard) if kind == "sf" else -hazard


class Point(Node):
    """A fixed time, which may be zero."""

    decay = math.inf
    has_closed_form = True

    def __init__(self, ops: Arithmetic, value: Any) -> None:
        super().__init__(ops)
        self.mean = value
        self.value = ops.number(value)
        self.at_zero = int(value == 0)
        self.has_atoms = not self.at_zero
        self.real_singularities = not self.has_atoms
        self.grade = Grade.KINKED if self.has_atoms else Grade.SMOOTH

    def transform(self, s: Any) -> Values:
        if self.at_zero:
            nothing = 0 * s
            return Values(nothing, nothing, nothing)
        body, first, second = self.ops.exp_remainders(s * self.value)
        return Values(body, first * self.value, second * self.value**2)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.mean / k for k in range(1, order + 1)])

    def edges(self, reach: Reach) -> Edges:
        return edge(0.0, self.value, 1.0)

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def closed_form(self, kind: str, t: Floats) -> Floats:
        return np.zeros(t.shape) if kind == "pdf" else from_hazard(kind, np.where(t >= self.value, np.inf, 0.0))

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return np.full(p.shape, self.value)


def zero(ops: Arithmetic) -> Point:
    return Point(ops, 0 * ops.one)


class Exponential(Node):
    """The exponential law."""

    has_closed_form = real_singularities = True
    pulses: frozenset[Pulse] = frozenset()

    def __init__(self, ops: Arithmetic, mean: Any) -> None:
        super().__init__(ops)
        self.mean = mean
        self._mean = ops.number(mean)
        self.decay = self.rate = 1 / self._mean

    def transform(self, s: Any) -> Values:
        tail = 1 / (s + self.rate)
        return Values(tail * self.rate, tail, tail * self._mean)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.mean] * order)

    def edges(self, reach: Reach) -> Edges:
        return edge(1.0, 0.0, self.rate)

    def closed_form(self, kind: str, t: Floats) -> Floats:
        return self.rate * np.exp(-self.rate * t) if kind == "pdf" else from_hazard(kind, self.rate * t)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return cumulative_hazard(p, q) * self._mean


class Gamma(Node):
    """The gamma law. With a small whole shape its transform is rational, and needs no logarithm."""

    def __init__(self, ops: Arithmetic, shape: Any, mean: Any) -> None:
        super().__init__(ops)
        self.mean, self.shape = mean, shape
        self._shape, self._stage = ops.number(shape), Exponential(ops, mean / shape)
        self.decay = self._stage.rate
        self.noise = EPS * (4 + math.sqrt(shape))
        self.formula_noise = EPS * (16 + 2 * float(shape))
        self.has_closed_form = bool(shape <= 10_000)  # beyond that, SciPy's functions lose digits in the tails

    def transform(self, s: Any) -> Values:
        if self.ops.symbolic:
            body = self._stage.transform(s).body ** self.shape
            return Values(body, (1 - body) / s, (self.mean - (1 - body) / s) / s)
        if self.shape == int(self.shape) <= 8:
            total = stage = self._stage.transform(s)
            for _ in range(int(self.shape) - 1):
                total = add_values(total, stage)
            return total
        stage_mean = 1 / self._stage.rate
        log_ratio, log_excess = self.ops.log_remainders(s * stage_mean)
        slope = log_ratio * (self._shape * stage_mean)  # B(s) = exp(-slope * s)
        body, first, second = self.ops.exp_remainders(s * slope)
        return Values(body, first * slope, log_excess * (self._shape * stage_mean**2) + second * slope * slope)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self._stage.mean * (self.shape + k) / (k + 1) for k in range(order)])

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        return frozenset([Pulse(self.scale, self.scale**2 / self._shape)])

    def edges(self, reach: Reach) -> Edges:
        return edge(self._shape, 0.0, self.decay ** min(self._shape, 2))

    def closed_form(self, kind: str, t: Floats) -> Floats:
        from scipy import special

        shape, x = self._shape, t * self.decay
        if kind == "cdf":
            return np.asarray(special.gammainc(shape, x))
        if kind == "sf":
            return np.asarray(special.gammaincc(shape, x))
        log_density = special.xlogy(shape - 1, x) - x - special.gammaln(shape)
        if kind == "pdf":
            return np.asarray(self.decay * np.exp(log_density))
        sf = special.gammaincc(shape, x)
        result = -cumulative_hazard(special.gammainc(shape, x), sf)
        far = sf < 1e-290
        if far.any():  # past underflow, Legendre's continued fraction converges in a few steps
            fraction = x[far] + 81 - shape
            for k in range(40, 0, -1):
                fraction = x[far] + 2 * k - 1 - shape - k * (k - shape) / fraction
            result[far] = log_density[far] + np.log(x[far] / fraction)
        return result

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        from scipy import special

        return np.where(p < 0.5, special.gammaincinv(self._shape, p), special.gammainccinv(self._shape, q)) / self.decay

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self._shape, 1 / self.decay, size)


def gamma(ops: Arithmetic, shape: Any, mean: Any) -> Node:
    return Exponential(ops, mean) if shape == 1 else Gamma(ops, shape, mean)


class Box(Node):
    """The uniform law on (0, width)."""

    decay = math.inf
    grade = Grade.KINKED
    has_closed_form = True

    def __init__(self, ops: Arithmetic, width: Any) -> None:
        super().__init__(ops)
        self.width, self._width = width, ops.number(width)
        self.support = 0.0, self._width

    def transform(self, s: Any) -> Values:
        z = s * self._width
        _, body, tail = self.ops.exp_remainders(z)
        if self.ops.vectorised:
            third = (0.5 - tail) / z
            small = abs(z) < 1
            third[small] = np.polyval([(-1) ** k / math.factorial(k + 3) for k in range(17, -1, -1)], z[small])
        else:
            third = (1 - 2 * tail) / (2 * z) if z != 0 else self.ops.one / 6
        return Values(body, tail * self._width, third * self._width**2)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.width / (k + 1) for k in range(1, order + 1)])

    def edges(self, reach: Reach) -> Edges:
        return union([edge(1.0, 0.0, 1 / self._width), edge(1.0, self._width, -1 / self._width)])

    def closed_form(self, kind: str, t: Floats) -> Floats:
        if kind == "pdf":
            return (t <= self._width) / self._width
        p, q = np.minimum(t / self._width, 1), np.maximum((self._width - t) / self._width, 0)
        return p if kind == "cdf" else q if kind == "sf" else -cumulative_hazard(p, q)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return p * self._width
