"""What the requests of a run really asked of the servers, which callers, users and restarts leave open."""

import operator
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._description.outcomes import ASKED, ATTEMPTS, STAY
from .jobs import ATTEMPTS_STAY, ATTEMPTS_WAIT, Jobs


class Usage(NamedTuple):
    """The time that some runs cover, and sums over each class's requests."""

    duration: float
    requests: Floats
    #: The work of their attempts, and a bound on the part of it that was done.
    asked: Floats
    given: Floats
    #: The times until they were answered or had failed, and the squares of those.
    stays: Floats
    squares: Floats
    #: Their attempts, and the squares of their work.
    attempts: Floats
    asked_squares: Floats

    def joined(self, other: "Usage") -> "Usage":
        return Usage._make(map(operator.add, self, other))

    def rest_of_a_stay(self, k: int) -> float:
        """Return for how long a request that is under way goes on, on average."""
        return float(self.squares[k] / (2 * self.stays[k])) if self.stays[k] else 0.0


def usage_of(jobs: Jobs, duration: float, classes: int) -> Usage:
    def by_class(values: Floats | None) -> Floats:
        return np.bincount(jobs.kinds, values, classes).astype(float)

    asked = jobs.values(ASKED, None)
    stays = jobs.values(STAY, None)
    given = np.minimum(asked, jobs.values(ATTEMPTS_STAY, None) - jobs.values(ATTEMPTS_WAIT, None))
    summed = (None, asked, given, stays, stays**2, jobs.values(ATTEMPTS, None), asked**2)
    return Usage(duration, *map(by_class, summed))
