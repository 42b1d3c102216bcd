"""The mpmath route: one value at a time, to a chosen number of significant digits."""

import math
from collections.abc import Callable

import numpy as np

from .._core.arithmetic import Number
from .._core.errors import warn_inaccurate
from .._core.multiprecision import Multiprecision, precision, publish
from .._transforms.hints import Grade
from .._transforms.leaves.elementary import Point
from .._transforms.node import Kind, Node
from .evaluator import AFTER_SUPPORT, BEFORE_SUPPORT
from .pointwise import cannot_invert, invert_tree
from .quantiles import list_atoms, quantiles
from .route import (
    Route,
    child_recipe,
    digits_for_moments,
    is_shifted,
)

_GUARD = 15


class Precise:
    """A tree's functions to `dps` digits. Each is checked against the default route in doubles."""

    def __init__(self, default: Route, method: str, dps: int) -> None:
        self._whole = self._recipe = recipe = default.recipe
        self._default, self._dps = default, dps
        self._node, self._offset = default.node, None
        if is_shifted(self._node):
            self._offset, self._recipe = child_recipe(recipe, 0), child_recipe(recipe, 1)
            self._node = self._node.children[1]
        if method == "auto":
            node = self._node
            method = (
                "talbot"
                if node.hints.real_singularities
                else "fourier"
                if node.hints.grade >= Grade.KINKED
                else "euler"
            )
        self.name = method

    def estimate(self, kind: Kind, time: Number) -> tuple[Number, Number]:
        """Return a value and its absolute error."""
        with precision(self._dps + _GUARD) as ops:
            t = ops.read(time, "t")
            value, error = self._estimate(ops, kind, t)
            if error:
                (check,), (slack,) = self._default.evaluate(kind, np.array([float(t)]), thorough=False)
                if abs(value - check) > 2 * slack + 1e-9 * abs(check) + 1e-300:
                    error = max(error, abs(value - check) + slack)
            return publish(value, self._dps), publish(error, 3)

    def value(self, kind: Kind, time: Number) -> Number:
        value, error = self.estimate(kind, time)
        with precision(20) as ops:
            if not ops.real.isnan(value) and not error <= abs(ops.real.mpf(value)) * 2 * ops.real.mpf(10) ** -self._dps:
                remedy = "The default route, without dps, allows for kinks and says how accurate it is."
                warn_inaccurate(f"{kind}({time}) to {self._dps} digits by {self.name!r}", error, remedy)
        return value

    def _estimate(self, ops: Multiprecision, kind: Kind, t: Number) -> tuple[Number, Number]:
        context = ops.real
        if context.isnan(t):
            return t, 0
        if self._offset is not None:
            t -= self._offset(ops).mean
        low, high = self._node.support
        # The support is known in doubles. A time that only rounds to one of its ends may lie on either side.
        doubt = int(any(float(t) == end != 0 and t != ops.read(end, "t") for end in (low, high) if end < math.inf))
        if float(t) < low or t < 0:
            return context.mpf(BEFORE_SUPPORT[kind]), doubt
        if float(t) >= high:
            return context.mpf(AFTER_SUPPORT[kind]), doubt
        if kind == "logsf":
            sf, error = self._estimate_inside(ops, "sf", t)
            if sf < 0.5:
                return context.log(abs(sf)), error / abs(sf)
            cdf, error = self._estimate_inside(ops, "cdf", t)
            return context.log1p(-cdf), error / sf
        return self._estimate_inside(ops, kind, t)

    def _estimate_inside(self, ops: Multiprecision, kind: Kind, t: Number) -> tuple[Number, Number]:
        context = ops.real
        atom = context.mpf(self._recipe(ops).at_zero) if self._node.at_zero else context.zero
        if t == 0:
            return self._density_at_zero(ops) if kind == "pdf" else atom if kind == "cdf" else 1 - atom, 0
        value, error = map(context.mpf, invert_tree(self._recipe, self._node, kind, t, self.name, self._dps))
        if not context.isfinite(value):
            raise cannot_invert(self.name)
        if self.name == "talbot" and not self._node.hints.real_singularities:
            # Two contours agree with each other even when both leave a singularity out.
            method = "fourier" if self._node.hints.grade >= Grade.KINKED else "euler"
            check, slack = invert_tree(self._recipe, self._node, kind, t, method, self._dps + 1)
            error = abs(value - check) + slack
        return value + atom if kind == "cdf" else value, error

    def _density_at_zero(self, ops: Multiprecision) -> Number:
        """Use the initial value theorem, unless the density starts at 0 or infinity."""
        (rough,), _ = self._default.evaluate("pdf", np.array([self._default.node.support[0]]))
        if rough in (0, math.inf):
            return ops.real.mpf(rough)
        s = ops.real.mpf(10) ** (20 * self._dps + 40) / self._node.scale
        return ops.real.re(s * self._recipe(ops).transform(s).positive_lst)

    def statistic(self, order: int, formula: Callable[[Node], Number]) -> Number:
        """Evaluate a formula in the moments up to `order`."""
        with precision(digits_for_moments(self._dps)) as ops:
            finite = order < self._default.node.moment_limit
            return publish(ops.real.mpf(formula(self._whole(ops))) if finite else ops.real.inf, self._dps)

    def lst(self, s: Number) -> Number:
        with precision(self._dps + _GUARD) as ops:
            node, real = self._default.node, not isinstance(s, complex) and not hasattr(s, "_mpc_")
            z = ops.read(s, "s") if real else ops.real.mpc(ops.read(s.real, "s"), ops.read(s.imag, "s"))
            if not ops.real.isfinite(z) or not (node.hints.continues or z.real >= 0 or z.real > -node.hints.decay):
                return publish(math.nan, self._dps)
            tree = self._whole(ops)
            value = ops.real.mpc(tree.transform(z).positive_lst + tree.at_zero if z else 1)
            return publish(value.real if real and abs(value.imag) <= 1e-15 * abs(value) else value, self._dps)

    def quantile(self, kind: Kind, level: Number) -> Number:
        """Refine the time at which "cdf" or "sf" has a level, from its value in doubles, by the secant method."""
        with precision(self._dps + _GUARD) as ops:
            context, goal = ops.real, ops.read(level, "q")
            p, q = (goal, 1 - goal) if kind == "cdf" else (1 - goal, goal)
            low, high = self._default.node.support
            start = low if p == 0 else high if q == 0 else math.nan
            if 0 < goal < 1:
                start = float(quantiles(self._default, *np.maximum([[float(p)], [float(q)]], 1e-320))[0][0])
            t = ops.read(start, "t")
            if start == 0 < p and (beyond := p - self._whole(ops).at_zero) > ops.eps * 1e10:
                t = beyond * self._node.scale  # just past the atom at 0, by less than doubles resolve
            elif not math.isfinite(start) or start in (low, high) or self._is_atom(start):
                if start == low and (isinstance(self._node, Point) or (self._offset and not self._node.support[0])):
                    t = (self._offset or self._whole)(ops).mean
                elif math.isfinite(start) and self._dps > 15 and float(f"{start:.14g}") != start:
                    warn_inaccurate(f"the quantile at {level}, an atom that is known in doubles,", start * 2e-16)
                return publish(t, self._dps)
            if goal > 0.5:
                kind, goal = "sf" if kind == "cdf" else "cdf", 1 - goal
            finer = Precise(self._default, self.name, self._dps + 3)
            last_t = t * (1 + context.mpf(10) ** -9)
            last_miss = context.log(abs(context.mpf(finer.estimate(kind, last_t)[0])) / goal)
            error = context.inf
            for _ in range(8 + 2 * int(math.log2(self._dps))):
                value, slack = map(context.mpf, finer.estimate(kind, t))
                miss = context.log(abs(value) / goal)
                if miss == last_miss:
                    break
                run = (t - last_t) / (miss - last_miss)
                last_t, last_miss, t = t, miss, t - miss * run
                error = abs(t - last_t) + abs(run) * slack / goal
                if abs(t - last_t) <= max(
                    t * context.mpf(10) ** -(self._dps + 1), error / 2 if slack > goal * 1e-9 else 0
                ):
                    break
            if not error <= t * context.mpf(10) ** -self._dps:
                warn_inaccurate(f"the quantile at {level} to {self._dps} digits by {self.name!r}", error)
            return publish(t, self._dps)

    def _is_atom(self, t: float) -> bool:
        return self._default.has_atoms and t in list_atoms(self._default, t).times
