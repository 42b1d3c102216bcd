"""The cells of a file as text, before anything is known of its layout."""

import csv
import datetime
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, NamedTuple

import pyarrow as pa

from ..._core.errors import ModelError
from ..delimited import delimiters_of
from ..frames import is_frame
from ..jsons import record_in
from ..opening import open_bytes
from ..source import SAMPLE_ROWS, as_text
from ..text import Text
from ..typed import feather_table, frame_columns, parquet_table, plain_array
from ..workbook import worksheets

#: A year of minutes has about half as many. Sheets are held whole, which a log of jobs need not be.
MOST_ROWS = 1_000_000


class Row(NamedTuple):
    """`number` is where users find the row in their file."""

    number: int
    cells: Sequence[str]


class Grid(NamedTuple):
    """The rows that are not blank."""

    rows: list[Row]
    #: What the numbers of the rows count.
    place: str = "row"
    #: What separates the cells of a text, which hints at the decimal mark.
    delimiter: str = ""
    #: The name of a worksheet.
    tab: str = ""
    is_hidden: bool = False
    guessed_encoding: bool = False


def _text_of(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return as_text(cell)
    text = " ".join(as_text(cell).replace("\u200b", "").split()).strip("'\x1a\ufeff")
    if isinstance(cell, float) and re.search(r"\.\d{3}$", text):
        return text + "0"  # or its point might group thousands
    return text


def _rows(numbered: Iterable[tuple[int, Iterable[object]]], most: int) -> list[Row]:
    rows = (Row(number, list(map(_text_of, cells))) for number, cells in numbered)
    return list(islice((row for row in rows if any(row.cells)), most))


def _of_columns(names: Sequence[str], columns: Iterable[pa.Array | pa.ChunkedArray], most: int) -> Grid:
    values = [plain_array(column.slice(0, most)).to_pylist() for column in columns]
    return Grid(_rows(enumerate([names, *zip(*values, strict=True)]), most))


def _of_json(content: str, most: int) -> Grid | None:
    if not re.match(r'\s*\[?\s*\{\s*"', content):
        return None
    try:
        records = json.loads(content)
    except (ValueError, RecursionError):
        records = None
    if not isinstance(records, list):
        records = [record_in(line) for line in content.split("\n") if line.strip(" \t[],")]
    if not all(isinstance(record, dict) for record in records):
        raise ModelError("it looks like JSON, but it is neither an array of objects nor has one on each line")
    names = list({name: None for record in records for name in record})
    rows = ([record.get(name) for name in names] for record in records)
    return Grid(_rows(enumerate([names, *rows]), most), "object")


def _records(content: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            inner_lines = [text for cell in cells for text in cell.split("\n")[1:]]
            if any(delimiter in text and re.search(r"\d", text) for text in inner_lines):
                raise ModelError(f"line {line} has a quote that is not closed, and that takes in the rows after it")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as problem:
        raise ModelError(f"line {line} cannot be read as CSV ({problem})") from None


def _of_delimited(content: str, most: int) -> Grid:
    delimiter = delimiters_of(content.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])[0]
    return Grid(_rows(_records(content, delimiter), most), "line", delimiter)


def _of_text(stream: IO[bytes], encoding: str | None, most: int) -> Grid:
    text = Text(stream, encoding, float)
    chunks = []
    lines = 0
    try:
        for chunk in text.chunks():
            chunks.append(chunk)
            lines += chunk.count("\n")
            if lines > 2 * most:  # which leaves room for blank lines
                break
    finally:
        text.release()
    content = "".join(chunks)
    grid = _of_json(content, most) or _of_delimited(content, most)
    return grid._replace(guessed_encoding=text.guessed)


def grids_of(log: object, encoding: str | None, most: int = MOST_ROWS + 1) -> list[Grid]:
    """Return the first `most` rows of a file or a frame, or of each worksheet of a workbook."""
    if is_frame(log):
        names, column = frame_columns(log)
        return [_of_columns(names, (column(i, most) for i in range(len(names))), most)]
    with open_bytes(log) as opened:
        if opened.kind == "workbook":
            sheets, hidden = worksheets(opened.stream)
            return [
                Grid(_rows(enumerate(rows, 1), most), tab=name, is_hidden=name in hidden)
                for name, rows in sheets.items()
            ]
        if opened.kind == "text":
            return [_of_text(opened.stream, encoding, most)]
        table = feather_table(opened.stream) if opened.kind == "Feather" else parquet_table(opened.stream, most)
        return [_of_columns(table.column_names, table.columns, most)]
