"""Bringing a sheet into one shape: a header, and under it a row for each interval."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ..._core.errors import ModelError
from ..._core.units import UNIT_NAMES
from .grids import Grid, Row
from .moments import Day, read_day, read_when
from .names import is_total

_MOST_TITLES = 60
# Fewer times than this in a row may be the hours that a title says the report covers.
_FEWEST_ACROSS = 4
# A header is followed by data within this many rows. Those between may head a day, or give units.
_ROWS_TO_DATA = 3


class NoIntervalsError(ModelError):
    """Nothing in a grid looks like intervals."""


class Body(NamedTuple):
    """The rows under the header, each with a cell for each name."""

    names: list[str]
    rows: list[Row]
    grid: Grid
    #: The day that the title or the name of the worksheet gives to the first rows.
    heading: Day | None = None
    #: Whether the sheet had a column for each day, or for each interval.
    was_crossed: bool = False

    def column(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def where(self, row: Row) -> str:
        return f"{self.grid.place} {row.number}"


def _start_in(cell: str) -> int | None:
    when = read_when(cell)
    return None if when is None else when.start


def _day_in(cell: str) -> Day | None:
    """A spreadsheet may store a date with the time 00:00."""
    when = read_when(cell)
    return when.day if when and not when.start and when.end is None else None


def _is_datum(cell: str) -> bool:
    if _day_in(cell):
        return False
    return _start_in(cell) is not None or bool(re.fullmatch(r"[-+]?[\d.,' ]*\d(?:[eE][-+]?\d+)?", cell))


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_data(row: Row) -> bool:
    return _filled(row) >= 2 and any(map(_is_datum, row.cells))


def day_headed_by(cells: Sequence[str]) -> Day | None:
    """Return the day of a row that says nothing else, as one above that day's intervals does."""
    words = " ".join(filter(None, cells))
    return _day_in(re.sub(r"(?i)^(?:date|day|datum)\b(?! ?\d{1,4}$) ?:? ?", "", words))


def _runs_across(row: Row) -> bool:
    starts = [start for start in map(_start_in, row.cells) if start is not None]
    steps = [later - earlier for earlier, later in pairwise(starts)]
    if len(starts) < _FEWEST_ACROSS or steps[0] <= 0:
        return False
    return 2 * len(starts) > _filled(row) and steps[: _FEWEST_ACROSS - 1] == [steps[0]] * (_FEWEST_ACROSS - 1)


def _upright(grid: Grid) -> Grid:
    """Turn a sheet whose intervals run from left to right."""
    top = next((i for i, row in enumerate(grid.rows[:_MOST_TITLES]) if _runs_across(row)), None)
    if top is None:
        return grid
    rows = [row.cells for row in grid.rows[top:] if _filled(row) >= 2]
    columns = [[cells[i] if i < len(cells) else "" for cells in rows] for i in range(max(map(len, rows)))]
    turned = [Row(number, cells) for number, cells in enumerate(columns, 1) if any(cells)]
    return grid._replace(rows=turned, place="column")


def _header_of(rows: Sequence[Row]) -> int | None:
    """Return the fullest row of words that data follows. Of two that touch, the lower one names the columns."""
    candidates = [
        i
        for i, row in enumerate(rows[:_MOST_TITLES])
        if _filled(row) >= 2
        and not _is_data(row)
        and not any(is_total(cell) for cell in row.cells[:1])
        and any(map(_is_data, rows[i + 1 : i + 1 + _ROWS_TO_DATA]))
    ]
    first_run = next((i for i in range(len(rows)) if _begins_the_data(rows[i : i + _ROWS_TO_DATA])), len(rows))
    candidates = [i for i in candidates if i < first_run and not day_headed_by(rows[i].cells)]
    if not candidates:
        return None
    best = max(reversed(candidates), key=lambda i: _filled(rows[i]))
    is_continued = best + 1 in candidates and not any(map(_says_closed, rows[best + 1].cells))
    return best + is_continued


def _says_closed(cell: str) -> bool:
    return cell.lower() == "closed"


def _begins_the_data(rows: Sequence[Row]) -> bool:
    """Titles such as "From, 08:00" hold data too, but not at three different times in one column."""
    if len(rows) < _ROWS_TO_DATA or not all(map(_is_data, rows)):
        return False
    columns = zip(*(row.cells for row in rows), strict=False)
    return any(len(set(map(_start_in, cells)) - {None}) == _ROWS_TO_DATA for cells in columns)


def _names(rows: Sequence[Row], header: int, width: int) -> list[str]:
    """Join the header to a row above it that groups its columns, or that names those which it leaves blank."""
    names = _padded(rows[header].cells, width)
    if not header or _is_data(rows[header - 1]) or rows[header - 1].number + 1 != rows[header].number:
        return names
    above = _padded(rows[header - 1].cells, width)
    has_days_above = sum(bool(_day_in(cell)) for cell in above) >= 2 and _is_a_row_of_days(above)
    if has_days_above:
        group = ""
        for i, cell in enumerate(above):
            group = cell or group
            if not names[i] or ((_day_in(group) or is_total(group)) and not is_total(names[i])):
                names[i] = f"{group} {names[i]}".strip()
        return names
    if _filled(rows[header - 1]) < 2:
        return names
    is_units = all(_is_a_unit(name) for name in names if name)
    return [
        f"{upper} {name}".strip() if is_units or not name else name for upper, name in zip(above, names, strict=True)
    ]


def _is_a_unit(cell: str) -> bool:
    return cell.lower() in UNIT_NAMES or bool(re.fullmatch(r"[(\[].*[)\]]|[#%-]|(?:h+:)?m+:s+|h+:m+", cell))


def _is_a_row_of_days(cells: Sequence[str]) -> bool:
    """A title such as "From, Monday, To, Friday" has words between its days."""
    places = [i for i, cell in enumerate(cells) if _day_in(cell)]
    return all(not cell or _day_in(cell) for cell in cells[places[0] : places[-1]])


def _padded(cells: Sequence[str], width: int) -> list[str]:
    return [*cells[:width], *[""] * (width - len(cells))]


def _split(name: str) -> tuple[str, str] | None:
    """Return the day in the name of a column, and what the column holds for that day."""
    name = re.sub(r"[ T]00:00(?::00)?\b", "", name)
    words = name.replace("_", " ").split()
    for count in range(len(words), 0, -1):
        for day, rest in ((words[:count], words[count:]), (words[-count:], words[:-count])):
            # Beside other words, two letters such as "we" are no weekday.
            if read_day(" ".join(day)) and (not rest or len("".join(day)) > 2):
                return " ".join(day), " ".join(rest).strip(" -:") or "calls"
    return None


def _with_a_row_for_each_day(body: Body) -> Body:
    """Undo a layout that has one or more columns for each day."""
    days: list[tuple[str, dict[str, int]]] = []
    shared = []
    for i, name in enumerate(body.names):
        if found := _split(name):
            day, measure = found
            if not days or days[-1][0] != day or measure in days[-1][1]:
                days.append((day, {}))
            days[-1][1][measure] = i
        elif not is_total(name) and not name.lower().startswith(("total ", "week")):
            shared.append(i)
    if not days:
        return body
    measures = list({measure: None for _, columns in days for measure in columns})
    rows = []
    for day, columns in days:
        for row in body.rows:
            own = [row.cells[columns[measure]] if measure in columns else "" for measure in measures]
            rows.append(Row(row.number, [*(row.cells[i] for i in shared), day, *own]))
    return Body([*(body.names[i] for i in shared), "day", *measures], rows, body.grid, was_crossed=True)


def _check_widths(body: Body, rows: Sequence[Row], width: int) -> None:
    for row in rows:
        if body.grid.delimiter and any(row.cells[width:]) and _is_data(row):
            raise ModelError(
                f"{body.where(row)} has more cells than the header has names ({len(row.cells)} and {width}); if a "
                f"number holds a {body.grid.delimiter!r}, it must be in quotes"
            )


def body_of(grid: Grid) -> Body:
    upright = _upright(grid)
    rows = upright.rows
    if not any(map(_is_data, rows)):
        raise NoIntervalsError("it has no rows with both a time and a count")
    header = _header_of(rows)
    if header is None:
        first = next(i for i, row in enumerate(rows) if _is_data(row))
        names = [str(i + 1) for i in range(len(rows[first].cells))]
    else:
        first = header + 1
        names = _names(rows, header, len(rows[header].cells))
    headings = [day_headed_by(row.cells) for row in reversed(rows[:first])]
    heading = next(filter(None, [*headings, read_day(grid.tab)]), None)
    data = [row for row in rows[first:] if header is None or row.cells != rows[header].cells]
    body = Body(names, [Row(row.number, _padded(row.cells, len(names))) for row in data], upright, heading)
    _check_widths(body, data, len(names))
    return _with_a_row_for_each_day(body._replace(was_crossed=upright is not grid))
