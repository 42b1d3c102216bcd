"""The work of a random number of jobs: a whole batch, or the part of its own batch that is ahead of a job."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..hints import Hints
from ..leaves.elementary import zero
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach, convolve, edge, prune, union
from ..roughness.ripples import Pulse, Ripple
from ..series import Series
from .combine import add
from .search import FASTEST_DECAY, last_before

_MOST_CONVOLUTIONS = 100_000
# The sizes whose sums are reported as pulses, the likeliest first.
_MOST_PULSES = 20


class Compound(Node):
    """The sum of N independent services, where N has the generating function P.

    With B the service's transform, Q(z) = (1 - P(z)) / (1 - z) and R(z) = (E[N] - Q(z)) / (1 - z), the sum has the
    survival transform Q(B) times the service's. Its other transforms follow as well, with no subtraction.
    """

    #: E[N].
    count: Coefficient

    def __init__(self, service: Node) -> None:
        super().__init__(service.ops, service)
        self.service = service

    def _generating(self, whole: Number, complement: Number) -> tuple[Number, Number, Number]:
        """Return (P(B) - P(B0)) / (B - B0), Q(B) and R(B), given B and 1 - B. B0 is the service's atom at zero."""
        raise NotImplementedError

    def probability(self, n: int) -> float:
        raise NotImplementedError

    def at_least(self, n: int) -> float:
        raise NotImplementedError

    def transform(self, s: Number) -> Transforms:
        positive, survival, stop_loss = self.service.transform(s)
        slope, q, r = self._generating(positive + self.service.at_zero, s * survival)
        return Transforms(positive * slope, survival * q, stop_loss * self.ops.number(self.count) + survival**2 * r)

    def sample(self, rng: object, size: int) -> None:
        return None

    @cached_property
    def mean(self) -> Coefficient:
        return self.count * self.service.mean


class _CompoundHints(Hints):
    node: Compound

    def edges(self, reach: Reach) -> Edges:
        service = self.children[0].edges(reach)
        current = edge(0.0, 0.0, 1.0)
        found = []
        for n in range(_MOST_CONVOLUTIONS):
            found.append(current.scaled(self.node.probability(n)))
            more = self.node.at_least(n + 1)
            current = prune(convolve(current, service, reach), reach, lambda _, more=more: more)  # type: ignore[misc]
            if not current.combs:
                break
        return union([*found, Edges({}, more * current.lost)])

    @cached_property
    def bias(self) -> float:
        return self.children[0].bias * max(1.0, float(self.node.count))

    @cached_property
    def real_singularities(self) -> bool:
        return False

    def _lifetime(self, pulse: Pulse) -> float:
        if pulse.variance:
            return pulse.mean**3 / (2 * math.pi**2 * pulse.variance)
        # Sums of a fixed time never overlap, and fade only as longer batches get rarer.
        return float(self.node.count + 1) * pulse.mean

    def _ripples(self, longest: float) -> list[Ripple]:
        """The sums of narrow services stay apart until their spreads overlap, or until no batch is that long."""
        found = list(self.children[0].ripples)
        for pulse in self.children[0].pulses:
            if pulse.narrow:
                frequency = 2.2 * math.pi / pulse.mean
                found.append(Ripple(frequency, 1.5 * self._lifetime(pulse), 1.5 * longest * pulse.mean))
        return found


class GeometricCompound(Compound):
    """N is geometric on 0, 1, 2, ..., with the given mean."""

    def __init__(self, count: Coefficient, service: Node) -> None:
        super().__init__(service)
        self.count = count
        self.odds = service.ops.number(count)
        self.at_zero = 1 / (1 + self.odds * (1 - service.at_zero))

    def _generating(self, whole: Number, complement: Number) -> tuple[Number, Number, Number]:
        q = self.odds / (1 + complement * self.odds)
        return q * self.at_zero, q, q * self.odds

    def probability(self, n: int) -> float:
        return self.at_least(n) / (1 + self.odds)

    def at_least(self, n: int) -> float:
        return float((self.odds / (1 + self.odds)) ** n)

    def series(self, order: int) -> Series:
        return 1 / (1 + (1 - self.service.series(order)) * self.count)

    @cached_property
    def hints(self) -> Hints:
        return _GeometricCompoundHints(self)


class _GeometricCompoundHints(_CompoundHints):
    node: GeometricCompound

    @cached_property
    def decay(self) -> float:
        service = self.node.service
        odds = self.node.odds
        if service.hints.decay == 0:
            return 0.0
        limit = min(service.hints.decay, FASTEST_DECAY / service.scale)
        return last_before(lambda x: x * service.transform(0j - x).survival.real * odds - 1, limit)

    @cached_property
    def ripples(self) -> list[Ripple]:
        return self._ripples(math.inf)


class FiniteCompound(Compound):
    """N is n with the n-th of the given probabilities, from 0."""

    def __init__(self, probabilities: list[Fraction], service: Node) -> None:
        super().__init__(service)
        ops = service.ops
        self.largest = len(probabilities) - 1
        self._exact = [ops.exact(p) for p in probabilities]
        # The coefficients of Q are P(N > n), and those of R are the sums of Q's from the next one on.
        beyond = _sums_of_later(probabilities)
        self.count = ops.exact(Fraction(sum(beyond)))
        self._p, self._q, self._r = (
            [ops.number(ops.exact(x)) for x in row] for row in (probabilities, beyond, _sums_of_later(beyond))
        )
        # Dividing P by z - B0 leaves P(B0), and the quotient.
        *quotient, self.at_zero = _partial_sums(self._p, service.at_zero)
        self._slope = quotient[::-1]

    def _generating(self, whole: Number, complement: Number) -> tuple[Number, Number, Number]:
        slope, q, r = (reduce(lambda total, x: total * whole + x, row[::-1]) for row in (self._slope, self._q, self._r))
        return slope, q, r

    def probability(self, n: int) -> float:
        return float(self._p[n]) if n <= self.largest else 0.0

    def at_least(self, n: int) -> float:
        return float(self._q[n - 1]) if n <= self.largest else 0.0

    def series(self, order: int) -> Series:
        service = self.service.series(order)
        return reduce(lambda total, p: total * service + p, self._exact[-2::-1], service * 0 + self._exact[-1])

    @cached_property
    def support(self) -> tuple[float, float]:
        least = next(n for n, p in enumerate(self._exact) if p)
        low, high = self.service.support
        return _decimal_multiple(least, low), _decimal_multiple(self.largest, high)

    @cached_property
    def hints(self) -> Hints:
        return _FiniteCompoundHints(self)


class _FiniteCompoundHints(_CompoundHints):
    node: FiniteCompound

    @cached_property
    def noise(self) -> float:
        return self.children[0].noise * (1 + float(self.node.count))

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        """Many services in a row are a narrow pulse, even if one alone is not."""
        node = self.node
        own = self.children[0].pulses
        if node.moment_limit <= 2:
            return own
        sizes = sorted(range(2, node.largest + 1), key=node.probability, reverse=True)[:_MOST_PULSES]
        mean = node.service.scale
        variance = float(node.service.variance)
        # A size that is no likelier than its neighbours merges with them.
        peaks = [n for n in sizes if node.probability(n) > min(node.probability(n - 1), node.probability(n + 1))]
        return own | {Pulse(n * mean, n * variance) for n in peaks}

    @cached_property
    def ripples(self) -> list[Ripple]:
        return self._ripples(self.node.largest)


def _decimal_multiple(count: int, time: float) -> float:
    """Multiply the decimal that a time prints as, so that 3 times 0.1 is 0.3."""
    if time == math.inf:
        return time
    return float(count * Fraction(repr(time)))


def _sums_of_later(values: list[Fraction]) -> list[Fraction]:
    sums = [Fraction(0)]
    for value in values[:0:-1]:
        sums.append(sums[-1] + value)
    return sums[::-1]


def _partial_sums(coefficients: list[Number], z: Number) -> list[Number]:
    """Return the steps of Horner's rule, the last of which is the polynomial's value."""
    sums = [coefficients[-1]]
    for coefficient in coefficients[-2::-1]:
        sums.append(sums[-1] * z + coefficient)
    return sums


def batch_work(mean: Fraction, probabilities: Mapping[int, Fraction] | None, service: Node) -> tuple[Node, Node]:
    """Return the work of a whole batch, and of the jobs ahead of an arbitrary job in its own batch."""
    if mean == 1:
        return service, zero(service.ops)
    if probabilities is None:  # however many have come, as many more are to come as at first
        ahead = GeometricCompound(service.ops.exact(mean - 1), service)
        return add(ahead, service), ahead
    sizes = [probabilities.get(n, Fraction(0)) for n in range(max(probabilities) + 1)]
    places = [beyond / mean for beyond in _sums_of_later(sizes)[:-1]]
    return FiniteCompound(sizes, service), FiniteCompound(places, service)
