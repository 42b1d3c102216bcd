"""The loop for replicas, callers and users. It is compiled apart, so that other queues do not pay for it."""

from ..._description.outcomes import ABANDONED, BLOCKED, SERVED
from .actions import begin_a_step, come_back, depart, depart_from_a_group, fill_the_servers, give_up
from .attempts import retire, withdraw
from .balancing import start_afresh
from .calendar import (
    ARRIVAL,
    CATCHING_UP,
    DEPARTURE,
    END_IN_A_GROUP,
    END_OF_THINKING,
    FIND_THE_RETURN,
    GIVING_UP,
    HEDGE,
    NEW_STEP,
    OUTRANKING,
    REFUSAL,
    RETRY,
    RETURN,
    TIMEOUT,
    WITHDRAWAL,
    is_empty,
    take_the_next,
)
from .calling import disown, end_the_request, forget, make_a_request, take_the_answer, take_the_failure, try_again
from .heaps import NONE
from .rows import number_in, row_in, rows_left
from .running import begin_the_next_run, is_over
from .sharing import catch_up
from .state import State
from .traffic import HAS_USERS, MADE, MOST_TIMELESS, TIMELESS, Traffic
from .vacations import find_the_return


def act_at_a_replica(state: State, kind: int, subject: int, now: float) -> int:
    """Return the attempt that the event ends, or `NONE`."""
    job = NONE
    freed = NONE
    if kind == DEPARTURE:
        job = row_in(subject)
        freed = state.jobs.station[job]
        depart(state, freed, job, now)
    elif kind == END_IN_A_GROUP:
        job = depart_from_a_group(state, number_in(subject), row_in(subject), now)
    elif kind == WITHDRAWAL:
        job = row_in(subject)
        freed = state.jobs.station[job]
        withdraw(state, job, now)
    elif kind in (TIMEOUT, REFUSAL):
        job = row_in(subject)
    elif kind == GIVING_UP:
        job = row_in(subject)
        give_up(state, job, now)
    elif kind == NEW_STEP:
        freed = subject
        begin_a_step(state, subject, now)
    elif kind == RETURN:
        freed = subject
        come_back(state, subject, now)
    elif kind == OUTRANKING:
        freed = subject
    elif kind == CATCHING_UP:
        catch_up(state, number_in(subject), row_in(subject), now)
    elif kind == FIND_THE_RETURN:
        find_the_return(state, subject, now)
    if freed != NONE:
        fill_the_servers(state, freed, now)
    return job


def tell_the_caller(state: State, traffic: Traffic, kind: int, job: int, now: float) -> None:
    """An attempt has timed out, or has left its replica."""
    attempts = traffic.attempts
    call = attempts.call[job]
    is_done = kind in (DEPARTURE, END_IN_A_GROUP)
    if kind in (TIMEOUT, REFUSAL, WITHDRAWAL):  # that was its alarm
        attempts.alarm[job] = NONE
    if kind == TIMEOUT:
        disown(state, traffic, job, now)
    elif call != NONE:
        forget(traffic.calls, call, job)
    if call != NONE:
        if is_done:
            fate = SERVED
            is_settled = take_the_answer(state, traffic, call, job, now)
        else:
            fate = BLOCKED if kind == REFUSAL else ABANDONED
            is_settled = take_the_failure(state, traffic, call, job, now)
        if is_settled:
            end_the_request(state, traffic, attempts.request[job], fate, now)
    if kind != TIMEOUT:
        wasted = 0.0
        if call == NONE:
            left = 0.0 if is_done else state.jobs.left[job]
            wasted = max(state.jobs.size[job] - left, 0.0)
        retire(state, traffic, job, wasted, now)


def is_out_of_rows(traffic: Traffic) -> bool:
    return min(rows_left(traffic.attempts.rows), rows_left(traffic.calls.rows)) < traffic.widest


def has_filled_its_table(traffic: Traffic) -> bool:
    """Return whether more requests may be made than there are rows for."""
    return len(traffic.requests.kind) == traffic.counts[MADE] < traffic.most_requests


def stands_still(traffic: Traffic) -> bool:
    return traffic.counts[TIMELESS] > MOST_TIMELESS


def exchange(state: State, traffic: Traffic, events: int) -> None:
    """Play so many events, or fewer if none is left, or if more random numbers or more rows are needed."""
    for _ in range(events):
        if state.vacations.exhausted[0] or state.draws.exhausted[0]:
            return
        if is_out_of_rows(traffic) or has_filled_its_table(traffic) or stands_still(traffic):
            return
        if is_empty(state):
            if is_over(state):
                return
            traffic.made_by[state.runs.current[0]] = traffic.counts[MADE]
            begin_the_next_run(state)
            start_afresh(traffic.balancer)
            continue
        now, kind, subject = take_the_next(state)
        if kind in (ARRIVAL, END_OF_THINKING):
            sender = traffic.given.kind[subject] if kind == ARRIVAL else row_in(subject)
            given = NONE if traffic.habits[sender, HAS_USERS] else subject
            if traffic.counts[MADE] < traffic.most_requests:
                make_a_request(state, traffic, sender, given, now)
        elif kind in (HEDGE, RETRY):
            try_again(state, traffic, row_in(subject), now)
        else:
            job = act_at_a_replica(state, kind, subject, now)
            if job != NONE:
                tell_the_caller(state, traffic, kind, job, now)
