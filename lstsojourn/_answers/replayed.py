"""Answers from serving a log's own jobs."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.numbers import Floats
from .._core.parallel import run_all
from .._description.description import Description
from .._simulation.doubts import TOO_FEW_JOBS
from .._simulation.intervals import CONFIDENCE
from .._simulation.ranks import resamples
from .._simulation.recorded import (
    at_another_load,
    draws_afresh,
    draws_as_it_goes,
    draws_patience,
    is_drawn,
    jobs_in_replay,
    recorded_workload,
)
from .._simulation.serving import Served, serve_all
from .._simulation.threads import threads_for
from .._simulation.workload import Seed
from .._solvers.solver import Solver
from .answers import Answers, Watched
from .settings import FIRST_LOOK, Settings

# At another load, the log is thinned or added to afresh between this many and that many times.
_FEWEST_DRAWS = 4
_MOST_DRAWS = 64
# A thread holds the draw that it serves, and may hold a whole one that is yet to be kept.
_DRAWS_IN_A_THREAD = 2
# The versions of a log share the errors of the method that made them, which their spread cannot show. Intervals that
# are this much wider cover as they should in benchmarks/recovery.py.
_SHARED_ERROR = 1.25
ONE_LOG = "This is an answer about one log: the traffic of another day may differ."
DRAWN = (
    "At another load, jobs are thinned or added at random while surges keep their length. The 95% intervals cover "
    "that choice, and not another day."
)
DRAWN_PATIENCE = "Each job's patience is drawn at random. The 95% intervals cover that choice, and not another day."
DRAWN_CHOICES = (
    "The choices of the balancer or the callers are drawn at random. The 95% intervals cover that, and not another day."
)
DRAWN_SIZES = (
    "A preempted job's new size is drawn at random from the logged sizes of its class. The 95% intervals cover that "
    "choice, and not another day."
)
LAST_TRIES = "Nothing preempts a job once the log has ended, so one that needs many tries may do better than it would."
VERSIONS = "The 95% intervals cover what the log leaves open about each job's service time."


def overload_note(load: float) -> str:
    return (
        f"The load is {load:.3g}, so more work arrives than can be done. The delays stop growing only because the "
        "log ends."
    )


def _is_overloaded(description: Description) -> bool:
    """On a schedule, overload within a step is an ordinary case, and so is a backlog that outlasts the log."""
    return description.schedule is None and description.is_overloaded


def _note_on_late_jobs(description: Description) -> str:
    assert description.log is not None
    if description.schedule is None:
        return ""
    table = description.timetable
    arrivals = description.log.arrivals
    late = arrivals.size - int(np.searchsorted(table.steps_at(arrivals), len(table)))
    if not late:
        return ""
    return (
        f"The schedule ends at {table.label(table.length)}, before {late:,} of the log's {arrivals.size:,} jobs "
        "arrive. Its last step goes on, and those jobs count as that step's."
    )


def replay_notes(description: Description, other_loads: bool = False) -> list[str]:
    """Say what a replayed answer is, and what it is not."""
    log = description.log
    assert log is not None
    notes = [f"Replayed from {log.title}. {ONE_LOG}", *log.doubts, *log.notes, _note_on_late_jobs(description)]
    if other_loads or at_another_load(description):
        notes.append(DRAWN)
    if draws_patience(description):
        notes.append(DRAWN_PATIENCE)
    if draws_as_it_goes(description):
        notes.append(DRAWN_CHOICES)
    if resamples(description):
        notes.append(DRAWN_SIZES)
    if description.has_restarts:
        notes.append(LAST_TRIES)
    if log.versions:
        notes.append(VERSIONS)
    return list(filter(None, [log.refusal, *notes]))


def _around_the_mean(values: Floats, deviations: float, most: float) -> Figure:
    from scipy.special import stdtrit

    middle = float(values.mean())
    error = float(stdtrit(values.size - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1)) * deviations
    return Figure(middle, max(middle - error, 0.0), min(middle + error, most))


def over_versions(values: Floats, most: float = math.inf) -> Figure:
    """Return the interval for one more version of a log, which is the true one. It does not shrink to their mean."""
    return _around_the_mean(values, _SHARED_ERROR * math.sqrt(1 + 1 / values.size), most)


def sample_percentile(times: Floats, tail: float) -> float:
    """Return the least of the times that at most this share of them exceeds."""
    rank = max(math.ceil(times.size * (1 - tail) * (1 - 1e-14)), 1) - 1  # the factor undoes the rounding of 1 - tail
    return float(np.partition(times, rank)[rank])


class FromDraws(Answers):
    """At the log's own load the figures are facts about that log. At another they are means over random draws."""

    method = "replay"

    @abstractmethod
    def draws(self, time: str, k: int | None) -> list[Floats]:
        """Return the values of each draw."""

    def _over_draws(self, time: str, k: int | None, statistic: Callable[[Floats], float], most: float) -> Figure:
        draws = self.draws(time, k)
        return self._over(np.array([statistic(times) for times in draws if times.size]), len(draws), most)

    def _over(self, values: Floats, count: int, most: float) -> Figure:
        """Return a figure from its value in those of `count` draws that have one."""
        assert self.description.log is not None
        versions = self.description.log.versions
        if values.size < min(2, count):  # next to every job of the class was lost
            return Figure(math.nan, 0.0, most, TOO_FEW_JOBS)
        if (values == values[0]).all():
            return Figure.exactly(float(values[0]))
        if values.max() == math.inf:  # some draws lose more jobs than the percentile allows for
            return Figure(sample_percentile(values, 0.5), float(values.min()), math.inf)
        if not versions:
            return _around_the_mean(values, 1 / math.sqrt(values.size), most)
        if values.size == count:
            values = values.reshape(-1, len(versions)).mean(axis=0)
        return over_versions(values, most)

    def mean(self, time: str, k: int | None) -> Figure:
        return self._over_draws(time, k, lambda times: float(times.mean()), math.inf)

    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]:
        return [self._over_draws(time, k, partial(sample_percentile, tail=tail), math.inf) for tail in tails]

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        return self._over_draws(time, k, lambda times: np.count_nonzero(times > t) / times.size, 1.0)


class ReplayedAnswers(FromDraws):
    """Serves the draws, and keeps the times that are `watched`."""

    def __init__(self, solver: Solver, watched: Iterable[Watched], settings: Settings, jobs: int = FIRST_LOOK) -> None:
        super().__init__(solver)
        assert self.description.log is not None
        self._log = self.description.log
        self._settings = settings
        if self._log.refusal:
            raise ModelError(self._log.refusal)
        self._draws: dict[Watched, list[Floats]] = {key: [] for key in watched}
        self._count = 0
        self.has_intervals = is_drawn(self.description)
        if self._log.versions:
            self.remedy = "This log leaves too much open to settle it"
        self.run_to(jobs)

    def run_to(self, jobs: int) -> bool:
        wanted = 1
        if draws_afresh(self.description):
            affordable = min(jobs, self._settings.budget) / jobs_in_replay(self.description, self._log)
            wanted = min(max(round(affordable), _FEWEST_DRAWS), _MOST_DRAWS)
        if versions := len(self._log.versions):  # each is replayed equally often
            wanted = versions * max(wanted // versions, 1)
        if wanted <= self._count:
            return False
        cases = [(run,) for run in range(self._count, wanted)]
        threads = threads_for(_DRAWS_IN_A_THREAD * jobs_in_replay(self.description, self._log))
        for served in run_all(self._serve, cases, None, threads):
            self._keep(served)
            self.jobs += served.jobs.kinds.size
        self._count = wanted
        return True

    def _serve(self, run: int) -> Served:
        workload = recorded_workload(self.description, self._log, Seed(self._settings.seed, run))
        by_step = self.description.schedule is not None
        return serve_all(self.description, workload, None, self._settings.report, keeps_visits=by_step)

    def _keep(self, served: Served) -> None:
        for (time, k), draws in self._draws.items():
            draws.append(served.jobs.values(time, k))

    def draws(self, time: str, k: int | None) -> list[Floats]:
        return self._draws[time, k]

    def sample(self, time: str, k: int | None) -> Floats:
        return np.concatenate(self._draws[time, k])

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        notes = replay_notes(self.description)
        if _is_overloaded(self.description):
            notes.append(overload_note(self.description.load))
        return notes
