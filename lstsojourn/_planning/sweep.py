"""Percentiles against load."""

import math
import re
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.collapse import warn_of_a_collapse
from .._answers.method import BUDGET, Method, answering
from .._answers.replayed import overload_note, replay_notes
from .._answers.reporting import shown, simulation_notes
from .._answers.settings import Settings
from .._answers.weighing import Work
from .._core.errors import ModelError, collected_warnings, one_of, warn_outside
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Floats, Real, Reals, Whole, each, positive
from .._core.parallel import run_all
from .._core.progress import progress
from .._core.table import Cell, Table, explained
from .._description.description import ClassKey
from .._description.outcomes import LOST
from .._queues.costs import cost_measures, demand_of
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._queues.rows import Percentiles, TimesAndLosses, ends_of, estimates_of, with_ends
from .._queues.scaling import users_in, with_load
from .._simulation.progress import hint_if_long
from .limits import factor_for_load
from .sla import MEAN, SLA, check_slas

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes


_USERS = "users"
_LOAD_OF_USERS = (
    "Users send less when they have to wait, so the loads that they reach, shown here, are below those asked for."
)


class _Point(NamedTuple):
    """The figures of each class at one load, the jobs that they rest on, and the warnings that they drew."""

    figures: list[list[Figure | None]]
    #: What users reach, which is less than was asked for.
    load: float
    jobs: int
    warnings: list[Warning]


def _at_load(queue: PriorityQueue, levels: Percentiles, time: str, name: str, seed: int, budget: int) -> _Point:
    """Answer for one load. A worker's warnings would be lost, so they are returned."""
    solver = solver_of(queue)
    classes = range(len(queue.classes))
    method = Method(name, Settings(seed, budget, None, lambda _: None))
    with collected_warnings() as drawn:
        row = TimesAndLosses(solver.description, levels, time)
        stays = []
        if solver.description.has_users:
            stays = [(what, k) for k in classes for what in cost_measures(solver.description, k)]
        answers = method.answers(solver, [*row.watched(classes), *stays])
        figures = row.figures(answers, classes)
        load = solver.description.load
        if solver.description.has_users:
            load = sum(demand_of(answers, k).load.estimate for k in classes)
        return _Point(figures, load, answers.jobs, drawn)


class Sweep(Table):
    """The result of `sweep`: a `Table` with a row for each load and class. An unstable class has infinite times.

    A simulated or replayed sweep has further columns, such as ``p99_low`` and ``p99_high``, for the 95% intervals.
    Where jobs can be lost, the column ``lost`` has their share. With `Users`, the last column is their number.
    """

    _queue: PriorityQueue
    _statistics: list[str]
    _time = "sojourn"
    #: The method, the seed and the budget, and the queue at each load.
    _how: tuple[str, Whole, Real] = ("auto", 0, BUDGET)
    _loaded: Sequence[PriorityQueue] = ()
    _figures: "list[list[Figure | None]]"

    def __init__(self, queue: PriorityQueue, columns: list[str], rows: list[list[Cell]]) -> None:
        super().__init__(["load", "class", "mean", *columns], rows)
        statistics = [name for name in self.columns[2:] if name in (MEAN, LOST) or re.fullmatch(r"p[^_]+", name)]
        self._set(_queue=queue, _statistics=statistics, method="exact")

    def to_dict(self) -> dict[str, Cell]:
        return {**self._method_entries(), **super().to_dict()}

    def _shown(self) -> Table:
        if self.method == "exact":
            return self
        pairs = zip(self.rows, self._figures, strict=True)
        rows = [[*row[:2], *(shown(figure, self.method) for figure in figures)] for row, figures in pairs]
        if _USERS in self.columns:
            rows = [[*row, users] for row, users in zip(rows, self[_USERS], strict=True)]
        return Table(["load", "class", *self._statistics, _USERS][: len(rows[0])], rows, self.notes)

    def plot(
        self,
        percentile: Real | str | None = None,
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        slas: SLA | Sequence[SLA] = (),
    ) -> "Axes":
        """Draw a percentile of each class against the load, mark the queue's own load, and return the axes.

        Parameters
        ----------
        percentile : float, "mean" or "lost", optional
            One of those in the table. By default, the last percentile.
        ax : matplotlib.axes.Axes, optional
        classes : sequence of int or str, optional
        slas : sequence of SLA, optional
            Those on this percentile of a drawn class's time become horizontal lines, and the largest load that meets
            them all is marked. Against an SLA a percentile counts lost jobs as late, as `check` does. With a schedule
            the SLAs are left out, since they must hold in each step and the curves are over all steps.
        """
        from .._plotting.style import axes_or_new
        from .._queues.pictures import unit_of
        from .pictures.loads import Panel, Points
        from .pictures.subject import Subject
        from .pictures.swept import draw_swept

        description = description_of(self._queue)
        if percentile is None:
            wanted = [name for name in self._statistics if name != LOST][-1]
        else:
            wanted = one_of("percentile", _column_of(percentile), self._statistics)
        names = [_USERS if description.has_users else "load", wanted]
        names += [wanted, wanted] if self.method == "exact" else with_ends([wanted])
        drawn = range(len(description.classes)) if classes is None else description.indices(classes)
        curves: dict[int | None, Floats] = {}
        for k in drawn:
            rows = [row for row in self.to_dict()["rows"] if row["class"] == description.names[k]]
            points = np.array([[row[name] for name in names] for row in rows], float)
            curves[k] = points[np.argsort(points[:, 0])]
        subject = Subject(self._queue, check_slas(slas) if slas else [], unit_of(description), *self._how, classes)
        panel = Panel(self._time, wanted if wanted in (MEAN, LOST) else Fraction(wanted.removeprefix("p")))
        return draw_swept(subject, panel, Points(curves, str(self.method)), self._loaded, axes_or_new(ax))


def _column_of(statistic: Real | str) -> str:
    if isinstance(statistic, str):
        return statistic
    return Percentiles([statistic]).columns[0]


def _users_of(queue: PriorityQueue) -> int:
    return sum(users_in(queue).values())


def _collapse_notes(loaded: Sequence[PriorityQueue], settings: Settings) -> list[str]:
    """Warn once, of the lightest of some queues that can collapse."""
    for queue in sorted(loaded, key=lambda queue: description_of(queue).load):
        collapse = warn_of_a_collapse(description_of(queue), settings)
        if collapse is not None:
            where = f"At a load of {description_of(queue).load:.6g}"
            if users_in(queue):
                where = f"With {_users_of(queue):,} users"
            return [f"{where}: {' '.join(collapse.notes())}"]
    return []


def _notes_on_jobs(queue: PriorityQueue, loaded: list[PriorityQueue], points: list[_Point], seed: int) -> list[str]:
    """Say how the figures of a simulated or replayed sweep were found."""
    if description_of(queue).log is None:
        most = f"up to {max(point.jobs for point in points):,} jobs for each load"
        figures = [figure for point in points for row in point.figures for figure in row if figure]
        return simulation_notes(most, seed, figures)
    overloads = [at_load.load for at_load in loaded if description_of(at_load).is_overloaded]
    return [*replay_notes(description_of(queue), other_loads=True), *map(overload_note, overloads[:1])]


def _notes_on_restarts(loaded: Sequence[PriorityQueue]) -> list[str]:
    descriptions = list(map(description_of, loaded))
    if not descriptions or not descriptions[0].has_restarts or descriptions[0].has_users:
        return []
    if all(description.knows_lost_work and description.load < math.inf for description in descriptions):
        return ["The loads count the work that restarts lose, so they grow faster than the arrival rates."]
    return ["The loads leave out work that restarts lose, so a class may be unstable at a load below 1."]


def sweep(
    queue: PriorityQueue,
    loads: Reals,
    *,
    percentiles: Reals = (50, 95, 99),
    executor: "Executor | None" = None,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    time: str = "sojourn",
) -> Sweep:
    """Return each class's mean and percentiles of the sojourn time, or of the wait, over a range of loads.

    Parameters
    ----------
    queue : PriorityQueue
    loads : sequence of float
        Total utilisations, such as 0.5 and 0.9. The arrival rates are scaled together to reach each, with the work
        that restarts lose if a formula gives it. With a schedule,
        the loads and the figures are over all its steps. The load of `Users` is what they would offer if no request
        waited, and may be far above 1. The table has the nearest whole number of users, and the load that they reach.
    percentiles : sequence of float
        Out of 100.
    executor : concurrent.futures.Executor, optional
        Runs the loads side by side. The result does not depend on it.
    method, seed, budget
        As for `check`. Each load is simulated until its figures are within 2%, or the budget is spent.
    time : {"sojourn", "waiting"}
    """
    check_queue(queue)
    one_of("time", time, ("sojourn", "waiting"))
    description_of(queue).require_limited_servers("a sweep over loads")
    if description_of(queue).load == 0:
        raise ModelError("no jobs arrive, so the arrival rates cannot be scaled to a load")
    levels = Percentiles(percentiles)
    totals = [float(load) for load in each(loads, "loads", positive)]
    loaded = [with_load(queue, factor_for_load(description_of(queue), load)) for load in totals]
    has_users = description_of(queue).has_users
    with answering(method, seed, budget, executor) as asked:
        work = Work(levels.statistics(time, range(len(queue.classes))))
        chosen = asked.weighed(list(map(solver_of, loaded)), work)
        used = chosen.used_for(solver_of(queue))
        if used == "exact" and any(chosen.simulates(solver_of(at_load)) for at_load in loaded):
            used = "simulate"  # since one table has one method
        of_a_collapse = _collapse_notes(loaded, chosen.settings)
    simulated = used != "exact"
    name = "simulate" if used == "simulate" else chosen.name
    cases = [(at_load, levels, time, name, chosen.settings.seed, chosen.settings.budget) for at_load in loaded]
    points = []
    with progress("sweeping") as report, hint_if_long(simulated) as hint:
        for point in run_all(_at_load, cases, executor):
            points.append(point)
            for warning in point.warnings:
                warn_outside(warning)
            hint()
            report(len(points) / len(cases))

    if has_users:
        totals = [point.load for point in points]
    figures = [row for point in points for row in point.figures]
    rows: list[list[Cell]] = [[load, member] for load in totals for member in queue.names]
    for row, found in zip(rows, figures, strict=True):
        row += estimates_of(found)
        if simulated:
            row += [*ends_of(found), not any(figure.doubt for figure in found if figure)]
    layout = TimesAndLosses(description_of(queue), levels)
    columns = layout.columns[1:]
    notes = []
    if simulated:
        columns += [*with_ends(layout.columns), "reliable"]
        notes = _notes_on_jobs(queue, loaded, points, chosen.settings.seed)
    notes += [*layout.notes, *of_a_collapse, *_notes_on_restarts(loaded)]
    if has_users:
        columns.append(_USERS)
        counts = (_users_of(at_load) for at_load in loaded for _ in queue.names)
        rows = [[*row, count] for row, count in zip(rows, counts, strict=True)]
        notes.append(_LOAD_OF_USERS)
    table = with_fields(Sweep(queue, columns, rows), method=used, notes=tuple(notes), _figures=figures, _time=time)
    return explained(with_fields(table, _how=(method, seed, budget), _loaded=loaded), chosen.why)
