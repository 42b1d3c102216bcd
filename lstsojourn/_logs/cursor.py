"""Walking through JSON of any length, while holding only the value at hand."""

import json
import re
from collections.abc import Iterator

from .._core.errors import brief

# Commas and colons tell nothing that the order of the values does not.
_BETWEEN_VALUES = re.compile(r"[\s,:\x1e\ufeff]*+")
_LARGEST_VALUE = 2**28
# A number that is followed by fewer characters than this may go on in the next piece, as "1" may with "e-5".
_LOOKAHEAD = 3


class CutShortError(Exception):
    """The text ends inside a value."""


class InvalidError(Exception):
    """The text is not JSON. The message is how it goes on from there."""


def _ran_out(problem: Exception) -> bool:
    if not isinstance(problem, json.JSONDecodeError):
        return False
    rest = re.compile(r"[\w.+\-\\]*+\s*+").fullmatch(problem.doc, problem.pos)
    return problem.msg.startswith("Unterminated") or rest is not None


class Cursor:
    """A place in a text that comes in pieces."""

    def __init__(self, pieces: Iterator[str], place: int = 0) -> None:
        self._pieces = pieces
        self._held = next(pieces)
        self._place = place
        self._decode = json.JSONDecoder().raw_decode

    def _read_on(self) -> bool:
        """Double what is held, so that a long value is not decoded once for each piece of it."""
        parts = [self._held[self._place :]]
        wanted = len(parts[0])
        for piece in self._pieces:
            parts.append(piece)
            wanted -= len(piece)
            if wanted <= 0:
                break
        if len(parts) == 1:
            return False
        self._held = "".join(parts)
        self._place = 0
        return True

    def peek(self) -> str:
        """Return the first character of what comes next, or "" at the end."""
        while True:
            gap = _BETWEEN_VALUES.match(self._held, self._place)
            assert gap is not None
            self._place = gap.end()
            if self._place < len(self._held) or not self._read_on():
                return self._held[self._place : self._place + 1]

    def value(self) -> object:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._held, self._place)
            except (ValueError, RecursionError) as problem:
                if not _ran_out(problem) or len(self._held) - self._place > _LARGEST_VALUE:
                    raise InvalidError(brief(self._held[self._place : self._place + 80])) from None
                if not self._read_on():
                    raise CutShortError from None
            else:
                if end + _LOOKAHEAD <= len(self._held) or not self._read_on():
                    self._place = end
                    return value

    def _until(self, closing: str) -> Iterator[None]:
        self._place += 1
        while (character := self.peek()) != closing:
            if not character:
                raise CutShortError
            yield
        self._place += 1

    def items(self) -> Iterator[None]:
        """Stop before each item of the array that comes next. The caller must read the item."""
        return self._until("]")

    def members(self) -> Iterator[str]:
        """Yield each key of the object that comes next. The caller must read its value."""
        return (str(self.value()) for _ in self._until("}"))
