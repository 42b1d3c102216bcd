"""The figures that are 0, or fixed, by the model's own terms, and need no interval."""

import math

from .._description.callers import answers_needed, can_hedge, most_attempts
from .._description.description import Description
from .._description.outcomes import ABANDONED, BLOCKED, SHARES, WASTED
from .._description.restarts import RESUME


def _most_present(description: Description) -> float:
    """Return the most jobs that one replica can be sent at once. Only users who wait for every attempt limit that."""
    arriving = [member for member in description.classes if member.rate]
    if any(member.users is None or member.caller is not None for member in arriving):
        return math.inf
    users = sum(member.users.count for member in arriving if member.users is not None)
    return math.ceil(users / description.replicas) if description.balancer == "least-jobs" else users


def _can_wait(description: Description) -> bool:
    fewest = description.servers if description.schedule is None else description.timetable.servers.min()
    starts_at_once = bool(description.discipline.shares_among) or description.capacity == fewest
    return description.vacation is not None or not (starts_at_once or _most_present(description) <= fewest)


def _possible_losses(description: Description, k: int | None) -> set[int]:
    fates = set()
    if description.capacity is not None and _most_present(description) > description.capacity:
        fates.add(BLOCKED)
    has_patience = any(description.classes[j].patience is not None for j in description.covered(k))
    has_a_timeout = any(description.classes[j].has_a_timeout for j in description.covered(k))
    if has_a_timeout or (has_patience and _can_wait(description)):
        fates.add(ABANDONED)
    return fates


def _can_waste(description: Description, k: int) -> bool:
    if description.classes[k].on_preemption != RESUME:
        return True
    caller = description.classes[k].caller
    if caller is None:
        return False
    if caller.timeout is not None or can_hedge(caller) or answers_needed(caller) < caller.fan_out:
        return True
    return caller.fan_out > 1 and bool(_possible_losses(description, k))


def fixed_attempts(description: Description, k: int | None) -> float | None:
    """Return the attempts of a request, if all have the same number."""
    members = [description.classes[j] for j in description.covered(k)]
    if any(most_attempts(member.caller) > 1 or member.calls != members[0].calls for member in members):
        return None
    return float(members[0].calls)


def is_zero(description: Description, time: str, k: int | None) -> bool:
    """Return whether a time is 0 for every job, as a wait is where the servers are shared."""
    if time in SHARES:
        return _possible_losses(description, k).isdisjoint(SHARES[time])
    if time == WASTED:
        return not any(_can_waste(description, j) for j in description.covered(k))
    if time != "waiting" or _can_wait(description):
        return False
    # A request that a later attempt answers has waited for that attempt to be sent.
    return all(most_attempts(description.classes[j].caller) == 1 for j in description.covered(k))
