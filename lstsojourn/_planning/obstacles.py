"""Saying which SLA stands in the way."""

from .._answers.collapse import warn_of_a_collapse
from .._answers.method import Method
from .._answers.stepwise import Stepwise
from .._answers.verdicts import Verdict, decide_all
from .._core.errors import AccuracyWarning, InfeasibleError, warn_outside
from .._description.endless import warn_of_rare_traps
from .._description.outcomes import LOST
from .._queues.costs import blame_on_restarts
from .._queues.queue import PriorityQueue, description_of, solver_of
from .check import answers_for, promises_of
from .sla import MEAN, SLA
from .worst_steps import worst_steps

# A smaller lost share than this hardly changes a mean.
_NOTABLE_LOSS = 0.01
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


def _name_of_statistic(sla: SLA) -> str:
    if sla.percentile == LOST:
        return "lost share"
    if sla.percentile == MEAN:
        return "mean"
    return "percentile"


def infeasible(queue: PriorityQueue, slas: list[SLA], circumstance: str, method: Method) -> InfeasibleError:
    sla = tightest(queue, 1.0, slas, method)
    (promise,) = promises_of(queue, [sla])
    answers = answers_for(queue, [promise], method)
    if not answers.is_stable(promise.statistic.k):
        words = f'the SLA "{sla}" cannot be met {circumstance}: there its class is unstable and cannot keep up'
        unstable = [k for k in answers.description.covered(promise.statistic.k) if not answers.is_stable(k)]
        return InfeasibleError(". ".join([words, *blame_on_restarts(answers.description, unstable)]))
    unsure = answers.jobs and decide_all(answers, [promise]) is not Verdict.MISSED
    statistic = _name_of_statistic(sla)
    reached = f"there the {_ADJECTIVES[answers.method]}{statistic} is "
    if isinstance(answers, Stepwise):
        worst = worst_steps(answers, promise)
        figure = answers.in_step(worst.step).figure(promise.statistic)
        where = answers.description.timetable.title(worst.step)
        reached += f"{figure} in {where}"
        if worst.serves_none:
            reached = f"no job of {where} is served"
    else:
        reached += str(answers.figure(promise.statistic))
    if unsure:
        return InfeasibleError(f'the SLA "{sla}" was not surely met {circumstance}: {reached}. {answers.remedy}')
    return InfeasibleError(f'the SLA "{sla}" cannot be met {circumstance}: {reached}')


def _warn_if_shedding(answer: PriorityQueue, slas: list[SLA], method: Method) -> None:
    """Warn if an answer loses many jobs, and no SLA counts them."""
    if not description_of(answer).has_losses or any(sla.percentile != MEAN for sla in slas):
        return
    answers = method.answers(solver_of(answer), [(LOST, None)])
    if not answers.is_stable(None):
        return
    lost = answers.mean(LOST, None).estimate
    if lost > _NOTABLE_LOSS:
        words = f"this answer loses {lost:.0%} of the jobs, and a mean counts only those that are served"
        warn_outside(AccuracyWarning(f'{words}. Add an SLA such as "lost <= 1%"', lost))


def warn_of_risks(answer: PriorityQueue | None, slas: list[SLA], method: Method) -> None:
    """Warn of the ways in which the queue that a search returns may fail in use, although it meets the SLAs."""
    if answer is not None:
        _warn_if_shedding(answer, slas, method)
        warn_of_a_collapse(description_of(answer), method.settings)
        warn_of_rare_traps(description_of(answer))
