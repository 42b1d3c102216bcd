"""Logs whose cells have types: JSON Lines, workbooks and data frames."""

import datetime
import json
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, cast

import numpy as np
import pyarrow as pa

from .._core.errors import ModelError
from .columns import find_columns, find_table
from .frames import PandasFrame, PolarsFrame, is_pandas
from .settings import Settings
from .source import BATCH_ROWS, Batch, Source, batch_of
from .text import Text

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_SAMPLE_ROWS = 200
_LARGEST_WORKBOOK = 2**31
_MOST_CELLS = 10**8  # calamine's own limit


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else cell.encode(errors="replace").decode()
    if isinstance(cell, float):
        return "" if cell != cell else repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()!r} s"
    return "" if cell is None else str(cell)


def _flattened(record: dict[str, object], prefix: str = "", depth: int = 3) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in record.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.", depth - 1)
            if isinstance(value, dict) and depth
            else {prefix + key: value}
        )
    return flat


def _record(line: str) -> dict[str, object] | None:
    """Read one object. An array with an object on each line passes too."""
    try:
        record = json.loads(line.strip(" \t\x1e\ufeff[],"))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


class JsonLines(Source):
    """One JSON object on each line. Nested keys are joined with dots."""

    def __init__(self, text: Text, settings: Settings) -> None:
        super().__init__()
        self._text = text
        sample = filter(None, map(_record, text.first.split("\n")))
        if not (names := list(dict.fromkeys(key for record in sample for key in _flattened(record)))):
            raise ModelError("it looks like JSON, but not like JSON Lines, which has one whole object on each line")
        self.columns = find_columns(names, settings)

    def batches(self) -> Iterator[Batch]:
        keys, number = [self.columns.names[i] for i in self.columns.positions], 0
        nested = any("." in key for key in keys)
        for chunk in chain([self._text.first], self._text.rest()):
            rows = []
            for line in chunk.split("\n")[:-1]:
                number += 1
                if (record := _record(line)) is not None:
                    cells = [_as_text(cell) for cell in map((_flattened(record) if nested else record).get, keys)]
                    if any(cells):
                        rows.append((number, cells))
                        continue
                if line.strip(" \t[],"):
                    self.rejects.add("no JSON object with these keys", [number])
            yield batch_of(rows, len(keys), self._text.share())
        self.guessed_encoding = self._text.guessed


def _rows_from_a1(sheet: "CalamineSheet") -> Sequence[Sequence[object]]:
    # Calamine limits the filled area only, and aborts the process if the padding up to A1 does not fit in memory.
    height, width = (last + 1 for last in sheet.end or (0, 0))
    if height * width > _MOST_CELLS:
        raise ModelError(
            f"sheet {sheet.name!r} spans {height:,} rows and {width:,} columns, which is more than {_MOST_CELLS:,} "
            "cells; delete any stray cells, or export the log as CSV"
        )
    return sheet.to_python(skip_empty_area=False)


class Workbook(Source):
    """The first sheet that has the wanted columns."""

    place = "row"

    def __init__(self, stream: IO[bytes], settings: Settings) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        super().__init__()
        try:
            if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > _LARGEST_WORKBOOK:
                raise ModelError("the workbook unpacks to more than 2 GiB; export the log as CSV")
            stream.seek(0)
            book = CalamineWorkbook.from_filelike(stream)
            sheets = {name: _rows_from_a1(book.get_sheet_by_name(name)) for name in book.sheet_names}
        except (CalamineError, zipfile.BadZipFile) as problem:
            raise ModelError(f"it is a zip file, but not a readable xlsx workbook ({problem})") from None
        samples = {
            name: [list(map(_as_text, row)) for row in rows[:_SAMPLE_ROWS]] for name, rows in sheets.items() if rows
        }
        name, self._skipped, self.columns = find_table(samples, settings)
        self._rows = sheets[name]
        if len(samples) > 1:
            self.place = f"sheet {name!r}, row"
            self.remark = f" WARNING: only sheet {name!r} was read, of {', '.join(map(repr, samples))}."

    def batches(self) -> Iterator[Batch]:
        positions = self.columns.positions
        rows = (
            row for row in islice(enumerate(self._rows, 1), self._skipped, None) if "".join(map(str, row[1])).strip()
        )
        yield batch_of(((line, [_as_text(row[i]) for i in positions]) for line, row in rows), len(positions), 1.0)


class Frame(Source):
    """A pandas or Polars data frame. Neither library is imported."""

    place = "row"

    def __init__(self, frame: PandasFrame | PolarsFrame, settings: Settings) -> None:
        super().__init__()
        if hasattr(frame, "collect") and not is_pandas(frame):
            frame = frame.collect()
        if is_pandas(frame) and (any(frame.index.names) or frame.index.dtype.kind == "M"):
            names = [name or "timestamp" for name in frame.index.names]
            frame = frame.reset_index(names=names, drop=any(name in frame.columns for name in names))
        self._frame = frame
        self.columns = find_columns([str(name) for name in frame.columns], settings)

    def _array(self, position: int) -> pa.Array | pa.ChunkedArray:
        if not is_pandas(self._frame):
            return cast(PolarsFrame, self._frame).to_series(position).to_arrow()
        series = self._frame.iloc[:, position]
        try:
            return pa.array(series, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):  # numbers and text in one column
            return pa.array(list(map(_as_text, series)))

    def batches(self) -> Iterator[Batch]:
        arrays, count = list(map(self._array, self.columns.positions)), len(self._frame)
        for start in range(0, count, BATCH_ROWS):
            parts = [array.slice(start, BATCH_ROWS) for array in arrays]
            parts = [part.combine_chunks() if isinstance(part, pa.ChunkedArray) else part for part in parts]
            plain = [part.dictionary_decode() if pa.types.is_dictionary(part.type) else part for part in parts]
            yield Batch(plain, start + 1 + np.arange(len(plain[0])), start / count)
