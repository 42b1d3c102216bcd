"""How far a run must reach before and after its schedule, and how many runs make a batch.

A warm-up grows until doubling it no longer changes the jobs present at time 0. Rosters under one seed meet the same
jobs, unless their warm-ups differ greatly in length.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._core.progress import still_working
from ..._description.description import ClassDescription, Description
from ..._description.disciplines.by_class import BY_CLASS
from ..arrivals import switching_rate
from ..batches import critical_value
from ..doubts import COLLAPSED, MAY_NOT_KEEP_UP, TOO_SLOW
from ..intervals import CONFIDENCE
from ..serving import check_simulable, serve_all
from ..timescales import congestion, warm_up_time
from ..vacations import time_to_forget, vacations_of
from ..workload import Seed
from .drawing import Batch, load_curves
from .excess import excess_of
from .rates import expected_rates
from .storms import never_recover, past_as_steady

#: The runs are dealt into this many groups, whose spread gives the intervals.
GROUPS = 32
#: A run holds all its jobs in memory, at about 200 bytes each.
MOST_IN_A_RUN = 5 * 10**7
# A run costs at least as much as this many jobs.
_LEAST_COST = 16
# A batch has up to so many jobs within the schedule. It is made smaller only if those outside bring it to the second
# number, and then by the third, since two rosters meet the same jobs only in batches of one size.
_BATCH = 2**16
_LARGEST_BATCH = 2**19
_SHRINKING = 4
# A warm-up has at least the first number of jobs, and at most the second unless one cycle has more.
_SHORTEST_LEAD = 20
_LONGEST_LEAD = 2**21
# It is long enough for all but this share of the work in service to have come within it.
_OLDER_WORK = 2e-3
# One without jobs has at most so many vacations, since each run must draw them all.
_MOST_IDLE_VACATIONS = 1000
# A warm-up is tested on about this many jobs, in a number of runs between these two, from a seed that no batch has.
_TRIAL = 2**16
_TRIAL_RUNS = (16, 256)
# Runs that are so long that the budget could not pay for those are this few.
_FEWEST_TRIAL_RUNS = 4
_TRIAL_NUMBER = 2**32 - 1
# Twice the warm-up may change the jobs that are present at time 0 by this share.
_FORGOTTEN = 2e-3
# Later arrivals are first drawn for this share of the schedule, so many services, and so many times a backlog's life.
_AFTER_SHARE = 0.1
_AFTER_SERVICES = 8
_AFTER_BACKLOGS = 1.5

REMEMBERS_THE_LEAD = "the queue changes too slowly to forget that its warm-up began empty"


class Plan(NamedTuple):
    """What the runs of one simulation have in common."""

    #: The classes whose jobs later arrivals can delay, and whether backlogs are timed.
    overtaken: tuple[int, ...]
    times_backlogs: bool
    #: The time that is played before the schedule, and that which is first tried after it.
    lead: float
    after: float
    #: For each class that may not have forgotten the start of the warm-up, the reason.
    doubts: dict[int, str]
    #: The work of a run, counted in jobs: within the schedule, and in all.
    own_cost: float
    cost: float

    def batch_size(self) -> int:
        runs = _power_of_two(_BATCH / self.own_cost)
        while runs > 1 and runs * self.cost > _LARGEST_BATCH:
            runs = max(runs // _SHRINKING, 1)
        return runs


def batches_of(runs: range, size: int) -> list[range]:
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def _power_of_two(most: float) -> int:
    return 2 ** int(math.log2(max(most, 1)))


def _moves_per_job(description: Description) -> float:
    """Return the most moves that the chain of a class's pattern makes for each job."""
    phases = [member.arrivals.phases() for member in description.classes if member.arrivals.name == "map"]
    return max([1.0, *(float(-np.diag(pair[0]).min()) for pair in phases if pair is not None)])


def cost_of(description: Description, lead: float, horizon: float) -> float:
    """Return the jobs that a run is expected to have, and the other events that are drawn for it."""
    future, past = load_curves(description.timetable, expected_rates(description).sum(axis=1))
    jobs = float(future.jobs_by(np.array([horizon]))[0] + past.jobs_by(np.array([lead]))[0])
    processes = [description.arrivals, *(member.arrivals for member in description.classes)]
    switches = sum(switching_rate(p.modulation) for p in processes if p.modulation is not None)
    return jobs * _moves_per_job(description) + switches * (lead + horizon)


def _time_to_retry(member: ClassDescription) -> float:
    """Return a time within which first retries are sent. Doubling the warm-up then shows whether later ones matter."""
    caller = member.caller
    if caller is None or caller.backoff is None or not caller.retries:
        return 0.0
    return caller.backoff.mean()


def _memories(description: Description, past: Description, classes: Collection[int]) -> dict[int, float]:
    """Return the warm-up that each class needs, by the moments of the laws."""
    pairs = zip(description.classes, past.classes, strict=True)
    filling = max(
        excess_of(member.service).time_to_fill(_OLDER_WORK) * slowed.service.mean() / member.service.mean()
        for member, slowed in pairs
        if slowed.rate and member.service.mean()
    )
    least = max(filling, _SHORTEST_LEAD / past.rate, *map(_time_to_retry, past.classes))
    return {k: max(least, warm_up_time(past, congestion(past, k).memory)) for k in classes}


class _CollapsedError(Exception):
    """A warm-up has tipped over into a storm that never ends."""


def _left_at_the_start(description: Description, batch: Batch, lead: float, seed: Seed) -> Floats:
    """Return what is present at time 0, by measure, run and class."""
    classes = len(description.classes)
    start = np.zeros(batch.runs)
    vacations = vacations_of(description, seed)
    workload, jobs, visits = serve_all(
        description, batch.workload(lead, start), vacations, lambda _: still_working(), until=start, keeps_visits=True
    )
    assert workload.runs is not None
    if never_recover(past_as_steady(description), visits, start).any():
        raise _CollapsedError
    present = workload.arrivals + jobs.sojourn > 0
    cells = workload.runs[present] * classes + workload.kinds[present]
    # A full room can hold jobs that are overtaken for longer than any warm-up. Only their age shows that.
    can_strand = description.capacity is not None and description.discipline.name != "fcfs"
    ages = -workload.arrivals[present] * can_strand
    sums = [np.bincount(cells, weights, batch.runs * classes) for weights in (None, ages)]
    if description.has_callers:  # attempts outlast the requests that no longer want them
        attempts = visits.present_at(start)
        sums.append(np.bincount(attempts.runs * classes + attempts.kinds, minlength=batch.runs * classes))
    return np.array(sums, float).reshape(-1, batch.runs, classes)


def _remembering(description: Description, lead: float, seed: int, budget: int, is_suspected: bool) -> set[int]:
    """Return the classes of which more or fewer jobs are present at time 0 if the warm-up is twice as long."""
    cost = cost_of(description, 2 * lead, 0.0)
    runs = int(np.clip(_power_of_two(_TRIAL / cost), *_TRIAL_RUNS))
    if runs * cost > np.clip(budget, _TRIAL, _LONGEST_LEAD):
        runs = _FEWEST_TRIAL_RUNS
    trial = Seed(seed, _TRIAL_NUMBER)
    batch = Batch(description, runs, trial)
    longer = _left_at_the_start(description, batch, 2 * lead, trial)
    differences = longer - _left_at_the_start(description, batch, lead, trial)
    by_chance = critical_value(CONFIDENCE, runs) * differences.std(axis=1, ddof=1) / math.sqrt(runs)
    if is_suspected and runs == _FEWEST_TRIAL_RUNS:  # so few runs could hide what more of them have shown
        by_chance[:] = 0
    differs = abs(differences.mean(axis=1)) > np.maximum(by_chance, _FORGOTTEN * longer.mean(axis=1))
    return set(np.flatnonzero(differs.any(axis=0)).tolist())


def _bearing_on(description: Description, k: int) -> set[int]:
    """Return the classes whose number matters to a class."""
    if description.capacity is not None:
        return set(range(len(description.classes)))
    return {j for j, level in enumerate(description.levels) if level <= description.levels[k]}


def _idle_lead(description: Description, classes: Collection[int]) -> tuple[float, dict[int, str]]:
    """Return the warm-up and its doubts, where only the vacations have a past."""
    if description.vacation is None:
        return 0.0, {}
    needed = time_to_forget(description.vacation)
    longest = _MOST_IDLE_VACATIONS * description.vacation.mean()
    if needed > longest:
        return longest, dict.fromkeys(classes, TOO_SLOW)
    return needed, {}


def _lead(description: Description, classes: Collection[int], seed: int, budget: int) -> tuple[float, dict[int, str]]:
    """Return the length of the warm-up, and the doubts that it leaves."""
    table = description.timetable
    if table.start == "empty" or not classes:
        return 0.0, {}
    past = past_as_steady(description)
    if not past.load:
        return _idle_lead(description, classes)
    cycle = table.length if table.repeats else 0.0
    cost_rate = cost_of(description, table.length, 0.0) / table.length
    longest = cycle + min(budget / GROUPS, _LONGEST_LEAD) / cost_rate
    needed = _memories(description, past, classes)
    doubts = {k: TOO_SLOW for k, time in needed.items() if cycle + time > longest}
    doubts |= {k: MAY_NOT_KEEP_UP for k, time in needed.items() if time == math.inf and description.has_losses}
    lead = min(cycle + max(needed.values()), longest)
    is_suspected = False
    while len(doubts) < len(classes) and cost_of(description, 2 * lead, 0.0) * _FEWEST_TRIAL_RUNS <= MOST_IN_A_RUN:
        try:
            remembering = _remembering(description, lead, seed, budget, is_suspected)
        except _CollapsedError:
            return 2 * lead, dict.fromkeys(classes, COLLAPSED)
        unsettled = [k for k in classes if k not in doubts and remembering & _bearing_on(description, k)]
        if not unsettled:
            break
        if lead >= longest:
            doubts |= dict.fromkeys(unsettled, REMEMBERS_THE_LEAD)
        is_suspected = True
        lead = min(2 * lead, longest)
    return lead, doubts


def has_later_arrivals(description: Description) -> bool:
    table = description.timetable
    return table.repeats or bool(table.rates[-1].any())


def _can_be_overtaken(description: Description, k: int) -> bool:
    if description.has_callers:  # later attempts meet later arrivals, and an answer may cancel a job that is ahead
        return True
    return description.discipline.name not in BY_CLASS or description.levels[k] > min(description.levels)


def _after(description: Description) -> float:
    """Guess for how long jobs stay after the schedule. The runs then show if that was too little."""
    table = description.timetable
    rows = slice(None) if table.repeats else slice(-1, None)
    time = (
        _AFTER_SHARE * table.length
        + _AFTER_SERVICES * table.means[table.rates.any(axis=0)].max() / table.speed[rows].mean()
    )
    surplus = table.work.sum(axis=1) - table.power
    spare = -surplus[rows].mean()
    is_confined = description.capacity is not None or any(c.patience is not None for c in description.classes)
    if spare > 0 and not (is_confined or description.has_users):
        backlog = max(np.cumsum(surplus[::-1]).max(), 0) * table.step
        time += _AFTER_BACKLOGS * backlog / spare
    # Where long jobs are rare, most runs end far sooner.
    affordable = _LARGEST_BATCH / GROUPS / expected_rates(description).sum(axis=1)[rows].mean()
    return float(min(time, max(affordable, table.length)))


def plan_for(description: Description, classes: Collection[int], times_backlogs: bool, seed: int, budget: int) -> Plan:
    """Plan runs that are true for some stable classes."""
    check_simulable(description)
    table = description.timetable
    if not table.rates.any():
        raise ModelError("no jobs arrive during the schedule, so there is nothing to simulate")
    own_cost = max(cost_of(description, 0.0, table.length), len(table), _LEAST_COST)
    if own_cost > MOST_IN_A_RUN:
        raise ModelError(
            f"one run of this schedule would have {own_cost:,.0f} jobs and changes of their rate, and "
            f"{MOST_IN_A_RUN:,} is the most that can be simulated. Simulate a shorter part of it"
        )
    overtaken = tuple(k for k in classes if _can_be_overtaken(description, k))
    after = 0.0
    if (overtaken or times_backlogs) and has_later_arrivals(description):
        after = _after(description)
    lead, doubts = _lead(description, classes, seed, budget)
    cost = max(own_cost, cost_of(description, lead, table.length + after))
    return Plan(overtaken, times_backlogs, lead, after, doubts, own_cost, cost)
