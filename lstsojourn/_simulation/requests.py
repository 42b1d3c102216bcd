"""Playing out requests on the calendar: those that go through a balancer, have a caller, or come from users."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.audience import worded
from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.description import Description
from .compiling import EVENTS_AT_ONCE, call
from .kernel.balancing import new_balancer
from .kernel.exchange import exchange, has_filled_its_table, stands_still
from .kernel.heaps import Heaps
from .kernel.rows import ROW_BITS, Rows, rows_left
from .kernel.running import is_over
from .kernel.state import VacationBlock
from .kernel.traffic import ENTERED, LEDGER_COLUMNS, MADE, Given, Requests, Traffic
from .senders import empty_attempts, empty_calls, empty_requests, habits_of
from .setting_up import Room, as_floats, state_for_attempts
from .supplies import Supplies
from .vacations import Vacations, empty_block
from .visits import Visits, joined_visits, visits_in
from .workload import Workload

# So many attempts may be at the replicas at once, at about 150 bytes each, or as many as there are requests.
_MOST_ATTEMPTS = 2**22
_FIRST_ROWS = 2**13
# Users who have no count to stop at make at most this many requests, at about 100 bytes each.
_MOST_REQUESTS = 5 * 10**7


class Extent(NamedTuple):
    """How far some runs go."""

    #: For each run, the time from which users make no request.
    until: Floats
    #: The requests of all runs together, if they are limited.
    requests: int | None
    #: Times that differ by no more than this are one time.
    slack: float
    #: Whether the visit of each attempt is kept.
    keeps_visits: bool = False


class Exchanged(NamedTuple):
    """The requests that were made, the run of each, and the attempts at the replicas."""

    requests: Requests
    runs: Array
    visits: Visits


def _carry_over(old: object, new: object) -> None:
    """Copy the columns of some tables into the first rows of longer ones."""
    if isinstance(old, tuple) and isinstance(new, tuple):
        for pair in zip(old, new, strict=True):
            _carry_over(*pair)
    elif isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and old is not new:
        new[: len(old)] = old


class _Play:
    """The kernel's tables, which start small and grow as they fill."""

    def __init__(self, description: Description, workload: Workload, extent: Extent, vacations: VacationBlock) -> None:
        self._description = description
        self._workload = workload
        self._extent = extent
        self._vacations = vacations
        self._widest = max(member.calls for member in description.classes)
        self._most_rows = min(max(_MOST_ATTEMPTS, workload.kinds.size), 2**ROW_BITS - self._widest)
        rows = min(_FIRST_ROWS, self._most_rows) + self._widest
        self._room = Room(extent.requests or workload.kinds.size, rows, rows)
        # An event retires one attempt at most.
        self._ledger = np.empty((EVENTS_AT_ONCE * extent.keeps_visits, LEDGER_COLUMNS))
        self.supplies = Supplies(description, workload)
        self._set_up(empty_requests(self._room.requests))

    def _set_up(self, requests: Requests) -> None:
        description = self._description
        workload = self._workload
        room = self._room
        until = self._extent.until
        state = state_for_attempts(description, workload, self._vacations, room, until.size, self._extent.slack)
        self.state = state._replace(draws=self.supplies.block)
        patience = np.empty(0) if workload.patience is None else workload.patience
        self.traffic = Traffic(
            habits_of(description),
            Given(np.require(workload.kinds, np.int32, ["C", "W"]), as_floats(workload.sizes), as_floats(patience)),
            requests,
            empty_calls(room.calls),
            empty_attempts(room.attempts),
            new_balancer(description.balancer, self.state.stations.present, room.attempts),
            self._ledger,
            until=as_floats(until),
            made_by=np.zeros(until.size, np.int64),
            most_requests=self._extent.requests or sys.maxsize,
            widest=self._widest,
            counts=np.zeros(4, np.int64),
        )

    def _rows_wanted(self, rows: Rows) -> int:
        count = rows.released.size
        if rows_left(rows) >= self._widest:
            return count
        if count >= self._most_rows + self._widest:
            raise ModelError(
                f"the service has collapsed: its backlog has passed {self._most_rows:,} attempts, which is the most "
                f"that a run can hold. Simulate fewer requests, or bound the backlog with a capacity or with "
                f"{worded('cancel=True', '--cancel')}"
            )
        return min(2 * count, self._most_rows + self._widest)

    def _requests_wanted(self) -> int:
        count = self._room.requests
        if not has_filled_its_table(self.traffic):
            return count
        if count >= _MOST_REQUESTS:
            raise ModelError(f"the users make over {_MOST_REQUESTS:,} requests, which is more than a run can hold")
        return min(2 * count + _FIRST_ROWS, _MOST_REQUESTS)

    def take_the_visits(self) -> Visits:
        """Return those that have ended since the last call."""
        visits = visits_in(self._ledger[: self.traffic.counts[ENTERED]])
        self.traffic.counts[ENTERED] = 0
        return visits

    def make_room(self) -> None:
        traffic = self.traffic
        room = Room(self._requests_wanted(), *map(self._rows_wanted, (traffic.calls.rows, traffic.attempts.rows)))
        if room == self._room:
            return
        requests = traffic.requests if room.requests == self._room.requests else empty_requests(room.requests)
        heaps = self.state.heaps
        in_use = Heaps._make(column[: heaps.used[0] + 1] for column in heaps)  # the rest need never take up memory
        old = self.state._replace(heaps=in_use), traffic
        self._room = room
        self._set_up(requests)
        _carry_over(old, (self.state, self.traffic))


def exchange_requests(
    description: Description,
    workload: Workload,
    extent: Extent,
    vacations: Vacations | None,
    report: Callable[[int], None],
) -> Exchanged:
    """Run the kernel until its last run has no event left. The workload's runs are numbered from 0."""
    play = _Play(description, workload, extent, empty_block() if vacations is None else vacations.block)
    made = 0
    visits = [play.take_the_visits()]
    while not is_over(play.state):
        play.make_room()
        call(exchange, play.state, play.traffic, EVENTS_AT_ONCE)
        visits.append(play.take_the_visits())
        if stands_still(play.traffic):
            raise ModelError(
                "a user who is turned away asks again at once, without end, so the clock stands still. Give the users "
                "a think time above 0, or their caller retries with a backoff"
            )
        play.supplies.draw_more(int(play.state.runs.current[0]))
        if vacations is not None and vacations.block.exhausted[0]:
            vacations.draw_more()
        report(int(play.traffic.counts[MADE]) - made)
        made = int(play.traffic.counts[MADE])
    if vacations is not None:
        vacations.note_those_taken()
    traffic = play.traffic
    traffic.made_by[-1] = made
    runs = np.repeat(np.arange(extent.until.size, dtype=np.int32), np.diff(traffic.made_by, prepend=0))
    return Exchanged(Requests._make(column[:made] for column in traffic.requests), runs, joined_visits(visits))
