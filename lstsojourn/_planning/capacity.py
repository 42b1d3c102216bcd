"""How much load, and how fast a server."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.answers import Promise
from .._answers.method import BUDGET, Method, answering
from .._answers.simulated import FIRST_LOOK
from .._answers.verdicts import worst_violation
from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.numbers import Real, Whole
from .._description.description import ClassKey, Description
from .._description.patterns.pattern import stretched
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._simulation.arrivals import switches_per_job
from .._solvers.markovian import MarkovianArrivals
from .answers import Factor, factor_of
from .bracketing import limit_near
from .check import answers_for, promises_of
from .obstacles import infeasible, tightest
from .scan import feasible_range
from .sla import SLA, check_slas

if TYPE_CHECKING:
    from concurrent.futures import Executor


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


_EXACT = _Resolution(
    [1e-15, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2, *np.linspace(0.04, 0.96, 24).tolist(), 0.98, 0.99, 0.999, 1 - 1e-5, 1 - 1e-9],
    (2.0 ** np.arange(0.5, 50, 1.5)).tolist(),
    1e-12,
    "idle",
)
# Matrices lose digits at loads nearer to 0 or to 1, and each point costs more.
_WITH_MATRICES = _Resolution(
    [1e-4, 1e-2, *np.linspace(0.1, 0.9, 9).tolist(), 0.96, 0.99, 0.999, 1], [2, 4, 16, 256], 1e-9, "nearly idle"
)
# A simulation learns nothing from loads nearer to 0 or to 1, and its scan only has to start the rounds that follow.
_SIMULATED = _Resolution([1e-3, 0.02, *np.linspace(0.1, 0.9, 9).tolist(), 0.95, 1], [2, 4, 8], 2e-2, "nearly idle")
# At a load so light that the bursts come and go this often between two jobs, a simulation would be too slow.
_MOST_SWITCHES = 20
# The SLA that binds is the worst one this little beyond an exact limit.
_JUST_BEYOND = 1 + 1e-8


class _Found(NamedTuple):
    """The range of a factor on the load in which the SLAs are met. `high` is infinite if none ever binds."""

    low: float
    high: float
    interval: tuple[float, float] | None
    binding: SLA | None


#: Gives the queue at a factor on the load, and the factor on the SLAs' limits that goes with it.
_Family = Callable[[float], tuple[PriorityQueue, float]]


def with_load(queue: PriorityQueue, factor: float, scaled: Collection[int] | None = None) -> PriorityQueue:
    """Multiply the arrival rates of some classes, or of all."""
    classes = [
        member._replace(arrival_rate=member.arrival_rate * factor) if scaled is None or k in scaled else member
        for k, member in enumerate(queue.classes)
    ]
    return queue._replace(classes=classes)


def _saturation(description: Description, scaled: Collection[int], level: float) -> float:
    """Return the factor at which the classes down to a level fill the servers."""
    loads = [(k in scaled, float(load)) for k, load in enumerate(description.loads) if description.levels[k] <= level]
    growing, fixed = (sum(load for grows, load in loads if grows == wanted) for wanted in (True, False))
    return (1 - fixed) / growing if growing else math.inf


def _lowest_level(description: Description, promises: Sequence[Promise]) -> float:
    return max(
        max(description.levels) if p.statistic.k is None else description.levels[p.statistic.k] for p in promises
    )


def _grid(description: Description, scaled: Collection[int], lowest: float, resolution: _Resolution) -> list[float]:
    """Return the factors to scan. Each level that stops keeping up changes who is in service, and starts a stretch."""
    saturations = {_saturation(description, scaled, level) for level in description.levels if level >= lowest}
    marks = [0.0, *(sorted(x for x in saturations if 0 < x < math.inf) or [1.0])]
    grid = {a + (b - a) * share for a, b in itertools.pairwise(marks) for share in resolution.shares}
    if _saturation(description, scaled, lowest) == math.inf:
        grid |= {marks[-1] * factor for factor in resolution.beyond}
    return sorted(grid)


def _is_monotone(description: Description, promises: Sequence[Promise]) -> bool:
    """More load can help only by displacing something worse: a vacation, a lower job, or a slower class in a mix."""
    lowest = _lowest_level(description, promises)
    blocking = any(not member.preemptible and member.level > lowest for member in description.classes)
    return description.vacation is None and not blocking and all(p.statistic.k is not None for p in promises)


def _resolution(queue: PriorityQueue, method: Method) -> _Resolution:
    if method.simulates(solver_of(queue)):
        return _SIMULATED
    return _WITH_MATRICES if isinstance(solver_of(queue), MarkovianArrivals) else _EXACT


def _search(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], family: _Family, method: Method
) -> _Found | None:
    """Return the last range of factors on some classes' loads in which the SLAs are met, if there is one."""
    description, promises = description_of(queue), promises_of(queue, slas)
    lowest = _lowest_level(description, promises)
    if (saturation := _saturation(description, scaled, lowest)) <= 0:
        return None

    @cache
    def violation(factor: float, jobs: int = FIRST_LOOK) -> Figure:
        changed, stretch = family(factor)
        stretched = promises_of(changed, slas, stretch)
        return worst_violation(answers_for(changed, stretched, method, jobs), stretched)

    resolution = _resolution(queue, method)
    grid, monotone = _grid(description, scaled, lowest, resolution), _is_monotone(description, promises)
    if resolution is _WITH_MATRICES and any(method.simulates(solver_of(family(x)[0])) for x in grid):
        # One search cannot mix exact points with simulated ones, as it would if only overload had no exact answer.
        return _search(queue, slas, scaled, family, Method("simulate", method.settings))
    if simulated := resolution is _SIMULATED:
        grid = [x for x in grid[:-2] if switches_per_job(description_of(family(x)[0])) < _MOST_SWITCHES] + grid[-2:]
    found = feasible_range(lambda x: violation(x).estimate, grid, monotone, resolution.tolerance)
    if found is None and simulated:  # a first look may have been unlucky
        found = feasible_range(lambda x: violation(x).low, grid, monotone, resolution.tolerance)
    if found is None:
        return None
    endless = saturation == math.inf and found.high == grid[-1]
    if not simulated:
        if endless:
            return _Found(found.low, math.inf, None, None)
        return _Found(found.low, found.high, None, tightest(*family(found.high * _JUST_BEYOND), slas, method))

    estimate, low, high = limit_near(violation, found.high, grid[0], grid[-1], method.settings.budget)
    if low is None:
        return None
    if saturation == math.inf and math.isclose(high, grid[-1]):  # no factor was surely too large
        if math.isclose(low, high):
            return _Found(found.low, math.inf, (math.inf, math.inf), None)
        high = math.inf
    binding = tightest(*family(min(high, grid[-1])), slas, method)
    return _Found(found.low, estimate, (low, high), binding)


def _lightest(queue: PriorityQueue, scaled: Collection[int], method: Method) -> tuple[float, str]:
    """Return the lightest factor on the load that a search tries, and the words for it."""
    resolution, description = _resolution(queue, method), description_of(queue)
    factor = resolution.shares[0] / max(1, sum(float(description.loads[k]) for k in scaled))
    if resolution is _SIMULATED:
        factor = max(factor, switches_per_job(description) / _MOST_SWITCHES)
    return factor, resolution.lightest


def max_load(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    classes: Collection[ClassKey] | None = None,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> Factor:
    """Return the largest factor on the arrival rates at which every SLA is met.

    Parameters
    ----------
    queue : PriorityQueue
    slas : SLA or sequence of SLA
    classes : sequence of int or str, optional
        The classes whose arrivals grow. By default, all.
    method, seed, budget, executor
        As for `check`. A simulated search runs until the factor is within 1.5%, or the budget is spent.

    Returns
    -------
    Factor
        A float, whose ``binding`` is the SLA that sets it. It is ``inf`` if those classes cannot break an SLA.

    Raises
    ------
    InfeasibleError
        If no load meets the SLAs, not even none.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue.from_rates([1], service_rate=100)
    >>> round(ls.max_load(queue, [ls.SLA(1, 99, within=0.1)]), 6)
    53.948298
    """
    description, promised = description_of(queue), check_slas(slas)
    scaled = range(len(queue.classes)) if classes is None else set(description.indices(classes))
    if not any(description.classes[k].rate for k in scaled):
        raise ModelError("the classes to scale have no arrivals, so no factor changes the load")
    with answering(method, seed, budget, executor) as chosen:
        found = _search(queue, promised, scaled, lambda factor: (with_load(queue, factor, scaled), 1.0), chosen)
        if found is None:
            factor, idle = _lightest(queue, scaled, chosen)
            system = f"by {'an' if idle == 'idle' else 'a'} {idle} system"
            where = system if len(scaled) == len(queue.classes) else f"with the scaled classes {idle}"
            raise infeasible(with_load(queue, factor, scaled), promised, f"at any load, not even {where}", chosen)
    loaded = None if found.high == math.inf else with_load(queue, found.high, scaled)
    return factor_of(found.high, found.binding, loaded, found.low, found.interval)


def min_speed(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> Factor:
    """Return the smallest factor on the servers' speed at which every SLA is met.

    Vacations and bursts keep their length.

    The parameters, the result and the error are as for `max_load`. Below 1, a slower server would do.
    """
    scaled, promised = range(len(description_of(queue).classes)), check_slas(slas)

    def in_services(slowness: float) -> tuple[PriorityQueue, float]:
        """Measure time in services. The laws then stay as they are, with all that they have computed."""
        vacation = None if queue.vacation is None else queue.vacation / slowness
        classes = [c._replace(arrivals=stretched(c.arrivals, 1 / slowness)) for c in with_load(queue, slowness).classes]
        return queue._replace(
            classes=classes, vacation=vacation, arrivals=stretched(queue.arrivals, 1 / slowness)
        ), 1 / slowness

    def with_speed(speed: float) -> PriorityQueue:
        return queue._replace(classes=[member._replace(service=member.service / speed) for member in queue.classes])

    def inverse(slowness: float) -> float:
        return 1 / slowness if slowness else math.inf

    with answering(method, seed, budget, executor) as chosen:
        found = _search(queue, promised, scaled, in_services, chosen)
        if found is None:
            slowness, idle = _lightest(queue, scaled, chosen)
            circumstance = f"at any speed, not even by a server so fast that it is {idle}"
            raise infeasible(with_speed(1 / max(slowness, 1e-9)), promised, circumstance, chosen)
    interval = None if found.interval is None else (inverse(found.interval[1]), inverse(found.interval[0]))
    speed = inverse(found.high)
    return factor_of(speed, found.binding, with_speed(speed) if speed else None, inverse(found.low), interval)
