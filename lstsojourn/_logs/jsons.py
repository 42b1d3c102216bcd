"""JSON Lines, and JSON arrays of objects. Nested keys are joined with dots."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from .._core.errors import ModelError, brief
from .columns import Columns, find_columns
from .settings import Settings
from .source import BATCH_ROWS, SAMPLE_ROWS, Batch, Source, as_text, batch_of
from .text import Text

_Record = dict[str, object]
_Path = tuple[str, ...]
_DEEPEST, _FIRST_LINES = 4, 4
_NO_OBJECT = "no JSON object with these keys"
# Keys are looked for in this many objects, since not every object has them all.
_SEARCHED_FOR_KEYS = 20_000
_LARGEST_OBJECT = 2**24
_ARRAY = r"\s*(?:(?://|#|```)[^\n]*\n\s*)*\[(?=\s*[{\]])"  # comments may come first
_BETWEEN_OBJECTS = re.compile(r"[\s,]*+")
_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def _paths(record: _Record, above: _Path = ()) -> Iterator[_Path]:
    for key, value in record.items():
        if isinstance(value, dict) and len(above) + 1 < _DEEPEST:
            yield from _paths(value, (*above, key))
        else:
            yield (*above, key)


def _value(record: object, path: _Path) -> object:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def _record(line: str) -> _Record | None:
    """Read one object. An array with an object on each line passes too."""
    try:
        record = json.loads(line.strip(" \t\x1e\ufeff[],"))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _columns(sample: Sequence[_Record], settings: Settings) -> tuple[Columns, list[_Path]]:
    """Return the columns, and the path of each that is in use."""
    paths = list({".".join(path): path for record in sample for path in _paths(record)}.values())
    if not paths:
        raise ModelError(
            "it looks like JSON, but it is neither an array of objects nor JSON Lines, with one on each line"
        )

    def cells(i: int) -> list[str]:
        return list(islice(filter(None, (as_text(_value(record, paths[i])) for record in sample)), SAMPLE_ROWS))

    columns = find_columns([as_text(".".join(path)) for path in paths], cells, settings)
    return columns, [paths[i] for i in columns.positions]


def _struct(types: dict[_Path, pa.DataType]) -> pa.StructType:
    fields = {}
    for key in dict.fromkeys(path[0] for path in types):
        below = {path[1:]: kind for path, kind in types.items() if path[0] == key}
        fields[key] = below[()] if () in below else _struct(below)
    return pa.struct(fields)


def _schema(sample: Sequence[_Record], paths: Sequence[_Path]) -> pa.Schema | None:
    """Return the types that Arrow should expect, or None if a key holds values of several kinds."""
    types = {}
    for path in paths:
        kinds = {type(_value(record, path)) for record in sample} - {type(None)}
        kind, *others = {float} if kinds == {int, float} else kinds or {str}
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
        sample = list(islice(filter(None, map(_record, text.first.split("\n"))), _SEARCHED_FOR_KEYS))
        self.columns, self._paths = _columns(sample, settings)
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
        filled, lines = np.any([np.asarray(array.is_valid()) for array in arrays], axis=0), line + np.arange(count)
        self.rejects.add(_NO_OBJECT, lines[~filled])
        # Truth values are spelt as the slower way spells them.
        arrays = [pc.if_else(array, "True", "False") if pa.types.is_boolean(array.type) else array for array in arrays]
        return Batch([array.filter(filled) for array in arrays], lines[filled], self._text.share())

    def _line_by_line(self, chunk: str, line: int) -> Batch:
        rows, records = [], []
        for number, text in enumerate(chunk.split("\n")[:-1], line):
            record = _record(text)
            if record and any(cells := [as_text(_value(record, path)) for path in self._paths]):
                rows.append((number, cells))
                records.append(record)
            elif text.strip(" \t[],"):
                self.rejects.add(_NO_OBJECT, [number])
        self._schema = _schema(records, self._paths)
        return batch_of(rows, len(self._paths), self._text.share())


def _is_cut_short(problem: Exception) -> bool:
    if not isinstance(problem, json.JSONDecodeError):
        return False
    return problem.msg.startswith("Unterminated") or bool(re.fullmatch(r"[\w.+\-\\]*\s*", problem.doc[problem.pos :]))


class JsonArray(Source):
    """An array of objects, however it is laid out. It is read piece by piece, so it may be of any length."""

    _text: Text

    place = "object"

    def __init__(self, text: Text, settings: Settings, start: int) -> None:
        super().__init__()
        self._text, entries = text, self._entries(text.pieces(), start)
        sample = list(islice(entries, _SEARCHED_FOR_KEYS))
        self.columns, self._paths = _columns([entry for entry in sample if isinstance(entry, dict)], settings)
        self._numbered = enumerate(chain(sample, entries), 1)

    def _entries(self, pieces: Iterator[str], place: int) -> Iterator[object]:
        decode, held, count = json.JSONDecoder().raw_decode, next(pieces), 0
        while True:
            place = _BETWEEN_OBJECTS.match(held, place).end()  # type: ignore[union-attr]
            if held.startswith("]", place):
                if re.match(r"\s*[\[{]", held[place + 1 :] + next(pieces, "")):
                    raise ModelError("more JSON follows its array; a log must be one array, or JSON Lines")
                return
            try:
                entry, place = decode(held, place)
            except (ValueError, RecursionError) as problem:
                if not (more := next(pieces, "")) and _is_cut_short(problem):
                    self.rejects.add("its end cut off", [count + 1])
                    return
                if not more or len(held) - place > _LARGEST_OBJECT:
                    raise ModelError(f"object {count + 1:,} is not valid JSON: {brief(held[place:][:80])}") from None
                held, place = held[place:] + more, 0
            else:
                count += 1
                yield entry

    def batches(self) -> Iterator[Batch]:
        rows = ((number, [as_text(_value(entry, path)) for path in self._paths]) for number, entry in self._numbered)
        while batch := list(islice(rows, BATCH_ROWS)):
            self.rejects.add(_NO_OBJECT, [number for number, cells in batch if not any(cells)])
            yield batch_of((row for row in batch if any(row[1])), len(self._paths), self._text.share())


def json_source(text: Text, settings: Settings) -> Source | None:
    """Return the reader for a text that is JSON."""
    lines = [line for line in text.head.split("\n", _FIRST_LINES)[:_FIRST_LINES] if line.strip(" \t[],")]
    objects = [line for line in lines if re.match(r'[\s\[\x1e]*\{\s*(?:"|$)', line)]
    # One object may wrap the array, as in {"requests": [...]}.
    wraps = re.match(r'\s*\{\s*"', text.head) and not _record(lines[0] if lines[1:] else "")
    array = re.search(r'"\s*:\s*\[(?=\s*\{)', text.head) if wraps else re.match(_ARRAY, text.head)
    if array and (wraps or len(lines) < 2 or not _record(lines[0])):
        return JsonArray(text, settings, array.end())
    return JsonLines(text, settings) if objects else None
