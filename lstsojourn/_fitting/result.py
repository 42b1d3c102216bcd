"""What `fit` returns."""

import html
import textwrap
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NoReturn

from .._answers.collapse import collapse_of
from .._answers.method import answering
from .._core.errors import ModelError
from .._core.frozen import Frozen
from .._core.table import Cell, Table, as_html, as_text, printable
from .._description.description import ClassKey
from .._distributions.distribution import time_of
from .._io.model import Model
from .._queues.queue import description_of, solver_of
from .._queues.replay import Replay
from .._queues.risks import settings_with
from .._simulation.jobs import Jobs
from .._solvers.solver import quantity_of
from .verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A model with no exact answer is simulated for its picture, which needs no more jobs than this.
_PLOTTED_JOBS = 2**21


class Fit(Frozen):
    """A model fitted to a log, and a verdict on it. Print it to see everything.

    Attributes
    ----------
    model : Model
        Its times are in seconds. If it is not trusted, it has a ``caution``.
    replay : Replay
        The log's own jobs. It goes where a queue goes, and answers without any assumption about them. A sheet of
        intervals has none, so it raises `ModelError` here, and its ``trusted`` is None.
    trusted : bool or None
        Whether a plan on the model should hold. Its predictions must be close to the times that the log shows or, if
        it shows none, to its replay, and so must its waits with other numbers of servers. None if there is too little
        to tell.
    verdict : str
        That judgement in words, with its reasons and what to do next.
    classes : Table
        Each class's jobs, arrival rate, mean service, load, and the Kolmogorov-Smirnov distance of its law.
    assumptions : Table
        The dispersion of the arrivals, the drift of their rate, and correlations. With a schedule, they are measured
        once the load of the steps is taken out.
    comparison : Table
        The predicted sojourn times beside the replayed ones, and the ``observed`` ones if the log has waits or
        response times. It has the mean wait if the log has waits or the model a schedule, and the ``lost`` share if
        jobs gave up.
    staffing : Table or None
        The predicted and the replayed waits with today's servers, and with those that a plan would choose among. With
        a schedule those are rosters, and ``servers`` is the most in each.
    other_loads : Table or None
        For bursty arrivals, the same comparison at lighter and heavier loads.
    unusable : Table
        For each file and reason, the number of rows that were left out, and the first 1,000 of their line numbers.
    notes : tuple of str
        Which columns, units, window and order were used.

    Notes
    -----
    The verdict rests on two comparisons with the replay.

    - Each class's predicted mean and percentiles must be within a factor of 1.25 of it, or of 1.35 for fitted bursts. A
      mean counts if it has 100 jobs, and a percentile if 10 lie beyond it.
    - The mean, p90 and p99 of the wait are compared from the fewest servers that a plan would choose, up to a number at
      which nobody waits. If even the fewest have a load below 0.5, slower ones are tried too. The replay may exceed the
      model by the same factor, or be half of it. A larger miss counts unless 24 logs that are drawn from the model
      stray as far. Waits that differ by under 0.5% of the mean service always agree.

    An assumption is marked as broken if the log departs from it by more than chance would explain, and also by enough
    to matter: a factor of 1.5 in dispersion, 25% in rate, or 0.1 in rank correlation. Without the replay, any such
    failure means "do not trust", and no model is trusted.

    Fitted bursts are tried at 0.4 to 2 times the log's load, but not above a load of 0.95. For a schedule, the verdict
    looks for bursts within the steps, and tries rosters that follow the load.
    """

    model: Model
    replay: Replay
    trusted: bool | None
    verdict: str
    classes: Table
    assumptions: Table
    comparison: Table
    staffing: Table | None = None
    other_loads: Table | None = None
    unusable: Table
    notes: tuple[str, ...]
    _verdict: "Verdict"
    #: The jobs that a picture shows, and where their times come from.
    _replayed: "Jobs | None"
    _source: str = "replayed"
    #: The command that makes the same fit, or "" if none can name its logs.
    _command: str = ""

    def __init__(
        self, model: Model, verdict: "Verdict", replayed: "Jobs | None", notes: Sequence[str], **tables: Table
    ) -> None:
        words = " ".join([verdict.headline, *verdict.reasons, *(step.words for step in verdict.advice)])
        self._set(model=model, trusted=verdict.trusted, verdict=words, notes=tuple(notes), **tables)
        self._set(_verdict=verdict, _replayed=replayed)

    def to_dict(self) -> dict[str, Cell]:
        """Return everything but the model as plain data."""
        tables = {
            name: getattr(self, name).to_dict()["rows"] for name in ("classes", "assumptions", "comparison", "unusable")
        }
        data = {"time_unit": "s", "trusted": self.trusted, "verdict": self.verdict, "notes": list(self.notes), **tables}
        data |= {"caution": self.model.caution, "next": [step.command for step in self._verdict.advice if step.command]}
        if self.staffing is not None:
            data["staffing"] = self.staffing.to_dict()["rows"]
        if self.other_loads is not None:
            data |= {"other_loads": self.other_loads.to_dict()["rows"], "checked_loads": self.model.checked_loads}
        return data

    def plot(
        self, kind: str = "sf", ax: "Axes | None" = None, *, classes: Collection[ClassKey] | None = None
    ) -> "Axes":
        """Draw the replayed sojourn times over the predicted curves, and return the axes.

        If the log has response times, those are drawn instead. The parameters are those of `PriorityQueue.plot`. By
        default the seven busiest classes are drawn.
        """
        from .._plotting.curves import subject_of
        from .._plotting.look import Look
        from .._plotting.samples import plot_samples
        from .._plotting.titles import state_verdict
        from .._queues.pictures import add_cautions, draw_times

        if self._replayed is None:
            raise ModelError("the log was not replayed, so there is nothing to compare; plot the model's queue instead")
        queue = self.model.queue
        busiest = sorted(sorted(range(len(queue.classes)), key=lambda k: -queue.classes[k].arrival_rate)[:7])
        chosen = busiest if classes is None else description_of(queue).indices(classes)
        solver = solver_of(queue)
        is_stable = all(map(solver.is_stable, chosen))
        curves = []
        predicted = 0
        if is_stable and solver.is_exact:
            curves = [time_of(queue.sojourn(k + 1)) for k in chosen]
        if is_stable and not curves:
            with answering("auto", 0, _PLOTTED_JOBS, None) as method:
                ax = draw_times(solver, "sojourn", chosen, kind, ax, method, Look(unit="s"))
            predicted = len(chosen)
        samples = [self._replayed.values("sojourn", k) for k in chosen]
        quantity = quantity_of(solver.description, "sojourn")
        names = [queue.names[k] for k in chosen]
        ax = plot_samples(samples, curves, names, kind, ax, quantity, "s", self._source, predicted)
        shown = f"{subject_of(kind, quantity)}, {self._source}"
        shown += ", against the model" if is_stable else ". The model is unstable, and has no curve"
        state_verdict(ax, self._verdict.headline, shown, is_bad=self.trusted is False)
        can_collapse = collapse_of(solver.description, settings_with(0)) is not None
        return add_cautions(ax, solver.description, can_collapse)

    def __repr__(self) -> str:
        return report_text(self)

    def _repr_html_(self) -> str:
        _, headline, reasons, advice, _ = self._verdict
        colour = "#009E73" if self.trusted else "#D55E00"
        points = "".join(f"<li>{html.escape(text)}</li>" for text in reasons)
        for words, command in advice:
            points += f"<li>{html.escape(words)}"
            if command:
                points += f"<br><code>{html.escape(command)}</code>"
            points += "</li>"
        banner = (
            f'<div style="border-left: 6px solid {colour}; padding-left: '
            f'1em"><strong>{html.escape(headline)}</strong><ul>{points}</ul></div>'
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        tables = "".join(as_html(table) for table in tables_of(self))
        return f'<div class="tex2jax_ignore mathjax_ignore">{banner}{notes}{tables}</div>'


class SheetFit(Fit):
    """The fit of a sheet. Its tables of comparisons are empty."""

    @property
    def replay(self) -> NoReturn:  # type: ignore[override]
        raise ModelError("a sheet of intervals has no single jobs to replay; use the fit's model")


def tables_of(fit: Fit) -> list[Table]:
    tables = fit.classes, fit.assumptions, fit.comparison, fit.staffing, fit.other_loads
    return [table for table in tables if table is not None and table.columns]


def command_of(fit: Fit) -> str:
    return fit._command  # noqa: SLF001


def verdict_of(fit: Fit) -> Verdict:
    return fit._verdict  # noqa: SLF001


def report_text(fit: Fit, width: int = 100) -> str:
    def fill(text: str, label: str = "") -> str:
        indent = " " * len(label)
        return textwrap.fill(
            printable(text), width, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
        )

    _, headline, reasons, advice, comes_first = verdict_of(fit)
    if fit.trusted or isinstance(fit, SheetFit):
        rule = "-" * width
        why = then = "Note: "
    else:
        rule = "!" * width
        why = "Why:  "
        then = "Try:  "
    banner = [rule, fill(headline), *(fill(text, why) for text in reasons)]
    for words, command in advice:
        banner.append(fill(words, then))
        if command:
            banner.append(f"Next: {command}")  # on one line, so that it can be pasted
    banner.append(rule)
    tables = (as_text(table, width) for table in tables_of(fit))
    parts = ["\n".join(map(fill, fit.notes)), *tables, "\n".join(banner)]
    if comes_first:
        parts.insert(0, fill(headline))
    return "\n\n".join(parts)
