"""Slowdown against size: a job's sojourn time over its own service time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._answers.method import Method
from .._answers.replayed import sample_percentile
from .._core.errors import ModelError
from .._core.numbers import Floats, exact
from .._description.description import Description
from .._description.outcomes import SERVED
from .._distributions.law import Mixture, tree_of
from .._simulation.recorded import recorded_workload
from .._simulation.runs import play, warm_up_jobs
from .._simulation.serving import check_simulable, serve
from .._simulation.workload import Seed
from .._solvers.solver import Question, Solver

# The sizes run evenly on a logarithmic scale, between those that these shares of the jobs exceed.
_SMALLEST = 0.95
_LARGEST = 0.001
_SIZES = 10
_SIMULATED_JOBS = 2**21
# A mean needs this many jobs of about the size.
_FEWEST_JOBS = 30
# A percentile needs this many beyond it.
_FEWEST_BEYOND = 5


class Slowdown(NamedTuple):
    """The mean and some percentiles at one size, with None for what too few jobs cannot tell."""

    size: float
    values: list[float | None]
    #: The jobs of about this size, if the figures come from jobs.
    jobs: int | None = None


def require_steady(description: Description) -> None:
    if description.schedule is not None:
        raise ModelError(
            "the slowdown is not computed on a schedule, where it depends on the step as much as on a job's size. "
            "Compare the disciplines at one step's load, with no schedule, or look at the timeline of each"
        )
    if description.has_callers:
        raise ModelError(
            "the slowdown is not computed with a caller, since a request is then not one job of one size. Leave the "
            "caller out, or compare the percentiles"
        )


def typical_sizes(description: Description) -> list[float]:
    """Return sizes from the small to the very large. Those of a discrete law are among its values."""
    classes = [description.classes[k] for k in description.covered(None)]
    total = sum(member.rate for member in classes)
    law = Mixture([member.service for member in classes], [member.rate / total for member in classes])
    low, high = law.estimate("isf", (1 - law.cdf(0)) * np.array([_SMALLEST, _LARGEST])).value
    sizes = np.geomspace(low, high, _SIZES)
    atoms, masses = law.atoms(high)
    if math.isclose(masses.sum(), law.cdf(high)):
        atoms = atoms[atoms > 0]
        if atoms.size > _SIZES:
            atoms = atoms[np.searchsorted(atoms, sizes).clip(max=atoms.size - 1)]
        return np.unique(atoms).tolist()
    rounded = [float(f"{size:.2g}") for size in sizes]
    smallest, largest = tree_of(law).support
    return sorted({min(max(size, smallest), largest) for size in rounded})


def _exactly(solver: Solver, size: float, tails: list[float]) -> Slowdown:
    if not all(map(solver.is_stable, solver.description.covered(None))):
        return Slowdown(size, [math.inf] * (1 + len(tails)))
    k = 0 if len(solver.description.classes) == 1 else None
    time = solver.time(Question("sojourn", k, size=exact(size, "size")))
    return Slowdown(size, [value / size for value in (time.mean(), *time.isf(tails).tolist())])


def _served(description: Description, method: Method) -> tuple[Floats, Floats]:
    """Return the sizes and the sojourn times of many jobs that were served."""
    seed, budget, _, report = method.settings
    if description.log is not None:
        workload = recorded_workload(description, description.log, Seed(seed, 0))
        sizes = workload.sizes
        jobs = serve(description, workload, None, report)
    else:
        check_simulable(description)
        warm_up = warm_up_jobs(description, range(len(description.classes)))
        run = play(description, min(_SIMULATED_JOBS, budget), warm_up, Seed(seed, 0), report)
        sizes = run.sizes[run.recorded]
        jobs = run.jobs
    return sizes[jobs.fates == SERVED], jobs.values("sojourn", None)


def _from_jobs(description: Description, sizes: Sequence[float], tails: list[float], method: Method) -> list[Slowdown]:
    """Give each size the jobs that are nearer to it than to the next, on a logarithmic scale."""
    drawn, sojourns = _served(description, method)
    logs = np.log(sizes)
    half = np.diff(logs) / 2 if logs.size > 1 else np.array([math.log(2) / 2])
    edges = np.exp([logs[0] - half[0], *(logs[:-1] + half[: logs.size - 1]), logs[-1] + half[-1]])
    found = []
    for size, low, high in zip(sizes, edges[:-1], edges[1:], strict=True):
        near = (drawn >= low) & (drawn < high)
        ratios = sojourns[near] / drawn[near]
        values = [float(ratios.mean()) if ratios.size >= _FEWEST_JOBS else None]
        values += [sample_percentile(ratios, tail) if ratios.size * tail >= _FEWEST_BEYOND else None for tail in tails]
        found.append(Slowdown(size, values, ratios.size))
    return found


def knows_each_size(solver: Solver, method: Method) -> bool:
    """On several servers, the time of an interrupted job of a given size has no formula."""
    description = solver.description
    is_a_pool = description.servers > 1 and not description.unlimited_servers
    interrupted = is_a_pool and len(set(description.levels)) > 1 and description.classes[0].preemptible
    return not method.simulates(solver) and not (interrupted and method.name != "exact")


def slowdowns(solver: Solver, sizes: Sequence[float], tails: list[float], method: Method) -> list[Slowdown]:
    if knows_each_size(solver, method) or not all(map(solver.is_stable, solver.description.covered(None))):
        return [_exactly(solver, size, tails) for size in sizes]
    return _from_jobs(solver.description, sizes, tails, method)
