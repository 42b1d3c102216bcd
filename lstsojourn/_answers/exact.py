"""Answers from an exact solver."""

import math

import numpy as np

from .._core.errors import ModelError, warn_inaccurate
from .._core.figure import Figure
from .._description.outcomes import ALL_SERVED, ASKED, ATTEMPTS, COSTS, OF_SERVED, SHARES, STAY, Outcomes
from .._distributions.distribution import Distribution, time_of
from .._distributions.law import tree_of
from .._evaluation.promise import relative_goal
from .._solvers.solver import Question
from .._transforms.hints import Grade
from .answers import FAR, Answers, Promise, log_ratio


class ExactAnswers(Answers):
    """A figure that misses the promised accuracy comes with a warning, as a distribution's values do."""

    method = "exact"

    def _time(self, time: str, k: int | None) -> Distribution:
        return self.solver.time(Question(OF_SERVED.get(time, time), self._class(k)))

    def _class(self, k: int | None) -> int | None:
        return 0 if len(self.description.classes) == 1 else k

    def _outcomes(self, time: str, k: int | None) -> Outcomes:
        """Return the fates of the jobs that a time is of."""
        return self.solver.outcomes(self._class(k)) if time in OF_SERVED else ALL_SERVED

    def is_stable(self, k: int | None) -> bool:
        return super().is_stable(self._class(k))

    def has_percentiles(self, time: str, k: int | None) -> bool:
        if not self.is_stable(k) or not self._has_times(k):
            return True
        return not self._is_beyond_reach(time, k) and not time_of(self._time(time, k)).evaluator.moments_only

    def _has_times(self, k: int | None) -> bool:
        return self.solver.has_times(self._class(k))

    def _is_beyond_reach(self, time: str, k: int | None) -> bool:
        """Return whether a figure is not known, and is of a class without arrivals, which no simulation can time."""
        if k is None or self.description.classes[k].rate:
            return False
        return not self.solver.knows(OF_SERVED.get(time, time), k)

    def mean(self, time: str, k: int | None) -> Figure:
        if not self.is_stable(k):
            return Figure.exactly(math.inf)
        if time in SHARES:
            return Figure.exactly(getattr(self.solver.outcomes(self._class(k)), time))
        if self._is_beyond_reach(time, k):
            return Figure.exactly(math.nan)
        if time in (STAY, *COSTS):
            classes, weights = self.solver.mix(self._class(k))
            return Figure.exactly(float(np.average([self._of_a_request(time, j) for j in classes], weights=weights)))
        return Figure.exactly(self._time(time, k).mean() if self._has_times(k) else math.nan)

    def _of_a_request(self, measure: str, k: int) -> float:
        """No solver takes retries or hedges, so each call makes one attempt."""
        member = self.description.classes[k]
        if measure == ATTEMPTS:
            return member.calls
        if measure == ASKED and self.description.has_restarts:
            return member.calls * self.description.works[k].mean
        if measure == ASKED:
            return member.calls * float(tree_of(member.service).mean)
        if measure == STAY:
            return self.solver.mean_stay(k)
        return self.solver.mean_wasted(k)

    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]:
        values = np.full(len(tails), math.inf)
        if self.is_stable(k) and not self._has_times(k):
            values[:] = math.inf if time in OF_SERVED else math.nan
        elif self.is_stable(k):
            outcomes = self._outcomes(time, k)
            left = np.array(tails) - outcomes.lost  # the share that served jobs may still be late for
            values[left > 0] = self._time(time, k).isf(left[left > 0] / outcomes.served)
        return [Figure.exactly(value) for value in values.tolist()]

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        if not self.is_stable(k) or (time in OF_SERVED and not self._has_times(k)):
            return Figure.exactly(1.0)
        outcomes = self._outcomes(time, k)
        return Figure.exactly(outcomes.lost + outcomes.served * float(self._time(time, k).sf(t)))

    def violation(self, promise: Promise) -> Figure:
        """For a percentile, return log(share over the limit / share allowed), which needs no search for a quantile.

        A search may pass through poor values in silence, so long as they cannot change the sign.
        """
        time, k, tail = promise.statistic
        if time in SHARES and promise.limit < self.solver.smallest_loss:
            raise ModelError(
                f'the SLA "{promise.words}" cannot be judged: this queue always loses some jobs, and their share is '
                f"known only down to {self.solver.smallest_loss:g}"
            )
        if self.is_stable(k) and self._is_beyond_reach(time, k):
            self._time(time, k)  # refuses, and says why
        if tail is None or not self.is_stable(k):
            return super().violation(promise)
        lost = self._outcomes(time, k).lost
        if lost >= tail:  # the times of the served jobs cannot mend that
            return Figure.exactly(log_ratio(lost, tail))
        evaluator = time_of(self._time(time, k)).evaluator
        allowed = math.log((tail - lost) / (1 - lost))
        with np.errstate(all="ignore"):
            for thorough in (False, True):
                (log_sf,), (error,) = evaluator.evaluate("logsf", np.array([promise.limit]), thorough)
                # With an infinite error, the value is the logarithm of a bound.
                clear = abs(log_sf - allowed) > error or (error == math.inf and log_sf < allowed - 1)
                final = thorough or evaluator.grade < Grade.KINKED  # a first look at a kink is only a rough one
                if clear or (final and error <= relative_goal(evaluator.grade) * max(1, -allowed)):
                    break
            else:
                share = np.nan_to_num(np.exp(log_sf), nan=1)
                warn_inaccurate(f'the share of jobs that decides the SLA "{promise.words}"', share * min(error, 1))
        if math.isnan(log_sf):
            return Figure.exactly(FAR)
        if lost:
            return Figure.exactly(log_ratio(lost + (1 - lost) * math.exp(log_sf), tail))
        return Figure.exactly(max(float(log_sf) - allowed, -FAR))
