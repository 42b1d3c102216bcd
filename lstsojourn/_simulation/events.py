"""The event loop: from arrivals and sizes to each job's start and departure."""

from collections.abc import Callable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from itertools import chain
from typing import Any

import numpy as np

from .._core.numbers import Array, Floats
from .._description.description import Description
from .._transforms.roughness.edges import snap

_CHUNK = 50_000
_NOT_RUNNING = -1.0
#: Given a time at which a vacation began and a later arrival, returns the end of the vacation that the arrival finds.
Vacations = Callable[[float, float], float]


def _chunks(arrivals: Floats, ranks: Array, report: Callable[[float], None]) -> Iterator[Iterable[tuple[float, int]]]:
    for first in range(0, arrivals.size, _CHUNK):
        report(first / arrivals.size)
        yield zip(arrivals[first : first + _CHUNK].tolist(), ranks[first : first + _CHUNK].tolist(), strict=True)
    yield [(np.inf, -1)]  # lets the last jobs finish


def serve(
    arrivals: Floats,
    sizes: Floats,
    kinds: Array,
    description: Description,
    vacations: Vacations | None,
    report: Callable[[float], None],
) -> tuple[Floats, Floats]:
    """Return each job's waiting time and sojourn time. `kinds` holds the index of its class."""
    count, servers = arrivals.size, description.servers
    preemptible = [member.preemptible for member in description.classes]
    order = description.discipline.ranks(np.array(description.levels, float)[kinds], arrivals, sizes)
    # One integer orders the jobs: by rank, then by arrival. The job is its remainder.
    ranks = np.unique(order, return_inverse=True)[1] * count + np.arange(count)
    starts, ends, work = np.full(count, -1.0), np.full(count, _NOT_RUNNING), sizes.copy()
    # Views of arrays are nearly as fast as lists, in a quarter of the memory.
    views: list[Any] = [a.data for a in (starts, ends, work, np.array(preemptible)[kinds] & (ranks >= count))]
    start, end, left, yields = views
    waiting: list[int] = []
    running: list[tuple[float, int]] = []  # (time of departure, job); a preempted job leaves a stale entry
    victims: list[int] = []  # minus the ranks of preemptible jobs that have run; some are stale
    free, emptied, crowd = servers, 0.0, 4 * servers

    def begin(rank: int, now: float) -> None:
        job = rank % count
        if start[job] < 0.0:
            start[job] = now
        end[job] = finish = now + left[job]
        heappush(running, (finish, job))
        if yields[job]:
            heappush(victims, -rank)

    for now, rank in chain.from_iterable(_chunks(arrivals, ranks, report)):
        while running and running[0][0] <= now:
            time, job = heappop(running)
            if job < 0:  # the servers are back from a vacation
                free = servers
                while waiting and free:
                    free -= 1
                    begin(heappop(waiting), time)
            elif end[job] == time and left[job] >= 0.0:
                left[job] = -1.0  # it has left
                if waiting:
                    begin(heappop(waiting), time)
                else:
                    free += 1
                    emptied = time
                    if len(victims) > crowd:
                        victims[:] = (entry for entry in victims if left[-entry % count] >= 0)
                        heapify(victims)
        if rank < 0:
            break
        if vacations and free == servers:
            free = 0
            heappush(running, (vacations(emptied, now), -1))
        if free:
            free -= 1
            begin(rank, now)
        else:
            while victims and (left[job := -victims[0] % count] < 0.0 or end[job] == _NOT_RUNNING):
                heappop(victims)
            if victims and -victims[0] // count > rank // count:
                left[job], end[job] = end[job] - now, _NOT_RUNNING
                heappush(waiting, -heappop(victims))
                begin(rank, now)
            else:
                heappush(waiting, rank)

    # The clock's rounding must not smear an atom: a job that never waits takes exactly its size.
    undelayed = (starts == arrivals) & (ends == arrivals + sizes)
    return starts - arrivals, np.where(undelayed, sizes, snap(ends - arrivals, 64 * ends))
