"""Judging a model's waits at the numbers of servers that a plan would choose among.

With servers to spare nobody waits, whatever the traffic is like, so today's times can agree with a model that is wrong.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._answers.answers import Statistic
from .._core.numbers import Array, Floats
from .._core.table import Table
from .._description.headlines import servers_in_words
from .._description.outcomes import LOST
from .._description.schedule import MOST_SERVERS
from .._queues.queue import PriorityQueue, description_of
from .._queues.replay import Replay
from .._queues.scaling import Queue
from .._simulation.jobs import Jobs
from .._simulation.serving import serve
from .._simulation.workload import Seed, Workload
from .comparison import (
    LOST_CUSHION,
    class_name,
    classes_and_all,
    drawn_log,
    factor_between,
    in_sample,
    is_judged,
    ratio_of,
    replayed_jobs,
)
from .laws import rounded

# This many logs are drawn from the model, to show how far chance takes a log from it.
_CONTROLS = 24
_FEWEST_CONTROLS = 6
# Those for a longer log are cut to this length.
_LONGEST_CONTROL = 2**16
# The spare servers that are tried, in square roots of the busy ones. By the rule of Halfin and Whitt, about a half, an
# eighth and a two-hundredth of Poisson arrivals then wait. Bursts need the rest.
_SPARE = (0.5, 1.3, 2.5, 5, 10, 20)
# If even the fewest servers have less than this load, a plan would choose slower ones.
_LIGHT_LOAD = 0.5
# The load that those slower servers get.
_PLANNED_LOAD = 0.7
_WAITS = {"mean wait": None, "p90 wait": 0.1, "p99 wait": 0.01}


class Staffing(NamedTuple):
    """A number of servers, and how many times as fast as today's they are."""

    servers: int
    speed: float = 1.0
    #: Those in each step, if they vary. `servers` is then the most.
    roster: tuple[int, ...] | None = None

    @classmethod
    def of(cls, counts: Array) -> "Staffing":
        roster = tuple(counts.tolist()) if np.ptp(counts) else None
        return cls(int(counts.max()), roster=roster)

    def words(self) -> str:
        words = servers_in_words(self.servers)
        if self.roster is not None:
            words = f"a roster of up to {words}"
        if self.speed == 1:
            return words
        return f"{words} at {self.speed:g} times the speed"

    def applied_to(self, queue: Queue) -> Queue:
        """Return a model or a replay with these servers, at today's speed."""
        schedule = queue.schedule
        if schedule is not None:
            roster = self.roster or [self.servers] * len(schedule)
            schedule = schedule._replace(servers=roster[: len(schedule)])  # a replay has no closing step
        return queue._replace(servers=self.servers, schedule=schedule)  # type: ignore[return-value]


class Trial(NamedTuple):
    """One statistic at one staffing. `deviations` is how far chance would have to go to explain the miss."""

    staffing: Staffing
    load: float
    name: str
    statistic: Statistic
    predicted: float
    replayed: float
    cushion: float
    deviations: float

    @property
    def miss(self) -> float:
        return factor_between(self.predicted + self.cushion, self.replayed + self.cushion)

    @property
    def promises_too_much(self) -> bool:
        return self.replayed > self.predicted

    @property
    def is_negligible(self) -> bool:
        return max(self.predicted, self.replayed) < self.cushion


def _today(queue: PriorityQueue) -> Staffing:
    if queue.schedule is None:
        return Staffing(queue.servers)
    return Staffing.of(description_of(queue).timetable.servers)


def busy_servers(queue: PriorityQueue) -> Floats:
    if queue.schedule is None:
        return np.array([queue.load * queue.servers])
    table = description_of(queue).timetable
    return np.asarray(table.work.sum(axis=1) / table.speed)


def _staffings(queue: PriorityQueue) -> Iterator[Staffing]:
    """Yield the staffings to try besides today's, from the tightest on."""
    busy = busy_servers(queue)
    rosters = (np.ceil(busy + spare * np.sqrt(busy)).clip(1, MOST_SERVERS).astype(int) for spare in _SPARE)
    staffings = list(dict.fromkeys(map(Staffing.of, rosters)))
    tightest = staffings[0]
    if (load := busy.max() / tightest.servers) < _LIGHT_LOAD:
        yield tightest._replace(speed=rounded(load / _PLANNED_LOAD, 2))
    yield from (staffing for staffing in staffings if staffing != _today(queue))


def _counts_interruptions(queue: PriorityQueue) -> bool:
    """Under preemption a job may start at once, so all the time that it loses to others counts as waiting.

    That is its sojourn time less its size, unless the speed changes.
    """
    return description_of(queue).discipline.preempts and (queue.schedule is None or queue.schedule.speed is None)


class _Judge:
    """Serves the log, and logs that are drawn from the model, with one staffing after another."""

    def __init__(self, queue: PriorityQueue, replay: Replay, cushion: float, report: Callable[[int], None]) -> None:
        self._queue = queue
        self._replay = replay
        self._cushion = cushion
        self._report = report
        log = description_of(replay).log
        assert log is not None
        self._jobs = np.bincount(log.kinds)
        length = min(log.kinds.size, _LONGEST_CONTROL)
        count = _CONTROLS
        if queue.schedule is not None:  # which cannot be cut short
            count = max(_CONTROLS * length // log.kinds.size, _FEWEST_CONTROLS)
            length = log.kinds.size
        self._shortness = length / log.kinds.size
        self._controls = [drawn_log(description_of(queue), length, Seed(0, run)) for run in range(count)]

    def _statistics(self) -> Iterator[tuple[str, Statistic]]:
        for k in classes_and_all(self._queue):
            jobs = int(self._jobs.sum() if k is None else self._jobs[k])
            yield from ((name, Statistic("waiting", k, tail)) for name, tail in _WAITS.items() if is_judged(tail, jobs))
            if description_of(self._queue).has_losses and is_judged(None, jobs):
                yield LOST, Statistic(LOST, k)

    def _with_delays(self, jobs: Jobs, sizes: Floats) -> Jobs:
        if not _counts_interruptions(self._queue):
            return jobs
        return jobs._replace(waiting=np.maximum(jobs.sojourn - sizes, jobs.waiting))

    def _served(self, workload: Workload, staffing: Staffing) -> Jobs:
        description = description_of(staffing.applied_to(self._queue))
        sizes = workload.sizes / staffing.speed
        return self._with_delays(serve(description, workload._replace(sizes=sizes), None, self._report), sizes)

    def _deviations(self, controls: Floats, replayed: float, cushion: float) -> float:
        logs = np.log(controls + cushion)
        # Controls that are shorter than the log stray further than it would, and their mean strays too.
        spread = float(logs.std(ddof=1)) * math.sqrt(self._shortness + 1 / controls.size)
        distance = abs(math.log(replayed + cushion) - logs.mean())
        return float(distance / spread) if spread else math.inf

    def trials(self, staffing: Staffing) -> list[Trial]:
        statistics = list(self._statistics())
        varied = staffing.applied_to(self._replay).varied(speed=staffing.speed)
        replayed = self._with_delays(*replayed_jobs(varied, self._report))
        runs = (self._served(workload, staffing) for workload in self._controls)
        controls = np.array([[in_sample(run, statistic)[0] for _, statistic in statistics] for run in runs], float)
        trials = []
        for (name, statistic), values in zip(statistics, controls.T, strict=True):
            values = values[np.isfinite(values)]
            figure, _ = in_sample(replayed, statistic)
            if figure is not None and values.size > len(self._controls) // 2:
                cushion = LOST_CUSHION if name == LOST else self._cushion / staffing.speed
                deviations = self._deviations(values, figure, cushion)
                trials.append(
                    Trial(staffing, varied.load, name, statistic, float(values.mean()), figure, cushion, deviations)
                )
        return trials


def try_staffings(queue: PriorityQueue, replay: Replay, cushion: float, report: Callable[[int], None]) -> list[Trial]:
    """Compare the waits at today's staffing, and at others from the tightest up to one at which none is left."""
    judge = _Judge(queue, replay, cushion, report)
    trials = judge.trials(_today(queue))
    for staffing in _staffings(queue):
        found = judge.trials(staffing)
        trials += found
        if all(trial.is_negligible for trial in found):
            break
    return sorted(trials, key=lambda trial: -trial.load)


class _OfEveryJob(Table):
    def _shown(self) -> Table:
        """Keep to the mean wait of all jobs, and to speeds other than today's."""
        rows = [row for row in self.rows if row[3] == self.rows[-1][3] and row[4] in ("mean wait", LOST)]
        kept = [i for i, name in enumerate(self.columns) if name != "class"]
        if all(row[1] == 1 for row in rows):
            kept.remove(1)
        return Table([self.columns[i] for i in kept], [[row[i] for i in kept] for row in rows], self.notes)


def staffing_table(queue: PriorityQueue, trials: list[Trial]) -> Table | None:
    rows = []
    for trial in trials:
        name = class_name(queue, trial.statistic.k)
        ratio = ratio_of(trial.replayed, trial.predicted) if trial.predicted else None
        figures = [rounded(trial.predicted, 3), rounded(trial.replayed, 3), ratio]
        rows.append([trial.staffing.servers, trial.staffing.speed, rounded(trial.load, 3), name, trial.name, *figures])
    columns = ["servers", "speed", "load", "class", "statistic", "predicted", "replayed", "ratio"]
    note = "These are the waits, in s, with the servers that a plan would choose among. The predictions are simulated."
    if queue.schedule is not None:
        note += " The servers are the most in a roster that follows the load, and the load is over all steps."
    if _counts_interruptions(queue):
        note += " A wait here includes the time for which a job is interrupted or slowed."
    return _OfEveryJob(columns, rows, [note]) if rows else None
