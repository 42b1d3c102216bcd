"""The times that a log shows beside those of its replay, and what it suggests when they differ."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._answers.answers import Statistic
from .._core.figure import Figure
from .._description.headlines import servers_in_words
from .._description.outcomes import ABANDONED, SERVED
from .._description.schedule import MOST_SERVERS
from .._queues.replay import Replay
from .._simulation.jobs import Jobs
from .assumptions import span
from .comparison import TOLERANCE, answers_of, factor_between, in_sample, is_judged, wait_cushion
from .trace import Trace

_MEAN_WAIT = Statistic("waiting", None)
# One server more or fewer changes the wait so much that the nearest number counts as a match within this factor.
_MATCH = 2.0
_SHOWN = {"p50": 0.5, "p95": 0.05, "p99": 0.01}
_UNLIKE_A_ROSTER = (
    "That suggests servers that come and go within a step, too few waits to show them, or jobs that wait for "
    "something other than a free server."
)


class Gap(NamedTuple):
    """Sentences on a gap between the observed and the replayed waits, and the servers that would close it, if any."""

    sentences: list[str]
    servers: int | None


def observed_jobs(trace: Trace) -> Jobs | None:
    """Return the jobs as the log shows them, with NaN for each time that it does not."""
    if trace.observed is None or np.isnan(trace.observed).all():
        return None
    fates = np.full(trace.kinds.size, SERVED, np.int8)
    if trace.gave_up is not None:
        fates[trace.gave_up] = ABANDONED
    return Jobs(trace.kinds, trace.observed[:, 0], trace.observed[:, 1], fates, trace.sizes[:, None])


def _has_a_roster(replay: Replay) -> bool:
    return replay.schedule is not None and replay.schedule.servers is not None


def _on(replay: Replay) -> str:
    return "the servers that were observed" if _has_a_roster(replay) else servers_in_words(replay.servers)


def _listed(seconds: list[float]) -> str:
    *first, last = map(span, seconds)
    return f"{', '.join(first)} and {last}"


def beside_the_replay(trace: Trace, replay: Replay, report: Callable[[int], None]) -> tuple[str, bool]:
    """Return a sentence with the recorded and the replayed percentiles, or "", and whether those are far apart."""
    observed = observed_jobs(trace)
    statistics = [Statistic("sojourn", None, tail) for tail in _SHOWN.values()]
    _, jobs = in_sample(observed, statistics[0])
    if not jobs:
        return "", False
    answers = answers_of(replay, statistics, report)
    recorded = [in_sample(observed, statistic)[0] or 0.0 for statistic in statistics]
    replayed = [answers.figure(statistic).estimate for statistic in statistics]
    misses = map(factor_between, recorded, replayed)
    strays = any(miss > TOLERANCE and is_judged(tail, jobs) for miss, tail in zip(misses, _SHOWN.values(), strict=True))
    words = (
        f"The recorded p50, p95 and p99 are {_listed(recorded)}. Replayed on {_on(replay)}, "
        f"they are {_listed(replayed)}."
    )
    return words, strays


def _most_at_once(trace: Trace) -> int:
    trace = trace.only(trace.served)
    assert trace.observed is not None
    known = np.isfinite(trace.observed[:, 0])
    starts = (trace.arrivals + trace.observed[:, 0])[known]
    # A job that starts as another ends must not count beside it, even if the clock's rounding says so.
    ends = np.sort(starts + np.maximum(trace.sizes[known] - max(trace.clock.tick, 1e-6), 0))
    return max(1, int((np.arange(1, starts.size + 1) - np.searchsorted(ends, np.sort(starts), side="right")).max()))


def observed_gap(trace: Trace, replay: Replay, report: Callable[[int], None]) -> Gap | None:
    """Return None if the log has no waits, or if their mean is that of the replay."""
    observed, _ = in_sample(observed_jobs(trace), _MEAN_WAIT)
    if observed is None:
        return None
    cushion = wait_cushion(trace.sizes, trace.clock.tick)

    @cache
    def replayed(servers: int) -> Figure:
        varied = replay if servers == replay.servers else replay.varied(servers=servers)
        return answers_of(varied, [_MEAN_WAIT], report).figure(_MEAN_WAIT)

    def wait(servers: int) -> float:
        return replayed(servers).estimate

    def miss(servers: int) -> float:
        return factor_between(wait(servers) + cushion, observed + cushion)

    today = replayed(replay.servers)
    if miss(replay.servers) <= TOLERANCE or today.low <= observed <= today.high:
        return None
    if _has_a_roster(replay):
        facts = (
            f"The log's own mean wait is {span(observed)}, but replayed on {_on(replay)} it is {span(today.estimate)}."
        )
        return Gap([facts, _UNLIKE_A_ROSTER], None)
    enough = replay.servers
    while wait(enough) > observed and enough < MOST_SERVERS:
        enough = min(2 * enough, MOST_SERVERS)
    enough = bisect_left(range(enough), True, 1, key=lambda servers: wait(servers) <= observed)
    nearest = min({max(enough - 1, 1), enough}, key=lambda servers: abs(wait(servers) - observed))
    facts = (
        f"The log's own mean wait is {span(observed)}, but replayed on {servers_in_words(replay.servers)} it is "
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
        match = f"{servers_in_words(nearest)} would match best, with a mean wait of {span(wait(nearest))}."
        return Gap([facts, cause, f"{match} {at_once}"], nearest)
    tried = " and ".join(f"{span(wait(n))} on {servers_in_words(n)}" for n in sorted({max(enough - 1, 1), enough}))
    closest = f"No number of servers matches well, and the nearest is {nearest:,}: the replayed mean wait is {tried}."
    return Gap([facts, cause, f"{closest} {at_once}"], nearest if nearest != replay.servers else None)
