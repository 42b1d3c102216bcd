"""From one log to arrays of arrival times, service times, waits and classes."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from .._core.errors import ModelError, located
from .._core.numbers import Array, Floats
from .clock import Clock
from .collecting import MOST_LABELS, Collected
from .headers import listed
from .intervals.recognising import refuse_a_sheet
from .lines import UNMATCHED
from .opening import name_of, open_log, rereadable
from .reviewing import review
from .settings import Settings, flag
from .sheets import IntervalsError, are_round, intervals_error
from .source import SAMPLE_ROWS, Rejects, Source
from .timeline import Timeline, find_timeline
from .times import Times

_MOST_UNASKED_LABELS = 20
_DAY = 86_400
# Real jobs may come months before the others. A time that is years from them all is a placeholder, such as 1970.
_STRAY = 5 * 365 * _DAY
# Strays are looked for among at least this many jobs, and in a sample of at most about this many.
_FEWEST_FOR_STRAYS = 20
_SAMPLE = 100_000
# A time of day that falls by this much has surely passed midnight.
_PAST_MIDNIGHT = 22 * 3600
# One that falls by this much may have.
_ANOTHER_DAY = 3600
_HOW_TO_WRITE_TIMES = (
    "Times can be ISO, as in 2026-03-04 09:30:00, or numbers. For other columns, see --time and --service"
)
_LONGEST_SERVICE = 1e99
_MAY_BE_INTERVALS = (
    "Each row was taken for one job, although all come at round times. If a row is an interval, name the column that "
    f"counts its jobs with {flag('count', 'COLUMN')}."
)


@dataclass
class Log:
    """The usable rows in the file's order. Times are seconds from `origin`, itself in seconds since 1970 or 0."""

    name: str
    origin: float
    #: The zone of the log's clock, if it tells.
    zone: datetime.tzinfo | None
    clock: Clock
    #: Whether its stamps are times of day with no dates.
    has_times_of_day: bool
    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: Each job's wait and sojourn time, in two columns. None if the log has none, and NaN where a row has none.
    observed: Floats | None
    #: None if there is no class column.
    labels: list[str] | None
    #: Words for what gave the sizes, if that is a response time, and else "". A column that was given as the service
    #: counts too if it looks like one, so that it can be warned of.
    response_time: str
    #: Whether the arrivals are an end less a duration, so that it is the end that is rounded to the clock's tick.
    stamps_the_end: bool
    #: The quoted name of the service or response column if nothing told or confirmed its unit, and else "".
    assumed_unit: str
    #: Which jobs gave up, or None if that was not asked. Their size is 0, and `observed` has how long they stayed.
    gave_up: Array | None
    rejects: Rejects
    place: str
    notes: list[str]
    warnings: list[str]
    #: Those of the warnings by which the rows may not be the jobs of one queue, or not all of them.
    doubts: list[str]
    #: Whether the response times were logged as such, and may have been cut off, or are the differences of stamps.
    logs_durations: bool


def _apart(times: Floats) -> Floats:
    """Return how far from the others each time is, if it is one of a few that lie further off than those span."""
    sample = np.sort(times[:: 1 + times.size // _SAMPLE])
    sample = sample[np.isfinite(sample)]
    if sample.size < _FEWEST_FOR_STRAYS:
        return np.zeros(times.size)
    few = 1 + sample.size // 100
    first = sample[few]
    last = sample[-1 - few]
    distances = abs(times - (first + last) / 2)
    distances[~(distances > (1.5 * (last - first) or np.inf))] = 0
    return distances


def _usable_rows(source: Source, rows: Collected, timeline: Timeline, warnings: list[str]) -> Array:
    usable = np.ones(rows.lines.size, bool)
    apart = _apart(timeline.arrivals)
    no_size = ~(abs(timeline.sizes) < _LONGEST_SERVICE)
    faults = {
        "no readable time": np.isnan(timeline.arrivals) & ("time" in rows.readings or ~no_size),
        "no readable service time": no_size,
        "a negative service time": timeline.sizes < 0,
        "a time far from all the others": apart > _STRAY,
    }
    if rows.gave_up is not None and timeline.observed is not None:
        faults["no readable time until giving up"] = rows.gave_up & np.isnan(timeline.observed[:, 0])
    for reason, faulty in faults.items():
        source.rejects.add(reason, rows.lines[faulty & usable])
        usable &= ~faulty
    counts = source.rejects.counts.copy()
    del counts[UNMATCHED]
    if np.count_nonzero(usable) < counts.total():
        reason, count = counts.most_common(1)[0]
        raise ModelError(
            f"most rows are unusable: {count:,} have {reason}, first at {source.place} "
            f"{source.rejects.lines[reason][0]}. The columns read were "
            f"{' and '.join(map(source.columns.quoted, rows.examples))}, which begin with "
            f"{' and '.join(rows.examples.values())}. "
            f"{timeline.hint.removesuffix('.') or _HOW_TO_WRITE_TIMES}"
        )
    far = rows.lines[usable & (apart > 0)]
    if far.size:
        warnings.append(
            f"Jobs that arrive long before or after all the others were kept ({far.size:,}, first at {source.place} "
            f"{far[0]}). They stretch the log, and so lower its rate; --start and --end leave them out."
        )
    return usable


def _classes(source: Source, rows: Collected, settings: Settings, notes: list[str]) -> tuple[Array, list[str] | None]:
    if "job_class" in source.columns.roles:
        column = source.columns.header("job_class")
        most = _MOST_UNASKED_LABELS if settings.job_class is None else MOST_LABELS
        if rows.labels is not None and len(rows.labels.texts) <= most:
            notes.append(f"Classes are {column!r}.")
            return rows.labels
        if settings.job_class is not None:
            raise ModelError(f"column {column!r} has more than {MOST_LABELS:,} different values, too many for classes")
        notes.append(f"{column!r} has too many values to be taken for the class unasked; see --class.")
    return np.zeros(rows.lines.size, np.int32), None


def _has_times_of_day(times: Times) -> bool:
    return times.first.unit is None and times.first.origin < _DAY


def _check_the_clock(source: Source, rows: Collected, times: Times) -> None:
    role, first = next(iter(rows.readings.items()))
    if _has_times_of_day(times):
        name = source.columns.header(role)
        back = -np.nanmin(np.diff(first.seconds), initial=0)
        if back > _PAST_MIDNIGHT:
            raise ModelError(f"column {name!r} has times of day that pass midnight, and no dates; add the dates")
        if back > _ANOTHER_DAY:
            times.warnings.append(
                f"Column {name!r} has times of day that jump back by hours, and no dates. They were all taken for one "
                f"day; if they are of several, give the dates too, with {flag(role, 'DATE,CLOCK')}."
            )
    if times.clock.tick >= _DAY:
        times.warnings.append(
            "The arrivals have dates but no times of day, so nothing can be said of the delays within a day."
        )
    if len(source.columns.roles[role]) == 1 and role in source.columns.dotted:
        times.warnings.append(
            f"Numbers in {source.columns.quoted(role)} were taken for times of day, so that 9.05 is 9:05. If they are "
            f"not, give their unit with {flag('time_unit', 's')}."
        )


def _check_those_who_gave_up(rows: Collected, gave_up: Array, settings: Settings, warnings: list[str]) -> None:
    conditions = ", ".join(map(str, settings.abandoned))
    if gave_up.all():
        raise ModelError(f"every row meets {conditions}, so all jobs gave up and none shows how long service takes")
    if not gave_up.any():
        warnings.append(f"No row meets {conditions}, so no job is taken to have given up: {rows.outcomes()}.")


def _read(source: Source, name: str, settings: Settings, report: Callable[[float], None]) -> Log:
    rows = Collected(source, settings, report)
    doubts = [*source.columns.warnings, *review(rows, source.columns, settings)]
    times = Times(rows.readings, source.columns)
    timeline = find_timeline(times, rows.gave_up)
    _check_the_clock(source, rows, times)
    usable = _usable_rows(source, rows, timeline, times.warnings)
    if rows.gave_up is not None:
        _check_those_who_gave_up(rows, rows.gave_up[usable], settings, times.warnings)

    preset = source.columns.preset
    notes = [f"It is {preset.title}.", preset.remark] if preset else []
    notes += [*times.notes, *rows.remarks]
    kinds, labels = _classes(source, rows, settings, notes)
    if spare := [source.columns.names[i] for i in source.columns.spare]:
        notes.append(f"Times that were not used: {listed(spare)}; see --wait, --response, --started and --finished.")
    if rows.filtered:
        notes.append(f"Left out: {'; '.join(f'{count:,} {others}' for others, count in rows.filtered.items())}.")
    if source.guessed_encoding():
        notes.append("It is not UTF-8, and was read as Windows-1252; if a name looks wrong, see --encoding.")
    keep: slice | Array = slice(None) if usable.all() else usable
    return Log(
        name=name,
        origin=times.origin,
        zone=times.first.zone,
        clock=times.clock,
        has_times_of_day=_has_times_of_day(times),
        arrivals=timeline.arrivals[keep],
        sizes=timeline.sizes[keep],
        kinds=kinds[keep],
        observed=None if timeline.observed is None else timeline.observed[keep],
        labels=labels,
        response_time=timeline.response_time,
        stamps_the_end=timeline.stamps_the_end,
        assumed_unit=timeline.assumed_unit,
        gave_up=None if rows.gave_up is None else rows.gave_up[keep],
        rejects=source.rejects,
        place=source.place,
        notes=list(filter(None, notes)),
        warnings=list(filter(None, [*source.warnings, *doubts, *times.warnings, timeline.hint])),
        doubts=doubts,
        logs_durations="response" in rows.readings,
    )


def _read_jobs(log: object, settings: Settings, report: Callable[[float], None]) -> Log:
    with open_log(log, settings) as source, np.errstate(all="ignore"):
        try:
            return _read(source, name_of(log), settings, report)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as problem:
            raise ModelError(
                f"a column has a type that cannot be read as a time, a number or a name ({problem})"
            ) from None


def read_log(log: object, settings: Settings, report: Callable[[float], None]) -> Log:
    """Read a log of jobs. A sheet of intervals raises `IntervalsError`."""
    log = rereadable(log)
    with located(name_of(log)):
        if settings.count is not None:
            raise intervals_error(f"--count says that {settings.count!r} counts jobs")
        try:
            jobs = _read_jobs(log, settings, report)
        except IntervalsError:
            raise
        except ModelError:
            refuse_a_sheet(log, settings)
            raise
        if are_round(jobs.arrivals[:SAMPLE_ROWS] + jobs.origin):
            refuse_a_sheet(log, settings)
            if settings.every is not None:
                jobs.warnings.append(_MAY_BE_INTERVALS)
        if settings.patience is not None:
            raise ModelError(
                "--patience is for a sheet of intervals, and this is a log of jobs. Mark those that gave up with "
                f"{flag('abandoned', 'COL=VALUE')}, or give every job a fixed limit with --timeout"
            )
        return jobs
