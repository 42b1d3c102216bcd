"""What every node of a transform tree provides."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.caching import cached_property
from .._core.numbers import EPS, Floats
from .edges import Edges, Reach
from .series import Series


class Grade(IntEnum):
    """The rows of the accuracy table. A tree has the worst grade among its leaves."""

    SMOOTH = 0
    HEAVY = 1
    KINKED = 2
    SAMPLED = 3


class Values(NamedTuple):
    """A transform B at some s, with the two remainders that would cancel if they were computed from B."""

    #: B(s) less the atom at zero.
    body: Any
    #: (1 - B(s)) / s, the transform of the survival function.
    tail: Any
    #: (mean - tail) / s. Only service laws have it.
    excess: Any = None


class Pulse(NamedTuple):
    """A narrow part of a law. Sums of many copies of it ripple, with the pulse's mean as the period."""

    mean: float
    variance: float

    @property
    def narrow(self) -> bool:
        return 6 * self.variance < self.mean**2


class Ripple(NamedTuple):
    """An oscillation in a sum of many pulses.

    Such a sum has a gap in its spectrum, below the pulses' own frequency. A Fourier series that stops in the gap
    seems to have converged, so the inverter must be told how far to look. It finds higher harmonics by itself.
    """

    frequency: float
    #: The time in which it fades by a factor e.
    lifetime: float
    #: A time after which it is below any promise.
    horizon: float = math.inf


class Node:
    """A non-negative random time, in one arithmetic.

    `transform` and `series` work in every arithmetic. The rest guides the inverters, and is asked in doubles only.
    The defaults combine the children, as suits most inner nodes.
    """

    children: tuple["Node", ...] = ()
    #: The probability of exactly zero, as a working number.
    at_zero: Any = 0
    #: Whether `closed_form` is defined.
    has_closed_form = False
    #: The relative error of `closed_form` near the mean.
    formula_noise = 4 * EPS
    #: Its absolute error in a probability.
    formula_floor = 0.0

    def __init__(self, ops: Arithmetic, *children: "Node") -> None:
        self.ops, self.children = ops, children

    def transform(self, s: Any) -> Values:
        raise NotImplementedError

    def excess(self, s: Any) -> Any:
        """Return `transform(s).excess`, which is all that the search for u(s) needs."""
        return self.transform(s).excess

    def series(self, order: int) -> Series:
        """Return E[X**k] / k! for k up to `order`, which is at least 1 and below `moment_limit`."""
        raise NotImplementedError

    def edges(self, reach: Reach) -> Edges:
        """Return the atoms, and the places where the density jumps or is infinite."""
        raise NotImplementedError

    def closed_form(self, kind: str, t: Floats) -> Floats:
        """Return "pdf", "cdf", "sf" or "logsf" at finite t >= 0."""
        raise NotImplementedError

    def closed_quantile(self, p: Floats, q: Floats) -> Floats | None:
        """Return the times with cdf p and sf q = 1 - p, if a formula gives them."""
        return None

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        """Draw from the law without its transform, if that is possible."""
        return self.closed_quantile(p := rng.random(size), 1 - p)

    @cached_property
    def mean(self) -> Any:
        return self.series(1)[1]

    @cached_property
    def variance(self) -> Any:
        spread = 2 * self.series(2)[2] - self.mean**2
        return spread if self.ops.symbolic else max(spread, 0 * spread)

    @cached_property
    def moment_limit(self) -> float:
        """Moments of a lower order than this are finite."""
        return min((child.moment_limit for child in self.children), default=math.inf)

    @cached_property
    def scale(self) -> float:
        """A typical time: the mean, if there is one."""
        return float(self.mean) if self.moment_limit > 1 else max(child.scale for child in self.children)

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @cached_property
    def decay(self) -> float:
        """The tail's exponential rate: the transform is analytic for Re s > -decay. Never too large."""
        return min(child.decay for child in self.children)

    @cached_property
    def grade(self) -> Grade:
        return max((child.grade for child in self.children), default=Grade.SMOOTH)

    @cached_property
    def noise(self) -> float:
        """The relative error of the transform in doubles."""
        return max((child.noise for child in self.children), default=3 * EPS) + EPS / 2

    @cached_property
    def bias(self) -> float:
        """The probability that the leaves' transforms leave out or misplace, as by cutting off a tail."""
        return max((child.bias for child in self.children), default=0.0)

    @cached_property
    def has_atoms(self) -> bool:
        """Whether there are atoms other than at zero."""
        return any(child.has_atoms for child in self.children)

    @cached_property
    def doubles_only(self) -> bool:
        return any(child.doubles_only for child in self.children)

    @cached_property
    def continues(self) -> bool:
        """Whether `transform` is the analytic continuation left of -decay."""
        return all(child.continues for child in self.children)

    @cached_property
    def real_singularities(self) -> bool:
        """Whether the continuation is known to suit Talbot's contour: bounded, and singular on the real axis only."""
        return bool(self.children) and all(child.real_singularities for child in self.children)

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        """The narrow parts of this law."""
        if self.children or self.moment_limit <= 2:
            return frozenset().union(*(child.pulses for child in self.children))
        return frozenset([Pulse(float(self.mean), float(self.variance))])

    @cached_property
    def ripples(self) -> list[Ripple]:
        return [ripple for child in self.children for ripple in child.ripples]

    def bandwidth(self, t: float, nats: float) -> float:
        """Return the highest angular frequency of a ripple that may be above exp(-nats) at time t."""
        return max([0.0, *(r.frequency for r in self.ripples if t < min(nats * r.lifetime, r.horizon))])
