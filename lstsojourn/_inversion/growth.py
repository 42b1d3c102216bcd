"""What a transform near the real axis says of its function's growth, and of its size up to a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats

# The values of t Re s that are tried. The exponential of the last is still a double.
_RUNGS_IN_AN_OCTAVE = 3
_RUNGS = 2 ** (np.arange(29) / _RUNGS_IN_AN_OCTAVE)
# The rung at which s F(s) averages f over times before t: later ones weigh less than exp(-12).
_AVERAGING_RUNG = int(np.searchsorted(_RUNGS, 12))
# Off the real axis, where the transform of a function that changes sign has zeros.
_DIRECTION = 1 + 0.2j
# Below this a value is about to lose digits to underflow.
_SMALLEST = 1e-290
# From one rung to the next, log F falls by equal steps for a power of t. For a function that starts more flatly than
# any power, the steps grow: by 1.26 for a delay, and by 1.12 for exp(-1 / t).
_FLAT = 1.05


class Growth(NamedTuple):
    """For each time t, what is known of the function before inverting it."""

    #: The t Re s at which exp(s t) F(s) is least. On a line through it, little cancels and later times weigh little.
    saddle: Floats
    #: The s at which s F(s) is an average of the function that its later growth does not inflate.
    averaging: Array
    #: Whether the function is still zero, or below anything that doubles can tell from zero.
    not_started: Array
    #: Whether the transform leaves the range of doubles before the saddle, although the function has started.
    out_of_range: Array


def growth_at(transform: Callable[[Array], Array], t: Floats) -> Growth:
    """Return the growth of the function around each time."""
    moduli = abs(transform(_DIRECTION * _RUNGS / t[:, None]))
    usable = np.isfinite(moduli) & (moduli > _SMALLEST)
    logs = np.log(np.where(usable, moduli, np.inf))
    best = np.argmin(logs + _RUNGS, axis=1)
    last = _RUNGS.size - 1 - np.argmax(usable[:, ::-1], axis=1)
    earlier, before, at_best = (logs[np.arange(t.size), np.maximum(best - back, 0)] for back in (2, 1, 0))
    unreached = best == last
    # Before a delay the function has no size of its own, and is measured against what follows.
    not_started = unreached & ((best < 2) | (before - at_best > _FLAT * (earlier - before)))
    rung = np.where(not_started, 0, np.maximum(best, _AVERAGING_RUNG))
    return Growth(_RUNGS[best], _DIRECTION * _RUNGS[rung] / t, not_started, unreached & ~not_started)
