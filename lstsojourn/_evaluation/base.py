"""What every route shares: the values that need no inversion, and the transform that each kind inverts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.caching import cached_property
from .._core.numbers import EPS, Floats
from .._transforms.combine import Sum
from .._transforms.edges import Reach
from .._transforms.elementary import Point
from .._transforms.node import Node

#: Builds a tree in any arithmetic.
Recipe = Callable[[Arithmetic], Node]
#: Values and their absolute errors.
Result = tuple[Floats, Floats]

BEFORE_SUPPORT = {"pdf": 0.0, "cdf": 0.0, "sf": 1.0, "logsf": 0.0}
AFTER_SUPPORT = {"pdf": 0.0, "cdf": 1.0, "sf": 0.0, "logsf": -math.inf}


def transform_of(node: Node, kind: str) -> Callable[[Any], Any]:
    """Return the Laplace transform of the density, the survival function, or the CDF less its atom at zero."""
    if kind == "cdf":
        return lambda s: node.transform(s).body / s
    part = 0 if kind == "pdf" else 1
    return lambda s: node.transform(s)[part]


def is_shifted(node: Node) -> bool:
    """Return whether the node is a fixed time plus one that is best inverted by itself."""
    return isinstance(node, Sum) and isinstance(node.children[0], Point) and not node.children[1].has_atoms


def child_recipe(recipe: Recipe, index: int) -> Recipe:
    return lambda ops: recipe(ops).children[index]


def tail_rate(node: Node) -> float:
    """Return the rate by which to tilt the tail: none if it is heavy, or ends."""
    return node.decay if node.decay < math.inf else 0.0


class Route:
    """One way to compute "pdf", "cdf", "sf" and "logsf" for a tree, in doubles."""

    name = ""

    def __init__(self, node: Node) -> None:
        self.node = node

    def inside(self, kind: str, t: Floats, thorough: bool) -> Result:
        """Evaluate at times strictly inside the support. Without `thorough`, the slowest remedy is not tried."""
        raise NotImplementedError

    def evaluate(self, kind: str, t: Floats, thorough: bool = True) -> Result:
        """Evaluate at any one-dimensional array of times."""
        low, high = self.node.support
        if t.size and t.min() > low and t.max() < high:
            return self.inside(kind, t, thorough)
        value = np.where(t < low, BEFORE_SUPPORT[kind], np.where(t >= high, AFTER_SUPPORT[kind], np.nan))
        error = np.where(np.isnan(t), np.nan, 0.0)
        inside = (t > low) & (t < high)
        if inside.any():
            value[inside], error[inside] = self.inside(kind, t[inside], thorough)
        if low < high and (start := t == low).any():
            value[start] = first = self._at_start[kind]
            error[start] = 16 * EPS * (1 + abs(math.log(abs(first)))) * abs(first) if 0 < abs(first) < math.inf else 0
        return value, error

    @cached_property
    def _at_start(self) -> dict[str, float]:
        """The right-hand limits at the start of the support, read from the edges there."""
        low = self.node.support[0]
        edges = self.node.edges(Reach(low or 1e-300, 0.0))
        sizes = {order: comb.sizes[comb.times <= low * (1 + 1e-14)].sum() for order, comb in edges.combs.items()}
        atom = float(sizes.get(0.0, 0.0))
        rest = float(self.node.transform(np.zeros(1, complex)).body[0].real) if low == 0 and atom > 0.5 else 1 - atom
        cusp = any(0 < order < 1 and size > 0 for order, size in sizes.items())
        density = math.inf if cusp else float(sizes.get(1.0, 0.0))
        return {
            "pdf": density,
            "cdf": atom,
            "sf": rest,
            "logsf": float(np.log1p(-atom) if atom < 0.5 else np.log(rest)),
        }
