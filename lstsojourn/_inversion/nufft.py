"""Fourier coefficients of point masses at uneven places."""

import numpy as np

from .._core.gridding import VARIANCE, smear
from .._core.numbers import Array, Floats


def comb_coefficients(positions: Floats, sizes: Floats, terms: int) -> Array:
    """Return sum(sizes * exp(-2j pi k positions)) for k < terms. Positions are sorted, and lie well inside (0, 1)."""
    cells = 4 * terms
    frequency = 2 * np.pi / cells * np.arange(terms)
    return np.asarray(np.fft.rfft(smear(positions * cells, sizes, cells))[:terms] * np.exp(VARIANCE / 2 * frequency**2))
