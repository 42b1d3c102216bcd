"""Saying what was read from the logs, and what was not."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._core.table import Table

if TYPE_CHECKING:
    from .._logs.reading import Log

_LINES_SHOWN = 10
RESPONSE_TIME = "The service column looks like a response time, which counts queueing as work."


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
    rule = "The service column must exclude queueing: it is the time that a job would take alone."
    if culprit := next((log.response_time for log in logs if log.response_time), None):
        rule += f" WARNING: {culprit} does not, so the model will overstate the load and every delay."
    return [*notes, rule]
