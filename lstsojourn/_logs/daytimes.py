"""Making one stamp of a date and a time of day that are in separate columns, or written as numbers."""

import pyarrow as pa
import pyarrow.compute as pc

from .contents import MIDNIGHT, NO_DATE


def _trimmed(array: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(array.cast(pa.string()))


def undotted(array: pa.Array) -> pa.Array:
    """Write 9.05 as 9:05. As numbers, 9.10 and 9.00 have lost their zeros."""
    clock = pc.replace_substring_regex(_trimmed(array), r"^(\d\d?)$", r"\1.00")
    clock = pc.replace_substring_regex(clock, r"^(\d\d?\.\d)$", r"\10")
    return pc.replace_substring(clock, ".", ":")


def time_of_day(fields: list[pa.Array], is_hour: bool) -> pa.Array:
    """Write a time of day as 09:05, whether it is packed as 0905 or spread over several columns."""
    texts = list(map(_trimmed, fields))
    clock = texts[0]
    if is_hour or len(texts) > 1:
        padded = [pc.utf8_lpad(text, 2, "0") for text in texts]
        if len(padded) == 1:
            padded.append("00")
        clock = pc.if_else(pc.match_substring(clock, ":"), clock, pc.binary_join_element_wise(*padded, ":"))
    clock = pc.replace_substring_regex(clock, f"^{NO_DATE}", "")
    clock = pc.if_else(pc.match_substring_regex(clock, r"^\d{1,3}$"), pc.utf8_lpad(clock, 4, "0"), clock)
    clock = pc.replace_substring_regex(clock, r"^(\d\d?)\.(\d\d)\.(\d\d)", r"\1:\2:\3")
    return pc.replace_substring_regex(clock, r"^(\d\d?)[.h]?(\d\d)( ?[AaPp]\.?[Mm]\.?)?$", r"\1:\2\3")


def with_date(date: pa.Array, clock: pa.Array) -> pa.Array:
    """Put a date before a time of day, unless the time column is complete by itself."""
    day = pc.replace_substring_regex(_trimmed(date), MIDNIGHT, "")
    day = pc.if_else(pc.equal(day, ""), None, day)
    is_bare = pc.match_substring_regex(clock, r"^\s*\d\d?:")
    return pc.if_else(is_bare, pc.binary_join_element_wise(day, clock, " "), clock)
