"""The state in which callers, users and the balancer start."""

import math

import numpy as np

from .._core.numbers import Array, Floats
from .._description.callers import Caller, answers_needed, can_hedge
from .._description.description import Description
from .kernel.rows import unused_rows
from .kernel.traffic import COST_COLUMNS, Attempts, Calls, Habits, Requests
from .ranks import Weights, lines_of, on_preemption_of, rank_weights


def _habits_of(description: Description, k: int, line: int, weights: Weights) -> Habits:
    member = description.classes[k]
    caller = member.caller or Caller()
    outranks_all = weights.line > 0 and line == 0
    return Habits(
        timeout=math.inf if caller.timeout is None else float(caller.timeout),
        retries=caller.retries,
        backs_off=caller.backoff is not None,
        growth=float(caller.growth),
        hedge=float(caller.hedge or 0) if can_hedge(caller) else math.inf,
        fan_out=caller.fan_out,
        wait_for=answers_needed(caller),
        cancels=caller.cancel,
        resamples=caller.resample,
        is_impatient=member.patience is not None,
        has_users=member.users is not None,
        rank=weights.line * line,
        rank_by_size=weights.size,
        rank_by_number=weights.number,
        interruptible=member.preemptible and not outranks_all,
        on_preemption=on_preemption_of(description, k),
    )


def habits_of(description: Description) -> Floats:
    weights = rank_weights(description)
    lines = lines_of(description).of_class.tolist()
    return np.array([_habits_of(description, k, line, weights) for k, line in enumerate(lines)], float)


def _links(count: int) -> Array:
    return np.empty(count, np.int32)


def empty_requests(count: int) -> Requests:
    return Requests(
        kind=_links(count),
        arrival=np.empty(count),
        size=np.empty(count),
        answer_size=np.zeros(count),
        start=np.empty(count),
        end=np.empty(count),
        fate=np.zeros(count, np.int8),
        costs=np.zeros((count, COST_COLUMNS)),
        useful=np.zeros(count),
        needed=_links(count),
        spare=_links(count),
        last_call=_links(count),
    )


def empty_calls(count: int) -> Calls:
    return Calls(
        unused_rows(count),
        request=_links(count),
        call_before=_links(count),
        size=np.empty(count),
        retried=_links(count),
        attempt=_links(count),
        hedge=_links(count),
        alarm=_links(count),
    )


def empty_attempts(count: int) -> Attempts:
    return Attempts(
        unused_rows(count),
        request=_links(count),
        call=_links(count),
        alarm=_links(count),
    )
