"""What a user can say about how to read a log."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias, get_type_hints

import numpy as np

from .._core.audience import worded
from .._core.numbers import Real

Duration: TypeAlias = str | Real | datetime.timedelta | np.timedelta64
#: A date and time, or a time since the log began.
Instant: TypeAlias = Duration | datetime.date | np.datetime64
#: In place of a number of servers: those on duty in each step are estimated from the log.
OBSERVED = "observed"
_COLUMNS = "the log's columns, by name or number (default: obvious ones)"
_SHEETS = "a sheet with a row for each interval"
_JOBS = "the jobs to use"
_AMBIGUITIES = "settling an ambiguous log"


class Condition(NamedTuple):
    """Keeps the rows in which a column has a value or, if `equal` is false, has not."""

    column: str
    value: str
    equal: bool = True

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


class Flag(NamedTuple):
    """How a setting is given, and what the command line's help says of it."""

    group: str
    metavar: str
    help: str
    #: Whether it names a moment, which may be two columns: a date and a time of day.
    is_moment: bool = False
    #: Examples of its conditions, if it is a list of them that chooses rows.
    conditions: str = ""


def _column(text: str, is_moment: bool = False) -> Flag:
    return Flag(_COLUMNS, "COLUMN", text, is_moment)


def _rows(text: str, examples: str) -> Flag:
    return Flag(_JOBS, "COL=VALUE", f"{text}; repeatable", conditions=examples)


@dataclass(frozen=True)
class Settings:
    """The reading arguments of `fit`, each with its flag. None leaves a matter to the file."""

    time: Annotated[
        str | None,
        _column("the arrival time; a date and a time of day are two columns, as in Date,Arrive", is_moment=True),
    ] = None
    service: Annotated[
        Duration | None,
        _column(
            "the service time, which must exclude queueing; for a sheet, its mean: a column, or a time such as 4min"
        ),
    ] = None
    response: Annotated[
        str | None, _column("the time from arrival to the end; with --servers, the service is recovered from it")
    ] = None
    started: Annotated[
        str | None,
        _column("when service began; any two of this, --finished and --service give the third", is_moment=True),
    ] = None
    finished: Annotated[str | None, _column("when service ended", is_moment=True)] = None
    wait: Annotated[
        str | None, _column("the wait that was observed, if --started does not give it; 'none' ignores an obvious one")
    ] = None
    job_class: Annotated[str | None, _column("the class; 'none' ignores an obvious one")] = None
    pattern: Annotated[
        str | None,
        Flag(_COLUMNS, "REGEX", "reads any text log: the named groups of this regular expression are the columns"),
    ] = None

    count: Annotated[
        str | None, Flag(_SHEETS, "COLUMN", "each row is an interval with this many arrivals; A+B adds two columns")
    ] = None
    patience: Annotated[
        Duration | None,
        Flag(
            _SHEETS, "TIME", "the mean of the callers' exponential patience: a time such as 2min, a column, or 'none'"
        ),
    ] = None

    where: Annotated[
        Sequence[Condition],
        _rows("keep the rows that match, or with != those that do not", '"status=200" or "status!=500"'),
    ] = ()
    abandoned: Annotated[
        Sequence[Condition],
        _rows("the jobs that gave up, whose wait is how long they stayed", '"outcome=HANG" or "outcome!=AGENT"'),
    ] = ()
    start: Annotated[
        Instant | None, Flag(_JOBS, "TIME", 'use the log from here: "2026-03-04 09:30", or 15min after it begins')
    ] = None
    end: Annotated[Instant | None, Flag(_JOBS, "TIME", "use the log up to here")] = None
    busiest: Annotated[
        Duration | None, Flag(_JOBS, "LENGTH", "use the window of this length with the most arrivals, such as 1h")
    ] = None
    every: Annotated[
        Duration | None, Flag(_JOBS, "LENGTH", "follow the clock in steps of this length, such as 30min")
    ] = None
    order: Annotated[Sequence[str], Flag(_JOBS, "A,B,...", "the classes, the highest priority first")] = ()

    service_unit: Annotated[
        str | float | None, Flag(_AMBIGUITIES, "UNIT", "what 1 in the service column stands for, such as ms or 0.5ms")
    ] = None
    wait_unit: Annotated[str | float | None, Flag(_AMBIGUITIES, "UNIT", "the same for the wait column")] = None
    time_unit: Annotated[str | None, Flag(_AMBIGUITIES, "UNIT", "the unit of a numeric time column")] = None
    date_order: Annotated[str | None, Flag(_AMBIGUITIES, "ORDER", "dmy, mdy or ymd, for dates such as 03/04/2026")] = (
        None
    )
    decimal: Annotated[str | None, Flag(_AMBIGUITIES, "MARK", "point or comma, for numbers such as 1,234")] = None
    utc_offset: Annotated[
        str | None,
        Flag(_AMBIGUITIES, "OFFSET", "the offset or the place of times that have none, such as +02:00 or Europe/Paris"),
    ] = None
    tick: Annotated[
        Duration | None,
        Flag(_AMBIGUITIES, "LENGTH", "the step of the log's clock; with 0, jobs that share a stamp arrive together"),
    ] = None
    encoding: Annotated[
        str | None, Flag(_AMBIGUITIES, "NAME", "a code page other than Windows-1252, such as cp1251")
    ] = None


#: The flag of each setting. One that has none fails here, when the package is imported.
FLAGS: dict[str, Flag] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Settings, include_extras=True).items()
}


def dashed(name: str) -> str:
    """Return the flag that stands for an argument of `fit`."""
    return "--class" if name == "job_class" else "--" + name.replace("_", "-")


def flag(name: str, example: str) -> str:
    """Name a setting for users of the command line and of Python alike."""
    return f"{dashed(name)} {example}" + worded(f" (in Python, {name}=...)", "")
