"""Keeping times that are short decimals as they were written."""

import numpy as np

from .numbers import EPS, Floats

# The powers of ten that a double holds exactly.
_TENS = np.array([float(10**k) for k in range(23)])


def snap(times: Floats, operands: Floats | None = None) -> Floats:
    """Undo the rounding of a sum of short decimals, so that 0.1 + 0.2 is 0.3. A difference needs its larger operand."""
    size = times if operands is None else operands
    places = 11 - np.floor(np.log10(np.fmin(np.fmax(size, 1e-300), 1e300))).astype(np.intp)
    up = _TENS.take(places, mode="clip")
    down = _TENS.take(-places, mode="clip")
    decimal = np.rint(times * up / down) * down / up
    return np.where(abs(decimal - times) <= 2 * EPS * size, decimal, times)
