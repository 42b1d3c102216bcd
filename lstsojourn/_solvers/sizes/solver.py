"""The solver for the disciplines that have a rule by size."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import mul
from typing import NoReturn

import numpy as np

from ..._core.arithmetic import DOUBLES, Arithmetic
from ..._core.audience import a_whole_law
from ..._core.caching import cached_property
from ..._core.errors import ModelError, warn_inaccurate
from ..._core.numbers import Floats, exact, to_float
from ..._description.description import Description
from ..._description.disciplines.by_class import FCFS
from ..._description.patterns.process import POISSON
from ..._distributions.law import Law, tree_of
from ..._evaluation.choose import route_for
from ..._evaluation.evaluator import Evaluator
from ..._evaluation.route import moment_of
from ..._transforms.leaves.elementary import Point, zero
from ..._transforms.node import Node
from ..._transforms.operations.combine import add, backlog
from ..._transforms.operations.delay import delay
from ..._transforms.operations.interruptions import Interruptions
from ..cost import Cost
from ..single_server import SingleServer, merge
from ..solver import Question, Solver, refuse_overtaking
from ..trees import streams_of
from .cost import cost_by_size
from .evaluator import SizeMixture, Spectra
from .march import Mixer, Wanted
from .measure import Sizes
from .moments import moment
from .rules import RULES, Rule, SharingRule
from .trees import FewSizes

_MOST_ORDER = 30
# A moment warns if the sizes' own moment of that order is integrated with a larger relative error than this.
_MOMENT_ACCURACY = 1e-6


class BySize(Solver):
    """M/G/1, where the order of service depends on the jobs' sizes."""

    understands = frozenset({*RULES, POISSON.name})
    scope = "one server and Poisson arrivals, without vacations, for a discipline that goes by size"

    @classmethod
    def objection(cls, description: Description) -> str:
        if RULES[description.discipline.name].shares_equally:
            return ""
        if any(tree_of(member.service).moments_only for member in description.classes):
            return f"two moments of a law do not say which jobs are smaller; {a_whole_law()} fits a whole law"
        return ""

    @property
    def _rule(self) -> Rule:
        return RULES[self.description.discipline.name]

    def cost(self, classes: Collection[int]) -> Cost:
        if not self.description.rate or self._traffic.service.moments_only:
            return Cost()
        return cost_by_size(self.description, self._mixer.sizes, self._rule, classes)

    @cached_property
    def _traffic(self) -> Interruptions:
        traffic = merge(streams_of(self.description, DOUBLES))
        assert traffic is not None
        return Interruptions(traffic.rate, traffic.service)

    @cached_property
    def _mixer(self) -> Mixer:
        return Mixer(Sizes(self.description), self._rule, self._traffic)

    @cached_property
    def _spectra(self) -> dict[Wanted, Spectra]:
        return {}

    def _spectra_of(self, wanted: Wanted) -> Spectra:
        if wanted not in self._spectra:
            self._spectra[wanted] = Spectra(self._mixer, wanted)
        return self._spectra[wanted]

    def _shares(self, k: int | None) -> Floats:
        rates = np.array([float(member.rate) for member in self.description.classes])
        if k is None:
            return rates / rates.sum()
        return np.eye(1, rates.size, k)[0]

    def _laws_in(self, shares: Floats) -> list[Law]:
        return [member.service for member, share in zip(self.description.classes, shares, strict=True) if share]

    def _moment_limit(self, wanted: Wanted, shares: Floats) -> float:
        """A long job holds up the others only without preemption. Otherwise a job's own size sets the tail."""
        own = math.inf
        if wanted.size is None:
            own = min(tree_of(law).moment_limit for law in self._laws_in(shares))
        of_all = self._traffic.service.moment_limit
        if not self._rule.preempts:
            if wanted.time == "waiting":
                return of_all - 1
            return min(own, of_all - 1)
        if wanted.time == "waiting":
            # A job of size x waits for the rest of one no larger, whose nth moment grows as x**(n + 1 - limit).
            return own + of_all - 1
        return own

    def _mean_if_shared(self, wanted: Wanted, shares: Floats) -> float:
        if wanted.size is not None:
            return float(wanted.size / self._traffic.spare)
        mean_size = shares @ [member.service.mean() for member in self.description.classes]
        return float(mean_size / self._traffic.spare)

    def _rates_of_powers(self, order: int, unit: float) -> list[float]:
        """Return the rate of each power of a size, which only a job that waits for whole larger ones needs."""
        if self._rule.preempts:
            return []
        traffic = self._traffic
        return [
            to_float(traffic.rate * moment_of(traffic.service, n) / Fraction(unit) ** (n - 1))
            for n in range(1, order + 2)
        ]

    def _moment(self, wanted: Wanted, shares: Floats, order: int) -> float:
        if order >= self._moment_limit(wanted, shares):
            return math.inf
        if self._rule.shares_equally and order == 1:
            return self._mean_if_shared(wanted, shares)
        if order > _MOST_ORDER:
            raise ModelError(f"under {self._rule.discipline.name}, moments are offered up to order {_MOST_ORDER}")
        sizes = self._mixer.sizes if order <= 2 else Sizes(self.description, order)
        whole = self._rates_of_powers(order, sizes.unit)
        mixed = self._laws_in(shares) if wanted.size is None else []
        power_tail = any(tree_of(law).moment_limit < math.inf for law in mixed)
        value = moment(sizes, self._mixer, wanted, shares, whole, order, power_tail)
        if mixed and wanted.time != "waiting":
            true = shares[shares > 0] @ [law.moment(order) for law in mixed]
            error = abs(sizes.moment(shares, order, power_tail) / true - 1)
            if not error <= _MOMENT_ACCURACY:
                warn_inaccurate(
                    f"the moment of order {order}", error * value / sizes.idle, "A law's tail is not known far enough."
                )
        return value

    def _few_sizes(self, question: Question, ops: Arithmetic) -> Node:
        sizes = self._mixer.sizes
        values = [ops.exact(exact(x, "size")) for x in sizes.atoms.tolist()]
        masses = [[exact(p, "mass") for p in row] for row in sizes.atom_masses.tolist()]
        masses = [[p / sum(row) for p in row] for row in masses]
        class_rates = [member.rate for member in self.description.classes]
        rates = [ops.exact(sum(map(mul, class_rates, column), Fraction(0))) for column in zip(*masses, strict=True)]
        trees = FewSizes(ops, self._rule, [(x, rate) for x, rate in zip(values, rates, strict=True) if x and rate])
        if question.size is not None:
            return trees.given(question.time, ops.exact(question.size))
        weights = rates if question.k is None else list(map(ops.exact, masses[question.k]))
        return trees.mixed(question.time, list(zip(values, weights, strict=True)))

    def _never_held_up(self, question: Question) -> bool:
        """Return whether no other job can come between a job and its end, or its start."""
        rule = self._rule
        if not self.description.rate:
            return True
        if not rule.preempts:
            return question.time == "completion"
        if question.size == 0:
            return True
        if isinstance(rule, SharingRule):
            return question.time == "waiting"
        if rule.yields_to_larger or question.size is None:
            return False
        least = min(member.service.support()[0] for member in self.description.classes if member.rate)
        return question.size < least

    def _own_time(self, question: Question, ops: Arithmetic) -> Node:
        if question.time == "waiting":
            return zero(ops)
        if question.size is not None:
            return Point(ops, ops.exact(question.size))
        streams = streams_of(self.description, ops)
        if question.k is not None:
            return streams[question.k].service
        return merge(streams).service  # type: ignore[union-attr]

    def _has_few_sizes(self) -> bool:
        sizes = self._mixer.sizes
        return not sizes.has_density and not sizes.is_sampled

    def evaluator(self, question: Question) -> Evaluator:
        rule = self._rule
        if question.ahead is not None:
            raise ModelError(
                f"ahead has no meaning under {rule.discipline.name}, where the jobs' sizes decide who goes first"
            )
        if question.time == "busy_period":  # which does not depend on the order of service
            return SingleServer(replace(self.description, discipline=FCFS)).evaluator(question)
        if self._never_held_up(question):
            return route_for(partial(self._own_time, question))
        if isinstance(rule, SharingRule):  # service starts on arrival, so the completion time is the sojourn time
            question = question._replace(time="sojourn")
        if not rule.shares_equally and self._has_few_sizes():
            return route_for(partial(self._few_sizes, question))
        return self.mixture(question)

    def mixture(self, question: Question) -> SizeMixture:
        """Return the evaluator that suits any law."""
        service = self._traffic.service
        size = None if question.size is None else float(question.size)
        wanted = Wanted(question.time, size)
        shares = self._shares(question.k)
        least = wanted.shift
        if size is None and wanted.time != "waiting":
            least = min(law.support()[0] for law in self._laws_in(shares))
        work_found = backlog(1 - self._traffic.spare, service)
        likeness = delay(add(work_found, service), self._traffic).hints
        mixture = SizeMixture(
            partial(self._spectra_of, wanted), shares, partial(self._moment, wanted, shares), least, likeness
        )
        mixture.moments_only = service.moments_only
        return mixture

    def count(self, time: str, k: int | None) -> NoReturn:
        refuse_overtaking(self.description, time)
