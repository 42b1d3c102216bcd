"""The time until so many of some independent calls are answered: an order statistic."""

import math

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import EPS, Floats
from ..._evaluation.evaluator import Evaluator, Result
from ..._evaluation.route import Route
from ..._transforms.leaves.elementary import cumulative_hazard
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Comb, Edges, Reach
from .in_time import Derived, quantiles_through
from .integrals import checked_mean, cut_at, kinks_of, moment_from_tail, strides_of, value_of

# The relative error of SciPy's incomplete beta function, for each call.
_ROUNDING = 4 * EPS


class Ranked(Derived):
    """The level that one call's CDF has reached at that time has a beta distribution."""

    def __init__(self, one: Evaluator, calls: int, needed: int) -> None:
        super().__init__([one])
        self._one = one
        self._calls = calls
        self._needed = needed
        #: The request is late if so many calls are.
        self._late = calls - needed + 1
        self.support = one.support
        self.has_atoms = one.has_atoms
        self.at_zero = float(self._of_one("cdf", np.array(one.at_zero)))
        self._moments: dict[int, float] = {}

    def _of_one(self, kind: Kind, level: Floats) -> Floats:
        """Return "cdf" or "sf" from that of one call, or for "pdf" the slope of the CDF in that of one call."""
        from scipy.stats import beta

        level = level.clip(0, 1)
        if kind == "sf":
            return np.asarray(beta.cdf(level, self._late, self._needed))
        return np.asarray(getattr(beta, kind)(level, self._needed, self._late))

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        level, error = self._one.evaluate("sf" if kind == "sf" else "cdf", t, thorough)
        error = error + EPS * level
        value = self._of_one(kind, level)
        moved = [abs(self._of_one(kind, level + sign * error) - value) for sign in (-1, 1)]
        error = np.maximum(*moved) + _ROUNDING * self._calls * value
        if kind != "pdf":
            return value, error
        density, density_error = self._one.evaluate("pdf", t, thorough)
        return value * density, error * density + value * density_error

    def edges(self, reach: Reach) -> Edges:
        edges = self._one.edges(reach._replace(floor=reach.floor / self._calls))
        combs = {}
        for order, (times, sizes) in edges.combs.items():
            level = self._one.evaluate("cdf", times)[0]
            if order:
                combs[order] = Comb(times, sizes * self._of_one("pdf", level))
            else:
                combs[order] = Comb(times, self._of_one("cdf", level) - self._of_one("cdf", level - sizes))
        return Edges(combs, edges.lost * self._calls)

    def direct_quantiles(self, p: Floats, q: Floats) -> Result:
        from scipy.special import betainccinv, betaincinv

        is_early = p < q
        shape = self._needed, self._late
        below = np.where(is_early, betaincinv(*shape, p), betainccinv(*shape, q))
        above = np.where(is_early, betainccinv(*shape[::-1], p), betaincinv(*shape[::-1], q))
        times, error = quantiles_through(self._one, below, above)
        return times, error * self._of_one("pdf", below) / (q * cumulative_hazard(p, q))

    def _is_infinite(self, order: int) -> bool:
        """The tail is that of one call, to the power of the calls that must be late."""
        if isinstance(self._one, Route):
            return order >= self._late * self._one.node.moment_limit
        return self._one.moment(max(order // self._late, 1)) == math.inf and order >= self._late

    def moment(self, order: int) -> float:
        if self._is_infinite(order):
            return math.inf
        if order not in self._moments:
            with np.errstate(all="ignore"):
                strides = strides_of(self._one, math.inf)
                end = strides[-1]
                value, error = moment_from_tail(self, order, cut_at(strides, kinks_of(self._one, end)))
                error += order * end**order * value_of(self, "sf", end)[0]  # about what a power tail leaves
            self._moments[order] = checked_mean(f"moment {order} of a fan-out", value, error, self.grade)
        return self._moments[order]

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return self._one.scale
