"""Time zones: offsets, abbreviations such as CST, and places such as Europe/Paris.

An unknown abbreviation is accepted if it is the only one, or comes with its own summer time, since it then changes no
gap.
"""

import datetime
import re
import zoneinfo
from collections.abc import Collection
from functools import cache

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats

NAIVE = np.inf
_HOUR = 3600
# Abbreviations with several meanings, such as CST, IST and BST, are left out.
_ZONES = {
    name: _HOUR * hours
    for hours, names in {
        **{-8: "pst", -7: "pdt mst", -6: "mdt", -5: "est cdt", -4: "edt", 0: "z utc gmt wet", 1: "cet west mez"},
        **{2: "cest eet mesz", 3: "eest msk", 9: "jst kst", 10: "aest", 11: "aedt"},
    }.items()
    for name in names.split()
}
# Clocks change on a quarter of an hour, so one look-up serves all the times in it.
_QUARTER = 900
_LAST_SECOND = 1e10


def abbreviated(text: str) -> str:
    """Shorten a name such as "pacific daylight time"."""
    words = text.lower().split()
    if words[-1:] == ["time"]:
        return "".join(word[0] for word in words)
    return text.strip().lower()


def zone_offset(text: str) -> float:
    """Return the seconds east of UTC, `NAIVE` for no zone, or NaN for a zone with no one offset."""
    text = abbreviated(text)
    if not text:
        return NAIVE
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", text):
        return float(offset[1] + "1") * (_HOUR * int(offset[2]) + 60 * int(offset[3] or 0))
    return _ZONES.get(text, np.nan)


def fixed_zone(offset: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=offset))


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def place_named(text: str) -> datetime.tzinfo | None:
    if "/" not in text:
        return None
    name = _places().get(text.strip().lower())
    return None if name is None else zoneinfo.ZoneInfo(name)


def stated_zone(text: str) -> datetime.tzinfo:
    if isinstance(text, str) and np.isfinite(offset := zone_offset(text)):
        return fixed_zone(offset)
    if not isinstance(text, str) or (place := place_named(text)) is None:
        raise ModelError(f"cannot read the UTC offset {text!r}; write it like +02:00, or like Europe/Paris")
    return place


def offset_beside(name: str, others: Collection[str]) -> float:
    """Return the offset of an unknown abbreviation, if the other zones of its log settle it, and else NaN.

    One zone throughout changes no gap, whatever it is. Nor does a zone with its own summer time, an hour ahead.
    """
    partner = name[:-2] + {"st": "dt", "dt": "st"}.get(name[-2:], "?")
    is_summer = name.endswith("dt")
    if partner in others and partner in _ZONES:
        shift = _HOUR if is_summer else -_HOUR
        return _ZONES[partner] + shift
    if set(others) <= {partner}:
        return _HOUR if others and is_summer else 0
    if name == "bst" and "gmt" in others:
        return _HOUR
    return np.nan


def offsets_in(zone: datetime.tzinfo, local: Floats) -> Floats | float:
    """Return the offset at each time on a zone's wall clock, in the order of the log.

    An hour that is lived twice is taken to have begun again where the log's clock jumps back within it.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed.total_seconds()
    quarters, places = np.unique(np.nan_to_num(local).clip(0, _LAST_SECOND) // _QUARTER, return_inverse=True)
    walls = [datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=_QUARTER * q) for q in quarters.tolist()]
    first, second = (
        np.array([zone.utcoffset(wall.replace(fold=fold)) for wall in walls], "m8[s]").astype(float)[places]
        for fold in (0, 1)
    )
    twice = np.flatnonzero(first > second)
    for rows in np.split(twice, 1 + np.flatnonzero(abs(np.diff(local[twice])) > 24 * _HOUR)):
        if (back := np.flatnonzero(np.diff(local[rows]) < -_QUARTER)).size == 1:
            first[rows[back[0] + 1 :]] = second[rows[0]]
    return first
