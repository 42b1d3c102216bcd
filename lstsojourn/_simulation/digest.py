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


def _thinned(values: Floats, below: Array) -> tuple[Floats, Array]:
    """Return a few of some sorted values, and how many each stands for. `below[i]` jobs come before `values[i]`."""
    ranks, sizes = _groups(int(below[-1]))

    def at(places: Array) -> Floats:
        return values[np.searchsorted(below, places, side="right") - 1]

    kept = at(ranks)
    first = np.searchsorted(values, kept, side="left")
    stop = np.searchsorted(values, kept, side="right")
    is_atom = (stop - first > 1) | (below[stop] - below[first] > sizes)
    if not is_atom.any():
        return kept, sizes
    ends = np.cumsum(sizes)
    ends = ends[~np.isin(at(ends - 1), kept[is_atom])]  # an atom is one group, however large
    ends = np.unique(np.concatenate([[0, below[-1]], ends, below[first[is_atom]], below[stop[is_atom]]]))
    return at((ends[:-1] + ends[1:]) // 2), np.diff(ends)


def _thinned_jobs(values: Floats) -> tuple[Floats, Array]:
    """Do the same for values that are one job each. Without ties there is no atom to look for."""
    if (values[1:] == values[:-1]).any():
        return _thinned(values, np.arange(values.size + 1))
    ranks, sizes = _groups(values.size)
    return values[ranks], sizes


def cells_of(values: Floats, chosen: Array | None, count: int) -> list[Cell]:
    """Cut the values of all jobs into `count` cells, which keep those of the chosen jobs."""
    cells = []
    for first, stop in pairwise(np.linspace(0, values.size, count + 1).astype(int).tolist()):
        kept = values[first:stop]
        if chosen is not None:
            kept = kept[chosen[first:stop]]
        kept = np.sort(kept)
        cells.append(Cell(*_thinned_jobs(kept), float(kept.sum()), stop - first))
    return cells


def _joined(cells: Sequence[Cell]) -> tuple[Floats, Array]:
    """Return the values of some cells, and their weights."""
    return np.concatenate([cell.values for cell in cells]), np.concatenate([cell.weights for cell in cells])


def _merged(cells: Sequence[Cell]) -> Cell:
    values, weights = _joined(cells)
    order = np.argsort(values, kind="stable")
    kept, sizes = _thinned(values[order], np.append(0, np.cumsum(weights[order])))
    return Cell(kept, sizes, sum(c.total for c in cells), sum(c.length for c in cells))


def _piece_of_each(cells: Sequence[Cell], pieces: int) -> Array:
    lengths = np.array([cell.length for cell in cells])
    return ((np.cumsum(lengths) - lengths / 2) * pieces / (lengths.sum() + 1e-6)).astype(int)


class Digest:
    """The cells of one time of one class. Each method that counts gives a figure for every piece of the run."""

    def __init__(self, cells: Sequence[Cell] = ()) -> None:
        if len(cells) > _MOST_CELLS:
            piece = _piece_of_each(cells, _MOST_CELLS // 2)
            cells = [_merged([cells[i] for i in np.flatnonzero(piece == j).tolist()]) for j in np.unique(piece)]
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
