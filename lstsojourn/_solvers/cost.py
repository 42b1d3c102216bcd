"""What exact answers cost, estimated from the model alone.

Costs are seconds on one core of the machine in docs/performance.md. They are fitted to `benchmarks/costs.py`, and are
usually right to a factor of three. No clock is ever read, so that a question always takes the same route.
"""

from collections.abc import Collection
from typing import NamedTuple

from .._description.description import Description
from .._distributions.law import tree_of
from .._transforms.hints import Grade
from .._transforms.leaves.bins import Bins
from .._transforms.leaves.discrete import FEW_VALUES, Discrete
from .._transforms.leaves.elementary import Point
from .._transforms.leaves.phases import Phases
from .._transforms.node import Node

# What one part of a law adds to the percentiles of each level that feels it. Atoms need far longer series.
_PER_LEAF = 1.4e-3
_PER_ATOM = 0.012
_PER_SQUARE_OF_PHASES = 1e-5
# One time needs fewer windows than a search for several percentiles does.
_SHARE_OF_A_LIMIT = 0.6


class Cost(NamedTuple):
    """The seconds for some classes. Each kind of figure adds its own to the set-up."""

    set_up: float = 0.0
    means: float = 0.0
    #: A few percentiles of each class.
    percentiles: float = 0.0
    #: The share of each class's jobs that lies above one limit, which is all that an SLA needs.
    limits: float = 0.0

    @classmethod
    def of_inverting(cls, percentiles: float) -> "Cost":
        return cls(percentiles=percentiles, limits=_SHARE_OF_A_LIMIT * percentiles)


def _seconds_of(node: Node) -> float:
    if node.children:
        return sum(map(_seconds_of, node.children))
    if isinstance(node, Discrete):
        return _PER_ATOM * (node.values.size if node.few else 1)
    if isinstance(node, Bins):
        return _PER_LEAF * min(node.masses.size, FEW_VALUES)
    if isinstance(node, Point):
        return _PER_ATOM
    if isinstance(node, Phases):
        return _PER_LEAF + _PER_SQUARE_OF_PHASES * node.count**2
    return _PER_LEAF


def has_kinks(description: Description) -> bool:
    return any(tree_of(member.service).hints.grade == Grade.KINKED for member in description.classes)


def cost_of_levels(description: Description, classes: Collection[int], factor: float) -> Cost:
    """On one server, the wait of each level or slope needs the transform of every law that can hold it up."""
    members = description.classes
    seconds = [_seconds_of(tree_of(member.service)) for member in members]
    total = 0.0
    for level, _ in sorted({(members[k].level, members[k].aging or 0) for k in classes}):
        felt = (own for own, c in zip(seconds, members, strict=True) if c.level <= level or not c.preemptible)
        total += sum(felt)
    return Cost.of_inverting(factor * total)
