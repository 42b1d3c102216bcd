"""The number of jobs of a level that others preempt, on one server.

Here a state's row is the number of jobs of the higher levels, and its column is the number of the level's own.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._core.progress import progress
from .chain import Chain, Move, farthest
from .cycles import CAME_ROUND
from .line import Line
from .states import Box, Spread, nobody, normalised, spread_on, summed
from .uniformization import spells

# The most states of the two numbers together, and the most cycles that may be needed to forget an empty start.
_MOST_STATES = 400_000
_MOST_CYCLES = 200


class _TwoLevels(NamedTuple):
    higher: float
    own: float
    service: float

    def moves(self, box: Box) -> list[Move]:
        rows, columns = box.numbers()
        return [
            Move(np.array(self.higher), rows=1),
            Move(np.array(self.own), columns=1),
            Move(self.service * (rows > 0), rows=-1),
            Move(self.service * ((rows == 0) & (columns > 0)), columns=-1),
        ]

    def fastest(self, box: Box) -> float:
        return self.higher + self.own + self.service

    def reach(self, box: Box, duration: float) -> Box:
        rows = Chain(self.higher, 1, self.service).reach(Box(range(1), box.rows), duration).columns
        lowest = max(box.columns.start - farthest(self.service, self.own, duration), 0)
        return _checked(Box(rows, range(lowest, box.columns.stop + farthest(self.own, 0.0, duration))))


def _refuse() -> NoReturn:
    raise ModelError(
        "the number of jobs of a preempted class takes too long to compute on this schedule. timeline has its mean, "
        "and the number of all classes together is known"
    )


def _checked(box: Box) -> Box:
    if box.size > _MOST_STATES:
        _refuse()
    return box


def _chain_in(line: Line, step: int) -> _TwoLevels:
    chain = line.chain(step)
    higher = line.tagged_chain(step).arrivals
    return _TwoLevels(higher, max(chain.arrivals - higher, 0.0), chain.service)


def _steady_state(line: Line) -> Spread:
    from scipy.sparse import dia_array
    from scipy.sparse.linalg import spsolve

    chain = _chain_in(line, 0)
    rows = Chain(chain.higher, 1, chain.service).steady_state().box.columns
    box = _checked(Box(range(rows.stop + 1), range(line.chain(0).steady_state().box.columns.stop + 1)))
    row_numbers, column_numbers = box.numbers()
    flows = []
    offsets = []
    for rates, down, across in chain.moves(box):
        stays_inside = (row_numbers + down < box.rows.stop) & (column_numbers + across < box.columns.stop)
        flows.append((rates * stays_inside).ravel())
        offsets.append(-down * len(box.columns) - across)
    balance = dia_array(([*flows, -np.sum(flows, axis=0)], [*offsets, 0]), shape=(box.size, box.size)).tocsc()
    others = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())  # in units of the empty state
    return normalised(spread_on(box, np.append(1, others).reshape(box.shape))).trimmed()


def _through(line: Line, step: int, start: Spread, duration: float) -> tuple[Spread, list[Spread]]:
    """Return the probabilities some time into a step, and the parts of their integral up to then."""
    parts = []
    for _, spell, end in spells(_chain_in(line, step), start, duration):
        mean = spell.mean(spell.duration)
        parts.append(Spread(spell.duration * mean.values.sum(axis=0, keepdims=True), 0, mean.column))
        start = end
    return normalised(start), parts


def _after(line: Line, start: Spread, steps: int) -> tuple[Spread, list[Spread]]:
    parts = []
    with progress("working through the steps") as report:
        for step in range(steps):
            start, of_the_step = _through(line, step, start, line.step)
            parts += of_the_step
            report((step + 1) / steps)
    return start, parts


def _first_state(line: Line) -> Spread:
    if line.start == "steady":
        return _steady_state(line)
    start = nobody()
    if not line.repeats:
        return start
    for _ in range(_MOST_CYCLES):
        before = start
        start, _ = _after(line, start, len(line))
        if start.distance(before) < CAME_ROUND:
            return start
    _refuse()


def _own_number(spread: Spread) -> Floats:
    chances = np.append(np.zeros(spread.column), spread.values.sum(axis=0).clip(0))
    return np.asarray(chances / chances.sum())


def preempted_at(line: Line, step: int, offset: float) -> Floats:
    """Return the probabilities of the number of jobs, at some time after a step's start."""
    step, offset = line.within_the_steps(step, offset)
    start, _ = _after(line, _first_state(line), step)
    return _own_number(_through(line, step, start, offset)[0])


def preempted_on_average(line: Line) -> Floats:
    """Return them at a moment that is drawn evenly from all steps."""
    _, parts = _after(line, _first_state(line), len(line))
    return _own_number(summed(parts))
