"""The edges of a delay by busy periods, from the ballot theorem (Takács).

Work x is cleared at time t after n interruptions with probability (x / t) Poisson(n; rate t) P(x + n services = t).
The factor in front is smooth in t, so it only rescales each edge of the convolution, and bends its kinks.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import EPS, Floats
from .edges import BEND, SAME_TIME, Comb, Edges, Reach, convolution_power, convolve, lattice_step, prune, union

_MOST_ROUNDS = 100_000
_MOST_TERMS = 30_000_000
# On a lattice of up to this many cells, a round costs less than it does with lists of edges.
_MOST_CELLS = 8192
# NumPy convolves quickly with up to this many cells. With more, shifted copies win if only one in _SPARSE is filled.
_SHORT_KERNEL = 11
_SPARSE = 4
# There, the Poisson weights come from their recurrence. After this many rounds they are renewed, and the end is tested.
_ROUNDS_OF_A_CHECK = 16
_SIMPLE_DENOMINATOR = 10_000  # a random step is within rounding of such a fraction only once in millions
_STEPS = [2.0**k for k in range(-20, 20)]

#: Edges on a lattice: for each order, the size at each multiple of the step.
_Rows: TypeAlias = dict[float, Floats]


def _poisson(n: int, mean: Floats) -> Floats:
    """Return the Poisson probability, with Stirling's formula taken out so that a large n loses no digits."""
    if n < 30:
        return np.exp(n * np.log(mean) - mean - math.lgamma(n + 1))
    stirling = 1 / (12 * n) - 1 / (360 * n**3) + 1 / (1260 * n**5) - 1 / (1680 * n**7)
    ratio = mean / n - 1
    return np.exp(n * (np.log1p(ratio) - ratio) - stirling) / math.sqrt(2 * math.pi * n)


def _chernoff_limit(rate: float, service: Edges) -> float:
    """Return a z >= 1 for which exp(rate t (z - 1)) / z**n does not grow on average as services are added."""
    times, masses = service.atoms
    # Both sides agree at z = 1 or the left is lower, and the left is convex, so the steps that pass come first.
    passed = bisect_left(_STEPS, True, key=lambda step: not masses @ np.exp(rate * step * times) <= 1 + step)
    return 1 + _STEPS[passed - 1] if passed else 1.0


def delayed_edges(work: Edges, rate: float, service: Edges, reach: Reach) -> Edges:
    """Return the edges of the time to clear `work`, with interruptions of the given rate and service edges."""
    undisturbed = work.bent_by(lambda t: np.exp(-rate * t), lambda t: np.full(t.size, -rate), reach)
    # Sizes carry the factor x / horizon, which keeps them on the scale of probabilities.
    within = {a: comb.select(comb.times <= reach.horizon * (1 + SAME_TIME)) for a, comb in work.combs.items()}
    start = Edges(within).times_by(lambda x: x / reach.horizon)
    if reach.bends and 1 in within:  # a kink at time 0 is gone, and leaves only its bend
        start = union([start, Edges({BEND: within[1]}).scaled(1 / reach.horizon)])
    if not (start.combs and service.combs):
        return undisturbed
    rounds = _Rounds(rate, service, reach)
    step = _common_step(start, service, reach.horizon)
    if step:
        return union([undisturbed, *rounds.on_a_lattice(start, step)])
    return union([undisturbed, *rounds.one_by_one(start)])


def _common_step(work: Edges, service: Edges, horizon: float) -> float | None:
    """Return a step of which every time is a multiple, if few such steps reach the horizon."""
    times = [comb.times for edges in (work, service) for comb in edges.combs.values()]
    if not service.atoms.times.size or max(map(len, times)) > _MOST_CELLS:
        return None  # without atoms there are hardly any rounds
    places = np.union1d(0, np.concatenate(times))
    return lattice_step(places, places, horizon / _MOST_CELLS)


def _multiples(step: float, count: int) -> Floats:
    """Return the first multiples of a step. Those of a simple fraction are rounded as a user's own would be."""
    simple = Fraction(step).limit_denominator(_SIMPLE_DENOMINATOR)
    counts = np.arange(1.0, count + 1)
    if abs(simple - step) <= 4 * EPS * step:
        return counts * float(simple.numerator) / simple.denominator
    return snap(step * counts)


class _Kernel:
    """A row of sizes that others are convolved with again and again."""

    def __init__(self, row: Floats) -> None:
        self._row = row
        self._cells = np.flatnonzero(row).tolist()
        self._is_sparse = row.size > max(_SHORT_KERNEL, _SPARSE * len(self._cells))

    def convolved_with(self, other: Floats) -> Floats:
        """Return as many cells as the other row has."""
        if not self._is_sparse:
            return np.convolve(other, self._row)[: other.size]
        total = np.zeros(other.size)
        for cell in self._cells:
            total[cell:] += other[: max(other.size - cell, 0)] * self._row[cell]
        return total


def _convolve_rows(first: _Rows, second: dict[float, _Kernel], reach: Reach) -> _Rows:
    rows: _Rows = {}
    for (a, left), (b, right) in product(first.items(), second.items()):
        order = round(a + b, 12)
        if not reach.wants(order):
            continue
        sizes = right.convolved_with(left)
        if order in rows:
            sizes = rows[order] + sizes
        rows[order] = sizes
    return rows


class _Rounds:
    """The terms for n = 1, 2, ... interruptions."""

    def __init__(self, rate: float, service: Edges, reach: Reach) -> None:
        self._rate = rate
        self._service = service
        self._reach = reach
        self._z_limit = _chernoff_limit(rate, service)

    def _after_zero(self, t: Floats) -> Floats:
        """A bend at time 0 counts only once a service has moved it, so it is valued at the first time that one can."""
        if not self._reach.bends or t.all():
            return t
        services = self._service.atoms.times
        return np.where(t > 0, t, services[services > 0].min(initial=self._reach.horizon))

    def _weight(self, n: int, t: Floats) -> Floats:
        t = self._after_zero(t)
        return _poisson(n, self._rate * t) * (self._reach.horizon / t)

    def _slope(self, n: int, t: Floats) -> Floats:
        """Return the derivative of the logarithm of the weight."""
        return (n - 1) / t - self._rate

    def _promise(self, n: int, t: Floats) -> Floats:
        """Bound the factor by which an edge after n interruptions may yet count."""
        t = self._after_zero(t)
        expected = self._rate * t
        z = np.minimum(np.maximum(n / expected, 1), self._z_limit)
        scale = self._reach.horizon / math.sqrt(2 * math.pi * max(n, 1))
        return np.asarray(np.exp(expected * (z - 1) - n * np.log(z)) * (scale / t))

    def _left_over(self, n: int, current: Edges) -> Edges:
        times, sizes = current.atoms
        return Edges({}, float(np.max(sizes * self._promise(n, times), initial=0)))

    def one_by_one(self, current: Edges) -> Iterator[Edges]:
        reach = self._reach
        n = 0
        terms = 0
        for _ in range(_MOST_ROUNDS):
            if not current.combs or terms > _MOST_TERMS:
                break
            # Far fewer interruptions than expected do not happen, so those counts are skipped.
            expected = self._rate * min(comb.times[0] for comb in current.combs.values())
            jump = max(1, int(expected - 10 * math.sqrt(expected) - 10) - n)
            more = convolution_power(self._service, jump, reach)
            following = convolve(Edges(current.combs), more, reach, partial(self._promise, n))
            n += jump
            current = prune(following, reach, partial(self._promise, n))
            yield current.bent_by(partial(self._weight, n), partial(self._slope, n), reach)
            terms += sum(comb.times.size for comb in current.combs.values())
        yield self._left_over(n, current)

    def on_a_lattice(self, start: Edges, step: float) -> Iterator[Edges]:
        """Do the same with a size for every multiple of the step, so that nothing needs sorting."""
        t = _multiples(step, math.floor(self._reach.horizon * (1 + SAME_TIME) / step))
        cells = t.size + 1  # with time 0, where there may be a bend

        def as_rows(edges: Edges) -> _Rows:
            places = {a: np.minimum(np.rint(comb.times / step), cells) for a, comb in edges.combs.items()}
            return {a: np.bincount(places[a].astype(np.intp), comb.sizes) for a, comb in edges.combs.items()}

        def as_edges(rows: _Rows) -> Edges:
            return Edges({order: Comb(t, row[1:]) for order, row in rows.items()})

        current = {order: np.pad(row, (0, cells))[:cells] for order, row in as_rows(start).items()}
        services = {order: _Kernel(row) for order, row in as_rows(self._service).items()}
        expected = self._rate * t
        total: _Rows = defaultdict(lambda: np.zeros(t.size))
        for n in range(1, _MOST_ROUNDS):
            current = _convolve_rows(current, services, self._reach)
            if n % _ROUNDS_OF_A_CHECK == 1:
                weight = self._weight(n, t)
            else:
                weight *= expected / n
            for order, row in current.items():
                total[order] += row[1:] * weight
            if self._reach.bends and 1 in current:
                total[BEND] += current[1][1:] * weight * self._slope(n, t)
            if n % _ROUNDS_OF_A_CHECK == 0:
                worth_keeping = prune(as_edges(current), self._reach, partial(self._promise, n))
                if not worth_keeping.combs:
                    break
        for order, row in total.items():
            kept = abs(row) * self._reach.weight(order) > self._reach.cut(order)
            if kept.any():
                yield Edges({order: Comb(t[kept], row[kept])})
        yield self._left_over(n, as_edges(current))
        yield Edges({}, self._reach.floor + n * self._service.lost)
