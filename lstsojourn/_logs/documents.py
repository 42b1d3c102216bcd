"""JSON documents that hold their jobs in arrays, however deep. They are read piece by piece."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from .._core.errors import ModelError
from .cursor import Cursor, CutShortError, InvalidError
from .formats.preset import Preset
from .formats.traces import NESTINGS, Nesting, Record, value_at
from .jsons import NO_OBJECT, SEARCHED_FOR_KEYS, JsonLines, columns_of_records, record_in
from .settings import Settings
from .source import Batch, Source, as_text
from .text import Text

_FIRST_LINES = 4
_COMMENTS = r"\s*+(?:(?://|#|```)[^\n]*+\n\s*+)*+"
# Zipkin gives an array for each trace.
_ARRAY = _COMMENTS + r"(?=\[\s*+(?:\[\s*+)?[{\]])"
_WRAPPED_ARRAY = r'"\s*+:\s*+(?=\[\s*+\{)'


def _array(cursor: Cursor) -> Iterator[object]:
    for _ in cursor.items():
        value = cursor.value()
        yield from value if isinstance(value, list) else [value]
    if cursor.peek() in ("[", "{"):
        raise ModelError("more JSON follows its array; a log must be one array, or JSON Lines")


def _rows_under(key: str, cursor: Cursor, nesting: Nesting) -> Iterator[Record]:
    if key in nesting.leaves and cursor.peek() == "[":
        for _ in cursor.items():
            job = cursor.value()
            yield nesting.row(job) if isinstance(job, dict) else {}
    elif key in nesting.branches:
        yield from _nested_rows(cursor, nesting)
    else:
        cursor.value()


def _rows_of_object(cursor: Cursor, nesting: Nesting) -> Iterator[Record]:
    """Rows that come before the key that tells whose they are have to wait for it."""
    owner = None
    waiting = []
    for key in cursor.members():
        if key == nesting.owner:
            owner = cursor.value()
        elif key not in nesting.owned:
            yield from _rows_under(key, cursor, nesting)
        elif owner is None:
            waiting += list(_rows_under(key, cursor, nesting))
        else:
            yield from _signed_over(_rows_under(key, cursor, nesting), owner, nesting)
    yield from _signed_over(iter(waiting), owner, nesting)


def _signed_over(rows: Iterator[Record], owner: object, nesting: Nesting) -> Iterator[Record]:
    for row in rows:
        if row:
            nesting.sign_over(row, owner)
        yield row


def _nested_rows(cursor: Cursor, nesting: Nesting) -> Iterator[Record]:
    if cursor.peek() == "[":
        for _ in cursor.items():
            yield from _nested_rows(cursor, nesting)
    elif cursor.peek() == "{":
        yield from _rows_of_object(cursor, nesting)
    else:
        cursor.value()


def _documents(cursor: Cursor, nesting: Nesting) -> Iterator[Record]:
    while cursor.peek() not in ("", "`"):  # a document may have been copied with the fence around it
        yield from _nested_rows(cursor, nesting)


class Objects(Source):
    """The objects that a walk through a document comes upon."""

    _text: Text

    place = "object"

    def __init__(self, text: Text, settings: Settings, walk: Iterator[object], preset: Preset | None = None) -> None:
        super().__init__()
        self._text = text
        entries = self._numbered(walk)
        sample = list(islice(entries, SEARCHED_FOR_KEYS))
        if preset and not sample:
            raise ModelError(f"it is {preset.title}, but holds no complete job")
        records = [entry for _, entry in sample if isinstance(entry, dict)]
        self.columns, self._paths = columns_of_records(records, settings, preset)
        self._entries = chain(sample, entries)

    def _numbered(self, walk: Iterator[object]) -> Iterator[tuple[int, object]]:
        count = 0
        try:
            for count, entry in enumerate(walk, 1):
                yield count, entry
        except CutShortError:
            self.rejects.add("its end cut off", [count + 1])
        except InvalidError as problem:
            raise ModelError(f"object {count + 1:,} is not valid JSON: {problem}") from None
        except RecursionError:
            raise ModelError(f"object {count + 1:,} is nested too deeply") from None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, entry in self._entries:
            cells = [as_text(value_at(entry, path)) for path in self._paths]
            if any(cells):
                yield number, cells
            else:
                self.rejects.add(NO_OBJECT, [number])

    def batches(self) -> Iterator[Batch]:
        return self.batches_of(self._rows())


def _known_document(text: Text, settings: Settings) -> Objects | None:
    if not (start := re.match(_COMMENTS + r"(?=[\[{\x1e])", text.head)):
        return None
    for nesting in NESTINGS:
        if all(re.search(sign, text.head) for sign in nesting.signs):
            return Objects(text, settings, _documents(Cursor(text.pieces(), start.end()), nesting), nesting.preset)
    return None


def _start_of_array(head: str, lines: list[str]) -> int | None:
    has_object_on_first_line = len(lines) > 1 and record_in(lines[0])
    if has_object_on_first_line:
        return None
    is_wrapped = re.match(r'\s*\{\s*"', head)  # as in {"requests": [...]}
    array = re.search(_WRAPPED_ARRAY, head) if is_wrapped else re.match(_ARRAY, head)
    return array.end() if array else None


def json_source(text: Text, settings: Settings) -> Source | None:
    """Return the reader for a text that is JSON."""
    if source := _known_document(text, settings):
        return source
    lines = [line for line in text.head.split("\n", _FIRST_LINES)[:_FIRST_LINES] if line.strip(" \t[],")]
    if (start := _start_of_array(text.head, lines)) is not None:
        return Objects(text, settings, _array(Cursor(text.pieces(), start)))
    has_objects = any(re.match(r'[\s\[\x1e]*\{\s*(?:"|$)', line) for line in lines)
    return JsonLines(text, settings) if has_objects else None
