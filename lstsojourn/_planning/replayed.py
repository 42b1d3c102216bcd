"""Searching for a limit on a replayed log, which has an answer at any load because it ends."""

import math
from collections.abc import Callable, Collection

from .._answers.method import Method
from .._answers.replayed import overload_note
from .._answers.settings import FIRST_LOOK
from .._core.audience import the_budget
from .._core.errors import AccuracyWarning, FitWarning, warn_outside
from .._description.monotony import Monotony
from .._queues.queue import PriorityQueue, description_of
from .._simulation.recorded import is_drawn
from .bracketing import limit_near
from .check import promises_of
from .obstacles import tightest
from .scan import feasible_range
from .search import SIMULATED, Family, Found, estimate_of, lightest, load_family, violations
from .shortcuts import come_later, lowest_level, saturation_of
from .sla import SLA

# The relative accuracy of a replay's speed.
_REPLAY_TOLERANCE = 1e-8
# The binding SLA is looked for this many times that far beyond it.
_BEYOND_A_REPLAY = 100
# A search adds jobs to a log until this many replays fill the budget.
_REPLAYS_IN_BUDGET = 4
# It may always multiply the log's jobs by this.
_LEAST_REACH = 2.0
# No SLA holds on a server this many times slower, unless it is on jobs that never wait.
SLOWEST_REPLAY = 1e12
# Where a faster server can do worse, this range of the logarithm of the speed must pass in fine steps.
_CLOSE_RANGE = 0.2
# There are as many as the budget allows, within these limits.
_FEWEST_CLOSE_STEPS = 10
_MOST_CLOSE_STEPS = 400
# Each further step is this many times the one before it.
_STEP_GROWTH = 1.1
# The steps end when the server is this many times as fast.
_FARTHEST = 100


def _largest_met(violation: Callable[[float], float], least: float, most: float, tolerance: float) -> float | None:
    """Walk from the log as it is, where x is 1, to the largest x at which the violation is at most 0, if any."""
    x = 1.0
    is_met = violation(x) <= 0
    while True:
        further = min(2 * x, most) if is_met else max(x / 2, least)
        if further == x:
            return x if is_met else None
        is_met_further = violation(further) <= 0
        if is_met_further != is_met:
            found = feasible_range(violation, sorted([x, further]), True, tolerance)
            return min(x, further) if found is None else found.high
        x = further


def _gets_steadily_better(queue: PriorityQueue) -> bool:
    """Return whether each of a log's own jobs does at least as well on a faster server.

    Every feature must have said so of itself. Even then, a job that ends sooner may let in one that will not give way.
    """
    description = description_of(queue)
    first = min(description.levels)
    gives_way = all(member.preemptible for member in description.classes if member.level > first)
    return description.monotony >= Monotony.OF_EACH_JOB and gives_way


def _close_steps(queue: PriorityQueue, method: Method) -> int:
    log = description_of(queue).log
    assert log is not None
    return min(max(method.settings.budget // log.arrivals.size // 2, _FEWEST_CLOSE_STEPS), _MOST_CLOSE_STEPS)


def _beyond_the_misses(violation: Callable[[float], float], found: float, least: float, close_steps: int) -> float:
    """Return the largest x, up to one that is met, below which no x was seen to be missed.

    The steps down are fine until `close_steps` in a row have passed, and then they grow.
    """
    finest = _CLOSE_RANGE / close_steps
    x = found
    step = finest
    passed = 0
    last_miss = None
    while x > max(least, found / _FARTHEST):
        x *= math.exp(-step)
        if violation(x) > 0:
            last_miss = x
            step = max(finest, step / 2)
            passed = 0
            continue
        if last_miss is not None and not passed:
            edge = feasible_range(violation, [x, last_miss], True, _REPLAY_TOLERANCE)
            found = x if edge is None else edge.high
        passed += 1
        if passed > close_steps:
            step *= _STEP_GROWTH
    return found


def search_log(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], family: Family, most: float, method: Method
) -> Found | None:
    """Search a replay, up to the factor `most`. The answer has an interval only if chance went into it."""
    violation = violations(slas, family, method)
    least, _ = lightest(queue, scaled, method)
    drawn = any(is_drawn(description_of(family(x)[0])) for x in (0.5, 1.0))
    tolerance = SIMULATED.tolerance if drawn else _REPLAY_TOLERANCE
    found = _largest_met(estimate_of(violation), least, most, tolerance)
    if found is None:
        return None
    if not drawn and not _gets_steadily_better(queue):
        found = _beyond_the_misses(estimate_of(violation), found, least, _close_steps(queue, method))
    if found == most:
        return Found(0.0, most, (most, math.inf), None)
    if not drawn:
        return Found(0.0, found, None, tightest(*family(found * (1 + _BEYOND_A_REPLAY * tolerance)), slas, method))
    # A long log is replayed a few times whatever is asked, so it has no short runs to give a curve.
    log = description_of(queue).log
    is_short = log is not None and log.arrivals.size <= FIRST_LOOK
    estimate, low, high = limit_near(violation, found, least, most, method.settings, follows_a_curve=is_short)
    if low is None:
        return None
    return Found(0.0, estimate, (low, high), tightest(*family(high), slas, method))


def most_load_on_log(queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], method: Method) -> Found | None:
    description = description_of(queue)
    assert description.log is not None
    logged = sum(float(member.rate) for member in description.log.classes.values())
    growing = description.log.arrivals.size * sum(float(description.classes[k].rate) for k in scaled) / logged
    affordable = max(1 + method.settings.budget / _REPLAYS_IN_BUDGET / growing, _LEAST_REACH)
    most = affordable
    if come_later(description, scaled, lowest_level(description, promises_of(queue, slas))):
        overloading = max(saturation_of(description, scaled, math.inf), 1) * SIMULATED.beyond[-1]
        most = min(most, overloading)
    found = search_log(queue, slas, scaled, load_family(queue, scaled), most, method)
    if found is None or found.binding is not None:
        return found
    if most < affordable:  # the scaled classes were far past filling the servers, and did no harm
        return Found(0.0, math.inf, (math.inf, math.inf), None)
    words = f"the SLAs are still met at {most:.3g} times the load, which is the most that the budget lets a replay try"
    warn_outside(AccuracyWarning(f"{words}. The true factor is larger; raise {the_budget()} to find it", math.inf))
    return found


def warn_if_overloaded(answer: PriorityQueue | None) -> None:
    """Warn if a replay meets its SLAs only because the log ends before the backlog is long enough."""
    if answer is not None and description_of(answer).log is not None and description_of(answer).is_overloaded:
        warn_outside(
            FitWarning(f"this answer holds only for a stretch as short as the log. {overload_note(answer.load)}")
        )
