"""How often a job in service is preempted.

On one server under Poisson arrivals that is a constant rate. Elsewhere what counts is how fast the chance of a long
run without a break falls. On several servers a long job becomes the last that is preempted, so its run is broken only
when the jobs that outrank it fill them all.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .._distributions.law import tree_of
from .callers import most_attempts
from .disciplines.by_class import BY_CLASS
from .disciplines.discipline import Discipline
from .member import ClassDescription
from .patterns.process import POISSON, Poisson, Process
from .stretch import has_no_memory, mean_try, tail_rate

#: Stands for a rate of which only the sign is known.
POSITIVE = sys.float_info.min
# The windows in which arrivals may fill the servers, in mean services.
_WINDOWS = (0.25, 1.0, 4.0)
# Eigenvalues are found for up to this many servers, and lose their digits below this share of the rate of service.
_MOST_STATES = 300
_LEAST_EIGENVALUE = 1e-6


class Pool(NamedTuple):
    """A queue as it is in one step or on average, with rates for each unit of work that a server does."""

    classes: Sequence[ClassDescription]
    discipline: Discipline
    servers: int
    replicas: int = 1
    balancer: str = "random"
    capacity: int | None = None
    arrivals: Process = POISSON
    #: If a schedule varies the rates, the most by which it multiplies any of them.
    peak: float | None = None
    #: Whether they vary only for a while, and then stay as they are here.
    is_lasting: bool = False


class Preemptions(NamedTuple):
    """A try lasts for a time x with a chance of at most `slack` * exp(-`least` * x)."""

    least: float
    slack: float
    #: An estimate of the true rate at which that chance falls.
    likely: float
    #: No job is ever preempted at a higher rate.
    most: float
    #: Whether every job is preempted at that rate.
    is_constant: bool = False
    #: No try lasts longer.
    longest: float = math.inf


def outranking(pool: Pool, k: int) -> list[ClassDescription]:
    """Return the classes whose jobs can preempt a long job of class k."""
    goes_by_class = pool.discipline.name in BY_CLASS
    return [c for c in pool.classes if c.rate and (c.level < pool.classes[k].level or not goes_by_class)]


def _shared_factors(pool: Pool, member: ClassDescription) -> Floats | None:
    shared = pool.arrivals.modulation
    return None if shared is None else shared.factors_of(member.name)


def _is_modulated(pool: Pool, member: ClassDescription) -> bool:
    return _shared_factors(pool, member) is not None


def _is_poisson(pool: Pool, member: ClassDescription) -> bool:
    """Return whether a class's requests, or its batches of them, are a Poisson stream."""
    return isinstance(member.arrivals, Poisson) and member.users is None and not _is_modulated(pool, member)


def _batch_rate(member: ClassDescription) -> float:
    batch = member.arrivals.batch
    return float(member.rate if batch is None else member.rate / batch.mean)


def _filling(rate: float, service: float, servers: int) -> tuple[float, float]:
    """Return the rate and the slack of the time in which Poisson arrivals of exponential jobs fill empty servers.

    That time is a sum of exponential times, whose rates are the eigenvalues of the chain (Keilson 1979).
    """
    from scipy.linalg import eigvalsh_tridiagonal

    if servers == 1:
        return rate, 1.0
    if not service:
        return 0.0, 1.0
    busy = np.arange(servers)
    if servers <= _MOST_STATES:
        rates = eigvalsh_tridiagonal(rate + busy / service, np.sqrt(rate * busy[1:] / service))
        if rates[0] * service > _LEAST_EIGENVALUE:
            return float(rates[0]), float(np.prod(rates[1:] / (rates[1:] - rates[0])))
    offered = rate * service
    # The logarithm of the sum of offered**j / j! up to n, over its last term, is that of the arrivals per step up.
    terms = np.append(0.0, np.cumsum(np.log(offered / busy[1:])))
    arrivals = np.logaddexp.reduce(np.logaddexp.accumulate(terms) - terms)
    return max(rate * math.exp(-arrivals), POSITIVE), math.e


def _surely_filling(streams: Sequence[ClassDescription], pool: Pool) -> tuple[float, float]:
    """Return a rate and a slack that hold for any laws, from the chance that a window's arrivals outlast it."""
    from scipy.special import gammaincc

    rate = sum(map(_batch_rate, streams)) / pool.replicas
    if pool.servers == 1:
        return rate, 1.0
    lasting = [c for c in streams if c.service.mean() and not (c.caller is not None and c.caller.cancel)]
    if not lasting:
        return 0.0, 1.0
    means = [c.service.mean() for c in lasting]
    if len(set(means)) == 1 and all(has_no_memory(c.service) for c in lasting):
        return _filling(sum(map(_batch_rate, lasting)) / pool.replicas, means[0], pool.servers)
    best = (POSITIVE, 1.0)
    for window in np.outer([min(means), max(means)], _WINDOWS).ravel().tolist():
        present = sum(_batch_rate(c) * mean_try(c.service, 1 / window) for c in lasting) / pool.replicas
        spared = max(float(gammaincc(pool.servers, present)), POSITIVE)
        best = max(best, (-math.log(spared) / window, 1 / spared))
    return best


def _silence(pool: Pool, member: ClassDescription) -> float:
    """Return the rate at which the chance falls that a class sends nothing for a long time, or 0 if it is unknown."""
    rate = float(member.rate)
    try:
        if member.users is not None:
            return member.users.count * tail_rate(member.users.think)
        if (factors := _shared_factors(pool, member)) is not None:
            shared = pool.arrivals.modulation
            assert shared is not None
            if member.arrivals is not POISSON:
                return 0.0
            return _slowest(shared.generator - rate * np.diag(factors))
        own = member.arrivals.modulation
        if own is not None:
            return _slowest(own.generator - rate * np.diag(own.factors[None]))
        if (gap := member.arrivals.gap) is not None:
            return tail_rate(gap) * gap.mean() * rate
    except ModelError:
        return 0.0
    phases = member.arrivals.phases()
    return 0.0 if phases is None else rate * _slowest(phases[0])


def _slowest(moves: Floats) -> float:
    return max(-float(np.linalg.eigvals(moves).real.max()), 0.0)


def _longest_silence(pool: Pool, member: ClassDescription) -> float:
    gap = member.arrivals.gap
    if gap is None or _is_modulated(pool, member):
        return math.inf
    return tree_of(gap).support[1] / (gap.mean() * float(member.rate))


def _between_silences(pool: Pool, others: Sequence[ClassDescription]) -> float:
    """Return the rate at which the chance of a silence of all these classes falls. Shared surges count only once."""
    shared = [_silence(pool, c) for c in others if _is_modulated(pool, c)]
    return max(shared, default=0.0) + sum(_silence(pool, c) for c in others if not _is_modulated(pool, c))


def _can_crowd(pool: Pool, member: ClassDescription) -> bool:
    """Return whether a class is sure to fill any number of servers now and then."""
    if member.users is not None:
        is_enough = member.users.count >= pool.servers and has_no_memory(member.users.think)
        return is_enough and member.service.mean() > 0
    if member.caller is not None and member.caller.cancel:
        return False
    gap = member.arrivals.gap
    overlaps = gap is None or not tree_of(gap).support[0] or tree_of(member.service).support[1] == math.inf
    return overlaps and member.service.mean() > 0 and _silence(pool, member) > 0


def _most_at_once(pool: Pool, member: ClassDescription) -> float:
    """Return the most jobs of a class that can be present together, if none of them waits."""
    gap = member.arrivals.gap
    if member.caller is not None:
        return math.inf
    if member.users is not None:
        return member.users.count
    if gap is None or _is_modulated(pool, member) or not tree_of(gap).support[0]:
        return math.inf
    shortest = tree_of(gap).support[0] / (gap.mean() * float(member.rate))
    return float(np.ceil(tree_of(member.service).support[1] / shortest))


def _likely(pool: Pool, streams: Sequence[ClassDescription]) -> float:
    """Estimate the rate from the means, as if bunched arrivals were Poisson ones at fewer servers."""
    if sum(_most_at_once(pool, c) for c in streams) < pool.servers:
        return 0.0
    rate = sum(float(c.rate) * c.calls for c in streams) / pool.replicas
    work = sum(float(c.rate) * c.calls * c.service.mean() for c in streams) / pool.replicas
    bunching = min(max(1.0, *(c.arrivals.rhythm().dispersion for c in streams)), pool.servers)
    return _filling(rate / bunching, work / rate, round(pool.servers / bunching))[0]


def _most(pool: Pool, member: ClassDescription) -> float:
    """Return the highest rate at which a class ever sends jobs to one replica."""
    retries = member.caller is not None and most_attempts(member.caller) > 1
    if member.users is not None and not retries and has_no_memory(member.users.think):
        return member.users.count / member.users.think.mean()
    if retries or member.users is not None:
        return math.inf
    modulation = member.arrivals.modulation
    if modulation is not None and not _is_modulated(pool, member):
        return float(member.rate) * float(modulation.factors[None].max())
    if not isinstance(member.arrivals, Poisson):
        return math.inf
    rate = _batch_rate(member)
    if (factors := _shared_factors(pool, member)) is not None:
        rate *= float(factors.max())
    if pool.balancer == "random" and member.arrivals.batch is None:
        return rate * member.calls / pool.replicas
    return rate


def _fills_up(pool: Pool, k: int) -> bool:
    """Return whether jobs that never leave take all the room while a long job runs, which shuts out the others."""
    level = pool.classes[k].level
    stay = [c for c in pool.classes if c.patience is None and c.caller is None and c.users is None]
    return pool.capacity == pool.servers or any(c.rate and c.level >= level for c in stay)


def preemptions_of(pool: Pool, k: int) -> Preemptions:
    if pool.is_lasting:
        at_last = preemptions_of(pool._replace(peak=None, is_lasting=False), k)
        return at_last._replace(slack=math.inf, most=math.inf, is_constant=False)
    streams = outranking(pool, k)
    most = sum(_most(pool, c) for c in streams) * (pool.peak or 1) if streams else 0.0
    if not streams or (pool.capacity is not None and _fills_up(pool, k)):
        return Preemptions(0.0, 1.0, 0.0, most)
    likely = _likely(pool, streams)
    if pool.capacity is not None or pool.balancer not in ("random", "round-robin"):
        return Preemptions(0.0, 1.0, likely, most)  # a stuck replica is sent fewer jobs
    steady = [c for c in streams if _is_poisson(pool, c)]
    others = [c for c in streams if not _is_poisson(pool, c)]
    is_alone = pool.servers == 1 and pool.replicas == 1
    if pool.balancer != "random" or (pool.peak is not None and not is_alone):
        return Preemptions(POSITIVE * any(_can_crowd(pool, c) for c in streams), 1.0, likely, most)
    least, slack = _surely_filling(steady, pool)
    longest = math.inf
    if is_alone and pool.peak is None:
        longest = min((_longest_silence(pool, c) for c in others), default=math.inf)
    if is_alone and others and pool.peak is None:
        likely = least + _between_silences(pool, others)
        is_memoryless = all(c.users is not None and has_no_memory(c.users.think) for c in others)
        least = likely
        slack = 1.0 if is_memoryless else math.inf
    elif not least and any(_can_crowd(pool, c) for c in others):
        least = POSITIVE
    if pool.peak is not None:
        slack = math.inf
    is_constant = pool.servers == 1 and slack == 1 and math.isclose(least, most) and pool.discipline.name in BY_CLASS
    return Preemptions(least, slack, max(likely, least), most, is_constant, longest)
