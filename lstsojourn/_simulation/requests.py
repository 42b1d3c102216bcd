"""Playing out requests on the calendar: those that go through a balancer, have a caller, or come from users."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.callers import most_attempts
from .._description.description import Description
from .compiling import EVENTS_AT_ONCE, call
from .kernel.attempts import ROW_BITS
from .kernel.balancing import new_balancer
from .kernel.exchange import exchange, has_filled_its_table, is_out_of_rows, stands_still
from .kernel.running import is_over
from .kernel.state import State
from .kernel.traffic import MADE, Census, Given, Requests, Traffic
from .senders import empty_attempts, empty_calls, empty_census, empty_requests, habits_of
from .setting_up import as_floats, state_for_attempts
from .supplies import Supplies
from .vacations import Vacations, empty_block
from .workload import Workload

# So many attempts may be at the replicas at once, at about 150 bytes each, or as many as there are requests.
_MOST_ATTEMPTS = 2**22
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


class Exchanged(NamedTuple):
    """The requests that were made, the run of each, and the attempts at the replicas."""

    requests: Requests
    runs: Array
    census: Census


def _room_for_attempts(description: Description, count: int | None, given: int) -> int:
    most = min(max(_MOST_ATTEMPTS, given), 2 ** (ROW_BITS - 1))
    if count is None:
        return most
    return min(most, count * max(member.calls * most_attempts(member.caller) for member in description.classes))


def _set_up(
    description: Description, workload: Workload, extent: Extent, vacations: Vacations | None, supplies: Supplies
) -> tuple[State, Traffic]:
    widest = max(member.calls for member in description.classes)
    rows = _room_for_attempts(description, extent.requests, workload.kinds.size) + widest
    block = empty_block() if vacations is None else vacations.block
    state = state_for_attempts(description, workload, block, rows, extent.until.size, extent.slack)
    patience = np.empty(0) if workload.patience is None else workload.patience
    traffic = Traffic(
        habits_of(description),
        Given(np.array(workload.kinds, np.int32), as_floats(workload.sizes), as_floats(patience)),
        empty_requests(extent.requests or workload.kinds.size),
        empty_calls(rows),
        empty_attempts(rows),
        new_balancer(description.balancer, state.stations.present, rows),
        supplies.block,
        empty_census(description, extent.until.size),
        until=as_floats(extent.until),
        made_by=np.zeros(extent.until.size, np.int64),
        most_requests=extent.requests or sys.maxsize,
        widest=widest,
        counts=np.zeros(3, np.int64),
    )
    return state, traffic


def _with_more_rows(requests: Requests) -> Requests:
    count = requests.kind.size
    if count >= _MOST_REQUESTS:
        raise ModelError(f"the users make over {_MOST_REQUESTS:,} requests, which is more than a run can hold")
    longer = empty_requests(min(2 * count + EVENTS_AT_ONCE, _MOST_REQUESTS))
    for old, new in zip(requests, longer, strict=True):
        new[:count] = old
    return longer


def _refuse_a_dead_end(traffic: Traffic) -> None:
    if is_out_of_rows(traffic):
        raise ModelError(
            f"the service has collapsed: its backlog has passed {traffic.calls.size.size - traffic.widest:,} attempts, "
            "which is the most that a run can hold. Simulate fewer requests, or bound the backlog with a capacity or "
            "with cancel=True"
        )
    if stands_still(traffic):
        raise ModelError(
            "a user who is turned away asks again at once, without end, so the clock stands still. Give the users a "
            "think time above 0, or their caller retries with a backoff"
        )


def exchange_requests(
    description: Description,
    workload: Workload,
    extent: Extent,
    vacations: Vacations | None,
    report: Callable[[int], None],
) -> Exchanged:
    """Run the kernel until its last run has no event left. The workload's runs are numbered from 0."""
    supplies = Supplies(description, workload)
    state, traffic = _set_up(description, workload, extent, vacations, supplies)
    made = 0
    while not is_over(state):
        call(exchange, state, traffic, EVENTS_AT_ONCE)
        _refuse_a_dead_end(traffic)
        supplies.draw_more(int(state.runs.current[0]))
        if vacations is not None and state.vacations.exhausted[0]:
            vacations.draw_more()
        if has_filled_its_table(traffic):
            traffic = traffic._replace(requests=_with_more_rows(traffic.requests))
        report(int(traffic.counts[MADE]) - made)
        made = int(traffic.counts[MADE])
    if vacations is not None:
        vacations.note_those_taken()
    traffic.made_by[-1] = made
    runs = np.repeat(np.arange(extent.until.size, dtype=np.int32), np.diff(traffic.made_by, prepend=0))
    return Exchanged(Requests._make(column[:made] for column in traffic.requests), runs, traffic.census)
