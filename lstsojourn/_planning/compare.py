"""Several disciplines side by side on one model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.method import BUDGET, answering
from .._answers.reporting import label_for, shown, simulation_notes
from .._core.caching import cached_property
from .._core.errors import ModelError, one_of
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Real, Reals, Whole, each, listed, positive
from .._core.progress import progress
from .._core.table import Cell, Table
from .._description.description import SHORT_JOBS, ClassKey
from .._description.disciplines import discipline_named, discipline_names
from .._description.disciplines.by_class import BY_CLASS
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.summary import Percentiles, TimesAndLosses, ends_of, estimates_of, with_ends
from .sla import MEAN
from .slowdown import knows_each_size, slowdowns, typical_sizes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes

ALL = "(all)"
_USUAL = ("fcfs", "ps", "sjf", "srpt")
_BINNED = "Where the method is not exact, each figure is from the jobs of about that size, and has no interval."


class _How(NamedTuple):
    method: str
    seed: Whole
    budget: Real


def _under(queue: PriorityQueue, discipline: str) -> PriorityQueue:
    """Return the queue under a discipline, without the classes' settings that it has no use for."""
    if discipline == queue.discipline:
        return queue
    unused = {"preemptible": None} if discipline in BY_CLASS else {"preemptible": None, "priority": None}
    return queue._replace(discipline=discipline, classes=[member._replace(**unused) for member in queue.classes])


class Comparison(Table):
    """The result of `compare`: a `Table` of sojourn times, with a row for each discipline and class.

    With several classes, the first row of each discipline is that of an arbitrary job. The column ``method`` says how
    each row was found. If some are simulated, further columns such as ``p99_low`` hold the 95% intervals.

    Attributes
    ----------
    queues : dict
        The queue under each discipline, by the discipline's name.
    """

    queues: dict[str, PriorityQueue]
    _figures: "list[list[Figure | None]]"
    _how: "_How"

    def to_dict(self) -> dict[str, Cell]:
        return {"method": self.method, **super().to_dict()}

    def _shown(self) -> Table:
        count = self.columns.index("method")
        mixed = len({row[count] for row in self.rows}) > 1
        rows = [
            [*row[:2], *(shown(figure, row[count]) for figure in figures), *row[count : count + mixed]]
            for row, figures in zip(self.rows, self._figures, strict=True)
        ]
        return Table(self.columns[: count + mixed], rows, self.notes)

    def plot(
        self,
        kind: str = "sf",
        ax: "Axes | None" = None,
        *,
        c: ClassKey | None = None,
        label: str | None = None,
        xlim: Reals | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        **line: object,
    ) -> "Axes":
        """Draw the sojourn time under each discipline, and return the axes.

        Parameters
        ----------
        kind, ax, label, xlim, xscale, yscale, **line
            As for `Distribution.plot`.
        c : int or str, optional
            The class. By default, an arbitrary job.
        """
        from .._plotting.look import drawn_as, look_of
        from .._queues.pictures import draw_side_by_side

        first = next(iter(self.queues.values()))
        k = description_of(first).index(c) if c is not None else 0 if len(first.classes) == 1 else None
        look = look_of(label, xlim, xscale, yscale, line)
        with answering(*self._how, None) as method, drawn_as(look, ax) as axes:
            return draw_side_by_side(
                {name: solver_of(queue) for name, queue in self.queues.items()}, k, kind, axes, method, look
            )

    def slowdown(self, sizes: Reals | None = None, percentiles: Reals = (99,)) -> Table:
        """Return the mean and percentiles of the slowdown, which is a job's sojourn time over its own size.

        Parameters
        ----------
        sizes : sequence of float, optional
            By default, about ten from the small to the very large.
        percentiles : sequence of float
            Out of 100.
        """
        levels, description = Percentiles(percentiles), description_of(next(iter(self.queues.values())))
        chosen = (
            typical_sizes(description) if sizes is None else sorted(set(map(float, each(sizes, "sizes", positive))))
        )
        rows: list[list[Cell]] = []
        with answering(*self._how, None) as method, progress("slowdowns") as report:
            for done, (name, queue) in enumerate(self.queues.items(), 1):
                solver = solver_of(queue)
                used = (
                    "exact" if knows_each_size(solver, method) else "simulate" if description.log is None else "replay"
                )
                rows += [
                    [name, size, *values, used] for size, values, _ in slowdowns(solver, chosen, levels.tails, method)
                ]
                report(done / len(self.queues))
        overall = _overall([row[-1] for row in rows])
        table = Table(
            ["discipline", "size", MEAN, *levels.columns, "method"], rows, [] if overall == "exact" else [_BINNED]
        )
        return with_fields(table, method=overall)

    @cached_property
    def _slowdowns(self) -> dict[str, Table]:
        return {}

    def plot_slowdown(self, percentile: Real | str = MEAN, ax: "Axes | None" = None) -> "Axes":
        """Draw the slowdown against the size of a job, and return the axes. A curve that rises starves the big jobs.

        Parameters
        ----------
        percentile : float or "mean"
        ax : matplotlib.axes.Axes, optional
        """
        from .._plotting.slowdowns import plot_slowdowns

        levels = [] if isinstance(percentile, str) and one_of("percentile", percentile, [MEAN]) else [percentile]
        column = Percentiles(levels).columns[0] if levels else MEAN  # type: ignore[arg-type]
        if column not in self._slowdowns:
            self._slowdowns[column] = self.slowdown(percentiles=levels)  # type: ignore[arg-type]
        curves = {}
        for name in self.queues:
            rows = [row for row in self._slowdowns[column].to_dict()["rows"] if row["discipline"] == name]
            curves[label_for(name, rows[0]["method"])] = np.array([[row["size"], row[column]] for row in rows], float)
        return plot_slowdowns(curves, column, ax)


def _overall(methods: Sequence[str]) -> str:
    return next(name for name in ("replay", "simulate", "exact") if name in methods)


def compare(
    queue: PriorityQueue,
    disciplines: Sequence[str] | None = None,
    *,
    percentiles: Reals = (50, 95, 99),
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> Comparison:
    """Return the mean and percentiles of the sojourn time under each of several disciplines.

    Parameters
    ----------
    queue : PriorityQueue or Replay
        Its classes' priorities count only under the disciplines that use them.
    disciplines : sequence of str, optional
        By default "fcfs", "ps", "sjf" and "srpt", after the queue's own if that goes by several classes' priorities.
    percentiles : sequence of float
        Out of 100.
    method, seed, budget, executor
        As for `check`. Simulated disciplines all meet the same jobs.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue([ls.JobClass(0.8, ls.Exponential(mean=1))])
    >>> [round(row[2], 3) for row in ls.compare(queue, ["fcfs", "srpt"], percentiles=[]).rows]
    [5.0, 2.353]
    """
    description, levels = description_of(queue), Percentiles(percentiles)
    if disciplines is None:
        labels_only = queue.discipline in BY_CLASS and len(set(description.levels)) == 1
        disciplines = _USUAL if labels_only else (queue.discipline, *_USUAL)
    elif isinstance(disciplines, str):
        raise ModelError(f"disciplines must be a list of some of {', '.join(discipline_names())}")
    queues = {
        name: _under(queue, name) for name in (discipline_named(n).name for n in listed(disciplines, "disciplines"))
    }
    classes: list[int | None] = [0] if len(queue.classes) == 1 else [None, *range(len(queue.classes))]
    rows: list[list[Cell]] = []
    layout = TimesAndLosses(description, levels)
    figures, notes, has_intervals, simulated = [], [], False, 0
    with answering(method, seed, budget, executor) as chosen, progress("comparing") as report:
        for done, (name, changed) in enumerate(queues.items(), 1):
            answers = chosen.answers(solver_of(changed), layout.watched(classes))
            figures += (found := layout.figures(answers, classes))
            rows += [
                [name, ALL if k is None else queue.names[k], *estimates_of(row), answers.method]
                for k, row in zip(classes, found, strict=True)
            ]
            about = answers.notes(figure for row in found for figure in row if figure)
            if answers.method == "replay" and description_of(changed).is_overloaded and description.has_losses:
                about[-1] = f"{name}: {about[-1]}"  # under another discipline, jobs may give up instead
            notes += [f"{name}: {note}" for note in about[1:]] if answers.method == "simulate" else about
            simulated = max(simulated, answers.jobs if answers.method == "simulate" else 0)
            has_intervals |= answers.has_intervals
            report(done / len(queues))
    if simulated:
        notes = [*simulation_notes(f"up to {simulated:,} jobs for each discipline", chosen.settings.seed, []), *notes]
    statistics, notes = layout.columns, [*notes, *layout.notes]
    columns, overall = ["discipline", "class", *statistics, "method"], _overall([row[-1] for row in rows])
    if has_intervals:
        columns += [*with_ends(statistics), "reliable"]
        for row, found_row in zip(rows, figures, strict=True):
            row += [*ends_of(found_row), not any(figure.doubt for figure in found_row if figure)]
    if any(description_of(q).is_overloaded for q in queues.values()) and description.log is None:
        notes.append(f"The load is {queue.load:.6g}, and a class that cannot keep up has infinite times. {SHORT_JOBS}")
    table = Comparison(columns, rows, list(dict.fromkeys(notes)))
    return with_fields(table, method=overall, queues=queues, _figures=figures, _how=_How(method, seed, budget))
