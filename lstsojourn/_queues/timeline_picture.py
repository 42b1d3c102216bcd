"""What the picture of a timeline shows."""

import math
from typing import NamedTuple

import numpy as np

from .._answers.answers import Statistic
from .._answers.method import Method
from .._answers.stepwise import Stepwise
from .._core.figure import Figure
from .._description.description import Description
from .._description.outcomes import LOST, OR_LOST
from .._plotting.style import in_unit
from .._plotting.timelines import Level, Panel, Picture, Recovery, Series
from .._plotting.titles import amount, found_by, number
from .._solvers.choice import solver_for
from .._solvers.solver import QUANTITIES, quantity_of
from .backlogs import Backlog, foremost
from .costs import interrupts
from .rows import Percentiles
from .steps import StepFigures, StepLine

_UNKNOWN = Figure.exactly(math.nan)
# With more curves than this in a panel, each class has only its last percentile and those that an SLA limits.
_MOST_CURVES = 6
# The last of the colours, which tells all classes together from the first of them.
_BLACK = -1
# The jobs that are simulated for the curve of an SLA, where the table does not have it.
_JOBS_FOR_AN_SLA = 2**21
# A figure that is over its limit by less than this share meets it, as in `check`.
_ROUNDING = 1e-9


class Mark(NamedTuple):
    """An SLA: its class, its time, its percentile or "mean" or "lost", and its limit."""

    k: int | None
    time: str
    statistic: float | str
    limit: float

    @property
    def column(self) -> str:
        return self.statistic if isinstance(self.statistic, str) else Percentiles([self.statistic]).columns[0]


class Shown(NamedTuple):
    """What a picture is to show of a timeline."""

    classes: list[int]
    marks: list[Mark]
    unit: str


def _judged_steps(description: Description, marks: list[Mark], method: Method) -> dict[Mark, list[Figure]]:
    """Return what some SLAs limit in each step, with lost jobs as late."""
    if not marks:
        return {}
    statistics = {}
    for mark in marks:
        statistic = Statistic(LOST if mark.statistic == LOST else mark.time, mark.k)
        if not isinstance(mark.statistic, str):
            time = OR_LOST[mark.time] if description.has_losses else mark.time
            statistic = Statistic(time, mark.k, Percentiles([mark.statistic]).tails[0])
        statistics[mark] = statistic
    answers = method.answers(solver_for(description), [one[:2] for one in statistics.values()], _JOBS_FOR_AN_SLA)
    assert isinstance(answers, Stepwise)
    steps = [answers.in_step(step) for step in range(len(description.timetable))]
    return {
        mark: [step.figure(statistic) if step.can_time(mark.k) else _UNKNOWN for step in steps]
        for mark, statistic in statistics.items()
    }


def _figure(line: StepLine, column: str) -> Figure:
    if column != LOST:
        return line.figures[column] or _UNKNOWN
    blocked = _figure(line, "blocked")
    abandoned = _figure(line, "abandoned")
    return Figure(blocked.estimate + abandoned.estimate, blocked.low + abandoned.low, blocked.high + abandoned.high)


class _Panels:
    def __init__(self, layout: StepFigures, lines: list[StepLine], shown: Shown, method: Method) -> None:
        self._layout = layout
        self._description = layout.description
        self._lines = lines
        self._classes = shown.classes
        self._unit = shown.unit
        self._marks = [mark for mark in shown.marks if mark.k is None or mark.k in shown.classes]
        self._marks = [mark for mark in self._marks if mark.time == layout.time or mark.column == LOST]
        self._apart = _judged_steps(self._description, [m for m in self._marks if not self._is_in_table(m)], method)

    def _is_in_table(self, mark: Mark) -> bool:
        """The table has no row for all classes together, and its percentiles leave out the lost jobs."""
        if mark.k is None:
            return False
        if mark.column == LOST:
            return True
        return mark.column in self._layout.times and (mark.column == "mean" or not self._description.has_losses)

    def _counts_lost_as_late(self, mark: Mark) -> bool:
        return self._description.has_losses and not isinstance(mark.statistic, str)

    def _steps_of(self, mark: Mark) -> list[Figure]:
        if mark in self._apart:
            return self._apart[mark]
        if mark.column == LOST and not self._description.has_losses:
            return [Figure.exactly(0.0)] * len(self._description.timetable)
        return [_figure(line, mark.column) for line in self._lines if line.k == mark.k]

    def _series_apart(self, marks: list[Mark], first_dash: int) -> list[Series]:
        """Return the curves that SLAs are about, where the table has others."""
        series = {}
        for dash, mark in enumerate((mark for mark in marks if mark in self._apart), first_dash):
            label = self._named(mark.column, mark.k) + ", lost as late" * self._counts_lost_as_late(mark)
            values, low, high = np.array([figure[:3] for figure in self._apart[mark]]).T
            colour = _BLACK if mark.k is None else mark.k
            series[label] = Series(
                label, values, low, high, dash if len(self._description.classes) == 1 else colour, dash
            )
        return list(series.values())

    def _named(self, words: str, k: int | None) -> str:
        if len(self._description.classes) == 1:
            return words
        return f"{self._description.title(k)}, {words}"

    def _series(self, names: dict[str, str]) -> list[Series]:
        """Give each class a colour and each figure a dash, or with one class each figure a colour too."""
        series = []
        for k in self._classes:
            for dash, (column, words) in enumerate(names.items()):
                figures = [_figure(line, column) for line in self._lines if line.k == k]
                values, low, high = np.array([figure[:3] for figure in figures]).T
                colour = dash if len(self._description.classes) == 1 else k
                series.append(Series(self._named(words, k), values, low, high, colour, dash))
        return series

    def _written(self, value: float, column: str, limit: float | None = None) -> str:
        if column == LOST:
            return number(100 * value, limit and 100 * limit) + "%"
        return amount(value, self._unit, limit)

    def _levels(self, marks: list[Mark]) -> list[Level]:
        levels = []
        for mark in marks:
            name = self._named(mark.column, mark.k)
            levels.append(Level(f"{name}, SLA" if self._counts_lost_as_late(mark) else f"SLA: {name}", mark.limit))
        return levels

    def _outcome(self, mark: Mark) -> tuple[int, str]:
        """Return how bad an SLA's steps are, for sorting, and the words for that."""
        figures = [figure for figure in self._steps_of(mark) if not math.isnan(figure.estimate)]
        name = self._named(mark.column, mark.k)
        if mark.time == "waiting":
            name = self._named(f"wait {mark.column}", mark.k)
        sla = f"{name} ≤ {self._written(mark.limit, mark.column)}"
        steps = f"of {len(figures):,} steps"
        limit = mark.limit * (1 + _ROUNDING)
        if missed := sum(figure.low > limit for figure in figures):
            least = "at least " if any(figure.low <= limit < figure.high for figure in figures) else ""
            return 2, f"The SLA {sla} is missed in {least}{missed:,} {steps}"
        if close := sum(figure.high > limit or bool(figure.doubt) for figure in figures):
            return 1, f"This run cannot tell whether the SLA {sla} is met in {close:,} {steps}"
        return 0, f"The SLA {sla} is met in every step"

    def answer(self) -> str:
        """Say how the worst SLA fares or, without one, when times are longest."""
        if self._marks:
            badness, words = max(map(self._outcome, self._marks), key=lambda outcome: outcome[0])
            return words if badness or len(self._marks) == 1 else "Each SLA that is drawn is met in every step"
        column = self._layout.times[-1]
        known = [line for line in self._lines if line.k in self._classes and line.figures[column]]
        if not known:
            return "The schedule, step by step"
        worst = max(known, key=lambda line: _figure(line, column).estimate)
        peak = _figure(worst, column)
        value = f"{peak} {self._unit}".rstrip() if peak.error else self._written(peak.estimate, column)
        what = self._named(f"{column} {quantity_of(self._description, self._layout.time)}", worst.k)
        return f"Highest {what}: {value}, in {self._description.timetable.title(worst.step)}"

    def _work_asked(self, label: str, figures: list[Figure], style: int) -> Series:
        """Add up the classes, given a figure for each line."""
        by_step = np.array([figure[:3] for figure in figures]).reshape(-1, len(self._description.classes), 3)
        values, low, high = by_step.sum(axis=1).T
        return Series(label, values, low, high, style, style)

    def work(self) -> Panel:
        timetable = self._description.timetable
        offered = "first attempts" if self._description.has_callers else "offered work"
        series = [self._work_asked(offered, [line.demand.work for line in self._lines], 0)]
        on_duty = "servers on duty" if timetable.replicas == 1 else "servers of all replicas"
        if not self._description.unlimited_servers:
            servers = timetable.replicas * timetable.servers.astype(float)
            series.append(Series.exactly(on_duty, servers, 1, shows_dips=True))
        if (timetable.speed != 1).any():
            series.append(Series.exactly("servers times their speed", timetable.power, 2, shows_dips=True))
        if self._description.has_callers:
            series.append(self._work_asked("all attempts", [line.all_work for line in self._lines], 3))
        title = "Offered work and servers"
        if not self._description.unlimited_servers and servers.min() < servers.max():
            title += f": {servers.min():,.0f} to {servers.max():,.0f} on duty"
        return Panel(title, "servers", series)

    def line(self) -> Panel:
        column = self._layout.count_to_show(self._lines)
        title, state = ("Jobs in the system", "present") if interrupts(self._description) else ("The line", "waiting")
        series = self._series({column: state})
        if column in self._layout.totals:
            series = [series[0]._replace(label=self._named(state, None), colour=_BLACK)]
        return Panel(title, "mean number of jobs", series)

    def times(self) -> Panel:
        marks = [mark for mark in self._marks if mark.column != LOST]
        limited = [mark.column for mark in marks if self._is_in_table(mark)]
        columns = self._layout.percentiles.columns[::-1] or ["mean"]
        if len({*columns, *limited}) * len(self._classes) > _MOST_CURVES:
            columns = columns[:1]
        names = {column: column for column in [*columns, *limited]}
        quantity = quantity_of(self._description, self._layout.time)
        if late := [mark.column for mark in marks if self._counts_lost_as_late(mark)]:
            # Beside an SLA, the same percentile of the served jobs could seem to meet it where it is missed.
            names = {column: f"{column} of the served" for column in names if column not in late}
            quantity = QUANTITIES[self._layout.time]
        series = self._series(names) + self._series_apart(marks, len(names))
        return Panel("Times by step of arrival", in_unit(quantity, self._unit), series, self._levels(marks), True)

    def losses(self) -> Panel:
        shares = self._layout.possible_losses()
        if len(shares) > 1:  # an SLA limits their sum
            shares = [LOST, *shares] if len(self._classes) == 1 else [LOST]
        marks = [mark for mark in self._marks if mark.column == LOST]
        series = self._series({share: share for share in shares}) + self._series_apart(marks, len(shares))
        title = "Failed requests" if self._description.has_callers else "Lost jobs"
        return Panel(title, "share of the arrivals", series, self._levels(marks), is_of_shares=True)


def picture_of(
    layout: StepFigures, lines: list[StepLine], backlogs: list[Backlog], shown: Shown, method: Method, caution: str
) -> Picture:
    """The method is the one by which the lines were found."""
    description = layout.description
    timetable = description.timetable
    maker = _Panels(layout, lines, shown, method)
    panels = [maker.work(), maker.line(), maker.times()]
    if description.has_losses:
        panels.append(maker.losses())
    recoveries = [Recovery(*(figure.estimate for figure in backlog.gone)) for backlog in foremost(backlogs)]
    finite = [recovery for recovery in recoveries if math.isfinite(recovery.median)]
    heading = list(filter(None, [maker.answer() + found_by(method.name), caution]))
    return Picture(panels, timetable.step, finite, timetable.clock, heading, shown.unit)
