"""Choosing the rows of a log that count."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from .formats.preset import Preset, position_of
from .headers import column_named
from .settings import Condition


class Filter(NamedTuple):
    """Keeps the rows whose cell in a column passes a test."""

    position: int
    keeps: Callable[[str], bool]
    #: What the other rows are.
    others: str
    #: Whether those never reached a server, so that they count after all if they are said to have given up.
    unserved: bool = False
    #: Whether the user named the values to keep.
    names_values: bool = False


def _canonical(text: str) -> str | float:
    """Let 200 match 200.0, and true match True, since formats differ in how they write those."""
    text = text.strip()
    if re.fullmatch(r"-?\d{1,15}(?:\.\d*)?", text):
        return float(text)
    return text.lower() if text.lower() in ("true", "false") else text


def _meets(conditions: Sequence[Condition], text: str) -> bool:
    wanted = [_canonical(condition.value) for condition in conditions if condition.equal]
    unwanted = [_canonical(condition.value) for condition in conditions if not condition.equal]
    return _canonical(text) not in unwanted and (not wanted or _canonical(text) in wanted)


def _differs(expression: str, text: str) -> bool:
    return not re.fullmatch(expression, text.strip())


def _by_column(names: Sequence[str], conditions: Sequence[Condition], setting: str) -> dict[int, list[Condition]]:
    groups: dict[int, list[Condition]] = {}
    for condition in conditions:
        groups.setdefault(column_named(names, condition.column, setting), []).append(condition)
    return groups


def filters_of(names: Sequence[str], conditions: Sequence[Condition], setting: str) -> list[Filter]:
    """A row must meet the conditions on every column, and any one of the values that are asked of a column."""
    filters = []
    for position, group in _by_column(names, conditions, setting).items():
        others = f"rows that fail {', '.join(map(str, group))}"
        names_values = any(condition.equal for condition in group)
        filters.append(Filter(position, partial(_meets, group), others, names_values=names_values))
    return filters


def filters_for(names: Sequence[str], preset: Preset | None, conditions: Sequence[Condition]) -> list[Filter]:
    """Return the filters of a preset, and then those of `where`."""
    asked = _by_column(names, conditions, "where")
    filters = []
    for skip in preset.skips if preset else ():
        position = position_of(skip.column, names)
        if position is None:
            continue
        # Asking for a value in so many words, such as another of k6's metrics, overrules the preset.
        if all(_differs(skip.cell, condition.value) for condition in asked.get(position, ()) if condition.equal):
            filters.append(Filter(position, partial(_differs, skip.cell), skip.what, skip.unserved))
    return filters + filters_of(names, conditions, "where")
