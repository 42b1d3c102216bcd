"""Keeping drawn jobs for the other models of one question, which meet the same jobs.

What is kept is what would be drawn again, so no result depends on it. That is why all threads can use one store.
"""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from .._core.numbers import Array, Floats

#: A job takes 20 bytes.
MOST_KEPT_JOBS = 6_000_000
# A search that changes the mix of its classes starts a new family at each step.
_MOST_FAMILIES = 64
# The next model may need a longer warm-up, so this share more is drawn for it.
_TO_SPARE = 1 / 16


class Drawn(NamedTuple):
    """The first jobs of a run, in order of arrival. Nothing may write to them."""

    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: The class that each kind stands for.
    names: list[str]

    def first(self, count: int) -> "Drawn":
        return Drawn(self.arrivals[:count], self.sizes[:count], self.kinds[:count], self.names)


@dataclass
class _Family:
    """Models that meet the same jobs. Nothing is kept until a second one asks."""

    first_model: object
    is_shared: bool = False
    runs: dict[Hashable, Drawn] = field(default_factory=dict)

    @property
    def jobs(self) -> int:
        return sum(drawn.kinds.size for drawn in self.runs.values())


class _Store:
    def __init__(self) -> None:
        self.forget_all()

    def forget_all(self) -> None:
        self._lock = threading.Lock()
        self._scopes = 0
        #: The one that was used last comes last.
        self._families: dict[Hashable, _Family] = {}

    def open(self) -> None:
        with self._lock:
            self._scopes += 1

    def close(self) -> None:
        with self._lock:
            self._scopes = max(self._scopes - 1, 0)  # a fork forgets the scopes that it is in
            if not self._scopes:
                self._families.clear()

    def shared_family(self, key: Hashable, model: object) -> _Family | None:
        with self._lock:
            if not self._scopes:
                return None
            family = self._families.pop(key, None) or _Family(model)
            family.is_shared |= model is not family.first_model
            self._families[key] = family
            if len(self._families) > _MOST_FAMILIES:
                del self._families[next(iter(self._families))]
            return family if family.is_shared else None

    def keep(self, family: _Family, run: Hashable, drawn: Drawn) -> None:
        """Other families make room. A family's own runs stay, since every model begins with the earliest."""
        with self._lock:
            family.runs.pop(run, None)
            if family.jobs + drawn.kinds.size > MOST_KEPT_JOBS:
                return
            family.runs[run] = drawn
            excess = sum(other.jobs for other in self._families.values()) - MOST_KEPT_JOBS
            for other in self._families.values():
                if excess > 0 and other is not family:
                    excess -= other.jobs
                    other.runs.clear()


_STORE = _Store()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock
    os.register_at_fork(after_in_child=_STORE.forget_all)


@contextmanager
def sharing_draws() -> Iterator[None]:
    """Let the models that are simulated within the block, in any thread, share their jobs. Blocks may be nested."""
    _STORE.open()
    try:
        yield
    finally:
        _STORE.close()


def drawn_once(key: Hashable, run: Hashable, model: object, count: int, draw: Callable[[int], Drawn]) -> Drawn:
    """Return `draw(count)`. It must depend only on the key and the run, and a longer draw must begin with it."""
    family = _STORE.shared_family(key, model)
    if family is None:
        return draw(count)
    drawn = family.runs.get(run)
    if drawn is None or drawn.kinds.size < count:
        drawn = draw(count + int(_TO_SPARE * count))
        _STORE.keep(family, run, drawn)
    return drawn.first(count)
