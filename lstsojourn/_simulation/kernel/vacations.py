"""Vacations. Idle servers take one after another, and only the one that an arrival finds is put in the calendar."""

from .calendar import FIND_THE_RETURN, RETURN, schedule
from .state import State


def find_the_return(state: State, station: int, now: float) -> None:
    """Schedule the end of the vacation that is under way, or pause the run if too few were drawn to reach it."""
    block = state.vacations
    idle_since = state.stations.idle_since
    idle = now - idle_since[station]
    if idle > 2 * block.skip:
        idle_since[station] = now - block.skip - idle % block.skip
    origin = idle_since[station] - block.ends[block.taken[0]]
    too_early = now - state.rules.slack
    last = len(block.ends) - 1
    if origin + block.ends[last] < too_early:
        idle_since[station] = origin + block.ends[last]
        block.taken[0] = last
        block.exhausted[0] = True
        schedule(state, now, FIND_THE_RETURN, station)
        return
    first = block.taken[0]
    while first < last:
        middle = (first + last) // 2
        if origin + block.ends[middle] < too_early:
            first = middle + 1
        else:
            last = middle
    block.taken[0] = first
    schedule(state, max(origin + block.ends[first], now), RETURN, station)
