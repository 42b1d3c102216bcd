"""Drawing the random numbers that the kernel asks for as it goes: for balancers, further attempts and thinking."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.numbers import Floats
from .._description.callers import most_attempts
from .._description.description import Description
from .kernel import draws
from .kernel.draws import PURPOSES, Draws, stream_of
from .workload import Workload

_AT_ONCE = 2**14
# The balancer "two-choices" takes this many numbers for one attempt, and nothing takes more.
_MOST_FOR_AN_ATTEMPT = 2
Sampler: TypeAlias = Callable[[int, np.random.Generator], Floats]


class _Source(NamedTuple):
    """One stream, and the part of the block that it fills."""

    stream: int
    sample: Sampler
    rng: np.random.Generator
    first: int
    #: The most numbers that one event can take.
    reserve: int


def _uniform(count: int, rng: np.random.Generator) -> Floats:
    return rng.random(count)


def _sizes(description: Description, workload: Workload, k: int) -> Sampler:
    if description.log is None:
        return description.classes[k].service.rvs
    logged = workload.sizes[workload.kinds == k]
    return lambda count, rng: rng.choice(logged, count)


def _needs(description: Description, workload: Workload, k: int) -> Iterator[tuple[int, Sampler]]:
    """Yield each purpose for which a class draws."""
    member = description.classes[k]
    caller = member.caller
    tries_again = most_attempts(caller) > 1
    if description.replicas > 1:
        yield draws.FIRST_ROUTE, _uniform
        if tries_again:
            yield draws.LATER_ROUTE, _uniform
    draws_first_attempts = member.calls > 1 or member.users is not None
    if draws_first_attempts:
        yield draws.FIRST_SIZE, _sizes(description, workload, k)
    if member.patience is not None:
        if draws_first_attempts or workload.patience is None:
            yield draws.FIRST_PATIENCE, member.patience.rvs
        if tries_again:
            yield draws.LATER_PATIENCE, member.patience.rvs
    if caller is not None and tries_again:
        if caller.resample:
            yield draws.LATER_SIZE, _sizes(description, workload, k)
        if caller.backoff is not None:
            yield draws.BACKOFF, caller.backoff.rvs
    if member.users is not None:
        yield draws.THINKING, member.users.think.rvs


class Supplies:
    """Keeps a block of numbers ahead of the kernel. Each stream depends on the seed and the class's name alone."""

    def __init__(self, description: Description, workload: Workload) -> None:
        self._sources: list[_Source] = []
        room = 0
        for k in np.flatnonzero(np.bincount(workload.kinds)).tolist():
            member = description.classes[k]
            reserve = _MOST_FOR_AN_ATTEMPT * member.calls
            for purpose, sample in _needs(description, workload, k):
                rng = workload.seed.for_the_kernel(purpose, member.name)
                self._sources.append(_Source(stream_of(k, purpose), sample, rng, room, reserve))
                room += reserve + _AT_ONCE
        streams = PURPOSES * len(description.classes)
        self.block = Draws(np.empty(room), np.zeros(streams, np.int64), np.zeros(streams, np.int64), np.zeros(1, bool))
        for source in self._sources:
            self.block.last_safe[source.stream] = source.first + _AT_ONCE
            self.block.place[source.stream] = source.first + _AT_ONCE + source.reserve
        self.draw_more()

    def draw_more(self) -> None:
        block = self.block
        for source in self._sources:
            end = source.first + _AT_ONCE + source.reserve
            while (place := block.place[source.stream]) > block.last_safe[source.stream]:
                block.values[place - _AT_ONCE : end - _AT_ONCE] = block.values[place:end]
                block.values[end - _AT_ONCE : end] = source.sample(_AT_ONCE, source.rng)
                block.place[source.stream] -= _AT_ONCE
        block.exhausted[0] = False
