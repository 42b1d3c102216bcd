"""The wait under accumulating priority (Stanford, Taylor and Ziedins, 2014).

It is the wait under non-preemptive priority, with two changes. Only a share of the steeper jobs overtake. And a
gentler job in service went first because of the priority that it had gained, so the wait also has a *lag*: the time in
which the waiting job's own slope gains as much. That is the gentler class's own wait, times the ratio of the slopes.
"""

import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number
from ..._core.caching import cached_property
from ..._core.numbers import EPS
from ..._core.symbols import names_in
from ..hints import Hints
from ..leaves.elementary import add_transforms
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple
from ..series import Series
from .combine import add, is_zero, mix
from .delay import delay
from .interruptions import Interruptions

# Exact moments would grow longer with each tier, so they are cut to this many bits.
_BITS_OF_A_MOMENT = 200
#: With more symbols than this, a moment of many tiers is far longer when it is multiplied out.
FEW_SYMBOLS = 2
# A lag below this share of the time that it moves leaves its kinks sharp, and shifts no more probability than that.
_INSTANT = 1e-10


class Obstacle(NamedTuple):
    """Something that a job cannot interrupt: the share of time that it takes, and what an arrival finds left of it."""

    share: Coefficient
    rest: Node


class Tier:
    """The classes that have one positive slope, and what their wait is made of.

    `backlog` is the work of this tier and the steeper ones. `opening` is what the server does while no job that ages
    is there, and `gentler` has the services of the tiers below, from the gentlest up.
    """

    def __init__(
        self,
        slope: Coefficient,
        backlog: Node,
        overtakers: Interruptions | None,
        opening: Obstacle,
        gentler: Sequence[Obstacle],
    ) -> None:
        self.ops = backlog.ops
        self.slope = slope
        self.backlog = backlog
        self.overtakers = overtakers
        total = sum(obstacle.share for obstacle in (opening, *gentler))
        self.opening = Obstacle(opening.share / total, opening.rest)
        self.gentler = [Obstacle(share / total, rest) for share, rest in gentler]
        self._unobstructed = self.ops.number(self.opening.share) * opening.rest.at_zero
        self.at_zero = backlog.at_zero * self._unobstructed

    def without_lags(self, gentler: Sequence[Obstacle]) -> Node:
        """Return the wait behind some obstacles, if they brought no lag."""
        return delay(add(mix([self.opening, *gentler]), self.backlog), self.overtakers)

    @cached_property
    def unlagged(self) -> Node:
        return self.without_lags(self.gentler)

    @cached_property
    def _weights(self) -> list[Number]:
        return [self.ops.number(obstacle.share) for obstacle in (self.opening, *self.gentler)]

    def transform(self, s: Number, lags: Sequence[Transforms]) -> Transforms:
        stretch = 1 if self.overtakers is None else self.overtakers.stretch(s)
        u = s * stretch

        def delayed(work: Node) -> Transforms:
            values = work.transform(u)
            return Transforms(values.positive_lst, values.survival * stretch)

        # Every class finds a free server equally often, so each lag is 0 as often as this wait is.
        parts = [delayed(self.opening.rest)]
        for lag, (_, rest) in zip(lags, self.gentler, strict=True):
            parts.append(add_transforms(lag, delayed(rest), self.at_zero))
        obstacle = Transforms(
            sum(part.positive_lst * weight for part, weight in zip(parts, self._weights, strict=True)),
            sum(part.survival * weight for part, weight in zip(parts, self._weights, strict=True)),
        )
        if is_zero(self.backlog):
            return obstacle
        return add_transforms(obstacle, delayed(self.backlog), self._unobstructed, self.backlog.at_zero)

    def _tidied(self, series: Series) -> Series:
        """In symbols, let the weights of merged classes cancel."""
        if not self.ops.symbolic:
            return series
        return Series([self.ops.real.together(term) for term in series.terms])

    def series(self, order: int, lags: Sequence[Series]) -> Series:
        u = None if self.overtakers is None else self._tidied(self.overtakers.series(order))

        def delayed(work: Node) -> Series:
            found = self._tidied(work.series(order))
            return found if u is None else found.compose(u)

        parts = [delayed(self.opening.rest) * self.opening.share]
        parts += [lag * delayed(rest) * share for lag, (share, rest) in zip(lags, self.gentler, strict=True)]
        return reduce(operator.add, parts) * delayed(self.backlog)


def _shortened(term: Coefficient, ops: Arithmetic) -> Coefficient:
    if ops.symbolic:
        return ops.real.factor(term) if len(names_in([term])) <= FEW_SYMBOLS else term
    if not isinstance(term, Fraction) or term.denominator.bit_length() <= _BITS_OF_A_MOMENT:
        return term
    size = term.numerator.bit_length() - term.denominator.bit_length()
    unit = Fraction(2) ** (size - _BITS_OF_A_MOMENT)
    return round(term / unit) * unit


class AgedWait(Node):
    """The wait of a tier, given those of the gentler tiers from the gentlest up.

    As children, those waits would be reached by exponentially many paths. So the children are the waits without their
    lags, and one pass from the gentlest tier up evaluates each wait once.
    """

    def __init__(self, tier: Tier, gentler: Sequence["AgedWait"]) -> None:
        self.tier = tier
        self.gentler = tuple(gentler)
        self.tiers = [*(wait.tier for wait in gentler), tier]
        super().__init__(tier.ops, *(each.unlagged for each in self.tiers))
        self.at_zero = tier.at_zero
        #: The slope of each tier, in units of this one's.
        self.ratios = [tier.ops.exact(each.slope / tier.slope) for each in self.tiers]
        self._ratios = [tier.ops.number(ratio) for ratio in self.ratios]
        self._series: dict[int, Series] = {}

    def transform(self, s: Number) -> Transforms:
        found: list[Transforms] = []
        for tier, ratio, wait in zip(self.tiers, self._ratios, (*self.gentler, self), strict=True):
            lags = [
                Transforms(values.positive_lst, values.survival * factor)
                for values, factor in zip(found, wait._ratios, strict=False)  # noqa: SLF001
            ]
            found.append(tier.transform(s * ratio, lags))
        return found[-1]

    def series(self, order: int) -> Series:
        if order not in self._series:
            lags = [
                Series([term * ratio**n for n, term in enumerate(wait.series(order).terms)])
                for wait, ratio in zip(self.gentler, self.ratios, strict=False)
            ]
            terms = self.tier.series(order, lags).terms
            self._series[order] = Series([_shortened(term, self.ops) for term in terms])
        return self._series[order]

    def sample(self, rng: np.random.Generator, size: int) -> None:
        return None

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, max(child.support[1] for child in self.children)

    @cached_property
    def hints(self) -> Hints:
        return _AgedHints(self)


class _AgedHints(Hints):
    node: AgedWait

    def __init__(self, node: AgedWait) -> None:
        super().__init__(node)
        self._scaled = list(zip(self.children, map(float, node.ratios), strict=True))

    def _chance_of_no_lag(self, i: int, reach: Reach) -> Fraction:
        """Return the chance that the lag behind gentler tier i is 0, or too short for any series to see."""
        node = self.node
        wait = node.gentler[i]
        span = min(node.tier.gentler[i].rest.scale, reach.horizon)
        if wait.moment_limit > 1 and wait.mean * node.ratios[i] < _INSTANT * span:
            return Fraction(1)
        return Fraction(wait.at_zero)

    def edges(self, reach: Reach) -> Edges:
        """A positive lag has a density, and so has the rest of a service. Their sum is smooth enough to leave."""
        tier = self.node.tier
        sharp = [
            Obstacle(share * self._chance_of_no_lag(i, reach), rest) for i, (share, rest) in enumerate(tier.gentler)
        ]
        chance = tier.opening.share + sum(obstacle.share for obstacle in sharp)
        return tier.without_lags(sharp).hints.edges(reach).scaled(float(chance))

    @cached_property
    def decay(self) -> float:
        return min(hints.decay / ratio for hints, ratio in self._scaled)

    @cached_property
    def noise(self) -> float:
        return super().noise + EPS * len(self.children)

    @cached_property
    def bias(self) -> float:
        return sum(hints.bias for hints in self.children)

    @cached_property
    def ripples(self) -> list[Ripple]:
        return [
            Ripple(frequency / ratio, lifetime * ratio, horizon * ratio)
            for hints, ratio in self._scaled
            for frequency, lifetime, horizon in hints.ripples
        ]
