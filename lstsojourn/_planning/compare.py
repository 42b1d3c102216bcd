"""Several disciplines, balancers or callers side by side on one model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._answers.answers import Answers
from .._answers.collapse import collapse_of
from .._answers.method import BUDGET, Method, answering
from .._answers.reporting import label_for, shown, simulation_notes
from .._answers.weighing import Work
from .._core.caching import cached_property
from .._core.errors import CollapseWarning, one_of, warn_outside
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Real, Reals, Whole, each, positive
from .._core.progress import progress
from .._core.table import Cell, Table, explained
from .._description.description import SHORT_JOBS, ClassKey, Description
from .._description.endless import warn_of_rare_traps
from .._description.headlines import words_for_slopes
from .._queues.costs import HEADINGS, MEANING_OF_ATTEMPTS, cost_measures, costs_of, costs_of_all
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._queues.risks import Risk
from .._queues.rows import Percentiles, TimesAndLosses, ends_of, estimates_of, with_ends
from .._queues.summary import why_unstable
from .._solvers.solver import Solver
from .sla import MEAN
from .slowdown import knows_each_size, require_steady, slowdowns, typical_sizes
from .variants import Callers, Variants, variants_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes

    from .._plotting.look import Look

ALL = "(all)"
_CAN_COLLAPSE = "can_collapse"
_BINNED = "A figure that is not exact comes from the jobs of about that size, and has no interval."


class How(NamedTuple):
    method: str
    seed: Whole
    budget: Real


class Comparison(Table):
    """The result of `compare`: a `Table` of sojourn times, with a row for each variant and class.

    The first column is ``discipline``, ``balancer`` or ``caller``. With several classes, the first row of each variant
    is that of an arbitrary job. The column ``method`` says how each row was found. If some are simulated, further
    columns such as ``p99_low`` hold the 95% intervals. With callers there are the further columns of
    `PriorityQueue.summary`, and ``can_collapse``; ``to_dict()`` then has each variant's ``"collapse"``, by its name.

    Attributes
    ----------
    queues : dict
        The queue of each variant, by its name.
    """

    queues: dict[str, PriorityQueue]
    _figures: "list[list[Figure | None]]"
    _given: PriorityQueue
    _how: "How"
    _risks: "dict[str, Risk]"

    def to_dict(self) -> dict[str, Cell]:
        data = {**self._method_entries(), **super().to_dict()}
        if self._risks:
            data["collapse"] = {name: risk.entries["collapse"] for name, risk in self._risks.items()}
        return data

    def _shown(self) -> Table:
        place = self.columns.index("method")
        rows = []
        for row, figures in zip(self.rows, self._figures, strict=True):
            method = row[place]
            cells = [*row[:2], *(shown(figure, method) for figure in figures)]
            if self._risks:
                cells.append("YES" if row[place - 1] else "no")
            rows.append(cells)
        notes = list(self.notes)
        exact = dict.fromkeys(row[0] for row in self.rows if row[place] == "exact")
        if exact and self.method != "exact":
            notes.insert(0, f"The figures for {', '.join(exact)} are exact, and the others are simulated.")
        headings = {**HEADINGS, _CAN_COLLAPSE: "can collapse"}
        return Table([headings.get(name, name) for name in self.columns[: len(rows[0])]], rows, notes)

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
        """Draw the sojourn time of each variant, and return the axes.

        Parameters
        ----------
        kind, ax, label, xlim, xscale, yscale, **line
            As for `Distribution.plot`.
        c : int or str, optional
            The class. By default, an arbitrary job.
        """
        from .._plotting.look import look_of

        return draw_comparison(self, kind, ax, c, look_of(label, xlim, xscale, yscale, line))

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
        table = Table([self.columns[0], "size", MEAN, *levels.columns, "method"], rows, notes)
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
        from .._queues.pictures import unit_of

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
            rows = [row for row in self._slowdowns[column].to_dict()["rows"] if row[self.columns[0]] == name]
            curves[label_for(name, rows[0]["method"])] = np.array([[row["size"], row[column]] for row in rows], float)
        unit = unit_of(description_of(next(iter(self.queues.values()))))
        return plot_slowdowns(curves, column, ax, str(self._slowdowns[column].method), unit)


def draw_comparison(table: Comparison, kind: str, ax: "Axes | None", c: ClassKey | None, look: "Look") -> "Axes":
    from .._plotting.look import drawn_as
    from .._queues.pictures import draw_side_by_side
    from .pictures.variants import lowest_of

    first = next(iter(table.queues.values()))
    k = _rows_of(first)[0] if c is None else description_of(first).index(c)
    place = _rows_of(first).index(k)
    figures = table._figures[place :: len(_rows_of(first))]  # noqa: SLF001
    answer = lowest_of(dict(zip(table.queues, figures, strict=True)), table.columns[2:], look.unit)
    with answering(*table._how, None) as method, drawn_as(look, ax) as axes:  # noqa: SLF001
        solvers = {name: solver_of(queue) for name, queue in table.queues.items()}
        return draw_side_by_side(solvers, k, kind, axes, method, look, answer)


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


def _notes_on(name: str, answers: Answers, figures: list[list[Figure | None]]) -> list[str]:
    """Return the notes on one variant, with its name in front of those that hold for it alone."""
    notes = answers.notes(figure for row in figures for figure in row if figure)
    if answers.method == "simulate":
        notes = [f"{name}: {note}" for note in notes[1:]]
    if answers.method == "replay" and answers.description.is_overloaded and answers.description.has_losses:
        notes[-1] = f"{name}: {notes[-1]}"  # under another discipline, jobs may give up instead
    if answers.description.discipline.ages:
        notes.append(f"{name}: {words_for_slopes(answers.description)}")
    if answers.description.schedule is not None:
        notes += [f"{name}: {note}" for note in why_unstable(answers)]
    return notes


def _overall(methods: Sequence[str]) -> str:
    return next(name for name in ("replay", "simulate", "exact") if name in methods)


class _Found(NamedTuple):
    """One variant, with the figures of each of its rows."""

    answers: Answers
    figures: list[list[Figure | None]]
    why_simulated: str


def _found(queue: PriorityQueue, layout: TimesAndLosses, method: Method, has_callers: bool) -> _Found:
    solver = solver_of(queue)
    classes = _rows_of(queue)
    watched = layout.watched(classes)
    if has_callers:
        watched += [(what, k) for k in range(len(queue.classes)) for what in cost_measures(solver.description, k)]
    method = method.weighed([solver], Work(layout.statistics(classes)))
    answers = method.answers(solver, watched)
    figures = layout.figures(answers, classes)
    if has_callers:
        for row, k in zip(figures, classes, strict=True):
            row += (costs_of_all(answers) if k is None else costs_of(answers, k)).values()
    return _Found(answers, figures, method.why)


def _warned_risk(name: str, queue: PriorityQueue, method: Method) -> Risk:
    risk = Risk(True, collapse_of(description_of(queue), method.settings))
    if risk.notes:
        warn_outside(CollapseWarning(f"{name}: {' '.join(risk.notes)}"))
    return risk


def _notes_on_all(subject: str, found: dict[str, _Found], seed: int) -> list[str]:
    notes = []
    if jobs := max(answers.jobs if answers.method == "simulate" else 0 for answers, *_ in found.values()):
        notes += simulation_notes(f"up to {jobs:,} jobs for each {subject}", seed, [])
    for name, (answers, figures, _) in found.items():
        notes += _notes_on(name, answers, figures)
    return notes


def _why_simulated(found: dict[str, _Found]) -> str:
    """Name the variants that were simulated although they have exact answers."""
    dear = [name for name, variant in found.items() if variant.why_simulated]
    if not dear:
        return ""
    return f"{', '.join(dear)}: {found[dear[0]].why_simulated}"


def _note_on_overload(descriptions: Sequence[Description]) -> list[str]:
    first = descriptions[0]
    if first.log is not None or first.schedule is not None or not any(d.is_overloaded for d in descriptions):
        return []
    if first.has_users or len({description.load for description in descriptions}) > 1:
        return ["A class that cannot keep up has infinite times."]
    return [f"The load is {first.load:.6g}, and a class that cannot keep up has infinite times. {SHORT_JOBS}"]


def side_by_side(variants: Variants, percentiles: Reals, how: How, executor: "Executor | None" = None) -> Comparison:
    subject, queues = variants
    descriptions = list(map(description_of, queues.values()))
    # Every variant gets the columns that any of them needs.
    fullest = max(descriptions, key=lambda d: (any(c.has_a_timeout for c in d.classes), d.has_losses, d.has_callers))
    layout = TimesAndLosses(fullest, Percentiles(percentiles))
    has_callers = any(description.has_callers for description in descriptions)
    found = {}
    risks = {}
    with answering(*how, executor) as method, progress("comparing") as report:
        for done, (name, queue) in enumerate(queues.items(), 1):
            found[name] = _found(queue, layout, method, has_callers)
            warn_of_rare_traps(description_of(queue))
            if has_callers:
                risks[name] = _warned_risk(name, queue, method)
            report(done / len(queues))

    statistics = [*layout.columns, *(HEADINGS if has_callers else ())]
    columns = [subject, "class", *statistics, *([_CAN_COLLAPSE] if has_callers else ()), "method"]
    has_intervals = any(answers.has_intervals for answers, *_ in found.values())
    if has_intervals:
        columns += [*with_ends(statistics), "reliable"]
    rows = []
    for name, (answers, figures, _) in found.items():
        for k, own in zip(_rows_of(queues[name]), figures, strict=True):
            row: list[Cell] = [name, ALL if k is None else queues[name].names[k], *estimates_of(own)]
            if has_callers:
                row.append(risks[name].collapse is not None)
            row.append(answers.method)
            if has_intervals:
                row += [*ends_of(own), not any(figure.doubt for figure in own if figure)]
            rows.append(row)

    notes = _notes_on_all(subject, found, method.settings.seed) + layout.notes + _note_on_overload(descriptions)
    if has_callers:
        notes.append(MEANING_OF_ATTEMPTS)
    notes += [f"{name}: {' '.join(risk.notes)}" for name, risk in risks.items() if risk.notes]
    return with_fields(
        explained(Comparison(columns, rows, list(dict.fromkeys(notes))), _why_simulated(found)),
        method=_overall([answers.method for answers, *_ in found.values()]),
        queues=queues,
        _figures=[row for _, figures, _ in found.values() for row in figures],
        _how=how,
        _risks=risks,
    )


def compare(
    queue: PriorityQueue,
    disciplines: Sequence[str] | None = None,
    *,
    balancers: Sequence[str] | None = None,
    callers: Callers | None = None,
    percentiles: Reals = (50, 95, 99),
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> Comparison:
    """Return the mean and percentiles of the sojourn time under several disciplines, balancers or callers.

    Parameters
    ----------
    queue : PriorityQueue or Replay
        Its classes' priorities count only under the disciplines that use them.
    disciplines : sequence of str, optional
        By default "fcfs", "ps", "sjf" and "srpt", after the queue's own if that goes by several classes' priorities.
    balancers : sequence of str, optional
        To be compared in place of disciplines.
    callers : sequence or mapping of Caller, optional
        The same. Each takes the place of every class's caller, and None stands for no caller. A mapping names them.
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
    check_queue(queue)
    variants = variants_of(queue, disciplines, balancers, callers)
    return with_fields(side_by_side(variants, percentiles, How(method, seed, budget), executor), _given=queue)


def asked_of(table: Comparison) -> tuple[PriorityQueue, How]:
    """Return the queue that `compare` was given, and how it was to answer."""
    return table._given, table._how  # noqa: SLF001
