"""A long sample in little memory, from which means, percentiles and their batch variances can still be read.

A run is cut into *cells* of consecutive jobs. A cell keeps its exact sum, and a few of its sorted values, each of
which stands for its neighbours. A value that is r places from the nearer end stands for about sqrt(r) of them, which
is less than chance would move it. So the tails keep their detail. An atom keeps its exact value and its exact count,
since paced jobs leave no chance to hide an error in.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import Array, Floats

#: A run of this many cells, or more, is read in as many pieces of about equal length.
PIECES = 160
# Beyond this many cells, neighbours are merged, so that the memory grows only as the square root of the jobs.
_MOST_CELLS = 4 * PIECES


class Cell(NamedTuple):
    """Sorted values, how many each stands for, the sum of them all, and the jobs of all classes in the cell."""

    values: Floats
    weights: Array
    total: float
    length: int


@lru_cache(maxsize=1024)
def _groups(count: int) -> tuple[Array, Array]:
    """Return the middle rank and the size of each group. Sizes are odd, so that the middle is no nearer either end."""
    sizes = np.repeat(np.arange(1, math.isqrt(count) + 2, 2), 4)
    sizes = sizes[2 * np.cumsum(sizes) < count]
    rest = count - 2 * int(sizes.sum())
    middle = [rest]
    if rest % 2 == 0:
        middle = [rest - 1, 1] if rest else []
    sizes = np.concatenate([sizes, np.array(middle, int), sizes[::-1]])
    return np.cumsum(sizes) - (sizes + 1) // 2, sizes


def _all_groups(counts: Array) -> tuple[Array, Array]:
    """Return the groups of some cells of so many jobs, with ranks that go on from one cell to the next."""
    ranks, sizes = zip(*map(_groups, counts.tolist()), strict=True)
    return np.concatenate(ranks) + np.repeat(np.cumsum(counts) - counts, list(map(len, ranks))), np.concatenate(sizes)


def _thinned(values: Floats, bounds: Array, weights: Array | None = None) -> list[tuple[Floats, Array]]:
    """Return a few values of each cell, and how many each stands for. By default a value is one job.

    The cells lie end to end between some bounds, and each is sorted.
    """
    below = None if weights is None else np.append(0, np.cumsum(weights))
    jobs_before = bounds if below is None else below[bounds]
    ranks, sizes = _all_groups(np.diff(jobs_before))
    is_new = np.ones(values.size + 1, bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:-1])
    is_new[bounds] = True
    if below is None and is_new.all():
        kept = values[ranks]
    else:
        firsts = np.flatnonzero(is_new)
        distinct = _Distinct(firsts, firsts if below is None else below[firsts])
        ranks, sizes = _with_whole_atoms(distinct, ranks, sizes)
        kept = values[firsts[distinct.at(ranks)]]
    cuts = np.searchsorted(ranks, jobs_before).tolist()
    return [(kept[first:stop], sizes[first:stop]) for first, stop in pairwise(cuts)]


class _Distinct(NamedTuple):
    """The place of each distinct value among the sorted ones, and the jobs before it. The last entry is the end."""

    firsts: Array
    below: Array

    def at(self, ranks: Array) -> Array:
        return np.searchsorted(self.below, ranks, side="right") - 1


def _with_whole_atoms(distinct: _Distinct, ranks: Array, sizes: Array) -> tuple[Array, Array]:
    """Regroup, so that each atom which some group has in its middle is one group, however large."""
    firsts, below = distinct
    kept = distinct.at(ranks)
    atoms = kept[(firsts[kept + 1] - firsts[kept] > 1) | (below[kept + 1] - below[kept] > sizes)]
    if not atoms.size:
        return ranks, sizes
    is_atom = np.zeros(firsts.size, bool)
    is_atom[atoms] = True
    ends = np.cumsum(sizes)
    ends = ends[~is_atom[distinct.at(ends - 1)]]
    ends = np.sort(np.concatenate([[0], ends, below[atoms], below[atoms + 1]]), kind="stable")
    ends = ends[np.diff(ends, prepend=-1) > 0]
    return (ends[:-1] + ends[1:]) // 2, np.diff(ends)


def cells_of(values: Floats, chosen: Array | None, count: int) -> list[Cell]:
    """Cut the values of all jobs into `count` cells, which keep those of the chosen jobs."""
    bounds = np.linspace(0, values.size, count + 1).astype(int)
    lengths = np.diff(bounds).tolist()
    if chosen is not None:
        places = np.flatnonzero(chosen)
        values = values.take(places)
        bounds = np.searchsorted(places, bounds)
    counts = np.diff(bounds)
    # The cells are sorted as the rows of one table, which leaves other threads free for all of that time.
    is_filled = np.arange(counts.max()) < counts[:, None]
    table = np.full(is_filled.shape, np.inf)
    table[is_filled] = values
    table.sort()
    totals = table.sum(axis=1, where=is_filled).tolist()
    thinned = _thinned(table[is_filled], bounds)
    return [Cell(*kept, total, length) for kept, total, length in zip(thinned, totals, lengths, strict=True)]


def _joined(cells: Sequence[Cell]) -> tuple[Floats, Array]:
    """Return the values of some cells, and their weights."""
    return np.concatenate([cell.values for cell in cells]), np.concatenate([cell.weights for cell in cells])


def _merged(groups: Sequence[Sequence[Cell]]) -> list[Cell]:
    """Make one cell of each group."""
    values, weights = _joined([cell for group in groups for cell in group])
    bounds = np.cumsum([0, *(sum(cell.values.size for cell in group) for group in groups)])
    order = np.concatenate([a + values[a:b].argsort(kind="stable") for a, b in pairwise(bounds.tolist())])
    return [
        Cell(*kept, sum(cell.total for cell in group), sum(cell.length for cell in group))
        for kept, group in zip(_thinned(values[order], bounds, weights[order]), groups, strict=True)
    ]


def _piece_of_each(cells: Sequence[Cell], pieces: int) -> Array:
    lengths = np.array([cell.length for cell in cells])
    return ((np.cumsum(lengths) - lengths / 2) * pieces / (lengths.sum() + 1e-6)).astype(int)


class Digest:
    """The cells of one time of one class. Each method that counts gives a figure for every piece of the run."""

    def __init__(self, cells: Sequence[Cell] = ()) -> None:
        if len(cells) > _MOST_CELLS:
            piece = _piece_of_each(cells, _MOST_CELLS // 2)
            cuts = [0, *(np.flatnonzero(np.diff(piece)) + 1).tolist(), len(cells)]
            cells = _merged([cells[first:stop] for first, stop in pairwise(cuts)])
        self.cells = list(cells)

    def extended(self, cells: Sequence[Cell]) -> "Digest":
        return Digest([*self.cells, *cells])

    @cached_property
    def _pieces(self) -> Array:
        return _piece_of_each(self.cells, min(PIECES, len(self.cells)))

    def _by_piece(self, by_cell: Sequence[float]) -> Floats:
        return np.bincount(self._pieces, by_cell, min(PIECES, len(self.cells)))

    @cached_property
    def counts(self) -> Floats:
        return self._by_piece([cell.weights.sum() for cell in self.cells])

    @cached_property
    def totals(self) -> Floats:
        return self._by_piece([cell.total for cell in self.cells])

    @cached_property
    def _sorted(self) -> tuple[Floats, Array, Array]:
        """The values of all cells in order, their weights, and the piece of each."""
        values, weights = _joined(self.cells)
        order = np.argsort(values)
        return values[order], weights[order], np.repeat(self._pieces, [c.values.size for c in self.cells])[order]

    def above(self, t: float) -> Floats:
        values, weights, pieces = self._sorted
        first = np.searchsorted(values, t, side="right")
        return np.bincount(pieces[first:], weights[first:], self.counts.size)

    def isf(self, share: float) -> float:
        """Return the least value that at most this share of the jobs exceeds."""
        values, weights, _ = self._sorted
        if not values.size:
            return math.nan
        reached = np.cumsum(weights)
        return float(values[min(np.searchsorted(reached, reached[-1] * (1 - share) * (1 - 1e-14)), values.size - 1)])
