"""Sizes from response times in closed form. The jobs are in order of arrival."""

import numpy as np

from ..._core.numbers import Array, Floats
from .stays import Stays


def sizes_in_order(stays: Stays, servers: int) -> Floats:
    """Under first come, first served, a job starts when all but `servers` - 1 of the earlier jobs have left.

    That is the job's size only if `is_in_order` holds.
    """
    freed = np.sort(stays.ends)[:-servers]
    waits = np.zeros(stays.arrivals.size)
    waits[servers:] = np.maximum(freed - stays.arrivals[servers:], 0)
    return stays.responses - waits


def sizes_when_shared(stays: Stays, servers: int) -> Floats:
    """Under processor sharing, a job's size is the integral of min(1, servers / jobs present) over its stay.

    The sum of these sizes is the work that was done, under any discipline.
    """
    count = stays.arrivals.size
    times = np.concatenate([stays.arrivals, stays.ends])
    order = np.argsort(times, kind="stable")
    present = np.cumsum(np.where(order < count, 1, -1))[:-1]
    slowing = 1 - servers / np.maximum(present, servers)
    # Summing the time that is lost leaves the response of a job that was never slowed exactly as it is.
    lost = np.empty(times.size)
    lost[order] = np.append(0, np.cumsum(slowing * np.diff(times[order])))
    return np.maximum(stays.responses - (lost[count:] - lost[:count]), 0)


def _overtaken(stays: Stays, earlier: Array, slack: float) -> Array:
    """Return how many earlier jobs each one leaves behind, less the later ones that leave before it.

    A job that leaves n earlier ones behind was served beside them all, which takes n + 1 servers.
    """
    others_gone = np.searchsorted(np.sort(stays.ends), stays.ends + slack, side="right") - 1
    return earlier - others_gone


def is_in_order(stays: Stays, servers: int) -> bool:
    """Return whether the jobs can have begun in the order in which they stand, with their times as they are."""
    return bool(_overtaken(stays, np.arange(stays.arrivals.size), 0.0).max() < servers)


def servers_shown(stays: Stays, slack: float, instant: float | None = None) -> Array:
    """Return a lower bound from each job on the servers under first come, first served. Times may be off by `slack`.

    A job that took no longer than `instant`, which is by default the slack, may have needed no server.
    """
    instant = slack if instant is None else instant
    surely_earlier = np.searchsorted(stays.arrivals, stays.arrivals - slack)
    overtaken = np.maximum(_overtaken(stays, surely_earlier, slack), 0)
    return np.where(stays.responses > instant, overtaken, 0) + 1
