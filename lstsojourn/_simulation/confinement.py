"""How limited room and patience confine a backlog, roughly. Like `timescales`, this never becomes an answer.

The wait that an arrival is offered is taken to be a diffusion. It drifts up with the work that would stay so long, and
down with the servers, and it cannot pass the wait at which the room is full.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._description.description import Description
from .._description.disciplines.by_class import BY_CLASS
from .._distributions.distribution import time_of

# The waits that are tried, in mean services.
_WAITS = np.append(0, np.geomspace(1e-6, 1e9, 3000))
# Higher classes that give up are taken to leave at least this share of the servers.
_LEAST_LEFT = 1e-3
# A reflected Brownian motion forgets its state in this many times its variance over that of its steps.
_FORGETTING = 8
# The time in which the backlog first builds up counts for this share of a memory, so that a warm-up covers it.
_SHARE_OF_FILLING = 0.3


class Backlog(NamedTuple):
    """The mean offered wait, the time over which it is remembered, and the servers that the classes keep busy."""

    wait: float
    memory: float
    carried: float


def _share_that_stays(description: Description, k: int, waits: Floats) -> Floats:
    """Return the share of class k's jobs that would wait so long."""
    member = description.classes[k]
    shares = np.ones(waits.size)
    if member.caller is not None and member.caller.cancel and member.caller.timeout is not None:
        shares[waits >= member.caller.timeout] = 0
    if member.patience is not None and not description.discipline.shares_among:
        with np.errstate(all="ignore"):
            shares *= time_of(member.patience).evaluator.evaluate("sf", waits, thorough=False)[0]
    return shares


def backlog(description: Description, classes: Sequence[int], servers: float, variance: float) -> Backlog:
    """Estimate the backlog of some classes on so many servers, given the variance of their work in a unit of time."""
    works = [float(description.loads[k]) * description.servers for k in classes]
    size = sum(works) / sum(float(description.classes[k].rate) for k in classes)
    waits = size * _WAITS
    staying = np.zeros(waits.size)
    for k, work in zip(classes, works, strict=True):
        staying += work * _share_that_stays(description, k, waits)
    steps = np.diff(waits)
    if description.capacity is not None:
        waiting = np.cumsum(staying[:-1] * steps) / size
        count = 1 + int(np.count_nonzero(waiting <= description.capacity - description.servers + 1))
        waits = waits[: count + 1]
        staying = staying[: count + 1]
        steps = steps[:count]
    elif staying[-1] >= servers:
        return Backlog(math.inf, math.inf, servers)
    drift = staying[1:] / servers - 1
    potential = np.cumsum(2 * drift * steps) * servers**2 / variance
    weights = np.exp(potential - potential.max()) * steps
    wait = float(np.average(waits[1:], weights=weights))
    spread = float(np.average((waits[1:] - wait) ** 2, weights=weights))
    filling = float((steps / np.maximum(drift, variance / (servers**2 * wait)))[waits[1:] <= wait].sum())
    memory = _FORGETTING * spread * servers**2 / variance + wait + _SHARE_OF_FILLING * filling
    carried = float(np.average(staying[1:], weights=weights))
    return Backlog(wait, memory, min(carried, servers * (1 - _LEAST_LEFT)))


def lines_down_to(description: Description, k: int) -> list[list[int]]:
    """Return the groups of classes that take the servers one after another, as far as they bear on class k."""
    arriving = [j for j, member in enumerate(description.classes) if member.rate]
    if description.capacity is not None:  # every class takes up the room
        return [arriving]
    levels = sorted({description.levels[j] for j in arriving if description.levels[j] <= description.levels[k]})
    lines = [[j for j in arriving if description.levels[j] == level] for level in levels]
    if description.discipline.name in BY_CLASS:
        return lines
    # Jobs that give up can overtake within a level here, and so at worst they go first.
    parts = ([j for j in line if description.gives_up(j) == gives_up] for line in lines for gives_up in (True, False))
    return list(filter(None, parts))
