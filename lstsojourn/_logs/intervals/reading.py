"""From one sheet to its intervals, in the order of its rows."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError, located
from ..._core.numbers import Array, Floats
from ..headers import listed
from ..opening import name_of
from ..settings import Settings, dashed, flag
from .days import Calendar, starts_of
from .figures import figures_in
from .grids import MOST_ROWS, Grid, grids_of
from .layout import Body, body_of
from .measures import (
    added,
    count_columns,
    note_an_unused_handle_time,
    read_agents,
    read_calls,
    read_handle_times,
    stated_handle_time,
)
from .moments import DAY, HOUR, MINUTE
from .patience import read_patiences
from .recognising import evidence_of_intervals
from .remarks import Remarks, counted
from .rows import Slot, find_slots, queue_columns
from .timing import Timing, find_timing

_FOR_JOBS_ONLY = ("response", "wait", "wait_unit", "pattern", "abandoned", "order", "utc_offset", "tick")


class Intervals(NamedTuple):
    """The rows of one table. Times are seconds on its calendar."""

    calendar: Calendar
    starts: Array
    lengths: Array
    #: NaN where a row has none, as when it says "closed".
    calls: Floats
    says_closed: Array
    handle_times: Floats
    #: What the user gave as the handle time of every row, if anything.
    stated_handle_time: object
    patiences: Floats
    agents: Floats
    #: The name of their column, or "".
    agents_column: str


def _check_repeats(body: Body, slots: Sequence[Slot], starts: Array, calendar: Calendar) -> None:
    seen: dict[object, Slot] = {}
    for slot, start in zip(slots, starts.tolist(), strict=True):
        first = seen.setdefault((slot.queue, start), slot)
        if first is slot:
            continue
        rows = body.rows[first.row], body.rows[slot.row]
        pairs = zip(body.names, rows[0].cells, rows[1].cells, strict=True)
        differing = [name for name, one, other in pairs if one != other and (one + other)[0].isalpha()]
        hint = f", which may be {listed(differing)}" if differing else ""
        days = "If they are of different days, add the dates. " if slot.day is None else ""
        raise ModelError(
            f"{body.where(rows[0])} and {body.where(rows[1])} are both for {calendar.label(start)}. {days}If they are "
            f"of different queues, name their column{hint}: {flag('job_class', 'COLUMN')} adds them up, and --where "
            "COLUMN=VALUE chooses one. If a row is there twice, or the clocks went back, delete one"
        )


def _stated_lengths(slots: Sequence[Slot], starts: Array) -> Array:
    """Return the length of each row that has an end, and 0 for the others."""
    lengths = np.array([0 if slot.end is None else (slot.end - slot.start) % DAY for slot in slots])
    written = np.array([slot.start for slot in slots])
    if written.max() < 13 * HOUR and (starts - written).max() % DAY:  # as in 12:30 - 1:00
        lengths %= 12 * HOUR
    steps = set(np.diff(np.unique(starts)).tolist())
    # An interval may be said to end at 08:29 or at 08:29:59.
    for short in (1, MINUTE):
        is_short = (lengths > 0) & ((lengths + short) % (5 * short) == 0) & ~np.isin(lengths, list(steps))
        lengths[is_short] += short
    return lengths


def _lengths(body: Body, slots: Sequence[Slot], starts: Array, calendar: Calendar) -> Array:
    lengths = _stated_lengths(slots, starts)
    if lengths.all():
        return lengths
    moments = np.unique(starts)
    if moments.size < 2:
        raise ModelError("it has only one time, so nothing shows how long an interval is. Write it like 08:00 - 08:30")
    gaps = np.diff(moments)
    step = int(gaps.min())
    values, counts = np.unique(gaps, return_counts=True)
    usual = int(values[np.argmax(counts)])
    # A gap across days may be any, but one within a day that is the rule shows the length of an interval.
    if (gaps % step).any() or (usual != step and 2 * counts.max() > gaps.size):
        odd = moments[1:][np.argmax(gaps % usual != 0)]
        row = body.rows[slots[int(np.argmax(starts == odd))].row]
        raise ModelError(
            f"its intervals are not all as long: most start {usual / MINUTE:g} min apart, but {body.where(row)} is for "
            f"{calendar.label(odd)}. Mend that time, or give each interval its end, as in 08:00 - 08:30"
        )
    return np.where(lengths > 0, lengths, step)


def _check_overlaps(body: Body, slots: Sequence[Slot], starts: Array, lengths: Array) -> None:
    latest: dict[tuple[str, ...], int] = {}
    for i in np.argsort(starts, kind="stable").tolist():
        before = latest.get(slots[i].queue)
        if before is not None and starts[before] + lengths[before] > starts[i]:
            places = " and ".join(body.where(body.rows[slots[k].row]) for k in (before, i))
            raise ModelError(f"the intervals of {places} overlap. If one is a total, delete it or call it Total")
        latest[slots[i].queue] = i


def _describe_queues(
    body: Body, slots: Sequence[Slot], columns: Sequence[int], settings: Settings, remarks: Remarks
) -> None:
    queues = list(dict.fromkeys(slot.queue for slot in slots))
    if len(queues) < 2:
        return
    varying = [k for k in range(len(columns)) if len({queue[k] for queue in queues}) > 1]
    column = body.names[columns[varying[0]]]
    names = listed([" / ".join(queue[k] for k in varying) for queue in queues])
    words = f"The calls of {names} in column {column!r} were added up, as one queue whose agents take them all."
    if settings.job_class is None:
        choice = shlex.quote(f"{column}=NAME")
        remarks.warn(f"{words} If each has its own agents, choose one with --where {choice}.")
    else:
        remarks.note(words)


def _place(
    body: Body, slots: Sequence[Slot], timing: Timing, settings: Settings, remarks: Remarks
) -> tuple[Calendar, Array, Array]:
    """Return the calendar, and the start and the length of each row."""
    if timing.is_elapsed and slots[0].day is None:
        calendar = Calendar.ELAPSED
        starts = np.array([slot.start for slot in slots])
    else:
        starts, calendar = starts_of(body, slots, settings.date_order, body.names[timing.positions[0]], remarks)
    _check_repeats(body, slots, starts, calendar)
    lengths = _lengths(body, slots, starts, calendar)
    names = " and ".join(repr(body.names[i]) for i in timing.positions)
    if timing.marks_the_end:
        starts = starts - lengths
        remarks.note(f"The end of each interval is in {names}.")
    else:
        remarks.note(f"The intervals are in {names}.")
    _check_overlaps(body, slots, starts, lengths)
    return calendar, starts, lengths


def _check_that_it_is_no_length(handle_times: Floats, lengths: Array) -> None:
    """A column called "duration" may be that of the interval, in seconds or in minutes."""
    known = np.isfinite(handle_times)
    if known.any() and any((handle_times * unit == lengths)[known].all() for unit in (1, MINUTE)):
        raise ModelError(
            "what seems to be the handle time is the length of the interval in every row. Give the handle time, or its "
            f"column, with {flag('service', '4min')}"
        )


def _describe_blanks(
    body: Body, position: int, kept: Array, is_blank: Array, handle_times: Floats, remarks: Remarks
) -> None:
    """A blank count usually marks closed hours. It does not if the row has a handle time, or says that it failed."""
    has_failed = np.array([bool(re.search("[a-zA-Z]", body.rows[i].cells[position])) for i in kept])
    is_lost = is_blank & (has_failed | (handle_times > 0))
    for chosen, say in ((is_lost, remarks.warn), (is_blank & ~is_lost, remarks.note)):
        if chosen.any():
            first = body.where(body.rows[kept[np.argmax(chosen)]])
            say(f"No calls are planned for {counted(int(chosen.sum()), 'interval')} with no count, first in {first}.")


def _read_body(body: Body, settings: Settings, remarks: Remarks) -> Intervals:
    timing = find_timing(body, settings)
    queues = queue_columns(body, timing.positions, settings)
    counts = count_columns(body, [*timing.positions, *queues], settings, remarks)
    all_counts = added([figures_in(body, i, settings.decimal).values for i in counts])
    slots = find_slots(body, timing, queues, all_counts, settings, remarks)
    calendar, starts, lengths = _place(body, slots, timing, settings, remarks)
    _describe_queues(body, slots, queues, settings, remarks)

    kept = np.array([slot.row for slot in slots])
    calls = read_calls(body, counts, kept, lengths, settings, remarks)
    stated = stated_handle_time(body, settings.service)
    handle_times = np.full(kept.size, np.nan)
    if stated is None:
        handle_times = read_handle_times(body, counts, kept, calls, settings, remarks)
        if settings.service is None:
            _check_that_it_is_no_length(handle_times, lengths)
    else:
        note_an_unused_handle_time(body, remarks)
    patiences = read_patiences(body, kept, settings, remarks)
    agents_column, agents = read_agents(body, kept, settings) or ("", np.full(kept.size, np.nan))
    says_closed = np.array([any(cell.lower() == "closed" for cell in body.rows[i].cells) for i in kept])
    _describe_blanks(body, counts[0], kept, np.isnan(calls) & ~says_closed, handle_times, remarks)
    return Intervals(
        calendar, starts, lengths, calls, says_closed, handle_times, stated, patiences, agents, agents_column
    )


def _read_grid(grid: Grid, settings: Settings, remarks: Remarks) -> Intervals:
    if len(grid.rows) > MOST_ROWS:
        raise ModelError(f"a sheet of intervals may have {MOST_ROWS:,} rows at most")
    if grid.guessed_encoding:
        remarks.note("It is not UTF-8, and was read as Windows-1252; if a name looks wrong, see --encoding.")
    return _read_body(body_of(grid), settings, remarks)


def _are_other_days(part: Intervals, earlier: Sequence[Intervals]) -> bool:
    has_days = part.calendar in (Calendar.DATES, Calendar.WEEKDAYS)
    return has_days and all(
        other.calendar is part.calendar and not np.isin(part.starts, other.starts).any() for other in earlier
    )


def _read_workbook(grids: Sequence[Grid], settings: Settings, remarks: Remarks) -> list[Intervals]:
    """Read the first worksheet of intervals, and those like it that are of other days."""
    visible = [grid for grid in grids if not grid.is_hidden] or grids
    first, *others = [grid for grid in visible if evidence_of_intervals(grid, settings)] or visible[:1]
    with located(f"sheet {first.tab!r}"):
        parts = {first.tab: _read_grid(first, settings, remarks)}
    names = body_of(first).names
    for grid in others:
        if body_of(grid).names == names:
            its_remarks = Remarks()
            with located(f"sheet {grid.tab!r}"):
                part = _read_grid(grid, settings, its_remarks)
            if _are_other_days(part, list(parts.values())):
                parts[grid.tab] = part
                remarks.note(*its_remarks.notes)
                remarks.warn(*its_remarks.warnings)
    remarks.note(f"Read {counted(len(parts), 'sheet')} of the workbook: {listed(list(parts))}.")
    if unread := [grid.tab for grid in others if grid.tab not in parts]:
        remarks.warn(f"These sheets of the workbook have intervals too, and were not read: {listed(unread)}.")
    return list(parts.values())


def read_sheet(log: object, settings: Settings, remarks: Remarks) -> list[Intervals]:
    """Return the intervals of each table that was read: one, or one for each worksheet."""
    with located(f"{name_of(log)}, read as a sheet of intervals"):
        for name in _FOR_JOBS_ONLY:
            if getattr(settings, name) not in (None, (), []):
                raise ModelError(f"{dashed(name)} is for a log of single jobs")
        grids = [grid for grid in grids_of(log, settings.encoding) if grid.rows]
        if not grids:
            raise ModelError("it is empty")
        if len(grids) == 1:
            return [_read_grid(grids[0], settings, remarks)]
        return _read_workbook(grids, settings, remarks)
