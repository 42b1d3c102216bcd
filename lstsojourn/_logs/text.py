"""A text file, decoded and cut into chunks of whole lines."""

import codecs
import io
from collections.abc import Callable, Iterator
from typing import IO

from .._core.errors import ModelError
from .._io.encoding import detect_encoding, repair

_CHUNK = 2**21
_LONGEST_LINE = 2**24
_LONGEST_QUOTE = 200  # lines


class Text:
    """`first` is the first chunk. Each chunk ends with a line end, and if possible outside quotes."""

    def __init__(self, stream: IO[bytes], encoding: str | None, share: Callable[[], float]) -> None:
        head = stream.read(400)
        stream.seek(0)
        try:
            name = (
                "utf-8-sig"
                if encoding and codecs.lookup(encoding).name == "utf-8"
                else encoding or detect_encoding(head)
            )
            self._reader = io.TextIOWrapper(stream, name, "surrogateescape")
        except LookupError:
            raise ModelError(f"unknown encoding {encoding!r}; examples are cp1251, cp932 and gbk") from None
        self.share, self.guessed = share, False
        self.first = self._chunk().lstrip("\ufeff")
        if "\0" in self.first[:8] or self.first[:1000].count("\0") > 2:
            raise ModelError("it is a binary file; a log must be CSV, TSV, JSON Lines or xlsx, and may be gzipped")
        if not self.first.strip():
            raise ModelError("it is empty")

    def _chunk(self) -> str:
        chunk = self._reader.read(_CHUNK) + (line := self._reader.readline(_LONGEST_LINE))
        if len(line) == _LONGEST_LINE:
            raise ModelError(f"it has a line of more than {_LONGEST_LINE:,} characters")
        quotes = chunk.count('"') if '"' in chunk else 0  # searching is much faster than counting
        for _ in range(_LONGEST_QUOTE):
            if quotes % 2 == 0:
                break
            chunk += (line := self._reader.readline(_LONGEST_LINE))
            quotes += line.count('"')
        chunk, guessed = repair(chunk)
        self.guessed |= guessed
        return chunk if chunk.endswith("\n") or not chunk else chunk + "\n"

    def rest(self) -> Iterator[str]:
        return iter(self._chunk, "")

    def release(self) -> None:
        """Leave the closing of the stream to its owner."""
        self._reader.detach()
