"""What the times of a schedule are called: "08:30", "Tue 08:30" or "2026-03-17 08:30"."""

import datetime as dt
import re
from typing import Literal, NamedTuple

from .._core.errors import ModelError, brief

_DAY = 86_400
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_A_MONDAY = dt.datetime(2001, 1, 1)
_READING = re.compile(
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[ T]?|(?P<weekday>[a-z]{3,9})[.,]? ?)?"
    r"(?:(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?|(?= ?[ap]m)) ?(?P<half>[ap]m)?)?",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    """The moment that time 0 stands for. It knows no time zones, so each day has 24 hours."""

    origin: dt.datetime
    #: What it says of the day.
    day: Literal["", "weekday", "date"]
    #: The seconds in the queue's unit of time.
    unit: float = 1.0

    def label(self, t: float, with_seconds: bool = False) -> str:
        """Return the name of a time. Seconds are shown if it has any."""
        try:
            moment = self.origin + dt.timedelta(milliseconds=round(t * self.unit * 1000))
        except OverflowError:
            return f"{t:.6g}"
        words = f"{moment:%H:%M}"
        if with_seconds or moment.second or moment.microsecond:
            words += f":{moment:%S}"
        if moment.microsecond:
            words += f".{moment:%f}".rstrip("0")
        if self.day == "date":
            return f"{moment.date()} {words}"
        if self.day == "weekday":
            return f"{_WEEKDAYS[moment.weekday()][:3].title()} {words}"
        later_days = (moment.date() - self.origin.date()).days
        return f"day {later_days + 1} {words}" if later_days else words

    def time_of(self, text: object, name: str) -> float:
        """Return the first time, from 0 on, that has a name."""
        other = read_clock(text, name)
        if other.day and other.day != self.day:
            raise ModelError(f"{name} is {brief(text)}, but the schedule's clock has no {other.day}")
        seconds = (other.origin - self.origin).total_seconds()
        if other.day == "weekday":
            seconds %= 7 * _DAY
        elif not other.day:
            seconds %= _DAY
        if seconds < 0:
            raise ModelError(f"{name} is {brief(text)}, which is before the schedule starts at {self.label(0)}")
        return seconds / self.unit


def clock_text(value: object) -> object:
    """Write a date or a time, as Python and TOML have them, in the way that a clock is read."""
    if isinstance(value, dt.datetime | dt.time):
        return str(value.replace(tzinfo=None)).removesuffix(":00")
    if isinstance(value, dt.date):
        return str(value)
    return value


def _time_of_day(found: re.Match[str]) -> dt.timedelta:
    hour = int(found["hour"] or 0)
    minute = int(found["minute"] or 0)
    second = float(found["second"] or 0)
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour %= 12
        if found["half"].lower() == "pm":
            hour += 12
    dt.time(hour, minute, int(second))  # which checks their ranges
    return dt.timedelta(hours=hour, minutes=minute, seconds=second)


def _clock_in(found: re.Match[str]) -> Clock:
    since_midnight = _time_of_day(found)
    if found["date"]:
        return Clock(dt.datetime.fromisoformat(found["date"]) + since_midnight, "date")
    if found["weekday"]:
        (number,) = (i for i, name in enumerate(_WEEKDAYS) if name.startswith(found["weekday"].lower()))
        return Clock(_A_MONDAY + dt.timedelta(days=number) + since_midnight, "weekday")
    return Clock(_A_MONDAY + since_midnight, "")


def read_clock(value: object, name: str = "clock") -> Clock:
    text = clock_text(value)
    found = _READING.fullmatch(" ".join(text.split())) if isinstance(text, str) else None
    try:
        if found and found[0]:
            return _clock_in(found)
    except ValueError:
        pass
    raise ModelError(f'{name} must be a time such as "08:00", "Mon 08:00" or "2026-03-17 08:00", not {brief(value)}')
