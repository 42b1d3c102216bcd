"""Taking events from the calendar, and handing each to its action."""

from .actions import arrive, begin_a_step, come_back, depart, depart_from_a_group, fill_the_servers, give_up
from .calendar import (
    ARRIVAL,
    CATCHING_UP,
    DEPARTURE,
    END_IN_A_GROUP,
    FIND_THE_RETURN,
    GIVING_UP,
    NEW_STEP,
    OUTRANKING,
    RETURN,
    is_empty,
    take_the_next,
)
from .draws import turn_to_a_run
from .rows import number_in, row_in
from .sharing import catch_up
from .state import State
from .vacations import find_the_return


def offer_servers(state: State, kind: int, subject: int, now: float) -> None:
    """Act on an event that can let waiting jobs start. They share one call, since each call is compiled afresh."""
    station = subject
    if kind == DEPARTURE:
        station = state.jobs.station[subject]
        depart(state, station, subject, now)
    elif kind == NEW_STEP:
        begin_a_step(state, station, now)
    elif kind == RETURN:
        come_back(state, station, now)
    fill_the_servers(state, station, now)


def act(state: State, kind: int, subject: int, now: float) -> None:
    if kind == ARRIVAL:
        arrive(state, subject, now)
    elif kind in (DEPARTURE, NEW_STEP, RETURN, OUTRANKING):
        offer_servers(state, kind, subject, now)
    elif kind == END_IN_A_GROUP:
        depart_from_a_group(state, number_in(subject), row_in(subject), now)
    elif kind == CATCHING_UP:
        catch_up(state, number_in(subject), row_in(subject), now)
    elif kind == GIVING_UP:
        give_up(state, subject, now)
    elif kind == FIND_THE_RETURN:
        find_the_return(state, subject, now)


def step(state: State) -> None:
    now, kind, subject = take_the_next(state)
    act(state, kind, subject, now)


def is_over(state: State) -> bool:
    return is_empty(state) and state.runs.current[0] == len(state.runs.stops) - 1


def begin_the_next_run(state: State) -> None:
    """The last one has left every station empty, so only the clock must be set back."""
    runs = state.runs
    runs.current[0] += 1
    runs.stop[0] = runs.stops[runs.current[0]]
    for station in range(len(state.stations.idle_since)):
        state.stations.idle_since[station] = runs.origins[runs.current[0]]
    turn_to_a_run(state.draws, runs.current[0])


def run(state: State, events: int) -> None:
    """Play so many events, or fewer if none is left or more random numbers are needed."""
    for _ in range(events):
        if state.vacations.exhausted[0] or state.draws.exhausted[0]:
            return
        if not is_empty(state):
            step(state)
        elif is_over(state):
            return
        else:
            begin_the_next_run(state)
