"""Choosing the route for a tree."""

from .._core.arithmetic import DOUBLES
from .._transforms.hints import Grade
from .._transforms.leaves.discrete import Discrete
from .._transforms.node import Node
from .._transforms.operations.combine import Mixture, Sum
from .direct import ClosedForm, FewShifts, Mixed, Shifted
from .evaluator import Recipe
from .forced import Forced
from .inverted import Inverted
from .kinked import Kinked
from .route import Route, child_recipe, is_shifted


def route_for(recipe: Recipe, method: str = "auto") -> Route:
    """Return the evaluator of the tree that a recipe builds."""
    return _choose(recipe(DOUBLES), recipe, method)


def _choose(node: Node, recipe: Recipe, method: str = "auto") -> Route:
    if is_shifted(node):
        return Shifted(node, recipe, _choose(node.children[1], child_recipe(recipe, 1), method))
    if method != "auto":
        return Forced(method, _choose(node, recipe))
    if node.has_closed_form:
        return ClosedForm(node, recipe)
    grade = node.hints.grade
    for i, shifts in enumerate(node.children if isinstance(node, Sum) else ()):
        if isinstance(shifts, Discrete) and shifts.few and not (rest := node.children[1 - i]).hints.has_atoms:
            return FewShifts(node, recipe, shifts, _choose(rest, child_recipe(recipe, 1 - i)))
    # Smooth computed times share one inversion. Other parts keep their own formulas, shifts and kinks.
    if isinstance(node, Mixture) and (grade > Grade.SMOOTH or any(part.has_closed_form for part in node.children)):
        return Mixed(node, recipe, [_choose(part, child_recipe(recipe, i)) for i, part in enumerate(node.children)])
    return Kinked(node, recipe) if grade >= Grade.KINKED else Inverted(node, recipe)
