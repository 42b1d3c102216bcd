"""The trees of c servers, for classes that share one exponential rate mu.

While all servers are busy they act as one of rate c mu, so a wait is Erlang's C times a single server's delay.
"""

from collections.abc import Sequence

from .._core.arithmetic import Arithmetic, Coefficient, Number
from .._core.audience import other_counts, worded
from .._core.erlang import occupancy
from .._core.errors import ModelError
from .._core.symbols import is_symbolic
from .._description.description import FULL, Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.patterns.process import POISSON
from .._distributions.counts import CountDistribution
from .._transforms.leaves.elementary import Exponential, gamma, zero
from .._transforms.node import Node
from .._transforms.operations.combine import add, mix
from .._transforms.operations.delay import Interruptions, delay
from .._transforms.operations.passage import Passage
from .trees import Stream, TreeSolver, has_one_rate, streams_of


class SeveralServersTrees:
    """The `Trees` of c servers. Either all classes are preemptible or none is."""

    def __init__(self, streams: Sequence[Stream], servers: int) -> None:
        self.streams = streams
        self.servers = servers
        self.service = streams[0].service
        self.ops = self.service.ops
        self._pooled = Exponential(self.ops, self.service.mean / servers)

    def _rate(self, k: int, strictly: bool) -> Coefficient:
        level = self.streams[k].level
        return sum(s.rate for s in self.streams if s.level < level or (s.level == level and not strictly))

    def _interruptions(self, k: int) -> Interruptions | None:
        rate = self._rate(k, strictly=True)
        return None if rate == 0 else Interruptions(rate, self._pooled)

    def _occupancy(self, k: int) -> list[Number]:
        """Return the probabilities that 0, 1, ..., c - 1 and all c servers are held by jobs that k cannot displace."""
        if self.streams[k].preemptible:
            rate = self._rate(k, strictly=False)
        else:
            rate = sum(stream.rate for stream in self.streams)
        load = rate * self._pooled.mean
        if not is_symbolic(load) and load >= FULL:  # symbols are taken to be stable
            return self._surely(self.servers, self.servers + 1)
        return occupancy(self.ops, self.servers, load)

    def _surely(self, n: int, size: int) -> list[Number]:
        """Return the probabilities of 0, 1, ..., size - 1 for a number that is always n."""
        one = self.ops.number(self.ops.one)
        chances = [0 * one] * size
        chances[n] = one
        return chances

    def _start_at(self, k: int, weights: list[Number]) -> Node:
        """Return the time from the start of service to departure, given the weights of the numbers of jobs ahead."""
        interruptions = self._interruptions(k)
        if interruptions is None or not self.streams[k].preemptible:
            return self.service
        total = sum(weights)
        return Passage(self.service, interruptions, [weight / total for weight in weights])

    def _start_behind(self, k: int, ahead: int) -> Node:
        return self._start_at(k, self._surely(ahead, self.servers))

    def _delay(self, k: int) -> Node:
        """Return the wait of a job that finds no server for it."""
        spare = 1 - self._rate(k, strictly=False) * self._pooled.mean
        return delay(Exponential(self.ops, self._pooled.mean / spare), self._interruptions(k))

    def waiting(self, k: int) -> Node:
        *free, busy = self._occupancy(k)
        return mix([(self.ops.lift(sum(free)), zero(self.ops)), (self.ops.lift(busy), self._delay(k))])

    def completion(self, k: int) -> Node:
        *free, last, busy = self._occupancy(k)
        return self._start_at(k, [*free, last + busy])

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        c = self.servers
        if own is not None:
            if self.streams[k].preemptible and self._interruptions(k) is not None:
                raise ModelError(
                    "with several servers, the time of a job of a given size is not known exactly if it can be "
                    "interrupted. The slowdown table of compare simulates it"
                )
            return add(self.waiting(k), own)
        if ahead is not None:
            if ahead < c:
                return self._start_behind(k, ahead)
            departures = (ahead - c + 1) * self.ops.one
            wait = delay(gamma(self.ops, departures, departures * self._pooled.mean), self._interruptions(k))
            return add(wait, self._start_behind(k, c - 1))
        *free, busy = self._occupancy(k)
        parts = [(self.ops.lift(busy), add(self._delay(k), self._start_behind(k, c - 1)))]
        if sum(free) != 0:
            parts.append((self.ops.lift(sum(free)), self._start_at(k, free)))
        return mix(parts)

    def busy_period(self, k: int) -> Node:
        raise ModelError(f"{worded('busy_period', '--of busy-period')} is offered for one server only")


class SeveralServers(TreeSolver):
    """M/M/c with priorities."""

    understands = BY_CLASS | {POISSON.name, "servers"}
    scope = "several servers with Poisson arrivals, one exponential service rate for all classes, and no vacations"

    @classmethod
    def objection(cls, description: Description) -> str:
        if not has_one_rate(description):
            return "several servers need one exponential service rate for all classes"
        if len({member.preemptible for member in description.classes}) > 1:
            return "several servers need all classes to be preemptible, or none"
        return ""

    def trees(self, ops: Arithmetic) -> SeveralServersTrees:
        return SeveralServersTrees(streams_of(self.description, ops), self.description.servers)

    def count(self, time: str, k: int | None) -> CountDistribution:
        if time == "waiting" or k is None or len(self.description.classes) == 1:
            return super().count(time, k)
        # The jobs of one class overtake each other, so Little's law does not give their number.
        classes = self.description.classes
        level = classes[k].level
        if any(c.rate and (c.level < level or (c.level > level and not c.preemptible)) for c in classes):
            raise ModelError(
                f"with several servers, the number in system of {self.description.title(k)} is not known exactly, "
                f"because other levels hold it up and its jobs overtake each other. {other_counts()}"
            )
        return self._birth_death_count(time, k)
