"""How much load, and how fast a server."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from .._answers.method import BUDGET, Method, answering
from .._core.audience import worded
from .._core.errors import InfeasibleError, ModelError
from .._core.frozen import with_fields
from .._core.numbers import Real, Whole
from .._description.description import ClassKey
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import slowed_in_services, users_in, with_load, with_speed
from .answers import Factor, factor_of
from .obstacles import infeasible, warn_of_risks
from .replayed import SLOWEST_REPLAY, most_load_on_log, search_log, warn_if_overloaded
from .scheduled import LOAD, SPEED, Question, search_schedule
from .search import Found, lightest, load_family, search
from .sla import SLA, check_slas
from .users import most_users
from .weighing import for_a_factor

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _method_of(queue: PriorityQueue, found: Found) -> str:
    if description_of(queue).log is not None:
        return "replay"
    return "exact" if found.interval is None else "simulate"


def _inverse(slowness: float) -> float:
    return 1 / slowness if slowness else math.inf


def _no_load_will_do(queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], method: Method) -> InfeasibleError:
    factor, idle = lightest(queue, scaled, method)
    if len(scaled) < len(queue.classes):
        where = f"with the scaled classes {idle}"
    elif idle == "idle":
        where = "by an idle system"
    else:
        where = f"by a {idle} system"
    return infeasible(with_load(queue, factor, scaled), slas, f"at any load, not even {where}", method)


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
        With `Users` it is a whole number of them over the present one, and its ``users`` is that number.

    Raises
    ------
    InfeasibleError
        If no load meets the SLAs, not even none.

    Notes
    -----
    An exact search is to a relative 1e-8 or better, or 1e-6 with large empirical laws, and ends on the side that meets
    the SLAs. Beyond that, the factor is as accurate as the probabilities behind it. Where jobs can be lost, the search
    goes up to a load of 10,000, or of 16 if it is simulated, and warns if the SLAs still hold there.

    On a schedule the search walks outward from the given queue, and may pass a load of 1. If it outgrows the exact
    solver, all of it is simulated.

    The models of a simulated search all meet the same random jobs, of which up to 120 MB are kept. Short runs, from
    131,072 jobs, show how fast the SLAs' margin changes with the factor. One run near the answer is then lengthened
    until it is precise enough, and each end of the interval is tried with as many jobs. Where the margin leaps, as at
    an atom or a collapse, more runs are needed.

    Several scaled classes of `Users` keep their proportions.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue.from_rates([1], service_rate=100)
    >>> round(ls.max_load(queue, [ls.SLA(1, 99, within=0.1)]), 6)
    53.948298
    """
    description = description_of(queue)
    description.require_limited_servers(worded("max_load", "--find load"))
    promised = check_slas(slas)
    scaled = range(len(queue.classes)) if classes is None else set(description.indices(classes))
    if not any(description.classes[k].rate for k in scaled):
        raise ModelError("the classes to scale have no arrivals, so no factor changes the load")
    with answering(method, seed, budget, executor) as asked:
        chosen = for_a_factor(queue, promised, asked)
        users = None
        found: Found | None
        if users_in(queue, scaled):
            found, users = most_users(queue, promised, scaled, chosen)
        elif chosen.used_for(solver_of(queue)) == "replay":
            found = most_load_on_log(queue, promised, scaled, chosen)
        elif queue.schedule is not None:
            found = search_schedule(Question(queue, promised, scaled, load_family(queue, scaled), LOAD), chosen)
        else:
            found = search(queue, promised, scaled, load_family(queue, scaled), chosen)
        if found is None:
            raise _no_load_will_do(queue, promised, scaled, chosen)
        loaded = None if found.high == math.inf else with_load(queue, found.high, scaled)
        warn_of_risks(loaded, promised, chosen)
    warn_if_overloaded(loaded)
    factor = factor_of(found.high, found.binding, loaded, found.low, found.interval, _method_of(queue, found))
    return with_fields(factor, users=users, _why_simulated=chosen.why)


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

    Vacations, bursts, patience, thinking, a caller's times and the steps of a schedule keep their length. On a replay
    with losses or priorities, a slightly faster server can do worse. The answer is then the speed beyond which every
    speed that was tried meets the SLAs.

    The parameters, the result and the error are as for `max_load`. Below 1, a slower server would do.
    """
    description_of(queue).require_limited_servers(worded("min_speed", "--find speed"))
    scaled = range(len(queue.classes))
    promised = check_slas(slas)

    def in_services(slowness: float) -> tuple[PriorityQueue, float]:
        return slowed_in_services(queue, slowness), 1 / slowness

    def in_seconds(slowness: float) -> tuple[PriorityQueue, float]:
        """A log or a schedule keeps its own clock."""
        return with_speed(queue, 1 / slowness), 1.0

    with answering(method, seed, budget, executor) as asked:
        chosen = for_a_factor(queue, promised, asked)
        if chosen.used_for(solver_of(queue)) == "replay":
            found = search_log(queue, promised, scaled, in_seconds, SLOWEST_REPLAY, chosen)
        elif queue.schedule is not None:
            found = search_schedule(Question(queue, promised, scaled, in_seconds, SPEED), chosen)
        else:
            found = search(queue, promised, scaled, in_services, chosen)
        if found is None:
            slowness, idle = lightest(queue, scaled, chosen)
            circumstance = f"at any speed, not even by a server so fast that it is {idle}"
            raise infeasible(with_speed(queue, 1 / max(slowness, 1e-9)), promised, circumstance, chosen)
        speed = _inverse(found.high)
        faster = with_speed(queue, speed) if speed else None
        warn_of_risks(faster, promised, chosen)
    interval = None
    if found.interval is not None:
        least_slow, slowest = found.interval
        interval = (_inverse(slowest), _inverse(least_slow))
    warn_if_overloaded(faster)
    factor = factor_of(speed, found.binding, faster, _inverse(found.low), interval, _method_of(queue, found))
    return with_fields(factor, _why_simulated=chosen.why)
