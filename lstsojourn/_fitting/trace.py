"""Several logs as one stream of jobs in order of arrival, cut to a window."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._core.caching import cached_property
from .._core.errors import ModelError, brief, located, unknown
from .._core.numbers import Array, Floats, Real, exact
from .._core.units import quantity
from .._logs.clock import CROWDED, Clock, share_tied

if TYPE_CHECKING:
    from .._logs.reading import Log

Duration: TypeAlias = str | Real | datetime.timedelta | np.timedelta64
#: A date and time, or a time since the log began.
Instant: TypeAlias = Duration | datetime.date | np.datetime64
_DATED = 1e8  # an origin past this is a date
_MOVED = "WARNING: The files cover different periods, so each was moved"
#: A tick that is shorter than this share of the mean service adds little to any wait.
COARSE_TICK = 0.1
# The versions of a log that are kept. A long one has fewer, since they differ less and cost more.
_VERSIONS, _VERSIONS_OF_A_LONG_LOG, _LONG_LOG = 8, 4, 200_000


class Version(NamedTuple):
    """One way to fill in what a log does not show. The jobs are those of its trace, in the same order."""

    arrivals: Floats
    sizes: Floats
    patience: Floats | None = None

    def only(self, jobs: slice | Array) -> "Version":
        return Version(self.arrivals[jobs], self.sizes[jobs], None if self.patience is None else self.patience[jobs])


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

    def only(self, jobs: slice | Array) -> "Trace":
        return replace(
            self,
            arrivals=self.arrivals[jobs],
            sizes=self.sizes[jobs],
            kinds=self.kinds[jobs],
            observed=None if self.observed is None else self.observed[jobs],
            gave_up=None if self.gave_up is None else self.gave_up[jobs],
            rows=None if self.rows is None else self.rows[jobs],
            versions=tuple(version.only(jobs) for version in self.versions),
        )

    def between(self, start: float, end: float) -> "Trace":
        part = slice(
            np.searchsorted(self.arrivals, start), np.searchsorted(self.arrivals, end) if end < self.end else None
        )
        return replace(self.only(part), start=max(start, self.start), end=min(end, self.end))

    def moment(self, seconds: float) -> str:
        """Return a time as the log has it."""
        if not _DATED < self.origin + seconds < 1e10:
            return f"{self.origin + seconds:.10g} s"
        moment = datetime.datetime.fromtimestamp(self.origin + seconds, self.zone or datetime.UTC)
        return moment.replace(tzinfo=self.zone).isoformat(" ", "seconds")


def version_count(trace: Trace) -> int:
    return _VERSIONS if trace.arrivals.size <= _LONG_LOG else _VERSIONS_OF_A_LONG_LOG


def _file_labels(logs: Sequence["Log"]) -> list[str]:
    if len(logs) == 1:
        return ["all"]
    stems = [
        re.sub(
            r"(\.(csv|tsv|txt|log|jtl|jsonl?|ndjson|xlsx|parquet|feather|arrow|swf|gz))+$",
            "",
            PurePath(log.name).name,
            flags=re.I,
        )
        for log in logs
    ]
    for names in (stems, [log.name for log in logs]):
        if len(set(names)) == len(logs) and all(names):
            return names
    return [str(i) for i in range(1, len(logs) + 1)]


def _are_rotated(logs: Sequence["Log"], times: list[Floats]) -> bool:
    """Return whether some files are the parts of one log, as access.log.1 and access.log are."""
    stems = {re.sub(r"\.gz$|\.\d+(?=(?:\.gz)?$)|[-_.]?\d{4}-?\d\d-?\d\d[-_\d]*", "", log.name) for log in logs}
    middles = sorted(np.quantile(part, [0.1, 0.9]).tolist() for part in times) if len(stems) == 1 < len(logs) else []
    return bool(middles) and all(earlier[1] < later[0] for earlier, later in pairwise(middles))


def _common_period(logs: Sequence["Log"], times: list[Floats]) -> tuple[float, float, str]:
    """Return the period that every file covers. Files from different periods are moved to start together."""
    starts, ends = np.array([(part.min(), part.max()) for part in times]).T
    gaps = (ends - starts) / np.maximum([part.size - 1 for part in times], 1)
    spans, whole = ends - starts, ends.max() - starts.min()
    if (whole - spans <= np.maximum(0.1 * whole, np.where(gaps > 0, 12 * gaps, whole))).all():
        return starts.min(), ends.max(), ""
    if ends.min() - starts.max() > spans.min() / 2:
        return starts.max(), ends.min(), "The files cover different periods, so only the part that they share is used."
    for part, start in zip(times, starts, strict=True):
        part += starts[0] - start
    note = (
        f"{_MOVED} to start with {logs[0].name} and cut to the shortest, and their loads add up. If they are parts of "
        "one log, join them into one file."
    )
    return starts[0], starts[0] + spans.min(), note


def merge(logs: Sequence["Log"], notes: list[str]) -> Trace:
    """Merge logs by their class columns or, if they have none, as one class each."""
    classed = [log.labels is not None for log in logs]
    if any(classed) and not all(classed):
        raise ModelError(
            f"{logs[classed.index(False)].name} has no class column but others do; --class none makes each file a class"
        )
    times = [log.arrivals + (log.origin - logs[0].origin) if i else log.arrivals for i, log in enumerate(logs)]
    if all(classed):
        names = sorted({label for log in logs for label in log.labels or ()}, key=_natural)
        kinds = [np.array([names.index(label) for label in log.labels or ()], np.int32)[log.kinds] for log in logs]
        start, end = min(part.min() for part in times), max(part.max() for part in times)
    elif _are_rotated(logs, times):
        names, kinds = ["all"], [log.kinds for log in logs]
        start, end = min(part.min() for part in times), max(part.max() for part in times)
        notes.append("The files follow each other and differ only by a number or a date, so they are read as one log.")
    else:
        names, kinds = _file_labels(logs), [log.kinds + i for i, log in enumerate(logs)]
        start, end, note = _common_period(logs, times)
        notes += [note] if note else []
    arrivals, sizes, codes = (_joined(parts) for parts in (times, [log.sizes for log in logs], kinds))
    observed = None
    if any(log.observed is not None for log in logs):
        observed = _joined(
            [np.full((log.sizes.size, 2), np.nan) if log.observed is None else log.observed for log in logs]
        )
    span = float(arrivals.min()), float(arrivals.max())
    trace = Trace(logs[0].origin, arrivals, sizes, codes, names, *span, logs[0].zone, logs[0].clock, observed)
    has_responses = all(log.response_time for log in logs)
    trace = replace(
        trace,
        gave_up=None if logs[0].gave_up is None else _joined([np.asarray(log.gave_up) for log in logs]),
        stamps_the_end=max(logs, key=lambda log: log.clock.tick).stamps_the_end,
        logs_durations=any(log.logs_durations for log in logs),
        rows=np.arange(arrivals.size) if has_responses else None,
        is_assembled=any(note.startswith(_MOVED) for note in notes),
    )
    if (np.diff(arrivals) < 0).any():
        trace = trace.only(np.argsort(arrivals, kind="stable"))
    if len(logs) > 1:
        crowded = any(log.clock.crowded for log in logs) or share_tied(trace.arrivals) > CROWDED
        ticks = [log.clock.tick for log in logs]
        # Who waited for whom is known only as well as the coarsest clock shows it.
        trace = replace(trace, clock=Clock(max(ticks) if has_responses else min(ticks), crowded))
    return trace.between(float(start), float(end))


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _natural(label: str) -> list[str]:
    """Sort "2" before "10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label.casefold())] + [label]


def _seconds(value: object, name: str) -> float:
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    with located(name):
        return float(quantity(value, 1, "s") if isinstance(value, str) else exact(value, "it"))


def _instant(trace: Trace, value: Instant, name: str) -> float:
    """Read a date and time, a time on the log's own clock, or with a unit a time since the log began."""
    if isinstance(value, np.datetime64) or type(value) is datetime.date:
        value = str(value)
    if isinstance(value, str) and re.search(r"\d-\d\d-\d|\d:\d", value):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise ModelError(f'{name}: write {brief(value)} like "2026-03-04 09:30", or like "15 min"') from None
    if isinstance(value, datetime.datetime):
        return (value if value.tzinfo else value.replace(tzinfo=trace.zone or datetime.UTC)).timestamp() - trace.origin
    seconds = _seconds(value, name)
    offset = isinstance(value, datetime.timedelta | np.timedelta64) or (
        isinstance(value, str) and value.strip()[-1].isalpha()
    )
    return trace.start + seconds if offset or (trace.origin > _DATED > seconds) else seconds - trace.origin


def window(trace: Trace, start: Instant | None, end: Instant | None, busiest: Duration | None) -> Trace:
    whole = f"the log runs from {trace.moment(trace.start)} to {trace.moment(trace.end)}"
    first = trace.start if start is None else _instant(trace, start, "start")
    trace = trace.between(first, trace.end if end is None else _instant(trace, end, "end"))
    if busiest is not None and trace.arrivals.size:
        if not 0 < (length := _seconds(busiest, "busiest")) <= trace.duration:
            raise ModelError(
                f"busiest must be positive and no longer than the {trace.duration:.6g} s that are left; {whole}"
            )
        counts = np.searchsorted(trace.arrivals, trace.arrivals + length) - np.arange(trace.arrivals.size)
        first = min(float(trace.arrivals[np.argmax(counts)]), trace.end - length)
        trace = trace.between(first, first + length)
    if trace.arrivals.size < 2 or trace.duration <= 0:
        raise ModelError(f"a rate needs at least two arrivals at different times, and there are not so many; {whole}")
    return trace


def with_tick(trace: Trace, tick: Duration | None) -> Trace:
    """Take the user's word for the step of the clock."""
    if tick is None:
        return trace
    if not 0 <= (seconds := _seconds(tick, "tick")) <= trace.duration:
        raise ModelError(f"tick must lie between 0 and the {trace.duration:.6g} s that the log lasts")
    return replace(trace, clock=Clock(seconds, crowded=True))


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().strip(".")


def _with_spellings_joined(trace: Trace, order: Sequence[str], notes: list[str]) -> Trace:
    """Let each name in the order stand for the labels that look like it, unless the order tells them apart."""
    meant = {_folded(name): name for name in order if sum(_folded(name) == _folded(other) for other in order) == 1}
    renamed = [meant.get(_folded(label), label) for label in trace.names]
    names = list(dict.fromkeys(renamed))
    for name in order:
        if name not in names:
            raise unknown("class in the order", name, trace.names)
        if others := [repr(old) for old, new in zip(trace.names, renamed, strict=True) if new == name != old]:
            notes.append(f"The class {name!r} includes the jobs labelled {' and '.join(others)}.")
    keys = [_folded(name) for name in names]
    if alike := [repr(name) for name in names if keys.count(_folded(name)) > 1 and name not in order]:
        notes.append(
            f"WARNING: {', '.join(alike)} look alike, and are kept as separate classes. "
            "Name one in --order to join them."
        )
    if renamed == trace.names:
        return trace
    return replace(trace, kinds=np.array(list(map(names.index, renamed)), np.int32)[trace.kinds], names=names)


def in_order(trace: Trace, order: Sequence[str], notes: list[str]) -> Trace:
    """Put the named classes first, and leave out those that have no job or no work."""
    if len(set(order)) < len(order):
        raise ModelError("the order names a class twice")
    return without_idle_classes(_with_spellings_joined(trace, order, notes), notes, order)


def without_idle_classes(trace: Trace, notes: list[str], order: Sequence[str] = ()) -> Trace:
    counts, work = (np.bincount(trace.kinds, weights, len(trace.names)) for weights in (None, trace.sizes))
    if trace.gave_up is not None and trace.gave_up.all():
        raise ModelError("all the jobs that are left gave up, so none shows how long service takes")
    if not work.any():
        raise ModelError("every service time is 0; is it the right column, with enough decimals?")
    if trace.gave_up is not None:  # these jobs had work too, although none of it was done
        work = work + np.bincount(trace.kinds, trace.gave_up, len(trace.names))
    if idle := [name for name, count, total in zip(trace.names, counts, work, strict=True) if count and not total]:
        notes.append(f"Left out, because all their service times are 0: {', '.join(idle)}.")
        trace = trace.only(work[trace.kinds] > 0)
    names = [name for name in dict.fromkeys([*order, *trace.names]) if work[trace.names.index(name)]]
    if names == trace.names:
        return trace
    codes = np.array([names.index(name) if name in names else -1 for name in trace.names], np.int32)
    return replace(trace, kinds=codes[trace.kinds], names=names)
