"""Leaves whose transforms are elementary functions: point, exponential, gamma and uniform."""

import math
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number, constants, horner, piecewise
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..roughness.edges import Edges, Reach, bend_at_zero, edge, union
from ..roughness.ripples import Pulse
from ..series import Series

_BOX_SERIES = constants((-1) ** k / math.factorial(k + 3) for k in range(18))
# Beyond this shape, SciPy's gamma functions lose digits in the tails.
_LARGEST_CLOSED_SHAPE = 10_000
# A gamma law with a whole shape up to this is added up stage by stage.
_MOST_STAGES = 8
_NO_TIME = Fraction(0)


def add_transforms(a: Transforms, b: Transforms, a_zero: Number = 0, b_zero: Number = 0) -> Transforms:
    """Return the values for the sum of two independent times, whose atoms at zero are given."""
    whole = a.positive_lst + a_zero if a_zero else a.positive_lst
    lst = whole * b.positive_lst
    if b_zero:
        lst = lst + a.positive_lst * b_zero
    stop_loss = None
    if a.stop_loss is not None and b.stop_loss is not None:
        stop_loss = a.stop_loss + b.stop_loss + a.survival * b.survival
    return Transforms(lst, a.survival + whole * b.survival, stop_loss)


def from_ratios(one: Coefficient, ratios: list[Number]) -> Series:
    """Return the series whose successive terms have the given ratios."""
    return Series(list(accumulate(ratios, lambda term, ratio: term * ratio, initial=one)))


def cumulative_hazard(p: Floats, q: Floats) -> Floats:
    """Return -log(q) from whichever of p and q = 1 - p holds the digits."""
    return np.where(p < 0.5, -np.log1p(-p), -np.log(q))


def from_hazard(kind: Kind, hazard: Floats) -> Floats:
    """Return "cdf", "sf" or "logsf" from the cumulative hazard."""
    if kind == "cdf":
        return -np.expm1(-hazard)
    if kind == "sf":
        return np.exp(-hazard)
    return -hazard


def from_probabilities(kind: Kind, p: Floats, q: Floats) -> Floats:
    """Return "cdf", "sf" or "logsf" from the CDF p and the survival function q."""
    if kind == "cdf":
        return p
    if kind == "sf":
        return q
    return -cumulative_hazard(p, q)


class Point(Node):
    """A fixed time, which may be zero."""

    has_closed_form = True

    def __init__(self, ops: Arithmetic, value: Coefficient) -> None:
        super().__init__(ops)
        self.mean = value
        self.value = ops.number(value)
        self.at_zero = 1 if value == 0 else 0

    def transform(self, s: Number) -> Transforms:
        if self.at_zero:
            nothing = 0 * s
            return Transforms(nothing, nothing, nothing)
        lst, first, second = self.ops.exp_remainders(s * self.value)
        return Transforms(lst, first * self.value, second * self.value**2)

    def stop_loss(self, s: Number) -> Number:
        if self.at_zero:
            return 0 * s
        return self.ops.exp_remainders(s * self.value)[2] * self.value**2

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.mean / k for k in range(1, order + 1)])

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        if kind == "pdf":
            return np.zeros(t.shape)
        return from_hazard(kind, np.where(t >= self.value, np.inf, 0.0))

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return np.full(p.shape, self.value)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    @cached_property
    def hints(self) -> Hints:
        return _PointHints(self)


class _PointHints(Hints):
    node: Point
    decay = math.inf

    def __init__(self, node: Point) -> None:
        super().__init__(node)
        self.has_atoms = not node.at_zero
        self.real_singularities = not self.has_atoms
        self.grade = Grade.KINKED if self.has_atoms else Grade.SMOOTH

    def edges(self, reach: Reach) -> Edges:
        return edge(0.0, self.node.value, 1.0)


def zero(ops: Arithmetic) -> Point:
    return Point(ops, ops.exact(_NO_TIME))


class Exponential(Node):
    """The exponential law."""

    has_closed_form = True

    def __init__(self, ops: Arithmetic, mean: Coefficient) -> None:
        super().__init__(ops)
        self.mean = mean
        self._mean = ops.number(mean)
        self.rate = 1 / self._mean

    def transform(self, s: Number) -> Transforms:
        survival = 1 / (s + self.rate)
        return Transforms(survival * self.rate, survival, survival * self._mean)

    def stop_loss(self, s: Number) -> Number:
        return self._mean / (s + self.rate)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.mean] * order)

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        if kind == "pdf":
            return self.rate * np.exp(-self.rate * t)
        return from_hazard(kind, self.rate * t)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return cumulative_hazard(p, q) * self._mean

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self._mean, size)

    @cached_property
    def hints(self) -> Hints:
        return _ExponentialHints(self)


class _ExponentialHints(Hints):
    node: Exponential
    real_singularities = True
    pulses: frozenset[Pulse] = frozenset()

    def __init__(self, node: Exponential) -> None:
        super().__init__(node)
        self.decay = node.rate

    def edges(self, reach: Reach) -> Edges:
        rate = self.node.rate
        return union([edge(1.0, 0.0, rate), bend_at_zero(-rate * rate, reach)])


class Gamma(Node):
    """The gamma law. With a small whole shape its transform is rational, and needs no logarithm."""

    def __init__(self, ops: Arithmetic, shape: Coefficient, mean: Coefficient) -> None:
        super().__init__(ops)
        self.mean = mean
        self.shape = shape
        self._shape = ops.number(shape)
        self._stage = Exponential(ops, mean / shape)
        self.rate = self._stage.rate
        self.has_closed_form = not ops.symbolic and bool(shape <= _LARGEST_CLOSED_SHAPE)

    def transform(self, s: Number) -> Transforms:
        if self.ops.symbolic:
            lst = self._stage.transform(s).positive_lst ** self.shape
            return Transforms(lst, (1 - lst) / s, (self.mean - (1 - lst) / s) / s)
        stages = int(self.shape)
        if self.shape == stages and stages <= _MOST_STAGES:
            total = stage = self._stage.transform(s)
            for _ in range(stages - 1):
                total = add_transforms(total, stage)
            return total
        stage_mean = 1 / self._stage.rate
        log_ratio, log_excess = self.ops.log_remainders(s * stage_mean)
        slope = log_ratio * (self._shape * stage_mean)  # B(s) = exp(-slope * s)
        lst, first, second = self.ops.exp_remainders(s * slope)
        return Transforms(lst, first * slope, log_excess * (self._shape * stage_mean**2) + second * slope * slope)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self._stage.mean * (self.shape + k) / (k + 1) for k in range(order)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        from scipy import special

        shape = self._shape
        x = t * self.rate
        if kind == "cdf":
            return np.asarray(special.gammainc(shape, x))
        if kind == "sf":
            return np.asarray(special.gammaincc(shape, x))
        log_density = special.xlogy(shape - 1, x) - x - special.gammaln(shape)
        if kind == "pdf":
            return np.asarray(self.rate * np.exp(log_density))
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

        return np.where(p < 0.5, special.gammaincinv(self._shape, p), special.gammainccinv(self._shape, q)) / self.rate

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self._shape, 1 / self.rate, size)

    @cached_property
    def hints(self) -> Hints:
        return _GammaHints(self)


class _GammaHints(Hints):
    node: Gamma

    def __init__(self, node: Gamma) -> None:
        super().__init__(node)
        self._shape = float(node.shape)
        self.decay = node.rate
        self.noise = EPS * (4 + math.sqrt(self._shape))
        self.formula_noise = EPS * (16 + 2 * self._shape)

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        return frozenset([Pulse(self.node.scale, self.node.scale**2 / self._shape)])

    def edges(self, reach: Reach) -> Edges:
        if self._shape == 2:
            return bend_at_zero(self.decay * self.decay, reach)
        return edge(self._shape, 0.0, self.decay ** min(self._shape, 2))


def gamma(ops: Arithmetic, shape: Coefficient, mean: Coefficient) -> Node:
    return Exponential(ops, mean) if shape == 1 else Gamma(ops, shape, mean)


class Box(Node):
    """The uniform law on (0, width)."""

    has_closed_form = True

    def __init__(self, ops: Arithmetic, width: Coefficient) -> None:
        super().__init__(ops)
        self.width = width
        self._width = ops.number(width)
        self.support = (0.0, self._width)

    def transform(self, s: Number) -> Transforms:
        z = s * self._width
        if self.ops.vectorised:
            lst, survival, third = piecewise(z, abs(z) < 1, self._near_zero, self._by_formula)
        elif z == 0:
            lst, survival, third = (self.ops.one / n for n in (1, 2, 6))
        else:
            lst, survival, third = self._by_formula(z)
        return Transforms(lst, survival * self._width, third * self._width**2)

    def _by_formula(self, z: Number) -> tuple[Number, ...]:
        _, lst, survival = self.ops.exp_remainders(z)
        return lst, survival, (1 - 2 * survival) / (2 * z)

    @staticmethod
    def _near_zero(z: Array) -> tuple[Array, ...]:
        third = horner(_BOX_SERIES, z)
        survival = 0.5 - z * third
        return 1 - z * survival, survival, third

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.width / (k + 1) for k in range(1, order + 1)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        if kind == "pdf":
            return np.where(t <= self._width, 1 / self._width, 0.0)
        p = np.minimum(t / self._width, 1)
        q = np.maximum((self._width - t) / self._width, 0)
        return from_probabilities(kind, p, q)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return p * self._width

    @cached_property
    def hints(self) -> Hints:
        return _BoxHints(self)


class _BoxHints(Hints):
    node: Box
    decay = math.inf
    grade = Grade.KINKED

    def edges(self, reach: Reach) -> Edges:
        width = float(self.node.width)
        return union([edge(1.0, 0.0, 1 / width), edge(1.0, width, -1 / width)])
