"""All that the kernel knows of those who send the jobs.

A *request* makes *calls*, and a call makes *attempts*. An attempt is a job of the `State`, and has the same row here.
"""

from typing import NamedTuple

from ..._core.numbers import Array, Floats
from .balancing import Balancer
from .rows import Rows

#: A request's costs: its attempts, their work, their wasted service, and the times for which they stayed and waited.
SENT, ASKED_FOR, IN_VAIN, STAYED, WAITED = range(5)
COST_COLUMNS = 5
#: The ledger of attempts: the run and the class of each, and when it was sent, began and left.
OF_RUN, OF_KIND, SENT_AT, BEGAN_AT, LEFT_AT = range(5)
LEDGER_COLUMNS = 5


class Habits(NamedTuple):
    """How the requests of one class are sent. A time that never comes is infinite."""

    timeout: float
    retries: int
    backs_off: bool
    growth: float
    hedge: float
    fan_out: int
    wait_for: int
    cancels: bool
    resamples: bool
    is_impatient: bool
    has_users: bool
    #: An attempt's rank is the sum of this, of a multiple of its size, and of a multiple of its number.
    rank: float
    rank_by_size: float
    rank_by_number: float
    interruptible: bool
    on_preemption: int


#: The classes' habits are the rows of one table of floats, and these are its columns.
(
    TIMEOUT_AFTER,
    RETRIES,
    BACKS_OFF,
    GROWTH,
    HEDGE_AFTER,
    FAN_OUT,
    WAIT_FOR,
    CANCELS,
    RESAMPLES,
    IS_IMPATIENT,
    HAS_USERS,
    RANK,
    RANK_BY_SIZE,
    RANK_BY_NUMBER,
    INTERRUPTIBLE,
    ON_PREEMPTION,
) = range(len(Habits._fields))


class Given(NamedTuple):
    """The requests whose times are known ahead. Those times are the arrivals of the `State`."""

    kind: Array
    #: Of each one's first attempt. The patience is empty if it is to be drawn.
    size: Floats
    patience: Floats


class Requests(NamedTuple):
    """A row for each request that has been made, in order."""

    kind: Array
    arrival: Floats
    #: Of its first attempt, and of the attempt that answered it.
    size: Floats
    answer_size: Floats
    #: When the attempt that answered it began, and when it ended. Both are the time of its failure if it fails.
    start: Floats
    end: Floats
    fate: Array
    costs: Floats
    #: The work of the answers that it has had, how many more it needs, and how many more of its calls may fail.
    useful: Floats
    needed: Array
    spare: Array
    #: The head of the list of its calls.
    last_call: Array


class Calls(NamedTuple):
    """A row for each call of the requests that are under way."""

    rows: Rows
    request: Array
    call_before: Array
    size: Floats
    retried: Array
    #: Its live attempts, or `NONE`: the first or a retry, and the hedge.
    attempt: Array
    hedge: Array
    #: The entry in the calendar of its hedge or its next retry, or `NONE`.
    alarm: Array


class Attempts(NamedTuple):
    """A row for each attempt that is at a replica."""

    rows: Rows
    request: Array
    #: The call that wants it, or `NONE` if nobody does any more.
    call: Array
    #: The entry in the calendar of its refusal, timeout or withdrawal, or `NONE`.
    alarm: Array


class Traffic(NamedTuple):
    """The senders of some runs."""

    habits: Floats
    given: Given
    requests: Requests
    calls: Calls
    attempts: Attempts
    balancer: Balancer
    #: A row for each attempt that has left since it was last read. It is empty if nobody asks.
    ledger: Floats
    #: For each run: the time from which users make no request, and the requests that were made up to its end.
    until: Floats
    made_by: Array
    #: No request is made beyond so many.
    most_requests: int
    #: The most attempts that one event sends.
    widest: int
    #: The requests made, the attempts sent, the latest requests of users in a row that took no time at all, and the
    #: rows of the ledger that are filled.
    counts: Array


MADE, NUMBERED, TIMELESS, ENTERED = range(4)
#: After so many requests of users in a row that took no time, the clock is taken to have stopped.
MOST_TIMELESS = 1000
