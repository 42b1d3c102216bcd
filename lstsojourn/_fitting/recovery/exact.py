"""Each job's size, where the clock is fine enough to show who was present when."""

from bisect import bisect_left

import numpy as np

from ..._core.numbers import Floats
from .following import Followed, follow_least_served, follow_turns
from .formulas import is_in_order, servers_shown, sizes_in_order, sizes_when_shared
from .stays import Stays, System

# One odd job in this many is put down to the logging, and not to the system.
_ODD_JOBS = 10_000
# Servers are missed if this many jobs should have shown them.
_WITNESSES = 10
# Sizes are shuffled among this many jobs for each server.
_SHUFFLED_PER_SERVER = 4


def can_be_followed(system: System) -> bool:
    """Return whether the ends of jobs show whose turn it was.

    They do not if a job that is ranked by its whole size can be nearly done when a smaller one takes another server.
    """
    discipline = system.discipline
    ranks_whole_sizes = discipline.favours_short_jobs and not (discipline.ranks_work_left or discipline.shares_among)
    return not (ranks_whole_sizes and discipline.preempts and system.servers > 1)


def exact_sizes(stays: Stays, system: System, slack: float) -> Followed:
    """Return the sizes with which a system gives these response times. Times may be off by `slack`."""
    discipline = system.discipline
    if discipline.shares_among == "all":
        return Followed(sizes_when_shared(stays, system.servers))
    if discipline.shares_among:
        return Followed(follow_least_served(stays, system.servers))
    if system.serves_in_order and is_in_order(stays, system.servers):
        return Followed(np.maximum(sizes_in_order(stays, system.servers), 0))

    levels = system.levels(stays.kinds)
    # Of two jobs that are present together, the one with less to do leaves first. So the ends can rank the jobs.
    return follow_turns(stays, system, discipline.ranks(levels, stays.arrivals, stays.ends), slack)


def is_possible(found: Followed) -> bool:
    return len(found.unserved) <= found.sizes.size // _ODD_JOBS


def fewest_servers(stays: Stays, system: System, slack: float, most: int) -> int:
    """Return the fewest servers that could have made a log which the system's own could not, or `most` + 1."""

    def suffice(servers: int) -> bool:
        return is_possible(exact_sizes(stays, system._replace(servers=servers), slack))

    enough = min(stays.most_present(), most + 1)
    if system.serves_in_order:
        bound = int(servers_shown(stays, slack).max())
        if system.servers < bound < enough and suffice(bound):
            enough = bound
            if not suffice(bound - 1):
                return bound
    return bisect_left(range(enough), True, min(system.servers + 1, enough), key=suffice)


def fewer_servers_seen(stays: Stays, sizes: Floats, system: System, slack: float) -> int | None:
    """Return the servers that a log shows, if the system would surely have shown more.

    No size below zero refutes too many servers. But on more servers, more short jobs pass long ones.
    """
    if not system.serves_in_order:
        return None
    seen = int(servers_shown(stays, slack).max())
    if seen >= system.servers:
        return None
    nearby = np.arange(sizes.size) // (_SHUFFLED_PER_SERVER * system.servers)
    shuffled = sizes[np.argsort(nearby + np.random.default_rng(0).random(sizes.size))]
    control = stays._replace(responses=system.responses(stays.arrivals, shuffled, stays.kinds))
    witnesses = np.count_nonzero(servers_shown(control, slack) > seen)
    return seen if witnesses >= _WITNESSES else None


def looks_in_order(stays: Stays, system: System, slack: float) -> bool:
    """Return whether a log that is said to have had another discipline is just as first come, first served makes it."""
    if system.serves_in_order or servers_shown(stays, slack).max() > system.servers:
        return False
    found = np.arange(stays.arrivals.size) - np.searchsorted(np.sort(stays.ends), stays.arrivals + slack)
    return bool(np.count_nonzero(found > system.servers) >= _WITNESSES * system.servers)
