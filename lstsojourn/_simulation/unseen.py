"""What the long jobs that a run lacks would have added to its figures.

One long job is followed as a fluid: the backlog grows while it holds a server, and then drains.
"""

import math
from typing import NamedTuple

from .._core.caching import cached_property
from .._core.numbers import EPS
from .._description.callers import answers_needed, can_hedge
from .._description.description import ClassDescription, Description
from .._description.restarts import REPEAT, RESAMPLE
from .._description.stretch import tail_rate
from .serving import sends_requests
from .stand_ins import as_one_pool, balances_blindly, one_replica_of, without_restarts
from .tails import Shortfall, Tail, shortfall, shortfall_of_new_sizes, shortfall_of_repeats
from .usage import Usage

# Where jobs are lost, a backlog drains at least as if this share of the servers were spare.
_LEAST_SPARE_WITH_LOSSES = 0.1
# The place of the vacations among the tails, after those of the classes.
_VACATIONS = -1


class Unseen(NamedTuple):
    """What one class would have met."""

    wait: float
    service: float
    #: The share of time for which the long jobs would have overloaded the servers.
    overloaded: float
    #: Where the other servers can keep up, the share of the spare capacity that they would have taken.
    extra_load: float


class _Obstacle(NamedTuple):
    """Jobs or vacations that can be in a class's way."""

    rate: float
    lack: Shortfall
    #: The rate at which work piles up behind one of them.
    pile_up: float


def _is_cut_short(member: ClassDescription, tail: Tail) -> bool:
    """Return whether a caller cancels any attempt that is longer than those that the run has seen."""
    caller = member.caller
    if caller is None or not caller.cancel:
        return False
    has_a_rival = answers_needed(caller) < caller.fan_out or (can_hedge(caller) and caller.resample)
    return has_a_rival or _has_timed_out(member, tail)


def _has_timed_out(member: ClassDescription, tail: Tail) -> bool:
    if member.caller is None or member.caller.timeout is None or not tail.largest.size:
        return False
    return bool(tail.largest[0] >= member.caller.timeout)


def longest_answer(member: ClassDescription) -> float:
    """Return the most time that the attempts of an answered request can spend at the replicas, one after another."""
    if member.caller is None or member.caller.timeout is None:
        return math.inf
    return member.caller.timeout * (1 + member.caller.retries)


def _line_of(description: Description, usage: Usage | None) -> Description:
    """Return the line that one long job can hold up."""
    if not sends_requests(description):
        return description
    pool = as_one_pool(description, usage)
    return one_replica_of(description, pool) if balances_blindly(description) else pool


class LongJobs:
    """Compares the tails that a run has seen with those of the laws."""

    def __init__(self, description: Description, tails: list[Tail], usage: Usage | None = None) -> None:
        self._senders = description.classes
        self._works = description.works if description.has_restarts else None
        self._description = _line_of(without_restarts(description, usage), usage)
        self._population = math.inf
        if all(member.users is not None or not member.rate for member in description.classes):
            self._population = sum(member.users.count for member in description.classes if member.users is not None)
        self._tails = tails

    @cached_property
    def _shortfalls(self) -> dict[int, Shortfall]:
        return {}

    def unseen_size(self, k: int) -> float:
        """Return what the long jobs would add to a class's mean size."""
        return self._shortfall(k).mean

    def _lack(self, j: int) -> Shortfall:
        """Return the part of a shortfall that would have been served."""
        if _is_cut_short(self._senders[j], self._tails[j]):
            return Shortfall(0.0, 0.0)
        return self._shortfall(j)

    def _shortfall(self, j: int) -> Shortfall:
        if j not in self._shortfalls:
            self._shortfalls[j] = self._shortfall_of_work(j)
        return self._shortfalls[j]

    def _shortfall_of_work(self, j: int) -> Shortfall:
        tail = self._tails[j]
        if j == _VACATIONS:
            assert self._description.vacation is not None
            return shortfall(self._description.vacation, tail)
        member = self._senders[j]
        met = self._works and self._works[j].preemptions
        if met and member.on_preemption == REPEAT and 0 < met.likely < tail_rate(member.service):
            return shortfall_of_repeats(member.service, tail, met.likely)
        if met and member.on_preemption == RESAMPLE and 0 < met.likely < math.inf:
            return shortfall_of_new_sizes(member.service, tail, met.likely)
        return shortfall(member.service, tail)

    def _spare(self, load: float) -> float:
        if self._description.has_losses or self._population < math.inf:
            return max(1 - load, _LEAST_SPARE_WITH_LOSSES)
        return max(1 - load, EPS)

    def _pile_up(self, spare: float) -> float:
        """Return the rate at which work piles up with one server fewer."""
        if self._description.discipline.shields_short_jobs:
            return 0.0
        if self._description.servers == 1:  # all of the job is in the way
            return 1.0
        return max(0.0, 1 - self._description.servers * spare)

    def _obstacles(self, k: int, spare: float) -> list[_Obstacle]:
        description = self._description
        level = description.classes[k].level
        obstacles = [
            _Obstacle(float(member.rate), self._lack(j), self._pile_up(spare))
            for j, member in enumerate(description.classes)
            if member.rate and (member.level <= level or not member.preemptible)
        ]
        if description.vacation is not None and description.load < 1:
            rate = (1 - description.load) / description.vacation.mean()
            obstacles.append(_Obstacle(rate, self._shortfall(_VACATIONS), description.servers**2))
        return obstacles

    def _most_delay(self, k: int) -> float:
        """Return by how much the mean wait can grow, for each share of the time that long jobs take."""
        description = self._description
        member = self._senders[k]
        limits = [self._population / description.rate, longest_answer(member)]
        if description.capacity is not None:  # a long job holds up no more than a roomful
            limits.append(description.capacity * max(1.0, description.load) / description.rate)
        elif member.patience is not None and not description.discipline.shares_among:
            limits.append(member.patience.mean())
        return min(limits)

    def _load_above(self, k: int) -> float:
        """Return the load of the later jobs that go first because of their class."""
        description = self._description
        if not (description.discipline.ages or description.discipline.ranks_classes):
            return 0.0
        return sum(float(description.loads[j]) * share for j, share in description.overtaking(k).items())

    def unseen(self, k: int) -> Unseen:
        description = self._description
        servers = description.servers
        is_shielded = description.discipline.shields_short_jobs
        spare = self._spare(description.load_up_to(k))
        spare_above = self._spare(self._load_above(k))

        wait = overloaded = extra_load = 0.0
        for rate, lack, pile_up in self._obstacles(k, spare):
            if pile_up:
                wait += rate * lack.second_moment / 2 * pile_up / (servers**2 * spare * spare_above)
                overloaded += rate * lack.mean / spare
                continue
            extra_load += rate * lack.mean / (servers * spare)
            # Several servers can all be held by long jobs, so with an infinite variance the mean is never safe.
            if lack.second_moment == math.inf and not (is_shielded or description.unlimited_servers):
                wait = math.inf
        if description.has_losses or self._most_delay(k) < math.inf:
            taken = overloaded + extra_load
            wait = min(wait, taken * self._most_delay(k)) if taken else 0.0
        service = self._lack(k).mean / (spare if is_shielded else spare_above)
        if _has_timed_out(self._senders[k], self._tails[k]):  # a longer job would only have failed too
            service = 0.0
        return Unseen(wait, service, overloaded, extra_load)
