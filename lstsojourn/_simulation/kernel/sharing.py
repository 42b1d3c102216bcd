"""Servers that are shared.

Jobs that have had equal service form a *group*, and a station's groups lie on a stack, with the least served on top.
They get a server for each job, from the top down, and the last to get any shares what is left. Under processor sharing
there is only one group, which a new job joins as if it had had the group's service already.
"""

import math

from .calendar import CATCHING_UP, END_IN_A_GROUP, cancel, schedule
from .heaps import NONE, joined, new_entry, without
from .rows import in_turn, release, take_a_row
from .state import State
from .turns import number_of, time_for


def speed_of(state: State, group: int, servers: int) -> float:
    """Return the service that each job of a group gets at a speed of 1, if so many servers are left for it."""
    return min(1.0, max(servers, 0) / state.groups.members[group])


def serve_the_groups(state: State, station: int, now: float) -> None:
    """Give each group its service since the last change."""
    stations = state.stations
    elapsed = (now - stations.served_until[station]) * stations.speed[station]
    stations.served_until[station] = now
    servers = stations.servers[station]
    group = stations.top_group[station]
    while group != NONE and servers > 0:
        state.groups.attained[group] += elapsed * speed_of(state, group, servers)
        servers -= state.groups.members[group]
        group = state.groups.below[group]


def schedule_the_next_change(state: State, station: int, now: float) -> None:
    """That is the end of a job, or a group's catching up with the one below it."""
    groups = state.groups
    soonest = math.inf
    kind = subject = NONE
    servers = state.stations.servers[station]
    group = state.stations.top_group[station]
    while group != NONE and servers > 0:
        speed = speed_of(state, group, servers)
        servers -= groups.members[group]
        below = groups.below[group]
        gain = 0.0 if below == NONE else speed - speed_of(state, below, servers)
        if gain > 0 and groups.attained[below] - groups.attained[group] < gain * soonest:
            soonest = (groups.attained[below] - groups.attained[group]) / gain
            kind = CATCHING_UP
            subject = group
        until_an_end = (state.heaps.key[groups.jobs[group]] - groups.attained[group]) / speed
        if until_an_end <= soonest:
            soonest = until_an_end
            kind = END_IN_A_GROUP
            subject = group
        group = below
    next_change = state.stations.next_change
    next_change[station] = NONE
    if kind != NONE and (soonest <= 0 or state.stations.speed[station] > 0):
        next_change[station] = schedule(state, now + time_for(state, station, soonest), kind, in_turn(station, subject))


def join_a_group(state: State, station: int, job: int, now: float) -> None:
    groups = state.groups
    stations = state.stations
    if stations.next_change[station] != NONE:
        cancel(state, stations.next_change[station])
    serve_the_groups(state, station, now)
    top = stations.top_group[station]
    if top == NONE or (groups.attained[top] > 0 and not state.rules.shares_among_all):
        group = take_a_row(groups.rows)
        groups.founder[group] = number_of(state, job)
        groups.attained[group] = 0.0
        groups.members[group] = 0
        groups.jobs[group] = NONE
        groups.below[group] = top
        top = stations.top_group[station] = group
    entry = new_entry(state.heaps, groups.attained[top] + state.jobs.left[job], number_of(state, job), job)
    state.jobs.place[job] = entry
    groups.jobs[top] = joined(state.heaps, groups.jobs[top], entry, 0.0)
    groups.members[top] += 1
    schedule_the_next_change(state, station, now)


def drop_a_group(state: State, station: int, group: int) -> None:
    below = state.groups.below
    release(state.groups.rows, group)
    above = state.stations.top_group[station]
    if above == group:
        state.stations.top_group[station] = below[group]
        return
    while below[above] != group:
        above = below[above]
    below[above] = below[group]


def take_from_a_group(state: State, station: int, group: int, entry: int, now: float) -> None:
    groups = state.groups
    groups.jobs[group] = without(state.heaps, groups.jobs[group], entry, 0.0)
    groups.members[group] -= 1
    if groups.members[group] == 0:
        drop_a_group(state, station, group)
    schedule_the_next_change(state, station, now)


def end_the_first_job(state: State, station: int, group: int, now: float) -> int:
    """Return the job of a group that has had all its service."""
    groups = state.groups
    serve_the_groups(state, station, now)
    entry = groups.jobs[group]
    job = state.heaps.subject[entry]
    groups.attained[group] = max(groups.attained[group], state.heaps.key[entry])
    take_from_a_group(state, station, group, entry, now)
    return job


def leave_a_group(state: State, station: int, job: int, now: float) -> float:
    """Take a job out before its end, and return the work that it has left."""
    groups = state.groups
    if state.stations.next_change[station] != NONE:
        cancel(state, state.stations.next_change[station])
    serve_the_groups(state, station, now)
    group = state.stations.top_group[station]
    while groups.founder[group] > number_of(state, job):
        group = groups.below[group]
    entry = state.jobs.place[job]
    left = state.heaps.key[entry] - groups.attained[group]
    take_from_a_group(state, station, group, entry, now)
    return left


def catch_up(state: State, station: int, group: int, now: float) -> None:
    """Make a group one with that below it."""
    groups = state.groups
    serve_the_groups(state, station, now)
    below = groups.below[group]
    groups.jobs[below] = joined(state.heaps, groups.jobs[below], groups.jobs[group], 0.0)
    groups.members[below] += groups.members[group]
    drop_a_group(state, station, group)
    schedule_the_next_change(state, station, now)
