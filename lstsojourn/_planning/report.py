"""A summary and a check of the SLAs that rest on the same jobs, so that a figure in both has one value."""

from collections.abc import Sequence
from typing import NamedTuple

from .._answers.answers import Answers, Promise
from .._answers.method import BUDGET, Method, answering
from .._answers.verdicts import Verdict, decide_each
from .._answers.weighing import Work
from .._core.audience import argument
from .._core.errors import ModelError, collected_warnings, warn_outside
from .._core.frozen import with_fields
from .._core.numbers import Real, Reals, Whole
from .._queues.queue import PriorityQueue, solver_of
from .._queues.rows import Percentiles
from .._queues.summary import (
    Summary,
    run_for_a_summary,
    statistics_in_a_summary,
    summarise,
    summary_of,
    watched_for_a_summary,
)
from .check import SLACheck, answers_for, check_of, promises_of
from .sla import SLA

_IN_WORDS = {Verdict.MET: "met", Verdict.MISSED: "missed", Verdict.CLOSE: "too close to call"}


class Report(NamedTuple):
    summary: Summary
    #: None if there is no SLA, or if the summary says why the figures that they need are unknown.
    slas: SLACheck | None


def _disagreements(queue: PriorityQueue, promises: Sequence[Promise], answers: Answers, asked: Method) -> list[str]:
    """Name each SLA on which `check`, which runs only as long as its verdicts need, says otherwise."""
    method = asked.weighed([solver_of(queue)], Work([promise.statistic for promise in promises], by_step=True))
    alone = answers_for(queue, promises, method)
    basis = "works out exact figures" if alone.method == "exact" else "makes a run of its own"
    notes = []
    for promise, here, there in zip(
        promises, decide_each(answers, promises), decide_each(alone, promises), strict=True
    ):
        if here is not there:
            notes.append(
                f'"{promise.words}" is {_IN_WORDS[here]} on the jobs of this report, but {_IN_WORDS[there]} for '
                f"lstsojourn check, which {basis}. Do not count on it until a larger {argument('budget')} "
                f"makes them agree."
            )
    return notes


def _together(queue: PriorityQueue, slas: list[SLA], levels: Percentiles, asked: Method) -> Report:
    solver = solver_of(queue)
    promises = promises_of(queue, slas)
    statistics = statistics_in_a_summary(solver.description, levels) + [promise.statistic for promise in promises]
    method = asked.weighed([solver], Work(list(dict.fromkeys(statistics)), by_step=True))
    watched = watched_for_a_summary(solver.description) + [promise.statistic[:2] for promise in promises]
    answers = method.answers(solver, dict.fromkeys(watched))
    run_for_a_summary(answers, levels)
    table = check_of(answers, slas, promises, method)  # which may add jobs, so it comes first
    if answers.has_intervals:
        table = with_fields(table, notes=(*table.notes, *_disagreements(queue, promises, answers, asked)))
    return Report(summary_of(answers, levels, method), table)


def report(
    queue: PriorityQueue,
    slas: Sequence[SLA],
    percentiles: Reals,
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
) -> Report:
    with answering(method, seed, budget, None) as asked:
        if not slas:
            return Report(summarise(solver_of(queue), percentiles, asked), None)
        try:
            with collected_warnings() as drawn:
                found = _together(queue, list(slas), Percentiles(percentiles), asked)
        except ModelError:
            summary = summarise(solver_of(queue), percentiles, asked)
            if not any(None in row for row in summary.rows):
                raise
            return Report(summary, None)
    for warning in {str(warning): warning for warning in drawn}.values():  # both tables give some of them
        warn_outside(warning)
    return found
