"""The times that a user gives for a log: the window to use, and the tick of its clock."""

import datetime
import re
from dataclasses import replace

import numpy as np

from .._core.errors import ModelError, brief, located
from .._core.numbers import exact
from .._core.units import quantity
from .._logs.clock import Clock
from .._logs.settings import Duration, Instant
from .trace import DATED, Trace


def seconds_in(value: object, name: str) -> float:
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    with located(name):
        if isinstance(value, str):
            return float(quantity(value, 1, "s"))
        return float(exact(value, "it"))


def _instant(trace: Trace, value: Instant, name: str) -> float:
    """Read a date and time, a time on the log's own clock, or with a unit a time since the log began."""
    if isinstance(value, np.datetime64) or type(value) is datetime.date:
        value = str(value)
    if isinstance(value, str) and re.search(r"\d-\d\d-\d|\d:\d", value):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise ModelError(f'{name}: write {brief(value)} like "2026-03-04 09:30", or like "15 min"') from None
    if isinstance(value, datetime.datetime):
        if not value.tzinfo:
            value = value.replace(tzinfo=trace.zone or datetime.UTC)
        return value.timestamp() - trace.origin
    seconds = seconds_in(value, name)
    is_length = isinstance(value, datetime.timedelta | np.timedelta64)
    has_unit = isinstance(value, str) and value.strip()[-1].isalpha()
    is_too_small_for_a_date = trace.origin > DATED and seconds < DATED
    if is_length or has_unit or is_too_small_for_a_date:
        return trace.start + seconds
    return seconds - trace.origin


def window(trace: Trace, start: Instant | None, end: Instant | None, busiest: Duration | None) -> Trace:
    whole = f"the log runs from {trace.moment(trace.start)} to {trace.moment(trace.end)}"
    first = trace.start if start is None else _instant(trace, start, "start")
    last = trace.end if end is None else _instant(trace, end, "end")
    trace = trace.between(first, last)
    if busiest is not None and trace.arrivals.size:
        length = seconds_in(busiest, "busiest")
        if not 0 < length <= trace.duration:
            raise ModelError(
                f"busiest must be positive and no longer than the {trace.duration:.6g} s that are left; {whole}"
            )
        counts = np.searchsorted(trace.arrivals, trace.arrivals + length) - np.arange(trace.arrivals.size)
        first = min(float(trace.arrivals[np.argmax(counts)]), trace.end - length)
        trace = trace.between(first, first + length)
    if trace.arrivals.size < 2 or trace.duration <= 0:
        raise ModelError(f"a rate needs at least two arrivals at different times, and there are not so many; {whole}")
    return trace


def with_tick(trace: Trace, tick: Duration | None) -> Trace:
    """Take the user's word for the step of the clock."""
    if tick is None:
        return trace
    seconds = seconds_in(tick, "tick")
    if not 0 <= seconds <= trace.duration:
        raise ModelError(f"tick must lie between 0 and the {trace.duration:.6g} s that the log lasts")
    return replace(trace, clock=Clock(seconds, crowded=True))
