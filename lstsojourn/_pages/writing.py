"""The public call that writes a page."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._advice.asking import Asking, How
from .._advice.plan import plan_for, questions_for
from .._answers.collapse import TIME_UNIT
from .._answers.method import BUDGET, answering
from .._core.errors import CollapseWarning, ModelError, brief, collected_warnings, warn_outside
from .._core.files import write_atomically
from .._core.numbers import Real, Whole
from .._core.units import SECONDS
from .._description.endless import warn_of_rare_traps
from .._io.model import Model, provenance_of
from .._planning.compare import Comparison, asked_of
from .._planning.obstacles import warn_of_risks
from .._planning.report import report
from .._planning.sla import SLA, check_slas
from .._planning.staffing.table import Roster, request_of
from .._queues.queue import PriorityQueue, description_of
from .._queues.replay import Replay
from . import composing
from .composing import Occasion
from .files import check_page_path
from .layout import in_html
from .page import Page
from .recipes import MODEL_FILE, command_for
from .results import percentile_columns

if TYPE_CHECKING:
    from .._fitting.result import Fit

_PERCENTILES = (50, 95, 99)


def _own_unit(queue: PriorityQueue) -> str | None:
    """A log's times are in seconds, and a schedule that came from a model knows its unit."""
    if isinstance(queue, Replay):
        return "s"
    if queue.schedule is None:
        return None
    seconds = description_of(queue).timetable.seconds
    return next((unit for unit, length in SECONDS.items() if float(length) == seconds), None)


def _model_of(subject: Model | PriorityQueue, slas: Sequence[SLA], time_unit: str | None) -> Model:
    if isinstance(subject, Model):
        own: str | None = subject.time_unit
        model = Model(subject.queue, [*subject.slas, *slas], time_unit or subject.time_unit, **provenance_of(subject))
    else:
        own = _own_unit(subject)
        model = Model(subject, slas, time_unit or own or "s")
    if own not in (None, model.time_unit):
        raise ModelError(f"these times are in {own}, and time_unit converts nothing: leave it out")
    TIME_UNIT.set(model.time_unit)
    return model


def _of_a_model(model: Model, plan: bool | Sequence[str], how: How, warned: list[Warning]) -> Page:
    if not plan:
        summary, checked = report(model.queue, model.slas, _PERCENTILES, **how)
        occasion = Occasion(model, how, list(map(str, warned)), "", command_for("report", [], how))
        return composing.of_today(occasion, summary, checked)
    if not model.slas:
        raise ModelError("a plan needs an SLA to meet: pass slas, or a Model that has some")
    asking = Asking(how, None if plan is True else [plan] if isinstance(plan, str) else plan)
    flags = [] if plan is True else ["--find", ",".join(questions_for(model, asking))]
    found = plan_for(model, asking)
    # Those of a search are about its trials, and the answers say which of them can collapse.
    warned[:] = [warning for warning in warned if not isinstance(warning, CollapseWarning)]
    for question, answer in found.answers.items():
        if answer.risk is not None:
            warned.append(CollapseWarning(f"With the {question} of this plan: {answer.risk.words}"))
    occasion = Occasion(model, how, list(map(str, warned)), "", command_for("plan", flags, how))
    return composing.of_a_plan(occasion, found, asking)


def _of_a_roster(roster: Roster, time_unit: str | None, warned: list[Warning]) -> Page:
    slas, request = request_of(roster)
    model = _model_of(roster.queue, slas, time_unit)
    how = How(method=request.method, seed=request.seed, budget=request.budget)
    with answering(**how, executor=None) as method:
        warn_of_risks(roster.queue, slas, method)
    flags = ["--shrinkage", repr(request.shrinkage)] if request.shrinkage else []
    if request.max_occupancy is not None:
        flags += ["--max-occupancy", repr(request.max_occupancy)]
    occasion = Occasion(model, how, list(map(str, warned)), "", command_for("staff", flags, how))
    return composing.of_staffing(occasion, roster)


def _of_a_comparison(table: Comparison, slas: Sequence[SLA], time_unit: str | None, warned: list[Warning]) -> Page:
    queue, given = asked_of(table)
    percentiles = [name.removeprefix("p") for name in percentile_columns(table)]
    how = How(method=given.method, seed=given.seed, budget=given.budget)
    subject = table.columns[0]
    for variant in table.queues.values():
        warn_of_rare_traps(description_of(variant))
    if subject == "caller":  # no flag can state every caller
        callers = {name: variant.classes[0].caller for name, variant in table.queues.items()}
        arguments = f"callers={callers!r}, percentiles={list(map(float, percentiles))!r}, "
        arguments += f"method={given.method!r}, seed={int(given.seed)}, budget={int(given.budget)}"
        command = f'from lstsojourn import *\nprint(compare(load("{MODEL_FILE}").queue, {arguments}))'
    else:
        flags = [
            f"--{subject}s",
            ",".join(table.queues),
            *(["--percentiles", ",".join(percentiles)] * bool(percentiles)),
        ]
        command = command_for("compare", flags, how)
    occasion = Occasion(_model_of(queue, slas, time_unit), how, list(map(str, warned)), "", command)
    return composing.of_a_comparison(occasion, table)


def _page_of(
    subject: object, slas: list[SLA], plan: bool | Sequence[str], time_unit: str | None, how: How, warned: list[Warning]
) -> Page:
    if isinstance(subject, Model | PriorityQueue):
        return _of_a_model(_model_of(subject, slas, time_unit), plan, how, warned)
    from .._fitting.result import Fit, command_of

    if not isinstance(subject, Roster | Comparison | Fit):
        raise ModelError(f"a page is about a Model, a queue, a Roster, a Comparison or a Fit, not {brief(subject)}")
    kind = next(kind.__name__ for kind in (Roster, Comparison, Fit) if isinstance(subject, kind))
    if plan or how != How(method="auto", seed=0, budget=BUDGET):
        raise ModelError(f"a {kind} has its answer already, so leave out plan, method, seed and budget")
    if isinstance(subject, Comparison):
        return _of_a_comparison(subject, slas, time_unit, warned)
    if slas:
        raise ModelError(f"the page of a {kind} takes no slas: to check some, pass its queue or its model")
    if isinstance(subject, Roster):
        return _of_a_roster(subject, time_unit, warned)
    _model_of(subject.model, [], time_unit)  # which refuses another unit
    return composing.of_a_fit(subject, [], command_of(subject))


def write_html(
    subject: "Model | PriorityQueue | Roster | Comparison | Fit",
    path: str | os.PathLike[str],
    slas: SLA | Sequence[SLA] = (),
    *,
    plan: bool | Sequence[str] = False,
    time_unit: str | None = None,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
) -> str:
    """Write one page of HTML that needs no other file and no network, and return the sentence that it opens with.

    After that answer come the pictures, the tables, every caution, how the answer was found, and the model and the
    command that reproduce it.

    Parameters
    ----------
    subject : Model, PriorityQueue, Replay, Roster, Comparison or Fit
        A model or a queue is summarised, and held against its SLAs.
    path : str or path
        It is written atomically. A file that is there is replaced if its name ends in ``.html``.
    slas : SLA or sequence of SLA
        Those of a queue, or more for a model. The page of a comparison keeps them in its model.
    plan : bool or sequence of str
        Whether to find what meets the SLAs, as ``lstsojourn plan`` does. A list asks for only some of "load",
        "speed", "servers", "replicas", "order" and "aging".
    time_unit : str, optional
        The unit of a queue's times, by default "s". It converts nothing. A `Model` has its own.
    method, seed, budget
        As for `check`. They are for a model or a queue, since the others have their answers already.
    """
    check_page_path(path)
    more = [] if isinstance(slas, list | tuple) and not slas else check_slas(slas)
    with answering(method, seed, budget, None), collected_warnings() as warned:
        unit = TIME_UNIT.set("")
        try:
            page = _page_of(subject, more, plan, time_unit, How(method=method, seed=seed, budget=budget), warned)
        finally:
            TIME_UNIT.reset(unit)
    write_atomically(path, in_html(page))
    for warning in {str(warning): warning for warning in warned}.values():
        warn_outside(warning)
    return f"{page.headline.words}."
