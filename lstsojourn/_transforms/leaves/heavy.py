"""Leaves without an elementary transform: lognormal, Weibull and Lomax."""

import math

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..quadrature.rays import RayRule
from ..roughness.edges import ROUGH, Edges, Reach, edge, union
from ..series import Series
from .elementary import cumulative_hazard, from_hazard, from_ratios

# The rule in doubles leaves out probabilities below exp(-depth), at the start and at the end.
_EARLY_DEPTH = 41.0
_LATE_DEPTH = 74.0
# A power tail is followed to exp(230), or 1e100, times its scale at most.
_LAST_LOG_TIME = 230
# For a guess, it is enough to follow the law down to exp(-depth), in so many steps.
_ROUGH_DEPTH = 14.0
_ROUGH_ATOMS = 256


class Heavy(Node):
    """A law of `unit` * exp(Y), where the density of Y is analytic in a strip."""

    has_closed_form = True

    def __init__(self, ops: Arithmetic, unit: Coefficient, shape: Coefficient) -> None:
        super().__init__(ops)
        self.unit = unit
        self.shape = shape
        self._unit = ops.number(unit)
        self._shape = ops.number(shape)

    def _density_of_log(self, y: Number) -> Number:
        """Return the density of Y, for complex y."""
        raise NotImplementedError

    def _ray(self, depth: float) -> tuple[float, float, float]:
        """Return the ray's angle, half of what the density allows, and the range of y down to exp(-depth)."""
        raise NotImplementedError

    def _mean_beyond(self, last_term: complex, step: float) -> complex:
        return 0

    def _grid(self, log_accuracy: float, early: float, late: float) -> tuple[float, float, range]:
        """Return the angle, step and indices of a rule whose error is exp(-log_accuracy)."""
        angle, low, _ = self._ray(early)
        _, _, high = self._ray(late)
        step = float(np.float32(2 * math.pi * angle / (log_accuracy + 3)))  # short, so that its multiples are exact
        return angle, step, range(math.floor(low / step), math.ceil(high / step))

    @cached_property
    def _rule(self) -> RayRule:
        angle, step, indices = self._grid(37, _EARLY_DEPTH, _LATE_DEPTH)
        y = step * np.array(indices)
        weights = step * self._density_of_log(y - 1j * angle)
        return RayRule(y, step, angle, weights, self._mean_beyond(weights[-1] * np.exp(y[-1] - 1j * angle), step))

    def rough_atoms(self) -> tuple[Floats, Floats]:
        """Return some rising times, and masses there that are in proportion to the law's."""
        _, low, high = self._ray(_ROUGH_DEPTH)
        y = np.linspace(low, high, _ROUGH_ATOMS)
        return self._unit * np.exp(y), self._density_of_log(y)

    @cached_property
    def _precise_rule(self) -> tuple[list[Number], list[Number]]:
        context = self.ops.real
        depth = 2.3 * context.dps
        angle, step, indices = self._grid(depth, depth, depth)
        logs = [context.mpc(k * context.mpf(step), -angle) for k in indices]
        return [context.exp(y) for y in logs], [step * self._density_of_log(y) for y in logs]

    def _precisely(self, z: Number) -> Transforms:
        context = self.ops.real
        nodes, weights = self._precise_rule
        if context.im(z) < 0:
            return Transforms(*map(context.conj, self._precisely(context.conj(z))))
        with context.extraprec(max(0, -2 * context.mag(z))):
            powers = (-z * x for x in nodes)
            lst = context.fdot(
                (w, context.exp(p)) for w, p in zip(weights, powers, strict=True) if p.real > -context.prec
            )
            survival = (context.fsum(weights) - lst) / z
            values = Transforms(lst, survival, (context.fdot(nodes, weights) - survival) / z)
        if context.im(z):
            return values
        return Transforms(*map(context.re, values))

    def transform(self, s: Number) -> Transforms:
        if self.ops.symbolic:
            raise ModelError(
                f"the {type(self).__name__} law has no closed-form transform. Use the distribution's lst(s)"
            )
        z = s * self._unit
        if self.ops.vectorised:
            lst, survival, stop_loss = self._rule.transform(z)
        elif z.real >= 0:
            lst, survival, stop_loss = self._precisely(z)
        else:
            lst = survival = stop_loss = self.ops.real.nan
        return Transforms(lst, survival * self._unit, stop_loss * self._unit * self._unit)

    @cached_property
    def hints(self) -> Hints:
        return _HeavyHints(self)


class _HeavyHints(Hints):
    node: Heavy
    decay = 0.0
    grade = Grade.HEAVY
    noise = 12 * EPS
    bias = 1e-30
    continues = False

    def __init__(self, node: Heavy) -> None:
        super().__init__(node)
        self._unit = float(node.unit)
        self._shape = float(node.shape)
        # A narrow law magnifies rounding.
        self.formula_noise = EPS * (64 + min(1e4, 4 * max(self._shape, 1 / self._shape)))

    def edges(self, reach: Reach) -> Edges:
        return Edges({})


class Lognormal(Heavy):
    """`unit` is the median and `shape` the standard deviation of the logarithm."""

    def _density_of_log(self, y: Number) -> Number:
        return self.ops.exp(-((y / self._shape) ** 2) / 2) / (self._shape * self.ops.real.sqrt(2 * self.ops.real.pi))

    def _ray(self, depth: float) -> tuple[float, float, float]:
        sigma = float(self._shape)
        width = sigma * math.sqrt(2 * depth)
        return min(math.pi / 4, sigma), -width, 2 * sigma**2 + width

    def state_moments(self, mean: Coefficient, ratio: Coefficient) -> None:
        """Take the mean and E[X**2] / mean**2 as given, where they are known exactly."""
        self.mean = mean
        self._ratio = ratio

    @cached_property
    def mean(self) -> Coefficient:
        return self.unit * self.ops.lift(self.ops.real.exp(self._shape**2 / 2))

    @cached_property
    def _ratio(self) -> Coefficient:
        if self.ops.vectorised:
            return 1 + self.ops.lift(math.expm1(self._shape**2))
        return self.ops.exp(self._shape**2)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.mean * self._ratio**k / (k + 1) for k in range(order)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        from scipy import special

        z = np.log(t / self._unit) / self._shape
        if kind == "pdf":
            return np.asarray(np.exp(-z * z / 2 - np.log(t)) / (self._shape * math.sqrt(2 * math.pi)))
        if kind == "cdf":
            return np.asarray(special.ndtr(z))
        if kind == "sf":
            return np.asarray(special.ndtr(-z))
        return np.asarray(special.log_ndtr(-z))

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(self._unit * np.exp(self._shape * np.copysign(ndtri(np.minimum(p, q)), p - q)))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        draws = rng.normal(math.log(self._unit), self._shape, size)
        return np.exp(draws, out=draws)


class Weibull(Heavy):
    """sf = exp(-(t / unit)**shape)."""

    def _density_of_log(self, y: Number) -> Number:
        return self._shape * self.ops.exp(self._shape * y - self.ops.exp(self._shape * y))

    def _ray(self, depth: float) -> tuple[float, float, float]:
        shape = float(self._shape)
        return (
            min(math.pi / 4, 0.6 / shape),
            -depth / shape,
            math.log(1.25 * (depth + 20 / shape)) / shape,
        )

    def series(self, order: int) -> Series:
        gammas = (self.ops.lift(self.ops.real.gamma(1 + k / self._shape)) for k in range(order + 1))
        return Series([g * self.unit**k / math.factorial(k) for k, g in enumerate(gammas)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        hazard = (t / self._unit) ** self._shape
        if kind == "pdf":
            return np.asarray(self._shape / self._unit * np.exp((self._shape - 1) * np.log(t / self._unit) - hazard))
        return from_hazard(kind, hazard)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return np.asarray(self._unit * cumulative_hazard(p, q) ** (1 / self._shape))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self._unit * rng.standard_exponential(size) ** (1 / self._shape))

    @cached_property
    def hints(self) -> Hints:
        return _WeibullHints(self)


class _WeibullHints(_HeavyHints):
    def edges(self, reach: Reach) -> Edges:
        # 1 - exp(-x) = x - x**2 / 2 + ..., with x = (t / unit)**shape
        orders = [(k, k * self._shape) for k in range(1, 1 + int(ROUGH / self._shape))]
        return union(
            edge(a, 0.0, -((-1) ** k) * math.gamma(a + 1) / math.factorial(k) / self._unit**a) for k, a in orders
        )


class Lomax(Heavy):
    """sf = (1 + t / unit)**-shape."""

    def __init__(self, ops: Arithmetic, unit: Coefficient, shape: Coefficient) -> None:
        super().__init__(ops, unit, shape)
        self.moment_limit = float(shape)
        if shape <= 1:
            self.mean = math.inf
            self.scale = float(unit)

    def _density_of_log(self, y: Number) -> Number:
        x = np.exp(y)
        return self._shape * np.exp(y - (self._shape + 1) * x * self.ops.log_remainders(x)[0])

    def _ray(self, depth: float) -> tuple[float, float, float]:
        return 0.6, -depth - math.log(1 + self._shape), min(_LAST_LOG_TIME, 1 + depth / max(self._shape - 1, 0.01))

    def _mean_beyond(self, last_term: complex, step: float) -> complex:
        if self._shape <= 1:
            return 0
        return last_term / math.expm1(min(50, (self._shape - 1) * step))

    def _precisely(self, z: Number) -> Transforms:
        context = self.ops.real
        shape = self._shape
        with context.extraprec(20 + 2 * abs(context.mag(z))):
            survival = context.exp(z) * context.expint(shape, z)
            stop_loss = (1 / (shape - 1) - survival) / z if shape > 1 else context.inf
            return Transforms(1 - z * survival, survival, stop_loss)

    def series(self, order: int) -> Series:
        return from_ratios(self.ops.one, [self.unit / (self.shape - k) for k in range(1, order + 1)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        hazard = self._shape * np.log1p(t / self._unit)
        if kind == "pdf":
            return self._shape / (self._unit + t) * np.exp(-hazard)
        return from_hazard(kind, hazard)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return np.asarray(self._unit * np.expm1(cumulative_hazard(p, q) / self._shape))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self._unit * np.expm1(rng.exponential(1 / self._shape, size)))

    @cached_property
    def hints(self) -> Hints:
        return _LomaxHints(self)


class _LomaxHints(_HeavyHints):
    def __init__(self, node: Lomax) -> None:
        super().__init__(node)
        self.bias = max(self.bias, math.exp(-_LAST_LOG_TIME * self._shape))

    def edges(self, reach: Reach) -> Edges:
        return edge(1.0, 0.0, self._shape / self._unit)
