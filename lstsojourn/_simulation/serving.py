"""Serving a workload, whether it was drawn or comes from a log."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.audience import worded
from .._core.decimals import snap
from .._core.errors import ModelError
from .._core.numbers import EPS, Array, Floats
from .._description.description import ClassDescription, Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.outcomes import SERVED
from .._description.patterns.process import POISSON
from .._description.settings import UNLIMITED
from .._distributions.law import tree_of
from .compiling import EVENTS_AT_ONCE, Loop, call, is_compiled
from .in_order import empty_line, play_in_order
from .jobs import Jobs
from .kernel.running import is_over, run
from .kernel.state import State
from .kernel.traffic import Requests
from .ranks import lines_of, resamples
from .requests import Extent, exchange_requests
from .setting_up import (
    as_floats,
    as_kinds,
    changes_speed,
    deadlines_of,
    initial_state,
    roster_of,
    runs_of,
    slack_for,
    slack_until,
)
from .steps import rows_at
from .supplies import Supplies
from .uninterrupted import idle_pool, start_jobs
from .users import with_first_requests
from .vacations import Vacations, empty_block, time_to_forget
from .visits import Visits, visits_of
from .workload import Workload

# The optional fields of a description that the kernel plays out. Disciplines and patterns speak for themselves.
_UNDERSTOOD = {"servers", "vacation", "capacity", "patience", "schedule", "replicas", "balancer", "caller", "users"}
_UNDERSTOOD |= {UNLIMITED.name}
_UNDERSTOOD |= {"aging", "on_preemption"}
_MOST_VACATIONS_PER_ARRIVAL = 1e5
# A time is moved to a short decimal if it is this many times nearer to it than the slack.
_SNAP_SHARE = 4


class Played(NamedTuple):
    """When each job first began and when it left, and its fate."""

    start: Floats
    end: Floats
    fates: Array


class Served(NamedTuple):
    """Every request that was made, and what became of it."""

    workload: Workload
    jobs: Jobs
    #: With callers, it is empty unless it was asked for.
    visits: Visits


def _settings_of(description: Description) -> frozenset[str]:
    """Return the features that are left to play out, once the jobs and their ranks are known."""
    return description.features - {description.discipline.name, POISSON.name, *description.patterns, "log"}


def _refuse_the_unknown(description: Description) -> None:
    if unknown := _settings_of(description) - _UNDERSTOOD:
        raise ModelError(f"the simulator does not know {', '.join(sorted(unknown))}")


def check_simulable(description: Description) -> None:
    """Refuse what the simulator would ignore, or could not finish."""
    if description.log is not None:
        raise ModelError("a replay has only the jobs of its log: use its summary, or simulate the fit's model.queue")
    _refuse_the_unknown(description)
    if not description.rate:
        raise ModelError("no jobs arrive, so there is nothing to simulate")
    paced = [member for member in description.classes if member.rate and member.arrivals.rhythm().drift == math.inf]
    if len(paced) > 1:
        raise ModelError(
            "classes with fixed gaps stay in step for ever, so their delays depend on how they start. Give the gaps "
            f"some spread, as {worded('Renewal(Uniform(0.9, 1.1))', 'a uniform law')} does"
        )
    if (law := description.vacation) is not None:
        played = min(description.replicas / description.rate, time_to_forget(law))
        if played > _MOST_VACATIONS_PER_ARRIVAL * law.mean():
            raise ModelError("the vacations are too short to simulate: over 100,000 pass between two arrivals")


def play_out(
    state: State, vacations: Vacations | None, report: Callable[[int], None], supplies: Supplies | None = None
) -> Played:
    """Run the kernel until its last run has no event left."""
    while not is_over(state):
        before = int(state.arrived[0])
        call(run, state, EVENTS_AT_ONCE)
        if vacations is not None and state.vacations.exhausted[0]:
            vacations.draw_more()
        if supplies is not None:
            supplies.draw_more(int(state.runs.current[0]))
        report(int(state.arrived[0]) - before)
    if vacations is not None:
        vacations.note_those_taken()
    return Played(state.jobs.start, state.jobs.end, state.jobs.fate)


def _with_a_calendar(
    description: Description, workload: Workload, vacations: Vacations | None, report: Callable[[int], None]
) -> Jobs:
    state = initial_state(description, workload, empty_block() if vacations is None else vacations.block)
    supplies = None
    if resamples(description):
        supplies = Supplies(description, workload)
        state = state._replace(draws=supplies.block)
    jobs = times_of(description, workload, play_out(state, vacations, report, supplies))
    if not description.has_restarts:
        return jobs
    return jobs._replace(costs=np.column_stack([state.jobs.size + state.jobs.lost, state.jobs.lost]))


def _goes_by_class(description: Description) -> bool:
    return description.discipline.name in BY_CLASS or description.discipline.ages


def _needs_no_calendar(description: Description) -> bool:
    """Return whether jobs go by level or age and run to their end, and nothing else is to be played out."""
    if not _goes_by_class(description) or _settings_of(description) - {"servers", "aging"}:
        return False
    best = min(description.levels)
    return not any(member.preemptible for member in description.classes if member.level > best)


def _in_parts(loop: Loop, state: object, jobs: int, report: Callable[[int], None]) -> None:
    for done in range(0, jobs, EVENTS_AT_ONCE):
        count = min(EVENTS_AT_ONCE, jobs - done)
        call(loop, state, count)
        report(count)


def _without_a_calendar(description: Description, workload: Workload, report: Callable[[int], None]) -> Jobs:
    sizes = as_floats(workload.sizes)
    jobs = (as_floats(workload.arrivals), sizes, as_kinds(workload.kinds))
    slack = slack_for(description, workload)
    pool = idle_pool(jobs, lines_of(description), description.servers, slack, is_compiled())
    _in_parts(start_jobs, pool, sizes.size, report)
    waiting = pool.waits
    sojourn = waiting + sizes
    if _has_atoms(description):
        delayed = np.flatnonzero(waiting > 0)
        for times in (waiting, sojourn):
            times[delayed] = _as_short_decimals(times[delayed], slack)
    return Jobs(workload.kinds, waiting, sojourn, np.zeros(sizes.size, np.int8), workload.sizes[:, None])


def _keeps_its_order(description: Description) -> bool:
    """Return whether the jobs of a schedule start in order of arrival, and only patience is to be played out."""
    has_one_line = _goes_by_class(description) and not lines_of(description).of_class.any()
    is_plain = _settings_of(description) <= {"schedule", "servers", "patience", "aging"}
    return description.schedule is not None and has_one_line and is_plain


def _in_order(description: Description, workload: Workload, report: Callable[[int], None]) -> Played:
    jobs = (as_floats(workload.arrivals), as_floats(workload.sizes), deadlines_of(workload))
    line = empty_line(jobs, runs_of(workload), roster_of(description), slack_for(description, workload))
    _in_parts(play_in_order, line, line.sizes.size, report)
    return Played(line.starts, line.ends, line.fates)


def _has_atoms(description: Description) -> bool:
    return any(tree_of(member.service).hints.has_atoms for member in description.classes)


def _as_short_decimals(times: Floats, slack: float) -> Floats:
    least = slack / (2 * EPS) / _SNAP_SHARE
    if times.max(initial=0) <= least:  # all then have the same number of places, which is found once
        return snap(times, np.array([least]))
    return snap(times, np.maximum(times, least))


def _undelayed_times(description: Description, workload: Workload) -> Floats:
    """Return the time that each job takes at the speed that it finds."""
    if not changes_speed(description):
        return workload.sizes
    table = description.timetable
    speeds = table.speed[rows_at(table, workload.arrivals)]
    return workload.sizes / np.where(speeds > 0, speeds, 1.0)


def _times_within(description: Description, workload: Workload, played: Played, slack: float) -> Jobs:
    """The clock's rounding must not smear an atom: a job that never waits takes exactly its size."""
    sizes = _undelayed_times(description, workload)
    sojourn = played.end - workload.arrivals
    waiting = played.start - workload.arrivals
    undelayed = (waiting <= slack) & (abs(sojourn - sizes) <= slack) & (played.fates == SERVED)
    if _has_atoms(description):
        sojourn = _as_short_decimals(sojourn, slack)
        waiting = _as_short_decimals(waiting, slack)
    exact = np.flatnonzero(undelayed)
    sojourn[exact] = sizes[exact]
    waiting[exact] = 0
    return Jobs(workload.kinds, waiting, sojourn, played.fates, workload.sizes[:, None])


def times_of(description: Description, workload: Workload, played: Played) -> Jobs:
    jobs = _times_within(description, workload, played, slack_for(description, workload))
    if workload.patience is not None:  # rounding must not carry a wait past a job's patience
        np.minimum(jobs.waiting, workload.patience, out=jobs.waiting)
    return jobs


def _limits_of(member: ClassDescription) -> list[float]:
    """Return the times at which a class's first attempts are cut off."""
    limits = [] if member.patience is None else [member.patience.support()[1]]
    if member.caller is not None and member.caller.timeout is not None:
        limits.append(member.caller.timeout)
    return [float(limit) for limit in limits if limit < math.inf]


def _times_of_requests(description: Description, requests: Requests, slack: float) -> Jobs:
    answers = Workload(requests.arrival, requests.answer_size, requests.kind)
    jobs = _times_within(description, answers, Played(requests.start, requests.end, requests.fate), slack)
    for limit in {limit for member in description.classes for limit in _limits_of(member)}:
        for times in (jobs.waiting, jobs.sojourn):  # what came in time must not be rounded to late
            times[abs(times - limit) <= slack] = limit
    return jobs._replace(costs=requests.costs)


def _slack_with_users(description: Description, workload: Workload, until: Floats, count: int | None) -> float:
    """The last arrival is not known ahead, but its order of magnitude is enough."""
    means = np.array([member.service.mean() for member in description.classes if member.rate])
    latest = max(float(until.max()), -workload.origin)
    if count is not None:
        work = max(member.calls * member.service.mean() for member in description.classes if member.rate)
        latest = min(latest, count * (1 / description.rate + work / description.all_servers))
    return slack_until(description, latest, means)


def sends_requests(description: Description) -> bool:
    """Return whether there is more to a request than one job in one line."""
    return description.replicas > 1 or description.has_callers or description.has_users


def serve_requests(
    description: Description,
    workload: Workload,
    vacations: Vacations | None,
    report: Callable[[int], None],
    *,
    count: int | None = None,
    until: Floats | None = None,
    at_once: bool = False,
    keeps_visits: bool = False,
) -> Served:
    """Serve as `serve` does, but let users add their requests, and tell when each attempt came and went.

    The workload has the seed, and the requests of the open classes, of which there may be none. Users go on until
    `count` requests of all classes have been made in a single run, or until a time for each run. A time below 0 leaves
    a run out. At the workload's origin each user is part-way through a think time, or, with `at_once`, makes a request.
    """
    _refuse_the_unknown(description)
    if until is None:
        until = np.full(1 if workload.runs is None else workload.runs.max(initial=0) + 1, math.inf)
    given = workload
    if description.has_users:
        if count is None and np.isinf(until).any():
            raise ModelError("users make their own requests, so they cannot be served from a list of arrivals")
        given = with_first_requests(description, workload, until, at_once)
        extent = Extent(until, count, _slack_with_users(description, workload, until, count))
    else:
        extent = Extent(until, workload.kinds.size, slack_for(description, workload) if workload.kinds.size else 0.0)
    extent = extent._replace(keeps_visits=keeps_visits and description.has_callers)
    requests, runs, visits = exchange_requests(description, given, extent, vacations, report)
    if description.has_users:
        workload = workload._replace(arrivals=requests.arrival, sizes=requests.size, kinds=requests.kind)
        workload = workload._replace(patience=None)
        if description.schedule is not None or until.size > 1:
            workload = workload._replace(runs=runs)
    jobs = _times_of_requests(description, requests, extent.slack)
    return Served(workload, jobs, visits if description.has_callers else visits_of(workload, jobs))


def serve(
    description: Description, workload: Workload, vacations: Vacations | None, report: Callable[[int], None]
) -> Jobs:
    """Return what becomes of each request, from an empty system. `report` is told of each batch that is played."""
    _refuse_the_unknown(description)
    if sends_requests(description):
        return serve_requests(description, workload, vacations, report).jobs
    if not workload.kinds.size:
        return Jobs(
            workload.kinds, np.empty(0), np.empty(0), np.empty(0, np.int8), np.empty((0, 1 + description.has_restarts))
        )
    if _needs_no_calendar(description):
        return _without_a_calendar(description, workload, report)
    if _keeps_its_order(description):
        return times_of(description, workload, _in_order(description, workload, report))
    return _with_a_calendar(description, workload, vacations, report)


def serve_all(
    description: Description,
    workload: Workload,
    vacations: Vacations | None,
    report: Callable[[int], None],
    *,
    count: int | None = None,
    until: Floats | None = None,
    keeps_visits: bool = False,
) -> Served:
    """Give what `serve_requests` gives, by the fastest loop that can play the queue."""
    if sends_requests(description):
        return serve_requests(
            description, workload, vacations, report, count=count, until=until, keeps_visits=keeps_visits
        )
    jobs = serve(description, workload, vacations, report)
    return Served(workload, jobs, visits_of(workload, jobs))
