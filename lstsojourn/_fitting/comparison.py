"""Holding a model's predictions against a replay of its log, and against the times that the log itself shows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._answers.answers import Answers, Statistic
from .._answers.method import Method
from .._answers.replayed import sample_percentile
from .._answers.settings import Settings
from .._core.numbers import Floats
from .._core.progress import progress as show_progress
from .._core.table import Cell, Table
from .._description.description import Description
from .._description.outcomes import LOST
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.replay import Replay
from .._queues.rows import Percentiles
from .._queues.simulate import simulate
from .._queues.simulation import jobs_of
from .._simulation.jobs import Jobs
from .._simulation.recorded import recorded_workload
from .._simulation.scheduled.drawing import Batch
from .._simulation.serving import serve
from .._simulation.workload import Seed, Workload, draw_workload
from .laws import rounded

#: A prediction within this factor is trusted.
TOLERANCE = 1.25
#: Fitted bursts get more room, as one log holds only a few large ones.
BURSTY_TOLERANCE = 1.35
#: The jobs that a mean needs to be judged.
FEWEST_JOBS = 100
# The jobs that a percentile needs beyond it.
_FEWEST_BEYOND = 10
# Two waits that differ by a two-hundredth of a service agree, however small both are. Adding this share of a service to
# each before they are divided does that.
_WAIT_CUSHION = 0.02
# A wait that was logged is no finer than the log's clock, which excuses a miss up to this cushion.
_LARGEST_WAIT_CUSHION = 0.2
#: The same for two lost shares that differ by a quarter of a percentage point.
LOST_CUSHION = 0.01
# The versions of a log are replayed together until they hold this many jobs.
_POOLED_JOBS = 200_000
# Where no formula applies, a simulation of this many jobs predicts. Bursts need more.
_SIMULATED_JOBS = 2**20
_SIMULATED_BURSTY_JOBS = 2**22
# This many logs are drawn from a model to see what chance can do, if they have at most this many jobs in all.
_CONTROL_RUNS = 20
_CONTROL_JOBS = 2_000_000
# A log that is within this many of their standard deviations may have strayed by chance.
_CONTROL_DEVIATIONS = 3.5
# The ratio of a figure to one that is exactly 0.
_HUGE = 1e9


def factor_between(first: float, second: float) -> float:
    low, high = sorted([first, second])
    if low == high:
        return 1.0
    return high / low if low else math.inf


def classes_and_all(queue: PriorityQueue) -> list[int | None]:
    """Return the index of each class and, if there are several, None for all together."""
    if len(queue.classes) == 1:
        return [0]
    return [*range(len(queue.classes)), None]


def class_name(queue: PriorityQueue, k: int | None) -> str:
    return "(all)" if k is None else queue.names[k]


def wait_cushion(sizes: Floats, tick: float = 0.0) -> float:
    """`tick` is the step of the clock, if one of the waits was read from it."""
    mean = float(sizes.mean())
    return max(_WAIT_CUSHION * mean, min(tick, _LARGEST_WAIT_CUSHION * mean))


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
    def is_sojourn(self) -> bool:
        return self.statistic.time == "sojourn"

    @property
    def miss(self) -> float:
        return self.miss_of(self.predicted)


def answers_of(queue: PriorityQueue, statistics: Sequence[Statistic], report: Callable[[int], None]) -> Answers:
    """Answer for a model or a replay with a fixed effort."""
    jobs = _SIMULATED_BURSTY_JOBS if description_of(queue).patterns else _SIMULATED_JOBS
    method = Method("auto", Settings(0, jobs, None, report))
    return method.answers(solver_of(queue), dict.fromkeys(statistic[:2] for statistic in statistics), jobs)


def replayed_jobs(replay: Replay, report: Callable[[int], None]) -> tuple[Jobs, Floats]:
    """Return what becomes of a log's jobs, and their sizes. Several versions of it follow one another."""
    description = description_of(replay)
    log = description.log
    assert log is not None
    count = min(len(log.versions), math.ceil(_POOLED_JOBS / log.kinds.size))
    workloads = [recorded_workload(description, log, Seed(0, run)) for run in range(max(count, 1))]
    runs = [serve(description, workload, None, report) for workload in workloads]
    if len(runs) == 1:
        return runs[0], workloads[0].sizes
    return Jobs(*map(np.concatenate, zip(*runs, strict=True))), np.concatenate([part.sizes for part in workloads])


def in_sample(jobs: Jobs | None, statistic: Statistic) -> tuple[float | None, int]:
    """Return a statistic, and the jobs that it rests on."""
    if jobs is None:
        return None, 0
    times = jobs.values(*statistic[:2])
    times = times[~np.isnan(times)]  # a log may show only some of its times
    if not times.size:
        return None, 0
    if statistic.tail is None:
        return float(times.mean()), times.size
    return sample_percentile(times, statistic.tail), times.size


def is_judged(tail: float | None, jobs: int) -> bool:
    if tail is None:
        return jobs >= FEWEST_JOBS
    return jobs * min(tail, 1 - tail) >= _FEWEST_BEYOND


def compare(
    queue: PriorityQueue,
    replayed: Jobs | None,
    observed: Jobs | None,
    levels: Percentiles,
    cushion: float,
    progress: bool,
) -> list[Row]:
    """Return the rows of every class, and then those of all together."""
    description = description_of(queue)
    classes = classes_and_all(queue)
    # The means that follow the sojourn times, each with its name and its cushion.
    means = {}
    if queue.schedule is not None or in_sample(observed, Statistic("waiting", None))[0] is not None:
        means["waiting"] = "mean wait", cushion
    if description.has_losses:
        means[LOST] = LOST, LOST_CUSHION

    def row(name: str, statistic: Statistic, predicted: float, cushion: float = 0.0) -> Row:
        in_replay, count = in_sample(replayed, statistic)
        in_log, seen = in_sample(observed, statistic)
        return Row(name, statistic, predicted, in_replay, in_log, is_judged(statistic.tail, seen or count), cushion)

    rows = []
    with show_progress("predicting", progress) as report:
        watched = [Statistic(time, k) for k in classes for time in ("sojourn", *means)]
        # A simulation would spend its jobs on the backlog of an unstable class.
        answers = None
        if solver_of(queue).is_exact or not description.is_overloaded:
            answers = answers_of(queue, watched, lambda _: None)
        for done, k in enumerate(classes):
            report(done / len(classes))
            predicted = [math.inf] * (1 + len(levels.tails))
            if answers is not None:
                figures = [answers.mean("sojourn", k), *answers.percentiles("sojourn", k, levels.tails)]
                predicted = [figure.estimate for figure in figures]
            for name, tail, value in zip(["mean", *levels.columns], [None, *levels.tails], predicted, strict=True):
                rows.append(row(name, Statistic("sojourn", k, tail), value))
            for time, (name, allowance) in means.items():
                value = math.inf if answers is None else answers.mean(time, k).estimate
                rows.append(row(name, Statistic(time, k), value, allowance))
    return rows


def drawn_log(description: Description, jobs: int, seed: Seed) -> Workload:
    """Return so many jobs of a model or, if it has a schedule, all that arrive in one run of that, and at least one."""
    if description.schedule is None:
        return draw_workload(description, jobs, seed)
    while not (log := Batch(description, 1, seed).workload(0.0, np.array([description.timetable.length]))).kinds.size:
        seed = seed._replace(seed=seed.seed + 1)
    return log


def _control(queue: PriorityQueue, jobs: int, seed: int, progress: bool) -> Jobs:
    if queue.schedule is None:
        return jobs_of(simulate(queue, jobs, seed=seed, progress=progress))
    description = description_of(queue)
    return serve(description, drawn_log(description, jobs, Seed(seed, 0)), None, lambda _: None)


def is_chance(queue: PriorityQueue, jobs: int, missed: list[Row], progress: bool) -> bool:
    """Return whether logs of this length, drawn from the model itself, stray about as far as this one does."""
    if jobs * _CONTROL_RUNS > _CONTROL_JOBS:
        return False
    runs = [_control(queue, jobs, seed, progress) for seed in range(_CONTROL_RUNS)]
    for row in missed:
        values = np.array([value for run in runs if (value := in_sample(run, row.statistic)[0]) is not None])
        cushioned = values + row.cushion
        logs = np.log(cushioned[cushioned > 0])
        truth = (row.truth or 0) + row.cushion
        if logs.size < 3 or not truth or abs(np.log(truth) - logs.mean()) > _CONTROL_DEVIATIONS * logs.std(ddof=1):
            return False
    return True


def ratio_of(value: float | None, predicted: float) -> float | None:
    if value is None:
        return None
    if not predicted:
        return rounded(1 + _HUGE * value, 3)
    return rounded(value / predicted, 3)


class _WithObserved(Table):
    def _shown(self) -> Table:
        rows = [[*row[:4], row[5], ratio_of(row[5], row[2])] for row in self.rows]
        notes = [*self.notes, "The ratio is the observed figure over the predicted one."]
        return Table([*self.columns[:4], "observed", "ratio"], rows, notes)


def comparison_table(queue: PriorityQueue, rows: list[Row]) -> Table:
    cells: list[list[Cell]] = []
    for row in rows:
        name = class_name(queue, row.statistic.k)
        cells.append([name, row.name, row.predicted, row.replayed, ratio_of(row.replayed, row.predicted)])
    columns = ["class", "statistic", "predicted", "replayed", "ratio"]
    notes = ["Sojourn times are in s."]
    if solver_of(queue).is_exact:
        notes.append("The predictions are exact for this model.")
    elif not description_of(queue).is_overloaded:
        notes.append("This model has no exact answer, so its predictions are simulated.")
    if all(row.observed is None for row in rows):
        return Table(columns, cells, notes)
    return _WithObserved(
        [*columns, "observed"], [[*c, row.observed] for c, row in zip(cells, rows, strict=True)], notes
    )
