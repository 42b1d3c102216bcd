"""Searching the whole numbers for the fewest that are enough."""

import math
from bisect import bisect_left
from collections.abc import Callable

# At this load, and with so many, either the waits are gone or they fall very slowly.
_ALL_BUT_IDLE = 0.1
_MANY = 16
# Where more can do harm, each number that is tried is this many times the one before it, or the next.
_CAREFUL_GROWTH = 1.1


def fewest_near(
    guess: int, work: float, allowed: range, is_enough: Callable[[int], bool], stride: int = 0
) -> int | None:
    """Stride outward from a guess, and return None if no number is enough. The load would fill `work` of them.

    The first stride suits a rough guess, unless it is given.
    """
    most = allowed[-1]
    enough = min(max(guess, allowed.start), most)
    too_few = enough
    stride = stride or max(math.isqrt(enough) // 2, 1)
    while too_few in allowed and is_enough(too_few):
        enough = too_few
        too_few = max(enough - stride, enough // 2, allowed.start - 1)
        stride *= 2
    while not is_enough(enough):
        # One look at the most spares all the numbers on the way there, each of which may be too close to call.
        is_idle = work < _ALL_BUT_IDLE * enough and enough >= _MANY
        if enough == most or (is_idle and not is_enough(most)):
            return None
        too_few = enough
        enough = min(enough + stride, most)
        stride *= 2
    return bisect_left(range(enough), True, too_few + 1, key=is_enough)


def first_enough(allowed: range, is_enough: Callable[[int], bool]) -> int | None:
    """Climb in short steps, for a range of numbers that are enough and beyond which they fail again."""
    too_few = allowed.start - 1
    while too_few < allowed[-1]:
        count = min(max(too_few + 1, int(too_few * _CAREFUL_GROWTH)), allowed[-1])
        if is_enough(count):
            return bisect_left(range(count), True, too_few + 1, key=is_enough)
        too_few = count
    return None
