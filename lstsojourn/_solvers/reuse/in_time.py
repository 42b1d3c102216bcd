"""The times of the requests that are answered by a deadline, from those of all served jobs."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._core.caching import cached_property
from ..._core.decimals import snap
from ..._core.numbers import EPS, Floats
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._evaluation.quantiles import list_atoms, quantiles
from ..._transforms.hints import Grade
from ..._transforms.leaves.elementary import cumulative_hazard
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Comb, Edges, Reach, union
from ..losses.curve import nodes_between, weights_between
from .integrals import checked_mean, cut_at, fit, kinks_of, moment_from_tail, strides_of, value_of, values_of

# The rounding of a few sums and products.
_ROUNDING = 8 * EPS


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


class PartInTime(Derived):
    """One of two independent times, given that their sum is within a limit, which has the chance `within`."""

    def __init__(self, part: Evaluator, rest: Evaluator, limit: float, within: float) -> None:
        super().__init__([part, rest])
        self._part = part
        self._rest = rest
        self._limit = limit
        low = part.support[0]
        longest = float(snap(np.array([limit - rest.support[0]]))[0])
        self.support = low, max(min(part.support[1], longest), low)
        self.has_atoms = part.has_atoms
        strides = strides_of(part, self.support[1])
        kinks = np.concatenate(
            [kinks_of(part, strides[-1]), limit - kinks_of(rest, limit), limit - strides_of(rest, limit)]
        )
        self._density = fit(self._joint_density, cut_at(strides, kinks))
        times, masses = list_atoms(part, strides[-1])
        chances, errors = self._leaves_time(times)
        self._atoms = Comb(times, masses * chances)
        self._total = self._density.area + float(self._atoms.sizes.sum())
        # The total is known by another route, so whatever the panels have missed shows here.
        self._error = float(self._density.errors.sum() + masses @ errors + abs(self._total - within)) / self._total
        self.at_zero = min(float(self._atoms.sizes[times == 0].sum()) / self._total, 1.0)
        self._beyond = self._density.curve.integral(from_the_end=True)

    def _leaves_time(self, t: Floats) -> Result:
        """Return the chance that the rest fits into what is left. Rounding must not move that past an atom."""
        return values_of(self._rest, "cdf", snap(self._limit - t))

    def _joint_density(self, t: Floats) -> Result:
        density, density_error = values_of(self._part, "pdf", t)
        chance, chance_error = values_of(self._rest, "cdf", self._limit - t)
        return density * chance, density_error * chance + density * chance_error

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        if kind == "pdf":
            density, error = self._joint_density(t)
            return density / self._total, (error + density * self._error) / self._total
        times, masses = self._atoms
        later_atoms = np.append(np.cumsum(masses[::-1])[::-1], 0)[np.searchsorted(times, t, side="right")]
        sf = (self._beyond.at(t) + later_atoms) / self._total
        return (sf if kind == "sf" else 1 - sf), np.full(t.size, self._error + _ROUNDING)

    def edges(self, reach: Reach) -> Edges:
        edges = self._part.edges(reach._replace(horizon=min(reach.horizon, self.support[1])))
        return edges.times_by(lambda t: self._leaves_time(t)[0] / self._total, 1 / self._total)

    def moment(self, order: int) -> float:
        curve = self._density.curve
        t = nodes_between(curve.ends)
        with np.errstate(over="ignore", invalid="ignore"):
            terms = np.nan_to_num(weights_between(curve.ends) * curve.at(t) * t**order, posinf=np.inf)
            value = max(float(terms.sum() + self._atoms.sizes @ self._atoms.times**order) / self._total, 0.0)
        return checked_mean(f"moment {order} of a time within a timeout", value, self._error * value, self.grade)

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return min(self._part.scale, sum(self.support) / 2)


class Mixed(Derived):
    """The time of a request that is of each class with a given weight."""

    def __init__(self, parts: Sequence[Evaluator], weights: Floats) -> None:
        super().__init__(parts)
        self._parts = list(zip((weights / weights.sum()).tolist(), parts, strict=True))
        self.support = min(part.support[0] for part in parts), max(part.support[1] for part in parts)
        self.at_zero = min(sum(share * part.at_zero for share, part in self._parts), 1.0)
        self.has_atoms = any(part.has_atoms for part in parts)

    def function(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        value, error = sum(share * np.array(part.evaluate(kind, t, thorough)) for share, part in self._parts)
        return value, error

    def edges(self, reach: Reach) -> Edges:
        return union(part.edges(reach).scaled(share) for share, part in self._parts)

    def moment(self, order: int) -> float:
        return sum(share * part.moment(order) for share, part in self._parts)

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return sum(share * part.scale for share, part in self._parts)
