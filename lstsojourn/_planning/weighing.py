"""Choosing one method for a whole search, by what its many trials would cost."""

import math
from collections.abc import Sequence

from .._answers.answers import Promise
from .._answers.method import Method
from .._answers.weighing import PATIENCE, Work, exact_seconds
from .._description.disciplines.by_wait import ACCUMULATING
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.rows import mean_service
from .._queues.scaling import with_load
from .check import promises_of
from .sla import SLA
from .variants import under

# The models that an exact search looks at: for a factor, for a count near each of its likely ends, and for slopes.
_TRIALS_OF_A_FACTOR = 12
_TRIALS_OF_A_COUNT = 2
_TRIALS_OF_SLOPES = 30
# The load at which a search is taken to end lies between these.
_LIGHTEST = 0.5
_HEAVIEST = 0.999


def _work_of(promises: Sequence[Promise], trials: int) -> Work:
    return Work([promise.statistic for promise in promises], trials, by_step=True)


def _likely_load(queue: PriorityQueue, promises: Sequence[Promise]) -> float:
    """Return the load at which an SLA would break if times were exponential, with a mean as in heavy traffic."""
    description = description_of(queue)
    spare = 0.0
    for (time, k, tail), limit, _ in promises:
        if time in ("sojourn", "waiting") and limit:
            size = mean_service(description) if k is None else description.classes[k].service.mean()
            means = -math.log(tail) if tail else 1.0
            spare = max(spare, means * size / (limit * description.servers))
    if not spare:
        return _LIGHTEST
    return min(max(1 - spare, _LIGHTEST), _HEAVIEST)


def for_a_factor(queue: PriorityQueue, slas: Sequence[SLA], method: Method) -> Method:
    """A simulation is judged at the load where the search will end, which may be far from the present one."""
    description = description_of(queue)
    if method.name != "auto" or not description.load:
        return method
    promises = promises_of(queue, slas)
    work = _work_of(promises, _TRIALS_OF_A_FACTOR)
    if description.schedule is None and not description.has_users:
        if not description.is_overloaded and exact_seconds(solver_of(queue), work) <= PATIENCE / 2:
            return method
        queue = with_load(queue, _likely_load(queue, promises) / description.load)
    return method.weighed([solver_of(queue)], work)


def for_a_count(likely: Sequence[PriorityQueue], slas: Sequence[SLA], method: Method) -> Method:
    """`likely` has the queue with some numbers of servers or replicas that the search will come near."""
    work = _work_of(promises_of(likely[0], slas), _TRIALS_OF_A_COUNT)
    return method.weighed(list(map(solver_of, likely)), work)


def for_an_order(queue: PriorityQueue, slas: Sequence[SLA], method: Method) -> Method:
    """Each class is tried in about half of the places."""
    trials = math.ceil(len(queue.classes) / 2)
    return method.weighed([solver_of(queue)], _work_of(promises_of(queue, slas), trials))


def for_slopes(queue: PriorityQueue, slas: Sequence[SLA], method: Method) -> Method:
    aging = under(queue, ACCUMULATING.name)
    return method.weighed([solver_of(aging)], _work_of(promises_of(aging, slas), _TRIALS_OF_SLOPES))
