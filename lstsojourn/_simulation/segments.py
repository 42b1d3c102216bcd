"""A long simulation is cut into *segments*: independent runs of one length, of which only digests are kept."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._core.numbers import Array, Floats
from .._description.description import Description
from .._description.outcomes import COUNTED
from .digest import Cell, cells_of
from .runs import Exposure, Run, play
from .workload import Seed

#: What can be watched: times, and the counts of the jobs that are within a time.
TIMES = ("sojourn", "waiting", "completion")
COUNTS = {count: time for time, count in COUNTED.items()}
# Two to a batch, so that even one segment gives an interval.
_CELLS = 40
_GOLDEN = (5**0.5 - 1) / 2
# About what the arrays of a usual segment take together.
_WORKING_BYTES = 2**24


@cache
def _keep_freed_memory() -> None:
    """The C library of Linux returns freed memory to the system, beyond twice the largest block that was ever freed.

    To fetch it again for each segment would take a third of the time. This block is never touched, and costs nothing.
    """
    np.empty(_WORKING_BYTES, np.uint8)


def _counts(run: Run, time: str, k: int | None) -> Floats:
    """Return the number of jobs at evenly spread instants, one for each recorded job."""
    visits = run.visits.of_class(k)
    entries = np.sort(visits.arrivals)
    exits = np.sort(visits.arrivals + getattr(visits, time))
    period = run.arrivals[run.recorded]
    # Each instant lies somewhere else in its slot, so that they cannot fall in step with paced arrivals.
    slots = np.arange(period.size)
    instants = period[0] + (period[-1] - period[0]) / period.size * (slots + (slots + 1) * _GOLDEN % 1)
    return (np.searchsorted(entries, instants) - np.searchsorted(exits, instants)).astype(float)


def _values(run: Run, what: str, k: int | None) -> tuple[Floats, Array | None]:
    """Return a value for each recorded job, and which of them count."""
    if what in COUNTS:
        return _counts(run, COUNTS[what], k), None
    return run.jobs.measure(what, k)


def play_segment(
    description: Description,
    watched: Sequence[tuple[str, int | None]],
    jobs: int,
    warm_up: float,
    seed: Seed,
    report: Callable[[int], None] = lambda _: None,
) -> tuple[list[list[Cell]], Exposure]:
    _keep_freed_memory()
    run = play(description, jobs, warm_up, seed, report, any(what in COUNTS for what, _ in watched))
    return [cells_of(*_values(run, what, k), _CELLS) for what, k in watched], run.exposure
