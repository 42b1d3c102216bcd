"""Searching for a limit on a replayed log, which has an answer at any load because it ends."""

import math
from collections.abc import Callable, Collection

from .._answers.method import Method
from .._answers.replayed import overload_note
from .._core.errors import AccuracyWarning, FitWarning, warn_outside
from .._queues.queue import PriorityQueue, description_of
from .._simulation.recorded import is_drawn
from .bracketing import limit_near
from .check import promises_of
from .obstacles import tightest
from .scan import feasible_range
from .search import SIMULATED, Family, Found, lightest, lowest_level, saturation_of, violations, with_load
from .sla import SLA

# The relative accuracy of a replay's speed, and how many times that far beyond it the binding SLA is looked for.
_REPLAY_TOLERANCE, _BEYOND_A_REPLAY = 1e-8, 100
# A search adds jobs to a log until this many replays fill the budget, and may always double the log.
_REPLAYS_IN_BUDGET, _LEAST_REACH = 4, 2.0
# No SLA holds on a server this many times slower, unless it is on jobs that never wait.
SLOWEST_REPLAY = 1e12


def _largest_met(violation: Callable[[float], float], least: float, most: float, tolerance: float) -> float | None:
    """Walk from the log as it is, where x is 1, to the largest x at which the violation is at most 0, if any."""
    x, met = 1.0, violation(1.0) <= 0
    while True:
        further = min(2 * x, most) if met else max(x / 2, least)
        if further == x:
            return x if met else None
        if (violation(further) <= 0) != met:
            found = feasible_range(violation, sorted([x, further]), True, tolerance)
            return min(x, further) if found is None else found.high
        x = further


def search_log(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], family: Family, most: float, method: Method
) -> Found | None:
    """Search a replay, up to the factor `most`. The answer has an interval only if chance went into it."""
    violation, least = violations(slas, family, method), lightest(queue, scaled, method)[0]
    drawn = any(is_drawn(description_of(family(x)[0])) for x in (0.5, 1.0))
    tolerance = SIMULATED.tolerance if drawn else _REPLAY_TOLERANCE
    if (found := _largest_met(lambda x: violation(x).estimate, least, most, tolerance)) is None:
        return None
    if found == most:
        return Found(0.0, most, (most, math.inf), None)
    if not drawn:
        return Found(0.0, found, None, tightest(*family(found * (1 + _BEYOND_A_REPLAY * tolerance)), slas, method))
    estimate, low, high = limit_near(violation, found, least, most, method.settings.budget)
    return None if low is None else Found(0.0, estimate, (low, high), tightest(*family(high), slas, method))


def most_load_on_log(queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], method: Method) -> Found | None:
    description = description_of(queue)
    assert description.log is not None
    logged = sum(float(member.rate) for member in description.log.classes.values())
    growing = description.log.arrivals.size * sum(float(description.classes[k].rate) for k in scaled) / logged
    most = affordable = max(1 + method.settings.budget / _REPLAYS_IN_BUDGET / growing, _LEAST_REACH)
    if saturation_of(description, scaled, lowest_level(description, promises_of(queue, slas))) == math.inf:
        overloading = max(saturation_of(description, scaled, math.inf), 1) * SIMULATED.beyond[-1]
        most = min(most, overloading)
    found = search_log(queue, slas, scaled, lambda factor: (with_load(queue, factor, scaled), 1.0), most, method)
    if found is None or found.binding is not None:
        return found
    if most < affordable:  # the scaled classes were far past filling the servers, and did no harm
        return Found(0.0, math.inf, (math.inf, math.inf), None)
    words = f"the SLAs are still met at {most:.3g} times the load, which is the most that the budget lets a replay try"
    warn_outside(AccuracyWarning(f"{words}. The true factor is larger; raise the budget to find it", math.inf))
    return found


def warn_if_overloaded(answer: PriorityQueue | None) -> None:
    """Warn if a replay meets its SLAs only because the log ends before the backlog is long enough."""
    if answer is not None and description_of(answer).log is not None and description_of(answer).is_overloaded:
        warn_outside(
            FitWarning(f"this answer holds only for a stretch as short as the log. {overload_note(answer.load)}")
        )
