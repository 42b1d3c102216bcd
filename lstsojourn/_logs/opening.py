"""Opening a log by what it holds, whatever its name says."""

import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, cast

from .._core.errors import ModelError, brief
from .delimited import Delimited
from .frames import is_frame
from .settings import Settings
from .source import Source
from .structured import Frame, JsonLines, Workbook
from .text import Text


def name_of(log: object) -> str:
    if isinstance(log, str | os.PathLike):
        return "standard input" if log == "-" else str(os.fspath(log))
    if is_frame(log):
        return "the data frame"
    if not hasattr(log, "read"):
        raise ModelError(f"a log must be a path, an open file, or a pandas or Polars frame, not {brief(log)}")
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


@contextmanager
def open_log(log: object, settings: Settings) -> Iterator[Source]:
    if is_frame(log):
        yield Frame(log, settings)
        return
    try:
        with _stream(log) as raw, ExitStack() as stack:
            size = max(raw.seek(0, os.SEEK_END), 1)
            raw.seek(0)
            magic = raw.read(4)
            raw.seek(0)
            if magic == b"PK\3\4":
                yield Workbook(raw, settings)
                return
            stream = raw
            if magic[:2] == b"\x1f\x8b":
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb")))
            text = Text(stream, settings.encoding, lambda: raw.tell() / size)
            stack.callback(text.release)
            start = text.first.lstrip()
            if start.startswith("<?xml"):
                raise ModelError("it is XML; save the results as CSV")
            is_json = re.search(r'(?m)^[\s\[\x1e]*\{\s*"', "\n".join(start[:10_000].split("\n", 4)[:4]))
            yield (JsonLines if is_json else Delimited)(text, settings)
    except (EOFError, zlib.error, gzip.BadGzipFile) as problem:
        raise ModelError(f"the gzip data is damaged or cut short ({problem})") from None
    except UnicodeError as problem:
        raise ModelError(f"its text cannot be decoded ({problem})") from None
    except OSError as problem:
        raise ModelError(problem.strerror or str(problem)) from problem
