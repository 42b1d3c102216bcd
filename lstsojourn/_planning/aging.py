"""How fast each class's priority should grow while it waits."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .._answers.method import BUDGET, Method, answering
from .._answers.settings import FIRST_LOOK
from .._answers.verdicts import SAFE_MARGIN, Verdict, verdict_on, worst_violation
from .._core.numbers import Floats, Real, Whole
from .._description.disciplines.by_wait import ACCUMULATING
from .._description.outcomes import LOST
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .check import answers_for, promises_of, verdict_of
from .minimax import Goal, minimax
from .obstacles import infeasible, warn_of_risks
from .sla import SLA, check_slas
from .variants import under
from .weighing import for_slopes

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Slopes a thousand times apart are all but strict priority, so this leaves room for a chain of several such steps.
_WIDEST_LOG_RATIO = math.log(1e12)
# A percentile of 0, or a share of jobs that no run has seen lost, is far inside its limit but has no gradient.
_AMPLE_ROOM = -5.0
# The steps in the logarithm of a slope over which gradients are taken. Figures from jobs are noisy.
_EXACT_SPACING = 0.01
_NOISY_SPACING = 0.3
# Once the SLAs are met, less than this share of a limit is not worth pushing the slopes further apart.
_NEGLIGIBLE_ROOM = 2e-3
# While one is missed, the search goes on as long as a step can close this share of the gap.
_SHARE_OF_THE_GAP = 1e-3
_MORE_JOBS = 8
_DIGITS = (2, 3, 4, 6)
#: The slopes that are tried for the classes with no SLA, as shares of the smallest other slope.
_SHARES_FOR_THE_REST = (Fraction(1), Fraction(1, 10), Fraction(1, 100))


def _negligible(worst: float) -> float:
    return _NEGLIGIBLE_ROOM if worst < 0 else _SHARE_OF_THE_GAP * worst


class _Search:
    """A point has the logarithm of each promised class's slope, over that of the first of them."""

    def __init__(self, queue: PriorityQueue, slas: list[SLA], method: Method) -> None:
        self.queue = queue
        self.slas = slas
        self.method = method
        self.promises = promises_of(queue, slas)
        description = description_of(queue)
        self.promised = sorted({j for promise in self.promises for j in description.covered(promise.statistic.k)})

    def with_slopes(self, slopes: Sequence[Real], rest: Real = 0) -> PriorityQueue:
        by_class = dict(zip(self.promised, slopes, strict=True))
        classes = [member._replace(aging=by_class.get(k, rest)) for k, member in enumerate(self.queue.classes)]
        return self.queue._replace(classes=classes)

    def slopes_at(self, point: Floats, digits: int = 12) -> list[Fraction]:
        logs = np.append(0, point)
        return [Fraction(f"{slope:.{digits}g}") for slope in np.exp(logs - logs.max())]

    def first_guess(self) -> Floats:
        """Slopes in inverse proportion to the limits make all classes equally urgent as they reach them."""

        def limits_on(k: int | None) -> list[float]:
            on_times = [promise for promise in self.promises if promise.statistic.time != LOST and promise.limit > 0]
            return [promise.limit for promise in on_times if k in (promise.statistic.k, None)]

        loosest = max(limits_on(None), default=1.0)
        logs = -np.log([min(limits_on(k), default=loosest) for k in self.promised])
        return logs[1:] - logs[0]

    def improved(self, point: Floats, jobs: int) -> Floats:
        """Return the point at which the tightest SLA has the most room, as far as so many jobs tell."""
        # Slopes that were fitted to the very jobs that judge them would look better than they are.
        settings = self.method.settings
        scout = Method(self.method.name, settings._replace(seed=settings.seed + 1))

        def violations(at: Floats) -> Floats:
            answers = answers_for(self.with_slopes(self.slopes_at(at)), self.promises, scout, jobs)
            return np.array([max(answers.violation(promise).estimate, _AMPLE_ROOM) for promise in self.promises])

        is_noisy = self.method.simulates(solver_of(self.with_slopes(self.slopes_at(point))))
        spacing = _NOISY_SPACING if is_noisy else _EXACT_SPACING
        return minimax(violations, point, Goal(_WIDEST_LOG_RATIO, spacing, _negligible))

    def meets(self, queue: PriorityQueue) -> bool:
        return verdict_of(queue, self.slas, self.method) is Verdict.MET

    def rounded(self, point: Floats) -> list[Fraction] | None:
        """Return the slopes with the fewest digits that meet the SLAs, or None."""
        for digits in _DIGITS:
            slopes = self.slopes_at(point, digits)
            queue = self.with_slopes(slopes)
            if self.meets(queue):
                return slopes
            if self.method.used_for(solver_of(queue)) == "simulate":  # which cannot tell a third digit's effect
                break
        return None

    def without_starving(self, slopes: list[Fraction]) -> PriorityQueue:
        """Return the queue in which the classes with no SLA age as fast as the SLAs let them."""
        if len(self.promised) < len(self.queue.classes):
            for share in _SHARES_FOR_THE_REST:
                if self.meets(queue := self.with_slopes(slopes, share * min(slopes))):
                    return queue
        return self.with_slopes(slopes)

    def is_hopeless(self, point: Floats, jobs: int) -> bool:
        """Return whether a longer search is of no use: its figures are sure already, or miss by far."""
        answers = answers_for(self.with_slopes(self.slopes_at(point)), self.promises, self.method, jobs)
        if answers.method != "simulate" or not point.size or _MORE_JOBS * jobs > self.method.settings.budget:
            return True
        return verdict_on(worst_violation(answers, self.promises), 2 * SAFE_MARGIN) is Verdict.MISSED

    def best(self) -> PriorityQueue:
        point = self.first_guess()
        jobs = FIRST_LOOK
        while True:
            if point.size:
                point = self.improved(point, jobs)
            if slopes := self.rounded(point):
                return self.without_starving(slopes)
            if self.is_hopeless(point, jobs):
                break
            jobs *= _MORE_JOBS
        nearest = self.with_slopes(self.slopes_at(point, _DIGITS[1]))
        circumstance = f"even with the best slopes that were found ({slopes_in_words(nearest)})"
        raise infeasible(nearest, self.slas, circumstance, self.method)


def slopes_of(queue: PriorityQueue) -> dict[str, float]:
    return {member.name: float(member.aging) for member in description_of(queue).classes}


def slopes_in_words(queue: PriorityQueue) -> str:
    return ", ".join(f"{float(member.aging):g} for {member.title}" for member in description_of(queue).classes)


def best_aging(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> PriorityQueue:
    """Return the queue under "accumulating", with an `aging` for each class with which the SLAs are met.

    The slopes leave the tightest SLA as much room as they can, as a share of its limit, and the steepest is 1. They
    have two digits, unless the SLAs need more. A class with no SLA gets the smallest slope of the others, or a tenth
    or a hundredth of that, or 0: the first of these that the SLAs allow.

    Parameters
    ----------
    queue : PriorityQueue or Replay
        Its discipline, priorities and slopes do not matter. The classes keep their order and their names.
    slas : SLA or sequence of SLA
    method, seed, budget, executor
        As for `check`. Slopes that are too close to call do not count as meeting the SLAs.

    Raises
    ------
    InfeasibleError
        If no slopes meet the SLAs. It names those that come nearest.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> triage = ls.PriorityQueue.from_rates([0.04, 0.04], service_rate=0.1, discipline="fcfs")
    >>> slas = [ls.SLA(1, 90, within=60, time="waiting"), ls.SLA(2, 85, within=120, time="waiting")]
    >>> [member.aging for member in ls.best_aging(triage, slas).classes]
    [1.0, 0.29]
    """
    check_queue(queue)
    listed_slas = check_slas(slas)
    with answering(method, seed, budget, executor) as asked:
        chosen = for_slopes(queue, listed_slas, asked)
        chosen.warn_if_unasked()
        best = _Search(under(queue, ACCUMULATING.name), listed_slas, chosen).best()
        warn_of_risks(best, listed_slas, chosen)
    return best
