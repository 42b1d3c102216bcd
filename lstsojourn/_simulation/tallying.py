"""Loops that add up, in one pass over a run's jobs, what shows whether the run can be trusted."""

from typing import NamedTuple

from .._core.numbers import Array, Floats
from .._description.outcomes import SERVED


class Stays(NamedTuple):
    """The jobs of a run, in order of arrival."""

    arrivals: Floats
    kinds: Array
    sojourn: Floats
    fates: Array


class Tally(NamedTuple):
    """A run is cut into parts of consecutive jobs. The first is the warm-up, and the others are recorded."""

    #: By part and by class: the jobs, their time in the system, the work of those served, and those that are lost.
    counts: Floats
    stays: Floats
    work: Floats
    lost: Floats
    #: By class: the largest recorded sizes, in rising order.
    largest: Floats
    #: The jobs of the warm-up that stay beyond its end, and the recorded jobs that stay beyond theirs.
    crossing: Array


def keep_among_the_largest(largest: Floats, k: int, size: float) -> None:
    place = 0
    while place + 1 < largest.shape[1] and largest[k, place + 1] < size:
        largest[k, place] = largest[k, place + 1]
        place += 1
    largest[k, place] = size


def add_up(tally: Tally, jobs: Stays, sizes: Floats, work: Floats, bounds: Array) -> int:
    """Fill a tally of the parts between some bounds, and return the number of crossing jobs."""
    arrivals, kinds, sojourn, fates = jobs
    counts, stays, served_work, lost, largest, crossing = tally
    crossed = 0
    for part in range(len(bounds) - 1):
        edge = arrivals[bounds[-1] if part else bounds[1]]
        for job in range(bounds[part], bounds[part + 1]):
            k = kinds[job]
            stay = sojourn[job]
            counts[part, k] += 1
            stays[part, k] += stay
            if fates[job] == SERVED:
                served_work[part, k] += work[job]
            else:
                lost[part, k] += 1
            if arrivals[job] + stay > edge:
                crossing[crossed] = job
                crossed += 1
            if part and sizes[job] > largest[k, 0]:
                keep_among_the_largest(largest, k, sizes[job])
    return crossed


def add_up_by_time(present: Floats, lost: Floats, jobs: Stays, edges: Floats) -> None:
    """Add the time present and the jobs lost, by class, before the first edge and between each edge and the next."""
    arrivals, kinds, sojourn, fates = jobs
    first = 0
    for job in range(len(arrivals)):
        since = arrivals[job]
        if since > edges[-1]:
            return
        while since > edges[first]:
            first += 1
        k = kinds[job]
        if fates[job] != SERVED:
            lost[k, first] += 1
        until = min(since + sojourn[job], edges[-1])
        span = first
        while until > edges[span]:
            present[k, span] += edges[span] - since
            since = edges[span]
            span += 1
        present[k, span] += until - since
