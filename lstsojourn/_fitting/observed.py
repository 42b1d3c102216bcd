"""What it suggests when the waits in a log are not those of its replay."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._answers.answers import Statistic
from .._queues.queue import MOST_SERVERS
from .._queues.replay import Replay
from .assumptions import span
from .comparison import TOLERANCE, answers_of, factor_between, wait_cushion
from .trace import Trace

_MEAN_WAIT = Statistic("waiting", None)
# One server more or fewer changes the wait so much that the nearest number counts as a match within this factor.
_MATCH = 2.0


class Gap(NamedTuple):
    """Sentences on a gap between the observed and the replayed waits, and the servers that would close it, if any."""

    sentences: list[str]
    servers: int | None


def _servers(count: int) -> str:
    return "1 server" if count == 1 else f"{count:,} servers"


def _most_at_once(trace: Trace) -> int:
    assert trace.observed is not None
    starts = (trace.arrivals + trace.observed[:, 0])[known := np.isfinite(trace.observed[:, 0])]
    # A job that starts as another ends must not count beside it, even if the clock's rounding says so.
    ends = np.sort(starts + np.maximum(trace.sizes[known] - max(trace.clock.tick, 1e-6), 0))
    return max(1, int((np.arange(1, starts.size + 1) - np.searchsorted(ends, np.sort(starts), side="right")).max()))


def observed_gap(trace: Trace, replay: Replay, report: Callable[[int], None]) -> Gap | None:
    """Return None if the log has no waits, or if their mean is that of the replay."""
    if trace.observed is None or not np.isfinite(trace.observed[:, 0]).any():
        return None
    observed, cushion = float(np.nanmean(trace.observed[:, 0])), wait_cushion(trace.sizes)

    @cache
    def wait(servers: int) -> float:
        return answers_of(replay.varied(servers=servers), [_MEAN_WAIT], report).figure(_MEAN_WAIT).estimate

    def miss(servers: int) -> float:
        return factor_between(wait(servers) + cushion, observed + cushion)

    if miss(replay.servers) <= TOLERANCE:
        return None
    enough = replay.servers
    while wait(enough) > observed and enough < MOST_SERVERS:
        enough = min(2 * enough, MOST_SERVERS)
    enough = bisect_left(range(enough), True, 1, key=lambda servers: wait(servers) <= observed)
    nearest = min({max(enough - 1, 1), enough}, key=lambda servers: abs(wait(servers) - observed))
    facts = (
        f"The log's own mean wait is {span(observed)}, but replayed on {_servers(replay.servers)} it is "
        f"{span(wait(replay.servers))}."
    )
    if observed > wait(replay.servers):
        cause = (
            "That suggests fewer servers than stated, servers that have work or breaks that are not in the log, or "
            "jobs that wait for something other than a free server."
        )
    else:
        cause = "That suggests more servers than stated, or servers that work on several jobs at once."
    at_once = f"The log has at most {_most_at_once(trace):,} in service at once."
    if nearest != replay.servers and miss(nearest) <= _MATCH:
        match = f"{_servers(nearest)} would match best, with a mean wait of {span(wait(nearest))}."
        return Gap([facts, cause, f"{match} {at_once}"], nearest)
    tried = " and ".join(f"{span(wait(n))} on {_servers(n)}" for n in sorted({max(enough - 1, 1), enough}))
    closest = f"No number of servers matches well, and the nearest is {nearest:,}: the replayed mean wait is {tried}."
    return Gap([facts, cause, f"{closest} {at_once}"], nearest if nearest != replay.servers else None)
