"""The trees of a single server. One formula covers every discipline.

An arrival waits for the work of its own and higher levels, and for whatever it cannot interrupt: a vacation, or a
lower job that is not preemptible. All that is then delayed by the busy periods of the higher levels.
"""

import math
from collections.abc import Collection, Sequence
from typing import ClassVar, NamedTuple

from .._core.arithmetic import Arithmetic, Coefficient
from .._core.symbols import is_symbolic
from .._description.description import FULL
from .._description.disciplines.by_class import BY_CLASS
from .._description.patterns.process import POISSON
from .._transforms.leaves.elementary import gamma, zero
from .._transforms.node import Node
from .._transforms.operations.combine import add, backlog, mix, residual
from .._transforms.operations.delay import Interruptions, delay
from .cost import Cost, cost_of_levels
from .trees import Stream, TreeSolver, streams_of, vacation_of


class Traffic(NamedTuple):
    """Several classes merged into one Poisson stream of batches, each of which is served like one long job."""

    rate: Coefficient
    load: Coefficient
    service: Node


def merge(streams: Sequence[Stream]) -> Traffic | None:
    """Return the merged stream, or None if no job arrives."""
    if not streams:
        return None
    rate = streams[0].service.ops.total([stream.batch_rate for stream in streams])
    if rate == 0:
        return None
    work = streams[0].batch
    if any(stream.batch is not work for stream in streams):
        work = mix((stream.batch_rate, stream.batch) for stream in streams)
    return Traffic(rate, rate * work.mean, work)


def interruptions_of(traffic: Traffic | None) -> Interruptions | None:
    return None if traffic is None else Interruptions(traffic.rate, traffic.service)


class SingleServerTrees:
    """The `Trees` of one server."""

    def __init__(self, streams: Sequence[Stream], vacation: Node | None = None) -> None:
        self.streams = streams
        self.vacation = vacation
        self.ops = streams[0].service.ops
        self._levels = sorted({stream.level for stream in streams})
        # The times of a class, and the classes of a level, share these nodes and all that is known of them.
        self._traffic: dict[int, Traffic | None] = {0: None}
        self._interruptions: dict[int, Interruptions | None] = {}
        self._found: dict[int, Node] = {}

    def _rank(self, k: int) -> int:
        """Return the number of levels above a class."""
        return self._levels.index(self.streams[k].level)

    def _of_levels(self, count: int) -> Traffic | None:
        if count not in self._traffic:
            self._traffic[count] = merge([stream for stream in self.streams if stream.level <= self._levels[count - 1]])
        return self._traffic[count]

    def _up_to(self, k: int) -> Traffic | None:
        return self._of_levels(self._rank(k) + 1)

    def _above(self, k: int) -> Interruptions | None:
        rank = self._rank(k)
        if rank not in self._interruptions:
            self._interruptions[rank] = interruptions_of(self._of_levels(rank))
        return self._interruptions[rank]

    def _load(self, k: int) -> Coefficient:
        return self.streams[k].rate * self.streams[k].service.mean

    def _has_no_obstacle(self, k: int) -> bool:
        level = self.streams[k].level
        return self.vacation is None and all(stream.preemptible for stream in self.streams if stream.level > level)

    def _obstacle(self, k: int, spare: Coefficient) -> Node:
        """Return the rest of what the server is doing when no work of k's level or above is there."""
        below = [stream for stream in self.streams if stream.level > self.streams[k].level]
        nothing = zero(self.ops)
        if self._has_no_obstacle(k):
            return nothing
        parts: list[tuple[Coefficient, Node]] = []
        for level in sorted({stream.level for stream in below}):
            loads = [(self._load(j), stream) for j, stream in enumerate(self.streams) if stream.level == level]
            wanted = sum(load for load, _ in loads)
            if wanted == math.inf:  # a job that restarts for ever keeps the server, and can be interrupted
                return mix([*parts, (spare, nothing)])
            # The first level that cannot keep up takes all the time that is left. Symbols are taken to be stable.
            overloaded = not is_symbolic(wanted - spare) and wanted - spare >= FULL - 1
            for load, stream in loads:
                share = load * spare / wanted if overloaded else load
                rest = nothing if stream.preemptible else residual(stream.service)
                parts.append((share, rest))
            if overloaded:
                return mix(parts)
            spare -= wanted
        rest = nothing if self.vacation is None else residual(self.vacation)
        return mix([*parts, (spare, rest)])

    def _work_found(self, k: int) -> Node:
        traffic = self._up_to(k)
        if traffic is None:
            return self._obstacle(k, self.ops.one)
        found = backlog(traffic.load, traffic.service)
        if self._has_no_obstacle(k):
            return found
        return add(self._obstacle(k, 1 - traffic.load), found)

    def _work_ahead(self, k: int) -> Node:
        rank = self._rank(k)
        if rank not in self._found:
            self._found[rank] = self._work_found(k)
        found = self._found[rank]
        if self.streams[k].batches is None:
            return found
        return add(found, self.streams[k].ahead_in_batch)

    def waiting(self, k: int) -> Node:
        return delay(self._work_ahead(k), self._above(k))

    def completion(self, k: int) -> Node:
        own = self.streams[k]
        if not own.preemptible:
            return own.service
        return delay(own.service, self._above(k))

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        own = own or self.streams[k].service
        interruptions = self._above(k)
        work = self._work_ahead(k) if ahead is None else self._jobs(k, ahead)
        if self.streams[k].preemptible:
            return delay(add(work, own), interruptions)
        return add(delay(work, interruptions), own)

    def _jobs(self, k: int, count: int) -> Node:
        """Return the work of `count` jobs whose service is exponential, as class k's is."""
        if not count:
            return zero(self.ops)
        return gamma(self.ops, count * self.ops.one, count * self.streams[k].service.mean)

    def busy_period(self, k: int) -> Node:
        traffic = self._up_to(k)
        if traffic is None:
            return self.streams[k].batch
        return delay(traffic.service, interruptions_of(traffic))


class SingleServer(TreeSolver):
    """M/G/1 with priorities, batches and vacations."""

    understands = BY_CLASS | {POISSON.name, "batches", "vacation"}
    scope = "one server and Poisson arrivals, of jobs or of batches"
    #: How many times as long its transforms take as those of plain priorities.
    _dearness: ClassVar[float] = 1

    def cost(self, classes: Collection[int]) -> Cost:
        return cost_of_levels(self.description, classes, self._dearness)

    def trees(self, ops: Arithmetic) -> SingleServerTrees:
        return SingleServerTrees(streams_of(self.description, ops), vacation_of(self.description, ops))
