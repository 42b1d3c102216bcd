"""The moves of a chain whose clock ticks at a constant rate."""

import math
import threading
import weakref

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.numbers import Floats
from .chain import Markov
from .states import Box

#: The most numbers that the terms of one call should have.
MOST_NUMBERS = 2**23
_SPARE_ROOM = 1.5
_MOST_KEPT = 2 * MOST_NUMBERS


class _Workspace(threading.local):
    """Memory that is used again, since touching fresh pages takes several times as long as the ticks themselves."""

    def __init__(self) -> None:
        self._kept = np.empty(0)
        self._latest = weakref.ref(self._kept)

    def of_shape(self, *shape: int) -> Floats:
        size = math.prod(shape)
        memory = self._latest()
        if memory is None or memory.size < size:
            memory = self._kept if self._kept.size >= size else np.empty(math.ceil(_SPARE_ROOM * size))
            self._latest = weakref.ref(memory)
        if memory.size <= _MOST_KEPT:  # a larger one lasts only while some terms are in use
            self._kept = memory
        return memory[:size].reshape(shape)


_WORKSPACE = _Workspace()


class Tick:
    """One move. The states of its box are laid out row by row."""

    def __init__(self, chain: Markov, box: Box, rate: float) -> None:
        stay = np.ones(box.shape)
        #: The chance of each kind of move in each state, and how many places it goes.
        self._moves = []
        for rates, rows, columns in chain.moves(box):
            chance = np.broadcast_to(rates / rate, box.shape).copy()
            stay -= chance
            # What leaves the box is gone, and must not enter the next row.
            if rows:
                chance[-1 if rows > 0 else 0] = 0
            if columns:
                chance[:, -1 if columns > 0 else 0] = 0
            if (rows or columns) and chance.any():
                self._moves.append((chance.ravel(), rows * len(box.columns) + columns))
        self._stay = stay.ravel()

    def repeated(self, first: Floats, count: int, backward: bool = False) -> Floats:
        """Return some probabilities after 0, 1, ... ticks. Backward, return the means of a function of the state.

        The next call overwrites the result.
        """
        from scipy.sparse import dia_array

        moves = [(self._stay, 0), *self._moves]
        if backward:
            moves = [(np.roll(chance, shift), -shift) for chance, shift in moves]
        diagonals = np.tile([chance for chance, _ in moves], first.size // self._stay.size)
        matrix = dia_array((diagonals, [-shift for _, shift in moves]), shape=(first.size, first.size))
        terms = _WORKSPACE.of_shape(count, first.size)
        term = terms[0] = first.ravel()
        for tick in range(1, count):
            term = terms[tick] = matrix @ term
        return terms.reshape(count, *first.shape)

    def once(self, terms: Floats) -> Floats:
        """Return some rows of probabilities after a tick."""
        moved = terms * self._stay
        for chance, shift in self._moves:
            old = slice(max(-shift, 0), self._stay.size - max(shift, 0))
            new = slice(max(shift, 0), self._stay.size - max(-shift, 0))
            moved[:, new] += terms[:, old] * chance[old]
        return moved

    def _band(self, ticks: int) -> Floats:
        """Return the chances of each net move in some ticks, from the farthest down, for each state of a single row."""
        size = self._stay.size
        chances = {shift: np.pad(chance, ticks) for chance, shift in (*self._moves, (self._stay, 0))}
        band = np.zeros((2 * ticks + 1, size))
        band[ticks] = 1
        for done in range(ticks):
            reached = slice(ticks - done, ticks + done + 1)
            last = band[reached].copy()
            band[reached] = 0
            for shift, chance in chances.items():
                band[reached.start + shift : reached.stop + shift] += last * sliding_window_view(chance, size)[reached]
        return np.asfortranarray(band)

    def in_strides(self, first: Floats, count: int, stride: int) -> Floats:
        """Return the probabilities on a single row after 0, 1, ... strides of some ticks."""
        from scipy.linalg.blas import dgbmv

        band = self._band(stride)
        terms = _WORKSPACE.of_shape(count, first.size)
        terms[0] = first.ravel()
        for done in range(1, count):
            terms[done] = dgbmv(first.size, first.size, stride, stride, 1.0, band, terms[done - 1])
        return terms.reshape(count, *first.shape)
