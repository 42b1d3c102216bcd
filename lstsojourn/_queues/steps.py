"""The figures of each step and class of a schedule."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._answers.answers import Watched
from .._answers.reporting import is_precise, is_precise_share
from .._answers.stepwise import Stepwise
from .._core.figure import Figure
from .._core.numbers import Floats
from .._core.progress import progress
from .._description.description import Description
from .._description.outcomes import BACKLOG, COUNTED
from .costs import Demand, cost_columns, cost_measures, costs_of, demand_of, interrupts, work_with_attempts
from .rows import Percentiles, estimates_of, mean_service, shares_in, time_figures

#: The columns of the mean numbers of jobs, each with the time during which a job is counted.
COUNTS = {"mean_number": "sojourn", "mean_line": "waiting"}
#: The same for all classes together, which may be known where those of one class are not.
TOTALS = {"total_number": "sojourn", "total_line": "waiting"}


class StepLine(NamedTuple):
    """One class in one step. A figure is None if it is not known, or if it is of jobs and none arrives."""

    step: int
    k: int
    demand: Demand
    #: The servers that all attempts would keep busy. Unlike their load, it is finite in a stall.
    all_work: Figure
    figures: dict[str, Figure | None]

    @property
    def is_reliable(self) -> bool:
        return not any(figure.doubt for figure in self.figures.values() if figure)


class StepFigures:
    """Which figures a timeline has, and how they are found."""

    def __init__(self, description: Description, percentiles: Percentiles, time: str) -> None:
        self.description = description
        self.percentiles = percentiles
        self.time = time
        self.shares = shares_in(description)
        self.times = ["mean_wait", "mean", *percentiles.columns]
        self.totals = TOTALS if len(description.classes) > 1 else {}
        self.columns = [*COUNTS, *self.times, *self.shares, *self.totals, *cost_columns(description)]

    def possible_losses(self) -> list[str]:
        shares = []
        if self.description.capacity is not None:
            shares.append("blocked")
        if any(member.patience or member.has_a_timeout for member in self.description.classes):
            shares.append("abandoned")
        return shares

    def watched(self) -> list[Watched]:
        measures = dict.fromkeys([self.time, "waiting", *COUNTED.values(), *self.shares])
        watched: list[Watched] = [(what, k) for k in range(len(self.description.classes)) for what in measures]
        for k in range(len(self.description.classes)):
            watched += [(what, k) for what in cost_measures(self.description, k)]
        watched += [(COUNTED[time], None) for time in self.totals.values()]
        if self.description.timetable.recoveries:
            watched.append((BACKLOG, None))
        return watched

    def _line(self, answers: Stepwise, step: int, k: int) -> StepLine:
        figures: dict[str, Figure | None] = dict.fromkeys(self.columns)
        within = answers.in_step(step)
        demand = demand_of(within, k, step)
        if not answers.is_stable(k):
            if self.description.timetable.rates[step, k]:
                figures |= dict.fromkeys(self.times, Figure.exactly(math.inf))
            return StepLine(step, k, demand, demand.work, figures)
        figures |= {column: answers.mean_count(time, k, step) for column, time in COUNTS.items()}
        if answers.is_stable(None):
            figures |= {column: answers.mean_count(time, None, step) for column, time in self.totals.items()}
        if within.can_time(k):
            times = [within.mean("waiting", k), *time_figures(within, k, self.percentiles, self.time)]
            figures |= zip(self.times, times, strict=True)
            figures |= {share: within.mean(share, k) for share in self.shares}
        if columns := cost_columns(self.description):
            costs = costs_of(within, k, step)
            figures |= {column: costs[column] for column in columns}
        unknown = [column for column, figure in figures.items() if figure and math.isnan(figure.estimate)]
        figures |= dict.fromkeys(unknown)  # as where no job is served
        return StepLine(step, k, demand, work_with_attempts(within, k, demand), figures)

    def _each_line(self, answers: Stepwise) -> Iterator[StepLine]:
        for step in range(len(self.description.timetable)):
            for k in range(len(self.description.classes)):
                yield self._line(answers, step, k)

    def _is_precise(self, line: StepLine) -> bool:
        """A time that is next to nothing needs no more digits than a service time has."""
        service = mean_service(self.description)
        times = filter(None, (line.figures[column] for column in self.times))
        if not all(is_precise(figure, max(figure.estimate, service)) for figure in times):
            return False
        return all(is_precise_share(line.figures[share]) for share in self.shares)

    def lines(self, answers: Stepwise) -> list[StepLine]:
        """Return a line for each step and class, after as many jobs as it takes to make them precise."""
        if answers.jobs:
            answers.run_until(lambda: all(map(self._is_precise, self._each_line(answers))))
        lines = []
        with progress("going through the steps") as report:
            for line in self._each_line(answers):
                lines.append(line)
                report((line.step + 1) / len(self.description.timetable))
        return lines

    def excess(self, lines: list[StepLine]) -> Floats:
        """Return the mean jobs beyond the servers in each step. Jobs that share a server are in no line."""
        timetable = self.description.timetable
        firsts = [line for line in lines if line.k == 0]
        present, waiting = (
            np.array(estimates_of([line.figures[column] for line in firsts]), float) for column in self.totals or COUNTS
        )
        return np.asarray(np.fmax(waiting, present - timetable.replicas * timetable.servers))

    def count_to_show(self, lines: list[StepLine]) -> str:
        """Return the column that best tells of a backlog."""
        line_says_little = interrupts(self.description) or self.description.unlimited_servers
        own, total = ("mean_number", "total_number") if line_says_little else ("mean_line", "total_line")
        is_unknown = any(line.figures[own] is None and line.figures.get(total) for line in lines)
        return total if is_unknown else own
