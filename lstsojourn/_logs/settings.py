"""What a user can say about how to read a log."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Condition(NamedTuple):
    """Keeps the rows in which a column has a value or, if `equal` is false, has not."""

    column: str
    value: str
    equal: bool = True

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"


@dataclass(frozen=True)
class Settings:
    """The reading arguments of `fit`. None leaves a matter to the file."""

    time: str | None = None
    started: str | None = None
    finished: str | None = None
    service: str | None = None
    response: str | None = None
    wait: str | None = None
    job_class: str | None = None
    where: Sequence[Condition] = ()
    #: The rows of jobs that gave up, chosen as `where` chooses.
    abandoned: Sequence[Condition] = ()
    pattern: str | None = None
    service_unit: str | float | None = None
    wait_unit: str | float | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    utc_offset: str | None = None
    encoding: str | None = None


def dashed(name: str) -> str:
    """Return the flag that stands for an argument of `fit`."""
    return "--class" if name == "job_class" else "--" + name.replace("_", "-")


def flag(name: str, example: str) -> str:
    """Name a setting for users of the command line and of Python alike."""
    return f"{dashed(name)} {example} (in Python, {name}=...)"
