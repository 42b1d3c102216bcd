"""Factors on the arrival rates where restarts lose work, so that the load is not in proportion to them."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from fractions import Fraction

from .._description.description import Description
from .._description.restarts import RESAMPLE
from .._description.stretch import wears_out

# New sizes can make a class keep up only between two loads. The last such stretch is looked for in steps of this ratio,
# and after so many of them in longer ones, down to a load that no search tries.
_SHORT_STEP = 0.9
_SHORT_STEPS = 40
_LONG_STEP = 0.25
_LONG_STEPS = 30
# Where new sizes may shorten the work without limit, the factor is doubled at most this often.
_MOST_DOUBLINGS = 40
_HALVINGS = 60


def _at(description: Description, factor: float, scaled: Collection[int]) -> Description:
    classes = list(description.classes)
    for k in scaled:
        classes[k] = classes[k]._replace(rate=classes[k].rate * Fraction(factor))
    return replace(description, classes=tuple(classes))


def _last_that(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if holds(middle):
            inside = middle
        else:
            outside = middle
    return inside


def _largest_that(holds: Callable[[float], bool], start: float) -> float:
    """Return the largest factor below `start` at which something holds, or 0 if there is none."""
    outside = start
    for step in [_SHORT_STEP] * _SHORT_STEPS + [_LONG_STEP] * _LONG_STEPS:
        if holds(step * outside):
            return _last_that(holds, step * outside, outside)
        outside *= step
    return 0.0


def _beyond(holds: Callable[[float], bool], start: float) -> float:
    for _ in range(_MOST_DOUBLINGS):
        if not holds(start):
            break
        start *= 2
    return start


def saturation_with_restarts(description: Description, scaled: Collection[int], level: float) -> float:
    """Return the largest factor on some classes at which the formulas let a level keep up. Some must be down to it."""
    classes = description.classes
    down_to_it = [k for k, own in enumerate(description.levels) if own <= level]
    last = max(down_to_it, key=lambda k: (classes[k].level, classes[k].rate))

    def keeps_up(factor: float) -> bool:
        return _at(description, factor, scaled).keeps_up(last)

    growing = [k for k in down_to_it if k in scaled and description.lasting_share(k)]
    loads = {k: float(description.useful_loads[k]) * description.lasting_share(k) for k in growing}
    may_shrink = [k for k in growing if classes[k].on_preemption == RESAMPLE and not wears_out(classes[k].service)]
    firm = sum(load for k, load in loads.items() if k not in may_shrink)
    if firm:
        return _largest_that(keeps_up, 1 / firm)
    return _largest_that(keeps_up, _beyond(keeps_up, 1 / sum(loads.values())))


def factor_for_load(description: Description, load: float) -> float:
    """Return the factor on all arrival rates that gives a load. If none does, it gives that load without lost work."""
    plain = load / description.useful_load
    if not description.has_restarts or description.has_users or description.has_an_end:
        return plain

    def is_below(factor: float) -> bool:
        return _at(description, factor, range(len(description.classes))).load <= load

    found = _largest_that(is_below, _beyond(is_below, plain))
    reached = _at(description, found, range(len(description.classes))).load
    return found if math.isclose(reached, load, rel_tol=1e-6) else plain
