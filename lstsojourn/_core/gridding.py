"""Gaussian gridding (Greengard and Lee, 2004): point masses at uneven places become weights on an even grid.

Each mass is smeared into a bell. A sum of exponentials over the grid is then the sum over the masses, times the
transform of the bell, for any exponent of up to a quarter of a turn for each cell.
"""

import math

import numpy as np

from .numbers import Array, Floats

#: A bell reaches this many cells to each side.
SPREAD = 16
#: The variance of a bell, in cells squared. It balances the cut-off against aliasing.
VARIANCE = SPREAD / (1.5 * math.pi)
#: The cells that a bell at 0 covers, and its height in each.
OFFSETS = np.arange(-SPREAD, SPREAD + 1)
BELL = np.exp(OFFSETS**2 / (-2 * VARIANCE)) / math.sqrt(2 * math.pi * VARIANCE)
# The Taylor series of a bell that is moved by up to half a cell. The masses of one cell share it.
_MOVED = np.array([BELL * (OFFSETS / VARIANCE) ** k / math.factorial(k) for k in range(16)])
_MASSES_AT_ONCE = 8192


def smear(places: Floats, masses: Array, cells: int) -> Array:
    """Return the weights in each cell. The places are sorted, and lie at least `SPREAD` cells from both ends."""
    grid = np.zeros(cells, masses.dtype)
    for start in range(0, places.size, _MASSES_AT_ONCE):
        part = slice(start, start + _MASSES_AT_ONCE)
        nearest = np.rint(places[part])
        moves = places[part] - nearest
        firsts = np.concatenate([[True], nearest[1:] != nearest[:-1]]).nonzero()[0]
        terms = np.empty((len(_MOVED), moves.size), masses.dtype)
        terms[0] = masses[part] * np.exp(moves * moves / (-2 * VARIANCE))
        for k in range(1, len(terms)):
            np.multiply(terms[k - 1], moves, out=terms[k])
        bells = np.add.reduceat(terms, firsts, axis=1).T @ _MOVED
        np.add.at(grid, np.add.outer(nearest[firsts].astype(np.intp), OFFSETS).ravel(), bells.ravel())
    return grid
