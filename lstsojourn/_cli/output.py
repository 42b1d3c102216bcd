"""Printing results and complaints."""

import argparse
import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from contextvars import ContextVar

from .._core.latex import escaped
from .._core.table import Cell, Table, as_a_sequel, as_text, printable, strict, why_simulated_of
from .command import Options, Parser

#: The warnings and notes of the command that is running, which its page repeats.
HEARD: ContextVar[list[str]] = ContextVar("heard")


def width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 80


def say(text: str = "", label: str = "") -> None:
    """Print a paragraph, hanging from a label if there is one."""
    indents = {"initial_indent": label, "subsequent_indent": " " * len(label)}
    print(textwrap.fill(printable(text), width(), break_long_words=False, break_on_hyphens=False, **indents))  # type: ignore[arg-type]


def complain(level: str, message: str) -> None:
    HEARD.get([]).append(message)
    tell(level, message)


def tell(level: str, message: str) -> None:
    """Print to standard error what a page is not to repeat."""
    print(f"lstsojourn: {level}: {printable(message)}", file=sys.stderr)


def add_formats(parser: Parser) -> None:
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print strict JSON, in which infinity is null")
    formats.add_argument("--csv", action="store_true", help="print CSV")
    add_latex(formats)


def add_latex(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--latex", action="store_true", help="print the tables as LaTeX")


def prints_text(options: Options) -> bool:
    """Return whether the output is for a terminal. Any other has no room for remarks such as "Wrote plot.png"."""
    return not any(getattr(options, name, False) for name in ("json", "csv", "latex"))


def print_latex(tables: Sequence[Table], caption: str, remarks: Sequence[str] = ()) -> None:
    """Print tables that share one caption, and then a paragraph for each remark."""
    first, *others = tables
    parts = [first.to_latex(caption=caption), *(table.to_latex() for table in others)]
    parts += [escaped(printable(remark)) + "\n" for remark in remarks]
    print("\n".join(parts), end="")


def add_html(parser: Parser) -> None:
    parser.add_argument("--html", metavar="FILE", help="also write the answer as one page to hand over")


def print_json(data: dict[str, Cell]) -> None:
    print(json.dumps(strict(data), indent=2, allow_nan=False))


def print_table(table: Table, heading: str = "") -> None:
    if heading:
        say(heading)
        print()
    print(as_text(table, width()))


def emit(
    options: Options, table: Table, heading: str, time_unit: str, second: Table | None = None, **facts: object
) -> None:
    """Print a table in the format that the options ask for. CSV has no room for a second table or other facts."""
    if options.json:
        if table.method == "replay":
            facts["notes"] = table.notes
        data = {"time_unit": time_unit, **facts, **table.to_dict()}
        if second is not None:
            data |= second.to_dict()
        print_json(data)
    elif options.csv:
        print(Table([*table.columns, "time_unit"], [[*row, time_unit] for row in table.rows]).to_csv(), end="")
        if why := why_simulated_of(table):
            complain("note", why)
    elif options.latex:
        print_latex(
            [table] if second is None else [table, as_a_sequel(second, table)], f"{heading} Times are in {time_unit}."
        )
    else:
        print_table(table, f"{heading} Times are in {time_unit}.")
        if second is not None:
            print()
            print_table(as_a_sequel(second, table))
