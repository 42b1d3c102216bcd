"""The probabilities of the numbers of jobs as each step begins, from an empty, a steady or a cyclic start."""

import math

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._core.progress import progress
from .course import Course, Wanted, after, course_of
from .line import Line
from .states import Box, Spread, nobody, spread_on

#: A cycle has come round if it changes the probabilities by no more than this in all. Rounding leaves about as much.
CAME_ROUND = 2e-13
# Cycles are repeated while each shrinks the change by this factor. Slower ones are solved as a linear system.
_QUICK = 0.25
# The system's box grows until its last column holds less than this.
_AT_THE_EDGE = 1e-15
_MOST_WIDENINGS = 12
_KRYLOV_VECTORS = 400
_MOST_RESTARTS = 20


def normalised(spread: Spread) -> Spread:
    """Undo the drift of the total, which the rounding of many steps would add up."""
    return spread._replace(values=spread.values / spread.total())


def _once_round(line: Line, start: Spread) -> Spread:
    for step in range(len(line)):
        start = line.entered(step + 1, after(line.chain(step), start, line.step))
    return start


def _solved_on(line: Line, box: Box, guess: Spread) -> Spread:
    """Return the probabilities on a box that a cycle leaves as they are."""
    from scipy.sparse.linalg import LinearOperator, gmres

    known = guess.on(box).ravel()

    def apply(flat: Floats) -> Floats:
        moved = _once_round(line, spread_on(box, flat.reshape(box.shape))).on(box).ravel()
        return np.asarray(flat - moved + known * flat.sum())  # the last term makes the solution sum to 1

    system = LinearOperator((box.size, box.size), apply, dtype=float)
    goal = CAME_ROUND / math.sqrt(box.size)
    solution, _ = gmres(system, known, known, rtol=0, atol=goal, restart=_KRYLOV_VECTORS, maxiter=_MOST_RESTARTS)
    return normalised(spread_on(box, solution.reshape(box.shape)))


def _start_of_a_slow_cycle(line: Line, guess: Spread) -> Spread:
    rows = range(int(line.servers.max() - line.servers[0]) + 1)
    width = guess.box.columns.stop
    for _ in range(_MOST_WIDENINGS):
        width = int(min(2 * width + line.servers.max(), line.capacity + 1))
        guess = _solved_on(line, Box(rows, range(width)), guess)
        if width > line.capacity or abs(guess.values[:, -1]).sum() < _AT_THE_EDGE:
            return guess
    raise ModelError("the cycle is so near to overload that its long-run state cannot be found; simulate it")


def start_of_a_cycle(line: Line, guess: Spread) -> Spread:
    change = math.inf
    while True:
        following = normalised(_once_round(line, guess))
        before = change
        change = following.distance(guess)
        guess = following
        if change <= CAME_ROUND:
            return guess
        if change > _QUICK * before:
            return _start_of_a_slow_cycle(line, guess)


def first_state(line: Line) -> Spread:
    if line.start == "steady":
        return line.chain(0).steady_state()
    if line.repeats:
        return start_of_a_cycle(line, nobody())
    return nobody()


class History:
    """Works out the steps in order, as far as they are asked for, and keeps how each begins."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self._starts: list[Spread] = []

    def start_of(self, step: int) -> Spread:
        line = self.line
        if line.repeats:
            step %= len(line)
        if not self._starts:
            self._starts.append(first_state(line))
        with progress("working through the steps") as report:
            while (last := len(self._starts) - 1) < step:
                self._note_the_end(last, after(line.chain(last), self._starts[last], line.step))
                report(last / step)
        return self._starts[step]

    def _note_the_end(self, step: int, end: Spread) -> None:
        if len(self._starts) == step + 1:
            self._starts.append(normalised(self.line.entered(step + 1, end)))

    def course(self, step: int, wanted: Wanted) -> Course:
        course = course_of(self.line, step, self.start_of(step), wanted)
        self._note_the_end(step, course.end)
        return course

    def at(self, step: int, offset: float) -> Spread:
        """Return the probabilities at some time after a step's start."""
        step, offset = self.line.within_the_steps(step, offset)
        return after(self.line.chain(step), self.start_of(step), offset)
