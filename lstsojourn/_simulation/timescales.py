"""How long a queue remembers its state, and how often its jobs wait, roughly and from two moments of each law.

These estimates never become an answer. They set the warm-up, and say whether a run is long enough to be believed.

With many servers the memory is at least one service. Under blind balancing it is that of one replica, and under
least-jobs that of one pool, at the load that the run's attempts really brought. Long backoffs add to it. Users forget
in the time that each takes to come round again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.erlang import chance_of_waiting
from .._core.numbers import Floats
from .._description.description import ClassDescription, Description
from .._description.patterns.process import Modulation
from .._description.patterns.surges import cycle_time, excess_variance
from .._description.storms import classes_in_a_storm, storm_load
from .confinement import backlog, lines_down_to
from .serving import sends_requests
from .stand_ins import (
    FULLEST,
    as_one_pool,
    balances_blindly,
    one_replica_of,
    request_rates,
    without_restarts,
    without_users,
)
from .usage import Usage

# A law's second moment counts for at most this many squared means. What is rarer is the business of `tails`.
_MOST_SPREAD = 100
# Gaps with an infinite variance count for this much here. Their memory is endless in any case.
_MOST_DISPERSION = 1e9
#: If fewer jobs than this share wait, the state of the queue hardly matters to them.
NEGLIGIBLE_CHANCE = 1e-4
# If the servers are nearly always busy, the slow swings of the lower classes hardly change that.
_NEARLY_ALWAYS = 0.95
# An empty start is forgotten, to under 1%, after this many memories.
_MEMORIES_TO_WARM_UP = 5
# Many replicas under two choices forget their state in this many residual services, over the share that is spare.
_MEMORY_OF_TWO_CHOICES = 2
# Users who leave less than this share of the servers may starve the classes below them.
_NEXT_TO_NOTHING = 0.01
# A storm that leaves less of the servers spare than this share either dies early, or is a collapse.
_LEAST_SPARE_IN_A_STORM = 0.1


class Congestion(NamedTuple):
    """What one class meets."""

    #: The chance that a job must wait.
    chance: float
    #: The mean wait, erring on the high side.
    wait: float
    #: The time over which the waits of different jobs are correlated.
    memory: float


class _Work(NamedTuple):
    """The work that some classes bring in a unit of time."""

    mean: float
    #: The variance that the sizes alone would give it under Poisson arrivals, and its variance over a long time.
    size_variance: float
    variance: float
    #: Its rate during a surge, and the factor by which bunching raises the variance of the busy servers.
    peak: float
    bunching: float
    #: The time that the arrivals take to show all their behaviour.
    memory: float

    @property
    def residual(self) -> float:
        """The mean rest of a service, seen at a random instant of it."""
        return self.size_variance / (2 * self.mean)


class _Surge(NamedTuple):
    """What a chain of states adds to the variance and to the peak of the work, and its memory."""

    variance: float = 0.0
    peak: float = 0.0
    memory: float = 0.0


def _surge(modulation: Modulation, work: Floats, service: float) -> _Surge:
    """Return the surge of a chain, given the work that comes in each of its states."""
    generator, shares, _ = modulation
    if len(shares) == 1 or not work.any():
        return _Surge()
    felt = np.minimum(1, 1 / (-np.diag(generator) * service))  # a state that is shorter than a service is blurred
    peak = float(((work - shares @ work) * felt).max())
    return _Surge(excess_variance(generator, shares, shares * work, work), peak, cycle_time(generator, shares, work))


def _surges(description: Description, classes: Sequence[ClassDescription], service: float) -> list[_Surge]:
    """Return the surges of the classes' own chains, and of the queue's, whose jobs take about `service`."""
    surges = []
    for member in classes:
        own = member.arrivals.modulation
        if own is not None:
            size = member.service.mean()
            surges.append(_surge(own, float(member.rate) * size * own.factors[None], size))
    shared = description.arrivals.modulation
    if shared is not None:
        by_state = np.zeros(len(shared.shares))
        for member in classes:
            factors = shared.factors_of(member.name)
            if factors is not None:
                by_state += float(member.rate) * member.service.mean() * factors
        surges.append(_surge(shared, by_state, service))
    return surges


def _work(description: Description, classes: Sequence[ClassDescription]) -> _Work:
    arriving = [member for member in classes if member.rate]
    if not arriving:
        return _Work(mean=0.0, size_variance=0.0, variance=0.0, peak=0.0, bunching=1.0, memory=0.0)
    mean = size_variance = variance = bunched = memory = 0.0
    drifts = []
    for member in arriving:
        rate = float(member.rate)
        size = member.service.mean()
        second = min(member.service.moment(2), _MOST_SPREAD * size**2)
        rhythm = member.arrivals.rhythm()
        dispersion = min(rhythm.dispersion, _MOST_DISPERSION)
        mean += rate * size
        size_variance += rate * second
        variance += rate * (second + (dispersion - 1) * size**2)
        bunched += rate * size * max(dispersion, 1)
        memory = max(memory, rhythm.memory / rate)
        if rhythm.dispersion < 1:
            drifts.append(rhythm.drift / rate)
    if len(drifts) > 1:  # two paced streams keep their timing until the less regular of them has drifted
        memory = max(memory, sorted(drifts)[-2])
    surges = _surges(description, arriving, size_variance / mean)
    return _Work(
        mean=mean,
        size_variance=size_variance,
        variance=variance + sum(surge.variance for surge in surges),
        peak=mean + sum(surge.peak for surge in surges),
        bunching=bunched / mean,
        memory=max([memory, *(surge.memory for surge in surges)]),
    )


def _relaxation(servers: int, work: _Work) -> float:
    """Return the time in which a backlog forgets its size, as for a Brownian motion that is reflected at 0."""
    return 2 * work.variance / (servers - work.mean) ** 2


def _confined(description: Description, k: int) -> tuple[float, float]:
    """Return the wait and the memory of a class where jobs are lost. They are infinite if it may not keep up."""
    servers = float(description.servers)
    wait = memory = 0.0
    for line in lines_down_to(description, k):
        work = _work(description, [description.classes[j] for j in line])
        # Paced arrivals of fixed sizes have no variance, but a diffusion needs some.
        found = backlog(description, line, servers, max(work.variance, work.size_variance / _MOST_SPREAD))
        servers -= found.carried
        wait = max(wait, found.wait)
        memory = max(memory, found.memory)
        if memory == math.inf:
            break
    return wait, memory


def _in_one_line(description: Description, k: int) -> Congestion:
    servers = description.servers
    vacation = description.vacation
    level = description.classes[k].level
    ahead = _work(description, [c for c in description.classes if c.level <= level])
    felt = _work(
        description, [c for c in description.classes if c.level <= level or not c.preemptible or vacation is not None]
    )
    if not felt.mean:
        return Congestion(0.0, 0.0, 0.0)
    # Bunched arrivals fill many servers as readily as Poisson ones fill fewer (Hayward's approximation).
    chance = chance_of_waiting(servers / felt.bunching, felt.peak / servers)
    residual = felt.residual
    wait = chance * max(residual, felt.variance / (2 * felt.mean)) / servers
    if vacation is not None:
        rest_of_vacation = min(vacation.moment(2) / (2 * vacation.mean()), _MOST_SPREAD * vacation.mean())
        chance = 1.0
        wait += rest_of_vacation
        residual += rest_of_vacation
    if description.has_losses:
        confined_wait, memory = _confined(description, k)
        if description.capacity == servers and vacation is None:  # a job that finds no free server is lost
            chance = wait = 0.0
        return Congestion(chance, wait + chance * confined_wait, memory + residual + felt.memory)
    memory = _relaxation(servers, ahead)
    if servers > 1 and chance_of_waiting(servers, felt.mean / servers) < _NEARLY_ALWAYS:
        memory = _relaxation(servers, felt)  # whether any server is free then depends on the lower classes too
    wait /= (1 - ahead.mean / servers) ** 2
    if chance > NEGLIGIBLE_CHANCE:
        return Congestion(chance, wait, memory + residual + felt.memory)
    return Congestion(chance, wait, 0.0)


def _behind_the_balancer(description: Description, pool: Description, k: int) -> Congestion:
    """Blind balancing makes many slow lines, and the least jobs nearly one pool. Two choices lie between."""
    pooled = _in_one_line(pool, k)
    if description.replicas == 1:
        return pooled
    line = _in_one_line(one_replica_of(description, pool), k)
    if balances_blindly(description):
        return Congestion(*map(max, line, pooled))
    work = _work(pool, pool.classes)
    if not work.mean:
        return pooled
    if description.balancer == "least-jobs":  # a job that does wait has only the servers of one replica to hope for
        return pooled._replace(wait=pooled.wait + pooled.chance * work.residual / description.servers)
    spare = max(1 - pool.load_up_to(k), 1 - FULLEST)
    memory = min(line.memory, _MEMORY_OF_TWO_CHOICES * work.residual / spare)
    return Congestion(max(line.chance**2, pooled.chance), line.chance * line.wait + pooled.wait, memory + pooled.memory)


def _is_starved_by_users(description: Description, pool: Description, k: int) -> bool:
    """Users take what they can of the servers, whatever the classes below them need."""
    member = description.classes[k]
    is_below_users = any(other.users is not None and other.level < member.level for other in description.classes)
    is_confined = member.users is not None or description.capacity is not None or description.gives_up(k)
    return is_below_users and not is_confined and pool.load_up_to(k) > 1 - _NEXT_TO_NOTHING


def _with_users(description: Description, pool: Description, k: int, usage: Usage | None) -> Congestion:
    """However busy the servers are, users forget their state in the time that each takes to come round again."""
    met = _behind_the_balancer(description, pool, k)
    if _is_starved_by_users(description, pool, k):
        return met._replace(memory=math.inf)
    level = description.levels[k]
    cycle = 0.0
    for member, rate in zip(description.classes, request_rates(description, usage), strict=True):
        if member.users is not None and (member.level <= level or description.capacity is not None):
            cycle = max(cycle, member.users.count / rate)
    work = _work(pool, pool.classes)
    longest = cycle + (work.residual if work.mean else 0.0)
    others = _behind_the_balancer(description, without_users(description, pool), k)
    return Congestion(met.chance, min(met.wait, others.wait + longest), min(met.memory, others.memory + longest))


def congestion(description: Description, k: int, usage: Usage | None = None) -> Congestion:
    """Estimate the congestion that a stable class meets. Only a run's `usage` tells what retries and hedges add."""
    if description.has_restarts:
        description = without_restarts(description, usage)
        if not description.keeps_up(k):
            return Congestion(1.0, math.inf, math.inf)
    if description.unlimited_servers:
        return Congestion(0.0, 0.0, 0.0)
    if not sends_requests(description):
        return _in_one_line(description, k)
    pool = as_one_pool(description, usage)
    met = (
        _with_users(description, pool, k, usage)
        if description.has_users
        else _behind_the_balancer(description, pool, k)
    )
    if usage is None:
        return met
    # Requests that pause between their attempts carry the past with them.
    pausing = [j for j, c in enumerate(description.classes) if c.caller is not None and c.caller.backoff is not None]
    return met._replace(memory=met.memory + max(map(usage.rest_of_a_stay, pausing), default=0.0))


def storm_time(description: Description) -> float:
    """Return about how long a backlog lasts while it makes callers send every attempt, or 0 if none would send more."""
    classes = classes_in_a_storm(description)
    if not classes:
        return 0.0
    servers = description.all_servers
    work = variance = 0.0
    for k in classes:
        service = description.classes[k].service
        own = storm_load(description, k) * servers
        work += own
        variance += own * min(service.moment(2) / service.mean(), _MOST_SPREAD * service.mean())
    return 2 * variance / max(servers - work, _LEAST_SPARE_IN_A_STORM * servers) ** 2


def _time_to_fill(description: Description) -> float:
    """With unlimited servers no time remembers the start, but the number of jobs does."""
    work = _work(description, description.classes)
    if not work.mean:
        return 0.0
    return work.residual * (_MEMORIES_TO_WARM_UP + math.log1p(work.mean))


def warm_up_time(description: Description, memory: float) -> float:
    """Return the time in which a class with this memory forgets an empty start."""
    if description.unlimited_servers:
        return _time_to_fill(description)
    if not memory:
        return 0.0
    # The busy servers approach their usual number exponentially, and must come within its square root.
    filling = _work(description, description.classes).residual * math.log(description.all_servers)
    return _MEMORIES_TO_WARM_UP * memory + filling
