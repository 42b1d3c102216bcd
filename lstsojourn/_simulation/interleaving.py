"""The loop that merges the jobs of a few classes."""

from typing import NamedTuple

from .._core.numbers import Array, Floats


class Stream(NamedTuple):
    times: Floats
    sizes: Floats
    kinds: Array


def interleave(stream: Stream, classes: Stream, places: Array, heads: Floats) -> None:
    """Fill a stream from classes that lie end to end, have one kind each, and close with an infinite time.

    Each class has the place and the time of its next job.
    """
    for job in range(len(stream.times)):
        first = 0
        earliest = heads[0]
        for other in range(1, len(heads)):  # with no branch, since none could be foreseen
            first += (other - first) * (heads[other] < earliest)
            earliest = min(earliest, heads[other])
        place = places[first]
        stream.times[job] = earliest
        stream.sizes[job] = classes.sizes[place]
        stream.kinds[job] = classes.kinds[first]
        places[first] = place + 1
        heads[first] = classes.times[place + 1]
