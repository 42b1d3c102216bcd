"""From one log to arrays of arrival times, service times and classes."""

import unicodedata
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError, brief
from .._core.numbers import Array, Floats
from .._io.schema import located
from .amounts import Amounts, look_up
from .columns import Columns
from .opening import name_of, open_log
from .scales import scale_sizes, scale_times
from .settings import Settings
from .source import Batch, Rejects, Source
from .stamps import Stamps, holds_stamps

_MOST_LABELS = 1000
_MOST_UNASKED_LABELS = 20


@dataclass
class Log:
    """The usable rows in the file's order. Times are seconds from `origin`, itself in seconds since 1970 or 0."""

    name: str
    origin: float
    #: The seconds east of UTC of the log's clock, if it tells.
    offset: float | None
    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: None if there is no class column.
    labels: list[str] | None
    columns: Columns
    rejects: Rejects
    place: str
    notes: list[str]


class _Labels:
    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.parts: list[Array] = []

    def _code(self, text: str) -> int:
        label = unicodedata.normalize("NFC", text).strip(" \t\r\n\xa0\u200b\ufeff") or "(blank)"
        return self.codes.setdefault(label, len(self.codes))

    def add(self, array: pa.Array) -> None:
        if len(self.codes) <= 10 * _MOST_LABELS:  # past that it is no class column, and is not worth the memory
            self.parts.append(look_up(array.cast(pa.string()), self._code).astype(np.int32))


def _joined(date: pa.Array, clock: pa.Array) -> pa.Array:
    """Put a date before a time of day, unless the time column is complete by itself."""
    clock = clock.cast(pa.string())
    day = pc.replace_substring_regex(date.cast(pa.string()), r"[ T]00:00:00.*$", "")
    return pc.if_else(
        pc.match_substring_regex(clock, r"^\s*\d\d?:"), pc.binary_join_element_wise(day, clock, " "), clock
    )


def _strays(times: Floats) -> Array:
    """Find the few times, such as a 0 or a year 9999, that lie further from the rest than those span."""
    sample = np.sort(times[:: 1 + times.size // 100_000])
    sample = sample[np.isfinite(sample)]
    if sample.size < 20:
        return np.zeros(times.size, bool)
    few = 1 + sample.size // 100
    first, last = sample[few], sample[-1 - few]
    return np.asarray(abs(times - (first + last) / 2) > (1.5 * (last - first) or np.inf))


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch while this one is converted. Arrow releases the interpreter's lock for both."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def _collect(
    source: Source, settings: Settings, report: Callable[[float], None]
) -> tuple[Stamps | Amounts, Amounts, _Labels, Array, list[str]]:
    columns, times, labels, lines = source.columns, None, _Labels(), []
    time_name, service_name = (columns.names[i].strip() for i in (columns.time[-1], columns.service))
    sizes = Amounts(service_name, source.delimiter, settings.decimal)
    for arrays, numbers, share in _read_ahead(source.batches()):
        report(share)
        if not numbers.size:
            continue
        time, service, *label = [_joined(*arrays[:2]), *arrays[2:]] if len(columns.time) > 1 else arrays
        if times is None:
            dated, examples = holds_stamps(time), [brief(str(array[0])) for array in (time, service)]
            times = (
                Stamps(time_name, settings.date_order, settings.utc_offset)
                if dated
                else Amounts(time_name, source.delimiter, settings.decimal)
            )
        times.add(time)
        sizes.add(service)
        if label:
            labels.add(label[0])
        lines.append(numbers)
    if times is None:
        raise ModelError(
            "it has a header, but no usable rows"
            + "".join(f"; {n:,} have {why}" for why, n in source.rejects.counts.items())
        )
    return times, sizes, labels, np.concatenate(lines), examples


def _read(source: Source, name: str, settings: Settings, report: Callable[[float], None]) -> Log:
    columns = source.columns
    names = [name.strip() for name in columns.names]
    times, amounts, labels, lines, examples = _collect(source, settings, report)
    if isinstance(times, Stamps):
        (origin, arrivals), time_how = times.finish(), "as dates and times"
        if origin < 86_400 and (np.diff(arrivals) < -80_000).any():
            raise ModelError(
                f"column {names[columns.time[-1]]!r} has times of day that pass midnight, and no dates; add the dates"
            )
    else:
        numbers, units = times.finish()
        origin, arrivals, time_how = scale_times(numbers, units, names[columns.time[-1]], settings)
    sizes, size_how = scale_sizes(*amounts.finish(), columns, settings)

    usable = np.ones(lines.size, bool)
    faults = {
        "no readable time": np.isnan(arrivals),
        "a time far from all the others": _strays(arrivals),
        "no readable service time": ~(abs(sizes) < 1e99),
        "a negative service time": sizes < 0,
    }
    for reason, faulty in faults.items():
        source.rejects.add(reason, lines[faulty & usable])
        usable &= ~faulty
    if np.count_nonzero(usable) < source.rejects.counts.total():
        reason, count = source.rejects.counts.most_common(1)[0]
        raise ModelError(
            f"most rows are unusable: {count:,} have {reason}, first at {source.place} "
            f"{source.rejects.lines[reason][0]}. The columns read were {names[columns.time[-1]]!r} and "
            f"{names[columns.service]!r}, which begin with {' and '.join(examples)}. "
            "Times can be ISO, as in 2026-03-04 09:30:00, or numbers. For other columns, see --time and --service"
        )

    used = (
        f"Arrivals are {' and '.join(repr(names[i]) for i in columns.time)}, {time_how}. Service is "
        f"{names[columns.service]!r}, {size_how}.{amounts.remark}{source.remark}"
    )
    kinds, found = np.zeros(lines.size, np.int32), None
    if columns.job_class is not None:
        column = names[columns.job_class]
        if len(labels.codes) <= (_MOST_UNASKED_LABELS if settings.job_class is None else _MOST_LABELS):
            kinds, found = np.concatenate(labels.parts), list(labels.codes)
            used += f" Classes are {column!r}."
            plain = [unicodedata.normalize("NFKC", label).casefold().strip(".") for label in found]
            if alike := [repr(label) for label, key in zip(found, plain, strict=True) if plain.count(key) > 1]:
                used += f" WARNING: {', '.join(alike)} look alike, and are kept as separate classes."
        elif settings.job_class is None:
            used += f" {column!r} has too many values to be taken for the class unasked; see --class."
        else:
            raise ModelError(f"column {column!r} has more than {_MOST_LABELS:,} different values, too many for classes")
    notes = [used]
    if source.guessed_encoding:
        notes.append("It is not UTF-8, and was read as Windows-1252; if a name looks wrong, see --encoding.")
    keep: slice | Array = slice(None) if usable.all() else usable
    jobs, offset = (arrivals[keep], sizes[keep], kinds[keep]), times.offset if isinstance(times, Stamps) else None
    return Log(name, origin, offset, *jobs, found, columns, source.rejects, source.place, notes)


def read_log(log: object, settings: Settings, report: Callable[[float], None]) -> Log:
    with located(name := name_of(log)), open_log(log, settings) as source, np.errstate(all="ignore"):
        try:
            return _read(source, name, settings, report)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as problem:
            raise ModelError(
                f"a column has a type that cannot be read as a time, a number or a name ({problem})"
            ) from None
