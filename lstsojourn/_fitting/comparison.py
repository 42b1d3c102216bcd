"""Holding a model's predictions against a replay of its log, and against the times that the log itself shows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import Answers, Statistic
from .._answers.method import Method
from .._answers.replayed import sample_percentile
from .._answers.simulated import Settings
from .._core.numbers import Floats
from .._core.progress import progress as show_progress
from .._core.table import Cell, Table
from .._description.description import FULL
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.simulate import simulate
from .._queues.simulation import jobs_of
from .._queues.summary import Percentiles
from .._simulation.jobs import Jobs
from .laws import rounded

#: A prediction within this factor is trusted. Fitted bursts get more room, as one log holds only a few large ones.
TOLERANCE, BURSTY_TOLERANCE = 1.25, 1.35
#: The jobs that a mean needs to be judged, and the jobs beyond a percentile.
FEWEST_JOBS, _FEWEST_BEYOND = 100, 10
# Two waits that differ by a twentieth of a service agree, however small both are. Adding this share of a service to
# each before they are divided does that.
_WAIT_CUSHION = 0.2
# Where no formula applies, a simulation of this many jobs predicts. Bursts need more.
_SIMULATED_JOBS, _SIMULATED_BURSTY_JOBS = 2**20, 2**22
_CONTROL_RUNS, _CONTROL_JOBS, _CONTROL_DEVIATIONS = 20, 2_000_000, 3.5
# The ratio of a figure to one that is exactly 0.
_HUGE = 1e9


def factor_between(first: float, second: float) -> float:
    low, high = sorted([first, second])
    return 1.0 if low == high else high / low if low else math.inf


def wait_cushion(sizes: Floats) -> float:
    return _WAIT_CUSHION * float(sizes.mean())


class Row(NamedTuple):
    """One statistic of one class, or of all. It is `judged` if the log has enough jobs for it."""

    name: str
    statistic: Statistic
    predicted: float
    replayed: float | None
    observed: float | None
    judged: bool
    cushion: float = 0.0

    @property
    def truth(self) -> float | None:
        """What was observed outranks what is replayed."""
        return self.replayed if self.observed is None else self.observed

    def miss_of(self, value: float | None) -> float:
        """Return the factor between a figure and the truth, if there are enough jobs to tell."""
        if not self.judged or value is None or self.truth is None:
            return 1.0
        return factor_between(value + self.cushion, self.truth + self.cushion)

    @property
    def miss(self) -> float:
        return self.miss_of(self.predicted)


def answers_of(queue: PriorityQueue, statistics: Sequence[Statistic], report: Callable[[int], None]) -> Answers:
    """Answer for a model or a replay with a fixed effort."""
    jobs = _SIMULATED_BURSTY_JOBS if description_of(queue).patterns else _SIMULATED_JOBS
    method = Method("auto", Settings(0, jobs, None, report))
    return method.answers(solver_of(queue), dict.fromkeys(statistic[:2] for statistic in statistics), jobs)


def _in_sample(jobs: Jobs | None, statistic: Statistic) -> tuple[float | None, int]:
    """Return a statistic, and the jobs that it rests on."""
    if jobs is None or not (times := jobs.values(*statistic[:2])).size:
        return None, 0
    return float(times.mean()) if statistic.tail is None else sample_percentile(times, statistic.tail), times.size


def _is_judged(tail: float | None, jobs: int) -> bool:
    return jobs >= FEWEST_JOBS if tail is None else jobs * min(tail, 1 - tail) >= _FEWEST_BEYOND


def compare(
    queue: PriorityQueue,
    replayed: Jobs | None,
    observed: Jobs | None,
    levels: Percentiles,
    cushion: float,
    progress: bool,
) -> list[Row]:
    """Return the rows of every class, and then those of all together."""
    classes: list[int | None] = [*range(len(queue.classes)), None] if len(queue.classes) > 1 else [0]
    times = ["sojourn"] if observed is None else ["sojourn", "waiting"]
    rows = []
    with show_progress("predicting", progress) as report:
        watched = [Statistic(time, k) for k in classes for time in times]
        # A simulation would spend its jobs on the backlog of an unstable class.
        answers = answers_of(queue, watched, lambda _: None) if solver_of(queue).is_exact or queue.load < FULL else None
        for done, k in enumerate(classes):
            report(done / len(classes))
            statistics = [Statistic("sojourn", k, tail) for tail in (None, *levels.tails)]
            statistics += [Statistic(time, k) for time in times[1:]]
            predicted = [math.inf] * len(statistics)
            if answers is not None:
                figures = [answers.mean("sojourn", k), *answers.percentiles("sojourn", k, levels.tails)]
                predicted = [figure.estimate for figure in (*figures, *(answers.mean(time, k) for time in times[1:]))]
            names = ["mean", *levels.columns, "mean wait"]
            for name, statistic, value in zip(names, statistics, predicted, strict=False):
                (in_replay, count), (in_log, seen) = (_in_sample(jobs, statistic) for jobs in (replayed, observed))
                judged, is_wait = _is_judged(statistic.tail, seen or count), statistic.time == "waiting"
                rows.append(Row(name, statistic, value, in_replay, in_log, judged, cushion if is_wait else 0.0))
    return rows


def is_chance(queue: PriorityQueue, jobs: int, missed: list[Row], progress: bool) -> bool:
    """Return whether logs of this length, drawn from the model itself, stray about as far as this one does."""
    if jobs * _CONTROL_RUNS > _CONTROL_JOBS:
        return False
    runs = [jobs_of(simulate(queue, jobs, seed=seed, progress=progress)) for seed in range(_CONTROL_RUNS)]
    for row in missed:
        values = np.array([value for run in runs if (value := _in_sample(run, row.statistic)[0]) is not None])
        logs, truth = np.log((values + row.cushion)[values + row.cushion > 0]), (row.truth or 0) + row.cushion
        if logs.size < 3 or not truth or abs(np.log(truth) - logs.mean()) > _CONTROL_DEVIATIONS * logs.std(ddof=1):
            return False
    return True


def ratio_of(value: float | None, predicted: float) -> float | None:
    if value is None:
        return None
    return rounded(value / predicted if predicted else 1 + _HUGE * value, 3)


class _WithObserved(Table):
    def _shown(self) -> Table:
        rows = [[*row[:4], row[5], ratio_of(row[5], row[2])] for row in self.rows]
        notes = [*self.notes, "The ratio is the observed figure over the predicted one."]
        return Table([*self.columns[:4], "observed", "ratio"], rows, notes)


def comparison_table(queue: PriorityQueue, rows: list[Row]) -> Table:
    cells: list[list[Cell]] = []
    for row in rows:
        name = "(all)" if row.statistic.k is None else queue.names[row.statistic.k]
        cells.append([name, row.name, row.predicted, row.replayed, ratio_of(row.replayed, row.predicted)])
    columns, notes = ["class", "statistic", "predicted", "replayed", "ratio"], ["Sojourn times are in s."]
    if not solver_of(queue).is_exact and queue.load < FULL:
        notes.append("This model has no exact answer, so its predictions are simulated.")
    if all(row.observed is None for row in rows):
        return Table(columns, cells, notes)
    return _WithObserved(
        [*columns, "observed"], [[*c, row.observed] for c, row in zip(cells, rows, strict=True)], notes
    )
