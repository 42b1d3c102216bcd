"""What lies beyond the last time at which a law's function can be read.

A function that underflows says nothing of the tail after it. So a tail is either seen to be a power, or is known
only by how steeply it was falling when it was last seen.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.numbers import Floats
from .source import Function

# The function is probed at each octave up to 1e150 times the typical time, past which squares overflow.
OCTAVES = 500
# A power has slopes on logarithmic axes that agree this closely, relative to 1 + its exponent...
_STEADY = 1e-10
# ...over this many octaves.
_STEADY_OCTAVES = 8
# Slopes that agree this closely differ by rounding alone, so there is no gain in looking further out.
_ROUNDING_OF_A_SLOPE = 5e-14
# A slope that still drifts has up to this many times its drift over those octaves to go.
_DRIFT_TO_COME = 4
# A formula loses digits before it underflows, but its logarithm stays within this of the line. A cut-off does not.
_OFF_THE_LINE = 1.0
# An exponent is rounded to this many decimals, so that a moment on the very limit is found infinite.
_EXPONENT_DECIMALS = 9
# The last readable time is located by this many passes of this many points, which resolves a peak 1e-6 wide.
_PASSES = 5
_POINTS = 33
# The last slope is measured over a fall of at least this much in the logarithm, so that noise does not decide it.
_BASELINE = 2.0


class Tail(NamedTuple):
    """From `start` on, the function falls as t**-exponent. Unless it `is_power`, that is only its last known pace."""

    start: float
    exponent: float
    exponent_error: float
    is_power: bool
    #: Moments from this order on are known to be infinite.
    moment_limit: float


def _power(times: Floats, logs: Floats) -> Tail | None:
    """Return the power that the function settles into and keeps for as long as it can be read, if there is one."""
    if logs.size <= _STEADY_OCTAVES:
        return None
    slopes = sliding_window_view(-np.diff(logs) / math.log(2), _STEADY_OCTAVES)
    spreads = np.ptp(slopes, axis=1) / (1 + abs(slopes[:, 0]))
    steady = np.flatnonzero(spreads < _STEADY)
    for first in steady[np.argsort(np.maximum(spreads[steady], _ROUNDING_OF_A_SLOPE), kind="stable")].tolist():
        exponent = float(slopes[first].mean())
        last = first + _STEADY_OCTAVES
        line = logs[last] - exponent * np.log(times[last:] / times[last])
        if exponent > 0 and (abs(logs[last:] - line) < _OFF_THE_LINE).all():
            error = _DRIFT_TO_COME * float(np.ptp(slopes[first]))
            return Tail(float(times[last]), exponent, error, True, round(exponent, _EXPONENT_DECIMALS))
    return None


def _last_reading(log_function: Function, times: Floats, logs: Floats, floor: Function) -> tuple[float, float]:
    """Return the last time at which the function is above the floor, and its slope there."""
    for remaining in range(_PASSES, -1, -1):
        readable = np.flatnonzero(np.isfinite(logs) & (logs > floor(times)))
        last = readable.max(initial=0)
        if last + 1 == times.size or not remaining:
            break
        finer = np.linspace(times[last], times[last + 1], _POINTS)[1:]
        times = np.append(times[: last + 1], finer)
        logs = np.append(logs[: last + 1], log_function(finer))
    higher = np.flatnonzero(logs[:last] > logs[last] + _BASELINE)
    if not higher.size:
        return float(times[last]), 0.0
    return float(times[last]), float((logs[higher[-1]] - logs[last]) / math.log(times[last] / times[higher[-1]]))


def read_tail(log_function: Function, typical: float, floor: Function) -> Tail:
    """Read the tail of sf(t), or of t pdf(t), from its logarithm. Below `floor`, that is not to be integrated."""
    times = np.ldexp(typical, np.arange(OCTAVES))
    logs = log_function(times)
    count = np.flatnonzero(np.isfinite(logs)).max(initial=0) + 1
    power = _power(times[:count], logs[:count])
    end, slope = _last_reading(log_function, times, logs, floor)
    if power is not None and power.start <= end:
        return power
    moment_limit = math.inf if power is None else power.moment_limit
    return Tail(end, slope, exponent_error=math.inf, is_power=False, moment_limit=moment_limit)
