"""Handing out the rows of a table, so that those which are released are used again."""

from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array

#: A row that is reused says nothing of age. So the subject of an event can have a number above these bits of its row.
ROW_BITS = 27


class Rows(NamedTuple):
    """Only the memory of the rows that are in use at one time is ever touched."""

    #: A stack of the rows that were released.
    released: Array
    #: The rows that have ever been used, and the height of that stack.
    counts: Array


def unused_rows(room: int) -> Rows:
    return Rows(np.empty(room, np.int32), np.zeros(2, np.int64))


def take_a_row(rows: Rows) -> int:
    if rows.counts[1] == 0:
        rows.counts[0] += 1
        return rows.counts[0] - 1
    rows.counts[1] -= 1
    return rows.released[rows.counts[1]]


def release(rows: Rows, row: int) -> None:
    rows.released[rows.counts[1]] = row
    rows.counts[1] += 1


def rows_left(rows: Rows) -> int:
    return len(rows.released) - rows.counts[0] + rows.counts[1]


def in_turn(number: int, row: int) -> int:
    """Return a subject by which events of one kind and moment go in the order of their numbers, not of their rows."""
    return (number << ROW_BITS) + row


def row_in(subject: int) -> int:
    return subject & ((1 << ROW_BITS) - 1)


def number_in(subject: int) -> int:
    return subject >> ROW_BITS
