"""Playing a batch of runs, each for as long as later arrivals can still change what it records.

If that takes too long, the figures are marked as not reliable.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._description.storms import surely_lasts
from ..jobs import Jobs
from ..serving import serve_all
from ..tipping import can_tip_over
from ..vacations import vacations_of
from ..visits import Visits, joined_visits
from ..workload import Seed, Workload
from .backlogs import times_gone
from .drawing import Batch
from .plans import Plan, cost_of
from .storms import future_as_steady, never_recover

# Runs that prove too short are played again with so many jobs at most, or so many times those of the batch.
_MOST_IN_A_REPEAT = 2**22
_MOST_TIMES_THE_BATCH = 2
# If the schedule ends in overload, a backlog that is still there after so many times its length may never go.
_PATIENCE_WITH_BACKLOGS = 4
# With callers, a backlog is taken to need at most this many times the horizon that proved too short.
_FURTHER_IN_A_STORM = 1.5
_LEFT_OUT = -1.0


class Record(NamedTuple):
    """Some jobs of some runs, with the arrival time and the run of each."""

    jobs: Jobs
    arrivals: Floats
    runs: Array

    def chosen(self, which: Array) -> "Record":
        if which.all():
            return self
        return Record(Jobs(*(column[which] for column in self.jobs)), self.arrivals[which], self.runs[which])


def joined(records: Sequence[Record]) -> Record:
    if len(records) == 1:
        return records[0]
    jobs, arrivals, runs = zip(*records, strict=True)
    return Record(Jobs(*map(np.concatenate, zip(*jobs, strict=True))), np.concatenate(arrivals), np.concatenate(runs))


class Evidence(NamedTuple):
    """What some runs show besides their jobs."""

    runs: int = 0
    #: All jobs that were served for them.
    played: int = 0
    #: The classes of which a job was still exposed to later arrivals when its run was given up.
    unfinished: frozenset[int] = frozenset()
    #: The earliest time at which a run was given up.
    reached: float = math.inf

    def joined(self, other: "Evidence") -> "Evidence":
        unfinished = self.unfinished | other.unfinished
        return Evidence(
            self.runs + other.runs, self.played + other.played, unfinished, min(self.reached, other.reached)
        )


class Outcome(NamedTuple):
    """The requests and visits that came before the schedule's end, and when each backlog of each run was gone."""

    record: Record
    visits: Visits
    backlogs: Floats
    evidence: Evidence


class KeptRuns(NamedTuple):
    """Finished runs, with all the jobs that arrived during the schedule."""

    plan: Plan
    evidence: Evidence
    record: Record


def _served(
    description: Description, workload: Workload, horizons: Floats, report: Callable[[int], None]
) -> tuple[Record, Visits]:
    vacations = vacations_of(description, workload.seed)
    workload, jobs, visits = serve_all(description, workload, vacations, report, until=horizons, keeps_visits=True)
    assert workload.runs is not None
    return Record(jobs, workload.arrivals, workload.runs), visits


def _exposed(description: Description, plan: Plan, record: Record, horizons: Floats) -> Record:
    """Return the recorded jobs that an arrival after their run's horizon could have delayed."""
    jobs = record.jobs
    late = record.chosen(record.arrivals + jobs.sojourn > horizons[record.runs])
    is_recorded = (late.arrivals < description.timetable.length) & np.isin(late.jobs.kinds, plan.overtaken)
    preemptible = np.array([member.preemptible for member in description.classes])[late.jobs.kinds]
    still_waits = late.arrivals + late.jobs.waiting > horizons[late.runs]
    return late.chosen(is_recorded & (preemptible | still_waits | description.has_callers))


def _backlogs(description: Description, plan: Plan, visits: Visits, horizons: Floats) -> Floats:
    table = description.timetable
    if not (plan.times_backlogs and table.recoveries):
        return np.empty((horizons.size, 0))
    gone = times_gone(table, visits, horizons.size)
    if description.has_callers and plan.after:
        is_endless = never_recover(future_as_steady(description), visits, horizons)
        gone[is_endless[:, None] & (gone > horizons[:, None])] = math.inf
    return gone


def _ends_in_overload(description: Description) -> bool:
    return description.load >= 1 if description.timetable.repeats else bool(description.timetable.loads[-1] >= 1)


def _longest_for_backlogs(description: Description, plan: Plan) -> float:
    """Return the time after which a backlog that may never go is no longer waited for."""
    length = description.timetable.length
    if _ends_in_overload(description):
        return _PATIENCE_WITH_BACKLOGS * length
    future = future_as_steady(description)
    may_stay_stormy = can_tip_over(future) and not surely_lasts(future)  # such a storm never shows that it is endless
    # Many lines may never all be short at once, and lost work may overload a step that looks calm.
    if may_stay_stormy or description.replicas > 1 or description.has_restarts:
        return _PATIENCE_WITH_BACKLOGS * (length + plan.after)
    return math.inf


def _needed_horizons(
    description: Description, plan: Plan, exposed: Record, backlogs: Floats, horizons: Floats
) -> Floats:
    """Return how far each run must reach at least, by what it has shown. An endless backlog needs nothing more."""
    needed = np.where(backlogs < math.inf, backlogs, 0).max(axis=1, initial=0)
    if description.has_callers:  # a storm takes far longer to drain than it takes to recognize
        needed = np.minimum(needed, _FURTHER_IN_A_STORM * horizons)
    needed[horizons > _longest_for_backlogs(description, plan)] = 0
    np.maximum.at(needed, exposed.runs, exposed.arrivals + exposed.jobs.sojourn)
    return needed


def play_batch(description: Description, plan: Plan, runs: int, seed: Seed, report: Callable[[int], None]) -> Outcome:
    length = description.timetable.length
    batch = Batch(description, runs, seed)
    batch.draw_the_schedule()
    horizons = np.full(runs, length + plan.after)
    most = max(_MOST_IN_A_REPEAT, _MOST_TIMES_THE_BATCH * runs * plan.cost)
    backlogs = np.empty((runs, len(description.timetable.recoveries) * plan.times_backlogs))
    records = []
    kept_visits = []
    evidence = Evidence(runs)
    while (is_played := horizons != _LEFT_OUT).any():
        record, visits = _served(description, batch.workload(plan.lead, horizons), horizons, report)
        evidence = evidence.joined(Evidence(played=record.runs.size))
        gone = _backlogs(description, plan, visits, horizons)
        longer = np.full(runs, _LEFT_OUT)
        if plan.after:
            exposed = _exposed(description, plan, record, horizons)
            needed = _needed_horizons(description, plan, exposed, gone, horizons)
            is_short = is_played & (needed > horizons)
            longer[is_short] = 2 * needed[is_short] - length
            if description.vacation is not None and is_short.any():  # the runs draw on one stream of vacations
                longer = np.maximum(longer, horizons)
            again = longer[longer != _LEFT_OUT]
            if again.size and again.size * cost_of(description, plan.lead, float(again.mean())) > most:
                longer[:] = _LEFT_OUT
                evidence = evidence.joined(Evidence(unfinished=frozenset(exposed.jobs.kinds.tolist())))
            is_final = is_played & (longer == _LEFT_OUT)
            is_open = (gone > horizons[:, None]) & (gone < math.inf) & is_final[:, None]
            evidence = evidence.joined(Evidence(reached=float(horizons[is_open.any(axis=1)].min(initial=math.inf))))
            gone[is_open] = math.inf
        backlogs[is_played] = gone[is_played]
        records.append(record.chosen((record.arrivals < length) & (longer == _LEFT_OUT)[record.runs]))
        kept_visits.append(visits.chosen((visits.arrivals < length) & (longer == _LEFT_OUT)[visits.runs]))
        horizons = longer
    return Outcome(joined(records), joined_visits(kept_visits), backlogs, evidence)
