"""The line of a station, and servers that each have one job at a time."""

import math

from .aging import has_overtaken
from .calendar import DEPARTURE, cancel, schedule
from .heaps import NONE, joined, new_entry, without
from .restarts import start_over
from .rows import in_turn
from .state import State


def rank_slack(state: State) -> float:
    """Only the work that is left is read from the clock, and so is rounded with it."""
    return state.rules.work_slack if state.rules.ranks_work_left else 0.0


def number_of(state: State, job: int) -> int:
    return state.jobs.number[job] if len(state.jobs.number) else job


def as_a_subject(state: State, job: int) -> int:
    return in_turn(state.jobs.number[job], job) if len(state.jobs.number) else job


def line_of(state: State, station: int, job: int) -> int:
    if len(state.slopes):
        return station * len(state.slopes) + int(state.jobs.rank[job])
    return station


def head_of(state: State, line: int) -> int:
    return state.heaps.subject[state.stations.line[line]]


def first_by_aging(state: State, station: int, now: float) -> int:
    sent = state.jobs.sent
    best = NONE
    best_slope = 0.0
    for row in range(len(state.slopes)):
        line = station * len(state.slopes) + row
        if state.stations.line[line] == NONE:
            continue
        job = head_of(state, line)
        slope = state.slopes[row]
        if best != NONE:
            if number_of(state, best) < number_of(state, job):
                continue
            if has_overtaken(best_slope, now - sent[best], slope, now - sent[job], state.rules.slack):
                continue
        best = job
        best_slope = slope
    return best


def first_in_line(state: State, station: int, now: float) -> int:
    """Return the job whose turn is next, where any waits."""
    if len(state.slopes):
        return first_by_aging(state, station, now)
    return head_of(state, station)


def join_the_line(state: State, station: int, job: int) -> None:
    lines = state.stations.line
    line = line_of(state, station, job)
    entry = new_entry(state.heaps, state.jobs.rank[job], number_of(state, job), job)
    state.jobs.place[job] = entry
    state.stations.waiting[station] += 1
    lines[line] = joined(state.heaps, lines[line], entry, rank_slack(state))


def leave_the_line(state: State, station: int, job: int) -> None:
    lines = state.stations.line
    line = line_of(state, station, job)
    state.stations.waiting[station] -= 1
    lines[line] = without(state.heaps, lines[line], state.jobs.place[job], rank_slack(state))


def work_clock(state: State, station: int, now: float) -> float:
    if not state.rules.changes_speed:
        return now
    stations = state.stations
    return stations.worked[station] + (now - stations.speed_since[station]) * stations.speed[station]


def time_for(state: State, station: int, work: float) -> float:
    """Return how long one server takes over some work at the present speed. In a stall that is for ever."""
    speed = state.stations.speed[station]
    if work <= 0:
        return 0.0
    if speed == 0:
        return math.inf
    return work / speed


def schedule_the_departure(state: State, station: int, job: int, now: float) -> None:
    jobs = state.jobs
    time = jobs.end[job]
    if state.rules.changes_speed:
        time = now + time_for(state, station, jobs.end[job] - work_clock(state, station, now))
    jobs.event[job] = NONE
    if time < math.inf or state.stations.speed[station] > 0:
        jobs.event[job] = schedule(state, time, DEPARTURE, as_a_subject(state, job))


def list_as_held(state: State, station: int, job: int) -> None:
    last = state.stations.last_held[station]
    state.jobs.held_before[job] = last
    state.jobs.held_after[job] = NONE
    if last != NONE:
        state.jobs.held_after[last] = job
    state.stations.last_held[station] = job


def strike_from_the_held(state: State, station: int, job: int) -> None:
    before = state.jobs.held_before[job]
    after = state.jobs.held_after[job]
    if before != NONE:
        state.jobs.held_after[before] = after
    if after == NONE:
        state.stations.last_held[station] = before
    else:
        state.jobs.held_before[after] = before


def take_a_server(state: State, station: int, job: int, now: float) -> None:
    jobs = state.jobs
    state.stations.busy[station] += 1
    jobs.is_held[job] = True
    jobs.end[job] = work_clock(state, station, now) + jobs.left[job]
    schedule_the_departure(state, station, job, now)
    if state.rules.changes_speed:
        list_as_held(state, station, job)
    if jobs.interruptible[job]:
        # The work that jobs in service have left keeps the order of their ends.
        weakness = jobs.end[job] if state.rules.ranks_work_left else jobs.rank[job]
        jobs.place[job] = new_entry(state.heaps, -weakness, -number_of(state, job), job)
        weakest = state.stations.weakest
        weakest[station] = joined(state.heaps, weakest[station], jobs.place[job], rank_slack(state))


def free_a_server(state: State, station: int, job: int) -> None:
    state.stations.busy[station] -= 1
    state.jobs.is_held[job] = False
    if state.rules.changes_speed:
        strike_from_the_held(state, station, job)
    if state.jobs.interruptible[job]:
        weakest = state.stations.weakest
        weakest[station] = without(state.heaps, weakest[station], state.jobs.place[job], rank_slack(state))


def outranks_the_weakest(state: State, station: int, job: int, now: float) -> bool:
    """While more servers are busy than on duty, none may start a job, and so none is interrupted."""
    weakest = state.stations.weakest[station]
    if weakest == NONE or state.stations.busy[station] > state.stations.servers[station]:
        return False
    weakness = -state.heaps.key[weakest]
    if state.rules.ranks_work_left:
        return work_clock(state, station, now) + state.jobs.rank[job] + state.rules.work_slack < weakness
    return state.jobs.rank[job] < weakness


def is_done(state: State, job: int, now: float) -> bool:
    """Return whether a job that holds a server departs at this very moment."""
    event = state.jobs.event[job]
    return event != NONE and state.heaps.key[event] <= now + state.rules.slack


def interrupt_the_weakest(state: State, station: int, now: float) -> None:
    jobs = state.jobs
    job = state.heaps.subject[state.stations.weakest[station]]
    if jobs.event[job] != NONE:  # a stalled job has no departure
        cancel(state, jobs.event[job])
    jobs.event[job] = NONE
    free_a_server(state, station, job)
    jobs.left[job] = jobs.end[job] - work_clock(state, station, now)
    if state.rules.restarts:
        start_over(state, job)
    if state.rules.ranks_work_left:
        jobs.rank[job] = jobs.left[job]
    join_the_line(state, station, job)
