"""The event loop. Numba compiles this file as it stands, so it uses only numbers and flat arrays.

All that is known of a job is in the arrays. The loop can therefore stop at any arrival and be called again, which
lets its caller show progress and draw more vacations.

A *heap* is two arrays, of keys and of jobs. Its first entry, the one with the smallest key, is at index 1, and
`jobs[0]` is the number of entries. Compiled, this is twice as fast as `heapq` on a list.

Times that differ by no more than `slack` are one time, so that no tie is decided by rounding. At one time, the servers
return, then jobs depart, then jobs give up, and last jobs arrive.
"""

import math

from .._core.numbers import Array

#: In `start` and `end`, a job that has not begun and one that is not being served. In `left`, one that has departed.
#: So a lost job departs without a start. One that was blocked has no end either.
NONE = -1.0
#: The places in the state: when the servers last fell idle, when they are back, and the vacations used so far.
IDLE_SINCE, BACK_AT, VACATIONS_USED = 0, 1, 2
# Stands among the departures for the servers' return from a vacation.
_RETURN = -1
# The heap of victims is built afresh when it has this many entries more than twice the servers.
_STALE_VICTIMS = 32


def goes_first(key: float, job: int, other_key: float, other_job: int, slack: float) -> bool:
    """Of equal keys, the smaller job comes first."""
    return key < other_key - slack or (key <= other_key + slack and job < other_job)


def push(keys: Array, jobs: Array, key: float, job: int, slack: float) -> None:
    """Add an entry to a heap."""
    place = jobs[0] = jobs[0] + 1
    while place > 1:
        parent = place >> 1
        if goes_first(keys[parent], jobs[parent], key, job, slack):
            break
        keys[place], jobs[place], place = keys[parent], jobs[parent], parent
    keys[place], jobs[place] = key, job


def pop(keys: Array, jobs: Array, slack: float) -> int:
    """Remove a heap's first entry, and return its job."""
    last, first = jobs[0], jobs[1]
    jobs[0] = last - 1
    key, job, place, child = keys[last], jobs[last], 1, 2
    while child < last:
        other = child + 1
        if other < last and goes_first(keys[other], jobs[other], keys[child], jobs[child], slack):
            child = other
        if goes_first(key, job, keys[child], jobs[child], slack):
            break
        keys[place], jobs[place], place, child = keys[child], jobs[child], child, 2 * child
    keys[place], jobs[place] = key, job
    return first


def next_return(now: float, slack: float, skip: float, vacation_ends: Array, state: Array) -> bool:
    """Set the time at which idle servers are back for an arrival. Return False if the vacations ran out first."""
    if now - state[IDLE_SINCE] > 2 * skip:
        state[IDLE_SINCE] = now - skip - (now - state[IDLE_SINCE]) % skip
    used, beyond = int(state[VACATIONS_USED]), len(vacation_ends) - 1
    origin = state[IDLE_SINCE] - vacation_ends[used]
    if origin + vacation_ends[beyond] < now - slack:
        state[IDLE_SINCE], state[VACATIONS_USED] = origin + vacation_ends[beyond], beyond
        return False
    while used < beyond:  # bisect for the vacation that the arrival finds
        middle = (used + beyond) // 2
        if origin + vacation_ends[middle] < now - slack:
            used = middle + 1
        else:
            beyond = middle
    state[BACK_AT], state[VACATIONS_USED] = max(origin + vacation_ends[used], now), used
    return True


def advance(
    first: int,
    stop: int,
    servers: int,
    capacity: int,
    by_work_left: bool,
    slack: float,
    skip: float,
    present: Array,
    arrivals: Array,
    deadlines: Array,
    ranks: Array,
    interruptible: Array,
    left: Array,
    start: Array,
    end: Array,
    vacation_ends: Array,
    state: Array,
    room_for_keys: Array,
    room_for_jobs: Array,
) -> int:
    """Play the arrivals from `first` up to `stop`, and return the first that was not played.

    That is `stop`, unless the vacations ran out. An arrival just past the last job lets all the others finish.

    Parameters
    ----------
    by_work_left
        Whether a job's rank is the work that it has left. Jobs in service then keep the order of their ends.
    skip
        A long idle spell is shortened by multiples of this, since only its last vacation matters.
    present
        The jobs that arrived before `first` and have not departed.
    arrivals, ranks, interruptible
        For each job. The smallest rank is served first, and equal ranks in order of arrival.
    deadlines
        For each job, the time at which it gives up unless it has started. It is empty if no job ever does.
    left, start, end
        For each job: the work left when it last began, its first start, and when it departs if not interrupted.
    vacation_ends
        The running total of the vacations, from 0. It is empty if the servers take none.
    room_for_keys, room_for_jobs
        For three heaps, each of which may get three entries for every job that is present or arrives.
    """
    room = len(room_for_keys) // 3
    waiting_ranks, waiting = room_for_keys[:room], room_for_jobs[:room]
    # An interrupted job leaves a stale entry here. The deadline of a job is entered as that job plus `count`.
    departure_times, departing = room_for_keys[room : 2 * room], room_for_jobs[room : 2 * room]
    # The jobs in service that can be interrupted, with both signs reversed. A departed job leaves a stale entry.
    victim_ranks, victims = room_for_keys[2 * room :], room_for_jobs[2 * room :]
    waiting[0] = departing[0] = victims[0] = 0
    rank_slack = slack if by_work_left else 0.0  # only those ranks come from the clock
    count, inside = len(arrivals), len(present)

    def hold_a_server(job: int) -> None:
        push(departure_times, departing, end[job], job, slack)
        if interruptible[job]:
            push(victim_ranks, victims, -end[job] if by_work_left else -ranks[job], -job, rank_slack)

    def begin(job: int, now: float) -> None:
        if start[job] == NONE:
            start[job] = now
        end[job] = now + left[job]
        hold_a_server(job)

    def join_the_line(job: int) -> None:
        push(waiting_ranks, waiting, ranks[job], job, rank_slack)
        if len(deadlines) and start[job] == NONE and deadlines[job] < math.inf:
            push(departure_times, departing, deadlines[job], job + count, slack)

    free = servers
    for job in present:
        if end[job] == NONE:
            join_the_line(job)
        else:
            free -= 1
            hold_a_server(job)
    if state[BACK_AT] != NONE:
        free = 0
        push(departure_times, departing, state[BACK_AT], _RETURN, slack)

    for new in range(first, stop):
        now = arrivals[new] if new < count else math.inf
        while departing[0] and departure_times[1] <= now + slack:
            due = departure_times[1]
            time = now if due >= now - slack else due  # which keeps rounding from adding up over a busy period
            job = pop(departure_times, departing, slack)
            if job == _RETURN:
                free, state[BACK_AT], state[IDLE_SINCE] = servers, NONE, time  # all who came may have given up
            elif job >= count:
                if start[job - count] == NONE:  # it leaves a stale entry among the waiting
                    left[job - count], end[job - count] = NONE, deadlines[job - count]
                    inside -= 1
            elif end[job] == due and left[job] != NONE:
                left[job], state[IDLE_SINCE] = NONE, time
                free, inside = free + 1, inside - 1
            while free and waiting[0]:
                job = pop(waiting_ranks, waiting, rank_slack)
                if left[job] != NONE:
                    free -= 1
                    begin(job, time)
        if new == count:
            break
        if inside == capacity:
            left[new] = NONE
            continue

        if free == servers and len(vacation_ends):
            if not next_return(now, slack, skip, vacation_ends, state):
                return new
            free = 0
            push(departure_times, departing, state[BACK_AT], _RETURN, slack)

        inside += 1
        if victims[0] > 2 * servers + _STALE_VICTIMS:
            entries, victims[0] = victims[0], 0
            for place in range(1, entries + 1):  # a push writes no farther than the place that was just read
                if left[-victims[place]] != NONE:
                    push(victim_ranks, victims, victim_ranks[place], victims[place], rank_slack)
        if free:
            free -= 1
            begin(new, now)
            continue
        while victims[0] and left[-victims[1]] == NONE:
            pop(victim_ranks, victims, rank_slack)
        if victims[0] and -victim_ranks[1] > (now + ranks[new] + slack if by_work_left else ranks[new]):
            job = -pop(victim_ranks, victims, rank_slack)
            left[job], end[job] = end[job] - now, NONE
            if by_work_left:
                ranks[job] = left[job]
            push(waiting_ranks, waiting, ranks[job], job, rank_slack)
            begin(new, now)
        else:
            join_the_line(new)

    return stop
