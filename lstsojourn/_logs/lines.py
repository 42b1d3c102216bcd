"""Text logs that a regular expression cuts into columns, a line at a time."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from .._core.errors import ModelError, brief
from .finding import find_columns
from .formats.catalogue import TEXT_PRESETS
from .formats.postgres import ANY_MESSAGE
from .formats.preset import Preset
from .formats.web_servers import ACCESS_LINE
from .settings import Settings, flag
from .source import Batch, Source
from .text import Text

#: The reason for a line that is not read. It may well be another kind of message, so any number of them are allowed.
UNMATCHED = "another form than the rest"
_SAMPLE_LINES = 200
# A preset is chosen if it reads this share of the first lines.
_MOST_LINES = 0.3
# A longer line is cut here, which bounds the time that an expression can take over it.
_LONGEST_LINE = 20_000


def _lines_of(chunk: str) -> list[str]:
    return [line[:_LONGEST_LINE] for line in chunk.split("\n")[:-1]]


class Lines(Source):
    """The groups of an expression are the columns. They go by their own names, unless others are given."""

    _text: Text

    def __init__(
        self,
        text: Text,
        settings: Settings,
        expression: re.Pattern[str],
        preset: Preset | None = None,
        names: Sequence[str] = (),
        skipped: int = 0,
    ) -> None:
        super().__init__()
        self._text = text
        self._expression = expression
        self._skipped = skipped
        self._groups = list(range(1, len(names) + 1)) or list(expression.groupindex.values())
        other_lines = r"\s*$"
        if preset and preset.other_lines:
            other_lines += f"|{preset.other_lines}"
        self._is_other = re.compile(other_lines).match
        sample = list(filter(None, map(expression.search, _lines_of(text.first)[skipped:])))[:_SAMPLE_LINES]
        self._names = names or list(expression.groupindex)
        self._tidy = preset.tidy if preset else {}
        self.columns = find_columns(self._names, lambda i: self._cells(i, sample), settings, preset)

    def _cells(self, column: int, matches: Sequence[re.Match[str] | None]) -> list[str]:
        group = self._groups[column]
        tidy = self._tidy.get(self._names[column])
        cells = [match[group] or "" for match in matches if match]
        return cells if tidy is None else list(map(tidy, cells))

    def batches(self) -> Iterator[Batch]:
        number = 1
        search = self._expression.search
        for chunk in self._text.chunks():
            lines = _lines_of(chunk)
            first = self._skipped if number == 1 else 0
            matches = [None] * first + list(map(search, lines[first:]))
            found = np.fromiter(map(bool, matches), bool, len(matches))
            missed = np.flatnonzero(~found)[first:].tolist()
            self.rejects.add(UNMATCHED, [number + i for i in missed if not self._is_other(lines[i])])
            arrays = [pa.array(self._cells(i, matches), pa.string()) for i in self.columns.positions]
            yield Batch(arrays, number + np.flatnonzero(found), self._text.share())
            number += len(lines)


def by_pattern(text: Text, settings: Settings) -> Lines:
    try:
        # Other tools name a group (?<name>...), without the P.
        expression = re.compile(re.sub(r"(?<!\\)\(\?<(?=[^\W\d])", "(?P<", str(settings.pattern)))
    except (re.error, RecursionError, OverflowError) as problem:
        raise ModelError(f"the pattern is not a regular expression: {problem}") from None
    if len(expression.groupindex) < 2:
        raise ModelError(
            r"the pattern needs named groups for the columns, as in (?P<time>\S+) took (?P<service_ms>\d+)"
        )
    return Lines(text, settings, expression)


def ruled_table(text: Text, settings: Settings) -> Lines | None:
    """Read a table of fixed widths, whose header is underlined with a run of dashes for each column."""
    header, rule, *_ = [*_lines_of(text.first[:_LONGEST_LINE]), "", ""]
    if not re.fullmatch(r"-+(?: -+)+ ?", rule):
        return None
    spans = [dashes.span() for dashes in re.finditer("-+", rule)]
    expression = re.compile(r"^(?=.*\S)" + "".join(f"(.{{0,{end - start}}}+) ?+" for start, end in spans))
    return Lines(text, settings, expression, names=[header[start:end].strip() for start, end in spans], skipped=2)


def known_text_log(text: Text, settings: Settings) -> Lines | None:
    """Read a text log by the first preset that fits it."""
    lines = [line for line in _lines_of(text.first) if line.strip()]

    def fits(line: str, other_lines: str = "") -> bool:
        sample = [text for text in lines if not other_lines or not re.match(other_lines, text)][:_SAMPLE_LINES]
        return sum(bool(re.search(line, text)) for text in sample) > _MOST_LINES * len(sample)

    for preset in TEXT_PRESETS:
        if fits(preset.line, preset.other_lines):
            return Lines(text, settings, re.compile(preset.line), preset)
    if fits(ACCESS_LINE):
        raise ModelError(
            f"it is a web server's access log, but no time taken was found in lines such as {brief(lines[0][-58:])}. "
            "Add $request_time to nginx's log_format, or %D to Apache's LogFormat. If the time is there already, say "
            f"where with {flag('pattern', 'REGEX')}"
        )
    if fits(ANY_MESSAGE):
        raise ModelError(
            "it is PostgreSQL's log, but its first lines have no duration beside a time. Set "
            "log_min_duration_statement = 0, and begin log_line_prefix with %m. For other forms, see --pattern"
        )
    return None
