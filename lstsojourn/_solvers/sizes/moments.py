"""The moments of a time: each size's own series, mixed over the sizes."""

import math

import numpy as np

from ..._core.numbers import Floats
from ..._transforms.series import Series
from .march import Mixer, Wanted
from .measure import Cells, Sizes
from .rules import Meets, Rule


def _exp(series: Series) -> Series:
    return Series([1 / math.factorial(k) for k in range(len(series))]).compose(series)


def _constant(value: Floats | float, order: int) -> Series:
    return Series([value, *[0.0] * order])


def _by_size(sizes: Sizes, cells: Cells, rule: Rule, time: str, whole: list[float], order: int) -> Series:
    """Return the series of each node's time, in mean sizes. `whole` has the rate of each power of a size."""
    unit = sizes.unit
    x = cells.x / unit
    powers = [x**k / math.factorial(k) for k in range(1, order + 2)]
    smaller = [cells.before(cells.rates * power) * unit for power in powers]
    up_to = [part + cells.ties * unit * power for part, power in zip(smaller, powers, strict=True)]
    capped = [part + cells.above * unit * power for part, power in zip(up_to, powers, strict=True)]
    if rule.is_capped:
        first = waited_for = capped
    else:
        first = smaller
        waited_for = up_to
    # This is -u, as a series in -s.
    stretched = Series([0 * x, 1 - first[0], *(-part for part in first[1:order])]).revert()
    extra = Series([0 * x, 1 - stretched[1], *(-term for term in stretched.terms[2:])])
    larger = [rate / math.factorial(k) - part for k, (rate, part) in enumerate(zip(whole, up_to, strict=False), 1)]
    meets = Meets(
        idle=sizes.idle,
        idle_up_to=_constant(1 - up_to[0], order),
        idle_if_capped=_constant(1 - capped[0], order),
        rate_above=cells.above * unit,
        own=Series(powers).compose(stretched),
        spare=1 - Series(waited_for).compose(stretched),
        larger=lambda: Series(larger).compose(stretched),
        held_up=extra * x,
        held_up_as_it_shrinks=Series([cells.along(term) / unit for term in extra.terms]),
    )
    if time == "waiting":
        return rule.before(meets)
    served = _exp(Series([0 * x, x, *[0 * x] * (order - 1)]) - rule.delay(meets))
    if time == "sojourn":
        return rule.before(meets) * served
    return served


def moment(
    sizes: Sizes, mixer: Mixer, wanted: Wanted, shares: Floats, whole: list[float], order: int, has_power_tail: bool
) -> float:
    """Return a finite moment of the classes mixed by `shares`. `sizes` may follow the tails further than the mixer."""
    cells = sizes.cells(sizes.ends_up_to(wanted.size), sizes.order)
    chosen = slice(None) if wanted.size is None else slice(-1, None)
    with np.errstate(all="ignore"):
        if mixer.sharing is None:
            terms = _by_size(sizes, cells, mixer.rule, wanted.time, whole, order)[order][chosen]
        else:
            terms = mixer.sharing.moments(cells.x[chosen], order, sizes.unit)[order]
        if wanted.size is None:
            masses = shares @ cells.masses
            terms = np.where(masses != 0, masses * terms, 0)
        total = cells.total(terms, has_power_tail)
        return float(total * math.factorial(order) * np.float64(sizes.unit) ** order)
