"""Which pictures a page has, and their captions."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from .._advice.asking import How
from .._advice.plan import Plan
from .._advice.steps import timeline_for
from .._core.errors import CollapseWarning, ModelError, collected_warnings
from .._io.model import Model, provenance_of, subject_of
from .._planning.answers import Factor
from .._planning.check import SLACheck
from .._planning.compare import Comparison, draw_comparison
from .._planning.pictures.loads import load_figure
from .._planning.pictures.subject import WIDTH
from .._planning.pictures.tails import tail_figure
from .._planning.pictures.variants import mark_slas
from .._planning.sla import moved_to
from .._planning.sweep import Sweep
from .._plotting import timelines
from .._plotting.look import Look
from .._plotting.style import add_unit, new_figure
from .._queues.queue import PriorityQueue, description_of
from .._queues.timeline import timeline_figure
from .page import Picture
from .rendering import picture_of
from .sentences import offered_changes, some

if TYPE_CHECKING:
    from .._fitting.result import Fit

# A simulation that is only for a picture stops at this many jobs. Its bands show how sure it is.
_JOBS_FOR_A_PICTURE = 2**20
_SIZE = (WIDTH, 4.4)
_TAIL = "A curve shows the share of jobs that take longer than each time, so lower is better."
_OWN_RUN = " The picture has a short simulation of its own, so where they differ, go by the tables."


class Drawn(NamedTuple):
    """The pictures, and what drawing them warned of."""

    pictures: list[Picture]
    cautions: list[str]


def _drawn(makers: dict[str, Callable[[], Picture]]) -> Drawn:
    """A picture that cannot be drawn must not cost the page its answer. Each maker has a name for that case."""
    drawn = Drawn([], [])
    for name, make in makers.items():
        with collected_warnings() as warned, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            try:
                drawn.pictures.append(make())
            except ModelError as problem:
                drawn.cautions.append(f"There is no picture of {name}: {problem}")
        # The answer has told of any collapse in the queues that it is about.
        drawn.cautions.extend(f"In the picture of {name}: {w}" for w in warned if not isinstance(w, CollapseWarning))
    return drawn


def _brief(how: How) -> How:
    return How(method=how["method"], seed=how["seed"], budget=min(int(how["budget"]), _JOBS_FOR_A_PICTURE))


def _tail(model: Model, how: How, checked: SLACheck | None, opening: str = "") -> Picture:
    """With SLAs it marks the figures of their table."""
    figure = tail_figure(subject_of(model, **(how if model.slas else _brief(how)))._replace(table=checked))
    caption = opening + _TAIL
    if any(not isinstance(sla.percentile, str) for sla in model.slas):
        caption += " A target is met if its curve passes below its diamond."
    if not model.slas and any("simulated" in ax.get_title() for ax in figure.axes):
        caption += _OWN_RUN
    return picture_of(caption, figure)


def _steps(model: Model, how: How, opening: str = "") -> Picture:
    table = timeline_for(model.queue, model.slas, "sojourn", 95, _brief(how))
    caption = f"{opening}The work, the line and the times in each step of the schedule."
    if table.method == "simulate":
        caption += _OWN_RUN
    draw = partial(timeline_figure, table, model.slas, model.time_unit)
    return picture_of(caption, draw(WIDTH), draw())


def _needs_a_tail(model: Model) -> bool:
    """The steps of a schedule show all else, and a tail would cost another run of it."""
    return model.queue.schedule is None or any(not isinstance(sla.percentile, str) for sla in model.slas)


def _as_it_is(model: Model, how: How, checked: SLACheck | None, opening: str = "") -> dict[str, Callable[[], Picture]]:
    makers: dict[str, Callable[[], Picture]] = {}
    if _needs_a_tail(model):
        makers["the times"] = partial(_tail, model, how, checked, opening)
    if model.queue.schedule is not None:
        makers["the steps"] = partial(_steps, model, how, opening)
    return makers


def of_a_model(model: Model, how: How, checked: SLACheck | None) -> Drawn:
    return _drawn(_as_it_is(model, how, checked))


def of_a_roster(model: Model, how: How) -> Drawn:
    return _drawn({"the steps": partial(_steps, model, how)})


def of_the_work(model: Model) -> Drawn:
    """Show only what arrives, for a schedule whose servers are not known."""

    def make() -> Picture:
        timetable = description_of(model.queue).timetable
        series = timelines.Series.exactly("offered work", timetable.work.sum(axis=1), 0)
        panel = timelines.Panel("The work that arrives in each step", "servers", [series], is_main=True)
        figure, (ax,) = new_figure(size=_SIZE)
        timelines.plot_timeline(
            timelines.Picture([panel], timetable.step, [], timetable.clock, unit=model.time_unit), ax
        )
        return picture_of("The servers that the jobs of each step would keep busy all the time.", figure)

    return _drawn({"the work": make})


def _with_the_queue(model: Model, planned: PriorityQueue) -> Model:
    """A position would name another class once the order has changed."""
    description = description_of(model.queue)
    slas = list(model.slas)
    if planned.names != model.queue.names:
        keys = [None if sla.job_class is None else description.names[description.index(sla.job_class)] for sla in slas]
        slas = list(map(moved_to, keys, slas))
    return Model(planned, slas, model.time_unit, **provenance_of(model))


def _planned_tail(model: Model, how: How, planned: PriorityQueue, question: str) -> Picture:
    change = f"the {question} of the plan"
    if question in ("servers", "replicas"):
        change = some(getattr(planned, question), question)
    return picture_of(f"The same with {change}.", tail_figure(subject_of(_with_the_queue(model, planned), **how)))


def _loads(model: Model, how: How, largest: Factor) -> Picture:
    caption = "What the targets limit, as all traffic grows and everything else stays as it is today."
    return picture_of(caption, load_figure(subject_of(model, **how), largest))


def of_a_plan(model: Model, how: How, plan: Plan, checked: SLACheck | None, scales_all: bool) -> Drawn:
    """Show today, then each change that the page's sentence offers, and then other loads."""
    today = _as_it_is(model, how, checked, "Today. ")
    if not _needs_a_tail(model):
        return _drawn(today)
    makers = {"the times": today.pop("the times")}
    for question in offered_changes(model, plan, checked):
        planned = plan.answers[question].queue
        if question not in ("load", "speed") and planned is not None and planned != model.queue:
            makers[f"the plan's {question}"] = partial(_planned_tail, model, how, planned, question)
    largest = plan.answers["load"].value if "load" in plan.answers else None
    if isinstance(largest, Factor) and scales_all and model.queue.schedule is None:  # whose every point is dear
        makers["other loads"] = partial(_loads, model, how, largest)
    return _drawn(makers | today)


def of_a_sweep(model: Model, table: Sweep) -> Drawn:
    def make() -> Picture:
        figure, (ax,) = new_figure(size=_SIZE)
        add_unit(table.plot(None, ax).yaxis, model.time_unit)
        return picture_of("The last percentile of the table, against the load.", figure)

    return _drawn({"the loads": make})


def of_a_comparison(model: Model, table: Comparison) -> Drawn:
    def make() -> Picture:
        figure, (ax,) = new_figure(size=_SIZE)
        draw_comparison(table, "sf", ax, None, Look(unit=model.time_unit))
        mark_slas(ax, subject_of(model), table.queues.values())
        return picture_of(_TAIL + _OWN_RUN * (table.method == "simulate"), figure)

    return _drawn({"the times": make})


def of_a_fit(fit: "Fit", is_a_sheet: bool) -> Drawn:
    def make() -> Picture:
        figure, (ax,) = new_figure(size=_SIZE)
        fit.plot("sf", ax)
        return picture_of("The share of jobs that take longer than each time, in the log and in the model.", figure)

    if is_a_sheet:
        return of_the_work(fit.model)
    return _drawn({"the log": make})
