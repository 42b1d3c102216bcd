"""The times of a pool in which no job is interrupted. A job's own service has no bearing on its wait."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.audience import worded
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..._description.description import Description
from ..._transforms.leaves.elementary import zero
from ..._transforms.node import Node
from ..._transforms.operations.combine import add
from ..joint_chain import JointChain
from ..trees import Stream, streams_of
from .absorption import Absorption, Chain
from .algebra import NEGLIGIBLE
from .line import Line
from .priority import BusyPool, PriorityWait

# The roundings of a rate on its way into the chain, with those of phases that were merged.
_ROUNDINGS = 48


def noise_of(line: Line, load: float, chain: JointChain) -> float:
    """Bound the relative error of the slowest rate. Nothing cancels, so it is what the rounding of the rates does.

    That grows as the load nears 1, also within a state of the arrivals that lasts for many jobs.
    """
    changes = -chain.generator.diagonal()
    jobs = np.sum(line.arrivals, axis=(0, 2))
    longest = np.divide(jobs, changes, out=np.zeros(jobs.size), where=changes > 0).max()
    sensitivity = 1 / (1 - load) + np.sqrt(longest) + np.sqrt(line.servers)
    return float(EPS * (_ROUNDINGS + 2 * line.phases.visits) * sensitivity)


class PoolTrees(ABC):
    """The `Trees` of a pool."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.streams: Sequence[Stream] = streams_of(description, DOUBLES)

    @abstractmethod
    def waiting(self, k: int) -> Node: ...

    def _whole_time(self, k: int) -> Node:
        return add(self.waiting(k), self.streams[k].service)

    def completion(self, k: int) -> Node:
        return self.streams[k].service

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        if ahead is not None:
            raise ModelError("with several servers, ahead needs all classes to be preemptible, or none")
        return self._whole_time(k) if own is None else add(self.waiting(k), own)

    def busy_period(self, k: int) -> Node:
        raise ModelError(f"{worded('busy_period', '--of busy-period')} is offered for one server only")


class EmptyPoolTrees(PoolTrees):
    """No jobs arrive."""

    def waiting(self, k: int) -> Node:
        return zero(DOUBLES)


class OneLineTrees(PoolTrees):
    """All times end one chain, in which a job's own service comes before its wait. So they share its powers."""

    def __init__(self, description: Description, line: Line, chain: JointChain, laws: dict[int, int]) -> None:
        super().__init__(description)
        self._line = line
        self._laws = laws
        self._noise = noise_of(line, description.load, chain)
        # Classes that come at the same moments, as Poisson ones do, have one view of the line.
        views: dict[bytes, int] = {}
        rates = [moves.sum(axis=1) for moves in chain.arrivals]
        self._view_of = [views.setdefault(by_phase.tobytes(), len(views)) for by_phase in rates]
        self._rates = [rates[self._view_of.index(view)] for view in range(len(views))]
        self._sojourns: dict[tuple[int, int], Node] = {}

    @cached_property
    def _waits(self) -> list[tuple[float, Floats]]:
        return [self._line.waits(rates) for rates in self._rates]

    def _service_states(self, view: int) -> slice:
        size = self._line.phases.exits.size
        first = self._line.ages.exits.size + view * size
        return slice(first, first + size)

    @cached_property
    def _chain(self) -> Chain:
        ages = self._line.ages
        phases = self._line.phases
        waiting = slice(ages.exits.size)
        size = self._service_states(len(self._waits)).start
        moves = np.zeros((size, size))
        exits = np.zeros(size)
        moves[waiting, waiting] = ages.moves
        exits[waiting] = ages.exits
        for view, (at_once, start) in enumerate(self._waits):
            own = self._service_states(view)
            moves[own, own] = phases.moves
            moves[own, waiting] = np.outer(phases.exits, start)
            exits[own] = at_once * phases.exits
        return Chain(moves, exits, self._noise)

    def _from(self, states: slice, chances: Floats, at_zero: float) -> Node:
        start = np.zeros(self._chain.exits.size)
        start[states] = chances
        return Absorption(self._chain, start, at_zero)

    @cached_property
    def _wait_nodes(self) -> list[Node]:
        return [
            self._from(slice(start.size), start, at_once) if start.sum() > NEGLIGIBLE else zero(DOUBLES)
            for at_once, start in self._waits
        ]

    def waiting(self, k: int) -> Node:
        return self._wait_nodes[self._view_of[k]]

    def _whole_time(self, k: int) -> Node:
        if k not in self._laws:  # a class without arrivals, whose law may be any
            return super()._whole_time(k)
        view = self._view_of[k]
        law = self._laws[k]
        if (view, law) not in self._sojourns:
            self._sojourns[view, law] = self._from(self._service_states(view), self._line.phases.starts[law], 0.0)
        return self._sojourns[view, law]


class PriorityTrees(PoolTrees):
    """With one law, the order of the line changes neither the crowds nor the time for which all servers are busy."""

    def __init__(self, description: Description, line: Line, chain: JointChain) -> None:
        super().__init__(description)
        self._line = line
        self._arrivals = chain
        self._waits: dict[float, Node] = {}

    @cached_property
    def _pool(self) -> BusyPool:
        line = self._line
        if self.description.is_overloaded:
            shares, _ = line.saturated_shares
            return BusyPool(line, shares / shares.sum(), 0.0, noise_of(line, 0.0, self._arrivals))
        shares = np.zeros(line.crowds.size(line.servers))
        shares[line.ages.states] = line.ages.shares
        # The chance of a wait, unlike its length, is no more sensitive near a load of 1.
        return BusyPool(line, shares, line.free_share, noise_of(line, 0.0, self._arrivals))

    def waiting(self, k: int) -> Node:
        level = self.streams[k].level
        if self._pool.shares.sum() <= NEGLIGIBLE:
            return zero(DOUBLES)
        if level not in self._waits:
            above = sum(stream.rate for stream in self.streams if stream.level < level)
            down_to_it = sum(stream.rate for stream in self.streams if stream.level <= level)
            self._waits[level] = PriorityWait(self._pool, float(above), float(down_to_it))
        return self._waits[level]
