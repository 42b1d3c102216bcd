"""The durations of statements in PostgreSQL's log, whether that is text, CSV or JSON.

Each line with `duration:` is a job, and `database`, `session` and `command` are columns. The times for parsing and
binding a prepared statement are added to that of executing it. There is a warning if no statement took less than a
millisecond, or if the line numbers of `%l` show that most lines are missing. A sample cannot be seen otherwise.
"""

import numpy as np

from .preset import WHOLE_CELL, Preset
from .rows import Rows

#: A line of PostgreSQL's, whatever it says.
ANY_MESSAGE = r"^.{0,300}?\b(?:LOG|DETAIL|STATEMENT):  "
_STAMP = (
    r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?: ?(?:(?!LOG)[A-Z]{1,5}\b|[-+]\d\d(?::?\d\d)?))?"
    r"|[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d"
)
# Every database runs some statements faster than this many seconds, if only BEGIN.
_QUICK = 0.001
# A statement and its details take up to this many of the numbers that a session gives its lines.
_LINES_OF_A_STATEMENT = 4
# The steps of one statement follow each other within this many seconds, even on a clock of whole seconds.
_SAME_STATEMENT = 1.0


def _join_steps(rows: Rows) -> None:
    """Add the time for parsing and binding a prepared statement to that of executing it."""
    steps = rows.columns["step"]
    order = np.argsort(rows.columns["session"].codes, kind="stable")
    prepares = steps.meets(lambda step: step in ("parse", "bind"))[order]
    if not prepares.any():
        return
    goes_on = steps.meets(lambda step: step in ("bind", "execute"))[order]
    same_session = np.diff(rows.columns["session"].codes[order]) == 0
    at_once = rows.starts[order][1:] - rows.stamps[order][:-1] <= _SAME_STATEMENT
    is_part = np.append(prepares[:-1] & goes_on[1:] & same_session & at_once, False)
    statements = np.append(0, np.cumsum(~is_part[:-1]))
    rows.durations[order[~is_part]] = np.bincount(statements, rows.durations[order]).round(9)
    parts = np.zeros(order.size, bool)
    parts[order] = is_part
    rows.left_out["steps of prepared statements, whose times were added to those statements"] = parts


def _usual_step_of_line_numbers(rows: Rows) -> float:
    sessions = rows.columns["session"].codes
    order = np.argsort(sessions, kind="stable")
    steps = np.diff(rows.columns["line"].numbers()[order])[np.diff(sessions[order]) == 0]
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _review(rows: Rows) -> None:
    plans = rows.columns["step"].meets(lambda step: step == "plan")
    if not plans.all():
        rows.left_out["plans from auto_explain, which repeat their statements"] = plans
    remedy = "The load is then understated. log_min_duration_statement = 0 logs every statement."
    if (quickest := np.nanmin(rows.durations)) >= _QUICK:
        rows.warnings.append(
            f"No statement took less than {1000 * quickest:.4g} ms, so the log seems to hold only slow ones. {remedy}"
        )
    if (step := _usual_step_of_line_numbers(rows)) > _LINES_OF_A_STATEMENT:
        rows.warnings.append(
            f"The numbers of a session's lines usually leap by {step:.0f}, so the log seems to be a sample. {remedy}"
        )
    _join_steps(rows)


TEXTS = [
    Preset(
        "PostgreSQL's log, which stamps a statement when it ends",
        {"finished": "stamp", "response": "duration"},
        "ms",
        # The prefix of a line is a setting, so its parts are each looked for from the start.
        line=(
            rf"^(?=.{{0,100}}?(?P<stamp>{_STAMP}))"
            r'(?=(?:.{0,200}?(?:\[|"pid":|",)(?P<session>\d++)[\],])?)(?=(?:.{0,200}?\[(?P<line>\d++)-1\])?)'
            r'(?=(?:.{0,200}?\b(?:db=|dbname":")(?P<database>[^,\s"]*+))?)'
            r'.{0,600}?(?:LOG: ++(?:00000: )?|,LOG,00000,"|"message":")duration: (?P<duration>\d++\.\d++) ms'
            r"(?: ++(?P<step>statement|parse|bind|execute|plan|fastpath)\b[^:]{0,100}+: ?(?P<command>[A-Za-z]*+))?"
        ),
        other_lines=r"(?!.{0,600}?duration: \d)",
        tidy={"command": str.upper},
        remark="It must hold every statement, and not only slow ones or a sample.",
        review=_review,
        reviewed=dict.fromkeys(["session", "line", "step"], WHOLE_CELL),
    )
]
