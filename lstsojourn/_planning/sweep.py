"""Percentiles against load."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import ModelError, one_of, warn_inaccurate
from .._core.numbers import Real, Reals, each, positive
from .._core.parallel import run_all
from .._core.progress import progress
from .._core.table import Cell, Table
from .._description.description import ClassKey
from .._distributions.distribution import time_of
from .._evaluation.promise import relative_goal
from .._evaluation.tabulate import any_quantiles
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._queues.summary import Percentiles
from .capacity import with_load
from .sla import SLA, check_slas

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes


def _at_load(queue: PriorityQueue, load: float, levels: Percentiles) -> tuple[list[list[Cell]], float]:
    """Return the rows for one load, and the largest error that misses the promise. A worker's warning would be lost."""
    loaded, rows, missed = with_load(queue, load / queue.load), [], 0.0
    for k, name in enumerate(queue.names):
        values = [math.inf] * (1 + len(levels.keys))
        if solver_of(loaded).is_stable(k):
            time = loaded.sojourn(k + 1)
            times, error = any_quantiles(time_of(time).evaluator, "sf", levels.tails)
            values = [time.mean(), *times.tolist()]
            missed = max(
                missed, np.max(error * times, where=~(error <= relative_goal(time_of(time).evaluator.grade)), initial=0)
            )
        rows.append([load, name, *values])
    return rows, missed


class Sweep(Table):
    """The result of `sweep`: a `Table` with a row for each load and class. An unstable class has infinite times."""

    _queue: PriorityQueue

    def __init__(self, queue: PriorityQueue, columns: list[str], rows: list[list[Cell]]) -> None:
        super().__init__(["load", "class", "mean", *columns], rows)
        self._set(_queue=queue)

    def plot(
        self,
        percentile: Real | None = None,
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        slas: SLA | Sequence[SLA] = (),
    ) -> "Axes":
        """Draw a percentile of each class against the load, and return the axes.

        Parameters
        ----------
        percentile : float, optional
            One of those in the table. By default, the last.
        ax : matplotlib.axes.Axes, optional
        classes : sequence of int or str, optional
        slas : sequence of SLA, optional
            Those on this percentile of a drawn class's sojourn time become horizontal lines.
        """
        from .._plotting.loads import plot_against_load

        queue = self._queue
        wanted = self.columns[-1] if percentile is None else Percentiles([percentile]).columns[0]
        column = self.columns.index(one_of("percentile", wanted, self.columns[2:]))
        promises = [
            (description_of(queue).index(sla.job_class), sla.within)
            for sla in (check_slas(slas) if slas else ())
            if sla.time == "sojourn" and sla.job_class is not None and f"p{sla.percentile:.15g}" == wanted
        ]
        curves = []
        for k in range(len(queue.classes)) if classes is None else description_of(queue).indices(classes):
            points = np.array(sorted((row[0], row[column]) for row in self.rows if row[1] == queue.names[k]))
            curves.append((description_of(queue).title(k), points, [limit for j, limit in promises if j == k]))
        return plot_against_load(curves, wanted, ax)


def sweep(
    queue: PriorityQueue,
    loads: Reals,
    *,
    percentiles: Reals = (50, 95, 99),
    executor: "Executor | None" = None,
) -> Sweep:
    """Return each class's mean and percentiles of the sojourn time over a range of loads.

    Parameters
    ----------
    queue : PriorityQueue
    loads : sequence of float
        Total utilisations, such as 0.5 and 0.9. The arrival rates are scaled together to reach each.
    percentiles : sequence of float
        Out of 100.
    executor : concurrent.futures.Executor, optional
        Runs the loads side by side. The result does not depend on it.
    """
    check_queue(queue)
    if queue.load == 0:
        raise ModelError("no jobs arrive, so the arrival rates cannot be scaled to a load")
    levels, rows = Percentiles(percentiles), []
    cases = [(queue, float(load), levels) for load in each(loads, "loads", positive)]
    with progress("sweeping") as report:
        for done, (part, missed) in enumerate(run_all(_at_load, cases, executor), 1):
            if missed:
                warn_inaccurate(f"a percentile at load {part[0][0]:g}", missed)
            rows += part
            report(done / len(cases))
    return Sweep(queue, levels.columns, rows)
