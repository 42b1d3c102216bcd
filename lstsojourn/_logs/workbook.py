"""Logs in xlsx workbooks."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, TYPE_CHECKING

from .._core.errors import ModelError, located
from .settings import Settings
from .source import SAMPLE_ROWS, Batch, Source, as_text, batch_of
from .tables import find_table

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_LARGEST_WORKBOOK = 2**31
_MOST_CELLS = 10**8  # calamine's own limit


def _rows_from_a1(sheet: "CalamineSheet") -> Sequence[Sequence[object]]:
    # Calamine limits the filled area only, and aborts the process if the padding up to A1 does not fit in memory.
    height, width = (last + 1 for last in sheet.end or (0, 0))
    if height * width > _MOST_CELLS:
        raise ModelError(
            f"sheet {sheet.name!r} spans {height:,} rows and {width:,} columns, which is more than {_MOST_CELLS:,} "
            "cells; delete any stray cells, or export the log as CSV"
        )
    return sheet.to_python(skip_empty_area=False)


def worksheets(stream: IO[bytes]) -> tuple[dict[str, Sequence[Sequence[object]]], list[str]]:
    """Return the rows of each sheet, the visible ones first, and the names of the hidden ones."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > _LARGEST_WORKBOOK:
            raise ModelError("the workbook unpacks to more than 2 GiB; export the log as CSV")
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
        visible_first = sorted(book.sheet_names, key=hidden.__contains__)
        sheets = {name: _rows_from_a1(book.get_sheet_by_name(name)) for name in visible_first}
    except (CalamineError, zipfile.BadZipFile) as problem:
        raise ModelError(f"it is a zip file, but not a readable xlsx workbook ({problem})") from None
    return sheets, hidden


class Workbook(Source):
    """The first visible sheet that has the wanted columns."""

    place = "row"

    def __init__(self, stream: IO[bytes], settings: Settings) -> None:
        super().__init__()
        sheets, hidden = worksheets(stream)
        samples = {
            name: [list(map(as_text, row)) for row in rows[:SAMPLE_ROWS]] for name, rows in sheets.items() if rows
        }
        name, self._skipped, self.columns = find_table(samples, settings)
        self._rows = sheets[name]
        if name in hidden and len(samples) > sum(other in samples for other in hidden):
            # A hidden sheet is usually a template or an old copy, so it is the visible one's problem that counts.
            with located(f"only the hidden sheet {name!r} has obvious columns, and it is not read. In the visible one"):
                find_table({key: rows for key, rows in samples.items() if key not in hidden}, settings)
        if len(samples) > 1:
            self.place = f"sheet {name!r}, row"
            listed = ", ".join(f"{other!r} (hidden)" if other in hidden else repr(other) for other in samples)
            self.warnings.append(f"Only sheet {name!r} was read, of {listed}.")

    def batches(self) -> Iterator[Batch]:
        positions = self.columns.positions
        rows = (
            row for row in islice(enumerate(self._rows, 1), self._skipped, None) if "".join(map(str, row[1])).strip()
        )
        yield batch_of(((line, [as_text(row[i]) for i in positions]) for line, row in rows), len(positions), 1.0)
