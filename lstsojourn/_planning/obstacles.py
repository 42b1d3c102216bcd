"""Saying which SLA stands in the way."""

from .._answers.method import Method
from .._answers.verdicts import Verdict, decide_all
from .._core.errors import InfeasibleError
from .._description.outcomes import LOST
from .._queues.queue import PriorityQueue
from .check import answers_for, promises_of
from .sla import SLA

_ADJECTIVES = {"exact": "", "simulate": "simulated ", "replay": "replayed "}


def tightest(queue: PriorityQueue, stretch: float, slas: list[SLA], method: Method) -> SLA:
    """Return the SLA that is missed by most, or comes closest to that, with its limit multiplied by `stretch`."""
    if len(slas) == 1:
        return slas[0]
    promises = promises_of(queue, slas, stretch)
    answers = answers_for(queue, promises, method)
    if answers.jobs:
        decide_all(answers, promises)
    violations = [answers.violation(promise).estimate for promise in promises]
    return slas[violations.index(max(violations))]


def infeasible(queue: PriorityQueue, slas: list[SLA], circumstance: str, method: Method) -> InfeasibleError:
    sla = tightest(queue, 1.0, slas, method)
    (promise,) = promises_of(queue, [sla])
    answers = answers_for(queue, [promise], method)
    if not answers.is_stable(promise.statistic.k):
        return InfeasibleError(f'the SLA "{sla}" cannot be met {circumstance}: there its class is unstable')
    unsure = answers.jobs and decide_all(answers, [promise]) is not Verdict.MISSED
    statistic = "lost share" if sla.percentile == LOST else "mean" if promise.statistic.tail is None else "percentile"
    reached = f"there the {_ADJECTIVES[answers.method]}{statistic} is {answers.figure(promise.statistic)}"
    if unsure:
        return InfeasibleError(
            f'the SLA "{sla}" was not surely met {circumstance}: {reached}. A larger budget may settle it'
        )
    return InfeasibleError(f'the SLA "{sla}" cannot be met {circumstance}: {reached}')
