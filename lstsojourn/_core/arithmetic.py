"""The arithmetics that a transform can be computed in. This one is NumPy's; mpmath and SymPy have their own.

Each has two kinds of number. A *coefficient* is used while a tree is built and for moments; here it is a fraction,
so that 1 - load is exact. A *working number* is what transforms are evaluated with.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .numbers import EPS, Array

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

    def sqrt(self, z: Number) -> Number:
        return self.real.sqrt(z)

    def exp(self, z: Number) -> Number:
        return self.real.exp(z)

    def log(self, z: Number) -> Number:
        return self.real.log(z)

    def exp_remainders(self, z: Number) -> tuple[Number, Number, Number]:
        """Return exp(-z), (1 - exp(-z)) / z and (exp(-z) - 1 + z) / z**2."""
        value = self.exp(-z)
        first = (1 - value) / z
        return value, first, (1 - first) / z

    def log_remainders(self, z: Number) -> tuple[Number, Number]:
        """Return log(1 + z) / z and (z - log(1 + z)) / z**2."""
        first = self.log(1 + z) / z
        return first, (1 - first) / z


def horner(coefficients: Sequence[float] | Array, z: Number) -> Number:
    """Evaluate a polynomial whose constant term comes first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * z
        total += coefficient
    return total


_EXP_SERIES = [(-1) ** k / math.factorial(k + 2) for k in range(14)]
_ATANH_SERIES = [1 / (2 * k + 3) for k in range(16)]


class Doubles(Arithmetic):
    """NumPy arrays of complex doubles. Series take over where the plain formulas would cancel."""

    vectorised = True
    eps = EPS
    one = Fraction(1)
    real = math

    def number(self, coefficient: Coefficient) -> float:
        return coefficient.numerator / coefficient.denominator if type(coefficient) is Fraction else float(coefficient)

    def lift(self, number: Number) -> Fraction:
        return Fraction(number)

    def sqrt(self, z: Number) -> Number:
        return np.sqrt(z)

    def exp(self, z: Number) -> Number:
        return np.exp(z)

    def log(self, z: Number) -> Number:
        if not np.iscomplexobj(z):
            return np.log(z)
        return np.log(abs(z)) + 1j * np.angle(z)  # several times faster than NumPy's complex log

    def exp_remainders(self, z: Array) -> tuple[Array, Array, Array]:
        value, first, second = super().exp_remainders(z)
        small = abs(z) < 0.5
        if small.any():
            near = z[small]
            second[small] = series = horner(_EXP_SERIES, near)
            first[small] = 1 - near * series
        return value, first, second

    def log_remainders(self, z: Array) -> tuple[Array, Array]:
        first, second = super().log_remainders(z)
        small = abs(z) < 0.5
        if small.any():
            near = z[small]
            inverse = 1 / (2 + near)
            w = near * inverse  # log(1 + z) = 2 atanh(w)
            second[small] = series = inverse * (1 - 2 * w * inverse * horner(_ATANH_SERIES, w * w))
            first[small] = 1 - near * series
        return first, second


DOUBLES = Doubles()
