"""Random numbers that were drawn ahead. Each class has a stream for each purpose."""

from typing import NamedTuple

from ..._core.numbers import Array, Floats

# First attempts have streams of their own, so that they get the same numbers however many others are sent.
FIRST_ROUTE, LATER_ROUTE, FIRST_SIZE, LATER_SIZE, FIRST_PATIENCE, LATER_PATIENCE, BACKOFF, THINKING = range(8)
PURPOSES = 8


class Draws(NamedTuple):
    """The streams lie one after another in `values`."""

    values: Floats
    #: For each stream: the place of its next number, and the last place from which any event can be supplied.
    place: Array
    last_safe: Array
    #: One number: whether the run must pause for more.
    exhausted: Array


def stream_of(kind: int, purpose: int) -> int:
    return kind * PURPOSES + purpose


def draw(draws: Draws, stream: int) -> float:
    place = draws.place[stream]
    draws.place[stream] = place + 1
    if place >= draws.last_safe[stream]:
        draws.exhausted[0] = True
    return draws.values[place]


def draw_below(draws: Draws, stream: int, count: int) -> int:
    """Return one of the first `count` whole numbers, from a stream of uniform ones."""
    return int(draw(draws, stream) * count)
