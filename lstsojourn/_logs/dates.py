"""Dates as text. A log has few different ones, so each is read once, in Python."""

import re
from collections.abc import Sequence

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .settings import flag
from .years import LEAP_YEAR

#: As spreadsheets number the days from 2000 to 2050.
SERIAL_DAYS = (36_526, 54_789)
_SERIAL_1970 = 25_569
MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")


def _words(text: str) -> list[str]:
    words = [word for word in re.findall(r"\d+|[a-z]{3,}", text) if not re.match("mon|tue|wed|thu|fri|sat|sun", word)]
    # The two packed forms cannot be confused, since no month is 19 or 20. A number loses the 0 that it begins with.
    packed = re.fullmatch(r"(\d\d?)(\d\d)((?:19|20)\d\d)", text) or re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text)
    return list(packed.groups()) if packed else words


def has_no_year(text: str) -> bool:
    words = _words(text)
    return len(words) == 2 and (
        bool(re.fullmatch(r"\d\d?/\d\d?|\d\d-\d\d", text)) or any(word.isalpha() for word in words)
    )


def is_date(text: str) -> bool:
    plain = not re.search(r":|^\d{5,7}$|^\d+(?:[,. ]\d{3})+(?:[.,]\d+)?$", text)  # or it is a time, or a number
    return bool(text) and plain and any(np.isfinite(_midnight(text, order, True)) for order in ("dmy", "mdy"))


def _year(word: str) -> int:
    if len(word) <= 2:
        return 2000 + int(word)
    return int(word)


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    return 1 + [name.startswith(word) for name in MONTHS].index(True)


def _midnight(text: str, order: str, stated: bool) -> float:
    """Return the start of a date in seconds since 1970, or NaN. `order` decides what the text leaves open."""
    if re.fullmatch(r"\d{5}", text) and SERIAL_DAYS[0] <= int(text) <= SERIAL_DAYS[1]:
        return 86_400.0 * (int(text) - _SERIAL_1970)
    words = _words(text)
    if has_no_year(text):
        words.append(str(LEAP_YEAR))
    named = [i for i, word in enumerate(words) if word.isalpha()]
    if len(words) != 3:
        return np.nan if text else 0.0
    if named == [0]:
        order = "mdy"
    elif len(words[0]) == 4:
        order = "ymd"
    elif order == "ymd":
        if len(words[2]) == 4:
            order = "dmy"
    elif named or ("." in text and not stated):
        order = "dmy"
    year, month, day = (words[order.index(part)] for part in "ymd")
    try:
        date = np.datetime64(f"{_year(year):04}-{_month(month):02}-{int(day):02}", "s")
    except (ValueError, OverflowError):
        return np.nan
    return float(date.astype(int))


def read_dates(texts: Sequence[str], rows: Floats, order: str | None, column: str) -> Floats:
    """Return each date's midnight. `rows` counts the rows that have it, which weighs the evidence for an order."""

    def read(candidate: str) -> Floats:
        return np.array([_midnight(text, candidate, order is not None) for text in texts])

    def ambiguous(doubt: str, choices: str) -> ModelError:
        return ModelError(
            f"column {column!r} is ambiguous: it has {doubt}. Settle it with {flag('date_order', choices)}"
        )

    six_digits = re.compile(r"^(\d\d)(\d\d)(\d\d)$")
    if order is not None:
        texts = [six_digits.sub(r"\1-\2-\3", text) for text in texts]
        return read(order)
    if 2 * (rows @ [bool(six_digits.match(text)) for text in texts]) > rows.sum():
        example = next(filter(six_digits.match, texts))
        raise ambiguous(f"dates such as {example!r}, where the year may come first or last", "ymd, dmy or mdy")
    day_first, month_first, year_first = map(read, ("dmy", "mdy", "ymd"))
    only = [rows @ (np.isfinite(a) & np.isnan(b)) for a, b in ((day_first, month_first), (month_first, day_first))]
    if min(only) > 0.01 * max(only):
        raise ambiguous("the day first in some rows and the month first in others", "dmy or --date-order mdy")
    if not any(only) and (twofold := np.flatnonzero(abs(day_first - month_first) > 0)).size:
        doubt = f"dates such as {texts[twofold[0]]!r}, where the day or the month may come first"
        raise ambiguous(doubt, "dmy or --date-order mdy")
    chosen = day_first if only[0] >= only[1] else month_first
    # With two-digit years, 26/03/04 and 26/03/05 are a year apart, or more likely a day.
    both = np.isfinite(chosen) & np.isfinite(year_first) & (chosen != year_first)
    if (
        both.any()
        and np.ptp(year_first[both]) < np.ptp(chosen[both]) / 2
        and both.sum() >= np.isfinite(chosen).sum() - 1
    ):
        raise ambiguous(
            f"dates such as {texts[int(np.argmax(both))]!r}, where the year may come first", "ymd, dmy or mdy"
        )
    return chosen
