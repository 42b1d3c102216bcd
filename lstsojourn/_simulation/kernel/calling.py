"""What callers and users do: make a request, try again, and take its answer or give it up."""

import math

from ..._description.outcomes import BLOCKED, SERVED
from .attempts import new_attempt, send
from .balancing import choose, deal
from .calendar import END_OF_THINKING, HEDGE, RETRY, WITHDRAWAL, cancel, schedule
from .draws import (
    BACKOFF,
    FIRST_PATIENCE,
    FIRST_ROUTE,
    FIRST_SIZE,
    LATER_PATIENCE,
    LATER_ROUTE,
    LATER_SIZE,
    THINKING,
    draw,
    stream_of,
)
from .heaps import NONE
from .rows import in_turn, release, take_a_row
from .state import State
from .traffic import (
    BACKS_OFF,
    CANCELS,
    FAN_OUT,
    GROWTH,
    HAS_USERS,
    HEDGE_AFTER,
    IN_VAIN,
    IS_IMPATIENT,
    MADE,
    RESAMPLES,
    RETRIES,
    TIMELESS,
    WAIT_FOR,
    Calls,
    Requests,
    Traffic,
)


def new_call(calls: Calls, requests: Requests, request: int, size: float) -> int:
    call = take_a_row(calls.rows)
    calls.request[call] = request
    calls.size[call] = size
    calls.retried[call] = 0
    calls.hedge[call] = NONE
    calls.alarm[call] = NONE
    calls.call_before[call] = requests.last_call[request]
    requests.last_call[request] = call
    return call


def make_a_request(state: State, traffic: Traffic, kind: int, given: int, now: float) -> None:
    """`given` is the row that has the size and the patience of its first attempt, or `NONE` if they are drawn."""
    requests = traffic.requests
    habits = traffic.habits
    draws = state.draws
    request = traffic.counts[MADE]
    traffic.counts[MADE] += 1
    fan_out = int(habits[kind, FAN_OUT])
    requests.kind[request] = kind
    requests.arrival[request] = now
    requests.needed[request] = int(habits[kind, WAIT_FOR])
    requests.spare[request] = fan_out - requests.needed[request]
    requests.last_call[request] = NONE
    for made in range(fan_out):
        is_given = made == 0 and given != NONE
        size = traffic.given.size[given] if is_given else draw(draws, stream_of(kind, FIRST_SIZE))
        patience = math.inf
        if is_given and len(traffic.given.patience):
            patience = traffic.given.patience[given]
        elif habits[kind, IS_IMPATIENT]:
            patience = draw(draws, stream_of(kind, FIRST_PATIENCE))
        if made == 0:
            requests.size[request] = size
        if fan_out == 1:
            station = choose(traffic.balancer, draws, stream_of(kind, FIRST_ROUTE), NONE)
        else:
            station = deal(traffic.balancer, draws, stream_of(kind, FIRST_ROUTE), made)
        call = new_call(traffic.calls, requests, request, size)
        job = new_attempt(state, traffic, call, size, now)
        traffic.calls.attempt[call] = job
        send(state, traffic, job, station, patience)
        if habits[kind, HEDGE_AFTER] < math.inf:
            subject = in_turn(state.jobs.number[job], call)
            traffic.calls.alarm[call] = schedule(state, now + habits[kind, HEDGE_AFTER], HEDGE, subject)


def try_again(state: State, traffic: Traffic, call: int, now: float) -> None:
    """Send a hedge if the call has a live attempt, and otherwise a retry."""
    calls = traffic.calls
    draws = state.draws
    kind = traffic.requests.kind[calls.request[call]]
    calls.alarm[call] = NONE
    size = calls.size[call]
    if traffic.habits[kind, RESAMPLES]:
        size = draw(draws, stream_of(kind, LATER_SIZE))
    patience = math.inf
    if traffic.habits[kind, IS_IMPATIENT]:
        patience = draw(draws, stream_of(kind, LATER_PATIENCE))
    job = new_attempt(state, traffic, call, size, now)
    avoided = NONE
    if calls.attempt[call] == NONE:
        calls.attempt[call] = job
    else:
        calls.hedge[call] = job
        avoided = state.jobs.station[calls.attempt[call]]
    send(state, traffic, job, choose(traffic.balancer, draws, stream_of(kind, LATER_ROUTE), avoided), patience)


def forget(calls: Calls, call: int, job: int) -> None:
    if calls.attempt[call] == job:
        calls.attempt[call] = NONE
    else:
        calls.hedge[call] = NONE


def disown(state: State, traffic: Traffic, job: int, now: float) -> None:
    """Nobody wants a live attempt any more."""
    attempts = traffic.attempts
    forget(traffic.calls, attempts.call[job], job)
    attempts.call[job] = NONE
    if state.jobs.fate[job] == BLOCKED:  # its refusal is due, and will clear it away
        return
    if attempts.alarm[job] != NONE:
        cancel(state, attempts.alarm[job])
    attempts.alarm[job] = NONE
    if traffic.habits[traffic.requests.kind[attempts.request[job]], CANCELS]:
        attempts.alarm[job] = schedule(state, now, WITHDRAWAL, in_turn(state.jobs.number[job], job))


def hang_up(state: State, traffic: Traffic, call: int, now: float) -> None:
    """A call sends nothing more, and wants none of its attempts."""
    calls = traffic.calls
    if calls.alarm[call] != NONE:
        cancel(state, calls.alarm[call])
        calls.alarm[call] = NONE
    while calls.attempt[call] != NONE or calls.hedge[call] != NONE:
        disown(state, traffic, max(calls.attempt[call], calls.hedge[call]), now)


def think(state: State, traffic: Traffic, request: int, now: float) -> None:
    kind = traffic.requests.kind[request]
    time = now + draw(state.draws, stream_of(kind, THINKING))
    traffic.counts[TIMELESS] += 1
    if time > traffic.requests.arrival[request]:
        traffic.counts[TIMELESS] = 0
    if time < traffic.until[state.runs.current[0]] - state.rules.slack:
        schedule(state, time, END_OF_THINKING, in_turn(request, kind))


def end_the_request(state: State, traffic: Traffic, request: int, fate: int, now: float) -> None:
    requests = traffic.requests
    requests.end[request] = now
    requests.fate[request] = fate
    if fate != SERVED:
        requests.start[request] = now
        requests.costs[request, IN_VAIN] += requests.useful[request]
    call = requests.last_call[request]
    while call != NONE:
        hang_up(state, traffic, call, now)
        release(traffic.calls.rows, call)
        call = traffic.calls.call_before[call]
    if traffic.habits[requests.kind[request], HAS_USERS]:
        think(state, traffic, request, now)


def take_the_answer(state: State, traffic: Traffic, call: int, job: int, now: float) -> bool:
    """Return whether that was the last answer that its request needed."""
    requests = traffic.requests
    request = traffic.calls.request[call]
    hang_up(state, traffic, call, now)
    requests.useful[request] += state.jobs.size[job]
    requests.answer_size[request] = state.jobs.size[job]
    requests.start[request] = state.jobs.start[job]
    requests.needed[request] -= 1
    return requests.needed[request] == 0


def take_the_failure(state: State, traffic: Traffic, call: int, job: int, now: float) -> bool:
    """Return whether its request can no longer be answered."""
    calls = traffic.calls
    habits = traffic.habits
    request = calls.request[call]
    kind = traffic.requests.kind[request]
    if calls.alarm[call] != NONE:  # the first attempt has failed before its hedge was due
        cancel(state, calls.alarm[call])
        calls.alarm[call] = NONE
    if calls.attempt[call] != NONE or calls.hedge[call] != NONE:
        return False
    if calls.retried[call] == habits[kind, RETRIES]:
        traffic.requests.spare[request] -= 1
        return traffic.requests.spare[request] < 0
    pause = 0.0
    if habits[kind, BACKS_OFF]:
        pause = draw(state.draws, stream_of(kind, BACKOFF)) * habits[kind, GROWTH] ** float(calls.retried[call])
    calls.retried[call] += 1
    calls.alarm[call] = schedule(state, now + pause, RETRY, in_turn(state.jobs.number[job], call))
    return False
