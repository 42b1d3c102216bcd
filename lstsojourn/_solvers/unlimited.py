"""M/G/infinity and its relatives: every job has a server of its own, so its time is its service."""

import math
from fractions import Fraction
from functools import partial
from typing import NoReturn

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.audience import other_ways_to_count
from .._core.erlang import log_poisson, poisson_underflow
from .._core.errors import ModelError
from .._core.numbers import Floats
from .._description.description import Description
from .._description.disciplines import discipline_names
from .._description.outcomes import ALL_SERVED, COUNTED, Outcomes
from .._description.patterns.process import POISSON
from .._description.settings import UNLIMITED
from .._distributions.counts import CountDistribution
from .._distributions.law import tree_of
from .._evaluation.choose import route_for
from .._evaluation.evaluator import Evaluator
from .._transforms.leaves.elementary import Point, zero
from .._transforms.node import Node
from .._transforms.operations.combine import mix
from .reuse.users import count_of_users
from .solver import Question, Solver
from .tabulated import Chances, TabulatedCount, no_jobs

# None of these can make a job wait, or change its service.
_WITHOUT_EFFECT = frozenset({"servers", "patience", "replicas", "balancer", "users", "schedule", "aging"})
# A table is kept for a count of this mean at most.
_MOST_JOBS = 10**6


def _poisson(mean: float, label: str) -> CountDistribution:
    if mean > _MOST_JOBS:
        raise ModelError(
            f"the number in system is Poisson with a mean of {mean:.6g}, and one above {_MOST_JOBS:,} is too large to "
            "tabulate. Use scipy.stats.poisson"
        )
    chances = np.exp(log_poisson(np.arange(poisson_underflow(mean)), mean))
    return TabulatedCount(Chances(chances), math.inf, label, COUNTED["sojourn"])


class UnlimitedServers(Solver):
    """Neither the discipline nor the arrivals matter to a time. The steps of a schedule differ only in their mix."""

    understands = _WITHOUT_EFFECT | {*discipline_names(), POISSON.name, UNLIMITED.name}
    scope = "unlimited servers"

    _step: int | None

    def __init__(self, description: Description, step: int | None = None) -> None:
        super().__init__(description)
        self._set(_step=step)

    @classmethod
    def supports(cls, description: Description) -> bool:
        if description.has_users and description.schedule is not None:  # their rate has yet to settle
            return False
        return description.unlimited_servers and description.features <= cls.understands.union(description.patterns)

    def _rates(self) -> list[Fraction]:
        """Users never wait, so they have the rate that the description states."""
        description = self.description
        if description.schedule is None:
            return [member.rate for member in description.classes]
        table = description.timetable
        rates = table.rates.mean(axis=0) if self._step is None else table.rates[table.row(self._step)]
        return list(map(Fraction, rates.tolist()))

    def _shares(self, k: int | None) -> dict[int, Fraction]:
        if k is not None:
            return {k: Fraction(1)}
        arriving = {j: rate for j, rate in enumerate(self._rates()) if rate}
        return arriving or {j: self.description.classes[j].rate for j in self.description.covered(None)}

    def mix(self, k: int | None) -> tuple[list[int], Floats]:
        shares = self._shares(k)
        return list(shares), np.array(list(shares.values()), float)

    def _service(self, question: Question, ops: Arithmetic) -> Node:
        if question.size is not None:
            return Point(ops, ops.exact(question.size))
        classes = self.description.classes
        shares = self._shares(question.k)
        return mix((ops.exact(share), tree_of(classes[j].service, ops)) for j, share in shares.items())

    def evaluator(self, question: Question) -> Evaluator:
        if question.ahead is not None or question.time == "busy_period":
            raise ModelError("ahead and busy_period are not offered with unlimited servers")
        if question.time == "waiting":
            return route_for(zero)
        return route_for(partial(self._service, question))

    def _outcomes(self, k: int) -> Outcomes:
        return ALL_SERVED

    def _refuse_count(self, cause: str) -> NoReturn:
        raise ModelError(
            f"with unlimited servers, the number in system is Poisson only under steady Poisson arrivals, and is not "
            f"known {cause}. {other_ways_to_count()}"
        )

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        counted = [c for j, c in enumerate(description.classes) if k in (j, None) and c.rate]
        work = Fraction(sum(member.rate * tree_of(member.service).mean for member in counted))
        if time == "waiting" or not work:
            return no_jobs(description.title(k), COUNTED[time])
        if description.schedule is not None:
            self._refuse_count("on a schedule")
        if any(POISSON.name != process.name for process in (description.arrivals, *(c.arrivals for c in counted))):
            self._refuse_count("under a pattern")
        if not any(member.users for member in counted):
            return _poisson(float(work), description.title(k))
        if len(description.classes) > 1:
            self._refuse_count("for users beside other classes")
        return count_of_users(description, time)

    def knows(self, measure: str, k: int) -> bool:
        return self.description.schedule is None or measure != COUNTED["sojourn"]

    def in_step(self, step: int) -> "UnlimitedServers":
        return UnlimitedServers(self.description, step)

    def at(self, t: float) -> "UnlimitedServers":
        return self.in_step(self.description.timetable.step_at(t))

    def share_within(self, time: str, k: int | None, limit: float) -> float:
        return float(self.time(Question(time, k)).cdf(limit))

    def mean_count(self, time: str, k: int | None) -> float | None:
        return 0.0 if time == "waiting" else None
