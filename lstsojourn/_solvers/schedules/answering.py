"""Times, shares and counts of some of a schedule's jobs, from what their priority levels meet."""

import math
from abc import abstractmethod

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._description.outcomes import COUNTED, Outcomes
from ..._distributions.counts import CountDistribution
from ..._evaluation.evaluator import Evaluator
from ..solver import Question, Solver
from ..tabulated import Chances, TabulatedCount, ThinnedCount
from .evaluator import ERROR, ScheduledTime
from .fates import Delay, mixture
from .levels import Level, Numbers
from .line import Line

#: If fewer of the jobs than this are served, their times are lost in the error.
FEWEST_SERVED = 1e-6
NO_TIMES = "next to none of these jobs is served, so they have no times; outcomes has their fates"
# Classes whose shares of the arrivals differ by less than this from step to step keep one mix.
_SAME_MIX = 1e-12
_HAS_STARTED = "a preempted job has started, and is not told from those that have not"


class OnASchedule(Solver):
    """Answers for some of the jobs of a schedule. A subclass says which."""

    smallest_loss = 20 * ERROR
    loses_digits_at_extreme_loads = True

    @abstractmethod
    def level(self, k: int) -> Level: ...

    @abstractmethod
    def rates(self) -> Floats:
        """Return the mean arrival rate of each class among these jobs."""

    @abstractmethod
    def _delay_of(self, time: str, k: int) -> Delay: ...

    @abstractmethod
    def _numbers(self, level: Level) -> Numbers: ...

    def _preempted(self, line: Line) -> Floats | None:
        """Return the probabilities of the number of jobs of a level that others preempt, where they are offered."""
        return None

    def _error(self, classes: list[int]) -> float:
        return ERROR + max(self.level(k).history.first.error for k in classes)

    def mix(self, k: int | None) -> tuple[list[int], Floats]:
        rates = self.rates()
        if k is not None or not rates.any():  # a job that came all the same would be drawn from the usual mix
            return super().mix(k)
        return np.flatnonzero(rates).tolist(), rates[rates > 0]

    def has_times(self, k: int | None) -> bool:
        return self.outcomes(k).served >= FEWEST_SERVED

    def evaluator(self, question: Question) -> Evaluator:
        if question.time not in COUNTED or question.ahead is not None or question.size is not None:
            what = question.time
            if what in COUNTED:
                what = "size" if question.ahead is None else "ahead"
            raise ModelError(f"{what} is not offered on a schedule; sojourn and waiting are, with or without at")
        classes, weights = self.mix(question.k)
        delays = [self._delay_of(question.time, k) for k in classes]
        is_shared = all(delay is delays[0] for delay in delays)
        delay = delays[0] if is_shared else mixture(delays, weights)
        if delay.served < FEWEST_SERVED:
            raise ModelError(NO_TIMES)
        return ScheduledTime(delay, float(self.description.timetable.means[0]), self._error(classes))

    @abstractmethod
    def _outcomes(self, k: int) -> Outcomes: ...

    def mean_stay(self, k: int) -> float:
        """Jobs give up at a constant rate, so their share tells how long all jobs wait."""
        outcomes = self.outcomes(k)
        impatience = self.level(k).line.impatience
        if not impatience:
            return super().mean_stay(k)
        in_service = 0.0
        if outcomes.served >= FEWEST_SERVED:
            in_service = self.time(Question("sojourn", k)).mean() - self.time(Question("waiting", k)).mean()
        return outcomes.abandoned / impatience + outcomes.served * in_service

    def _share_of_its_level(self, k: int) -> float | None:
        """Return a class's share of its level's arrivals, if that is the same in every step."""
        description = self.description
        rates = description.timetable.rates
        of_level = rates[:, np.equal(description.levels, description.levels[k])].sum(axis=1)
        shares = rates[of_level > 0, k] / of_level[of_level > 0]
        if not shares.size:
            return 0.0
        return float(shares[0]) if np.ptp(shares) < _SAME_MIX else None

    def _counted(self, time: str, k: int | None) -> tuple[Floats, float] | str:
        """Return the chances of a number and the share of its jobs that count, or why they are not known."""
        description = self.description
        levels = description.levels
        if k is None:
            if time == "waiting" and len(set(levels)) > 1:
                return _HAS_STARTED
            return self._numbers(self.level(levels.index(max(levels)))).of(time), 1.0
        share = self._share_of_its_level(k)
        if share is None:
            return "the mix of the classes changes from step to step"
        if levels[k] > min(levels):
            return _HAS_STARTED
        return self._numbers(self.level(k)).of(time), share

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        self.require_stable(k)
        counted = self._counted(time, k)
        if isinstance(counted, str) and k is not None and time == "sojourn":
            share = self._share_of_its_level(k)
            if share is not None and (chances_of_level := self._preempted(self.level(k).line)) is not None:
                counted = chances_of_level, share
        if isinstance(counted, str):
            raise ModelError(
                f"on a schedule, the distribution of the {COUNTED[time]} of {description.title(k)} is not known: "
                f"{counted}. The number in system of all classes is known"
            )
        table, share = counted
        most = description.capacity or math.inf
        if time == "waiting":
            most -= int(description.timetable.servers.min())
        chances = Chances(table, error=self._error(description.covered(k)))
        if share == 1:
            return TabulatedCount(chances, most, description.title(k), COUNTED[time])
        return ThinnedCount(chances, share, most, description.title(k), COUNTED[time])

    def mean_count(self, time: str, k: int | None) -> float | None:
        """Return the mean of a count, which may be known where its distribution is not."""
        counted = self._counted(time, k)
        if not isinstance(counted, str):
            table, share = counted
            return share * float(table @ np.arange(table.size))
        if k is None or time == "waiting" or (own := self._share_of_its_level(k)) is None:
            return None
        levels = self.description.levels
        above = levels.index(max(level for level in levels if level < levels[k]))
        with_it, without_it = (self._numbers(self.level(j)).present for j in (k, above))
        return own * max(float(with_it @ np.arange(with_it.size) - without_it @ np.arange(without_it.size)), 0.0)
