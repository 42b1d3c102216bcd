"""What the cells of a sheet say of days and times: "Mon 2 Mar", "08:00 - 08:30", "2026-03-02 8:00 AM" or 830."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..._core.errors import ModelError
from ..contents import NO_DATE
from ..dates import MONTHS, SERIAL_DAYS, is_date
from ..headers import read_header
from ..settings import flag

MINUTE = 60
HOUR = 3600
DAY = 86_400
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EPOCH = datetime.datetime(1970, 1, 1)
_SERIAL_ZERO = datetime.datetime(1899, 12, 30)
_SECONDS_SINCE_1970 = (1e8, 1e10)
_LONGEST_CELL = 80
# A spreadsheet's day that is written with four decimals is off by up to this many seconds.
_ROUNDING_OF_A_DAY = 5

_HALF = r" ?[ap]\.?(?:m\.?)?"
_CLOCK = rf"\d\d?[:.h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF}| ?h| uhr)?|\d\d?(?:{_HALF}|h)|noon|midnight"
_TO = r" ?(?:-|~|to|bis|until) ?"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,3}[sde]?t))?(?: ?\+\d\d?(?::?\d\d)?|-\d\d(?:00|30))?"
_TIMES = re.compile(
    rf"(?:(?P<day>.*?)[ t,_]+)??(?P<start>{_CLOCK}|\d\d?(?={_TO}\d\d?(?::\d\d)?{_HALF}$))"
    rf"(?:{_TO}(?:\S+ )??(?P<end>{_CLOCK}))?{_ZONE}"
)
_PACKED_RANGE = re.compile(rf"(\d\d?)(\d\d){_TO}(\d\d?)(\d\d)")
_HOUR_RANGE = re.compile(rf"(\d\d?){_TO}(\d\d?)")
_NUMBER = re.compile(r"\d{1,16}(?:[.,]\d+)?(?:e[-+]?\d\d?)?", re.IGNORECASE)


class Day(NamedTuple):
    """What is said of a day. The date is still text, since only a whole column shows how to read it."""

    date: str = ""
    weekday: int | None = None
    number: int | None = None


class When(NamedTuple):
    """A day, and the seconds from its midnight to the start and the end of an interval. Any may be unknown."""

    day: Day | None = None
    start: int | None = None
    end: int | None = None


def _tidy(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text[:_LONGEST_CELL]).lower()
    return re.sub(r"[‐-―−]", "-", plain).strip(' "[]')


def _weekday(word: str) -> int | None:
    if word == "weds":
        word = "wed"
    return next((i for i, name in enumerate(WEEKDAYS) if len(word) > 1 and name.startswith(word)), None)


@lru_cache(maxsize=4096)
def read_day(text: str) -> Day | None:
    text = _tidy(text)
    if numbered := re.fullmatch(r"day ?(\d{1,4})", text):
        return Day(number=int(numbered[1]))
    weekday = None
    for word in re.findall(r"(?<![a-z\d])[a-z]+", text):
        if (found := _weekday(word)) is not None:
            if weekday not in (None, found):
                return None
            weekday = found
            text = re.sub(rf"\b{word}\b", "", text)
    date = text.strip(" ,.()-")
    if re.fullmatch(r"\d\d?\.\d\d?\.", text.strip(" ,")):  # with no year, as in 2.3.
        date = f"{date.split('.')[0]} {_month_name(date.split('.')[1])}"
    if not date:
        return None if weekday is None else Day(weekday=weekday)
    return Day(date, weekday) if is_date(date) else None


def _month_name(number: str) -> str:
    return dict(enumerate(MONTHS, 1)).get(int(number), "")


def _half_of(clock: str) -> str:
    found = re.search(r"\d ?([ap])", clock)
    return found[1] if found else ""


def _seconds(clock: str, half: str) -> int | None:
    if clock in ("noon", "midnight"):
        return 12 * HOUR * (clock == "noon")
    hour, minute, second = [*re.findall(r"(?<=:\d\d:)\d\d(?:[.,]\d+)?|\d+", clock), "0", "0"][:3]
    hours = int(hour)
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "p")
    seconds = hours * HOUR + int(minute) * MINUTE + round(float(second.replace(",", ".")))
    return seconds if int(minute) < 60 and seconds <= DAY else None


def _of_clocks(day: Day | None, first: str, last: str | None) -> When | None:
    start = _seconds(first, _half_of(first))
    if last is None:
        return None if start is None else When(day, start)
    end = _seconds(last, _half_of(last))
    if start is None or end is None:
        return None
    if _half_of(last) and not _half_of(first):  # as in 11:30 - 12:00 PM
        start = (end - (end - start) % (12 * HOUR)) % DAY
    return When(day, start, end)


@lru_cache(maxsize=4096)
def read_when(text: str) -> When | None:
    """Read a cell that is not a bare number."""
    text = re.sub(f"^{NO_DATE}", "", _tidy(text))
    if _NUMBER.fullmatch(text):
        return None
    if duration := re.fullmatch(r"(\d{1,5}\.\d+) s", text):  # a spreadsheet's time in the format [h]:mm
        return When(start=round(float(duration[1])))
    if packed := _PACKED_RANGE.fullmatch(text):
        return _of_clocks(None, f"{packed[1]}:{packed[2]}", f"{packed[3]}:{packed[4]}")
    if found := _TIMES.fullmatch(text):
        day = read_day(found["day"] or "")
        if day or not found["day"]:
            return _of_clocks(day, found["start"], found["end"])
    day = read_day(text)
    return None if day is None else When(day)


def number_in(text: str) -> float | None:
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _of_days(days: float) -> int:
    seconds = days * DAY
    on_the_minute = round(seconds / MINUTE) * MINUTE
    return on_the_minute if abs(seconds - on_the_minute) <= _ROUNDING_OF_A_DAY else round(seconds)


def _dated(origin: datetime.datetime, seconds: int) -> When:
    days, rest = divmod(seconds, DAY)
    return When(Day(str((origin + datetime.timedelta(days)).date())), rest)


def _of_hours_and_minutes(packed: int) -> When:
    hours, minutes = divmod(packed, 100)
    return When(start=hours * HOUR + minutes * MINUTE)


def _in_a_unit(name: str, numbers: set[float], unit: float) -> dict[float, When]:
    if unit == DAY:
        return {number: When(start=_of_days(number)) for number in numbers}
    if any(abs(number * unit - round(number * unit)) > 0.01 * min(unit, HOUR / 2) for number in numbers):
        raise ModelError(f"the times in column {name!r} are not whole seconds, as those of a sheet must be")
    return {number: When(start=round(number * unit)) for number in numbers}


def _since_an_epoch(numbers: set[float], unit: float | None) -> dict[float, When] | None:
    low = min(numbers)
    high = max(numbers)
    if unit in (None, DAY) and SERIAL_DAYS[0] <= low <= high <= SERIAL_DAYS[1]:
        if all(number.is_integer() for number in numbers):
            return {number: When(_dated(_SERIAL_ZERO, _of_days(number)).day) for number in numbers}
        return {number: _dated(_SERIAL_ZERO, _of_days(number)) for number in numbers}
    for size in [unit] if unit else [1, 1e-3, 1e-6]:
        if _SECONDS_SINCE_1970[0] < low * size <= high * size < _SECONDS_SINCE_1970[1]:
            return {number: _dated(EPOCH, round(number * size)) for number in numbers}
    return None


def _are_hours_and_minutes(numbers: set[float]) -> bool:
    """Tell 800, 830, 900 from seconds such as 0, 900, 1800, which would be many hours apart."""
    least_step = min((later - earlier for earlier, later in pairwise(sorted(numbers))), default=0)
    return 100 <= max(numbers) <= 2400 and least_step <= 100 and all(number % 100 < 60 for number in numbers)


def _of_numbers(name: str, numbers: set[float], unit: float | None) -> dict[float, When] | None:
    """Return None if nothing shows what the numbers count."""
    word = read_header(name).word
    high = max(numbers)
    are_whole = all(number.is_integer() for number in numbers)
    if dated := _since_an_epoch(numbers, unit):
        return dated
    if unit:
        return _in_a_unit(name, numbers, unit)
    if are_whole and all(is_date(f"{number:08.0f}") for number in numbers):
        return {number: When(Day(f"{number:08.0f}")) for number in numbers}
    if are_whole and re.fullmatch(r"(?:week)?day(?:no|nr|number|ofweek)?", word):
        return {number: When(Day(number=int(number))) for number in numbers}
    if not are_whole and high <= 1:
        return _in_a_unit(name, numbers, DAY)
    if are_whole and _are_hours_and_minutes(numbers):
        return {number: _of_hours_and_minutes(int(number)) for number in numbers}
    if high > 24 or (are_whole and not re.match("hour|hr|time", word)):
        return None
    hundredths = {round(100 * number) % 100 for number in numbers}
    if max(hundredths) < 60 and not hundredths <= {0, 25, 50}:  # as in 8.30
        return {number: _of_hours_and_minutes(round(100 * number)) for number in numbers}
    return {number: When(start=round(number * 60) * MINUTE) for number in numbers}


def _of_hour_ranges(cells: Sequence[str]) -> list[When | None] | None:
    """Read a column such as 08-09, 09-10, each of whose cells might also be a date."""
    ranges = [_HOUR_RANGE.fullmatch(_tidy(cell)) for cell in cells]
    hours = {(int(found[1]), int(found[2])) for found in ranges if found}
    if len(hours) < 2 or any((last - first) % 12 != 1 for first, last in hours):
        return None
    return [When(None, int(found[1]) * HOUR, int(found[2]) * HOUR) if found else None for found in ranges]


def _without_offsets(whens: list[When | None]) -> list[When | None]:
    """In 08:00-05:00, what seems an end is a UTC offset if it stays while the start moves."""
    pairs = {(when.start, when.end) for when in whens if when and when.end is not None}
    ends = {end for _, end in pairs}
    if len(ends) <= 2 and len({start for start, _ in pairs}) > len(ends):
        return [when and when._replace(end=None) for when in whens]
    return whens


def read_column(name: str, cells: Sequence[str], unit: float | None, may_be_numbers: bool) -> list[When | None]:
    """Read each cell, if it can be read. Numbers count only where they are the rule."""
    numbers = list(map(number_in, cells))
    distinct = {number for number in numbers if number is not None}
    if 2 * sum(number is not None for number in numbers) > sum(map(bool, cells)):
        meanings = _of_numbers(name, distinct, unit) if may_be_numbers else None
        return [None if meanings is None or number is None else meanings[number] for number in numbers]
    return _of_hour_ranges(cells) or _without_offsets(list(map(read_when, cells)))


def unknown_numbers(name: str) -> ModelError:
    return ModelError(
        f"nothing tells what the numbers in column {name!r} count. Give the time that 1 stands for, such as h or the "
        f"length of an interval, with {flag('time_unit', '30min')}"
    )


def without_colons(length: str) -> str:
    """Return a length such as 4:30 or 0:04:30 as "270s", and any other text as it is."""
    clock = re.fullmatch(r"(?:(\d{1,9}):)?(\d{1,9}):([0-5]\d)", length.strip())
    if clock is None:
        return length
    hours, minutes, seconds = map(int, clock.groups("0"))
    return f"{hours * HOUR + minutes * MINUTE + seconds}s"
