"""Dates and time zones as text. A log has few different ones, so each is read once, in Python."""

import re
from collections.abc import Sequence

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .settings import flag

_MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
_ZONES = {
    name: 3600 * hours
    for hours, names in {
        **{-8: "pst", -7: "pdt mst", -6: "mdt", -5: "est cdt", -4: "edt", 0: "z utc gmt wet", 1: "cet west"},
        **{2: "cest eet", 3: "eest msk", 9: "jst kst", 10: "aest", 11: "aedt"},
    }.items()
    for name in names.split()
}
NAIVE = np.inf


def zone_offset(text: str) -> float:
    """Return the seconds east of UTC, `NAIVE` for no zone, or NaN for an unknown one."""
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", text := text.strip().lower()):
        return float(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return _ZONES.get(text, np.nan) if text else NAIVE


def _midnight(text: str, order: str, stated: bool) -> float:
    """Return the start of a date in seconds since 1970, or NaN. `order` decides what the text leaves open."""
    words = [word for word in re.findall(r"\d+|[a-z]{3,}", text) if not re.match("mon|tue|wed|thu|fri|sat|sun", word)]
    named = [i for i, word in enumerate(words) if word.isalpha()]
    if len(words) == 2 and named:  # as in syslog; a leap year has every date
        words.append("2000")
    if len(words) != 3:
        return np.nan if text else 0.0
    if named == [0]:
        order = "mdy"
    elif len(words[0]) == 4:
        order = "ymd"
    elif order != "ymd" or len(words[2]) == 4:
        order = "dmy" if named or order == "ymd" or ("." in text and not stated) else order
    year, month, day = (words[order.index(part)] for part in "ymd")
    try:
        number = int(month) if month.isdigit() else 1 + [name.startswith(month) for name in _MONTHS].index(True)
        date = np.datetime64(f"{int(year) + 2000 * (len(year) <= 2):04}-{number:02}-{int(day):02}", "s")
    except ValueError:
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

    if order is not None:
        return read(order)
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
