"""Inverting a tree one time at a time, by Talbot's or Euler's rule."""

import math

from .._core.arithmetic import Number
from .._core.errors import ModelError
from .._inversion.pointwise import invert_precisely
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .evaluator import Recipe
from .route import tail_rate, transform_of

# Bounds on the work for one value. Near a kink, or on a contour that may be wrong, more work seldom helps.
_MOST_EXTRA_TERMS = 10**5
_MOST_EXTRA_TERMS_IF_KINKED = 1000
_ROUNDS = 6
_ROUNDS_IF_DOUBTFUL = 3


def cannot_invert(method: str) -> ModelError:
    return ModelError(
        f"method {method!r} cannot invert this transform, which overflows or does not exist at its nodes; "
        "use method='auto'"
    )


def extra_terms(node: Node, t: float, log_amplitude: float) -> int:
    """Return the terms that Euler summation needs to reach the tree's ripples above an amplitude."""
    return int(node.hints.bandwidth(t, log_amplitude) * t / math.pi)


def invert_tree(recipe: Recipe, node: Node, kind: Kind, t: Number, method: str, dps: int) -> tuple[Number, Number]:
    """Return a value and its error in mpmath. `node` is the tree in doubles, which knows the tail and the ripples."""
    kinked = node.hints.grade >= Grade.KINKED
    extra = 0
    if method != "talbot":
        negligible = -2.3 * dps - 5  # two digits below the last that is wanted
        most = _MOST_EXTRA_TERMS_IF_KINKED if kinked else _MOST_EXTRA_TERMS
        extra = min(extra_terms(node, float(t), negligible), most)
    doubtful = kinked or (method == "talbot" and not node.hints.real_singularities)
    return invert_precisely(
        lambda ops: transform_of(recipe(ops), kind),
        t,
        method,
        dps,
        shift=0.0 if kind == "cdf" or kinked else -tail_rate(node),
        extra=extra,
        rounds=_ROUNDS_IF_DOUBTFUL if doubtful else _ROUNDS,
    )
