"""Jaiswal's recursion for busy periods and completion times, one class at a time, on power series."""

import math
from collections.abc import Sequence
from fractions import Fraction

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
    own = description.classes[k := description.index(c)]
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


def _recursion(classes: Sequence[ClassDescription], order: int) -> tuple[Series, Series]:
    """Return the last class's completion time, and the busy period of all the classes."""
    x = Series([Fraction(0), Fraction(1), *[Fraction(0)] * (order - 1)])  # the variable, -s
    above, busy = Fraction(0), x * 0 + 1
    for member in classes:
        rate = member.rate
        completion = tree_of(member.service).series(order).compose(x + (busy - 1) * above)
        delayed = (x - (completion - 1) * rate).revert()  # -(s + rate (1 - beta(s)))
        beta = completion.compose(delayed)
        busy = (beta * rate + busy.compose(delayed) * above) / (rate + above) if rate + above else completion
        above += rate
    return completion, busy


def _moments(classes: Sequence[ClassDescription], which: int, order: int) -> tuple[float, ...]:
    limit = min(tree_of(member.service).moment_limit for member in classes)
    finite = sum(n < limit for n in range(1, order + 1))
    series = _recursion(classes, finite)[which]
    return tuple(to_float(series[n] * math.factorial(n)) if n <= finite else math.inf for n in range(1, order + 1))


def busy_moments_of(classes: Sequence[ClassDescription], order: int) -> tuple[float, ...]:
    return _moments(classes, 1, order)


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
    own, above = classes_above(queue, c)
    return busy_moments_of([*above, own] if own.rate or not above else above, whole(order, "order", 1, 20))


def completion_moments(queue: PriorityQueue, c: ClassKey, order: int = 3) -> tuple[float, ...]:
    """Return the first moments of class c's completion time. The parameters are those of `busy_period_moments`."""
    own, above = classes_above(queue, c)
    return _moments([*above, own], 0, whole(order, "order", 1, 20))
