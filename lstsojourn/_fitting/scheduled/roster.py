"""The servers on duty in each step, as the jobs in service show them.

While anyone waits, the jobs in service are the servers on duty. But jobs wait most when servers are on a break or are
wrapping up, so those moments alone show too few. The moments at which nobody waits, and more jobs than the estimate are
in service, show the servers that came back. So a step's estimate is the mean over both kinds of moment.
"""

from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats
from ..._description.disciplines.discipline import Discipline
from ..._description.schedule import MOST_SERVERS
from ..._logs.settings import flag
from ..assumptions import span
from ..trace import Trace
from .steps import SLIVER, Steps

# The count of the jobs in service is too low if more than this share of them has no known start.
_MOST_UNKNOWN = 0.05
# Times nearer than this are one time, but for the rounding of a double.
_SAME_TIME = 2e-6
# The estimate only rises from round to round, and seldom after a few.
_ROUNDS = 12
# It takes this many jobs to show a delay that every job has, and this quantile of their waits covers it.
_WITNESSES = 20
_PICKED_UP = 0.95


class Roster(NamedTuple):
    servers: Array
    #: The steps in which nobody waited, so that there may have been more.
    is_bound: Array
    #: The wait that a job has even if a server is free, which is not taken for a sign that all were busy.
    pickup: float


class _Moments(NamedTuple):
    """The stretches of time in which nothing changes."""

    steps: Array
    lengths: Floats
    serving: Array
    has_a_line: Array


def _obstacle(trace: Trace, discipline: Discipline) -> str:
    """Return why a log does not show its servers, or ""."""
    unknown = 1.0 if trace.observed is None else float(np.isnan(trace.observed[:, 0]).mean())
    if unknown > _MOST_UNKNOWN:
        lack = "the log has no waits" if unknown == 1 else f"{unknown:.0%} of the log's jobs have no wait"
        return (
            f"the servers on duty are seen while jobs wait, but {lack}. Name their column with "
            f"{flag('wait', 'COLUMN')} or --started, or give the number of servers"
        )
    if trace.is_coarse:
        return (
            f"a clock that ticks every {span(trace.clock.tick)} does not show which of these jobs were in service "
            "together, so the servers on duty cannot be observed. Give their number, or log finer times"
        )
    is_never_used = discipline.ranks_classes and len(trace.names) == 1
    if discipline.preempts and not is_never_used:
        return (
            f"under {discipline.name} a job's service is interrupted or shared, so the jobs in service do not show the "
            "servers on duty. Give their number, or a --discipline such as fcfs or non-preemptive"
        )
    return ""


def can_be_observed(trace: Trace, discipline: Discipline) -> bool:
    return not _obstacle(trace, discipline)


def _present(comings: Floats, goings: Floats, times: Floats) -> Array:
    """Count the jobs that have come and not gone. Both lists are sorted."""
    return np.searchsorted(comings, times, side="right") - np.searchsorted(goings, times, side="right")


def _visits(trace: Trace) -> tuple[Floats, Floats, Floats, Array]:
    """Return each job's arrival, its wait, its size and whether it was served."""
    assert trace.observed is not None
    served = np.zeros(trace.sizes.size, bool)
    served[trace.served] = True
    return trace.arrivals, np.nan_to_num(trace.observed[:, 0]), trace.sizes, served


class _Floor:
    """Who was waiting and who was in service, at each moment."""

    def __init__(self, steps: Steps, earlier: Trace) -> None:
        self._steps = steps
        columns = map(np.concatenate, zip(_visits(earlier), _visits(steps.trace), strict=True))
        self._arrivals, self._waits, sizes, self._served = columns
        starts = (self._arrivals + self._waits)[self._served]
        sizes = sizes[self._served]
        self._starts = np.sort(starts)
        self._ends = np.sort(starts + sizes)
        # A job that starts as another ends must not count beside it, even if the clock's rounding says so.
        self._sure_ends = np.sort(starts + np.maximum(sizes - steps.trace.clock.tick - _SAME_TIME, 0))
        self._inside = self._starts[(self._starts >= steps.start) & (self._starts < steps.edges[-1])]
        self._first_starts = np.full(steps.count, np.inf)
        np.minimum.at(self._first_starts, steps.of(self._inside), self._inside)

    def _line(self, pickup: float) -> tuple[Floats, Floats]:
        waited = self._waits > pickup + _SAME_TIME
        arrivals = self._arrivals[waited]
        return arrivals + pickup, np.sort(arrivals + self._waits[waited])

    def _moments(self, pickup: float) -> _Moments:
        """Until a step's first start, the jobs in service may be those of servers that have gone off duty."""
        steps = self._steps
        line = self._line(pickup)
        times = np.unique(np.concatenate([*line, self._starts, self._ends, steps.edges]))
        times = times[(times >= steps.start) & (times <= steps.edges[-1])]
        middles = (times[:-1] + times[1:]) / 2
        lengths = np.diff(times)
        places = steps.of(middles)
        counts_from = np.where(np.isfinite(self._first_starts), self._first_starts, -np.inf)
        kept = (middles > counts_from[places]) & (lengths > _SAME_TIME)
        middles = middles[kept]
        serving = _present(self._starts, self._ends, middles)
        return _Moments(places[kept], lengths[kept], serving, _present(*line, middles) > 0)

    def on_duty(self, pickup: float) -> Floats:
        """Return the mean of each step, or NaN if nobody waited in it."""
        moments = self._moments(pickup)
        estimates = np.full(self._steps.count, np.nan)
        for _ in range(_ROUNDS):
            weights = moments.lengths * (moments.has_a_line | (moments.serving > estimates[moments.steps]))
            time = self._steps.totals(moments.steps, weights)
            np.divide(self._steps.totals(moments.steps, weights * moments.serving), time, out=estimates, where=time > 0)
        # Where no job began, not even the servers that became free were on duty.
        unserved = moments.has_a_line & ~self.has_starts[moments.steps]
        np.minimum.at(estimates, moments.steps[unserved], moments.serving[unserved])
        return estimates

    def fewest(self) -> Array:
        """Return the most jobs in service as one began. Where none did, those that were still in service count."""
        most = _present(self._starts, self._sure_ends, self._steps.edges[:-1]) * ~self.has_starts
        np.maximum.at(most, self._steps.of(self._inside), _present(self._starts, self._sure_ends, self._inside))
        return np.asarray(most)

    @property
    def has_starts(self) -> Array:
        return np.isfinite(self._first_starts)

    def pickup(self) -> float:
        """Return the wait of the jobs that found a server free, if most of them waited all the same."""
        arrivals = self._arrivals[self._served]
        before = arrivals - _SAME_TIME
        found = _present(self._starts, self._ends, before) + _present(*self._line(0), before)
        waits = self._waits[self._served][2 * found < self.fewest()[self._steps.of(arrivals)]]
        if waits.size < _WITNESSES or np.median(waits) <= _SAME_TIME:
            return 0.0
        return float(np.quantile(waits, _PICKED_UP))


def observed_roster(steps: Steps, earlier: Trace, discipline: Discipline) -> Roster:
    """`earlier` are the jobs that came before the steps' own, and were still there."""
    if obstacle := _obstacle(steps.trace, discipline):
        raise ModelError(obstacle)
    floor = _Floor(steps, earlier)
    pickup = floor.pickup()
    on_duty = floor.on_duty(pickup)
    is_bound = np.isnan(on_duty)
    servers = np.where(is_bound, floor.fewest(), np.rint(on_duty)).astype(np.int64)
    for end, neighbour in ((0, 1), (-1, -2)):
        if steps.count > 1 and steps.watched[end] < SLIVER:  # whose load is that of its neighbour too
            servers[end] = max(servers[end], servers[neighbour])
            is_bound[end] = is_bound[neighbour]
    # Only a line that nobody serves shows that there were none. The last step goes on, and must serve what is left.
    needs_one = is_bound | floor.has_starts
    needs_one[-1] = True
    if servers.max() > MOST_SERVERS:
        raise ModelError(
            f"the log has {servers.max():,} jobs in service at once, and a model may have {MOST_SERVERS:,} servers. "
            "Check the unit of the service (--service-unit)"
        )
    return Roster(np.maximum(servers, needs_one), is_bound, pickup)
