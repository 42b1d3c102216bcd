"""Tables about a queue: what it is, and how each class fares."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from .._core.numbers import Reals, each, percentile
from .._core.table import Cell, Table
from .._description.description import Description
from .._distributions.distribution import Distribution, time_of
from .._distributions.law import label_of
from .._solvers.solver import Question, Solver

_KEYS = ("name", "load", "mean_number", "mean_wait", "mean")


class Percentiles:
    """Checked percentiles out of 100, with the names that tables give them."""

    def __init__(self, percentiles: Reals) -> None:
        values = np.ravel(np.array(percentiles, dtype=object)).tolist()
        levels = dict.fromkeys(each(values, "percentiles", percentile) if values else ())
        self.keys = [f"{float(level):.15g}" for level in levels]
        self.columns = [f"p{key}" for key in self.keys]
        self.levels = np.array([float(level / 100) for level in levels])
        self.tails = np.array([float(1 - level / 100) for level in levels])

    def of(self, time: Distribution) -> list[float]:
        return list(time.isf(self.tails).tolist())


class Summary(Table):
    """The table of `PriorityQueue.summary`."""

    _records: list[dict[str, Cell]]

    def __init__(self, records: list[dict[str, Cell]], percentiles: Percentiles, notes: Sequence[str]) -> None:
        rows = [[*(record[key] for key in _KEYS), *record["percentiles"].values()] for record in records]
        super().__init__(["class", *_KEYS[1:], *percentiles.columns], rows, notes)
        self._set(_records=records)

    def to_dict(self) -> dict[str, Cell]:
        return {"classes": copy.deepcopy(self._records)}

    def _shown(self) -> Table:
        rows = []
        for (name, *figures), record in zip(self.rows, self._records, strict=True):
            figures[:3] = (float(f"{x:.4g}") for x in figures[:3])  # so that the usual table fits 80 columns
            if not record["stable"]:
                figures[1:] = [None, None, "unstable", *[None] * (len(figures) - 4)]
            rows.append([name, *figures])
        return Table(["class", "load", "in system", "mean wait", *self.columns[4:]], rows, self.notes)


def _record(solver: Solver, k: int, percentiles: Percentiles) -> dict[str, Cell]:
    description = solver.description
    rate, stable = float(description.classes[k].rate), solver.is_stable(k)
    mean = wait = math.inf
    values: Sequence[float | None] = [math.inf] * len(percentiles.keys)
    if stable:
        sojourn = solver.time(Question("sojourn", k))
        mean, wait = sojourn.mean(), solver.time(Question("waiting", k)).mean()
        values = [None] * len(values) if time_of(sojourn).evaluator.moments_only else percentiles.of(sojourn)
    return {
        "name": description.names[k],
        "arrival_rate": rate,
        "load": float(description.loads[k]),
        "stable": stable,
        "mean_number": rate * mean if rate else 0.0,
        "mean_wait": wait,
        "mean": mean,
        "percentiles": dict(zip(percentiles.keys, values, strict=True)),
    }


def summarise(solver: Solver, percentiles: Reals) -> Summary:
    levels, description = Percentiles(percentiles), solver.description
    records = [_record(solver, k, levels) for k in range(len(description.classes))]
    notes = []
    if not all(record["stable"] for record in records):
        notes.append(
            f"The total load is {description.load:.6g}. An unstable class cannot keep up: its queue grows without end."
        )
    if any(None in record["percentiles"].values() for record in records):
        notes.append("Two moments do not fix a percentile. Use from_moments(mean, scv) to fit a law that has them.")
    return Summary(records, levels, notes)


def model_table(description: Description, notes: Sequence[str] = ()) -> Table:
    """Return the model itself as a table."""
    rows = [
        (c.name, float(c.rate), label_of(c.service), float(load), c.level, "yes" if c.preemptible else "no")
        for c, load in zip(description.classes, description.loads, strict=True)
    ]
    columns = ["class", "arrival rate", "service", "load", "priority", "preemptible"]
    return Table(columns, rows, [description.headline(), *notes])
