"""What a queue's SLAs limit, against its load."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from ..._answers.answers import Answers, Promise
from ..._answers.method import Method
from ..._answers.settings import FIRST_LOOK
from ..._answers.stepwise import Stepwise
from ..._answers.weighing import Work
from ..._core.errors import ModelError
from ..._core.figure import Figure
from ..._core.numbers import Floats, Real
from ..._core.progress import progress
from ..._description.outcomes import LOST
from ..._plotting.loads import LoadCurve, plot_against_load
from ..._plotting.style import in_unit, new_figure
from ..._plotting.targets import in_percent
from ..._plotting.titles import entitle, found_by
from ..._queues.queue import PriorityQueue, description_of, solver_of
from ..._queues.scaling import with_load
from ..._solvers.solver import QUANTITIES, quantity_of
from ..answers import Factor
from ..check import answers_for, promises_of
from ..limits import factor_for_load
from ..sla import MEAN, SLA, moved_to, terms_of
from ..worst_steps import worst_steps
from .largest import Largest, axis_of, largest_load, load_in_words, place_of, today_of, words_on_a_collapse
from .subject import LOST_IS_LATE, WIDTH, Subject, colour_of, statistic_of

_EXACT_LOADS = np.linspace(0.02, 0.98, 33).tolist()
# Each of these costs a simulation, and one nearer to 1 would spend the budget and still be in doubt.
_SIMULATED_LOADS = [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95]
# A queue that loses jobs has a steady state at these loads too.
_OVERLOADS = [1.0, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5]
# A schedule has peaks far above its mean load, and each point is dear. So these multiples of its own load are drawn.
_AROUND_A_SCHEDULE = [0.25, 0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
# Users never overload the servers, so these multiples of their number are drawn.
_AROUND_USERS = [0.1, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0]
# These multiples of the largest load are drawn too, where it lies outside the others.
_AROUND_THE_LARGEST = [0.5, 0.75, 1.1]
# A point of a curve needs few digits, and its band shows how many it has.
_JOBS_FOR_A_POINT = 2 * FIRST_LOOK
_MOST_PANELS = 4
# In inches: the height of a panel, of the title over them all, and of an entry in a legend.
_PANEL = 2.6
_TITLE = 0.9
_ENTRY = 0.2


class Panel(NamedTuple):
    """A time, and a percentile or a word such as "mean"."""

    time: str
    statistic: Real | str

    @classmethod
    def of(cls, sla: SLA) -> "Panel":
        return cls(sla.time, terms_of(sla).statistic)

    def as_sla(self) -> SLA:
        """Return an SLA on this figure, whose limit means nothing."""
        return SLA(None, self.statistic, 0, time="sojourn" if self.statistic == LOST else self.time)

    def shows(self, sla: SLA) -> bool:
        return Panel.of(sla) == Panel.of(self.as_sla())


def panels_for(subject: Subject, time: str | None = None) -> list[Panel]:
    """Return a panel for each figure that the SLAs limit, of one time or of any."""
    slas = [sla for sla in subject.slas if sla.percentile != LOST or subject.description.has_losses]
    slas = [sla for sla in slas if time in (None, sla.time) and subject.draws(subject.class_of(sla))]
    return list(dict.fromkeys(map(Panel.of, slas))) or [Panel(time or "sojourn", 99)]


def at_load(queue: PriorityQueue, load: float) -> PriorityQueue:
    return with_load(queue, factor_for_load(description_of(queue), load))


def loads_to_draw(subject: Subject) -> list[float]:
    description = subject.description
    description.require_limited_servers("a plot against the load")
    if description.load == 0:
        raise ModelError("no jobs arrive, so the arrival rates cannot be scaled to a load")
    if description.has_users:
        return [factor * description.useful_load for factor in _AROUND_USERS]
    if description.schedule is not None:
        return [factor * description.useful_load for factor in _AROUND_A_SCHEDULE]
    with subject.answering() as method:
        loads = _SIMULATED_LOADS if method.simulates(solver_of(subject.queue)) else _EXACT_LOADS
    return [*loads, *_OVERLOADS] if description.has_losses else loads


def _queues(subject: Subject, largest: Largest) -> list[PriorityQueue]:
    """Return the queue at the usual loads, and at the largest, so that a curve meets its SLA where it is marked."""
    loaded = [at_load(subject.queue, load) for load in loads_to_draw(subject)]
    places = list(map(place_of, loaded))
    if largest.queue is not None and place_of(largest.queue) > 0:
        loaded.append(largest.queue)
        if not min(places) < place_of(largest.queue) < max(places):
            loaded += [with_load(largest.queue, factor) for factor in _AROUND_THE_LARGEST]
    if min(places) < place_of(subject.queue) < max(places):
        loaded.append(subject.queue)
    by_place = {float(f"{place_of(queue):.12g}"): queue for queue in loaded}
    return [by_place[place] for place in sorted(by_place)]


def _classes_in(subject: Subject, panel: Panel) -> list[int | None]:
    description = subject.description
    limited = [subject.class_of(sla) for sla in subject.slas if panel.shows(sla)]
    everyone = [*range(len(description.classes)), None]
    arriving = [k for k in everyone if k is not None and description.classes[k].rate]
    if description.schedule is not None:
        arriving = [k for k in arriving if description.timetable.steps_with_jobs(k)]
    return [k for k in everyone if subject.draws(k) and (k in limited or k in arriving)]


def _figure(answers: Answers, promise: Promise) -> Figure:
    if isinstance(answers, Stepwise):
        answers = answers.in_step(worst_steps(answers, promise).step)
    return answers.figure(promise.statistic)


def _stand_in(subject: Subject, panel: Panel, k: int | None) -> SLA:
    """Return the SLA whose figure a curve shows, since its limit decides which step is the worst."""
    own = (sla for sla in subject.slas if panel.shows(sla) and subject.class_of(sla) == k)
    return next(own, moved_to(None if k is None else k + 1, panel.as_sla()))


class Points(NamedTuple):
    """For each class of a panel, rows of a place, a figure and the ends of its interval."""

    rows: dict[int | None, Floats]
    method: str

    @property
    def heaviest(self) -> float:
        """The heaviest load at which some curve has a point."""
        return max((row[0] for rows in self.rows.values() for row in rows if math.isfinite(row[1])), default=0.0)


def points_for(subject: Subject, panels: Sequence[Panel], loaded: Sequence[PriorityQueue]) -> list[Points]:
    """Find each figure as `check` does: in the worst step, and with lost jobs as late."""
    keys = [(panel, k) for panel in panels for k in _classes_in(subject, panel)]
    promises = promises_of(subject.queue, [_stand_in(subject, panel, k) for panel, k in keys])
    rows: dict[tuple[Panel, int | None], list[list[float]]] = {key: [] for key in keys}
    used = "exact"
    with subject.answering() as asked, progress("sweeping") as report:
        work = Work([promise.statistic for promise in promises], by_step=True)
        weighed = asked.weighed(list(map(solver_of, loaded)), work)
        weighed.warn_if_unasked()
        brief = weighed.settings._replace(budget=min(weighed.settings.budget, _JOBS_FOR_A_POINT))
        for done, queue in enumerate(loaded, 1):
            answers = answers_for(queue, promises, Method(weighed.name, brief), _JOBS_FOR_A_POINT)
            if answers.method != "exact":
                used = answers.method
            for key, promise in zip(keys, promises, strict=True):
                figure = _figure(answers, promise)
                high = math.inf if figure.doubt else figure.high
                rows[key].append([place_of(queue), figure.estimate, figure.low, high])
            report(done / len(loaded))
    return [Points({k: np.array(rows[own, k]) for own, k in keys if own == panel}, used) for panel in panels]


def _ylabel(subject: Subject, panel: Panel, lost_is_late: bool) -> str:
    if panel.statistic == LOST:
        return "lost share of the jobs"
    quantity = QUANTITIES[panel.time] if lost_is_late else quantity_of(subject.description, panel.time)
    return in_unit(f"{statistic_of(panel.as_sla())} {quantity}", subject.unit)


def counts_lost_as_late(subject: Subject, panel: Panel) -> bool:
    return subject.description.has_losses and panel.statistic not in (MEAN, LOST)


def draw_panel(subject: Subject, panel: Panel, points: Points, largest: Largest, ax: Axes, as_judged: bool) -> None:
    """Draw one figure of each class. Only if it is found `as_judged` by `check` may its SLAs be marked."""
    description = subject.description
    slas = [sla for sla in subject.slas if panel.shows(sla) and as_judged]
    curves = []
    for k, rows in points.rows.items():
        limits = {sla.within: subject.limit_of(sla) for sla in slas if subject.class_of(sla) == k}
        curves.append(LoadCurve(description.title(k), colour_of(k), rows, limits))
    mark = largest.mark
    if mark is not None and largest.binding in slas and points.method == "exact" and not description.has_users:
        mark = mark._replace(height=largest.binding.within)
    heaviest = max(points.heaviest, mark.load if mark else 0.0)
    labels = (
        axis_of(description, heaviest),
        _ylabel(subject, panel, as_judged and counts_lost_as_late(subject, panel)),
    )
    plot_against_load(curves, labels, today_of(subject.queue, mark), mark, ax, points.method)
    if panel.statistic == LOST:
        in_percent(ax.yaxis)


def what_it_shows(subject: Subject, panel: Panel, points: Points, as_judged: bool) -> str:
    description = subject.description
    figure = "Lost share"
    if panel.statistic != LOST:
        figure = f"{statistic_of(panel.as_sla()).replace(MEAN, 'Mean')} {QUANTITIES[panel.time]}"
    if description.schedule is not None:
        figure += " in the worst of all steps" if as_judged else " over all steps"
    along = "the number of users" if description.has_users else f"the {load_in_words(description, points.heaviest)}"
    words = f"{figure} against {along}{found_by(points.method)}"
    if as_judged and counts_lost_as_late(subject, panel):
        words += f"\n{LOST_IS_LATE}"
    return words


def shown_panels(panels: Sequence[Panel], largest: Largest, most: int = _MOST_PANELS) -> list[Panel]:
    """Put the panel of the SLA that sets the largest load first, so that it is never left out."""
    binding = largest.binding
    return sorted(panels, key=lambda panel: binding is None or not panel.shows(binding))[:most]


def draw_loads(subject: Subject, panels: Sequence[Panel], axes: Sequence[Axes], known: Factor | None = None) -> None:
    """Draw as many of the panels as there are axes. The first has the answer in its title."""
    loads_to_draw(subject)  # which refuses before the search
    largest = largest_load(subject, known)
    panels = shown_panels(panels, largest, len(axes))
    loaded = _queues(subject, largest)
    heading = [subject.warning, largest.words, words_on_a_collapse(loaded, int(subject.seed))]
    for panel, points, ax in zip(panels, points_for(subject, panels, loaded), axes, strict=True):
        draw_panel(subject, panel, points, largest, ax, as_judged=True)
        entitle(ax, *heading, what_it_shows(subject, panel, points, as_judged=True))
        heading = []
    ends = [end for ax in axes for end in ax.get_xlim()]
    for ax in axes:
        ax.set_xlim(min(ends), max(ends))


def shape_of_loads(subject: Subject, panels: Sequence[Panel]) -> tuple[int, tuple[float, float]]:
    """Return the number of panels, which go one above another, and the size of their figure."""
    count = min(len(panels), _MOST_PANELS)
    entries = count * len(subject.queue.classes) + len(subject.slas)
    return count, (WIDTH, _TITLE + _PANEL * count + _ENTRY * entries)


def load_figure(subject: Subject, largest: Factor | None = None, panels: Sequence[Panel] = ()) -> Canvas:
    """Return a figure for a file or a page. `largest` is what `max_load` gave, and spares the search for it."""
    panels = panels or panels_for(subject)
    count, size = shape_of_loads(subject, panels)
    figure, axes = new_figure(rows=count, size=size)
    draw_loads(subject, panels, axes, largest)
    return figure
