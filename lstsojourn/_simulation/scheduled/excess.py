"""What lies in the far tail of a law, which a sample of a given size is likely to lack."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._distributions.distribution import time_of
from ..._distributions.law import Law

# The times that are looked at, in means: four to the octave.
_TIMES = 2.0 ** np.arange(-4, 40, 0.25)
_AT_ONCE = 32
# The largest of n values is as likely as not to lie below the time that a share of this over n exceeds.
_MEDIAN_OF_THE_LARGEST = np.log(2)


class Excess(NamedTuple):
    """For each of some times t: P(X > t), E[max(X - t, 0)] and E[max(X**2 - t**2, 0)], erring on the high side."""

    times: Floats
    sf: Floats
    first: Floats
    second: Floats
    mean: float

    def largest_of(self, draws: Floats) -> Array:
        """Return the place of the time that the largest of so many values usually reaches."""
        shares = _MEDIAN_OF_THE_LARGEST / np.maximum(draws, 1)
        return np.searchsorted(-self.sf[:-1], -shares)

    def time_to_fill(self, share: float) -> float:
        """Return the age that at most this share of the work in service has passed."""
        return float(self.times[np.searchsorted(-self.first[:-1], -share * self.mean)])


@lru_cache(maxsize=256)
def excess_of(law: Law) -> Excess:
    mean = law.mean()
    times = mean * _TIMES
    sf = np.zeros(times.size)
    for first in range(0, times.size, _AT_ONCE):
        block = slice(first, first + _AT_ONCE)
        with np.errstate(all="ignore"):
            values, errors = time_of(law).evaluator.evaluate("sf", times[block], thorough=False)
        sf[block] = np.where(values > errors, values, 0.0)
        if not sf[block][-1]:
            break
    sf = np.minimum.accumulate(sf)

    def beyond(heights: Floats) -> Floats:
        areas = (heights[:-1] + heights[1:]) / 2 * np.diff(times)
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    return Excess(times, sf, beyond(sf), beyond(2 * times * sf), mean)
