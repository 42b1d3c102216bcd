"""The evaluator of a tree. Routes differ in how they get its functions, and share what needs no inversion."""

import math
from collections.abc import Callable

import numpy as np

from .._core.arithmetic import Coefficient, Number
from .._core.caching import cached_property
from .._core.numbers import EPS, TINY, Array, Floats, to_float
from .._inversion.sketch import RESOLUTION, sketch
from .._transforms.leaves.elementary import Point
from .._transforms.node import Kind, Node
from .._transforms.operations.combine import Sum
from .._transforms.roughness.edges import SAME_TIME, Edges, Reach
from .._transforms.stand_ins import stand_in
from .evaluator import Evaluator, Recipe, Result

#: A ripple below exp(-25), about 1e-11, is under the tightest promise, so a series need not reach its frequency.
NEGLIGIBLE_LOG_AMPLITUDE = -25.0
_EXACT_MOMENTS = 4  # beyond this order, fractions grow slower to work with than mpmath's numbers
_DOUBLE_DIGITS = 15
# The usual percentiles lie within these octaves of the mean.
_SKETCHED_OCTAVES = np.array([-10, -8, -6, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7])


def transform_of(node: Node, kind: Kind) -> Callable[[Number], Number]:
    """Return the Laplace transform of the density, the survival function, or the CDF less its atom at zero."""
    if kind == "cdf":
        return lambda s: node.transform(s).positive_lst / s
    if kind == "pdf":
        return lambda s: node.transform(s).positive_lst
    return lambda s: node.transform(s).survival


def is_shifted(node: Node) -> bool:
    """Return whether the node is a fixed time plus one that is best inverted by itself."""
    return isinstance(node, Sum) and isinstance(node.children[0], Point) and not node.children[1].hints.has_atoms


def child_recipe(recipe: Recipe, index: int) -> Recipe:
    return lambda ops: recipe(ops).children[index]


def tail_rate(node: Node) -> float:
    """Return the rate by which to tilt the tail: none if it is heavy, or ends."""
    return node.hints.decay if node.hints.decay < math.inf else 0.0


def moment_of(node: Node, order: int) -> Coefficient:
    """Return a moment that is known to be finite."""
    if order == 1:
        return node.mean
    return node.series(order)[order] * math.factorial(order)


def digits_for_moments(dps: int) -> int:
    """Return a precision at which a moment keeps `dps` digits, though a variance may cancel as many."""
    return 2 * dps + _DOUBLE_DIGITS


class Route(Evaluator):
    """One way to compute the functions of a tree. `recipe` rebuilds the tree, should mpmath be needed."""

    recipe: Recipe

    def __init__(self, node: Node, recipe: Recipe) -> None:
        self.node = node
        self.recipe = recipe
        self.hints = node.hints
        self.grade = self.hints.grade
        self.has_atoms = self.hints.has_atoms
        self.support = node.support
        self.at_zero = node.at_zero

    @cached_property
    def moments_only(self) -> bool:  # type: ignore[override]
        return self.node.moments_only

    @property
    def scale(self) -> float:
        return self.node.scale

    def moment(self, order: int) -> float:
        if order >= self.node.moment_limit:
            return math.inf
        if order <= _EXACT_MOMENTS or self.node.doubles_only:
            return to_float(moment_of(self.node, order))
        from .._core.multiprecision import precision

        with precision(digits_for_moments(_DOUBLE_DIGITS)) as ops:
            return float(moment_of(self.recipe(ops), order))

    def variance(self) -> float:
        if self.node.moment_limit <= 2:
            return math.inf
        return to_float(self.node.variance)

    def edges(self, reach: Reach) -> Edges:
        return self.hints.edges(reach)

    def rough_quantiles(self, hazard: Floats) -> Floats | None:
        """A window costs far more than the sketch, so it pays to know beforehand which windows are needed."""
        if not self.worth_tabulating or hazard.min() < RESOLUTION:
            return None
        times, values = self._sketch
        seen = np.minimum(hazard, -math.log(RESOLUTION))  # a later tail is taken to be exponential
        guess = np.exp(np.interp(np.log(seen), np.log(-np.log(values.clip(EPS, 1 - EPS))), np.log(times)))
        return np.asarray(np.minimum(guess * (hazard / seen), self.support[1]))

    @cached_property
    def _sketch(self) -> tuple[Floats, Floats]:
        times = self.support[0] + (self.scale - self.support[0]) * 2**_SKETCHED_OCTAVES
        return times, sketch(transform_of(stand_in(self.node), "sf"), times)

    def direct_sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        return self.node.sample(rng, size)

    def lst(self, s: Array) -> Array:
        value = np.full(s.shape, np.nan + 0j)
        known = np.full(s.shape, True)
        if not self.hints.continues and (s.real < 0).any():
            known = (s.real >= 0) | (s.real > -self.hints.decay)
        if known.any():
            value[known] = self.node.transform(s[known]).positive_lst + self.at_zero
        return value

    def evaluate(self, kind: Kind, t: Floats, thorough: bool = True) -> Result:
        value, error = super().evaluate(kind, t, thorough)
        if self.hints.start_noise:
            error = np.where(t == self.support[0], error + self.hints.start_noise * abs(value), error)
        return value, error

    def at_start(self, kind: Kind) -> float:
        return self._limits_at_start[kind]

    @cached_property
    def _limits_at_start(self) -> dict[Kind, float]:
        """Read the limits from the edges at the start of the support."""
        low = self.support[0]
        edges = self.edges(Reach(low or TINY, 0.0))
        sizes = {
            order: comb.sizes[comb.times <= low * (1 + SAME_TIME / 2)].sum() for order, comb in edges.combs.items()
        }
        atom = float(sizes.get(0.0, 0.0))
        rest = 1 - atom
        if low == 0 and atom > 0.5:  # the subtraction would lose digits
            rest = float(self.node.transform(np.zeros(1, complex)).positive_lst[0].real)
        cusp = any(0 < order < 1 and size > 0 for order, size in sizes.items())
        return {
            "pdf": math.inf if cusp else float(sizes.get(1.0, 0.0)),
            "cdf": atom,
            "sf": rest,
            "logsf": float(np.log1p(-atom) if atom < 0.5 else np.log(rest)),
        }
