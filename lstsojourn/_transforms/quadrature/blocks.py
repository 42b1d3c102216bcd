"""The transform of a large sample, without a pass over the sample for each value.

Within a block of the time axis, exp(-sx) is a polynomial in x to rounding error. So the samples in a block can be
replaced by weights at a fixed set of Chebyshev points. The larger |s| is, the narrower the blocks must be.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._core.arithmetic import DOUBLES
from ..._core.numbers import Array, Floats

_POINTS = 66
_WIDEST = 64.0  # |s| times the width of a block
_BASE_LEVEL = 10  # level k has 2**k blocks; coarser levels are made from this one
_VANISHED = 37.0  # exp(-37) is below rounding
_CHEBYSHEV = chebyshev.chebpts1(_POINTS)


@cache
def _matrices() -> tuple[Floats, Floats]:
    """Return the maps from Chebyshev moments to weights, and from the weights of two blocks to those of one."""
    to_weights = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV, _POINTS - 1))
    halves = np.concatenate([_CHEBYSHEV - 1, _CHEBYSHEV + 1]) / 2
    return to_weights, chebyshev.chebvander(halves, _POINTS - 1) @ to_weights


def direct_sum(s: Array, times: Floats, weights: Floats, remainders: bool) -> Array:
    """Return sum(weights * exp(-s * times)), and on request the two remainders, summed term by term."""
    results = np.empty((3 if remainders else 1, s.size), complex)
    chunk = 1 + 20_000 // max(times.size, 1)
    for i in range(0, s.size, chunk):
        z = np.multiply.outer(s[i : i + chunk], times)
        terms = DOUBLES.exp_remainders(z) if remainders else (np.exp(-z),)
        results[:, i : i + chunk] = [term @ (weights * times**k) for k, term in enumerate(terms)]
    return results


class Blocks:
    """Sorted positive times with weights, condensed level by level as the levels are needed."""

    def __init__(self, times: Floats, weights: Floats) -> None:
        self._times, self._weights = times, weights
        self.span = float(times[-1]) * (1 + 1e-12)
        self._tables: dict[tuple[int, int], Floats] = {}

    def _table(self, level: int, count: int) -> Floats:
        """Return the weights in the first `count` blocks of a level, or in more of them."""
        count = 1 << (level if level <= _BASE_LEVEL else min(level, max(6, (count - 1).bit_length())))
        if (level, count) not in self._tables:
            if level < _BASE_LEVEL:
                self._tables[level, count] = self._table(level + 1, 0).reshape(count, -1) @ _matrices()[1]
            else:
                self._tables[level, count] = self._condense(math.ldexp(self.span, -level), count)
        return self._tables[level, count]

    def _condense(self, width: float, count: int) -> Floats:
        moments = np.zeros((count, _POINTS))
        stop = int(np.searchsorted(self._times, count * width))
        for start in range(0, stop, 16_384):
            part = slice(start, min(start + 16_384, stop))
            places = self._times[part] / width
            blocks = np.minimum(places.astype(np.intp), count - 1)
            firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
            polynomials = chebyshev.chebvander(2 * (places - blocks) - 1, _POINTS - 1).T
            moments[blocks[firsts]] += np.add.reduceat(polynomials * self._weights[part], firsts, axis=1).T
        return moments @ _matrices()[0]

    def as_one_block(self) -> tuple[Floats, Floats]:
        """Return a few times and weights that stand for the sample while |s| * span is small."""
        return self.span * (_CHEBYSHEV + 1) / 2, self._table(0, 1)[0]

    def transform(self, s: Array) -> Array:
        levels = np.frexp(abs(s) * (self.span / _WIDEST))[1].clip(0, 1000)
        levels[s.real < 0] = -1  # growing terms would swamp the interpolation
        result = np.empty(s.size, complex)
        for level in np.unique(levels).tolist():
            where = np.flatnonzero(levels == level)
            for part in np.array_split(where, 1 + where.size // 256):
                result[part] = self._at_level(s[part], level)
        return result

    def _at_level(self, s: Array, level: int) -> Array:
        reach = min(self.span, _VANISHED / max(float(s.real.min()), 1e-300))
        width, within = math.ldexp(self.span, -max(level, 0)), int(np.searchsorted(self._times, reach))
        count = max(1, math.ceil(reach / width))
        if level < 0 or within < _POINTS + count:
            return np.asarray(direct_sum(s, self._times[:within], self._weights[:within], False)[0])
        # The points are symmetric about the middle of the block, which halves the exponentials.
        left = np.exp(np.multiply.outer(-width * _CHEBYSHEV[: _POINTS // 2] / 2, s))
        waves = np.concatenate([left, 1 / left[::-1]])
        by_block = (self._table(level, count)[:count] @ waves.view(float)).view(complex)
        # Horner's rule in exp(-s * width), by halves, so that each step is one array operation.
        while len(by_block) > 1:
            half = (len(by_block) + 1) // 2
            by_block[: len(by_block) - half] += by_block[half:] * np.exp(-s * (width * half))
            by_block = by_block[:half]
        return np.asarray(by_block[0] * np.exp(-s * (width / 2)))
