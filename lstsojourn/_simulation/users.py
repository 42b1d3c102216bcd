"""The first request of each user, which is the only one whose time is known ahead."""

from collections.abc import Iterator

import numpy as np

from .._core.numbers import Array, Floats
from .._description.callers import Users
from .._description.description import Description
from .._distributions.law import Law
from .workload import Workload

# Users are found in a sample of think times. It has this many for each, so that few share one, and is this large at
# least, so that it has the long ones. Only a very large population makes do with one each.
_THINK_TIMES_FOR_EACH = 16
_FEWEST_THINK_TIMES = 2**14
_AMPLE_THINK_TIMES = 2**22
# The users of several runs are drawn together, up to so many, since few may make a request before a run ends.
_USERS_AT_ONCE = 2**16


def _rest_of_thinking(think: Law, count: int, rng: np.random.Generator) -> Floats:
    """Lay think times end to end, and return what is left of them at random moments."""
    drawn = max(count, _FEWEST_THINK_TIMES, min(_THINK_TIMES_FOR_EACH * count, _AMPLE_THINK_TIMES))
    ends = np.cumsum(think.rvs(drawn, rng))
    moments = np.sort(rng.random(count)) * ends[-1]  # a search in order is many times as fast
    return rng.permutation(ends[np.searchsorted(ends, moments)] - moments)


def _first_requests(users: Users, spans: Floats, rng: np.random.Generator | None) -> Iterator[tuple[Floats, Array]]:
    """Yield the times from their runs' starts, and the runs. With no generator, no user thinks first."""
    together = max(1, _USERS_AT_ONCE // users.count)
    for first in range(0, spans.size, together):
        ends = spans[first : first + together]
        count = ends.size * users.count
        times = np.zeros(count) if rng is None else _rest_of_thinking(users.think, count, rng)
        in_time = np.flatnonzero(times.reshape(-1, users.count) < ends[:, None])
        yield times[in_time], first + in_time // users.count


def with_first_requests(description: Description, workload: Workload, until: Floats, at_once: bool) -> Workload:
    """Add to the requests of the open classes the first of each user, in each run that lasts until then."""
    is_open = np.array([member.users is None for member in description.classes])[workload.kinds]
    runs = np.zeros(workload.kinds.size, np.int32) if workload.runs is None else workload.runs
    spans = np.where(until < 0, 0.0, until - workload.origin)
    parts = [(workload.arrivals[is_open], workload.kinds[is_open], runs[is_open])]
    for k, member in enumerate(description.classes):
        if member.users is None:
            continue
        rng = None if at_once else workload.seed.for_first_requests(member.name)
        for times, their_runs in _first_requests(member.users, spans, rng):
            parts.append((workload.origin + times, np.full(times.size, k), their_runs))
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
