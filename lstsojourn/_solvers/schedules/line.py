"""One first-come-first-served line of jobs through the steps of a schedule."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._distributions.law import tree_of
from .chain import Chain
from .panels import WEIGHTS, graded, resolved
from .states import Spread, spread_on, summed
from .uniformization import Spell, spells

# Probabilities this near to the steady ones stay so, and the rest of the step is skipped.
_SETTLED = 2e-12
# It is not worth looking for that unless so many ticks are left.
_WORTH_SKIPPING = 512
# After a change, the probabilities are smooth over at least this many ticks, and then over ever more.
_SMOOTH_TICKS = 6
_GRADING = 3.0
# The next change is looked for among so many steps first, so that a long schedule costs no more for each.
_NEAR_STEPS = 64


class Stretch(NamedTuple):
    """A part of a step, in time from its start, with the probabilities at the nodes of its panel."""

    left: float
    right: float
    spreads: Spread


class Course(NamedTuple):
    """The probabilities of the numbers of jobs throughout a step, and at its end."""

    stretches: list[Stretch]
    end: Spread

    def mean(self) -> Spread:
        length = self.stretches[-1].right
        parts = []
        for left, right, spreads in self.stretches:
            weights = WEIGHTS * (right - left) / (2 * length)
            parts.append(spreads._replace(values=np.tensordot(weights, spreads.values, 1)))
        return summed(parts)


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

    def row(self, step: int) -> int:
        return step % len(self) if self.repeats else min(step, len(self) - 1)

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

    def after(self, step: int, start: Spread, duration: float) -> Spread:
        """Return the probabilities some time into a step."""
        return _march(self.chain(step), start, duration, None)

    def course(self, step: int, start: Spread) -> Course:
        stretches: list[Stretch] = []
        end = _march(self.chain(step), start, self.step, stretches)
        return Course(stretches, end)


def _stretches_of(spell: Spell, begins: float) -> list[Stretch]:
    marks = np.array([0, spell.duration])
    if not begins:
        marks = graded(_SMOOTH_TICKS * spell.tick, spell.duration, _GRADING)
    panels = resolved(lambda times: spell.at(times).values, marks, together=True)
    return [Stretch(begins + left, begins + right, spread_on(spell.box, v).trimmed()) for left, right, v in panels]


def _march(chain: Chain, start: Spread, duration: float, stretches: list[Stretch] | None) -> Spread:
    """Return the probabilities after some time. If there is a list of stretches, add those that lead there."""
    end = start
    steady = None
    for begins, spell, end in spells(chain, start, duration):
        if stretches is not None:
            stretches += _stretches_of(spell, begins)
        done = begins + spell.duration
        if duration - done < _WORTH_SKIPPING * spell.tick or not chain.settles:
            continue
        steady = steady or chain.steady_state()
        settled = steady._replace(values=steady.values * end.total())
        if end.distance(settled) < _SETTLED:
            if stretches is not None:
                level = np.broadcast_to(settled.values, (WEIGHTS.size, *settled.values.shape))
                stretches.append(Stretch(done, duration, settled._replace(values=level)))
            return settled
    if stretches:
        stretches[-1] = stretches[-1]._replace(right=duration)
    return end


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
