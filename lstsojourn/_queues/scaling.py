"""A queue with more load, with faster servers, or in another unit of time. The settings say what each one changes."""

from collections.abc import Collection
from fractions import Fraction
from typing import TypeVar

from .._description.callers import Users
from .._description.settings import CLASS_SETTINGS, QUEUE_SETTINGS, Settings
from .._distributions.law import Argument
from .queue import PriorityQueue

Queue = TypeVar("Queue", bound=PriorityQueue)


def _scaled_users(users: Users, factor: float | Fraction, is_load: bool) -> Users:
    """More load is the nearest whole number of users. In another unit of time they only think for another time."""
    if is_load:
        return Users(max(round(users.count * factor), 1), users.think)
    return Users(users.count, users.think / factor)


def _changes(
    owner: object, settings: Settings, factor: float | Fraction, follows: Collection[str]
) -> dict[str, Argument]:
    changes = {}
    for name, setting in settings.items():
        if setting.follows not in follows or name == "classes":
            continue
        value = setting.value_in(owner)
        if isinstance(value, Users):
            changes[name] = _scaled_users(value, factor, is_load=set(follows) == {"load"})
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


def with_load(queue: Queue, factor: float | Fraction, scaled: Collection[int] | None = None) -> Queue:
    """Multiply the arrival rates of some classes, or of all."""
    return _hastened(queue, factor, ["load"], scaled)


def with_speed(queue: Queue, speed: float | Fraction) -> Queue:
    """Make every server so many times as fast."""
    return _hastened(queue, speed, ["speed"])


def slowed_in_services(queue: Queue, slowness: float) -> Queue:
    """Make every server so many times as slow, and the unit of time so many times as long.

    The service laws then stay as they are, with all that they have computed, and everything else is hastened.
    """
    return _hastened(queue, slowness, ["", "load"])
