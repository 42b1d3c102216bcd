"""Exact queue lengths, by the distributional form of Little's law.

Jobs of one class keep their order, so those that a job leaves behind are the Poisson arrivals during its time T.
Their number has the generating function T(rate (1 - z)).
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .._core.arithmetic import Number
from .._core.caching import cached_property
from .._core.numbers import Array, Floats
from .._distributions.counts import CountDistribution, from_factorial_moments
from .._distributions.distribution import Distribution, time_of
from .._evaluation.route import NEGLIGIBLE_LOG_AMPLITUDE, Route, tail_rate
from .._inversion import fourier, generating
from .._transforms.hints import Grade
from .._transforms.node import Node

_FIRST_WINDOW = 6  # windows end at powers of two
_LAST_WHOLE_CIRCLE = 12  # later coefficients vary so smoothly that a short arc of the circle gives them
_TILTS = (1, 0, 0.9, 0.7, 0.4)  # shares of the decay rate, in the order in which they are tried
_MOST_IN_MPMATH = 2000


def _generating_function(
    node: Node, rate: Number, kind: str, expm1: Callable[[Number], Number]
) -> Callable[[Number], Number]:
    """Return G(exp(-x)) for P(N > n), or for P(N = n) less 1 at n = 0."""

    def transform(x: Number) -> Number:
        s = -rate * expm1(-x)
        factor = rate if kind == "sf" else -s
        return node.transform(s).survival * factor

    return transform


class PoissonCount(CountDistribution):
    """The number of Poisson arrivals during a time."""

    _time: Distribution
    _rate: Fraction

    def __init__(self, time: Distribution, rate: Fraction, quantity: str) -> None:
        nothing = rate == 0 or time.support()[1] == 0
        self._set(_time=time, _rate=rate, _label=time_of(time).label, _quantity=quantity, _is_zero=nothing)

    @cached_property
    def _route(self) -> Route:
        route = time_of(self._time).evaluator
        assert isinstance(route, Route)
        return route

    @cached_property
    def _windows(self) -> dict[tuple[str, int, float], list[fourier.Window]]:
        return {}

    @cached_property
    def _circles(self) -> dict[tuple[str, int, float], tuple[Floats, Floats]]:
        return {}

    @cached_property
    def _decay(self) -> float:
        return math.log1p(tail_rate(self._route.node) / self._rate)

    def _allowed_error(self, kind: str, value: Floats) -> Floats | float:
        grade = self._route.node.hints.grade
        if kind == "sf" and grade == Grade.SMOOTH:
            return np.minimum(1e-10, 1e-6 * np.maximum(value, 1e-15))
        return 1e-10 if grade < Grade.SAMPLED else 1e-8

    def _transform(self, kind: str) -> Callable[[Number], Number]:
        return _generating_function(self._route.node, float(self._rate), kind, np.expm1)

    def _solve_window(self, kind: str, end: int, tilt: float) -> list[fourier.Window]:
        hints = self._route.node.hints
        rate = float(self._rate)
        ripples = hints.bandwidth(end / 2 / rate, NEGLIGIBLE_LOG_AMPLITUDE) / rate
        # The spread of a Poisson count blurs every ripple that is faster than this.
        blurred = math.sqrt(-4 * NEGLIGIBLE_LOG_AMPLITUDE / end)
        return fourier.solve_windows(
            self._transform(kind),
            np.array([float(end)]),
            np.array([tilt]),
            terms=fourier.terms_for(min(ripples, blurred), end),
            most_terms=min(end, 2**17),
            noise=hints.noise,
        )

    def _read(self, kind: str, index: int, tilt: float, n: Floats) -> tuple[Floats, Floats]:
        """Return values and errors from the window that ends at 2**index."""
        end = 2**index
        key = (kind, index, tilt)
        if index <= _LAST_WHOLE_CIRCLE:
            if key not in self._circles:
                noise = self._route.node.hints.noise
                self._circles[key] = generating.coefficients(self._transform(kind), end, tilt, noise)
            value, error = (column[n.astype(int)] for column in self._circles[key])
        else:
            if key not in self._windows:
                self._windows[key] = self._solve_window(kind, end, tilt)
            value, error = fourier.interpolate(self._windows[key], np.zeros(n.size, int), n)
        return value * np.exp(tilt * n), np.nan_to_num(np.exp(np.log(error) + tilt * n), nan=np.inf, posinf=np.inf)

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        value = np.zeros(n.size)
        if self._is_zero:
            if kind == "pmf":
                value[n == 0] = 1
            return value, np.zeros(n.size)
        node = self._route.node
        error = np.full(n.size, np.inf)
        tilts = _TILTS if self._decay else (0,)
        indices = np.maximum(np.frexp(n)[1], _FIRST_WINDOW)
        for index in np.unique(indices).tolist():
            pending = np.flatnonzero(indices == index)
            for share in tilts:
                found, doubt = self._read(kind, index, -share * self._decay, n[pending])
                better = doubt < error[pending]
                value[pending[better]] = found[better]
                error[pending[better]] = doubt[better]
                pending = pending[error[pending] > np.minimum(1e-11, 1e-7 * abs(value[pending]) + 1e-300)]
                if not pending.size:
                    break
        may_refine = n <= _MOST_IN_MPMATH
        if kind == "pmf":  # its generating function lacks 1 at n = 0
            value[n == 0] += 1
            may_refine &= n > 0
        stubborn = may_refine & (error > self._allowed_error(kind, value))
        if node.hints.grade == Grade.SMOOTH and stubborn.any():
            value[stubborn], error[stubborn] = self._in_mpmath(kind, n[stubborn])
        return value.clip(0, 1), error + node.hints.bias

    def _in_mpmath(self, kind: str, n: Array) -> tuple[Floats, Floats]:
        """The terms are at most 1, so 35 digits leave an error below 1e-25."""
        from .._core.multiprecision import precision

        with precision(35) as ops:
            transform = _generating_function(self._route.recipe(ops), ops.exact(self._rate), kind, ops.real.expm1)
            value = np.array(generating.precise_coefficients(transform, ops.real, n.astype(int).tolist()), float)
        return value, 1e-25 + 1e-15 * abs(value)

    def _raw_moments(self, order: int) -> list[Number] | None:
        node = self._route.node
        if self._is_zero or not order:
            return [1, *[0] * order]
        if order >= node.moment_limit:
            return None
        times = node.series(order).terms
        return from_factorial_moments([term * math.factorial(k) * self._rate**k for k, term in enumerate(times)])
