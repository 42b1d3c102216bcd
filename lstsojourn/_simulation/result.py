"""What a simulation saw, with confidence intervals by batch means."""

import math
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.caching import cached_property
from .._core.errors import AccuracyWarning, ModelError, one_of
from .._core.frozen import Frozen
from .._core.numbers import Array, Floats, Real, Reals, exact
from .._core.numbers import percentile as check_percentile
from .._core.table import Cell, Table, as_html
from .._description.description import ClassKey
from .._distributions.discrete import Empirical
from .._distributions.distribution import time_of
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.summary import Percentiles
from .._solvers.solver import Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCHES = 20
_SPLIT = 8
_FEWEST_JOBS = 50
# If eighths of a batch are correlated less than this, whole batches are nearly independent.
_MOST_CORRELATION = 0.6
_TOO_SHORT = (
    "The run is too short for a reliable interval: too few jobs of some class, or too few surges. Simulate more."
)


class Jobs(NamedTuple):
    """The class index, wait and sojourn time of each job, in order of arrival."""

    kinds: Array
    waiting: Floats
    sojourn: Floats


class Interval(NamedTuple):
    """An estimate and its confidence interval."""

    estimate: float
    low: float
    high: float


def _half_width(values: Array, confidence: float) -> tuple[float, bool]:
    """Return the half-width of the interval for the mean, and whether the batches are long enough to trust it."""
    from scipy.special import stdtrit

    pieces = _BATCHES * _SPLIT
    if values.size < pieces:
        return math.inf, False
    edges = np.linspace(0, values.size, pieces + 1).astype(int)
    means = np.add.reduceat(values, edges[:-1], dtype=float) / np.diff(edges)
    means -= means.mean()
    spread = means.reshape(_BATCHES, _SPLIT).mean(axis=1).std(ddof=1) / math.sqrt(_BATCHES)
    independent = means[1:] @ means[:-1] <= _MOST_CORRELATION * (means @ means)
    return float(stdtrit(_BATCHES - 1, (1 + confidence) / 2) * spread), bool(independent)


def _confidence_interval(times: Floats, level: float | None, confidence: float) -> tuple[Interval, bool]:
    if level is None:
        mean, (half, reliable) = float(times.mean()), _half_width(times, confidence)
        return Interval(mean, max(mean - half, 0.0), mean + half), reliable
    # The interval for the share of jobs below the estimate is carried back to times (Woodruff, 1952).
    estimate = float(np.quantile(times, level, method="inverted_cdf"))
    half, reliable = _half_width(times <= estimate, confidence)
    low = float(np.quantile(times, level - half, method="inverted_cdf")) if level > half else 0.0
    high = float(np.quantile(times, level + half, method="inverted_cdf")) if level + half < 1 else math.inf
    enough = bool(times.size * min(level, 1 - level) >= 10)
    return Interval(estimate, low, high if enough else math.inf), reliable and enough


class Simulation(Frozen):
    """The result of `simulate`.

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

    def __init__(self, queue: PriorityQueue, jobs: "Jobs", seed: int, replications: int) -> None:
        self._set(queue=queue, _jobs=jobs, jobs=jobs.kinds.size, seed=seed, replications=replications)

    def _times(self, time: str, c: ClassKey | None) -> Floats:
        times: Floats = getattr(self._jobs, one_of("time", time, ("sojourn", "waiting")))
        wanted = range(len(self.queue.classes)) if c is None else [description_of(self.queue).index(c)]
        for k in wanted:
            if c is not None or self.queue.classes[k].arrival_rate:
                solver_of(self.queue).require_stable(k)
        chosen = times if c is None else times[self._jobs.kinds == wanted[0]]
        if not chosen.size:
            raise ModelError(f"no job of class {c!r} arrived in this run: simulate more jobs, or raise its rate")
        return chosen

    @cached_property
    def _underseen(self) -> list[int]:
        """The classes with too few jobs in the run, although they make much of the delay."""
        queue, seen = self.queue, np.bincount(self._jobs.kinds, minlength=len(self.queue.classes))
        for order in (2, 1):  # waits grow with the second moment; if that is infinite, the load must do
            shares = np.array(
                [c.arrival_rate * c.service.moment(order) if c.arrival_rate else 0 for c in queue.classes]
            )
            if np.isfinite(shares).all():
                break
        return list(np.flatnonzero((seen < _FEWEST_JOBS) & (shares > 0.02 * shares.sum())))

    def _interval(
        self, time: str, c: ClassKey | None, level: float | None, confidence: float = 0.95
    ) -> tuple[Interval, bool]:
        """Return an interval, and whether it can be relied on."""
        queue = self.queue
        interval, reliable = _confidence_interval(self._times(time, c), level, confidence)
        own = (
            max(description_of(queue).levels)
            if c is None
            else description_of(queue).levels[description_of(queue).index(c)]
        )
        delays = [
            description_of(queue).levels[k] <= own
            or not description_of(queue).classes[k].preemptible
            or queue.vacation is not None
            for k in self._underseen
        ]
        return interval, reliable and not any(delays)

    def sojourn(self, c: ClassKey | None = None) -> Empirical:
        """Return the sojourn times seen in a class, or in all classes."""
        return Empirical(self._times("sojourn", c))

    def waiting(self, c: ClassKey | None = None) -> Empirical:
        """Return the waits until service first starts, in a class or in all classes."""
        return Empirical(self._times("waiting", c))

    def interval(
        self,
        c: ClassKey | None = None,
        percentile: Real | None = None,
        *,
        time: str = "sojourn",
        confidence: Real = 0.95,
    ) -> Interval:
        """Return the mean or a percentile with its confidence interval, as ``(estimate, low, high)``.

        The interval comes from 20 batches of consecutive jobs, so it allows for their correlation. If the batches
        themselves are correlated, an `AccuracyWarning` says that the run is too short.

        Parameters
        ----------
        c : int or str, optional
        percentile : float, optional
            Out of 100. By default the mean is estimated.
        time : {"sojourn", "waiting"}
        confidence : float
        """
        if not 0 < exact(confidence, "confidence") < 1:
            raise ModelError(f"confidence must lie between 0 and 1, as 0.95 does, not {confidence}")
        level = None if percentile is None else float(check_percentile(percentile) / 100)
        interval, reliable = self._interval(time, c, level, float(confidence))
        if not reliable:
            warnings.warn(AccuracyWarning(_TOO_SHORT, interval.high - interval.low), stacklevel=2)
        return interval

    def summary(self, percentiles: Reals = (50, 95, 99)) -> Table:
        """Return each class's mean and percentiles of the sojourn time, with 95% confidence intervals."""
        levels = Percentiles(percentiles)
        rows: list[list[Cell]] = []
        notes = ["low and high bound a 95% confidence interval."]
        for k, name in enumerate(self.queue.names):
            times = self._jobs.sojourn[self._jobs.kinds == k]
            if not solver_of(self.queue).is_stable(k) or not times.size:
                notes.append(
                    f"Class {name} " + ("had no jobs." if solver_of(self.queue).is_stable(k) else "is unstable.")
                )
                continue
            for column, level in zip(["mean", *levels.columns], [None, *levels.levels], strict=True):
                interval, reliable = self._interval("sojourn", k + 1, level)
                rows.append([name, times.size, column, *interval, reliable])
        if not all(row[-1] for row in rows):
            notes.append(_TOO_SHORT)
        return Table(["class", "jobs", "statistic", "estimate", "low", "high", "reliable"], rows, notes)

    def plot(
        self,
        kind: str = "cdf",
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        time: str = "sojourn",
    ) -> "Axes":
        """Draw the simulated times over the exact curves, where those exist, and return the axes.

        The parameters are those of `PriorityQueue.plot`.
        """
        from .._plotting.samples import plot_samples

        queue = self.queue
        seen = [k + 1 for k in np.unique(self._jobs.kinds).tolist() if solver_of(queue).is_stable(k)]
        chosen = [k + 1 for k in description_of(queue).indices(seen if classes is None else classes)]
        samples = [self._times(time, c) for c in chosen]
        curves = (
            [time_of(solver_of(queue).time(Question(time, c - 1))) for c in chosen] if solver_of(queue).is_exact else []
        )
        titles = [description_of(queue).title(description_of(queue).index(c)) for c in chosen]
        return plot_samples(samples, curves, titles, kind, ax, time, "", "simulated")

    def __repr__(self) -> str:
        return f"Simulation of {self.jobs:,} jobs, seed {self.seed}\n{self.summary()}"

    def _repr_html_(self) -> str:
        return as_html(self.summary())


def jobs_of(simulation: Simulation) -> Jobs:
    return simulation._jobs  # noqa: SLF001


def judged_interval(simulation: Simulation, time: str, c: ClassKey | None, level: float) -> tuple[Interval, bool]:
    return simulation._interval(time, c, level)  # noqa: SLF001
