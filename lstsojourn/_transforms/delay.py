"""Delay by busy periods: the time to clear some work while jobs of higher priority keep arriving.

If the work has the transform X, the delay has X(u(s)), where u = s + rate (1 - B(u)) is Kendall's equation.
"""

import math
from typing import Any

import numpy as np

from .._core.caching import cached_property
from .._core.errors import ModelError
from .._core.numbers import Array
from .combine import is_zero
from .delay_edges import delayed_edges
from .edges import Edges, Reach
from .elementary import Exponential, Point
from .node import Node, Ripple, Values
from .search import highest
from .series import Series

_MOST_STEPS = 200


class Interruptions:
    """A Poisson stream of jobs that go first, and the solution u(s) of its Kendall equation."""

    def __init__(self, rate: Any, service: Node) -> None:
        self.ops = ops = service.ops
        self.rate, self.service = rate, service
        self.spare = 1 - rate * service.mean
        self._rate, self._spare, self._mu = ops.number(rate), ops.number(self.spare), ops.number(1 / service.mean)
        self.exponential = isinstance(service, Exponential)
        self._walls: dict[Any, Any] = {}

    def s_of(self, u: Any) -> Any:
        """Invert u(s). This form does not cancel near load 1."""
        return u * (u * self.service.excess(u) * self._rate + self._spare)

    def stretch(self, s: Any) -> Any:
        """Return u(s) / s."""
        # a sqrt(1 - 4 rate mu / a**2) is cut between the two branch points only; sqrt(a**2 - 4 rate mu) is not.
        total, gap = self._rate + self._mu, self._mu * self._spare
        inverse = 1 / (a := s + total)
        root = a * self.ops.sqrt((s * inverse * (a + total) + inverse * gap**2) * inverse)
        exponential = 1 + (2 * self._rate) / (s + root + gap)
        if self.exponential:
            return exponential
        if self.ops.symbolic:
            if isinstance(self.service, Point):
                value, a = self.service.value, s + self._rate
                return (a + self.ops.real.LambertW(-self._rate * value * self.ops.exp(-a * value)) / value) / s
            raise ModelError(
                "this transform has no closed form: the classes above do not share one exponential or deterministic "
                "law, so their busy period is known only as the root of Kendall's equation. Use the time's lst(s)"
            )
        if self.ops.vectorised:
            u = self._solve(s.ravel(), (s * exponential).ravel()).reshape(s.shape)
            return u / s if s.all() else np.where(s == 0, exponential, u / s)
        return self._solve_one(s, s * exponential) / s if s else exponential

    @cached_property
    def branch_point(self) -> tuple[float, float]:
        """Return -u and -s where u(s) stops being analytic on the real axis."""
        if self.exponential:
            gap = self._mu * self._spare / (math.sqrt(self._mu) + math.sqrt(self._rate))  # of the two square roots
            return gap * math.sqrt(self._mu), gap**2
        if self.service.decay == 0:
            return 0.0, 0.0
        return highest(lambda x: -self.s_of(0j - x).real, min(self.service.decay, 1000 * self._mu))

    def _fading(self, frequencies: Array) -> Array:
        """The work that arrives in time t has a spectrum of modulus exp(-t * fading)."""
        s = 1j * frequencies
        return np.asarray((s * self.service.transform(s).tail).real * self._rate)

    def ripples(self) -> list[Ripple]:
        """Find for each narrow pulse the frequency, near one of its harmonics, that fades most slowly."""
        found = []
        for pulse in self.service.pulses:
            if pulse.narrow:
                harmonics = np.arange(1, 7 if pulse.variance else 25)[:, None] + np.linspace(-0.3, 0.3, 31)
                frequencies = 2 * np.pi / pulse.mean * harmonics.ravel()
                fading = self._fading(frequencies)
                best = np.argmax(fading <= fading.min() + 1e-9 * self._rate)
                if pulse.variance or fading[best] < 0.4 * fading.max():  # else there is no gap to speak of
                    least = self._fading(
                        frequencies[best] + 2 * np.pi / pulse.mean * np.linspace(-0.02, 0.02, 41)
                    ).min()
                    found.append(Ripple(1.1 * frequencies[best], 1.5 / max(least, 1e-300), 8192 * pulse.mean))
        return found

    def _solve(self, s: Array, u: Array) -> Array:
        """Use the secant method, from the solution for exponential service.

        Right of the branch point, the root is the only one in a half-plane on which u -> s + rate (1 - B(u))
        contracts. A step that would leave that half-plane, or that makes no progress, is replaced by one of that map.
        """
        wall = s.real.copy()
        if (left := wall < 0).any():
            u_limit, s_limit = self.branch_point
            wall[left] = np.where(wall[left] >= -s_limit, -u_limit, -np.inf)
            u = np.where(u.real >= wall, u, s + self._rate)
        result, active = np.full(s.shape, np.nan + 0j), np.arange(s.size)
        miss, slope = self.s_of(u) - s, 1 - (self._rate * self._mu) * (1 / (u + self._mu)) ** 2
        rounding, last = 2 * self.service.noise, np.zeros(s.size)
        for count in range(_MOST_STEPS):
            step = miss / slope
            size, residual, length = abs(step), abs(miss), abs(u)
            settled = residual <= rounding * (abs(s) + self._spare * length)
            # Convergence is faster than linear, so the error after this step is below size**2 / last.
            converged = size * size <= rounding / 4 * np.minimum(last, length) * length
            new = u - step
            done = settled | converged
            if done.any():
                result[active[done]] = np.where(converged, new, u)[done]
            keep = ~done & np.isfinite(residual)
            if not keep.all():
                if not keep.any():
                    break
                active, s, u, new, miss, wall, size = (a[keep] for a in (active, s, u, new, miss, wall, size))
            unsafe = ~(new.real >= wall)
            if count > 12 and count % 8 < 3:
                unsafe |= size > 1e-3 * self._rate
            if unsafe.any():
                new, size = np.where(unsafe, u - miss, new), np.where(unsafe, 0.0, size)
            new_miss = self.s_of(new) - s
            u, miss, slope, last = new, new_miss, (new_miss - miss) / (new - u), size
        return result

    def _wall(self, x: Any) -> Any:
        """Return u(x) for a real x < 0 in mpmath, or -inf left of the branch point.

        s(u) is convex, so secants from the right close in on the root and never pass it.
        """
        context = self.ops.real
        if x not in self._walls:
            self._walls[x] = context.ninf
            last, last_miss, u = context.zero, -x, x / self._spare
            for _ in range(_MOST_STEPS):
                miss = self.s_of(u) - x
                if context.im(miss) or not -context.sqrt(self.ops.eps) * abs(x) < context.re(miss) < context.re(
                    last_miss
                ):
                    break
                last, last_miss, u = u, miss, u - miss * (u - last) / (miss - last_miss)
                if abs(miss) < 1e-8 * abs(x) * self._spare:
                    self._walls[x] = context.re(u)
                    break
        return self._walls[x]

    def _solve_one(self, s: Any, u: Any) -> Any:
        """Do as `_solve` does, for one mpmath number. Re u(s) is never below u(Re s)."""
        context = self.ops.real
        wall = s.real if s.real >= 0 else self._wall(s.real)
        if s.real < 0 and context.isfinite(wall):  # near the branch point, the usual start may lie on another sheet
            u = context.mpc(max(wall, u.real) if s.imag else wall, context.sign(s.imag) * abs(u.imag))
        miss = self.s_of(u) - s
        nudge = 1e-6 * min(abs(u), self._mu)
        slope = (self.s_of(u + nudge) - s - miss) / nudge
        for count in range(_MOST_STEPS):
            if abs(miss) <= 64 * self.ops.eps * (abs(s) + abs(u)) or not slope:
                return u
            if not context.isfinite(miss):
                break
            new = u - miss / slope
            if count > 12 and count % 8 < 3 and abs(new - u) > 1e-3 * self._rate:
                new = u - miss
            elif new.real < wall - 1e-4 * abs(wall):
                new = u - miss if s.real >= 0 else context.mpc((wall + u.real) / 2, new.imag)
            new_miss = self.s_of(new) - s
            u, miss, slope = new, new_miss, (new_miss - miss) / (new - u) if new != u else 0
        return context.nan

    def series(self, order: int) -> Series:
        """Return -u as a series in -s."""
        service = self.service.series(order)
        return Series([0, self.spare, *(-self.rate * term for term in service.terms[2:])]).revert()


class Delay(Node):
    """The time to clear `work` and every interruption that arrives before it is done."""

    def __init__(self, work: Node, interruptions: Interruptions) -> None:
        super().__init__(work.ops, work, interruptions.service)
        self.work, self.interruptions = work, interruptions
        self.at_zero = work.at_zero

    def transform(self, s: Any) -> Values:
        stretch = self.interruptions.stretch(s)
        values = self.work.transform(s * stretch)
        return Values(values.body, values.tail * stretch)

    def series(self, order: int) -> Series:
        return self.work.series(order).compose(self.interruptions.series(order))

    def edges(self, reach: Reach) -> Edges:
        work, service = (child.edges(reach) for child in self.children)
        return delayed_edges(work, float(self.interruptions.rate), service, reach)

    def sample(self, rng: np.random.Generator, size: int) -> None:
        return None

    @cached_property
    def mean(self) -> Any:
        return self.work.mean / self.interruptions.spare

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.work.support[0], math.inf

    @cached_property
    def has_atoms(self) -> bool:
        return self.work.has_atoms

    @cached_property
    def continues(self) -> bool:
        return self.interruptions.exponential and self.work.continues

    @cached_property
    def real_singularities(self) -> bool:
        return self.interruptions.exponential and self.work.real_singularities

    @cached_property
    def decay(self) -> float:
        if self.work.decay == 0:
            return 0.0
        u_limit, s_limit = self.interruptions.branch_point
        if self.work.decay >= u_limit:
            return s_limit
        return -float(self.interruptions.s_of(np.array([0j - self.work.decay]))[0].real)

    @cached_property
    def ripples(self) -> list[Ripple]:
        spare, service = float(self.interruptions.spare), self.interruptions.service
        found = [Ripple(frequency, life / spare, horizon / spare) for frequency, life, horizon in self.work.ripples]
        for ripple in self.interruptions.ripples():
            # Behind smooth work, a ripple needs one long busy period of pulses, which fades by spare**2 / 2 a job.
            fading = spare**2 / (4 * max(pulse.mean for pulse in service.pulses if pulse.narrow)) - self.decay
            found.append(ripple._replace(lifetime=min(ripple.lifetime, 1 / max(fading, 1e-300))))
            # Work that is itself sharper than the ripple shows it for as long as that work lasts.
            sharp = [pulse.mean for pulse in self.work.pulses if pulse.variance * ripple.frequency**2 < 100]
            found.append(ripple._replace(horizon=min(ripple.horizon, 8 * max(sharp, default=0) / spare)))
        return found


def delay(work: Node, interruptions: Interruptions | None) -> Node:
    return work if interruptions is None or is_zero(work) else Delay(work, interruptions)
