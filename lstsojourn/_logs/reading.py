"""From one log to arrays of arrival times, service times and classes."""

import unicodedata
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .._core.numbers import Array, Floats, positive
from .._io.schema import located
from .._io.units import SECONDS, UNIT_NAMES, quantity
from .._transforms.edges import snap
from .amounts import Amounts, look_up
from .columns import Columns, read_header
from .opening import name_of, open_log
from .settings import Settings, flag
from .source import Batch, Rejects, Source
from .stamps import Stamps, holds_stamps

_MOST_LABELS = 1000
_MOST_UNASKED_LABELS = 20
_SERIAL_DAYS = (36_526, 54_789)  # as spreadsheets number the days from 2000 to 2050
_EPOCHS = (1e8, 4.2e9)  # seconds since 1970, from 1973 to 2103


@dataclass
class Log:
    """The usable rows in the file's order. Times are seconds from `origin`, itself in seconds since 1970 or 0."""

    name: str
    origin: float
    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: None if there is no class column.
    labels: list[str] | None
    columns: Columns
    rejects: Rejects
    place: str
    notes: list[str]


def _unit(given: Any, name: str) -> Fraction:
    """Read "ms", "0.5 ms" or a number of seconds."""
    with located(name):
        if isinstance(given, str):
            given = quantity(
                "1 " + given if given.strip().lower() in UNIT_NAMES or given.strip() == "µs" else given, 1, "s"
            )
        return positive(given, "it")


def _unit_name(unit: Fraction) -> str:
    return next((name for name, size in SECONDS.items() if size == unit), f"units of {float(unit):g} s")


class _Labels:
    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.parts: list[Array] = []

    def _code(self, text: str) -> int:
        label = unicodedata.normalize("NFC", text).strip(" \t\r\n\xa0\u200b\ufeff") or "(blank)"
        return self.codes.setdefault(label, len(self.codes))

    def add(self, array: Any) -> None:
        if len(self.codes) <= 10 * _MOST_LABELS:  # past that it is no class column, and is not worth the memory
            self.parts.append(look_up(array.cast(pa.string()), self._code).astype(np.int32))


def _is_blank(arrays: list[Any]) -> Array:
    blank = np.ones(len(arrays[0]), bool)
    for array in arrays:
        if blank.any():
            empty = pc.equal(pc.utf8_trim_whitespace(array), "") if pa.types.is_string(array.type) else array.is_null()
            blank &= np.asarray(empty.fill_null(True))
    return blank


def _joined(date: Any, clock: Any) -> Any:
    """Put a date before a time of day, unless the time column is complete by itself."""
    clock = clock.cast(pa.string())
    day = pc.replace_substring_regex(date.cast(pa.string()), r"[ T]00:00:00.*$", "")
    return pc.if_else(
        pc.match_substring_regex(clock, r"^\s*\d\d?:"), pc.binary_join_element_wise(day, clock, " "), clock
    )


def _numeric_times(values: Floats, units: Floats | None, header: str, settings: Settings) -> tuple[float, Floats, str]:
    """Return the origin, the seconds from it, and how they were read."""
    if not np.isfinite(values).any():
        return 0.0, values, ""
    middle = float(np.floor(np.nanmedian(values[:: 1 + values.size // 100_000])))
    epoch = next((SECONDS[u] for u in ("s", "ms", "us", "ns") if _EPOCHS[0] < middle * SECONDS[u] < _EPOCHS[1]), None)
    # A counter that starts near 0 is no date, however large it grows.
    if epoch and np.nanquantile(values[:: 1 + values.size // 100_000], 0.1) < middle / 2:
        epoch = None
    stated = read_header(header).unit if settings.time_unit is None else _unit(settings.time_unit, "time_unit")
    if not (stated or epoch) and middle > _EPOCHS[0] and units is None:
        raise ModelError(
            f"the unit of times such as {middle:.0f} in column {header!r} is unclear: give it with "
            f"{flag('time_unit', 'ms')}"
        )
    if not stated and units is None and _SERIAL_DAYS[0] < np.nanmin(values) <= np.nanmax(values) < _SERIAL_DAYS[1]:
        raise ModelError(
            f"times such as {middle:.0f} in column {header!r} are ambiguous: they may be a spreadsheet's days, or "
            f"seconds. Say which with {flag('time_unit', 'd or --time-unit s')}"
        )
    unit = stated or epoch or Fraction(1)
    if units is not None:
        return 0.0, values * np.where(units > 0, units, float(unit)), "with the units in the cells"
    how = f"in {_unit_name(unit)}" + (
        " since 1970" if unit == epoch else "" if stated else " (assumed; see --time-unit)"
    )
    return middle * float(unit), (values - middle) * float(unit), how


def _sizes(values: Floats, units: Floats | None, columns: Columns, settings: Settings) -> tuple[Floats, str]:
    header = columns.names[columns.service].strip()
    stated = read_header(header).unit if settings.service_unit is None else _unit(settings.service_unit, "service_unit")
    stated = stated or (SECONDS["ms"] if columns.is_jmeter else None)
    factor: Any = float(stated or 1)
    how = f"in {_unit_name(stated)}" if stated else "in s (assumed; see --service-unit)"
    if units is not None and (units[np.isfinite(values)] > 0).any():
        if not stated and ((units == 0) & (values > 0)).any():
            raise ModelError(
                f"column {header!r} is ambiguous: some values have a unit and some have none. Give theirs with "
                f"{flag('service_unit', 'ms')}"
            )
        factor, how = np.where(units > 0, units, factor), "with the units in the cells"
    values *= factor
    if units is not None or factor != 1:  # so that 3 times 0.1 is the 0.3 that another file would hold
        for part in np.array_split(values, 1 + values.size // 100_000):
            part[:] = snap(part)
    return values, how


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch while this one is converted. Arrow releases the interpreter's lock for both."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def _collect(
    source: Source, settings: Settings, report: Callable[[float], None]
) -> tuple[Any, Amounts, _Labels, Array]:
    columns, times, labels, lines = source.columns, None, _Labels(), []
    time_name, service_name = (columns.names[i].strip() for i in (columns.time[-1], columns.service))
    sizes = Amounts(service_name, source.delimiter, settings.decimal)
    for arrays, numbers, share in _read_ahead(source.batches()):
        report(share)
        if (blank := _is_blank(arrays)).any():
            arrays, numbers = [array.filter(~blank) for array in arrays], numbers[~blank]
        if not numbers.size:
            continue
        time, service, *label = [_joined(*arrays[:2]), *arrays[2:]] if len(columns.time) > 1 else arrays
        if times is None:
            dated = holds_stamps(time)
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
    return times, sizes, labels, np.concatenate(lines)


def _read(source: Source, name: str, settings: Settings, report: Callable[[float], None]) -> Log:
    columns = source.columns
    names = [name.strip() for name in columns.names]
    times, amounts, labels, lines = _collect(source, settings, report)
    if isinstance(times, Stamps):
        arrivals, origin, time_how = times.finish(), float(times.origin or 0), "as dates and times"
        if origin < 86_400 and (np.diff(arrivals) < -80_000).any():
            raise ModelError(
                f"column {names[columns.time[-1]]!r} has times of day that pass midnight, and no dates; add the dates"
            )
    else:
        numbers, units = times.finish()
        origin, arrivals, time_how = _numeric_times(numbers, units, names[columns.time[-1]], settings)
    sizes, size_how = _sizes(*amounts.finish(), columns, settings)

    usable = np.ones(lines.size, bool)
    faults = {
        "no readable time": np.isnan(arrivals),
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
            f"{names[columns.service]!r}; see --time and --service"
        )

    used = (
        f"Arrivals are {' and '.join(repr(names[i]) for i in columns.time)}, {time_how}. Service is "
        f"{names[columns.service]!r}, {size_how}."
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
    keep: Any = slice(None) if usable.all() else usable
    return Log(
        name, origin, arrivals[keep], sizes[keep], kinds[keep], found, columns, source.rejects, source.place, notes
    )


def read_log(log: Any, settings: Settings, report: Callable[[float], None]) -> Log:
    with located(name := name_of(log)), open_log(log, settings) as source, np.errstate(all="ignore"):
        try:
            return _read(source, name, settings, report)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as problem:
            raise ModelError(
                f"a column has a type that cannot be read as a time, a number or a name ({problem})"
            ) from None
