"""Merging the jobs of the classes into one stream."""

from collections.abc import Sequence

import numpy as np

from .._core.numbers import Array, Floats
from .compiling import call, is_compiled
from .interleaving import Stream, interleave

# With more classes than this, a look at the next job of each takes longer than a merge sort.
_MOST_SCANNED = 16


def merged(
    times: Sequence[Floats], sizes: Sequence[Floats], kinds: Sequence[int], count: int
) -> tuple[Floats, Floats, Array]:
    """Return the times, sizes and kinds of the first `count` jobs. At a tie, the earlier class goes first."""
    if len(kinds) == 1:
        return times[0][:count], sizes[0][:count], np.full(count, kinds[0], np.int32)
    lengths = np.array([part.size for part in times], np.int64)
    own_kinds = np.array(kinds, np.int32)
    if len(kinds) > _MOST_SCANNED or not is_compiled():
        arrivals = np.concatenate(times)
        order = np.argsort(arrivals, kind="stable")[:count]  # which merges sorted runs quickly
        return arrivals[order], np.concatenate(sizes)[order], np.repeat(own_kinds, lengths)[order]
    classes = Stream(_end_to_end(times), _end_to_end(sizes), own_kinds)
    places = np.cumsum(lengths + 1) - (lengths + 1)
    stream = Stream(np.empty(count), np.empty(count), np.empty(count, np.int32))
    call(interleave, stream, classes, places, classes.times[places])
    return stream


def _end_to_end(parts: Sequence[Floats]) -> Floats:
    return np.concatenate([piece for part in parts for piece in (part, [np.inf])])
