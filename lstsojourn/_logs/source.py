"""What every kind of log gives: the wanted columns in batches, and an account of the rows that it could not use."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._core.numbers import Array
from .columns import Columns
from .text import Text

BATCH_ROWS = 100_000
#: The rows that are looked at to find the header and to tell what the columns hold.
SAMPLE_ROWS = 200
WRONG_WIDTH = "the wrong number of cells"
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
    _text: Text | None = None

    def __init__(self) -> None:
        self.rejects = Rejects()
        self.warnings: list[str] = []

    def guessed_encoding(self) -> bool:
        return self._text is not None and self._text.guessed

    def batches(self) -> Iterator[Batch]:
        raise NotImplementedError

    def batches_of(self, rows: Iterator[tuple[int, list[str]]]) -> Iterator[Batch]:
        """Gather the numbered rows of a text, with their cells in the order of `Columns.positions`."""
        assert self._text is not None
        while batch := list(islice(rows, BATCH_ROWS)):
            yield batch_of(batch, len(self.columns.positions), self._text.share())


def batch_of(rows: Iterable[tuple[int, Sequence[str]]], width: int, share: float) -> Batch:
    """Make a batch from numbered rows of text."""
    numbered = list(rows)
    arrays = [pa.array([cells[i] for _, cells in numbered], pa.string()) for i in range(width)]
    return Batch(arrays, np.array([line for line, _ in numbered], np.int64), share)


def as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else cell.encode(errors="replace").decode()
    if isinstance(cell, float):
        return "" if cell != cell else repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()!r} s"
    return "" if cell is None else str(cell)
