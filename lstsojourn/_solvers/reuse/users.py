"""One class of users: the machine repair model.

With exponential service, the number of requests has the steady state of a birth-and-death chain for any law of
thinking, and an arrival sees that state with one user fewer (Baskett, Chandy, Muntz and Palacios, 1975).
"""

import math
from functools import partial

import numpy as np

from ..._core.arithmetic import Arithmetic
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..._description.callers import Users
from ..._description.description import Description
from ..._description.disciplines import discipline_names
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import ALL_SERVED, COUNTED, Outcomes
from ..._description.patterns.process import POISSON
from ..._distributions.counts import CountDistribution
from ..._distributions.law import tree_of
from ..._evaluation.choose import route_for
from ..._evaluation.evaluator import Evaluator, Result
from ..._transforms.leaves.elementary import Point, zero
from ..._transforms.node import Node
from ..birth_death import logs_from_the_mode
from ..losses.curve import DEPTH, Peak, resolve_peak
from ..losses.served import ServedSojourn, ServedWait
from ..solver import Question, Solver
from ..tabulated import Chances, TabulatedCount
from ..trees import has_one_rate

#: Where a capacity turns users away, the wait is a sum with a term for each waiting place.
MOST_PLACES = 2000
_IN_ONE_QUEUE = frozenset({POISSON.name, "users", "servers", "capacity", "aging"})
# These know nothing of sizes, so with exponential service a job leaves at the same rate under each.
_BLIND = BY_CLASS | {"accumulating", "lcfs", "ps", "las"}
# Panels end at these many widths of the peak from its top.
_WIDTHS = 2.0 ** np.arange(12)


def _users_of(description: Description) -> Users:
    users = description.classes[0].users
    assert users is not None
    return users


def _room(description: Description) -> int:
    """Return the most requests that can be present."""
    count = _users_of(description).count
    return min(count, description.capacity or count)


def _never_wait(description: Description) -> bool:
    return len(description.classes) == 1 and _users_of(description).count <= description.servers


def _log_weights(description: Description, users: int) -> Floats:
    """Return the logarithms of the relative chances of 0, 1, ... requests, in a system with so many users."""
    think = _users_of(description).think.mean()
    service = description.classes[0].service.mean()
    n = np.arange(1, min(users, _room(description)) + 1)
    with np.errstate(divide="ignore"):
        return logs_from_the_mode(np.log((users + 1 - n) * service / (think * np.minimum(n, description.servers))))


def _objection_to_the_chain(description: Description) -> str:
    if len(description.classes) > 1:
        return "users are solved only where they are the one class"
    if not description.features <= _IN_ONE_QUEUE | set(discipline_names()):
        return "users are solved only without replicas, patience, vacations, surges or a schedule"
    if not (has_one_rate(description) or description.discipline.name == "ps"):
        return "users who may have to wait need exponential service"
    if description.discipline.name not in _BLIND:
        return f"users are not solved under {description.discipline.name}, which goes by size"
    if _room(description) < _users_of(description).count and not _users_of(description).think.mean():
        return "users who never think would be blocked without end"
    return ""


def are_counted(description: Description) -> bool:
    """Return whether the chain holds. Under processor sharing it does for any law of service too."""
    return not _objection_to_the_chain(description)


def count_of_users(description: Description, time: str) -> CountDistribution:
    weights = np.exp(_log_weights(description, _users_of(description).count))
    table = weights / weights.sum()
    if time == "waiting":
        in_service = table.size if description.discipline.shares_among else description.servers
        none_waiting, some_waiting = np.split(table, [in_service + 1])
        table = np.append(none_waiting.sum(), some_waiting)
    return TabulatedCount(Chances(table), table.size - 1, description.title(0), COUNTED[time])


class UnhinderedUsers(Solver):
    """No request ever waits, since every replica has a server for each user. Then no law or balancer matters."""

    understands = _IN_ONE_QUEUE | {*discipline_names(), "patience", "replicas", "balancer"}

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.has_users and _never_wait(description) and super().supports(description)

    def _service(self, question: Question, ops: Arithmetic) -> Node:
        if question.size is not None:
            return Point(ops, ops.exact(question.size))
        return tree_of(self.description.classes[0].service, ops)

    def evaluator(self, question: Question) -> Evaluator:
        if question.ahead is not None or question.time == "busy_period":
            raise ModelError("ahead and busy_period are not offered for users")
        if question.time == "waiting":
            return route_for(zero)
        return route_for(partial(self._service, question))

    def _outcomes(self, k: int) -> Outcomes:
        return ALL_SERVED

    def count(self, time: str, k: int | None) -> CountDistribution:
        return count_of_users(self.description, time)


class UsersInLine(UnhinderedUsers):
    """M/M/c/K with N users, in their order of arrival."""

    understands = _IN_ONE_QUEUE | BY_CLASS | {"accumulating"}  # one class has one slope

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.has_users and not cls.objection(description)

    @classmethod
    def objection(cls, description: Description) -> str:
        if cause := _objection_to_the_chain(description):
            return cause
        if not description.features <= cls.understands:
            return (
                f"under {description.discipline.name} only the numbers of the users' jobs are solved, not their times"
            )
        if MOST_PLACES + description.servers < _room(description) < _users_of(description).count:
            return f"a capacity that turns users away is solved for up to {MOST_PLACES:,} waiting places"
        return ""

    @cached_property
    def _found(self) -> Floats:
        """The logarithms of the weights of what an arrival finds. At a capacity, the last is of a full room."""
        return _log_weights(self.description, _users_of(self.description).count - 1)

    @property
    def _drain(self) -> float:
        return self.description.servers / self.description.classes[0].service.mean()

    def _outcomes(self, k: int) -> Outcomes:
        admitted, blocked = np.split(np.exp(self._found), [_room(self.description)])
        total = admitted.sum() + blocked.sum()
        return Outcomes(float(admitted.sum() / total), float(blocked.sum() / total), 0.0)

    def _log_density(self, top: float, t: Floats) -> Result:
        """Behind n others, a wait is Erlang's. If none is turned away, the sum over n is a binomial formula."""
        from scipy.special import gammaln, logsumexp, xlogy

        description = self.description
        users = _users_of(description)
        if _room(description) == users.count:
            others = users.count - 1 - description.servers
            growth = others * np.log1p((t - top) / (users.think.mean() + top)) if others else 0 * t
            fall = self._drain * (t - top)
            return growth - fall, 4 * EPS * (1 + abs(growth) + abs(fall))
        weights = self._found[description.servers : _room(description)]
        ahead = np.arange(weights.size)
        departures = self._drain * t
        terms = weights - weights.max() - gammaln(ahead + 1) + xlogy(ahead, departures[..., None])
        return logsumexp(terms, axis=-1) - departures, 4 * EPS * (1 + departures) * np.log(math.e + departures)

    @cached_property
    def _waits(self) -> tuple[float, Peak]:
        """The logarithm of the mass of those that find a server free, and the density of the others' waits."""
        from scipy.special import logsumexp

        servers = self.description.servers
        free, busy = np.split(self._found[: _room(self.description)], [servers])
        ahead = int(busy.argmax())
        top = ahead / self._drain
        chances = np.exp(busy - busy.max())
        # An Erlang time spreads by the root of its stages, and their number spreads too.
        width = (math.sqrt(1 + ahead) + chances.sum()) / self._drain
        marks = np.union1d(top + width * _WIDTHS, np.append((top - width * _WIDTHS).clip(0), [0, top]))
        with np.errstate(all="ignore"):
            peak = resolve_peak(partial(self._log_density, top), lambda t: (np.ones(t.shape), 0 * t), marks)
            log_odds = float(logsumexp(free) - logsumexp(busy))
        # Each step of the chain from its mode adds a rounding, which matters only where there is some mass.
        steps = np.count_nonzero(self._found > -DEPTH) + min(max(log_odds, 0), DEPTH) * math.sqrt(servers)
        return peak.log_area + log_odds, peak._replace(error=peak.error + 4 * EPS * steps)

    def evaluator(self, question: Question) -> Evaluator:
        has_no_line = _room(self.description) <= self.description.servers
        if has_no_line or question.time not in COUNTED or question.ahead is not None:
            return super().evaluator(question)
        log_free, peak = self._waits
        if question.time == "waiting":
            return ServedWait(log_free, peak, math.inf)
        if question.size is not None:
            return ServedWait(log_free, peak, math.inf, float(question.size))
        return ServedSojourn(log_free, peak, self._drain / self.description.servers)
