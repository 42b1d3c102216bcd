"""CSV and TSV, read by Arrow a few megabytes at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._core.errors import ModelError
from .settings import Settings
from .source import SAMPLE_ROWS, WRONG_WIDTH, Batch, Source, batch_of
from .tables import find_table, looks_like_data
from .text import Text


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def delimiters_of(lines: list[str]) -> list[str]:
    """Return the declared delimiter, or those that split most lines alike. Commas, which mark decimals, go last."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        if declared[1] == '"':
            raise ModelError("its first line declares the quotation mark as the separator, which cannot be")
        return [declared[1]]
    agreement = {}
    for delimiter in "\t;|,":
        widths = Counter(width for line in lines if (width := len(_cells(line, delimiter))) > 1)
        agreement[delimiter] = max(widths.values(), default=0)
    return [delimiter for delimiter, count in agreement.items() if count >= 0.6 * max(agreement.values())]


class Delimited(Source):
    """A text file with a row on each line."""

    _text: Text

    def __init__(self, text: Text, settings: Settings) -> None:
        super().__init__()
        self._text = text
        lines = text.first.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
        tables = {delimiter: [_cells(line, delimiter) for line in lines] for delimiter in delimiters_of(lines)}
        self.delimiter, self._skipped, self.columns = find_table(tables, settings)
        rows = tables[self.delimiter]
        # Some programs end each row with a delimiter, or only the header.
        names = [i for i, name in enumerate(self.columns.names) if name.strip()]
        data = [row for row in rows[self._skipped :] if looks_like_data(row)]
        usual = Counter(
            len(row) for row in data if len(row) > names[-1] and not "".join(row[len(self.columns.names) :]).strip()
        )
        self._width = usual.most_common(1)[0][0] if usual else len(self.columns.names)
        if data and not usual and min(map(len, data)) > len(self.columns.names):
            raise ModelError(
                f"its rows have more cells than its header has names ({len(data[0])} and {len(self.columns.names)}); "
                "if a number holds a comma, it must be in quotes"
            )
        # Arrow does not see a quote that follows a space, and takes only a separator of one byte.
        self._suits_arrow = f'{self.delimiter} "' not in text.first and "\0" < self.delimiter < "\x7f"

    def batches(self) -> Iterator[Batch]:
        line = self._skipped + 1
        first = "".join(self._text.first.split("\n", self._skipped)[self._skipped :])
        for chunk in chain([first], islice(self._text.chunks(), 1, None)):
            if chunk:
                content = chunk.encode()
                count = int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
                yield (self._suits_arrow and self._by_arrow(content, line, count)) or self._line_by_line(chunk, line)
                line += count

    def _by_arrow(self, content: bytes, line: int, count: int) -> Batch | None:
        """Return None if the chunk needs a closer look: a row is ragged, or spans lines."""
        wanted = [str(i) for i in self.columns.positions]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(self._width))), use_threads=False, block_size=2**26
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()), include_columns=sorted(set(wanted))
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        arrays = [table[name].combine_chunks() for name in wanted]
        lines = np.arange(line, line + count)
        if (empty := np.flatnonzero(np.asarray(pc.binary_length(pc.utf8_trim_whitespace(arrays[0]))) == 0)).size:
            texts = content.split(b"\n")
            kept = np.ones(count, bool)
            kept[empty] = [bool(texts[i].strip(b' \t"' + self.delimiter.encode())) for i in empty.tolist()]
            arrays = [array.filter(kept) for array in arrays]
            lines = lines[kept]
        return Batch(arrays, lines, self._text.share())

    def _records(self, lines: list[str]) -> Iterator[tuple[int, list[str] | None]]:
        """Yield each record's first line and cells. A quote that is never closed spoils its own line alone."""
        start = 0
        while start < len(lines):
            reader = csv.reader(
                (lines[i] for i in range(start, len(lines))), delimiter=self.delimiter, skipinitialspace=True
            )
            done = 0
            try:
                for cells in reader:
                    if reader.line_num - done > 1:
                        spanned = lines[start + done : start + reader.line_num]
                        if sum(text.count(self.delimiter) >= self._width - 1 for text in spanned) > max(
                            1, len(spanned) / 2
                        ):
                            break
                    yield start + done, cells
                    done = reader.line_num
                else:
                    return
            except csv.Error:
                pass
            yield start + done, None
            start += done + 1

    def _line_by_line(self, chunk: str, line: int) -> Batch:
        positions = self.columns.positions
        needed = len(self.columns.names)
        rows = []
        for offset, cells in self._records([text + "\n" for text in chunk.split("\n")[:-1]]):
            if cells is None:
                self.rejects.add("a quote that is not closed", [line + offset])
            elif not "".join(cells).strip(" \t\x1a"):
                continue
            elif len(cells) == self._width or (len(cells) >= needed and not "".join(cells[needed:]).strip()):
                rows.append((line + offset, [cells[i] for i in positions]))
            else:
                self.rejects.add(WRONG_WIDTH, [line + offset])
        return batch_of(rows, len(positions), self._text.share())
