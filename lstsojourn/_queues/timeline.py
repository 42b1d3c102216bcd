"""The table of a schedule, step by step."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from .._answers.method import BUDGET, Method, answering
from .._answers.reporting import OF_SERVED_JOBS, shown
from .._answers.stepwise import Stepwise
from .._answers.weighing import Work
from .._core.audience import worded
from .._core.digits import asked_digits
from .._core.errors import ModelError, one_of
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Reals
from .._core.table import Cell, Table, explained
from .._description.description import ClassKey, Description
from .._description.outcomes import ATTEMPTS, WASTED
from .._solvers.solver import QUANTITIES, Solver
from .backlogs import Backlog, backlogs_of, record_of, sentences_on
from .costs import HEADINGS, WASTED_LOAD, WITH_ATTEMPTS, meaning_of_costs
from .risks import Risk, warned_risk
from .rows import Percentiles, ends_of, estimates_of, mean_service, with_ends
from .steps import COUNTS, StepFigures, StepLine
from .storms import SeenStorm, storm_in
from .summary import why_unstable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from .._plotting.timelines import Picture

# A week of half hours is shown whole. Of a table with more rows than this, only the slowest steps are shown.
_MOST_ROWS_SHOWN = 1000
_SLOWEST_SHOWN = 24
# So many digits let the usual table fit 80 columns.
_DIGITS = 3
# The decimal places that are worth showing in a number of jobs, and in a share.
_PLACES_OF_A_COUNT = 2
_PLACES_OF_A_SHARE = 3
_HEADINGS = {
    "mean_number": "in system",
    "mean_line": "line",
    "total_number": "all in system",
    "total_line": "whole line",
    "mean_wait": "wait",
    **HEADINGS,
}
_MEANINGS = {
    "mean_number": "In system is the mean number present.",
    "mean_line": "The line is the mean number waiting.",
    "total_number": "The mean number in system is of all classes; a simulation can tell them apart.",
    "total_line": "The line is the mean number waiting in all classes; a simulation can tell them apart.",
}


@runtime_checkable
class Limit(Protocol):
    """What a plot needs of an `SLA`."""

    job_class: ClassKey | None
    time: str

    @property
    def percentile(self) -> float | str: ...

    @property
    def within(self) -> float: ...


def _short(value: Cell, places: int) -> Cell:
    """Round a number to a few digits, and to some decimal places at most. Digits before the point all stay."""
    if not isinstance(value, float) or not math.isfinite(value) or not value or asked_digits():
        return value
    needed = _DIGITS - 1 - math.floor(math.log10(abs(value)))
    return round(value, max(min(needed, places), 0))


def _facts(description: Description, line: StepLine) -> dict[str, Cell]:
    """Return when a step is, what a class brings in it, and the servers of each replica."""
    timetable = description.timetable
    step = line.step
    start = step * timetable.step
    facts: dict[str, Cell] = {"step": step + 1, "start": start}
    if timetable.clock is not None:
        facts["clock"] = timetable.label(start)
    arrivals = float(timetable.arrivals[step, line.k])
    if description.classes[line.k].users is not None:
        arrivals = line.demand.rate.estimate * timetable.step
    facts |= {"class": description.names[line.k], "arrivals": arrivals, "load": line.demand.load.estimate}
    facts["servers"] = timetable.servers[step].item()
    return facts


class Timeline(Table):
    """The result of `PriorityQueue.timeline`: a `Table` with a row for each step and class."""

    _layout: "StepFigures"
    _lines: "list[StepLine]"
    _backlogs: "list[Backlog]"
    _storm: "SeenStorm | None"
    _risk: "Risk"
    _seed = 0
    _budget = BUDGET

    def __init__(
        self,
        answers: "Stepwise",
        layout: "StepFigures",
        lines: "list[StepLine]",
        backlogs: "list[Backlog]",
        risk: "Risk",
    ) -> None:
        description = answers.description
        rows = []
        for line in lines:
            facts = _facts(description, line)
            figures = list(line.figures.values())
            row = [*facts.values(), *estimates_of(figures)]
            if answers.has_intervals:
                row += [*ends_of(figures), line.is_reliable]
            rows.append(row)
        columns = [*facts, *layout.columns]
        if answers.has_intervals:
            columns += [*with_ends(layout.columns), "reliable"]
        notes = sentences_on(backlogs, description) + why_unstable(answers)
        storm = storm_in(lines) if description.has_callers else None
        if storm is not None:
            notes.insert(0, storm.sentence(description.timetable))
        notes += risk.notes
        every_figure = [figure for line in lines for figure in line.figures.values() if figure]
        notes += answers.notes([*every_figure, *(figure for backlog in backlogs for figure in backlog.gone)])
        super().__init__(columns, rows, notes)
        self._set(method=answers.method, _layout=layout, _lines=lines, _backlogs=backlogs, _storm=storm, _risk=risk)

    def to_dict(self) -> dict[str, Cell]:
        """Return ``{"method": ..., "time": ..., "steps": [...], "backlogs": [...]}``, with each row as a step."""
        timetable = self._layout.description.timetable
        backlogs = [record_of(backlog, timetable, "reliable" in self.columns) for backlog in self._backlogs]
        steps = super().to_dict()["rows"]
        data = {**self._method_entries(), "time": self._layout.time, "steps": steps, "backlogs": backlogs}
        if self._layout.description.has_callers:
            data["storm"] = self._storm and self._storm.to_dict()
        return data | self._risk.entries

    def _places_shown(self) -> dict[str, int]:
        """Return the figures that people are shown, each with its decimal places."""
        layout = self._layout
        description = layout.description
        places = {layout.count_to_show(self._lines): _PLACES_OF_A_COUNT}
        of_a_time = _DIGITS - math.floor(math.log10(mean_service(description)))
        places |= dict.fromkeys(layout.times, of_a_time)
        if layout.time == "waiting":
            del places["mean_wait"]
        shares = layout.possible_losses()
        if description.has_callers:
            lacks_a_share = any(line.figures[ATTEMPTS] and not line.figures[WASTED] for line in self._lines)
            shares += [ATTEMPTS, WITH_ATTEMPTS, WASTED_LOAD if lacks_a_share else WASTED]
        elif description.has_restarts:
            shares.append(WASTED_LOAD)
        return places | dict.fromkeys(shares, _PLACES_OF_A_SHARE)

    def _steps_shown(self) -> set[int]:
        longest = dict.fromkeys((line.step for line in self._lines), 0.0)
        if len(self.rows) <= _MOST_ROWS_SHOWN:
            return set(longest)
        for line in self._lines:
            if mean := line.figures["mean"]:
                longest[line.step] = max(longest[line.step], mean.estimate)
        return set(sorted(longest, key=lambda step: -longest[step])[:_SLOWEST_SHOWN])

    def _key(self, count: str) -> str:
        quantity = QUANTITIES[self._layout.time]
        words = (
            f"The mean and the percentiles are of the {quantity} of the jobs that arrive in a step. {_MEANINGS[count]}"
        )
        if self._layout.shares:
            words += f" {OF_SERVED_JOBS}"
        if self._layout.description.has_callers:
            words += " Attempts that are present count as jobs, but their load is in the step of their request."
        if self._layout.description.replicas > 1:
            words += " The servers are those of each replica, and the other figures are of all."
        return words

    def _cell(self, figure: Figure | None, places: int) -> Cell:
        return _short(shown(figure, self.method), places)

    def _shown(self) -> Table:
        description = self._layout.description
        timetable = description.timetable
        places = self._places_shown()
        steps = self._steps_shown()
        rows = []
        for line in (line for line in self._lines if line.step in steps):
            facts = _facts(description, line)
            row: dict[str, Cell] = {"from": timetable.label(facts["start"])}
            if len(description.classes) > 1:
                row["class"] = facts["class"]
            row["jobs"] = _short(facts["arrivals"], _PLACES_OF_A_SHARE)
            row["load"] = _short(facts["load"], _PLACES_OF_A_SHARE)
            row["servers"] = facts["servers"]
            row |= {_HEADINGS.get(name, name): self._cell(line.figures[name], places[name]) for name in places}
            rows.append(list(row.values()))
        notes = [*self.notes, self._key(self._layout.count_to_show(self._lines)), *meaning_of_costs(description)]
        if len(steps) < len(timetable):
            notes.append(f"These are the {len(steps)} slowest of {len(timetable):,} steps. CSV and JSON have them all.")
        return Table(list(row), rows, notes)

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        slas: "Limit | Sequence[Limit]" = (),
    ) -> "Axes":
        """Draw the work against the servers, the line, the percentiles and any losses, over one time axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each panel, from the top: three, or four where jobs can be lost. A single one gets only the
            percentiles.
        classes : sequence of int or str, optional
            Those whose figures are drawn. By default, all.
        slas : SLA or sequence of SLA, optional
            Those on this table's time, or on the lost share, become horizontal lines. Against an SLA a
            percentile counts lost jobs as late, as `check` does.

        Returns
        -------
        matplotlib.axes.Axes
            The panel of the percentiles. Its ``figure.axes`` has them all.
        """
        from .._plotting.timelines import plot_timeline

        return plot_timeline(self._picture(classes, slas, ""), ax)

    def _picture(self, classes: Collection[ClassKey] | None, slas: "Limit | Sequence[Limit]", unit: str) -> "Picture":
        from .pictures import caution_of, unit_of
        from .timeline_picture import Mark, Shown, picture_of

        limits = [slas] if isinstance(slas, Limit) else slas
        if not isinstance(limits, Sequence) or not all(isinstance(limit, Limit) for limit in limits):
            raise ModelError("slas must hold SLA objects, such as SLA(1, 99, within=0.05)")
        description = self._layout.description
        everyone = 0 if len(description.classes) == 1 else None
        marks = []
        for sla in limits:
            k = everyone if sla.job_class is None else description.index(sla.job_class)
            marks.append(Mark(k, sla.time, sla.percentile, sla.within))
        drawn = list(range(len(description.classes))) if classes is None else description.indices(classes)
        shown = Shown(drawn, marks, unit_of(description, unit))
        caution = caution_of(description, self._risk.collapse is not None)
        with answering(str(self.method), self._seed, self._budget, None) as method:
            return picture_of(self._layout, self._lines, self._backlogs, shown, method, caution)


def timeline_figure(table: Timeline, slas: Sequence[Limit], unit: str, width: float | None = None) -> "Canvas":
    """Return the picture of a timeline as a figure for a file or a page. The width is in inches."""
    from .._plotting.style import new_figure
    from .._plotting.timelines import WIDTH, plot_timeline, size_of

    picture = table._picture(None, slas, unit)  # noqa: SLF001
    figure, axes = new_figure(rows=len(picture.panels), size=size_of(picture, width or WIDTH))
    plot_timeline(picture, axes)
    return figure


def timeline_of(solver: Solver, percentiles: Reals, time: str, method: Method) -> Timeline:
    description = solver.description
    if description.schedule is None:
        remedy = worded(
            "Give the queue one, such as Schedule(60, load=[1, 3, 1])",
            'Put one in a model file, such as schedule = { step = "1 min", load = [1, 3, 1] }',
        )
        raise ModelError(f"a timeline needs a schedule, since a steady state is the same at all times. {remedy}")
    if not description.timetable.rates.any():
        raise ModelError("no jobs arrive during the schedule, so there is no timeline: give some step a load")
    levels = Percentiles(percentiles)
    layout = StepFigures(description, levels, one_of("time", time, COUNTS.values()))
    method = method.weighed([solver], Work(levels.statistics(time, range(len(description.classes))), by_step=True))
    answers = method.answers(solver, layout.watched())
    assert isinstance(answers, Stepwise)
    lines = layout.lines(answers)
    backlogs = []
    if answers.is_stable(None):
        backlogs = backlogs_of(answers, layout.excess(lines))
    timeline = Timeline(answers, layout, lines, backlogs, warned_risk(description, method.settings))
    return explained(with_fields(timeline, _seed=method.settings.seed, _budget=method.settings.budget), method.why)
