"""A queue with more load, with faster servers, or in another unit of time. The settings say what each one changes."""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import TypeVar

from .._description.callers import Users
from .._description.settings import CLASS_SETTINGS, QUEUE_SETTINGS, Settings
from .._distributions.law import Argument
from .queue import PriorityQueue

Queue = TypeVar("Queue", bound=PriorityQueue)


def _changes(
    owner: object, settings: Settings, factor: float | Fraction, follows: Collection[str]
) -> dict[str, Argument]:
    changes = {}
    for name, setting in settings.items():
        if setting.follows not in follows or name == "classes":
            continue
        value = setting.value_in(owner)
        if isinstance(value, Users):
            if "" in follows:  # thinking is a time that follows nothing, and their number is `with_load`'s to change
                changes[name] = Users(value.count, value.think / factor)
        elif value is not None:
            changes[name] = setting.kind.hastened(value, factor)
    return changes


def _hastened(
    queue: Queue, factor: float | Fraction, follows: Collection[str], scaled: Collection[int] | None = None
) -> Queue:
    """Divide the times and multiply the rates, in the settings that follow one of some things."""
    classes = list(queue.classes)
    for k, member in enumerate(queue.classes):
        if scaled is None or k in scaled:
            classes[k] = member._replace(**_changes(member, CLASS_SETTINGS, factor, follows))
    changes = _changes(queue, QUEUE_SETTINGS, factor, follows)
    return queue._replace(classes=classes, **changes)  # type: ignore[return-value]


def users_in(queue: PriorityQueue, scaled: Collection[int] | None = None) -> dict[int, int]:
    """Return the number of users in each closed class, among some classes or among all."""
    closed = {k: member.users.count for k, member in enumerate(queue.classes) if member.users is not None}
    return {k: count for k, count in closed.items() if scaled is None or k in scaled}


def _shared_out(total: int, present: dict[int, int]) -> dict[int, int]:
    """Keep the proportions as nearly as whole numbers can. No class is left empty, or loses a user as `total` grows."""
    surely = Fraction(total - len(present), sum(present.values()))
    counts = {k: max(math.ceil(count * surely), 1) for k, count in present.items()}
    while sum(counts.values()) < total:
        counts[min(counts, key=lambda k: Fraction(counts[k], present[k]))] += 1
    return counts


def with_users(queue: Queue, total: int, scaled: Collection[int] | None = None) -> Queue:
    """Give some classes, or all, so many users together. The rates of the open ones among them change in step."""
    present = users_in(queue, scaled)
    classes = list(_hastened(queue, Fraction(total, sum(present.values())), ["load"], scaled).classes)
    for k, count in _shared_out(total, present).items():
        users = classes[k].users
        assert users is not None
        classes[k] = classes[k]._replace(arrival_rate=Users(count, users.think))
    return queue._replace(classes=classes)  # type: ignore[return-value]


def with_load(queue: Queue, factor: float | Fraction, scaled: Collection[int] | None = None) -> Queue:
    """Multiply the arrival rates of some classes, or of all. With users, take the nearest whole number of them."""
    if present := users_in(queue, scaled):
        return with_users(queue, max(round(factor * sum(present.values())), len(present)), scaled)
    return _hastened(queue, factor, ["load"], scaled)


def with_speed(queue: Queue, speed: float | Fraction) -> Queue:
    """Make every server so many times as fast."""
    return _hastened(queue, speed, ["speed"])


def slowed_in_services(queue: Queue, slowness: float) -> Queue:
    """Make every server so many times as slow, and the unit of time so many times as long.

    The service laws then stay as they are, with all that they have computed, and everything else is hastened.
    """
    return _hastened(queue, slowness, ["", "load"])
