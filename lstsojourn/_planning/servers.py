"""How many servers."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

from .._answers.method import BUDGET, answering
from .._answers.verdicts import Verdict, worst_violation
from .._core.errors import FitWarning, warn_outside
from .._core.numbers import Real, Whole
from .._queues.queue import MOST_SERVERS, PriorityQueue, check_queue, description_of, solver_of
from .._simulation.recorded import is_drawn
from .answers import ServerCount, server_count
from .check import answers_for, promises_of, verdict_of
from .obstacles import infeasible, tightest, warn_if_shedding
from .replayed import warn_if_overloaded
from .sla import SLA, check_slas

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Below this load, the largest number of servers leaves no job waiting, so more could not help.
_NO_WAITING = 0.9
# With this many servers at this load, not one job in a billion waits.
_MANY, _ALL_BUT_IDLE = 16, 0.1
_ONLY_AN_ESTIMATE = (
    "The number of servers is one more than the best estimate, and is not certain. An SLA is so near to the service "
    "time itself that this log cannot settle it."
)


def with_servers(queue: PriorityQueue, servers: int) -> PriorityQueue:
    """Change the servers. The capacity stays, unless it would be too small or the queue has no waiting room."""
    if queue.capacity is not None and (queue.capacity == queue.servers or queue.capacity < servers):
        return queue._replace(servers=servers, capacity=servers)
    return queue._replace(servers=servers)


def _fewest(queue: PriorityQueue, is_enough: Callable[[int], bool]) -> int | None:
    """Return None if no number of servers is enough."""
    too_few, enough = 0, 1
    while not is_enough(enough):
        if enough == MOST_SERVERS:
            return None
        too_few = enough
        # Once no job waits, the numbers on the way to the limit would all give the same verdict.
        idle = with_servers(queue, enough).load < _ALL_BUT_IDLE and enough >= _MANY
        enough = MOST_SERVERS if idle else min(2 * enough, MOST_SERVERS)
    return bisect_left(range(enough), True, too_few + 1, key=is_enough)


def min_servers(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> ServerCount:
    """Return the fewest servers with which every SLA is met.

    The parameters are as for `check`. Each number of servers is judged exactly if it can be, so the search may start
    exactly and go on by simulation. A number that is too close to call counts as too few. If a log leaves its service
    times open, that adds one server at most, and a `FitWarning` says so if even that number is not certain.

    A capacity stays as it is, and rises only if the servers outnumber it. A queue with no waiting room keeps none, so
    there the capacity follows the servers.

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
    promised = check_slas(slas)
    with answering(method, seed, budget, executor) as chosen:

        @cache
        def verdict(servers: int) -> Verdict:
            return verdict_of(with_servers(queue, servers), promised, chosen)

        def seems_enough(servers: int) -> bool:
            staffed = with_servers(queue, servers)
            promises = promises_of(staffed, promised)
            return worst_violation(answers_for(staffed, promises, chosen), promises).estimate <= 0

        doubt = ""
        fewest = _fewest(queue, lambda servers: verdict(servers) is Verdict.MET)
        # More servers do not narrow what a log leaves open about the service itself, so they would only be wasted.
        is_open = (log := description_of(queue).log) is not None and bool(log.versions)
        if is_open and (likely := _fewest(queue, seems_enough)) and (fewest is None or fewest > likely + 1):
            fewest = min(likely + 1, MOST_SERVERS)
            doubt = _ONLY_AN_ESTIMATE
        if fewest is None:
            crowd = with_servers(queue, MOST_SERVERS)
            idle = crowd.load < _NO_WAITING
            why = "by any number of servers, not even by an idle system" if idle else f"by {MOST_SERVERS:,} servers"
            raise infeasible(crowd, promised, why, chosen)
        if doubt:
            warn_outside(FitWarning(doubt))
        staffed = with_servers(queue, fewest)
        binding = tightest(with_servers(queue, fewest - 1), 1.0, promised, chosen) if fewest > 1 else None
        warn_if_overloaded(staffed)
        warn_if_shedding(staffed, promised, chosen)
        used = chosen.used_for(solver_of(staffed))
        if used == "exact" or (used == "replay" and not is_drawn(description_of(staffed))):
            return server_count(staffed, binding, None, used)
        perhaps = fewest
        while perhaps > 1 and verdict(perhaps - 1) is not Verdict.MISSED:
            perhaps -= 1
        return server_count(staffed, binding, (perhaps, fewest), used, doubt)
