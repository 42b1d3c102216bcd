"""What every kind of log gives: the wanted columns in batches, and an account of the rows that it could not use."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._core.numbers import Array
from .columns import Columns

BATCH_ROWS = 100_000
_LINES_KEPT = 1000


class Batch(NamedTuple):
    """Arrow arrays in the order of `Columns.positions`, each row's line, and the share of the log read so far."""

    arrays: list[pa.Array]
    lines: Array
    share: float


class Rejects:
    """Unusable rows by reason: how many, and the first line numbers."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.lines: dict[str, list[int]] = defaultdict(list)

    def add(self, reason: str, lines: Sequence[int] | Array) -> None:
        if len(lines):
            self.counts[reason] += len(lines)
            self.lines[reason] += map(int, lines[: _LINES_KEPT - len(self.lines[reason])])


class Source:
    """A log whose columns have been found."""

    columns: Columns
    #: What separates the cells, which hints at the decimal mark.
    delimiter = ","
    #: What the numbers of the rows count.
    place = "line"
    guessed_encoding = False
    remark = ""

    def __init__(self) -> None:
        self.rejects = Rejects()

    def batches(self) -> Iterator[Batch]:
        raise NotImplementedError


def batch_of(rows: Iterable[tuple[int, Sequence[str]]], width: int, share: float) -> Batch:
    """Make a batch from numbered rows of text."""
    numbered = list(rows)
    arrays = [pa.array([cells[i] for _, cells in numbered], pa.string()) for i in range(width)]
    return Batch(arrays, np.array([line for line, _ in numbered], np.int64), share)
