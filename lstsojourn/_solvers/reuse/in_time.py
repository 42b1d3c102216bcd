"""The times of the requests that are answered by a deadline, from those of all served jobs."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ..._core.caching import cached_property
from ..._core.decimals import snap
from ..._core.legendre import NODES, gauss_rule, places, weights_on
from ..._core.numbers import EPS, Floats
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._evaluation.quantiles import quantiles
from ..._transforms.hints import Grade
from ..._transforms.leaves.elementary import cumulative_hazard
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Edges, Reach, union
from ..losses.curve import Curve, nodes_between
from .integrals import checked_mean, cut_at, fit, kinks_of, moment_from_tail, strides_of, value_of, values_of

# The rounding of a few sums and products.
_ROUNDING = 8 * EPS
# These hold the product of two series.
_FINE_NODES, _FINE_WEIGHTS = gauss_rule(2 * NODES.size)


class Derived(Evaluator):
    """A time that is computed from the functions of others, and so has only their absolute accuracy."""

    def __init__(self, sources: Sequence[Evaluator]) -> None:
        self.name = sources[0].name
        self.grade = max(Grade.MATRIX, *(source.grade for source in sources))
        self.worth_tabulating = any(source.worth_tabulating for source in sources)

    @abstractmethod
    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        """Return "pdf", "cdf" or "sf", at the start of the support too."""

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        if kind == "pdf":
            return self.function(kind, t, thorough)
        value, error = self.function("cdf" if kind == "cdf" else "sf", t, thorough)
        value = value.clip(0, 1)
        error = error + _ROUNDING * value
        return logarithm(value, error) if kind == "logsf" else (value, error)

    def evaluate(self, kind: Kind, t: Floats, thorough: bool = True) -> Result:
        """An atom at the start is no surer than any other probability."""
        value, error = super().evaluate(kind, t, thorough)
        low, high = self.support
        at_start = (t == low) & (t < high)
        if at_start.any() and kind != "logsf":
            error[at_start] = self.inside(kind, t[at_start], thorough)[1]
        return value, error

    def at_start(self, kind: Kind) -> float:
        return float(self.inside(kind, np.array([self.support[0]]), thorough=True)[0][0])


def quantiles_through(source: Evaluator, below: Floats, above: Floats) -> Result:
    """Return the quantiles of a source at both its levels, and the absolute errors of those levels."""
    times, relative = quantiles(source, below, above)
    return times, relative * cumulative_hazard(below, above) * above


class Truncated(Derived):
    """A time, given that it is no longer than a limit. An atom at the limit is within it."""

    def __init__(self, whole: Evaluator, limit: float) -> None:
        super().__init__([whole])
        self._whole = whole
        self._within, self._error = value_of(whole, "cdf", limit)
        self._beyond, self._error_beyond = value_of(whole, "sf", limit)
        self.support = whole.support[0], min(whole.support[1], limit)
        self.at_zero = min(whole.at_zero / self._within, 1.0)
        self.has_atoms = whole.has_atoms
        self._moments: dict[int, float] = {}

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        if kind != "sf":
            part, error = self._whole.evaluate(kind, t, thorough)
        elif self._beyond < self._within:  # of two differences, that of the smaller numbers keeps more digits
            sf, error = self._whole.evaluate("sf", t, thorough)
            part = sf - self._beyond
            error = error + self._error_beyond + EPS * self._beyond
        else:
            cdf, error = self._whole.evaluate("cdf", t, thorough)
            part = self._within - cdf
            error = error + self._error + EPS * self._within
        value = part / self._within
        return value, (error + abs(value) * self._error) / self._within

    def edges(self, reach: Reach) -> Edges:
        limit = self.support[1]
        edges = self._whole.edges(reach._replace(horizon=min(reach.horizon, limit), floor=reach.floor * self._within))
        return edges.times_by(lambda t: (t <= limit) / self._within, 1 / self._within)

    def direct_quantiles(self, p: Floats, q: Floats) -> Result:
        times, error = quantiles_through(self._whole, p * self._within, self._beyond + q * self._within)
        error = error + np.minimum(p * self._error, self._error_beyond + q * self._error)
        return times.clip(*self.support), error / (self._within * q * cumulative_hazard(p, q))

    def moment(self, order: int) -> float:
        if order not in self._moments:
            with np.errstate(all="ignore"):
                strides = strides_of(self._whole, self.support[1])
                value, error = moment_from_tail(self, order, cut_at(strides, kinks_of(self._whole, strides[-1])))
            self._moments[order] = checked_mean(f"moment {order} of a time within a timeout", value, error, self.grade)
        return self._moments[order]


def time_left(limit: float, spent: Floats | float) -> Floats:
    """Subtract as decimals do, so that rounding cannot move the difference past an atom."""
    return snap(np.atleast_1d(limit - spent))


class PartInTime(Derived):
    """One of two independent times, given that their sum is within a limit, which has the chance `within`.

    Its law is the part's, weighted by the chance that the rest fits into what is left. The part's density comes from
    series through its survival function, which is known far better. Whatever those series drop between two panels is
    a mass there, so their errors do not add up.
    """

    def __init__(self, part: Evaluator, rest: Evaluator, limit: float, within: float) -> None:
        super().__init__([part, rest])
        if Grade.KINKED <= self.grade < Grade.ROUGH:
            self.grade = Grade.ROUGH
        self._part = part
        self._rest = rest
        self._limit = limit
        self.support = part.support[0], min(part.support[1], time_left(limit, rest.support[0]).item())
        self.has_atoms = part.has_atoms
        strides = strides_of(part, self.support[1])
        of_the_rest = time_left(limit, np.append(kinks_of(rest, limit), strides_of(rest, limit)))
        marks = cut_at(strides, np.append(kinks_of(part, strides[-1]), of_the_rest))
        self._tail = fit(partial(values_of, part, "sf"), fit(self._chance, marks).curve.ends)
        self._ends = ends = self._tail.curve.ends
        chances, chance_errors = self._chance(nodes_between(ends))
        self._density = _weighted_fall(self._tail.curve, Curve.through(ends, chances))
        self._beyond = self._density.integral(from_the_end=True)
        self._masses = self._drops() * self._chance_at_atoms(ends)
        self._total = float(self._density.areas.sum() + self._masses.sum())
        # The total is known by another route, so whatever the panels have missed shows here.
        error = abs(self._total - within) + _ROUNDING * chances.max()
        error += 2 * chances.max() * self._tail.errors.sum() / np.ptp(ends) + chance_errors.max()
        self._error = float(error / self._total)
        self.at_zero = min(part.at_zero * self._chance_at_atoms(np.zeros(1)).item() / self._total, 1.0)

    def _drops(self) -> Floats:
        """Return the probability that lies at each end of a panel."""
        series = self._tail.curve.series
        after = series @ (-1.0) ** np.arange(series.shape[1])
        beyond, _ = value_of(self._part, "sf", self._ends[-1])
        return np.asarray(np.append(1, series.sum(axis=1)) - np.append(after, beyond))

    def _chance(self, t: Floats) -> Result:
        return values_of(self._rest, "cdf", self._limit - t)

    def _chance_at_atoms(self, t: Floats) -> Floats:
        return values_of(self._rest, "cdf", time_left(self._limit, t))[0]

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        chance, chance_error = self._chance(t)
        if kind == "pdf":
            density, error = self._part.evaluate("pdf", t, thorough)
            error = error * chance + density * (chance_error + chance * self._error)
            return density * chance / self._total, error / self._total
        later = np.append(np.cumsum(self._masses[::-1])[::-1], 0)[np.searchsorted(self._ends, t, side="right")]
        sf = (self._beyond.at(t) + later) / self._total
        misfit = (self._tail.errors / np.diff(self._ends))[self._density.panel_of(t)]
        return (sf if kind == "sf" else 1 - sf), self._error + chance * misfit / self._total

    def edges(self, reach: Reach) -> Edges:
        edges = self._part.edges(reach._replace(horizon=min(reach.horizon, self.support[1])))
        return edges.times_by(lambda t: self._chance_at_atoms(t) / self._total, 1 / self._total)

    def moment(self, order: int) -> float:
        ends = self._ends / self._ends[-1]
        t = places(ends[:-1], ends[1:], _FINE_NODES)
        density = self._density.within(np.arange(len(t)), t.T * self._ends[-1]).T
        spread = (weights_on(self._ends[:-1], self._ends[1:], _FINE_WEIGHTS) * density * t**order).sum()
        with np.errstate(over="ignore"):
            value = float(max(spread + self._masses @ ends**order, 0) / self._total * self._ends[-1] ** order)
        return checked_mean(f"moment {order} of a time within a timeout", value, self._error * value, self.grade)

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return min(self._part.scale, sum(self.support) / 2)


def _weighted_fall(tail: Curve, weight: Curve) -> Curve:
    """Return the rate at which one curve falls, times another on the same panels."""
    slopes = legendre.legder(tail.series, axis=1) * 2 / np.diff(tail.ends)[:, None]
    values = legendre.legval(_FINE_NODES, -slopes.T) * legendre.legval(_FINE_NODES, weight.series.T)
    return Curve.through(tail.ends, values)


class Mixed(Derived):
    """The time of a request that is of each class with a given weight."""

    def __init__(self, parts: Sequence[Evaluator], weights: Floats) -> None:
        super().__init__(parts)
        self._parts = list(zip((weights / weights.sum()).tolist(), parts, strict=True))
        self.support = min(part.support[0] for part in parts), max(part.support[1] for part in parts)
        self.at_zero = min(sum(share * part.at_zero for share, part in self._parts), 1.0)
        self.has_atoms = any(part.has_atoms for part in parts)

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        value, error = np.sum([share * np.array(part.evaluate(kind, t, thorough)) for share, part in self._parts], 0)
        return value, error

    def edges(self, reach: Reach) -> Edges:
        return union(part.edges(reach).scaled(share) for share, part in self._parts)

    def moment(self, order: int) -> float:
        return sum(share * part.moment(order) for share, part in self._parts)

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return sum(share * part.scale for share, part in self._parts)
