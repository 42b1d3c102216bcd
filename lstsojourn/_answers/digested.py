"""Answers that are read from the digests of simulated jobs."""

import math
from abc import abstractmethod

import numpy as np

from .._core.errors import ModelError, UnstableError
from .._core.figure import Figure
from .._core.numbers import Floats
from .._description.description import Description
from .._description.endless import has_no_mean
from .._description.instability import unstable
from .._description.outcomes import ATTEMPTS, LOST
from .._simulation.digest import PIECES, Digest, cells_of
from .._simulation.doubts import COLLAPSED
from .._simulation.intervals import Intervals
from .._simulation.jobs import Jobs
from .._simulation.saturation import fallen_behind, falls_behind
from .._simulation.zeros import fixed_attempts, is_zero
from .._solvers.solver import Solver
from .answers import FAR, Answers, Promise, Watched


class DigestedAnswers(Answers):
    """Figures with intervals. A subclass says where the jobs come from."""

    method = "simulate"
    has_intervals = True
    intervals: Intervals

    @abstractmethod
    def digest(self, what: str, k: int | None) -> Digest: ...

    def is_stable(self, k: int | None) -> bool:
        return super().is_stable(k) and not any(falls_behind(self.description, j) for j in self.description.covered(k))

    def _percentile(self, time: str, k: int | None, tail: float) -> Figure:
        return self.intervals.percentile(self.digest(time, k), k, tail)

    def _known(self, time: str, k: int | None, if_unstable: float) -> Figure | None:
        """Return a figure that needs no jobs, if it is one."""
        if not self.is_stable(k):
            return Figure.exactly(if_unstable)
        self.digest(time, k)  # which refuses a class that has no jobs
        if is_zero(self.description, time, k):
            return Figure.exactly(0.0)
        return None

    def mean(self, time: str, k: int | None) -> Figure:
        if time == ATTEMPTS and (attempts := fixed_attempts(self.description, k)):
            return Figure.exactly(attempts)
        if has_no_mean(self.description, time, k):
            return Figure.exactly(math.inf)
        return self._known(time, k, math.inf) or self.intervals.mean(self.digest(time, k), k, time)

    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]:
        known = self._known(time, k, math.inf)
        return [known or self._percentile(time, k, tail) for tail in tails]

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        return self._known(time, k, 1.0) or self.intervals.share_above(self.digest(time, k), k, t)

    def violation(self, promise: Promise) -> Figure:
        violation = super().violation(promise)
        if violation.doubt == COLLAPSED and violation.estimate == FAR:  # the storm left no answer to time
            return violation._replace(low=FAR)
        return violation


def instability_of(description: Description, k: int) -> UnstableError:
    """Return the error for a class that the formulas, or else a saturated run, have found unstable."""
    return fallen_behind(description, k) if falls_behind(description, k) else unstable(description, k)


def require_stable(solver: Solver, k: int | None) -> None:
    solver.require_stable(k)
    for j in solver.description.covered(k):
        if falls_behind(solver.description, j):
            raise fallen_behind(solver.description, j)


def times_seen(solver: Solver, jobs: Jobs, time: str, k: int | None, where: str = "in this run") -> Floats:
    """Return the times of a class's jobs, or say why it has none."""
    require_stable(solver, k)
    times = jobs.values(time, k)
    if not times.size:
        verb = "was served" if jobs.values(LOST, k).size else "arrived"
        raise ModelError(
            f"no job of {solver.description.title(k)} {verb} {where}: simulate more jobs, or raise its rate"
        )
    return times


class KeptAnswers(DigestedAnswers):
    """The figures of a finished run, all of whose jobs were kept."""

    def __init__(self, solver: Solver, kept: Jobs, intervals: Intervals) -> None:
        super().__init__(solver)
        self.jobs = kept.kinds.size
        self.intervals = intervals
        self._kept = kept
        self._digests: dict[Watched, Digest] = {}

    def digest(self, what: str, k: int | None) -> Digest:
        if (what, k) not in self._digests:
            times_seen(self.solver, self._kept, what, k)
            self._digests[what, k] = Digest(cells_of(*self._kept.measure(what, k), PIECES))
        return self._digests[what, k]

    def _percentile(self, time: str, k: int | None, tail: float) -> Figure:
        """Take the estimate from all jobs, and only the interval from their digest."""
        _, low, high, doubt = super()._percentile(time, k, tail)
        estimate = float(np.quantile(self._kept.values(time, k), 1 - tail, method="inverted_cdf"))
        return Figure(estimate, min(low, estimate), max(high, estimate), doubt)
