"""Choosing the route for a tree."""

from .._transforms.combine import Mixture
from .._transforms.node import Grade, Node
from .base import Recipe, Route, child_recipe, is_shifted
from .direct import ClosedForm, Mixed, Shifted
from .inverted import Inverted
from .kinked import Kinked


def choose_route(node: Node, recipe: Recipe, method: str = "auto") -> Route:
    """Return the route for a tree in doubles. `recipe` rebuilds the tree, should mpmath be needed."""
    if is_shifted(node):
        return Shifted(node, choose_route(node.children[1], child_recipe(recipe, 1), method))
    if method != "auto":
        from .forced import Forced

        return Forced(node, method, choose_route(node, recipe))
    if node.has_closed_form:
        return ClosedForm(node)
    # Smooth computed times share one inversion. Other parts keep their own formulas, shifts and kinks.
    if isinstance(node, Mixture) and (node.grade > Grade.SMOOTH or any(part.has_closed_form for part in node.children)):
        return Mixed(node, [choose_route(part, child_recipe(recipe, i)) for i, part in enumerate(node.children)])
    return Kinked(node, recipe) if node.grade >= Grade.KINKED else Inverted(node, recipe)
