"""How long a queue remembers its state, and how often its jobs wait, roughly and from two moments of each law.

These estimates never become an answer. They set the warm-up, and say whether a run is long enough to be believed.
"""

import math
from typing import NamedTuple

from .._description.description import ClassDescription, Description

# A law's second moment counts for at most this many squared means. What is rarer is the business of `tails`.
_MOST_SPREAD = 100
#: If fewer jobs than this share wait, the state of the queue hardly matters to them.
NEGLIGIBLE_CHANCE = 1e-4
# If the servers are nearly always busy, the slow swings of the lower classes hardly change that.
_NEARLY_ALWAYS = 0.95
# An empty start is forgotten, to under 1%, after this many memories.
_MEMORIES_TO_WARM_UP = 5


class Congestion(NamedTuple):
    """What one class meets."""

    #: The chance that a job must wait.
    chance: float
    #: The mean wait, erring on the high side.
    wait: float
    #: The time over which the waits of different jobs are correlated.
    memory: float


def _erlang_c(servers: int, load: float) -> float:
    from scipy.special import gammaincc

    if not 0 < load < 1:
        return min(load, 1.0)
    offered = servers * load
    blocked = math.exp(servers * math.log(offered) - offered - math.lgamma(servers + 1)) / gammaincc(
        servers + 1, offered
    )
    return float(blocked / (1 - load * (1 - blocked)))


def _work(classes: list[ClassDescription]) -> tuple[float, float]:
    """Return the mean and the variance of the work that arrives in a unit of time."""
    mean = variance = 0.0
    for member in classes:
        size = member.service.mean()
        mean += float(member.rate) * size
        variance += float(member.rate) * min(member.service.moment(2), _MOST_SPREAD * size**2)
    return mean, variance


def _relaxation(servers: int, mean: float, variance: float) -> float:
    """Return the time in which a backlog forgets its size, as for a Brownian motion that is reflected at 0."""
    return 2 * variance / (servers - mean) ** 2


def congestion(description: Description, k: int) -> Congestion:
    """Estimate the congestion that a stable class meets."""
    servers, level, vacation = description.servers, description.classes[k].level, description.vacation
    ahead = [c for c in description.classes if c.level <= level]
    felt = [c for c in description.classes if c.level <= level or not c.preemptible or vacation is not None]
    (mean, variance), (felt_mean, felt_variance) = _work(ahead), _work(felt)
    if not felt_mean:
        return Congestion(0.0, 0.0, 0.0)
    busy, residual = _erlang_c(servers, felt_mean / servers), felt_variance / (2 * felt_mean)
    chance, wait = busy, busy * residual / servers
    if vacation is not None:
        rest_of_vacation = min(vacation.moment(2) / (2 * vacation.mean()), _MOST_SPREAD * vacation.mean())
        chance, wait, residual = 1.0, wait + rest_of_vacation, residual + rest_of_vacation
    memory = _relaxation(servers, mean, variance)
    if servers > 1 and busy < _NEARLY_ALWAYS:  # whether any server is free then depends on the lower classes too
        memory = _relaxation(servers, felt_mean, felt_variance)
    wait /= (1 - mean / servers) ** 2
    return Congestion(chance, wait, memory + residual if chance > NEGLIGIBLE_CHANCE else 0.0)


def warm_up_time(description: Description, memory: float) -> float:
    """Return the time in which a class with this memory forgets an empty start."""
    if not memory:
        return 0.0
    mean, variance = _work(list(description.classes))
    # The busy servers approach their usual number exponentially, and must come within its square root.
    filling = variance / (2 * mean) * math.log(description.servers)
    return _MEMORIES_TO_WARM_UP * memory + filling
