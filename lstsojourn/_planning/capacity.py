"""How much load, how fast a server, and how many servers."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence

import numpy as np

from .._core.errors import InfeasibleError, ModelError
from .._description.description import ClassKey
from .._queues.queue import MOST_SERVERS, PriorityQueue, check_queue, description_of
from .answers import Factor, ServerCount, factor_of, server_count
from .check import is_met, promised_time, violation
from .scan import Range, feasible_range
from .sla import SLA, check_slas, terms_of

_IDLE = 1e-15
# Shares of the way to saturation: even steps, and finer ones at both ends.
_SHARES = [
    _IDLE,
    1e-9,
    1e-6,
    1e-4,
    1e-3,
    1e-2,
    *np.linspace(0.04, 0.96, 24).tolist(),
    0.98,
    0.99,
    0.999,
    1 - 1e-5,
    1 - 1e-9,
]


def with_load(queue: PriorityQueue, factor: float, scaled: Collection[int] | None = None) -> PriorityQueue:
    """Multiply the arrival rates of some classes, or of all."""
    classes = [
        member._replace(arrival_rate=member.arrival_rate * factor) if scaled is None or k in scaled else member
        for k, member in enumerate(queue.classes)
    ]
    return queue._replace(classes=classes)


def _saturation(queue: PriorityQueue, scaled: Collection[int], level: float) -> float:
    """Return the factor at which the classes down to a level fill the servers."""
    loads = [
        (k in scaled, float(load))
        for k, load in enumerate(description_of(queue).loads)
        if description_of(queue).levels[k] <= level
    ]
    growing, fixed = (sum(load for grows, load in loads if grows == wanted) for wanted in (True, False))
    return (1 - fixed) / growing if growing else math.inf


def _search(
    queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], worst: Callable[[float], float]
) -> Range | None:
    """Search the factor on some classes' loads. The result's upper end is infinite if no SLA ever binds."""
    lowest = max(
        description_of(queue).levels[description_of(queue).index(s.job_class)]
        if s.job_class is not None
        else max(description_of(queue).levels)
        for s in slas
    )
    top = _saturation(queue, scaled, lowest)
    # Each level that stops keeping up changes who is in service, so the search is fine between such points.
    turns = sorted(
        {
            x
            for level in set(description_of(queue).levels)
            if level >= lowest and 0 < (x := _saturation(queue, scaled, level)) < math.inf
        }
    )
    if top <= 0:
        return None
    marks = [0.0, *(turns or [1.0])]
    grid = [a + (b - a) * share for a, b in itertools.pairwise(marks) for share in _SHARES]
    if top == math.inf:
        grid += (marks[-1] * 2.0 ** np.arange(0.5, 50, 1.5)).tolist()
    # More load can help only by displacing something worse: a vacation, a lower job, or a slower class in an average.
    blocking = any(not member.preemptible and member.level > lowest for member in description_of(queue).classes)
    monotone = queue.vacation is None and not blocking and all(sla.job_class is not None for sla in slas)
    found = feasible_range(worst, sorted(set(grid)), monotone)
    return found._replace(high=math.inf) if found and top == math.inf and found.high == max(grid) else found


def _tightest(queue: PriorityQueue, slas: list[SLA], stretch: float = 1.0) -> SLA:
    return max(slas, key=lambda sla: violation(queue, sla, stretch))


def _infeasible(queue: PriorityQueue, slas: list[SLA], circumstance: str) -> InfeasibleError:
    sla = _tightest(queue, slas)
    time = promised_time(queue, sla)
    reached = (
        "its class is unstable" if time is None else f"the percentile is {time.isf(terms_of(sla).allowed_share):.6g}"
    )
    return InfeasibleError(f'the SLA "{sla}" cannot be met {circumstance}: there {reached}')


def max_load(queue: PriorityQueue, slas: SLA | Sequence[SLA], *, classes: Collection[ClassKey] | None = None) -> Factor:
    """Return the largest factor on the arrival rates at which every SLA is met.

    Parameters
    ----------
    queue : PriorityQueue
    slas : SLA or sequence of SLA
    classes : sequence of int or str, optional
        The classes whose arrivals grow. By default, all.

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
    check_queue(queue)
    promises = check_slas(slas)
    scaled = range(len(queue.classes)) if classes is None else set(description_of(queue).indices(classes))
    if not any(queue.classes[k].arrival_rate for k in scaled):
        raise ModelError("the classes to scale have no arrivals, so no factor changes the load")

    def worst(factor: float) -> float:
        loaded = with_load(queue, factor, scaled)
        return max(violation(loaded, sla) for sla in promises)

    found = _search(queue, promises, scaled, worst)
    if found is None:
        idle = "by an idle system" if len(scaled) == len(queue.classes) else "with the scaled classes idle"
        raise _infeasible(with_load(queue, _IDLE, scaled), promises, f"at any load, not even {idle}")
    if found.high == math.inf:
        return factor_of(math.inf, None, None, found.low)
    binding = _tightest(with_load(queue, found.high * (1 + 1e-8), scaled), promises)
    return factor_of(found.high, binding, with_load(queue, found.high, scaled), found.low)


def min_speed(queue: PriorityQueue, slas: SLA | Sequence[SLA]) -> Factor:
    """Return the smallest factor on the servers' speed at which every SLA is met. Vacations keep their length.

    The parameters, the result and the error are as for `max_load`. Below 1, a slower server would do.
    """
    check_queue(queue)
    promises = check_slas(slas)

    def rescaled(slowness: float) -> PriorityQueue:
        """Measure time in services. The laws then stay as they are, with all that they have computed."""
        return with_load(queue, slowness)._replace(vacation=queue.vacation and queue.vacation / slowness)

    def worst(slowness: float) -> float:
        other = rescaled(slowness)
        return max(violation(other, sla, 1 / slowness) for sla in promises)

    def with_speed(speed: float) -> PriorityQueue:
        return queue._replace(classes=[member._replace(service=member.service / speed) for member in queue.classes])

    found = _search(queue, promises, range(len(queue.classes)), worst)
    if found is None:
        raise _infeasible(with_speed(1e9), promises, "at any speed, not even by a server so fast that it is idle")
    holds_to = 1 / found.low if found.low else math.inf
    if found.high == math.inf:
        return factor_of(0.0, None, None, holds_to)
    beyond = found.high * (1 + 1e-8)
    binding = _tightest(rescaled(beyond), promises, 1 / beyond)
    return factor_of(1 / found.high, binding, with_speed(1 / found.high), holds_to)


def min_servers(queue: PriorityQueue, slas: SLA | Sequence[SLA]) -> ServerCount:
    """Return the fewest servers with which every SLA is met.

    Beyond one server, the classes must share one exponential rate. The parameters are as for `max_load`.

    Returns
    -------
    ServerCount
        An int, whose ``binding`` is the SLA that sets it.

    Raises
    ------
    InfeasibleError
        If an SLA is shorter than the service itself allows, or 10,000 servers are too few.
    """
    check_queue(queue)
    promises = check_slas(slas)

    def enough(servers: int) -> bool:
        staffed = queue._replace(servers=servers)
        return all(is_met(staffed, sla) for sla in promises)

    low, high = 0, 1
    while not enough(high):
        if high == MOST_SERVERS:
            crowd = queue._replace(servers=high)
            why = "by any number of servers, not even by an idle system" if crowd.load < 0.9 else f"by {high:,} servers"
            raise _infeasible(crowd, promises, why)
        low, high = high, min(2 * high, MOST_SERVERS)
    fewest = bisect_left(range(high), True, low + 1, key=enough)
    binding = _tightest(queue._replace(servers=fewest - 1), promises) if fewest > 1 else None
    return server_count(queue._replace(servers=fewest), binding)
