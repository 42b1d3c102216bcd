"""What the solvers for priority by class share: each time is a tree."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

from .._core.arithmetic import DOUBLES, Arithmetic, Coefficient
from .._core.caching import cached_property
from .._core.errors import ModelError
from .._description.description import ClassDescription, Description
from .._description.outcomes import COUNTED
from .._description.restarts import RESAMPLE
from .._distributions.counts import CountDistribution
from .._distributions.law import tree_of
from .._evaluation.choose import route_for
from .._evaluation.evaluator import Evaluator
from .._transforms.leaves.elementary import Exponential, Point, zero
from .._transforms.node import Node
from .._transforms.operations.batch import batch_work
from .._transforms.operations.combine import mix
from .birth_death import jobs_present, jobs_waiting
from .little import PoissonCount
from .solver import Question, Solver
from .tabulated import TabulatedCount

# Means that differ by less than this, in relative terms, are one mean that was written in two ways.
SAME_MEAN = 1e-14


class Stream(NamedTuple):
    """A class in one arithmetic. A smaller level goes first."""

    rate: Coefficient
    service: Node
    level: float
    preemptible: bool
    #: The work of a whole batch, and of the jobs ahead of a job in its own. None if jobs come one at a time.
    batches: tuple[Node, Node] | None = None

    @property
    def batch(self) -> Node:
        return self.service if self.batches is None else self.batches[0]

    @property
    def ahead_in_batch(self) -> Node:
        return zero(self.service.ops) if self.batches is None else self.batches[1]

    @property
    def batch_rate(self) -> Coefficient:
        if self.batches is None:
            return self.rate
        return self.rate * self.service.mean / self.batch.mean


class Trees(Protocol):
    """Builds the times of each class, which is named by its index and must be stable."""

    streams: Sequence[Stream]

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        """`own` takes the place of the job's own service."""

    def waiting(self, k: int) -> Node: ...
    def completion(self, k: int) -> Node: ...
    def busy_period(self, k: int) -> Node: ...


def has_one_rate(description: Description) -> bool:
    """Return whether every class has the same exponential law."""
    nodes = [tree_of(member.service) for member in description.classes]
    return all(isinstance(node, Exponential) and abs(node.scale / nodes[0].scale - 1) < SAME_MEAN for node in nodes)


def streams_of(description: Description, ops: Arithmetic) -> list[Stream]:
    """Return the classes in one arithmetic. Equal laws share one node, so that mixtures of them collapse."""
    by_identity: dict[int, Node] = {}  # comparing laws is slow, and most queues repeat one object
    by_value: dict[object, Node] = {}
    for member in description.classes:
        law = member.service
        if id(law) in by_identity:
            continue
        in_doubles = tree_of(law)
        key = in_doubles.mean.as_integer_ratio() if isinstance(in_doubles, Exponential) else law
        by_identity[id(law)] = by_value.get(key) or by_value.setdefault(key, tree_of(law, ops))
    streams = []
    for member in description.classes:
        service = by_identity[id(member.service)]
        batches = None
        if member.arrivals.batch is not None:
            batches = batch_work(*member.arrivals.batch, service)
        streams.append(Stream(ops.exact(member.rate), service, member.level, member.preemptible, batches))
    return streams


def vacation_of(description: Description, ops: Arithmetic) -> Node | None:
    return None if description.vacation is None else tree_of(description.vacation, ops)


def _mass_at(member: ClassDescription, size: float) -> float:
    if not member.rate:
        return 0.0
    times, masses = member.service.atoms(size)
    return float(masses[times == size].sum())


def _density_at(member: ClassDescription, size: float) -> float:
    if not member.rate:
        return 0.0
    return float(member.service.estimate("pdf", size).value)


def _treatment(member: ClassDescription) -> tuple[object, ...]:
    """Return all that decides the time of a job whose size is given."""
    later_sizes = member.service if member.on_preemption == RESAMPLE else None
    return member.level, member.aging, member.preemptible, member.arrivals, member.on_preemption, later_sizes


def _chances_of_size(description: Description, size: float) -> list[float]:
    """Return how likely a job of each class is to have a size: by the atoms there, or else by the densities."""
    chances = [_mass_at(member, size) for member in description.classes]
    if not any(chances):
        chances = [_density_at(member, size) for member in description.classes]
    if not 0 < sum(chances) < math.inf:
        raise ModelError(
            f"the laws do not tell the class of a job of size {size:g}, and its time depends on that: choose a class"
        )
    return chances


class TreeSolver(Solver):
    """A solver whose times are trees."""

    @abstractmethod
    def trees(self, ops: Arithmetic) -> Trees: ...

    @cached_property
    def _in_doubles(self) -> Trees:
        return self.trees(DOUBLES)

    def _tree(self, question: Question, ops: Arithmetic) -> Node:
        trees = self._in_doubles if ops is DOUBLES else self.trees(ops)
        build = getattr(trees, question.time)
        if question.time == "sojourn":
            own = None if question.size is None else Point(ops, ops.exact(question.size))
            build = partial(trees.sojourn, ahead=question.ahead, own=own)
        if question.k is not None:
            return build(question.k)
        rates = [stream.rate for stream in trees.streams]
        classes = self.description.classes
        if question.size is not None and len(set(map(_treatment, classes))) > 1:
            chances = _chances_of_size(self.description, float(question.size))
            rates = [rate * ops.exact(Fraction(chance)) for rate, chance in zip(rates, chances, strict=True)]
        return mix((rate, build(j)) for j, rate in enumerate(rates) if rate != 0)

    def evaluator(self, question: Question) -> Evaluator:
        description = self.description
        plain = description.vacation is None and not description.patterns
        if question.ahead is not None and not (plain and has_one_rate(description)):
            raise ModelError(
                "ahead needs Poisson arrivals, one exponential service rate for all classes, and no vacations"
            )
        return route_for(partial(self._tree, question))

    def _birth_death_count(self, time: str, k: int | None) -> CountDistribution:
        """Count all jobs, or those of a class whose level has the servers to itself."""
        description = self.description
        self.require_stable(k)
        level = [j for j, c in enumerate(description.classes) if k is None or c.level == description.classes[k].level]
        load = Fraction(sum(description.loads[j] for j in level))
        share = Fraction(1)
        if k is not None and load:
            share = description.loads[k] / load
        count_jobs = jobs_waiting if time == "waiting" else jobs_present
        most = math.inf if load and share else 0
        return TabulatedCount(count_jobs(description.servers, load, share), most, description.title(k), COUNTED[time])

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        classes = description.classes
        if description.patterns:  # a job then leaves behind more, or fewer, than a Poisson number
            return super().count(time, k)
        overtaking = time == "sojourn" and description.servers > 1
        if not overtaking and (k is not None or len(set(description.levels)) == 1):
            # Little's law holds for jobs that leave the count in their order of arrival.
            rate = sum(member.rate for member in classes) if k is None else classes[k].rate
            return PoissonCount(self.time(Question(time, k)), Fraction(rate), COUNTED[time])
        if description.vacation is not None or not has_one_rate(description):
            raise ModelError(
                f"choose a class: the {COUNTED[time]} of all classes together is offered only if they share one "
                "priority, or one exponential rate with no vacations"
            )
        if time == "waiting" and any(c.preemptible and c.level > min(description.levels) for c in classes):
            raise ModelError(
                "choose a class: under preemption, the number that have not yet started is not known for all classes "
                "together. The number that are not in service is what number_in_system() has above the servers"
            )
        return self._birth_death_count(time, k)
