"""The order of the classes in which their times cost least."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import permutations

from .._answers.method import Method
from .._core.errors import ModelError
from .._core.numbers import Real, Reals, each, non_negative
from .._description.outcomes import STAY
from .._description.restarts import RESUME
from .._distributions.law import tree_of
from .._queues.queue import PriorityQueue, description_of, solver_of

#: Where the order of the other classes bears on a class too, every order is tried up to this number of classes.
MOST_TO_PERMUTE = 4
Costs = Reals | Mapping[int, Real] | Mapping[str, Real] | Mapping[int | str, Real]
Order = tuple[int, ...]


def reordered(queue: PriorityQueue, order: Sequence[int]) -> PriorityQueue:
    return queue._replace(classes=[queue.classes[k]._replace(name=queue.names[k], priority=None) for k in order])


def can_lose_work(queue: PriorityQueue) -> bool:
    """Return whether some order makes jobs restart. The present one need not, if their class is the first."""
    described = description_of(queue).classes
    return any(c.on_preemption != RESUME and d.preemptible for c, d in zip(queue.classes, described, strict=True))


def _weights(queue: PriorityQueue, costs: Costs | None) -> dict[int, Fraction]:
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
    return weights


def _c_mu_order(queue: PriorityQueue, weights: Mapping[int, Fraction]) -> Order:
    work = [member.calls * tree_of(member.service).mean for member in description_of(queue).classes]
    return tuple(sorted(range(len(work)), key=lambda k: -weights[k] / work[k]))


def _moves(order: Order) -> Iterator[Order]:
    """Yield the orders in which one class has another place."""
    for k in order:
        others = tuple(j for j in order if j != k)
        for place in range(len(order)):
            yield (*others[:place], k, *others[place:])


def _cheapest_with_restarts(queue: PriorityQueue, weights: Mapping[int, Fraction], method: Method) -> Order:
    """The c-mu rule knows nothing of lost work, and may put a class where it can never finish a job."""

    @cache
    def cost_of(order: Order) -> tuple[int, int, float]:
        """Return the number of unstable classes, the number of infinite costs, and the sum of the others."""
        solver = solver_of(reordered(queue, order))
        arriving = [place for place, member in enumerate(solver.description.classes) if member.rate]
        times = ("sojourn", STAY) if solver.description.has_users else ("sojourn",)
        answers = method.answers(solver, [(time, place) for place in arriving for time in times])
        stable = list(filter(answers.is_stable, arriving))
        costs = [
            float(weights[order[place]]) * answers.rate(place).estimate * answers.mean("sojourn", place).estimate
            for place in stable
            if weights[order[place]]
        ]
        finite = list(filter(math.isfinite, costs))
        return len(arriving) - len(stable), len(costs) - len(finite), sum(finite)

    order = _c_mu_order(queue, weights)
    if len(order) <= MOST_TO_PERMUTE:
        return min(permutations(order), key=cost_of)
    while cost_of(nearby := min(_moves(order), key=cost_of)) < cost_of(order):
        order = nearby
    return order


def cheapest_order(queue: PriorityQueue, costs: Costs | None, method: Method) -> list[int]:
    weights = _weights(queue, costs)
    if can_lose_work(queue):
        return list(_cheapest_with_restarts(queue, weights, method))
    return list(_c_mu_order(queue, weights))
