"""What the laws' samplers share. Each of them keeps one rule: a longer sample begins with a shorter one."""

import numpy as np

from .caching import cached_property
from .numbers import Array, Floats

# An index has this many slots for each choice, so that few slots hold two, but only so many in all.
_SLOTS_FOR_EACH = 8
_FEWEST_SLOTS = 2**10
_MOST_SLOTS = 2**21
# Fewer draws than this are found by bisection, which is then as quick.
_WORTH_AN_INDEX = 256


def side_stream(rng: np.random.Generator) -> np.random.Generator:
    """Return an independent stream. However much is drawn from it, the rest of `rng` stays the same."""
    return np.random.default_rng(rng.integers(2**32, size=4, dtype=np.uint32))


class Choices:
    """Chooses among some weights by inversion, through Chen and Asau's index table."""

    def __init__(self, weights: Floats) -> None:
        rising = np.cumsum(weights)
        self._levels = rising / rising[-1]

    @cached_property
    def _index(self) -> Array:
        """The choice at the start of each slot. Their number is a power of two, so that no edge is rounded."""
        slots = min(max(1 << (_SLOTS_FOR_EACH * self._levels.size).bit_length(), _FEWEST_SLOTS), _MOST_SLOTS)
        return np.cumsum(np.bincount(np.ceil(self._levels * slots).astype(np.intp)))[:slots]

    def at(self, uniforms: Floats) -> Array:
        """Return the choice for each of some numbers in [0, 1)."""
        if uniforms.size < _WORTH_AN_INDEX:
            return np.searchsorted(self._levels, uniforms, side="right")
        chosen = self._index[(uniforms * self._index.size).astype(np.intp)]
        later = np.flatnonzero(self._levels[chosen] <= uniforms)
        chosen[later] = np.searchsorted(self._levels, uniforms[later], side="right")
        return chosen
