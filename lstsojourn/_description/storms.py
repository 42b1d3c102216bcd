"""The load of a *storm*, in which a backlog makes every attempt late, so that callers send all that they may."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from .callers import Caller, can_hedge, most_attempts
from .description import FULL, ClassDescription, Description
from .disciplines.by_class import BY_CLASS


def feeds_a_storm(member: ClassDescription) -> bool:
    """Return whether late answers make a class bring work that is done in vain.

    An attempt that is blocked or gives up has cost no service, so retries after those alone feed nothing.
    """
    caller = member.caller
    if caller is None or not member.rate:
        return False
    if member.users is not None:  # they wait for their answers, unless they time out
        return caller.timeout is not None and (not caller.cancel or most_attempts(caller) > 1)
    return can_hedge(caller) or (caller.timeout is not None and caller.retries > 0)


def _pauses(caller: Caller) -> float:
    if caller.backoff is None:
        return 0.0
    return caller.backoff.mean() * sum(float(caller.growth) ** retry for retry in range(caller.retries))


def time_to_react(member: ClassDescription) -> float:
    """Return about how late an attempt must be, and how long it then takes, until a class that feeds a storm does."""
    caller = member.caller
    assert caller is not None
    if member.users is None and caller.hedge is not None and not (caller.retries and caller.timeout):
        return float(caller.hedge)
    assert caller.timeout is not None
    pause = _pauses(caller) / max(caller.retries, 1)
    if member.users is not None and not caller.retries:
        pause = member.users.think.mean()
    return float(caller.timeout) + pause


def storm_load(description: Description, k: int) -> float:
    """Return the most load that a class can bring while its line is long."""
    member = description.classes[k]
    caller = member.caller
    if member.users is None:
        return description.most_loads[k] if feeds_a_storm(member) else float(description.loads[k])
    if caller is None or caller.timeout is None:
        return 0.0
    in_vain = (1 + caller.retries) * float(caller.timeout) + _pauses(caller)
    if can_hedge(caller):
        in_vain += float(caller.hedge or 0)
    rate = member.users.count / (member.users.think.mean() + in_vain)
    return description.most_loads[k] * rate / float(member.rate)


def classes_in_a_storm(description: Description) -> list[int]:
    """Return the classes down to the lowest level that feeds one. Those below it only get what is left."""
    levels = [member.level for member in description.classes if feeds_a_storm(member)]
    return [k for k, level in enumerate(description.levels) if levels and level <= max(levels)]


def total_storm_load(description: Description) -> float:
    return sum(storm_load(description, k) for k in classes_in_a_storm(description))


def _leaves_all_behind(description: Description, k: int) -> bool:
    """Return whether every attempt that a class may make in a storm is sent, and is served in full."""
    caller = description.classes[k].caller
    if description.gives_up(k) or (caller is not None and caller.cancel):
        return False
    return caller is None or caller.fan_out == 1 or not caller.retries or caller.backoff is None


def surely_lasts(description: Description) -> bool:
    """Return whether a long enough backlog must grow for ever. If not, it may still be so."""
    delays_newcomers = description.discipline.name in BY_CLASS or description.discipline.shares_among == "all"
    if description.capacity is not None or not delays_newcomers:
        return False
    above = 0.0
    for level in sorted(set(description.levels)):
        own = [k for k, other in enumerate(description.levels) if other == level and _leaves_all_behind(description, k)]
        is_fed = any(feeds_a_storm(description.classes[k]) for k in own)
        if is_fed and above + sum(storm_load(description, k) for k in own) >= FULL:
            return True
        above += sum(float(description.loads[k]) for k in own if description.classes[k].users is None)
    return False


def as_steady(description: Description) -> tuple[Description, int | None]:
    """Return a model with no log and no schedule, and the step that it stands for.

    That is the busiest step whose first attempts the servers can keep up with.
    """
    if description.schedule is None:
        return replace(description, log=None), None
    table = description.timetable
    loads = np.where(table.power > 0, table.loads, -np.inf)
    can_keep_up = loads < 1
    step = int(np.where(can_keep_up, loads, -np.inf).argmax() if can_keep_up[table.power > 0].any() else loads.argmax())
    speed = float(table.speed[step])
    classes = []
    for member, rate in zip(description.classes, table.rates[step].tolist(), strict=True):
        service = member.service if speed == 1 else member.service / speed
        classes.append(member._replace(rate=Fraction(rate), service=service))
    steady = replace(description, classes=tuple(classes), servers=table.servers[step].item(), schedule=None, log=None)
    return steady, step
