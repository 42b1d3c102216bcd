"""The algebra of a transform tree: what every node says about its time, in any arithmetic."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._core.arithmetic import Arithmetic, Coefficient, Number
from .._core.caching import cached_property
from .._core.numbers import Floats
from .hints import Hints
from .series import Series

#: The functions of time that a distribution has.
Kind: TypeAlias = Literal["pdf", "cdf", "sf", "logsf"]


class Transforms(NamedTuple):
    """Three transforms of a time X at some s. Each follows from the one before, but would cancel if computed so."""

    #: The Laplace-Stieltjes transform less the atom at zero: E[exp(-sX); X > 0].
    positive_lst: Number
    #: The Laplace transform of the survival function P(X > t), which is (1 - LST) / s.
    survival: Number
    #: That of the stop-loss function E[max(X - t, 0)], which is (mean - survival) / s. Only service laws have it.
    stop_loss: Number = None


class Node:
    """A non-negative random time, in one arithmetic. What only an inverter needs is in its `hints`."""

    children: tuple["Node", ...] = ()
    #: The probability of exactly zero.
    at_zero: Number = 0
    #: Whether `closed_form` is defined.
    has_closed_form = False

    def __init__(self, ops: Arithmetic, *children: "Node") -> None:
        self.ops = ops
        self.children = children

    def transform(self, s: Number) -> Transforms:
        raise NotImplementedError

    def stop_loss(self, s: Number) -> Number:
        """Return `transform(s).stop_loss`, which is all that the search for u(s) needs."""
        return self.transform(s).stop_loss

    def series(self, order: int) -> Series:
        """Return E[X**k] / k! for k up to `order`, which is at least 1 and below `moment_limit`."""
        raise NotImplementedError

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        """Return a function at finite t >= 0."""
        raise NotImplementedError

    def closed_quantile(self, p: Floats, q: Floats) -> Floats | None:
        """Return the times with cdf p and sf q = 1 - p, if a formula gives them."""
        return None

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        """Draw from the law without its transform, if that is possible. A longer sample begins with a shorter one."""
        if self.closed_quantile(np.empty(0), np.empty(0)) is None:  # the stream must be left as it is
            return None
        p = rng.random(size)
        return self.closed_quantile(p, 1 - p)

    @cached_property
    def hints(self) -> Hints:
        return Hints(self)

    @cached_property
    def mean(self) -> Coefficient:
        return self.series(1)[1]

    @cached_property
    def half_square(self) -> Coefficient:
        """E[X**2] / 2, which every class that waits for this time asks for."""
        return self.series(2)[2]

    @cached_property
    def variance(self) -> Coefficient:
        spread = 2 * self.half_square - self.mean**2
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
    def doubles_only(self) -> bool:
        """Whether the tree cannot be built in mpmath or SymPy."""
        return any(child.doubles_only for child in self.children)

    @cached_property
    def moments_only(self) -> bool:
        """Whether some leaf is known by its moments alone, so that there is no transform."""
        return any(child.moments_only for child in self.children)
