"""The Markov chain of one step: of all its jobs, or of those that are ahead of a tagged one."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import FULL
from ..birth_death import jobs_present_with_losses
from .states import Box, Spread

#: A sum of many events strays this many standard deviations with a probability below 1e-17.
DEVIATIONS = 8.6
# A walk against its drift gets no farther than where the odds have fallen by this exponent.
_AGAINST_THE_ODDS = 42.0
# So many more states make up for the long tail of a few events.
_SPARE_STATES = 12


class Move(NamedTuple):
    """The rate in each state at which the row and the column change by so much. If neither does, the chain ends."""

    rates: Floats
    rows: int = 0
    columns: int = 0


class Markov(Protocol):
    """A chain on rows and columns."""

    def moves(self, box: Box) -> list[Move]: ...

    def fastest(self, box: Box) -> float:
        """Return a rate that no state of a box exceeds."""

    def reach(self, box: Box, duration: float) -> Box:
        """Return the states that can be reached from a box within some time."""


class Chain(NamedTuple):
    """The rates of a step. `service` and `impatience` are those of one job."""

    arrivals: float
    servers: int
    service: float
    impatience: float = 0.0
    capacity: float = math.inf
    #: The chain stops when it falls below this column of row 0.
    floor: int = 0
    #: The rate at which it ends in any state, as a tagged job gives up.
    ending: float = 0.0

    def giving_up(self, columns: Array | int) -> Floats:
        return np.asarray(self.impatience * np.maximum(columns - self.servers, 0))

    def leaving(self, columns: Array | int) -> Floats:
        """Return the rate at which the column falls in row 0."""
        return np.asarray(self.service * np.minimum(columns, self.servers) + self.giving_up(columns))

    def moves(self, box: Box) -> list[Move]:
        rows, columns = box.numbers()
        goes_on = (rows > 0) | (columns >= self.floor)
        has_room = rows + columns < self.capacity
        is_draining = (rows > 0) & (columns >= self.servers)
        return [
            Move(self.arrivals * (goes_on & has_room), columns=1),
            Move(np.where(rows > 0, self.giving_up(columns), self.leaving(columns)) * goes_on, columns=-1),
            Move(self.service * (self.servers + rows) * is_draining, rows=-1),
            Move(np.array(self.ending)),
        ]

    def fastest(self, box: Box) -> float:
        beyond_duty = self.service * box.rows[-1]
        return float(self.arrivals + self.leaving(box.columns[-1]) + beyond_duty + self.ending)

    def highest(self, box: Box, duration: float) -> int:
        """Return a column that is all but never passed within some time."""
        top = box.columns[-1]
        if not self.arrivals:
            return top
        falling = self.giving_up if box.rows[-1] else self.leaving
        back = float(falling(top))
        if duration == math.inf:
            return top + math.ceil(_AGAINST_THE_ODDS / math.log(back / self.arrivals))
        columns = np.arange(top + 1, top + 1 + farthest(self.arrivals, back, duration))
        with np.errstate(divide="ignore"):
            odds = np.log(falling(columns) / self.arrivals).clip(0).cumsum()
        return int(min(top + 1 + int(np.searchsorted(odds, _AGAINST_THE_ODDS)), self.capacity))

    def _lowest(self, box: Box, duration: float) -> int:
        bottom = box.columns[0]
        lowest = bottom - farthest(float(self.leaving(bottom)), self.arrivals, duration)
        return max(lowest, min(self.floor, self.servers))

    def reach(self, box: Box, duration: float) -> Box:
        ended = farthest(self.service * (self.servers + box.rows[0]), 0.0, duration)
        rows = range(max(box.rows[0] - ended, 0), box.rows.stop)
        lowest = self._lowest(box, duration)
        if rows.start:
            lowest = max(lowest, self.servers)
        return Box(rows, range(lowest, self.highest(box, duration) + 1))

    @property
    def keeps_up(self) -> bool:
        return self.arrivals < FULL * self.service * self.servers

    @property
    def settles(self) -> bool:
        """Whether it has a steady state."""
        has_limit = self.impatience > 0 or self.capacity < math.inf
        return self.service * self.servers > 0 and (has_limit or self.keeps_up)

    def steady_state(self) -> Spread:
        capacity = None if self.capacity == math.inf else int(self.capacity)
        offered = self.arrivals / self.service
        chances = jobs_present_with_losses(offered, self.servers, self.impatience / self.service, capacity)
        return Spread(chances.table[None]).trimmed()


def farthest(onward: float, back: float, duration: float) -> int:
    """Return how far a walk with these two rates may get."""
    if not onward:
        return 0
    drift = max(onward - back, 0) * duration
    return math.ceil(drift + DEVIATIONS * math.sqrt((onward + min(back, onward)) * duration)) + _SPARE_STATES
