"""Taking events from the calendar, and handing each to its action."""

from .actions import arrive, come_back, depart, depart_from_a_group, give_up
from .calendar import (
    ARRIVAL,
    CATCHING_UP,
    DEPARTURE,
    END_IN_A_GROUP,
    FIND_THE_RETURN,
    GIVING_UP,
    RETURN,
    is_empty,
    take_the_next,
)
from .sharing import catch_up
from .state import State
from .vacations import find_the_return


def act(state: State, kind: int, subject: int, now: float) -> None:
    if kind == ARRIVAL:
        arrive(state, subject, now)
    elif kind == DEPARTURE:
        depart(state, subject, now)
    elif kind == END_IN_A_GROUP:
        depart_from_a_group(state, subject, now)
    elif kind == CATCHING_UP:
        catch_up(state, subject, now)
    elif kind == GIVING_UP:
        give_up(state, subject, now)
    elif kind == FIND_THE_RETURN:
        find_the_return(state, subject, now)
    elif kind == RETURN:
        come_back(state, subject, now)


def step(state: State) -> None:
    now, kind, subject = take_the_next(state)
    act(state, kind, subject, now)


def run(state: State, events: int) -> None:
    """Play so many events, or fewer if none is left or more vacations must be drawn."""
    for _ in range(events):
        if is_empty(state) or state.vacations.exhausted[0]:
            return
        step(state)
