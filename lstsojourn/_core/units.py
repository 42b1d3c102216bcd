"""Numbers and quantities as people type them: "2 ms", "1200/min", "40 rps"."""

import re
import unicodedata
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from .errors import ModelError, brief, unknown
from .numbers import exact

SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
}
_SPELLINGS = {
    "ns": "nsec nanosecond nano",
    "us": "μs usec μsec microsecond micro",
    "ms": "msec millisecond milli",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
}
UNIT_NAMES = {unit: unit for unit in SECONDS} | {"mins": "min"}
UNIT_NAMES |= {word + end: unit for unit, words in _SPELLINGS.items() for word in words.split() for end in ("s", "")}
_RATES = {
    "rps": "s",
    "qps": "s",
    "tps": "s",
    "pps": "s",
    "hz": "s",
    "rpm": "min",
    "qpm": "min",
    "tpm": "min",
    "rph": "h",
}
_THINGS = "req request job packet pkt call query querie op event task msg message customer arrival transaction"
_NUMBER = r"[-+]?(?:\d[\d_',. ]*|[.,]\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(rf"(?P<top>{_NUMBER})(?:/(?P<bottom>\d[\d.]*+))? ?(?P<unit>.*)")
_PER = re.compile(rf"(?:(?:{_THINGS.replace(' ', '|')})s?)? ?(?:/|per\b) ?(?P<count>\d[\d.]*)? ?(?P<unit>\D+)")
_LONGEST = 500


def _tidy(text: str) -> str:
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻¼½¾])", "^", text)  # or normalising would turn 10³ into 103
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("’", "'")
    return " ".join(plain.split())


def time_unit(text: object, name: str = "time unit") -> str:
    """Return the standard name of a unit of time."""
    word = _tidy(text).rstrip(".") if isinstance(text, str) else None
    if word == "m":
        raise ModelError("the unit 'm' is ambiguous: write min for minutes, or ms")
    if word not in UNIT_NAMES:
        raise unknown(name, text, SECONDS)
    return UNIT_NAMES[word]


def _decimal(text: str, whole_text: str) -> Fraction:
    """Read digits with any usual grouping and decimal mark, unless they could mean two things."""
    sign, digits, power = re.fullmatch(r"([-+]?)(.*?) ?(e.*)?", text).groups("")  # type: ignore[union-attr]
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ModelError(
            f"{whole_text!r} is ambiguous: the comma may group thousands or mark decimals. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    if grouped := re.fullmatch(r"\d{1,3}([,.' _])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", digits):
        mark = grouped[1]
        if mark not in ".," or len(re.findall("[.,]", digits)) > 1:
            digits = digits.replace(mark, "")
    try:
        return exact(Decimal(sign + digits.replace(",", ".") + power), repr(whole_text))
    except InvalidOperation:
        raise ModelError(f"{brief(whole_text)} is not a number") from None


def quantity(text: str, dimension: int, unit: str) -> Fraction:
    """Read a number with an optional unit, and express it in `unit` to the power `dimension`."""
    tidy = _tidy(text[:_LONGEST])
    match = _QUANTITY.fullmatch(tidy)
    if match is None or len(text) > _LONGEST:
        example = {0: "2.5", 1: '"2 ms"', -1: '"100/s"', 2: '"4 ms^2"'}[dimension]
        raise ModelError(f"{brief(text)} is not a number; write it like {example}")
    number = _decimal(match["top"], text)
    divisor = _decimal(match["bottom"], text) if match["bottom"] else Fraction(1)
    suffix = match["unit"]
    named = suffix
    power = 1
    if per := _PER.fullmatch(suffix):
        named = per["unit"]
        power = -1
        divisor *= _decimal(per["count"] or "1", text)
    elif suffix in _RATES:
        named = _RATES[suffix]
        power = -1
    elif suffix.endswith("2"):
        named = suffix[:-1].rstrip("^*")
        power = 2
    elif suffix and match["bottom"] and dimension == -1:  # "100/5 min"
        power = -1
    if not divisor:
        raise ModelError(f"{text!r} divides by zero")
    if not suffix:
        return number / divisor
    if dimension == 0:
        if suffix == "%":
            return number / divisor / 100
        raise ModelError(f"{brief(text)} must be a plain number, with no unit")
    ratio = SECONDS[time_unit(named, f"unit in {brief(text)}:")] / SECONDS[unit]
    if power != dimension:
        kinds = {1: "a time, such as 2 ms", -1: "a rate, such as 100/s", 2: "a squared time, such as 4 ms^2"}
        raise ModelError(f"{brief(text)} has the wrong kind of unit: this is {kinds[dimension]}")
    return number / divisor * ratio**power


def is_infinite(text: object) -> bool:
    return isinstance(text, str) and text.strip().lower() in ("inf", "+inf", "infinity", "∞")
