"""The event loop for servers that are shared. Like `loop.py`, it is compiled as it stands.

Jobs that have had equal service form a *group*, and the groups lie on a stack, with the least served on top. They get
a server for each job, from the top down, and the last to get any shares what is left. Under processor sharing there is
only one group, which a new job joins as if it had had the group's service already.

A group's jobs are a skew heap, linked through the arrays `lower` and `upper`, so that two groups merge quickly.
"""

import math

from .._core.numbers import Array
from .loop import BACK_AT, IDLE_SINCE, NONE, next_return

#: Further places in the state: the time up to which the groups have been served, their number, the jobs present, and
#: one more than the root of a heap of the jobs that will give up before the servers are back.
CLOCK, GROUPS, INSIDE, LEAVING = 3, 4, 5, 6
_EMPTY = -1


def meld(keys: Array, lower: Array, upper: Array, first: int, second: int) -> int:
    """Merge two heaps, and return the root."""
    if first == _EMPTY or second == _EMPTY:
        return max(first, second)
    if keys[second] < keys[first]:
        first, second = second, first
    root = first
    while second != _EMPTY:
        other, upper[first] = upper[first], lower[first]
        if other == _EMPTY or keys[second] < keys[other]:
            other, second = second, other
        lower[first] = other
        first = other
    return root


def advance(
    first: int,
    stop: int,
    servers: int,
    capacity: int,
    as_one_group: bool,
    slack: float,
    skip: float,
    arrivals: Array,
    deadlines: Array,
    keys: Array,
    start: Array,
    end: Array,
    vacation_ends: Array,
    state: Array,
    attained: Array,
    links: Array,
) -> int:
    """Play the arrivals from `first` up to `stop`, as `loop.advance` does.

    `keys` starts as the sizes, and holds the service that a job's group will have had when the job ends. `attained` has
    room for a number for each job, and `links` for four.
    """
    count = len(arrivals)
    lower, upper, roots, members = (
        links[:count],
        links[count : 2 * count],
        links[2 * count : 3 * count],
        links[3 * count :],
    )
    clock, groups, inside, leaving = state[CLOCK], int(state[GROUPS]), int(state[INSIDE]), int(state[LEAVING]) - 1
    for new in range(first, stop):
        now = arrivals[new] if new < count else math.inf
        if state[BACK_AT] != NONE and state[BACK_AT] <= now + slack:
            clock, state[IDLE_SINCE], state[BACK_AT] = min(state[BACK_AT], now), state[BACK_AT], NONE
        while leaving != _EMPTY and keys[leaving] <= now + slack:
            leaving, inside = meld(keys, lower, upper, lower[leaving], upper[leaving]), inside - 1
        while groups and state[BACK_AT] == NONE:
            # Find the next event: a job ends, or a group catches up with the one below it.
            free, delay, which, ends, group = servers, math.inf, 0, False, groups - 1
            while free > 0 and group >= 0:
                speed, free = min(1.0, free / members[group]), free - members[group]
                gain = speed - min(1.0, max(free, 0) / members[group - 1]) if group else 0.0
                until = (attained[group - 1] - attained[group]) / gain if gain > 0 else math.inf
                if until < delay:
                    delay, which, ends = until, group, False
                until = (keys[roots[group]] - attained[group]) / speed
                if until <= delay:
                    delay, which, ends = until, group, True
                group -= 1
            happens = clock + max(delay, 0.0) <= now + slack
            step, free = max(delay, 0.0) if happens else now - clock, servers
            for served in range(groups - 1, group, -1):
                attained[served] += step * min(1.0, free / members[served])
                free -= members[served]
            clock = now if clock + step >= now - slack else clock + step
            if not happens:
                break
            if ends:
                job, inside = roots[which], inside - 1
                attained[which], end[job] = max(attained[which], keys[job]), clock
                roots[which], members[which] = meld(keys, lower, upper, lower[job], upper[job]), members[which] - 1
            else:
                roots[which - 1] = meld(keys, lower, upper, roots[which - 1], roots[which])
                members[which - 1], members[which] = members[which - 1] + members[which], 0
            if not members[which]:
                groups, state[IDLE_SINCE] = groups - 1, clock
                for place in range(which, groups):
                    attained[place], roots[place], members[place] = (
                        attained[place + 1],
                        roots[place + 1],
                        members[place + 1],
                    )
        if new == count:
            break
        if inside == capacity:
            start[new] = end[new] = NONE
            continue

        idle = not groups and state[BACK_AT] == NONE
        if idle and len(vacation_ends) and not next_return(now, slack, skip, vacation_ends, state):
            stop = new
            break
        inside, lower[new], upper[new] = inside + 1, _EMPTY, _EMPTY
        if len(deadlines) and deadlines[new] + slack < state[BACK_AT]:
            start[new], end[new], keys[new] = NONE, deadlines[new], deadlines[new]
            leaving = meld(keys, lower, upper, leaving, new)
            continue
        if not groups or (attained[groups - 1] > 0 and not as_one_group):
            attained[groups], roots[groups], members[groups] = 0.0, _EMPTY, 0
            groups += 1
        clock, start[new] = now, max(now, state[BACK_AT])
        keys[new] += attained[groups - 1]
        roots[groups - 1] = meld(keys, lower, upper, roots[groups - 1], new)
        members[groups - 1] += 1

    state[CLOCK], state[GROUPS], state[INSIDE], state[LEAVING] = clock, groups, inside, leaving + 1
    return stop
