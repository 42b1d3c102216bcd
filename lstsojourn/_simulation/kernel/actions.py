"""What happens to a job at a station, from its arrival to its departure."""

import math

from ..._description.outcomes import ABANDONED, BLOCKED
from .calendar import FIND_THE_RETURN, GIVING_UP, OUTRANKING, cancel, has_due_before, schedule
from .heaps import NONE
from .roster import find_the_step, follow_the_roster
from .sharing import end_the_first_job, join_a_group
from .state import NO_STEP, NOT_YET, State
from .turns import (
    as_a_subject,
    first_in_line,
    free_a_server,
    head_of,
    interrupt_the_weakest,
    join_the_line,
    leave_the_line,
    outranks_the_weakest,
    take_a_server,
)


def has_a_free_server(state: State, station: int) -> bool:
    stations = state.stations
    if stations.away[station]:
        return False
    return state.rules.shares or stations.busy[station] < stations.servers[station]


def begin(state: State, station: int, job: int, now: float) -> None:
    if state.jobs.start[job] == NOT_YET:
        state.jobs.start[job] = now
    if state.rules.shares:
        join_a_group(state, station, job, now)
    else:
        take_a_server(state, station, job, now)


def wait(state: State, station: int, job: int) -> None:
    jobs = state.jobs
    join_the_line(state, station, job)
    jobs.event[job] = NONE
    if state.rules.has_patience and jobs.deadline[job] < math.inf:
        jobs.event[job] = schedule(state, jobs.deadline[job], GIVING_UP, as_a_subject(state, job))


def fill_the_servers(state: State, station: int, now: float) -> None:
    while state.stations.waiting[station]:
        if not has_a_free_server(state, station):
            # Only a fall in the servers, or a new size, can have kept a job waiting behind a weaker one.
            if not (state.rules.has_a_roster or state.rules.rank_by_new_size):
                return
            if state.stations.weakest[station] == NONE:  # as it always is if jobs age
                return
            if not outranks_the_weakest(state, station, head_of(state, station), now):
                return
            if has_due_before(state, OUTRANKING, now):  # a departure may yet make room
                schedule(state, now, OUTRANKING, station)
                return
            interrupt_the_weakest(state, station, now)
        job = first_in_line(state, station, now)  # with a new size, it may be the one that was just interrupted
        leave_the_line(state, station, job)
        if state.jobs.event[job] != NONE:  # it no longer gives up
            cancel(state, state.jobs.event[job])
        begin(state, station, job, now)


def lose(state: State, job: int, fate: int, now: float) -> None:
    state.jobs.fate[job] = fate
    state.jobs.start[job] = now
    state.jobs.end[job] = now


def finish(state: State, station: int, job: int, now: float) -> None:
    state.jobs.end[job] = now
    state.stations.present[station] -= 1
    state.stations.idle_since[station] = now


def wake(state: State, station: int, now: float) -> None:
    """An empty station has no events of its own. So an arrival must find out what has become of its servers."""
    stations = state.stations
    if state.rules.has_a_roster and stations.coming_step[station] == NO_STEP:
        find_the_step(state, station, now)
    # A vacation after the record delays no recorded job. Without it, later runs do not depend on how long this one is.
    if state.rules.takes_vacations and not stations.away[station] and now < state.runs.recorded_until:
        stations.away[station] = True
        schedule(state, now, FIND_THE_RETURN, station)


def arrive(state: State, job: int, now: float) -> None:
    stations = state.stations
    station = state.jobs.station[job]
    if stations.present[station] == stations.capacity[station]:
        lose(state, job, BLOCKED, now)
        return
    if stations.present[station] == 0:
        wake(state, station, now)
    stations.present[station] += 1
    if not has_a_free_server(state, station):
        interrupts = outranks_the_weakest(state, station, job, now)
        if interrupts and state.rules.rank_by_new_size:  # who goes first is known only once the new size is
            schedule(state, now, OUTRANKING, station)
            interrupts = False
        if not interrupts:
            wait(state, station, job)
            return
        interrupt_the_weakest(state, station, now)
    begin(state, station, job, now)


def depart(state: State, station: int, job: int, now: float) -> None:
    free_a_server(state, station, job)
    finish(state, station, job, now)


def depart_from_a_group(state: State, station: int, group: int, now: float) -> int:
    """Return the job that departs."""
    job = end_the_first_job(state, station, group, now)
    finish(state, station, job, now)
    return job


def give_up(state: State, job: int, now: float) -> None:
    station = state.jobs.station[job]
    leave_the_line(state, station, job)
    state.stations.present[station] -= 1
    lose(state, job, ABANDONED, now)


def begin_a_step(state: State, station: int, now: float) -> None:
    step = state.stations.coming_step[station]
    state.stations.coming_step[station] = NO_STEP
    if state.stations.present[station]:
        follow_the_roster(state, station, step, now)


def come_back(state: State, station: int, now: float) -> None:
    state.stations.away[station] = False
    state.stations.idle_since[station] = now  # all who came may have given up
