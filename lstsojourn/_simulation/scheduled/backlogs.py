"""When a backlog is gone: the first time, from the start of a step on, with no more jobs than servers in all."""

import math

import numpy as np

from ..._core.figure import Figure
from ..._core.numbers import Floats
from ..._description.timetable import Timetable
from ..doubts import TOO_FEW_EVENTS
from ..intervals import CONFIDENCE
from ..steps import rows_at
from ..visits import Visits

OUTLASTS_THE_RUNS = "the backlog outlasts some of the runs"


def times_gone(table: Timetable, visits: Visits, count: int) -> Floats:
    """Return the time in each of `count` runs for each of `Timetable.recoveries`. The runs count from 0."""
    runs = visits.runs
    arrivals = visits.arrivals
    exits = visits.exits
    starts = np.array(list(table.recoveries)) * table.step
    latest = max(exits.max(initial=0), starts.max())
    # The runs are laid end to end. All of a run's jobs leave, so it adds nothing to the counts of the next.
    span = 2 * (latest - arrivals.min(initial=0))
    offsets = span * np.arange(count)
    rises = np.flatnonzero(table.servers > np.roll(table.servers, 1)) * table.step
    if table.repeats and rises.size:
        rises = np.add.outer(table.length * np.arange(math.ceil(latest / table.length)), rises).ravel()
    on_the_clock = np.concatenate([starts, rises[rises <= latest]])
    leaving = offsets[runs] + exits
    keys = np.append(leaving, np.add.outer(offsets, on_the_clock))
    order = np.argsort(keys)
    keys = keys[order]
    times = np.append(exits, np.tile(on_the_clock, count))[order]
    present = np.searchsorted(np.sort(offsets[runs] + arrivals), keys, "right") - np.searchsorted(
        np.sort(leaving), keys, "right"
    )
    is_clear = present <= table.replicas * table.servers[rows_at(table, times)]
    first = np.searchsorted(keys[is_clear], np.add.outer(offsets, starts))
    return np.maximum(times[is_clear][first], starts)


def quantile_over_runs(times: Floats, tail: float, reached: float) -> Figure:
    """Return the time that a share of independent runs exceeds, between two of their sorted times.

    A time is infinite if the backlog never goes, or if its run was given up, which none was before `reached`.
    """
    from scipy.stats import binom

    rank = max(math.ceil(times.size * (1 - tail) * (1 - 1e-14)), 1) - 1
    first, last = map(int, binom.interval(CONFIDENCE, times.size, 1 - tail))
    low = min(float(times[first - 1]), reached) if first else 0.0
    if last >= times.size:
        return Figure(float(times[rank]), low, math.inf, TOO_FEW_EVENTS)
    doubt = OUTLASTS_THE_RUNS if times[last] > reached else ""
    return Figure(float(times[rank]), low, float(times[last]), doubt)
