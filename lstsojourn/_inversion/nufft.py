"""Fourier coefficients of point masses at uneven places, by Gaussian gridding (Greengard and Lee, 2004)."""

import numpy as np

from .._core.numbers import Array, Floats

_SPREAD = 16


def comb_coefficients(positions: Floats, sizes: Floats, terms: int) -> Array:
    """Return sum(sizes * exp(-2j pi k positions)) for k < terms. Positions lie well inside (0, 1)."""
    cells = 4 * terms
    variance = _SPREAD / (1.5 * np.pi)  # in cells squared; balances the cut-off against aliasing
    scaled = positions * cells
    nearest = np.rint(scaled).astype(np.intp)
    fraction = scaled - nearest
    offsets = np.arange(-_SPREAD, _SPREAD + 1)
    grid = np.zeros(cells)
    for start in range(0, len(sizes), 8192):
        part = slice(start, start + 8192)
        bells = np.exp((offsets - fraction[part, None]) ** 2 / (-2 * variance)) * sizes[part, None]
        grid += np.bincount((nearest[part, None] + offsets).ravel(), bells.ravel(), cells)
    frequency = 2 * np.pi * np.arange(terms) / cells
    return np.asarray(np.fft.rfft(grid)[:terms] * np.exp(variance * frequency**2 / 2) / np.sqrt(2 * np.pi * variance))
