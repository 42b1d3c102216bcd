"""Keeping times that are short decimals as they were written."""

import numpy as np

from .numbers import EPS, Floats


def snap(times: Floats, operands: Floats | None = None) -> Floats:
    """Undo the rounding of a sum of short decimals, so that 0.1 + 0.2 is 0.3. A difference needs its larger operand."""
    size = times if operands is None else operands
    places = np.clip(11 - np.floor(np.log10(np.maximum(size, 1e-300))), -22, 22)
    up = 10.0 ** np.maximum(places, 0)
    down = 10.0 ** np.maximum(-places, 0)
    decimal = np.rint(times * up / down) * down / up
    return np.where(abs(decimal - times) <= 2 * EPS * size, decimal, times)
