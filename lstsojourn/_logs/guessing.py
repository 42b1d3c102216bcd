"""Giving each role its column: as the user says, as a preset declares, or as names and contents suggest.

A column called `response` is no time if it holds status codes or text.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from http import HTTPStatus

from .._core.errors import ModelError
from .columns import MOMENTS, NoColumnError, end_time_error, is_timeline
from .contents import Content, content_of
from .formats.preset import Preset, position_of
from .headers import OBVIOUS, ROLES, column_named, is_timelike, listed, read_header, suggests
from .settings import flag

# Proxies add codes of their own, and write 0 where there was no answer.
_STATUS_CODES = {str(code) for code in (0, *map(int, HTTPStatus), 444, 460, *range(494, 500), *range(520, 531))}
_TIMES = (Content.STAMP, Content.CLOCK, Content.AMOUNT)
_LENGTHS = (Content.CLOCK, Content.AMOUNT)


class Finder:
    """The columns of a log, and the roles that they have been given so far."""

    def __init__(self, names: Sequence[str], cells: Callable[[int], Sequence[str]]) -> None:
        self.names = names
        self.words = [read_header(name).word for name in names]
        self.cells = cells
        self.content = cache(lambda i: content_of(cells(i)))
        self.roles: dict[str, list[int]] = {}
        self.guessed: set[str] = set()
        self.unwanted: set[str] = set()

    @property
    def moments(self) -> list[str]:
        return [role for role in MOMENTS if role in self.roles]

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
        values = {cell.strip().removesuffix(".0") for cell in self.cells(i)} - {"", "-"}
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
        if not self.moments:
            self.guess("time", Content.DATE)
            self.guess("started", Content.DATE, needed="time" not in self.roles)
        # Columns that are empty at first, or spoilt, are still the best guess. The reader will say what is wrong.
        if not self.moments:
            self.guess("time")
        for role in ("service", "response"):
            if not is_timeline(self.roles):
                self.guess(role)
        starts_first = "time" not in self.roles and "started" in self.guessed and self.holds(Content.CLOCK, "started")
        if starts_first and (others := self.free(Content.CLOCK)):  # one of which may be the arrival
            raise self.tie("time", sorted([*others, *self.roles["started"]]))

    def holds(self, content: Content, role: str) -> bool:
        return len(self.roles.get(role, ())) == 1 and self.content(self.roles[role][0]) is content

    def spare(self) -> list[int]:
        def holds_times(i: int) -> bool:
            content = self.content(i)
            return content in (Content.STAMP, Content.CLOCK) or (content in _TIMES and is_timelike(self.names[i]))

        unmentioned = (i for i in self.free() if not any(suggests(self.names[i], role) for role in self.unwanted))
        return list(filter(holds_times, unmentioned))

    def check(self) -> None:
        if not self.moments:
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
