"""Opening a log by what it holds, whatever its name says."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, cast

from .._core.errors import ModelError, brief
from .columns import NoColumnError
from .delimited import Delimited
from .documents import json_source
from .frames import is_frame
from .lines import by_pattern, known_text_log, ruled_table
from .settings import Settings, flag
from .sheets import refuse_a_printed_summary
from .source import Source
from .text import Text
from .typed import Parquet, feather_source, frame_source
from .w3c import extended_log
from .workbook import Workbook


def name_of(log: object) -> str:
    if isinstance(log, str | os.PathLike):
        return "standard input" if log == "-" else str(os.fspath(log))
    if is_frame(log):
        return "the data frame"
    if not hasattr(log, "read"):
        raise ModelError(
            f"a log must be a path, an open file, an Arrow table, or a pandas or Polars frame, not {brief(log)}"
        )
    return str(getattr(log, "name", "the log"))


@contextmanager
def _stream(log: object) -> Iterator[IO[bytes]]:
    """Give a file that can seek. A pipe is copied to a temporary one."""
    with ExitStack() as stack:
        if isinstance(log, str | os.PathLike):
            if log == "-":
                log = sys.stdin
            elif (log := stack.enter_context(open(log, "rb"))).seekable():
                yield log
                return
        if isinstance(log, io.TextIOBase):
            log = (
                log.buffer
                if log is sys.stdin and hasattr(log, "buffer")
                else io.BytesIO(log.read().encode(errors="replace"))
            )
        copy = stack.enter_context(tempfile.TemporaryFile())
        shutil.copyfileobj(cast(IO[bytes], log), copy)  # name_of has seen that it can be read
        yield copy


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
_BINARY: dict[bytes, Callable[[IO[bytes], Settings], Source]] = {
    b"PK\3\4": Workbook,
    b"PAR1": Parquet,
    b"ARROW1": feather_source,
}


@contextmanager
def open_log(log: object, settings: Settings) -> Iterator[Source]:
    if is_frame(log):
        _refuse_a_pattern(settings)
        yield frame_source(log, settings)
        return
    try:
        with _stream(log) as raw, ExitStack() as stack:
            size = max(raw.seek(0, os.SEEK_END), 1)
            raw.seek(0)
            magic = raw.read(8)
            raw.seek(0)
            for start, source in _BINARY.items():
                if magic.startswith(start):
                    _refuse_a_pattern(settings)
                    yield source(raw, settings)
                    return
            stream = raw
            if magic[:2] == b"\x1f\x8b":
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb")))
            yield stack.enter_context(_read_as_text(stream, settings, lambda: raw.tell() / size))
    except (EOFError, zlib.error, gzip.BadGzipFile) as problem:
        raise ModelError(f"the gzip data is damaged or cut short ({problem})") from None
    except UnicodeError as problem:
        raise ModelError(f"its text cannot be decoded ({problem})") from None
    except OSError as problem:
        raise ModelError(problem.strerror or str(problem)) from problem
