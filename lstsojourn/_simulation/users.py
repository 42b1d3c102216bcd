"""The first request of each user, which is the only one whose time is known ahead."""

import numpy as np

from .._core.numbers import Array, Floats
from .._description.description import Description
from .._distributions.law import Law
from .workload import Workload

# The think times in which users are found are at least this many, so that a few users meet the long ones too.
_FEWEST_THINK_TIMES = 2**12


def _rest_of_thinking(think: Law, count: int, rng: np.random.Generator) -> Floats:
    """Lay think times end to end, and return what is left of them at random moments."""
    ends = np.cumsum(think.rvs(max(count, _FEWEST_THINK_TIMES), rng))
    moments = rng.random(count) * ends[-1]
    return ends[np.searchsorted(ends, moments)] - moments


def with_first_requests(description: Description, workload: Workload, until: Floats, at_once: bool) -> Workload:
    """Add to the requests of the open classes the first of each user, in each run that lasts until then."""
    is_open = np.array([member.users is None for member in description.classes])[workload.kinds]
    runs = np.zeros(workload.kinds.size, np.int32) if workload.runs is None else workload.runs
    parts = [(workload.arrivals[is_open], workload.kinds[is_open], runs[is_open])]
    for k, member in enumerate(description.classes):
        if member.users is None:
            continue
        count = member.users.count
        times = np.full(until.size * count, float(workload.origin))
        if not at_once:
            times += _rest_of_thinking(member.users.think, times.size, workload.seed.for_first_requests(member.name))
        in_time = np.flatnonzero(times.reshape(-1, count) < until[:, None])
        parts.append((times[in_time], np.full(in_time.size, k), in_time // count))
    arrivals, kinds, runs = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort([arrivals, runs])

    def padded(marks: Array) -> Array:
        """The kernel draws those of users."""
        return np.pad(marks[is_open], (0, order.size - is_open.sum()))[order]

    return workload._replace(
        arrivals=arrivals[order],
        sizes=padded(workload.sizes),
        kinds=kinds[order].astype(np.int32),
        patience=None if workload.patience is None else padded(workload.patience),
        runs=runs[order].astype(np.int32),
    )
