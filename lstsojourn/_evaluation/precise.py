"""The mpmath route: one value at a time, to a chosen number of significant digits.

The error of Talbot's method is measured against a sum along the Bromwich line.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from .._core.arithmetic import Number
from .._core.errors import warn_inaccurate
from .._core.multiprecision import Multiprecision, precision, publish
from .._core.numbers import EPS
from .._core.progress import watched
from .._transforms.hints import Grade
from .._transforms.leaves.elementary import Point
from .._transforms.node import Kind, Node
from .direct import Shifted
from .evaluator import AFTER_SUPPORT, BEFORE_SUPPORT
from .pointwise import cannot_invert, invert_tree
from .quantiles import cdf_and_sf, list_atoms, quantiles
from .route import Route, child_recipe, digits_for_moments, is_shifted

_GUARD = 15
# A search for a level that underflows starts from the quantile of this one.
_SMALLEST_LEVEL = 1e-300
# A level is past the atom at the start of the support if it exceeds its mass by this many roundings.
_CLEAR_OF_AN_ATOM = 1e10
# The secant's first step in log(t), which is about the error of a quantile in doubles.
_FIRST_STEP = 1e-9


def _rule_on_the_line(node: Node) -> str:
    """Return the rule that suits a tree, among those that need only the right half-plane."""
    if node.hints.grade >= Grade.KINKED:
        return "fourier"
    return "euler"


def _best_rule(node: Node) -> str:
    if node.hints.real_singularities:
        return "talbot"
    return _rule_on_the_line(node)


class Precise:
    """A tree's functions to `dps` digits. Each is checked against the default route in doubles."""

    def __init__(self, default: Route, method: str, dps: int) -> None:
        self._default = default
        self._dps = dps
        self._whole = default.recipe
        # A fixed time in front is kept apart, and the node and its recipe are then those of the rest.
        self._offset = None
        self._recipe = default.recipe
        self._node = default.node
        if is_shifted(default.node):
            self._offset = child_recipe(default.recipe, 0)
            self._recipe = child_recipe(default.recipe, 1)
            self._node = default.node.children[1]
        self._unshifted = default.rest if isinstance(default, Shifted) else default
        self.name = _best_rule(self._node) if method == "auto" else method

    def estimate(self, kind: Kind, time: Number) -> tuple[Number, Number]:
        """Return a value and its absolute error."""
        with precision(self._dps + _GUARD) as ops:
            t = ops.read(time, "t")
            if self._offset is not None:
                t -= self._offset(ops).mean
            value, error = self._estimate(ops, kind, t)
            if error and 0 < float(t) < math.inf:
                (check,), (slack,) = self._unshifted.evaluate(kind, np.array([float(t)]), thorough=False)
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
        low, high = self._node.support
        # The support is known in doubles. A time that only rounds to one of its ends may lie on either side.
        rounded_ends = [end for end in (low, high) if end not in (0, math.inf) and float(t) == end]
        doubt = 1 if any(t != ops.read(end, "t") for end in rounded_ends) else 0
        if float(t) < low or t < 0:
            return context.mpf(BEFORE_SUPPORT[kind]), doubt
        if float(t) >= high and (high < math.inf or context.isinf(t)):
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
            if kind == "pdf":
                return self._density_at_zero(ops), 0
            if kind == "cdf":
                return atom, 0
            return 1 - atom, 0
        value, error = map(context.mpf, invert_tree(self._recipe, self._node, kind, t, self.name, self._dps))
        if not context.isfinite(value):
            raise cannot_invert(self.name)
        if self.name == "talbot" and not self._node.hints.real_singularities:
            # Two contours agree with each other even when both leave a singularity out.
            method = _rule_on_the_line(self._node)
            check, slack = invert_tree(self._recipe, self._node, kind, t, method, self._dps + 1)
            error = abs(value - check) + slack
        if kind == "cdf":
            value += atom
        return value, error

    def _density_at_zero(self, ops: Multiprecision) -> Number:
        """Use the initial value theorem, unless the density starts at 0 or infinity."""
        (rough,), _ = self._default.evaluate("pdf", np.array([self._default.node.support[0]]))
        if rough in (0, math.inf):
            return ops.real.mpf(rough)
        s = ops.real.mpf(10) ** (20 * self._dps + 40) / self._node.scale
        return ops.real.re(s * self._recipe(ops).transform(s).positive_lst)

    def statistic(self, order: int, formula: Callable[[Node], Number]) -> Number:
        """Evaluate a formula in the moments up to `order`."""
        with precision(digits_for_moments(self._dps)) as ops, watched():
            if order >= self._default.node.moment_limit:
                return publish(ops.real.inf, self._dps)
            return publish(ops.real.mpf(formula(self._whole(ops))), self._dps)

    def lst(self, s: Number) -> Number:
        with precision(self._dps + _GUARD) as ops:
            hints = self._default.node.hints
            is_real = not isinstance(s, complex) and not hasattr(s, "_mpc_")
            z = ops.read(s, "s") if is_real else ops.real.mpc(ops.read(s.real, "s"), ops.read(s.imag, "s"))
            if not ops.real.isfinite(z) or not (hints.continues or z.real >= 0 or z.real > -hints.decay):
                return publish(math.nan, self._dps)
            tree = self._whole(ops)
            value = ops.real.mpc(tree.transform(z).positive_lst + tree.at_zero if z else 1)
            if is_real and abs(value.imag) <= 1e-15 * abs(value):
                value = value.real
            return publish(value, self._dps)

    def quantile(self, kind: Kind, level: Number) -> Number:
        value, error = self.estimate_quantile(kind, level)
        with precision(20) as ops:
            if error > 0 and not error <= ops.real.mpf(value) * ops.real.mpf(10) ** -self._dps:
                warn_inaccurate(f"the quantile at {level} to {self._dps} digits by {self.name!r}", error)
        return value

    def estimate_quantile(self, kind: Kind, level: Number) -> tuple[Number, Number]:
        """Return the time at which "cdf" or "sf" has a level, and its absolute error."""
        with precision(self._dps + _GUARD) as ops:
            value, error = self._estimate_quantile(ops, kind, ops.read(level, "q"))
            return publish(value, self._dps), publish(error, 3)

    def _estimate_quantile(self, ops: Multiprecision, kind: Kind, level: Number) -> tuple[Number, Number]:
        """Start from the quantile in doubles, which is the answer at an end of the support or at an atom."""
        p, q = cdf_and_sf(kind, level)
        low, high = self._default.support
        if 0 < level < 1:
            start = float(quantiles(self._default, *np.maximum([[float(p)], [float(q)]], _SMALLEST_LEVEL))[0][0])
        elif p == 0:
            start = low
        elif q == 0:
            start = high
        else:
            start = math.nan
        if math.isnan(start):
            return start, start
        origin = self._offset(ops).mean if self._offset else 0
        t = ops.read(start, "t")
        starts_at_origin = start == low and not self._node.support[0]
        if starts_at_origin:
            beyond = p - self._recipe(ops).at_zero
            if not beyond > _CLEAR_OF_AN_ATOM * ops.eps * p:
                return origin, 0
            t = origin + beyond * self._node.scale  # past the start, by less than doubles resolve
        elif isinstance(self._node, Point):
            return self._whole(ops).mean, 0
        elif start == math.inf and q > 0:
            t = ops.real.mpf(sys.float_info.max)
        elif start in (low, high) or self._is_atom(start):
            if start == math.inf or float(f"{start:.14g}") == start:  # a short decimal is taken to be exact
                return t, 0
            return t, start * EPS
        if p < q:
            return self._refine(ops, "cdf", p, origin, t)
        return self._refine(ops, "sf", q, origin, t)

    def _refine(
        self, ops: Multiprecision, kind: Kind, level: Number, origin: Number, t: Number
    ) -> tuple[Number, Number]:
        """Use the secant method on log(t - origin) and the log of the hazard, where most laws are nearly straight."""
        context = ops.real
        finer = Precise(self._default, self.name, self._dps + 3)

        def hazard(probability: Number) -> Number:
            if kind == "sf":
                return abs(context.log(probability))
            return abs(context.log1p(-probability))

        def miss_at(x: Number) -> tuple[Number, Number]:
            value, error = map(context.mpf, finer.estimate(kind, origin + context.exp(x)))
            if not 0 < abs(value) < 1:
                return context.nan, context.inf
            remaining = abs(value) if kind == "sf" else 1 - value
            return context.log(hazard(abs(value)) / hazard(level)), error / remaining / hazard(abs(value))

        x = context.log(t - origin)
        last_x = x + _FIRST_STEP
        last_miss, _ = miss_at(last_x)
        error = context.inf
        for _ in range(10 + 2 * int(math.log2(self._dps))):  # each step adds more than half as many digits again
            miss, noise = miss_at(x)
            if miss == last_miss or not context.isfinite(miss - last_miss):
                break
            run = (x - last_x) / (miss - last_miss)
            step = miss * run
            blur = abs(run) * noise
            error = abs(step) + blur
            last_x = x
            last_miss = miss
            x = x - step
            if abs(step) <= max(context.mpf(10) ** -(self._dps + 1), blur):
                break
        since = context.exp(x)
        return origin + since, since * context.expm1(error)

    def _is_atom(self, t: float) -> bool:
        return self._default.has_atoms and t in list_atoms(self._default, t).times
