"""A cached property without the lock that Python 3.11's has.

That lock is shared by all instances, so threads that work on different trees would wait for each other, or deadlock.
Two threads may now compute one value twice. Both get the one that was ready first, so it has one identity.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property:
        """Computes an attribute on first use, and stores it in the instance."""

        def __init__(self, function: Callable[..., object]) -> None:
            self._function = function
            self.__doc__ = function.__doc__

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            name = self._function.__name__
            value = self._function(instance)
            if getattr(type(instance), name, self) is not self:  # reached through super(), so only a part of the value
                return value
            return instance.__dict__.setdefault(name, value)


__all__ = ["cached_property"]
