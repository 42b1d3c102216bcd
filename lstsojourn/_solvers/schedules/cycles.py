"""The probabilities with which a cycle begins, once it has been repeated for ever.

They are a fixed point, which GMRES finds if repeating the cycle is slow.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.audience import method_named
from ..._core.errors import ModelError
from ..._core.numbers import Floats
from .chain import Chain
from .course import after
from .line import Line
from .states import Box, Spread, normalised

#: A cycle has come round if it changes the probabilities by no more than this in all. Rounding leaves about as much.
CAME_ROUND = 2e-13
# Cycles are repeated while each shrinks the change by this factor. Slower ones are solved as a linear system.
_QUICK = 0.25
# The system's columns are doubled until the last holds less than this.
_AT_THE_EDGE = 1e-14
_MOST_WIDENINGS = 8
_KRYLOV_VECTORS = 60
# Each round of refinement shrinks the error by about this factor, until only rounding is left.
_REFINEMENT = 1e-4
_MOST_ROUNDS = 6
# The error that is aimed for. Near overload, a cycle multiplies the rounding so much that it may reach the second.
_GOAL = 2e-11
_MOST_ERROR = 8e-9


class Start(NamedTuple):
    """Some probabilities, and about how far they may be from the true ones in all."""

    spread: Spread
    error: float = 0.0


def _through(line: Line, start: Spread, steps: range) -> Spread:
    for step in steps:
        start = line.entered(step + 1, after(line.chain(step), start, line.step))
    return start


def _average_chain(line: Line) -> Chain:
    """Return a chain whose unit of time is a cycle, and which moves like the cycle over many of them."""
    servers = max(round(line.servers.mean()), 1)
    service = line.step * float(line.servers @ line.service) / servers
    impatience = line.impatience * line.step * len(line)
    return Chain(line.step * float(line.arrivals.sum()), servers, service, impatience, line.capacity)


class _System:
    """The equations for the start of the step with the most servers, where no job is in service beyond them."""

    def __init__(self, line: Line, guess: Spread, width: int) -> None:
        self._line = line
        first = int(line.servers.argmax())
        self._steps = range(first, first + len(line))
        self._box = Box(range(1), range(width))
        self._known = normalised(guess.within(self._box)).on(self._box)[0]
        up, down, *_ = (move.rates for move in _average_chain(line).moves(self._box))
        self._bands = np.concatenate([-down, up + down, -up])
        self._bands[1, -1] -= up[0, -1]
        # This gives it an inverse, and has no bearing on a change that sums to 0.
        self._bands[1, self._known.argmax()] += 1

    def _change(self, chances: Floats) -> Floats:
        moved = _through(self._line, Spread(chances[None]), self._steps)
        return np.asarray(moved.on(self._box)[0] - chances)

    def _correction(self, change: Floats) -> Floats:
        """Return about how far the probabilities will still move, if a cycle changes them so. Their total stays."""
        from scipy.linalg import solve_banded

        change = change - self._known * change.sum()
        correction = change + solve_banded((1, 1), self._bands, change)
        return np.asarray(correction - self._known * correction.sum())

    def solution(self) -> Start:
        from scipy.sparse.linalg import LinearOperator, gmres

        size = self._known.size
        system = LinearOperator((size, size), lambda shift: -self._correction(self._change(shift)), dtype=float)
        error = math.inf
        for _ in range(_MOST_ROUNDS):
            before = error
            wanted = self._correction(self._change(self._known))
            error = float(abs(wanted).sum())
            if error < _GOAL or before / 2 < error < _MOST_ERROR:
                break
            shift, _ = gmres(system, wanted, rtol=_REFINEMENT, restart=_KRYLOV_VECTORS, maxiter=1)
            self._known = self._known + shift
        return Start(Spread(self._known[None]), error)


def _start_of_a_slow_cycle(line: Line, guess: Spread) -> Start:
    fullest = int(line.servers.argmax())
    guess = _through(line, guess, range(fullest))
    width = guess.box.columns.stop
    if (average := _average_chain(line)).settles:
        width += average.steady_state().box.columns.stop
    for _ in range(_MOST_WIDENINGS):
        width = int(min(width, line.capacity + 1))
        guess, error = _System(line, guess, width).solution()
        if width > line.capacity or abs(guess.values[0, -1]) < _AT_THE_EDGE:
            if error > _MOST_ERROR:
                break
            rest = range(fullest, len(line) if fullest else 0)
            return Start(normalised(_through(line, guess.trimmed(), rest)), error)
        width *= 2
    raise ModelError(f"the long-run state of this cycle cannot be found closely enough; use {method_named('simulate')}")


def start_of_a_cycle(line: Line, guess: Spread) -> Start:
    change = math.inf
    while True:
        following = normalised(_through(line, guess, range(len(line))))
        before = change
        change = following.distance(guess)
        guess = following
        if change <= CAME_ROUND:
            return Start(guess)
        if change > _QUICK * before:
            return _start_of_a_slow_cycle(line, guess)
