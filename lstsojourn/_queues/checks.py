"""Checking the arguments of a queue."""

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from .._core.audience import argument
from .._core.errors import ModelError, brief, unknown
from .._core.numbers import Whole, non_negative, whole
from .._description.disciplines.by_class import BY_CLASS
from .._description.disciplines.discipline import Discipline
from .._description.patterns.pattern import Pattern, check_pattern, process_of
from .._description.restarts import RESUME
from .._description.schedule import MOST_SERVERS, Schedule, clock_of
from .._description.settings import CLASS_SETTINGS
from .._distributions.law import Law, check_law, symbols_of
from .job_class import JobClass

MOST_CAPACITY = 1_000_000


def check_vacation(vacation: Law | None) -> None:
    if vacation is None or symbols_of(check_law(vacation, "vacation")):
        return
    if not 0 < vacation.mean() < float("inf"):
        raise ModelError(f"vacation needs a mean that is positive and finite, not {vacation.mean():g}")


def unused_under(discipline: Discipline) -> dict[str, str]:
    """Return the settings of a class that a discipline would ignore, each with the reason and the remedy."""
    if discipline.ages:
        reason = "there its aging says how urgent it is, and no job is preempted. Leave it out"
        return {"priority": reason, "preemptible": reason}
    unused = {"aging": "only 'accumulating' goes by it. Leave it out, or choose that discipline"}
    if discipline.name not in BY_CLASS:
        reason = "there a class is only a label. Leave it out, or choose a priority discipline"
        unused |= {"priority": reason, "preemptible": reason}
    return unused


def check_fits_discipline(classes: Sequence[JobClass], names: Sequence[str], discipline: Discipline) -> None:
    unused = unused_under(discipline)
    for member, name in zip(classes, names, strict=True):
        for key, reason in unused.items():
            if CLASS_SETTINGS[key].value_in(member) is not None:
                article = "an" if key == "aging" else "a"
                raise ModelError(
                    f"class {name!r} has {article} {key!r}, which {discipline.name} would ignore: {reason}"
                )
        if member.on_preemption != RESUME and discipline.shares_among == "least served":
            raise ModelError(
                f"class {name!r} has on_preemption={member.on_preemption!r}, which has no meaning under "
                f"{discipline.name}: a job that lost its work would again be the least served. Leave it out"
            )


def checked_servers(servers: object) -> float:
    """Return a whole number, or infinity."""
    if isinstance(servers, float | np.floating) and servers == math.inf:
        return math.inf
    return whole(servers, "servers", 1, MOST_SERVERS)


def check_unlimited(capacity: Whole | None, vacation: Law | None, schedule: Schedule | None) -> None:
    if capacity is not None:
        raise ModelError(
            "a capacity has no meaning with unlimited servers. For a system with K places and no line, set both "
            "servers and capacity to K"
        )
    if vacation is not None:
        raise ModelError("vacations have no meaning with unlimited servers, of which one is always free")
    if schedule is not None and schedule.servers is not None:
        raise ModelError("the servers cannot be unlimited and also follow the schedule: leave one of the two out")
    if schedule is not None and any(speed != 1 for speed in schedule.speed or ()):
        raise ModelError("with unlimited servers, a schedule can change only the load: leave its speed out")


def checked_capacity(capacity: Whole | None, servers: int) -> int | None:
    if capacity is None:
        return None
    room = whole(capacity, "capacity", 0, MOST_CAPACITY)
    if room < servers:
        raise ModelError(
            f"capacity is {room:,}, which is below the number of servers, {servers:,}. It counts the jobs in service "
            "as well as those that wait, so add the servers to the number of waiting places"
        )
    return room


def shared_arrivals(arrivals: Pattern | None, names: Sequence[str]) -> Pattern | None:
    if check_pattern(arrivals) is None:
        return None
    modulation = process_of(arrivals).modulation
    if modulation is None:
        raise ModelError(
            f"the arrivals of a whole queue must be Bursts or Modulated; give {type(arrivals).__name__} to a class"
        )
    for name in modulation.factors:
        if name is not None and name not in names:
            raise unknown("class in the factors", name, names)
    return arrivals


def checked_schedule(schedule: Schedule | None, names: Sequence[str]) -> Schedule | None:
    if schedule is None:
        return None
    if not isinstance(schedule, Schedule):
        raise ModelError(f"schedule must be a Schedule, such as Schedule(1800, load=[1, 2]), not {brief(schedule)}")
    if isinstance(schedule.load, Mapping):
        for name in schedule.load:
            if name not in names:
                raise unknown("class in the schedule's load", name, names)
    return schedule


def checked_moment(at: object, schedule: Schedule | None) -> float:
    """Return a time of a schedule, which may be given by its name on the clock."""
    if schedule is None:
        raise ModelError(
            "at needs a schedule, since a steady state is the same at all times. For a queue that starts empty, give "
            "it schedule=Schedule(length, load=[1])"
        )
    if isinstance(at, numbers.Number):
        return float(non_negative(at, "at"))
    clock = clock_of(schedule)
    if clock is None:
        raise ModelError(f"at must be a number, not {brief(at)}, since the schedule has no clock")
    return clock.time_of(at, "at")


def check_caller(member: JobClass, replicas: int, capacity: int | None) -> None:
    caller = member.caller
    if caller is None:
        return
    if caller.fan_out > replicas:
        raise ModelError(
            f"fan_out is {caller.fan_out:,}, but its calls go to distinct replicas, and replicas is {replicas:,}"
        )
    if caller.hedge is not None and replicas == 1:
        raise ModelError(
            f"a hedge goes to another replica, but there is only one: set {argument('replicas')} to 2 or more"
        )
    if caller.retries and caller.timeout is None and capacity is None and member.patience is None:
        raise ModelError(
            "nothing can trigger its retries, since no attempt ever fails. Give the caller a timeout, the class a "
            "patience, or the queue a capacity"
        )


def check_users(member: JobClass, name: str, surges: Pattern | None, schedule: Schedule | None) -> None:
    """Refuse factors on a rate that users do not have."""
    if member.users is None:
        return
    modulation = process_of(surges).modulation
    if modulation is not None and modulation.factors_of(name) is not None:
        raise ModelError("users have no arrival rate for the queue's surges to multiply: name other classes in them")
    load = None if schedule is None else schedule.load
    factors = load.get(name, ()) if isinstance(load, Mapping) else load or ()
    if any(factor != 1 for factor in factors):
        raise ModelError(
            "users have no arrival rate for the schedule's load to multiply. Give load as a mapping that names the "
            "other classes, or change only the servers and the speed"
        )
