"""Accumulating priority: on one server with any laws, and on several with one exponential rate.

Classes that age share level 1, and are told apart by their slopes. Those that do not are on level 2, where they are
an obstacle as under non-preemptive priority. So is a vacation, which acts like a job of an endless class of slope 0.

Each gentler class's wait is needed at one argument, so one pass from the gentlest slope up costs the square of the
number of slopes. The kinks of those rescaled waits are smoothed by a residual service, so they are not listed.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations

from .._core.arithmetic import Arithmetic, Coefficient
from .._core.audience import other_counts
from .._core.caching import cached_property
from .._core.errors import ModelError
from .._core.symbols import is_symbolic
from .._description.description import Description
from .._description.disciplines.by_wait import ACCUMULATING
from .._description.outcomes import COUNTED
from .._description.patterns.process import POISSON
from .._distributions.counts import CountDistribution
from .._transforms.leaves.elementary import zero
from .._transforms.node import Node
from .._transforms.operations.aging import AgedWait, Obstacle, Tier
from .._transforms.operations.combine import add, backlog, mix, residual
from .several_servers import SeveralServers, SeveralServersTrees
from .single_server import SingleServer, SingleServerTrees, interruptions_of, merge
from .trees import Stream, TreeSolver, has_one_rate, streams_of, vacation_of

#: The features that every solver of accumulating priority understands.
AGING = frozenset({ACCUMULATING.name, "aging", POISSON.name})
_NO_AHEAD = (
    "ahead is not offered where slopes differ: whether a job that is found waiting goes first depends on how long it "
    "has waited"
)


def slopes_of(description: Description) -> list[Coefficient]:
    return [member.aging for member in description.classes]


def _is_surely_positive(gap: Coefficient) -> bool | None:
    """Return None where positive symbols leave it open."""
    if not is_symbolic(gap):
        return bool(gap > 0)
    import sympy

    known = sympy.factor(sympy.posify(gap)[0]).is_positive
    return None if known is None else bool(known)


def _is_steeper(slopes: Sequence[Coefficient], i: int, j: int) -> bool:
    """Compare two different slopes. Where that is open, the earlier one is taken to be steeper."""
    known = _is_surely_positive(slopes[i] - slopes[j])
    return i < j if known is None else known


def assumed_order(slopes: Sequence[Coefficient]) -> list[Coefficient]:
    """Return the inequalities between symbolic slopes that are taken to hold."""
    falling = rising_slopes(slopes)[::-1]
    return [steep >= gentle for steep, gentle in pairwise(falling) if _is_surely_positive(steep - gentle) is None]


def rising_slopes(slopes: Sequence[Coefficient]) -> list[Coefficient]:
    """Return the different positive slopes, from the gentlest up."""
    different = [slope for slope in dict.fromkeys(slopes) if slope != 0]
    if not any(map(is_symbolic, different)):
        return sorted(different)
    below = [0] * len(different)
    for i, j in permutations(range(len(different)), 2):
        below[i] += _is_steeper(different, i, j)
    if sorted(below) != list(range(len(different))):
        raise ModelError(
            "where symbols leave the order of two slopes open, the earlier class is taken to have the steeper one, and "
            f"the slopes {', '.join(map(str, different))} cannot be in that order. List the classes from the steepest "
            "slope down"
        )
    return [different[below.index(rank)] for rank in range(len(different))]


class AgingTrees(SingleServerTrees):
    """The `Trees` of one server. `slopes` has that of each stream, as a fraction or in symbols."""

    def __init__(self, streams: Sequence[Stream], slopes: Sequence[Coefficient], vacation: Node | None = None) -> None:
        super().__init__(streams, vacation)
        self.slopes = slopes
        self._rising = rising_slopes(slopes)
        self._waits: dict[Coefficient, AgedWait] = {}

    @cached_property
    def _arriving(self) -> dict[Coefficient, list[Stream]]:
        """The streams that have arrivals, by their slopes from the gentlest up."""
        arriving = [
            (slope, stream) for slope, stream in zip(self.slopes, self.streams, strict=True) if stream.rate != 0
        ]
        tiers = {slope: [stream for own, stream in arriving if own == slope] for slope in self._rising}
        return {slope: streams for slope, streams in tiers.items() if streams}

    @cached_property
    def _services(self) -> dict[Coefficient, Obstacle]:
        merged = {slope: merge(streams) for slope, streams in self._arriving.items()}
        return {
            slope: Obstacle(traffic.load, residual(traffic.service)) for slope, traffic in merged.items() if traffic
        }

    @cached_property
    def _opening(self) -> Obstacle:
        spare = self.ops.one - sum(obstacle.share for obstacle in self._services.values())
        return Obstacle(spare, self._obstacle(self.slopes.index(self._rising[0]), spare))

    def _gentler(self, slope: Coefficient) -> list[Coefficient]:
        return [other for other in self._rising[: self._rising.index(slope)] if other in self._arriving]

    def tier(self, slope: Coefficient) -> Tier:
        gentler = self._gentler(slope)
        up_to = [
            (other, stream) for other in self._arriving if other not in gentler for stream in self._arriving[other]
        ]
        traffic = merge([stream for _, stream in up_to])
        work = zero(self.ops) if traffic is None else backlog(traffic.load, traffic.service)
        overtakers = [
            stream._replace(rate=stream.rate * self.ops.exact(1 - slope / other))
            for other, stream in up_to
            if other != slope
        ]
        services = [self._services[other] for other in gentler]
        return Tier(slope, work, interruptions_of(merge(overtakers)), self._opening, services)

    def _wait(self, slope: Coefficient) -> AgedWait:
        if slope not in self._waits:
            self._waits[slope] = AgedWait(self.tier(slope), [self._wait(other) for other in self._gentler(slope)])
        return self._waits[slope]

    def waiting(self, k: int) -> Node:
        if self.slopes[k] == 0:
            return super().waiting(k)
        wait = self._wait(self.slopes[k])
        if wait.gentler or self.ops.symbolic:  # its formulas come out shorter
            return wait
        return wait.tier.unlagged

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        if ahead is not None:
            raise ModelError(_NO_AHEAD)
        return add(self.waiting(k), own or self.streams[k].service)


class AgingPoolTrees(SeveralServersTrees):
    """The `Trees` of c servers. A job that must wait does so as at one server of c times the speed."""

    def __init__(self, streams: Sequence[Stream], slopes: Sequence[Coefficient], servers: int) -> None:
        super().__init__(streams, servers)
        self._as_one = AgingTrees([stream._replace(service=self._pooled) for stream in streams], slopes)

    def waiting(self, k: int) -> Node:
        *free, busy = self._occupancy(k)
        wait = self._as_one.waiting(k)
        if busy == 0:
            return zero(self.ops)
        if sum(free) == 0:
            return wait
        # At the one server, the chance of waiting is the load, which is above Erlang's chance.
        load = sum(stream.rate for stream in self.streams) * self._pooled.mean
        chance = self.ops.lift(busy)
        return mix([(load - chance, zero(self.ops)), (chance, wait)])

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        if ahead is not None:
            raise ModelError(_NO_AHEAD)
        return add(self.waiting(k), own or self.service)


def trees_on_one_server(description: Description, streams: Sequence[Stream], ops: Arithmetic) -> SingleServerTrees:
    """Return the trees of any discipline that goes by class. Unless slopes differ, the levels say all."""
    vacation = vacation_of(description, ops)
    if _slopes_differ(description):
        return AgingTrees(streams, slopes_of(description), vacation)
    return SingleServerTrees(streams, vacation)


def trees_on_several(description: Description, streams: Sequence[Stream]) -> SeveralServersTrees:
    if _slopes_differ(description):
        return AgingPoolTrees(streams, slopes_of(description), description.servers)
    return SeveralServersTrees(streams, description.servers)


def _slopes_differ(description: Description) -> bool:
    """Return whether there are two positive slopes."""
    return len(set(slopes_of(description)) - {0}) > 1


class _Aging(TreeSolver):
    """The jobs of one class keep their order, but those of one level do not."""

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        if not _slopes_differ(description):
            return super().count(time, k)
        if k is None:
            if description.vacation is not None or not has_one_rate(description):
                raise ModelError(
                    f"choose a class: the {COUNTED[time]} of all classes together is offered only if they share one "
                    "slope, or one exponential rate with no vacations"
                )
            return self._birth_death_count(time, None)
        if time == "sojourn" and description.servers > 1:
            raise ModelError(
                f"with several servers, the number in system of {description.title(k)} is not known exactly, because "
                f"other slopes hold it up and its jobs overtake each other. {other_counts()}"
            )
        return super().count(time, k)


class AgingOnOneServer(_Aging, SingleServer):
    """M/G/1 with accumulating priority and vacations."""

    understands = AGING | {"vacation"}
    scope = "one server and Poisson arrivals of single jobs, for accumulating"
    _dearness = 1.5

    def trees(self, ops: Arithmetic) -> SingleServerTrees:
        return trees_on_one_server(self.description, streams_of(self.description, ops), ops)


class AgingOnSeveral(_Aging, SeveralServers):
    """M/M/c with accumulating priority."""

    understands = AGING | {"servers"}
    scope = "such arrivals, one exponential rate and no vacations, for accumulating on several servers"

    def trees(self, ops: Arithmetic) -> SeveralServersTrees:
        return trees_on_several(self.description, streams_of(self.description, ops))
