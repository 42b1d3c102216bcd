"""Jaiswal's recursion for busy periods and completion times, one class at a time, on power series."""

import math
from collections.abc import Sequence
from fractions import Fraction

from .._core.errors import ModelError
from .._core.numbers import to_float, whole
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, check_queue
from .._transforms.series import Series


def classes_above(queue: PriorityQueue, c: int | str) -> tuple[int, list[JobClass]]:
    """Return a class's index and the busy classes above it in order, if the paper's model describes that class."""
    check_queue(queue)
    k = queue._index(c)
    levels = queue._levels
    pure = all(flag for flag, level in zip(queue._preemptible, levels, strict=True) if level >= levels[k])
    if not pure or levels.count(levels[k]) > 1 or queue.servers > 1 or queue.vacation is not None:
        raise ModelError(
            "this method needs one server without vacations, and a preemptible class that has its priority to itself "
            "and only preemptible classes below it; number_in_system is exact for the other single-server models"
        )
    queue._require_stable(k)
    order = sorted(range(len(levels)), key=levels.__getitem__)
    return k, [queue.classes[j] for j in order if levels[j] < levels[k] and queue.classes[j]._rate]


def _recursion(classes: Sequence[JobClass], order: int) -> tuple[Series, Series]:
    """Return the last class's completion time, and the busy period of all the classes."""
    x = Series([Fraction(0), Fraction(1), *[Fraction(0)] * (order - 1)])  # the variable, -s
    above, busy = Fraction(0), x * 0 + 1
    for member in classes:
        rate = member._rate
        completion = member.service._node.series(order).compose(x + (busy - 1) * above)
        delayed = (x - (completion - 1) * rate).revert()  # -(s + rate (1 - beta(s)))
        beta = completion.compose(delayed)
        busy = (beta * rate + busy.compose(delayed) * above) / (rate + above) if rate + above else completion
        above += rate
    return completion, busy


def _moments(classes: Sequence[JobClass], which: int, order: int) -> tuple[float, ...]:
    limit = min(member.service._node.moment_limit for member in classes)
    finite = sum(n < limit for n in range(1, order + 1))
    series = _recursion(classes, finite)[which]
    return tuple(to_float(series[n] * math.factorial(n)) if n <= finite else math.inf for n in range(1, order + 1))


def busy_moments_of(classes: Sequence[JobClass], order: int) -> tuple[float, ...]:
    return _moments(classes, 1, order)


def busy_period_moments(queue: PriorityQueue, c: int | str, order: int = 3) -> tuple[float, ...]:
    """Return the first moments of the busy period of the classes down to c, by Jaiswal's recursion.

    Parameters
    ----------
    queue : PriorityQueue
        A preemptive one.
    c : int or str
    order : int
        The number of moments.
    """
    k, above = classes_above(queue, c)
    own = [queue.classes[k]] if queue.classes[k]._rate or not above else []
    return busy_moments_of(above + own, whole(order, "order", 1, 20))


def completion_moments(queue: PriorityQueue, c: int | str, order: int = 3) -> tuple[float, ...]:
    """Return the first moments of class c's completion time. The parameters are those of `busy_period_moments`."""
    k, above = classes_above(queue, c)
    return _moments([*above, queue.classes[k]], 0, whole(order, "order", 1, 20))
