"""The sizes of all classes on one axis, ready to be integrated over.

Each law is split into its atoms and a continuous part, whose survival function is fitted by Legendre series on panels
that all classes share. A *cell* is a stretch of the axis with Gauss's nodes inside it, and one more node at its right
end for any atom there.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._core.caching import cached_property
from ..._core.legendre import gauss_rule, interpolation, places, position_in, series_through, weights_on
from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._distributions.law import tree_of
from ..._evaluation.evaluator import Evaluator
from ..._transforms.hints import Grade
from ..._transforms.leaves.discrete import FEW_VALUES
from ..split_law import MOST_OCTAVES, TERMS, SplitLaw

#: The nodes in a cell, which integrate a product of two of the fitted series exactly.
NODES = TERMS
# The share of time that smaller jobs leave may fall by this factor within a panel.
_STEEPEST = 1.6
# Every sum of a histogram's edges is a kink. With more bins than this, to follow them all takes minutes.
_FEW_BINS = 5


@cache
def _cell_rule(count: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a cell on (-1, 1). With no node but its end, that has the whole length."""
    if not count:
        return np.ones(1), np.full(1, 2.0)
    nodes, weights = gauss_rule(count)
    return np.append(nodes, 1), np.append(weights, 0)


@cache
def _shares_before(count: int) -> Floats:
    """Return, in a row for each node of a cell, the share of each weight that lies before that node."""
    shares = np.zeros((count + 1, count + 1))
    if count:
        nodes, weights = gauss_rule(count)
        integrals = legendre.legval(nodes, legendre.legint(np.eye(count), lbnd=-1)).T
        shares[:-1, :-1] = integrals @ interpolation(count) / weights
        shares[-1, :-1] = 1
    return shares


def _sums_from(terms: Floats) -> Floats:
    """Return the sum of the terms from each one on, and then 0."""
    return np.append(np.cumsum(terms[::-1])[::-1], 0)


class Cells(NamedTuple):
    """The nodes of some adjacent cells, in one flat row. Rates are in jobs per unit of time."""

    #: The nodes in each cell, besides its end.
    order: int
    x: Floats
    #: The weights for an integral over the axis itself.
    lengths: Floats
    #: The probability at each node, with a row for each class.
    masses: Floats
    #: The rate at each node, the part of it that is an atom, and the rate of all larger sizes.
    rates: Floats
    ties: Floats
    above: Floats

    def before(self, values: Array) -> Array:
        """Sum weighted values over all that lies strictly before each node. The nodes are the first axis."""
        by_cell = values.reshape(-1, self.order + 1, *values.shape[1:])
        totals = by_cell.sum(axis=1, keepdims=True)
        earlier = np.concatenate([0 * totals[:1], np.cumsum(totals[:-1], axis=0)])
        within = np.moveaxis(np.tensordot(_shares_before(self.order), by_cell, (1, 1)), 0, 1)
        return np.asarray(earlier + within).reshape(values.shape)

    def along(self, values: Array) -> Array:
        """Integrate over the axis up to each node. Where there are only atoms, a function is constant between them."""
        weighted = (values.T * self.lengths).T
        return self.before(weighted) if self.order else np.cumsum(weighted, axis=0)

    def total(self, terms: Floats, has_power_tail: bool) -> float:
        """Sum some terms, and what a power tail adds beyond the last node: octaves that shrink by a steady ratio."""
        total = float(terms.sum())
        if not has_power_tail:
            return total
        last = self.x[terms != 0].max(initial=0)
        if not last:
            return total
        end = 2.0 ** math.ceil(math.log2(last))
        final = terms[(self.x > end / 2) & (self.x <= end)].sum()
        before = terms[(self.x > end / 4) & (self.x <= end / 2)].sum()
        if 0 < final < before:
            total += float(final * final / (before - final))
        return total


class Sizes:
    """The sizes of a queue's classes, with tails that are followed far enough for moments up to `order`."""

    def __init__(self, description: Description, order: int = 2) -> None:
        laws = {member.service: None for member in description.classes}
        splits = {law: SplitLaw(law) for law in laws}
        self._splits = [splits[member.service] for member in description.classes]
        self.rates = np.array([float(member.rate) for member in description.classes])
        self.idle = float(1 - sum(description.loads))
        #: The mean size.
        self.unit = description.load / description.rate
        self.atoms = np.unique(np.concatenate([split.atoms.times for split in splits.values()]))
        self.breaks = np.unique(np.concatenate([split.breaks for split in splits.values()]))
        self.atom_masses = np.zeros((self.rates.size, self.atoms.size))
        for row, split in zip(self.atom_masses, self._splits, strict=True):
            row[np.searchsorted(self.atoms, split.atoms.times)] = split.atoms.sizes
        self.atom_rates = self.rates @ self.atom_masses
        self._atoms_after = _sums_from(self.atom_rates)
        times: Sequence[Evaluator] = [split.time for split in splits.values()]
        #: The bins of all histograms.
        self.bins = sum(split.bins for split in splits.values())
        #: Whether the atoms or the kinks are too many to follow one by one.
        self.is_sampled = self.atoms.size > FEW_VALUES or any(time.grade >= Grade.SAMPLED for time in times)
        self.is_sampled |= self.bins > _FEW_BINS
        continuous = [split for split in splits.values() if split.is_continuous]
        #: The ends of the panels. There are none if every law is discrete.
        self.panels = np.unique(np.concatenate([np.empty(0), *(split.panel_ends(order) for split in continuous)]))
        self.has_density = bool(continuous)
        if self.has_density:
            self._follow_the_load()
        self._means = np.array([tree_of(member.service).scale for member in description.classes])

    def _fit(self) -> None:
        nodes, _ = gauss_rule(NODES)
        x = places(self.panels[:-1], self.panels[1:], nodes)
        values = dict.fromkeys(self._splits, np.zeros(x.shape))
        for split in values:
            if split.is_continuous:
                values[split], _ = split.continuous_sf(x)
        series = series_through(np.array([values[split] for split in self._splits]))
        self._sf = np.tensordot(self.rates, series, 1)
        self._densities = legendre.legder(series, axis=2) * (-2 / np.diff(self.panels))[:, None]

    def _follow_the_load(self) -> None:
        """Near load 1, delays change quickly among the largest sizes, so the panels there are split."""
        for _ in range(MOST_OCTAVES):
            self._fit()
            cells = self.cells(self.panels, NODES)
            loads = ((cells.rates - cells.ties) * cells.x).reshape(-1, NODES + 1).sum(axis=1)
            load_of_later_atoms = _sums_from(self.atom_rates * self.atoms)[np.searchsorted(self.atoms, self.panels[1:])]
            spare = self.idle + _sums_from(loads)[:-1] - loads + load_of_later_atoms
            steep = loads > (_STEEPEST - 1) * spare
            if not steep.any():
                return
            self.panels = np.union1d(self.panels, (self.panels[:-1] + self.panels[1:])[steep] / 2)

    @property
    def order(self) -> int:
        """The nodes that a whole cell needs."""
        return NODES if self.has_density else 0

    @cached_property
    def ends(self) -> Floats:
        """The ends of the coarsest cells. The first cell has no width, and holds any atom at 0."""
        return np.append(0, np.union1d(np.append(self.panels, 0), self.atoms))

    def ends_up_to(self, size: float | None) -> Floats:
        """Return the ends of the cells up to a size or, without one, of all cells."""
        if size is None:
            return self.ends
        return np.append(self.ends[: max(np.searchsorted(self.ends, size), 1)], size)

    @cached_property
    def error(self) -> float:
        """What the fits can add to a probability. A queue magnifies an error in its load."""
        cells = self.cells(self.ends, self.order)
        missing = abs(self._means - cells.masses @ cells.x)
        followed = [split.law.moment(2) < math.inf for split in self._splits]  # of a heavier tail, none goes far enough
        missing_load = np.where(followed, self.rates, 0) @ missing
        misfit = max(split.error for split in self._splits)
        return misfit * (1 + 1 / self.idle) + missing_load / self.idle

    def moment(self, shares: Floats, order: int, has_power_tail: bool) -> float:
        """Return a moment of the sizes themselves, as the cells give it."""
        cells = self.cells(self.ends, self.order)
        return cells.total(shares @ cells.masses * (cells.x / self.unit) ** order, has_power_tail) * self.unit**order

    def _continuous_part(self, left: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Return each class's density, and the rate of larger sizes, at the nodes of the cells that start at `left`."""
        panel = (np.searchsorted(self.panels, left, side="right") - 1).clip(max=self.panels.size - 2)
        position = position_in(self.panels[panel, None], self.panels[panel + 1, None], x)
        basis = legendre.legvander(position.clip(-1, 1), NODES - 1)
        basis[left >= self.panels[-1]] = 0
        densities = np.einsum("kcd,cnd->kcn", self._densities[:, panel], basis[..., :-1])
        above = np.einsum("cd,cnd->cn", self._sf[panel], basis).clip(0)
        return densities, above

    def cells(self, ends: Floats, order: int) -> Cells:
        """Return the cells between some ends, none of which may reach across a panel's end or an atom."""
        nodes, weights = _cell_rule(order)
        left = ends[:-1]
        right = ends[1:]
        x = places(left, right, nodes)
        x[:, -1] = right
        lengths = weights_on(left, right, weights)
        if self.has_density:
            densities, above = self._continuous_part(left, x)
            masses = densities * lengths
        else:
            masses = np.zeros((self.rates.size, *x.shape))
            above = np.zeros(x.shape)
        last = np.searchsorted(self.atoms, right, side="right")
        above[:, :-1] += self._atoms_after[np.searchsorted(self.atoms, right)][:, None]
        above[:, -1] += self._atoms_after[last]
        ties = np.zeros(x.shape)
        if self.atoms.size:
            owns_its_end = left < right
            owns_its_end[0] = True
            hit = owns_its_end & (self.atoms[last - 1] == right)
            masses[:, hit, -1] = self.atom_masses[:, last[hit] - 1]
            ties[hit, -1] = self.atom_rates[last[hit] - 1]
        masses = masses.reshape(self.rates.size, -1)
        return Cells(order, x.ravel(), lengths.ravel(), masses, self.rates @ masses, ties.ravel(), above.ravel())
