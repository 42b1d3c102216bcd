"""Columns of dates and times."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .amounts import look_up, to_numpy
from .dates import NAIVE, read_dates, zone_offset
from .settings import flag

_STAMP = (
    r"^\[?(?P<date>.*?)(?:^|[\st_:,\x{a0}]+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>[a-z]{0,4} ?(?:[-+]\d\d?(?::?\d\d)?)?)\]?$"
)
# Rarer forms, and how to bring each to that one.
_REWRITES = [
    (r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})$", r"\1 00:00"),  # spreadsheets drop midnight
    (r"^(.*) (\d\d?:\d\d:\S+(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2"),  # ctime has the year last
    (r"([-+]\d\d:?\d\d|z)(?: [a-z]+(?: m=.*)?|\[.*\])$", r"\1"),  # Go and Java name the zone after its offset
]
_DATED = r"\d:\d\d|\d[-/.]\w+[-/.]\d\d(?:\d\d)?\s*$|^\s*20\d\d[01]\d[0-3]\dT?[0-2]\d[0-5]\d(?:[0-5]\d)?\D*$"
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MOST_DATES = 100_000


def holds_stamps(array: pa.Array) -> bool:
    """Return whether a column has dates or clock times in it, and not plain numbers."""
    if pa.types.is_temporal(array.type):
        return not pa.types.is_duration(array.type)
    sample = [text for text in array.slice(0, 500).cast(pa.string()).to_pylist() if text and text.strip()]
    return 2 * sum(bool(re.search(_DATED, text)) for text in sample) > len(sample)


def _parts(array: pa.Array) -> pa.StructArray:
    text = pc.utf8_lower(pc.utf8_trim(array, " \t\xa0\u200b'\""))
    if not (parts := pc.extract_regex(text, _STAMP)).null_count:
        return parts
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return pc.extract_regex(text, _STAMP)


class Stamps:
    """Collects a column batch by batch. The order of day and month is chosen when all of it has been seen."""

    def __init__(self, name: str, date_order: str | None, utc_offset: str | None) -> None:
        self._name, self._order = name, date_order
        #: The seconds east of UTC of the log's own clock: as given, or as in its first time that has a zone.
        self.offset = None if utc_offset is None else zone_offset(utc_offset)
        if self.offset is not None and not np.isfinite(self.offset):
            raise ModelError(f"cannot read the UTC offset {utc_offset!r}; write it like +02:00")
        self._assumed = self.offset
        #: For each batch: whole seconds (or the codes of its dates), the seconds to add, and which rows have no zone.
        self._batches: list[tuple[Array, Floats, Array]] = []
        self._dates: dict[str, int] = {}
        self._shifted = False

    def _note_zones(self, offsets: Floats) -> None:
        if (known := offsets[np.isfinite(offsets)]).size:
            self.offset = float(known[0]) if self.offset is None else self.offset
            self._shifted |= bool(known.any())

    def add(self, array: pa.Array) -> None:
        if pa.types.is_timestamp(array.type):
            if array.type.tz and len(first := array.drop_null().slice(0, 1)):
                east = pc.local_timestamp(first).cast(pa.int64())[0].as_py() - first.cast(pa.int64())[0].as_py()
                self._note_zones(np.array([east / _TICKS[array.type.unit]]))
            return self._add_typed(array)
        array = array.cast(pa.string())
        # Arrow reads clean ISO times itself, with zones or without.
        zone = look_up(pc.struct_field(_parts(array.take([0, len(array) - 1])), "zone"), zone_offset)
        with suppress(pa.ArrowInvalid):
            typed = array.cast(pa.timestamp("ns", None if zone[0] == NAIVE else "UTC"))
            self._note_zones(zone)
            return self._add_typed(typed)
        return self._add_text(array)

    def _add_typed(self, array: pa.Array) -> None:
        ticks, per_second = to_numpy(array.cast(pa.int64()), 0), _TICKS[array.type.unit]
        whole = ticks // per_second
        fraction = np.where(np.asarray(array.is_valid()), (ticks - whole * per_second) / per_second, np.nan)
        self._batches.append((whole, fraction, np.broadcast_to(array.type.tz is None, whole.shape)))

    def _date_code(self, text: str) -> int:
        if len(self._dates) > _MOST_DATES:
            raise ModelError(f"column {self._name!r} has more than dates and times in its cells")
        return self._dates.setdefault(text, len(self._dates))

    def _add_text(self, array: pa.Array) -> None:
        parts = _parts(array)

        def number(name: str) -> Floats:
            digits = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
            return to_numpy(pc.binary_join_element_wise("0", digits, "").cast(pa.float64()))

        hour, minute, second = map(number, ("hour", "minute", "second"))
        half = look_up(pc.struct_field(parts, "half"), lambda text: {"a": 0, "p": 12}.get(text[:1], np.nan))
        self._note_zones(zone := look_up(pc.struct_field(parts, "zone"), zone_offset))
        clock = 3600 * np.where(np.isnan(half), hour, hour % 12 + half) + 60 * minute + second
        clock[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
        codes = look_up(pc.struct_field(parts, "date"), self._date_code).astype(np.int32)
        self._batches.append((codes, clock - np.where(zone == NAIVE, 0, zone), zone == NAIVE))

    def finish(self) -> tuple[float, Floats]:
        """Return an origin, and the seconds from it, which doubles resolve finely. NaN is what is unreadable."""
        coded = [codes for codes, _, _ in self._batches if codes.dtype == np.int32]
        midnights = np.empty(0)
        if coded:
            rows = np.bincount(np.concatenate(coded), minlength=len(self._dates))
            midnights = read_dates(list(self._dates), rows, self._order, self._name)
        origin, parts = None, []
        while self._batches:
            whole, rest, naive = self._batches.pop(0)
            whole = midnights[whole] if whole.dtype == np.int32 else whole
            readable = np.isfinite(whole + rest)
            if origin is None and readable.any():
                origin = float(np.floor(np.median(whole[readable])))
            if self._assumed is None and self._shifted and (naive & readable).any():
                raise ModelError(
                    f"column {self._name!r} is ambiguous: some times have a UTC offset and some have none. "
                    f"Give the offset of those without, with {flag('utc_offset', '+02:00')}"
                )
            parts.append((whole - (origin or 0)) + rest - naive * (self._assumed or 0))
        return origin or 0.0, np.concatenate(parts)
