"""The jobs of one or several logs, in order of arrival."""

import datetime
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import Array, Floats
from .._logs.clock import Clock

#: An origin past this is a date.
DATED = 1e8
#: A tick that is shorter than this share of the mean service adds little to any wait.
COARSE_TICK = 0.1
# The versions of a log that are kept.
_VERSIONS = 8
# A log of more than this many jobs has fewer, since they differ less and cost more.
_LONG_LOG = 200_000
_VERSIONS_OF_A_LONG_LOG = 4


def _part_of(column: Array | None, jobs: slice | Array) -> Array | None:
    return None if column is None else column[jobs]


class Version(NamedTuple):
    """One way to fill in what a log does not show. The jobs are those of its trace, in the same order."""

    arrivals: Floats
    sizes: Floats
    patience: Floats | None = None

    def only(self, jobs: slice | Array) -> "Version":
        return Version(self.arrivals[jobs], self.sizes[jobs], _part_of(self.patience, jobs))


@dataclass(frozen=True)
class Trace:
    """Jobs sorted by arrival, in seconds from `origin`, and the interval over which they were watched."""

    origin: float
    arrivals: Floats
    sizes: Floats
    kinds: Array
    names: list[str]
    start: float
    end: float
    #: The zone in which dates are shown, and in which the window's ends are read. None if the log has none.
    zone: datetime.tzinfo | None
    clock: Clock
    #: Each job's wait and sojourn time as the log shows them, in two columns, with NaN where it does not.
    observed: Floats | None
    #: Which jobs gave up, if the log tells.
    gave_up: Array | None = None
    #: Whether it is the end of a job that is rounded to the clock's tick, and not its arrival.
    stamps_the_end: bool = False
    #: Whether the response times were logged as such, and may have been cut off, or are the differences of stamps.
    logs_durations: bool = False
    #: The place of each job in its file, if the sizes are response times.
    rows: Array | None = None
    #: Whether the jobs come from files of different periods, and so never met.
    is_assembled: bool = False
    #: Whether the stamps are times of day with no dates.
    has_times_of_day: bool = False
    #: Whether a job's class depends on whether it waited, and so says nothing about when it comes or gives up.
    has_biased_classes: bool = False
    #: Equally likely versions of the jobs, if the log leaves something open. `sizes` are those of the first.
    versions: tuple[Version, ...] = ()

    @property
    def served(self) -> slice | Array:
        return slice(None) if self.gave_up is None else ~self.gave_up

    @property
    def duration(self) -> float:
        return self.end - self.start

    @cached_property
    def is_coarse(self) -> bool:
        """Whether the clock would make jobs seem to come in batches, and so to wait for each other."""
        return self.clock.crowded and self.clock.tick > COARSE_TICK * self.sizes.mean()

    @cached_property
    def spread_arrivals(self) -> Floats:
        """The arrivals, each at a random moment of its tick if the clock is coarse. They are then not in order."""
        if not self.is_coarse:
            return self.arrivals
        return self.arrivals + self.clock.tick * np.random.default_rng(0).random(self.arrivals.size)

    @property
    def fair_kinds(self) -> Array:
        """The class of each job as far as that is its own, and not the doing of the queue."""
        return np.zeros_like(self.kinds) if self.has_biased_classes else self.kinds

    def only(self, jobs: slice | Array) -> "Trace":
        return replace(
            self,
            arrivals=self.arrivals[jobs],
            sizes=self.sizes[jobs],
            kinds=self.kinds[jobs],
            observed=_part_of(self.observed, jobs),
            gave_up=_part_of(self.gave_up, jobs),
            rows=_part_of(self.rows, jobs),
            versions=tuple(version.only(jobs) for version in self.versions),
        )

    def between(self, start: float, end: float) -> "Trace":
        first = np.searchsorted(self.arrivals, start)
        last = np.searchsorted(self.arrivals, end) if end < self.end else None
        return replace(self.only(slice(first, last)), start=max(start, self.start), end=min(end, self.end))

    def date_at(self, seconds: float) -> datetime.datetime | None:
        """Return a time in the log's own zone, if the log has dates."""
        if not DATED < self.origin + seconds < 1e10:
            return None
        moment = datetime.datetime.fromtimestamp(self.origin + seconds, self.zone or datetime.UTC)
        return moment.replace(tzinfo=self.zone)

    def moment(self, seconds: float) -> str:
        """Return a time as the log has it."""
        date = self.date_at(seconds)
        if date is None:
            return f"{self.origin + seconds:.10g} s"
        return date.isoformat(" ", "seconds")


def version_count(trace: Trace) -> int:
    return _VERSIONS if trace.arrivals.size <= _LONG_LOG else _VERSIONS_OF_A_LONG_LOG
