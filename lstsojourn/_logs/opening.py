"""Opening a log by what it holds, whatever its name says."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple, cast

from .._core.errors import ModelError, brief, located
from .columns import NoColumnError
from .delimited import Delimited
from .documents import json_source
from .frames import is_frame
from .lines import by_pattern, known_text_log, ruled_table
from .settings import Settings, flag
from .sheets import refuse_a_printed_summary
from .source import Source
from .text import Text
from .typed import Parquet, feather_table, frame_source
from .w3c import extended_log
from .workbook import Workbook


def name_of(log: object) -> str:
    if isinstance(log, str | os.PathLike):
        return "standard input" if log == "-" else str(os.fspath(log))
    if isinstance(log, _Copy):
        return log.name
    if is_frame(log):
        return "the data frame"
    if not hasattr(log, "read"):
        raise ModelError(
            f"a log must be a path, an open file, an Arrow table, or a pandas or Polars frame, not {brief(log)}"
        )
    return str(getattr(log, "name", "the log"))


class _Copy:
    """What came from a pipe or an open file, in a temporary file that can be read again."""

    def __init__(self, log: object) -> None:
        self.name = name_of(log)
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        with ExitStack() as stack:
            if isinstance(log, str | os.PathLike):
                log = sys.stdin if log == "-" else stack.enter_context(open(log, "rb"))
            if log is sys.stdin and hasattr(log, "buffer"):
                log = log.buffer
            elif isinstance(log, io.TextIOBase):
                log = io.BytesIO(log.read().encode(errors="replace"))
            shutil.copyfileobj(cast(IO[bytes], log), self.file)  # name_of has seen that it can be read


def rereadable(log: object) -> object:
    """Return the log, or a copy of it if it can be read only once."""
    if is_frame(log) or isinstance(log, _Copy):
        return log
    if isinstance(log, str | os.PathLike) and log != "-" and (os.path.isfile(log) or not os.path.exists(log)):
        return log
    with located(name_of(log)), _with_plain_errors():
        return _Copy(log)


def _refuse_a_pattern(settings: Settings) -> None:
    if settings.pattern is not None:
        raise ModelError("a pattern reads lines of text, but this log has columns already")


def _text_source(text: Text, settings: Settings) -> Source:
    if settings.pattern is not None:
        return by_pattern(text, settings)
    if text.head.lstrip().startswith("<?xml"):
        raise ModelError("it is XML; save the results as CSV")
    refuse_a_printed_summary(text.head)
    try:
        return _with_named_columns(text, settings)
    except ModelError:
        if not text.is_spent and (source := known_text_log(text, settings)):
            return source
        raise


def _with_named_columns(text: Text, settings: Settings) -> Source:
    if source := json_source(text, settings) or extended_log(text, settings) or ruled_table(text, settings):
        return source
    try:
        return Delimited(text, settings)
    except NoColumnError as problem:
        raise ModelError(f"{problem}. If it is no table, read it with {flag('pattern', 'REGEX')}") from None


@contextmanager
def _read_as_text(stream: IO[bytes], settings: Settings, share: Callable[[], float]) -> Iterator[Source]:
    text = Text(stream, settings.encoding, share)
    try:
        yield _text_source(text, settings)
    except ModelError as problem:
        if not text.guessed:
            raise
        raise ModelError(f"{problem}. The file is not UTF-8, which may be the cause; see --encoding") from None
    finally:
        text.release()


#: The files that are not text, by their first bytes.
_BINARY = {b"PK\3\4": "workbook", b"PAR1": "Parquet", b"ARROW1": "Feather"}


class Opened(NamedTuple):
    """A file's bytes, unpacked if they were gzipped."""

    #: "text", or one of `_BINARY`.
    kind: str
    stream: IO[bytes]
    #: Gives the share of the file that has been read.
    share: Callable[[], float]


@contextmanager
def _with_plain_errors() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as problem:
        raise ModelError(f"the gzip data is damaged or cut short ({problem})") from None
    except UnicodeError as problem:
        raise ModelError(f"its text cannot be decoded ({problem})") from None
    except OSError as problem:
        raise ModelError(problem.strerror or str(problem)) from problem


@contextmanager
def open_bytes(log: object) -> Iterator[Opened]:
    log = rereadable(log)
    with _with_plain_errors(), ExitStack() as stack:
        raw: IO[bytes] = log.file if isinstance(log, _Copy) else stack.enter_context(open(cast(str, log), "rb"))
        size = max(raw.seek(0, os.SEEK_END), 1)
        raw.seek(0)
        magic = raw.read(8)
        raw.seek(0)
        kind = next((kind for start, kind in _BINARY.items() if magic.startswith(start)), "text")
        stream = raw
        if magic[:2] == b"\x1f\x8b":
            stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb")))
        yield Opened(kind, stream, lambda: raw.tell() / size)


@contextmanager
def open_log(log: object, settings: Settings) -> Iterator[Source]:
    if is_frame(log):
        _refuse_a_pattern(settings)
        yield frame_source(log, settings)
        return
    with open_bytes(log) as (kind, stream, share):
        if kind == "text":
            with _read_as_text(stream, settings, share) as source:
                yield source
            return
        _refuse_a_pattern(settings)
        if kind == "workbook":
            yield Workbook(stream, settings)
        elif kind == "Parquet":
            yield Parquet(stream, settings)
        else:
            yield frame_source(feather_table(stream), settings)
