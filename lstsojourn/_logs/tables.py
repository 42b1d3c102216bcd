"""Finding the header of a table, under any title and blank rows."""

import re
from collections.abc import Mapping, Sequence

from .._core.errors import ModelError
from .columns import DURATIONS, MOMENTS, Columns, NoColumnError, is_timeline
from .finding import find_columns
from .headers import ROLES, suggests
from .settings import Settings, flag
from .sheets import NotJobsError

_MOST_TITLES = 20
#: How the name of a percentile begins.
_RANK = r"\s*+\d++(?:[.,]\d++)? ?(?:%|(?:st|nd|rd|th)\b)"
_DATE_OR_CLOCK = r"\s*+(?:\d++[-/:]\d|\d{5})"


def columns_of(names: Sequence[str], rows: Sequence[Sequence[str]], settings: Settings) -> Columns:
    return find_columns(names, lambda i: [row[i] for row in rows if i < len(row)], settings)


def looks_like_data(row: Sequence[str]) -> bool:
    return sum(bool(re.match(r"\s*[-+.]?\d", cell)) for cell in row) >= 2


def _is_header_with_numbers(row: Sequence[str]) -> bool:
    """Return whether a row names columns, although some of the names begin as numbers do."""
    if not looks_like_data([cell for cell in row if not re.match(_RANK, cell)]):
        return not any(re.match(_DATE_OR_CLOCK, cell) for cell in row)
    names_a_time = any(suggests(cell, role) for cell in row for role in MOMENTS)
    return names_a_time and any(suggests(cell, role) for cell in row for role in DURATIONS)


def _no_table() -> ModelError:
    return ModelError(f"it is neither a table nor a kind of log that is known. Read it with {flag('pattern', 'REGEX')}")


def _find_header(rows: Sequence[Sequence[str]], settings: Settings) -> tuple[int, Columns]:
    filled = [i for i, row in enumerate(rows) if sum(bool(cell.strip()) for cell in row) >= 2]
    if not filled:
        raise _no_table()
    data = [looks_like_data(rows[i]) for i in filled]
    # A title may hold numbers too, so the data begins where three such rows follow one another.
    begins = next((k for k in range(len(data)) if all(data[k : k + 3])), min(len(data), _MOST_TITLES))
    candidates = [i for i in filled[:begins] if not looks_like_data(rows[i])][:_MOST_TITLES]
    numeric = [i for i in filled[: begins + 1] if looks_like_data(rows[i])]
    candidates = sorted(candidates + [i for i in numeric if _is_header_with_numbers(rows[i])])
    problems = {}
    for i in reversed(candidates):
        try:
            return i + 1, columns_of(rows[i], rows[i + 1 :], settings)
        except NotJobsError:
            raise
        except ModelError as problem:
            problems[i] = problem
    if problems:
        likeliest = max(candidates, key=lambda i: sum(bool(cell.strip()) for cell in rows[i]))
        is_a_message = any(re.search(r"\d:\d\d:\d\d", cell) for cell in rows[likeliest])
        raise _no_table() if is_a_message else problems[likeliest]
    if not is_timeline({role for role in ROLES if getattr(settings, role) is not None}):
        raise NoColumnError(f"it has no header: give the columns by number, with {flag('time', '1')} and --service 2")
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
    recognised = [problem for problem in problems if isinstance(problem, NotJobsError)]
    raise [*recognised, *problems, ModelError("it is empty")][0]
