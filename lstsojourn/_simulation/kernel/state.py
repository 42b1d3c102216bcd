"""All that the kernel knows. Jobs, stations and groups are rows of tables, whose columns are arrays."""

import math
from typing import NamedTuple

from ..._core.numbers import Array, Floats
from .draws import Draws
from .heaps import Heaps
from .rows import Rows

#: The start of a job that has not begun.
NOT_YET = -math.inf
#: The capacity of a station that has room for all.
NO_LIMIT = -1
#: No step has this number, although those before time 0 are negative.
NO_STEP = -(2**62)
#: What an interrupted job does, unless it draws a new size.
RESUMES = -1
REPEATS = -2


class Rules(NamedTuple):
    """What holds throughout."""

    #: Times that differ by no more than this are one time, so that no tie is decided by rounding.
    slack: float
    #: The same for amounts of work, which are read from the clock at the servers' speed.
    work_slack: float
    #: Whether jobs share the servers, and if so whether all do or only the least served.
    shares: bool
    shares_among_all: bool
    #: Whether a job's rank is the work that it has left.
    ranks_work_left: bool
    #: Whether any job loses its work when it is interrupted.
    restarts: bool
    #: A job that draws a new size gets this multiple of it as its rank. With 0, no job's rank changes in that way.
    rank_by_new_size: float
    has_patience: bool
    takes_vacations: bool
    #: Whether the stations follow a roster, and whether that has any speed but 1.
    has_a_roster: bool
    changes_speed: bool


class Runs(NamedTuple):
    """Independent runs, which are played one after another, each from an empty system and on a clock of its own."""

    #: The row at which the workload's jobs stop, for each run. Events can bring the jobs of any rows after the last.
    stops: Array
    #: One number each: the run that is being played, and its stop.
    current: Array
    stop: Array
    #: The time at which the servers of each first fall idle, and that after which no job is recorded.
    origins: Floats
    recorded_until: float


class Roster(NamedTuple):
    """A row for each step of a schedule. The first holds before time 0 and the last for ever, unless they repeat."""

    step: float
    repeats: bool
    servers: Array
    speed: Floats
    #: The next step that differs, or `NO_STEP`. In a cycle it may lie past the last row.
    next_change: Array


class JobTable(NamedTuple):
    """A row for each job. Those of the workload are in order of arrival, run by run."""

    arrival: Floats
    #: Its place in the order of arrival. It is empty if that is its row, as it is unless rows are reused.
    number: Array
    station: Array
    #: The time at which it came to its station.
    sent: Floats
    #: The time at which it gives up unless it has begun. It is empty if no job ever does.
    deadline: Floats
    #: The smallest rank is served first, and equal ones in order of arrival. If jobs age, it is the row of its slope.
    rank: Floats
    interruptible: Array
    #: `RESUMES`, `REPEATS`, or the stream of its new sizes; its latest size; and the work that it has lost. They may
    #: be empty if no job restarts.
    on_preemption: Array
    size: Floats
    lost: Floats
    #: The work that was left when it last began.
    left: Floats
    #: Its first start, and its departure. Both are the time of its loss if it is lost. While it holds a server, its
    #: end is the reading of the station's work clock at which it will be done.
    start: Floats
    end: Floats
    fate: Array
    #: Its entry in the calendar, and that among the jobs of its station.
    event: Array
    place: Array
    #: Whether it holds a server, and its neighbours in a list of those that do, which is kept if the speed changes.
    is_held: Array
    held_before: Array
    held_after: Array


class Stations(NamedTuple):
    """A row for each station, with its servers."""

    servers: Array
    capacity: Array
    #: The jobs that hold a server, those that wait, and all that are there.
    busy: Array
    waiting: Array
    present: Array
    #: Two heaps: the jobs that wait, and those in service that can be interrupted, the weakest first. If jobs
    #: age, each station has a line for each slope, and those lie side by side.
    line: Array
    weakest: Array
    #: Whether the servers are on vacation, and when they last fell idle.
    away: Array
    idle_since: Floats
    #: Where the servers are shared: the least served group, the time up to which the groups have been served, and the
    #: entry in the calendar of the next change among them.
    top_group: Array
    served_until: Floats
    next_change: Array
    #: The last group that gets a server. Those above it run freely: the number of their jobs, a clock of the service
    #: that each gets, and a heap of those groups by what the clock will read at their first ends.
    edge: Array
    free_jobs: Array
    free_clock: Floats
    free_groups: Array
    #: The step that the calendar holds an event for, or `NO_STEP`.
    coming_step: Array
    #: The *work clock* runs at the servers' speed. It read `worked` when that speed began.
    speed: Floats
    speed_since: Floats
    worked: Floats
    #: The head of the list of jobs that hold a server.
    last_held: Array


class Groups(NamedTuple):
    """Jobs that share servers and have had equal service."""

    rows: Rows
    #: The number of the job that founded it. Its other jobs came later, but before those of any group above it.
    founder: Array
    #: The service that each job has had. While the group runs freely, the free clock is to be added.
    attained: Floats
    members: Array
    #: A heap of its jobs, by the service that the group will have had when each ends.
    jobs: Array
    #: The groups that have had the next most service, and the next least.
    below: Array
    above: Array
    #: Its entry in the heap of the groups that run freely, or `NONE`.
    free_entry: Array


class VacationBlock(NamedTuple):
    """Vacations that were drawn ahead."""

    #: Their running total, from 0.
    ends: Floats
    #: One number each: how many were taken, and whether the run must pause for more.
    taken: Array
    exhausted: Array
    #: A long idle spell is shortened by multiples of this, since only its last vacation matters.
    skip: float


class State(NamedTuple):
    """Some runs."""

    rules: Rules
    #: At which waiting jobs gain priority, the steepest first. It is empty unless jobs age at different slopes.
    slopes: Floats
    runs: Runs
    roster: Roster
    jobs: JobTable
    stations: Stations
    groups: Groups
    vacations: VacationBlock
    draws: Draws
    heaps: Heaps
    #: One number each: the heap of the events to come, and the jobs of the workload that have arrived.
    calendar: Array
    arrived: Array
