"""Whether a question would take far longer exactly than simulated."""

from collections.abc import Sequence
from typing import NamedTuple

from .._core.errors import ModelError
from .._description.outcomes import SHARES
from .._solvers.solver import Solver
from .answers import Statistic

#: Exact answers are worth this many seconds, however quick a simulation would be.
PATIENCE = 6.0
# Beyond that they must take this many times as long, since either estimate may be off by nearly as much.
_FAR_LONGER = 3
# Most runs of a search are short, and have about this share of the jobs that make a table precise.
_SHARE_IN_A_SEARCH = 0.4


class Work(NamedTuple):
    """What one question asks of each model."""

    statistics: Sequence[Statistic]
    #: How many models like it a search looks at. It needs no percentile, but only the share of jobs above a limit.
    trials: int = 0
    #: Whether each step of a schedule needs figures of its own.
    by_step: bool = False


def _classes_in(solver: Solver, statistics: Sequence[Statistic]) -> set[int]:
    description = solver.description
    arriving = [k for k, member in enumerate(description.classes) if member.rate]
    asked = {statistic.k for statistic in statistics}
    if None in asked:
        asked.update(arriving)
    return {k for k in asked if k is not None and solver.is_stable(k)}


def exact_seconds(solver: Solver, work: Work) -> float:
    """A queue that has no exact answer costs nothing here, since it is simulated in any case."""
    if not solver.is_exact or not (classes := _classes_in(solver, work.statistics)):
        return 0.0
    try:
        cost = solver.cost(classes)
    except ModelError:  # the figures that need what was refused will say why
        return 0.0
    seconds = cost.set_up
    if any(tail is None and time not in SHARES for time, _, tail in work.statistics):
        seconds += cost.means
    if with_tails := _classes_in(solver, [statistic for statistic in work.statistics if statistic.tail is not None]):
        if with_tails != classes:
            cost = solver.cost(with_tails)
        seconds += cost.limits if work.trials else cost.percentiles
    return max(work.trials, 1) * seconds


def has_cheap_means(solver: Solver) -> bool:
    description = solver.description
    if not solver.is_exact or description.has_losses or description.schedule is not None:
        return False
    means = Work([Statistic("sojourn", None)])
    return _FAR_LONGER * exact_seconds(solver, means) < PATIENCE


def why_to_simulate(solvers: Sequence[Solver], work: Work, budget: int) -> str:
    """Return the words that say why some models are simulated although they have exact answers, or "" if not."""
    exactly = sum(exact_seconds(solver, work) for solver in solvers)
    if exactly <= PATIENCE:
        return ""
    from .reach import jobs_to_simulate, seconds_to_simulate  # which loads the simulator

    jobs = 0.0
    for solver in solvers:
        stable = [s for s in work.statistics if all(map(solver.is_stable, solver.description.covered(s.k)))]
        jobs += jobs_to_simulate(solver.description, stable, work.by_step, budget)
    jobs *= max(_SHARE_IN_A_SEARCH * work.trials, 1)
    if exactly <= _FAR_LONGER * seconds_to_simulate(jobs):
        return ""
    return (
        "This was simulated because the exact answer would take far longer. "
        'To get that all the same, pass method="exact", or --method exact at the command line.'
    )
