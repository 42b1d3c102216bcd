"""A loop for the commonest schedules, which need no calendar: jobs start in order of arrival, unless they give up.

A job's end is then known when it starts, since the speeds are known ahead. `benchmarks/kernel.py` shows what that
gains, and the tests hold the loop to the kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._description.outcomes import ABANDONED
from .kernel.roster import change_after, row_of, step_at
from .kernel.state import NO_STEP, Roster, Runs
from .uninterrupted import hold_the_first_server


class Line(NamedTuple):
    """Some runs. The jobs are in order of arrival, run by run."""

    arrivals: Floats
    sizes: Floats
    #: The time at which each gives up. It is empty if no job ever does.
    deadlines: Floats
    starts: Floats
    ends: Floats
    fates: Array
    runs: Runs
    roster: Roster
    changes_speed: bool
    slack: float
    #: A binary heap of the ends of the jobs that were last given a server. Some may be past.
    free_at: Floats
    #: One number each: the size of that heap, the jobs that were played, and the time before which none can start.
    held: Array
    played: Array
    now: Floats


def empty_line(jobs: tuple[Floats, Floats, Floats], runs: Runs, roster: Roster, slack: float) -> Line:
    """`jobs` has the arrivals, the sizes and the deadlines."""
    arrivals, sizes, deadlines = jobs
    return Line(
        arrivals,
        sizes,
        deadlines,
        starts=np.empty(sizes.size),
        ends=np.empty(sizes.size),
        fates=np.zeros(sizes.size, np.int8),
        runs=runs,
        roster=roster,
        changes_speed=bool((roster.speed != 1).any()),
        slack=slack,
        free_at=np.empty(roster.servers.max()),
        held=np.zeros(1, np.int64),
        played=np.zeros(1, np.int64),
        now=np.full(1, -np.inf),
    )


def end_of(roster: Roster, step: int) -> float:
    """Return the time until which a step's servers and speed hold."""
    coming = change_after(roster, step)
    return math.inf if coming == NO_STEP else coming * roster.step


def hold_another_server(line: Line, until: float) -> None:
    place = line.held[0]
    line.held[0] += 1
    while place > 0 and line.free_at[(place - 1) // 2] > until:
        line.free_at[place] = line.free_at[(place - 1) // 2]
        place = (place - 1) // 2
    line.free_at[place] = until


def wait_for_a_server(line: Line, arrival: float) -> int:
    """Move on to the first time at which fewer servers are busy than on duty, and return its step."""
    roster = line.roster
    now = line.now[0]
    if now <= arrival + line.slack:
        now = arrival
    step = step_at(roster, now + line.slack)
    while line.held[0] >= roster.servers[row_of(roster, step)]:
        first = line.free_at[0] if line.held[0] else math.inf
        change = end_of(roster, step)
        if first <= now + line.slack:
            line.held[0] -= 1
            hold_the_first_server(line.free_at, line.held[0], line.free_at[line.held[0]])
        elif first < change - line.slack or change == math.inf:
            now = first
        else:
            now = change
            step = change_after(roster, step)
    line.now[0] = now
    return step


def end_of_work(line: Line, work: float, now: float, step: int) -> float:
    roster = line.roster
    if not line.changes_speed or work == 0:
        return now + work
    while True:
        speed = roster.speed[row_of(roster, step)]
        change = end_of(roster, step)
        if speed > 0 and now + work / speed <= change + line.slack:
            return now + work / speed
        work -= (change - now) * speed
        now = change
        step = change_after(roster, step)


def begin_the_next_run(line: Line) -> None:
    line.runs.current[0] += 1
    line.runs.stop[0] = line.runs.stops[line.runs.current[0]]
    line.held[0] = 0
    line.now[0] = -math.inf


def play_in_order(line: Line, count: int) -> None:
    """Play so many jobs. One that gives up leaves the server that it waited for to the next."""
    for job in range(line.played[0], line.played[0] + count):
        if job == line.runs.stop[0]:
            begin_the_next_run(line)
        step = wait_for_a_server(line, line.arrivals[job])
        now = line.now[0]
        if len(line.deadlines) and line.deadlines[job] < now - line.slack:
            line.fates[job] = ABANDONED
            line.starts[job] = line.ends[job] = line.deadlines[job]
        else:
            line.starts[job] = now
            line.ends[job] = end_of_work(line, line.sizes[job], now, step)
            hold_another_server(line, line.ends[job])
    line.played[0] += count
