"""The solver for schedules, and its views of one step and of one moment."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._core.progress import progress
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import COUNTED, Outcomes
from ..._description.patterns.process import POISSON
from ..._distributions.counts import CountDistribution
from ..._distributions.law import tree_of
from ..._evaluation.evaluator import Evaluator
from ..._transforms.leaves.elementary import Exponential
from ..solver import Question, Solver
from ..tabulated import Chances, TabulatedCount, ThinnedCount
from ..trees import has_one_rate
from .backlog import backlog_gone
from .cost import too_much
from .evaluator import ERROR, ScheduledTime
from .fates import Delay, mixture, with_service
from .levels import Arrival, Level, Numbers
from .line import Line, line_of
from .preempted import preempted_at, preempted_on_average

#: If fewer of the jobs than this are served, their times are lost in the error.
FEWEST_SERVED = 1e-6
NO_TIMES = "next to none of these jobs is served, so they have no times; outcomes has their fates"
# Classes whose shares of the arrivals differ by less than this from step to step keep one mix.
_SAME_MIX = 1e-12
_HAS_STARTED = "a preempted job has started, and is not told from those that have not"


def _has_one_patience(description: Description) -> bool:
    laws = [member.patience for member in description.classes]
    if all(law is None for law in laws):
        return True
    trees = [None if law is None else tree_of(law) for law in laws]
    rates = {tree.scale if isinstance(tree, Exponential) else None for tree in trees}
    return len(rates) == 1 and None not in rates


def _objection_to_priorities(description: Description) -> str:
    best = min(description.levels)
    gives_way = all(member.preemptible for member in description.classes if member.level > best)
    if not gives_way or description.has_losses or set(description.timetable.servers.tolist()) != {1}:
        return "on a schedule, priorities are solved only if they preempt, on one server, and no job is lost"
    return ""


class _OnASchedule(Solver):
    """Answers for some of the jobs of a schedule. A subclass says which."""

    smallest_loss = 20 * ERROR
    loses_digits_at_extreme_loads = True

    @property
    @abstractmethod
    def whole(self) -> "Scheduled": ...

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
        return ERROR + max(self.whole.level(k).history.first.error for k in classes)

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
        impatience = self.whole.level(k).line.impatience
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
            return self._numbers(self.whole.level(levels.index(max(levels)))).of(time), 1.0
        share = self._share_of_its_level(k)
        if share is None:
            return "the mix of the classes changes from step to step"
        if levels[k] > min(levels):
            return _HAS_STARTED
        return self._numbers(self.whole.level(k)).of(time), share

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        self.require_stable(k)
        counted = self._counted(time, k)
        if isinstance(counted, str) and k is not None and time == "sojourn":
            share = self._share_of_its_level(k)
            if share is not None and (chances_of_level := self._preempted(self.whole.level(k).line)) is not None:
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
        with_it, without_it = (self._numbers(self.whole.level(j)).present for j in (k, above))
        return own * max(float(with_it @ np.arange(with_it.size) - without_it @ np.arange(without_it.size)), 0.0)


class Scheduled(_OnASchedule):
    """One exponential rate on a schedule. Its own answers are over all jobs that arrive during the schedule."""

    understands = frozenset({*BY_CLASS, POISSON.name, "servers", "capacity", "patience", "schedule"})
    scope = (
        "Poisson arrivals, no vacations and one exponential service rate, under fcfs or, on one server, under "
        "preemptive priority"
    )

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.schedule is not None and super().supports(description)

    @classmethod
    def objection(cls, description: Description) -> str:
        if not has_one_rate(description):
            return "a schedule needs one exponential service rate for all classes"
        if not _has_one_patience(description):
            return "on a schedule, all classes need one exponential patience, or none"
        levels = description.levels
        if len(set(levels)) > 1 and (reason := _objection_to_priorities(description)):
            return reason
        for level in sorted(set(levels)):
            if description.keeps_up(levels.index(level)) and (reason := too_much(line_of(description, level))):
                return f"the schedule is too large to solve: {reason}"
        return ""

    @property
    def whole(self) -> "Scheduled":
        return self

    @cached_property
    def _levels(self) -> dict[float, Level]:
        return {}

    def level(self, k: int) -> Level:
        level = self.description.levels[k]
        if level not in self._levels:
            is_overtaken = level > min(self.description.levels)
            self._levels[level] = Level(line_of(self.description, level), is_overtaken)
        return self._levels[level]

    def rates(self) -> Floats:
        return np.asarray(self.description.timetable.rates.mean(axis=0))

    def _weights(self, k: int) -> Floats:
        """A class that has no jobs tells what a rare one would meet, if its rate followed its factors."""
        factors = self.description.timetable.factors[:, k]
        return factors if factors.any() else np.ones(factors.size)

    @cached_property
    def _mixtures(self) -> dict[tuple[str, float, bytes], Delay]:
        return {}

    def _delay_of(self, time: str, k: int) -> Delay:
        weights = self._weights(k)
        key = time, self.description.levels[k], weights.tobytes()
        level = self.level(k)
        if key in self._mixtures:
            return self._mixtures[key]
        if time == "sojourn" and level.adds_a_service:
            self._mixtures[key] = with_service(self._delay_of("waiting", k), float(level.line.service[0]))
        else:
            delays = [level.delay(step, time) for step in _with_progress(weights)]
            self._mixtures[key] = mixture(delays, weights[weights > 0])
        return self._mixtures[key]

    def _outcomes(self, k: int) -> Outcomes:
        weights = self._weights(k)
        outcomes = [self.level(k).outcomes(step) for step in _with_progress(weights)]
        return Outcomes(*np.average(outcomes, axis=0, weights=weights[weights > 0]).tolist())

    def _numbers(self, level: Level) -> Numbers:
        return Numbers.mean_of([level.numbers(step) for step in _with_progress(np.ones(len(level.line)))])

    def _preempted(self, line: Line) -> Floats:
        return preempted_on_average(line)

    @cached_property
    def _moments(self) -> dict[float, "AtAMoment"]:
        return {}

    def at(self, t: float) -> "AtAMoment":
        if t not in self._moments:
            self._moments.clear()  # a sweep over many moments must not keep them all
            self._moments[t] = AtAMoment(self, t)
        return self._moments[t]

    def in_step(self, step: int) -> "InAStep":
        return InAStep(self, step)

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[float]:
        levels = self.description.levels
        lowest = levels.index(max(levels))
        if not self.is_stable(lowest):
            return [math.inf] * len(tails)
        level = self.level(lowest)
        return backlog_gone(level.line, step, level.history.start_of(step), tails)


def _with_progress(weights: Floats) -> Iterator[int]:
    """Yield the steps that have a weight."""
    with progress("working through the steps") as report:
        for step in np.flatnonzero(weights).tolist():
            report(step / weights.size)
            yield step


class _Part(_OnASchedule):
    _whole: Scheduled
    _step: int

    def __init__(self, whole: Scheduled, step: int) -> None:
        super().__init__(whole.description)
        self._set(_whole=whole, _step=step)

    @property
    def whole(self) -> Scheduled:
        return self._whole

    def rates(self) -> Floats:
        timetable = self.description.timetable
        return np.asarray(timetable.rates[timetable.row(self._step)])


class InAStep(_Part):
    """The jobs that arrive in one step. Counts are at a moment that is drawn evenly from it."""

    def _delay_of(self, time: str, k: int) -> Delay:
        return self.whole.level(k).delay(self._step, time)

    def _outcomes(self, k: int) -> Outcomes:
        return self.whole.level(k).outcomes(self._step)

    def _numbers(self, level: Level) -> Numbers:
        return level.numbers(self._step)

    def share_within(self, time: str, k: int | None, limit: float) -> float:
        """Return the share of the arrivals that are served within a limit. Jobs are followed no further than that."""
        classes, weights = self.mix(k)
        shares = [self.whole.level(j).share_within(self._step, time, limit) for j in classes]
        return float(np.average(shares, weights=weights))


class AtAMoment(_Part):
    """A job that arrives at one time, and the numbers of jobs then."""

    _offset: float

    def __init__(self, whole: Scheduled, t: float) -> None:
        timetable = whole.description.timetable
        step = timetable.step_at(t)
        super().__init__(whole, step)
        self._set(_offset=max(t - step * timetable.step, 0.0))

    @cached_property
    def _arrivals(self) -> dict[Level, Arrival]:
        return {}

    def _arrival(self, level: Level) -> Arrival:
        if level not in self._arrivals:
            self._arrivals[level] = level.arrival_at(self._step, self._offset)
        return self._arrivals[level]

    def _delay_of(self, time: str, k: int) -> Delay:
        return self._arrival(self.whole.level(k)).delay(time)

    def _outcomes(self, k: int) -> Outcomes:
        return self._arrival(self.whole.level(k)).outcomes

    def _numbers(self, level: Level) -> Numbers:
        return self._arrival(level).numbers

    def _preempted(self, line: Line) -> Floats:
        return preempted_at(line, self._step, self._offset)
