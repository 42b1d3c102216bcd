"""Nodes that combine times: sum, mixture, residual and geometric compound.

The lower-case functions build them, and leave out what is trivial.
"""

import math
import operator
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import permutations, product

import numpy as np

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..._core.drawing import Choices, side_stream
from ..._core.numbers import EPS, Floats
from ..hints import Grade, Hints
from ..leaves.discrete import FEW_VALUES, Discrete
from ..leaves.elementary import Exponential, Point, add_transforms, zero
from ..leaves.pooled import Shares, pooled
from ..node import Node, Transforms
from ..roughness.edges import BEND, Comb, Edges, Reach, convolve, edge, union
from ..roughness.ripples import Pulse, Ripple
from ..series import Series
from .search import FASTEST_DECAY, last_before

# The subtracted edges may cancel the first harmonic of a staircase and leave the next, so the series must see both.
_HARMONICS_OF_A_LATTICE = 2
# The error estimate of a sample allows for ripples of this amplitude.
_FAINT_RIPPLE = 1e-6
_MOST_PULSES = 20


def is_zero(node: Node) -> bool:
    return isinstance(node, Point) and node.at_zero == 1


def _decimal_sum(a: float, b: float) -> float:
    """Add the decimals that two times print as, so that 0.1 and 0.2 make 0.3."""
    if math.inf in (a, b) or 0 in (a, b):
        return a + b
    return float(Fraction(repr(float(a))) + Fraction(repr(float(b))))


class Sum(Node):
    """The sum of two independent times."""

    def __init__(self, first: Node, second: Node) -> None:
        super().__init__(first.ops, first, second)
        self.at_zero = first.at_zero * second.at_zero

    def transform(self, s: Number) -> Transforms:
        first, second = self.children
        return add_transforms(first.transform(s), second.transform(s), first.at_zero, second.at_zero)

    def series(self, order: int) -> Series:
        return self.children[0].series(order) * self.children[1].series(order)

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        first, second = (child.sample(side_stream(rng), size) for child in self.children)
        if first is None or second is None:
            return None
        return first + second

    @cached_property
    def mean(self) -> Coefficient:
        return self.children[0].mean + self.children[1].mean

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(child.support for child in self.children), strict=True)
        return _decimal_sum(*lows), _decimal_sum(*highs)

    @cached_property
    def hints(self) -> Hints:
        return _SumHints(self)


def _samples_in(node: Node) -> set[Discrete]:
    if isinstance(node, Discrete):
        return set() if node.few else {node}
    return set().union(*map(_samples_in, node.children))


def _extent(node: Node) -> float:
    """Return the longest time, or a typical one if there is no longest."""
    end = node.support[1]
    return end if end < math.inf else node.scale


def _ripples_of_lattices(term: Node, other: Node) -> Iterator[Ripple]:
    """Yield a ripple for each evenly spaced sample in a term, unless the other term blurs its staircase away."""
    for sample in _samples_in(term):
        frequency = sample.lattice_frequency
        if frequency is None:
            continue
        s = np.array([1j * frequency])
        left = math.prod(abs(part.transform(s).positive_lst[0]) for part in (term, other))
        if sample.masses.max() * left / math.pi > _FAINT_RIPPLE:
            horizon = sample.support[1] + (_extent(term) + _extent(other))
            yield Ripple(_HARMONICS_OF_A_LATTICE * frequency, math.inf, horizon)


def _pulses_of_a_term(term: Node) -> frozenset[Pulse]:
    # An exponential has no pulse of its own, but a short one only blurs the other term's.
    pulses = term.hints.pulses or frozenset([Pulse(term.scale, term.scale**2)])
    if term.at_zero:
        return pulses | {Pulse(0, 0)}
    return pulses


class _SumHints(Hints):
    node: Sum
    passes_bends = True

    def edges(self, reach: Reach) -> Edges:
        first, second = (
            term.hints.edges(reach.before(other.support[0])) for term, other in permutations(self.node.children)
        )
        return convolve(first, second, reach)

    @cached_property
    def has_atoms(self) -> bool:
        return super().has_atoms and all(child.hints.has_atoms or child.at_zero for child in self.node.children)

    @cached_property
    def ripples(self) -> list[Ripple]:
        """A smooth term turns many atoms into kinks that are not listed. If they are evenly spaced, they ripple."""
        found = super().ripples
        for term, other in permutations(self.node.children):
            end = term.support[1]
            if term.hints.has_atoms and not isinstance(other, Point | Discrete):  # those blur nothing
                found = [*found, *_ripples_of_lattices(term, other)]
            if term.hints.has_atoms and term.hints.grade == Grade.KINKED and end < math.inf and term.children:
                if other.at_zero:  # which is an edge, and spares the listing of the rest
                    continue
                reach = Reach(end, EPS)
                times = term.hints.edges(reach).atoms.times
                if times.size > FEW_VALUES and not other.hints.edges(reach).combs:
                    spacing = float(np.median(np.diff(times)))
                    found = [*found, Ripple(2 * math.pi / spacing, math.inf, end + other.support[0])]
        return found

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        first, second = map(_pulses_of_a_term, self.node.children)
        sums = (Pulse(a.mean + b.mean, a.variance + b.variance) for a, b in product(first, second))
        sharpest_first = sorted((p for p in sums if p.mean), key=lambda p: (p.variance / p.mean, p.mean))
        return frozenset(sharpest_first[:_MOST_PULSES])


def add(*parts: Node) -> Node:
    """Return the sum of independent times, with the fixed ones gathered into a first term."""
    parts = tuple(part for part in parts if not is_zero(part)) or parts[:1]
    if len(parts) == 1 and not isinstance(parts[0], Sum):
        return parts[0]
    match parts:
        case (Geometric(children=(Exponential() as step,)) as queue, last) if last is step:
            # One more exponential after a geometric number of them makes an exponential: M/M/1.
            return Exponential(step.ops, step.mean / queue.spare)
    flat: list[Node] = []
    for part in parts:
        if isinstance(part, Sum):
            flat += part.children
        else:
            flat.append(part)
    fixed = [part for part in flat if isinstance(part, Point)]
    random = [part for part in flat if not isinstance(part, Point)]
    lattices: list[Node] = [part for part in random if isinstance(part, Discrete)]
    if len(lattices) > 1:
        random = [reduce(Sum, lattices), *(part for part in random if not isinstance(part, Discrete))]  # see `ripples`
    while len(random) > 1:  # pairwise, so that the tree stays shallow
        random = [reduce(Sum, random[i : i + 2]) for i in range(0, len(random), 2)]
    if not fixed:
        return random[0]
    shift = Point(parts[0].ops, sum(part.mean for part in fixed))
    return Sum(shift, random[0]) if random else shift


class Mixture(Node):
    """One of several times, chosen at random."""

    def __init__(self, parts: list[Node], weights: list[Number]) -> None:
        super().__init__(parts[0].ops, *parts)
        self.weights = weights
        self.shares = [(self.ops.number(w), part) for w, part in zip(weights, parts, strict=True)]
        self.at_zero = sum(share * part.at_zero for share, part in self.shares)

    @cached_property
    def _terms(self) -> Shares:
        return pooled(self.shares)

    def transform(self, s: Number) -> Transforms:
        total: list[Number] = []
        for share, part in self._terms:
            if is_zero(part):
                continue
            terms = [value * share for value in part.transform(s) if value is not None]
            if total:
                terms = [a + b for a, b in zip(total, terms, strict=False)]
            total = terms
        if not total:  # every part is zero
            return self.children[0].transform(s)
        return Transforms(*total)

    def stop_loss(self, s: Number) -> Number:
        return reduce(operator.add, (part.stop_loss(s) * share for share, part in self._terms))

    def series(self, order: int) -> Series:
        terms = [part.series(order) * weight for weight, part in zip(self.weights, self.children, strict=True)]
        return sum(terms[1:], terms[0])

    @cached_property
    def _choices(self) -> Choices:
        return Choices(np.array([share for share, _ in self.shares], float))

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        chosen = self._choices.at(side_stream(rng).random(size))
        result = np.empty(size)
        for i, part in enumerate(self.children):
            own = np.flatnonzero(chosen == i)
            draws = part.sample(side_stream(rng), own.size)
            if draws is None:
                return None
            result[own] = draws
        return result

    @cached_property
    def mean(self) -> Coefficient:
        return reduce(operator.add, map(operator.mul, self.weights, (part.mean for part in self.children)))

    @cached_property
    def half_square(self) -> Coefficient:
        return reduce(operator.add, map(operator.mul, self.weights, (part.half_square for part in self.children)))

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for part in self.children), strict=True)
        return min(lows), max(highs)

    @cached_property
    def hints(self) -> Hints:
        return _MixtureHints(self)


class _MixtureHints(Hints):
    node: Mixture
    passes_bends = True

    def edges(self, reach: Reach) -> Edges:
        return union(part.hints.edges(reach).scaled(share) for share, part in self.node.shares)


def mix(parts: Iterable[tuple[Coefficient, Node]]) -> Node:
    """Return the mixture of (weight, time) pairs. The weights need not sum to 1."""
    weights: dict[Node, Coefficient] = {}
    for weight, part in parts:
        if weight == 0:
            continue
        if part in weights:
            weight = weights[part] + weight
        weights[part] = weight
    if len(weights) == 1:
        return next(iter(weights))
    total = reduce(operator.add, weights.values())
    return Mixture(list(weights), [weight / total for weight in weights.values()])


class Residual(Node):
    """What is left of a service or a vacation, seen at a random instant of it."""

    def __init__(self, whole: Node) -> None:
        super().__init__(whole.ops, whole)
        self.rate = whole.ops.number(1 / whole.mean)

    def transform(self, s: Number) -> Transforms:
        values = self.children[0].transform(s)
        return Transforms(values.survival * self.rate, values.stop_loss * self.rate)

    def series(self, order: int) -> Series:
        return Series(self.children[0].series(order + 1).terms[1:]) / self.children[0].mean

    @cached_property
    def mean(self) -> Coefficient:
        return self.children[0].half_square / self.children[0].mean

    @cached_property
    def moment_limit(self) -> float:
        return self.children[0].moment_limit - 1

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, self.children[0].support[1]

    @cached_property
    def hints(self) -> Hints:
        return _ResidualHints(self)


class _ResidualHints(Hints):
    node: Residual
    passes_bends = True
    has_atoms = False

    def edges(self, reach: Reach) -> Edges:
        rate = self.node.rate
        whole = self.children[0].edges(reach._replace(bends=False))
        combs = {1.0: Comb(whole.atoms.times, -whole.atoms.sizes * rate)}
        if reach.bends and 1 in whole.combs:
            combs[BEND] = Comb(whole.combs[1].times, -whole.combs[1].sizes * rate)
        return union([edge(1.0, 0.0, rate), Edges(combs)])


def residual(whole: Node) -> Node:
    return whole if isinstance(whole, Exponential) else Residual(whole)


class Geometric(Node):
    """The sum of n residual times, where P(n) = (1 - load) load**n: the Pollaczek-Khinchine formula."""

    def __init__(self, load: Coefficient, step: Node) -> None:
        super().__init__(step.ops, step)
        self.load = load
        self.spare = 1 - load
        self.odds = step.ops.number(load / self.spare)
        self.at_zero = step.ops.number(self.spare)

    def transform(self, s: Number) -> Transforms:
        step = self.children[0].transform(s)
        factor = self.odds / (1 + s * step.survival * self.odds)
        return Transforms(step.positive_lst * factor * self.at_zero, step.survival * factor)

    def series(self, order: int) -> Series:
        return Series([self.spare, *[0] * order]) / (1 - self.children[0].series(order) * self.load)

    @cached_property
    def mean(self) -> Coefficient:
        return self.children[0].mean * self.load / self.spare

    @cached_property
    def hints(self) -> Hints:
        return _GeometricHints(self)


class _GeometricHints(Hints):
    node: Geometric
    passes_bends = True

    def edges(self, reach: Reach) -> Edges:
        """One step has kinks, two have only bends, and more are smoother still."""
        step = self.children[0].edges(reach)
        load = float(self.node.load)
        parts = [edge(0.0, 0.0, self.node.at_zero), step.scaled(self.node.at_zero * load)]
        if reach.bends:
            parts.append(convolve(step, step, reach).scaled(self.node.at_zero * load**2))
        return union(parts)

    @cached_property
    def bias(self) -> float:
        return self.children[0].bias * max(1, self.node.odds)

    @cached_property
    def real_singularities(self) -> bool:
        return isinstance(self.node.children[0], Exponential)

    @cached_property
    def decay(self) -> float:
        step = self.node.children[0]
        if step.hints.decay == 0:
            return 0.0
        limit = min(step.hints.decay, FASTEST_DECAY / step.scale)
        return last_before(lambda x: x * step.transform(0j - x).survival.real * self.node.odds - 1, limit)

    @cached_property
    def ripples(self) -> list[Ripple]:
        # Residuals smooth each other, so ripples soon fade, though slowly beside a tail that falls fast.
        periods = [pulse.mean for pulse in self.pulses if pulse.narrow]
        return super().ripples + [Ripple(2.2 * math.pi / b, b * (1 + (self.decay * b) ** 2 / 16)) for b in periods]


def backlog(load: Coefficient, service: Node) -> Node:
    """Return the work that an arrival finds in an M/G/1 queue."""
    return zero(service.ops) if load == 0 else Geometric(load, residual(service))
