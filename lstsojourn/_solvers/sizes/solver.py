"""The solver for SJF, preemptive SJF, SRPT, LAS and processor sharing."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import mul
from typing import NoReturn

import numpy as np

from ..._core.arithmetic import DOUBLES, Arithmetic
from ..._core.caching import cached_property
from ..._core.errors import ModelError, warn_inaccurate
from ..._core.numbers import Floats, exact, to_float
from ..._description.description import Description
from ..._description.disciplines.by_class import FCFS
from ..._description.patterns.process import POISSON
from ..._distributions.law import tree_of
from ..._evaluation.choose import route_for
from ..._evaluation.evaluator import Evaluator
from ..._evaluation.route import moment_of
from ..._transforms.leaves.elementary import Point, zero
from ..._transforms.node import Node
from ..._transforms.operations.combine import add, backlog
from ..._transforms.operations.delay import delay
from ..._transforms.operations.interruptions import Interruptions
from ..single_server import SingleServer, merge
from ..solver import Question, Solver, refuse_overtaking
from ..trees import streams_of
from .evaluator import SizeMixture, Spectra
from .march import Mixer, Wanted
from .measure import Sizes
from .moments import moment
from .rules import RULES
from .trees import FewSizes

_MOST_ORDER = 30
# A moment warns if the sizes' own moment of that order is integrated with a larger relative error than this.
_MOMENT_ACCURACY = 1e-6


class BySize(Solver):
    """M/G/1, where the order of service depends on the jobs' sizes."""

    understands = frozenset({*RULES, "ps", POISSON.name})
    scope = "one server and Poisson arrivals, without vacations, for a discipline that goes by size"

    @classmethod
    def objection(cls, description: Description) -> str:
        if (
            any(tree_of(member.service).moments_only for member in description.classes)
            and description.discipline.name != "ps"
        ):
            return "two moments of a law do not say which jobs are smaller; from_moments(mean, scv) fits a whole law"
        return ""

    @property
    def _discipline(self) -> str:
        return self.description.discipline.name

    @cached_property
    def _traffic(self) -> Interruptions:
        traffic = merge(streams_of(self.description, DOUBLES))
        assert traffic is not None
        return Interruptions(traffic.rate, traffic.service)

    @cached_property
    def _mixer(self) -> Mixer:
        return Mixer(Sizes(self.description), self._discipline, self._traffic)

    @cached_property
    def _spectra(self) -> dict[Wanted, Spectra]:
        return {}

    def _spectra_of(self, wanted: Wanted) -> Spectra:
        if wanted not in self._spectra:
            self._spectra[wanted] = Spectra(self._mixer, wanted)
        return self._spectra[wanted]

    def _shares(self, k: int | None) -> Floats:
        rates = np.array([float(member.rate) for member in self.description.classes])
        return rates / rates.sum() if k is None else np.eye(1, rates.size, k)[0]

    def _moment_limit(self, wanted: Wanted, shares: Floats) -> float:
        """A long job holds up the others only under SJF. Otherwise it is a job's own size that sets the tail."""
        limits = [tree_of(member.service).moment_limit for member in self.description.classes]
        own = (
            math.inf
            if wanted.size is not None
            else min(limit for limit, share in zip(limits, shares, strict=True) if share)
        )
        of_all = self._traffic.service.moment_limit
        if self._discipline == "sjf":
            return of_all - 1 if wanted.time == "waiting" else min(own, of_all - 1)
        # A job of size x waits for the rest of one that is no larger, whose nth moment grows as x**(n + 1 - limit).
        return own + of_all - 1 if wanted.time == "waiting" else own

    def _moment(self, wanted: Wanted, shares: Floats, order: int) -> float:
        laws, service = [member.service for member in self.description.classes], self._traffic.service
        if order >= self._moment_limit(wanted, shares):
            return math.inf
        if self._discipline == "ps" and order == 1:
            size = shares @ [law.mean() for law in laws] if wanted.size is None else wanted.size
            return float(size / self._traffic.spare)
        if order > _MOST_ORDER:
            raise ModelError(f"under {self._discipline}, moments are offered up to order {_MOST_ORDER}")
        sizes = self._mixer.sizes if order <= 2 else Sizes(self.description, order)
        orders = range(1, order + 2) if self._discipline == "sjf" else ()
        whole = [to_float(self._traffic.rate * moment_of(service, n) / Fraction(sizes.unit) ** (n - 1)) for n in orders]
        mixed = [law for law, share in zip(laws, shares, strict=True) if share and wanted.size is None]
        power_tail = any(tree_of(law).moment_limit < math.inf for law in mixed)
        value = moment(sizes, self._mixer.sharing, self._discipline, wanted, shares, whole, order, power_tail)
        if mixed and wanted.time != "waiting":
            true = shares[shares > 0] @ [law.moment(order) for law in mixed]
            if not (error := abs(sizes.moment(shares, order, power_tail) / true - 1)) <= _MOMENT_ACCURACY:
                warn_inaccurate(
                    f"the moment of order {order}", error * value / sizes.idle, "A law's tail is not known far enough."
                )
        return value

    def _few_sizes(self, question: Question, ops: Arithmetic) -> Node:
        sizes, classes = self._mixer.sizes, self.description.classes
        values = [ops.exact(exact(x, "size")) for x in sizes.atoms.tolist()]
        masses = [[exact(p, "mass") for p in row] for row in sizes.atom_masses.tolist()]
        masses = [[p / sum(row) for p in row] for row in masses]
        rates = [
            ops.exact(sum(map(mul, (c.rate for c in classes), column), Fraction(0)))
            for column in zip(*masses, strict=True)
        ]
        trees = FewSizes(
            ops, self._discipline, [(x, rate) for x, rate in zip(values, rates, strict=True) if x and rate]
        )
        if question.size is not None:
            return trees.given(question.time, ops.exact(question.size))
        weights = rates if question.k is None else list(map(ops.exact, masses[question.k]))
        return trees.mixed(question.time, list(zip(values, weights, strict=True)))

    def _never_held_up(self, question: Question) -> bool:
        """Return whether no other job can come between a job and its end, or its start."""
        if not self.description.rate or (self._discipline == "sjf" and question.time == "completion"):
            return True
        if self._discipline in ("las", "ps"):
            return question.time == "waiting" or question.size == 0
        least = min(member.service.support()[0] for member in self.description.classes if member.rate)
        return (
            self._discipline != "sjf"
            and question.size is not None
            and (question.size == 0 or (self._discipline == "psjf" and question.size < least))
        )

    def _own_time(self, question: Question, ops: Arithmetic) -> Node:
        if question.time == "waiting":
            return zero(ops)
        if question.size is not None:
            return Point(ops, ops.exact(question.size))
        streams = streams_of(self.description, ops)
        return streams[question.k].service if question.k is not None else merge(streams).service  # type: ignore[union-attr]

    def evaluator(self, question: Question) -> Evaluator:
        if question.ahead is not None:
            raise ModelError(
                f"ahead has no meaning under {self._discipline}, where the jobs' sizes decide who goes first"
            )
        if question.time == "busy_period":  # which does not depend on the order of service
            return SingleServer(replace(self.description, discipline=FCFS)).evaluator(question)
        if self._never_held_up(question):
            return route_for(partial(self._own_time, question))
        if self._discipline in ("las", "ps"):
            question = question._replace(time="sojourn")
        if self._discipline != "ps" and not self._mixer.sizes.panels.size and not self._mixer.sizes.is_sampled:
            return route_for(partial(self._few_sizes, question))
        return self.mixture(question)

    def mixture(self, question: Question) -> SizeMixture:
        """Return the evaluator that suits any law."""
        classes, service = self.description.classes, self._traffic.service
        wanted = Wanted(question.time, None if question.size is None else float(question.size))
        shares = self._shares(question.k)
        least = min(member.service.support()[0] for member, share in zip(classes, shares, strict=True) if share)
        likeness = delay(add(backlog(1 - self._traffic.spare, service), service), self._traffic).hints
        least = wanted.shift if wanted.size is not None or wanted.time == "waiting" else least
        mixture = SizeMixture(
            partial(self._spectra_of, wanted), shares, partial(self._moment, wanted, shares), least, likeness
        )
        mixture.moments_only = service.moments_only
        return mixture

    def count(self, time: str, k: int | None) -> NoReturn:
        refuse_overtaking(self.description, time)
