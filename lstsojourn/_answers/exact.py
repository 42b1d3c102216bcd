"""Answers from an exact solver."""

import math

import numpy as np

from .._core.errors import warn_inaccurate
from .._core.figure import Figure
from .._distributions.distribution import Distribution, time_of
from .._evaluation.promise import relative_goal
from .._solvers.solver import Question
from .answers import FAR, Answers, Promise


class ExactAnswers(Answers):
    """A figure that misses the promised accuracy comes with a warning, as a distribution's values do."""

    method = "exact"

    def _time(self, time: str, k: int | None) -> Distribution:
        return self.solver.time(Question(time, 0 if len(self.description.classes) == 1 else k))

    def is_stable(self, k: int | None) -> bool:
        return super().is_stable(0 if len(self.description.classes) == 1 else k)

    def has_percentiles(self, time: str, k: int | None) -> bool:
        return not self.is_stable(k) or not time_of(self._time(time, k)).evaluator.moments_only

    def mean(self, time: str, k: int | None) -> Figure:
        return Figure.exactly(self._time(time, k).mean() if self.is_stable(k) else math.inf)

    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]:
        values = self._time(time, k).isf(tails).tolist() if self.is_stable(k) else [math.inf] * len(tails)
        return [Figure.exactly(value) for value in values]

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        return Figure.exactly(float(self._time(time, k).sf(t)) if self.is_stable(k) else 1.0)

    def violation(self, promise: Promise) -> Figure:
        """For a percentile, return log(share over the limit / share allowed), which needs no search for a quantile.

        A search may pass through poor values in silence, so long as they cannot change the sign.
        """
        time, k, tail = promise.statistic
        if tail is None or not self.is_stable(k):
            return super().violation(promise)
        evaluator, allowed = time_of(self._time(time, k)).evaluator, math.log(tail)
        with np.errstate(all="ignore"):
            for thorough in (False, True):
                (log_sf,), (error,) = evaluator.evaluate("logsf", np.array([promise.limit]), thorough)
                # With an infinite error, the value is the logarithm of a bound.
                clear = abs(log_sf - allowed) > error or (error == math.inf and log_sf < allowed - 1)
                if clear or error <= relative_goal(evaluator.grade) * max(1, -allowed):
                    break
            else:
                share = np.nan_to_num(np.exp(log_sf), nan=1)
                warn_inaccurate(f'the share of jobs that decides the SLA "{promise.words}"', share * min(error, 1))
        return Figure.exactly(FAR if math.isnan(log_sf) else max(float(log_sf) - allowed, -FAR))
