"""Last come, first served, without preemption.

A job that finds the server busy waits for the rest of that service, and for everything that arrives meanwhile.
"""

from collections.abc import Sequence
from typing import NoReturn

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._description.patterns.process import POISSON
from .._transforms.leaves.elementary import zero
from .._transforms.node import Node
from .._transforms.operations.combine import add, mix, residual
from .._transforms.operations.delay import delay
from .single_server import SingleServerTrees, interruptions_of, merge
from .solver import refuse_overtaking
from .trees import Stream, TreeSolver, streams_of


class LastComeTrees:
    """The `Trees` of one server."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.streams = streams
        self._traffic = merge(streams)

    def waiting(self, k: int) -> Node:
        nothing = zero(self.streams[k].service.ops)
        traffic = self._traffic
        if traffic is None:
            return nothing
        if_busy = delay(residual(traffic.service), interruptions_of(traffic))
        return mix([(1 - traffic.load, nothing), (traffic.load, if_busy)])

    def completion(self, k: int) -> Node:
        return self.streams[k].service

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        if ahead is not None:
            raise ModelError("ahead has no meaning under lcfs, where a job goes before all that it finds waiting")
        return add(self.waiting(k), own or self.streams[k].service)

    def busy_period(self, k: int) -> Node:
        return SingleServerTrees(self.streams).busy_period(k)


class LastCome(TreeSolver):
    """M/G/1 under LCFS."""

    understands = frozenset({"lcfs", POISSON.name})
    scope = "one server and Poisson arrivals, without vacations, for lcfs"

    def trees(self, ops: Arithmetic) -> LastComeTrees:
        return LastComeTrees(streams_of(self.description, ops))

    def count(self, time: str, k: int | None) -> NoReturn:
        refuse_overtaking(self.description, time)
