"""Several disciplines side by side on one model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.answers import Answers
from .._answers.method import BUDGET, Method, answering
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
from .._queues.summary import Percentiles, TimesAndLosses, ends_of, estimates_of, why_unstable, with_ends
from .._solvers.solver import Solver
from .sla import MEAN
from .slowdown import knows_each_size, require_steady, slowdowns, typical_sizes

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
    unused = {"preemptible": None}
    if discipline not in BY_CLASS:
        unused["priority"] = None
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
        place = self.columns.index("method")
        is_mixed = len({row[place] for row in self.rows}) > 1
        rows = []
        for row, figures in zip(self.rows, self._figures, strict=True):
            method = row[place]
            cells = [*row[:2], *(shown(figure, method) for figure in figures)]
            if is_mixed:
                cells.append(method)
            rows.append(cells)
        return Table(self.columns[: len(rows[0])], rows, self.notes)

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
        k = _rows_of(first)[0] if c is None else description_of(first).index(c)
        look = look_of(label, xlim, xscale, yscale, line)
        with answering(*self._how, None) as method, drawn_as(look, ax) as axes:
            solvers = {name: solver_of(queue) for name, queue in self.queues.items()}
            return draw_side_by_side(solvers, k, kind, axes, method, look)

    def slowdown(self, sizes: Reals | None = None, percentiles: Reals = (99,)) -> Table:
        """Return the mean and percentiles of the slowdown, which is a job's sojourn time over its own size.

        Parameters
        ----------
        sizes : sequence of float, optional
            By default, about ten from the small to the very large.
        percentiles : sequence of float
            Out of 100.
        """
        levels = Percentiles(percentiles)
        description = description_of(next(iter(self.queues.values())))
        require_steady(description)
        if sizes is None:
            chosen = typical_sizes(description)
        else:
            chosen = sorted(set(map(float, each(sizes, "sizes", positive))))
        rows: list[list[Cell]] = []
        with answering(*self._how, None) as method, progress("slowdowns") as report:
            for done, (name, queue) in enumerate(self.queues.items(), 1):
                solver = solver_of(queue)
                used = _method_of_slowdowns(solver, method)
                for size, values, _ in slowdowns(solver, chosen, levels.tails, method):
                    rows.append([name, size, *values, used])
                report(done / len(self.queues))
        overall = _overall([row[-1] for row in rows])
        notes = [] if overall == "exact" else [_BINNED]
        table = Table(["discipline", "size", MEAN, *levels.columns, "method"], rows, notes)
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

        levels: list[Real] = []
        if isinstance(percentile, str):
            column = one_of("percentile", percentile, [MEAN])
        else:
            levels.append(percentile)
            (column,) = Percentiles(levels).columns
        if column not in self._slowdowns:
            self._slowdowns[column] = self.slowdown(percentiles=levels)
        curves = {}
        for name in self.queues:
            rows = [row for row in self._slowdowns[column].to_dict()["rows"] if row["discipline"] == name]
            curves[label_for(name, rows[0]["method"])] = np.array([[row["size"], row[column]] for row in rows], float)
        return plot_slowdowns(curves, column, ax)


def _method_of_slowdowns(solver: Solver, method: Method) -> str:
    if knows_each_size(solver, method):
        return "exact"
    if solver.description.log is None:
        return "simulate"
    return "replay"


def _rows_of(queue: PriorityQueue) -> list[int | None]:
    """Return the classes that have a row. An arbitrary job comes first, if there are several."""
    if len(queue.classes) == 1:
        return [0]
    return [None, *range(len(queue.classes))]


def _names_to_compare(queue: PriorityQueue, disciplines: Sequence[str] | None) -> list[str]:
    if isinstance(disciplines, str):
        raise ModelError(f"disciplines must be a list of some of {', '.join(discipline_names())}")
    if disciplines is not None:
        return [discipline_named(name).name for name in listed(disciplines, "disciplines")]
    is_in_order_of_arrival = queue.discipline in BY_CLASS and len(set(description_of(queue).levels)) == 1
    if is_in_order_of_arrival:
        return list(_USUAL)
    return [queue.discipline, *_USUAL]


def _notes_on(answers: Answers, figures: list[list[Figure | None]]) -> list[str]:
    """Return the notes on one discipline, with its name in front of those that hold for it alone."""
    name = answers.description.discipline.name
    notes = answers.notes(figure for row in figures for figure in row if figure)
    if answers.method == "simulate":
        notes = [f"{name}: {note}" for note in notes[1:]]
    if answers.method == "replay" and answers.description.is_overloaded and answers.description.has_losses:
        notes[-1] = f"{name}: {notes[-1]}"  # under another discipline, jobs may give up instead
    if answers.description.schedule is not None:
        notes += [f"{name}: {note}" for note in why_unstable(answers)]
    return notes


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
    description = description_of(queue)
    layout = TimesAndLosses(description, Percentiles(percentiles))
    queues = {name: _under(queue, name) for name in _names_to_compare(queue, disciplines)}
    classes = _rows_of(queue)
    labels = [ALL if k is None else queue.names[k] for k in classes]
    rows: list[list[Cell]] = []
    figures = []
    notes = []
    has_intervals = False
    simulated_jobs = 0
    with answering(method, seed, budget, executor) as chosen, progress("comparing") as report:
        for done, (name, changed) in enumerate(queues.items(), 1):
            answers = chosen.answers(solver_of(changed), layout.watched(classes))
            found = layout.figures(answers, classes)
            figures += found
            for label, row_figures in zip(labels, found, strict=True):
                rows.append([name, label, *estimates_of(row_figures), answers.method])
            notes += _notes_on(answers, found)
            if answers.method == "simulate":
                simulated_jobs = max(simulated_jobs, answers.jobs)
            has_intervals |= answers.has_intervals
            report(done / len(queues))
    if simulated_jobs:
        effort = f"up to {simulated_jobs:,} jobs for each discipline"
        notes = [*simulation_notes(effort, chosen.settings.seed, []), *notes]
    notes += layout.notes
    columns = ["discipline", "class", *layout.columns, "method"]
    overall = _overall([row[-1] for row in rows])
    if has_intervals:
        columns += [*with_ends(layout.columns), "reliable"]
        for row, found_row in zip(rows, figures, strict=True):
            row += [*ends_of(found_row), not any(figure.doubt for figure in found_row if figure)]
    is_overloaded = any(description_of(q).is_overloaded for q in queues.values())
    if is_overloaded and description.log is None and description.schedule is None:
        notes.append(f"The load is {queue.load:.6g}, and a class that cannot keep up has infinite times. {SHORT_JOBS}")
    table = Comparison(columns, rows, list(dict.fromkeys(notes)))
    return with_fields(table, method=overall, queues=queues, _figures=figures, _how=_How(method, seed, budget))
