"""Jaiswal's recursion for busy periods and completion times, one class at a time, on power series."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from .._core.errors import ModelError
from .._core.numbers import to_float, whole
from .._description.description import ClassDescription, ClassKey
from .._description.disciplines.by_class import BY_CLASS
from .._description.patterns.process import POISSON
from .._distributions.law import tree_of
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._transforms.series import Series

_UNDERSTOOD = BY_CLASS | {POISSON.name}


def classes_above(queue: PriorityQueue, c: ClassKey) -> tuple[ClassDescription, list[ClassDescription]]:
    """Return a class and the busy classes above it in order, if the paper's model describes that class."""
    description = description_of(queue)
    if description.log is not None:
        raise ModelError("this method needs a model, and not a replay: use the fit's model.queue")
    if description.schedule is not None:
        raise ModelError("this method is for a steady state, and the queue has a schedule: use number_in_system(at=t)")
    if description.replicas > 1 or description.has_callers or description.has_users:
        raise ModelError("this method is for one queue with open arrivals, and knows no replicas, callers or users")
    if description.has_restarts:
        raise ModelError("this method is for jobs that resume when preempted, and here some restart (on_preemption)")
    k = description.index(c)
    own = description.classes[k]
    pure = all(member.preemptible for member in description.classes if member.level >= own.level)
    if not pure or description.levels.count(own.level) > 1 or not description.features <= _UNDERSTOOD:
        raise ModelError(
            "this method needs Poisson arrivals at one server without vacations, and a preemptible class that has its "
            "priority to itself and only preemptible classes below it; number_in_system is exact for the other "
            "single-server models"
        )
    solver_of(queue).require_stable(k)
    above = [member for member in description.classes if member.level < own.level and member.rate]
    return own, sorted(above, key=lambda member: member.level)


class _Times(NamedTuple):
    """The last class's completion time, and the busy period of all the classes."""

    completion: Series
    busy_period: Series


def _recursion(classes: Sequence[ClassDescription], order: int) -> _Times:
    x = Series([Fraction(0), Fraction(1), *[Fraction(0)] * (order - 1)])  # the variable, -s
    above = Fraction(0)
    busy = x * 0 + 1
    for member in classes:
        rate = member.rate
        completion = tree_of(member.service).series(order).compose(x + (busy - 1) * above)
        delayed = (x - (completion - 1) * rate).revert()  # -(s + rate (1 - beta(s)))
        beta = completion.compose(delayed)
        total = rate + above
        weighted = beta * rate + busy.compose(delayed) * above
        busy = weighted / total if total else completion
        above = total
    return _Times(completion, busy)


def _moments(
    classes: Sequence[ClassDescription], time: Literal["completion", "busy_period"], order: int
) -> tuple[float, ...]:
    limit = min(tree_of(member.service).moment_limit for member in classes)
    finite = [n for n in range(1, order + 1) if n < limit]
    series = getattr(_recursion(classes, len(finite)), time)
    moments = tuple(to_float(series[n] * math.factorial(n)) for n in finite)
    return moments + (math.inf,) * (order - len(finite))


def busy_moments_of(classes: Sequence[ClassDescription], order: int) -> tuple[float, ...]:
    return _moments(classes, "busy_period", order)


def busy_period_moments(queue: PriorityQueue, c: ClassKey, order: int = 3) -> tuple[float, ...]:
    """Return the first moments of the busy period of the classes down to c, by Jaiswal's recursion.

    Parameters
    ----------
    queue : PriorityQueue
        A preemptive one.
    c : int or str
    order : int
        The number of moments.
    """
    own, classes = classes_above(queue, c)
    if own.rate or not classes:
        classes.append(own)
    return busy_moments_of(classes, whole(order, "order", 1, 20))


def completion_moments(queue: PriorityQueue, c: ClassKey, order: int = 3) -> tuple[float, ...]:
    """Return the first moments of class c's completion time. The parameters are those of `busy_period_moments`."""
    own, above = classes_above(queue, c)
    return _moments([*above, own], "completion", whole(order, "order", 1, 20))
