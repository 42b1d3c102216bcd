"""The W3C extended log format of IIS and others, whose #Fields line names the columns and may come again."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from .._core.errors import ModelError
from .finding import find_columns
from .formats.web_servers import IIS, W3C
from .settings import Settings
from .source import SAMPLE_ROWS, WRONG_WIDTH, Batch, Source
from .text import Text

_FIELDS = "#Fields:"
_TIME_TAKEN = "time-taken"
# The directives above #Fields fit in this many characters.
_HEAD = 2000


def _cells(line: str, width: int) -> list[str]:
    cells = line.split("\t") if "\t" in line.strip() else line.split()
    if len(cells) > width and '"' in line:
        return [cell.strip('"') for cell in re.findall(r'(?:"[^"]*+")++|\S++', line)]
    return cells


def _entries(chunks: Iterable[str]) -> Iterator[tuple[int, dict[str, int], list[str]]]:
    """Yield each entry's line, the places of the fields that are in force there, and its cells."""
    places: dict[str, int] = {}
    lines = (line for chunk in chunks for line in chunk.split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        line = line.lstrip("\ufeff")  # each of several files that were joined may have a mark
        if line.startswith(_FIELDS):
            places = {name: i for i, name in enumerate(line.removeprefix(_FIELDS).split())}
        elif line.strip(" \t\0") and not line.startswith("#"):
            yield number, places, _cells(line, len(places))


class ExtendedLog(Source):
    """A row under a #Fields line that lacks a column has a blank there."""

    _text: Text

    def __init__(self, text: Text, settings: Settings) -> None:
        super().__init__()
        self._text = text
        declared = re.findall(f"^\ufeff?{_FIELDS}(.*)", text.first, re.MULTILINE)
        names = list(dict.fromkeys(" ".join(declared).split()))
        if _TIME_TAKEN not in names and settings.service is None and settings.response is None:
            raise ModelError(f"it is a W3C extended log with no field {_TIME_TAKEN}; have the server log that too")
        sample = [entry for entry in _entries([text.first]) if len(entry[1]) == len(entry[2])]

        def cells(name: str) -> list[str]:
            return list(islice((row[places[name]] for _, places, row in sample if name in places), SAMPLE_ROWS))

        preset = W3C if any("." in cell for cell in cells(_TIME_TAKEN)) else IIS
        self.columns = find_columns(names, lambda i: cells(names[i]), settings, preset)

    def batches(self) -> Iterator[Batch]:
        wanted = [self.columns.names[i] for i in self.columns.positions]
        return self.batches_of(self._rows(wanted))

    def _rows(self, wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
        for number, places, cells in _entries(self._text.chunks()):
            if len(cells) == len(places):
                yield number, [cells[places[name]] if name in places else "" for name in wanted]
            else:
                self.rejects.add(WRONG_WIDTH, [number])


def extended_log(text: Text, settings: Settings) -> ExtendedLog | None:
    declared = re.search(rf"^{_FIELDS}(.*)", text.head[:_HEAD], re.MULTILINE)
    # A table may have such a line as a comment or as its header, but then with other names.
    if declared and re.search(rf"\s(?:{_TIME_TAKEN}|(?:c|s|cs|sc)-[a-z-]++)(?:\s|$)", declared[1]):
        return ExtendedLog(text, settings)
    return None
