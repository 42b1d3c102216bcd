"""The means that restarts make infinite in a class that keeps up, which no run could show."""

from .._core.errors import AccuracyWarning, warn_outside
from .description import Description
from .disciplines.by_class import BY_CLASS
from .outcomes import ASKED, COUNTED, OF_SERVED, STAY, WASTED
from .restarts import REPEAT

_WITH_THE_WAIT = {"sojourn", "waiting", STAY, *OF_SERVED, *COUNTED.values()}
_WITH_THE_WORK = {"sojourn", "completion", STAY, ASKED, WASTED}


def _waits_for_all_work(description: Description, k: int) -> bool:
    """Return whether a job of class k sits out the whole of any long job that is ahead of it on the only server."""
    member = description.classes[k]
    is_patient = member.patience is None and member.users is None and member.caller is None
    has_no_way_round = description.servers == 1 and description.balancer in ("random", "round-robin")
    return is_patient and has_no_way_round and description.discipline.name in BY_CLASS


def _has_no_mean(description: Description, time: str, k: int) -> bool:
    limits = {
        j: description.works[j].moment_limit
        for j in description.down_to(k)
        if description.classes[j].on_preemption == REPEAT and description.useful_loads[j]
    }
    if time in _WITH_THE_WORK and limits.get(k, 2) <= 1 and not description.classes[k].has_a_timeout:
        return True
    if time not in _WITH_THE_WAIT or not _waits_for_all_work(description, k):
        return False
    if description.has_an_end:  # a job then meets a few others, and not the rest of one that is picked by its length
        return time not in COUNTED.values() and any(limit <= 1 for limit in limits.values())
    return any(limit <= 2 and description.works[j].has_a_power_tail for j, limit in limits.items())


def has_no_mean(description: Description, time: str, k: int | None) -> bool:
    """Return whether repeated work is known to make the mean of a time infinite."""
    if not description.has_restarts or description.log is not None:
        return False
    return any(_has_no_mean(description, time, j) for j in description.covered(k))


def notes_on_rare_traps(description: Description) -> list[str]:
    """Name the classes that have figures only because no job will ever be long enough to show their instability."""
    if not description.has_restarts:
        return []
    return [
        f"Strictly, {description.who(k)} has no steady state: it repeats its work when preempted, and a long enough "
        "job would all but never end. The servers are so rarely all taken that fewer than one job in 1e15 is that "
        "long, so the figures leave those out."
        for k, work in enumerate(description.works)
        if work.is_safe_in_practice
    ]


def warn_of_rare_traps(description: Description) -> None:
    for note in notes_on_rare_traps(description):
        warn_outside(AccuracyWarning(note, 0.0))
