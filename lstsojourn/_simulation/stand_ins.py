"""Open queues with one line and one job for each request, which stand in for a service in the rough estimates."""

import math
from dataclasses import replace
from fractions import Fraction

from .._description.callers import Caller, answers_needed, most_attempts
from .._description.description import ClassDescription, Description
from .._description.patterns.process import POISSON
from .._description.restarts import RESUME
from .._distributions.law import Law
from .._distributions.smooth import Gamma
from .usage import Usage

#: What callers and users add to a stand-in raises its load to this at most, so that it has a steady state.
FULLEST = 0.999
# Users are taken to get at least this share of the servers.
_LEAST_FOR_USERS = 1e-3
# This stands for an infinite load, or for so many times a job's size.
_MOST_LOAD = 1e12
# A stand-in for a law has a squared coefficient of variation within this factor of 1.
_MOST_SCV = 1e3


def _is_cut_off(member: ClassDescription) -> bool:
    return member.caller is not None and member.caller.cancel and member.has_a_timeout


def _with_its_restarts(description: Description, k: int, usage: Usage | None) -> Law:
    """Return a law with about the mean and the spread of all the work that a job of a class gets."""
    law = description.classes[k].service
    work = description.works[k]
    if not work.useful:
        return law
    mean = min(work.mean, _MOST_LOAD * work.useful)
    scv = max(law.var() / work.useful**2, 1 - work.useful / mean)
    if usage is not None and usage.asked[k]:
        scv = usage.asked_squares[k] * usage.requests[k] / usage.asked[k] ** 2 - 1
        if not work.is_known:
            mean = min(max(usage.asked[k] / usage.attempts[k], work.least), work.most, _MOST_LOAD * work.useful)
    return Gamma(1 / min(max(float(scv), 1 / _MOST_SCV), _MOST_SCV), mean=float(mean))


def without_restarts(description: Description, usage: Usage | None = None) -> Description:
    """Return a queue whose jobs resume, and are as long as all their tries together."""
    if not description.has_restarts:
        return description
    classes = list(description.classes)
    for k, member in enumerate(classes):
        if member.on_preemption != RESUME:
            classes[k] = member._replace(service=_with_its_restarts(description, k, usage), on_preemption=RESUME)
    return replace(description, classes=tuple(classes))


def request_rates(description: Description, usage: Usage | None = None) -> list[float]:
    """Return the requests of each class in a unit of time. Until a run shows it, users fill what the others leave."""
    rates = [float(member.rate) for member in description.classes]
    closed = [k for k, member in enumerate(description.classes) if member.users is not None]
    loads = [min(float(load), _MOST_LOAD) for load in description.loads]
    wanted = sum(loads[k] for k in closed)
    left = max(FULLEST - (sum(loads) - wanted), _LEAST_FOR_USERS)
    for k in closed:
        if usage is not None and usage.requests[k]:
            rates[k] = float(usage.requests[k] / usage.duration)
        elif wanted > left:
            rates[k] *= left / wanted
    return rates


def _jobs_for_a_request(member: ClassDescription, k: int, usage: Usage | None) -> float:
    """Return the jobs of the usual size that would bring as much work."""
    caller = member.caller
    if caller is None:
        return 1.0
    is_trimmed = caller.cancel and not member.has_a_timeout
    if usage is None or not (usage.requests[k] and usage.asked[k]):
        return answers_needed(caller) if is_trimmed else member.calls
    if not is_trimmed and most_attempts(caller) == 1:
        return member.calls
    work = usage.given[k] if is_trimmed else usage.asked[k]
    return float(work / usage.requests[k] / member.service.mean())


def _job_rates(description: Description, usage: Usage | None) -> list[float]:
    """Return the rates of attempts. Those that are certain to come and stay are kept, and the rest must fit in."""
    rates = []
    certain = []
    for k, (member, rate) in enumerate(zip(description.classes, request_rates(description, usage), strict=True)):
        rates.append(rate * _jobs_for_a_request(member, k, usage))
        is_confined = description.capacity is not None or description.gives_up(k)
        if is_confined and member.users is None:
            certain.append(rates[k])
        elif member.users is None:
            certain.append(min(rates[k], rate * _jobs_for_a_request(member, k, None)))
        else:
            certain.append(_LEAST_FOR_USERS * rates[k])

    def load_of(some: list[float]) -> float:
        pairs = enumerate(zip(description.classes, some, strict=True))
        work = sum(rate * member.service.mean() for k, (member, rate) in pairs if description.keeps_up(k))
        return work / description.all_servers

    added = load_of(rates) - load_of(certain)
    room = max(FULLEST - load_of(certain), 0.0)
    if added <= room:
        return rates
    return [least + (rate - least) * room / added for least, rate in zip(certain, rates, strict=True)]


def as_one_pool(description: Description, usage: Usage | None = None) -> Description:
    """Return a queue in which all attempts share one line. It keeps only the timeouts that make them leave."""
    classes = []
    for member, rate in zip(description.classes, _job_rates(description, usage), strict=True):
        caller = None
        if member.caller is not None and _is_cut_off(member):
            caller = Caller(member.caller.timeout, cancel=True)
        classes.append(member._replace(rate=Fraction(rate), caller=caller, users=None))
    return replace(
        description,
        classes=tuple(classes),
        servers=description.all_servers,
        capacity=description.capacity and description.capacity * description.replicas,
        replicas=1,
        balancer="random",
    )


def one_replica_of(description: Description, pool: Description) -> Description:
    """Return a replica that gets its share of a pool's jobs at random. That evens out all patterns but surges."""
    if description.replicas == 1:
        return pool
    classes = []
    for member in pool.classes:
        arrivals = POISSON if member.arrivals.modulation is None else member.arrivals
        classes.append(member._replace(rate=member.rate / description.replicas, arrivals=arrivals))
    return replace(pool, classes=tuple(classes), servers=description.servers, capacity=description.capacity)


def without_users(description: Description, pool: Description) -> Description:
    pairs = zip(description.classes, pool.classes, strict=True)
    classes = (stand_in if member.users is None else stand_in._replace(rate=Fraction(0)) for member, stand_in in pairs)
    return replace(pool, classes=tuple(classes))


def balances_blindly(description: Description) -> bool:
    """Return whether jobs go to a replica however long its line is, as the calls of a fan-out always do."""
    fans_out = any(member.calls > 1 for member in description.classes if member.rate)
    return fans_out or description.balancer in ("random", "round-robin")


def independent_lines(description: Description) -> float:
    """Return how many separate spells of congestion can go on at once."""
    if description.patterns or description.has_users:
        return 1.0
    if balances_blindly(description):
        return description.replicas / max(member.calls for member in description.classes)
    # Two choices lie between so many lines and one pool.
    return math.sqrt(description.replicas) if description.balancer == "two-choices" else 1.0
