"""How long the jobs of a log waited, as far as it shows."""

from typing import NamedTuple

import numpy as np

from .._core.decimals import snap
from .._core.numbers import Floats
from .times import DAY, Times, usual

# Waits are believed if at most this share is negative, and if the usual one is shorter than a year.
NEGATIVE_WAITS = 0.1
_LONGEST_USUAL_WAIT = 365 * DAY
# Waits that come from stamps say nothing if a tick is more than this share of the mean time in the system.
_COARSEST_TICK = 0.2


class Waits(NamedTuple):
    """Waits, the role whose column gave them, and words for how."""

    seconds: Floats
    role: str
    words: str


def difference(whole: Floats, part: Floats) -> Floats:
    return snap(whole - part, whole)


def wait_column(times: Times) -> Floats:
    """Logs write -1 for a wait that they do not know."""
    return np.where(times["wait"] < 0, np.nan, times["wait"])


def logged_waits(times: Times) -> Waits | None:
    """Return the waits that a log gives whatever the service is."""
    asked_for_a_column = "wait" in times and not times.is_guessed("wait")
    if times.has("time", "started") and not asked_for_a_column:
        return Waits(times.between("time", "started"), "started", times.span("time", "started"))
    if "wait" in times:
        return Waits(wait_column(times), "wait", times.words("wait"))
    return None


def implied_waits(times: Times, sizes: Floats) -> Waits | None:
    """Return what is left of each job's time in the system when its service is taken off."""
    if "response" in times and (seconds := difference(times["response"], sizes)).any():
        return Waits(seconds, "response", f"{times.words('response')}, less the service")
    if times.has("time", "finished", "service"):
        seconds = times.rounded(times["finished"] - sizes - times["time"], "finished")
        if (abs(seconds) > times.slack).any():  # or the duration is all of the time in the system
            return Waits(seconds, "finished", f"{times.span('time', 'finished')}, less the service")
    return None


def slack_of(waits: Waits, times: Times) -> float:
    """Return how far below zero rounding may bring a wait. Two columns of durations owe nothing to the clock."""
    of_durations = waits.role == "response" and "service" in times
    return 0.0 if of_durations else times.slack


def fault_of(waits: Waits, times: Times, sizes: Floats) -> str:
    """Return why waits are not to be believed, or ""."""
    known = waits.seconds[np.isfinite(waits.seconds + sizes)]
    if not known.size or 2 * known.size < np.count_nonzero(np.isfinite(times.first.seconds + sizes)):
        return "most rows have none"
    if np.mean(known < -slack_of(waits, times)) > NEGATIVE_WAITS:
        return "many jobs would start before they arrive"
    if usual(known) > _LONGEST_USUAL_WAIT:
        return "most would last for years"
    from_stamps = waits.role in ("started", "finished")
    if from_stamps and times.clock.tick > _COARSEST_TICK * (known.mean() + np.nanmean(sizes)):
        return f"a clock that ticks every {times.clock.tick:g} s is too coarse to show them"
    return ""


def observed_times(times: Times, waits: Waits, sizes: Floats) -> Floats | None:
    """Return each job's wait and sojourn time, in two columns, and say where they come from."""
    if fault := fault_of(waits, times, sizes):
        asked = not times.is_guessed(waits.role) and times.columns.preset is None
        sentences = times.warnings if asked else times.notes
        sentences.append(f"{times.quoted(waits.role)} gives no waits, since {fault}.")
        return None
    seconds = np.where(waits.seconds < -slack_of(waits, times), np.nan, waits.seconds.clip(0))
    sojourns = seconds + sizes
    if times.has("time", "finished"):  # a job that was interrupted stays for longer
        stays = times["finished"] - times["time"]
        sojourns = np.where(stays > sojourns + 2 * times.slack, stays, sojourns)
    times.notes.append(f"The observed waits are {waits.words}.")
    return np.column_stack([seconds, sojourns])
