"""How a format is declared.

A role is one of "time" (the arrival), "started", "finished", "service", "wait", "response" and "job_class".
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .rows import Rows

QUOTED = r'"(?:[^"\\]++|\\.)*+"'
#: The first line of an HTTP request, in quotes.
REQUEST = r'"(?P<method>[^" ]*+) ?(?P<path>(?:[^"?\\ ]++|\\.)*+)(?:[^"\\]++|\\.)*+"'
ISO_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[-+]\d\d:?\d\d)?"
WHOLE_CELL = "(?s).*"


class Skip(NamedTuple):
    """Rows that are not finished jobs: those whose cell in a column matches. Both are regular expressions."""

    column: str
    cell: str
    #: What such rows are.
    what: str
    #: Whether they are jobs that never reached a server, and that may have given up.
    unserved: bool = False
    #: A warning to give if there are any.
    caution: str = ""


class Preset(NamedTuple):
    """A table is known by the columns that it `needs`, and a text log by its `line`."""

    #: Words that follow "It is".
    title: str
    #: For each role, an expression for the name of its column. A role whose column is absent is left out.
    roles: Mapping[str, str]
    #: The unit of its durations, or "" if that is a setting of the program.
    unit: str
    needs: Sequence[str] = ()
    #: An expression whose named groups are the columns.
    line: str = ""
    #: The lines that belong in such a log and are not jobs.
    other_lines: str = ""
    skips: Sequence[Skip] = ()
    #: Whether the roles that it does not declare are looked for by their names.
    is_open: bool = False
    #: Whether its stamps are seconds from the start of the log, and not dates.
    counts_seconds: bool = False
    remark: str = ""
    #: Whose log it is, for messages that name one of its columns.
    program: str = ""
    #: Turns the text that a group of `line` has caught into one number.
    tidy: Mapping[str, Callable[[str], str]] = {}
    #: The parts of the response time that pass before a server can see the job. It arrives that much later.
    leads: Sequence[str] = ()
    #: A column that tells which servers a job went to, so that several values may be several queues.
    queue: str = ""
    #: Whether the jobs of those queues are parts of each other, so that pooling them is an error unless asked for.
    queues_nest: bool = False
    #: Looks at all the rows together, for what no single row shows.
    review: Callable[[Rows], None] | None = None
    #: The columns that it looks at, each with an expression for as much of a cell as is worth keeping.
    reviewed: Mapping[str, str] = {}


def position_of(expression: str, names: Sequence[str]) -> int | None:
    if not expression:
        return None
    return next((i for i, name in enumerate(names) if re.fullmatch(expression, name.strip())), None)
