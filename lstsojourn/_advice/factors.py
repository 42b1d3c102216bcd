"""A factor on the load or the speed in words, with few digits that are rounded so that the SLAs still hold."""

import math
from collections.abc import Callable
from decimal import Decimal

from .._core.rounding import DIGITS, places_for, rounded_down, rounded_up, to_places, written
from .._planning.answers import Factor

# From this factor on, a multiple is easier to grasp than a percentage.
_MULTIPLE = 2
# Below this factor, a whole percentage would give away more than a fiftieth of what is left.
_SMALL = 0.5
_DIGITS_OF_A_CHANGE = 2
# A change of less than a hundredth of a percent is of no use to anyone.
_LEAST_CHANGE = 1e-3
_MOST_FURTHER_PLACES = 9


def _places_that_matter(factor: float) -> int:
    if not _SMALL <= factor < _MULTIPLE:
        return places_for(factor, DIGITS)
    return max(places_for(max(abs(factor - 1), _LEAST_CHANGE), _DIGITS_OF_A_CHANGE), _DIGITS_OF_A_CHANGE)


def safely_rounded(factor: Factor, *, up: bool, holds: Callable[[float], bool] = lambda _: True) -> Decimal:
    """Round the end of a factor's interval at which the SLAs are surely met, away from the other end.

    It takes more digits if few would leave the range in which the SLAs hold, or would fail the test `holds`.
    """
    safe = float(factor)
    if factor.interval is not None:
        safe = max(factor.interval) if up else min(factor.interval)
    fewest = _places_that_matter(safe)
    for places in range(fewest, fewest + _MOST_FURTHER_PLACES):
        rounded = to_places(safe, places, up=up)
        low, high = sorted([safe, float(rounded)])
        leaves_the_range = low < factor.holds_to < high
        if not leaves_the_range and holds(float(rounded)):
            return rounded
    return Decimal(repr(safe))


def _percentage(factor: Decimal) -> str:
    return f"{written(100 * abs(factor - 1))}%"


def change_of_load(factor: Decimal) -> str:
    """Finish a sentence about the arrival rates."""
    if factor >= _MULTIPLE:
        return f"can grow to {written(factor)} times what they are"
    if factor > 1:
        return f"can grow by {_percentage(factor)}"
    if factor == 1:
        return "have no room to grow"
    return f"must fall by {_percentage(factor)}"


def change_of_speed(factor: Decimal) -> str:
    """Finish a sentence about the servers."""
    if factor >= _MULTIPLE:
        return f"must be {written(factor)} times as fast"
    if factor > 1:
        return f"must be {_percentage(factor)} faster"
    if factor == 1:
        return "are just fast enough"
    return f"could be {_percentage(factor)} slower"


def _digits_of(factor: float) -> int:
    """A leading 1 says nothing of the change, so it does not count."""
    return DIGITS + (1 <= factor < 2)


def interval_in_words(factor: Factor, today: str) -> str:
    if factor.interval is None:
        return ""
    low, high = factor.interval
    if low == 0 or high == math.inf:
        return " That is safe, and no limit was found beyond it."
    ends = f"{rounded_down(low, _digits_of(low))} to {rounded_up(high, _digits_of(high))} times {today}"
    return f" That is safe: it is the cautious end of the 95% interval, {ends}."


def missed_again(factor: Factor, today: str) -> str:
    """Tell of the other end of the range in which the SLAs hold, if there is one."""
    if not 0 < factor.holds_to < math.inf:
        return ""
    if factor.holds_to < factor:
        return f" Below about {rounded_up(factor.holds_to)} times {today}, an SLA is missed again."
    return f" Above about {rounded_down(factor.holds_to)} times {today}, an SLA is missed again."
