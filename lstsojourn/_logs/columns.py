"""Finding the columns of a log by their headers."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from .._core.errors import ModelError, unknown
from .._io.units import SECONDS, UNIT_NAMES
from .settings import Settings, flag

# Each role's obvious names, in groups from the most to the least telling. Two columns in one group are a tie.
_OBVIOUS = {
    "time": [
        "arrival arrivaltime arrived arrivedat arrivaltimestamp received receivedat submitted submittime submittedat",
        "timestamp ts datetime created createdat gmtcreate eventtime timelocal timeiso8601",
        "start starttime started startedat",
        "time t",
        "date",
    ],
    "service": [
        "service servicetime exectime executiontime processingtime runtime cputime",
        "duration",
        "elapsed elapsedtime",
        "latency responsetime timetaken requesttime",
    ],
    "job_class": ["class jobclass", "priority", "type kind category tier requesttype jobtype", "label endpoint"],
}
_ROLES = {"time": "arrival time", "service": "service time", "job_class": "class"}
#: Names that usually hold the whole response time.
_WITH_QUEUEING = " ".join(_OBVIOUS["service"][2:]).split()
_NO_CLASS = "none"


class Header(NamedTuple):
    """A column's name without case, punctuation and unit, and that unit in seconds."""

    word: str
    unit: Fraction | None


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().strip(" \t\ufeff\u200b\"'#").split())


def read_header(text: str) -> Header:
    words = re.findall(r"[^\W_]+", _folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))
    unit = SECONDS[UNIT_NAMES[words.pop()]] if len(words) > 1 and words[-1] in UNIT_NAMES else None
    return Header("".join(word for word in words if word not in ("in", "utc")), unit)


class Columns(NamedTuple):
    """The positions of the columns in use. A date and a time of day may be two columns."""

    names: Sequence[str]
    time: list[int]
    service: int
    job_class: int | None

    @property
    def positions(self) -> list[int]:
        return [*self.time, self.service, *([] if self.job_class is None else [self.job_class])]

    @property
    def is_jmeter(self) -> bool:
        return {"timestamp", "elapsed", "label"} <= {read_header(name).word for name in self.names}

    @property
    def includes_queueing(self) -> bool:
        return read_header(self.names[self.service]).word in _WITH_QUEUEING


def _named(names: Sequence[str], wanted: str, role: str) -> int:
    for same in (
        str.strip,
        _folded,
        lambda text: re.sub(r"[\W_]", "", _folded(text)),
        lambda text: read_header(text).word,
    ):
        found = [i for i, name in enumerate(names) if same(name) == same(wanted) != ""]
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise ModelError(f"columns {places} are all called {wanted!r}: choose one by its number, {flag(role, 'N')}")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise unknown(f"{_ROLES[role]} column", wanted, [name.strip() for name in names])


def _obvious(names: Sequence[str], role: str, taken: Sequence[int]) -> int | None:
    words = [read_header(name).word for name in names]
    for group in _OBVIOUS[role]:
        found = [i for i, word in enumerate(words) if word in group.split() and i not in taken]
        if len(found) > 1:
            listed = " or ".join(f"{names[i].strip()!r} (column {i + 1})" for i in found)
            raise ModelError(f"the {_ROLES[role]} could be {listed}: choose with {flag(role, 'COLUMN')}")
        if found:
            return found[0]
    if role != "job_class":
        listed = ", ".join(repr(name.strip()) for name in names[:30])
        raise ModelError(
            f"no column is obviously the {_ROLES[role]}: name one with {flag(role, 'COLUMN')}. There are {listed}"
        )
    return None


def find_columns(names: Sequence[str], settings: Settings) -> Columns:
    given = {role: str(name) for role in _ROLES if (name := getattr(settings, role)) is not None}
    unclassed = given.get("job_class") == _NO_CLASS and _NO_CLASS not in names
    chosen: dict[str, int | None] = {"job_class": None} if unclassed else {}
    chosen |= {role: _named(names, name, role) for role, name in given.items() if role not in chosen}
    for role in _ROLES:
        if role not in chosen:
            chosen[role] = _obvious(names, role, [i for i in chosen.values() if i is not None])
    time, service = chosen["time"], chosen["service"]
    assert time is not None
    assert service is not None
    if time == service:
        raise ModelError(f"the column {names[time]!r} cannot be both the arrival time and the service time")
    words = [read_header(name).word for name in names]
    date = [words.index("date")] if words[time] == "time" and "date" in words else []
    return Columns(names, [*date, time], service, chosen["job_class"])


def looks_like_data(row: Sequence[str]) -> bool:
    return sum(bool(re.match(r"\s*[-+.]?\d", cell)) for cell in row) >= 2


def _find_header(rows: Sequence[Sequence[str]], settings: Settings) -> tuple[int, Columns]:
    filled = [i for i, row in enumerate(rows) if sum(bool(cell.strip()) for cell in row) >= 2]
    if not filled:
        raise ModelError("it has no rows with two or more columns; is it a CSV, TSV, JSON Lines or xlsx log?")
    data = [looks_like_data(rows[i]) for i in filled]
    # A title may hold numbers too, so the data begins where three such rows follow one another.
    begins = next((k for k in range(len(data)) if all(data[k : k + 3])), min(len(data), 20))
    problems = []
    for i in reversed([i for i, numeric in zip(filled[:begins], data, strict=False) if not numeric][:20]):
        try:
            return i + 1, find_columns(rows[i], settings)
        except ModelError as problem:
            problems.append((sum(bool(cell.strip()) for cell in rows[i]), -i, problem))
    if problems:
        raise max(problems)[2]  # the fullest row is the likeliest header
    if settings.time is None or settings.service is None:
        raise ModelError(f"it has no header: give the columns by number, with {flag('time', '1')} and --service 2")
    return filled[0], find_columns([str(i + 1) for i in range(len(rows[filled[0]]))], settings)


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
