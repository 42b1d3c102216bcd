"""The schedule of a fitted model, and that of the log's replay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats
from ..._description.schedule import Schedule
from ..._queues.job_class import JobClass
from ..._queues.queue import PriorityQueue, description_of
from ..laws import rounded
from ..trace import Trace
from .rates import Traffic, traffic_in
from .roster import Roster
from .speeds import at_a_speed_of_one, speeds_in
from .steps import Steps

# No count is known to more digits than this, and a model file stays readable.
_DIGITS = 4


class Timing(NamedTuple):
    """What a log's clock shows, before any model is made of it."""

    steps: Steps
    roster: Roster | None
    #: Whether jobs from before the window were present as it began.
    begins_busy: bool

    def schedule(self, **lists: object) -> Schedule:
        """Return the steps with the observed servers, if any, and with these other arguments."""
        servers = None if self.roster is None else self.roster.servers.tolist()
        if servers is None and "load" not in lists:
            lists["load"] = [1] * self.steps.count
        return Schedule(rounded(self.steps.length, 12), servers=servers, clock=self.steps.clock, **lists)  # type: ignore[arg-type]

    def applied_to(self, queue: PriorityQueue) -> PriorityQueue:
        """Return a queue with these steps and servers, for the log's own jobs."""
        most = queue.servers if self.roster is None else int(self.roster.servers.max())
        return queue._replace(servers=most, schedule=self.schedule())


class Course(NamedTuple):
    """How the traffic and the speed run through the steps."""

    timing: Timing
    traffic: Traffic
    speeds: list[float] | None
    #: The jobs, with the sizes that they would have at a speed of 1.
    trace: Trace


def _short(values: Floats) -> list[float]:
    return [rounded(value, _DIGITS) for value in values.tolist()]


def course_of(timing: Timing) -> Course:
    steps = timing.steps
    found = speeds_in(steps)
    if found is None:
        return Course(timing, traffic_in(steps), None, steps.trace)
    speeds = _short(found)
    return Course(timing, traffic_in(steps), speeds, at_a_speed_of_one(steps, np.array(speeds)))


def _with_a_closing_step(schedule: Schedule) -> Schedule:
    """Add a step in which nothing arrives, and the last servers serve what is left."""
    assert schedule.load is not None
    load = schedule.load
    return schedule._replace(
        load=(*load, 0) if isinstance(load, tuple) else {name: (*row, 0) for name, row in load.items()},
        servers=schedule.servers and (*schedule.servers, schedule.servers[-1]),
        speed=schedule.speed and (*schedule.speed, schedule.speed[-1]),
    )


def _can_start_steady(queue: PriorityQueue) -> bool:
    return bool(0 < description_of(queue).timetable.loads[0] < 1)


def scheduled_queue(classes: Sequence[JobClass], served_as: PriorityQueue, course: Course) -> PriorityQueue:
    """A class's rate is its mean over the hours that are open, so the factors on it lie around 1."""
    timing = course.timing
    traffic = course.traffic
    means = traffic.jobs[:, ~traffic.closed].mean(axis=1)
    rates = means / timing.steps.length
    members = [member._replace(arrival_rate=rounded(rate)) for member, rate in zip(classes, rates, strict=True)]
    factors = traffic.jobs / means[:, None]
    load: object = _short(factors[0])
    if traffic.mix_changes:
        load = dict(zip(course.trace.names, map(_short, factors), strict=True))
    schedule = timing.schedule(load=load, speed=course.speeds)
    queue = PriorityQueue(members, served_as.discipline, servers=served_as.servers, schedule=schedule)
    if timing.begins_busy and _can_start_steady(queue):
        schedule = schedule._replace(start="steady")
    if description_of(queue).is_overloaded:  # later jobs would pass some of the log's for ever
        schedule = _with_a_closing_step(schedule)
    return queue._replace(schedule=schedule)
