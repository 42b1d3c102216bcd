"""One server with arrivals that follow a Markov chain of phases."""

from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from .._core.arithmetic import DOUBLES, Arithmetic
from .._core.audience import a_whole_law, worded
from .._core.errors import ModelError
from .._core.numbers import EPS
from .._description.description import Description
from .._description.disciplines.by_class import BY_CLASS
from .._transforms.matrices.backlog import Backlog, Obstacle, Source
from .._transforms.matrices.delay import PhaseDelay, Setting
from .._transforms.node import Node
from .._transforms.operations.combine import add
from .cost import Cost, has_kinks
from .joint_chain import JointChain, count_phases, joint_chain
from .single_server import SingleServerTrees
from .trees import Stream, TreeSolver, streams_of, vacation_of

#: The work grows as the fourth power of the phases. At this many, a percentile can take a minute.
MOST_PHASES = 64
NOT_MARKOVIAN = "its renewal gaps are not of a phase-type law, such as Erlang or Hyperexponential"

# The percentiles of the first level take these seconds, times this power of the phases.
_SECONDS_OF_A_LEVEL = 2.7e-4
_POWER_OF_THE_PHASES = 2.4
# A lower level takes so many times as long, since it needs busy periods, and far longer series if some law has kinks.
_BELOW_OTHERS = 3
_BELOW_KINKS = 15


class MarkovianTrees:
    """The `Trees` of one server. Levels are solved from the lowest upward, since each is in the way of those above."""

    def __init__(self, description: Description, chain: JointChain) -> None:
        self._description = description
        self._chain = chain
        self.streams: Sequence[Stream] = streams_of(description, DOUBLES)
        vacation = vacation_of(description, DOUBLES)
        self._poisson = SingleServerTrees(self.streams, vacation)
        if any(law.moments_only for law in [*(stream.service for stream in self.streams), vacation] if law is not None):
            raise ModelError(
                "under this arrival pattern, two moments of a law do not fix even a mean. In place of Moments, use "
                f"{a_whole_law()} to fit a whole law"
            )
        self._arriving = [k for k, stream in enumerate(self.streams) if stream.rate]
        self._stable = [k for k in self._arriving if description.keeps_up(k)]
        # What the server does when no stable class is there: it serves the first overloaded level, or takes a vacation.
        self._filler = vacation
        if overloaded := _first_overloaded(description):
            first = self.streams[overloaded[0]]
            self._filler = None if first.preemptible else first.service
        self._backlogs: dict[float, Backlog] = {}
        self._twin: MarkovianTrees | None = None

    def _sources(self, classes: Sequence[int]) -> list[Source]:
        return [
            Source(float(self.streams[k].batch_rate) * self._chain.arrivals[k], self.streams[k].batch) for k in classes
        ]

    def _backlog(self, level: float) -> Backlog:
        if level not in self._backlogs:
            self._backlogs[level] = self._solve(level)
        return self._backlogs[level]

    def _solve(self, level: float) -> Backlog:
        streams = self.streams
        loads = self._description.loads
        sources = self._sources([k for k in self._stable if streams[k].level <= level])
        below = [k for k in self._stable if streams[k].level > level]
        rest = Fraction(1 - sum(loads[k] for k in self._stable))
        make = partial(Backlog, self._chain.generator, self._chain.shares, sources)
        if not below:
            return make([], float(rest), self._filler)
        obstacles = [
            Obstacle(float(streams[k].rate) * self._wait(k).end_phases(), streams[k].service)
            for k in below
            if not streams[k].preemptible
        ]
        free = sum(loads[k] for k in below if streams[k].preemptible)
        if self._filler is None:
            return make(obstacles, float(free + rest))
        lowest = self._backlog(max(streams[k].level for k in below))
        return make([*obstacles, lowest.obstacles[-1]], float(free))

    def setting(self, k: int, from_first_start: bool) -> Setting:
        chain = self._chain
        level = self.streams[k].level
        arrival = chain.arrivals[k]
        above = self._sources([j for j in self._stable if self.streams[j].level < level])
        if from_first_start:
            start = self._wait(k).end_phases()
            return Setting(chain.generator, above, None, arrival, start, start)
        backlog = self._backlog(level)
        return Setting(chain.generator, above, backlog, arrival, chain.shares @ arrival, backlog.clear @ arrival)

    def _twin_setting(self, k: int, from_first_start: bool) -> Setting:
        if self._twin is None:
            self._twin = MarkovianTrees(self._description, self._chain.disturbed(4 * EPS))
        with np.errstate(all="ignore"):
            return self._twin.setting(k, from_first_start)

    def _delay(self, k: int, own: Node, likeness: Node, from_first_start: bool = False) -> PhaseDelay:
        with np.errstate(all="ignore"):
            setting = self.setting(k, from_first_start)
        return PhaseDelay(setting, own, likeness, partial(self._twin_setting, k, from_first_start))

    def _wait(self, k: int) -> PhaseDelay:
        return self._delay(k, self.streams[k].ahead_in_batch, self._poisson.waiting(k))

    def waiting(self, k: int) -> Node:
        likeness = self._poisson.waiting(k)
        return likeness if likeness.at_zero == 1 else self._wait(k)

    def completion(self, k: int) -> Node:
        service = self.streams[k].service
        likeness = self._poisson.completion(k)
        if likeness is service:  # nothing interrupts it
            return service
        return self._delay(k, service, likeness, from_first_start=True)

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        stream = self.streams[k]
        own = own or stream.service
        if self._poisson.completion(k) is stream.service:  # nothing interrupts it
            return add(self.waiting(k), own)
        return self._delay(k, add(stream.ahead_in_batch, own), self._poisson.sojourn(k, own=own))

    def busy_period(self, k: int) -> Node:
        raise ModelError(
            f"{worded('busy_period', '--of busy-period')} is offered for Poisson arrivals and for batches, "
            f"and not for this arrival pattern"
        )


def _first_overloaded(description: Description) -> list[int]:
    """Return the classes of the first level that cannot keep up. It takes all the time that is left."""
    unstable = [k for k, member in enumerate(description.classes) if member.rate and not description.keeps_up(k)]
    return [k for k in unstable if description.levels[k] == min(description.levels[j] for j in unstable)]


class MarkovianArrivals(TreeSolver):
    """MAP/G/1 with priorities, batches and vacations."""

    understands = BY_CLASS | {"poisson", "batches", "bursts", "modulated", "renewal", "map", "vacation"}
    scope = f"one server and arrival patterns with up to {MOST_PHASES} phases together"
    loses_digits_at_extreme_loads = True

    @classmethod
    def objection(cls, description: Description) -> str:
        phases = count_phases(description)
        if phases is None:
            return NOT_MARKOVIAN
        if phases > MOST_PHASES:
            return f"its arrival patterns have {phases:,} phases together, and the limit is {MOST_PHASES}"
        overloaded = [description.classes[k] for k in _first_overloaded(description)]
        blocking = len(overloaded) > 1 and not all(member.preemptible for member in overloaded)
        if blocking and any(description.keeps_up(k) for k in range(len(description.classes))):
            return "several classes share an overloaded level, and their jobs block the others in an unknown order"
        return ""

    def cost(self, classes: Collection[int]) -> Cost:
        description = self.description
        phases = (count_phases(description) or 1) * description.replicas  # round robin counts the turns
        of_the_first = _SECONDS_OF_A_LEVEL * phases**_POWER_OF_THE_PHASES
        of_a_lower = of_the_first * (_BELOW_KINKS if has_kinks(description) else _BELOW_OTHERS)
        levels = {description.levels[k] for k in classes}
        lower = levels - {min(description.levels)}
        return Cost.of_inverting(of_the_first * len(levels - lower) + of_a_lower * len(lower))

    def trees(self, ops: Arithmetic) -> MarkovianTrees:
        if ops is not DOUBLES:
            raise ModelError(
                "under this arrival pattern a time is known in doubles only, since it rests on eigenvalues: it has no "
                "dps and no formula"
            )
        return self._trees_in_doubles()

    def _trees_in_doubles(self) -> MarkovianTrees:
        return MarkovianTrees(self.description, joint_chain(self.description))
