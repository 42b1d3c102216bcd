"""Nodes that combine times: sum, mixture, residual and geometric compound.

The lower-case functions build them, and leave out what is trivial.
"""

import math
import operator
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import Floats
from .edges import Comb, Edges, Reach, convolve, edge, union
from .elementary import Exponential, Point, add_values, zero
from .node import Node, Pulse, Ripple, Values
from .search import last_before
from .series import Series


def is_zero(node: Node) -> bool:
    return isinstance(node, Point) and node.at_zero == 1


def _decimal_sum(a: float, b: float) -> float:
    return a + b if math.inf in (a, b) else float(Fraction(repr(float(a))) + Fraction(repr(float(b))))


class Sum(Node):
    """The sum of two independent times."""

    def __init__(self, first: Node, second: Node) -> None:
        super().__init__(first.ops, first, second)
        self.at_zero = first.at_zero * second.at_zero

    def transform(self, s: Any) -> Values:
        first, second = self.children
        return add_values(first.transform(s), second.transform(s), first.at_zero, second.at_zero)

    def series(self, order: int) -> Series:
        return self.children[0].series(order) * self.children[1].series(order)

    def edges(self, reach: Reach) -> Edges:
        return convolve(self.children[0].edges(reach), self.children[1].edges(reach), reach)

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        first, second = (child.sample(rng, size) for child in self.children)
        return None if first is None or second is None else first + second

    @cached_property
    def mean(self) -> Any:
        return self.children[0].mean + self.children[1].mean

    @cached_property
    def support(self) -> tuple[float, float]:
        (a, b), (c, d) = (child.support for child in self.children)
        return _decimal_sum(a, c) if a and c else a + c, _decimal_sum(b, d)

    @cached_property
    def has_atoms(self) -> bool:
        return super().has_atoms and all(child.has_atoms or child.at_zero for child in self.children)

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        # An exponential has no pulse of its own, but a short one only blurs the other term's.
        first, second = (
            (child.pulses or {Pulse(child.scale, child.scale**2)}) | ({Pulse(0, 0)} if child.at_zero else set())
            for child in self.children
        )
        sums = (Pulse(a.mean + b.mean, a.variance + b.variance) for a, b in product(first, second))
        return frozenset(sorted((p for p in sums if p.mean), key=lambda p: (p.variance / p.mean, p.mean))[:20])


def add(*parts: Node) -> Node:
    """Return the sum of independent times, with the fixed ones gathered into a first term."""
    parts = tuple(part for part in parts if not is_zero(part)) or parts[:1]
    match parts:
        case (Geometric(children=(Exponential() as step,)) as queue, last) if last is step:
            # One more exponential after a geometric number of them makes an exponential: M/M/1.
            return Exponential(step.ops, step.mean / (1 - queue.load))
    flat = [piece for part in parts for piece in (part.children if isinstance(part, Sum) else (part,))]
    fixed = [part for part in flat if isinstance(part, Point)]
    random = [part for part in flat if not isinstance(part, Point)]
    while len(random) > 1:  # pairwise, so that the tree stays shallow
        random = [reduce(Sum, random[i : i + 2]) for i in range(0, len(random), 2)]
    if not fixed:
        return random[0]
    shift = Point(parts[0].ops, sum(part.mean for part in fixed))
    return Sum(shift, random[0]) if random else shift


class Mixture(Node):
    """One of several times, chosen at random."""

    def __init__(self, parts: list[Node], weights: list[Any]) -> None:
        super().__init__(parts[0].ops, *parts)
        self.weights = weights
        self.shares = [(self.ops.number(w), part) for w, part in zip(weights, parts, strict=True)]
        self.at_zero = sum(share * part.at_zero for share, part in self.shares)

    def transform(self, s: Any) -> Values:
        total = None
        for share, part in self.shares:
            if not is_zero(part):
                terms = [value * share for value in part.transform(s) if value is not None]
                total = terms if total is None else [a + b for a, b in zip(total, terms, strict=False)]
        return Values(*total) if total else self.children[0].transform(s)

    def excess(self, s: Any) -> Any:
        return reduce(operator.add, (part.excess(s) * share for share, part in self.shares))

    def series(self, order: int) -> Series:
        terms = [part.series(order) * weight for weight, part in zip(self.weights, self.children, strict=True)]
        return sum(terms[1:], terms[0])

    def edges(self, reach: Reach) -> Edges:
        return union(part.edges(reach).scaled(share) for share, part in self.shares)

    def sample(self, rng: np.random.Generator, size: int) -> Floats | None:
        chosen = rng.choice(len(self.shares), size, p=[share for share, _ in self.shares])
        result = np.empty(size)
        for i, part in enumerate(self.children):
            draws = part.sample(rng, int(np.count_nonzero(chosen == i)))
            if draws is None:
                return None
            result[chosen == i] = draws
        return result

    @cached_property
    def mean(self) -> Any:
        return reduce(operator.add, map(operator.mul, self.weights, (part.mean for part in self.children)))

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for part in self.children), strict=True)
        return min(lows), max(highs)


def mix(parts: Iterable[tuple[Any, Node]]) -> Node:
    """Return the mixture of (weight, time) pairs. The weights need not sum to 1."""
    weights: dict[Node, Any] = {}
    for weight, part in parts:
        if weight != 0:
            weights[part] = weights[part] + weight if part in weights else weight
    if len(weights) == 1:
        return next(iter(weights))
    total = reduce(operator.add, weights.values())
    return Mixture(list(weights), [weight / total for weight in weights.values()])


class Residual(Node):
    """What is left of a service or a vacation, seen at a random instant of it."""

    has_atoms = False

    def __init__(self, whole: Node) -> None:
        super().__init__(whole.ops, whole)
        self._rate = whole.ops.number(1 / whole.mean)

    def transform(self, s: Any) -> Values:
        values = self.children[0].transform(s)
        return Values(values.tail * self._rate, values.excess * self._rate)

    def series(self, order: int) -> Series:
        return Series(self.children[0].series(order + 1).terms[1:]) / self.children[0].mean

    def edges(self, reach: Reach) -> Edges:
        times, masses = self.children[0].edges(reach).atoms
        return union([edge(1.0, 0.0, self._rate), Edges({1.0: Comb(times, -masses * self._rate)})])

    @cached_property
    def moment_limit(self) -> float:
        return self.children[0].moment_limit - 1

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, self.children[0].support[1]


def residual(whole: Node) -> Node:
    return whole if isinstance(whole, Exponential) else Residual(whole)


class Geometric(Node):
    """The sum of n residual times, where P(n) = (1 - load) load**n: the Pollaczek-Khinchine formula."""

    def __init__(self, load: Any, step: Node) -> None:
        super().__init__(step.ops, step)
        self.load = load
        self._odds = step.ops.number(load / (1 - load))
        self.at_zero = step.ops.number(1 - load)

    def transform(self, s: Any) -> Values:
        step = self.children[0].transform(s)
        factor = self._odds / (1 + s * step.tail * self._odds)
        return Values(step.body * factor * self.at_zero, step.tail * factor)

    def series(self, order: int) -> Series:
        return Series([1 - self.load, *[0] * order]) / (1 - self.children[0].series(order) * self.load)

    def edges(self, reach: Reach) -> Edges:
        # Two steps already make a sum that is smooth enough.
        once = self.children[0].edges(reach).scaled(self.at_zero * float(self.load))
        return union([edge(0.0, 0.0, self.at_zero), once])

    @cached_property
    def mean(self) -> Any:
        return self.children[0].mean * self.load / (1 - self.load)

    @cached_property
    def bias(self) -> float:
        return self.children[0].bias * max(1, self._odds)

    @cached_property
    def real_singularities(self) -> bool:
        return isinstance(self.children[0], Exponential)

    @cached_property
    def decay(self) -> float:
        step = self.children[0]
        if step.decay == 0:
            return 0.0
        limit = min(step.decay, 1000 / step.scale)
        return last_before(lambda x: x * step.transform(0j - x).tail.real * self._odds - 1, limit)

    @cached_property
    def ripples(self) -> list[Ripple]:
        # Residuals smooth each other, so ripples soon fade, though slowly beside a tail that falls fast.
        periods = [pulse.mean for pulse in self.pulses if pulse.narrow]
        return super().ripples + [Ripple(2.2 * math.pi / b, b * (1 + (self.decay * b) ** 2 / 16)) for b in periods]


def backlog(load: Any, service: Node) -> Node:
    """Return the work that an arrival finds in an M/G/1 queue."""
    return zero(service.ops) if load == 0 else Geometric(load, residual(service))
