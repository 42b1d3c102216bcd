"""Servers that are shared.

Jobs that have had equal service form a *group*, and a station's groups lie on a stack, with the least served on top.
They get a server for each job, from the top down, and the last to get any, the *edge*, shares what is left. Under
processor sharing there is only one group, which a new job joins as if it had had the group's service already.

The groups above the edge *run freely*. All have the same speed, so one clock serves them and one heap has their ends.
An event thus touches only the edge and its neighbours, however many servers there are.
"""

import math

from .calendar import CATCHING_UP, END_IN_A_GROUP, cancel, schedule
from .heaps import NONE, joined, new_entry, without
from .rows import in_turn, release, take_a_row
from .state import State
from .turns import number_of, time_for


def speed_of_the_edge(state: State, station: int) -> float:
    """Return the service that each of its jobs gets at a speed of 1."""
    stations = state.stations
    left = stations.servers[station] - stations.free_jobs[station]
    return min(1.0, left / state.groups.members[stations.edge[station]])


def attained_by(state: State, station: int, group: int) -> float:
    if state.groups.free_entry[group] == NONE:
        return state.groups.attained[group]
    return state.groups.attained[group] + state.stations.free_clock[station]


def set_free(state: State, station: int, group: int) -> None:
    groups = state.groups
    stations = state.stations
    groups.attained[group] -= stations.free_clock[station]
    first_end = state.heaps.key[groups.jobs[group]] - groups.attained[group]
    entry = new_entry(state.heaps, first_end, groups.founder[group], group)
    groups.free_entry[group] = entry
    stations.free_groups[station] = joined(state.heaps, stations.free_groups[station], entry, 0.0)
    stations.free_jobs[station] += groups.members[group]


def hold(state: State, station: int, group: int) -> bool:
    """Take a group off the free clock, and return whether it was on it."""
    groups = state.groups
    stations = state.stations
    entry = groups.free_entry[group]
    if entry == NONE:
        return False
    groups.attained[group] = attained_by(state, station, group)
    groups.free_entry[group] = NONE
    stations.free_groups[station] = without(state.heaps, stations.free_groups[station], entry, 0.0)
    stations.free_jobs[station] -= groups.members[group]
    if stations.free_groups[station] == NONE:  # a small reading keeps more digits
        stations.free_clock[station] = 0.0
    return True


def move_the_edge(state: State, station: int) -> None:
    """Make it the last group that gets a server, or the top one if there are no servers."""
    groups = state.groups
    stations = state.stations
    servers = stations.servers[station]
    edge = stations.edge[station]
    while groups.above[edge] != NONE and stations.free_jobs[station] >= servers:
        edge = groups.above[edge]
        hold(state, station, edge)
    while groups.below[edge] != NONE and stations.free_jobs[station] + groups.members[edge] < servers:
        set_free(state, station, edge)
        edge = groups.below[edge]
    stations.edge[station] = edge


def serve_the_groups(state: State, station: int, now: float) -> None:
    """Give each group its service since the last change."""
    stations = state.stations
    elapsed = (now - stations.served_until[station]) * stations.speed[station]
    stations.served_until[station] = now
    if stations.free_groups[station] != NONE:
        stations.free_clock[station] += elapsed
    if stations.edge[station] != NONE:
        state.groups.attained[stations.edge[station]] += elapsed * speed_of_the_edge(state, station)


def schedule_the_next_change(state: State, station: int, now: float) -> None:
    """That is the end of a job, or a group's catching up with the one below it."""
    groups = state.groups
    stations = state.stations
    stations.next_change[station] = NONE
    if stations.edge[station] == NONE:
        return
    move_the_edge(state, station)
    speed = speed_of_the_edge(state, station)
    if speed == 0:
        return
    edge = stations.edge[station]
    attained = groups.attained[edge]
    soonest = math.inf
    kind = subject = NONE
    first_free = stations.free_groups[station]
    if first_free != NONE:
        soonest = state.heaps.key[first_free] - stations.free_clock[station]
        kind = END_IN_A_GROUP
        subject = state.heaps.subject[first_free]
        lead = attained - attained_by(state, station, groups.above[edge])
        if speed < 1 and lead < (1 - speed) * soonest:
            soonest = lead / (1 - speed)
            kind = CATCHING_UP
            subject = groups.above[edge]
    below = groups.below[edge]
    if below != NONE and groups.attained[below] - attained < speed * soonest:
        soonest = (groups.attained[below] - attained) / speed
        kind = CATCHING_UP
        subject = edge
    until_an_end = (state.heaps.key[groups.jobs[edge]] - attained) / speed
    if until_an_end <= soonest:
        soonest = until_an_end
        kind = END_IN_A_GROUP
        subject = edge
    if soonest <= 0 or stations.speed[station] > 0:
        time = now + time_for(state, station, soonest)
        stations.next_change[station] = schedule(state, time, kind, in_turn(station, subject))


def found_a_group(state: State, station: int, job: int) -> int:
    """Put an empty group on top of the stack."""
    groups = state.groups
    stations = state.stations
    below = stations.top_group[station]
    group = take_a_row(groups.rows)
    groups.founder[group] = number_of(state, job)
    groups.attained[group] = 0.0
    groups.members[group] = 0
    groups.jobs[group] = NONE
    groups.free_entry[group] = NONE
    groups.above[group] = NONE
    groups.below[group] = below
    stations.top_group[station] = group
    if below == NONE:
        stations.edge[station] = group
    else:
        groups.above[below] = group
    return group


def join_a_group(state: State, station: int, job: int, now: float) -> None:
    groups = state.groups
    stations = state.stations
    if stations.next_change[station] != NONE:
        cancel(state, stations.next_change[station])
    serve_the_groups(state, station, now)
    top = stations.top_group[station]
    if top == NONE or (attained_by(state, station, top) > 0 and not state.rules.shares_among_all):
        top = found_a_group(state, station, job)
    hold(state, station, top)
    entry = new_entry(state.heaps, groups.attained[top] + state.jobs.left[job], number_of(state, job), job)
    state.jobs.place[job] = entry
    groups.jobs[top] = joined(state.heaps, groups.jobs[top], entry, 0.0)
    groups.members[top] += 1
    if top != stations.edge[station]:
        set_free(state, station, top)
    schedule_the_next_change(state, station, now)


def drop_a_group(state: State, station: int, group: int) -> None:
    """Take a group that is held out of the stack."""
    groups = state.groups
    stations = state.stations
    above = groups.above[group]
    below = groups.below[group]
    release(groups.rows, group)
    if above == NONE:
        stations.top_group[station] = below
    else:
        groups.below[above] = below
    if below != NONE:
        groups.above[below] = above
    if group != stations.edge[station]:
        return
    if below == NONE and above != NONE:
        hold(state, station, above)
        stations.edge[station] = above
    else:
        stations.edge[station] = below


def take_from_a_group(state: State, station: int, group: int, entry: int, has_ended: bool) -> float:
    """Return the work that the job has left."""
    groups = state.groups
    was_free = hold(state, station, group)
    if has_ended:
        groups.attained[group] = max(groups.attained[group], state.heaps.key[entry])
    left = state.heaps.key[entry] - groups.attained[group]
    groups.jobs[group] = without(state.heaps, groups.jobs[group], entry, 0.0)
    groups.members[group] -= 1
    if groups.members[group] == 0:
        drop_a_group(state, station, group)
    elif was_free:
        set_free(state, station, group)
    return left


def end_the_first_job(state: State, station: int, group: int, now: float) -> int:
    """Return the job of a group that has had all its service."""
    serve_the_groups(state, station, now)
    entry = state.groups.jobs[group]
    job = state.heaps.subject[entry]
    take_from_a_group(state, station, group, entry, True)
    schedule_the_next_change(state, station, now)
    return job


def group_of(state: State, station: int, job: int) -> int:
    """Search from the edge, since a job that is taken out is usually among the oldest."""
    groups = state.groups
    number = number_of(state, job)
    group = state.stations.edge[station]
    while groups.founder[group] > number:
        group = groups.below[group]
    while groups.above[group] != NONE and groups.founder[groups.above[group]] <= number:
        group = groups.above[group]
    return group


def leave_a_group(state: State, station: int, job: int, now: float) -> float:
    """Take a job out before its end, and return the work that it has left."""
    if state.stations.next_change[station] != NONE:
        cancel(state, state.stations.next_change[station])
    serve_the_groups(state, station, now)
    left = take_from_a_group(state, station, group_of(state, station, job), state.jobs.place[job], False)
    schedule_the_next_change(state, station, now)
    return left


def catch_up(state: State, station: int, group: int, now: float) -> None:
    """Make a group one with that below it, which never runs freely."""
    groups = state.groups
    serve_the_groups(state, station, now)
    hold(state, station, group)
    below = groups.below[group]
    groups.jobs[below] = joined(state.heaps, groups.jobs[below], groups.jobs[group], 0.0)
    groups.members[below] += groups.members[group]
    drop_a_group(state, station, group)
    schedule_the_next_change(state, station, now)
