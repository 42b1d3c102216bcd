"""Very short runs, which tell a search on which side of the SLAs a model lies if it is far from them.

They only steer a search. No answer rests on them.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from .._answers.answers import Answers, Promise
from .._answers.method import Method
from .._answers.settings import FIRST_LOOK
from .._answers.verdicts import Verdict, verdict_on, worst_violation
from .._core.figure import Figure
from .._queues.queue import PriorityQueue, description_of
from .check import answers_for

# A shorter run would spend most of its time on being set up.
_GLANCE = FIRST_LOOK // 8
_SHARED: ContextVar[dict[Hashable, Answers] | None] = ContextVar("glances", default=None)


@contextmanager
def sharing_glances() -> Iterator[None]:
    """Let the questions within the block use each other's short runs, which would come out the same again.

    A search for speed scans the same models as one for load, and only holds them to other limits.
    """
    token = _SHARED.set({})
    try:
        yield
    finally:
        _SHARED.reset(token)


def _violation(queue: PriorityQueue, promises: Sequence[Promise], method: Method, budget: int) -> Figure:
    """A run that is shared is never lengthened, so no question sees what another has done."""
    shared = _SHARED.get()
    if shared is None:
        shared = {}
    watched = tuple(promise.statistic for promise in promises)
    key = (description_of(queue), watched, method.name, method.settings.seed, budget)
    if key not in shared:
        shared[key] = answers_for(queue, promises, Method(method.name, method.settings._replace(budget=budget)))
    return worst_violation(shared[key], promises)


def glance(queue: PriorityQueue, promises: Sequence[Promise], method: Method) -> Figure:
    """Return the worst violation in a very short run or, if that leaves its sign open, in a first look."""
    budget = min(method.settings.budget, FIRST_LOOK)
    if budget > 2 * _GLANCE:
        violation = _violation(queue, promises, method, _GLANCE)
        if verdict_on(violation) is not Verdict.CLOSE:
            return violation
    return _violation(queue, promises, method, budget)
