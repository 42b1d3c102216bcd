"""Logs whose columns have Arrow types: data frames, Arrow tables, and Parquet and Feather files."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO, cast

import numpy as np
import pyarrow as pa

from .._core.errors import ModelError
from .columns import find_columns
from .frames import PandasFrame, PolarsFrame, is_pandas
from .settings import Settings
from .source import BATCH_ROWS, SAMPLE_ROWS, Batch, Source, as_text


def _plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _cells(array: pa.Array | pa.ChunkedArray) -> list[str]:
    try:
        return [text or "" for text in _plain(array.slice(0, SAMPLE_ROWS)).cast(pa.string()).to_pylist()]
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists and the like, which no role can use
        return []


class _InMemory(Source):
    place = "row"

    def __init__(self, names: Sequence[str], column: Callable[[int, int | None], pa.Array], settings: Settings) -> None:
        """`column` gives a column by its position, up to a number of rows or whole."""
        super().__init__()
        self._column = column
        self.columns = find_columns(names, lambda i: _cells(column(i, SAMPLE_ROWS)), settings)

    def batches(self) -> Iterator[Batch]:
        arrays = [self._column(i, None) for i in self.columns.positions]
        for start in range(0, len(arrays[0]), BATCH_ROWS):
            parts = [_plain(array.slice(start, BATCH_ROWS)) for array in arrays]
            yield Batch(parts, start + 1 + np.arange(len(parts[0])), start / len(arrays[0]))


def _pandas_column(frame: PandasFrame, position: int, rows: int | None) -> pa.Array:
    series = frame.iloc[:rows, position]
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):  # numbers and text in one column
        return pa.array(list(map(as_text, series)))


def frame_source(frame: PandasFrame | PolarsFrame | pa.Table, settings: Settings) -> Source:
    """Read an Arrow table, or a pandas or Polars frame. Neither of those libraries is imported."""
    if isinstance(frame, pa.Table | pa.RecordBatch):
        table = pa.table(frame).flatten()
        return _InMemory(table.column_names, lambda i, _: table.column(i), settings)
    if not is_pandas(frame):
        polars = cast(PolarsFrame, frame.collect() if hasattr(frame, "collect") else frame)
        return _InMemory(list(map(str, polars.columns)), lambda i, _: polars.to_series(i).to_arrow(), settings)
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        names = [name or "timestamp" for name in frame.index.names]
        frame = frame.reset_index(names=names, drop=any(name in frame.columns for name in names))
    return _InMemory(list(map(str, frame.columns)), lambda i, rows: _pandas_column(frame, i, rows), settings)


def _unreadable(kind: str, problem: Exception) -> ModelError:
    return ModelError(f"it begins like a {kind} file, but is damaged or cut short ({problem})")


def feather_source(stream: IO[bytes], settings: Settings) -> Source:
    try:
        table = pa.ipc.open_file(stream).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as problem:
        raise _unreadable("Feather", problem) from None
    return frame_source(table, settings)


class Parquet(Source):
    """Only the columns in use are read, a batch at a time."""

    place = "row"

    def __init__(self, stream: IO[bytes], settings: Settings) -> None:
        import pyarrow.parquet

        super().__init__()
        try:
            self._file = pyarrow.parquet.ParquetFile(stream)
            first = next(self._file.iter_batches(SAMPLE_ROWS), None)
        except (pa.ArrowException, OSError) as problem:
            raise _unreadable("Parquet", problem) from None
        sample = (self._file.schema_arrow.empty_table() if first is None else pa.table(first)).flatten()
        self._names = sample.column_names
        # pandas stores an index with no name under this one.
        names = ["timestamp" if self._is_time_index(field) else field.name for field in sample.schema]
        self.columns = find_columns(names, lambda i: _cells(sample.column(i)), settings)

    def _is_time_index(self, field: pa.Field) -> bool:
        return (
            field.name == "__index_level_0__" and pa.types.is_timestamp(field.type) and "timestamp" not in self._names
        )

    def batches(self) -> Iterator[Batch]:
        wanted, done = [self._names[i] for i in self.columns.positions], 0
        try:
            for batch in self._file.iter_batches(BATCH_ROWS, columns=wanted):
                table = pa.table(batch).flatten()
                arrays = [_plain(table[name]) for name in wanted]
                yield Batch(arrays, done + 1 + np.arange(len(table)), done / self._file.metadata.num_rows)
                done += len(table)
        except (pa.ArrowException, OSError, KeyError) as problem:
            raise _unreadable("Parquet", problem) from None
