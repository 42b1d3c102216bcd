"""One server under preemptive priority, where preempted jobs may lose their work (Gaver 1962).

A level is an M/G/1 queue whose service is the completion time. An arrival also waits for the rest of a busy period
of the levels above, and for whatever it cannot interrupt.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from .._core.arithmetic import Arithmetic, Coefficient
from .._core.errors import ModelError
from .._description.description import Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.patterns.process import POISSON
from .._description.restarts import REPEAT, RESUME
from .._description.stretch import mean_work, work_moment_limit
from .._distributions.law import Law, label_of, tree_of
from .._evaluation.evaluator import Evaluator
from .._transforms.leaves.discrete import Discrete
from .._transforms.leaves.elementary import Point, zero
from .._transforms.node import Node
from .._transforms.operations.combine import Mixture, add, backlog, is_zero, mix, residual
from .._transforms.operations.completion import BusyPeriod, Completion
from .._transforms.operations.first_size import FirstSize
from .._transforms.operations.masses import has_masses
from .._transforms.operations.repeats import Repeated
from .._transforms.operations.tiers import Tier, Tiers
from .._transforms.operations.tries import Resampled, Resumed, Tries
from .single_server import SingleServer, SingleServerTrees
from .solver import Question
from .trees import streams_of, vacation_of

NO_FORMULAS = "there are no formulas for a queue in which jobs restart"
# A job that is given a size with more tries than exp of this has moments that no double holds.
_MOST_LOG_TRIES = 150
# A tail just lighter than exponential has moments beyond any double. Up to this order they are given as infinite.
_USUAL_ORDERS = 5
_NEARLY_OVERFLOWING = 1e290
# A mean that is this many times what the works and the load suggest is no typical time.
_FAR_ABOVE = 1e9


def _fixed(size: Point, rate: Coefficient) -> Tries:
    """A fixed size is the same at every try, whether it is kept or drawn again."""
    if is_zero(size):
        return Resumed(size)

    def rebuild(ops: Arithmetic) -> Node:
        return Point(ops, ops.real.mpf(size.mean))

    return Resampled(size, rate, rebuild)


def _moment_limit(law: Law, rate: float) -> float:
    """Return the order from which the moments of repeated work are infinite, or round to infinity."""
    limit = work_moment_limit(law, REPEAT, rate)
    for order in range(2, _USUAL_ORDERS + 1):
        if order < limit and rate * mean_work(law, REPEAT, order * rate) > _NEARLY_OVERFLOWING:
            return order
    return limit


class RestartTrees(SingleServerTrees):
    """The `Trees` of one server. A class that no restart delays keeps those of a queue without restarts."""

    def __init__(self, description: Description, ops: Arithmetic) -> None:
        super().__init__(streams_of(description, ops), vacation_of(description, ops))
        self._classes = description.classes
        self._works = description.works
        self._rules: dict[int, Tier] = {}
        self._tiers: dict[int, Tiers] = {}

    def _arriving(self, level: float) -> list[int]:
        return [j for j, c in enumerate(self._classes) if c.rate and c.level == level]

    def _rate_above(self, k: int) -> Fraction:
        return sum((c.rate for c in self._classes if c.level < self._classes[k].level), Fraction(0))

    def _restarts(self, k: int) -> bool:
        return self._classes[k].on_preemption != RESUME and self._rate_above(k) > 0

    def _meets_restarts(self, k: int) -> bool:
        """Return whether work is lost at class k's level or above it."""
        level = self._classes[k].level
        return any(self._restarts(j) for j, c in enumerate(self._classes) if c.rate and c.level <= level)

    def _rules_of(self, k: int) -> Tier:
        """Return the rules by which the jobs of a class end, each with its share of them."""
        if k not in self._rules:
            self._rules[k] = self._new_rules(k)
        return self._rules[k]

    def _new_rules(self, k: int) -> Tier:
        member = self._classes[k]
        service = self.streams[k].service
        one = self.ops.one
        rate = self.ops.exact(self._rate_above(k))
        if not self._restarts(k):
            return [(one, Resumed(service))]
        if member.on_preemption != REPEAT:
            return [(one, Resampled(service, rate, partial(tree_of, member.service)))]
        if isinstance(service, Point):
            return [(one, _fixed(service, rate))]
        if isinstance(service, Discrete) and service.few:
            return [(mass, _fixed(size, rate)) for mass, size in service.points]
        if not self.ops.vectorised:
            raise ModelError(
                f"{member.title} repeats its work, and the mean over the sizes of {label_of(member.service)} is taken "
                "in doubles only: it has no dps and no formula"
            )
        law = member.service
        work = mean_work(law, REPEAT, float(rate))
        return [(one, Repeated(service, rate, work, _moment_limit(law, float(rate))))]

    def _load(self, k: int) -> Coefficient:
        rate = self.streams[k].rate
        if not (rate and self._restarts(k)):
            return super()._load(k)
        work = self._works[k].mean
        if work == float("inf"):
            return work
        if self.ops.vectorised:
            return rate * Fraction(work)
        return rate * sum(share * tries.work for share, tries in self._rules_of(k))

    def _tier(self, level: float) -> Tier:
        rates = [(self.streams[j].rate, self._rules_of(j)) for j in self._arriving(level)]
        return [(rate * share, tries) for rate, rules in rates for share, tries in rules]

    def _tiers_of(self, levels: Sequence[float]) -> Tiers:
        if len(levels) not in self._tiers:
            tiers: list[Tier] = []
            resumed: Tier = []
            for tier in map(self._tier, levels):
                if all(isinstance(tries, Resumed) for _, tries in tier):
                    resumed = [*resumed, *tier]
                else:
                    tiers += [*_as_one(resumed), tier]
                    resumed = []
            self._tiers[len(levels)] = Tiers([*tiers, *_as_one(resumed)])
        return self._tiers[len(levels)]

    def _levels_down_to(self, k: int) -> list[float]:
        return sorted({c.level for c in self._classes if c.rate and c.level <= self._classes[k].level})

    def _tiers_above(self, k: int) -> Tiers:
        return self._tiers_of([level for level in self._levels_down_to(k) if level < self._classes[k].level])

    def _spare(self, k: int) -> Coefficient:
        return self._tiers_above(k).spare - sum(rate * tries.work for rate, tries in self._tier(self._classes[k].level))

    def _completed(self, k: int, rules: Tier) -> Node:
        """Return the completion time of a job at class k's level that ends by one of some rules."""
        parts = []
        for weight, tries in rules:
            time = tries.service
            if not is_zero(time):
                time = Completion(tries, self._tiers_above(k), self._spare(k))
            parts.append((weight, time))
        return mix(parts)

    def _rules_of_a_size(self, k: int, size: Node) -> Tier:
        assert isinstance(size, Point)
        one = self.ops.one
        if not self._restarts(k) or is_zero(size):
            return [(one, Resumed(size))]
        rate = self.ops.exact(self._rate_above(k))
        if self._classes[k].on_preemption != REPEAT:
            ((_, later),) = self._rules_of(k)
            assert isinstance(later, Resampled)
            return [(one, FirstSize(size, later))]
        if rate * size.mean > _MOST_LOG_TRIES:
            raise ModelError(
                f"a job of size {float(size.mean):g} would need about exp({float(rate * size.mean):.0f}) tries, which "
                "is too many to compute with"
            )
        return [(one, _fixed(size, rate))]

    def _with_a_usual_scale(self, k: int, time: Node, own: float = 0.0) -> Node:
        """Jobs too rare ever to come may put a mean far above every percentile, where no inverter should look."""
        if self.ops.vectorised and time.doubles_only:
            rules = [*self._tiers_above(k).classes, *self._tier(self._classes[k].level)]
            usual = own + float(max(tries.work for _, tries in rules) / self._spare(k) ** 2)
            if time.scale > _FAR_ABOVE * usual:
                time.scale = usual
        return time

    def waiting(self, k: int) -> Node:
        if not self._meets_restarts(k):
            return super().waiting(k)
        above = self._tiers_above(k)
        spare = self._spare(k)
        parts = [mix([(above.spare, zero(self.ops)), (1 - above.spare, residual(BusyPeriod(above)))])]
        if level := self._tier(self._classes[k].level):
            parts.append(backlog(1 - spare / above.spare, self._completed(k, level)))
        obstacle = self._completed(k, [(self.ops.one, Resumed(self._obstacle(k, spare)))])
        return self._with_a_usual_scale(k, add(*parts, obstacle))

    def completion(self, k: int) -> Node:
        if not (self.streams[k].preemptible and self._is_delayed_by_restarts(k)):
            return super().completion(k)
        return self._completed(k, self._rules_of(k))

    def _is_delayed_by_restarts(self, k: int) -> bool:
        return self._restarts(k) or self._meets_restarts(k)

    def sojourn(self, k: int, ahead: int | None = None, own: Node | None = None) -> Node:
        if not self._is_delayed_by_restarts(k):
            return super().sojourn(k, ahead, own)
        if own is None:
            own = self.completion(k)
        elif self.streams[k].preemptible:
            own = self._completed(k, self._rules_of_a_size(k, own))
        return self._with_a_usual_scale(k, add(self.waiting(k), own), own.scale if self.ops.vectorised else 0.0)

    def busy_period(self, k: int) -> Node:
        if not self._meets_restarts(k):
            return super().busy_period(k)
        return BusyPeriod(self._tiers_of(self._levels_down_to(k)))


def _as_one(resumed: Tier) -> list[Tier]:
    """Return the one tier that adjacent levels make if they all resume, or none if there are none."""
    if not resumed:
        return []
    sizes = mix((rate, tries.service) for rate, tries in resumed)
    return [[(sum(rate for rate, _ in resumed), Resumed(sizes))]]


class Restarts(SingleServer):
    """M/G/1 with preemptive priority, in which each class resumes, repeats or resamples."""

    understands = BY_CLASS | {POISSON.name, "vacation", "on_preemption"}
    scope = "one server and single Poisson arrivals under preemptive priority, if jobs restart"
    _dearness = 3

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.has_restarts and super().supports(description)

    @classmethod
    def objection(cls, description: Description) -> str:
        for k, member in enumerate(description.classes):
            if member.on_preemption == REPEAT and not has_masses(tree_of(member.service)) and description.keeps_up(k):
                return (
                    f"{member.title} repeats its work, which needs the density of {label_of(member.service)} far into "
                    "its tail, and a transform does not give that. A named law or Empirical(...) would do"
                )
        return ""

    def trees(self, ops: Arithmetic) -> RestartTrees:
        if ops.symbolic:
            raise ModelError(f"{NO_FORMULAS}: use the time's lst(s)")
        return RestartTrees(self.description, ops)

    def _tree(self, question: Question, ops: Arithmetic) -> Node:
        time = super()._tree(question, ops)
        if isinstance(time, Mixture) and time.doubles_only:  # a part's scale may be far below its mean
            time.scale = min(time.scale, max(part.scale for part in time.children))
        return time

    def evaluator(self, question: Question) -> Evaluator:
        if question.ahead is not None:
            raise ModelError("ahead is not offered where jobs restart, since it does not say how often those will")
        return super().evaluator(question)
