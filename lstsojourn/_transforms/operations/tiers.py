"""The busy periods of several levels of priority, of which some restart, as the root of one equation.

The busy period of the first n levels at s needs that of the first n - 1 at a point s', and so on up to the top. All
these points share one u. From u, each of them follows from the one above:

    s = s' - sum of rate * (1 - C(s', u)) over level n.

So s is a plain function of u, as it is in Kendall's equation, and the work is linear in the number of classes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Array, Floats
from ..hints import Hints
from ..node import Node
from ..roughness.delay_edges import delayed_edges
from ..roughness.edges import Edges, Reach, union
from ..series import Series
from .combine import mix
from .interruptions import BranchPoint, Interruptions
from .search import FASTEST_DECAY, highest
from .tries import Argument, Restarting, Resumed, Tries

#: The rates and the rules of the classes of one level. Adjacent levels that all resume may count as one.
Tier: TypeAlias = Sequence[tuple[Coefficient, Tries]]

# Where the secant method finds no root or a false one, it starts again after so many steps of the plain iteration.
_SWEEPS = (4, 32, 256, 2048)
# A true root may seem to lie left of its bound by this share of |u|, and by this share of the bound.
_ROUNDING = 1e-9
_BOUND_SLACK = 1e-3


class Reached(NamedTuple):
    """What the level below some tiers sees. The sums are over their classes, each times its rate."""

    point: Argument
    #: The sum of `Passed.positive_lst`.
    positive_returns: Number
    #: The sum of `Passed.work`.
    load: Number
    #: The sum of `Passed.shortfall`.
    shortfall: Number


class _Work(Node):
    """The work of an arbitrary job, as much of it as Kendall's equation asks for. It is no law, but a function of u."""

    def __init__(self, tiers: "Tiers") -> None:
        super().__init__(tiers.ops, *(tries.service for _, tries in tiers.classes))
        self.tiers = tiers
        self.mean = (1 - tiers.spare) / tiers.rate

    def stop_loss(self, s: Number) -> Number:
        return self.tiers.from_u(s)[-1].shortfall / (s * self.ops.number(self.tiers.rate))

    def series(self, order: int) -> Series:
        return Series([self.ops.one, self.mean, *(self.tiers.s_in_u(order) / -self.tiers.rate).terms[2:]])

    @cached_property
    def hints(self) -> Hints:
        hints = Hints(self)
        hints.noise = self.tiers.noise
        return hints


class _Equation(Interruptions):
    """Kendall's equation for tiers. It may have false roots, at which some level's own point is too far left."""

    def __init__(self, tiers: "Tiers") -> None:
        super().__init__(tiers.rate, _Work(tiers))
        self._tiers = tiers

    def s_of(self, u: Number) -> Number:
        return self._tiers.from_u(u)[-1].point.s

    @cached_property
    def branch_point(self) -> BranchPoint:
        def decay_at(depth: Floats) -> Floats:
            path = self._tiers.from_u(0j - depth)
            finite = np.full(depth.shape, True)
            for tier, reached in zip(self._tiers.tiers, path, strict=False):
                for _, tries in tier:
                    finite &= tries.converges(reached.point)
            return np.where(finite, -path[-1].point.s.real, -np.inf)

        if any(tries.doubles_only for _, tries in self._tiers.classes):
            return BranchPoint(0.0, 0.0)
        with np.errstate(all="ignore"):
            depth, decay = highest(decay_at, FASTEST_DECAY * self._mu)
        return BranchPoint(depth, decay) if decay > 0 else BranchPoint(0.0, 0.0)

    @cached_property
    def _leftmost(self) -> list[float]:
        """The point of each level at the branch point."""
        path = self._tiers.from_u(np.array([0j - self.branch_point.depth]))
        return [float(reached.point.s[0].real) * (1 + _BOUND_SLACK) for reached in path]

    def _is_true(self, s: Array, u: Array) -> Array:
        """Each level's own equation has only one root right of its bound."""
        left = s.real < 0
        true = np.isfinite(u)
        for i, reached in enumerate(self._tiers.from_u(u)):
            bound = np.where(left, self._leftmost[i], 0.0) if left.any() else 0.0
            true &= reached.point.s.real >= bound - _ROUNDING * abs(u)
        return true

    def _solve(self, s: Array, u: Array) -> Array:
        roots = super()._solve(s, u)
        pending = np.flatnonzero(s != 0)
        if (s.real < 0).any():
            pending = pending[s[pending].real >= -self.branch_point.decay]
        for sweeps in _SWEEPS:
            pending = pending[~self._is_true(s[pending], roots[pending])]
            if not pending.size:
                return roots
            roots[pending] = super()._solve(s[pending], self._tiers.iterated(s[pending], sweeps))
        roots[pending[~self._is_true(s[pending], roots[pending])]] = np.nan
        return roots

    def _solve_one(self, s: Number, u: Number) -> Number:
        root = super()._solve_one(s, u)
        # Re s is least at each level when s is real. The real root itself is approached from the safe side.
        lowest = self._real_root(s.real) * (1 + _BOUND_SLACK) if s.real < 0 else 0
        if not self.ops.real.isfinite(lowest):
            return root
        bounds = [r.point.s.real for r in self._tiers.from_u(lowest)] if lowest else [0] * (len(self._tiers.tiers) + 1)
        for sweeps in _SWEEPS:
            path = zip(self._tiers.from_u(root)[:-1], bounds, strict=False)
            if all(reached.point.s.real >= bound - _ROUNDING * abs(root) for reached, bound in path):
                return root
            root = super()._solve_one(s, self._tiers.iterated(s, sweeps))
        return self.ops.real.nan


class Tiers:
    """Levels of priority from the top down. Every class has a positive rate, and all keep up."""

    def __init__(self, tiers: Sequence[Tier]) -> None:
        self.tiers = tiers
        self.classes = [member for tier in tiers for member in tier]
        self.ops = self.classes[0][1].ops
        self.rate = sum(rate for rate, _ in self.classes)
        #: The share of time that these jobs leave for others.
        self.spare = 1 - sum(rate * tries.work for rate, tries in self.classes)
        #: The first size of an arbitrary job.
        self.sizes = mix((rate, tries.service) for rate, tries in self.classes)
        self._steps = []
        spare = self.ops.one
        for tier in tiers:
            spare = spare - sum(rate * tries.work for rate, tries in tier)
            self._steps.append(([(self.ops.number(rate), tries) for rate, tries in tier], self.ops.number(spare)))
        self._last: tuple[Number, Reached] | None = None
        self._series: dict[int, Series] = {}
        self._edges: dict[tuple[int, Reach], Edges] = {}

    @cached_property
    def equation(self) -> Interruptions:
        if all(isinstance(tries, Resumed) for _, tries in self.classes):
            return Interruptions(self.rate, self.sizes)
        return _Equation(self)

    @cached_property
    def noise(self) -> float:
        return max(tries.noise for _, tries in self.classes) + EPS * len(self.tiers)

    def from_u(self, u: Number) -> list[Reached]:
        """Return what each level sees, and then the level below them all."""
        zero = 0 * u
        path = [Reached(Argument(u, u, zero, zero), zero, zero, zero)]
        at_zero = 0
        for classes, spare in self._steps:
            point, returns, load, shortfall = path[-1]
            for rate, tries in classes:
                passed = tries.at(point)
                returns = returns + passed.positive_lst * rate
                load = load + passed.work * rate
                shortfall = shortfall + passed.shortfall * rate
                at_zero += tries.service.at_zero * rate
            below = Argument(u * (shortfall + spare), u, u * load, returns + at_zero)
            path.append(Reached(below, returns, load, shortfall))
        return path

    def iterated(self, s: Number, sweeps: int) -> Number:
        """Return u from the busy periods of at most so many generations of jobs, which is slow but sure."""
        returns = [0 * s for _ in self.tiers]
        rates = [sum(rate for rate, _ in classes) for classes, _ in self._steps]
        for _ in range(sweeps):
            u = s + sum(rates) - sum(returns)
            for i, (classes, _) in enumerate(self._steps):
                above = sum(returns[:i], 0 * s)
                gap = sum(rates[:i]) - above
                point = Argument(u - gap, u, gap, above)
                found = sum((tries.at(point).positive_lst + tries.service.at_zero) * rate for rate, tries in classes)
                u = u + returns[i] - found
                returns[i] = found
        return s + sum(rates) - sum(returns)

    def at(self, s: Number) -> Reached:
        """Return what the level below sees at s. The parts of one tree all ask for the same s, so the last is kept."""
        last = self._last
        if last is not None and np.array_equal(last[0], s):
            return last[1]
        # At 0 itself, the ratios that stand for moments would be 0 / 0.
        nearly_zero = self.ops.eps**2 * self.ops.number(self.rate * self.spare**2)
        moved = np.where(s == 0, nearly_zero, s) if self.ops.vectorised else s or nearly_zero
        reached = self.from_u(moved * self.equation.stretch(moved))[-1]
        reached = reached._replace(point=reached.point._replace(s=moved))
        self._last = (s.copy() if self.ops.vectorised else s, reached)
        return reached

    def s_in_u(self, order: int) -> Series:
        """Return -s as a series in -u."""
        if order not in self._series:
            one = self.ops.one
            s = Series([0 * one, one, *[0 * one] * (order - 1)])
            for tier in self.tiers:
                later = [Series([0 * one, *tries.series(s).terms[1:]]) * rate for rate, tries in tier]
                s = s - sum(later[1:], later[0])
            self._series[order] = s
        return self._series[order]

    def _edges_of_tier(self, count: int, reach: Reach) -> Edges:
        """Return the edges of the completion time of an arbitrary job of the tier below the first few."""
        if (count, reach) not in self._edges:
            tier = self.tiers[count]
            total = sum(rate for rate, _ in tier)
            parts = (self.completion_edges(tries, reach, count).scaled(float(rate / total)) for rate, tries in tier)
            self._edges[count, reach] = union(parts)
        return self._edges[count, reach]

    def _delayed(self, work: Edges, tiers: range, reach: Reach) -> Edges:
        for i in tiers:
            rate = float(sum(rate for rate, _ in self.tiers[i]))
            service = self._edges_of_tier(i, reach)
            # What an interruption lacks counts once for each that the work itself meets. A looser bound would compound.
            lost = service.lost * rate * float(work.atoms.times @ work.atoms.sizes)
            work = union([delayed_edges(work, rate, Edges(service.combs), reach), Edges({}, lost)])
        return work

    def _starts(self, count: int, reach: Reach) -> Iterator[Edges]:
        total = sum(rate for tier in self.tiers[:count] for rate, _ in tier)
        for i, tier in enumerate(self.tiers[:count]):
            share = float(sum(rate for rate, _ in tier) / total)
            yield self._delayed(self._edges_of_tier(i, reach), range(i, count), reach).scaled(share)

    def busy_period_edges(self, reach: Reach, count: int) -> Edges:
        """Return the edges of the busy period of the first few tiers."""
        if (-count, reach) not in self._edges:
            self._edges[-count, reach] = union(self._starts(count, reach))
        return self._edges[-count, reach]

    def completion_edges(self, tries: Tries, reach: Reach, count: int) -> Edges:
        """Return the edges of a completion time below the first few tiers."""
        if isinstance(tries, Restarting):
            return tries.edges(self.busy_period_edges(reach, count), reach)
        return self._delayed(tries.service.hints.edges(reach), range(count), reach)
