"""Sorting many times into the steps of a schedule."""

import numpy as np

from .._core.numbers import Array, Floats
from .._description.timetable import Timetable


def rows_at(table: Timetable, times: Floats) -> Array:
    """Return the row that holds at each time."""
    steps = table.steps_at(times)
    if table.repeats:
        return steps.astype(np.int64) % len(table)
    return steps.clip(0, len(table) - 1).astype(np.int64)


def mean_present(table: Timetable, entries: Floats, exits: Floats, columns: Array, width: int) -> Floats:
    """Return the mean number of jobs between their entry and their exit, in each step and in each job's column."""
    size = (len(table) + 1) * width

    def passed(times: Floats) -> Floats:
        places = (times / table.step).clip(0, len(table))
        steps = places.astype(np.int64)
        cells = steps * width + columns
        begun = np.cumsum(np.bincount(cells, minlength=size).reshape(-1, width), axis=0)
        return begun - np.bincount(cells, places - steps, size).reshape(-1, width)

    return np.maximum(passed(entries) - passed(exits), 0.0)[:-1]
