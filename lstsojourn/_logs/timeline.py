"""Working out each job's arrival, size and wait from whichever times its log has."""

import re

import numpy as np

from .._core.numbers import Floats
from .._io.units import SECONDS
from .._transforms.roughness.edges import snap
from .clock import clock_of
from .collecting import Reading
from .columns import MOMENTS, Columns, end_time_error
from .headers import suggests, suggests_response_time
from .settings import flag

_DAY = 86_400
# A time of day that is this much earlier than the one before it belongs to the next day.
_NEXT_DAY = 3600
_SAMPLE = 10_000
# A duration is really an end time if at most this share of the jobs would end before they came, while by chance at
# least that share would. It takes this many jobs to tell.
_EARLY_ENDS, _EARLY_BY_CHANCE, _FEWEST_TO_TELL = 0.02, 0.2, 5
_ENOUGH_TO_DOUBT_A_NAME = 30
# A duration with no unit takes the one in which it is the time between two stamps, to within this factor.
_SAME_UNIT = 1.3
# Waits are believed if at most this share is negative, and if the usual one is shorter than a year.
_NEGATIVE_WAITS, _LONGEST_USUAL_WAIT = 0.1, 365 * _DAY
# Waits that come from stamps say nothing if a tick is more than this share of the mean time in the system.
_COARSEST_TICK = 0.2
# A log may write its line this many seconds after the job has ended.
_WRITTEN_LATE = 60
# A difference of stamps is rounded by about this much, where the clock has no tick of its own.
_ROUNDING = 1e-5


def _usual(values: Floats) -> float:
    sample = values[:: 1 + values.size // _SAMPLE]
    return float(np.median(sample[np.isfinite(sample)])) if np.isfinite(sample).any() else np.nan


def _tracks(values: Floats, clock: Floats) -> bool:
    """Return whether values stay just ahead of a clock, as the ends of jobs do and their durations do not."""
    values, clock = (column[:: 1 + column.size // _SAMPLE] for column in (values, clock))
    known = np.isfinite(values + clock) & (values > 0)
    values, clock = values[known], clock[known]
    if values.size < _FEWEST_TO_TELL:
        return False
    by_chance = np.searchsorted(np.sort(values), clock).mean() / values.size
    return bool(np.mean(values < clock) <= _EARLY_ENDS and by_chance >= _EARLY_BY_CHANCE)


class Timeline:
    """`arrivals` count from `origin`. `observed` is as for `Log`."""

    arrivals: Floats
    sizes: Floats
    observed: Floats | None

    def __init__(self, readings: dict[str, Reading], columns: Columns) -> None:
        self._columns, self._readings = columns, readings
        self._first = next(role for role in MOMENTS if role in readings)
        self.origin, self.zone = readings[self._first].origin, readings[self._first].zone
        #: Sentences on how the columns were used, and on what may be wrong.
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._times = self._on_one_clock()
        stamps = self._times[self._first]
        self.clock = clock_of(stamps if np.isfinite(stamps).all() else stamps[np.isfinite(stamps)])
        self._slack = max(self.clock.tick, _ROUNDING)
        self._refuse_an_end_time()
        self._find_sizes()
        self._find_arrivals()
        self._find_waits()

    def _between(self, earlier: Floats, later: Floats) -> Floats:
        """Subtract stamps, less their rounding, so that 0.3 s is the 0.3 that a column of durations would hold."""
        largest = np.nanmax(abs(later), initial=0) + (abs(self.origin) if self._readings[self._first].unit else 0)
        return np.round(later - earlier, 6 if largest > _DAY else 9)

    def _words(self, role: str) -> str:
        return f"{self._columns.quoted(role)}, {self._readings[role].how}"

    def _on_one_clock(self) -> dict[str, Floats]:
        times, before = {}, None
        for role, (seconds, _, _, origin, _) in self._readings.items():
            if role in MOMENTS:
                seconds = seconds if origin == self.origin else seconds + (origin - self.origin)
                if role in self._columns.undated and before is not None:
                    seconds = seconds + _DAY * np.ceil((before - seconds - _NEXT_DAY) / _DAY).clip(0)
                before = seconds if before is None else np.fmax(before, seconds)
            times[role] = seconds
        return times

    def _refuse_an_end_time(self) -> None:
        if "service" not in self._times:
            return
        if (
            suggests(self._columns.header("service"), "service")
            and self._times["service"].size < _ENOUGH_TO_DOUBT_A_NAME
        ):
            return
        values, unit = self._times["service"], self._readings[self._first].unit
        clock = self.origin + self._times[self._first]
        on_that_clock = values / float(self._readings["service"].unit or 1) * float(unit or 1)
        if _tracks(values, clock) or _tracks(on_that_clock, clock) or (not unit and _tracks(values, clock % _DAY)):
            raise end_time_error(self._columns.header("service"))

    def _find_sizes(self) -> None:
        times, quoted, preset = self._times, self._columns.quoted, self._columns.preset
        if "service" in times:
            self.sizes, words = times["service"], self._words("service")
            words = self._in_the_unit_of_the_stamps(words)
            declared = preset is not None and "service" in preset.roles
            named_so = suggests_response_time(self._columns.header("service"))
            self.includes_queueing = "response" in times or (named_so and not declared)
            if {*MOMENTS} <= times.keys():
                words = self._checked_against_stamps(words)
        elif "response" not in times and {"started", "finished"} <= times.keys():
            self.sizes, self.includes_queueing = self._between(times["started"], times["finished"]), False
            words = f"from {quoted('started')} to {quoted('finished')}"
        else:
            self.includes_queueing = "wait" not in times
            if "response" in times:
                self.sizes, words = times["response"], self._words("response")
            else:
                self.sizes = self._between(times["time"], times["finished"])
                words = f"from {quoted('time')} to {quoted('finished')}"
            if "wait" in times:
                self.sizes, words = snap(self.sizes - times["wait"]), f"{words}, less {quoted('wait')}"
        self.notes.append(f"Service is {words}.")

    def _in_the_unit_of_the_stamps(self, words: str) -> str:
        start = "started" if "started" in self._times else "time"
        if not {start, "finished"} <= self._times.keys() or self._readings[start].assumed:
            return words
        ratios = (self._times["finished"] - self._times[start]) / self.sizes
        ratio, span = (
            _usual(np.where(ratios > 0, ratios, np.nan)),
            f"from {self._columns.quoted(start)} to {self._columns.quoted('finished')}",
        )
        unit = next((name for name, size in SECONDS.items() if 1 / _SAME_UNIT < ratio / size < _SAME_UNIT), "s")
        if unit == "s" or _usual(self.sizes) * ratio <= self._slack > _usual(self.sizes):
            return words
        if not self._readings["service"].assumed:
            self.warnings.append(f"The times {span} are {ratio:.3g} times the service. Is its unit right?")
            return words
        self.sizes = snap(self.sizes * float(SECONDS[unit]))
        return f"{self._columns.quoted('service')}, in {unit}, as the times {span} show"

    def _checked_against_stamps(self, words: str) -> str:
        """With all three stamps, the log itself shows whether its duration holds the wait."""
        time, started, finished = (self._times[role] for role in MOMENTS)
        waited = (started - time > 2 * self._slack) & np.isfinite(self.sizes + finished)
        if waited.any():
            from_start, from_arrival = (_usual(abs(finished - t - self.sizes)[waited]) for t in (started, time))
            if from_arrival <= self._slack < from_start:
                self.sizes, self.includes_queueing = self._between(started, finished), False
                span = f"from {self._columns.quoted('started')} to {self._columns.quoted('finished')}"
                return f"{span}, since {self._columns.quoted('service')} holds the wait too"
            self.includes_queueing &= not from_start <= self._slack
        return words

    def _starts(self) -> Floats | None:
        if "started" in self._times:
            return self._times["started"]
        return self._times["finished"] - self.sizes if "finished" in self._times else None

    def _is_stamped_at_the_end(self) -> bool:
        """Return whether a column that was taken for the arrival is in fact written as the job ends."""
        if "time" not in self._columns.guessed or (starts := self._starts()) is None:
            return False
        late, size = _usual(self._times["time"] - starts), _usual(self.sizes)
        return max(size / 2, self._slack) < late < 2 * size + _WRITTEN_LATE

    def _find_arrivals(self) -> None:
        times, quoted = self._times, self._columns.quoted
        if "time" in times and self._is_stamped_at_the_end():
            self.notes.append(f"{quoted('time')} was not used, since it comes after the start of service.")
            del times["time"]
        if "time" in times:
            self.arrivals, words = times["time"], self._words("time")
            preset, name = self._columns.preset, self._columns.header("time")
            if suggests(name, "finished") or (preset and re.fullmatch(preset.roles.get("finished", ""), name)):
                self.warnings.append(
                    f"{name!r} was taken for the arrival, as asked, but it seems to mark the end of a job. If so, give "
                    f"it with {flag('finished', 'COLUMN')}."
                )
        elif "response" in times and "finished" in times:
            self.arrivals = times["finished"] - times["response"]
            words = f"{self._words('finished')}, less {quoted('response')}"
        else:
            starts = self._starts()
            assert starts is not None
            words = self._words("started") if "started" in times else f"{self._words('finished')}, less the service"
            if "wait" in times:
                self.arrivals, words = starts - times["wait"].clip(0), f"{words}, less {quoted('wait')}"
            else:
                self.arrivals = starts
                self.notes.append(
                    "With no arrival time, a job is taken to arrive when it starts, which hides any queue."
                )
        self.notes.insert(0, f"Arrivals are {words}.")

    def _find_waits(self) -> None:
        times, quoted = self._times, self._columns.quoted
        self.observed = None
        if "time" in times and "started" in times and ("wait" not in times or "wait" in self._columns.guessed):
            role, waits = "started", self._between(times["time"], times["started"])
            words = f"from {quoted('time')} to {quoted('started')}"
        elif "wait" in times:  # logs write -1 for a wait that they do not know
            role, waits, words = "wait", np.where(times["wait"] < 0, np.nan, times["wait"]), self._words("wait")
        elif {"time", "finished", "service"} <= times.keys() and not self.includes_queueing:
            role, waits = "finished", self._between(times["time"], times["finished"] - self.sizes)
            words = f"from {quoted('time')} to {quoted('finished')}, less the service"
            if not (abs(waits) > self._slack).any():  # the duration is all of the time in the system
                return
        else:
            return
        if fault := self._fault_of(waits, from_stamps=role != "wait"):
            asked = role not in self._columns.guessed and self._columns.preset is None
            (self.warnings if asked else self.notes).append(f"{quoted(role)} gives no waits, since {fault}.")
            return
        waits = np.where(waits < -self._slack, np.nan, waits.clip(0))
        sojourns = waits + self.sizes
        if {"time", "finished"} <= times.keys():  # a job that was interrupted stays for longer
            stays = times["finished"] - times["time"]
            sojourns = np.where(stays > sojourns + 2 * self._slack, stays, sojourns)
        self.observed = np.column_stack([waits, sojourns])
        self.notes.append(f"The observed waits are {words}.")

    def _fault_of(self, waits: Floats, from_stamps: bool) -> str:
        known = waits[np.isfinite(waits + self.sizes)]
        if 2 * known.size < np.count_nonzero(np.isfinite(self.arrivals + self.sizes)) or not known.size:
            return "most rows have none"
        if np.mean(known < -self._slack) > _NEGATIVE_WAITS:
            return "many jobs would start before they arrive"
        if _usual(known) > _LONGEST_USUAL_WAIT:
            return "most would last for years"
        if from_stamps and self.clock.tick > _COARSEST_TICK * (known.mean() + np.nanmean(self.sizes)):
            return f"a clock that ticks every {self.clock.tick:g} s is too coarse to show them"
        return ""
