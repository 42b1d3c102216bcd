"""Answers from serving a log's own jobs on a schedule of servers and speed."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._core.figure import Figure
from .._core.numbers import Array, Floats
from .._description.outcomes import BACKLOG, COUNTED
from .._simulation.jobs import Jobs
from .._simulation.scheduled.backlogs import quantile_over_runs, times_gone
from .._simulation.segments import COUNTS
from .._simulation.serving import Served
from .._simulation.steps import mean_present, rows_at
from .._solvers.solver import Solver
from .answers import Answers, Watched
from .replayed import FromDraws, ReplayedAnswers
from .settings import FIRST_LOOK, Settings
from .stepwise import Stepwise


class _OneStep(FromDraws):
    """A view, which follows the draws as they grow."""

    def __init__(self, whole: "ReplayedSteps", step: int) -> None:
        super().__init__(whole.solver)
        self._whole = whole
        self._step = step
        self.jobs = whole.jobs
        self.has_intervals = whole.has_intervals
        self.remedy = whole.remedy

    def can_time(self, k: int | None) -> bool:
        return self._whole.has_jobs(k, self._step)

    def draws(self, time: str, k: int | None) -> list[Floats]:
        return self._whole.draws_in(time, k, self._step)

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        return self._whole.notes(figures)

    def run_to(self, jobs: int) -> bool:
        has_grown = self._whole.run_to(jobs)
        self.jobs = self._whole.jobs
        return has_grown


class ReplayedSteps(ReplayedAnswers, Stepwise):
    """The last step goes on for ever, so it has the jobs that arrive after the schedule too."""

    def __init__(self, solver: Solver, watched: Iterable[Watched], settings: Settings, jobs: int = FIRST_LOOK) -> None:
        keys = list(watched)
        table = solver.description.timetable
        #: For each draw: the place at which the values of each step begin, and the mean counts of each step.
        self._firsts: dict[Watched, list[Array]] = {}
        self._counts: dict[Watched, list[Floats]] = {key: [] for key in keys if key[0] in COUNTS}
        self._backlogs: list[Floats] | None = [] if (BACKLOG, None) in keys and table.recoveries else None
        self._has_jobs = table.rates > 0
        super().__init__(solver, [key for key in keys if key[0] not in (BACKLOG, *COUNTS)], settings, jobs)

    def _keep(self, served: Served) -> None:
        workload, jobs, visits = served
        table = self.description.timetable
        steps = rows_at(table, workload.arrivals)
        self._has_jobs[steps, jobs.kinds] = True  # a version of the log may move a job across the end of a step
        order = np.argsort(steps, kind="stable")
        by_step = Jobs(*(column[order] for column in jobs))
        super()._keep(served._replace(jobs=by_step))
        for key in self._draws:
            _, chosen = by_step.measure(*key)
            own = steps[order] if chosen is None else steps[order][chosen]
            self._firsts.setdefault(key, []).append(np.searchsorted(own, np.arange(len(table) + 1)))

        # A thinned log is replayed in several shares, each of which is a run.
        count = 1 if workload.runs is None else int(workload.runs[-1]) + 1
        for (what, k), means in self._counts.items():
            own_visits = visits.of_class(k)
            entries = own_visits.arrivals
            exits = entries + getattr(own_visits, COUNTS[what])
            means.append(mean_present(table, entries, exits, np.zeros(entries.size, np.int64), 1)[:, 0] / count)
        if self._backlogs is not None:
            self._backlogs.append(times_gone(table, visits, count))

    def draws_in(self, time: str, k: int | None, step: int) -> list[Floats]:
        pairs = zip(self.draws(time, k), self._firsts[time, k], strict=True)
        return [values[firsts[step] : firsts[step + 1]] for values, firsts in pairs]

    def has_jobs(self, k: int | None, step: int) -> bool:
        return bool(self._has_jobs[step].any() if k is None else self._has_jobs[step, k])

    def steps_with_jobs(self, k: int | None) -> list[int]:
        return np.flatnonzero(self._has_jobs.any(axis=1) if k is None else self._has_jobs[:, k]).tolist()

    def in_step(self, step: int) -> Answers:
        return _OneStep(self, step)

    def mean_count(self, time: str, k: int | None, step: int) -> Figure:
        means = self._counts[COUNTED[time], k]
        return self._over(np.array([by_step[step] for by_step in means]), len(means), np.inf)

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[Figure]:
        assert self._backlogs is not None
        column = list(self.description.timetable.recoveries).index(step)
        times = np.sort(np.concatenate([backlogs[:, column] for backlogs in self._backlogs]))
        if times[0] == times[-1]:
            return [Figure.exactly(float(times[0]))] * len(tails)
        return [quantile_over_runs(times, tail, np.inf) for tail in tails]
