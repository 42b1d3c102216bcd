"""Kendall's equation, u = s + rate (1 - B(u)), for a Poisson stream of jobs that go first.

Work with the transform X(s) takes a time with the transform X(u(s)) to clear, if these jobs keep interrupting it.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import Array
from ..._core.progress import still_working
from ..leaves.elementary import Exponential, Point
from ..node import Node
from ..series import Series
from .search import FASTEST_DECAY, highest

# The secant method needs about five steps. One that has not converged after this many gives NaN.
_MOST_STEPS = 200
# A search that has taken this many steps is stuck, as happens near load 1, where the contraction crawls. It then starts
# afresh, and does so again after as many more.
_STUCK_AFTER = 24
# In mpmath: the relative step of the first difference quotient, and the rounding of s(u) in units of eps.
_NUDGE = 1e-6
_ROUNDING_OF_S = 64
# The bound on Re u is found to this relative accuracy.
_BOUND_ACCURACY = 1e-8
# So a step may cross it by this share.
_BOUND_SLACK = 1e-4


class BranchPoint(NamedTuple):
    """Where u(s) stops being analytic on the negative real axis: at s = -decay, where u = -depth."""

    depth: float
    decay: float


class Interruptions:
    """A Poisson stream of jobs that go first, and the solution u(s) of its Kendall equation."""

    def __init__(self, rate: Coefficient, service: Node) -> None:
        self.ops = ops = service.ops
        self.rate = rate
        self.service = service
        #: The share of time that these jobs leave for others.
        self.spare = 1 - rate * service.mean
        self._rate = ops.number(rate)
        self._spare = ops.number(self.spare)
        self._mu = ops.number(1 / service.mean)
        self.exponential = isinstance(service, Exponential)
        self._real_roots: dict[Number, Number] = {}

    def roughly(self, service: Node, accuracy: float) -> "Interruptions":
        """Return the stream with a stand-in for its service, and with u(s) solved to a relative accuracy."""
        like = copy.copy(self)
        like.service = service
        like._rounding = accuracy  # noqa: SLF001
        return like

    @cached_property
    def _rounding(self) -> float:
        """The relative error of s(u) in doubles."""
        return 2 * self.service.hints.noise

    def s_of(self, u: Number) -> Number:
        """Invert u(s). This form does not cancel near load 1."""
        return u * (u * self.service.stop_loss(u) * self._rate + self._spare)

    def stretch(self, s: Number) -> Number:
        """Return u(s) / s."""
        if_exponential = self._stretch_if_exponential(s)
        if self.exponential:
            return if_exponential
        if self.ops.symbolic:
            return self._stretch_in_symbols(s)
        if self.ops.vectorised:
            u = self._solve(s.ravel(), (s * if_exponential).ravel()).reshape(s.shape)
            if s.all():
                return u / s
            return np.where(s == 0, if_exponential, u / s)
        if not s:
            return if_exponential
        return self._solve_one(s, s * if_exponential) / s

    def _stretch_if_exponential(self, s: Number) -> Number:
        """Return u(s) / s for exponential service of the same mean, where the equation is quadratic."""
        # a sqrt(1 - 4 rate mu / a**2) is cut between the two branch points only; sqrt(a**2 - 4 rate mu) is not.
        total = self._rate + self._mu
        gap = self._mu * self._spare
        a = s + total
        if self.ops.symbolic:  # where nothing cancels, the textbook's form reads better
            return (a - 2 * self._mu + a * self.ops.sqrt(1 - 4 * self._rate * self._mu / a**2)) / (2 * s)
        inverse = 1 / a
        root = a * self.ops.sqrt((s * inverse * (a + total) + inverse * gap**2) * inverse)
        return 1 + (2 * self._rate) / (s + root + gap)

    def _stretch_in_symbols(self, s: Number) -> Number:
        if not isinstance(self.service, Point):
            raise ModelError(
                "this transform has no closed form: the classes above do not share one exponential or deterministic "
                "law, so their busy period is known only as the root of Kendall's equation. Use the time's lst(s)"
            )
        value = self.service.value
        a = s + self._rate
        return (a + self.ops.real.LambertW(-self._rate * value * self.ops.exp(-a * value)) / value) / s

    @cached_property
    def branch_point(self) -> BranchPoint:
        if self.exponential:
            gap = self._mu * self._spare / (math.sqrt(self._mu) + math.sqrt(self._rate))  # sqrt(mu) - sqrt(rate)
            return BranchPoint(gap * math.sqrt(self._mu), gap**2)
        if self.service.hints.decay == 0:
            return BranchPoint(0.0, 0.0)
        limit = min(self.service.hints.decay, FASTEST_DECAY * self._mu)
        return BranchPoint(*highest(lambda x: -self.s_of(0j - x).real, limit))

    def _fresh_guess(self, s: Array, u: Array) -> Array:
        """Solve s = spare u + c u**2, with c taken at the last guess. Near load 1 and s = 0, c hardly varies."""
        curvature = self.service.stop_loss(u) * self._rate
        return 2 * s / (self._spare + self.ops.sqrt(self._spare**2 + 4 * curvature * s))

    def _solve(self, s: Array, u: Array) -> Array:
        """Use the secant method, from the guess u.

        Right of the branch point, the root is the only one in the half-plane Re u >= bound, on which the map
        u -> s + rate (1 - B(u)) contracts. A step that would leave that half-plane is replaced by one of
        that map.
        """
        bound = s.real.copy()
        left = bound < 0
        if np.count_nonzero(left):
            depth, decay = self.branch_point
            bound[left] = np.where(bound[left] >= -decay, -depth, -np.inf)
            u = np.where(u.real >= bound, u, s + self._rate)
        roots = np.full(s.shape, np.nan + 0j)
        active = np.arange(s.size)
        miss = self.s_of(u) - s
        shifted = u + self._mu
        step = miss / (1 - self._rate * self._mu / (shifted * shifted))  # by the slope for exponential service
        last_length = np.zeros(s.size)
        rounding = self._rounding
        rounding_of_s = rounding * abs(s)
        for step_number in range(_MOST_STEPS):
            still_working()
            new = u - step
            length = abs(step)
            residual = abs(miss)
            size = abs(u)
            # Convergence is faster than linear, so the error after this step is below length**2 / last_length.
            last_step = length * length <= rounding / 4 * np.minimum(last_length, size) * size
            going = (residual > rounding_of_s + rounding * self._spare * size) & ~last_step
            if np.count_nonzero(going) < s.size:
                roots[active] = np.where(last_step, new, np.where(residual < np.inf, u, np.nan))
                keep = going.nonzero()[0]
                if not keep.size:
                    return roots
                active, s, u, new, miss, bound, length, rounding_of_s = (
                    a.take(keep) for a in (active, s, u, new, miss, bound, length, rounding_of_s)
                )
            if step_number % _STUCK_AFTER == _STUCK_AFTER - 1:
                new = self._fresh_guess(s, u)
                length = np.zeros(s.size)
            inside = new.real >= bound
            if np.count_nonzero(inside) < s.size:
                new = np.where(inside, new, u - miss)
                length = np.where(inside, length, 0.0)
            new_miss = self.s_of(new) - s
            step = new_miss * ((new - u) / (new_miss - miss))
            u = new
            miss = new_miss
            last_length = length
        roots[active] = np.nan
        return roots

    def _real_root(self, x: Number) -> Number:
        """Return u(x) for a real x < 0 in mpmath, or -inf left of the branch point."""
        if x not in self._real_roots:
            self._real_roots[x] = self._search_from_the_right(x)
        return self._real_roots[x]

    def _search_from_the_right(self, x: Number) -> Number:
        """s(u) is convex, so secants from the right close in on the root and never pass it."""
        context = self.ops.real
        last = context.zero
        last_miss = -x
        u = x / self._spare
        overshoot = -context.sqrt(self.ops.eps) * abs(x)  # as far as rounding can carry a step past the root
        for _ in range(_MOST_STEPS):
            miss = self.s_of(u) - x
            closing_in = overshoot < context.re(miss) < context.re(last_miss)
            if context.im(miss) or not closing_in:
                break
            new = u - miss * (u - last) / (miss - last_miss)
            if abs(miss) < _BOUND_ACCURACY * abs(x) * self._spare:
                return context.re(new)
            last = u
            last_miss = miss
            u = new
        return context.ninf

    def _solve_one(self, s: Number, u: Number) -> Number:
        """Do as `_solve` does for one mpmath number, but from the true slope, which keeps it from getting stuck.

        Re u(s) is never below u(Re s).
        """
        context = self.ops.real
        bound = s.real if s.real >= 0 else self._real_root(s.real)
        if s.real < 0 and context.isfinite(bound):  # near the branch point, the usual guess may lie on another sheet
            real_part = max(bound, u.real) if s.imag else bound
            u = context.mpc(real_part, context.sign(s.imag) * abs(u.imag))
        miss = self.s_of(u) - s
        nudge = _NUDGE * min(abs(u), self._mu)
        slope = (self.s_of(u + nudge) - s - miss) / nudge
        for _ in range(_MOST_STEPS):
            if abs(miss) <= _ROUNDING_OF_S * self.ops.eps * (abs(s) + abs(u)) or not slope:
                return u
            if not context.isfinite(miss):
                break
            new = u - miss / slope
            if new.real < bound - _BOUND_SLACK * abs(bound):
                if s.real >= 0:
                    new = u - miss
                else:
                    halfway = (bound + u.real) / 2
                    new = context.mpc(halfway, new.imag)
            new_miss = self.s_of(new) - s
            slope = (new_miss - miss) / (new - u) if new != u else 0
            u = new
            miss = new_miss
        return context.nan

    def series(self, order: int) -> Series:
        """Return -u as a series in -s."""
        service = self.service.series(order)
        return Series([0, self.spare, *(-self.rate * term for term in service.terms[2:])]).revert()
