"""What a simulation saw, with confidence intervals."""

import warnings
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.answers import Answers, Statistic
from .._answers.digested import KeptAnswers, require_stable, times_seen
from .._answers.reporting import OF_SERVED_JOBS
from .._answers.simulated_steps import KeptSteps
from .._answers.stepwise import Stepwise
from .._core.caching import cached_property
from .._core.errors import AccuracyWarning, ModelError, one_of
from .._core.figure import Figure
from .._core.frozen import Frozen, with_fields
from .._core.numbers import Floats, Real, Reals, Whole, exact, whole
from .._core.numbers import percentile as check_percentile
from .._core.table import Cell, Table, as_html
from .._description.description import ClassKey
from .._description.outcomes import SERVED, SHARES, Outcomes
from .._distributions.discrete import Empirical
from .._distributions.distribution import time_of
from .._simulation.doubts import words_for
from .._simulation.intervals import CONFIDENCE, Intervals
from .._simulation.jobs import Jobs
from .._simulation.runs import Exposure
from .._simulation.scheduled.playing import KeptRuns
from .._simulation.steps import rows_at
from .._solvers.solver import Question, quantity_of
from .costs import blame_on_restarts, cost_columns, costs_of, demand_of, meaning_of_costs
from .queue import PriorityQueue, description_of, solver_of
from .risks import Risk, settings_with, warned_risk
from .rows import Percentiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._plotting.look import Look

_TIMES = ("sojourn", "waiting")


class Interval(NamedTuple):
    """An estimate and its confidence interval."""

    estimate: float
    low: float
    high: float


class _IntervalTable(Table):
    _risk = Risk()

    def to_dict(self) -> dict[str, Cell]:
        return super().to_dict() | self._risk.entries

    def _shown(self) -> Table:
        """Keep only the digits that the interval gives a meaning to."""
        rows = [[*row[:3], *map(Figure(*row[3:6]).rounded, row[3:6]), row[6]] for row in self.rows]
        return Table(self.columns, rows, self.notes)


class Simulation(Frozen):
    """The result of `simulate`.

    With a schedule, its figures are over all jobs that arrive during it. A ``step``, counted from 1, narrows them to
    the jobs that arrive in that step.

    Attributes
    ----------
    queue : PriorityQueue
    jobs : int
        The jobs recorded, over all replications.
    seed : int
    replications : int
    """

    queue: PriorityQueue
    jobs: int
    seed: int
    replications: int
    _jobs: "Jobs"
    _exposure: "Exposure | KeptRuns"

    def __init__(self, queue: PriorityQueue, jobs: "Jobs", seed: int, replications: int) -> None:
        self._set(queue=queue, _jobs=jobs, jobs=jobs.kinds.size, seed=seed, replications=replications)

    def _step(self, step: Whole | None) -> int | None:
        """Return a user's step, counted from 0."""
        if step is None:
            return None
        if self.queue.schedule is None:
            raise ModelError("step needs a queue with a schedule, since a steady state is the same at all times")
        return whole(step, "step", 1, len(self.queue.schedule)) - 1

    def _times(self, time: str, k: int | None, step: int | None = None) -> Floats:
        solver = solver_of(self.queue)
        if step is None:
            return times_seen(solver, self._jobs, time, k)
        assert isinstance(self._exposure, KeptRuns)
        table = solver.description.timetable
        record = self._exposure.record
        own = record.chosen(rows_at(table, record.arrivals) == step)
        return times_seen(solver, own.jobs, time, k, f"in {table.title(step)}")

    def _index(self, c: ClassKey | None) -> int | None:
        return None if c is None else description_of(self.queue).index(c)

    @cached_property
    def _by_confidence(self) -> dict[float, "Answers"]:
        return {}

    def _answers(self, confidence: float = CONFIDENCE) -> "Answers":
        solver = solver_of(self.queue)
        if confidence in self._by_confidence:
            return self._by_confidence[confidence]
        if isinstance(self._exposure, KeptRuns):
            self._by_confidence[confidence] = KeptSteps(solver, self._exposure, confidence)
        else:
            intervals = Intervals(solver.description, self._exposure, confidence)
            self._by_confidence[confidence] = KeptAnswers(solver, self._jobs, intervals)
        return self._by_confidence[confidence]

    def _figure(
        self, time: str, k: int | None, tail: float | None, confidence: float = CONFIDENCE, step: int | None = None
    ) -> Figure:
        """Return the mean or, given the share of jobs above it, a percentile."""
        require_stable(solver_of(self.queue), k)
        answers = self._answers(confidence)
        if isinstance(answers, Stepwise):
            self._times(time, k, step)  # which refuses a class that has no jobs
            if step is not None:
                answers = answers.in_step(step)
        return answers.figure(Statistic(time, k, tail))

    def sojourn(self, c: ClassKey | None = None, *, step: Whole | None = None) -> Empirical:
        """Return the sojourn times seen in a class, or in all classes."""
        return Empirical(self._times("sojourn", self._index(c), self._step(step)))

    def waiting(self, c: ClassKey | None = None, *, step: Whole | None = None) -> Empirical:
        """Return the waits until service first starts, in a class or in all classes."""
        return Empirical(self._times("waiting", self._index(c), self._step(step)))

    def outcomes(self, c: ClassKey | None = None, *, step: Whole | None = None) -> Outcomes:
        """Return the shares of the jobs that were served, blocked and abandoned. `interval` says how sure they are."""
        k = self._index(c)
        blocked = float(self._times("blocked", k, self._step(step)).mean())
        abandoned = float(self._times("abandoned", k, self._step(step)).mean())
        return Outcomes(1 - blocked - abandoned, blocked, abandoned)

    def interval(
        self,
        c: ClassKey | None = None,
        percentile: Real | str | None = None,
        *,
        time: str = "sojourn",
        confidence: Real = 0.95,
        step: Whole | None = None,
    ) -> Interval:
        """Return the mean, a percentile or a lost share with its confidence interval, as ``(estimate, low, high)``.

        The interval comes from 20 batches of consecutive jobs, so it allows for their correlation. It is widened for
        long jobs that the laws promise and the run lacks. An `AccuracyWarning` says if the run is too short for it.
        With a schedule it comes from the independent runs, of which there must be 20.

        Parameters
        ----------
        c : int or str, optional
        percentile : float or {"lost", "blocked", "abandoned"}, optional
            Out of 100, or the name of a share. By default the mean is estimated.
        time : {"sojourn", "waiting"}
        confidence : float
        step : int, optional
            The step of a schedule in which the jobs arrive, from 1.
        """
        if not 0 < exact(confidence, "confidence") < 1:
            raise ModelError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence}")
        one_of("time", time, _TIMES)
        tail = None
        if isinstance(percentile, str):
            time = one_of("percentile", percentile, SHARES)
        elif percentile is not None:
            tail = float(1 - check_percentile(percentile) / 100)
        estimate, low, high, doubt = self._figure(time, self._index(c), tail, float(confidence), self._step(step))
        if doubt:
            warnings.warn(AccuracyWarning(words_for([doubt], "Simulate more jobs."), high - low), stacklevel=2)
        return Interval(estimate, low, high)

    def _statistics(self, k: int, levels: "Percentiles") -> "Iterator[tuple[str, Figure | None]]":
        """Yield the rows that a summary has for a class, each with its name."""
        description = description_of(self.queue)
        if self._jobs.values("sojourn", k).size:
            yield "mean", self._figure("sojourn", k, None)
            for column, tail in zip(levels.columns, levels.tails, strict=True):
                yield column, self._figure("sojourn", k, tail)
        if description.has_losses:
            for share in ("blocked", "abandoned"):
                yield share, self._figure(share, k, None)
        if description.has_users or description.has_callers or description.has_restarts:
            demand = demand_of(self._answers(), k)
            if description.classes[k].users is not None:
                yield "arrival_rate", demand.rate
            yield "load", demand.load
        if columns := cost_columns(description):
            costs = costs_of(self._answers(), k)
            yield from ((column, costs[column]) for column in columns)

    def summary(self, percentiles: Reals = (50, 95, 99)) -> Table:
        """Return each class's mean and percentiles of the sojourn time, with 95% confidence intervals.

        With callers or users, it also has the further figures of `PriorityQueue.summary`.
        """
        levels = Percentiles(percentiles)
        solver = solver_of(self.queue)
        rows: list[list[Cell]] = []
        notes = ["Low and high are the ends of a 95% confidence interval."]
        if isinstance(self._exposure, KeptRuns):
            notes.append(f"The figures are over all steps. Runs of the schedule: {self._exposure.evidence.runs:,}.")
        seen = np.bincount(self._jobs.kinds, minlength=len(self.queue.classes)).tolist()
        for k, name in enumerate(self.queue.names):
            if not self._answers().is_stable(k):
                notes.append(f"Class {name} is unstable.")
                notes += blame_on_restarts(solver.description, [k])
                continue
            if not seen[k]:
                notes.append(f"Class {name} had no jobs.")
                continue
            if solver.description.has_losses:
                notes.append(OF_SERVED_JOBS)
            for column, figure in self._statistics(k, levels):
                if figure is None:
                    continue
                estimate, low, high, doubt = figure
                rows.append([name, seen[k], column, estimate, low, high, not doubt])
                if doubt:
                    notes.append(words_for([doubt]))
        columns = ["class", "jobs", "statistic", "estimate", "low", "high", "reliable"]
        risk = warned_risk(solver.description, settings_with(self.seed))
        notes += meaning_of_costs(solver.description) + risk.notes
        return with_fields(_IntervalTable(columns, rows, list(dict.fromkeys(notes))), method="simulate", _risk=risk)

    def plot(
        self,
        kind: str = "cdf",
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        time: str = "sojourn",
        label: str | None = None,
        xlim: Reals | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        **line: object,
    ) -> "Axes":
        """Draw the simulated times over the exact curves, where those exist, and return the axes.

        The parameters are those of `PriorityQueue.plot`.
        """
        from .._plotting.look import look_of

        return draw_simulation(self, kind, ax, classes, time, look_of(label, xlim, xscale, yscale, line))

    def __repr__(self) -> str:
        return f"Simulation of {self.jobs:,} jobs, seed {self.seed}\n{self.summary()}"

    def _repr_html_(self) -> str:
        return as_html(self.summary())


def simulation_of(
    queue: PriorityQueue, jobs: Jobs, exposure: Exposure | KeptRuns, seed: int, replications: int
) -> Simulation:
    return with_fields(Simulation(queue, jobs, seed, replications), _exposure=exposure)


def jobs_of(simulation: Simulation) -> Jobs:
    return simulation._jobs  # noqa: SLF001


def answers_of(simulation: Simulation) -> "Answers":
    return simulation._answers()  # noqa: SLF001


def draw_simulation(
    simulation: Simulation, kind: str, ax: "Axes | None", classes: Collection[ClassKey] | None, time: str, look: "Look"
) -> "Axes":
    from .._plotting.look import drawn_as
    from .._plotting.samples import plot_samples
    from .pictures import add_cautions

    solver = solver_of(simulation.queue)
    jobs = simulation._jobs  # noqa: SLF001
    seen = [k for k in np.unique(jobs.kinds[jobs.fates == SERVED]).tolist() if answers_of(simulation).is_stable(k)]
    chosen = seen if classes is None else solver.description.indices(classes)
    samples = [simulation._times(one_of("time", time, _TIMES), k) for k in chosen]  # noqa: SLF001
    curves = [time_of(solver.time(Question(time, k))) for k in chosen] if solver.is_exact else []
    risk = warned_risk(solver.description, settings_with(simulation.seed))
    titles = [solver.description.title(k) for k in chosen]
    quantity = quantity_of(solver.description, time)
    with drawn_as(look, ax) as axes:
        plot_samples(samples, curves, titles, kind, axes, quantity, look.unit, "simulated")
        return add_cautions(axes, solver.description, risk.collapse is not None)


def figure_of(simulation: Simulation, time: str, k: int | None, tail: float | None) -> Figure:
    """Return the figure that an SLA is held to. On a schedule each of its numbers is the worst of any step."""
    require_stable(solver_of(simulation.queue), k)
    answers = answers_of(simulation)
    if not isinstance(answers, Stepwise):
        return answers.figure(Statistic(time, k, tail))
    steps = answers.steps_with_jobs(k) or [0]  # which refuses a class that has no jobs
    estimates, lows, highs, doubts = zip(
        *(answers.in_step(step).figure(Statistic(time, k, tail)) for step in steps), strict=True
    )
    return Figure(float(np.fmax.reduce(estimates)), max(lows), max(highs), max(doubts))
