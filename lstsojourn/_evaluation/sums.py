"""The sum of two computed times."""

from collections.abc import Callable
from fractions import Fraction

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._transforms.leaves.elementary import Point
from .._transforms.node import Node
from .._transforms.operations.combine import add
from .choose import route_for
from .evaluator import Evaluator
from .unvalued import Unvalued


def fixed_time(value: Fraction) -> Evaluator:
    return route_for(lambda ops: Point(ops, ops.exact(value)))


def sum_of(*sources: Callable[[], Evaluator]) -> Evaluator:
    """Return the evaluator of a sum of independent times, whose transform is the product of theirs."""
    terms = [source() for source in sources]
    recipes = [term.recipe for term in terms if term.recipe is not None]
    if len(recipes) < len(terms):
        raise ModelError(
            "a time under a discipline that goes by size, in M/D/c, in M/M/c with losses or on a schedule cannot be "
            "added to another exactly. Add samples instead, as in Empirical(first.rvs(100_000) + second.rvs(100_000))"
        )

    def recipe(ops: Arithmetic) -> Node:
        return add(*(part(ops) for part in recipes))

    if unvalued := [term for term in terms if isinstance(term, Unvalued)]:
        symbols = frozenset().union(*(term.symbols for term in unvalued))
        light = frozenset().union(*(term.light for term in unvalued))
        return Unvalued(recipe, symbols, light)
    return route_for(recipe)
