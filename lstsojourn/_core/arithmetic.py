"""The arithmetics that a transform can be computed in. This one is NumPy's; mpmath and SymPy have their own.

Each has two kinds of number. A *coefficient* is used while a tree is built and for moments; here it is a fraction,
so that 1 - load is exact. A *working number* is what transforms are evaluated with.
"""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from .numbers import EPS, Array, exact_sum

# A value of any arithmetic: an array, a fraction, an mpmath number or a SymPy expression.
Coefficient: TypeAlias = Any
Number: TypeAlias = Any
#: The functions of an arithmetic: the math module, an mpmath context, or SymPy.
Context: TypeAlias = Any


class Arithmetic:
    """The operations that transforms need beyond + - * /."""

    vectorised = False
    symbolic = False
    eps: Number = 0.0
    #: The coefficient 1.
    one: Coefficient
    #: A namespace with exp, log, sqrt, gamma and pi, for real constants.
    real: Context

    def exact(self, value: Fraction) -> Coefficient:
        """Turn a parameter into a coefficient."""
        return value

    def number(self, coefficient: Coefficient) -> Number:
        """Turn a coefficient into a working number."""
        return coefficient

    def lift(self, number: Number) -> Coefficient:
        """Turn a real working number into a coefficient."""
        return number

    def total(self, coefficients: Collection[Coefficient]) -> Coefficient:
        """Add one or more coefficients."""
        return reduce(operator.add, coefficients)

    def sqrt(self, z: Number) -> Number:
        return self.real.sqrt(z)

    def exp(self, z: Number) -> Number:
        return self.real.exp(z)

    def log(self, z: Number) -> Number:
        return self.real.log(z)

    def exp_remainders(self, z: Number) -> tuple[Number, ...]:
        """Return exp(-z), (1 - exp(-z)) / z and (exp(-z) - 1 + z) / z**2."""
        value = self.exp(-z)
        first = (1 - value) / z
        return value, first, (1 - first) / z

    def log_remainders(self, z: Number) -> tuple[Number, ...]:
        """Return log(1 + z) / z and (z - log(1 + z)) / z**2."""
        first = self.log(1 + z) / z
        return first, (1 - first) / z


def horner(coefficients: Sequence[Number] | Array, z: Number) -> Number:
    """Evaluate a polynomial whose constant term comes first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * z
        total += coefficient
    return total


def horner_by_cell(table: Array, cells: Array, z: Array) -> Array:
    """Evaluate at each z the polynomial that `cells` names for it, which is a column of the table."""
    rows = table.take(cells, axis=1)
    total = rows[-1]
    for row in rows[-2::-1]:
        total *= z
        total += row
    return np.asarray(total)


#: Maps an array to some arrays of its shape.
Formula: TypeAlias = Callable[[Array], tuple[Array, ...]]


def piecewise(z: Array, is_near: Array, near: Formula, far: Formula) -> tuple[Array, ...]:
    """Apply one formula where `is_near` holds, and another elsewhere."""
    count = np.count_nonzero(is_near)
    if not count:
        return far(z)
    if count == z.size:
        return near(z)
    is_far = ~is_near
    results = []
    for near_values, far_values in zip(near(z[is_near]), far(z[is_far]), strict=True):
        values = np.empty(z.shape, far_values.dtype)
        values[is_near] = near_values
        values[is_far] = far_values
        results.append(values)
    return tuple(results)


def constants(values: Iterable[float]) -> list[Array]:
    """Return numbers as arrays of no dimension, which NumPy adds to another array in half the time."""
    return list(map(np.array, values))


# Below this size of z, a remainder is summed as a series. With so many terms, the series are exact to rounding.
_SMALL = 0.5
_EXP_SERIES = constants((-1) ** k / math.factorial(k + 2) for k in range(14))
_ATANH_SERIES = constants(1 / (2 * k + 3) for k in range(16))


def _exp_series(z: Array) -> tuple[Array, Array, Array]:
    second = horner(_EXP_SERIES, z)
    first = 1 - z * second
    return 1 - z * first, first, second


def _log_series(z: Array) -> tuple[Array, Array]:
    inverse = 1 / (2 + z)
    w = z * inverse  # log(1 + z) = 2 atanh(w)
    second = inverse * (1 - 2 * w * inverse * horner(_ATANH_SERIES, w * w))
    return 1 - z * second, second


class Doubles(Arithmetic):
    """NumPy arrays of complex doubles. Series take over where the plain formulas would cancel."""

    vectorised = True
    eps = EPS
    one = Fraction(1)
    real = math

    def number(self, coefficient: Coefficient) -> float:
        if type(coefficient) is Fraction:
            numerator, denominator = coefficient.as_integer_ratio()
            return numerator / denominator
        return float(coefficient)

    def lift(self, number: Number) -> Fraction:
        return Fraction(number)

    def total(self, coefficients: Collection[Coefficient]) -> Coefficient:
        if set(map(type, coefficients)) == {Fraction}:
            return exact_sum(coefficients)
        return super().total(coefficients)

    def sqrt(self, z: Number) -> Number:
        return np.sqrt(z)

    def exp(self, z: Number) -> Number:
        if not np.iscomplexobj(z):
            return np.exp(z)
        # NumPy's real exponential and tangent use vector instructions, which its complex exponential does not.
        size = np.exp(z.real)
        if np.count_nonzero(size == np.inf):  # which would make NaN of an imaginary part of 0
            return np.exp(z)
        tangent = np.tan(z.imag * 0.5)
        square = tangent * tangent
        scale = 1 / (1 + square)
        result = np.empty_like(z)
        np.multiply((1 - square) * scale, size, out=result.real)
        np.multiply((tangent + tangent) * scale, size, out=result.imag)
        return result

    def log(self, z: Number) -> Number:
        if not np.iscomplexobj(z):
            return np.log(z)
        return np.log(abs(z)) + 1j * np.angle(z)  # several times faster than NumPy's complex log

    def _exp_formulas(self, z: Array) -> tuple[Array, ...]:
        value = self.exp(-z)
        inverse = 1 / z  # a division takes as long as three products
        first = (1 - value) * inverse
        return value, first, (1 - first) * inverse

    def exp_remainders(self, z: Array) -> tuple[Array, ...]:
        return piecewise(z, abs(z) < _SMALL, _exp_series, self._exp_formulas)

    def log_remainders(self, z: Array) -> tuple[Array, ...]:
        return piecewise(z, abs(z) < _SMALL, _log_series, super().log_remainders)


DOUBLES = Doubles()
