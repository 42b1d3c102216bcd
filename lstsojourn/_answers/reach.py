"""Whether a simulation could answer a question, and how long it would take, from the model alone."""

import math
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec

from .._core.errors import ModelError
from .._description.description import Description
from .._description.outcomes import SHARES
from .._distributions.law import tree_of
from .._simulation.runs import warm_up_jobs
from .._simulation.scheduled.plans import GROUPS
from .._simulation.serving import check_simulable
from .._simulation.timescales import congestion
from .answers import Statistic
from .reporting import PRECISION
from .settings import FIRST_LOOK

# The seconds to load the simulator, and to draw, serve and tally a job. Without Numba a job takes far longer.
_TO_START = 0.5
_PER_JOB = 4e-7
_PER_JOB_WITHOUT_NUMBA = 1e-5
# A figure is within reach if the budget brings this many independent jobs that tell of it.
_FEWEST_EVENTS = 30
# So many make the share that they stand for precise, at 95%.
_EVENTS_FOR_PRECISION = (1.96 / PRECISION) ** 2
# A mean takes about as many jobs as the percentile with this share above it. A lost share is taken to be the second.
_TAIL_OF_A_MEAN = 0.1
_USUAL_LOSS = 0.01
# Within a step of a schedule, up to so many jobs are taken to fare alike.
_ALIKE_IN_A_STEP = 30
# Where jobs wait behind long ones, a law needs moments beyond the first of these orders for any interval to be
# reliable, and beyond the second for a run to end before its budget does.
_MOMENTS_TO_RELY_ON = 2
_MOMENTS_TO_SETTLE = 4


def _moment_limit(description: Description, classes: Sequence[int]) -> float:
    return min(tree_of(description.classes[k].service).moment_limit for k in classes)


def _jobs_for_one(description: Description, k: int, by_step: bool) -> float:
    """Return the jobs of all classes that it takes to bring one independent job of a class."""
    if description.schedule is None:
        rate = float(description.classes[k].rate)
        return description.rate * (1 / rate + congestion(description, k).memory)
    table = description.timetable
    own = table.rates[:, k] * table.step
    if not own.any():
        return math.inf
    jobs = float(own[own > 0].min() if by_step else own.sum())
    alike = min(jobs, _ALIKE_IN_A_STEP)
    return float(table.rates.sum()) * table.step * (1 + alike) / jobs


def _jobs_to_be_precise(description: Description, statistic: Statistic, by_step: bool, budget: int) -> float:
    """Return infinity if the figure is beyond the reach of the budget."""
    time, k, tail = statistic
    if tail is None:
        tail = _USUAL_LOSS if time in SHARES else _TAIL_OF_A_MEAN
    rarity = min(tail, 1 - tail)
    classes = description.covered(k)
    if not rarity or not all(description.classes[j].rate for j in classes):
        return math.inf
    for_an_event = max(_jobs_for_one(description, j, by_step) for j in classes) / rarity
    if not _FEWEST_EVENTS * for_an_event <= budget:
        return math.inf
    # The share above a time falls as this power of it, so a percentile is that much surer than the share.
    steepness = min(-math.log(rarity), _moment_limit(description, classes))
    return _EVENTS_FOR_PRECISION / max(steepness, 1) ** 2 * for_an_event


def jobs_to_simulate(description: Description, statistics: Sequence[Statistic], by_step: bool, budget: int) -> float:
    """Return the jobs for some figures of stable classes, or infinity if no run within the budget is reliable."""
    try:
        check_simulable(description)
    except ModelError:
        return math.inf
    if any(tree_of(member.service).moments_only for member in description.classes):
        return math.inf
    jobs = max((_jobs_to_be_precise(description, s, by_step, budget) for s in statistics), default=0.0)
    if jobs == math.inf:
        return jobs
    if description.schedule is not None:
        in_a_run = float(description.timetable.rates.sum()) * description.timetable.step
        return budget if GROUPS * in_a_run <= budget else math.inf
    discipline = description.discipline
    if not discipline.shields_short_jobs and not discipline.shares_among:
        moments = _moment_limit(description, description.covered(None))
        if moments <= _MOMENTS_TO_RELY_ON:
            return math.inf
        if moments <= _MOMENTS_TO_SETTLE:
            return budget
    classes = {k for statistic in statistics for k in description.covered(statistic.k)}
    return min(max(jobs, FIRST_LOOK), budget) + warm_up_jobs(description, classes)


@cache
def seconds_per_job() -> float:
    """Numba is only looked for, since importing it takes longer than most exact answers."""
    return _PER_JOB_WITHOUT_NUMBA if find_spec("numba") is None else _PER_JOB


def seconds_to_simulate(jobs: float) -> float:
    return _TO_START + seconds_per_job() * jobs
