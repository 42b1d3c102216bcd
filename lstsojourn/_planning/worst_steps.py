"""The steps of a schedule in which an SLA fares worst."""

import math
from typing import NamedTuple

from .._answers.answers import Promise, log_ratio
from .._answers.stepwise import Stepwise
from .._answers.verdicts import Verdict, verdict_on
from .._core.progress import progress
from .._core.table import Cell
from .._description.timetable import Timetable

# Shares of late jobs whose logarithms differ by less than this are the same, but for rounding.
_SAME_SHARE = 1e-6


class WorstSteps(NamedTuple):
    """The longest times and the most late jobs need not be in one step."""

    #: The step with the worst verdict and, among those, the highest figure.
    step: int
    #: The step in which the largest share of the jobs is late.
    most_late: int
    #: The number of steps with each verdict.
    counts: dict[Verdict, int]
    #: Whether all jobs of the worst step are lost, so that it has no mean.
    serves_none: bool


def worst_steps(answers: Stepwise, promise: Promise) -> WorstSteps:
    violations = answers.violations(promise)
    verdicts = {step: verdict_on(violation) for step, violation in violations.items()}
    counts = {verdict: list(verdicts.values()).count(verdict) for verdict in Verdict}
    worst = next(verdict for verdict in (Verdict.MISSED, Verdict.CLOSE, Verdict.MET) if counts[verdict])
    suspects = [step for step, verdict in verdicts.items() if verdict is worst]
    heights = {}
    with progress("finding the worst step") as report:
        for done, step in enumerate(suspects, 1):
            reached = answers.in_step(step).figure(promise.statistic).estimate
            heights[step] = log_ratio(reached, 1.0), violations[step].estimate
            report(done / len(suspects))
    highest = max(suspects, key=heights.__getitem__)
    most_late = max(suspects, key=lambda step: violations[step].estimate)
    if violations[most_late].estimate - violations[highest].estimate < _SAME_SHARE or answers.has_intervals:
        most_late = highest
    serves_none = math.isnan(answers.in_step(highest).figure(promise.statistic).estimate)
    return WorstSteps(highest, most_late, counts, serves_none)


def facts_of(worst: WorstSteps, timetable: Timetable) -> dict[str, Cell]:
    start = worst.step * timetable.step
    facts: dict[str, Cell] = {"worst_step": worst.step + 1, "worst_start": start}
    if timetable.clock is not None:
        facts["worst_clock"] = timetable.label(start)
    facts["steps_missed"] = worst.counts[Verdict.MISSED] + worst.counts[Verdict.CLOSE]
    facts["steps"] = sum(worst.counts.values())
    return facts


def notes_on(worst: WorstSteps, promise: Promise, timetable: Timetable) -> list[str]:
    total = sum(worst.counts.values())
    outcomes = []
    if missed := worst.counts[Verdict.MISSED]:
        outcomes.append(f"missed in {missed:,}")
    if close := worst.counts[Verdict.CLOSE]:
        outcomes.append(f"too close to call in {close:,}")
    outcome = "met in every step"
    if outcomes:
        outcome = f"{' and '.join(outcomes)} of {total:,} {'step' if total == 1 else 'steps'}"
    notes = [f'"{promise.words}" is {outcome}. The table shows the worst one, {timetable.title(worst.step)}.']
    if worst.serves_none:
        notes.append("No job of that step is served, so it has no figure.")
    if worst.most_late != worst.step:
        notes.append(f"The share within is that of {timetable.title(worst.most_late)}, where it is lowest.")
    return notes
