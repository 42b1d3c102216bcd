"""The servers that each step would need if it lasted for ever, which is how the usual tools staff it."""

import math
import warnings
from functools import cache

import numpy as np

from ..._answers.answers import FAR
from ..._answers.method import Method
from ..._core.errors import AccuracyWarning
from ..._core.progress import progress
from ..._description.settings import QUEUE_SETTINGS, in_use
from ..._queues.queue import PriorityQueue, description_of
from ..._queues.scaling import with_speed
from ..check import answers_for, promises_of
from .task import Task, busy_servers, fewest

# The usual margin over the busy servers, in units of their square root (Halfin and Whitt, 1981).
_USUAL_MARGIN = 1.0


def _steady_queue(task: Task, rates: tuple[float, ...], speed: float) -> PriorityQueue:
    """Return a model, even for a replay."""
    classes = [member._replace(arrival_rate=rate) for member, rate in zip(task.queue.classes, rates, strict=True)]
    arguments = in_use(task.queue, QUEUE_SETTINGS)
    arguments.update(classes=classes, schedule=None, servers=1)
    queue = PriorityQueue(**arguments)
    return queue if speed == 1 else with_speed(queue, speed)


def _worst_violation(task: Task, queue: PriorityQueue, method: Method) -> float:
    classes = description_of(queue).classes
    promises = [p for p in promises_of(queue, task.slas) if p.statistic.k is None or classes[p.statistic.k].rate]
    answers = answers_for(queue, promises, method)
    return max((answers.violation(promise).estimate for promise in promises), default=-FAR)


def usual_servers(busy: float, margin: float = _USUAL_MARGIN) -> int:
    return max(math.ceil(busy + margin * math.sqrt(busy)), 1)


def steady_servers(task: Task) -> list[int | None]:
    """Return None for a step in which no number would do. Where it takes a simulation, that is a short one."""
    timetable = task.timetable
    method = Method("auto", task.method.settings._replace(executor=None, report=lambda _: None))
    margin = _USUAL_MARGIN

    @cache
    def servers_for(rates: tuple[float, ...], speed: float, busy: float) -> int | None:
        nonlocal margin
        if not any(rates):
            return 0
        if not speed:
            return None
        queue = _steady_queue(task, rates, speed)
        found = fewest(
            lambda servers: _worst_violation(task, queue._replace(servers=servers), method),
            usual_servers(busy, margin),
            1,
            task.most,
        )
        if found is not None:
            margin = (found - 0.5 - busy) / math.sqrt(busy)
        return found

    steps = zip(map(tuple, timetable.rates.tolist()), timetable.speed.tolist(), busy_servers(timetable), strict=True)
    counts: list[int | None] = []
    with progress("staffing the steady states") as report, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", AccuracyWarning)  # of numbers far from the answer, which is only for comparison
        for step in steps:
            servers = servers_for(*step)
            counts.append(None if servers is None else max(servers, int(task.for_occupancy[len(counts)])))
            report(len(counts) / len(timetable))
    return counts
