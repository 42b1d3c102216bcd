"""Drawing the servers' vacations."""

import math

import numpy as np

from .._core.numbers import Floats
from .._description.description import Description
from .._distributions.law import Law
from .kernel.state import VacationBlock
from .tails import Tail, tail_of
from .workload import Seed

_AT_ONCE = 2**14
# After this many times their second moment over their mean, vacations have forgotten when the first one began.
_TO_FORGET = 50


def time_to_forget(law: Law) -> float:
    """Return a whole number of mean vacations, so that skipping it keeps fixed vacations in step."""
    ratio = law.moment(2) / law.mean() ** 2
    if ratio == math.inf:
        return math.inf
    return math.ceil(_TO_FORGET * ratio) * law.mean()


def idle_before_runs(description: Description, runs: int, seed: Seed) -> Floats | None:
    """Draw how long the servers were idle before each warm-up, or fixed vacations would keep time with the clock."""
    if description.vacation is None or description.timetable.start == "empty":
        return None
    return seed.for_phases().uniform(0, _TO_FORGET * description.vacation.mean(), runs)


def empty_block(count: int = 0, skip: float = math.inf) -> VacationBlock:
    return VacationBlock(np.zeros(count + 1), np.zeros(1, np.int64), np.zeros(1, bool), float(skip))


class Vacations:
    """Draws vacations a block at a time, and remembers the longest that were taken."""

    def __init__(self, law: Law, rng: np.random.Generator) -> None:
        self._law = law
        self._rng = rng
        self._lengths = np.empty(0)
        self.block = empty_block(_AT_ONCE, time_to_forget(law))
        self.tail = Tail(np.empty(0), 0.0)
        self.draw_more()

    def note_those_taken(self) -> None:
        taken = int(self.block.taken[0])
        self.tail = self.tail.joined(tail_of(self._lengths[:taken], taken))

    def draw_more(self) -> None:
        self.note_those_taken()
        self._lengths = self._law.rvs(_AT_ONCE, self._rng)
        np.cumsum(self._lengths, out=self.block.ends[1:])
        self.block.taken[0] = 0
        self.block.exhausted[0] = False


def vacations_of(description: Description, seed: Seed) -> Vacations | None:
    return None if description.vacation is None else Vacations(description.vacation, seed.for_vacations())
