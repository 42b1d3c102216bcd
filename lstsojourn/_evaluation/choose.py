"""Choosing the route for a tree."""

import math

from .._core.arithmetic import DOUBLES
from .._core.decimals import snap
from .._transforms.hints import Grade
from .._transforms.leaves.discrete import Discrete
from .._transforms.leaves.elementary import Point
from .._transforms.node import Node
from .._transforms.operations.combine import Mixture, Sum
from .direct import ClosedForm, FewShifts, Mixed, Shifted
from .evaluator import Recipe
from .forced import Forced
from .inverted import Inverted
from .kinked import Kinked
from .route import Route, child_recipe, is_shifted
from .smooth import Smooth

# Each shift costs an evaluation of the other time. For a sample, that pays only if a part of that time is this short.
_SHORT = 0.01
_MOST_SHIFTS = 300


def route_for(recipe: Recipe, method: str = "auto") -> Route:
    """Return the evaluator of the tree that a recipe builds."""
    return _choose(recipe(DOUBLES), recipe, method)


def _shortest_scale(node: Node) -> float:
    return min(map(_shortest_scale, node.children), default=node.scale or math.inf)


def _by_shifts(node: Node, recipe: Recipe) -> Route | None:
    """Return the route for one of some fixed times plus another time, if the node is that and the route pays."""
    inner = node
    inner_recipe = recipe
    offset = 0.0
    if isinstance(node, Sum) and isinstance(node.children[0], Point):
        inner = node.children[1]
        inner_recipe = child_recipe(recipe, 1)
        offset = node.children[0].scale
    if not isinstance(inner, Sum):
        return None
    for i, shifts in enumerate(inner.children):
        rest = inner.children[1 - i]
        if not isinstance(shifts, Discrete) or rest.hints.has_atoms:
            continue
        is_sharp = _shortest_scale(rest) < _SHORT * shifts.scale
        if shifts.few or (is_sharp and shifts.values.size <= _MOST_SHIFTS):
            values = snap(shifts.values + offset) if offset else shifts.values
            return FewShifts(node, recipe, values, shifts.masses, _choose(rest, child_recipe(inner_recipe, 1 - i)))
    return None


def _choose(node: Node, recipe: Recipe, method: str = "auto") -> Route:
    if is_shifted(node):
        return Shifted(node, recipe, _choose(node.children[1], child_recipe(recipe, 1), method))
    if method != "auto":
        return Forced(method, _choose(node, recipe))
    if node.has_closed_form:
        return ClosedForm(node, recipe)
    grade = node.hints.grade
    if (route := _by_shifts(node, recipe)) is not None:
        return route
    # Smooth computed times share one inversion. Other parts keep their own formulas, shifts and kinks.
    if isinstance(node, Mixture) and (grade > Grade.SMOOTH or any(part.has_closed_form for part in node.children)):
        return Mixed(node, recipe, [_choose(part, child_recipe(recipe, i)) for i, part in enumerate(node.children)])
    if grade >= Grade.KINKED:
        return Kinked(node, recipe)
    if grade == Grade.MATRIX:
        return Inverted(node, recipe)
    return Smooth(node, recipe)
