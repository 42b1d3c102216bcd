"""Deciding whether a promise is kept, with no more jobs than the decision needs."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum

from .._core.figure import Figure
from .._simulation.doubts import COLLAPSED
from .answers import FAR, Answers, Promise

#: A violation below this is rounding.
_ROUNDING = 1e-9
# Each look at a growing run is another chance to be misled. So a run stops early only if an interval this many times
# as wide, which is one at about 99.9%, still lies on one side.
SAFE_MARGIN = 1.8
# An interval that cannot be relied on errs mostly on the low side. It shows a miss if it starts at twice the limit.
_DOUBTFUL_MARGIN = math.log(2)


class Verdict(StrEnum):
    """A promise is met only if its whole interval is. One that is too close to call counts as missed."""

    MET = "met"
    CLOSE = "too close"
    MISSED = "missed"


def trusted_part(violation: Figure) -> Figure:
    """Widen a doubtful interval until it says no more than is safe. A run that tipped over has kept no promise."""
    if violation.doubt == COLLAPSED:
        return Figure(FAR, FAR, FAR, COLLAPSED)
    if not violation.doubt:
        return violation
    return Figure(violation.estimate, violation.low - _DOUBTFUL_MARGIN, FAR, violation.doubt)


def verdict_on(violation: Figure, margin: float = 1.0) -> Verdict:
    estimate, low, high, _ = trusted_part(violation)
    # An end at -FAR is a time of 0, from which no distance can be taken.
    if high <= _ROUNDING and (estimate == -FAR or estimate + margin * (high - estimate) <= _ROUNDING):
        return Verdict.MET
    if min(low, estimate - margin * (estimate - low)) > _ROUNDING:
        return Verdict.MISSED
    return Verdict.CLOSE


def worst_of(violations: Iterable[Figure]) -> Figure:
    """Return the largest of some violations. Each counts only for as much as it can be trusted."""
    estimates, lows, highs, _ = zip(*map(trusted_part, violations), strict=True)
    return Figure(max(estimates), max(lows), max(highs))


def worst_violation(answers: Answers, promises: Sequence[Promise]) -> Figure:
    return worst_of(map(answers.violation, promises))


def decide_each(answers: Answers, promises: Sequence[Promise]) -> list[Verdict]:
    """Run until every promise is clearly met or clearly missed, or the budget is spent."""
    if answers.jobs:
        answers.run_until(lambda: Verdict.CLOSE not in _verdicts(answers, promises, SAFE_MARGIN))
    return _verdicts(answers, promises, 1.0)


def decide_all(answers: Answers, promises: Sequence[Promise]) -> Verdict:
    """Return the worst verdict. One clear miss settles that, however close the others are."""

    def worst(margin: float) -> Verdict:
        found = Verdict.MET
        for promise in promises:
            verdict = verdict_on(answers.violation(promise), margin)
            if verdict is Verdict.MISSED:
                return verdict
            if verdict is Verdict.CLOSE:
                found = verdict
        return found

    if answers.jobs:
        answers.run_until(lambda: worst(SAFE_MARGIN) is not Verdict.CLOSE)
    return worst(1.0)


def _verdicts(answers: Answers, promises: Sequence[Promise], margin: float) -> list[Verdict]:
    return [verdict_on(answers.violation(promise), margin) for promise in promises]
