"""A text file, decoded and cut into chunks of whole lines."""

import codecs
import io
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO

from .._core.caching import cached_property
from .._core.encoding import detect_encoding, repair
from .._core.errors import ModelError

_CHUNK = 2**21
_LONGEST_LINE = 2**24
_LONGEST_QUOTE = 200  # lines


class Text:
    """`head` is how the file begins. It is read either in `chunks` or in `pieces`, and only once."""

    def __init__(self, stream: IO[bytes], encoding: str | None, share: Callable[[], float]) -> None:
        head = stream.read(400)
        stream.seek(0)
        try:
            name = encoding or detect_encoding(head)
            if encoding and codecs.lookup(encoding).name == "utf-8":
                name = "utf-8-sig"
            self._reader = io.TextIOWrapper(stream, name, "surrogateescape")
        except LookupError:
            raise ModelError(f"unknown encoding {encoding!r}; examples are cp1251, cp932 and gbk") from None
        self.share = share
        self.guessed = False
        #: Whether it is being read in pieces, so that its chunks are no longer to be had.
        self.is_spent = False
        self.head = self._piece().lstrip("\ufeff")
        if "\0" in self.head[:8] or self.head[:1000].count("\0") > 2:
            raise ModelError(
                "it is a binary file, but not Parquet, Feather, xlsx or gzipped text. Gatling's log is text only "
                "before version 3.12, and Vegeta's results are text only after vegeta encode"
            )
        if not self.head.strip():
            raise ModelError("it is empty")

    def _repaired(self, text: str) -> str:
        text, guessed = repair(text)
        self.guessed |= guessed
        return text

    def _piece(self) -> str:
        return self._repaired(self._reader.read(_CHUNK))

    def _completed(self, piece: str) -> str:
        """Read on to the end of a line, and if possible to one that is outside quotes."""
        rest = self._reader.readline(_LONGEST_LINE)
        if len(rest) == _LONGEST_LINE:
            raise ModelError(f"it has a line of more than {_LONGEST_LINE:,} characters")
        quotes = rest.count('"')
        if '"' in piece:  # searching is much faster than counting
            quotes += piece.count('"')
        for _ in range(_LONGEST_QUOTE):
            if quotes % 2 == 0:
                break
            rest += (line := self._reader.readline(_LONGEST_LINE))
            quotes += line.count('"')
        chunk = piece + self._repaired(rest)
        return chunk if chunk.endswith("\n") else chunk + "\n"

    @cached_property
    def first(self) -> str:
        """The first of the chunks."""
        return self._completed(self.head)

    def chunks(self) -> Iterator[str]:
        """Yield the whole text, cut at the ends of lines."""
        return chain([self.first], map(self._completed, iter(self._piece, "")))

    def pieces(self) -> Iterator[str]:
        """Yield the whole text, cut anywhere."""
        self.is_spent = True
        return chain([self.head], iter(self._piece, ""))

    def release(self) -> None:
        """Leave the closing of the stream to its owner."""
        self._reader.detach()
