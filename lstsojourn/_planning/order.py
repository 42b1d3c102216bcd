"""Which class should go first."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations

from .._core.errors import InfeasibleError, ModelError
from .._core.numbers import Real, Reals, each, non_negative
from .._distributions.law import tree_of
from .._queues.queue import PriorityQueue, check_queue, description_of
from .check import is_met
from .sla import SLA, check_slas, moved_to

_MOST_TO_BACKTRACK = 8
Costs = Reals | Mapping[int, Real] | Mapping[str, Real] | Mapping[int | str, Real]


def _reordered(queue: PriorityQueue, order: Sequence[int]) -> PriorityQueue:
    return queue._replace(classes=[queue.classes[k]._replace(name=queue.names[k], priority=None) for k in order])


def _c_mu_order(queue: PriorityQueue, costs: Costs | None) -> list[int]:
    count = len(queue.classes)
    weights = dict.fromkeys(range(count), Fraction(1))
    if isinstance(costs, Mapping):
        weights = {
            description_of(queue).index(c): non_negative(cost, f"the cost of class {c!r}") for c, cost in costs.items()
        }
    elif costs is not None:
        weights = dict(enumerate(each(costs, "costs", non_negative)))
    if len(weights) != count:
        raise ModelError(f"costs must have one entry for each of the {count} classes, not {len(weights)}")
    return sorted(range(count), key=lambda k: -weights[k] / tree_of(queue.classes[k].service).mean)


def _fits(queue: PriorityQueue, slas: list[SLA], order: Sequence[int]) -> bool:
    trial = _reordered(queue, order) if slas else queue
    return all(is_met(trial, sla) for sla in slas)


def _audsley(
    queue: PriorityQueue, slas: list[list[SLA]], free: list[int], below: Sequence[int] = ()
) -> list[int] | None:
    """Fill the lowest free priority first. A class's times depend on which classes are above it, not on their order."""
    free, order = list(free), list(below)
    while free:
        lowest = next(
            (k for k in reversed(free) if _fits(queue, slas[k], [*(j for j in free if j != k), k, *order])), None
        )
        if lowest is None:
            return None
        free.remove(lowest)
        order.insert(0, lowest)
    return order


def _under_overload(queue: PriorityQueue, slas: list[list[SLA]], preferred: list[int]) -> list[int] | None:
    """Try each choice of the classes that starve, and of the one above them that takes the time that is left."""
    optional = [k for k in preferred if not slas[k]]
    for size in range(len(optional) if len(preferred) <= _MOST_TO_BACKTRACK else 0):
        for starved in combinations(optional, size):
            for marginal in (k for k in optional if k not in starved):
                stable = [k for k in preferred if k != marginal and k not in starved]
                load = sum(description_of(queue).loads[k] for k in stable)
                if load < 1 <= load + description_of(queue).loads[marginal] and (
                    order := _audsley(queue, slas, stable, [marginal, *starved])
                ):
                    return order
    return None


def best_order(
    queue: PriorityQueue, slas: SLA | Sequence[SLA] | None = None, *, costs: Costs | None = None
) -> PriorityQueue:
    """Return the queue with its classes in the best order of priority.

    Each class gets a priority of its own. One without a name is named after its old position, as in ``"2"``, so that
    it can still be found; an SLA that gives a position refers to the old order.

    Parameters
    ----------
    queue : PriorityQueue
    slas : SLA or sequence of SLA, optional
        The order must meet these. If the present one does and there are no costs, it is kept.
    costs : sequence or dict of float, optional
        What a job of each class costs for each unit of time in the system; equal by default. Classes go by
        cost / mean service, the c-mu rule. It minimises the mean cost without preemption, and with preemption for
        exponential service. With SLAs too, it is departed from only where they demand.

    Raises
    ------
    InfeasibleError
        If no order meets the SLAs.
    """
    check_queue(queue)
    if not description_of(queue).discipline.ranks_classes:
        raise ModelError(
            f"under {queue.discipline} the order of the classes has no effect: choose a priority discipline"
        )
    if slas is None or (isinstance(slas, Sequence) and not slas):
        return _reordered(queue, _c_mu_order(queue, costs))
    promises = check_slas(slas)
    by_class: list[list[SLA]] = [[] for _ in queue.classes]
    for sla in promises:
        if sla.job_class is None:
            raise ModelError("best_order needs SLAs on single classes, not on all classes together")
        k = description_of(queue).index(sla.job_class)
        by_class[k].append(moved_to(queue.names[k], sla))
    count = len(queue.classes)
    preferred = (
        sorted(range(count), key=description_of(queue).levels.__getitem__)
        if costs is None
        else _c_mu_order(queue, costs)
    )
    order = _audsley(queue, by_class, preferred)
    # Under overload the order of the classes below matters too, since it decides which of them is in service.
    entangled = queue.load >= 1 and not all(c.preemptible for c in description_of(queue).classes) and queue.servers == 1
    if order is None and entangled:
        order = _under_overload(queue, by_class, preferred)
    if order is not None:
        return _reordered(queue, order)
    if all(is_met(queue, sla) for sla in promises):  # sharing a priority can do what no strict order does
        return queue
    searched = "was found to meet" if entangled and count > _MOST_TO_BACKTRACK else "meets"
    raise InfeasibleError(f"no order of the classes {searched} every SLA; max_load and min_speed tell what would")
