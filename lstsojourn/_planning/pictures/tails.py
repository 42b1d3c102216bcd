"""The tails that a queue's SLAs are about."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from ..._answers.answers import Answers
from ..._answers.collapse import collapse_of
from ..._answers.exact import ExactAnswers
from ..._answers.method import Method
from ..._answers.stepwise import Stepwise
from ..._answers.verdicts import Verdict, decide_each
from ..._answers.weighing import Work
from ..._core.figure import Figure
from ..._core.numbers import Floats
from ..._description.outcomes import LOST, OF_SERVED, OR_LOST
from ..._distributions.distribution import time_of
from ..._plotting.curves import points_of, time_label
from ..._plotting.look import Look
from ..._plotting.style import new_figure
from ..._plotting.targets import BELOW_THE_TARGETS, USUAL_TAIL, Tail, Target, plot_targets
from ..._plotting.titles import add_to_title, entitle, found_by, number
from ..._queues.pictures import caution_of, draw_times
from ..._queues.queue import solver_of
from ..._solvers.solver import QUANTITIES, Question
from ..check import SLACheck, answers_for, check_of, promises_of, reached_in
from ..sla import SLA, terms_of
from .subject import LOST_IS_LATE, WIDTH, Subject, colour_of, statistic_of

# A figure's height in inches, before its legend, and that of each entry in the legend.
_HEIGHT = 3.7
_ENTRY = 0.2
_EXACT_POINTS = 300
# Each point of a simulated curve has an interval to work out.
_SIMULATED_POINTS = 70
# A curve that is not from the run of the table needs this many jobs to pass near its marks.
_JOBS_FOR_A_CURVE = 2**19
# Limits and percentiles that lie this many times apart need a logarithmic axis.
_WIDE = 12
# The axis goes on to at most this many times the last mark, so that a long tail does not squash the marks.
_BEYOND_THE_MARKS = 3
_OUTCOMES = {Verdict.MET: "met", Verdict.MISSED: "MISSED", Verdict.CLOSE: "too close to call"}


class _Curve(NamedTuple):
    """A time of a class, in one step if there is a schedule."""

    answers: Answers
    time: str
    k: int | None
    step: int | None = None

    @property
    def served_time(self) -> str:
        return OF_SERVED.get(self.time, self.time)

    def beyond(self, tail: float) -> float:
        return self.answers.percentiles(self.time, self.k, [tail])[0].estimate


class _Judged(NamedTuple):
    """A row of the SLA table."""

    sla: SLA
    verdict: Verdict
    reached: Figure
    curve: _Curve


def _rows(subject: Subject, table: SLACheck, answers: Answers) -> list[_Judged]:
    """Return the table's own figures, each with the curve on which it lies."""
    promises = promises_of(subject.queue, subject.slas)
    rows = []
    for sla, promise, row, reached in zip(
        subject.slas, promises, table.to_dict()["slas"], reached_in(table), strict=True
    ):
        time, k, _ = promise.statistic
        curve = _Curve(answers, time, k)
        if isinstance(answers, Stepwise):
            step = row["worst_step"] - 1
            curve = _Curve(answers.in_step(step), time, k, step)
        plain = Verdict.MET if row["met"] else Verdict.MISSED
        rows.append(_Judged(sla, Verdict(row.get("verdict", plain)), reached, curve))
    return rows


def _judge_all(subject: Subject, asked: Method) -> tuple[list[_Judged], Method]:
    """Without a table, ask just what `check` asks, so that a simulation gives the same digits."""
    promises = promises_of(subject.queue, subject.slas)
    work = Work([promise.statistic for promise in promises], by_step=True)
    method = asked.weighed([solver_of(subject.queue)], work)
    if subject.table is None:
        method.warn_if_unasked()
    elif subject.table.method == "simulate":
        method = Method("simulate", asked.settings)
    answers = subject.answers or answers_for(subject.queue, promises, method)
    decide_each(answers, promises)
    table = check_of(answers, list(subject.slas), promises, method) if subject.table is None else subject.table
    rows = _rows(subject, table, answers)
    pairs = zip(rows, promises, strict=True)
    if answers.jobs and any(row.curve.answers.figure(promise.statistic) != row.reached for row, promise in pairs):
        answers.run_to(_JOBS_FOR_A_CURVE)
    return rows, method


def _curves(subject: Subject, judged: list[_Judged], time: str, method: Method) -> list[_Curve]:
    """Return the curve of each SLA on a percentile, and one for each class that has no such SLA."""
    description = subject.description
    solver = solver_of(subject.queue)
    limited = {row.curve[1:]: row.curve for row in judged if terms_of(row.sla).tail is not None}
    covered = {subject.class_of(row.sla) for row in judged if terms_of(row.sla).tail is not None}
    chosen = solver.chosen(subject.classes)
    others = [k for k in chosen if k not in covered and (description.classes[k].rate or subject.classes)]
    curves = list(limited.values())
    if others:
        time = OR_LOST[time] if description.has_losses else time
        answers = subject.answers or method.answers(solver, [(time, k) for k in others], _JOBS_FOR_A_CURVE)
        steps = {subject.class_of(row.sla): row.curve.step for row in judged}
        for k in others:
            step = steps.get(k)
            view = answers.in_step(step) if isinstance(answers, Stepwise) and step is not None else answers
            if not isinstance(view, Stepwise) or view.steps_with_jobs(k):
                curves.append(_Curve(view, time, k, step))
    curves.sort(key=lambda curve: colour_of(curve.k))
    return [curve for curve in curves if curve.answers.is_stable(curve.k)]


def _span(curves: list[_Curve], targets: list[Target], points: int) -> Floats:
    """Return the times to draw, which start above 0 if they need a logarithmic axis."""
    lowest = min((target.share for target in targets if target.share), default=USUAL_TAIL)
    marks = [t for target in targets if target.limit is not None for t in (target.limit, target.reached)]
    ends = [curve.beyond(lowest / BELOW_THE_TARGETS) for curve in curves]
    if not marks:
        marks = [curve.beyond(tail) for curve in curves for tail in (0.5, 0.1, USUAL_TAIL)]
    seen = [t for t in marks if 0 < t < math.inf]
    seen = seen or [t for t in ends if 0 < t < math.inf] or [1.0]
    end = max(1.25 * max(seen), min(max(ends, default=0.0), _BEYOND_THE_MARKS * max(seen)))
    has_limit_at_zero = any(target.limit == 0 for target in targets)
    if max(seen) > _WIDE * min(seen) and not has_limit_at_zero:
        return np.geomspace(min(seen) / _WIDE, end, points)
    return np.linspace(0, end, points)


def _label(subject: Subject, curve: _Curve, names_the_time: bool) -> str:
    description = subject.description
    label = description.title(curve.k)
    if names_the_time:
        label += f", {QUANTITIES[curve.served_time]}"
    if curve.step is not None:
        label += f", {description.timetable.title(curve.step)}"
    elif description.schedule is not None:
        label += ", all steps"
    return label


def _tail(curve: _Curve, label: str, t: Floats) -> Tail:
    answers = curve.answers
    k = 0 if len(answers.description.classes) == 1 else curve.k
    if isinstance(answers, ExactAnswers) and answers.solver.has_times(k):
        lost = answers.mean(LOST, k).estimate if curve.time in OF_SERVED else 0.0
        t, served = points_of(time_of(answers.solver.time(Question(curve.served_time, k))).evaluator, "sf", t)
        share = lost + (1 - lost) * served
        return Tail(label, colour_of(k), t, share, share, share)
    figures = [answers.share_above(curve.time, curve.k, x)[:3] for x in t.tolist()]
    share, low, high = np.array(figures).T
    return Tail(label, colour_of(k), t, share, low, np.where(share > 0, high, math.nan))


def _reached(subject: Subject, row: _Judged) -> str:
    figure = row.reached
    unit = f" {subject.unit}".rstrip()
    limit = row.sla.within
    if not row.curve.answers.is_stable(row.curve.k):
        return "infinite (unstable)"
    if figure.estimate == math.inf and row.curve.time in OF_SERVED:
        return "infinite (too many are lost)"
    if row.sla.percentile == LOST:
        figure = figure.times(100)
        limit *= 100
        unit = "%"
    if not math.isfinite(figure.estimate):
        return number(figure.estimate)
    if not figure.error or (unit == "%" and figure.estimate == 100):
        return number(figure.estimate, limit) + unit
    return str(figure._replace(doubt="")) + unit + (" (in doubt)" if figure.doubt else "")


def _target(subject: Subject, row: _Judged) -> Target:
    sla = row.sla
    words = f"{subject.figure_of(sla)} = {_reached(subject, row)}, SLA {subject.limit_of(sla)}"
    target = Target(f"{words}: {_OUTCOMES[row.verdict]}", colour_of(subject.class_of(sla)), statistic_of(sla))
    if sla.percentile == LOST:
        return target._replace(share=sla.within or None)
    if terms_of(sla).tail is None:
        return target
    reached = row.reached.estimate
    value = row.reached.rounded(reached) if row.reached.error else number(reached, sla.within)
    return target._replace(share=terms_of(sla).tail, limit=sla.within, reached=reached, value=value)


def _answer(subject: Subject, judged: list[_Judged]) -> str:
    if len(judged) == 1:
        (row,) = judged
        outcome = _OUTCOMES[row.verdict].lower()
        return f"The SLA is {outcome}: {subject.figure_of(row.sla)} is {_reached(subject, row)}"
    verdicts = [row.verdict for row in judged]
    scope = "" if len(judged) == len(subject.slas) else " shown"
    if set(verdicts) == {Verdict.MET}:
        return f"Every SLA{scope} is met"
    parts = []
    for verdict in (Verdict.MISSED, Verdict.CLOSE):
        if count := verdicts.count(verdict):
            verb = "is" if count == 1 else "are"
            parts.append(f"{count} of {len(judged)} SLAs{scope} {verb} {_OUTCOMES[verdict].lower()}")
    words = ", and ".join(parts)
    first = next(row for row in judged if row.verdict is not Verdict.MET)
    return f"{words}: {subject.figure_of(first.sla)} is {_reached(subject, first)}"


def _shown_slas(subject: Subject, time: str | None) -> list[SLA]:
    """Return none if a time is asked for on which no SLA limits a percentile."""
    slas = [sla for sla in subject.slas if subject.draws(subject.class_of(sla))]
    if time is None:
        return slas
    slas = [sla for sla in slas if terms_of(sla).time in (time, LOST)]
    return slas if any(terms_of(sla).tail is not None for sla in slas) else []


def _draw_against_slas(subject: Subject, shown: list[SLA], ax: Axes, asked: Method) -> None:
    description = subject.description
    everything, method = _judge_all(subject, asked)
    judged = [row for row in everything if row.sla in shown]
    timed = sorted(shown, key=lambda sla: (terms_of(sla).tail is None, sla.percentile == LOST))
    curves = _curves(subject, judged, timed[0].time, method)
    targets = [_target(subject, row) for row in judged]
    used = {row.curve.answers.method for row in judged} | {curve.answers.method for curve in curves}
    how = max(used, key=lambda name: name != "exact")
    span = _span(curves, targets, _EXACT_POINTS if how == "exact" else _SIMULATED_POINTS)
    marked = [t for target in targets if target.limit is not None for t in (target.limit, target.reached)]
    t = np.union1d(span, [x for x in marked if span[0] <= x < math.inf])
    times = {curve.served_time for curve in curves} or {timed[0].time}
    tails = [_tail(curve, _label(subject, curve, len(times) > 1), t) for curve in curves]
    plot_targets(ax, tails, targets, span, subject.unit, how)
    quantity = QUANTITIES[min(times)] if len(times) == 1 else "sojourn or waiting time"
    ax.set_xlabel(time_label(quantity, subject.unit))
    what = f"Tail of the {quantity}"
    if any(curve.step is not None for curve in curves):
        what += " in the worst step"
    what += found_by(how)
    if description.has_losses:
        what += f"\n{LOST_IS_LATE}"
    can_collapse = collapse_of(description, method.settings) is not None
    entitle(ax, subject.warning, _answer(subject, judged), what, caution_of(description, can_collapse))


def draw_distribution(subject: Subject, kind: str, ax: Axes, time: str | None = None) -> Axes:
    """Draw each class's curve. A tail marks the SLAs and, unless a time is named, is of the one that they are about."""
    solver = solver_of(subject.queue)
    shown = _shown_slas(subject, time)
    with subject.answering() as method:
        if shown and kind == "sf":
            _draw_against_slas(subject, shown, ax, method)
        else:
            look = Look(spreads_densities=True, unit=subject.unit)
            draw_times(solver, time or "sojourn", solver.chosen(subject.classes), kind, ax, method, look)
            add_to_title(ax, subject.warning)
    return ax


def size_of_tails(subject: Subject) -> tuple[float, float]:
    entries = len(subject.slas) + len(subject.queue.classes) if subject.slas else 0
    return WIDTH, _HEIGHT + _ENTRY * entries


def tail_figure(subject: Subject, time: str | None = None) -> Canvas:
    """Return the tails with their SLAs, as a figure for a file or a page. Beside an SLA table, set `Subject.table`."""
    figure, (ax,) = new_figure(size=size_of_tails(subject))
    draw_distribution(subject, "sf", ax, time)
    return figure
