"""Rounding a limit toward the side on which it still holds."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

#: So many digits of a limit are worth telling.
DIGITS = 3
# No search is more accurate than this, so 1.9999999999999 stands for 2.
_NOISE = 1e-12


def to_places(number: float, places: int, *, up: bool) -> Decimal:
    """Round a positive number up or down, to so many decimal places."""
    unit = Decimal(1).scaleb(-places)
    if up:
        return Decimal(number * (1 - _NOISE)).quantize(unit, ROUND_CEILING)
    return Decimal(number * (1 + _NOISE)).quantize(unit, ROUND_FLOOR)


def places_for(number: float, digits: int) -> int:
    """Return the decimal places that leave a positive number so many digits."""
    return digits - 1 - math.floor(math.log10(number))


def written(number: float | Decimal) -> str:
    return f"{float(number):.15g}"


def _rounded(number: float, digits: int, up: bool) -> str:
    if not 0 < number < math.inf:
        return written(number)
    return written(to_places(number, places_for(number, digits), up=up))


def rounded_down(number: float, digits: int = DIGITS) -> str:
    """Write a limit that must not be overstated."""
    return _rounded(number, digits, up=False)


def rounded_up(number: float, digits: int = DIGITS) -> str:
    """Write a need that must not be understated."""
    return _rounded(number, digits, up=True)
