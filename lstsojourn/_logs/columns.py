"""Giving each role its column: as the user says, as a preset declares, or as names and contents suggest."""

import re
from collections.abc import Callable, Container, Sequence
from functools import cache
from http import HTTPStatus
from itertools import pairwise, takewhile
from typing import NamedTuple

from .._core.errors import ModelError
from .contents import Content, content_of
from .filters import Filter, filters_for, filters_of
from .formats.catalogue import preset_of_table
from .formats.preset import Preset, position_of
from .headers import HOUR, OBVIOUS, ROLES, column_named, is_timelike, listed, read_header, suggests
from .settings import Settings, flag
from .sheets import check_rows_are_jobs

#: The roles that are points in time, in the order in which a job passes them.
MOMENTS = ("time", "started", "finished")
DURATIONS = ("service", "response", "wait")
#: Says that no column has a role, although one seems to.
_NONE = "none"
_OPTIONAL = ("started", "finished", *DURATIONS, "job_class")
# Proxies add codes of their own, and write 0 where there was no answer.
_STATUS_CODES = {str(code) for code in (0, *map(int, HTTPStatus), 444, 460, *range(494, 500), *range(520, 531))}
_PACKED_CLOCK = r"(?:[01]?\d|2[0-4])\.?[0-5]\d"
_CLOCK_FIELDS = (HOUR, "minute|min", "second|sec")
_DAY = 86_400
_DOTTED_CLOCK = r"(?:[01]?\d|2[0-4])(?:\.([0-5]\d?))?"
# With no date beside them, numbers such as 9.05 are times of day only if they have this many different decimals, none
# of them above .59, and begin at this hour or later. Seconds from the start of a log begin near 0.
_FEWEST_MINUTES = 6
_EARLIEST_HOUR = 5
_TIMES = (Content.STAMP, Content.CLOCK, Content.AMOUNT)
_LENGTHS = (Content.CLOCK, Content.AMOUNT)


class NoColumnError(ModelError):
    """No column could be found for a role that is needed."""


class Columns(NamedTuple):
    """The positions of the columns in use. A moment may be two, which are a date and a time of day."""

    names: Sequence[str]
    roles: dict[str, list[int]]
    #: The roles that nobody asked for, and that are dropped if they turn out to make no sense.
    guessed: frozenset[str]
    #: The moments that have no date of their own, so that one that follows midnight seems to come too early.
    undated: frozenset[str]
    #: The moments whose time of day is a number such as 9.05.
    dotted: frozenset[str]
    filters: list[Filter]
    #: The rows that pass all of these are of jobs that gave up.
    abandoned: list[Filter]
    preset: Preset | None
    #: The other columns that the preset needs, under its expressions for their names.
    watched: dict[str, int]
    #: The columns that seem to hold times or durations, and that have no role.
    spare: list[int]
    warnings: list[str]

    @property
    def positions(self) -> list[int]:
        tested = {test.position for test in (*self.filters, *self.abandoned)}
        return sorted({i for group in self.roles.values() for i in group} | tested | {*self.watched.values()})

    def is_declared(self, role: str) -> bool:
        """Return whether a role has the column that the preset gives it."""
        if self.preset is None or role not in self.preset.roles or role not in self.roles:
            return False
        return bool(re.fullmatch(self.preset.roles[role], self.header(role)))

    def header(self, role: str) -> str:
        return self.names[self.roles[role][-1]].strip()

    def quoted(self, role: str) -> str:
        return " and ".join(repr(self.names[i].strip()) for i in self.roles[role])


def is_timeline(roles: Container[str]) -> bool:
    """Return whether some roles fix both when a job came and how long it took."""
    moments = sum(role in roles for role in MOMENTS)
    return moments >= 1 if "service" in roles or "response" in roles else moments >= 2 and "finished" in roles


class _Finder:
    def __init__(self, names: Sequence[str], cells: Callable[[int], Sequence[str]]) -> None:
        self.names, self.words = names, [read_header(name).word for name in names]
        self._cells = cells
        self.content = cache(lambda i: content_of(cells(i)))
        self.roles: dict[str, list[int]] = {}
        self.guessed: set[str] = set()
        self.unwanted: set[str] = set()
        self.dotted: set[str] = set()

    def free(self, *contents: Content) -> list[int]:
        taken = {i for group in self.roles.values() for i in group}
        return [i for i in range(len(self.names)) if i not in taken and (not contents or self.content(i) in contents)]

    def take_named(self, role: str, wanted: str) -> None:
        try:
            self.roles[role] = [column_named(self.names, wanted, role)]
        except ModelError:
            if role not in MOMENTS or wanted.count(",") != 1:
                raise
            pair = [column_named(self.names, part.strip(), role) for part in wanted.split(",")]
            self.roles[role] = sorted(pair, key=self._rank_as_clock)

    def _rank_as_clock(self, i: int) -> tuple[bool, bool]:
        return self.content(i) is Content.CLOCK, self.content(i) is not Content.DATE

    def take_declared(self, preset: Preset) -> None:
        moments = [group[-1] for role, group in self.roles.items() if role in MOMENTS]
        for role, expression in preset.roles.items():
            position = position_of(expression, self.names)
            if role not in {*self.roles, *self.unwanted} and position is not None and position not in moments:
                self.roles[role] = [position]

    def tie(self, role: str, found: Sequence[int], what: str = "") -> ModelError:
        choices = " or ".join(f"{self.names[i].strip()!r} (column {i + 1})" for i in found)
        choice = flag(role, "DATE,CLOCK" if what else "COLUMN")
        return ModelError(f"the {what}{ROLES[role]} could be {choices}: choose with {choice}")

    def guess(self, role: str, *contents: Content, needed: bool = True) -> None:
        """Take the column with the most telling name. A tie is an error only if the role is needed."""
        if role in self.roles or role in self.unwanted:
            return
        free = self.free()
        for group in OBVIOUS[role]:
            named = (i for i in free if re.fullmatch(group, self.words[i]))
            found = [i for i in named if (not contents or self.content(i) in contents) and not self._is_an_answer(i)]
            if len(found) > 1 and needed:
                raise self.tie(role, found)
            if len(found) == 1:
                self.roles[role] = found
                self.guessed.add(role)
            if found:
                return

    def _is_an_answer(self, i: int) -> bool:
        """Return whether a column that is called just "response" holds what was answered, and not how soon."""
        if self.words[i] not in ("response", "resp") or read_header(self.names[i]).unit:
            return False
        values = {cell.strip().removesuffix(".0") for cell in self._cells(i)} - {"", "-"}
        return self.content(i) not in _LENGTHS or values <= _STATUS_CODES

    def guess_timeline(self, preset: Preset | None) -> None:
        has_an_arrival = {"finished", "response"} <= self.roles.keys()
        work_is_declared = preset is not None and "response" in preset.roles
        if not work_is_declared and not {"started", "finished"} <= self.roles.keys():
            self.guess("service", *_LENGTHS, needed="response" not in self.roles)
            self.guess("response", *_LENGTHS, needed="service" not in self.roles)
        if not has_an_arrival:
            self.guess("time", *_TIMES)
        for role in ("started", "finished"):
            self.guess(role, *_TIMES, needed=not is_timeline(self.roles))
        self.guess("wait", *_LENGTHS, needed=False)
        if not any(role in self.roles for role in MOMENTS):
            self.guess("time", Content.DATE)
            self.guess("started", Content.DATE, needed="time" not in self.roles)
        # Columns that are empty at first, or spoilt, are still the best guess. The reader will say what is wrong.
        if not any(role in self.roles for role in MOMENTS):
            self.guess("time")
        for role in ("service", "response"):
            if not is_timeline(self.roles):
                self.guess(role)
        starts_first = "time" not in self.roles and "started" in self.guessed and self._is(Content.CLOCK, "started")
        if starts_first and (others := self.free(Content.CLOCK)):  # one of which may be the arrival
            raise self.tie("time", sorted([*others, *self.roles["started"]]))

    def _is(self, content: Content, role: str) -> bool:
        return len(self.roles.get(role, ())) == 1 and self.content(self.roles[role][0]) is content

    def _partner(self, role: str, candidates: list[int], what: str) -> int | None:
        """Choose the other half of a moment: the column that is named after this one, or the only one."""

        def stem(i: int) -> str:
            return re.sub("date|day|time|clock|hour|of", "", self.words[i])

        (own,) = self.roles[role]
        for found in ([i for i in candidates if stem(i) == stem(own)], [i for i in candidates if not stem(i)]):
            if len(found) == 1:
                return found[0]
        if len(candidates) > 1 and role == next(moment for moment in MOMENTS if moment in self.roles):
            raise self.tie(role, candidates, what)
        return candidates[0] if len(candidates) == 1 else None

    def _free_dates(self) -> list[int]:
        """A number may be a spreadsheet's date, but only its name can say so."""
        serial = [i for i in self.free(Content.AMOUNT) if self.words[i].endswith("date")]
        return [i for i in (*self.free(Content.DATE), *serial) if not re.search("birth|born|dob", self.words[i])]

    def _clock_for(self, role: str) -> list[int]:
        """Return the column of the time of day, or those of the hour, the minute and the second."""
        if (clock := self._partner(role, self.free(Content.CLOCK), "time of day of the ")) is not None:
            return [clock]
        numbers = self.free(Content.AMOUNT)
        fields = [next((i for i in numbers if re.fullmatch(name, self.words[i])), None) for name in _CLOCK_FIELDS]
        return list(takewhile(lambda i: i is not None, fields))  # type: ignore[arg-type]

    def find_dotted_clocks(self, has_time_unit: bool) -> None:
        """A spreadsheet keeps 9.10 as 9.1, so such times are told by their values, and not by their digits."""
        moments = [role for role in MOMENTS if role in self.roles]
        for role in moments:
            position = self.roles[role][-1]
            cells = [cell.strip() for cell in self._cells(position) if cell.strip()]
            matches = list(filter(None, (re.fullmatch(_DOTTED_CLOCK, cell) for cell in cells)))
            if has_time_unit or read_header(self.names[position]).unit or not cells or len(matches) < len(cells):
                continue
            minutes = {match[1].ljust(2, "0") for match in matches if match[1]}
            if len(self.roles[role]) > 1 or self._free_dates():
                is_clock = any(minute[1] != "0" for minute in minutes - {"25"})  # or they may be decimal hours
            else:
                is_clock = len(minutes) >= _FEWEST_MINUTES and min(map(float, cells)) >= _EARLIEST_HOUR
            follows_one = moments[0] in self.dotted
            if follows_one or (is_clock and role == moments[0]):
                self.dotted.add(role)

    def spare(self) -> list[int]:
        def holds_times(i: int) -> bool:
            content = self.content(i)
            return content in (Content.STAMP, Content.CLOCK) or (content in _TIMES and is_timelike(self.names[i]))

        unmentioned = (i for i in self.free() if not any(suggests(self.names[i], role) for role in self.unwanted))
        return list(filter(holds_times, unmentioned))

    def _is_packed_clock(self, role: str, shared: int | None) -> bool:
        """Return whether a column of numbers beside a date holds times of day such as 0905."""
        dates = self._free_dates() if shared is None else [shared]
        if not self._is(Content.AMOUNT, role) or not dates:
            return False
        cells = [cell.strip() for cell in self._cells(self.roles[role][0]) if cell.strip()]
        packed = [bool(re.fullmatch(_PACKED_CLOCK, cell)) for cell in cells if not re.fullmatch(r"[0-5]?\d", cell)]
        if packed and all(packed):
            return True
        numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+(?:\.\d*)?", cell)]
        rising = sum(a <= b for a, b in pairwise(numbers))
        starts_afresh = len(numbers) / 2 <= rising < len(numbers) - 1 and max(numbers) <= _DAY
        if starts_afresh and len(set(self._cells(dates[0]))) > 1 and any(a > 2 * b for a, b in pairwise(numbers)):
            raise ModelError(
                f"column {self.names[self.roles[role][0]].strip()!r} seems to start afresh with each date of "
                f"{self.names[dates[0]].strip()!r}, but its numbers are not times of day such as 09:05 or 0905"
            )
        return False

    def _is_time_of_day(self, role: str, shared: int | None) -> bool:
        is_dotted = role in self.dotted and len(self.roles[role]) == 1
        return is_dotted or self._is(Content.CLOCK, role) or self._is_packed_clock(role, shared)

    def pair_dates_with_clocks(self) -> frozenset[str]:
        """Complete each moment that is only a date or only a time of day. Return those with no date of their own."""
        undated, shared = set(), None
        for role in (moment for moment in MOMENTS if moment in self.roles):
            if self._is(Content.DATE, role):
                self.roles[role] += self._clock_for(role)
            elif self._is_time_of_day(role, shared):
                date = self._partner(role, self._free_dates(), "date of the ")
                if (
                    shared is not None
                    and date is not None
                    and self.words[date][:3] != self.words[self.roles[role][0]][:3]
                ):
                    date = None  # a later moment takes a date of its own only if that is named after it
                if date is None:
                    undated.add(role)
                    date = shared
                self.roles[role] = self.roles[role] if date is None else [date, *self.roles[role]]
            if len(self.roles[role]) >= 2:
                undated |= {role} if self.roles[role][0] == shared else set()
                shared = self.roles[role][0]
        return frozenset(undated)

    def check(self) -> None:
        if not any(role in self.roles for role in MOMENTS):
            raise NoColumnError(
                f"no column is obviously the arrival time: name one with {flag('time', 'COLUMN')}, or with "
                f"--finished if it marks the end of a job. There are {listed(self.names)}"
            )
        if not is_timeline(self.roles):
            raise NoColumnError(
                f"no column is obviously the service time: name one with {flag('service', 'COLUMN')}, or with "
                "--response if it includes queueing, or give the times at which service began and ended with "
                f"--started and --finished. There are {listed(self.names)}"
            )
        for work in ("service", "response"):
            if work in self.roles:
                self._check_duration(work)

    def _check_duration(self, work: str) -> None:
        (position,) = self.roles[work]
        name = self.names[position].strip()
        for role in MOMENTS:
            if position in self.roles.get(role, ()):
                raise ModelError(f"the column {name!r} cannot be both the {ROLES[role]} and the {ROLES[work]}")
        if self.content(position) is Content.STAMP:
            raise end_time_error(name, work)


def end_time_error(name: str, role: str) -> ModelError:
    return ModelError(
        f"column {name!r} holds points in time, and a {ROLES[role]} is a duration. If it is when a job ended, give it "
        f"with {flag('finished', 'COLUMN')}, and when service began with --started"
    )


def find_columns(
    names: Sequence[str], cells: Callable[[int], Sequence[str]], settings: Settings, preset: Preset | None = None
) -> Columns:
    """`cells` gives the first cells of a column, as text."""
    cells = cache(cells)
    finder = _Finder(names, cells)
    preset = preset or preset_of_table(names)
    given = {role: str(name) for role in ROLES if (name := getattr(settings, role)) is not None}
    finder.unwanted = {role for role in _OPTIONAL if given.get(role) == _NONE and _NONE not in names}
    for role, wanted in given.items():
        if role not in finder.unwanted:
            finder.take_named(role, wanted)
    warnings = []
    if preset is not None:
        finder.take_declared(preset)
    elif settings.pattern is None:
        warnings = check_rows_are_jobs(names, cells, [i for role in MOMENTS for i in finder.roles.get(role, ())])
    if preset is None or preset.is_open:
        finder.guess_timeline(preset)
        finder.guess("job_class")
    finder.check()
    finder.find_dotted_clocks(settings.time_unit is not None)
    undated = finder.pair_dates_with_clocks()
    watched = [*preset.leads, *preset.reviewed, preset.queue] if preset else []
    return Columns(
        names=names,
        roles=finder.roles,
        guessed=frozenset(finder.guessed),
        undated=undated,
        dotted=frozenset(finder.dotted),
        filters=filters_for(names, preset, settings.where),
        abandoned=filters_of(names, settings.abandoned, "abandoned"),
        preset=preset,
        watched={name: i for name in watched if (i := position_of(name, names)) is not None},
        spare=[] if preset else finder.spare(),
        warnings=warnings,
    )
