"""Columns of dates and times."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .amounts import look_up, to_numpy
from .contents import DOTTED_TIME, has_dotted_time
from .dates import has_no_year, is_date, read_dates
from .settings import flag
from .years import with_years
from .zones import NAIVE, abbreviated, fixed_zone, offset_beside, offsets_in, place_named, stated_zone, zone_offset

_STAMP = (
    r"^\[?(?P<date>.*?)(?:^|[\st_:,\x{a0}]+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\b\.?)?\s*"
    r"(?P<zone>(?:[a-z](?:[a-z_/ ]|-[a-z])*)?(?:[-+]\d\d?(?::?\d\d)?)?)\]?$"
)
# Rarer forms, and how to bring each to that one.
_REWRITES = [
    (r"^(\d{8})[t _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[t _]?(\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"^(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8})$", r"\1 00:00"),  # spreadsheets drop midnight
    (DOTTED_TIME + r"\.(\d\d)", r"\1 \2:\3:\4"),
    (DOTTED_TIME, r"\1 \2:\3"),
    (r"^(\d\d?)(?:h(\d\d)|\.(\d\d)( ?[ap]\.?m\.?))$", r"\1:\2\3\4"),
    (r"^(.*) (\d\d?:\d\d:\S+(?: [a-z_/]+)?) (\d{4})$", r"\1 \3 \2"),  # ctime has the year last
    (r"([-+]\d\d:?\d\d|z)(?: [a-z]+(?: m=.*)?|\[.*\])$", r"\1"),  # Go and Java name the zone after its offset
]
_PACKED_DATE = r"(?:20\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d20\d\d)"
_DATED = (
    r"\d:\d\d|\d[-/.]\w{1,9}[-/.]\d\d(?:\d\d)?\s*+$|^\s*+\d\d?(?:h\d\d|\.\d\d ?[AaPp]\.?[Mm]\.?)\s*+$"
    rf"|^\s*+{_PACKED_DATE}[T _]?[0-2]\d[0-5]\d(?:[0-5]\d)?\D*+$"
)
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_MOST_DATES = 100_000
_MOST_ZONES = 1000
# What each row's zone is: an offset that has been applied, none, or from here on a name that is settled at the end.
_APPLIED, _NO_ZONE, _FIRST_NAME = range(3)
# A name that fewer than this share of the rows have, and that is not known, is junk after the time.
_JUNK = 0.05


def holds_stamps(array: pa.Array) -> bool:
    """Return whether a column has dates or clock times in it, and not plain numbers."""
    if pa.types.is_temporal(array.type):
        return not pa.types.is_duration(array.type)
    sample = [text for text in array.slice(0, 500).cast(pa.string()).to_pylist() if text and text.strip()]
    if sample and all(re.fullmatch(_PACKED_DATE, text) and is_date(text) for text in sample):
        return True
    return 2 * sum(bool(re.search(_DATED, text)) or has_dotted_time(text) for text in sample) > len(sample)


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
        self._name = name
        self._order = date_order
        self._assumed = None if utc_offset is None else stated_zone(utc_offset)
        #: The zone of the log's own clock: as given, or as in its first time that has one.
        self.zone = self._assumed
        #: Says what had to be assumed, in words that follow "as dates and times".
        self.remark = ""
        #: For each batch: whole seconds (or the codes of its dates), the seconds to add, and the codes of its zones.
        self._batches: list[tuple[Array, Floats, Array]] = []
        self._dates: dict[str, int] = {}
        self._names: dict[str, int] = {}
        self._known_zones: set[str] = set()
        self._shifted = False

    def _note_zones(self, offsets: Floats) -> None:
        if (known := offsets[np.isfinite(offsets)]).size:
            self.zone = self.zone or fixed_zone(float(known[0]))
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
        ticks = to_numpy(array.cast(pa.int64()), 0)
        per_second = _TICKS[array.type.unit]
        whole = ticks // per_second
        fraction = np.where(np.asarray(array.is_valid()), (ticks - whole * per_second) / per_second, np.nan)
        code = _NO_ZONE
        if array.type.tz:
            self._known_zones.add("+")
            code = _APPLIED
        zones = np.broadcast_to(np.int16(code), whole.shape)
        self._batches.append((whole, fraction, zones))

    def _date_code(self, text: str) -> int:
        if len(self._dates) > _MOST_DATES:
            raise ModelError(f"column {self._name!r} has more than dates and times in its cells")
        return self._dates.setdefault(text, len(self._dates))

    def _zone_code(self, text: str) -> int:
        if (offset := zone_offset(text)) == NAIVE:
            return _NO_ZONE
        if np.isfinite(offset):
            self._known_zones.add(abbreviated(text))
            return _APPLIED
        if len(self._names) > _MOST_ZONES:
            raise ModelError(f"column {self._name!r} has more than dates and times in its cells")
        return self._names.setdefault(abbreviated(text), _FIRST_NAME + len(self._names))

    def _add_text(self, array: pa.Array) -> None:
        distinct = array.fill_null("").dictionary_encode()  # on a clock of whole seconds, most stamps are repeats
        parts = _parts(distinct.dictionary)

        def number(name: str) -> Floats:
            digits = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
            return to_numpy(pc.binary_join_element_wise("0", digits, "").cast(pa.float64()))

        hour, minute, second = map(number, ("hour", "minute", "second"))
        half = look_up(pc.struct_field(parts, "half"), lambda text: {"a": 0, "p": 12}.get(text[:1], np.nan))
        self._note_zones(zone := look_up(pc.struct_field(parts, "zone"), zone_offset))
        clock = 3600 * np.where(np.isnan(half), hour, hour % 12 + half) + 60 * minute + second
        clock[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
        codes = look_up(pc.struct_field(parts, "date"), self._date_code).astype(np.int32)
        zones = look_up(pc.struct_field(parts, "zone"), self._zone_code)
        rows = np.asarray(distinct.indices)
        clock -= np.where(np.isfinite(zone), zone, 0)
        self._batches.append((codes[rows], clock[rows], zones.astype(np.int16)[rows]))

    def finish(self) -> tuple[float, Floats]:
        """Return an origin, and the seconds from it, which doubles resolve finely. NaN is what is unreadable."""
        coded = [codes for codes, _, _ in self._batches if codes.dtype == np.int32]
        midnights = np.empty(0)
        if coded:
            rows = np.bincount(np.concatenate(coded), minlength=len(self._dates))
            midnights = read_dates(list(self._dates), rows, self._order, self._name)
        origin = None
        parts = []
        zones = np.concatenate([zones for _, _, zones in self._batches])
        while self._batches:
            whole, rest, _ = self._batches.pop(0)
            if whole.dtype == np.int32:
                whole = midnights[whole]
            if origin is None and (readable := np.isfinite(whole + rest)).any():
                origin = float(np.floor(np.median(whole[readable])))
            parts.append((whole - (origin or 0)) + rest)
        origin = origin or 0.0
        seconds = np.concatenate(parts)
        readable = np.isfinite(seconds)
        if coded and rows @ [has_no_year(text) for text in self._dates] > seconds.size / 2 and readable.sum() > 1:
            seconds[readable] += with_years(origin + seconds[readable], self._name)
            self.remark = " (they have no year, so one is made up)"
        self._leave_local_time(origin, seconds, np.where(readable, zones, _APPLIED))
        return origin, seconds

    def _ambiguous(self, doubt: str) -> ModelError:
        return ModelError(
            f"column {self._name!r} is ambiguous: {doubt}. Give the offset of those, or their place, with "
            f"{flag('utc_offset', '+02:00 or --utc-offset Europe/Paris')}"
        )

    def _leave_local_time(self, origin: float, seconds: Floats, zones: Array) -> None:
        """Turn the times that have no zone, or a named one, into UTC."""
        counts = np.bincount(zones, minlength=_FIRST_NAME + len(self._names))
        common = {name for name, code in self._names.items() if counts[code] >= _JUNK * seconds.size}
        places = {name: place_named(name) for name in self._names}
        if counts[_NO_ZONE] and self._assumed is None and (self._shifted or any(places.values())):
            raise self._ambiguous("some times have a UTC offset and some have none")
        for name, code in [("", _NO_ZONE), *self._names.items()]:
            zone = places.get(name)
            if zone is None and (not name or name in common):
                zone = self._assumed
            if not counts[code] or not (name or zone):
                continue
            rows = zones == code
            if zone is not None:
                seconds[rows] -= offsets_in(zone, origin + seconds[rows])
                self.zone = self.zone or zone
                continue
            rare_pair = {other for other in self._names if len(other) > 2 and other[:-2] == name[:-2]}
            others = (self._known_zones | common | rare_pair) - {name}
            offset = offset_beside(name, others) if others or name in common else np.nan
            if np.isnan(offset) and name in common:
                raise self._ambiguous(f"some times are in {name.upper()}, which is not known, and some in other zones")
            seconds[rows] -= offset
