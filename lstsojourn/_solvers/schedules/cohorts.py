"""Following the jobs that arrive in a step, or at one moment, through all the legs that they meet.

A *cohort* is the jobs that arrive at one node of a panel. Times count from the end of their step, so that the
short ages at which jobs meet the next step keep all their digits.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats
from .carrying import carried
from .chain import Chain
from .course import Stretch, Wanted
from .line import Line
from .panels import ORDER, graded, polynomials, resolved, series_of
from .states import Box, Spread, spread_on, stacked
from .tagged import GONE, Leg

# A column of a cohort is dropped below this, which is above the rounding of a convolution.
_FAINT = 1e-13
# After a fall to less than this share of the busy servers, a leg ends once they have all but surely gone. The next
# one can then tick as slowly as the servers that are left.
_DEEP_FALL = 0.25
_DEPTH = 34.0
# The jobs that arrive in the last so many ticks before a change are one panel, and the panels before it grow so.
_LAST_TICKS = 24
_GRADING = 4.0
# A leg that is wanted only at its very start lasts this share of a step.
_INSTANT = 1e-9


class LaterLeg(NamedTuple):
    """A leg after the first, and the time at which it begins."""

    begins: float
    leg: Leg


class Journey(NamedTuple):
    """The legs of some cohorts. With one cohort, all `ends` are its time of arrival."""

    #: The ends of the first leg's panels. Its time is the age of a job, and it holds until the first later leg begins.
    ends: Floats
    first: Leg
    #: The ends of the panels of those who arrive late enough to meet the later legs.
    later_ends: Floats
    later: list[LaterLeg]


def blocked_in(spreads: Spread, capacity: float) -> Floats:
    rows, columns = spreads.box.numbers()
    return np.asarray((spreads.values * (rows + columns >= capacity)).sum(axis=(-2, -1)))


def _admitted(spreads: Spread, capacity: float) -> Spread:
    if capacity == math.inf:
        return spreads
    rows, columns = spreads.box.numbers()
    return spreads._replace(values=spreads.values * (rows + columns < capacity))


def _split(spreads: Spread, servers: int) -> tuple[Floats, Spread]:
    """Return the share that finds a free server, and the states of the rest."""
    free = spreads.within(Box(range(1), range(servers)))
    return free.total(), spreads.from_column(servers).trimmed(_FAINT)


def _steps_to_drain(chain: Chain, box: Box, step: float) -> float:
    """Return the steps after which a deep fall is over, or infinity if there is none."""
    if not (box.size and chain.servers * chain.service) or chain.servers > _DEEP_FALL * (chain.servers + box.rows[-1]):
        return math.inf
    service_times = math.log(chain.servers + box.rows[-1]) + _DEPTH / (chain.servers + 1)
    return math.ceil(service_times / chain.service / step)


class _Crossing(NamedTuple):
    """What has become of some cohorts as a leg ends."""

    waiting: Spread
    started: Floats
    busy: Floats


class _Follower:
    def __init__(self, line: Line, step: int, stretches: Sequence[Stretch], wanted: Wanted) -> None:
        self._line = line
        self._step = step
        self._wanted = wanted
        self._chain = line.tagged_chain(step)
        self._ends = np.array([stretches[0].left, *(stretch.right for stretch in stretches)])
        self._next_step = line.next_change(step)
        self._change = self._start_of(self._next_step)
        parts = [_split(_admitted(stretch.spreads, line.capacity), self._chain.servers) for stretch in stretches]
        self._waiting = [waiting for _, waiting in parts]
        started = np.concatenate([free for free, _ in parts])
        longest = min(wanted.age, self._change - self._ends[0])
        self._first = Leg(self._chain, self._waiting, started, started, longest or _INSTANT * line.step)

    def _start_of(self, step: float) -> float:
        return (step - self._step - 1) * self._line.step

    def _oldest_at_the_change(self) -> float:
        """Return the greatest age at which a job may still be followed."""
        first = self._first
        has_no_end = self._wanted.time == "sojourn" and not self._chain.service
        quiet = first.quiet_from(self._wanted.time)
        if has_no_end or quiet == first.length or not first.is_clear(quiet):
            return self._wanted.age
        return min(quiet, self._wanted.age)

    def _carried(self, waiting: Spread, ages: Floats, cohorts: slice = slice(None)) -> Spread:
        if self._first.is_clear(float(ages.min()), cohorts):
            return waiting.within(Box(range(0), range(0)))
        return carried(self._chain, waiting, ages)

    def _at_the_change(self, panel: int, box: Box, arrivals: Floats) -> Floats:
        """Return a row for each time of arrival in a panel: the shares started and busy, then the waiting states."""
        left, right = self._ends[panel : panel + 2]
        weights = polynomials(left, right, arrivals) @ series_of(np.eye(ORDER))
        ages = self._change - arrivals
        cohorts = slice(panel * ORDER, (panel + 1) * ORDER)
        shares = self._first.started_and_busy(ages, cohorts)
        waiting = self._waiting[panel]
        waiting = self._carried(waiting._replace(values=np.tensordot(weights, waiting.values, 1)), ages, cohorts)
        columns = [(share * weights).sum(axis=1) for share in shares]
        return np.column_stack([*columns, waiting.on(box).reshape(arrivals.size, box.size)])

    def _marks(self, earliest: float) -> Floats:
        ages = graded(_LAST_TICKS * self._first.tick, self._change - earliest, _GRADING)
        return np.asarray(self._change - ages[1:-1])

    def _crossing_of_panels(self, earliest: float) -> tuple[Floats, _Crossing]:
        marks = self._marks(earliest)
        ends = [earliest]
        shares = []
        waiting = []
        for panel, spread in enumerate(self._waiting):
            left = max(self._ends[panel], earliest)
            right = self._ends[panel + 1]
            if left >= right:
                continue
            box = spread.box
            if self._first.is_clear(self._change - right, slice(panel * ORDER, (panel + 1) * ORDER)):
                box = Box(range(0), range(0))
            if box.size:
                box = Box(range(box.rows.stop), range(self._chain.floor, box.columns.stop))
                box = box._replace(columns=range(self._chain.floor, self._chain.highest(box, self._change - left) + 1))
            own_marks = np.unique([left, right, *marks[(marks > left) & (marks < right)]])
            for _, end, values in resolved(partial(self._at_the_change, panel, box), own_marks, together=True):
                ends.append(end)
                shares.append(values[:, :2])
                waiting.append(spread_on(box, values[:, 2:].reshape(ORDER, *box.shape)).trimmed(_FAINT))
        started, busy = np.concatenate(shares).T
        return np.array(ends), _Crossing(stacked(waiting), started, busy)

    def _crossing_of_one(self) -> _Crossing:
        ages = self._change - self._ends[:1]
        started, busy = self._first.started_and_busy(ages)
        return _Crossing(self._carried(self._waiting[0], ages).trimmed(_FAINT), started[0], busy[0])

    def _next_leg(self, step: int, before: Chain, crossing: _Crossing) -> tuple[Leg, Spread, float]:
        """Return the leg that begins with a step, the jobs that wait in it, and the step that ends it."""
        line = self._line
        chain = line.tagged_chain(step)
        taken, waiting = _split(crossing.waiting.regrouped(before.servers, chain.servers), chain.servers)
        following = line.next_change(step, waits=bool(waiting.box.size))
        following = min(following, step + _steps_to_drain(chain, waiting.box, line.step))
        oldest = self._wanted.age + self._ends[-1] - self._start_of(step)
        length = min((following - step) * line.step, oldest or _INSTANT * line.step)
        return Leg(chain, [waiting], crossing.started + taken, crossing.busy + taken, length), waiting, following

    def _later_legs(self, crossing: _Crossing) -> list[LaterLeg]:
        legs = []
        step = int(self._next_step)
        before = self._chain
        while True:
            leg, waiting, following = self._next_leg(step, before, crossing)
            legs.append(LaterLeg(self._start_of(step), leg))
            youngest = self._start_of(following) - self._ends[-1]
            if following == math.inf or youngest > self._wanted.age:
                return legs
            durations = np.full(crossing.started.size, leg.length)
            if leg.is_clear(leg.length):
                waiting = waiting.within(Box(range(0), range(0)))
            started, busy = leg.started_and_busy(durations[:1])
            crossing = _Crossing(carried(leg.chain, waiting, durations).trimmed(_FAINT), started[0], busy[0])
            is_busy = self._wanted.time == "sojourn" and busy.max() > GONE
            if not (crossing.waiting.box.size or is_busy):
                return legs
            step = int(following)
            before = leg.chain

    def journey(self) -> Journey:
        first, last = self._ends[[0, -1]]
        earliest = max(first, self._change - self._oldest_at_the_change()) if self._change < math.inf else math.inf
        if earliest > last or earliest == last > first:
            return Journey(self._ends, self._first, self._ends[:0], [])
        if first == last:
            return Journey(self._ends, self._first, self._ends, self._later_legs(self._crossing_of_one()))
        ends, crossing = self._crossing_of_panels(earliest)
        return Journey(self._ends, self._first, ends, self._later_legs(crossing))


def journey_of(line: Line, step: int, stretches: Sequence[Stretch], wanted: Wanted) -> Journey:
    return _Follower(line, step, stretches, wanted).journey()


def one_cohort(spread: Spread, arrival: float) -> list[Stretch]:
    return [Stretch(arrival, arrival, spread._replace(values=spread.values[None]))]
