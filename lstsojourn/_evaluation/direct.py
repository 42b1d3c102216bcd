"""Routes that invert nothing themselves: formulas, shifts and mixtures."""

import numpy as np

from .._core.decimals import snap
from .._core.numbers import EPS, Floats
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .._transforms.operations.combine import Mixture
from .._transforms.roughness.edges import Edges, union
from .evaluator import Recipe, Result, logarithm
from .kinked import TAIL_ACCURACY
from .promise import ABSOLUTE, allowed_error
from .quantiles import quantiles
from .route import Route


class ClosedForm(Route):
    """A law with formulas for its functions."""

    name = "closed form"

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self.worth_tabulating = self.hints.formula_is_dear

    def rough_quantiles(self, hazard: Floats) -> None:
        """A sketch from the transform costs more than the formula."""

    def direct_quantiles(self, p: Floats, q: Floats) -> Result | None:
        times = self.node.closed_quantile(p, q)
        if times is None:
            return None
        return times, np.zeros(p.size)

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        value = self.node.closed_form(kind, t)
        size = np.nan_to_num(abs(value), posinf=0.0)
        # A value of the form exp(-x) inherits the rounding of x.
        exponent = 0 if kind == "logsf" else abs(np.log(size + 1e-320))
        return value, self.hints.formula_noise * (8 + exponent) * size + self._least_error(kind, value)

    def _least_error(self, kind: Kind, value: Floats) -> Floats | float:
        """Return what the formula's absolute error in a probability does to a value."""
        floor = self.hints.formula_floor
        if not floor or kind == "pdf":
            return 0.0
        if kind == "logsf":
            return floor * np.exp(-value)
        return floor


class Shifted(Route):
    """A fixed time plus another time. Inverting the second alone leaves its first kink at 0, where it does no harm."""

    def __init__(self, node: Node, recipe: Recipe, rest: Route) -> None:
        super().__init__(node, recipe)
        self.rest = rest
        self.name = rest.name
        self.worth_tabulating = rest.worth_tabulating
        self._shift = node.children[0].support[0]

    def direct_quantiles(self, p: Floats, q: Floats) -> Result:
        times, error = quantiles(self.rest, p, q)
        return np.where(times == self.rest.support[0], self.support[0], times + self._shift), error

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        since = t - self._shift
        if kind == "pdf":  # the density may jump, so rounding must not move t across a kink
            since = snap(since, t)
        both, errors = self.rest.evaluate(kind, np.concatenate([since, since + EPS * t]), thorough)
        value, nudged = np.split(both, 2)
        if kind == "pdf":
            return value, errors[: t.size]
        moved = np.nan_to_num(abs(nudged - value), posinf=0.0)  # what the rounding of the subtraction can do
        return value, errors[: t.size] + moved


class FewShifts(Route):
    """One of a few fixed times plus another time.

    If that one is short, it only blurs each fixed time into a steep step, which no series over the sum could follow.
    Inverted alone it has windows of its own scale, and they serve every shift.
    """

    def __init__(self, node: Node, recipe: Recipe, shifts: Floats, masses: Floats, rest: Route) -> None:
        super().__init__(node, recipe)
        self.rest = rest
        self.name = rest.name
        self._shifts = shifts[:, None]
        self._masses = masses

    def _terms(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        """Evaluate the other time. For a logarithm return its tail, but ask for no more digits than a logarithm has."""
        value, error = self.rest.evaluate(kind, t, thorough)
        if kind != "logsf":
            return value, error
        # With an infinite error, the value is the logarithm of about half of a bound.
        return np.exp(value), np.exp(value) * np.where(error < np.inf, np.expm1(error), 2)

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        function: Kind = "sf" if kind == "logsf" else kind
        since = snap(t - self._shifts, t)
        values, errors = (part.reshape(since.shape) for part in self._terms(kind, since.ravel(), False))
        value = self._masses @ values
        if thorough:  # only the terms that carry the error are refined
            needed = ~(self._masses[:, None] * errors <= _allowed(self, function, t, value) / self._masses.size)
            values[needed], errors[needed] = self._terms(kind, since[needed], True)
            value = self._masses @ values
        error = self._masses @ errors + 4 * EPS * value
        if kind == "pdf":
            return value, error
        probability = np.minimum(value, 1)
        if kind == "logsf":
            return logarithm(probability, error)
        return probability, error


def _allowed(time: Route, kind: Kind, t: Floats, value: Floats) -> Floats | float:
    """Return the error at which `Kinked` would stop."""
    if kind == "logsf":
        return np.minimum(ABSOLUTE[time.grade] * np.exp(-value), TAIL_ACCURACY)
    if kind == "sf":
        return np.minimum(ABSOLUTE[time.grade], TAIL_ACCURACY * value)
    return allowed_error(time, kind, t, value)


class Mixed(Route):
    """A mixture, one part at a time, so that each keeps its own formula or tail rate."""

    def __init__(self, node: Mixture, recipe: Recipe, parts: list[Route]) -> None:
        super().__init__(node, recipe)
        self.parts = [(share, part) for (share, _), part in zip(node.shares, parts, strict=True)]
        self.name = next((part.name for part in parts if part.name != ClosedForm.name), ClosedForm.name)
        self.worth_tabulating = any(part.worth_tabulating for part in parts)

    def rough_quantiles(self, hazard: Floats) -> Floats | None:
        return None if self.name == ClosedForm.name else super().rough_quantiles(hazard)

    def edges_that_matter(self, horizon: float) -> Edges:
        """The parts have listed theirs already, if they have been evaluated that late."""
        return union(part.edges_that_matter(horizon).scaled(share) for share, part in self.parts)

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        if not thorough or self.grade < Grade.KINKED:
            return self._combined(kind, np.array([part.evaluate(kind, t, thorough) for _, part in self.parts]))
        # A kinked part is dear to refine, and a part of little weight seldom needs it.
        found = np.array([part.evaluate(kind, t, thorough=False) for _, part in self.parts])
        for i in np.argsort([-share for share, _ in self.parts]).tolist():
            value, error = self._combined(kind, found)
            allowed = _allowed(self, kind, t, value)
            alone = found.copy()
            alone[np.arange(len(found)) != i, 1] = 0
            needed = ~(error <= allowed) & ~(self._combined(kind, alone)[1] <= allowed / len(found))
            if needed.any():
                found[i][:, needed] = self.parts[i][1].evaluate(kind, t[needed])
        return self._combined(kind, found)

    def _combined(self, kind: Kind, found: Floats) -> Result:
        """Mix the values and the errors of the parts."""
        if kind == "logsf":
            return self._logsf(*found.transpose(1, 0, 2))
        value, error = sum(share * part for (share, _), part in zip(self.parts, found, strict=True))  # type: ignore[misc]
        rounding = 2 * EPS * np.nan_to_num(value, posinf=0.0)
        if kind != "pdf":
            value = np.minimum(value, 1)
        return value, error + rounding

    def _logsf(self, logs: Floats, errors: Floats) -> Result:
        shares = np.array([[share] for share, _ in self.parts])
        total = np.logaddexp.reduce(logs + np.log(shares), axis=0)
        cdf = (shares * -np.expm1(logs)).sum(axis=0)
        total = np.where(cdf < 0.5, np.log1p(-cdf), total)
        # A part that is lost in noise gives the logarithm of its error, so it is at most twice that.
        slack = 2 * np.exp(logs - total) * -np.expm1(-errors)
        return total, np.nansum(shares * slack, axis=0) + 4 * EPS * abs(total)
