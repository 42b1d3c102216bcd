"""An attempt at its replica: sending it, withdrawing it, and counting what it cost."""

import math

from ..._description.outcomes import BLOCKED, SERVED
from .actions import arrive, finish
from .balancing import note_one_fewer, note_one_more
from .calendar import REFUSAL, TIMEOUT, cancel, schedule
from .heaps import NONE
from .rows import in_turn, release, take_a_row
from .sharing import leave_a_group
from .state import NOT_YET, State
from .traffic import (
    ASKED_FOR,
    BEGAN_AT,
    ENTERED,
    IN_VAIN,
    INTERRUPTIBLE,
    LEFT_AT,
    NUMBERED,
    OF_KIND,
    OF_RUN,
    ON_PREEMPTION,
    RANK,
    RANK_BY_NUMBER,
    RANK_BY_SIZE,
    SENT,
    SENT_AT,
    STAYED,
    TIMEOUT_AFTER,
    WAITED,
    Traffic,
)
from .turns import free_a_server, leave_the_line, work_clock


def new_attempt(state: State, traffic: Traffic, call: int, size: float, now: float) -> int:
    attempts = traffic.attempts
    request = traffic.calls.request[call]
    job = take_a_row(attempts.rows)
    attempts.request[job] = request
    attempts.call[job] = call
    attempts.alarm[job] = NONE
    state.jobs.sent[job] = now
    state.jobs.size[job] = size
    traffic.requests.costs[request, SENT] += 1
    return job


def send(state: State, traffic: Traffic, job: int, station: int, patience: float) -> None:
    """A caller hears of a refusal by an event, so that all the calls of a request are sent before any can fail."""
    jobs = state.jobs
    habits = traffic.habits
    kind = traffic.requests.kind[traffic.attempts.request[job]]
    now = jobs.sent[job]
    size = jobs.size[job]
    number = traffic.counts[NUMBERED]
    traffic.counts[NUMBERED] += 1
    jobs.number[job] = number
    jobs.station[job] = station
    jobs.deadline[job] = now + patience
    jobs.rank[job] = habits[kind, RANK] + habits[kind, RANK_BY_SIZE] * size + habits[kind, RANK_BY_NUMBER] * number
    jobs.interruptible[job] = habits[kind, INTERRUPTIBLE] > 0
    jobs.on_preemption[job] = int(habits[kind, ON_PREEMPTION])
    jobs.lost[job] = 0.0
    jobs.left[job] = size
    jobs.start[job] = NOT_YET
    jobs.fate[job] = SERVED
    jobs.is_held[job] = False
    arrive(state, job, now)
    alarm = REFUSAL
    time = now
    if jobs.fate[job] != BLOCKED:
        note_one_more(traffic.balancer, station)
        alarm = TIMEOUT
        time += habits[kind, TIMEOUT_AFTER]
    if time < math.inf:
        traffic.attempts.alarm[job] = schedule(state, time, alarm, in_turn(number, job))


def withdraw(state: State, job: int, now: float) -> None:
    """Take a job from its station, and note the work that it had left."""
    jobs = state.jobs
    station = jobs.station[job]
    has_begun = jobs.start[job] != NOT_YET
    if state.rules.shares and has_begun:
        jobs.left[job] = leave_a_group(state, station, job, now)
        finish(state, station, job, now)
        return
    if jobs.event[job] != NONE:
        cancel(state, jobs.event[job])
    if jobs.is_held[job]:
        jobs.left[job] = jobs.end[job] - work_clock(state, station, now)
        free_a_server(state, station, job)
    else:
        leave_the_line(state, station, job)
    if has_begun:
        finish(state, station, job, now)
    else:
        state.stations.present[station] -= 1
        jobs.start[job] = now


def retire(state: State, traffic: Traffic, job: int, wasted: float, now: float) -> None:
    """Count the costs of an attempt that has left its replica, and release its row."""
    attempts = traffic.attempts
    request = attempts.request[job]
    sent = state.jobs.sent[job]
    start = state.jobs.start[job]
    costs = traffic.requests.costs
    costs[request, ASKED_FOR] += state.jobs.size[job] + state.jobs.lost[job]
    costs[request, IN_VAIN] += wasted + state.jobs.lost[job]
    costs[request, STAYED] += now - sent
    costs[request, WAITED] += start - sent
    if state.jobs.fate[job] != BLOCKED:
        note_one_fewer(traffic.balancer, state.jobs.station[job])
    if len(traffic.ledger):
        row = traffic.counts[ENTERED]
        traffic.counts[ENTERED] += 1
        traffic.ledger[row, OF_RUN] = float(state.runs.current[0])
        traffic.ledger[row, OF_KIND] = float(traffic.requests.kind[request])
        traffic.ledger[row, SENT_AT] = sent
        traffic.ledger[row, BEGAN_AT] = start
        traffic.ledger[row, LEFT_AT] = now
    if attempts.alarm[job] != NONE:
        cancel(state, attempts.alarm[job])
    release(attempts.rows, job)
