"""Simulating whole runs of a schedule, all of whose jobs are kept."""

import math
from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING

from .._answers.method import BUDGET
from .._core.errors import ModelError
from .._core.parallel import run_all
from .._description.description import Description
from .._simulation.progress import simulation_progress
from .._simulation.scheduled.plans import GROUPS, Plan, batches_of, plan_for
from .._simulation.scheduled.playing import Evidence, KeptRuns, Record, joined, play_batch
from .._simulation.scheduled.rates import expected_rates
from .._simulation.threads import threads_for
from .._simulation.workload import Seed

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The runs may be at most this much work, counted in jobs. That is about an hour's.
_MOST_COST = 10**10
# Every run has a warm-up of its own. Together they may have this many jobs for each that is recorded.
_WARM_UP_FOR_A_JOB = 200


def _recorded(
    description: Description, plan: Plan, runs: range, seed: int, report: Callable[[int], None] = lambda _: None
) -> tuple[Record, Evidence]:
    record, _, _, evidence = play_batch(description, plan, len(runs), Seed(seed, runs.start), report)
    return record._replace(runs=record.runs + runs.start).chosen(record.arrivals >= 0), evidence


def whole_runs(
    description: Description, jobs: int, replications: int, seed: int, executor: "Executor | None", progress: bool
) -> KeptRuns:
    """Play the runs that are expected to record about so many jobs for each replication, which has one at least."""
    table = description.timetable
    stable = list(filter(description.keeps_up, range(len(description.classes))))
    in_a_run = float(expected_rates(description).sum()) * table.step
    runs = replications * max(round(min(jobs / in_a_run, _MOST_COST)), 1) if in_a_run else 1
    for_warm_ups = max(BUDGET, _WARM_UP_FOR_A_JOB * jobs * replications)
    plan = plan_for(description, stable, False, seed, math.ceil(for_warm_ups * min(GROUPS / runs, 1)))
    if runs * plan.cost > _MOST_COST:
        raise ModelError(
            f"a run of this schedule records only {in_a_run:.3g} jobs, so {jobs:,} of them would take hours. "
            "Simulate fewer jobs, or a longer schedule"
        )
    batches = batches_of(range(runs), plan.batch_size())
    records = []
    evidence = []
    with simulation_progress(progress, expected=math.ceil(runs * plan.cost)) as report:
        local = () if executor else (report,)
        cases = [(description, plan, part, seed, *local) for part in batches]
        for record, seen in run_all(_recorded, cases, executor, threads_for(plan.batch_size() * plan.cost)):
            records.append(record)
            evidence.append(seen)
            report(seen.played if executor else 0)
    return KeptRuns(plan, reduce(Evidence.joined, evidence), joined(records))
