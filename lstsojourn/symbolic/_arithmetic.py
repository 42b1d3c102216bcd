"""SymPy as an arithmetic for transform trees."""

from fractions import Fraction

import sympy

from .._core.arithmetic import Arithmetic


class Symbols(Arithmetic):
    """Exact expressions."""

    symbolic = True
    real = sympy
    one = sympy.S.One

    def exact(self, value: Fraction) -> sympy.Expr:
        return value if isinstance(value, sympy.Expr) else sympy.Rational(value.numerator, value.denominator)


SYMBOLS = Symbols()
