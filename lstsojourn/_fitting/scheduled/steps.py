"""The steps into which a log is cut, which begin on its own clock."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from ..._core.caching import cached_property
from ..._core.errors import ModelError, brief
from ..._core.numbers import Array, Floats
from ..._description.clock import clock_text
from ..._description.schedule import MOST_STEPS
from ..._logs.settings import Duration
from ..assumptions import span
from ..trace import Trace
from ..windows import seconds_in

DAY = 86_400
#: A stamp on the edge of a step may be this many seconds short of it, through the rounding of a double.
ROUNDING = 1e-6
#: A first or last step of which the log covers less than this share shows too little, and borrows from its neighbour.
SLIVER = 0.25


@dataclass(frozen=True)
class Steps:
    """Steps of one length. They count from 0, and their times are those of the trace."""

    trace: Trace
    start: float
    length: float
    count: int
    #: What the log's clock shows at the start, unless it shows mere numbers.
    clock: str | None

    @property
    def in_a_day(self) -> int | None:
        steps = DAY / self.length
        return round(steps) if math.isclose(steps, round(steps)) else None

    @cached_property
    def edges(self) -> Floats:
        return self.start + self.length * np.arange(self.count + 1.0)

    def of(self, times: Floats) -> Array:
        """Return the step of each time. What lies outside them goes to the first or the last."""
        return ((times - self.start + ROUNDING) // self.length).astype(np.int64).clip(0, self.count - 1)

    @cached_property
    def of_job(self) -> Array:
        return self.of(self.trace.arrivals)

    @cached_property
    def counts(self) -> Floats:
        return self.totals(self.of_job)

    @property
    def usual_count(self) -> float:
        """The jobs in the step of a job that is drawn at random, on average."""
        return float(self.counts @ self.counts / self.counts.sum())

    @cached_property
    def watched(self) -> Floats:
        """The share of each step that the log covers. Its last stamp stands for a whole tick."""
        covered = self.edges.clip(self.trace.start, self.trace.end + self.trace.clock.tick)
        return np.diff(covered) / self.length

    def totals(self, steps: Array, weights: Floats | None = None) -> Floats:
        return np.bincount(steps, weights, self.count).astype(float)


def _length_of(every: Duration, trace: Trace) -> float:
    length = seconds_in(every, "every")
    if length <= 0:
        raise ModelError(f'every must be a positive length, such as "30 min", not {brief(every)}')
    if length < trace.clock.tick and trace.clock.crowded:
        raise ModelError(
            f"steps of {span(length)} are shorter than a tick of the log's clock, which is {span(trace.clock.tick)}: "
            "give a longer one with --every"
        )
    return length


def _wall_clock(trace: Trace) -> dt.datetime | None:
    if trace.has_times_of_day:
        return dt.datetime.min + dt.timedelta(seconds=trace.origin + trace.start)
    moment = trace.date_at(trace.start)
    return None if moment is None else moment.replace(tzinfo=None)


def steps_of(trace: Trace, every: Duration) -> Steps:
    """Steps are counted off from the first midnight or, on a clock of mere numbers, from 0."""
    length = _length_of(every, trace)
    wall = _wall_clock(trace)
    shown = trace.origin + trace.start
    if wall is not None:
        shown = (wall - dt.datetime.combine(wall, dt.time())).total_seconds()
    early = (shown + ROUNDING) % length - ROUNDING
    clock = None
    if wall is not None:
        first = wall - dt.timedelta(seconds=early)
        clock = str(clock_text(first.time() if trace.has_times_of_day else first))
    last = max(trace.arrivals[-1] + ROUNDING, trace.end - ROUNDING)
    count = (last - trace.start + early) // length + 1
    if count > MOST_STEPS:
        raise ModelError(
            f"the log's {span(trace.duration)} make {count:,.0f} steps of {span(length)}, and a schedule may have "
            f"{MOST_STEPS:,}. Give longer ones with --every, where a bare number is seconds, or use --start and --end"
        )
    return Steps(trace, trace.start - early, length, int(count), clock)
