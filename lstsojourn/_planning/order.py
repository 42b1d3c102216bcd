"""Which class should go first."""

from collections.abc import Callable, Sequence
from itertools import combinations, permutations
from typing import TYPE_CHECKING

from .._answers.collapse import warn_of_a_collapse
from .._answers.method import BUDGET, Method, answering
from .._answers.verdicts import Verdict
from .._core.audience import worded
from .._core.errors import InfeasibleError, ModelError
from .._core.numbers import Real, Whole
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .cheapest import MOST_TO_PERMUTE, Costs, can_lose_work, cheapest_order, reordered
from .check import verdict_of
from .shortcuts import FEEDBACK
from .sla import SLA, check_slas, moved_to
from .weighing import for_an_order

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: How the advice begins that follows when no order will do.
OTHER_CHANGES = "Another change may do it"
# Under overload, every choice of the classes that starve is tried up to this number of classes.
_MOST_TO_BACKTRACK = 8


def _preferred_order(queue: PriorityQueue, costs: Costs | None, method: Method) -> list[int]:
    if costs is not None:
        return cheapest_order(queue, costs, method)
    levels = description_of(queue).levels
    return sorted(range(len(levels)), key=levels.__getitem__)


#: Says whether some SLAs are met with the classes in an order.
_Fits = Callable[[list[SLA], Sequence[int]], bool]


def _audsley(fits: _Fits, slas: list[list[SLA]], free: list[int], below: Sequence[int] = ()) -> list[int] | None:
    """Fill the lowest free priority first. A class's times depend on which classes are above it, not on their order."""
    free = list(free)
    order = list(below)
    while free:
        lowest = next((k for k in reversed(free) if fits(slas[k], [*(j for j in free if j != k), k, *order])), None)
        if lowest is None:
            return None
        free.remove(lowest)
        order.insert(0, lowest)
    return order


def _under_overload(fits: _Fits, queue: PriorityQueue, slas: list[list[SLA]], preferred: list[int]) -> list[int] | None:
    """Try each choice of the classes that starve, and of the one above them that takes the time that is left."""
    if len(preferred) > _MOST_TO_BACKTRACK:
        return None
    loads = description_of(queue).loads
    optional = [k for k in preferred if not slas[k]]
    for size in range(len(optional)):
        for starved in combinations(optional, size):
            for marginal in (k for k in optional if k not in starved):
                stable = [k for k in preferred if k != marginal and k not in starved]
                load = sum(loads[k] for k in stable)
                if load >= 1 or load + loads[marginal] < 1:
                    continue
                if order := _audsley(fits, slas, stable, [marginal, *starved]):
                    return order
    return None


def _is_coupled(queue: PriorityQueue) -> bool:
    """Return whether a class's times depend on the order of the others too, even where they are exact."""
    description = description_of(queue)
    if description.servers > 1 and len({member.preemptible for member in description.classes}) > 1:
        return True
    if description.patterns or description.has_losses:
        return True
    return bool(description.features & FEEDBACK) or can_lose_work(queue)


def _meeting(queue: PriorityQueue, slas: list[SLA], preferred: list[int], method: Method) -> PriorityQueue:
    """Return the queue in an order that meets the SLAs, as near to the preferred one as they allow."""
    description = description_of(queue)
    verdicts = set()
    by_class: list[list[SLA]] = [[] for _ in queue.classes]
    for sla in slas:
        if sla.job_class is None:
            raise ModelError(
                f"{worded('best_order', '--find order')} needs SLAs on single classes, not on all classes together"
            )
        k = description.index(sla.job_class)
        by_class[k].append(moved_to(queue.names[k], sla))

    def fits(some: list[SLA], order: Sequence[int]) -> bool:
        if not some:
            return True
        verdict = verdict_of(reordered(queue, order), some, method)
        verdicts.add(verdict)
        return verdict is Verdict.MET

    order = _audsley(fits, by_class, preferred)
    exhaustive = True
    has_blocking = not all(member.preemptible for member in description.classes)
    if _is_coupled(queue) or method.simulates(solver_of(reordered(queue, preferred))):
        everything = [sla for group in by_class for sla in group]
        exhaustive = len(preferred) <= MOST_TO_PERMUTE
        if order is None or not fits(everything, order):
            orders = permutations(preferred) if exhaustive else ()
            order = next((list(trial) for trial in orders if fits(everything, trial)), None)
    elif order is None and description_of(queue).load >= 1 and queue.servers == 1 and has_blocking:
        # Under overload the order of the classes below matters too, since it decides which of them is in service.
        order = _under_overload(fits, queue, by_class, preferred)
        exhaustive = len(preferred) <= _MOST_TO_BACKTRACK
    if order is not None:
        return reordered(queue, order)
    if verdict_of(queue, slas, method) is Verdict.MET:  # sharing a priority can do what no strict order does
        return queue
    if Verdict.CLOSE in verdicts:
        meets = "surely meets"
    elif exhaustive:
        meets = "meets"
    else:
        meets = "was found to meet"
    tools = worded("max_load, min_speed, min_servers and best_aging tell", "--find load,speed,servers,aging tells")
    remedy = f"{OTHER_CHANGES}: {tools} which"
    raise InfeasibleError(f"no order of the classes {meets} every SLA. {remedy}")


def best_order(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA] | None = None,
    *,
    costs: Costs | None = None,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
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
        exponential service. Where preempted jobs restart, the orders' mean costs are compared instead: all orders of up
        to four classes, and beyond that until moving no one class helps. With SLAs too, the cheapest order is departed
        from only where they demand.
    method, seed, budget, executor
        As for `check`. An order that is too close to call does not count as meeting the SLAs.

    Raises
    ------
    InfeasibleError
        If no order meets the SLAs.

    Notes
    -----
    With SLAs, the lowest priority is filled first, as in Audsley's method. That finds an order whenever there is one,
    in at most P(P + 1)/2 trials for P classes, with two exceptions:

    - Under overload with jobs that cannot be interrupted, the order of the starved classes matters too. It is searched
      in full only for up to 8 classes.
    - On several servers, with callers, users or restarts, or under an arrival pattern, the order of the other classes
      bears on a class too. The result is then checked against all the SLAs, and if that fails, every order is tried for
      up to four classes.
    """
    check_queue(queue)
    discipline = description_of(queue).discipline
    if not discipline.ranks_classes:
        remedy = "choose a priority discipline" + worded("", ", as with --discipline non-preemptive")
        if discipline.ages:
            remedy = f"{worded('best_aging', '--find aging')} finds their slopes"
        raise ModelError(f"under {queue.discipline} the order of the classes has no effect: {remedy}")
    with answering(method, seed, budget, executor) as chosen:
        if slas is None or (isinstance(slas, Sequence) and not slas):
            best = reordered(queue, cheapest_order(queue, costs, chosen))
        else:
            promised = check_slas(slas)
            weighed = for_an_order(queue, promised, chosen)
            weighed.warn_if_unasked()
            best = _meeting(queue, promised, _preferred_order(queue, costs, chosen), weighed)
        warn_of_a_collapse(description_of(best), chosen.settings)
    return best
