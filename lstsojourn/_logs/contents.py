"""Telling from its first cells what a column holds."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto

from .dates import is_date

#: A time of day that is written with dots, or as 9h05, and what stands before it.
DOTTED_TIME = r"^([^:]*\d),?[ t]+(\d\d?)[.h](\d\d)"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,5}|[-+]\d\d:?\d\d)?"
#: Spreadsheets put these dates in front of a bare time of day.
NO_DATE = r"(?:1899-12-3[01]|1900-01-01)[ Tt]"
#: What follows a date that was stored with a time of day.
MIDNIGHT = r"[ Tt]0?0:00(?::00(?:\.0+)?)?(?:[Zz]| ?[-+]\d\d:?\d\d)?$| 12:00(?::00)? ?[Aa][Mm]$"
_AMOUNT = r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*(?:e[-+]?\d+)?\s*[a-zµμ]*\.?|(?:p(?:\d+d)?t?)?(?:[\d.,]+ ?[a-zµμ]+ ?){1,6}"
_DAYS_AND_CLOCK = r"\d+(?: days?,? |[-.])\d+:\d\d:\d\d(?:[.,]\d+)?"
_LONGEST_CELL = 80
_BLANKS = ("", "-", "na", "n/a", "nan", "nat", "null", "none", "unknown")


class Content(Enum):
    """A `CLOCK` may be a time of day or a duration, and an `AMOUNT` may be a time on a numeric clock or a duration."""

    BLANK = auto()
    DATE = auto()
    CLOCK = auto()
    STAMP = auto()
    AMOUNT = auto()
    WORDS = auto()


def has_dotted_time(text: str) -> bool:
    match = re.match(DOTTED_TIME, text[:_LONGEST_CELL].strip(" \t'\"").lower())
    return match is not None and is_date(match[1])


def _content_of_cell(text: str) -> Content:
    if re.fullmatch(f"(?:{NO_DATE})?{_CLOCK}", text):
        return Content.CLOCK
    if re.fullmatch(r"\d\d?[.h][0-5]\d ?[ap]\.?m\.?|\d\d?h[0-5]\d", text):
        return Content.CLOCK
    if re.fullmatch(_DAYS_AND_CLOCK, text):
        return Content.AMOUNT
    if is_date(re.sub(MIDNIGHT, "", text)):
        return Content.DATE
    if re.search(r"\d:\d\d|^\d{8}[t _]\d{4}", text) or has_dotted_time(text):
        return Content.STAMP
    return Content.AMOUNT if re.fullmatch(_AMOUNT, text) else Content.WORDS


def content_of(cells: Iterable[str]) -> Content:
    texts = (cell[:_LONGEST_CELL].strip(" \t\xa0\u200b'\"").lower() for cell in cells)
    counts = Counter(_content_of_cell(text) for text in texts if text not in _BLANKS)
    commonest = counts.most_common(1)[0][0] if counts else Content.BLANK
    # A log may begin with many arrivals at midnight.
    return Content.STAMP if commonest is Content.DATE and counts[Content.STAMP] else commonest
