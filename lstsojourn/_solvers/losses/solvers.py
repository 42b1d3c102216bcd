"""The exact solvers for limited room and patience. All need Poisson arrivals, and one line for all classes."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..._core.arithmetic import DOUBLES, Arithmetic
from ..._core.audience import a_whole_law, other_ways_to_count, the_summary
from ..._core.caching import cached_property
from ..._core.erlang import log_odds_of_a_free_server
from ..._core.errors import ModelError, warn_inaccurate
from ..._description.description import ClassDescription, Description
from ..._description.disciplines import discipline_names
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import ALL_SERVED, COUNTED, Outcomes
from ..._description.patterns.process import POISSON
from ..._distributions.counts import CountDistribution
from ..._distributions.law import tree_of
from ..._evaluation.choose import route_for
from ..._evaluation.evaluator import Evaluator
from ..._evaluation.promise import ABSOLUTE
from ..._transforms.hints import Grade
from ..._transforms.leaves.elementary import Exponential, Point, zero
from ..._transforms.node import Node
from ..._transforms.operations.combine import add, mix
from ..._transforms.operations.limited_room import NEGLIGIBLE_OVERFLOW, AdmittedWait, Departures, departures
from ..birth_death import jobs_present_with_losses
from ..single_server import merge
from ..solver import Question, Solver
from ..tabulated import Chances, TabulatedCount, ThinnedCount
from ..trees import has_one_rate, streams_of
from .offered_wait import OfferedWait
from .served import ServedSojourn, ServedWait

#: The work on M/G/1/K grows as the square of the room that jobs really use, and takes some seconds for this much.
MOST_USED_ROOM = 10_000
_NOT_IN_ONE_LINE = "with limited room or patience, all classes must share one priority, as they do under fcfs"


class _WithLosses(Solver):
    """What the three solvers share."""

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.has_losses and super().supports(description)

    def _own_service(self, question: Question, ops: Arithmetic) -> Node:
        if question.size is not None:
            return Point(ops, ops.exact(question.size))
        streams = streams_of(self.description, ops)
        if question.k is not None:
            return streams[question.k].service
        return mix((streams[k].rate, streams[k].service) for k in self.description.covered(None))

    def evaluator(self, question: Question) -> Evaluator:
        if question.ahead is not None or question.time == "busy_period":
            what = "busy_period" if question.ahead is None else "ahead"
            raise ModelError(f"{what} is not offered for a queue with limited room or patience")
        if question.time == "completion":
            return route_for(partial(self._own_service, question))
        return self._with_wait(question)

    @abstractmethod
    def _with_wait(self, question: Question) -> Evaluator:
        """Return the evaluator of a wait or of a sojourn time."""

    @abstractmethod
    def _numbers(self, k: int | None) -> Chances:
        """Count the jobs of all classes together. Refuse if that number cannot be split by class."""

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        self.require_stable(k)
        chances = self._numbers(k)
        most = description.capacity or math.inf
        if time == "waiting":
            none_waiting, some_waiting = np.split(chances.table, [description.servers + 1])
            chances = chances._replace(table=np.append(none_waiting.sum(), some_waiting))
            most -= description.servers
        share = 1.0
        if not description.rate:
            most = 0
        elif k is not None:
            share = float(description.loads[k] / sum(description.loads))
        if share == 1:
            return TabulatedCount(chances, most, description.title(k), COUNTED[time])
        return ThinnedCount(chances, share, most, description.title(k), COUNTED[time])


class NobodyWaits(_WithLosses):
    """Erlang's loss system M/G/c/c, where neither the discipline nor the shape of the laws matters."""

    understands = frozenset({*discipline_names(), POISSON.name, "servers", "capacity", "patience"})
    scope = "Poisson arrivals and no waiting room"

    @classmethod
    def objection(cls, description: Description) -> str:
        if description.capacity == description.servers or not description.rate:
            return ""
        return f"limited room and patience are not solved under {description.discipline.name}"

    def _with_wait(self, question: Question) -> Evaluator:
        if question.time == "waiting":
            return route_for(zero)
        return route_for(partial(self._own_service, question))

    def _outcomes(self, k: int) -> Outcomes:
        from scipy.special import expit

        if not self.description.rate:
            return ALL_SERVED
        servers = self.description.servers
        odds = log_odds_of_a_free_server(servers, self.description.load * servers)
        return Outcomes(float(expit(odds)), float(expit(-odds)), 0.0)

    def _numbers(self, k: int | None) -> Chances:
        servers = self.description.servers
        return jobs_present_with_losses(self.description.load * servers, servers, 0.0, servers)


def _rate_of_giving_up(member: ClassDescription) -> float | None:
    """Return the rate at which a waiting job gives up, or None if that changes while it waits."""
    if member.patience is None:
        return 0.0
    patience = tree_of(member.patience)
    return 1 / patience.scale if isinstance(patience, Exponential) else None


class ExponentialWithLosses(_WithLosses):
    """M/M/c/K+G: one exponential service rate, with any room and any patience."""

    understands = BY_CLASS | {POISSON.name, "servers", "capacity", "patience"}
    scope = "Poisson arrivals, one exponential service rate and one priority, with limited room or patience"

    @classmethod
    def objection(cls, description: Description) -> str:
        if len(set(description.levels)) > 1:
            return _NOT_IN_ONE_LINE
        if not has_one_rate(description):
            return "patience, or limited room on several servers, needs one exponential service rate for all classes"
        return ""

    @cached_property
    def _offered(self) -> OfferedWait:
        return OfferedWait(self.description)

    def _with_wait(self, question: Question) -> Evaluator:
        offered = self._offered
        classes = self.description.covered(question.k)
        members = [self.description.classes[k] for k in classes]
        peak = offered.served(classes, [float(member.rate) for member in members])
        if question.time == "sojourn" and question.size is None:
            return ServedSojourn(offered.log_free, peak, offered.rate)
        longest = max(math.inf if c.patience is None else c.patience.support()[1] for c in members)
        own_service = 0.0
        if question.time == "sojourn" and question.size is not None:
            own_service = float(question.size)
        return ServedWait(offered.log_free, peak, longest, own_service)

    def _outcomes(self, k: int) -> Outcomes:
        outcomes, error = self._offered.outcomes(k)
        if not error <= ABSOLUTE[Grade.MATRIX]:
            warn_inaccurate(f"the lost share of {self.description.title(k)}", error)
        return outcomes

    def mean_time_waiting(self, k: int, up_to: float = math.inf) -> float:
        return self._offered.mean_time_waiting(k, up_to)

    def mean_stay(self, k: int) -> float:
        return self.mean_time_waiting(k) + self._outcomes(k).served / self._offered.rate

    def _numbers(self, k: int | None) -> Chances:
        description = self.description
        impatience, *other_rates = {_rate_of_giving_up(member) for member in description.classes if member.rate}
        if other_rates or impatience is None:
            raise ModelError(
                "the distribution of the number of jobs needs one exponential patience for all classes, or none. "
                f"{other_ways_to_count()}"
            )
        servers = description.servers
        offered = description.load * servers
        return jobs_present_with_losses(offered, servers, impatience / self._offered.rate, description.capacity)


@lru_cache(maxsize=8)
def _departures_of(description: Description) -> Departures:
    traffic = merge(streams_of(description, DOUBLES))
    assert traffic is not None and description.capacity is not None
    with np.errstate(all="ignore"):
        return departures(float(traffic.rate), traffic.service, description.capacity)


class OneServerWithRoom(_WithLosses):
    """M/G/1/K."""

    understands = BY_CLASS | {POISSON.name, "capacity"}
    scope = "one server, Poisson arrivals and one priority, with limited room"
    smallest_loss = NEGLIGIBLE_OVERFLOW

    @classmethod
    def objection(cls, description: Description) -> str:
        if len(set(description.levels)) > 1:
            return _NOT_IN_ONE_LINE
        if any(tree_of(member.service).moments_only for member in description.classes):
            return f"two moments of a law do not say how often the room is full; {a_whole_law()} fits a whole law"
        if (description.capacity or 0) > MOST_USED_ROOM and (
            description.load >= 1 or not _departures_of(replace(description, capacity=MOST_USED_ROOM)).is_roomy
        ):
            return f"unless service is exponential, the jobs must not fill more than {MOST_USED_ROOM:,} places"
        return ""

    @cached_property
    def _chain(self) -> Departures:
        return _departures_of(replace(self.description, capacity=min(self._capacity, MOST_USED_ROOM)))

    @property
    def _capacity(self) -> int:
        assert self.description.capacity is not None
        return self.description.capacity

    @cached_property
    def _wait(self) -> AdmittedWait:
        return AdmittedWait(self._chain, self._capacity)

    def _tree(self, question: Question, ops: Arithmetic) -> Node:
        if ops is not DOUBLES:
            raise ModelError("with limited room a time is known in doubles only: it has no dps and no formula")
        if question.time == "waiting":
            return self._wait
        return add(self._wait, self._own_service(question, ops))

    def _with_wait(self, question: Question) -> Evaluator:
        return route_for(partial(self._tree, question))

    def _outcomes(self, k: int) -> Outcomes:
        if self._chain.is_roomy:
            return ALL_SERVED
        lost = max(self._chain.lost_in_a_service, 0.0)
        return Outcomes(1 / (1 + lost), lost / (1 + lost), 0.0)

    def _numbers(self, k: int | None) -> Chances:
        if k is not None and len({member.service for member in self.description.classes}) > 1:
            raise ModelError(
                "with limited room, the number of one class is known only if all classes share one service law. "
                f"Leave out the class to count all jobs; {the_summary()} has each mean"
            )
        served, blocked, _ = self._outcomes(0)
        return Chances(np.append(self._chain.left * served, blocked), error=self._wait.hints.bias)
