"""What reports and planning ask of a queue, however the answers are found."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple, TypeAlias

from .._core.audience import argument
from .._core.figure import Figure
from .._description.outcomes import OF_SERVED, STAY
from .._solvers.solver import Solver

#: A violation is the logarithm of a ratio. This stands for an infinite one, which a root finder could not use.
FAR = 1000.0
#: A time of a class, by its index; None is an arbitrary job.
Watched: TypeAlias = tuple[str, int | None]


class Statistic(NamedTuple):
    """The mean of a time or, given the share of jobs that lies above it, a percentile.

    The time may also be one of those in `_description/outcomes.py`.
    """

    time: str
    k: int | None
    tail: float | None = None


class Promise(NamedTuple):
    """A limit on a statistic, and the words for it."""

    statistic: Statistic
    limit: float
    words: str


def log_ratio(value: float, limit: float) -> float:
    """Return log(value / limit), within `FAR`. An unknown value counts as too large."""
    if value == limit:
        return 0.0
    if not value < math.inf or limit == 0:
        return FAR
    if value <= 0:
        return -FAR
    return math.log(value) - math.log(limit)


class Answers(ABC):
    """The figures of one queue. Those of an unstable class are infinite."""

    method: ClassVar[str]
    #: The jobs that the figures rest on, if they come from jobs.
    jobs = 0
    #: Whether chance went into the figures.
    has_intervals = False

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.description = solver.description
        #: What may settle a figure that is too close to call.
        self.remedy = f"A larger {argument('budget')} may settle it"

    def is_stable(self, k: int | None) -> bool:
        return all(map(self.solver.is_stable, self.description.covered(k)))

    @abstractmethod
    def mean(self, time: str, k: int | None) -> Figure: ...

    @abstractmethod
    def percentiles(self, time: str, k: int | None, tails: list[float]) -> list[Figure]: ...

    @abstractmethod
    def share_above(self, time: str, k: int | None, t: float) -> Figure: ...

    def rate(self, k: int) -> Figure:
        """Return the requests of a class in a unit of time. That of users follows from their `STAY`, if watched."""
        member = self.description.classes[k]
        if member.users is None:
            return Figure.exactly(float(member.rate))
        stay = self.mean(STAY, k)
        think = member.users.think.mean()
        count = member.users.count
        rates = (count / (think + time) if think + time else math.inf for time in (stay.estimate, stay.high, stay.low))
        estimate, low, high = rates
        return Figure(estimate, low, high, stay.doubt)

    def can_time(self, k: int | None) -> bool:
        """Return whether a class has figures at all. One without arrivals has them only if they are exact."""
        return True

    def has_percentiles(self, time: str, k: int | None) -> bool:
        return True

    def figure(self, statistic: Statistic) -> Figure:
        time, k, tail = statistic
        if tail is None:
            return self.mean(time, k)
        return self.percentiles(time, k, [tail])[0]

    def violation(self, promise: Promise) -> Figure:
        """Return a measure that is above 0 if a promise is broken, and that varies smoothly with the model."""
        time, k, tail = promise.statistic
        if time in OF_SERVED and tail is not None:
            # A percentile leaps to infinity as it reaches the lost jobs, while the share of late ones changes smoothly.
            figure = self.share_above(time, k, promise.limit)
            limit = tail or promise.limit
        else:
            figure = self.figure(promise.statistic)
            limit = promise.limit
        estimate, low, high = (log_ratio(float(value), limit) for value in figure[:3])
        return Figure(estimate, low, high, figure.doubt)

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        """Say how the figures of a table were found. If some cannot be relied on, say that too, and warn."""
        return []

    def run_to(self, jobs: int) -> bool:
        """Rest the figures on about this many jobs, or on all that the budget allows. Return whether they changed."""
        return False

    def run_until(self, is_enough: Callable[[], bool]) -> None:
        """Double the jobs until the figures are good enough, or cannot be improved."""
        while not is_enough() and self.run_to(2 * self.jobs):
            pass
