"""Choosing a part of a sheet."""

import numpy as np

from ..._core.errors import ModelError, brief
from ..._core.numbers import Array
from ..dates import has_no_year, read_dates
from .days import Calendar
from .moments import DAY, read_when
from .series import Series

_WEEK = 7 * DAY


def moment_named(series: Series, text: str, name: str, after: int, date_order: str | None) -> int | None:
    """Return the second that a date, a weekday or a time of day names, or None if the text is none of those.

    Of the moments that have such a name, it is the first from `after` on. A start may also lie before the opening.
    """
    when = read_when(text)
    if when is None or (when.day is None and ":" not in text and not text.strip().lower().endswith("m")):
        return None
    clock = when.start or 0
    midnight = after // DAY * DAY
    day = when.day
    if day is None:
        moment = midnight + clock
        if moment < after and (name == "end" or _is_open(series, moment + DAY)):
            return moment + DAY
        return moment
    if day.date and series.calendar is Calendar.DATES and not has_no_year(day.date):
        (date,) = read_dates([day.date], np.ones(1), date_order, name)
        if np.isfinite(date):
            return int(date) + clock
    if day.weekday is not None and not day.date and series.calendar in (Calendar.DATES, Calendar.WEEKDAYS):
        today = int(series.calendar.weekday(np.array(midnight // DAY)))
        return midnight + (day.weekday - today) * DAY % _WEEK + clock
    if day.number is not None:
        return (series.start // DAY + day.number - 1) * DAY + clock
    raise ModelError(f'{name} is {brief(text)}, but the sheet has times such as "{series.label(0)}"')


def _is_open(series: Series, moment: int) -> bool:
    step = (moment - series.start) // series.step
    return 0 <= step < len(series) and bool(series.has_a_row[step])


def within(series: Series, first: float, last: float) -> Series:
    """Return the steps that begin from one second on and before another, without the closed hours around them."""
    starts: Array = series.start + series.step * np.arange(len(series))
    chosen = np.flatnonzero((starts >= first) & (starts < last) & series.has_a_row)
    if not chosen.size:
        raise ModelError(
            "no interval begins between the start and the end, where a day alone means the midnight that begins it. "
            f"The sheet runs from {series.label(0)} to {series.label(len(series))}"
        )
    return series.between(int(chosen[0]), int(chosen[-1]) + 1)


def busiest(series: Series, steps: int) -> Series:
    if steps > len(series):
        raise ModelError(f"busiest is longer than the sheet, from {series.label(0)} to {series.label(len(series))}")
    sums = np.cumsum(np.append(0, series.calls))
    first = series.start + series.step * int(np.argmax(sums[steps:] - sums[:-steps]))
    return within(series, first, first + steps * series.step)
