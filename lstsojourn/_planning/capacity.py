"""How much load, and how fast a server."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from .._answers.method import BUDGET, answering
from .._core.errors import ModelError
from .._core.numbers import Real, Whole
from .._description.description import ClassKey
from .._description.patterns.pattern import stretched
from .._queues.queue import PriorityQueue, description_of, solver_of
from .answers import Factor, factor_of
from .obstacles import infeasible, warn_if_shedding
from .replayed import SLOWEST_REPLAY, most_load_on_log, search_log, warn_if_overloaded
from .search import Found, lightest, search, with_load
from .sla import SLA, check_slas

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _method_of(queue: PriorityQueue, found: Found) -> str:
    if description_of(queue).log is not None:
        return "replay"
    return "exact" if found.interval is None else "simulate"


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
        if chosen.used_for(solver_of(queue)) == "replay":
            found = most_load_on_log(queue, promised, scaled, chosen)
        else:
            found = search(queue, promised, scaled, lambda factor: (with_load(queue, factor, scaled), 1.0), chosen)
        if found is None:
            factor, idle = lightest(queue, scaled, chosen)
            system = f"by {'an' if idle == 'idle' else 'a'} {idle} system"
            where = system if len(scaled) == len(queue.classes) else f"with the scaled classes {idle}"
            raise infeasible(with_load(queue, factor, scaled), promised, f"at any load, not even {where}", chosen)
        loaded = None if found.high == math.inf else with_load(queue, found.high, scaled)
        warn_if_shedding(loaded, promised, chosen)
    warn_if_overloaded(loaded)
    return factor_of(found.high, found.binding, loaded, found.low, found.interval, _method_of(queue, found))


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

    Vacations, bursts and patience keep their length. On a replay with losses or priorities, a slightly faster server
    can do worse. The answer is then the speed beyond which every speed that was tried meets the SLAs.

    The parameters, the result and the error are as for `max_load`. Below 1, a slower server would do.
    """
    scaled, promised = range(len(description_of(queue).classes)), check_slas(slas)

    def in_services(slowness: float) -> tuple[PriorityQueue, float]:
        """Measure time in services. The laws then stay as they are, with all that they have computed."""
        vacation = None if queue.vacation is None else queue.vacation / slowness
        classes = [
            c._replace(arrivals=stretched(c.arrivals, 1 / slowness), patience=c.patience and c.patience / slowness)
            for c in with_load(queue, slowness).classes
        ]
        return queue._replace(
            classes=classes, vacation=vacation, arrivals=stretched(queue.arrivals, 1 / slowness)
        ), 1 / slowness

    def with_speed(speed: float) -> PriorityQueue:
        return queue._replace(classes=[member._replace(service=member.service / speed) for member in queue.classes])

    def inverse(slowness: float) -> float:
        return 1 / slowness if slowness else math.inf

    with answering(method, seed, budget, executor) as chosen:
        if chosen.used_for(solver_of(queue)) == "replay":
            found = search_log(queue, promised, scaled, lambda x: (with_speed(1 / x), 1.0), SLOWEST_REPLAY, chosen)
        else:
            found = search(queue, promised, scaled, in_services, chosen)
        if found is None:
            slowness, idle = lightest(queue, scaled, chosen)
            circumstance = f"at any speed, not even by a server so fast that it is {idle}"
            raise infeasible(with_speed(1 / max(slowness, 1e-9)), promised, circumstance, chosen)
        speed = inverse(found.high)
        faster = with_speed(speed) if speed else None
        warn_if_shedding(faster, promised, chosen)
    interval = None if found.interval is None else (inverse(found.interval[1]), inverse(found.interval[0]))
    warn_if_overloaded(faster)
    return factor_of(speed, found.binding, faster, inverse(found.low), interval, _method_of(queue, found))
