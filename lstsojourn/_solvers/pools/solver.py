"""The solver for several servers with phase-type service."""

from collections.abc import Collection, Sequence

import numpy as np

from ..._core.arithmetic import DOUBLES, Arithmetic
from ..._core.audience import other_counts, other_ways_to_count, the_summary
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.disciplines.by_wait import ACCUMULATING
from ..._description.outcomes import COUNTED
from ..._distributions.counts import CountDistribution
from ..cost import Cost
from ..joint_chain import JointChain, count_phases, joint_chain
from ..markovian import NOT_MARKOVIAN
from ..tabulated import Chances, TabulatedCount
from ..trees import TreeSolver
from .counts import PoolCount, tally_of
from .line import Line
from .phases import Phases
from .sizing import MOST_STATES_OF_A_COUNT, Laws, Size, laws_of, service_phases, why_not_phase_type, why_too_large
from .trees import EmptyPoolTrees, OneLineTrees, PoolTrees, PriorityTrees, noise_of

_ROUNDING = 8 * EPS


def _is_one_line(description: Description) -> bool:
    return len(set(description.levels)) == 1


def _why_not_ranked(description: Description, laws: Laws) -> str:
    if any(member.preemptible and member.level > min(description.levels) for member in description.classes):
        return (
            "with several servers, preemption needs Poisson arrivals, one exponential service rate for all classes, "
            "and all classes to be preemptible"
        )
    if description.patterns:
        return "with several servers, priorities need Poisson arrivals"
    if len(laws.distinct) > 1:
        return "with several servers, priorities need one service law for all classes"
    return ""


class PhaseTypePool(TreeSolver):
    """MAP/PH/c in order of arrival, and M/PH/c under non-preemptive priority with one law."""

    understands = BY_CLASS | {ACCUMULATING.name, "poisson", "bursts", "modulated", "renewal", "map", "servers"}
    scope = "several servers with phase-type service, in order of arrival or with one law and no preemption"
    loses_digits_at_extreme_loads = True

    @classmethod
    def _size_without_service(cls, description: Description) -> Size:
        arrival_phases = (count_phases(description) or 1) * description.replicas  # round robin counts the turns
        ranked = 0 if _is_one_line(description) else len(description.classes)
        return Size(description.servers, 1, arrival_phases, ranked)

    @classmethod
    def objection(cls, description: Description) -> str:
        if description.servers == 1:
            return "a pool needs several servers"
        # Classes of one slope keep their order of arrival, and those of none are on a level below them.
        if description.discipline.ages and len({member.aging for member in description.classes} - {0}) > 1:
            return "with several servers, slopes that differ need Poisson arrivals and one exponential service rate"
        if count_phases(description) is None:
            return NOT_MARKOVIAN
        if cause := why_not_phase_type(description):
            return cause
        laws = laws_of(description)
        if not _is_one_line(description) and (cause := _why_not_ranked(description, laws)):
            return cause
        if not laws.distinct:
            return ""
        phases = service_phases(laws.distinct, [True] * len(laws.distinct))
        return why_too_large(phases, cls._size_without_service(description))

    @cached_property
    def _laws(self) -> Laws:
        return laws_of(self.description)

    @cached_property
    def _phases(self) -> Phases:
        phases = service_phases(self._laws.distinct, [True] * len(self._laws.distinct))
        assert phases is not None
        return phases

    @property
    def size(self) -> Size:
        """The size of the chain, which is known without building it. Its `seconds` estimate the cost."""
        size = self._size_without_service(self.description)
        return size._replace(service_phases=self._phases.exits.size) if self._laws.distinct else size

    def cost(self, classes: Collection[int]) -> Cost:
        """The chain serves every figure, and each class that has a level of its own adds transforms."""
        size = self.size
        chain = size._replace(ranked_classes=0).seconds
        ranked = size._replace(ranked_classes=min(size.ranked_classes, len(classes))).seconds
        return Cost.of_inverting(ranked - chain)._replace(set_up=chain)

    @cached_property
    def _pool(self) -> Description:
        """The queue of one pool."""
        return self.description

    @cached_property
    def _arrivals(self) -> JointChain:
        return joint_chain(self.description)

    def _moves_of(self, classes: Sequence[int]) -> Floats:
        """Return the rates at which the arrivals' phase moves and brings a job of these classes."""
        return np.sum([float(self._pool.classes[k].rate) * self._arrivals.arrivals[k] for k in classes], axis=0)

    def _line_of(self, phases: Phases, groups: Sequence[Sequence[int]]) -> Line:
        """Each group of classes has one of the laws."""
        arrivals = [self._moves_of(group) for group in groups]
        silent = self._arrivals.generator - np.sum(arrivals, axis=0)
        # Where every move brings a job, the subtraction leaves only rounding.
        silent[silent < _ROUNDING * self._arrivals.generator] = 0
        return Line(phases, self.description.servers, silent, arrivals)

    @cached_property
    def _groups(self) -> list[list[int]]:
        laws = self._laws
        return [[k for k, law in laws.of_class.items() if law == i] for i in range(len(laws.distinct))]

    @cached_property
    def _line(self) -> Line:
        return self._line_of(self._phases, self._groups)

    def trees(self, ops: Arithmetic) -> PoolTrees:
        if ops is not DOUBLES:
            raise ModelError(
                "a time in this pool is known in doubles only, since it rests on large matrices: it has no dps and no "
                "formula"
            )
        if not self._laws.distinct:
            return EmptyPoolTrees(self._pool)
        if _is_one_line(self.description):
            return OneLineTrees(self._pool, self._line, self._arrivals, self._laws.of_class)
        return PriorityTrees(self._pool, self._line, self._arrivals)

    def _line_that_marks(self, k: int) -> Line:
        """Return a chain that tells the jobs of one class from the others while they are in service."""
        groups = [[k], *filter(None, ([j for j in group if j != k] for group in self._groups))]
        laws = [self._laws.distinct[self._laws.of_class[group[0]]] for group in groups]
        phases = service_phases(laws, [group == [k] for group in groups])
        if cause := why_too_large(phases, self.size):
            raise ModelError(
                f"the number in system of {self.description.title(k)} needs that class's phases to be kept apart, and "
                f"then {cause}. The number of all classes together is known, and {the_summary()} has each mean"
            )
        assert phases is not None
        return self._line_of(phases, groups)

    def _count_in_one_line(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        counted = description.covered(k)
        line = self._line
        share_in_service = 1.0
        if time == "waiting":
            share_in_service = 0.0
        elif len(self._laws.distinct) == 1 and not description.patterns:  # a job's class has no bearing on anything
            share_in_service = float(sum(description.loads[j] for j in counted) / sum(description.loads))
        elif len(counted) < len(self._laws.of_class):
            line = self._line_that_marks(counted[0])
        states = line.ages.states.size * len(line.silent)
        if states > MOST_STATES_OF_A_COUNT:
            raise ModelError(
                f"under this pattern the distribution of the {COUNTED[time]} needs a chain of {states:,} states, and "
                f"the limit is {MOST_STATES_OF_A_COUNT:,}. {other_ways_to_count()}"
            )
        tally = tally_of(line, self._moves_of(counted), share_in_service)
        return PoolCount(tally, noise_of(line, description.load, self._arrivals), description.title(k), COUNTED[time])

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        self.require_stable(k)
        if not (description.rate if k is None else description.classes[k].rate):
            return TabulatedCount(Chances(np.ones(1)), 0, description.title(k), COUNTED[time])
        # With one law, the total does not depend on the order of the line.
        if k is None or len({description.levels[j] for j in self._laws.of_class}) == 1:
            return self._count_in_one_line(time, k)
        if time == "waiting":
            return super().count(time, k)
        raise ModelError(
            f"with several servers, the number in system of {description.title(k)} is not known exactly, because other "
            f"levels hold it up and its jobs overtake each other. {other_counts()}"
        )
