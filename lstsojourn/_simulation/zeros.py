"""The figures that are 0 by the model's own terms, and need no interval."""

from .._description.description import Description
from .._description.outcomes import ABANDONED, BLOCKED, SHARES


def _can_wait(description: Description) -> bool:
    fewest = description.servers if description.schedule is None else description.timetable.servers.min()
    starts_at_once = bool(description.discipline.shares_among) or description.capacity == fewest
    return description.vacation is not None or not starts_at_once


def _possible_losses(description: Description, k: int | None) -> set[int]:
    fates = set()
    if description.capacity is not None:
        fates.add(BLOCKED)
    has_patience = any(description.classes[j].patience is not None for j in description.covered(k))
    if has_patience and _can_wait(description):
        fates.add(ABANDONED)
    return fates


def is_zero(description: Description, time: str, k: int | None) -> bool:
    """Return whether a time is 0 for every job, as a wait is where the servers are shared."""
    if time in SHARES:
        return _possible_losses(description, k).isdisjoint(SHARES[time])
    return time == "waiting" and not _can_wait(description)
