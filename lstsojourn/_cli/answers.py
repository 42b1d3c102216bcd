"""The commands that describe a model as it is: report and check."""

from .._answers.verdicts import Verdict
from .._core.frozen import with_fields
from .._core.table import Table
from .._description.headlines import headline_of
from .._io.model import Model
from .._planning.check import SLACheck, check
from .._planning.report import report
from .._queues.queue import description_of
from .command import Command, Options
from .logs import add_log
from .models import add_method, add_model, add_percentiles, how, percentiles, read_model, require_slas
from .output import add_formats, add_html, emit, prints_text, say

_WHILE_CALM = "An SLA that is met holds only until a collapse."


def _hand_over(options: Options, model: Model, summary: Table | None, slas: SLACheck | None) -> None:
    if options.html:
        from .._pages import composing
        from .pages import occasion, write

        write(options, composing.of_today(occasion(options, model), summary, slas))


def _report(options: Options) -> None:
    model = read_model(options)
    summary, slas = report(model.queue, model.slas, percentiles(options), **how(options))
    _hand_over(options, model, summary, slas)
    if slas is not None and (collapse := slas.to_dict().get("collapse")):  # the summary tells of it
        slas = with_fields(slas, notes=(*(note for note in slas.notes if note not in collapse["notes"]), _WHILE_CALM))
    emit(options, summary, headline_of(description_of(model.queue)), model.time_unit, slas)
    if model.queue.schedule is not None and prints_text(options):
        say()
        say("For a table and a plot of the steps, use lstsojourn timeline.")


def _check(options: Options) -> int:
    model = read_model(options)
    require_slas(model)
    table = check(model.queue, model.slas, **how(options))
    _hand_over(options, model, None, table)
    if table.met:
        verdict = "Every SLA is met."
        if table.to_dict().get("collapse"):
            verdict = "Every SLA is met while the service is calm, but it can COLLAPSE."
        emit(options, table, verdict, model.time_unit)
        return 0
    rows = table.to_dict()["slas"]
    missed = [row for row in rows if not row["met"]]
    close = [row for row in rows if row.get("verdict") == Verdict.CLOSE]
    verdict = f"MISSED: {len(missed)} of {len(rows)} SLAs"
    if close:
        verdict += f", counting {len(close)} too close to call"
    emit(options, table, f"{verdict}.", model.time_unit)
    return 1


REPORT = Command(
    "report",
    "print each class's load, mean and percentiles",
    ["--rates 2,3,4,5,6,7 --mu 30", "model.toml --percentiles 50,99,99.9 --json"],
    [add_model, add_percentiles, add_method, add_formats, add_html, add_log],
    _report,
    "The mean and the percentiles are of the sojourn time, which runs from a job's arrival to its departure. "
    "Any SLAs are tested too.",
    notes_a_collapse=True,
)
CHECK = Command(
    "check",
    "test the SLAs, and exit with status 1 if one is missed",
    ["model.toml", 'model.toml --sla "voice: p99 <= 50ms"', '--log access.log --servers 8 --sla "p99 <= 300ms"'],
    [add_model, add_method, add_formats, add_html, add_log],
    _check,
    notes_a_collapse=True,
)
