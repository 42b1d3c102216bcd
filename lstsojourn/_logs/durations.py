"""Holding a log's durations against its stamps, which can show their unit, or that they are no durations."""

import numpy as np

from .._core.decimals import snap
from .._core.numbers import Floats
from .._core.units import SECONDS
from .columns import DURATIONS, MOMENTS, end_time_error
from .headers import suggests
from .times import DAY, Times, sample_of, usual

# A duration is really an end time if at most this share of the jobs would end before they came, while by chance at
# least that share would. It takes this many jobs to tell.
_EARLY_ENDS = 0.02
_EARLY_BY_CHANCE = 0.2
_FEWEST_TO_TELL = 5
_ENOUGH_TO_DOUBT_A_NAME = 30
# A duration with no unit takes the one in which it is the time between two stamps, to within this factor.
_SAME_UNIT = 1.3


def _tracks(values: Floats, clock: Floats) -> bool:
    """Return whether values stay just ahead of a clock, as the ends of jobs do and their durations do not."""
    known = np.isfinite(values + clock) & (values > 0)
    values = values[known]
    clock = clock[known]
    if values.size < _FEWEST_TO_TELL:
        return False
    by_chance = np.searchsorted(np.sort(values), clock).mean() / values.size
    return bool(np.mean(values < clock) <= _EARLY_ENDS and by_chance >= _EARLY_BY_CHANCE)


def refuse_an_end_time(times: Times, role: str) -> None:
    name = times.columns.header(role)
    named_as_duration = suggests(name, "service") or suggests(name, "response")
    if times.columns.is_declared(role) or (named_as_duration and times[role].size < _ENOUGH_TO_DOUBT_A_NAME):
        return
    values = sample_of(times[role])
    clock = times.origin + sample_of(times.first.seconds)
    on_that_clock = values / float(times.readings[role].unit or 1) * float(times.first.unit or 1)
    as_times_of_day = not times.first.unit and _tracks(values, clock % DAY)
    if _tracks(values, clock) or _tracks(on_that_clock, clock) or as_times_of_day:
        raise end_time_error(name, role)


def _units_shown(times: Times, role: str) -> dict[str, tuple[float, str]]:
    """Return each unit in which a duration is the time between two stamps, with the ratio and words for the stamps."""
    starts = [start for start in MOMENTS[:2] if times.has(start, "finished") and not times.readings[start].assumed]
    shown = {}
    for start in reversed(starts):
        ratios = (sample_of(times["finished"]) - sample_of(times[start])) / sample_of(times[role])
        ratio = usual(np.where(ratios > 0, ratios, np.nan))
        for unit, size in SECONDS.items():
            if 1 / _SAME_UNIT < ratio / size < _SAME_UNIT:
                shown[unit] = ratio, times.span(start, "finished")
    return shown


def settle_unit(times: Times, role: str) -> bool:
    """Put a duration in the unit that the stamps show. Return whether anything tells or confirms its unit."""
    stated = not times.readings[role].assumed
    if stated and times.columns.is_declared("response"):
        return True
    shown = _units_shown(times, role)
    if not shown or "s" in shown:
        return stated or "s" in shown
    unit, (ratio, span) = next(iter(shown.items()))
    size = usual(times[role])
    if max(size, size * ratio) <= times.slack:  # the stamps are too coarse to tell
        return stated
    if stated:
        times.warnings.append(f"The times {span} are {ratio:.3g} times the service. Is its unit right?")
        return True
    for other in DURATIONS:
        if other in times and times.readings[other].assumed:
            times[other] = snap(times[other] * float(SECONDS[unit]))
            times.readings[other] = times.readings[other]._replace(how=f"in {unit}, as the times {span} show")
    return True
