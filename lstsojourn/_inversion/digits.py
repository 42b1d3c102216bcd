"""Inverting an unknown function in mpmath, and judging the result by the digits asked for."""

import math
from collections.abc import Callable

import numpy as np

from .._core.arithmetic import Number
from .._core.multiprecision import precision
from .._core.numbers import Array
from .pointwise import MOST_EXTRA, invert_precisely
from .resonance import last_resonance
from .singularities import singular_beyond

# The searches work in doubles, so the transform needs only a few digits more than those have.
SEARCH_DIGITS = 20
# Each round may double the digits. More rounds seldom help a function that jumps.
_ROUNDS = 4
# Euler's first line is at t Re s = 1.15 (dps + 3). Growth slower than exp(dps + this) shows in the error estimate.
_VERTEX_OVER_DIGITS = 2
_GUARD_DIGITS = 10
# A transform within 2**this of 1 leaves doubles enough range as it is.
_SAFE_BITS = 100


def _in_doubles(transform: Callable[[Number], Number], t: float, abscissa: float) -> Callable[[Array], Array]:
    """Return the shifted transform on arrays, in a unit that keeps it within the range of doubles."""

    def call(s: Array) -> Array:
        with precision(SEARCH_DIGITS) as ops:
            context = ops.real

            def at(z: complex) -> Number:
                try:
                    return transform(context.mpc(z) + abscissa if abscissa else context.mpc(z))
                except (ArithmeticError, context.NoConvergence):  # the searches go further out than the rules do
                    return context.nan

            unit = abs(context.mpc(at((1 + 1j) / t)))
            values = [at(z) for z in s.tolist()]
            if context.isnormal(unit) and abs(context.mag(unit)) > _SAFE_BITS:
                values = [value / unit for value in values]
            return np.array([complex(value) for value in values])

    return call


class PreciseInverse:
    """The inversion of one transform to `dps` digits, at times up to `latest`."""

    def __init__(
        self, transform: Callable[[Number], Number], method: str, dps: int, abscissa: float, latest: float
    ) -> None:
        self._transform = transform
        self._method = method
        self._dps = dps
        self._abscissa = abscissa
        self._reaches: dict[float, float] = {}
        frequency = math.pi * min(self._reach(latest), MOST_EXTRA) / latest
        vertex = (dps + _VERTEX_OVER_DIGITS) / latest
        #: Whether a singularity lies right of the contour of the latest time.
        self.singular = singular_beyond(_in_doubles(transform, latest, abscissa), vertex, frequency)

    def _reach(self, t: float) -> float:
        if t not in self._reaches:
            self._reaches[t] = last_resonance(_in_doubles(self._transform, t, self._abscissa), t)
        return self._reaches[t]

    def _by(self, method: str, t: Number, extra: int = 0) -> tuple[Number, Number]:
        return invert_precisely(
            lambda _: self._transform, t, method, self._dps, shift=self._abscissa, extra=extra, rounds=_ROUNDS
        )

    def at(self, t: Number, rounded: float) -> tuple[Number, Number | None]:
        """Return f(t), and its error if that is too large. `rounded` is t as a double."""
        reach = self._reach(rounded)
        value, error = self._by("euler", t, int(min(reach, MOST_EXTRA)))
        with precision(self._dps + _GUARD_DIGITS) as ops:
            context = ops.real
            error = context.mpf(error) if reach <= MOST_EXTRA else context.inf
            if self._method == "talbot":
                euler = context.mpf(value)
                value = self._by("talbot", t)[0]
                error += abs(euler - value)
            if error <= abs(context.mpf(value)) * 2 * context.mpf(10) ** -self._dps:
                return value, None
            return value, error
