"""The columns of a log that hold times, on one clock and in seconds."""

import numpy as np

from .._core.numbers import Floats
from .clock import clock_of
from .collecting import Reading
from .columns import MOMENTS, Columns

DAY = 86_400
# A time of day that is this much earlier than the one before it belongs to the next day.
_NEXT_DAY = 3600
_SAMPLE = 10_000
# A difference of stamps is rounded by about this much, where the clock has no tick of its own.
_ROUNDING = 1e-5


def sample_of(values: Floats) -> Floats:
    return values[:: 1 + values.size // _SAMPLE]


def usual(values: Floats) -> float:
    """Return the median of the readable values, or NaN."""
    sample = sample_of(values)
    known = sample[np.isfinite(sample)]
    return float(np.median(known)) if known.size else np.nan


class Times(dict[str, Floats]):
    """The seconds of each role. Moments count from `origin`."""

    def __init__(self, readings: dict[str, Reading], columns: Columns) -> None:
        super().__init__({role: reading.seconds for role, reading in readings.items()})
        self.columns = columns
        self.readings = readings
        moments = [role for role in MOMENTS if role in readings]
        #: The reading of the earliest moment, whose clock the others are put on.
        self.first = readings[moments[0]]
        self.origin = self.first.origin
        self._put_on_one_clock(moments)
        stamps = self[moments[0]]
        readable = np.isfinite(stamps)
        self.clock = clock_of(stamps if readable.all() else stamps[readable])
        #: Differences of stamps that are smaller than this may be rounding.
        self.slack = max(self.clock.tick, _ROUNDING)
        #: Sentences on how the columns were used, and on what may be wrong.
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def _put_on_one_clock(self, moments: list[str]) -> None:
        latest = self[moments[0]]
        for role in moments[1:]:
            if shift := self.readings[role].origin - self.origin:
                self[role] = self[role] + shift
            if role in self.columns.undated:
                days = np.ceil((latest - self[role] - _NEXT_DAY) / DAY).clip(0)
                self[role] = self[role] + DAY * days
            latest = np.fmax(latest, self[role])

    def has(self, *roles: str) -> bool:
        return all(role in self for role in roles)

    def first_of(self, *roles: str) -> str | None:
        return next((role for role in roles if role in self), None)

    def rounded(self, lengths: Floats, later: str) -> Floats:
        """Undo the rounding of a difference of stamps, so that 0.3 s is the 0.3 of a column of durations."""
        largest = np.nanmax(abs(self[later]), initial=0)
        if self.first.unit:  # numbers were rounded before their origin was taken off
            largest += abs(self.origin)
        return np.round(lengths, 6 if largest > DAY else 9)

    def between(self, earlier: str, later: str) -> Floats:
        return self.rounded(self[later] - self[earlier], later)

    def quoted(self, role: str) -> str:
        return self.columns.quoted(role)

    def words(self, role: str) -> str:
        return f"{self.quoted(role)}, {self.readings[role].how}"

    def span(self, earlier: str, later: str) -> str:
        return f"from {self.quoted(earlier)} to {self.quoted(later)}"

    def is_guessed(self, role: str) -> bool:
        return role in self.columns.guessed
