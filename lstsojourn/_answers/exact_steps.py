"""Exact answers for each step of a schedule."""

import math
from collections.abc import Sequence

from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.progress import progress
from .._description.outcomes import OF_SERVED, SHARES
from .._solvers.reuse.reusing import Reusing
from .._solvers.schedules.answering import FEWEST_SERVED
from .._solvers.schedules.course import Wanted
from .._solvers.schedules.evaluator import ScheduledTime
from .._solvers.schedules.levels import Arrival
from .._solvers.schedules.line import Line
from .._solvers.schedules.solver import InAStep, Scheduled
from .answers import FAR, Promise, log_ratio
from .exact import ExactAnswers
from .stepwise import Stepwise

# A share of late jobs below this is rounding, and a search must not follow it.
_FEWEST_LATE = 1e-12


def _violation_of_a_share(within: float, tail: float) -> float:
    """Return the violation of a promise that allows a share `tail` of late jobs, where `within` are in time."""
    return log_ratio(max(1 - within, _FEWEST_LATE), tail)


def wanted_for(line: Line, promises: Sequence[Promise]) -> Wanted:
    """Return how far jobs must be followed to judge some promises."""
    ages = [0.0]
    for (time, _, tail), limit, _ in promises:
        if tail is not None:
            ages.append(limit)
        elif time not in SHARES or line.impatience:
            ages.append(math.inf)
    times = {OF_SERVED.get(promise.statistic.time, promise.statistic.time) for promise in promises}
    return Wanted("sojourn" if "sojourn" in times else "waiting", max(ages))


def violation_of_arrival(arrival: Arrival, promise: Promise) -> float:
    """Judge one step of a line without a solver, for a search that changes its servers."""
    time, _, tail = promise.statistic
    if tail is not None:
        return _violation_of_a_share(arrival.share_within(OF_SERVED.get(time, time), promise.limit), tail)
    if time in SHARES:
        return log_ratio(getattr(arrival.outcomes, time), promise.limit)
    if arrival.outcomes.served < FEWEST_SERVED:
        return FAR
    return log_ratio(ScheduledTime(arrival.delay(time), 1.0).moment(1), promise.limit)


class _InAStep(ExactAnswers):
    solver: InAStep | Reusing

    def __init__(self, whole: Scheduled | Reusing, step: int) -> None:
        super().__init__(whole.in_step(step))
        self._row = self.description.timetable.row(step)

    def can_time(self, k: int | None) -> bool:
        rates = self.description.timetable.rates[self._row]
        return bool(rates.any() if k is None else rates[k])

    def has_percentiles(self, time: str, k: int | None) -> bool:
        return True

    def share_above(self, time: str, k: int | None, t: float) -> Figure:
        if not self.is_stable(k) or (self.description.has_losses and time not in OF_SERVED):
            return super().share_above(time, k, t)
        return Figure.exactly(1 - self.solver.share_within(OF_SERVED.get(time, time), k, t))

    def violation(self, promise: Promise) -> Figure:
        time, k, tail = promise.statistic
        if tail is None or not self.is_stable(k):
            return super().violation(promise)
        if tail < self.solver.smallest_loss:
            raise ModelError(
                f'the SLA "{promise.words}" cannot be judged: on a schedule, shares are known down to '
                f"{self.solver.smallest_loss:g}"
            )
        within = 1 - self.share_above(time, k, promise.limit).estimate
        return Figure.exactly(_violation_of_a_share(within, tail))


class ExactSteps(Stepwise, ExactAnswers):
    """Each step is worked out when it is first asked for, which is cheapest in their order."""

    solver: Scheduled | Reusing

    def in_step(self, step: int) -> ExactAnswers:
        return _InAStep(self.solver, step)

    def violations(self, promise: Promise) -> dict[int, Figure]:
        with progress("working through the steps") as report:
            found = {}
            for step in self.steps_for(promise):
                report(step / len(self.description.timetable))
                found[step] = self.in_step(step).violation(promise)
            return found

    def mean_count(self, time: str, k: int | None, step: int) -> Figure | None:
        if not self.is_stable(k):
            return Figure.exactly(math.inf)
        mean = self.solver.in_step(step).mean_count(time, self._class(k))
        return None if mean is None else Figure.exactly(mean)

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[Figure]:
        return list(map(Figure.exactly, self.solver.backlog_gone(step, tails)))
