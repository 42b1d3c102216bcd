"""Searching a schedule for the largest factor at which the SLAs are met in every step.

An overloaded step is an ordinary case, so no load of 1 bounds the search. A point costs the more the farther it lies
from any sensible queue, so the search walks outward from the given one.
"""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from .._answers.method import Method
from .._answers.verdicts import Verdict
from .._core.errors import AccuracyWarning, InfeasibleError, ModelError, warn_outside
from .._core.progress import progress
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import users_in
from .bracketing import limit_near
from .check import promises_of, verdict_of
from .obstacles import infeasible, tightest
from .scan import feasible_range
from .search import (
    SIMULATED,
    BeyondExact,
    Family,
    Found,
    exactly_if_possible,
    slowest_for_users,
    violations,
    warn_of_no_limit,
)
from .shortcuts import come_later, lowest_level, more_load_can_help, sheds_load
from .sla import SLA

# Exact probabilities have eight digits, and so has a limit that rests on them.
_TOLERANCE = 1e-9
# The SLA that binds is the worst one this little beyond an exact limit.
_JUST_BEYOND = 1 + 1e-7
# The first stride, in the logarithm of the factor. Each is twice the one before it, up to the longest.
_FIRST_STRIDE = 0.1
_LONGEST_STRIDE = math.log(4)
# A stride is shortened to keep clear of a point that is unstable or has no exact answer, but not below this.
_SHORTEST_STRIDE = 0.004
# The walk ends when the scaled classes offer this load on average, and bring this many jobs.
_HEAVIEST_LOAD = 16
_MOST_JOBS = 10_000
# Where more load can help, further factors are tried at this ratio, until the mean load is `_FULL_ENOUGH`.
_HEAVIER = 1.4
_FULL_ENOUGH = 1.5


class Axis(NamedTuple):
    """What a factor changes."""

    #: The lightest exact point and the lightest simulated one, as shares of a full load in the busiest step.
    lightest: tuple[float, float]
    #: Where more load can help, these shares of the lightest factor on the way are tried too.
    lighter: tuple[float, ...]
    #: Below this factor an exact point is dear, so a simulation first asks whether any factor will do.
    dear_below: float
    #: The words for a factor, given it and its inverse.
    words: str
    #: The words for the end of a search that found nothing.
    in_vain: str


LOAD = Axis((1e-9, 1e-3), (0.5, 0.1, 0.01), 0, "{0:.6g} times the load", "at any load, not even at {}")
SPEED = Axis((1e-6, 1e-6), (0.6, 0.3), 0.1, "{1:.6g} times the speed", "at any speed, not even at {}")


class Question(NamedTuple):
    queue: PriorityQueue
    slas: list[SLA]
    scaled: Collection[int]
    family: Family
    axis: Axis


class _Walk:
    """One search, all of whose points are exact or all of whose points are simulated."""

    def __init__(self, question: Question, method: Method, report: Callable[[str], None]) -> None:
        self._question = question
        self._method = method
        self._report = report
        self._is_exact = method.name == "exact"
        self._description = description_of(question.queue)
        self._promises = promises_of(question.queue, question.slas)
        self._violation = violations(question.slas, question.family, method)
        self._growing = float(sum(self._description.useful_loads[k] for k in question.scaled))
        timetable = self._description.timetable
        peak = float(timetable.loads[timetable.power > 0].max())
        self._least = question.axis.lightest[not self._is_exact] / max(1, peak)
        jobs = float(timetable.rates[:, list(question.scaled)].sum()) * timetable.step
        self._most = max(_HEAVIEST_LOAD / self._growing, _MOST_JOBS / jobs, 2)
        if users_in(question.queue, question.scaled):  # then the factor is on the service times
            self._most = max(self._most, slowest_for_users(self._description, self._promises))

    def _queue_at(self, x: float) -> PriorityQueue:
        return self._question.family(x)[0]

    def _words(self, x: float) -> str:
        return self._question.axis.words.format(x, 1 / x)

    def _is_stable(self, x: float) -> bool:
        description = description_of(self._queue_at(x))
        classes = {j for promise in self._promises for j in description.covered(promise.statistic.k)}
        return all(map(description.keeps_up, classes))

    def _can_answer(self, x: float) -> bool:
        return not self._is_exact or solver_of(self._queue_at(x)).is_exact

    def _estimate(self, x: float) -> float:
        if not self._can_answer(x):
            raise BeyondExact(self._words(x))
        self._report(f"trying {self._words(x)}")
        return self._violation(math.exp(math.log(x))).estimate  # as `feasible_range` will ask for it

    def _start(self) -> float:
        """Return 1 or, if the queue is unstable, a factor that is well clear of that."""
        if self._is_stable(1.0):
            return 1.0
        x = 1.0
        while x > self._least and not self._is_stable(x * math.exp(_FIRST_STRIDE)):
            x *= math.exp(-_FIRST_STRIDE)
        return x

    def _upward(self, x: float) -> Iterator[float]:
        stride = _FIRST_STRIDE
        while x < self._most:
            # Close to instability a point is very dear, so a stride goes at most half of the way there.
            while stride > _SHORTEST_STRIDE and not self._is_within_reach(x, stride):
                stride /= 2
            x = min(x * math.exp(stride), self._most)
            yield x
            stride = min(2 * stride, _LONGEST_STRIDE)

    def _is_within_reach(self, x: float, stride: float) -> bool:
        return self._is_stable(x * math.exp(2 * stride)) and self._can_answer(x * math.exp(stride))

    def _downward(self, x: float) -> Iterator[float]:
        stride = _FIRST_STRIDE
        while x > self._least:
            further = max(x * math.exp(-stride), self._least)
            if self._is_exact and further < self._question.axis.dear_below <= x:
                self._require_some_hope()
            x = further
            yield x
            stride = min(2 * stride, _LONGEST_STRIDE)

    def _require_some_hope(self) -> None:
        """Where a step serves nobody, its jobs may be late at any speed."""
        if self._description.timetable.power.all():
            return
        simulating = Method("simulate", self._method.settings)
        if verdict_of(self._queue_at(self._least), self._question.slas, simulating) is Verdict.MISSED:
            raise self._in_vain(simulating)

    def _in_vain(self, method: Method) -> InfeasibleError:
        circumstance = self._question.axis.in_vain.format(self._words(self._least))
        return infeasible(self._queue_at(self._least), self._question.slas, circumstance, method)

    def _until_the_verdict_changes(self, start: float) -> list[float]:
        is_met = self._estimate(start) <= 0
        points = [start]
        for x in self._upward(start) if is_met else self._downward(start):
            points.append(x)
            if (self._estimate(x) <= 0) != is_met:
                break
        return sorted(points)

    def _widened(self, points: list[float]) -> list[float]:
        """Add points on both sides, since a miss says nothing of heavier loads here, nor a pass of lighter ones."""
        lighter = [share * points[0] for share in self._question.axis.lighter if share * points[0] > self._least]
        heaviest = min(max(_FULL_ENOUGH / self._growing, _HEAVIER**2 * points[-1]), self._most)
        heavier = []
        x = points[-1] * _HEAVIER
        while x <= heaviest and self._is_within_reach(x, _SHORTEST_STRIDE):
            heavier.append(x)
            x *= _HEAVIER
        if heavier and self._estimate(heavier[-1]) <= 0:
            heavier += self._until_the_verdict_changes(heavier[-1])
        return sorted({*lighter, *points, *heavier})

    def _without_a_limit(self, low: float) -> Found:
        """Answer for SLAs that are still met at the end of the walk."""
        level = lowest_level(self._description, self._promises)
        if come_later(self._description, self._question.scaled, level) or sheds_load(self._description):
            warn_of_no_limit(self._queue_at(self._most))
            return Found(low, math.inf, None if self._is_exact else (math.inf, math.inf), None)
        words = f"the SLAs are still met at {self._words(self._most)}, where the search ends. The limit lies beyond"
        warn_outside(AccuracyWarning(words, math.inf))
        return Found(low, self._most, None if self._is_exact else (self._most, math.inf), None)

    def limit(self) -> Found:
        slas = self._question.slas
        points = self._until_the_verdict_changes(self._start())
        monotone = not more_load_can_help(self._question.queue, slas)
        if not monotone:
            points = self._widened(points)
        tolerance = _TOLERANCE if self._is_exact else SIMULATED.tolerance
        found = feasible_range(self._estimate, points, monotone, tolerance)
        if found is None and not self._is_exact:  # a first look may have been unlucky
            found = feasible_range(lambda x: self._violation(x).low, points, monotone, tolerance)
        if found is None:
            raise self._in_vain(self._method)
        if found.high == self._most:
            return self._without_a_limit(found.low)
        if self._is_exact:
            binding = tightest(self._queue_at(found.high * _JUST_BEYOND), 1.0, slas, self._method)
            return Found(found.low, found.high, None, binding)
        estimate, low, high = limit_near(self._violation, found.high, self._least, self._most, self._method.settings)
        if low is None:
            raise self._in_vain(self._method)
        return Found(found.low, estimate, (low, high), tightest(self._queue_at(high), 1.0, slas, self._method))


def search_schedule(question: Question, method: Method) -> Found:
    """Return the last range of factors in which the SLAs are met, or raise an `InfeasibleError`."""
    description = description_of(question.queue)
    if not any(description.loads[k] for k in question.scaled):
        raise ModelError("no jobs of the classes to scale arrive during the schedule, so no factor changes anything")
    with progress("searching") as report:
        return exactly_if_possible(question.queue, method, lambda one: _Walk(question, one, report).limit())
