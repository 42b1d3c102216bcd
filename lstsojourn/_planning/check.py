"""Holding a queue against its SLAs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._answers.answers import Answers, Promise, Statistic
from .._answers.method import BUDGET, Method, answering
from .._answers.reporting import shown
from .._answers.settings import FIRST_LOOK
from .._answers.stepwise import Stepwise
from .._answers.verdicts import Verdict, decide_all, decide_each
from .._answers.weighing import Work
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Real, Whole
from .._core.table import Cell, Table, explained
from .._description.outcomes import LOST, OR_LOST
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._queues.risks import Risk, warned_risk
from .sla import SLA, check_slas, terms_of
from .worst_steps import WorstSteps, facts_of, notes_on, worst_steps

if TYPE_CHECKING:
    from concurrent.futures import Executor

_COLUMNS = ("class", "sla", "reached", "share_within", "margin", "met")
_SIMULATED_COLUMNS = ("reached_low", "reached_high", "share_within_low", "share_within_high", "verdict")
_LOST_IS_LATE = (
    "For an SLA a lost job counts as late, so its percentile is higher than that of the served jobs alone, and is "
    "infinite if too many are lost. A mean is of the jobs that are served."
)


def promises_of(queue: PriorityQueue, slas: Sequence[SLA], stretch: float = 1.0) -> list[Promise]:
    """Return the SLAs in the terms that answers use, with their limits on times multiplied by `stretch`."""
    description = description_of(queue)
    promises = []
    for sla in slas:
        k = None if sla.job_class is None else description.index(sla.job_class)
        terms = terms_of(sla)
        time = terms.time
        if terms.tail is not None and description.has_losses:
            time = OR_LOST[time]
        limit = sla.within
        if terms.time != LOST:
            limit *= stretch
        promises.append(Promise(Statistic(time, k, terms.tail), limit, str(sla)))
    return promises


def answers_for(queue: PriorityQueue, promises: Sequence[Promise], method: Method, jobs: int = FIRST_LOOK) -> Answers:
    return method.answers(solver_of(queue), [promise.statistic[:2] for promise in promises], jobs)


def verdict_of(queue: PriorityQueue, slas: Sequence[SLA], method: Method) -> Verdict:
    """Return the worst verdict on any of the SLAs."""
    promises = promises_of(queue, slas)
    return decide_all(answers_for(queue, promises, method), promises)


class SLACheck(Table):
    """The result of `check`: a `Table` with a row for each SLA.

    `reached` is the percentile, the mean or the lost share, `share_within` the probability of staying within the limit
    of a percentile, and `margin` the limit less what is reached. A simulated table also has the intervals of the first
    two, and a `verdict`: "met", "missed" or "too close". With a schedule, the figures are the worst of any step.
    `worst_step` counts from 1, and begins at `worst_start` or `worst_clock`. The SLA is missed in `steps_missed` of the
    `steps` in which its class has jobs.
    ``to_dict()`` is ``{"met": ..., "method": ..., "slas": [...]}``. With callers it also has ``"collapse"``: the
    verdicts of a service that can collapse hold only while it is calm.

    Attributes
    ----------
    met : bool
        Whether every SLA is met. The table itself is true or false accordingly.
    """

    met: bool
    _slas: list[SLA]
    _figures: "list[tuple[Figure, Figure | None]]"
    _risk = Risk()

    def __init__(self, slas: list[SLA], rows: list[list[Cell]], notes: list[str], *, more: Sequence[str] = ()) -> None:
        usual = (*_COLUMNS, *_SIMULATED_COLUMNS)[: len(rows[0]) - len(more)]
        super().__init__((*usual, *more), rows, notes)
        self._set(met=all(row[_COLUMNS.index("met")] for row in rows), _slas=slas, method="exact")

    def __bool__(self) -> bool:
        return self.met

    def to_dict(self) -> dict[str, Cell]:
        terms = ({"time": sla.time, "percentile": sla.percentile, "within": sla.within} for sla in self._slas)
        rows = [row | more for row, more in zip(super().to_dict()["rows"], terms, strict=True)]
        return {"met": self.met, **self._method_entries(), "slas": rows, **self._risk.entries}

    def _shown(self) -> Table:
        rows: list[Sequence[Cell]] = [row[: len(_COLUMNS)] for row in self.rows]
        if "verdict" in self.columns:
            usual = rows
            rows = []
            for (name, sla, _, _, margin, met), verdict, (reached, share) in zip(
                usual, self["verdict"], self._figures, strict=True
            ):
                outcome = "TOO CLOSE" if verdict == Verdict.CLOSE else met
                rows.append(
                    [name, sla, shown(reached, self.method), share and str(share), reached.rounded(margin), outcome]
                )
        return Table(["class", "SLA", "reached", "share within", "margin", "met"], rows, self.notes)


def reached_in(table: SLACheck) -> list[Figure]:
    return [reached for reached, _ in table._figures]  # noqa: SLF001


def _figures(answers: Answers, promise: Promise, worst: WorstSteps | None) -> tuple[Figure, Figure | None]:
    """Return what is reached and, for a percentile, the share of jobs within the limit."""
    time, k, tail = promise.statistic
    slowest = latest = answers
    if isinstance(answers, Stepwise) and worst is not None:
        slowest = answers.in_step(worst.step)
        latest = answers.in_step(worst.most_late)
    reached = slowest.figure(promise.statistic)
    if tail is None:
        return reached, None
    over = latest.share_above(time, k, promise.limit)
    return reached, Figure(1 - over.estimate, 1 - over.high, 1 - over.low, over.doubt)


def check(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> SLACheck:
    """Return, for each SLA, the percentile or mean reached, the share of jobs within the limit, and the margin.

    An unstable class misses its SLAs. A simulated SLA is met only if its whole 95% interval is. The simulation runs
    until each SLA is clearly met or missed; one that is still too close to call at the budget counts as missed.
    With a schedule, an SLA must hold for the jobs that arrive in each step, and the table names the worst step.

    Parameters
    ----------
    queue : PriorityQueue or Replay
    slas : SLA or sequence of SLA
    method : {"auto", "exact", "simulate", "replay"}
        "auto" replays a `Replay`. For a model it is exact where it can be, unless that would take far longer than
        a simulation. The result's ``method`` tells which it was.
    seed : int
        The same seed gives the same simulated answer.
    budget : int
        The most jobs to simulate for one model.
    executor : concurrent.futures.Executor, optional
        Runs the parts of a long simulation side by side. The result does not depend on it.
    """
    check_queue(queue)
    listed_slas = check_slas(slas)
    promises = promises_of(queue, listed_slas)
    with answering(method, seed, budget, executor) as asked:
        chosen = asked.weighed([solver_of(queue)], Work([promise.statistic for promise in promises], by_step=True))
        answers = answers_for(queue, promises, chosen)
        return check_of(answers, listed_slas, promises, chosen)


def check_of(answers: Answers, slas: list[SLA], promises: Sequence[Promise], method: Method) -> SLACheck:
    """Return the table of some answers, which first run until the verdicts are clear."""
    description = answers.description
    verdicts = decide_each(answers, promises)
    risk = warned_risk(description, method.settings)
    worst = {promise: worst_steps(answers, promise) for promise in promises} if isinstance(answers, Stepwise) else {}
    figures = [_figures(answers, promise, worst.get(promise)) for promise in promises]
    facts: dict[str, Cell] = {}
    rows = []
    for sla, promise, (reached, share), verdict in zip(slas, promises, figures, verdicts, strict=True):
        name = "all" if promise.statistic.k is None else description.names[promise.statistic.k]
        row: list[Cell] = [name, terms_of(sla).text(6), reached.estimate, share and share.estimate]
        row += [sla.within - reached.estimate, verdict is Verdict.MET]
        if answers.has_intervals:
            row += [reached.low, reached.high, share and share.low, share and share.high, verdict.value]
        if worst:
            facts = facts_of(worst[promise], description.timetable)
        rows.append([*row, *facts.values()])

    notes = [note for promise, steps in worst.items() for note in notes_on(steps, promise, description.timetable)]
    notes += answers.notes(reached for reached, _ in figures)
    if Verdict.CLOSE in verdicts:
        notes.append(f"An SLA that is too close to call counts as missed. {answers.remedy}.")
    if description.has_losses and any(sla.percentile != LOST for sla in slas):
        notes.append(_LOST_IS_LATE)
    notes += [f"Class {name} is unstable." for k, name in enumerate(description.names) if not answers.is_stable(k)]
    table = SLACheck(slas, rows, notes + risk.notes, more=list(facts))
    return explained(with_fields(table, method=answers.method, _figures=figures, _risk=risk), method.why)
