"""JSON Lines, and the columns of JSON objects. Nested keys are joined with dots."""

import json
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from .._core.errors import ModelError
from .columns import Columns
from .finding import find_columns
from .formats.preset import Preset
from .formats.traces import Record, value_at
from .settings import Settings
from .source import SAMPLE_ROWS, Batch, Source, as_text, batch_of
from .text import Text

_Path = tuple[str, ...]
_DEEPEST = 4
NO_OBJECT = "no JSON object with these keys"
# Keys are looked for in this many objects, since not every object has them all.
SEARCHED_FOR_KEYS = 20_000
_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def _paths(record: Record, above: _Path = ()) -> Iterator[_Path]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) + 1 < _DEEPEST:
            yield from _paths(value, (*above, key))
        else:
            yield (*above, key)


def record_in(line: str) -> Record | None:
    """Read one object. An array with an object on each line passes too."""
    try:
        record = json.loads(line.strip(" \t\x1e\ufeff[],"))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def columns_of_records(
    sample: Sequence[Record], settings: Settings, preset: Preset | None = None
) -> tuple[Columns, list[_Path]]:
    """Return the columns, and the path of each that is in use."""
    paths = list({".".join(path): path for record in sample for path in _paths(record)}.values())
    if not paths:
        raise ModelError(
            "it looks like JSON, but it is neither an array of objects nor JSON Lines, with one on each line"
        )

    def cells(i: int) -> list[str]:
        return list(islice(filter(None, (as_text(value_at(record, paths[i])) for record in sample)), SAMPLE_ROWS))

    columns = find_columns([as_text(".".join(path)) for path in paths], cells, settings, preset)
    return columns, [paths[i] for i in columns.positions]


def _struct(types: dict[_Path, pa.DataType]) -> pa.StructType:
    fields = {}
    for key in dict.fromkeys(path[0] for path in types):
        below = {path[1:]: kind for path, kind in types.items() if path[0] == key}
        fields[key] = below[()] if () in below else _struct(below)
    return pa.struct(fields)


def _schema(sample: Sequence[Record], paths: Sequence[_Path]) -> pa.Schema | None:
    """Return the types that Arrow should expect, or None if a key holds values of several kinds."""
    types = {}
    for path in paths:
        kinds = {type(value_at(record, path)) for record in sample} - {type(None)}
        if kinds == {int, float}:
            kinds = {float}
        kind, *others = kinds or {str}
        if others or kind not in _ARROW_TYPES or not "".join(path).isprintable():
            return None
        types[path] = _ARROW_TYPES[kind]
    return pa.schema(_struct(types))


class JsonLines(Source):
    """One JSON object on each line."""

    _text: Text

    def __init__(self, text: Text, settings: Settings) -> None:
        super().__init__()
        self._text = text
        sample = list(islice(filter(None, map(record_in, text.first.split("\n"))), SEARCHED_FOR_KEYS))
        self.columns, self._paths = columns_of_records(sample, settings)
        self._schema = _schema(sample, self._paths)

    def batches(self) -> Iterator[Batch]:
        line = 1
        for chunk in self._text.chunks():
            count = chunk.count("\n")
            yield self._by_arrow(chunk, line, count) or self._line_by_line(chunk, line)
            line += count

    def _by_arrow(self, chunk: str, line: int, count: int) -> Batch | None:
        """Return None if the chunk needs a closer look: a line is blank or damaged, or a key changes its type."""
        if self._schema is None or not chunk.startswith("{") or chunk.count("\n{") != count - 1:
            return None
        content = chunk.encode()
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(content),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(content) + 1),
                pyarrow.json.ParseOptions(explicit_schema=self._schema, unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        arrays = [table[key].combine_chunks() for key, *_ in self._paths]
        arrays = [
            pc.struct_field(a, list(path[1:])) if path[1:] else a for a, path in zip(arrays, self._paths, strict=True)
        ]
        filled = np.any([np.asarray(array.is_valid()) for array in arrays], axis=0)
        lines = line + np.arange(count)
        self.rejects.add(NO_OBJECT, lines[~filled])
        # Truth values are spelt as the slower way spells them.
        arrays = [pc.if_else(array, "True", "False") if pa.types.is_boolean(array.type) else array for array in arrays]
        return Batch([array.filter(filled) for array in arrays], lines[filled], self._text.share())

    def _line_by_line(self, chunk: str, line: int) -> Batch:
        rows = []
        records = []
        for number, text in enumerate(chunk.split("\n")[:-1], line):
            record = record_in(text)
            if record and any(cells := [as_text(value_at(record, path)) for path in self._paths]):
                rows.append((number, cells))
                records.append(record)
            elif text.strip(" \t[],"):
                self.rejects.add(NO_OBJECT, [number])
        self._schema = _schema(records, self._paths)
        return batch_of(rows, len(self._paths), self._text.share())
