"""How limited room and patience confine a backlog, roughly. Like `timescales`, this never becomes an answer.

The wait that an arrival is offered is taken to be a diffusion. It drifts up with the work that would stay so long, and
down with the servers, and it cannot pass the wait at which the room is full.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._description.description import ClassDescription, Description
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


def backlog(description: Description, classes: Sequence[int], servers: float, variance: float) -> Backlog:
    """Estimate the backlog of some classes on so many servers, given the variance of their work in a unit of time."""
    members: list[ClassDescription] = [description.classes[k] for k in classes]
    works = [float(description.loads[k]) * description.servers for k in classes]
    size = sum(works) / sum(float(member.rate) for member in members)
    waits = size * _WAITS
    staying = np.zeros(waits.size)
    for k, member, work in zip(classes, members, works, strict=True):
        gives_up = member.patience is not None and description.gives_up(k)
        with np.errstate(all="ignore"):
            staying += work * (time_of(member.patience).evaluator.evaluate("sf", waits, False)[0] if gives_up else 1)  # type: ignore[arg-type]
    steps = np.diff(waits)
    if description.capacity is not None:
        waiting = np.cumsum(staying[:-1] * steps) / size
        count = 1 + int(np.count_nonzero(waiting <= description.capacity - description.servers + 1))
        waits, staying, steps = waits[: count + 1], staying[: count + 1], steps[:count]
    elif staying[-1] >= servers:
        return Backlog(math.inf, math.inf, servers)
    drift = staying[1:] / servers - 1
    potential = np.cumsum(2 * drift * steps) * servers**2 / variance
    weights = np.exp(potential - potential.max()) * steps
    wait = float(np.average(waits[1:], weights=weights))
    spread = float(np.average((waits[1:] - wait) ** 2, weights=weights))
    filling = float((steps / np.maximum(drift, variance / (servers**2 * wait)))[waits[1:] <= wait].sum())
    memory = _FORGETTING * spread * servers**2 / variance + wait + _SHARE_OF_FILLING * filling
    return Backlog(wait, memory, min(float(np.average(staying[1:], weights=weights)), servers * (1 - _LEAST_LEFT)))


def lines_down_to(description: Description, k: int) -> list[list[int]]:
    """Return the groups of classes that take the servers one after another, as far as they bear on class k."""
    arriving = [j for j, member in enumerate(description.classes) if member.rate]
    if description.capacity is not None:  # every class takes up the room
        return [arriving]
    if not description.discipline.ranks_classes and description.discipline.name != "fcfs":
        # Jobs that give up can overtake here, and so at worst they go first.
        return [line for first in (True, False) if (line := [j for j in arriving if description.gives_up(j) == first])]
    levels = sorted({description.levels[j] for j in arriving if description.levels[j] <= description.levels[k]})
    return [[j for j in arriving if description.levels[j] == level] for level in levels]
