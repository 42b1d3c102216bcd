"""Telling a sheet of intervals from a log of jobs, by its first rows."""

import numpy as np

from ..._core.errors import ModelError
from ..columns import DURATIONS
from ..headers import read_header, suggests
from ..settings import Settings
from ..sheets import are_round, counting, find_sheet, intervals_error
from ..source import SAMPLE_ROWS
from .grids import Grid, grids_of
from .layout import Body, body_of
from .measures import stated_handle_time
from .moments import read_when
from .names import COUNTS, Holds, holds
from .timing import find_timing

# A moment within a job's life may have any of these meanings by its name.
_OF_ONE_JOB = (Holds.START, Holds.END, Holds.UNKNOWN, Holds.OFFERED)


def _shows_single_jobs(body: Body) -> bool:
    """Return whether some column has moments that are not on the minute."""
    for i, name in enumerate(body.names):
        whens = [when for when in map(read_when, body.column(i)) if when and when.start is not None]
        is_a_moment = any(when.day for when in whens) or holds(name) in _OF_ONE_JOB
        if is_a_moment and any(1 < (when.start or 0) % 60 < 59 for when in whens):
            return True
    return False


def _evidence_in(body: Body, settings: Settings) -> str:
    names = body.names
    sheet = find_sheet(names, body.column, ())
    if sheet is not None and sheet.is_sure and sheet.time is not None:
        return f"{names[sheet.time]!r} marks intervals"
    timing = find_timing(body, Settings(time_unit=settings.time_unit))
    marks = f"{names[timing.main]!r} marks intervals"
    starts = np.array([when.start for when in timing.whens if when.start is not None], float)
    has_ranges = any(when and when.end is not None for when in map(read_when, body.column(timing.main)))
    if not are_round(starts) or _shows_single_jobs(body) or not (has_ranges or np.ptp(starts)):
        return ""
    if body.was_crossed:
        return "it is a grid of days and times"
    words = [read_header(name).word if holds(name) in COUNTS else "" for name in names]
    if (count := counting(".+", words, body.column)) is not None:
        return f"{marks}, {names[count]!r} counts jobs"
    if stated_handle_time(body, settings.service) is not None:
        return f"{marks}, and --service gives one handle time for all"
    is_timed = any(suggests(name, role) for name in names for role in DURATIONS)  # as are jobs with a booked slot
    return marks if has_ranges and not is_timed else ""


def evidence_of_intervals(grid: Grid, settings: Settings) -> str:
    """Return what shows that the rows are intervals, or ""."""
    try:
        return _evidence_in(body_of(grid._replace(rows=grid.rows[:SAMPLE_ROWS])), settings)
    except ModelError:
        return ""


def refuse_a_sheet(log: object, settings: Settings) -> None:
    """Raise `IntervalsError` for a sheet whose layout the reader of jobs does not see through."""
    if settings.pattern is not None:
        return
    try:
        grids = grids_of(log, settings.encoding, SAMPLE_ROWS)
    except ModelError:
        return
    for grid in grids:
        if not grid.is_hidden and (evidence := evidence_of_intervals(grid, settings)):
            raise intervals_error(evidence) from None
