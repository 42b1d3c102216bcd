"""Random numbers that were drawn ahead. Each class has a stream for each purpose."""

import sys
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats

# First attempts have streams of their own, so that they get the same numbers however many others are sent.
FIRST_ROUTE, LATER_ROUTE, FIRST_SIZE, LATER_SIZE, FIRST_PATIENCE, LATER_PATIENCE, BACKOFF, THINKING = range(8)
SIZE_AFTER_PREEMPTION = 8
PURPOSES = 9


class Draws(NamedTuple):
    """The streams lie one after another in `values`. Each has a slice for each run of a group of runs.

    So what one run draws does not depend on how long the others are, and short runs need not pause.
    """

    values: Floats
    #: The runs in a group, and the numbers that each can take from a stream without a pause.
    runs_in_a_group: int
    ration: int
    #: For each stream: where it begins, and the length of a slice.
    first: Array
    stride: Array
    #: For each stream: the place of its next number, and the last place from which any event can be supplied.
    place: Array
    last_safe: Array
    #: One number: whether the run must pause for more.
    exhausted: Array


def no_draws() -> Draws:
    none = np.empty(0, np.int64)
    return Draws(np.empty(0), sys.maxsize, 0, none, none, none, none, np.zeros(1, bool))


def stream_of(kind: int, purpose: int) -> int:
    return kind * PURPOSES + purpose


def turn_to_a_run(draws: Draws, run: int) -> None:
    member = run % draws.runs_in_a_group
    for stream in range(len(draws.place)):
        draws.place[stream] = draws.first[stream] + member * draws.stride[stream]
        draws.last_safe[stream] = draws.place[stream] + draws.ration
    draws.exhausted[0] = member == 0


def draw(draws: Draws, stream: int) -> float:
    place = draws.place[stream]
    draws.place[stream] = place + 1
    if place >= draws.last_safe[stream]:
        draws.exhausted[0] = True
    return draws.values[place]


def draw_below(draws: Draws, stream: int, count: int) -> int:
    """Return one of the first `count` whole numbers, from a stream of uniform ones."""
    return int(draw(draws, stream) * count)
