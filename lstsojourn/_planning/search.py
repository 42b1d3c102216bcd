"""Searching a model for the largest factor on its load at which the SLAs are met."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._answers.answers import Promise
from .._answers.method import Method
from .._answers.simulated import FIRST_LOOK
from .._answers.verdicts import worst_violation
from .._core.errors import AccuracyWarning, warn_outside
from .._core.figure import Figure
from .._description.description import Description
from .._description.outcomes import LOST
from .._distributions.law import tree_of
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._simulation.arrivals import switches_per_job
from .._solvers.markovian import MarkovianArrivals
from .._transforms.hints import Grade
from .bracketing import limit_near
from .check import answers_for, promises_of
from .obstacles import tightest
from .scan import Range, feasible_range
from .sla import SLA


class _Resolution(NamedTuple):
    """How closely a search can look."""

    #: Shares of the way to saturation that are scanned: even steps, and finer ones at both ends.
    shares: list[float]
    #: The factors beyond the last saturation that are scanned, if the SLAs' own classes never saturate.
    beyond: list[float]
    #: The relative accuracy of a limit that the scan finds.
    tolerance: float
    #: The words for the lightest load that is tried.
    lightest: str
    #: Where jobs are lost, the offered loads above 1 that are scanned.
    overloads: Sequence[float] = ()


_EXACT = _Resolution(
    [1e-15, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2, *np.linspace(0.04, 0.96, 24).tolist(), 0.98, 0.99, 0.999, 1 - 1e-5, 1 - 1e-9],
    (2.0 ** np.arange(0.5, 50, 1.5)).tolist(),
    1e-12,
    "idle",
    [1, 1.05, 1.1, 1.25, 1.5, 2, 3, 5, 10, 100, 1e3, 1e4],
)
# Matrices lose digits at loads nearer to 0 or to 1, and each point costs more.
_WITH_MATRICES = _Resolution(
    [1e-4, 1e-2, *np.linspace(0.1, 0.9, 9).tolist(), 0.96, 0.99, 0.999, 1], [2, 4, 16, 256], 1e-9, "nearly idle"
)
# A simulation learns nothing from loads nearer to 0 or to 1, and its scan only has to start the rounds that follow.
SIMULATED = _Resolution(
    [1e-3, 0.02, *np.linspace(0.1, 0.9, 9).tolist(), 0.95, 1],
    [2, 4, 8],
    2e-2,
    "nearly idle",
    [1.1, 1.25, 1.5, 2, 4, 16],
)
# At a load so light that the bursts come and go this often between two jobs, a simulation would be too slow.
_MOST_SWITCHES = 20
# Probabilities from large samples have five or six digits, and so has a limit that rests on them.
_WITH_SAMPLES = 1e-7
# The SLA that binds is the worst one this little beyond an exact limit.
_JUST_BEYOND = 1 + 1e-8


class Found(NamedTuple):
    """The range of a factor on the load in which the SLAs are met. `high` is infinite if none ever binds."""

    low: float
    high: float
    interval: tuple[float, float] | None
    binding: SLA | None


#: Gives the queue at a factor on the load, and the factor on the SLAs' limits that goes with it.
Family = Callable[[float], tuple[PriorityQueue, float]]


def with_load(queue: PriorityQueue, factor: float, scaled: Collection[int] | None = None) -> PriorityQueue:
    """Multiply the arrival rates of some classes, or of all."""
    classes = [
        member._replace(arrival_rate=member.arrival_rate * factor) if scaled is None or k in scaled else member
        for k, member in enumerate(queue.classes)
    ]
    return queue._replace(classes=classes)


def saturation_of(description: Description, scaled: Collection[int], level: float) -> float:
    """Return the factor at which the classes down to a level fill the servers."""
    loads = [(k in scaled, float(load)) for k, load in enumerate(description.loads) if description.levels[k] <= level]
    growing, fixed = (sum(load for grows, load in loads if grows == wanted) for wanted in (True, False))
    return (1 - fixed) / growing if growing else math.inf


def lowest_level(description: Description, promises: Sequence[Promise]) -> float:
    return max(
        max(description.levels) if p.statistic.k is None else description.levels[p.statistic.k] for p in promises
    )


def _grid(description: Description, scaled: Collection[int], lowest: float, resolution: _Resolution) -> list[float]:
    """Return the factors to scan. Each level that stops keeping up changes who is in service, and starts a stretch."""
    if description.has_losses:  # the scaled classes may then offer any load
        growing = float(sum(description.loads[k] for k in scaled))
        return sorted({load / growing for load in (*resolution.shares, *resolution.overloads)})
    saturations = {saturation_of(description, scaled, level) for level in description.levels if level >= lowest}
    marks = [0.0, *(sorted(x for x in saturations if 0 < x < math.inf) or [1.0])]
    grid = {a + (b - a) * share for a, b in itertools.pairwise(marks) for share in resolution.shares}
    if saturation_of(description, scaled, lowest) == math.inf:
        grid |= {marks[-1] * factor for factor in resolution.beyond}
    return sorted(grid)


def is_monotone(description: Description, promises: Sequence[Promise]) -> bool:
    """More load can help only by displacing something worse: a vacation, a lower job, or a slower class in a mix.

    Where jobs are lost, it can also drive out the slow ones, and so lower the mean of those that are served.
    """
    if description.has_losses and (
        len(description.classes) > 1 or any(p.statistic.tail is None and p.statistic.time != LOST for p in promises)
    ):
        return False
    lowest = lowest_level(description, promises)
    blocking = any(not member.preemptible and member.level > lowest for member in description.classes)
    return description.vacation is None and not blocking and all(p.statistic.k is not None for p in promises)


def _resolution(queue: PriorityQueue, method: Method) -> _Resolution:
    if method.simulates(solver_of(queue)):
        return SIMULATED
    return _WITH_MATRICES if isinstance(solver_of(queue), MarkovianArrivals) else _EXACT


def violations(slas: list[SLA], family: Family, method: Method) -> Callable[..., Figure]:
    """Return the worst violation as a function of the factor and, optionally, of the jobs to rest it on."""

    @cache
    def violation(factor: float, jobs: int = FIRST_LOOK) -> Figure:
        changed, stretch = family(factor)
        promises = promises_of(changed, slas, stretch)
        return worst_violation(answers_for(changed, promises, method, jobs), promises)

    return violation


def _noise(description: Description) -> float:
    """Return the relative accuracy beyond which a limit would only follow the errors of the probabilities."""
    return _WITH_SAMPLES if any(tree_of(c.service).hints.grade >= Grade.SAMPLED for c in description.classes) else 0.0


def _one_sla_at_a_time(
    slas: list[SLA], family: Family, method: Method, grid: list[float], tolerance: float
) -> tuple[Range | None, SLA]:
    """Where more load never helps, most SLAs need only be checked at the limit that another has set."""
    built = cache(family)
    each = {sla: violations([sla], built, method) for sla in slas}
    found, binding, at = Range(0.0, grid[-1]), slas[0], grid[len(grid) // 2]
    while each:
        sla = max(each, key=lambda sla: each[sla](at).estimate) if len(each) > 1 else next(iter(each))
        violation, is_first = each.pop(sla), len(each) == len(set(slas)) - 1
        if not is_first and violation(at).estimate <= 0:
            break
        below = [x for x in grid if x < found.high] + [found.high]
        if (limit := feasible_range(lambda x, f=violation: f(x).estimate, below, True, tolerance)) is None:  # type: ignore[misc]
            return None, sla
        found, binding, at = limit, sla, limit.high
    return found, binding


def _warn_of_no_limit(heaviest: PriorityQueue) -> None:
    if description_of(heaviest).has_losses:
        words = (
            f"the SLAs are still met at an offered load of {heaviest.load:.3g}, the most that is tried, so no "
            'limit is reported. A mean counts only the jobs that are served; "lost <= 1%" counts the rest'
        )
        warn_outside(AccuracyWarning(words, math.inf))


def search(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], family: Family, method: Method
) -> Found | None:
    """Return the last range of factors on some classes' loads in which the SLAs are met, if there is one."""
    description, promises = description_of(queue), promises_of(queue, slas)
    lowest = lowest_level(description, promises)
    if (saturation := math.inf if description.has_losses else saturation_of(description, scaled, lowest)) <= 0:
        return None

    violation, resolution = violations(slas, family, method), _resolution(queue, method)
    grid, monotone = _grid(description, scaled, lowest, resolution), is_monotone(description, promises)
    if resolution is _WITH_MATRICES and any(method.simulates(solver_of(family(x)[0])) for x in grid):
        # One search cannot mix exact points with simulated ones, as it would if only overload had no exact answer.
        return search(queue, slas, scaled, family, Method("simulate", method.settings))
    if simulated := resolution is SIMULATED:
        grid = [x for x in grid[:-2] if switches_per_job(description_of(family(x)[0])) < _MOST_SWITCHES] + grid[-2:]
    if monotone and not simulated:
        found, binding = _one_sla_at_a_time(slas, family, method, grid, max(resolution.tolerance, _noise(description)))
        if found is not None and found.high < grid[-1]:
            return Found(found.low, found.high, None, binding)
    else:
        found = feasible_range(lambda x: violation(x).estimate, grid, monotone, resolution.tolerance)
    if found is None and simulated:  # a first look may have been unlucky
        found = feasible_range(lambda x: violation(x).low, grid, monotone, resolution.tolerance)
    if found is None:
        return None
    endless = saturation == math.inf and found.high == grid[-1]
    if not simulated:
        if endless:
            _warn_of_no_limit(family(grid[-1])[0])
            return Found(found.low, math.inf, None, None)
        return Found(found.low, found.high, None, tightest(*family(found.high * _JUST_BEYOND), slas, method))

    estimate, low, high = limit_near(violation, found.high, grid[0], grid[-1], method.settings.budget)
    if low is None:
        return None
    if saturation == math.inf and math.isclose(high, grid[-1]):  # no factor was surely too large
        if math.isclose(low, high):
            _warn_of_no_limit(family(grid[-1])[0])
            return Found(found.low, math.inf, (math.inf, math.inf), None)
        high = math.inf
    binding = tightest(*family(min(high, grid[-1])), slas, method)
    return Found(found.low, estimate, (low, high), binding)


def lightest(queue: PriorityQueue, scaled: Collection[int], method: Method) -> tuple[float, str]:
    """Return the lightest factor on the load that a search tries, and the words for it."""
    resolution, description = _resolution(queue, method), description_of(queue)
    factor = resolution.shares[0] / max(1, sum(float(description.loads[k]) for k in scaled))
    if resolution is SIMULATED:
        factor = max(factor, switches_per_job(description) / _MOST_SWITCHES)
    return factor, resolution.lightest
