"""Finding the columns that say when each interval was."""

import re
from typing import NamedTuple

from ..._core.errors import ModelError
from ..headers import column_named, listed, read_header
from ..scales import unit_given
from ..settings import Settings, flag
from .layout import Body, NoIntervalsError
from .moments import DAY, HOUR, MINUTE, Day, When, number_in, read_column, unknown_numbers
from .names import COUNTS, Holds, holds

_MAY_BE_TIMES = (Holds.START, Holds.END, Holds.UNKNOWN, *COUNTS)
# A column holds days or times if this share of its filled cells do. The others are totals and footnotes.
_MOSTLY = 0.4


class Timing(NamedTuple):
    """The columns of days and times, and what they say together of each row."""

    #: The column that tells the intervals apart.
    main: int
    positions: list[int]
    whens: list[When]
    #: Whether the only time is that of each interval's end.
    marks_the_end: bool
    #: Whether the times are counted from some beginning, and are not times of day.
    is_elapsed: bool


class _Column(NamedTuple):
    position: int
    name: str
    whens: list[When | None]
    filled: int
    are_numbers: bool

    @property
    def starts(self) -> list[int]:
        return [when.start for when in self.whens if when and when.start is not None]

    @property
    def days(self) -> list[Day]:
        return [when.day for when in self.whens if when and when.day]

    @property
    def has_times(self) -> bool:
        """Dates may be stored with the time 00:00."""
        return any(self.starts) and len(self.starts) > _MOSTLY * self.filled

    @property
    def has_days(self) -> bool:
        return len(self.days) > _MOSTLY * self.filled


def _unit_of(name: str, settings: Settings) -> float | None:
    if settings.time_unit is not None:
        return float(unit_given(settings.time_unit, "time_unit"))
    header = read_header(name)
    if header.word in ("minute", "minutes"):
        return MINUTE
    is_a_length = re.search(r"\d|half|quarter|:", name.lower())  # as in "Interval (30 min)" and "Time (hh:mm)"
    return None if header.unit in (None, DAY) or is_a_length else float(header.unit or 1)


def _column(body: Body, position: int, settings: Settings, is_given: bool = False) -> _Column:
    name = body.names[position]
    cells = body.column(position)
    is_of_days = re.fullmatch("date|(?:week)?day.*", read_header(name).word)
    unit = None if is_of_days and not is_given else _unit_of(name, settings)
    may_be_numbers = is_given or holds(name) in (Holds.START, Holds.END)
    filled = sum(map(bool, cells))
    are_numbers = 2 * sum(number_in(cell) is not None for cell in cells) > filled
    return _Column(position, name, read_column(name, cells, unit, may_be_numbers), filled, are_numbers)


def _given(body: Body, wanted: str | None, role: str, settings: Settings) -> list[_Column]:
    if wanted is None:
        return []
    names = [wanted] if wanted in body.names else wanted.split(",")
    columns = [_column(body, column_named(body.names, name, role), settings, is_given=True) for name in names]
    for column in columns:
        if column.are_numbers and not any(column.whens):
            raise unknown_numbers(column.name)
        if not (column.has_times or column.has_days):
            raise ModelError(f"column {column.name!r} holds neither days nor times such as 08:30 or 08:00 - 08:30")
    return columns


def _the_one(columns: list[_Column], what: str, example: str) -> _Column | None:
    """Choose among columns that may say the same thing."""
    for is_better in (
        lambda column: len({*column.whens} - {None}) > 1,
        lambda column: not column.are_numbers,
        lambda column: any(when and when.end is not None for when in column.whens),
        lambda column: holds(column.name) is Holds.START,
        lambda column: column.has_days,
    ):
        columns = list(filter(is_better, columns)) or columns
    readings = {tuple(column.starts if column.has_times else column.days) for column in columns}
    if len(readings) > 1:
        raise ModelError(
            f"columns {listed([column.name for column in columns])} may each be {what}. Choose with "
            f"{flag('time', example)}"
        )
    return next(iter(columns), None)


def _no_times(columns: list[_Column]) -> ModelError:
    if any(column.has_days for column in columns):
        return NoIntervalsError(
            "it has days but no times of day, and a day's total does not say when its jobs come. Give a row for each "
            f"hour or part of one, or name the column of times with {flag('time', 'COLUMN')}"
        )
    for column in columns:
        if column.are_numbers and holds(column.name) is Holds.START:
            return unknown_numbers(column.name)
    return NoIntervalsError(
        f"no column says when each interval begins, as 08:30 or 08:00 - 08:30 does. Name it with "
        f"{flag('time', 'COLUMN')}"
    )


def _columns_of_days(columns: list[_Column], main: _Column) -> list[_Column]:
    """Return those that give the date, the weekday and the number of the day, where `main` does not."""
    columns = [column for column in columns if column.has_days and not column.has_times]
    if any(day.date for day in main.days) and main.has_days:
        return []
    dated = [column for column in columns if column.days[0].date and not column.name.lower().startswith("week")]
    chosen = [_the_one(dated, "the date", "DATE,TIME")]
    chosen += [next((column for column in columns if column.days[0].weekday is not None), None)]
    chosen += [next((column for column in columns if column.days[0].number is not None), None)]
    return [column for column in chosen if column is not None]


def _joined(days: list[Day | None]) -> Day | None:
    known = [day for day in days if day]
    if len(known) < 2:
        return next(iter(known), None)
    return Day(
        next((day.date for day in known if day.date), ""),
        next((day.weekday for day in known if day.weekday is not None), None),
        next((day.number for day in known if day.number is not None), None),
    )


def _with_minutes(columns: list[_Column]) -> list[_Column]:
    """Join a column of hours to one of the minutes within them."""
    named = {read_header(column.name).word.removesuffix("s"): column for column in columns if column.are_numbers}
    if not {"hour", "minute"} <= named.keys() or max(named["minute"].starts, default=HOUR) >= HOUR:
        return columns
    whens = [
        hour and minute and When(start=(hour.start or 0) + (minute.start or 0))
        for hour, minute in zip(named["hour"].whens, named["minute"].whens, strict=True)
    ]
    others = [column for column in columns if column not in (named["hour"], named["minute"])]
    return [named["hour"]._replace(whens=whens), *others]


def find_timing(body: Body, settings: Settings) -> Timing:
    starts = _given(body, settings.time or settings.started, "time", settings)
    ends = _given(body, settings.finished, "finished", settings)
    taken = {column.position for column in starts + ends}
    spoken_for = {str(settings.service).lower(), str(settings.count).lower()}
    others = [
        _column(body, i, settings)
        for i, name in enumerate(body.names)
        if i not in taken and holds(name) in _MAY_BE_TIMES and not spoken_for & {name.lower(), str(i + 1)}
    ]
    starts = _with_minutes(starts)
    timed = _with_minutes([column for column in others if column.has_times])
    start = next((column for column in starts if column.has_times), None)
    end = next((column for column in ends if column.has_times), None)
    if start is None and end is None:
        start = _the_one([c for c in timed if holds(c.name) is not Holds.END], "the start of an interval", "COLUMN")
        end = next((column for column in timed if holds(column.name) is Holds.END), None)
    main = start or end
    if main is None:
        raise _no_times(starts + ends + others)
    days = [column for column in starts + ends if not column.has_times] or _columns_of_days(others, main)

    whens = []
    for i, own in enumerate(main.whens):
        when = own or When()
        if start and end and (last := end.whens[i]):
            when = when._replace(end=last.start)
        whens.append(when._replace(day=_joined([when.day, *((c.whens[i] or When()).day for c in days)])))
    has_ranges = any(when.end is not None for when in whens)
    is_elapsed = main.are_numbers and not main.days and _unit_of(main.name, settings) not in (None, HOUR, DAY)
    positions = list({column.position: None for column in (*days, start, end) if column})
    return Timing(main.position, positions, whens, start is None and not has_ranges, is_elapsed)
