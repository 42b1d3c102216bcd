"""Putting a sheet's days and times of day on one line of seconds."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ..._core.errors import ModelError, brief
from ..._core.numbers import Array
from ..dates import has_no_year, read_dates
from ..years import with_years
from .layout import Body
from .moments import DAY, EPOCH, HOUR, WEEKDAYS, Day
from .remarks import Remarks
from .rows import Slot

# A date that is further from 1970 is a placeholder, such as 9999-12-31.
_FURTHEST_DATE = 1000 * 365 * DAY
_NOON = 12 * HOUR
_WEEKDAY_OF_THE_EPOCH = 3
_WEEKEND = 2  # days


class Calendar(Enum):
    """What a sheet says of its days, and so what its second 0 is."""

    #: The start of 1970.
    DATES = auto()
    #: The start of a Monday.
    WEEKDAYS = auto()
    #: The start of the first day.
    TIMES_OF_DAY = auto()
    #: Whatever the times are counted from.
    ELAPSED = auto()

    def label(self, seconds: int) -> str:
        if self is Calendar.ELAPSED:
            return f"{seconds:,} s"
        day = int(seconds) // DAY
        moment = EPOCH + datetime.timedelta(seconds=int(seconds))
        clock = f"{moment:%H:%M:%S}".removesuffix(":00")
        if self is Calendar.DATES:
            return f"{moment.date()} {clock}"
        if self is Calendar.WEEKDAYS:
            return f"{WEEKDAYS[day % 7][:3].title()} {clock}"
        return f"day {day + 1} {clock}" if day else clock

    def weekday(self, days: Array) -> Array:
        return (days + _WEEKDAY_OF_THE_EPOCH * (self is Calendar.DATES)) % 7


def _order_by_weekdays(days: Sequence[Day], column: str) -> str | None:
    """Return the one order of day and month under which each date falls on the weekday beside it."""
    named = [day for day in days if day.weekday is not None and not has_no_year(day.date)]
    fitting = []
    for order in ("dmy", "mdy"):
        numbers = read_dates([day.date for day in named], np.ones(len(named)), order, column) // DAY
        if (Calendar.DATES.weekday(numbers) == [day.weekday for day in named]).all():
            fitting.append(order)
    return fitting[0] if len(fitting) == 1 else None


def _of_dates(days: Sequence[Day], order: str | None, column: str) -> tuple[Array, Calendar]:
    rows = Counter(days)
    texts = [day.date for day in rows]
    weights = np.array(list(rows.values()), float)
    try:
        midnights = read_dates(texts, weights, order, column)
    except ModelError:
        if (order := _order_by_weekdays(list(rows), column)) is None:
            raise
        midnights = read_dates(texts, weights, order, column)
    if (is_wrong := ~(abs(midnights) < _FURTHEST_DATE)).any():
        raise ModelError(f"{brief(texts[np.argmax(is_wrong)])} in column {column!r} is not a date")
    calendar = Calendar.DATES
    if any(map(has_no_year, texts)):
        if not all(map(has_no_year, texts)):
            raise ModelError(f"some dates in column {column!r} have a year and some have none")
        midnights += with_years(midnights, column)
        first = list(rows)[int(np.argmin(midnights))]
        midnights += (first.weekday or 0) * DAY - midnights.min()
        calendar = Calendar.TIMES_OF_DAY if first.weekday is None else Calendar.WEEKDAYS
    numbers = dict(zip(rows, (midnights // DAY).astype(int).tolist(), strict=True))
    return np.array([numbers[day] for day in days]), calendar


def _of_weekdays(slots: Sequence[Slot], weekdays: Array, remarks: Remarks) -> Array:
    """The week begins with the sheet's first day if the others follow it in turn, and else on Monday."""
    first = weekdays[0]
    places = {(slot.queue, day, slot.start) for slot, day in zip(slots, weekdays.tolist(), strict=True)}
    comes_again = len(places) < len(slots) and len({slot.queue for slot in slots}) == 1
    is_day_by_day = 2 * np.count_nonzero(np.diff(weekdays)) < len(slots)
    if comes_again and is_day_by_day:
        remarks.warn(
            "A weekday that comes again was taken to be of the next week. If it is another queue, see --class."
        )
        return np.asarray(first + np.cumsum(np.diff(weekdays, prepend=first) % 7))
    since_first = [(day - first) % 7 for day in dict.fromkeys(weekdays.tolist())]
    skipped = since_first[-1] + 1 - len(since_first)
    if since_first == sorted(since_first) and skipped <= _WEEKEND:
        return np.asarray(first + (weekdays - first) % 7)
    return weekdays


def _days_of(
    body: Body, slots: Sequence[Slot], order: str | None, column: str, remarks: Remarks
) -> tuple[Array, Calendar]:
    days = [slot.day for slot in slots if slot.day]
    if not days:
        return np.zeros(len(slots), int), Calendar.TIMES_OF_DAY
    has_dates = any(day.date for day in days)
    has_weekdays = days[0].weekday is not None
    for slot in slots:
        day = slot.day or Day()
        if not (day.date if has_dates else (day.weekday if has_weekdays else day.number) is not None):
            raise ModelError(f"{body.where(body.rows[slot.row])} has no day, although other rows have")
    if has_dates:
        return _of_dates(days, order, column)
    if has_weekdays:
        return _of_weekdays(slots, np.array([day.weekday for day in days]), remarks), Calendar.WEEKDAYS
    numbers = np.array([day.number for day in days])
    return numbers - numbers.min(), Calendar.TIMES_OF_DAY


def _with_afternoons(starts: Array) -> Array:
    """Carry 12:30, 1:00 on into the afternoon, where no time says AM or PM."""
    falls = np.flatnonzero(np.diff(starts) < 0)
    if falls.size != 1 or starts.max() >= _NOON + HOUR or starts.min() < HOUR or starts[-1] >= starts[0] + 4 * HOUR:
        return starts
    if starts[falls[0] + 1] + _NOON - starts[falls[0]] not in range(1, 2 * HOUR + 1):
        return starts
    return np.asarray(starts + _NOON * (np.arange(starts.size) > falls[0]))


def _past_midnight(starts: Array, has_a_day: bool) -> Array:
    """Move the times that follow midnight into the next day. They are those of one queue under one day, in order."""
    steps = np.diff(starts)
    falls = np.flatnonzero(steps < 0)
    if not falls.size:
        return starts
    rises = steps[steps > 0]
    across = steps[falls] + DAY
    is_one_night = falls.size == 1 and starts[-1] < starts[0] and across[0] <= starts[0] - starts[-1]
    runs_on = not has_a_day and rises.size > falls.size and (across == rises.min()).all()
    if (is_one_night and rises.size) or runs_on or (is_one_night and across[0] <= HOUR):
        return np.asarray(starts + DAY * np.cumsum(np.append(0, steps < 0)))
    ordered = np.unique(starts)
    gaps = np.diff(ordered)
    if not has_a_day and ordered[0] + DAY - ordered[-1] <= gaps.min() < gaps.max():  # a night, out of order
        return np.asarray(starts + DAY * (starts <= ordered[np.argmax(gaps)]))
    return starts


def _is_in_some_order(days: Array, starts: Array, groups: int) -> bool:
    """Return whether the rows go day by day or time by time. Only then can their order show a night."""
    is_day_by_day = np.count_nonzero(np.diff(days)) < groups
    is_time_by_time = np.count_nonzero(np.diff(starts)) < np.unique(starts).size
    return bool(is_day_by_day or is_time_by_time)


def starts_of(
    body: Body, slots: Sequence[Slot], order: str | None, column: str, remarks: Remarks
) -> tuple[Array, Calendar]:
    """Return the second at which each row's interval starts."""
    days, calendar = _days_of(body, slots, order, column, remarks)
    starts = np.array([slot.start for slot in slots])
    groups = defaultdict(list)
    for i, (slot, day) in enumerate(zip(slots, days.tolist(), strict=True)):
        groups[slot.queue, day].append(i)
    for rows in groups.values() if _is_in_some_order(days, starts, len(groups)) else ():
        written = starts[rows]
        if (afternoon := _with_afternoons(written)) is not written:
            remarks.note("The times have no AM or PM, and those that follow 12:00 were taken for the afternoon.")
            starts[rows] = afternoon
        elif (night := _past_midnight(written, slots[0].day is not None)) is not written:
            remarks.note("Times that follow midnight were taken to be of the next day.")
            starts[rows] = night
    return days * DAY + starts, calendar
