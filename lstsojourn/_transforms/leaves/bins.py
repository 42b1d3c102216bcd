"""The leaf for a histogram, in doubles. In any other arithmetic it is a mixture of uniform laws."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.arithmetic import DOUBLES, Formula, piecewise
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..quadrature.samples import Masses, Sample, few_masses, sum_of_waves, with_remainders
from ..roughness.edges import Comb, Edges, Reach
from ..roughness.ripples import Pulse
from ..series import Series
from .discrete import FEW_VALUES, Discrete, in_shape
from .elementary import Point, from_probabilities

# Bins are evaluated together if their widths are within this factor.
_ALIKE = 8
# Up to this |s| times a width, Gauss's rule is exact to rounding. Beyond it, a bin's two ends do not cancel.
_REACH_OF_THE_RULE = 4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# So many exponentials cost less one by one than on a grid.
_MOST_WITHOUT_A_GRID = 200
# Below this tail, 1 less the tail has too few digits to tell the bin.
_FAR_TAIL = 1e-9


def _jumps(lefts: Floats, rights: Floats, masses: Floats) -> Comb:
    """Return where the density jumps, and by how much."""
    heights = masses / (rights - lefts)
    times, places = np.unique(np.concatenate([lefts, rights]), return_inverse=True)
    sizes = np.bincount(places, np.concatenate([heights, -heights]))
    return Comb(times, sizes).where(sizes != 0)


class _Group:
    """Some bins of like widths."""

    def __init__(self, lefts: Floats, rights: Floats, masses: Floats) -> None:
        widths = rights - lefts
        self._widest = widths.max()
        nodes = lefts[:, None] + np.outer(widths, (1 + _NODES) / 2)
        self._rule = Masses(nodes.ravel(), np.outer(masses, _WEIGHTS / 2).ravel())
        self._by_rule: Formula = partial(few_masses, self._rule)
        if nodes.size > _MOST_WITHOUT_A_GRID:
            self._by_rule = Sample([(1.0, self._rule)]).transform
        times, sizes = _jumps(lefts, rights, masses)
        self._waves: Callable[[Array], Array] = partial(sum_of_waves, times=times, weights=sizes)
        if times.size > _MOST_WITHOUT_A_GRID:
            self._waves = Sample([(1.0, Masses(times, sizes))]).waves

    def _by_jumps(self, s: Array) -> tuple[Array, ...]:
        return with_remainders(s, self._waves(s) / s, self._rule.mass, self._rule.mean)

    def transform(self, s: Array) -> tuple[Array, ...]:
        return piecewise(s, abs(s) * self._widest < _REACH_OF_THE_RULE, self._by_rule, self._by_jumps)


def _series_of(lefts: Array, rights: Array, masses: Array, order: int) -> list[Fraction]:
    """Return E[X**k] / k! from k = 1. A bin has (b**(k+1) - a**(k+1)) / (b - a) / (k+1)!, which is divided out here."""
    terms = []
    quotients = np.ones_like(masses)
    for k in range(1, order + 1):
        quotients = quotients * rights + lefts**k
        terms.append(Fraction((masses * quotients).sum()) / math.factorial(k + 1))
    return terms


def _decimals(values: Floats) -> Array:
    return np.array([Fraction(repr(x)) for x in values.tolist()])


class Bins(Node):
    """Sorted bins that do not overlap, each with a positive count that is spread evenly over it."""

    has_closed_form = True

    def __init__(self, lefts: Floats, rights: Floats, counts: Floats) -> None:
        super().__init__(DOUBLES)
        self.lefts = lefts
        self.rights = rights
        self._counts = counts
        self.widths = rights - lefts
        self.centres = (lefts + rights) / 2
        self.masses = counts / counts.sum()
        self.support = float(lefts[0]), float(rights[-1])
        self.few = counts.size <= FEW_VALUES
        # The probability before and after each bin, each summed from the side on which it is small.
        self._before = np.append(0, np.cumsum(counts[:-1])) / counts.sum()
        self._after = np.append(np.cumsum(counts[:0:-1])[::-1], 0) / counts.sum()

    @cached_property
    def _groups(self) -> list[_Group]:
        ranks = np.floor(np.log(self.widths.max() / self.widths) / math.log(_ALIKE))
        members = (ranks == rank for rank in np.unique(ranks))
        return [_Group(self.lefts[here], self.rights[here], self.masses[here]) for here in members]

    def _formula(self, s: Array) -> tuple[Array, ...]:
        return tuple(map(sum, zip(*(group.transform(s) for group in self._groups), strict=True)))  # type: ignore[arg-type]

    def transform(self, s: Array) -> Transforms:
        return in_shape(self._formula, s + 0j)

    def series(self, order: int) -> Series:
        if not self.few:
            return self._rounded_series(order)
        counts = _decimals(self._counts)
        terms = _series_of(_decimals(self.lefts), _decimals(self.rights), counts / counts.sum(), order)
        return Series([Fraction(1), *terms])

    def _rounded_series(self, order: int) -> Series:
        """Sum the moments about the mean, so that a small variance keeps its digits."""
        centre = float((self.masses * self.centres).sum())
        unit = self.support[1]
        terms = _series_of((self.lefts - centre) / unit, (self.rights - centre) / unit, self.masses, order)
        central = (term * Fraction(unit) ** k for k, term in enumerate(terms, 1))
        return Series([Fraction(1), *central]) * Point(self.ops, Fraction(centre)).series(order)

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        i = np.maximum(np.searchsorted(self.lefts, t, side="right") - 1, 0)
        if kind == "pdf":
            is_inside = (self.lefts[i] <= t) & ((t < self.rights[i]) | (t == self.support[1]))
            return np.where(is_inside, self.masses[i] / self.widths[i], 0.0)
        passed = ((t - self.lefts[i]) / self.widths[i]).clip(0, 1)
        to_come = ((self.rights[i] - t) / self.widths[i]).clip(0, 1)
        p = np.minimum(self._before[i] + self.masses[i] * passed, 1)
        q = np.minimum(self._after[i] + self.masses[i] * to_come, 1)
        return from_probabilities(kind, p, q)

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        # A level that ends a bin stays in it however it rounds, and does not cross the empty bins after it.
        rising = np.searchsorted(self._before[1:], p * (1 - 4 * EPS))
        falling = np.searchsorted(-self._after[:-1], -q * (1 + 4 * EPS))
        i = np.where(q > _FAR_TAIL, rising, falling)
        from_left = self.lefts[i] + self.widths[i] * (p - self._before[i]) / self.masses[i]
        from_right = self.rights[i] - self.widths[i] * (q - self._after[i]) / self.masses[i]
        return np.where(p < q, from_left, from_right).clip(self.lefts[i], self.rights[i])

    @cached_property
    def hints(self) -> Hints:
        return _BinsHints(self)


def bins_in(node: Node) -> int:
    """Count the bins of the histograms in a law."""
    if isinstance(node, Bins):
        return node.masses.size
    return sum(map(bins_in, node.children))


class _BinsHints(Hints):
    node: Bins
    decay = math.inf
    grade = Grade.KINKED

    def __init__(self, node: Bins) -> None:
        super().__init__(node)
        self.formula_noise = EPS * (4 + math.sqrt(node.masses.size))
        self.noise = EPS * (8 if node.few else 50 + node.support[1] / node.scale)

    def edges(self, reach: Reach) -> Edges:
        return Edges({1.0: _jumps(self.node.lefts, self.node.rights, self.node.masses)})

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        """The whole law is a pulse, and so is each bin that is a peak. Many bins may also cluster, as a sample can."""
        node = self.node
        heights = node.masses / node.widths
        touching = node.lefts[1:] == node.rights[:-1]
        neighbours = np.maximum(np.append(0, heights[:-1] * touching), np.append(heights[1:] * touching, 0))
        peaks = heights >= neighbours
        found = super().pulses
        if not node.few:
            peaks = node.masses > 1 / FEW_VALUES
            found |= Discrete(node.ops, node.centres, node.masses).hints.pulses
        return found.union(map(Pulse, node.centres[peaks].tolist(), (node.widths[peaks] ** 2 / 12).tolist()))
