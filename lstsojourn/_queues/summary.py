"""Tables about a queue: what it is, and how each class fares."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import MomentsOnlyError
from .._core.numbers import Real, each, percentile
from .._core.table import Table

if TYPE_CHECKING:
    from .._distributions.distribution import Distribution
    from .queue import PriorityQueue

_KEYS = ("name", "load", "mean_number", "mean_wait", "mean")


class Percentiles:
    """Checked percentiles out of 100, with the names that tables give them."""

    def __init__(self, percentiles: Sequence[Real]) -> None:
        values = np.ravel(np.array(percentiles, dtype=object)).tolist()
        levels = dict.fromkeys(each(values, "percentiles", percentile) if values else ())
        self.keys = [f"{float(level):.15g}" for level in levels]
        self.columns = [f"p{key}" for key in self.keys]
        self.levels = np.array([float(level / 100) for level in levels])
        self.tails = np.array([float(1 - level / 100) for level in levels])

    def of(self, time: "Distribution") -> list[float]:
        return list(time.isf(self.tails).tolist())


class Summary(Table):
    """The table of `PriorityQueue.summary`."""

    _records: list[dict[str, Any]]

    def __init__(self, records: list[dict[str, Any]], percentiles: Percentiles, notes: Sequence[str]) -> None:
        rows = [[*(record[key] for key in _KEYS), *record["percentiles"].values()] for record in records]
        super().__init__(["class", *_KEYS[1:], *percentiles.columns], rows, notes)
        self._set(_records=records)

    def to_dict(self) -> dict[str, Any]:
        return {"classes": copy.deepcopy(self._records)}

    def _shown(self) -> Table:
        rows = []
        for (name, *figures), record in zip(self.rows, self._records, strict=True):
            figures[:3] = (float(f"{x:.4g}") for x in figures[:3])  # so that the usual table fits 80 columns
            if not record["stable"]:
                figures[1:] = [None, None, "unstable", *[None] * (len(figures) - 4)]
            rows.append([name, *figures])
        return Table(["class", "load", "in system", "mean wait", *self.columns[4:]], rows, self.notes)


def _if_known(compute: Callable[[], Any], otherwise: Any) -> Any:
    try:
        return compute()
    except MomentsOnlyError:
        return otherwise


def _record(queue: "PriorityQueue", k: int, percentiles: Percentiles) -> dict[str, Any]:
    rate, stable = queue.classes[k].arrival_rate, queue._is_stable(k)
    mean = wait = math.inf
    values = [math.inf] * len(percentiles.keys)
    if stable:
        sojourn = queue.sojourn(k + 1)
        mean, wait = sojourn.mean(), queue.waiting(k + 1).mean()
        values = _if_known(lambda: percentiles.of(sojourn), [None] * len(values))
    return {
        "name": queue.names[k],
        "arrival_rate": rate,
        "load": float(queue._loads[k]),
        "stable": stable,
        "mean_number": rate * mean if rate else 0.0,
        "mean_wait": wait,
        "mean": mean,
        "percentiles": dict(zip(percentiles.keys, values, strict=True)),
    }


def summarise(queue: "PriorityQueue", percentiles: Sequence[Real]) -> Summary:
    levels = Percentiles(percentiles)
    records = [_record(queue, k, levels) for k in range(len(queue.classes))]
    notes = []
    if not all(record["stable"] for record in records):
        notes.append(
            f"The total load is {queue.load:.6g}. An unstable class cannot keep up: its queue grows without end."
        )
    if any(None in record["percentiles"].values() for record in records):
        notes.append("Two moments do not fix a percentile. Use from_moments(mean, scv) to fit a law that has them.")
    return Summary(records, levels, notes)


def headline(queue: "PriorityQueue") -> str:
    """Return one line on the discipline, the servers and the load."""
    discipline = (
        "First come, first served" if queue.discipline == "fcfs" else f"{queue.discipline.capitalize()} priority"
    )
    servers = "1 server" if queue.servers == 1 else f"{queue.servers:,} servers"
    vacations = "" if queue.vacation is None else f" with vacations of mean {queue.vacation.mean():.6g}"
    return f"{discipline}, {servers}{vacations}, load {queue.load:.6g}."


def describe(queue: "PriorityQueue", notes: Sequence[str] = ()) -> Table:
    """Return the model itself as a table."""
    rows = zip(queue.names, queue.classes, queue._loads, queue._levels, queue._preemptible, strict=True)
    return Table(
        ["class", "arrival rate", "service", "load", "priority", "preemptible"],
        [
            (name, c.arrival_rate, c.service._label, float(load), level, "yes" if flag else "no")
            for name, c, load, level, flag in rows
        ],
        [headline(queue), *notes],
    )
