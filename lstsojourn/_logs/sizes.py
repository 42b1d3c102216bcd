"""Each job's size: its service time if the log shows that, and else its response time.

A column such as `elapsed` that is often shorter than the wait cannot include it, and is taken for the service.
"""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .columns import MOMENTS
from .headers import suggests
from .times import Times, usual
from .waits import NEGATIVE_WAITS, Waits, difference, fault_of, logged_waits


class Sizes(NamedTuple):
    """The sizes, words for where they come from, and whether they are response times."""

    seconds: Floats
    words: str
    includes_queueing: bool = False


def _from_start_to_end(times: Times, reason: str = "") -> Sizes:
    return Sizes(times.between("started", "finished"), times.span("started", "finished") + reason)


def _counts_from(times: Times, role: str) -> str | None:
    """Return the moment from which a duration counts, if the log has all three stamps and they show it."""
    if not times.has(*MOMENTS):
        return None
    waited = times["started"] - times["time"] > 2 * times.slack
    for moment in ("started", "time"):
        misfit = abs(times["finished"] - times[moment] - times[role])
        if usual(misfit[waited]) <= times.slack:
            return moment
    return None


def _may_hold_queueing(times: Times) -> bool:
    """Return whether the service column is likely to be a response time, although it was given as the service."""
    columns = times.columns
    name = columns.header("service")
    if columns.is_declared("service"):
        return False
    # What a proxy says of the server behind it holds the queue in that server.
    from_a_proxy = columns.is_declared("response") and "wait" not in times and not suggests(name, "service")
    return from_a_proxy or suggests(name, "response") or columns.roles["service"] == columns.roles.get("response")


def _from_service(times: Times) -> Sizes:
    start = _counts_from(times, "service")
    if start == "time":
        return _from_start_to_end(times, f", since {times.quoted('service')} holds the wait too")
    return Sizes(times["service"], times.words("service"), start is None and _may_hold_queueing(times))


def _believed_waits(times: Times, responses: Floats) -> Waits | None:
    waits = logged_waits(times)
    if waits is None or fault_of(waits, times, responses):
        return None
    # A start that always equals the arrival is another name for it, and tells nothing of a queue.
    if waits.role == "started" and not (waits.seconds > times.slack).any():
        return None
    return waits


def _less_the_waits(whole: Sizes, waits: Waits, times: Times) -> Sizes:
    """A wait that is not known is taken as 0, which errs towards more work."""
    seconds = difference(whole.seconds, np.nan_to_num(waits.seconds).clip(0))
    if waits.role == "wait":
        return Sizes(seconds, f"{whole.words}, less {times.quoted('wait')}")
    seconds[(seconds < 0) & (seconds >= -times.slack)] = 0
    return Sizes(seconds, f"{whole.words}, less the time {waits.words}")


def _is_often_shorter(durations: Floats, parts: Floats, slack: float = 0.0) -> bool:
    known = np.isfinite(durations) & (parts > 0)
    return bool(known.any() and np.mean(durations[known] < parts[known] - slack) > NEGATIVE_WAITS)


def fill_in_timeouts(times: Times) -> None:
    """A balancer logs -1 for a request that got no answer, which held its server between the two stamps."""
    if times.columns.is_declared("response") and times.has("time", "finished"):
        times["response"] = np.where(times["response"] < 0, times.between("time", "finished"), times["response"])


def _from_response(times: Times) -> Sizes:
    whole = Sizes(times["response"], times.words("response"), includes_queueing=True)
    waits = _believed_waits(times, whole.seconds)
    if times.has("started", "finished"):
        if times.is_guessed("response") and _counts_from(times, "response") == "started":
            return whole._replace(includes_queueing=False)
        served = _from_start_to_end(times, f", since {times.quoted('response')} holds the wait too")
        if waits is not None or _is_often_shorter(served.seconds, whole.seconds, 2 * times.slack):
            return served
    if waits is None:
        return whole
    slack = times.slack if waits.role == "started" else 0.0
    if times.is_guessed("response") and _is_often_shorter(whole.seconds, waits.seconds, slack):
        return Sizes(whole.seconds, f"{whole.words}, which is often shorter than the wait and so cannot hold it")
    return _less_the_waits(whole, waits, times)


def drop_a_false_service(times: Times) -> None:
    """Let a response time that was asked for overrule a guessed service that cannot be a part of it."""
    if not times.has("service", "response") or not times.is_guessed("service") or times.is_guessed("response"):
        return
    if _is_often_shorter(times["response"], times["service"]):
        times.notes.append(f"{times.quoted('service')} was not used, since it often exceeds the response time.")
        del times["service"]


def find_sizes(times: Times) -> Sizes:
    if "service" in times:
        return _from_service(times)
    if "response" in times:
        return _from_response(times)
    if times.has("started", "finished"):
        return _from_start_to_end(times)
    whole = Sizes(times.between("time", "finished"), times.span("time", "finished"), includes_queueing=True)
    waits = _believed_waits(times, whole.seconds)
    return whole if waits is None else _less_the_waits(whole, waits, times)
