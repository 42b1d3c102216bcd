"""Answers for a schedule, from independent runs of all of it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.numbers import Floats
from .._core.parallel import run_all
from .._description.description import Description
from .._description.endless import has_no_mean
from .._description.outcomes import ATTEMPTS, BACKLOG, COUNTED, STAY
from .._simulation.doubts import COLLAPSED, MAY_FALL_BEHIND
from .._simulation.intervals import CONFIDENCE
from .._simulation.saturation import may_fall_behind
from .._simulation.scheduled.backlogs import quantile_over_runs
from .._simulation.scheduled.figures import RunIntervals, doubt_about
from .._simulation.scheduled.plans import GROUPS, Plan, batches_of, plan_for
from .._simulation.scheduled.playing import Evidence, KeptRuns, play_batch
from .._simulation.scheduled.tallies import Tally, tallies_of
from .._simulation.threads import threads_for
from .._simulation.visits import Visits
from .._simulation.workload import Seed
from .._simulation.zeros import fixed_attempts, is_zero
from .._solvers.solver import Solver
from .answers import Answers, Watched
from .reporting import simulation_notes
from .settings import FIRST_LOOK, Settings
from .stepwise import Stepwise

# The times at which backlogs are gone are kept for the first runs, up to this many in all.
_MOST_BACKLOGS = 2**20
_WAIT_OF = {COUNTED["waiting"]: "waiting"}


class _FromRuns(Answers):
    """The figures of one step of some runs or, without a step, those of all."""

    method = "simulate"
    has_intervals = True
    _runs: "RunAnswers"
    _step: int | None = None

    def can_time(self, k: int | None) -> bool:
        rates = self.description.timetable.rates
        steps = slice(None) if self._step is None else self._step
        classes = slice(None) if k is None else k
        return bool(rates[steps, classes].any()) or not self.is_stable(k)

    def _figure(self, time: str, k: int | None, if_unstable: float, *question: str | float) -> Figure:
        if not self.is_stable(k):
            return Figure.exactly(if_unstable)
        if not self.can_time(k):
            where = (
                "during the schedule" if self._step is None else f"in {self.description.timetable.title(self._step)}"
            )
            raise ModelError(
                f"no jobs of {self.description.title(k)} arrive {where}, so a simulation cannot time them: give it a "
                "small rate"
            )
        return self._runs.figures(time, k, self._step is None, *question)[self._step or 0]

    def mean(self, time: str, k: int | None) -> Figure:
        if self.can_time(k) and has_no_mean(self.description, time, k):
            return Figure.exactly(math.inf)
        return self._figure(time, k, math.inf, "mean", time)

    def rate(self, k: int) -> Figure:
        """Count the requests of users, since the response time law holds only in a steady state."""
        if self.description.classes[k].users is None or not self.is_stable(k):
            return super().rate(k)
        return self._runs.figures(STAY, k, self._step is None, "rate")[self._step or 0]

    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]:
        return [self._figure(time, k, math.inf, "percentile", tail) for tail in tails]

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        return self._figure(time, k, 1.0, "share_above", t)

    def share_between(self, time: str, k: int | None, start: float, end: float) -> Figure:
        return self._figure(time, k, 0.0, "share_between", start, end)


class _OneStep(_FromRuns):
    """A view, which follows the runs as they grow."""

    def __init__(self, runs: "RunAnswers", step: int) -> None:
        super().__init__(runs.solver)
        self._runs = runs
        self._step = step
        self.jobs = runs.jobs

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        return self._runs.notes(figures)

    def run_to(self, jobs: int) -> bool:
        has_grown = self._runs.run_to(jobs)
        self.jobs = self._runs.jobs
        return has_grown


class RunAnswers(_FromRuns, Stepwise):
    """Figures with intervals, which are worked out for all steps at once. A subclass says where the runs come from."""

    def __init__(self, solver: Solver, plan: Plan, evidence: Evidence, confidence: float = CONFIDENCE) -> None:
        super().__init__(solver)
        self._runs = self
        self._plan = plan
        self._confidence = confidence
        self._rest_on(evidence)

    def _rest_on(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.jobs = evidence.played
        self._intervals: dict[tuple[int | None, bool], RunIntervals] = {}
        self._figures: dict[tuple[object, ...], list[Figure]] = {}

    @abstractmethod
    def tally(self, what: str, k: int | None) -> Tally: ...

    def figures(self, what: str, k: int | None, whole: bool, *question: str | float) -> list[Figure]:
        """Return a figure for each step, or one for all. The question names a method of `RunIntervals`."""
        key = (what, k, whole, *question)
        if key not in self._figures:
            self._figures[key] = self._work_out(what, k, whole, *question)
        return self._figures[key]

    def _work_out(self, what: str, k: int | None, whole: bool, *question: str | float) -> list[Figure]:
        name, *arguments = question
        tally = self.tally(what, k).whole if whole else self.tally(what, k)
        if name != "share_between" and is_zero(self.description, _WAIT_OF.get(what, what), k):
            return [Figure.exactly(0.0)] * len(tally.counts)
        if what == ATTEMPTS and (attempts := fixed_attempts(self.description, k)):
            return [Figure.exactly(attempts)] * len(tally.counts)
        if (k, whole) not in self._intervals:
            intervals = RunIntervals(self.description, k, self._plan, self.evidence, self._confidence, whole)
            self._intervals[k, whole] = intervals
        figures = list(getattr(self._intervals[k, whole], str(name))(tally, *arguments))
        if any(may_fall_behind(self.description, j) for j in self.description.covered(k)):
            return [figure._replace(doubt=MAY_FALL_BEHIND) for figure in figures]
        return figures

    def in_step(self, step: int) -> Answers:
        return _OneStep(self, step)

    def mean_count(self, time: str, k: int | None, step: int) -> Figure | None:
        if not self.is_stable(k):
            return None
        if not self.can_time(k):
            return Figure.exactly(0.0)
        return self.figures(COUNTED[time], k, False, "mean", COUNTED[time])[step]


def _tallied(
    description: Description,
    plan: Plan,
    watched: list[Watched],
    runs: range,
    seed: int,
    report: Callable[[int], None] = lambda _: None,
) -> tuple[dict[Watched, Tally], Floats, Evidence]:
    record, visits, backlogs, evidence = play_batch(description, plan, len(runs), Seed(seed, runs.start), report)
    return tallies_of(description.timetable, record, visits, runs, watched), backlogs, evidence


class SimulatedSteps(RunAnswers):
    """Figures for the times that are `watched`. `jobs` counts those of the warm-ups and after the schedule too."""

    def __init__(self, solver: Solver, watched: Iterable[Watched], settings: Settings, jobs: int = FIRST_LOOK) -> None:
        _FromRuns.__init__(self, solver)
        description = self.description
        keys = list(dict.fromkeys(watched))
        self._settings = settings
        self._watched = [(what, k) for what, k in keys if what != BACKLOG and self.is_stable(k) and self.can_time(k)]
        self._tallies: dict[Watched, Tally] = {}
        self._backlogs: list[Floats] = []
        times_backlogs = (BACKLOG, None) in keys and bool(description.timetable.recoveries)
        classes = {j for _, k in self._watched for j in description.covered(k)}
        if times_backlogs:
            classes.update(filter(solver.is_stable, description.covered(None)))
        plan = plan_for(description, sorted(classes), times_backlogs, settings.seed, settings.budget)
        super().__init__(solver, plan, Evidence())
        self._batch = plan.batch_size()
        self.run_to(jobs)

    def _runs_for(self, jobs: int) -> int:
        """Return whole batches with a run for each group, or as many runs as the budget allows."""
        done = self.evidence.runs
        jobs_of_a_run = self.jobs / done if self.jobs else self._plan.cost
        wanted = max(round(jobs / jobs_of_a_run / self._batch), math.ceil(GROUPS / self._batch))
        affordable = int(self._settings.budget / self._plan.cost)
        return max(min(self._batch * wanted, affordable), 1)

    def _has_spent_the_budget(self) -> bool:
        """Runs that had to be played again cost more than was planned. After a collapse, no more runs can help."""
        is_spent = self.jobs >= self._settings.budget or COLLAPSED in self._plan.doubts.values()
        return is_spent and self.evidence.runs >= GROUPS

    def run_to(self, jobs: int) -> bool:
        batches = batches_of(range(self.evidence.runs, self._runs_for(jobs)), self._batch)
        if not batches or self._has_spent_the_budget() or not (self._watched or self._plan.times_backlogs):
            return False
        seed, _, executor, report = self._settings
        local = () if executor else (report,)
        cases = [(self.description, self._plan, self._watched, runs, seed, *local) for runs in batches]
        threads = threads_for(self._batch * self._plan.cost)
        for tallies, backlogs, evidence in run_all(_tallied, cases, executor, threads):
            for key, tally in tallies.items():
                self._tallies[key] = self._tallies[key].joined(tally) if key in self._tallies else tally
            if backlogs.size and backlogs.size * len(self._backlogs) < _MOST_BACKLOGS:
                self._backlogs.append(backlogs)
            self._rest_on(self.evidence.joined(evidence))
            report(evidence.played if executor else 0)
            if self._has_spent_the_budget():
                break
        return True

    def tally(self, what: str, k: int | None) -> Tally:
        return self._tallies[what, k]

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[Figure]:
        column = list(self.description.timetable.recoveries).index(step)
        times = np.sort(np.concatenate([backlogs[:, column] for backlogs in self._backlogs]))
        doubt = doubt_about(self.description.covered(None), self._plan, self.evidence._replace(unfinished=frozenset()))
        figures = [quantile_over_runs(times, tail, self.evidence.reached) for tail in tails]
        return [figure._replace(doubt=doubt or figure.doubt) for figure in figures]

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        runs = self.evidence.runs
        if not runs:
            return []
        words = "1 run" if runs == 1 else f"{runs:,} runs"
        return simulation_notes(f"{words} of the schedule, {self.jobs:,} jobs", self._settings.seed, figures)


class KeptSteps(RunAnswers):
    """The figures of finished runs, all of whose recorded jobs were kept."""

    def __init__(self, solver: Solver, kept: KeptRuns, confidence: float) -> None:
        super().__init__(solver, kept.plan, kept.evidence, confidence)
        self._record = kept.record
        self._tallies: dict[Watched, Tally] = {}

    def tally(self, what: str, k: int | None) -> Tally:
        if (what, k) not in self._tallies:
            runs = range(self.evidence.runs)
            record = self._record
            visits = Visits(record.runs, record.jobs.kinds, record.arrivals, record.jobs.waiting, record.jobs.sojourn)
            self._tallies |= tallies_of(self.description.timetable, record, visits, runs, [(what, k)])
        return self._tallies[what, k]

    def mean_count(self, time: str, k: int | None, step: int) -> None:
        """The jobs of the warm-ups, which count too, were not kept."""

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[Figure]:
        raise ModelError("a simulation keeps only the jobs of the schedule: timeline says when a backlog is gone")
