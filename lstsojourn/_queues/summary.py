"""Tables about a queue: what it is, and how each class fares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import Answers
from .._answers.method import Method
from .._answers.reporting import is_precise, shown
from .._core.figure import Figure
from .._core.numbers import Reals, each, percentile
from .._core.table import Cell, Table
from .._description.description import SHORT_JOBS, Description
from .._distributions.law import label_of
from .._solvers.solver import Solver

_MEANS = ("mean_number", "mean_wait", "mean")
#: The name of the load times the servers, wherever a table for people has both.
BUSY_SERVERS = "busy servers"
LOAD_NOTE = "The load is the share of each server's time. Busy servers is the load times the servers, in erlangs."


class Percentiles:
    """Checked percentiles out of 100, with the names that tables give them."""

    def __init__(self, percentiles: Reals) -> None:
        values = np.ravel(np.array(percentiles, dtype=object)).tolist()
        levels = dict.fromkeys(each(values, "percentiles", percentile) if values else ())
        self.keys = [f"{float(level):.15g}" for level in levels]
        self.columns = [f"p{key}" for key in self.keys]
        self.levels = [float(level / 100) for level in levels]
        self.tails = [float(1 - level / 100) for level in levels]


def with_ends(columns: Sequence[str]) -> list[str]:
    """Return the names of the columns that hold the intervals of some others."""
    return [f"{column}_{end}" for column in columns for end in ("low", "high")]


def ends_of(figures: Sequence[Figure | None]) -> list[float | None]:
    return [end for figure in figures for end in ((None, None) if figure is None else (figure.low, figure.high))]


def estimates_of(figures: Sequence[Figure | None]) -> list[float | None]:
    return [None if figure is None else figure.estimate for figure in figures]


class _Line(NamedTuple):
    """One class of a summary. Its figures are those of `_MEANS` and then the percentiles, or None where unknown."""

    name: str
    rate: float
    load: float
    stable: bool
    figures: list[Figure | None]


class Summary(Table):
    """The table of `PriorityQueue.summary`."""

    _lines: list[_Line]
    _keys: list[str]
    _servers: int

    def __init__(self, answers: Answers, lines: list[_Line], percentiles: Percentiles, notes: Sequence[str]) -> None:
        columns = [*_MEANS, *percentiles.columns]
        rows: list[list[Cell]] = [[line.name, line.load, *estimates_of(line.figures)] for line in lines]
        if answers.has_intervals:
            columns += [*with_ends(columns), "reliable"]
            for row, line in zip(rows, lines, strict=True):
                row += [*ends_of(line.figures), _is_reliable(line)]
        super().__init__(["class", "load", *columns], rows, notes)
        self._set(method=answers.method, _lines=lines, _keys=percentiles.keys, _servers=answers.description.servers)

    def to_dict(self) -> dict[str, Cell]:
        return {"method": self.method, "classes": [self._record(line) for line in self._lines]}

    def _by_name(self, values: Sequence[Cell]) -> dict[str, Cell]:
        percentiles = dict(zip(self._keys, values[len(_MEANS) :], strict=True))
        return {**dict(zip(_MEANS, values, strict=False)), "percentiles": percentiles}

    def _record(self, line: _Line) -> dict[str, Cell]:
        record = {"name": line.name, "arrival_rate": line.rate, "load": line.load}
        if self._servers > 1:
            record["busy_servers"] = line.load * self._servers
        record |= {"stable": line.stable, **self._by_name(estimates_of(line.figures))}
        if "reliable" in self.columns:
            intervals = self._by_name([None if figure is None else ends_of([figure]) for figure in line.figures])
            record |= {"intervals": intervals, "reliable": _is_reliable(line)}
        return record

    def _shown(self) -> Table:
        several, rows = self._servers > 1, []
        for line in self._lines:
            cells = [shown(figure, self.method) for figure in line.figures]
            if not line.stable:
                cells = [None, None, "unstable", *[None] * len(self._keys)]
            loads = [line.load, line.load * self._servers] if several else [line.load]
            # Four digits are enough for these, and let the usual table fit 80 columns.
            short = [float(f"{x:.4g}") if isinstance(x, float) else x for x in (*loads, *cells[:2])]
            rows.append([line.name, *short, *cells[2:]])
        headings = ["load", BUSY_SERVERS] if several else ["load"]
        percentiles = [f"p{key}" for key in self._keys]
        notes = [*self.notes, LOAD_NOTE] if several else self.notes
        return Table(["class", *headings, "in system", "mean wait", "mean", *percentiles], rows, notes)


def _is_reliable(line: _Line) -> bool:
    return not any(figure.doubt for figure in line.figures if figure)


def sojourn_figures(answers: Answers, k: int | None, percentiles: Percentiles) -> list[Figure | None]:
    """Return a class's mean and percentiles, with None for what this way of answering cannot know."""
    unknown: list[Figure | None] = [None] * len(percentiles.tails)
    if not answers.can_time(k):
        return [None, *unknown]
    known = answers.has_percentiles("sojourn", k)
    return [answers.mean("sojourn", k), *(answers.percentiles("sojourn", k, percentiles.tails) if known else unknown)]


def _line(answers: Answers, k: int, percentiles: Percentiles) -> _Line:
    description = answers.description
    rate, (mean, *quantiles) = float(description.classes[k].rate), sojourn_figures(answers, k, percentiles)
    number = mean.times(rate) if mean and rate else Figure.exactly(0.0)
    figures = [number, mean and answers.mean("waiting", k), mean, *quantiles]
    return _Line(description.names[k], rate, float(description.loads[k]), answers.is_stable(k), figures)


def _is_precise(line: _Line) -> bool:
    _, wait, mean, *quantiles = line.figures
    if mean is None or wait is None:
        return True
    # A wait that is next to nothing needs no more digits than the sojourn time has.
    return is_precise(wait, mean.estimate) and all(is_precise(figure) for figure in (mean, *quantiles) if figure)


def _meaning_of_wait(description: Description) -> list[str]:
    """Say why the wait and the service do not add up to the whole, where they do not."""
    if description.discipline.shares_among:
        return [
            "The wait ends when service first starts. Jobs share the server here, so they start at once and run slowly."
        ]
    busy_levels = [member.level for member in description.classes if member.rate]
    interrupted = (
        member.preemptible and member.level > min(busy_levels, default=member.level) for member in description.classes
    )
    if description.discipline.shields_short_jobs or any(interrupted):
        return ["The wait ends when service first starts. The mean also holds the time that a job spends interrupted."]
    return []


def summarise(solver: Solver, percentiles: Reals, method: Method) -> Summary:
    levels, description = Percentiles(percentiles), solver.description
    classes = range(len(description.classes))
    answers = method.answers(solver, [(time, k) for k in classes for time in ("sojourn", "waiting")])
    if answers.jobs:
        answers.run_until(lambda: all(_is_precise(_line(answers, k, levels)) for k in classes))
    lines = [_line(answers, k, levels) for k in classes]
    notes = answers.notes(figure for line in lines for figure in line.figures if figure)
    if not all(line.stable for line in lines):
        notes.append(
            f"The total load is {description.load:.6g}. An unstable class cannot keep up: its queue grows without end."
        )
        notes += [SHORT_JOBS] if description.discipline.favours_short_jobs else []
    notes += _meaning_of_wait(description)
    if not all(answers.can_time(k) for k in classes):
        notes.append("A simulation cannot time a class that has no arrivals. Give it a small rate.")
    elif any(None in line.figures for line in lines):
        notes.append("Two moments do not fix a percentile. Use from_moments(mean, scv) to fit a law that has them.")
    return Summary(answers, lines, levels, notes)


def model_table(description: Description, notes: Sequence[str] = ()) -> Table:
    """Return the model itself as a table."""
    several, rows = description.servers > 1, []
    for c, load in zip(description.classes, description.loads, strict=True):
        loads = [float(load), float(load * description.servers)] if several else [float(load)]
        rows.append([c.name, float(c.rate), label_of(c.service), *loads, c.level, "yes" if c.preemptible else "no"])
    headings = ["load", BUSY_SERVERS] if several else ["load"]
    columns = ["class", "arrival rate", "service", *headings, "priority", "preemptible"]
    if description.patterns:
        columns.append("arrivals")
        for row, c in zip(rows, description.classes, strict=True):
            row.append(c.arrivals.name)
    return Table(columns, rows, [description.headline(), *notes])
