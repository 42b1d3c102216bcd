"""A small table of results that shows well in a terminal, a notebook and a file."""

import csv
import html
import io
import math
import shutil
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from .digits import USUAL_DIGITS, in_digits, showing_digits
from .errors import ModelError, brief, one_of
from .frozen import Frozen, with_fields
from .latex import tabular
from .layout import lay_out
from .numbers import Whole

if TYPE_CHECKING:
    from pandas import DataFrame  # type: ignore[import-untyped, unused-ignore]

#: A cell of a table, or a value in plain data: text, a number, a truth value, None, or a list or dict of them.
Cell: TypeAlias = Any
EXACT = "These figures are exact, not simulated."
_WIDEST_PAGE = 120


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def format_cell(value: object, digits: int = USUAL_DIGITS) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return in_digits(value, digits)
    return printable(str(value))


def strict(value: object) -> object:
    """Replace infinity and NaN, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _spreadsheet_safe(value: object) -> object:
    """Quote text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + text
    return text


def _latex_cell(value: object) -> str:
    if isinstance(value, float) and math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return format_cell(value)


class Table(Frozen):
    """Rows of results under named columns.

    It prints as text, and renders as HTML in a notebook. ``table["p99"]`` is a column, as a list. It converts with
    `to_dict`, `to_csv`, `to_pandas` and `to_latex`.

    Attributes
    ----------
    columns : tuple of str
    rows : tuple of tuple
        A cell is None where there is no value.
    notes : tuple of str
        Remarks shown under the table.
    method : {"exact", "simulate", "replay"} or None
        How the answers in the table were found. None if it holds no answers.
    """

    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    notes: tuple[str, ...]
    method: str | None = None
    _why_simulated = ""

    def __init__(self, columns: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()) -> None:
        self._set(columns=tuple(columns), rows=tuple(map(tuple, rows)), notes=tuple(notes))

    def to_dict(self) -> dict[str, Cell]:
        """Return ``{"rows": [...]}``, with one dictionary for each row."""
        return {"rows": [dict(zip(self.columns, row, strict=True)) for row in self.rows]}

    def _method_entries(self) -> dict[str, Cell]:
        if self._why_simulated:
            return {"method": self.method, "why_simulated": self._why_simulated}
        return {"method": self.method}

    def __getitem__(self, column: str) -> list[Cell]:
        place = self.columns.index(one_of("column", column, self.columns))
        return [row[place] for row in self.rows]

    __iter__ = None  # or Python would iterate by asking for the columns 0, 1, ...

    def to_pandas(self) -> "DataFrame":
        """Return a pandas frame of the same columns. Its ``attrs`` have the table's method and notes."""
        try:
            from pandas import DataFrame
        except ImportError:
            raise ModelError("to_pandas needs pandas: install it with pip install pandas") from None
        frame = DataFrame(list(self.rows), columns=list(self.columns))
        frame.attrs.update(method=self.method, notes=list(self.notes))
        return frame

    def to_latex(self, digits: Whole | None = None, caption: str | None = None) -> str:
        """Return the table as it is shown, as a LaTeX ``tabular`` that needs no package. The notes follow it.

        Parameters
        ----------
        digits : int, optional
            The significant digits of each figure. A simulated one keeps its error, which grows by what is rounded away.
        caption : str, optional
            Plain text. With it, the result is a ``table`` float.
        """
        if caption is not None and not isinstance(caption, str):
            raise ModelError(f"the caption must be text, not {brief(caption)}")
        with showing_digits(digits):
            shown = as_shown(self)
            cells = [list(map(_latex_cell, row)) for row in (shown.columns, *shown.rows)]
        sides = [_side(shown, i) for i in range(len(shown.columns))]
        if caption is not None:
            caption = printable(" ".join(caption.split()))
        return tabular(cells, sides, list(map(printable, shown.notes)), caption)

    def to_csv(self) -> str:
        """Return CSV text with every digit. Text that starts like a spreadsheet formula gets a leading apostrophe."""
        text = io.StringIO()
        rows = ([_spreadsheet_safe(cell) for cell in row] for row in (self.columns, *self.rows))
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def _shown(self) -> "Table":
        """Return the table as people see it; subclasses put words where numbers are missing."""
        return self

    def __repr__(self) -> str:
        if sys.stdout is not None and sys.stdout.isatty():
            return as_text(self, min(shutil.get_terminal_size().columns, _WIDEST_PAGE))
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


_Made = TypeVar("_Made", bound=Table)


def explained(table: _Made, why: str) -> _Made:
    """Tell in a table that has just been made why it was simulated, if there is such a reason."""
    if not why:
        return table
    return with_fields(table, notes=(*table.notes, why), _why_simulated=why)


def why_simulated_of(table: Table) -> str:
    return table._why_simulated  # noqa: SLF001


def _side(table: Table, column: int) -> Literal["left", "right"]:
    """Return the side on which a column lines up: words on the left, and numbers on the right."""
    if all(isinstance(row[column], str) for row in table.rows):
        return "left"
    return "right"


def as_shown(table: Table) -> Table:
    """Return the table as people see it. Any other method is named in the notes, with its seed or its log."""
    shown = table._shown()  # noqa: SLF001
    if table.method != "exact":
        return shown
    return Table(shown.columns, shown.rows, [EXACT, *shown.notes])


def as_a_sequel(table: Table, first: Table) -> Table:
    """Return a table as it is shown below another one, without the notes that the first has given."""
    shown = as_shown(table)
    given = as_shown(first).notes
    return Table(shown.columns, shown.rows, [note for note in shown.notes if note not in given])


def as_text(table: Table, width: int = _WIDEST_PAGE) -> str:
    """Lay a table out. The least important columns that do not fit go into a further block. No number is cut."""
    import rich.table
    from rich import box, console
    from rich.text import Text

    shown = as_shown(table)
    page = io.StringIO()
    printer = console.Console(file=page, width=max(width, 40), color_system=None, force_jupyter=False)
    cells = [[Text(format_cell(cell)) for cell in row] for row in (shown.columns, *shown.rows)]
    sizes = [min(max(cell.cell_len for cell in column), printer.width // 2) for column in zip(*cells, strict=True)]
    sizes, blocks = lay_out(shown.columns, sizes, printer.width)
    rule = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)
    for block in blocks:
        grid = rich.table.Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for i in block:
            grid.add_column(cells[0][i], justify=_side(shown, i), width=sizes[i], overflow="fold")
        for row in cells[1:]:
            grid.add_row(*(row[i] for i in block))
        printer.print(grid, "")
    for note in shown.notes:
        printer.print(Text(printable(note)))
    return "\n".join(line.rstrip() for line in page.getvalue().rstrip().splitlines())


def as_html(table: Table) -> str:
    def escape(value: object) -> str:
        return html.escape(format_cell(value))

    shown = as_shown(table)
    head = "".join(f"<th>{escape(column)}</th>" for column in shown.columns)
    body = "".join("<tr>" + "".join(f"<td>{escape(c)}</td>" for c in row) + "</tr>" for row in shown.rows)
    notes = "".join(f"<p>{escape(note)}</p>" for note in shown.notes)
    grid = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    # The classes stop MathJax from reading a name such as $x$ as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{grid}{notes}</div>'
