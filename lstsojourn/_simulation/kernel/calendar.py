"""The kinds of event, and the calendar that holds them until they are due.

Any action can schedule any event, an arrival too. The arrivals of the workload are in order already, so they are taken
from their column and spared the heap.
"""

import math

from .heaps import NONE, joined, new_entry, without
from .state import State

# Events at one time happen in this order. Each has a subject, which is noted beside it.
# Shared servers end their jobs before a step can stall them. Other jobs must not start on servers that it takes away.
END_IN_A_GROUP = 0  # station and group
CATCHING_UP = 1  # station and group
NEW_STEP = 2  # station
FIND_THE_RETURN = 3  # station
RETURN = 4  # station
DEPARTURE = 5  # job
OUTRANKING = 6  # station
# An answer at the very moment of its timeout is in time, and so is a start as a job's patience ends.
REFUSAL = 7  # attempt
WITHDRAWAL = 8  # attempt
TIMEOUT = 9  # attempt
GIVING_UP = 10  # job
# Whatever leaves at one moment has made room for what is sent then.
HEDGE = 11  # call
RETRY = 12  # call
END_OF_THINKING = 13  # class
ARRIVAL = 14  # job


def schedule(state: State, time: float, kind: int, subject: int) -> int:
    """Return the event's entry, by which it can be cancelled."""
    entry = new_entry(state.heaps, time, kind, subject)
    state.calendar[0] = joined(state.heaps, state.calendar[0], entry, state.rules.slack)
    return entry


def cancel(state: State, entry: int) -> None:
    state.calendar[0] = without(state.heaps, state.calendar[0], entry, state.rules.slack)


def is_empty(state: State) -> bool:
    """Return whether the run that is being played has no event left."""
    return state.calendar[0] == NONE and state.arrived[0] == state.runs.stop[0]


def has_due_before(state: State, kind: int, now: float) -> bool:
    """Return whether an event of this very moment is still to happen before those of some kind."""
    entry = state.calendar[0]
    return entry != NONE and state.heaps.kind[entry] < kind and state.heaps.key[entry] - now <= state.rules.slack


def take_the_next(state: State) -> tuple[float, int, int]:
    """Take the first event out of the calendar, and return its time, its kind and its subject."""
    job = state.arrived[0]
    arrival = state.jobs.arrival[job] if job < state.runs.stop[0] else math.inf
    entry = state.calendar[0]
    if entry == NONE or arrival < state.heaps.key[entry] - state.rules.slack:
        state.arrived[0] += 1
        return arrival, ARRIVAL, job
    time = state.heaps.key[entry]
    if time >= arrival - state.rules.slack:  # or rounding would add up over a busy period
        time = arrival
    event = time, state.heaps.kind[entry], state.heaps.subject[entry]
    cancel(state, entry)
    return event
