"""Columns of dates and times."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .amounts import look_up, to_numpy
from .settings import flag

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9}
_ZONES |= {
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
}
# A log has few distinct dates and zones, so those are read in Python, once each. Only the clock is read in bulk.
STAMP = (
    r"^\[?(?P<date>.*?)(?:^|[\st_:,\x{a0}]+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>[a-z]{0,4} ?(?:[-+]\d\d?(?::?\d\d)?)?)\]?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)"
_NAIVE = np.inf


def zone_offset(text: str) -> float:
    """Return the seconds east of UTC, `_NAIVE` for no zone, or NaN for an unknown one."""
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?", text := text.strip().lower()):
        return float(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return 3600 * _ZONES.get(text, np.nan) if text else _NAIVE


def _midnight(text: str, order: str) -> float:
    """Return the start of a date in seconds since 1970, or NaN. `order` decides only what the text leaves open."""
    words = [word for word in re.findall(r"\d+|[a-z]{3,}", text) if not re.match("mon|tue|wed|thu|fri|sat|sun", word)]
    if len(words) != 3:
        return np.nan if text else 0.0
    named = [i for i, word in enumerate(words) if word.isalpha()]
    if len(words[0]) == 4 and named != [0]:
        order = "ymd"
    elif named:
        order = "mdy" if named == [0] else "dmy"
    elif "." in text and order != "ymd":
        order = "dmy"
    year, month, day = (words[order.index(part)] for part in "ymd")
    try:
        number = int(month) if month.isdigit() else 1 + [name.startswith(month) for name in _MONTHS].index(True)
        return float(
            np.datetime64(f"{int(year) + 2000 * (len(year) <= 2):04}-{number:02}-{int(day):02}", "s").astype(int)
        )
    except ValueError:
        return np.nan


def _tidy(array: Any) -> Any:
    text = pc.utf8_lower(pc.utf8_trim(array, " \t\xa0\u200b'\""))
    text = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    return pc.replace_substring_regex(
        text, r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})$", r"\1 00:00"
    )  # spreadsheets drop midnight


def holds_stamps(array: Any) -> bool:
    """Return whether a column has dates or clock times in it, and not plain numbers."""
    if pa.types.is_temporal(array.type):
        return not pa.types.is_duration(array.type)
    sample = [text for text in array.slice(0, 500).cast(pa.string()).to_pylist() if text and text.strip()]
    pattern = r"\d:\d\d|\d[-/.]\w+[-/.]\d\d(?:\d\d)?\s*$|^\s*(?:19|20)\d\d[01]\d[0-3]\dT?[0-2]\d[0-5]\d[0-5]\d\D*$"
    return 2 * sum(bool(re.search(pattern, text)) for text in sample) > len(sample)


class Stamps:
    """Collects a column batch by batch with the day first and with the month first, and chooses at the end."""

    def __init__(self, name: str, date_order: str | None, utc_offset: str | None) -> None:
        self._name, self._orders, self._offset = name, [date_order] if date_order else ["dmy", "mdy"], utc_offset
        self._readings: list[list[Floats]] = []
        self._naive: list[Array] = []
        self._shifted = False
        self._example = ""
        #: Times are kept as seconds from here, where doubles resolve them finely.
        self.origin: int | None = None

    def add(self, array: Any) -> None:
        if not pa.types.is_timestamp(array.type):
            array = array.cast(pa.string())
            try:
                array = array.cast(pa.timestamp("ns"))
            except pa.ArrowInvalid:
                return self._add_text(array)
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[array.type.unit]
        known = np.asarray(array.is_valid())
        ticks = to_numpy(array.cast(pa.int64()), 0)
        whole = ticks // per_second
        seconds = self._since_origin(np.where(known, whole, np.nan)) + (ticks - whole * per_second) / per_second
        self._readings.append([seconds] * len(self._orders))
        self._naive.append(known & (array.type.tz is None))
        return None

    def _since_origin(self, whole_seconds: Floats) -> Floats:
        if self.origin is None and np.isfinite(whole_seconds).any():
            self.origin = int(np.nanmedian(whole_seconds))
        return whole_seconds - (self.origin or 0)

    def _add_text(self, array: Any) -> None:
        parts = pc.extract_regex(_tidy(array), STAMP)
        hour, minute, second = (
            to_numpy(
                pc.binary_join_element_wise("0", pc.replace_substring(pc.struct_field(parts, name), ",", "."), "").cast(
                    pa.float64()
                )
            )
            for name in ("hour", "minute", "second")
        )
        half = look_up(pc.struct_field(parts, "half"), lambda text: {"a": 0, "p": 12}.get(text[:1], np.nan))
        zone = look_up(pc.struct_field(parts, "zone"), zone_offset)
        naive, dates = zone == _NAIVE, pc.struct_field(parts, "date")
        clock = 3600 * np.where(np.isnan(half), hour, hour % 12 + half) + 60 * minute - np.where(naive, 0, zone)
        clock[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
        readings = [
            self._since_origin(look_up(dates, lambda text, order=order: _midnight(text, order)) + clock) + second
            for order in self._orders
        ]
        if not self._example and (twofold := np.flatnonzero(abs(readings[0] - readings[-1]) > 0)).size:
            self._example = dates[int(twofold[0])].as_py()
        self._readings.append(
            [readings[0]] * len(readings) if np.array_equal(readings[0], readings[-1], equal_nan=True) else readings
        )
        self._naive.append(naive & np.isfinite(clock))
        self._shifted |= bool(((zone != 0) & np.isfinite(zone)).any())

    def finish(self) -> Floats:
        """Return the seconds from `origin`, with NaN for what is unreadable."""
        counts = [sum(np.count_nonzero(np.isfinite(batch[i])) for batch in self._readings) for i in (0, -1)]
        only = [sum(np.count_nonzero(np.isfinite(b[i]) & np.isnan(b[-1 - i])) for b in self._readings) for i in (0, -1)]
        if (self._example and not any(only)) or min(only) > 0.01 * max(only):
            doubt = (
                "has the day first in some rows and the month first in others"
                if any(only)
                else f"has dates such as {self._example!r}, where the day or the month may come first"
            )
            raise ModelError(
                f"column {self._name!r} is ambiguous: it {doubt}. Settle it with "
                f"{flag('date_order', 'dmy or --date-order mdy')}"
            )
        seconds = np.concatenate([batch[0 if counts[0] >= counts[1] else -1] for batch in self._readings])
        naive, self._readings = np.concatenate(self._naive), []
        if self._offset is not None:
            if not np.isfinite(offset := zone_offset(self._offset)):
                raise ModelError(f"cannot read the UTC offset {self._offset!r}; write it like +02:00")
            seconds[naive] -= offset
        elif self._shifted and (naive & np.isfinite(seconds)).any():
            raise ModelError(
                f"column {self._name!r} is ambiguous: some times have a UTC offset and some have none. "
                f"Give the offset of those without, with {flag('utc_offset', '+02:00')}"
            )
        return seconds
