"""Confidence intervals by batch means, which allow for the correlation between neighbouring jobs."""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats

_BATCHES = 20
# If the pieces of a batch are correlated less than this, whole batches are nearly independent.
_MOST_CORRELATION = 0.6
#: Pieces that differ by this share differ only by the rounding of their sums.
ROUNDING = 1e-14
# Below this the correction for skewness is nothing, and its formula would lose digits.
_NO_SKEW = 1e-6


class Ratio(NamedTuple):
    """An average over the jobs of a run, and how far the truth may lie below and above it."""

    value: float
    below: float
    above: float
    #: Whether the batches are long enough for that.
    independent: bool
    #: The pieces of the run that added anything.
    events: int


def critical_value(confidence: float, batches: int = _BATCHES) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(batches - 1, (1 + confidence) / 2))


def for_skewness(t: float, skewness: Floats) -> Floats:
    """Return the critical value for the upper end (Willink, 2005).

    Delays are skewed: a calm run gives both a low value and a small error.
    """
    a = np.maximum(skewness / 6, _NO_SKEW)
    return np.where(a > _NO_SKEW, (1 - np.cbrt(1 - 6 * a * (t + a))) / (2 * a), t)


def ratio(totals: Floats, counts: Floats, confidence: float) -> Ratio:
    """Return the sum of the totals over that of the counts. Both are given for consecutive pieces of a run."""
    value = float(totals.sum() / counts.sum())
    residuals = (totals - value * counts) / counts.sum()
    spread = float(residuals @ residuals)
    events = int(np.count_nonzero(totals))
    if math.sqrt(spread) <= ROUNDING * abs(value):
        return Ratio(float(f"{value:.14g}"), 0.0, 0.0, True, events)
    batches = np.bincount(np.arange(residuals.size) * _BATCHES // residuals.size, residuals)
    error = math.sqrt(batches @ batches * _BATCHES / (_BATCHES - 1))
    t = critical_value(confidence)
    upper_t = float(for_skewness(t, ((residuals / math.sqrt(spread)) ** 3).sum()))
    independent = bool(residuals[1:] @ residuals[:-1] <= _MOST_CORRELATION * spread)
    return Ratio(value, t * error, max(t, upper_t) * error, independent, events)
