"""What the picture of a timeline shows."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._core.figure import Figure
from .._description.description import ClassKey
from .._description.outcomes import LOST
from .._plotting.style import in_unit
from .._plotting.timelines import Level, Panel, Picture, Recovery, Series
from .._solvers.solver import quantity_of
from .backlogs import Backlog, foremost
from .costs import interrupts
from .rows import Percentiles
from .steps import StepFigures, StepLine

_UNKNOWN = Figure.exactly(math.nan)
# With more curves than this in a panel, each class has only its last percentile and those that an SLA limits.
_MOST_CURVES = 6
# The last of the colours, which tells all classes together from the first of them.
_BLACK = -1


class _Mark(NamedTuple):
    """An SLA, with the column that it limits."""

    k: int | None
    column: str
    limit: float


def _figure(line: StepLine, column: str) -> Figure:
    if column != LOST:
        return line.figures[column] or _UNKNOWN
    blocked = _figure(line, "blocked")
    abandoned = _figure(line, "abandoned")
    return Figure(blocked.estimate + abandoned.estimate, blocked.low + abandoned.low, blocked.high + abandoned.high)


class _Panels:
    def __init__(self, layout: StepFigures, lines: list[StepLine], classes: list[int], marks: list[_Mark]) -> None:
        self._layout = layout
        self._description = layout.description
        self._lines = lines
        self._classes = classes
        self._marks = [mark for mark in marks if mark.k is None or mark.k in classes]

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

    def _levels(self, marks: list[_Mark]) -> list[Level]:
        return [Level(f"SLA: {self._named(mark.column, mark.k)}", mark.limit) for mark in marks]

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
        return Panel("Offered work and servers", "servers", series)

    def line(self) -> Panel:
        column = self._layout.count_to_show(self._lines)
        title, state = ("Jobs in the system", "present") if interrupts(self._description) else ("The line", "waiting")
        series = self._series({column: state})
        if column in self._layout.totals:
            series = [series[0]._replace(label=self._named(state, None), colour=_BLACK)]
        return Panel(title, "mean number of jobs", series)

    def times(self) -> Panel:
        marks = [mark for mark in self._marks if mark.column != LOST]
        limited = [mark.column for mark in marks if mark.column in self._layout.times]
        columns = self._layout.percentiles.columns[::-1] or ["mean"]
        if len({*columns, *limited}) * len(self._classes) > _MOST_CURVES:
            columns = columns[:1]
        series = self._series({column: column for column in [*columns, *limited]})
        quantity = quantity_of(self._description, self._layout.time)
        return Panel("Times by step of arrival", in_unit(quantity, ""), series, self._levels(marks), True)

    def losses(self) -> Panel:
        shares = self._layout.possible_losses()
        if len(shares) > 1:  # an SLA limits their sum
            shares = [LOST, *shares] if len(self._classes) == 1 else [LOST]
        levels = self._levels([mark for mark in self._marks if mark.column == LOST])
        title = "Failed requests" if self._description.has_callers else "Lost jobs"
        return Panel(title, "share of the arrivals", self._series({share: share for share in shares}), levels)


def picture_of(
    layout: StepFigures,
    lines: list[StepLine],
    backlogs: list[Backlog],
    classes: Collection[ClassKey] | None,
    slas: Sequence[tuple[ClassKey | None, str, float | str, float]],
) -> Picture:
    """Each SLA is given by its class, its time, its statistic and its limit."""
    description = layout.description
    timetable = description.timetable
    marks = []
    for job_class, time, statistic, limit in slas:
        column = statistic if isinstance(statistic, str) else Percentiles([statistic]).columns[0]
        # An SLA on a percentile counts the lost jobs, as the curves do not, so it could seem met where it is missed.
        is_comparable = time == layout.time and (column == "mean" or not description.has_losses)
        if column == LOST or is_comparable:
            marks.append(_Mark(None if job_class is None else description.index(job_class), column, limit))
    drawn = list(range(len(description.classes))) if classes is None else description.indices(classes)
    maker = _Panels(layout, lines, drawn, marks)
    panels = [maker.work(), maker.line(), maker.times()]
    if description.has_losses:
        panels.append(maker.losses())
    recoveries = [Recovery(*(figure.estimate for figure in backlog.gone)) for backlog in foremost(backlogs)]
    finite = [recovery for recovery in recoveries if math.isfinite(recovery.median)]
    return Picture(panels, timetable.step, finite, timetable.clock)
