"""Finding the header of a table, under any title and blank rows."""

import re
from collections.abc import Mapping, Sequence

from .._core.errors import ModelError
from .columns import Columns, find_columns, is_timeline
from .headers import ROLES
from .settings import Settings, flag


def columns_of(names: Sequence[str], rows: Sequence[Sequence[str]], settings: Settings) -> Columns:
    return find_columns(names, lambda i: [row[i] for row in rows if i < len(row)], settings)


def looks_like_data(row: Sequence[str]) -> bool:
    return sum(bool(re.match(r"\s*[-+.]?\d", cell)) for cell in row) >= 2


def _find_header(rows: Sequence[Sequence[str]], settings: Settings) -> tuple[int, Columns]:
    filled = [i for i, row in enumerate(rows) if sum(bool(cell.strip()) for cell in row) >= 2]
    if not filled:
        raise ModelError(
            f"it is neither a table nor a kind of log that is known. Read it with {flag('pattern', 'REGEX')}"
        )
    data = [looks_like_data(rows[i]) for i in filled]
    # A title may hold numbers too, so the data begins where three such rows follow one another.
    begins = next((k for k in range(len(data)) if all(data[k : k + 3])), min(len(data), 20))
    problems = []
    for i in reversed([i for i, numeric in zip(filled[:begins], data, strict=False) if not numeric][:20]):
        try:
            return i + 1, columns_of(rows[i], rows[i + 1 :], settings)
        except ModelError as problem:
            problems.append((sum(bool(cell.strip()) for cell in rows[i]), -i, problem))
    if problems:
        raise max(problems)[2]  # the fullest row is the likeliest header
    if not is_timeline({role for role in ROLES if getattr(settings, role) is not None}):
        raise ModelError(f"it has no header: give the columns by number, with {flag('time', '1')} and --service 2")
    return filled[0], columns_of([str(i + 1) for i in range(len(rows[filled[0]]))], rows, settings)


def find_table(tables: Mapping[str, Sequence[Sequence[str]]], settings: Settings) -> tuple[str, int, Columns]:
    """Find the first table whose first rows have the wanted columns, under any title and blank rows.

    Return its key, the number of rows before its data, and the columns.
    """
    problems = []
    for key, rows in tables.items():
        try:
            return key, *_find_header(rows, settings)
        except ModelError as problem:
            problems.append(problem)
    raise problems[0] if problems else ModelError("it is empty")
