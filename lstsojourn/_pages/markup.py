"""Text and tables as HTML. Nothing reaches a page but through `text` or `code`."""

import html
from collections.abc import Sequence
from typing import NamedTuple

from .._core.table import Table, format_cell, printable

# So many characters of a table fit on A4 or US Letter paper, and so many on a phone.
_ON_PAPER = 104
_ON_A_PHONE = 48
# A cell with more characters than the first may wrap, to lines of the second.
_LONG = 18
_WRAPPED = 15
# On a phone a wide table becomes a card for each row. One with more rows than this is easier to scan as it is.
_MOST_CARDS = 16
# The space between columns, in characters.
_GAP = 2
_ALARMS = ("NO", "YES", "TOO CLOSE", "unstable")
# A phone shows no scroll bar, and that of a long table would be far below.
_SIDEWAYS = '<p class="note sideways">Slide the table sideways to see all its columns.</p>'


def text(words: str) -> str:
    return html.escape(printable(words))


def code(lines: str) -> str:
    """Every character stays, since code must run as it is shown."""
    return html.escape(lines).replace("\r", "&#13;")


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_words: bool

    @property
    def width(self) -> int:
        return _GAP + min(max(map(len, [*self.heading.split(), *self.cells]), default=0), _LONG)

    @property
    def least_width(self) -> int:
        """That with its long cells wrapped."""
        return _GAP + _WRAPPED if any(len(cell) > _LONG for cell in self.cells) else self.width

    def attributes(self, content: str, is_alarming: bool = False) -> str:
        kinds = {"words": self.is_words, "long": len(content) > _LONG, "alarm": is_alarming}
        names = " ".join(name for name, applies in kinds.items() if applies)
        return f' class="{names}"' if names else ""


def _columns_of(table: Table) -> list[_Column]:
    columns = []
    for place, heading in enumerate(table.columns):
        values = [row[place] for row in table.rows]
        is_words = all(isinstance(value, str) and not value[:1].isdigit() for value in values)
        columns.append(_Column(heading, list(map(format_cell, values)), is_words or place == 0))
    return columns


def keys_of(table: Table) -> int:
    """Return how many columns, from the first, say what a row is about."""
    return 2 if "class" in table.columns[1:2] else 1


def _blocks(columns: list[_Column], keys: int) -> list[list[_Column]]:
    """Split a table that paper would clip. Each block starts with the keys."""
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        if len(blocks[-1]) > keys and sum(other.width for other in blocks[-1]) + column.width > _ON_PAPER:
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    return blocks


def _grid(columns: Sequence[_Column], keys: int, title: str) -> str:
    count = len(columns[0].cells)
    is_wide = sum(column.least_width for column in columns) > _ON_A_PHONE
    as_cards = is_wide and count <= _MOST_CARDS
    head = "".join(f'<th scope="col"{c.attributes(c.heading)}>{text(c.heading)}</th>' for c in columns)
    rows = []
    for row in range(count):
        cells = []
        for place, column in enumerate(columns):
            content = column.cells[row]
            attributes = column.attributes(content, place >= keys and content in _ALARMS)
            if as_cards:
                attributes += f' data-label="{text(column.heading)}"'
            cells.append(f"<td{attributes}>{text(content)}</td>")
        rows.append(f"<tr>{''.join(cells)}</tr>\n")
    kind = ' class="cards"' if as_cards else ""
    grid = f"<table{kind}>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody></table>"
    hint = _SIDEWAYS if is_wide and not as_cards else ""
    return f'{hint}<div class="table" role="group" aria-label="{text(title)}" tabindex="0">{grid}</div>'


def table_in_html(shown: Table, title: str) -> list[str]:
    keys = keys_of(shown)
    grids = [_grid(block, keys, title) for block in _blocks(_columns_of(shown), keys)]
    return [*grids, *(f'<p class="note">{text(note)}</p>' for note in shown.notes)]
