"""The steps of a schedule in which many times lie."""

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._description.timetable import Timetable


def rows_at(table: Timetable, times: Floats) -> Array:
    """Return the row that holds at each time. As in `Timetable.step_at`, a step has its own start."""
    steps = np.floor(times * ((1 + 4 * EPS) / table.step))
    if table.repeats:
        return steps.astype(np.int64) % len(table)
    return steps.clip(0, len(table) - 1).astype(np.int64)
