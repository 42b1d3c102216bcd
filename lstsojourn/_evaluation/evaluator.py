"""The contract between a `Distribution` and whatever computes its values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._core.numbers import EPS, Array, Floats
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .._transforms.roughness.edges import Edges, Reach, edge

#: Builds a tree in any arithmetic.
Recipe: TypeAlias = Callable[[Arithmetic], Node]
#: Values and their absolute errors.
Result: TypeAlias = tuple[Floats, Floats]

BEFORE_SUPPORT = {"pdf": 0.0, "cdf": 0.0, "sf": 1.0, "logsf": 0.0}
AFTER_SUPPORT = {"pdf": 0.0, "cdf": 1.0, "sf": 0.0, "logsf": -math.inf}


def logarithm(value: Floats, error: Floats) -> Result:
    """Return log(sf). A value that is lost in its error gives the logarithm of that error, with an infinite error."""
    lost = error >= value
    return np.log(np.where(lost, error, value)), np.where(lost, np.inf, -np.log1p(-error / value))


def reach_of(grade: Grade, horizon: float) -> Reach:
    """Return how finely edges must be listed."""
    return Reach(horizon, 1e-8 if grade >= Grade.SAMPLED else 1e-18)


class Evaluator(ABC):
    """Computes the functions and the moments of one time, in doubles.

    A subclass must give `inside`, `moment` and `name`. Quantiles, samples, warnings and plots follow from those. The
    other defaults describe a smooth law on the positive axis that is not known by a transform.
    """

    #: The method that `estimate` reports.
    name: str
    #: The row of the accuracy table that the values are held to.
    grade = Grade.SMOOTH
    support = 0.0, math.inf
    #: The probability of exactly zero.
    at_zero = 0.0
    #: Whether there are other atoms, which `edges` must then list.
    has_atoms = False
    #: Whether only moments are known, so that every function is refused.
    moments_only = False
    #: Whether the functions are dear enough to interpolate for a large array.
    worth_tabulating = True
    #: The tree behind the values, if there is one. Only a tree can go to mpmath or SymPy.
    recipe: Recipe | None = None

    @abstractmethod
    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        """Evaluate at times strictly inside the support. Without `thorough`, slow remedies are not tried."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """Return E[T**order] for an order of 1 or more, or infinity."""

    def variance(self) -> float:
        second = self.moment(2)
        if second == math.inf:
            return second
        return max(second - self.moment(1) ** 2, 0.0)

    @property
    def scale(self) -> float:
        """A typical time, which must be finite."""
        return self.moment(1)

    def at_start(self, kind: Kind) -> float:
        """Return a function's limit from the right at the start of the support."""
        if kind == "pdf":
            first_time = self.support[0] + EPS * self.scale
            return float(self.inside(kind, np.array([first_time]), thorough=False)[0][0])
        return {"cdf": self.at_zero, "sf": 1 - self.at_zero, "logsf": float(np.log1p(-self.at_zero))}[kind]

    def edges(self, reach: Reach) -> Edges:
        """Return the atoms and the kinks."""
        return edge(0.0, 0.0, self.at_zero)

    def edges_that_matter(self, horizon: float) -> Edges:
        """Return at least the edges up to a time that are large enough to bear on the promised accuracy."""
        return self.edges(reach_of(self.grade, horizon))

    def rough_quantiles(self, hazard: Floats) -> Floats | None:
        """Guess the times at which -log(sf) reaches some levels, if that is much cheaper than finding them."""
        return None

    def direct_quantiles(self, p: Floats, q: Floats) -> Result | None:
        """Return what `quantiles` does, if there is a better way than a search."""
        return None

    def direct_sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        """Draw from the law, if there is a better way than through its quantiles."""
        return None

    def lst(self, s: Array) -> Array:
        """Return the Laplace-Stieltjes transform at finite complex s, and NaN where it is not known."""
        raise ModelError(f"this time is computed by the method {self.name!r}, which does not give its transform")

    def evaluate(self, kind: Kind, t: Floats, thorough: bool = True) -> Result:
        """Evaluate at any one-dimensional array of times."""
        low, high = self.support
        if t.size and t.min() > low and t.max() < high:
            return self.inside(kind, t, thorough)
        value = np.where(t < low, BEFORE_SUPPORT[kind], np.where(t >= high, AFTER_SUPPORT[kind], np.nan))
        error = np.where(np.isnan(t), np.nan, 0.0)
        inside = (t > low) & (t < high)
        if inside.any():
            value[inside], error[inside] = self.inside(kind, t[inside], thorough)
        at_start = t == low
        if low < high and at_start.any():
            first = self.at_start(kind)
            value[at_start] = first
            if 0 < abs(first) < math.inf:  # a value of the form exp(-x) inherits the rounding of x
                error[at_start] = 16 * EPS * (1 + abs(math.log(abs(first)))) * abs(first)
        return value, error


class Time(NamedTuple):
    """An evaluator, whose time it is, and what it measures, as in "class 2" and "sojourn time"."""

    evaluator: Evaluator
    label: str
    quantity: str
