"""Searching a model for the largest factor on its load at which the SLAs are met."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from .._answers.answers import Answers, Promise
from .._answers.method import Method
from .._answers.settings import FIRST_LOOK
from .._answers.verdicts import worst_violation
from .._core.audience import method_named
from .._core.errors import AccuracyWarning, ModelError, warn_outside
from .._core.figure import Figure
from .._description.description import Description
from .._distributions.law import tree_of
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import users_in, with_load
from .._simulation.arrivals import switches_per_job
from .._transforms.hints import Grade
from .bracketing import limit_near
from .check import answers_for, promises_of
from .glances import glance
from .obstacles import tightest
from .scan import Range, feasible_range
from .shortcuts import is_monotone, is_one_plain_line, longest_time, lowest_level, saturation_of, sheds_load
from .sla import SLA

_Result = TypeVar("_Result")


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
# For a solver that loses digits at loads nearer to 0 or to 1. Each of its points costs more, too.
_AWAY_FROM_EXTREMES = _Resolution(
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
#: With users, a search ends when the delays would be this many times the longest time that matters.
FAR_BEYOND = 16
# Their service times are scanned at this ratio.
_SLOWNESS_GROWTH = 1.5
# So many of a search's latest runs are kept, in case it asks for one of them to be longer.
_RUNS_KEPT = 4


class Found(NamedTuple):
    """The range of a factor on the load in which the SLAs are met. `high` is infinite if none ever binds."""

    low: float
    high: float
    interval: tuple[float, float] | None
    binding: SLA | None


#: Gives the queue at a factor on the load, and the factor on the SLAs' limits that goes with it.
Family = Callable[[float], tuple[PriorityQueue, float]]


def load_family(queue: PriorityQueue, scaled: Collection[int]) -> Family:
    return lambda factor: (with_load(queue, factor, scaled), 1.0)


class BeyondExact(Exception):
    """A search needs a point that has no exact answer."""


def exactly_if_possible(queue: PriorityQueue, method: Method, run: Callable[[Method], _Result]) -> _Result:
    """Run a search whose points are all exact or, if it meets one that is not, all simulated."""
    if not method.simulates(solver_of(queue)):
        try:
            return run(Method("exact", method.settings))
        except BeyondExact as where:
            if method.name == "exact":
                raise ModelError(
                    f"the search must go on to {where}, which is too large for an exact answer: leave out "
                    f"{method_named('exact')}, so that it can simulate"
                ) from None
    return run(Method("simulate", method.settings))


def slowest_for_users(description: Description, promises: Sequence[Promise]) -> float:
    """Return a factor on the service times at which they dwarf every other time."""
    shortest = min(member.service.mean() for member in description.classes)
    return FAR_BEYOND * longest_time(description, promises) / shortest


def _slowness_grid(queue: PriorityQueue, promises: Sequence[Promise], saturation: float, method: Method) -> list[float]:
    """Return the factors on the service times to scan, where users send less as it slows and so set no scale."""
    description = description_of(queue)
    resolution = _resolution(queue, method)
    fastest, _ = lightest(queue, range(len(queue.classes)), method)
    slowest = min(slowest_for_users(description, promises), saturation * resolution.shares[-1])
    nearly_idle = min(fastest * SIMULATED.shares[0] / resolution.shares[0], slowest / 2)
    points = math.ceil(math.log(slowest / nearly_idle, _SLOWNESS_GROWTH)) + 1
    return sorted({fastest, *np.geomspace(nearly_idle, slowest, points).tolist()})


def _grid(description: Description, scaled: Collection[int], lowest: float, resolution: _Resolution) -> list[float]:
    """Return the factors to scan. Each level that stops keeping up changes who is in service, and starts a stretch."""
    if sheds_load(description):  # the scaled classes may then offer any load
        growing = float(sum(description.useful_loads[k] for k in scaled))
        return sorted({load / growing for load in (*resolution.shares, *resolution.overloads)})
    saturations = {saturation_of(description, scaled, level) for level in description.levels if level >= lowest}
    marks = [0.0, *(sorted(x for x in saturations if 0 < x < math.inf) or [1.0])]
    grid = {a + (b - a) * share for a, b in itertools.pairwise(marks) for share in resolution.shares}
    if saturation_of(description, scaled, lowest) == math.inf:
        grid |= {marks[-1] * factor for factor in resolution.beyond}
    return sorted(grid)


def _resolution(queue: PriorityQueue, method: Method) -> _Resolution:
    solver = solver_of(queue)
    if method.simulates(solver):
        return SIMULATED
    if solver.loses_digits_at_extreme_loads:
        return _AWAY_FROM_EXTREMES
    return _EXACT


def violations(slas: list[SLA], family: Family, method: Method) -> Callable[..., Figure]:
    """Return the worst violation as a function of the factor and, optionally, of the jobs to rest it on."""
    latest: dict[float, tuple[int, Answers]] = {}

    @cache
    def violation(factor: float, jobs: int = FIRST_LOOK) -> Figure:
        changed, stretch = family(factor)
        promises = promises_of(changed, slas, stretch)
        if factor in latest and latest[factor][0] <= jobs:
            _, answers = latest.pop(factor)
            answers.run_to(jobs)
        else:
            answers = answers_for(changed, promises, method, jobs)
        # First looks may run side by side, and a replay holds on to every job.
        if jobs > FIRST_LOOK and answers.method == "simulate":
            latest[factor] = jobs, answers
            if len(latest) > _RUNS_KEPT:
                del latest[next(iter(latest))]
        return worst_violation(answers, promises)

    return lambda factor, jobs=FIRST_LOOK: violation(factor, jobs)


def _noise(description: Description) -> float:
    """Return the relative accuracy beyond which a limit would only follow the errors of the probabilities."""
    if any(tree_of(member.service).hints.grade >= Grade.SAMPLED for member in description.classes):
        return _WITH_SAMPLES
    return 0.0


def estimate_of(violation: Callable[[float], Figure]) -> Callable[[float], float]:
    return lambda factor: violation(factor).estimate


def _one_sla_at_a_time(
    slas: list[SLA], family: Family, method: Method, grid: list[float], tolerance: float
) -> tuple[Range | None, SLA]:
    """Where more load never helps, most SLAs need only be checked at the limit that another has set."""
    built = cache(family)
    unchecked = {sla: estimate_of(violations([sla], built, method)) for sla in slas}

    def worst_at(factor: float) -> SLA:
        if len(unchecked) == 1:
            return next(iter(unchecked))
        return max(unchecked, key=lambda sla: unchecked[sla](factor))

    binding = worst_at(grid[len(grid) // 2])
    found = feasible_range(unchecked.pop(binding), grid, True, tolerance)
    while unchecked and found is not None:
        sla = worst_at(found.high)
        violation = unchecked.pop(sla)
        if violation(found.high) <= 0:
            break
        binding = sla
        below = [x for x in grid if x < found.high] + [found.high]
        found = feasible_range(violation, below, True, tolerance)
    return found, binding


def warn_of_no_limit(heaviest: PriorityQueue) -> None:
    if description_of(heaviest).has_losses:
        load = description_of(heaviest).load
        words = (
            f"the SLAs are still met at an offered load of {load:.3g}, the most that is tried, so no "
            'limit is reported. A mean counts only the jobs that are served; "lost <= 1%" counts the rest'
        )
        warn_outside(AccuracyWarning(words, math.inf))


class _Scan(NamedTuple):
    """What is searched, and the factors at which a search first looks."""

    slas: list[SLA]
    family: Family
    method: Method
    grid: list[float]
    monotone: bool
    tolerance: float
    #: Whether the SLAs' classes keep up at any factor, so that there may be no limit at all.
    may_be_endless: bool


def _exact_limit(scan: _Scan, noise: float) -> Found | None:
    heaviest = scan.grid[-1]
    if scan.monotone:
        found, binding = _one_sla_at_a_time(scan.slas, scan.family, scan.method, scan.grid, max(scan.tolerance, noise))
        if found is not None and found.high < heaviest:
            return Found(found.low, found.high, None, binding)
    else:
        violation = violations(scan.slas, scan.family, scan.method)
        found = feasible_range(estimate_of(violation), scan.grid, False, scan.tolerance)
    if found is None:
        return None
    if scan.may_be_endless and found.high == heaviest:
        warn_of_no_limit(scan.family(heaviest)[0])
        return Found(found.low, math.inf, None, None)
    binding = tightest(*scan.family(found.high * _JUST_BEYOND), scan.slas, scan.method)
    return Found(found.low, found.high, None, binding)


def _simulated_limit(scan: _Scan) -> Found | None:
    affordable = [x for x in scan.grid[:-2] if switches_per_job(description_of(scan.family(x)[0])) < _MOST_SWITCHES]
    grid = affordable + scan.grid[-2:]
    heaviest = grid[-1]
    violation = violations(scan.slas, scan.family, scan.method)

    def roughly(factor: float) -> float:
        changed, stretch = scan.family(factor)
        return glance(changed, promises_of(changed, scan.slas, stretch), scan.method).estimate

    found = feasible_range(roughly, grid, scan.monotone, scan.tolerance, as_a_guess=True)
    if found is None:  # a first look may have been unlucky
        found = feasible_range(lambda x: violation(x).low, grid, scan.monotone, scan.tolerance)
    if found is None:
        return None
    estimate, low, high = limit_near(violation, found.high, grid[0], heaviest, scan.method.settings)
    if low is None:
        return None
    if scan.may_be_endless and math.isclose(high, heaviest):  # no factor was surely too large
        if math.isclose(low, high):
            warn_of_no_limit(scan.family(heaviest)[0])
            return Found(found.low, math.inf, (math.inf, math.inf), None)
        high = math.inf
    binding = tightest(*scan.family(min(high, heaviest)), scan.slas, scan.method)
    return Found(found.low, estimate, (low, high), binding)


def search(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], family: Family, method: Method
) -> Found | None:
    """Return the last range of factors on some classes' loads in which the SLAs are met, if there is one.

    If there are users among those classes, the factor must be on the service times. `most_users` changes their number.
    """
    description = description_of(queue)
    promises = promises_of(queue, slas)
    lowest = lowest_level(description, promises)
    saturation = math.inf if sheds_load(description) else saturation_of(description, scaled, lowest)
    if saturation <= 0:
        return None
    resolution = _resolution(queue, method)
    if users_in(queue, scaled):
        grid = _slowness_grid(queue, promises, saturation, method)
    else:
        grid = _grid(description, scaled, lowest, resolution)
    may_mix = resolution is _AWAY_FROM_EXTREMES or (resolution is _EXACT and not is_one_plain_line(description))
    if may_mix and any(method.simulates(solver_of(family(x)[0])) for x in grid):
        # One search cannot mix exact points with simulated ones, as it would if only overload had no exact answer.
        return search(queue, slas, scaled, family, Method("simulate", method.settings))
    monotone = is_monotone(description, promises)
    scan = _Scan(slas, family, method, grid, monotone, resolution.tolerance, may_be_endless=saturation == math.inf)
    if resolution is SIMULATED:
        return _simulated_limit(scan)
    return _exact_limit(scan, _noise(description))


def lightest(queue: PriorityQueue, scaled: Collection[int], method: Method) -> tuple[float, str]:
    """Return the lightest factor on the load that a search tries, and the words for it."""
    resolution = _resolution(queue, method)
    description = description_of(queue)
    factor = resolution.shares[0] / max(1, sum(float(description.useful_loads[k]) for k in scaled))
    if resolution is SIMULATED:
        factor = max(factor, switches_per_job(description) / _MOST_SWITCHES)
    return factor, resolution.lightest
