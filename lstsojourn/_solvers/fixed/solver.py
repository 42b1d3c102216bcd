"""The solver for M/D/c."""

import math
from fractions import Fraction

from ..._core.audience import worded
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.disciplines.by_wait import ACCUMULATING
from ..._description.outcomes import COUNTED
from ..._description.patterns.process import POISSON
from ..._distributions.counts import CountDistribution
from ..._distributions.law import tree_of
from ..._evaluation.choose import route_for
from ..._evaluation.evaluator import Evaluator
from ..._transforms.leaves.elementary import Point
from ..solver import Question, Solver
from ..tabulated import TabulatedCount, no_jobs
from ..trees import SAME_MEAN
from .counts import jobs_present, jobs_waiting
from .line import Line
from .times import FixedPoolTime


def _has_one_size(description: Description) -> bool:
    ends = [end for member in description.classes for end in tree_of(member.service).support]
    return max(ends) <= min(ends) * (1 + SAME_MEAN)


class FixedPool(Solver):
    """Several servers, one line in order of arrival, and one size for all jobs."""

    understands = BY_CLASS | {ACCUMULATING.name, POISSON.name, "servers"}
    scope = "several servers with Poisson arrivals, one fixed size for all jobs, and one line in order of arrival"

    @classmethod
    def objection(cls, description: Description) -> str:
        if description.servers == 1 or not _has_one_size(description):
            return "several servers need one fixed size for all classes"
        if len({(member.level, member.aging) for member in description.classes}) > 1:
            return "several servers with a fixed size need all classes to share one priority, as they do under fcfs"
        return ""

    @cached_property
    def _line(self) -> Line:
        return Line(self.description.servers, Fraction(sum(self.description.loads)))

    def evaluator(self, question: Question) -> Evaluator:
        if question.time == "busy_period":
            raise ModelError(f"{worded('busy_period', '--of busy-period')} is offered for one server only")
        if question.ahead is not None:
            raise ModelError("ahead needs one exponential service rate for all classes")
        size = Fraction(tree_of(self.description.classes[0].service).mean)
        own = size if question.size is None else question.size
        if question.time == "waiting":
            own = Fraction(0)
        if question.time == "completion" or not self.description.load:
            return route_for(lambda ops: Point(ops, ops.exact(own)))
        return FixedPoolTime(self._line, float(size), float(own))

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        self.require_stable(k)
        total = sum(description.loads)
        counted = total if k is None else description.loads[k]
        if not counted:
            return no_jobs(description.title(k), COUNTED[time])
        count_jobs = jobs_waiting if time == "waiting" else jobs_present
        chances = count_jobs(self._line, Fraction(counted / total))
        return TabulatedCount(chances, math.inf, description.title(k), COUNTED[time])
