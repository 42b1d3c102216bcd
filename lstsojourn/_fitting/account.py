"""Saying what was read from the logs, and what was not."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING

from .._core.audience import worded
from .._core.table import Table
from .request import Request

if TYPE_CHECKING:
    from .._logs.reading import Log

_LINES_SHOWN = 10
_RULE = "The service column must exclude queueing: it is the time that a job would take alone."


class Times(Enum):
    """What the times of a log's jobs are, and what is done with them."""

    SERVICE = auto()
    #: They look like response times, but are taken as service: the user said so, or they cannot be taken apart.
    TAKEN_AS_SERVICE = auto()
    #: They are response times, and stand for the service because the servers are not known.
    RESPONSE = auto()
    RECOVERED = auto()

    @property
    def doubt(self) -> str:
        if self is Times.TAKEN_AS_SERVICE:
            return "The service column looks like a response time, which counts queueing as work."
        if self is Times.RESPONSE:
            return (
                "The response time stands for the service, which counts queueing as work. Give the number of servers "
                f"that made the log with --servers{worded(' (in Python, servers=...)', '')}, and the service "
                f"is recovered."
            )
        return ""


def times_in(logs: Sequence["Log"], request: Request, is_assembled: bool) -> tuple[Times, str]:
    """Return what the logs' times are, and a note that says so."""
    columns = [log.response_time for log in logs]
    if not any(columns):
        return Times.SERVICE, _RULE
    column = next(filter(None, columns))
    overstates = f"{_RULE} WARNING: {column} does not, so the model will overstate the load and every delay."
    if "service" in request.arguments:
        return Times.TAKEN_AS_SERVICE, f"{overstates} If it is a response time, give it with --response."
    if is_assembled or not all(columns):
        why = "Service is recovered only from files that all have response times, and that cover one period."
        return Times.TAKEN_AS_SERVICE, f"{overstates} {why}"
    if "servers" not in request.arguments:
        return Times.RESPONSE, f"{overstates} To recover the service from it, give --servers."
    if "where" in request.arguments:
        return (
            Times.RECOVERED,
            "If the rows left out shared the servers, the wait for them counts as service.",
        )
    return Times.RECOVERED, ""


def _skipped_rows(log: "Log") -> list[str]:
    """Return a sentence for each reason that made rows unusable."""
    sentences = []
    for reason, count in log.rejects.counts.items():
        lines = [str(line) for line in log.rejects.lines[reason][:_LINES_SHOWN]]
        if count > _LINES_SHOWN:
            lines.append("...")
        rows, places = ("row", log.place) if count == 1 else ("rows", f"{log.place}s")
        sentences.append(f"SKIPPED {count:,} unusable {rows} with {reason}: {places} {', '.join(lines)}")
    return sentences


def unusable_table(logs: Sequence["Log"]) -> Table:
    rows = [
        [log.name, reason, count, log.rejects.lines[reason]]
        for log in logs
        for reason, count in log.rejects.counts.items()
    ]
    return Table(["file", "reason", "rows", "lines"], rows)


def complaints_about(logs: Sequence["Log"]) -> list[str]:
    return [message for log in logs for message in (*_skipped_rows(log), *log.warnings)]


def describe_reading(logs: Sequence["Log"]) -> list[str]:
    notes = []
    for log in logs:
        notes += [f"Read {log.arrivals.size:,} rows of {log.name}. {' '.join(log.notes)}", *_skipped_rows(log)]
        notes += [f"WARNING: {warning}" for warning in log.warnings]
    return notes
