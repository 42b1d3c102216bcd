"""Columns of counts and of handle times."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._core.errors import ModelError, brief
from ..._core.numbers import Array, Floats
from ..._core.units import SECONDS, UNIT_NAMES
from ..amounts import Amounts
from ..contents import NO_DATE
from ..headers import read_header, words_of
from ..scales import unit_given, unit_name
from ..settings import Settings, flag
from .layout import Body
from .moments import HOUR, MINUTE

_BLANK = re.compile(r"[-–—.]*|n/?a|nan|nat|null|none|closed|#n/a|#div/0!|-+:-+(?::-+)?", re.IGNORECASE)
#: A mean handle time with no unit is taken for seconds between these. Below, it may well be minutes, and above, ms.
SURELY_SECONDS = (15, 2 * HOUR)
#: What one stands for in the last field of each form of a duration.
_FORMS = dict.fromkeys(["mm:ss", "m:ss", "h:mm:ss", "hh:mm:ss"], SECONDS["s"])
_FORMS |= dict.fromkeys(["h:mm", "hh:mm"], SECONDS["min"])


class Figures(NamedTuple):
    """A column's numbers, with NaN where there is none, and each one's own unit in seconds, or 0."""

    values: Floats
    units: Floats
    #: Whether the cell is blank or says that there is nothing, as against being unreadable.
    is_blank: Array
    remark: str


def _under(mark: str, name: str, cells: Sequence[str]) -> tuple[Floats, Floats]:
    amounts = Amounts(name, "", mark)
    amounts.add(pa.array(cells, pa.string()))
    values, units = amounts.finish()
    return values, np.zeros(values.size) if units is None else units


def _mark_by_size(point: Floats, comma: Floats) -> str | None:
    """The two readings of 1,234 are a thousand times apart, so the plain numbers beside it tell which is meant."""
    plain = point[(point == comma) & (point > 0)]
    if not plain.size:
        return None
    twofold = abs(point - comma) > 0
    usual = np.log(np.median(plain))
    by_point, by_comma = (abs(np.log(np.median(abs(values[twofold]))) - usual) for values in (point, comma))
    return "." if by_point < by_comma else ","


def _decimal_mark(body: Body, name: str, cells: Sequence[str]) -> tuple[str, str]:
    """Return the mark, and a remark if some number would be another under the other mark."""
    point, comma = (_under(mark, name, cells)[0] for mark in ".,")
    lead = int(np.isfinite(point).sum() - np.isfinite(comma).sum())
    mark: str | None = "." if lead >= 0 else ","
    twofold = np.flatnonzero(abs(point - comma) > 0)
    if not twofold.size:
        return mark or ".", ""
    example = cells[twofold[0]]
    if not lead:
        mark = _mark_by_size(point, comma) or {",": "."}.get(body.grid.delimiter)
    if mark is None:
        raise ModelError(
            f"{example!r} in column {name!r} is ambiguous: its mark may be that of decimals or of thousands. Name the "
            f"decimal mark with {flag('decimal', 'point or --decimal comma')}"
        )
    value = (point if mark == "." else comma)[twofold[0]]
    return mark, f"{example!r} was read as {value:.10g}; see --decimal."


def _as_a_duration(cell: str) -> str:
    """Undo what spreadsheets and telephone systems do to 0:04:30 and 0:45."""
    cell = re.sub(f"^{NO_DATE}", "", cell)
    cell = re.sub(r"(?i)^12(:\d\d:\d\d) ?am$", r"0\1", cell)
    return re.sub(r"^(\d*)(:\d\d)([.,]\d+)$|^(?=:\d\d$)", _with_hours, cell)


def _with_hours(found: re.Match[str]) -> str:
    return f"0:{int(found[1] or 0):02}{found[2]}{found[3]}" if found[0] else "0"


def figures_in(body: Body, position: int, decimal: str | None) -> Figures:
    name = body.names[position]
    is_blank = np.array([bool(_BLANK.fullmatch(cell)) for cell in body.column(position)])
    cells = [_as_a_duration(cell) for cell in body.column(position)]
    remark = ""
    if decimal is None:
        decimal, remark = _decimal_mark(body, name, cells)
    values, units = _under(decimal, name, cells)
    return Figures(np.where(is_blank, np.nan, values), units, is_blank, remark)


def check_figures(body: Body, position: int, is_wrong: Array, kept: Array, what: str) -> None:
    """Refuse the first of the `kept` rows that is wrong."""
    if (wrong := kept[is_wrong[kept]]).size:
        row = body.rows[wrong[0]]
        raise ModelError(
            f"{body.where(row)} has {brief(row.cells[position])} in column {body.names[position]!r}, which is not "
            f"{what}"
        )


def counts_in(body: Body, position: int, kept: Array, decimal: str | None) -> Figures:
    figures = figures_in(body, position, decimal)
    is_time = np.array([":" in cell for cell in body.column(position)]) | (figures.units > 0)
    is_count = (figures.values >= 0) & ~is_time
    check_figures(body, position, ~figures.is_blank & ~is_count, kept, "a count: a number that is not negative")
    return figures


def unit_in(name: str) -> Fraction | None:
    """Return the unit that a header gives, wherever in it."""
    named = [UNIT_NAMES[word] for word in words_of(name) if word in UNIT_NAMES and len(word) > 2]
    return read_header(name).unit or next((SECONDS[unit] for unit in named if unit != "d"), None)


class Durations(NamedTuple):
    """Seconds, and how they were read."""

    seconds: Floats
    how: str
    #: Whether some were bare numbers, which nothing gave a unit.
    is_assumed: bool
    #: Whether all were in a form such as 4:30, and nothing said which.
    has_open_form: bool
    remark: str


def _units_of(name: str, stated: str | float | None) -> tuple[Fraction | None, Fraction | None]:
    """Return the unit of a bare number, and that of the last field of a pair such as 4:30, if they are known."""
    if stated is not None:
        unit = _FORMS.get(str(stated).strip().lower()) or unit_given(stated, "service_unit")
        return unit, unit
    unit_of_header = unit_in(name)
    # Under a header that says minutes, 4:30 is four and a half of them, and under one that says hours likewise.
    says_hours = unit_of_header == HOUR or re.search(r"(?i)\bhh?:mm\b(?!:)", name)
    return unit_of_header, SECONDS["min"] if says_hours else None


def durations_in(body: Body, position: int, kept: Array, settings: Settings) -> Durations:
    figures = figures_in(body, position, settings.decimal)
    check_figures(body, position, ~figures.is_blank & ~(figures.values >= 0), kept, "a length of time")
    unit, unit_of_pairs = _units_of(body.names[position], settings.service_unit)
    is_pair = np.array([bool(re.fullmatch(r"\d*:\d\d", cell)) for cell in body.column(position)])
    is_bare = (figures.units == 0) & ~is_pair
    units = np.select([is_pair, is_bare], [float(unit_of_pairs or 1), float(unit or 1)], figures.units)
    seconds = figures.values * units
    if str(settings.service_unit).lower() in ("mm:ss", "m:ss"):  # a spreadsheet takes 4:30 for 4:30:00
        seconds[(figures.units > 0) & (seconds % MINUTE == 0)] /= MINUTE

    used = kept[seconds[kept] > 0]
    has_numbers = bool(is_bare[used].any())
    if has_numbers:
        how = f"in {unit_name(unit)}" if unit else "in s (assumed; see --service-unit)"
    elif not is_pair[used].any():
        how = "as durations"
    else:
        how = "as hh:mm" if unit_of_pairs == MINUTE else "as mm:ss"
    return Durations(
        seconds,
        how,
        is_assumed=has_numbers and unit is None,
        has_open_form=not has_numbers and unit_of_pairs is None,
        remark=figures.remark,
    )


def check_the_unit(name: str, means: Floats, parts: Sequence[Durations]) -> None:
    """Refuse mean handle times whose size casts doubt on a unit or a form that was only assumed."""
    usual = float(np.median(means))
    if any(part.is_assumed for part in parts) and not SURELY_SECONDS[0] <= usual <= SURELY_SECONDS[1]:
        raise ModelError(
            f"nothing tells the unit of {name}, which is about {usual:.3g}. Give it with "
            f"{flag('service_unit', 's')}, or as min, ms, or d for a spreadsheet's days"
        )
    if not all(part.has_open_form for part in parts):
        return
    if usual >= HOUR and (means % MINUTE == 0).all():
        raise ModelError(
            f"{name} is ambiguous: it is about {usual / HOUR:.2g} hours and has no seconds, as when a spreadsheet "
            f"takes 4:30 for 4:30:00. Say which is meant with {flag('service_unit', 'mm:ss')}, or h:mm:ss"
        )
    if usual < SURELY_SECONDS[0] and all(part.how == "as mm:ss" for part in parts):
        raise ModelError(
            f"{name} is ambiguous: 00:{usual:02.0f} may be seconds or minutes. Say which with "
            f"{flag('service_unit', 'mm:ss')}, or hh:mm"
        )
