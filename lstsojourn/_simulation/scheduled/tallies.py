"""The values of one time in every step, from any number of runs, in bounded memory.

A *cell* has the jobs of one step in one group of runs. It keeps their exact sum, and some of their values, each of
which stands for its neighbours. As in `digest`, the tails keep their detail and an atom keeps its weight. But the value
that is kept is drawn at random. So no share is biased, and the spread between the groups includes what is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Array, Floats
from ..._description.timetable import Timetable
from ..segments import COUNTS
from ..steps import mean_present, rows_at
from ..visits import Visits
from .plans import GROUPS
from .playing import Record

# Values are thinned when there are this many, and twice as many as the last thinning left.
_MOST_UNTHINNED = 2**20
# Each half of a cell is then cut into this many parts for each root of its jobs, but all cells together into no more
# than so many. The bounds for one cell hold however few or many the steps are.
_PARTS_FOR_A_ROOT = 4
_MOST_PARTS = 2**18
_PARTS_OF_A_CELL = (8, 512)
# The jobs that are present are counted at this many moments of a run at least.
_FEWEST_MOMENTS = 16
_GOLDEN = (5**0.5 - 1) / 2
# A key for sorting has this many of a value's leading bits, which is to ten digits, after the number of its cell.
_VALUE_BITS = 42


class Entries(NamedTuple):
    """Values, the cell of each, and the jobs that it stands for."""

    cells: Array
    values: Floats
    weights: Array

    def sorted_by(self, numbers: Array) -> "Entries":
        """Sort by some numbers, and then by value. The bits of floats that are not negative sort as they do."""
        leading = abs(self.values).view(np.uint64) >> np.uint64(63 - _VALUE_BITS)
        order = np.argsort((numbers.astype(np.uint64) << np.uint64(_VALUE_BITS)) | leading)
        return Entries(*(column[order] for column in self))


def _starts_of_stretches(*columns: Array) -> Array:
    """Return the places at which any of some columns takes a new value."""
    return np.flatnonzero(np.append(True, np.logical_or.reduce([column[1:] != column[:-1] for column in columns])))


def _thinned(entries: Entries) -> Entries:
    cells, values, weights = entries.sorted_by(entries.cells)
    distinct = _starts_of_stretches(cells, values)
    cells = cells[distinct]
    values = values[distinct]
    weights = np.add.reduceat(weights, distinct)
    reached = np.cumsum(weights)
    in_cells = np.bincount(cells, weights)
    jobs = in_cells[cells]
    ranks = reached - np.cumsum(in_cells)[cells] + jobs
    half = np.sqrt(jobs / 2)
    fineness = np.minimum(_PARTS_FOR_A_ROOT, np.clip(_MOST_PARTS / in_cells.size, *_PARTS_OF_A_CELL) / half)

    def part_of(places: Floats) -> Floats:
        from_the_middle = half - np.sqrt(np.minimum(places, jobs - places))
        return np.floor(fineness * np.copysign(from_the_middle, places - jobs / 2))

    # A value that reaches from one part into another stays by itself.
    firsts = _starts_of_stretches(cells, part_of(ranks - weights + 0.5), part_of(ranks - 0.5))
    totals = np.add.reduceat(weights, firsts)
    drawn = (reached - weights)[firsts] + np.random.default_rng(reached[-1]).integers(totals)
    return Entries(cells[firsts], values[np.searchsorted(reached, drawn, side="right")], totals)


def _joined(parts: list[Entries]) -> Entries:
    return parts[0] if len(parts) == 1 else Entries(*map(np.concatenate, zip(*parts, strict=True)))


class Tally:
    """The totals and the counts have a row for each step, and a column for each group of runs."""

    def __init__(self, totals: Floats, counts: Floats, parts: list[Entries], thinned: int = 0) -> None:
        self.totals = totals
        self.counts = counts
        self._parts = parts
        self._thinned = thinned

    def joined(self, other: "Tally") -> "Tally":
        parts = [*self._parts, *other._parts]  # noqa: SLF001
        thinned = self._thinned
        if sum(part.cells.size for part in parts) > max(_MOST_UNTHINNED, 2 * thinned):
            parts = [_thinned(_joined(parts))]
            thinned = parts[0].cells.size
        return Tally(self.totals + other.totals, self.counts + other.counts, parts, thinned)

    @cached_property
    def whole(self) -> "Tally":
        """The same with all steps as one."""
        parts = [part._replace(cells=part.cells % GROUPS) for part in self._parts]
        return Tally(self.totals.sum(axis=0, keepdims=True), self.counts.sum(axis=0, keepdims=True), parts)

    @cached_property
    def entries(self) -> Entries:
        self._parts = [_joined(self._parts)]
        return self._parts[0]

    def above(self, times: Floats) -> Floats:
        """Return the jobs of each cell that exceed the time of its step."""
        cells, values, weights = self.entries
        late = np.flatnonzero(values > np.repeat(times, GROUPS)[cells])
        return np.bincount(cells[late], weights[late], self.counts.size).reshape(-1, GROUPS).astype(float)

    @cached_property
    def _sorted(self) -> tuple[Floats, Array]:
        _, values, weights = self.entries.sorted_by(self.entries.cells // GROUPS)
        return np.append(values, math.nan), np.cumsum(weights)

    def isf(self, shares: Floats | float) -> Floats:
        """Return the least value in each step that at most a share of its jobs exceeds."""
        values, reached = self._sorted
        jobs = self.counts.sum(axis=1)
        ranks = np.ceil(jobs * (1 - shares) * (1 - 1e-14)).clip(1, np.maximum(jobs, 1))
        places = np.searchsorted(reached, (np.cumsum(jobs) - jobs + ranks).astype(np.int64))
        return np.where(jobs > 0, values[places], math.nan)


def _tally(steps: int, cells: Array, values: Floats, totals: Floats | None = None) -> Tally:
    size = steps * GROUPS
    counts = np.bincount(cells, minlength=size)
    positive = values > 0
    if not positive.all():  # most waits may be 0, and those need no sorting
        cells = cells[positive]
        values = values[positive]
    zeros = counts - np.bincount(cells, minlength=size)
    with_zeros = np.flatnonzero(zeros)
    parts = [
        Entries(cells.astype(np.int32), values, np.ones(values.size, np.int64)),
        Entries(with_zeros.astype(np.int32), np.zeros(with_zeros.size), zeros[with_zeros]),
    ]
    if totals is None:
        totals = np.bincount(cells, values, size)
    return Tally(totals.reshape(-1, GROUPS).astype(float), counts.reshape(-1, GROUPS).astype(float), parts)


def cells_of(table: Timetable, record: Record, first_run: int) -> Array:
    return rows_at(table, record.arrivals) * GROUPS + (first_run + record.runs) % GROUPS


def tally_of_jobs(steps: int, record: Record, cells: Array, what: str, k: int | None) -> Tally:
    values, chosen = record.jobs.measure(what, k)
    if chosen is not None:
        values = values[chosen]
        cells = cells[chosen]
    return _tally(steps, cells, values)


def tally_of_counts(table: Timetable, visits: Visits, runs: range, what: str) -> Tally:
    """The totals are exact means over each step. The values are the counts at evenly spread moments."""
    stays = getattr(visits, COUNTS[what])
    counted = stays > 0
    entries = visits.arrivals[counted]
    exits = entries + stays[counted]
    own_runs = visits.runs[counted]
    groups = np.array(runs) % GROUPS
    means = mean_present(table, entries, exits, groups[own_runs], GROUPS)

    in_a_step = math.ceil(_FEWEST_MOMENTS / len(table))
    moments = in_a_step * len(table)
    shifts = ((np.array(runs) + 1) * _GOLDEN % 1)[own_runs]

    def passed(times: Floats) -> Array:
        first = np.ceil(times * (moments / table.length) - shifts).clip(0, moments).astype(np.int64)
        counts = np.bincount(first * len(runs) + own_runs, minlength=(moments + 1) * len(runs))
        return np.cumsum(counts.reshape(-1, len(runs)), axis=0)[:-1]

    cells = np.add.outer(np.arange(moments) // in_a_step * GROUPS, groups).ravel()
    present = (passed(entries) - passed(exits)).ravel().astype(float)
    return _tally(len(table), cells, present, in_a_step * means)


def tallies_of(
    table: Timetable, record: Record, visits: Visits, runs: range, watched: list[tuple[str, int | None]]
) -> dict[tuple[str, int | None], Tally]:
    """The record's runs count from 0, and `runs` are their numbers among all."""
    recorded = record.chosen(record.arrivals >= 0)
    cells = cells_of(table, recorded, runs.start)
    tallies = {}
    for what, k in watched:
        if what in COUNTS:
            tallies[what, k] = tally_of_counts(table, visits.of_class(k), runs, what)
        else:
            tallies[what, k] = tally_of_jobs(len(table), recorded, cells, what, k)
    return tallies
