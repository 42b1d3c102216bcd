"""Gaussian gridding (Greengard and Lee, 2004): point masses at uneven places become weights on an even grid.

Each mass is smeared into a bell. A sum of exponentials over the grid is then the sum over the masses, times the
transform of the bell, for any exponent of up to a quarter of a turn for each cell.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .numbers import Array, Floats

#: A bell reaches this many cells to each side.
SPREAD = 16
#: The variance of a bell, in cells squared. It balances the cut-off against aliasing.
VARIANCE = SPREAD / (1.5 * math.pi)
#: The cells that a bell at 0 covers, and its height in each.
OFFSETS = np.arange(-SPREAD, SPREAD + 1)
BELL = np.exp(OFFSETS**2 / (-2 * VARIANCE)) / math.sqrt(2 * math.pi * VARIANCE)
# The masses of a cell share the Taylor series of a bell that is moved by up to half a cell. It needs so many terms.
_TERMS = 16
#: With so many terms, they can also be turned afterwards by up to FASTEST_TURN radians for each cell.
TERMS_TO_TURN = 24
FASTEST_TURN = 4
_MASSES_AT_ONCE = 8192


class Cells(NamedTuple):
    """The cells that hold masses, and for each a row with the sums of the masses times the powers of their moves."""

    places: Array
    sums: Array


@cache
def _moved_bells(terms: int, turn: int) -> Array:
    slope = OFFSETS / VARIANCE - 1j * turn if turn else OFFSETS / VARIANCE
    return np.array([BELL * slope**k / math.factorial(k) for k in range(terms)])


def gather(places: Floats, masses: Array, terms: int) -> Cells:
    """Sum masses at sorted places by their nearest cell. A cell may come more than once."""
    cells = [np.empty(0, np.intp)]
    sums = [np.empty((0, terms), masses.dtype)]
    for start in range(0, places.size, _MASSES_AT_ONCE):
        part = slice(start, start + _MASSES_AT_ONCE)
        nearest = np.rint(places[part])
        moves = places[part] - nearest
        firsts = np.concatenate([[True], nearest[1:] != nearest[:-1]]).nonzero()[0]
        powers = np.empty((terms, moves.size), masses.dtype)
        powers[0] = masses[part] * np.exp(moves * moves / (-2 * VARIANCE))
        for k in range(1, terms):
            np.multiply(powers[k - 1], moves, out=powers[k])
        cells.append(nearest[firsts].astype(np.intp))
        sums.append(np.add.reduceat(powers, firsts, axis=1).T)
    return Cells(np.concatenate(cells), np.concatenate(sums))


def _add_bells(grid: Array, places: Array, bells: Array) -> None:
    np.add.at(grid, np.add.outer(places, OFFSETS).ravel(), bells.ravel())


def smear(places: Floats, masses: Array, cells: int) -> Array:
    """Return the weights in each cell. The places are sorted, and lie at least `SPREAD` cells from both ends."""
    grid = np.zeros(cells, masses.dtype)
    for start in range(0, places.size, _MASSES_AT_ONCE):
        part = slice(start, start + _MASSES_AT_ONCE)
        gathered = gather(places[part], masses[part], _TERMS)
        _add_bells(grid, gathered.places, gathered.sums @ _moved_bells(_TERMS, 0))
    return grid


def turned_bells(gathered: Cells, turn: int, cells: int) -> Array:
    """Smear real masses times exp(-1j * turn * place), on a grid that starts `SPREAD` cells before place 0."""
    moved = _moved_bells(gathered.sums.shape[1], turn)
    bells = (gathered.sums @ moved.view(float)).view(moved.dtype)
    if turn:
        bells *= np.exp(-1j * turn * gathered.places)[:, None]
    grid = np.zeros(cells, bells.dtype)
    _add_bells(grid, gathered.places + SPREAD, bells)
    return grid
