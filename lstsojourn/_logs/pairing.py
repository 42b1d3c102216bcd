"""Moments that a log spreads over several columns, as a date and a time of day.

The hour and the minute may be columns too. A start or an end that has only a time of day may fall on the next day.
"""

import re
from itertools import pairwise

from .._core.errors import ModelError
from .contents import Content
from .guessing import Finder
from .headers import HOUR, read_header

_PACKED_CLOCK = r"(?:[01]?\d|2[0-4])\.?[0-5]\d"
_CLOCK_FIELDS = (HOUR, "minute|min", "second|sec")
_DAY = 86_400
_DOTTED_CLOCK = r"(?:[01]?\d|2[0-4])(?:\.([0-5]\d?))?"
# With no date beside them, numbers such as 9.05 are times of day only if they have this many different decimals, none
# of them above .59, and begin at this hour or later. Seconds from the start of a log begin near 0.
_FEWEST_MINUTES = 6
_EARLIEST_HOUR = 5


def _partner(finder: Finder, role: str, candidates: list[int], what: str) -> int | None:
    """Choose the other half of a moment: the column that is named after this one, or the only one."""

    def stem(i: int) -> str:
        return re.sub("date|day|time|clock|hour|of", "", finder.words[i])

    (own,) = finder.roles[role]
    namesakes = [i for i in candidates if stem(i) == stem(own)]
    plainly_named = [i for i in candidates if not stem(i)]
    for found in (namesakes, plainly_named, candidates):
        if len(found) == 1:
            return found[0]
    if candidates and role == finder.moments[0]:
        raise finder.tie(role, candidates, what)
    return None


def _free_dates(finder: Finder) -> list[int]:
    """A number may be a spreadsheet's date, but only its name can say so."""
    serial = [i for i in finder.free(Content.AMOUNT) if finder.words[i].endswith("date")]
    return [i for i in (*finder.free(Content.DATE), *serial) if not re.search("birth|born|dob", finder.words[i])]


def _clock_for(finder: Finder, role: str) -> list[int]:
    """Return the column of the time of day, or those of the hour, the minute and the second."""
    clock = _partner(finder, role, finder.free(Content.CLOCK), "time of day of the ")
    if clock is not None:
        return [clock]
    numbers = finder.free(Content.AMOUNT)
    fields = []
    for name in _CLOCK_FIELDS:
        named = [i for i in numbers if re.fullmatch(name, finder.words[i])]
        if not named:
            break
        fields.append(named[0])
    return fields


def _filled_cells(finder: Finder, position: int) -> list[str]:
    return [cell.strip() for cell in finder.cells(position) if cell.strip()]


def dotted_clocks(finder: Finder, has_time_unit: bool) -> frozenset[str]:
    """Return the moments whose time of day is a number such as 9.05.

    A spreadsheet keeps 9.10 as 9.1, so such times are told by their values, and not by their digits.
    """
    dotted = set()
    first = finder.moments[0]
    for role in finder.moments:
        position = finder.roles[role][-1]
        cells = _filled_cells(finder, position)
        matches = list(filter(None, (re.fullmatch(_DOTTED_CLOCK, cell) for cell in cells)))
        if has_time_unit or read_header(finder.names[position]).unit or not cells or len(matches) < len(cells):
            continue
        minutes = {match[1].ljust(2, "0") for match in matches if match[1]}
        if len(finder.roles[role]) > 1 or _free_dates(finder):
            is_clock = any(minute[1] != "0" for minute in minutes - {"25"})  # or they may be decimal hours
        else:
            is_clock = len(minutes) >= _FEWEST_MINUTES and min(map(float, cells)) >= _EARLIEST_HOUR
        if first in dotted or (is_clock and role == first):
            dotted.add(role)
    return frozenset(dotted)


def _is_packed_clock(finder: Finder, role: str, shared: int | None) -> bool:
    """Return whether a column of numbers beside a date holds times of day such as 0905."""
    dates = _free_dates(finder) if shared is None else [shared]
    if not finder.holds(Content.AMOUNT, role) or not dates:
        return False
    (position,) = finder.roles[role]
    cells = _filled_cells(finder, position)
    packed = [bool(re.fullmatch(_PACKED_CLOCK, cell)) for cell in cells if not re.fullmatch(r"[0-5]?\d", cell)]
    if packed and all(packed):
        return True
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+(?:\.\d*)?", cell)]
    rising = sum(a <= b for a, b in pairwise(numbers))
    starts_afresh = len(numbers) / 2 <= rising < len(numbers) - 1 and max(numbers) <= _DAY
    if starts_afresh and len(set(finder.cells(dates[0]))) > 1 and any(a > 2 * b for a, b in pairwise(numbers)):
        raise ModelError(
            f"column {finder.names[position].strip()!r} seems to start afresh with each date of "
            f"{finder.names[dates[0]].strip()!r}, but its numbers are not times of day such as 09:05 or 0905"
        )
    return False


def _own_date(finder: Finder, role: str, shared: int | None) -> int | None:
    """A later moment takes a date of its own only if that is named after it."""
    date = _partner(finder, role, _free_dates(finder), "date of the ")
    if shared is None or date is None:
        return date
    (clock,) = finder.roles[role]
    is_named_after_it = finder.words[date][:3] == finder.words[clock][:3]
    return date if is_named_after_it else None


def pair_dates_with_clocks(finder: Finder, dotted: frozenset[str]) -> frozenset[str]:
    """Complete each moment that is only a date or only a time of day. Return those with no date of their own."""
    undated = set()
    shared = None
    for role in finder.moments:
        positions = finder.roles[role]
        is_dotted = role in dotted and len(positions) == 1
        if finder.holds(Content.DATE, role):
            positions += _clock_for(finder, role)
        elif is_dotted or finder.holds(Content.CLOCK, role) or _is_packed_clock(finder, role, shared):
            date = _own_date(finder, role, shared)
            if date is None:
                undated.add(role)
                date = shared
            if date is not None:
                positions.insert(0, date)
        if len(positions) >= 2:
            if positions[0] == shared:
                undated.add(role)
            shared = positions[0]
    return frozenset(undated)
