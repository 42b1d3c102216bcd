"""The table of how each class fares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import Answers, Statistic, Watched
from .._answers.method import Method
from .._answers.reporting import OF_SERVED_JOBS, is_precise, is_precise_share, shown
from .._answers.stepwise import Stepwise
from .._answers.weighing import Work
from .._core.audience import a_whole_law, method_named
from .._core.digits import significant
from .._core.figure import Figure
from .._core.numbers import Reals
from .._core.progress import progress
from .._core.table import Cell, Table, explained
from .._description import instability
from .._description.description import SHORT_JOBS, Description
from .._description.outcomes import ATTEMPTS, COUNTED, STAY, WASTED
from .._solvers.solver import Solver
from .costs import (
    HEADINGS,
    Demand,
    blame_on_restarts,
    cost_columns,
    cost_measures,
    costs_of,
    demand_of,
    interrupts,
    meaning_of_costs,
)
from .risks import Risk, warned_risk
from .rows import OVER_ALL_STEPS, Percentiles, ends_of, estimates_of, share_figures, shares_in, time_figures, with_ends

_MEANS = ("mean_number", "mean_wait", "mean")
_RATE = "arrival_rate"
# With more classes than this, their number tells how far a summary has come.
_MANY_CLASSES = 10
#: The name of the load times the servers, wherever a table for people has both.
BUSY_SERVERS = "busy servers"
LOAD_NOTE = (
    "The load is the share of each server's time that is spent on jobs. Busy servers is the mean number at work, "
    "in erlangs."
)


class _Line(NamedTuple):
    """One class. Its figures are those of `_MEANS`, the percentiles and any lost shares, or None if unknown."""

    name: str
    demand: Demand
    stable: bool
    figures: list[Figure | None]
    #: Those of `_further_columns`.
    further: dict[str, Figure | None]

    @property
    def every_figure(self) -> list[Figure | None]:
        return [*self.figures, *self.further.values()]


def _further_columns(description: Description) -> list[str]:
    rate = [_RATE] if description.has_users else []
    return [*rate, *cost_columns(description)]


class Summary(Table):
    """The table of `PriorityQueue.summary`."""

    _lines: list[_Line]
    _keys: list[str]
    #: The factor from a load to the busy servers, or None if those are not shown.
    _servers: int | None
    _shares: tuple[str, ...]
    _further: list[str]
    _risk: Risk

    def __init__(
        self, answers: Answers, lines: list[_Line], percentiles: Percentiles, notes: Sequence[str], risk: Risk
    ) -> None:
        shares = shares_in(answers.description)
        further = _further_columns(answers.description)
        columns = [*_MEANS, *percentiles.columns, *shares, *further]
        rows: list[list[Cell]] = [
            [line.name, line.demand.load.estimate, *estimates_of(line.every_figure)] for line in lines
        ]
        if answers.has_intervals:
            columns += [*with_ends(columns), "reliable"]
            for row, line in zip(rows, lines, strict=True):
                row += [*ends_of(line.every_figure), _is_reliable(line)]
        super().__init__(["class", "load", *columns], rows, [*notes, *risk.notes])
        self._set(
            method=answers.method, _lines=lines, _keys=percentiles.keys, _servers=steady_pool(answers.description)
        )
        self._set(_shares=shares, _further=further, _risk=risk)

    def to_dict(self) -> dict[str, Cell]:
        return {**self._method_entries(), "classes": [self._record(line) for line in self._lines], **self._risk.entries}

    def _by_name(self, values: Sequence[Cell]) -> dict[str, Cell]:
        percentiles = dict(zip(self._keys, values[len(_MEANS) :], strict=False))
        rest = dict(zip([*self._shares, *self._further], values[len(_MEANS) + len(self._keys) :], strict=True))
        return {**dict(zip(_MEANS, values, strict=False)), "percentiles": percentiles, **rest}

    def _record(self, line: _Line) -> dict[str, Cell]:
        rate, load, _ = line.demand
        record = {"name": line.name, _RATE: rate.estimate, "load": load.estimate}
        if self._servers:
            record["busy_servers"] = load.estimate * self._servers
        record |= {"stable": line.stable, **self._by_name(estimates_of(line.every_figure))}
        if "reliable" in self.columns:
            intervals = self._by_name([None if figure is None else ends_of([figure]) for figure in line.every_figure])
            if _RATE in self._further or load.low != load.high:
                intervals["load"] = ends_of([load])
            record |= {"intervals": intervals, "reliable": _is_reliable(line)}
        return record

    def _shown(self) -> Table:
        rows = []
        for line in self._lines:
            cells = [shown(figure, self.method) for figure in line.every_figure]
            if not line.stable:
                cells = [None, None, "unstable", *[None] * (len(cells) - len(_MEANS))]
            loads = [line.demand.load]
            if self._servers:
                loads.append(line.demand.load.times(self._servers))
            short = list(map(_short, cells))
            times = slice(2, len(_MEANS) + len(self._keys))
            short[times] = cells[times]
            rows.append([line.name, *(_short(shown(load, self.method)) for load in loads), *short])
        headings = ["load"]
        notes = list(self.notes)
        if self._servers:
            headings.append(BUSY_SERVERS)
            notes.append(LOAD_NOTE)
        headings += ["in system", "mean wait", "mean", *(f"p{key}" for key in self._keys), *self._shares]
        headings += [HEADINGS.get(column, "rate") for column in self._further]
        return Table(["class", *headings], rows, notes)


def _short(cell: Cell) -> Cell:
    """Four digits are enough for all but times, and let the usual table fit 80 columns."""
    return significant(cell, 4) if isinstance(cell, float) else cell


def steady_pool(description: Description) -> int | None:
    """Return all servers, if there are several and the load tells how many are busy. An offered load does not."""
    if description.all_servers in (1, math.inf) or description.has_losses or description.schedule is not None:
        return None
    callers = [member.caller for member in description.classes if member.caller is not None]
    if any(caller.cancel or caller.hedge is not None for caller in callers):
        return None
    return description.all_servers


def _is_reliable(line: _Line) -> bool:
    return not any(figure.doubt for figure in line.every_figure if figure)


def _number_over_steps(answers: Stepwise, k: int) -> Figure | None:
    """Little's law would count the time that jobs spend after the schedule's end, and miss those from before it."""
    counts = [answers.mean_count("sojourn", k, step) for step in range(len(answers.description.timetable))]
    known = [count for count in counts if count]
    if len(known) < len(counts):
        return None
    estimate, low, high = np.mean([count[:3] for count in known], axis=0).tolist()
    return Figure(estimate, low, high)


def _number_in_system(answers: Answers, k: int, mean: Figure) -> Figure | None:
    description = answers.description
    if isinstance(answers, Stepwise):
        return _number_over_steps(answers, k) if answers.is_stable(k) else mean
    stay = answers.mean(STAY, k) if description.has_losses else mean
    users = description.classes[k].users
    if users is None:
        return stay.times(float(description.classes[k].rate))
    think = users.think.mean()
    estimate, low, high = (users.count / (1 + think / time) if time else 0.0 for time in stay[:3])
    return Figure(estimate, low, high, stay.doubt)


def _line(answers: Answers, k: int, percentiles: Percentiles) -> _Line:
    description = answers.description
    demand = demand_of(answers, k)
    mean, *quantiles = time_figures(answers, k, percentiles)
    number: Figure | None = Figure.exactly(0.0)
    wait = None
    if mean is not None:
        if demand.rate.estimate:
            number = _number_in_system(answers, k, mean)
        if description.classes[k].rate or answers.solver.knows("waiting", k):
            wait = answers.mean("waiting", k)
    figures = [number, wait, mean, *quantiles]
    figures += share_figures(answers, k, shares_in(description))
    further = {_RATE: demand.rate, **costs_of(answers, k)}
    shown_too = {column: further[column] for column in _further_columns(description)}
    return _Line(description.names[k], demand, answers.is_stable(k), figures, shown_too)


def _is_precise(line: _Line, percentiles: Percentiles) -> bool:
    _, wait, mean, *rest = line.figures
    quantiles = rest[: len(percentiles.tails)]
    shares = rest[len(percentiles.tails) :]
    if not all(map(is_precise_share, shares)):
        return False
    if (attempts := line.further.get(ATTEMPTS)) and not is_precise(attempts):
        return False
    if mean is None or wait is None:
        return True
    # A wait that is next to nothing needs no more digits than the sojourn time has.
    return is_precise(wait, mean.estimate) and all(is_precise(figure) for figure in (mean, *quantiles) if figure)


def why_unstable(answers: Answers) -> list[str]:
    description = answers.description
    unstable = [k for k in range(len(description.classes)) if not answers.is_stable(k)]
    if not unstable:
        return []
    if description.schedule is not None:
        reason = str(instability.unstable(description, unstable[0]))
        return [f"{reason[0].upper()}{reason[1:]}."]
    if description.has_restarts:
        return blame_on_restarts(description, unstable)
    total = "" if description.has_users else f"The total load is {description.load:.6g}. "
    notes = [f"{total}An unstable class cannot keep up: its queue grows without end."]
    if description.discipline.favours_short_jobs:
        notes.append(SHORT_JOBS)
    return notes


def _meaning_of_wait(description: Description) -> list[str]:
    """Say why the wait and the service do not add up to the whole, where they do not."""
    if description.unlimited_servers:
        return []
    if description.discipline.shares_among:
        return [
            "The wait ends when service first starts. Jobs share the server here, so they start at once and run slowly."
        ]
    if interrupts(description):
        return ["The wait ends when service first starts. The mean also holds the time that a job spends interrupted."]
    return []


def _meaning_of_losses(description: Description) -> list[str]:
    if not description.has_losses:
        return []
    notes = [f"{OF_SERVED_JOBS} Blocked and abandoned are shares of all arrivals, and the load counts them too."]
    if description.discipline.shares_among and any(member.patience for member in description.classes):
        notes.append(f"Service starts at once under {description.discipline.name}, so no backlog makes a job give up.")
    return notes


def _why_unknown(lines: Sequence[_Line]) -> list[str]:
    notes = []
    if any(line.figures[_MEANS.index("mean_wait")] is None for line in lines):
        notes.append("The wait of a class that has no arrivals is not known here. Give it a small rate.")
    if any(None in line.figures[len(_MEANS) :] for line in lines):
        notes.append(f"Two moments do not fix a percentile. Use {a_whole_law()} to fit a law that has them.")
    return notes


def statistics_in_a_summary(description: Description, levels: Percentiles) -> list[Statistic]:
    return levels.statistics("sojourn", range(len(description.classes)))


def watched_for_a_summary(description: Description) -> list[Watched]:
    classes = range(len(description.classes))
    measures = ["sojourn", "waiting"]
    if description.schedule is not None:
        measures += [COUNTED["sojourn"], *shares_in(description)]
    elif description.has_losses:
        measures += [STAY, *shares_in(description)]
    return [(what, k) for k in classes for what in dict.fromkeys([*measures, *cost_measures(description, k)])]


def run_for_a_summary(answers: Answers, levels: Percentiles) -> None:
    classes = range(len(answers.description.classes))
    if answers.jobs:
        answers.run_until(lambda: all(_is_precise(_line(answers, k, levels), levels) for k in classes))


def summarise(solver: Solver, percentiles: Reals, method: Method) -> Summary:
    levels = Percentiles(percentiles)
    method = method.weighed([solver], Work(statistics_in_a_summary(solver.description, levels)))
    answers = method.answers(solver, watched_for_a_summary(solver.description))
    run_for_a_summary(answers, levels)
    return summary_of(answers, levels, method)


def summary_of(answers: Answers, levels: Percentiles, method: Method) -> Summary:
    """Return the table of the answers as they stand."""
    description = answers.description
    classes = range(len(description.classes))
    lines = []
    with progress("summarising") as report:
        for k in classes:
            lines.append(_line(answers, k, levels))
            if len(classes) > _MANY_CLASSES:
                report((k + 1) / len(classes))
    notes = answers.notes(figure for line in lines for figure in line.every_figure if figure)
    notes += why_unstable(answers) + _meaning_of_wait(description) + _meaning_of_losses(description)
    notes += meaning_of_costs(description)
    if any(line.stable and line.further.get(ATTEMPTS) and line.further[WASTED] is None for line in lines):
        notes.append("The share of the work that is wasted is not known here, so waste is shown only as a load.")
    if description.schedule is not None:
        notes.append(OVER_ALL_STEPS)
        if not all(line.demand.rate.estimate for line in lines):
            notes.append("A class that has no arrivals during the schedule has no times.")
        if any(line.figures[0] is None for line in lines):
            notes.append(
                f"The number in system of a single class is not known exactly here, but "
                f"{method_named('simulate')} finds it."
            )
    elif not all(answers.can_time(k) for k in classes):
        notes.append("A simulation cannot time a class that has no arrivals. Give it a small rate.")
    else:
        notes += _why_unknown([line for line in lines if line.stable])
    return explained(Summary(answers, lines, levels, notes, warned_risk(description, method.settings)), method.why)
