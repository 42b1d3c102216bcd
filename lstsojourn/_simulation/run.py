"""Simulating a queue."""

from bisect import bisect_left
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Real, Whole, whole
from .._core.parallel import run_all
from .._core.progress import progress as show_progress
from .._description.patterns.pattern import POISSON
from .._distributions.law import Law
from .._queues.queue import PriorityQueue, description_of, solver_of
from .events import Vacations, serve
from .result import Jobs, Simulation

if TYPE_CHECKING:
    from concurrent.futures import Executor

_UNDERSTOOD = {POISSON.name, "servers", "vacation"}
MOST_JOBS = 10**8
_MOST_VACATIONS_PER_ARRIVAL = 1e5


def _vacations(law: Law, rng: np.random.Generator) -> Vacations:
    """Lay vacations end to end on a clock that runs only while the servers are away."""
    ends, place = [0.0], 0

    def return_time(began: float, arrival: float) -> float:
        nonlocal ends, place
        while arrival - began > ends[-1] - ends[place]:
            began += ends[-1] - ends[place]
            ends, place = [0.0, *np.cumsum(law.rvs(8192, rng)).tolist()], 0
        origin = began - ends[place]
        place = min(bisect_left(ends, arrival - origin, place), len(ends) - 1)
        return max(arrival, origin + ends[place])

    return return_time


def _replicate(
    queue: PriorityQueue, jobs: int, seed: np.random.SeedSequence, report: Callable[[float], None] = lambda _: None
) -> Jobs:
    rng = np.random.default_rng(seed)
    # Jobs are added at the end as well, because later arrivals delay earlier jobs of lower priority.
    warm_up, sequel = (max(jobs // part, 1000, 20 * queue.servers) for part in (10, 40))
    total = warm_up + jobs + sequel
    rates = np.array([member.arrival_rate for member in queue.classes])
    arrivals = np.cumsum(rng.exponential(1 / rates.sum(), total))
    kinds = rng.choice(rates.size, total, p=rates / rates.sum()).astype(np.int32)
    sizes = np.empty(total)
    for k, member in enumerate(queue.classes):
        sizes[kinds == k] = member.service.rvs(int(np.count_nonzero(kinds == k)), rng)
    vacations = None if queue.vacation is None else _vacations(queue.vacation, rng)
    waits, sojourns = serve(arrivals, sizes, kinds, description_of(queue), vacations, report)
    return Jobs(*(column[warm_up:-sequel].copy() for column in (kinds, waits, sojourns)))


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
        The jobs to record in each replication. A warm-up of a tenth as many, and at least 1,000, is run and dropped.
    seed : int, optional
        The same seed gives the same result. Without one, the result's ``seed`` tells which was drawn.
    replications : int
        Independent runs, whose jobs are pooled.
    executor : concurrent.futures.Executor, optional
        Runs the replications. The result does not depend on it.
    progress : bool
        Whether a run of more than a few seconds shows its progress on standard error.
    """
    description = description_of(queue)
    if unknown := description.features - {description.discipline.name} - _UNDERSTOOD:
        raise ModelError(f"the simulator does not know {', '.join(sorted(unknown))}")
    count, runs = whole(jobs, "jobs", 1, MOST_JOBS), whole(replications, "replications", 1, 10_000)
    seed = int(np.random.default_rng().integers(2**32)) if seed is None else whole(seed, "seed", 0)
    rate = sum(member.arrival_rate for member in queue.classes)
    if not rate:
        raise ModelError("no jobs arrive, so there is nothing to simulate")
    if queue.vacation is not None and queue.vacation.mean() * rate * _MOST_VACATIONS_PER_ARRIVAL < 1:
        raise ModelError("the vacations are too short to simulate: over 100,000 pass between two arrivals")
    solver_of(queue).require_stable(description_of(queue).levels.index(min(description_of(queue).levels)))
    seeds = np.random.SeedSequence(seed).spawn(runs)
    parts: list[Jobs] = []
    with show_progress("simulating", progress) as report:
        local = () if executor else (lambda share: report((len(parts) + share) / runs),)
        for part in run_all(_replicate, [(queue, count, child, *local) for child in seeds], executor):
            parts.append(part)
            report(len(parts) / runs)
    return Simulation(queue, Jobs(*map(np.concatenate, zip(*parts, strict=True))), seed, runs)
