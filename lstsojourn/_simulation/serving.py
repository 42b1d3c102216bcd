"""Serving a workload, whether it was drawn or comes from a log."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.decimals import snap
from .._core.errors import ModelError
from .._core.numbers import EPS, Array, Floats
from .._description.description import Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.outcomes import SERVED
from .._description.patterns.process import POISSON
from .._distributions.distribution import time_of
from .compiling import Loop, call
from .in_order import empty_line, play_in_order
from .jobs import Jobs
from .kernel.running import is_over, run
from .kernel.state import State
from .setting_up import as_floats, changes_speed, deadlines_of, initial_state, roster_of, runs_of, slack_for
from .steps import rows_at
from .uninterrupted import idle_pool, start_jobs
from .vacations import Vacations, empty_block, time_to_forget
from .workload import Workload

# The optional fields of a description that the kernel plays out. Disciplines and patterns speak for themselves.
_UNDERSTOOD = {"servers", "vacation", "capacity", "patience", "schedule"}
# Between two calls of a loop, progress is shown and an interrupt from the keyboard is heard.
_EVENTS_AT_ONCE = 2**18
_MOST_VACATIONS_PER_ARRIVAL = 1e5
# A time is moved to a short decimal if it is this many times nearer to it than the slack.
_SNAP_SHARE = 4


class Played(NamedTuple):
    """When each job first began and when it left, and its fate."""

    start: Floats
    end: Floats
    fates: Array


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
            "some spread, as Renewal(Uniform(0.9, 1.1)) does"
        )
    if (law := description.vacation) is not None:
        played = min(1 / description.rate, time_to_forget(law))
        if played > _MOST_VACATIONS_PER_ARRIVAL * law.mean():
            raise ModelError("the vacations are too short to simulate: over 100,000 pass between two arrivals")


def play_out(state: State, vacations: Vacations | None, report: Callable[[int], None]) -> Played:
    """Run the kernel until its last run has no event left."""
    while not is_over(state):
        before = int(state.arrived[0])
        call(run, state, _EVENTS_AT_ONCE)
        if vacations is not None and state.vacations.exhausted[0]:
            vacations.draw_more()
        report(int(state.arrived[0]) - before)
    if vacations is not None:
        vacations.note_those_taken()
    return Played(state.jobs.start, state.jobs.end, state.jobs.fate)


def _needs_no_calendar(description: Description) -> bool:
    """Return whether jobs go by level and run to their end, and nothing else is to be played out."""
    if description.discipline.name not in BY_CLASS or _settings_of(description) - {"servers"}:
        return False
    best = min(description.levels)
    return not any(member.preemptible for member in description.classes if member.level > best)


def _in_parts(loop: Loop, state: object, jobs: int, report: Callable[[int], None]) -> None:
    for done in range(0, jobs, _EVENTS_AT_ONCE):
        count = min(_EVENTS_AT_ONCE, jobs - done)
        call(loop, state, count)
        report(count)


def _without_a_calendar(description: Description, workload: Workload, report: Callable[[int], None]) -> Played:
    arrivals = as_floats(workload.arrivals)
    sizes = as_floats(workload.sizes)
    _, numbered = np.unique(description.levels, return_inverse=True)
    levels = numbered.astype(np.int32)[workload.kinds]
    pool = idle_pool(arrivals, sizes, levels, description.servers, slack_for(description, workload))
    _in_parts(start_jobs, pool, arrivals.size, report)
    return Played(pool.starts, pool.starts + sizes, np.zeros(arrivals.size, np.int8))


def _keeps_its_order(description: Description) -> bool:
    """Return whether the jobs of a schedule start in order of arrival, and only patience is to be played out."""
    has_one_line = description.discipline.name in BY_CLASS and len(set(description.levels)) == 1
    is_plain = _settings_of(description) <= {"schedule", "servers", "patience"}
    return description.schedule is not None and has_one_line and is_plain


def _in_order(description: Description, workload: Workload, report: Callable[[int], None]) -> Played:
    jobs = (as_floats(workload.arrivals), as_floats(workload.sizes), deadlines_of(workload))
    line = empty_line(jobs, runs_of(workload), roster_of(description), slack_for(description, workload))
    _in_parts(play_in_order, line, line.sizes.size, report)
    return Played(line.starts, line.ends, line.fates)


def _as_short_decimals(times: Floats, slack: float) -> Floats:
    return snap(times, np.maximum(times, slack / (2 * EPS) / _SNAP_SHARE))


def _undelayed_times(description: Description, workload: Workload) -> Floats:
    """Return the time that each job takes at the speed that it finds."""
    if not changes_speed(description):
        return workload.sizes
    table = description.timetable
    speeds = table.speed[rows_at(table, workload.arrivals)]
    return workload.sizes / np.where(speeds > 0, speeds, 1.0)


def times_of(description: Description, workload: Workload, played: Played) -> Jobs:
    """The clock's rounding must not smear an atom: a job that never waits takes exactly its size."""
    slack = slack_for(description, workload)
    sizes = _undelayed_times(description, workload)
    sojourn = played.end - workload.arrivals
    waiting = played.start - workload.arrivals
    undelayed = (waiting <= slack) & (abs(sojourn - sizes) <= slack) & (played.fates == SERVED)
    if any(time_of(member.service).evaluator.has_atoms for member in description.classes):
        sojourn = _as_short_decimals(sojourn, slack)
        waiting = _as_short_decimals(waiting, slack)
    np.copyto(sojourn, sizes, where=undelayed)
    np.copyto(waiting, 0, where=undelayed)
    if workload.patience is not None:  # nor may it carry a wait past a timeout
        np.minimum(waiting, workload.patience, out=waiting)
    return Jobs(workload.kinds, waiting, sojourn, played.fates)


def serve(
    description: Description, workload: Workload, vacations: Vacations | None, report: Callable[[int], None]
) -> Jobs:
    """Return what becomes of each job, from an empty system. `report` is told of each batch of jobs that is played."""
    _refuse_the_unknown(description)
    if not workload.kinds.size:
        return Jobs(workload.kinds, np.empty(0), np.empty(0), np.empty(0, np.int8))
    if _needs_no_calendar(description):
        played = _without_a_calendar(description, workload, report)
    elif _keeps_its_order(description):
        played = _in_order(description, workload, report)
    else:
        block = empty_block() if vacations is None else vacations.block
        played = play_out(initial_state(description, workload, block), vacations, report)
    return times_of(description, workload, played)
