"""The roles that a column of a log can have, and which column has each."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from .._core.errors import ModelError
from .filters import Filter
from .formats.preset import Preset
from .headers import ROLES
from .settings import flag

#: The roles that are points in time, in the order in which a job passes them.
MOMENTS = ("time", "started", "finished")
DURATIONS = ("service", "response", "wait")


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
    if "service" in roles or "response" in roles:
        return moments >= 1
    return moments >= 2 and "finished" in roles


def end_time_error(name: str, role: str) -> ModelError:
    return ModelError(
        f"column {name!r} holds points in time, and a {ROLES[role]} is a duration. If it is when a job ended, give it "
        f"with {flag('finished', 'COLUMN')}, and when service began with --started"
    )
