"""Giving years to dates that have none, as in syslog. They are first read as dates of `LEAP_YEAR`.

They pass New Year when the log does. February has 29 days only if the log has a 29th.
"""

import calendar

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats

#: A leap year has every date.
LEAP_YEAR = 2000
_DAY = 86_400
_YEAR = 366 * _DAY
_LEAP_DAY = 59 * _DAY
# A log is in order if this share of its steps go one way.
_IN_ORDER = 0.9
# It may then skip anything up to almost a year.
_LONGEST_SKIP = _YEAR - 7 * _DAY
# Rows that go this far both forward and back are in no order.
_SHUFFLED = 30 * _DAY


def _new_year(year: int) -> float:
    return float(calendar.timegm((year, 1, 1, 0, 0, 0)))


def _years_passed(in_year: Floats, column: str) -> Floats:
    steps = np.diff(in_year)
    forward = int(np.count_nonzero(steps > 0)) / max(int(np.count_nonzero(steps)), 1)
    most_forward = _LONGEST_SKIP if forward >= _IN_ORDER else _YEAR / 2
    most_back = _LONGEST_SKIP if forward <= 1 - _IN_ORDER else _YEAR / 2
    turns = np.select([steps < -most_back, steps > most_forward], [1, -1])
    years = np.append(0, np.cumsum(turns))
    steps = steps + turns * _YEAR
    if np.ptp(in_year + years * _YEAR) > _YEAR / 2 and min(steps.max(), -steps.min()) > _SHUFFLED:
        raise ModelError(
            f"column {column!r} is ambiguous: its dates have no year, cover more than half a year, and are not in "
            "order. Add the years, or put the rows in order of time"
        )
    return years - years.min()


def with_years(seconds: Floats, column: str) -> Floats:
    """Return what to add to times in `LEAP_YEAR` to carry them over New Year, and past a leap day that is absent."""
    in_year = seconds - _new_year(LEAP_YEAR)
    years = _years_passed(in_year, column).astype(int)
    count = years.max() + 1
    unwrapped = in_year + years * _YEAR
    on_leap_day = set(years[(in_year >= _LEAP_DAY) & (in_year < _LEAP_DAY + _DAY)].tolist())
    passed = [y for y in range(count) if unwrapped.min() < y * _YEAR + _LEAP_DAY + _DAY <= unwrapped.max() + _DAY]
    first = min(
        range(LEAP_YEAR, LEAP_YEAR + 4),
        key=lambda year: sum(calendar.isleap(year + y) != (y in on_leap_day) for y in passed),
    )
    starts = np.array([_new_year(first + y) - _new_year(LEAP_YEAR) for y in range(count)])
    common = np.array([not calendar.isleap(first + y) for y in range(count)])
    skips_a_leap_day = common[years] & (in_year >= _LEAP_DAY + _DAY)
    return starts[years] - np.where(skips_a_leap_day, _DAY, 0)
