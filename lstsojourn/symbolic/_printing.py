"""Formulas as a reader expects them: 1 - rho rather than -(rho - 1), and one square root in plain sight."""

from collections.abc import Collection

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

# At this value of the arrival rates, with every other symbol at 1/2, each class keeps up.
_LIGHT = sympy.Rational(1, 10**6)


def with_positive_factors(expression: sympy.Expr, light: Collection[str]) -> sympy.Expr:
    """Turn each factor so that it is positive at a light load. `light` names the symbols of the arrival rates."""
    factors = []
    for factor in sympy.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        values = {x: _LIGHT if x.name in light else sympy.S.Half for x in base.free_symbols}
        if base.is_Add and power.is_Integer and base.subs(values).is_negative:
            factors += [sympy.S.NegativeOne**power, sympy.Pow(-base, power)]
        else:
            factors.append(factor)
    return sympy.Mul(*factors)


def factored(expression: sympy.Expr, light: Collection[str]) -> sympy.Expr:
    """Factor an expression, and keep its roots and functions whole while doing so."""
    inner = [x for x in expression.atoms(sympy.Function, sympy.Pow) if not (x.is_Pow and x.exp.is_Integer)]
    if any(not x.is_Pow or x.exp != sympy.S.Half for x in inner if x.has(sympy.Symbol("s"))):
        return expression  # with delays or other powers, one common denominator is longer, not shorter
    # The root is written as a sqrt(1 - b / a**2), which only together with its factor a is the usual one.
    hidden = {x: sympy.Dummy() for x in inner}
    result = with_positive_factors(sympy.factor(expression.xreplace(hidden)), light)
    collected = []
    for factor in sympy.Mul.make_args(result):
        base, power = factor.as_base_exp()
        if base.has(*hidden.values()):
            base = sympy.collect(base, hidden.values(), sympy.factor, exact=True)
        collected.append(base**power)
    return sympy.Mul(*collected).xreplace({dummy: x for x, dummy in hidden.items()})


def _minus_last(terms: list[sympy.Expr]) -> list[sympy.Expr]:
    return sorted(terms, key=lambda term: term.could_extract_minus_sign())


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return _minus_last(super()._as_ordered_terms(expr, order))


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return _minus_last(super()._as_ordered_terms(expr, order))


def as_text(expression: sympy.Expr) -> str:
    return str(_Text().doprint(expression))


def as_latex(expression: sympy.Expr) -> str:
    return str(_Latex().doprint(expression))
