"""Searching the transform of an unknown function for oscillations that a short sum would miss."""

from collections.abc import Callable

import numpy as np

from .._core.numbers import Array
from .pointwise import MOST_EXTRA

# The search runs up the line Re s = _LINE / t, a little right of the rules' own. Term k is at Im s = k pi / t.
_LINE = 12
_NEAR_TERMS = np.arange(0, MOST_EXTRA, 4)
_STEPS_IN_AN_OCTAVE = 16
_FAR_TERMS = 2 ** np.arange(11, 24, 1 / _STEPS_IN_AN_OCTAVE)
# Differences of this order remove the smooth background.
_ORDER = 6
# To count, roughness must rise by this factor over its lowest so far.
_RISE = 3
# A peak must rise by this factor over its flanks.
_PROMINENCE = 2
# The flanks of a peak are this many points at each end of the two octaves around it.
_FLANK = 10
# A feature below this share of the transform may be rounding, and is within the tolerance.
_FAINTEST = 1e-10
# A peak is found only to the nearest step, so the sum goes this much further.
_OVERSHOOT = 1.1


def last_resonance(transform: Callable[[Array], Array], t: float) -> float:
    """Return the number of the last term near which the transform has a feature of its own, for times up to t.

    A singularity near the line, far up, is an oscillation that a short sum misses while it seems to converge. Within
    reach, any roughness that rises again counts. Beyond it, a coarse search finds only clear peaks.
    """
    values = transform((_LINE + 1j * np.pi * np.append(_NEAR_TERMS, _FAR_TERMS)) / t)
    near, far = np.split(values, [_NEAR_TERMS.size])
    return max(_last_rise(near), _OVERSHOOT * _last_peak(far, abs(near[0])))


def _last_rise(values: Array) -> float:
    rough = abs(np.diff(values, _ORDER))
    rising = (rough > _RISE * np.minimum.accumulate(rough)) & (rough > _FAINTEST * abs(values[0]))
    return float(_NEAR_TERMS[_ORDER:][rising].max(initial=0))


def _last_peak(values: Array, first_term: float) -> float:
    size = abs(values) * _FAR_TERMS
    windows = np.lib.stride_tricks.sliding_window_view(size, 2 * _STEPS_IN_AN_OCTAVE + 1)
    middle = windows[:, _STEPS_IN_AN_OCTAVE]
    flanks = np.maximum(windows[:, :_FLANK].max(axis=1), windows[:, -_FLANK:].max(axis=1))
    peaks = (middle > _PROMINENCE * flanks) & (middle > _FAINTEST * max(size.max(), first_term))
    return float(_FAR_TERMS[_STEPS_IN_AN_OCTAVE:-_STEPS_IN_AN_OCTAVE][peaks].max(initial=0))
