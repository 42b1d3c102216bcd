"""Choosing the rows of a log that count."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from .headers import column_named
from .presets import Preset, position_of
from .settings import Condition


class Filter(NamedTuple):
    """Keeps the rows whose cell in a column passes a test."""

    position: int
    keeps: Callable[[str], bool]
    #: What the other rows are.
    others: str


def _canonical(text: str) -> str | float:
    """Let 200 match 200.0, and true match True, since formats differ in how they write those."""
    text = text.strip()
    if re.fullmatch(r"-?\d{1,15}(?:\.\d*)?", text):
        return float(text)
    return text.lower() if text.lower() in ("true", "false") else text


def _meets(conditions: Sequence[Condition], text: str) -> bool:
    wanted, unwanted = ([_canonical(c.value) for c in conditions if c.equal == equal] for equal in (True, False))
    return _canonical(text) not in unwanted and (not wanted or _canonical(text) in wanted)


def _differs(expression: str, text: str) -> bool:
    return not re.fullmatch(expression, text.strip())


def filters_for(names: Sequence[str], preset: Preset | None, conditions: Sequence[Condition]) -> list[Filter]:
    """A row must meet the conditions on every column, and any one of the values that are asked of a column."""
    by_column: dict[int, list[Condition]] = {}
    for condition in conditions:
        by_column.setdefault(column_named(names, condition.column, "where"), []).append(condition)
    filters = []
    for column, cell, what in preset.skips if preset else ():
        # Asking for a value in so many words, such as another of k6's metrics, overrules the preset.
        if (position := position_of(column, names)) is not None and all(
            _differs(cell, condition.value) for condition in by_column.get(position, ()) if condition.equal
        ):
            filters.append(Filter(position, partial(_differs, cell), what))
    for position, group in by_column.items():
        filters.append(Filter(position, partial(_meets, group), f"rows that fail {', '.join(map(str, group))}"))
    return filters
