"""Columns of numbers: with either decimal mark, grouped digits and units."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._core.units import SECONDS, UNIT_NAMES
from .settings import flag

_UNITS = {name: float(SECONDS[unit]) for name, unit in UNIT_NAMES.items()} | {"µs": 1e-6, "m": 60.0}
_AMOUNT = r"^(?P<number>[-+]?[\d.,][\d.,' \x{a0}\x{202f}’]*?(?:e[-+]?\d+)?)[\s\x{a0}\x{202f}]*(?P<unit>[a-zµμ]*)\.?$"
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |[-.]))?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_COMPOUND = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-zµμ]+) ?")
_MANY = 20
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    other = _OTHER_MARK[mark]
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d{{1,3}}(?:'\d{{3}})+"
    return rf"^[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?$"


def to_numpy(array: pa.Array, missing: float = np.nan) -> Array:
    return np.asarray(array.fill_null(missing) if array.null_count else array)


def look_up(array: pa.Array, value_of: Callable[[str], float]) -> Floats:
    """Apply a function to each distinct text of a column."""
    encoded = array.fill_null("").dictionary_encode()
    return np.array([value_of(text) for text in encoded.dictionary.to_pylist()], float)[np.asarray(encoded.indices)]


def _spelled_out(text: str) -> float:
    """Return the seconds in "0:01:30.5", "2-00:01:30", "1m30.5s" or "PT1M30.5S", or NaN."""
    if clock := _CLOCK.fullmatch(text):
        return sum(
            float((part or "0").replace(",", ".")) * size
            for part, size in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        )
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)
    if not text or len(text) > 60 or _COMPOUND.sub("", text):
        return np.nan
    return sum(float(number.replace(",", ".")) * _UNITS.get(unit, np.nan) for number, unit in _COMPOUND.findall(text))


def _plain_numbers(array: pa.Array) -> Floats | None:
    """Take the quick way for the usual cells: numbers in which a point, if there is one, cannot group thousands."""
    try:
        values = to_numpy(array.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if not pc.any(pc.match_substring(array, ".")).as_py():
        return values
    decimal = pc.match_substring_regex(array.slice(0, 1000), r"^-?0?\.|\d{4}\.|\.(?:\d{0,2}$|\d{4}|\d*[eE])")
    return values if pc.any(decimal).as_py() else None


class Amounts:
    """Collects a column batch by batch under both decimal marks, and chooses one when all of it has been seen."""

    def __init__(self, name: str, delimiter: str, decimal: str | None) -> None:
        self._name = name
        self._delimiter = delimiter
        self._decimal = decimal
        self._readings: dict[str, list[Floats]] = {".": [], ",": []}
        self._units: list[Floats | None] = []
        self._seen: Counter[str] = Counter()
        self._example = ""
        #: Says how a number that could be read in two ways was read.
        self.remark = ""
        #: Whether some value is like 12:30. That counts as 750 of whatever unit its last field has.
        self.has_two_fields = False

    def add(self, array: pa.Array) -> None:
        if pa.types.is_duration(array.type):
            seconds = to_numpy(array.cast(pa.int64()).cast(pa.float64(), safe=False)) * float(SECONDS[array.type.unit])
            return self._keep(seconds, seconds, np.ones(seconds.size))
        if pa.types.is_integer(array.type) or pa.types.is_float64(array.type):
            values = to_numpy(array.cast(pa.float64(), safe=False))
            return self._keep(values, values)
        array = array.cast(pa.string())
        if self._decimal != "," and (plain := _plain_numbers(array)) is not None:
            values = plain
            fractional = values != np.rint(values)
            self._seen["whole"] += int(np.count_nonzero(values[~fractional]))
            if fractional.any():
                return self._keep(values, np.where(fractional, np.nan, values))
            return self._keep(values, values)
        return self._add_text(array)

    def _keep(self, point: Floats, comma: Floats, units: Floats | None = None) -> None:
        self._readings["."].append(point)
        self._readings[","].append(comma)
        self._units.append(units)

    def _add_text(self, array: pa.Array) -> None:
        text = pc.replace_substring(pc.utf8_lower(pc.utf8_trim(array, " \t\xa0\u200b'\"")), "−", "-")
        parts = pc.extract_regex(text, _AMOUNT)
        digits = pc.replace_substring_regex(pc.struct_field(parts, "number"), r"[ \x{a0}\x{202f}’]", "'")
        units = look_up(pc.struct_field(parts, "unit"), lambda unit: _UNITS.get(unit, np.nan) if unit else 0)
        readings = []
        for mark, other in _OTHER_MARK.items():
            valid = pc.if_else(pc.match_substring_regex(digits, _pattern(mark)), digits, None)
            plain = pc.replace_substring(
                pc.replace_substring(pc.replace_substring(valid, "'", ""), other, ""), mark, "."
            )
            readings.append(np.where(np.isnan(units), np.nan, to_numpy(plain.cast(pa.float64()))))
        point, comma = readings
        if (unread := np.isnan(point) & np.isnan(comma)).any():
            point[unread] = comma[unread] = look_up(text.filter(unread), _spelled_out)
            units[unread] = 1
            if (pairs := unread & to_numpy(pc.match_substring_regex(text, r"^\d+:[0-5]\d$"), False)).any():
                point[pairs] = comma[pairs] = look_up(
                    text.filter(pairs), lambda pair: 60 * int(pair[:-3]) + int(pair[-2:])
                )
                units[pairs] = 0
                self.has_two_fields = True
        if (twofold := np.flatnonzero(abs(point - comma) > 0)).size:
            self._example = self._example or digits[int(twofold[0])].as_py()
            self._seen["twofold"] += twofold.size
            self._seen["ends in 0"] += int((np.maximum(point, comma)[twofold] % 10 == 0).sum())
        self._seen["whole"] += int(((point == comma) & (point != 0)).sum())  # a bare 0 is common among decimals too
        self._keep(point, comma, units if units.any() else None)

    def _mark(self) -> str:
        """Choose the decimal mark: the one that reads more values, or else the one that the file's habits suggest."""
        point, comma = (sum(int(np.isfinite(part).sum()) for part in self._readings[mark]) for mark in ".,")
        # A stray value must not turn a thousand "1,234" around, so the evidence has to outweigh the doubt.
        if abs(point - comma) * 50 > self._seen["twofold"] or not self._example:
            return "." if point >= comma else ","
        inside = "." if "." in self._example else ","
        # Beside a fair share of plain whole numbers, a mark that always has three digits after it groups thousands.
        wholes = self._seen["whole"] > 0.005 * self._seen["twofold"]
        if wholes and (self._seen["twofold"] >= _MANY or self._seen["ends in 0"] or inside == self._delimiter):
            return _OTHER_MARK[inside]
        usual = "," if self._delimiter == ";" else "."
        if inside == usual and (inside == "." or not wholes):
            return inside
        raise ModelError(
            f"{self._example!r} in column {self._name!r} is ambiguous: its {inside!r} may mark decimals or group "
            f"thousands. Name the decimal mark with {flag('decimal', 'point or --decimal comma')}"
        )

    def finish(self) -> tuple[Floats, Floats | None]:
        """Return the numbers, with NaN for what is unreadable, and each one's own unit in seconds, or 0 for none."""
        mark = self._decimal or self._mark()
        parts = self._readings[mark]
        if self._example and not self._decimal:
            number = self._example.replace(_OTHER_MARK[mark], "").replace(",", ".")
            self.remark = f"{self._example!r} was read as {number}; see --decimal."
        units = None
        if any(part is not None for part in self._units):
            units = np.concatenate(
                [np.zeros(p.size) if u is None else u for p, u in zip(parts, self._units, strict=True)]
            )
        self._readings = {}
        self._units = []
        values = np.concatenate(parts)
        values[np.isinf(values)] = np.nan
        return values, units
