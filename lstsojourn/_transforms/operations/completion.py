"""The nodes for restarts: the completion time of a job below some tiers, and the busy period of those tiers."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Floats
from ..hints import Grade, Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple
from ..series import Series
from .delay import delayed_ripples
from .search import last_before
from .tiers import Tiers
from .tries import Tries

# The rounding of a load shifts a whole distribution, so inversion does not magnify it as it does other noise.
_SMOOTH_SHARE = 0.01


class _Interrupted(Node):
    """A time that the jobs of some tiers prolong. `spare` is the share of time that its own level leaves."""

    def __init__(self, first: Node, rules: Sequence[Tries], tiers: Tiers, spare: Coefficient) -> None:
        super().__init__(tiers.ops, first, tiers.sizes)
        self.tiers = tiers
        self.rules = [*rules, *(tries for _, tries in tiers.classes)]
        self.spare = spare
        self.at_zero = first.at_zero
        self._left = self.ops.number(tiers.spare)

    def _with_mean(self, s: Number, survival: Number) -> Number:
        """The tiers take a point near 0 for 0 itself, and with a power tail no point is near enough."""
        mean = self.ops.number(self.mean)
        if self.ops.vectorised:
            return np.where(s == 0, mean, survival)
        return survival if s else mean

    def sample(self, rng: np.random.Generator, size: int) -> None:
        return None

    @cached_property
    def moment_limit(self) -> float:
        return min(tries.moment_limit for tries in self.rules)

    @cached_property
    def doubles_only(self) -> bool:
        return super().doubles_only or any(tries.doubles_only for tries in self.rules)


class _InterruptedHints(Hints):
    node: _Interrupted
    continues = False
    real_singularities = False

    @cached_property
    def has_atoms(self) -> bool:
        return self.children[0].has_atoms

    @cached_property
    def grade(self) -> Grade:
        return max(super().grade, *(tries.grade for tries in self.node.rules))

    @cached_property
    def noise(self) -> float:
        noise = max(self.node.tiers.noise, self.node.rules[0].noise) + EPS
        return noise * (1 + _SMOOTH_SHARE / float(self.node.spare))

    @cached_property
    def bias(self) -> float:
        return max(tries.bias for tries in self.node.rules) / float(self.node.tiers.spare)

    @cached_property
    def ripples(self) -> list[Ripple]:
        """A failed try only blurs a ripple, so those that there would be without restarts are a bound."""
        tiers = self.node.tiers
        return delayed_ripples(self.children[0], tiers.sizes, float(tiers.rate), float(tiers.spare), self)


class Completion(_Interrupted):
    """The time from a job's first start to its end."""

    def __init__(self, tries: Tries, tiers: Tiers, spare: Coefficient) -> None:
        super().__init__(tries.service, [tries], tiers, spare)
        self.tries = tries

    def transform(self, s: Number) -> Transforms:
        point, _, _, shortfall = self.tiers.at(s)
        passed = self.tries.at(point)
        stretch = point.u / point.s
        stop_loss = None
        if passed.shortfall is not None:
            stop_loss = (shortfall * self.ops.number(self.mean) + passed.shortfall) * stretch / point.s
        return Transforms(passed.positive_lst, self._with_mean(s, passed.work * stretch), stop_loss)

    def series(self, order: int) -> Series:
        return self.tries.series(self.tiers.s_in_u(order)).compose(self.tiers.equation.series(order))

    @cached_property
    def mean(self) -> Coefficient:
        return self.tries.work / self.tiers.spare

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.tries.earliest(self.tiers.sizes.support[0]), math.inf

    @cached_property
    def hints(self) -> Hints:
        return _CompletionHints(self)


class _CompletionHints(_InterruptedHints):
    node: Completion

    def edges(self, reach: Reach) -> Edges:
        tiers = self.node.tiers
        return tiers.completion_edges(self.node.tries, reach, len(tiers.tiers))

    @cached_property
    def decay(self) -> float:
        """The first singularity is the branch point of u(s), unless the job's own tries diverge before it."""
        tiers = self.node.tiers
        depth, decay = tiers.equation.branch_point
        if not decay:
            return 0.0

        def diverges(x: Floats) -> Floats:
            return np.where(self.node.tries.converges(tiers.from_u(0j - x)[-1].point), -1.0, 1.0)

        with np.errstate(all="ignore"):
            last = last_before(diverges, depth)
        return min(decay, -float(tiers.equation.s_of(np.array([0j - last]))[0].real)) if last else 0.0


class BusyPeriod(_Interrupted):
    """The time from an arrival of any class of the tiers, when none is present, until none is present again."""

    def __init__(self, tiers: Tiers) -> None:
        super().__init__(tiers.sizes, [], tiers, tiers.spare)
        self._gap = self.ops.number(1 / tiers.rate)

    def transform(self, s: Number) -> Transforms:
        point, returns, load, shortfall = self.tiers.at(s)
        factor = point.u / point.s * self._gap
        survival = self._with_mean(s, load * factor)
        return Transforms(returns * self._gap, survival, shortfall * factor / (point.s * self._left))

    def series(self, order: int) -> Series:
        later = self.tiers.equation.series(order) / self.tiers.rate
        return Series([self.ops.one, self.mean, *later.terms[2:]])

    @cached_property
    def mean(self) -> Coefficient:
        return (1 - self.tiers.spare) / (self.tiers.rate * self.tiers.spare)

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.tiers.sizes.support[0], math.inf

    @cached_property
    def hints(self) -> Hints:
        return _BusyPeriodHints(self)


class _BusyPeriodHints(_InterruptedHints):
    def edges(self, reach: Reach) -> Edges:
        tiers = self.node.tiers
        return tiers.busy_period_edges(reach, len(tiers.tiers))

    @cached_property
    def decay(self) -> float:
        return self.node.tiers.equation.branch_point.decay
