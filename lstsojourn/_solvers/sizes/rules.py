"""The rule of each discipline that goes by size. The rest of this package asks a rule, and knows no discipline.

The time of a job of size x has the transform T(s) = before * exp(-s x - delay). The same formulas take arrays of
transforms, series of moments, and their limits at large s. They are due to Phipps (1956) and to Schrage and Miller
(1966), and for LAS to Schrage (1967).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from ..._core.arithmetic import Number
from ..._core.numbers import Floats
from ..._description.disciplines.by_job import LAS, PS, PSJF, SJF, SRPT
from ..._description.disciplines.discipline import Discipline


class Meets(NamedTuple):
    """What a job of size x meets. Jobs that can overtake it stretch s to u, by Kendall's equation."""

    #: 1 less the load of all jobs, of those up to size x, and of all jobs cut off at size x.
    idle: Number
    idle_up_to: Number
    idle_if_capped: Number
    #: The arrival rate of larger jobs.
    rate_above: Number
    #: With B(y) = (1 - exp(-u y)) / u: B(x); 1 less the rate of B(y) over the sizes that the job must wait for; and,
    #: on request, its rate over the larger sizes.
    own: Number
    spare: Number
    larger: Callable[[], Number]
    #: (u - s) x, and the integral of u - s over the sizes up to x.
    held_up: Number
    held_up_as_it_shrinks: Number


class Rule(ABC):
    """How one discipline treats a job of a given size."""

    discipline: ClassVar[Discipline]
    #: Whether a larger job can ever hold it up.
    yields_to_larger: ClassVar[bool] = True

    @abstractmethod
    def before(self, meets: Meets) -> Number:
        """Return the transform of the time to clear what the job finds."""

    @abstractmethod
    def delay(self, meets: Meets) -> Number:
        """Return what interruptions add to the exponent."""

    @property
    def preempts(self) -> bool:
        """Whether it can be interrupted. If not, it may have to wait for all the rest of a larger job."""
        return self.discipline.preempts

    @property
    def shrinks(self) -> bool:
        """Whether a job counts as smaller as it is served."""
        return self.discipline.ranks_work_left

    @property
    def is_capped(self) -> bool:
        """Whether larger jobs overtake it too, until they have had as much service."""
        return self.discipline.shares_among == "least served"

    @property
    def shares_equally(self) -> bool:
        """Whether sizes are never compared. `before` and `delay` then hold only in the limit of large s."""
        return self.discipline.shares_among == "all"


class SharingRule(Rule):
    """A job starts as it arrives, and each larger job can add exactly its size x. So there are atoms at each n x.

    `rate_from` is the rate of the jobs of at least size x, and `load_beyond` the load of what they have beyond it.
    """

    @abstractmethod
    def log_ways(self, n: int, x: Floats, rate_from: Floats, load_beyond: Floats) -> Floats:
        """Return the logarithm of the atom at n x over the first, less the chance that nothing else interrupts."""

    @abstractmethod
    def growth_of_ways(self, x: float, rate_from: float, load_beyond: float) -> float:
        """Return the factor by which those ways grow with n, in the long run."""


class _ShortestFirst(Rule):
    discipline = SJF

    def before(self, meets: Meets) -> Number:
        return (meets.larger() + meets.idle) / meets.spare

    def delay(self, meets: Meets) -> Number:
        return meets.held_up * 0


class _PreemptiveShortestFirst(Rule):
    discipline = PSJF
    yields_to_larger = False

    def before(self, meets: Meets) -> Number:
        return meets.idle_up_to / meets.spare

    def delay(self, meets: Meets) -> Number:
        return meets.held_up


class _ShortestRemainingFirst(Rule):
    discipline = SRPT

    def before(self, meets: Meets) -> Number:
        return (meets.own * meets.rate_above + meets.idle_if_capped) / meets.spare

    def delay(self, meets: Meets) -> Number:
        return meets.held_up_as_it_shrinks


class _LeastServedFirst(SharingRule):
    discipline = LAS

    def before(self, meets: Meets) -> Number:
        return meets.idle_if_capped / meets.spare

    def delay(self, meets: Meets) -> Number:
        return meets.held_up

    def log_ways(self, n: int, x: Floats, rate_from: Floats, load_beyond: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        return xlogy(n - 1, n * (rate_from * x)) - gammaln(n + 1)  # Borel's law

    def growth_of_ways(self, x: float, rate_from: float, load_beyond: float) -> float:
        return math.e * rate_from * x


class _EqualShares(SharingRule):
    discipline = PS

    def before(self, meets: Meets) -> Number:
        return meets.idle

    def delay(self, meets: Meets) -> Number:
        return meets.held_up

    def log_ways(self, n: int, x: Floats, rate_from: Floats, load_beyond: Floats) -> Floats:
        from scipy.special import xlogy

        return xlogy(n - 1, load_beyond)

    def growth_of_ways(self, x: float, rate_from: float, load_beyond: float) -> float:
        return load_beyond


#: The solver claims these disciplines, and no other.
RULES: dict[str, Rule] = {
    rule.discipline.name: rule
    for rule in (
        _ShortestFirst(),
        _PreemptiveShortestFirst(),
        _ShortestRemainingFirst(),
        _LeastServedFirst(),
        _EqualShares(),
    )
}
