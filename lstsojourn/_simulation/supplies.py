"""Drawing the random numbers that the kernel asks for as it goes: for balancers, further tries and thinking."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.numbers import Floats
from .._description.callers import most_attempts
from .._description.description import Description
from .._description.restarts import RESAMPLE
from .kernel import draws
from .kernel.draws import PURPOSES, Draws, stream_of, turn_to_a_run
from .workload import Workload

_AT_ONCE = 2**14
# The balancer "two-choices" takes this many numbers for one attempt, and nothing takes more.
_MOST_FOR_AN_ATTEMPT = 2
# A short run gets so many numbers beyond its usual need, since a pause costs more than they do.
_SPARE = 64
Sampler: TypeAlias = Callable[[int, np.random.Generator], Floats]


class _Source(NamedTuple):
    """What fills one stream, which belongs to the class of this name."""

    stream: int
    purpose: int
    name: str
    sample: Sampler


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
    if member.on_preemption == RESAMPLE:
        yield draws.SIZE_AFTER_PREEMPTION, _sizes(description, workload, k)


def _most_for_an_event(description: Description, k: int, purpose: int) -> int:
    """Return how many numbers one event can take from a stream."""
    if purpose != draws.SIZE_AFTER_PREEMPTION:
        return _MOST_FOR_AN_ATTEMPT * description.classes[k].calls
    # Each call of a request can preempt one job, and a change at a station can preempt all that are in service there.
    return max(description.servers, *(member.calls for member in description.classes))


def _ration(description: Description, workload: Workload) -> int:
    """Return how many numbers a run gets at a time. It must not depend on how far the runs are followed."""
    if description.schedule is None:
        return _AT_ONCE
    table = description.timetable
    requests = table.rates.mean(axis=0) * (table.length - workload.origin)
    attempts = max(member.calls * (count + 1) for member, count in zip(description.classes, requests, strict=True))
    # A power of two is the same for similar models, which then keep their common random numbers.
    return min(2 ** math.ceil(math.log2(_MOST_FOR_AN_ATTEMPT * attempts + _SPARE)), _AT_ONCE)


class Supplies:
    """Keeps a block of numbers ahead of the kernel. They depend on the seed, the class's name and the run alone."""

    def __init__(self, description: Description, workload: Workload) -> None:
        self._seed = workload.seed
        self._sources: list[_Source] = []
        ration = _ration(description, workload)
        stride = np.zeros(PURPOSES * len(description.classes), np.int64)
        for k in np.flatnonzero(np.bincount(workload.kinds)).tolist():
            member = description.classes[k]
            for purpose, sample in _needs(description, workload, k):
                self._sources.append(_Source(stream_of(k, purpose), purpose, member.name, sample))
                stride[stream_of(k, purpose)] = ration + _most_for_an_event(description, k, purpose)
        lengths = stride * (_AT_ONCE // ration)
        self.block = Draws(
            np.empty(lengths.sum()),
            runs_in_a_group=_AT_ONCE // ration,
            ration=ration,
            first=np.cumsum(lengths) - lengths,
            stride=stride,
            place=np.empty_like(stride),
            last_safe=np.empty_like(stride),
            exhausted=np.zeros(1, bool),
        )
        self._group: int | None = None
        self._generators: dict[tuple[int, int], np.random.Generator] = {}
        turn_to_a_run(self.block, 0)
        self.draw_more(0)

    def _draw_a_group(self, group: int) -> None:
        block = self.block
        self._group = group
        self._generators.clear()
        for source in self._sources:
            first = block.first[source.stream]
            count = block.stride[source.stream] * block.runs_in_a_group
            rng = self._seed.for_the_kernel(source.purpose, source.name, f"group {group}")
            block.values[first : first + count] = source.sample(count, rng)

    def _top_up(self, source: _Source, run: int) -> None:
        """Move what is left of a run's slice forward by a ration, and draw another behind it."""
        block = self.block
        key = source.stream, run
        if key not in self._generators:
            self._generators[key] = self._seed.for_the_kernel(source.purpose, source.name, f"run {run}")
        place = block.place[source.stream]
        end = block.last_safe[source.stream] - block.ration + block.stride[source.stream]
        block.values[place - block.ration : end - block.ration] = block.values[place:end]
        block.values[end - block.ration : end] = source.sample(block.ration, self._generators[key])
        block.place[source.stream] -= block.ration

    def draw_more(self, run: int) -> None:
        block = self.block
        if (group := run // block.runs_in_a_group) != self._group:
            self._draw_a_group(group)
        for source in self._sources:
            while block.place[source.stream] > block.last_safe[source.stream]:
                self._top_up(source, run)
        block.exhausted[0] = False
