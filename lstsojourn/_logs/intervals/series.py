"""A sheet's rows as steps of equal length that follow one another.

Intervals that are joined have their handle times weighed by their calls. A step that the sheet covers only in part gets
the rate of that part.
"""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats
from ..._core.table import Cell
from .days import Calendar
from .moments import DAY, HOUR, MINUTE
from .reading import Intervals
from .remarks import Remarks, counted

# More steps than this come from a mistyped date, and would fill the memory.
_MOST_STEPS = 5_000_000
# A gap this short is no night, and one within a day is none unless it is as long as the second.
_SHORT_GAP = 3 * HOUR
_SPLIT_DAY = 12 * HOUR
_MOST_NAMED = 3
_SATURDAY = 5


@dataclass(frozen=True)
class Series:
    """Each array has an entry for each step."""

    calendar: Calendar
    start: int
    step: int
    calls: Floats
    #: The sum of the handle times that are known, and the calls that those are of.
    work: Floats
    timed_calls: Floats
    #: The same for the patience.
    patience: Floats
    patient_calls: Floats
    #: NaN where the sheet does not say.
    agents: Floats
    has_a_row: Array
    #: Whether a row gives the step a count, if only 0, and whether one says "closed".
    is_counted: Array
    says_closed: Array

    def __len__(self) -> int:
        return self.calls.size

    def label(self, step: int) -> str:
        return self.calendar.label(self.start + int(step) * self.step)

    def between(self, first: int, last: int) -> "Series":
        arrays: dict[str, Cell] = {
            name: value[first:last] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, start=self.start + first * self.step, **arrays)


def _check_the_lattice(calendar: Calendar, starts: Array, lengths: Array) -> None:
    step = int(lengths.min())
    is_off = ((starts - starts.min()) % step != 0) | (lengths % step != 0)
    if is_off.any():
        i = int(np.argmax(is_off))
        raise ModelError(
            f"the interval of {lengths[i] / MINUTE:g} min from {calendar.label(starts[i])} does not fit into steps of "
            f"{step / MINUTE:g} min from {calendar.label(starts.min())}, as the shortest interval has them"
        )
    if np.ptp(starts) // step > _MOST_STEPS:
        raise ModelError(
            f"it runs from {calendar.label(starts.min())} to {calendar.label(starts.max())}, which is too many steps "
            f"of {step / MINUTE:g} min. Is a date mistyped?"
        )


def series_of(parts: Sequence[Intervals], remarks: Remarks) -> Series:
    """Add up the rows of each step. A row that spans several is spread evenly over them."""
    calendar = parts[0].calendar
    if any(part.calendar is not calendar for part in parts):
        raise ModelError("the sheets do not name their days in the same way: give them all dates")

    def joined(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    starts = joined("starts")
    lengths = joined("lengths")
    _check_the_lattice(calendar, starts, lengths)
    step = int(lengths.min())
    spans = lengths // step
    if longer := int(np.count_nonzero((spans > 1) & (joined("calls") > 0))):
        remarks.note(
            f"The calls of {counted(longer, 'longer interval')} were spread evenly over steps of the shortest."
        )
    rows = np.repeat(np.arange(spans.size), spans)
    steps = (starts[rows] - starts.min()) // step + np.arange(rows.size) - (np.cumsum(spans) - spans)[rows]

    def summed(values: Array) -> Floats:
        return np.bincount(steps, np.nan_to_num(values[rows].astype(float)))

    calls = joined("calls") / spans
    handle_times = joined("handle_times")
    patiences = joined("patiences")
    agents = joined("agents")
    lacks_agents = summed(np.isnan(agents) & (calls > 0)) > 0
    if len(parts) > 1 and np.unique(starts).size < sum(np.unique(part.starts).size for part in parts):
        remarks.warn("The sheets have intervals in common. Their calls were added up, as those of one queue.")
    return Series(
        calendar,
        int(starts.min()),
        step,
        calls=summed(calls),
        work=summed(calls * handle_times),
        timed_calls=summed(calls * np.isfinite(handle_times)),
        patience=summed(calls * patiences),
        patient_calls=summed(calls * np.isfinite(patiences)),
        agents=np.where(lacks_agents, np.nan, summed(agents)),
        has_a_row=np.bincount(steps) > 0,
        is_counted=summed(np.isfinite(calls)) > 0,
        says_closed=summed(joined("says_closed")) > 0,
    )


def runs_of(mask: Array) -> list[tuple[int, int]]:
    """Return the first step of each run, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _some(words: Sequence[str]) -> str:
    more = f", and {len(words) - _MOST_NAMED:,} more" if len(words) > _MOST_NAMED else ""
    return ", ".join(words[:_MOST_NAMED]) + more


def _is_a_hole(series: Series, first: int, last: int) -> bool:
    if first == 0 or last == len(series):
        return False
    begins = series.start + first * series.step
    length = (last - first) * series.step
    is_within_a_day = (begins - 1) // DAY == (begins + length) // DAY
    return length <= _SHORT_GAP or series.calendar is Calendar.ELAPSED or (is_within_a_day and length < _SPLIT_DAY)


def warn_of_holes(series: Series, remarks: Remarks) -> None:
    """A gap in a working day, or a working day that is not there, may be missing data and not a closure."""
    gaps = runs_of(~series.is_counted & ~series.says_closed)
    holes = [
        f"{series.label(first)} to {series.label(last)}" for first, last in gaps if _is_a_hole(series, first, last)
    ]
    if holes:
        remarks.warn(
            f"The sheet has no count in the middle of a day, from {_some(holes)}. If that is missing data, fill it in: "
            "no calls are planned for there. If it is right, write 0 or closed."
        )
    if series.calendar not in (Calendar.DATES, Calendar.WEEKDAYS):
        return
    listed = (series.start + np.flatnonzero(series.is_counted | series.says_closed) * series.step) // DAY
    absent = np.setdiff1d(np.arange(listed.min(), listed.max()), listed)
    if (working := absent[series.calendar.weekday(absent) < _SATURDAY]).size:
        days = [series.calendar.label(day * DAY).removesuffix(" 00:00") for day in working]
        remarks.warn(f"The sheet has no counts for {_some(days)}, which were taken to be closed all day.")


def _how_to_leave_out(series: Series, firsts: Array, size: int) -> str:
    """`firsts` are the short steps at which the long ones that are covered in part begin."""
    is_at_the_end = not series.calls[firsts[-1] + size :].any()
    if firsts[-1] == 0 or not is_at_the_end or series.calendar is Calendar.ELAPSED:
        return "To leave such a step out, delete its rows."
    end = f"--end {shlex.quote(series.label(firsts[-1]))}"
    if firsts.size == 1:
        return f"To leave that step out, give {end}."
    return f"To leave out the last, give {end}, and for the others delete their rows."


def regrouped(series: Series, size: int, remarks: Remarks) -> Series:
    """Join each `size` steps into one. One that the sheet covers only in part has the rate of that part."""
    firsts = np.arange(0, len(series), size)

    def summed(values: Array) -> Floats:
        return np.add.reduceat(values.astype(float), firsts)

    covered = summed(series.is_counted)
    calls = summed(series.calls)
    factors = size / np.maximum(covered, 1)
    if (partial := np.flatnonzero((covered < size) & (calls > 0))).size:
        starts = _some([series.label(i * size) for i in partial.tolist()])
        remarks.note(
            f"The sheet covers only part of {counted(partial.size, 'step')} (from {starts}). The rate of that part is "
            f"taken to hold all through the step, which adds {calls @ factors - calls.sum():,.0f} calls. "
            + _how_to_leave_out(series, partial * size, size)
        )
    return Series(
        series.calendar,
        series.start,
        series.step * size,
        calls=calls * factors,
        work=summed(series.work) * factors,
        timed_calls=summed(series.timed_calls) * factors,
        patience=summed(series.patience) * factors,
        patient_calls=summed(series.patient_calls) * factors,
        agents=summed(series.agents) / np.maximum(summed(series.is_counted | (series.agents > 0)), 1),
        has_a_row=summed(series.has_a_row) > 0,
        is_counted=covered > 0,
        says_closed=summed(series.says_closed) > 0,
    )
