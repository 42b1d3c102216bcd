"""What the inverter must know of a time besides its transform. Hints are asked for in doubles only."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Protocol

from .._core.arithmetic import Coefficient
from .._core.caching import cached_property
from .._core.numbers import EPS
from .roughness.edges import Edges, Reach
from .roughness.ripples import Pulse, Ripple

# The rounding of an elementary formula.
_LEAF_NOISE = 3 * EPS
# What each operation on it adds.
_NOISE_OF_AN_OPERATION = EPS / 2


class Grade(IntEnum):
    """The rows of the accuracy table. A tree has the worst grade among its leaves."""

    SMOOTH = 0
    HEAVY = 1
    #: Smooth or heavy laws under an arrival pattern that needs matrices.
    MATRIX = 2
    KINKED = 3
    #: A mixture over the sizes of jobs.
    SIZED = 4
    #: Kinked laws under a pattern that needs matrices.
    ROUGH = 5
    SAMPLED = 6
    #: Large samples, under such a pattern or mixed over the sizes.
    ROUGH_SAMPLED = 7


class Subject(Protocol):
    """As much of a node as the default hints use."""

    @property
    def children(self) -> Sequence["Subject"]: ...
    @property
    def hints(self) -> "Hints": ...
    @property
    def mean(self) -> Coefficient: ...
    @property
    def variance(self) -> Coefficient: ...
    @property
    def moment_limit(self) -> float: ...


class Hints:
    """The hints of one node. The defaults combine those of its children, as suits most operations."""

    #: The relative error of the node's closed form near the mean, and its absolute error in a probability.
    formula_noise = 4 * EPS
    formula_floor = 0.0
    #: Whether the closed form costs enough to be interpolated for a large array.
    formula_is_dear = False
    #: Whether `edges` makes the bends of this node, given those of its children.
    passes_bends = False

    def __init__(self, node: Subject) -> None:
        self.node = node
        self.children = [child.hints for child in node.children]

    def edges(self, reach: Reach) -> Edges:
        """Return the atoms, and the places where the density jumps or is infinite."""
        raise NotImplementedError

    @cached_property
    def decay(self) -> float:
        """The tail's exponential rate: the transform is analytic for Re s > -decay. Never too large."""
        return min(child.decay for child in self.children)

    @cached_property
    def grade(self) -> Grade:
        return max((child.grade for child in self.children), default=Grade.SMOOTH)

    @cached_property
    def noise(self) -> float:
        """The relative error of the transform in doubles."""
        return max((child.noise for child in self.children), default=_LEAF_NOISE) + _NOISE_OF_AN_OPERATION

    @cached_property
    def start_noise(self) -> float:
        """The relative error of the functions at the start of the support, where more than rounding is known of."""
        return max((child.start_noise for child in self.children), default=0.0)

    @cached_property
    def bias(self) -> float:
        """The probability that the leaves' transforms leave out or misplace, as by cutting off a tail."""
        return max((child.bias for child in self.children), default=0.0)

    @cached_property
    def has_atoms(self) -> bool:
        """Whether there are atoms other than at zero."""
        return any(child.has_atoms for child in self.children)

    @cached_property
    def lists_bends(self) -> bool:
        """Whether it pays to ask for bends. Those that a leaf leaves out cost only terms."""
        return all(self.passes_bends and child.lists_bends for child in self.children)

    @cached_property
    def continues(self) -> bool:
        """Whether the node's transform is the analytic continuation left of -decay."""
        return all(child.continues for child in self.children)

    @cached_property
    def real_singularities(self) -> bool:
        """Whether the continuation is known to suit Talbot's contour: bounded, and singular on the real axis only."""
        return bool(self.children) and all(child.real_singularities for child in self.children)

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        """The peaks of this law. By default a leaf is one peak."""
        if self.children or self.node.moment_limit <= 2:
            return frozenset().union(*(child.pulses for child in self.children))
        return frozenset([Pulse(float(self.node.mean), float(self.node.variance))])

    @cached_property
    def ripples(self) -> list[Ripple]:
        return [ripple for child in self.children for ripple in child.ripples]

    def bandwidth(self, t: float, log_amplitude: float) -> float:
        """Return the highest angular frequency of a ripple whose amplitude may exceed exp(log_amplitude) at time t."""
        if not self.ripples:
            return 0.0
        return max([0.0, *(r.frequency for r in self.ripples if t < min(-log_amplitude * r.lifetime, r.horizon))])
