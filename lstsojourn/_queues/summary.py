"""Tables about a queue: what it is, and how each class fares."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import Answers, Watched
from .._answers.method import Method
from .._answers.reporting import OF_SERVED_JOBS, is_precise, is_precise_share, shown
from .._answers.stepwise import Stepwise
from .._core.figure import Figure
from .._core.numbers import Reals, each, percentile
from .._core.progress import progress
from .._core.table import Cell, Table
from .._description.description import SHORT_JOBS, Description
from .._description.outcomes import COUNTED, LOST, STAY
from .._distributions.law import label_of
from .._solvers.solver import Solver

_MEANS = ("mean_number", "mean_wait", "mean")
_SHARES = ("blocked", "abandoned")
# With more classes than this, their number tells how far a summary has come.
_MANY_CLASSES = 10
#: The name of the load times the servers, wherever a table for people has both.
BUSY_SERVERS = "busy servers"
LOAD_NOTE = "The load is the share of each server's time. Busy servers is the load times the servers, in erlangs."
OVER_ALL_STEPS = "These figures are over all jobs that arrive during the schedule. Its timeline has those of each step."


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
    ends: list[float | None] = []
    for figure in figures:
        if figure is None:
            ends += [None, None]
        else:
            ends += [figure.low, figure.high]
    return ends


def estimates_of(figures: Sequence[Figure | None]) -> list[float | None]:
    return [None if figure is None else figure.estimate for figure in figures]


class _Line(NamedTuple):
    """One class. Its figures are those of `_MEANS`, the percentiles and any `_SHARES`, or None if unknown."""

    name: str
    rate: float
    load: float
    stable: bool
    figures: list[Figure | None]


class Summary(Table):
    """The table of `PriorityQueue.summary`."""

    _lines: list[_Line]
    _keys: list[str]
    #: The factor from a load to the busy servers, or None if those are not shown.
    _servers: int | None
    _shares: tuple[str, ...]

    def __init__(self, answers: Answers, lines: list[_Line], percentiles: Percentiles, notes: Sequence[str]) -> None:
        shares = shares_in(answers.description)
        columns = [*_MEANS, *percentiles.columns, *shares]
        rows: list[list[Cell]] = [[line.name, line.load, *estimates_of(line.figures)] for line in lines]
        if answers.has_intervals:
            columns += [*with_ends(columns), "reliable"]
            for row, line in zip(rows, lines, strict=True):
                row += [*ends_of(line.figures), _is_reliable(line)]
        super().__init__(["class", "load", *columns], rows, notes)
        self._set(
            method=answers.method, _lines=lines, _keys=percentiles.keys, _servers=_steady_pool(answers.description)
        )
        self._set(_shares=shares)

    def to_dict(self) -> dict[str, Cell]:
        return {"method": self.method, "classes": [self._record(line) for line in self._lines]}

    def _by_name(self, values: Sequence[Cell]) -> dict[str, Cell]:
        percentiles = dict(zip(self._keys, values[len(_MEANS) :], strict=False))
        shares = dict(zip(self._shares, values[len(_MEANS) + len(self._keys) :], strict=True))
        return {**dict(zip(_MEANS, values, strict=False)), "percentiles": percentiles, **shares}

    def _record(self, line: _Line) -> dict[str, Cell]:
        record = {"name": line.name, "arrival_rate": line.rate, "load": line.load}
        if self._servers:
            record["busy_servers"] = line.load * self._servers
        record |= {"stable": line.stable, **self._by_name(estimates_of(line.figures))}
        if "reliable" in self.columns:
            intervals = self._by_name([None if figure is None else ends_of([figure]) for figure in line.figures])
            record |= {"intervals": intervals, "reliable": _is_reliable(line)}
        return record

    def _shown(self) -> Table:
        rows = []
        for line in self._lines:
            cells = [shown(figure, self.method) for figure in line.figures]
            if not line.stable:
                cells = [None, None, "unstable", *[None] * len(self._keys + list(self._shares))]
            loads = [line.load]
            if self._servers:
                loads.append(line.load * self._servers)
            # Four digits are enough for these, and let the usual table fit 80 columns.
            short = [float(f"{x:.4g}") if isinstance(x, float) else x for x in cells]
            times = slice(2, len(_MEANS) + len(self._keys))
            short[times] = cells[times]
            rows.append([line.name, *(float(f"{load:.4g}") for load in loads), *short])
        headings = ["load"]
        notes = list(self.notes)
        if self._servers:
            headings.append(BUSY_SERVERS)
            notes.append(LOAD_NOTE)
        percentiles = [f"p{key}" for key in self._keys]
        return Table(["class", *headings, "in system", "mean wait", "mean", *percentiles, *self._shares], rows, notes)


def _steady_pool(description: Description) -> int | None:
    """Return the servers, if there are several and the load tells how many are busy. An offered load does not."""
    if description.servers == 1 or description.has_losses or description.schedule is not None:
        return None
    return description.servers


def mean_service(description: Description) -> float:
    """Return the mean service time of an arbitrary job."""
    if description.schedule is None:
        return description.load * description.servers / description.rate
    timetable = description.timetable
    return float(timetable.work.sum() / timetable.rates.sum())


def _mean_rate(description: Description, k: int) -> float:
    if description.schedule is None:
        return float(description.classes[k].rate)
    return float(description.timetable.rates_of(k).mean())


def _can_time(answers: Answers, k: int | None) -> bool:
    """A class that never arrives during a schedule has no moment at which it could be timed."""
    if isinstance(answers, Stepwise) and not answers.steps_with_jobs(k):
        return False
    return answers.can_time(k)


def shares_in(description: Description) -> tuple[str, ...]:
    return _SHARES if description.has_losses else ()


def _is_reliable(line: _Line) -> bool:
    return not any(figure.doubt for figure in line.figures if figure)


def time_figures(
    answers: Answers, k: int | None, percentiles: Percentiles, time: str = "sojourn"
) -> list[Figure | None]:
    """Return a class's mean and percentiles, with None for what this way of answering cannot know."""
    unknown: list[Figure | None] = [None] * len(percentiles.tails)
    if not _can_time(answers, k):
        return [None, *unknown]
    if not answers.has_percentiles(time, k):
        return [answers.mean(time, k), *unknown]
    return [answers.mean(time, k), *answers.percentiles(time, k, percentiles.tails)]


class TimesAndLosses:
    """A row in a sweep or a comparison: the mean, the percentiles, and the lost share if there is one."""

    def __init__(self, description: Description, percentiles: Percentiles, time: str = "sojourn") -> None:
        self._time = time
        self._percentiles = percentiles
        self._shares = []
        self.notes = []
        if description.has_losses:
            self._shares.append(LOST)
            self.notes.append(f"{OF_SERVED_JOBS} Lost is the share that is blocked or gives up.")
        if description.schedule is not None:
            self.notes.append(OVER_ALL_STEPS)
        self.columns = ["mean", *percentiles.columns, *self._shares]

    def watched(self, classes: Iterable[int | None]) -> list[Watched]:
        return [(what, k) for k in classes for what in (self._time, *self._shares)]

    def _size(self, figure: Figure, answers: Answers) -> float:
        """A wait that is next to nothing needs no more digits than a service time has."""
        if self._time == "waiting":
            return max(figure.estimate, mean_service(answers.description))
        return figure.estimate

    def _row(self, answers: Answers, k: int | None) -> list[Figure | None]:
        return [*time_figures(answers, k, self._percentiles, self._time), *_share_figures(answers, k, self._shares)]

    def figures(self, answers: Answers, classes: Sequence[int | None]) -> list[list[Figure | None]]:
        """Return a row for each class, after as many jobs as it takes to make them precise."""

        def is_enough() -> bool:
            rows = [self._row(answers, k) for k in classes]
            times = len(self.columns) - len(self._shares)
            return all(
                all(is_precise(figure, self._size(figure, answers)) for figure in row[:times] if figure)
                and all(map(is_precise_share, row[times:]))
                for row in rows
            )

        if answers.jobs:
            answers.run_until(is_enough)
        return [self._row(answers, k) for k in classes]


def _share_figures(answers: Answers, k: int | None, shares: Sequence[str]) -> list[Figure | None]:
    if _can_time(answers, k) and answers.is_stable(k):
        return [answers.mean(share, k) for share in shares]
    return [None] * len(shares)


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
    return stay.times(_mean_rate(description, k))


def _line(answers: Answers, k: int, percentiles: Percentiles) -> _Line:
    description = answers.description
    rate = _mean_rate(description, k)
    mean, *quantiles = time_figures(answers, k, percentiles)
    number: Figure | None = Figure.exactly(0.0)
    wait = None
    if mean is not None:
        if rate:
            number = _number_in_system(answers, k, mean)
        wait = answers.mean("waiting", k)
    figures = [number, wait, mean, *quantiles]
    figures += _share_figures(answers, k, shares_in(description))
    return _Line(description.names[k], rate, float(description.loads[k]), answers.is_stable(k), figures)


def _is_precise(line: _Line, percentiles: Percentiles) -> bool:
    _, wait, mean, *rest = line.figures
    quantiles = rest[: len(percentiles.tails)]
    shares = rest[len(percentiles.tails) :]
    if not all(map(is_precise_share, shares)):
        return False
    if mean is None or wait is None:
        return True
    # A wait that is next to nothing needs no more digits than the sojourn time has.
    return is_precise(wait, mean.estimate) and all(is_precise(figure) for figure in (mean, *quantiles) if figure)


def interrupts(description: Description) -> bool:
    """Return whether a job that has started may have to give up its server, or to share it."""
    if description.discipline.shares_among or description.discipline.shields_short_jobs:
        return True
    busy_levels = [member.level for member in description.classes if member.rate]
    return any(
        member.preemptible and member.level > min(busy_levels, default=member.level) for member in description.classes
    )


def why_unstable(answers: Answers) -> list[str]:
    description = answers.description
    unstable = [k for k in range(len(description.classes)) if not answers.is_stable(k)]
    if not unstable:
        return []
    if description.schedule is not None:
        reason = str(description.unstable(unstable[0]))
        return [f"{reason[0].upper()}{reason[1:]}."]
    notes = [
        f"The total load is {description.load:.6g}. An unstable class cannot keep up: its queue grows without end."
    ]
    if description.discipline.favours_short_jobs:
        notes.append(SHORT_JOBS)
    return notes


def _meaning_of_wait(description: Description) -> list[str]:
    """Say why the wait and the service do not add up to the whole, where they do not."""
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


def summarise(solver: Solver, percentiles: Reals, method: Method) -> Summary:
    levels = Percentiles(percentiles)
    description = solver.description
    classes = range(len(description.classes))
    measures = ["sojourn", "waiting"]
    if description.schedule is not None:
        measures += [COUNTED["sojourn"], *shares_in(description)]
    elif description.has_losses:
        measures += [STAY, *_SHARES]
    answers = method.answers(solver, [(what, k) for k in classes for what in measures])
    if answers.jobs:
        answers.run_until(lambda: all(_is_precise(_line(answers, k, levels), levels) for k in classes))
    lines = []
    with progress("summarising") as report:
        for k in classes:
            lines.append(_line(answers, k, levels))
            if len(classes) > _MANY_CLASSES:
                report((k + 1) / len(classes))
    notes = answers.notes(figure for line in lines for figure in line.figures if figure)
    notes += why_unstable(answers) + _meaning_of_wait(description) + _meaning_of_losses(description)
    if description.schedule is not None:
        notes.append(OVER_ALL_STEPS)
        if not all(line.rate for line in lines):
            notes.append("A class that has no arrivals during the schedule has no times.")
        if any(line.figures[0] is None for line in lines):
            notes.append("The number in system of a single class is not known exactly here, but can be simulated.")
    elif not all(answers.can_time(k) for k in classes):
        notes.append("A simulation cannot time a class that has no arrivals. Give it a small rate.")
    elif any(None in line.figures for line in lines if line.stable):
        notes.append("Two moments do not fix a percentile. Use from_moments(mean, scv) to fit a law that has them.")
    return Summary(answers, lines, levels, notes)


def model_table(description: Description, notes: Sequence[str] = ()) -> Table:
    """Return the model itself as a table."""
    classes = description.classes
    columns: dict[str, Sequence[Cell]] = {
        "class": description.names,
        "arrival rate": [float(member.rate) for member in classes],
        "service": [label_of(member.service) for member in classes],
        "load": [float(load) for load in description.loads],
    }
    if _steady_pool(description):
        columns[BUSY_SERVERS] = [float(load * description.servers) for load in description.loads]
    columns["priority"] = description.levels
    columns["preemptible"] = ["yes" if member.preemptible else "no" for member in classes]
    if description.patterns:
        columns["arrivals"] = [member.arrivals.name for member in classes]
    if any(member.patience for member in classes):
        columns["patience"] = ["endless" if c.patience is None else label_of(c.patience) for c in classes]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if description.schedule is not None:
        notes = ["The arrival rates are those at a factor of 1, and the loads are over all steps.", *notes]
    return Table(list(columns), rows, [description.headline(), *notes])
