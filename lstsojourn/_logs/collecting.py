"""Reading the batches of a log into one array for each role, in seconds."""

import datetime
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError, brief
from .._core.numbers import Array, Floats
from .amounts import Amounts, look_up
from .columns import DURATIONS, MOMENTS, is_timeline
from .daytimes import time_of_day, undotted, with_date
from .filters import Filter
from .formats.preset import WHOLE_CELL
from .formats.rows import Coded
from .headers import HOUR, read_header, suggests
from .scales import ASSUMED, IN_THE_CELLS, duration_unit, scale_sizes, scale_times
from .settings import Settings, dashed, flag
from .source import Batch, Source
from .stamps import Stamps, holds_stamps

#: A batch's columns, by their positions.
Cells: TypeAlias = dict[int, pa.Array]
MOST_LABELS = 1000
_VALUES_SHOWN = 8


class Reading(NamedTuple):
    """A column in seconds, with NaN where it is unreadable, and the words for how it was read."""

    seconds: Floats
    how: str
    #: The seconds that 1 stands for, if the column holds numbers.
    unit: Fraction | None = None
    #: For a moment: when its seconds count from, itself in seconds since 1970 or 0, and the zone of its clock.
    origin: float = 0.0
    zone: datetime.tzinfo | None = None

    @property
    def assumed(self) -> bool:
        """Whether nothing told the unit."""
        return ASSUMED in self.how


def _label(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip(" \t\r\n\xa0\u200b\ufeff") or "(blank)"


def _part(expression: re.Pattern[str], text: str) -> str:
    match = expression.match(text.strip())
    return match[0] if match else ""


class _Coder:
    """Numbers the different texts of a column, once they are tidied. It gives up if they are more than `most`."""

    def __init__(self, tidy: Callable[[str], str], most: float = np.inf) -> None:
        self._tidy = tidy
        self._most = most
        self._codes: dict[str, int] = {}
        self._parts: list[Array] = []

    def _code(self, text: str) -> int:
        return self._codes.setdefault(self._tidy(text), len(self._codes))

    def add(self, array: pa.Array) -> None:
        if len(self._codes) <= self._most:
            self._parts.append(look_up(array.cast(pa.string()), self._code).astype(np.int32))

    def finish(self) -> Coded | None:
        if not self._parts or len(self._codes) > self._most:
            return None
        return Coded(np.concatenate(self._parts), list(self._codes))


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch while this one is converted. Arrow releases the interpreter's lock for both."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def _passes(test: Filter, cells: Cells) -> Array:
    return look_up(cells[test.position].cast(pa.string()), test.keeps) > 0


def _note_values(seen: dict[str, None], array: pa.Array) -> None:
    """Keep a few of a column's values, to show in a message."""
    if len(seen) < _VALUES_SHOWN:
        distinct = pc.unique(array.cast(pa.string()).fill_null(""))
        seen.update(dict.fromkeys(distinct.slice(0, _VALUES_SHOWN).to_pylist()))


def _some_of(seen: dict[str, None]) -> str:
    return "values such as " + ", ".join(map(brief, list(seen)[:_VALUES_SHOWN]))


class Collected:
    """The rows of a log that pass its filters."""

    def __init__(self, source: Source, settings: Settings, report: Callable[[float], None]) -> None:
        self._source = source
        self._settings = settings
        self._columns = source.columns
        self._roles = dict(self._columns.roles)
        self._parts: dict[str, Stamps | Amounts] = {}
        self._left_out: dict[str, dict[str, None]] = defaultdict(dict)
        self._outcomes: dict[int, dict[str, None]] = defaultdict(dict)
        self._labels = _Coder(_label, 10 * MOST_LABELS)  # past that it is no class column, and not worth the memory
        parts = self._columns.preset.reviewed if self._columns.preset else {}
        self._coders = {
            name: _Coder(partial(_part, re.compile(parts.get(name, WHOLE_CELL)))) for name in self._columns.watched
        }
        #: How many rows each filter left out, the first cell of each role, and remarks on how cells were read.
        self.filtered: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self.remarks: list[str] = []
        self.readings: dict[str, Reading] = {}
        self.lines, gave_up = self._collect(report)
        self.gave_up = gave_up if self._columns.abandoned else None
        #: The classes, or None if there are none or too many, and the columns that the preset watches.
        self.labels = self._labels.finish()
        self.watched = {name: coded for name in list(self._coders) if (coded := self._coders.pop(name).finish())}
        for role in (*MOMENTS, *DURATIONS):
            if role in self._roles:
                with self._unless_only_guessed(role):
                    self.readings[role] = self._moment(role) if role in MOMENTS else self._duration(role)

    def _collect(self, report: Callable[[float], None]) -> tuple[Array, Array]:
        """Read every batch. Return the lines of the rows that are kept, and which of them gave up."""
        lines = []
        marks = []
        for batch in _read_ahead(self._source.batches()):
            report(batch.share)
            cells = dict(zip(self._columns.positions, batch.arrays, strict=True))
            gave_up = self._gave_up(cells, batch.lines.size)
            kept = self._kept(cells, gave_up)
            if not kept.any():
                continue
            if not kept.all():
                cells = {position: array.filter(kept) for position, array in cells.items()}
            self._add(cells, gave_up[kept])
            lines.append(batch.lines[kept])
            marks.append(gave_up[kept])
        if not lines:
            raise self._no_rows()
        return np.concatenate(lines), np.concatenate(marks)

    def leave_out(self, kinds: dict[str, Array]) -> None:
        """Drop rows that turn out to be no jobs. They are given under words for what they are."""
        kept = np.ones(self.lines.size, bool)
        for what, dropped in kinds.items():
            if dropped.any():
                self.filtered[what] += int(np.count_nonzero(dropped))
                kept &= ~dropped
        if kept.all():
            return
        if not kept.any():
            raise ModelError(f"it has no usable rows; all are {' or '.join(self.filtered)}")
        self.lines = self.lines[kept]
        self.readings = {role: old._replace(seconds=old.seconds[kept]) for role, old in self.readings.items()}
        self.watched = {name: coded.only(kept) for name, coded in self.watched.items()}
        if self.labels is not None:
            self.labels = self.labels.only(kept)
        if self.gave_up is not None:
            self.gave_up = self.gave_up[kept]

    def _gave_up(self, cells: Cells, count: int) -> Array:
        gave_up = np.full(count, bool(self._columns.abandoned))
        for test in self._columns.abandoned:
            gave_up &= _passes(test, cells)
            _note_values(self._outcomes[test.position], cells[test.position])
        return gave_up

    def outcomes(self) -> str:
        """Return words for what the columns hold that should mark the jobs that gave up."""
        names = self._columns.names
        return "; ".join(f"{names[i].strip()!r} has {_some_of(seen)}" for i, seen in self._outcomes.items())

    def _kept(self, cells: Cells, gave_up: Array) -> Array:
        kept = np.ones(gave_up.size, bool)
        for test in self._columns.filters:
            dropped = kept & ~_passes(test, cells)
            if test.unserved:
                dropped &= ~gave_up
            if dropped.any():
                self.filtered[test.others] += int(np.count_nonzero(dropped))
                _note_values(self._left_out[test.others], cells[test.position].filter(dropped))
                kept &= ~dropped
        return kept

    def _no_rows(self) -> ModelError:
        reasons = [f"{count:,} have {why}" for why, count in self._source.rejects.counts.items()]
        for others, count in self.filtered.items():
            reasons.append(f"{count:,} are {others}, with {_some_of(self._left_out[others])}")
        return ModelError("; ".join(["it has no usable rows", *reasons]))

    @contextmanager
    def _unless_only_guessed(self, role: str) -> Iterator[None]:
        """Drop a column that cannot be read, if nobody asked for it and the others are enough."""
        try:
            yield
        except (ModelError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as problem:
            dispensable = role not in ("time", "service") and is_timeline({*self._roles} - {role})
            if role not in self._columns.guessed or not dispensable:
                raise
            self.remarks.append(f"{self._columns.quoted(role)} was not used, since {problem}.")
            del self._roles[role]

    def _cells_of(self, role: str, cells: Cells) -> pa.Array:
        positions = self._roles[role]
        arrays = [cells[i] for i in positions]
        if role in self._columns.dotted:
            arrays[-1] = undotted(arrays[-1])
        if len(arrays) == 1:
            return arrays[0]
        is_hour = bool(re.fullmatch(HOUR, read_header(self._columns.names[positions[1]]).word))
        return with_date(arrays[0], time_of_day(arrays[1:], is_hour))

    def _add(self, cells: Cells, gave_up: Array) -> None:
        for name, position in self._columns.watched.items():
            self._coders[name].add(cells[position])
        for role in list(self._roles):
            array = self._cells_of(role, cells)
            if role == "job_class":
                self._labels.add(array)
                continue
            if role == "service" and gave_up.any() and not suggests(self._columns.header(role), "response"):
                array = pc.if_else(gave_up, None, array)  # what stands there must not decide how the rest is read
            with self._unless_only_guessed(role):
                if role not in self._parts:
                    self._parts[role] = self._collector(role, array)
                    self.examples[role] = brief(str(array[0]))
                self._parts[role].add(array)

    def _collector(self, role: str, first: pa.Array) -> Stamps | Amounts:
        name = self._columns.header(role)
        if role in MOMENTS and holds_stamps(first):
            return Stamps(name, self._settings.date_order, self._settings.utc_offset)
        decimal = self._settings.decimal
        by_a_program = self._columns.preset is not None and not self._columns.preset.is_open
        if decimal is None and by_a_program:
            decimal = "."
        return Amounts(name, self._source.delimiter, decimal)

    def _moment(self, role: str) -> Reading:
        column = self._parts.pop(role)
        name = self._columns.header(role)
        if isinstance(column, Stamps):
            origin, seconds = column.finish()
            return Reading(seconds, f"as dates and times{column.remark}", None, origin, column.zone)
        earlier = next((reading.unit for reading in self.readings.values()), None)
        origin, seconds, unit, how = scale_times(*column.finish(), name, self._settings, self._columns.preset, earlier)
        return Reading(seconds, how, unit, origin)

    def _duration(self, role: str) -> Reading:
        column = self._parts.pop(role)
        name = self._columns.header(role)
        assert isinstance(column, Amounts)
        work = next((self.readings[other].unit for other in DURATIONS if other in self.readings), None)
        unit, setting = duration_unit(role, self._columns, self._settings, work)
        if column.has_two_fields and unit is None:
            raise ModelError(
                f"column {name!r} is ambiguous: a value such as 00:05 may be minutes or seconds. Give the unit of its "
                f"last field with {flag(setting, 'min or s')}"
            )
        seconds, how = scale_sizes(*column.finish(), name, unit, setting)
        if self._borrows_its_unit(role, unit) and how != IN_THE_CELLS:
            how += f" ({ASSUMED}; see {dashed(setting)})"
        if column.remark:
            self.remarks.append(column.remark)
        return Reading(seconds, how, unit)

    def _borrows_its_unit(self, role: str, unit: Fraction | None) -> bool:
        return unit is not None and duration_unit(role, self._columns, self._settings, None)[0] is None
