"""The solver for schedules, and its views of one step and of one moment."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Floats
from ..._core.progress import progress
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import Outcomes
from ..._description.patterns.process import POISSON
from ..._distributions.law import tree_of
from ..._transforms.leaves.elementary import Exponential
from ..cost import Cost
from ..trees import has_one_rate
from .answering import OnASchedule
from .backlog import backlog_gone
from .cost import seconds_to_solve, too_much
from .fates import Delay, mixture, with_service
from .levels import Arrival, Level, Numbers
from .line import Line, line_of
from .preempted import preempted_at, preempted_on_average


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


class Scheduled(OnASchedule):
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

    def cost(self, classes: Collection[int]) -> Cost:
        levels = sorted({self.description.levels[k] for k in classes})
        return Cost(set_up=sum(seconds_to_solve(line_of(self.description, level)) for level in levels))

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


class _Part(OnASchedule):
    _whole: Scheduled
    _step: int

    def __init__(self, whole: Scheduled, step: int) -> None:
        super().__init__(whole.description)
        self._set(_whole=whole, _step=step)

    def level(self, k: int) -> Level:
        return self._whole.level(k)

    def rates(self) -> Floats:
        timetable = self.description.timetable
        return np.asarray(timetable.rates[timetable.row(self._step)])


class InAStep(_Part):
    """The jobs that arrive in one step. Counts are at a moment that is drawn evenly from it."""

    def _delay_of(self, time: str, k: int) -> Delay:
        return self.level(k).delay(self._step, time)

    def _outcomes(self, k: int) -> Outcomes:
        return self.level(k).outcomes(self._step)

    def _numbers(self, level: Level) -> Numbers:
        return level.numbers(self._step)

    def share_within(self, time: str, k: int | None, limit: float) -> float:
        """Return the share of the arrivals that are served within a limit. Jobs are followed no further than that."""
        classes, weights = self.mix(k)
        shares = [self.level(j).share_within(self._step, time, limit) for j in classes]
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
        return self._arrival(self.level(k)).delay(time)

    def _outcomes(self, k: int) -> Outcomes:
        return self._arrival(self.level(k)).outcomes

    def _numbers(self, level: Level) -> Numbers:
        return self._arrival(level).numbers

    def _preempted(self, line: Line) -> Floats:
        return preempted_at(line, self._step, self._offset)
