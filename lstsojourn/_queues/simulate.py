"""Simulating a queue for a given number of jobs, all of which are kept."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from .._core.numbers import Real, Whole, whole
from .._core.parallel import run_all
from .._description.description import Description
from .._simulation.jobs import Jobs
from .._simulation.progress import simulation_progress
from .._simulation.runs import Exposure, longest_warm_up, play, warm_up_jobs, was_too_cold
from .._simulation.saturation import seems_stable
from .._simulation.serving import check_simulable
from .._simulation.threads import threads_for
from .._simulation.workload import Seed
from .queue import PriorityQueue, solver_of
from .risks import settings_with, warned_risk
from .simulate_schedule import whole_runs
from .simulation import Simulation, simulation_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

MOST_JOBS = 10**8
_MOST_REPLICATIONS = 10_000


def _replicate(
    description: Description, jobs: int, warm_up: float, seed: Seed, report: Callable[[int], None] = lambda _: None
) -> tuple[Jobs, Exposure]:
    run = play(description, jobs, warm_up, seed, report)
    return run.jobs, run.exposure


def simulate(
    queue: PriorityQueue,
    jobs: Real,
    *,
    seed: Whole | None = None,
    replications: Whole = 1,
    executor: "Executor | None" = None,
    progress: bool = True,
) -> Simulation:
    """Simulate a queue job by job.

    It takes every law, discipline and number of servers. Several servers take their vacations together.

    Parameters
    ----------
    queue : PriorityQueue
    jobs : int
        The jobs to record in each replication. A warm-up comes first and is dropped; its length follows from the
        model's moments, and grows if a run from a crowded system shows that it must. A schedule is played whole,
        in as many independent runs as bring about so many jobs, and in one at least.
    seed : int, optional
        The same seed gives the same result. Without one, the result's ``seed`` tells which was drawn.
    replications : int
        Independent runs, whose jobs are pooled.
    executor : concurrent.futures.Executor, optional
        Runs the replications, which otherwise go to a few threads. The result does not depend on it.
    progress : bool
        Whether a run of more than a few seconds shows its progress on standard error.
    """
    solver = solver_of(queue)
    description = solver.description
    count = whole(jobs, "jobs", 1, MOST_JOBS)
    runs = whole(replications, "replications", 1, _MOST_REPLICATIONS)
    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    seed = whole(seed, "seed", 0)
    check_simulable(description)
    solver.require_stable(description.levels.index(min(description.levels)))
    warned_risk(description, settings_with(seed))
    if description.schedule is not None:
        kept = whole_runs(description, count, runs, seed, executor, progress)
        return simulation_of(queue, kept.record.jobs, kept, seed, runs)

    def replicated(warm_up: float) -> tuple[Jobs, Exposure]:
        parts = []
        with simulation_progress(progress, expected=count * runs) as report:
            local = () if executor else (report,)
            cases = [(description, count, warm_up, Seed(seed, run), *local) for run in range(runs)]
            for part in run_all(_replicate, cases, executor, threads_for(count)):
                parts.append(part)
                report(count if executor else 0)
        all_jobs, exposures = zip(*parts, strict=True)
        pooled = all_jobs[0] if runs == 1 else Jobs(*map(np.concatenate, zip(*all_jobs, strict=True)))
        return pooled, reduce(Exposure.joined, exposures)

    stable = [k for k in range(len(description.classes)) if seems_stable(description, k)]
    warm_up = warm_up_jobs(description, stable)
    pooled, exposure = replicated(warm_up)
    longest = longest_warm_up(description, count)
    if warm_up < longest and was_too_cold(description, exposure, stable):
        del pooled  # two long runs should not be held at once
        pooled, exposure = replicated(longest)
    return simulation_of(queue, pooled, exposure, seed, runs)
