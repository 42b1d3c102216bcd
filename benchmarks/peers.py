"""The CDF transforms of models A and B, as an expert would write them by hand."""

from typing import Any

import mpmath
import numpy as np

_GAP = 2 * 600**0.5


def cdf_a(s: Any) -> Any:
    """Field's class 6, with the square root split so that Talbot's contour stays on one branch."""
    a = s + 50
    busy = 60 / (a + np.sqrt(a - _GAP) * np.sqrt(a + _GAP))
    return busy / ((10 - 9 * busy) * s)


def cdf_a_in_mpmath(s: Any) -> Any:
    a, gap = s + 50, 2 * mpmath.sqrt(600)
    busy = 60 / (a + mpmath.sqrt(a - gap) * mpmath.sqrt(a + gap))
    return busy / ((10 - 9 * busy) * s)


def cdf_b(s: Any) -> Any:
    """Class 3 behind an Erlang and an exponential class, with Newton's method on Kendall's equation."""
    u = s + 0.65
    for _ in range(40):
        erlang, exponential = 2 / (u + 2), 1 / (u + 1)
        miss = u - s - 0.65 + 0.25 * erlang * erlang + 0.4 * exponential
        step = miss / (1 - 0.25 * erlang * erlang * erlang - 0.4 * exponential * exponential)
        u = u - step
        if np.max(np.abs(step)) < 1e-9:
            break
    own = 1.8 / (u + 2) + 0.1 / (1 + 5.5 * u)
    return 0.1625 * u * own / ((s - 0.1875 * (1 - own)) * s)
