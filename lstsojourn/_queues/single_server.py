"""The trees of a single server. One formula covers every discipline.

An arrival waits for the work of its own and higher levels, and for whatever it cannot interrupt: a vacation, or a
lower job that is not preemptible. All that is then delayed by the busy periods of the higher levels.
"""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from .._transforms.combine import add, backlog, mix, residual
from .._transforms.delay import Interruptions, delay
from .._transforms.elementary import gamma, zero
from .._transforms.node import Node

#: A load this close to 1 is 1, but for the rounding of a number such as 1/3.
FULL = 1 - 1e-14


class Stream(NamedTuple):
    """A class in one arithmetic. A smaller level goes first."""

    rate: Any
    service: Node
    level: Any
    preemptible: bool


class Traffic(NamedTuple):
    """Several classes merged into one Poisson stream."""

    rate: Any
    load: Any
    service: Node


def merge(streams: Sequence[Stream]) -> Traffic | None:
    """Return the merged stream, or None if no job arrives."""
    if not streams or (rate := reduce(operator.add, [stream.rate for stream in streams])) == 0:
        return None
    service = streams[0].service
    if any(stream.service is not service for stream in streams):
        service = mix((stream.rate, stream.service) for stream in streams)
    return Traffic(rate, rate * service.mean, service)


def _interruptions(traffic: Traffic | None) -> Interruptions | None:
    return None if traffic is None else Interruptions(traffic.rate, traffic.service)


class SingleServer:
    """Builds the times of each class, which is named by its index and must be stable."""

    def __init__(self, streams: Sequence[Stream], vacation: Node | None = None) -> None:
        self.streams, self.vacation = streams, vacation
        self.ops = streams[0].service.ops

    def _up_to(self, k: int) -> Traffic | None:
        return merge([stream for stream in self.streams if stream.level <= self.streams[k].level])

    def _above(self, k: int) -> Traffic | None:
        return merge([stream for stream in self.streams if stream.level < self.streams[k].level])

    def _obstacle(self, k: int, spare: Any) -> Node:
        """Return the rest of what the server is doing when no work of k's level or above is there."""
        below = [stream for stream in self.streams if stream.level > self.streams[k].level]
        nothing = zero(self.ops)
        if self.vacation is None and all(stream.preemptible for stream in below):
            return nothing
        parts = []
        for level in sorted({stream.level for stream in below}):
            loads = [(stream.rate * stream.service.mean, stream) for stream in below if stream.level == level]
            wanted = sum(load for load, _ in loads)
            # The first level that cannot keep up takes all the time that is left. Symbols are taken to be stable.
            overloaded = not getattr(wanted - spare, "free_symbols", None) and wanted - spare >= FULL - 1
            for load, stream in loads:
                share = load * spare / wanted if overloaded else load
                parts.append((share, nothing if stream.preemptible else residual(stream.service)))
            if overloaded:
                return mix(parts)
            spare -= wanted
        return mix([*parts, (spare, nothing if self.vacation is None else residual(self.vacation))])

    def _work_ahead(self, k: int) -> Node:
        traffic = self._up_to(k)
        if traffic is None:
            return self._obstacle(k, self.ops.one)
        return add(self._obstacle(k, 1 - traffic.load), backlog(traffic.load, traffic.service))

    def waiting(self, k: int) -> Node:
        return delay(self._work_ahead(k), _interruptions(self._above(k)))

    def completion(self, k: int) -> Node:
        own = self.streams[k]
        return delay(own.service, _interruptions(self._above(k))) if own.preemptible else own.service

    def sojourn(self, k: int, ahead: int | None = None) -> Node:
        own, interruptions = self.streams[k], _interruptions(self._above(k))
        work = self._work_ahead(k) if ahead is None else self._jobs(k, ahead)
        if own.preemptible:
            return delay(add(work, own.service), interruptions)
        return add(delay(work, interruptions), own.service)

    def _jobs(self, k: int, count: int) -> Node:
        """Return the work of `count` jobs whose service is exponential, as class k's is."""
        return gamma(self.ops, count * self.ops.one, count * self.streams[k].service.mean) if count else zero(self.ops)

    def busy_period(self, k: int) -> Node:
        traffic = self._up_to(k)
        return self.streams[k].service if traffic is None else delay(traffic.service, _interruptions(traffic))
