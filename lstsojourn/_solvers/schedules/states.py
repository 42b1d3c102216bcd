"""Probabilities on a rectangle of states.

With c servers on duty, a state's *row* is the number of jobs in service beyond c, which is 0 except after a fall. Its
*column* counts all other jobs. So the columns beyond c wait, and a row above 0 has no column below c.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats

#: A row or a column at the edge is dropped if all that it holds is less than this.
NEGLIGIBLE = 1e-15


class Box(NamedTuple):
    """Some rows and columns."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def numbers(self) -> tuple[Array, Array]:
        """Return the row and the column of each state, as arrays that broadcast."""
        return np.arange(self.rows.start, self.rows.stop)[:, None], np.arange(self.columns.start, self.columns.stop)

    def overlap(self, other: "Box") -> "Box":
        return Box(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self, other, strict=True)))

    def place_of(self, inner: "Box") -> tuple[slice, slice]:
        """Return the index of a box within this one."""
        rows, columns = (slice(b.start - a.start, b.stop - a.start) for a, b in zip(self, inner, strict=True))
        return rows, columns


def around(boxes: Sequence[Box]) -> Box:
    """Return the least box that holds some others."""
    filled = [box for box in boxes if box.size] or boxes[:1]
    sides = zip(*filled, strict=True)
    return Box(*(range(min(r.start for r in ranges), max(r.stop for r in ranges)) for ranges in sides))


class Spread(NamedTuple):
    """A number for each state of a box, in the last two axes. Axes before those tell several spreads apart."""

    values: Floats
    row: int = 0
    column: int = 0

    @property
    def box(self) -> Box:
        rows, columns = self.values.shape[-2:]
        return Box(range(self.row, self.row + rows), range(self.column, self.column + columns))

    def total(self) -> Floats:
        return np.asarray(self.values.sum(axis=(-2, -1)))

    def within(self, box: Box) -> "Spread":
        """Return the part that lies in a box, with no copy."""
        common = self.box.overlap(box)
        if not common.size:
            return Spread(self.values[..., :0, :0], box.rows.start, box.columns.start)
        return Spread(self.values[..., *self.box.place_of(common)], common.rows.start, common.columns.start)

    def on(self, box: Box) -> Floats:
        """Return the values for all states of a box."""
        values = np.zeros((*self.values.shape[:-2], *box.shape))
        part = self.within(box)
        values[..., *box.place_of(part.box)] = part.values
        return values

    def from_column(self, first: int) -> "Spread":
        box = self.box
        return self.within(Box(box.rows, range(first, box.columns.stop)))

    def trimmed(self, negligible: float = NEGLIGIBLE) -> "Spread":
        sizes = abs(self.values)
        if sizes.ndim > 2:
            sizes = sizes.max(axis=tuple(range(sizes.ndim - 2)), initial=0)
        rows = _kept(sizes.sum(axis=1), self.row, negligible)
        columns = _kept(sizes.sum(axis=0), self.column, negligible)
        part = self.within(Box(rows, columns))
        return part._replace(values=part.values.copy())  # or it would keep the whole array alive

    def regrouped(self, before: int, after: int) -> "Spread":
        """Return the same jobs when the servers on duty change. New servers take waiting jobs at once."""
        if before == after or not self.box.size:
            return self
        rows, columns = self.box.numbers()
        exists = (rows == 0) | (columns >= before)
        in_service = np.minimum(columns, before) + rows
        new_rows = (in_service - after).clip(0)[exists]
        new_columns = (rows + columns)[exists] - new_rows
        row = int(new_rows.min())
        column = int(new_columns.min())
        values = np.zeros((*self.values.shape[:-2], new_rows.max() - row + 1, new_columns.max() - column + 1))
        places = np.ravel_multi_index((new_rows - row, new_columns - column), values.shape[-2:])
        by_state = values.reshape(*values.shape[:-2], -1).T
        np.add.at(by_state, places, self.values[..., exists].T)
        return Spread(values, row, column)

    def distance(self, other: "Spread") -> float:
        """Return the sum of all differences. No probability that follows from the two can differ by more."""
        box = around([self.box, other.box])
        return float(abs(self.on(box) - other.on(box)).sum())


def _kept(sums: Floats, first: int, negligible: float) -> range:
    (large,) = np.nonzero(sums > negligible)
    if not large.size:
        return range(first, first)
    return range(first + int(large[0]), first + int(large[-1]) + 1)


def stacked(spreads: Sequence[Spread]) -> Spread:
    """Join some spreads along their first axis."""
    box = around([spread.box for spread in spreads])
    return spread_on(box, np.concatenate([spread.on(box) for spread in spreads]))


def summed(spreads: Sequence[Spread]) -> Spread:
    box = around([spread.box for spread in spreads])
    values = np.zeros((*spreads[0].values.shape[:-2], *box.shape))
    for spread in spreads:
        if spread.box.size:
            values[..., *box.place_of(spread.box)] += spread.values
    return spread_on(box, values)


def spread_on(box: Box, values: Floats) -> Spread:
    return Spread(values, box.rows.start, box.columns.start)


def nobody() -> Spread:
    return Spread(np.ones((1, 1)))


def normalised(spread: Spread) -> Spread:
    """Undo the drift of the total, which the rounding of many steps would add up."""
    return spread._replace(values=spread.values / spread.total())
