"""Following a log's arrivals and departures through a discipline, to see how long each job held a server."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._core.numbers import Floats
from ..._core.progress import still_working
from .stays import Stays, System

_EVENTS_AT_ONCE = 2**16


class Followed(NamedTuple):
    """Each job's size, and the jobs that left without having had a turn."""

    sizes: Floats
    unserved: Sequence[int] = ()


def _events(stays: Stays) -> Iterator[tuple[float, int, bool]]:
    """Yield the time, the job and whether it arrives. At one instant, those who were there before leave first."""
    count = stays.arrivals.size
    jobs = np.tile(np.arange(count), 2)
    times = np.concatenate([stays.arrivals, stays.ends])
    order = np.lexsort((jobs, times))
    for first in range(0, order.size, _EVENTS_AT_ONCE):
        still_working()
        part = order[first : first + _EVENTS_AT_ONCE]
        yield from zip(times[part].tolist(), jobs[part].tolist(), (part < count).tolist(), strict=True)


class _Turns:
    """Servers that each have one job at a time. The smallest rank goes first, and then the earliest job."""

    def __init__(self, stays: Stays, system: System, ranks: Floats, slack: float) -> None:
        self._system = system
        self._slack = slack
        # Python reads a view of an array faster than the array.
        self._arrivals = np.ascontiguousarray(stays.arrivals).data
        self._ranks = np.ascontiguousarray(ranks, float).data
        self._all_ends = np.sort(stays.ends).data
        self._departures = 0
        self._last_interruption = -math.inf
        self.sizes = np.zeros(ranks.size)
        self._served = cast(list[float], self.sizes.data)
        self.unserved: list[int] = []
        #: When each job in service last began, the latest last.
        self._began: dict[int, float] = {}
        self._waiting: set[int] = set()
        # Both heaps keep stale entries, which are dropped as they reach the top.
        self._line: list[tuple[float, int]] = []
        self._weakest_first: list[tuple[float, int]] = []

    def _begin(self, job: int, now: float) -> None:
        self._began[job] = now
        if not self._system.discipline.preempts:
            return
        if len(self._weakest_first) > 2 * self._system.servers:
            self._weakest_first = sorted((-self._ranks[other], -other) for other in self._began)
        else:
            heapq.heappush(self._weakest_first, (-self._ranks[job], -job))

    def _stop(self, job: int, now: float) -> None:
        self._served[job] += now - self._began.pop(job)

    def _wait(self, job: int) -> None:
        self._waiting.add(job)
        heapq.heappush(self._line, (self._ranks[job], job))

    def _begin_the_next(self, now: float) -> None:
        while self._line:
            _, job = heapq.heappop(self._line)
            if job in self._waiting:
                self._waiting.remove(job)
                return self._begin(job, now)

    def _last_admitted(self) -> int:
        """Return the job with the weakest claim to its server."""
        if not self._system.discipline.preempts:
            return next(reversed(self._began))
        while -self._weakest_first[0][1] not in self._began:
            heapq.heappop(self._weakest_first)
        return -self._weakest_first[0][1]

    def arrive(self, job: int, now: float) -> None:
        if len(self._began) < self._system.servers:
            return self._begin(job, now)
        if self._system.discipline.preempts and self._ranks[job] < self._ranks[weakest := self._last_admitted()]:
            self._stop(weakest, now)
            self._last_interruption = now
            self._wait(weakest)
            return self._begin(job, now)
        self._wait(job)

    def _may_have_gone_first(self, job: int, rival: int) -> bool:
        """Return whether the clock is too coarse to tell which of two jobs got a server."""
        came = self._arrivals[job]
        rival_came = self._arrivals[rival]
        turn = self._began[rival]
        if abs(came - rival_came) <= self._slack:
            return True
        if self._system.discipline.preempts or self._ranks[job] == self._ranks[rival]:
            return False
        if self._ranks[job] < self._ranks[rival]:
            return came <= turn + self._slack
        return came <= turn and rival_came >= turn - self._slack

    def _may_have_had_a_server(self, now: float) -> bool:
        """Return whether a server changes hands too near to now for the clock to tell who holds it."""
        if now - self._last_interruption <= self._slack:
            return True
        is_last = self._departures == len(self._all_ends)
        return not is_last and self._all_ends[self._departures] <= now + self._slack

    def leave(self, job: int, now: float) -> None:
        self._departures += 1
        if job in self._began:
            self._stop(job, now)
            return self._begin_the_next(now)
        self._waiting.remove(job)
        if now - self._arrivals[job] <= self._slack:  # it took no time that the clock can show, so it needed no server
            return
        rival = self._last_admitted()
        if self._may_have_gone_first(job, rival):
            self._stop(rival, now)
            self._served[job] += self._served[rival]
            self._served[rival] = 0.0
            self._wait(rival)
            self._begin_the_next(now)
        elif not self._may_have_had_a_server(now):
            self.unserved.append(job)


def follow_turns(stays: Stays, system: System, ranks: Floats, slack: float) -> Followed:
    """Follow a discipline under which jobs take turns. Times may be off by `slack`."""
    turns = _Turns(stays, system, ranks, slack)
    for now, job, arrives in _events(stays):
        if arrives:
            turns.arrive(job, now)
        else:
            turns.leave(job, now)
    return Followed(np.minimum(turns.sizes, stays.responses), turns.unserved)


class _Group:
    """Jobs that have had equal service."""

    def __init__(self, job: int) -> None:
        self.jobs = {job}
        self.attained = 0.0


def _speeds(groups: list[_Group], servers: int) -> list[float]:
    """Return the speed of each group from the last, the least served, up to the first that gets nothing."""
    speeds = []
    for group in reversed(groups):
        speeds.append(min(1.0, max(servers, 0) / len(group.jobs)))
        if servers <= 0:
            break
        servers -= len(group.jobs)
    return speeds


def _serve_the_least_served(groups: list[_Group], servers: int, length: float) -> None:
    """Let time pass, and join each group that catches up with the one before it."""
    while groups:
        speeds = _speeds(groups, servers)
        step = length
        catching_up = None
        for depth in range(1, len(speeds)):
            gain = speeds[depth - 1] - speeds[depth]
            behind = groups[-depth - 1].attained - groups[-depth].attained
            if gain > 0 and behind < gain * step:
                step = max(behind, 0) / gain
                catching_up = len(groups) - depth
        for group, speed in zip(reversed(groups), speeds, strict=False):
            group.attained += step * speed
        if catching_up is None:
            return
        joining = groups.pop(catching_up)
        smaller, larger = sorted([joining.jobs, groups[catching_up - 1].jobs], key=len)
        larger |= smaller
        groups[catching_up - 1].jobs = larger
        length -= step


def follow_least_served(stays: Stays, servers: int) -> Floats:
    """Return the sizes under least attained service."""
    sizes = np.zeros(stays.arrivals.size)
    groups: list[_Group] = []
    clock = 0.0
    for now, job, arrives in _events(stays):
        _serve_the_least_served(groups, servers, now - clock)
        clock = now
        if arrives:
            groups.append(_Group(job))
            continue
        place = next(i for i in reversed(range(len(groups))) if job in groups[i].jobs)
        sizes[job] = groups[place].attained
        groups[place].jobs.remove(job)
        if not groups[place].jobs:
            del groups[place]
    return np.minimum(sizes, stays.responses)
