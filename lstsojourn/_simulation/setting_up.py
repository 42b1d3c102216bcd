"""The state in which the kernel starts on a workload."""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._description.callers import most_attempts
from .._description.description import Description
from .._description.timetable import Timetable
from .kernel.draws import no_draws
from .kernel.heaps import NONE, empty_heaps
from .kernel.rows import unused_rows
from .kernel.state import (
    NO_LIMIT,
    NO_STEP,
    NOT_YET,
    Groups,
    JobTable,
    Roster,
    Rules,
    Runs,
    State,
    Stations,
    VacationBlock,
)
from .ranks import lines_of, on_preemption_of, rank_weights, ranks_of, resamples
from .workload import Workload

# Two times are one if they differ by this many roundings of the clock, since each may be a long sum. But they must
# not differ by more than this share of the mean size, as they could at a very light load.
_ROUNDINGS_OF_THE_CLOCK = 512
_MOST_SLACK = 1e-4
# A job or a station has at most this many entries in the heaps at one time.
_ENTRIES_OF_EACH = 3
# A call has an alarm, and so have its two live attempts.
_ENTRIES_OF_A_CALL = 3
# The kernel counts unlimited servers as so many.
_MORE_THAN_ALL_JOBS = 2**40


class Room(NamedTuple):
    """The rows for all requests, and for the calls and the attempts that are under way at one time."""

    requests: int
    calls: int
    attempts: int


def _top_speed(description: Description) -> float:
    return 1.0 if description.schedule is None else float(description.timetable.speed.max())


def slack_until(description: Description, latest: float, sizes: Floats) -> float:
    """Return the slack for a clock that goes as far from 0 as `latest`, and jobs such as these."""
    if description.schedule is not None:
        latest = max(latest, description.timetable.length)
    speed = _top_speed(description)
    latest += sizes.max() / speed
    return float(min(_ROUNDINGS_OF_THE_CLOCK * EPS * latest, _MOST_SLACK * sizes.mean() / speed))


def slack_for(description: Description, workload: Workload) -> float:
    latest = workload.arrivals[-1]
    if description.schedule is not None:
        latest = max(workload.arrivals.max(), -workload.origin)
    return slack_until(description, latest, workload.sizes)


def changes_speed(description: Description) -> bool:
    return description.schedule is not None and bool((description.timetable.speed != 1).any())


def as_floats(values: Array) -> Floats:
    """Return an array of the one kind that a compiled loop takes, with no copy if it is one already."""
    return np.require(values, float, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])


def as_kinds(kinds: Array) -> Array:
    return np.require(kinds, np.int32, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])


def deadlines_of(workload: Workload) -> Floats:
    return np.empty(0) if workload.patience is None else as_floats(workload.arrivals + workload.patience)


def _unused_jobs(description: Description, workload: Workload, count: int) -> JobTable:
    listed = count if changes_speed(description) else 0
    return JobTable(
        arrival=as_floats(workload.arrivals),
        number=np.empty(count, np.int64),
        station=np.zeros(count, np.int32),
        sent=np.empty(count),
        deadline=np.empty(count),
        rank=np.empty(count),
        interruptible=np.empty(count, bool),
        on_preemption=np.empty(count, np.int32),
        size=np.empty(count),
        lost=np.empty(count),
        left=np.empty(count),
        start=np.empty(count),
        end=np.empty(count),
        fate=np.zeros(count, np.int8),
        event=np.empty(count, np.int32),
        place=np.empty(count, np.int32),
        is_held=np.zeros(count, bool),
        held_before=np.empty(listed, np.int32),
        held_after=np.empty(listed, np.int32),
    )


def _jobs(description: Description, workload: Workload, rules: Rules) -> JobTable:
    count = workload.kinds.size
    ranks = ranks_of(description, workload)
    interruptible = np.array([member.preemptible for member in description.classes])[workload.kinds]
    if not rules.rank_by_new_size:
        interruptible &= ranks > ranks.min()  # nothing outranks the best rank
    restarting = slice(count if rules.restarts else 0)
    habits = np.array([on_preemption_of(description, k) for k in range(len(description.classes))], np.int32)
    return _unused_jobs(description, workload, count)._replace(
        number=np.empty(0, np.int64),
        sent=as_floats(workload.arrivals),
        deadline=deadlines_of(workload),
        rank=ranks,
        interruptible=interruptible,
        on_preemption=habits[workload.kinds[restarting]],
        size=np.array(workload.sizes[restarting], float),
        lost=np.zeros(restarting.stop),
        left=np.array(workload.sizes, float),
        start=np.full(count, NOT_YET),
    )


def _stations(description: Description, count: int, lines: int, origin: float) -> Stations:
    def each(value: int) -> Array:
        return np.full(count, value, np.int64)

    return Stations(
        servers=each(min(description.servers, _MORE_THAN_ALL_JOBS)),
        capacity=each(description.capacity or NO_LIMIT),
        busy=each(0),
        waiting=each(0),
        present=each(0),
        line=np.full(count * lines, NONE, np.int64),
        weakest=each(NONE),
        away=np.zeros(count, bool),
        idle_since=np.full(count, float(origin)),
        top_group=each(NONE),
        served_until=np.zeros(count),
        next_change=each(NONE),
        edge=each(NONE),
        free_jobs=each(0),
        free_clock=np.zeros(count),
        free_groups=each(NONE),
        coming_step=each(NO_STEP),
        speed=np.ones(count),
        speed_since=np.zeros(count),
        worked=np.zeros(count),
        last_held=each(NONE),
    )


def _next_changes(table: Timetable) -> Array:
    differs = (table.servers != np.roll(table.servers, 1)) | (table.speed != np.roll(table.speed, 1))
    changes = np.flatnonzero(differs)
    after_the_last = changes[0] + len(table) if table.repeats and changes.size else NO_STEP
    return np.append(changes, after_the_last)[np.searchsorted(changes, np.arange(len(table)), side="right")]


def roster_of(description: Description) -> Roster:
    if description.schedule is None:
        return Roster(1.0, False, np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))
    table = description.timetable
    servers = np.minimum(table.servers, _MORE_THAN_ALL_JOBS).astype(np.int64)
    return Roster(table.step, table.repeats, servers, table.speed, _next_changes(table).astype(np.int64))


def runs_of(workload: Workload) -> Runs:
    stops = np.array([workload.kinds.size], np.int64)
    if workload.runs is not None:
        stops = np.append(np.flatnonzero(workload.runs[1:] != workload.runs[:-1]) + 1, stops).astype(np.int64)
    origins = np.full(stops.size, float(workload.origin))
    if workload.runs is not None and workload.idle_before is not None:
        origins -= workload.idle_before[workload.runs[stops - 1]]
    return Runs(stops, np.zeros(1, np.int64), stops[:1].copy(), origins, float(workload.recorded_until))


def _numbered_runs(workload: Workload, count: int) -> Runs:
    """Return runs that are numbered from 0, of which some may have no job."""
    stops = np.array([workload.kinds.size], np.int64)
    if workload.runs is not None:
        stops = np.searchsorted(workload.runs, np.arange(count), side="right").astype(np.int64)
    origins = np.full(count, float(workload.origin))
    if workload.runs is not None and workload.idle_before is not None:
        origins -= workload.idle_before[:count]
    return Runs(stops, np.zeros(1, np.int64), stops[:1].copy(), origins, float(workload.recorded_until))


def _groups(count: int) -> Groups:
    return Groups(
        unused_rows(count),
        founder=np.empty(count, np.int64),
        attained=np.empty(count),
        members=np.empty(count, np.int32),
        jobs=np.empty(count, np.int32),
        below=np.empty(count, np.int32),
        above=np.empty(count, np.int32),
        free_entry=np.empty(count, np.int32),
    )


def _rules(description: Description, slack: float, has_patience: bool) -> Rules:
    discipline = description.discipline
    return Rules(
        slack=slack,
        work_slack=slack * _top_speed(description),
        shares=bool(discipline.shares_among),
        shares_among_all=discipline.shares_among == "all",
        ranks_work_left=discipline.ranks_work_left,
        restarts=description.has_restarts,
        rank_by_new_size=rank_weights(description).size if resamples(description) else 0.0,
        has_patience=has_patience,
        takes_vacations=description.vacation is not None,
        has_a_roster=description.schedule is not None,
        changes_speed=changes_speed(description),
    )


def _empty_system(
    description: Description,
    rules: Rules,
    runs: Runs,
    jobs: JobTable,
    vacations: VacationBlock,
    stations: int,
    entries: int,
) -> State:
    slopes = lines_of(description).slopes
    return State(
        rules,
        slopes,
        runs,
        roster_of(description),
        jobs,
        _stations(description, stations, max(slopes.size, 1), runs.origins[0]),
        _groups(jobs.station.size if rules.shares else 0),
        vacations,
        no_draws(),
        empty_heaps(entries + _ENTRIES_OF_EACH * stations + 1),
        calendar=np.full(1, NONE),
        arrived=np.zeros(1, np.int64),
    )


def initial_state(description: Description, workload: Workload, vacations: VacationBlock, stations: int = 1) -> State:
    """Return an empty system. All jobs are bound for the first station."""
    rules = _rules(description, slack_for(description, workload), workload.patience is not None)
    jobs = _jobs(description, workload, rules)
    entries = _ENTRIES_OF_EACH * workload.kinds.size
    runs = runs_of(workload)
    if resamples(description) and workload.runs is not None:  # a run draws by its number, whichever others are left out
        runs = _numbered_runs(workload, int(workload.runs[-1]) + 1)
    return _empty_system(description, rules, runs, jobs, vacations, stations, entries)


def state_for_attempts(
    description: Description, workload: Workload, vacations: VacationBlock, room: Room, runs: int, slack: float
) -> State:
    """Return empty replicas. The arrivals are those of requests, and the jobs' other columns are rows for attempts."""
    rules = _rules(description, slack, has_patience=True)
    jobs = _unused_jobs(description, workload, room.attempts)
    users = sum(member.users.count for member in description.classes if member.users is not None)
    entries = _ENTRIES_OF_EACH * room.attempts + _ENTRIES_OF_A_CALL * room.calls + users
    numbered = _numbered_runs(workload, runs)
    if any(most_attempts(member.caller) > 1 for member in description.classes):
        numbered = numbered._replace(recorded_until=math.inf)  # a recorded request can meet a later vacation
    return _empty_system(description, rules, numbered, jobs, vacations, description.replicas, entries)
