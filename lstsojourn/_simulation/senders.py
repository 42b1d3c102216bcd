"""The state in which callers, users and the balancer start."""

import math

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.callers import Caller, answers_needed, can_hedge
from .._description.description import ClassDescription, Description
from .kernel.rows import unused_rows
from .kernel.traffic import COST_COLUMNS, Attempts, Calls, Habits, Requests

# Levels and sizes in no order, which show what a discipline ranks by.
_PROBES = np.array([[3.0, 1, 4, 1, 5], [0.2, 70, 1.8, 0.01, 8]])


def _rank_weights(description: Description) -> Floats:
    """Return what the rank of an attempt takes from its level, from its size and from its number."""
    discipline = description.discipline
    if discipline.shares_among:
        return np.zeros(3)
    levels, sizes = _PROBES
    numbers = np.arange(sizes.size, dtype=float)
    ranks = discipline.ranks(levels, numbers**2, sizes)
    for weights in (*np.eye(3), *-np.eye(3)):
        if np.array_equal(ranks, weights @ [levels, sizes, numbers]):
            return weights
    raise ModelError(f"the discipline {discipline.name!r} cannot be simulated with replicas, callers or users")


def _habits_of(member: ClassDescription, weights: Floats, best_level: float) -> Habits:
    caller = member.caller or Caller()
    by_level, by_size, by_number = weights.tolist()
    outranks_all = by_level > 0 and member.level == best_level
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
        rank=by_level * member.level,
        rank_by_size=by_size,
        rank_by_number=by_number,
        interruptible=member.preemptible and not outranks_all,
    )


def habits_of(description: Description) -> Floats:
    weights = _rank_weights(description)
    best_level = min(description.levels)
    return np.array([_habits_of(member, weights, best_level) for member in description.classes], float)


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
        sent=np.empty(count),
        size=np.empty(count),
        alarm=_links(count),
    )
