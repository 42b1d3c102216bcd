"""Serving a workload, whether it was drawn or comes from a log."""

import math
from collections.abc import Callable

import numpy as np

from .._core.decimals import snap
from .._core.errors import ModelError
from .._core.numbers import EPS, Array, Floats
from .._description.description import Description
from .._description.outcomes import ABANDONED, BLOCKED, SERVED
from .._description.patterns.process import POISSON
from .._distributions.distribution import time_of
from .._distributions.law import Law
from . import loop, sharing
from .compiling import event_loop
from .jobs import Jobs
from .loop import BACK_AT, NONE, VACATIONS_USED
from .tails import Tail, tail_of
from .workload import Workload

# The optional fields of a description that the loop plays out. Disciplines and patterns speak for themselves.
_UNDERSTOOD = {"servers", "vacation", "capacity", "patience"}
# Between two calls of the loop, progress is shown and an interrupt from the keyboard is heard.
_JOBS_AT_ONCE = 2**17
_NO_LIMIT = -1
_VACATIONS_AT_ONCE = 2**14
# After this many times their second moment over their mean, vacations have forgotten when the first one began.
_VACATIONS_TO_FORGET = 50
_MOST_VACATIONS_PER_ARRIVAL = 1e5
# Two times are one if they differ by this many roundings of the clock, since each may be a long sum. But they must
# not differ by more than this share of the mean size, as they could at a very light load.
_ROUNDINGS_OF_THE_CLOCK, _MOST_SLACK = 512, 1e-4
# A time is moved to a short decimal if it is this many times nearer to it than the slack.
_SNAP_SHARE = 4


def check_simulable(description: Description) -> None:
    """Refuse what the simulator would ignore, or could not finish."""
    if description.log is not None:
        raise ModelError("a replay has only the jobs of its log: use its summary, or simulate the fit's model.queue")
    own_say = {description.discipline.name, POISSON.name, *description.patterns}
    if unknown := description.features - own_say - _UNDERSTOOD:
        raise ModelError(f"the simulator does not know {', '.join(sorted(unknown))}")
    if not description.rate:
        raise ModelError("no jobs arrive, so there is nothing to simulate")
    if sum(member.arrivals.rhythm().drift == math.inf for member in description.classes if member.rate) > 1:
        raise ModelError(
            "classes with fixed gaps stay in step for ever, so their delays depend on how they start. Give the gaps "
            "some spread, as Renewal(Uniform(0.9, 1.1)) does"
        )
    if (law := description.vacation) is not None:
        played = min(1 / description.rate, _time_to_forget(law))
        if played > _MOST_VACATIONS_PER_ARRIVAL * law.mean():
            raise ModelError("the vacations are too short to simulate: over 100,000 pass between two arrivals")


def _time_to_forget(law: Law) -> float:
    """Return a whole number of mean vacations, so that skipping it keeps fixed vacations in step."""
    ratio = law.moment(2) / law.mean() ** 2
    return ratio if ratio == math.inf else math.ceil(_VACATIONS_TO_FORGET * ratio) * law.mean()


class Vacations:
    """Draws the servers' vacations a block at a time, and remembers the longest that were taken."""

    def __init__(self, law: Law, rng: np.random.Generator) -> None:
        self._law, self._rng, self._block = law, rng, np.empty(0)
        self.skip, self.tail = _time_to_forget(law), Tail(np.empty(0), 0.0)

    def draw(self) -> Floats:
        """Return the running total of the next block, from 0."""
        self._block = self._law.rvs(_VACATIONS_AT_ONCE, self._rng)
        return np.concatenate([[0.0], np.cumsum(self._block)])

    def note_taken(self, count: int) -> None:
        self.tail = self.tail.joined(tail_of(self._block[:count], count))


class _InTurn:
    """Calls the loop in which each server has one job at a time."""

    def __init__(
        self, description: Description, arrivals: Floats, deadlines: Floats, sizes: Floats, kinds: Array
    ) -> None:
        ranks = np.array(
            description.discipline.ranks(np.array(description.levels, float)[kinds], arrivals, sizes), float
        )
        # Nothing outranks the best rank, so those jobs are kept off the list of possible victims.
        interruptible = np.array([c.preemptible for c in description.classes])[kinds] & (ranks > ranks.min())
        self._left, self.start, self.end = sizes.copy(), np.full(sizes.size, NONE), np.full(sizes.size, NONE)
        self._per_job = arrivals, deadlines, ranks, interruptible, self._left, self.start, self.end
        self._rules = description.servers, description.capacity or _NO_LIMIT, description.discipline.ranks_work_left
        self._present = np.empty(0, np.int64)

    def play(self, first: int, slack: float, skip: float, vacation_ends: Floats, state: Floats) -> tuple[int, int]:
        """Return the first job that was not played, and the first that was not meant to be."""
        present, left = self._present, self._left
        # Each call sorts the jobs that are present afresh, so under overload the calls must grow with them.
        stop = min(first + max(_JOBS_AT_ONCE, 4 * present.size), left.size + 1)
        room = 3 * (3 * (present.size + stop - first) + 2)
        heaps = np.empty(room), np.empty(room, np.int64)
        reached = event_loop(loop.advance)(
            first, stop, *self._rules, slack, skip, present, *self._per_job, vacation_ends, state, *heaps
        )
        newcomers = first + np.flatnonzero(left[first:reached] != NONE)
        self._present = np.concatenate([present[left[present] != NONE], newcomers]).astype(np.int64)
        return reached, stop


class _Shared:
    """Calls the loop in which jobs share the servers."""

    def __init__(
        self, description: Description, arrivals: Floats, deadlines: Floats, sizes: Floats, kinds: Array
    ) -> None:
        self.start, self.end = np.empty(sizes.size), np.empty(sizes.size)
        self._per_job = arrivals, deadlines, sizes.copy(), self.start, self.end
        self._rules = (
            description.servers,
            description.capacity or _NO_LIMIT,
            description.discipline.shares_among == "all",
        )
        self._room = np.empty(sizes.size), np.empty(4 * sizes.size, np.int64)

    def play(self, first: int, slack: float, skip: float, vacation_ends: Floats, state: Floats) -> tuple[int, int]:
        stop = min(first + _JOBS_AT_ONCE, self.start.size + 1)
        advance = event_loop(sharing.advance)
        return advance(first, stop, *self._rules, slack, skip, *self._per_job, vacation_ends, state, *self._room), stop


def _as_short_decimals(times: Floats, slack: float) -> Floats:
    return snap(times, np.maximum(times, slack / (2 * EPS) / _SNAP_SHARE))


def serve(
    description: Description, workload: Workload, vacations: Vacations | None, report: Callable[[int], None]
) -> Jobs:
    """Return what becomes of each job, from an empty system. `report` is told of each batch of jobs that is played."""
    arrivals, sizes = (np.ascontiguousarray(column, float) for column in (workload.arrivals, workload.sizes))
    arrivals = arrivals if arrivals.flags.writeable else arrivals.copy()  # the compiled loop takes no other kind
    count, kinds = arrivals.size, workload.kinds
    deadlines = np.empty(0) if workload.patience is None else arrivals + workload.patience
    servers = (_Shared if description.discipline.shares_among else _InTurn)(
        description, arrivals, deadlines, sizes, kinds
    )
    slack = min(_ROUNDINGS_OF_THE_CLOCK * EPS * (arrivals[-1] + sizes.max()), _MOST_SLACK * sizes.mean())
    state, first = np.zeros(sharing.LEAVING + 1), 0
    state[BACK_AT] = NONE
    skip, vacation_ends = (vacations.skip, vacations.draw()) if vacations else (math.inf, np.empty(0))
    while first <= count:
        reached, stop = servers.play(first, slack, skip, vacation_ends, state)
        if vacations and (reached < stop or reached > count):
            vacations.note_taken(int(state[VACATIONS_USED]))
            vacation_ends, state[VACATIONS_USED] = vacations.draw(), 0
        report(min(reached, count) - first)
        first = reached

    start, end, fates = servers.start, servers.end, np.zeros(count, np.int8)
    if description.has_losses:
        lost = np.flatnonzero(start == NONE)
        fates[lost] = np.where(end[lost] == NONE, BLOCKED, ABANDONED)
        start[lost] = end[lost] = np.maximum(end[lost], arrivals[lost])
    # The clock's rounding must not smear an atom: a job that never waits takes exactly its size.
    sojourn = end - arrivals
    waiting = np.subtract(start, arrivals, out=start)
    undelayed = (waiting <= slack) & (abs(sojourn - sizes) <= slack) & (fates == SERVED)
    if any(time_of(member.service).evaluator.has_atoms for member in description.classes):
        sojourn = _as_short_decimals(sojourn, slack)
        waiting = _as_short_decimals(waiting, slack)
    np.copyto(sojourn, sizes, where=undelayed)
    waiting[undelayed] = 0
    if workload.patience is not None:  # nor may it carry a wait past a timeout
        np.minimum(waiting, workload.patience, out=waiting)
    return Jobs(kinds, waiting, sojourn, fates)
