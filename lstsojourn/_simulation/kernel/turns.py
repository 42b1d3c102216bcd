"""The line of a station, and servers that each have one job at a time."""

from .calendar import DEPARTURE, cancel, schedule
from .heaps import NONE, joined, new_entry, without
from .state import State


def rank_slack(state: State) -> float:
    """Only the work that is left is read from the clock, and so is rounded with it."""
    return state.rules.slack if state.rules.ranks_work_left else 0.0


def join_the_line(state: State, station: int, job: int) -> None:
    line = state.stations.line
    entry = new_entry(state.heaps, state.jobs.rank[job], 0, job)
    state.jobs.place[job] = entry
    line[station] = joined(state.heaps, line[station], entry, rank_slack(state))


def leave_the_line(state: State, station: int, job: int) -> None:
    line = state.stations.line
    line[station] = without(state.heaps, line[station], state.jobs.place[job], rank_slack(state))


def take_a_server(state: State, station: int, job: int, now: float) -> None:
    jobs = state.jobs
    state.stations.busy[station] += 1
    jobs.end[job] = now + jobs.left[job]
    jobs.event[job] = schedule(state, jobs.end[job], DEPARTURE, job)
    if jobs.interruptible[job]:
        # The work that jobs in service have left keeps the order of their ends.
        weakness = jobs.end[job] if state.rules.ranks_work_left else jobs.rank[job]
        jobs.place[job] = new_entry(state.heaps, -weakness, 0, -job)
        weakest = state.stations.weakest
        weakest[station] = joined(state.heaps, weakest[station], jobs.place[job], rank_slack(state))


def free_a_server(state: State, station: int, job: int) -> None:
    state.stations.busy[station] -= 1
    if state.jobs.interruptible[job]:
        weakest = state.stations.weakest
        weakest[station] = without(state.heaps, weakest[station], state.jobs.place[job], rank_slack(state))


def outranks_the_weakest(state: State, station: int, job: int, now: float) -> bool:
    weakest = state.stations.weakest[station]
    if weakest == NONE:
        return False
    weakness = -state.heaps.key[weakest]
    if state.rules.ranks_work_left:
        return now + state.jobs.rank[job] + state.rules.slack < weakness
    return state.jobs.rank[job] < weakness


def interrupt_the_weakest(state: State, station: int, now: float) -> None:
    jobs = state.jobs
    job = -state.heaps.subject[state.stations.weakest[station]]
    cancel(state, jobs.event[job])
    jobs.event[job] = NONE
    free_a_server(state, station, job)
    jobs.left[job] = jobs.end[job] - now
    if state.rules.ranks_work_left:
        jobs.rank[job] = jobs.left[job]
    join_the_line(state, station, job)
