"""A loop for the commonest queues, which need no calendar: jobs go by level or age, and none is interrupted or lost.

A job's end is then known when it starts, as in Kiefer and Wolfowitz's recursion. `benchmarks/kernel.py` shows what that
gains, and the tests hold the loop to the kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .kernel.aging import has_overtaken

_NOBODY = -1
# Compiled, a pass over this many servers is quicker than the branches of a heap, which cannot be foreseen.
_MOST_SORTED = 32


class Pool(NamedTuple):
    """A run. The jobs are in order of arrival, and the levels are numbered from 0, the best."""

    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: The level of each kind.
    levels: Array
    #: If jobs age, a level is that of a slope, and these are the slopes. Otherwise it is empty.
    slopes: Floats
    waits: Floats
    #: A binary heap of the times at which the servers come free, which may be kept in rising order.
    free_at: Floats
    is_sorted: bool
    #: The first and the last job that waits at each level, and the job behind each job.
    first: Array
    last: Array
    behind: Array
    #: One number each: the jobs that have arrived, and those that wait.
    arrived: Array
    waiting: Array
    slack: float


def idle_pool(
    jobs: tuple[Floats, Floats, Array], lines: tuple[Array, Floats], servers: int, slack: float, is_compiled: bool
) -> Pool:
    """The jobs are arrival times, sizes and kinds. The lines are the level of each kind, and the slopes."""
    level_count = int(lines[0].max()) + 1
    count = jobs[0].size
    return Pool(
        *jobs,
        *lines,
        waits=np.empty(count),
        free_at=np.full(servers, -np.inf),
        is_sorted=is_compiled and servers <= _MOST_SORTED,
        first=np.full(level_count, _NOBODY, np.int32),
        last=np.full(level_count, _NOBODY, np.int32),
        behind=np.empty(count, np.int32),
        arrived=np.zeros(1, np.int64),
        waiting=np.zeros(1, np.int64),
        slack=slack,
    )


def arrival_of(arrivals: Floats, job: int) -> float:
    if job == len(arrivals):
        return math.inf
    return arrivals[job]


def admit(pool: Pool, job: int) -> None:
    """Put a job at the end of its level's line."""
    level = pool.levels[pool.kinds[job]]
    if pool.first[level] == _NOBODY:
        pool.first[level] = job
    else:
        pool.behind[pool.last[level]] = job
    pool.behind[job] = _NOBODY
    pool.last[level] = job


def level_by_aging(pool: Pool, steepest: int, now: float) -> int:
    """Return the level whose first job has gained the most priority, given the steepest at which any job waits."""
    best = steepest
    for level in range(steepest + 1, len(pool.first)):
        job = pool.first[level]
        if _NOBODY < job < pool.first[best]:
            wait = now - pool.arrivals[pool.first[best]]
            if not has_overtaken(pool.slopes[best], wait, pool.slopes[level], now - pool.arrivals[job], pool.slack):
                best = level
    return best


def take_the_best(pool: Pool, now: float) -> int:
    level = 0
    while pool.first[level] == _NOBODY:
        level += 1
    if len(pool.slopes):
        level = level_by_aging(pool, level, now)
    job = pool.first[level]
    pool.first[level] = pool.behind[job]
    return job


def hold_the_first_server(free_at: Floats, servers: int, until: float) -> None:
    place = 0
    child = 1
    while child < servers:
        if child + 1 < servers and free_at[child + 1] < free_at[child]:
            child += 1
        if until <= free_at[child]:
            break
        free_at[place] = free_at[child]
        place = child
        child = 2 * place + 1
    free_at[place] = until


def hold_the_first_in_order(free_at: Floats, until: float) -> None:
    for place in range(len(free_at) - 1):
        following = free_at[place + 1]
        free_at[place] = min(following, until)
        until = max(following, until)
    free_at[len(free_at) - 1] = until


def start_jobs(pool: Pool, count: int) -> None:
    """Give the first server that comes free its next job, so many times."""
    arrivals = pool.arrivals
    free_at = pool.free_at
    slack = pool.slack
    arrived = pool.arrived[0]
    waiting = pool.waiting[0]
    next_arrival = arrival_of(arrivals, arrived)
    for _ in range(count):
        now = free_at[0]
        while next_arrival < now - slack:
            admit(pool, arrived)
            arrived += 1
            waiting += 1
            next_arrival = arrival_of(arrivals, arrived)
        if waiting:
            job = take_the_best(pool, now)
            waiting -= 1
            if next_arrival <= now + slack:  # or rounding would add up over a busy period
                now = next_arrival
        else:
            job = arrived
            now = next_arrival
            arrived += 1
            next_arrival = arrival_of(arrivals, arrived)
        wait = now - arrivals[job]
        pool.waits[job] = wait if wait > slack else 0.0
        if pool.is_sorted:
            hold_the_first_in_order(free_at, now + pool.sizes[job])
        else:
            hold_the_first_server(free_at, len(free_at), now + pool.sizes[job])
    pool.arrived[0] = arrived
    pool.waiting[0] = waiting
