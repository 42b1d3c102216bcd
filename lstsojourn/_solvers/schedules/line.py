"""One first-come-first-served line of jobs through the steps of a schedule."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._distributions.law import tree_of
from .chain import Chain
from .states import Spread

# The next change is looked for among so many steps first, so that a long schedule costs no more for each.
_NEAR_STEPS = 64


@dataclass(frozen=True, eq=False)
class Line:
    """The rates of each step. Under preemptive priority it holds the jobs of one level and of those above."""

    step: float
    arrivals: Floats
    #: The part of the arrivals that goes ahead of the line's own jobs.
    overtaking: Floats
    servers: Array
    service: Floats
    impatience: float
    capacity: float
    start: str

    def __len__(self) -> int:
        return self.servers.size

    @property
    def repeats(self) -> bool:
        return self.start == "cycle"

    @cached_property
    def has_one_speed(self) -> bool:
        return not np.ptp(self.service)

    def row(self, step: int) -> int:
        return step % len(self) if self.repeats else min(step, len(self) - 1)

    def within_the_steps(self, step: int, offset: float) -> tuple[int, float]:
        """Return a time after a step's start as one after the start of a step that the schedule lists."""
        row = self.row(step)
        return row, offset if self.repeats else offset + (step - row) * self.step

    def chain(self, step: int) -> Chain:
        row = self.row(step)
        servers = int(self.servers[row])
        return Chain(float(self.arrivals[row]), servers, float(self.service[row]), self.impatience, self.capacity)

    def tagged_chain(self, step: int) -> Chain:
        """Return the chain of the jobs ahead of one that waits. It ends when that one starts or gives up."""
        chain = self.chain(step)
        overtaking = float(self.overtaking[self.row(step)])
        return chain._replace(arrivals=overtaking, capacity=math.inf, floor=chain.servers, ending=self.impatience)

    def next_change(self, step: int, waits: bool = True) -> float:
        """Return the next step in which a job that waits, or one in service, meets other rates. It may be infinity."""
        columns = [self.service, self.servers, self.overtaking] if waits else [self.service]
        row = self.row(step)
        left = len(self) - 1 if self.repeats else len(self) - 1 - row
        for count in (min(_NEAR_STEPS, left), left):
            later = (row + 1 + np.arange(count)) % len(self)
            differs = np.any([column[later] != column[row] for column in columns], axis=0)
            if differs.any():
                return step + 1 + int(differs.argmax())
        return math.inf

    def entered(self, step: int, end_of_last: Spread) -> Spread:
        """Return the probabilities as a step begins."""
        return end_of_last.regrouped(self.chain(step - 1).servers, self.chain(step).servers)


def line_of(description: Description, level: float) -> Line:
    timetable = description.timetable
    levels = np.array(description.levels)
    first = description.classes[0]
    return Line(
        step=timetable.step,
        arrivals=timetable.rates[:, levels <= level].sum(axis=1),
        overtaking=timetable.rates[:, levels < level].sum(axis=1),
        servers=timetable.servers,
        service=timetable.speed / tree_of(first.service).scale,
        impatience=0.0 if first.patience is None else 1 / tree_of(first.patience).scale,
        capacity=description.capacity or math.inf,
        start=timetable.start,
    )
