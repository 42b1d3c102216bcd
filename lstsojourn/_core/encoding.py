"""Decoding text files, whatever saved them."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def detect_encoding(head: bytes) -> str:
    """Go by a byte-order mark or the zero bytes of UTF-16, and else take UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    start = head[:400]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    many = len(start) / 4
    if max(even, odd) > many and 5 * min(even, odd) < many:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def repair(text: str) -> tuple[str, bool]:
    """Read as Windows-1252 the bytes that "surrogateescape" could not decode, and say whether that was a guess."""
    if text.isascii():
        return text, False
    strays = set(_STRAY.findall(text))
    if not strays:
        return text, False
    return text.translate(_WESTERN), bool(strays - set("\udcb5\udcb2\udca0"))  # µ, ² and the hard space are safe
