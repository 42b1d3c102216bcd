"""The error of a quantile: how far one must go from it until the CDF is surely on the other side of its level."""

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._transforms.leaves.elementary import cumulative_hazard
from .._transforms.node import Kind
from .evaluator import Evaluator, Result
from .quantiles import cdf_and_sf, list_atoms
from .tabulate import any_quantiles

# Distances are relative to the quantile. They start at rounding, and grow by a factor that keeps the bound close.
_FIRST_DISTANCE = 4 * EPS
_GROWTH = 3.0
# A quantile that may be off by this many times its size has no bound worth the name.
_FARTHEST = 1e3
# An atom reaches a level that it misses by less than this, as nine tenths reach 0.9 however they round.
_ROUNDING_OF_A_LEVEL = 1e-12


def _hazard_bounds(time: Evaluator, t: Floats) -> tuple[Floats, Floats]:
    log_sf, error = time.evaluate("logsf", t)
    # With an infinite error, the value is the logarithm of about half of a bound on sf.
    least = np.where(error == np.inf, -log_sf - 1, -log_sf - error)
    return np.where(log_sf == -np.inf, np.inf, least), -log_sf + error


def _distance(time: Evaluator, t: Floats, hazard: Floats, first: Floats, later: bool) -> Floats:
    """Return how much earlier, or later, the true quantiles may be."""
    unit = np.where(t > 0, t, EPS * time.scale)
    distance = first * unit
    pending = np.arange(t.size)
    farthest = _FARTHEST * np.where(t > 0, t, time.scale)
    while pending.size:
        if later:
            least, _ = _hazard_bounds(time, t[pending] + distance[pending])
            crossed = least >= hazard[pending]
        else:
            _, most = _hazard_bounds(time, t[pending] - distance[pending])
            crossed = most < hazard[pending]
        pending = pending[~crossed]
        distance[pending] *= _GROWTH
        distance[pending[distance[pending] > farthest[pending]]] = np.inf
        pending = pending[distance[pending] < np.inf]
    low, high = time.support
    room = high - t if later else t - low
    return np.minimum(distance, room)


def _is_atom(time: Evaluator, t: Floats) -> Array:
    if time.has_atoms:
        return np.isin(t, list_atoms(time, float(t.max())).times)
    return (t == 0) & (time.at_zero > 0)


def _reached_by_an_atom(time: Evaluator, t: Floats, hazard: Floats) -> Array:
    reached = _is_atom(time, t)
    if reached.any():
        reached[reached] = _hazard_bounds(time, t[reached])[0] >= hazard[reached] * (1 - _ROUNDING_OF_A_LEVEL)
    return reached


def estimate_quantiles(time: Evaluator, kind: Kind, levels: Floats) -> Result:
    """Return the times at which "cdf" or "sf" reaches each level, and bounds on their absolute errors."""
    times, hazard_errors = any_quantiles(time, kind, levels)
    errors = np.where(np.isnan(times), np.nan, 0.0)
    inside = (levels > 0) & (levels < 1)
    errors[inside & np.isinf(times)] = np.inf
    inside &= np.isfinite(times)
    if inside.any():
        t = times[inside]
        with np.errstate(all="ignore"):
            hazard = cumulative_hazard(*cdf_and_sf(kind, levels[inside]))
            # A quantile seldom has ten times the relative accuracy of its hazard, so the smaller steps are skipped.
            first = np.clip(np.nan_to_num(hazard_errors[inside] / 10), _FIRST_DISTANCE, 1e-3)
            earlier = _distance(time, t, hazard, first, later=False)
            later = np.zeros(t.size)
            open_ended = ~_reached_by_an_atom(time, t, hazard)
            later[open_ended] = _distance(time, t[open_ended], hazard[open_ended], first[open_ended], later=True)
        errors[inside] = np.maximum(earlier, later) + EPS * t
    return times, errors
