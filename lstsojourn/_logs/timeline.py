"""Working out each job's arrival, size and wait from whichever times its log has."""

import re
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .abandoning import hint_of_giving_up, stays_of
from .durations import refuse_an_end_time, settle_unit
from .headers import suggests
from .settings import flag
from .sizes import Sizes, drop_a_false_service, fill_in_timeouts, find_sizes
from .times import Times, usual
from .waits import implied_waits, logged_waits, observed_times

# A log may write its line this many seconds after the job has ended.
_WRITTEN_LATE = 60


class Timeline(NamedTuple):
    """The fields are as for `Log`, but for every row, with NaN where one is unreadable."""

    arrivals: Floats
    sizes: Floats
    observed: Floats | None
    response_time: str
    stamps_the_end: bool
    assumed_unit: str
    #: A warning that jobs seem to have given up, or "".
    hint: str


class _Arrivals(NamedTuple):
    seconds: Floats
    words: str
    from_the_end: bool = False


def _is_stamped_at_the_end(times: Times, work: str | None) -> bool:
    """Return whether a column that was taken for the arrival is in fact written as the job ends."""
    if "time" not in times or not times.is_guessed("time"):
        return False
    if "started" in times:
        starts = times["started"]
    elif work and "finished" in times:
        starts = times["finished"] - times[work]
    else:
        return False
    sizes = times[work] if work else times["finished"] - starts
    size = usual(sizes)
    late = usual(times["time"] - starts)
    follows_the_start = late > max(size / 2, times.slack)
    is_near_the_end = late < 2 * size + _WRITTEN_LATE
    return follows_the_start and is_near_the_end


def _warn_of_an_end_as_the_arrival(times: Times) -> None:
    preset = times.columns.preset
    name = times.columns.header("time")
    if suggests(name, "finished") or (preset and re.fullmatch(preset.roles.get("finished", ""), name)):
        times.warnings.append(
            f"{name!r} was taken for the arrival, as asked, but it seems to mark the end of a job. If so, give "
            f"it with {flag('finished', 'COLUMN')}."
        )


def _starts(times: Times, sizes: Floats) -> _Arrivals:
    if "started" not in times:
        return _Arrivals(times["finished"] - sizes, f"{times.words('finished')}, less the service", from_the_end=True)
    starts = times["started"]
    if "finished" in times:  # a job that gave up has no start, and its wait runs to its end
        starts = np.where(np.isnan(starts) & (sizes == 0), times["finished"], starts)
    return _Arrivals(starts, times.words("started"))


def _find_arrivals(times: Times, sizes: Sizes) -> _Arrivals:
    if "time" in times:
        _warn_of_an_end_as_the_arrival(times)
        return _Arrivals(times["time"], times.words("time"))
    starts_on_arrival = "started" in times and sizes.includes_queueing
    if starts_on_arrival and "service" not in times:
        return _Arrivals(times["started"], times.words("started"))
    response = _believed_response(times, sizes)
    if response is not None and "finished" in times:
        words = f"{times.words('finished')}, less {times.quoted('response')}"
        return _Arrivals(times["finished"] - response, words, from_the_end=True)
    starts = _starts(times, sizes.seconds)
    if "wait" in times:
        waits = times["wait"].clip(0)
        words = times.quoted("wait")
    elif response is not None:
        waits = response - sizes.seconds
        words = f"the wait that {times.quoted('response')} holds"
    else:
        times.notes.append("With no arrival time, a job is taken to arrive when it starts, which hides any queue.")
        return starts
    return starts._replace(seconds=starts.seconds - waits, words=f"{starts.words}, less {words}")


def _believed_response(times: Times, sizes: Sizes) -> Floats | None:
    """Return the response times, unless the column was only guessed and does not hold the service and the wait."""
    if "response" not in times:
        return None
    least = sizes.seconds
    if "wait" in times:
        least = least + times["wait"].clip(0)
    if times.is_guessed("response") and np.nanmean(times["response"]) < np.nanmean(least) - times.slack:
        return None
    return times["response"]


def _find_observed(times: Times, sizes: Sizes) -> Floats | None:
    waits = logged_waits(times)
    if waits is None and not sizes.includes_queueing:
        waits = implied_waits(times, sizes.seconds)
    if waits is None:
        return None
    stands_for_the_arrival = waits.role == "started" and not (waits.seconds > times.slack).any()
    if sizes.includes_queueing and stands_for_the_arrival:
        return None
    return observed_times(times, waits, sizes.seconds)


def _words_for_response_time(times: Times, work: str | None) -> str:
    if work is None:
        return "the time from arrival to the end"
    preset = times.columns.preset
    if preset and preset.program:
        return f"{preset.program}'s {times.quoted(work)}"
    return times.quoted(work)


def _observed_with_stays(times: Times, sizes: Sizes, gave_up: Array) -> Floats:
    """The wait and the sojourn time of a job that gave up are both how long it stayed."""
    stays = stays_of(gave_up, times, sizes)
    of_the_served = sizes._replace(seconds=np.where(gave_up, np.nan, sizes.seconds))
    observed = _find_observed(times, of_the_served)
    if observed is None:
        observed = np.full((gave_up.size, 2), np.nan)
    observed[gave_up] = stays[:, np.newaxis]
    return observed


def find_timeline(times: Times, gave_up: Array | None) -> Timeline:
    drop_a_false_service(times)
    fill_in_timeouts(times)
    work = times.first_of("service", "response")
    assumed_unit = ""
    if work:
        refuse_an_end_time(times, work)
        if not settle_unit(times, work):
            assumed_unit = times.quoted(work)
    if _is_stamped_at_the_end(times, work):
        times.notes.append(f"{times.quoted('time')} was not used, since it comes after the start of service.")
        del times["time"]

    sizes = find_sizes(times)
    if sizes.includes_queueing and work != "service":
        times.notes.insert(0, f"Response times are {sizes.words}.")
    else:
        times.notes.insert(0, f"Service is {sizes.words}.")
    if gave_up is None:
        hint = hint_of_giving_up(times, sizes)
        observed = _find_observed(times, sizes)
    else:
        hint = ""
        observed = _observed_with_stays(times, sizes, gave_up)
        sizes = sizes._replace(seconds=np.where(gave_up, 0, sizes.seconds))
    arrivals = _find_arrivals(times, sizes)
    times.notes.insert(0, f"Arrivals are {arrivals.words}.")
    response_time = ""
    if sizes.includes_queueing:
        response_time = _words_for_response_time(times, work)
    return Timeline(
        arrivals=arrivals.seconds,
        sizes=sizes.seconds,
        observed=observed,
        response_time=response_time,
        stamps_the_end=arrivals.from_the_end,
        assumed_unit=assumed_unit,
        hint=hint,
    )
