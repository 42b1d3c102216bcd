"""Servers and a speed that change from step to step. Only the changes that find jobs are put in the calendar."""

import math

from .calendar import NEW_STEP, cancel, schedule
from .heaps import NONE
from .sharing import schedule_the_next_change, serve_the_groups
from .state import NO_STEP, Roster, State
from .turns import is_done, schedule_the_departure, work_clock


def row_of(roster: Roster, step: int) -> int:
    rows = len(roster.servers)
    if roster.repeats:
        return step % rows
    return min(max(step, 0), rows - 1)


def step_at(roster: Roster, time: float) -> int:
    steps = time / roster.step
    if not roster.repeats:  # far from its rows, the number of a step may not fit in an integer
        steps = min(max(steps, 0.0), float(len(roster.servers)))
    return math.floor(steps)


def change_after(roster: Roster, step: int) -> int:
    """Return the next step whose servers or speed differ, or `NO_STEP`."""
    row = row_of(roster, step)
    coming = roster.next_change[row]
    if coming != NO_STEP and roster.repeats:
        return coming + step - row
    return coming


def take_up_a_step(state: State, station: int, step: int, now: float) -> None:
    """Set the servers and their speed, and schedule the next change of either."""
    roster = state.roster
    stations = state.stations
    row = row_of(roster, step)
    stations.servers[station] = roster.servers[row]
    stations.speed[station] = roster.speed[row]
    stations.speed_since[station] = now
    coming = stations.coming_step[station] = change_after(roster, step)
    if coming != NO_STEP:
        schedule(state, coming * roster.step, NEW_STEP, station)


def find_the_step(state: State, station: int, now: float) -> None:
    """Bring an empty station up to date."""
    state.stations.worked[station] = 0.0
    take_up_a_step(state, station, step_at(state.roster, now + state.rules.slack), now)


def move_the_departures(state: State, station: int, now: float) -> None:
    """A job that is due at this very moment has had all its service, whatever the speed is from now on."""
    jobs = state.jobs
    job = state.stations.last_held[station]
    while job != NONE:
        if not is_done(state, job, now):
            if jobs.event[job] != NONE:
                cancel(state, jobs.event[job])
            schedule_the_departure(state, station, job, now)
        job = jobs.held_before[job]


def follow_the_roster(state: State, station: int, step: int, now: float) -> None:
    """Carry the jobs that are in service into a new step."""
    stations = state.stations
    old_speed = stations.speed[station]
    if state.rules.shares:
        serve_the_groups(state, station, now)
    stations.worked[station] = work_clock(state, station, now)
    take_up_a_step(state, station, step, now)
    if state.rules.shares:
        if stations.next_change[station] != NONE:
            cancel(state, stations.next_change[station])
        schedule_the_next_change(state, station, now)
    elif stations.speed[station] != old_speed:
        move_the_departures(state, station, now)
