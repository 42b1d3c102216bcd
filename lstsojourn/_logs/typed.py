"""Logs whose columns have Arrow types: data frames, Arrow tables, and Parquet and Feather files."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import IO, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._core.errors import ModelError
from .columns import Columns
from .finding import find_columns
from .frames import PandasFrame, PolarsFrame, is_pandas
from .settings import Settings
from .source import BATCH_ROWS, SAMPLE_ROWS, Batch, Source, as_text


def _without_views(array: pa.Array) -> pa.Array:
    """Polars writes text as views, which Arrow can neither take from nor filter."""
    if str(array.type) in ("string_view", "binary_view"):
        return array.cast(pa.large_string())
    return array


def plain_array(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(array, pa.ChunkedArray):
        if not array.num_chunks:
            return pa.array([], pa.string())
        return pa.concat_arrays(list(map(plain_array, array.chunks)))
    if pa.types.is_dictionary(array.type):
        return _without_views(array.dictionary).take(array.indices)
    return _without_views(array)


def _cells(array: pa.Array | pa.ChunkedArray) -> list[str]:
    try:
        return [text or "" for text in plain_array(array.slice(0, SAMPLE_ROWS)).cast(pa.string()).to_pylist()]
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists and the like, which no role can use
        return []


class _Leaf(NamedTuple):
    """A column that is no struct: its name with dots, the position of the outermost column, and the way from that."""

    name: str
    position: int
    path: tuple[str, ...] = ()

    def within(self, outermost: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
        return pc.struct_field(outermost, list(self.path)) if self.path else outermost


def _leaves(leaf: _Leaf, kind: pa.DataType) -> Iterator[_Leaf]:
    if not pa.types.is_struct(kind):
        yield leaf
        return
    for field in kind:
        yield from _leaves(_Leaf(f"{leaf.name}.{field.name}", leaf.position, (*leaf.path, field.name)), field.type)


def _columns_of(
    names: Sequence[str], samples: Sequence[pa.Array | pa.ChunkedArray], settings: Settings
) -> tuple[Columns, list[_Leaf]]:
    """Return the columns, and those in use as leaves."""
    leaves = [leaf for i, name in enumerate(names) for leaf in _leaves(_Leaf(name, i), samples[i].type)]

    def cells(i: int) -> list[str]:
        return _cells(leaves[i].within(samples[leaves[i].position]))

    columns = find_columns([leaf.name for leaf in leaves], cells, settings)
    return columns, [leaves[i] for i in columns.positions]


class _InMemory(Source):
    place = "row"

    def __init__(self, names: Sequence[str], column: Callable[[int, int | None], pa.Array], settings: Settings) -> None:
        """`column` gives a column by its position, up to a number of rows or whole."""
        super().__init__()
        self._column = cache(column)
        self.columns, self._leaves = _columns_of(names, [column(i, SAMPLE_ROWS) for i in range(len(names))], settings)

    def batches(self) -> Iterator[Batch]:
        arrays = [leaf.within(self._column(leaf.position, None)) for leaf in self._leaves]
        for start in range(0, len(arrays[0]), BATCH_ROWS):
            parts = [plain_array(array.slice(start, BATCH_ROWS)) for array in arrays]
            yield Batch(parts, start + 1 + np.arange(len(parts[0])), start / len(arrays[0]))


def _pandas_column(frame: PandasFrame, position: int, rows: int | None) -> pa.Array:
    series = frame.iloc[:rows, position]
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, OverflowError):  # of mixed types
        return pa.array(list(map(as_text, series)))


def frame_columns(
    frame: PandasFrame | PolarsFrame | pa.Table,
) -> tuple[Sequence[str], Callable[[int, int | None], pa.Array]]:
    """Return the names, and what gives a column by its position. Neither pandas nor Polars is imported."""
    if isinstance(frame, pa.Table | pa.RecordBatch):
        table = pa.table(frame)
        return table.column_names, lambda i, _: table.column(i)
    if not is_pandas(frame):
        polars = cast(PolarsFrame, frame.collect() if hasattr(frame, "collect") else frame)
        names = list(map(str, polars.columns))
        return names, lambda i, rows: polars.to_series(i).slice(0, rows).to_arrow()
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        index = [name or "timestamp" for name in frame.index.names]
        frame = frame.reset_index(names=index, drop=any(name in frame.columns for name in index))
    return list(map(str, frame.columns)), lambda i, rows: _pandas_column(frame, i, rows)


def frame_source(frame: PandasFrame | PolarsFrame | pa.Table, settings: Settings) -> Source:
    """Read an Arrow table, or a pandas or Polars frame."""
    return _InMemory(*frame_columns(frame), settings)


def _unreadable(kind: str, problem: Exception) -> ModelError:
    return ModelError(f"it begins like a {kind} file, but is damaged or cut short ({problem})")


def feather_table(stream: IO[bytes]) -> pa.Table:
    try:
        table = pa.ipc.open_file(stream).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as problem:
        raise _unreadable("Feather", problem) from None
    return table


def parquet_table(stream: IO[bytes], rows: int) -> pa.Table:
    """Return the first rows of every column."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(stream)
        first = next(file.iter_batches(rows), None)
    except (pa.ArrowException, OSError) as problem:
        raise _unreadable("Parquet", problem) from None
    return file.schema_arrow.empty_table() if first is None else pa.table(first)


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
        sample = self._file.schema_arrow.empty_table() if first is None else pa.table(first)
        self._names = sample.column_names
        # pandas stores an index with no name under this one.
        names = ["timestamp" if self._is_time_index(field) else field.name for field in sample.schema]
        self.columns, self._leaves = _columns_of(names, sample.columns, settings)

    def _is_time_index(self, field: pa.Field) -> bool:
        return (
            field.name == "__index_level_0__" and pa.types.is_timestamp(field.type) and "timestamp" not in self._names
        )

    def batches(self) -> Iterator[Batch]:
        wanted = [".".join([self._names[leaf.position], *leaf.path]) for leaf in self._leaves]
        done = 0
        try:
            for table in self._file.iter_batches(BATCH_ROWS, columns=wanted):
                arrays = [plain_array(leaf.within(table[self._names[leaf.position]])) for leaf in self._leaves]
                yield Batch(arrays, done + 1 + np.arange(len(table)), done / self._file.metadata.num_rows)
                done += len(table)
        except (pa.ArrowException, OSError, KeyError) as problem:
            raise _unreadable("Parquet", problem) from None
