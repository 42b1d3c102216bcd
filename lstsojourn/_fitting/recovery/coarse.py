"""A clock whose ticks are long beside the jobs."""

from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array
from .stays import Stays


class CoarseClock(NamedTuple):
    """The step of the stamps, whether they mark the ends of jobs, and the step of the response times."""

    tick: float
    stamps_the_end: bool
    response_tick: float

    def logged(self, stays: Stays) -> Stays:
        """Return jobs as this clock would show them."""
        stamps = stays.ends if self.stamps_the_end else stays.arrivals
        return stays._replace(arrivals=stays.arrivals - stamps % self.tick)

    def placed(self, logged: Stays, rng: np.random.Generator) -> tuple[Stays, Array]:
        """Put each job at a random moment of its tick. Return the jobs in their new order, and that order."""
        arrivals = logged.arrivals + self.tick * rng.random(logged.arrivals.size)
        order = np.argsort(arrivals)
        return logged._replace(arrivals=arrivals).only(order), order

    def rounded(self, stays: Stays) -> Stays:
        if not self.response_tick:
            return stays
        return stays._replace(responses=np.rint(stays.responses / self.response_tick) * self.response_tick)

    def unrounded(self, logged: Stays, rng: np.random.Generator) -> Stays:
        """Undo the rounding of the response times, at random."""
        rounding = self.response_tick * (rng.random(logged.responses.size) - 0.5)
        return logged._replace(responses=abs(logged.responses + rounding))
