"""Laws given by their transforms."""

import re
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.arithmetic import DOUBLES, Arithmetic
from .._core.caching import cached_property
from .._core.crew import in_the_callers_thread
from .._core.errors import ModelError, brief
from .._core.numbers import to_float
from .._inversion.pointwise import invert_in_doubles
from .._transforms.formulas.expression import Term, linear, parse
from .._transforms.leaves.elementary import Point, gamma
from .._transforms.node import Node
from .._transforms.operations.combine import add, mix
from .law import Law, tree_of

if TYPE_CHECKING:
    import sympy

    from .._transforms.leaves.formula import Formula

# Beyond this many products, a formula is quicker to evaluate as it stands.
_MOST_PRODUCTS = 100
# Rounded coefficients may leave the value at 0 this far from 1, and poles that should coincide this far apart.
_ROUNDED = 1e-9
# Between these means, their squares and reciprocals are safely doubles.
_LEAST_MEAN = 1e-100
_MOST_MEAN = 1e100
# What rounding can take from the second moment of a constant time.
_VARIANCE_SLACK = 1e-12
# What rounding can add to a modulus of 1.
_MODULUS_SLACK = 1e-7
# The times, in means, at which the survival function must fall.
_CHECKED_TIMES = np.geomspace(1e-3, 1e2, 60)
# The most terms that are spent on that rough look.
_MOST_CHECK_TERMS = 64
# A rise counts if it is this many times the error estimate.
_CLEAR_RISE = 10


class _Product(NamedTuple):
    """weight * exp(-delay s) * product((1 + s / rate)**-shape): a delayed sum of gamma laws, if the signs are right."""

    weight: Fraction | float
    delay: Fraction
    shapes: dict[Fraction, Fraction]

    def times(self, other: "_Product") -> "_Product":
        shapes = {
            rate: self.shapes.get(rate, 0) + other.shapes.get(rate, Fraction(0)) for rate in self.shapes | other.shapes
        }
        return _Product(self.weight * other.weight, self.delay + other.delay, {r: k for r, k in shapes.items() if k})

    def power(self, exponent: Fraction) -> "_Product":
        weight = self.weight if self.weight == 1 else self.weight**exponent
        return _Product(
            weight, self.delay * exponent, {rate: k * exponent for rate, k in self.shapes.items() if exponent}
        )


def _line_as_products(constant: Fraction, slope: Fraction) -> list[_Product] | None:
    if constant <= 0 or slope < 0:
        return None
    shapes = {constant / slope: Fraction(-1)} if slope else {}
    return [_Product(constant, Fraction(0), shapes)]


def _exp_as_products(exponent: Term) -> list[_Product] | None:
    line = linear(exponent)
    if not line:
        return None
    constant, slope = line
    if constant != 0:
        return None
    return [_Product(Fraction(1), -slope, {})]


def _raised(products: list[_Product] | None, exponent: Fraction) -> list[_Product] | None:
    """Return the power of a single product. That of a sum is not plainly a sum of products."""
    if not products or len(products) > 1:
        return None
    return [products[0].power(exponent)]


def _products(term: Term) -> list[_Product] | None:
    """Write the term as a sum of products with positive weights, if it plainly is one."""
    if line := linear(term):
        return _line_as_products(*line)
    if term.operation == "exp":
        return _exp_as_products(term.operands[0])
    if term.operation == "^":
        return _raised(_products(term.operands[0]), term.operands[1])
    if term.operation not in "+*/":
        return None
    left = _products(term.operands[0])
    if not left:
        return None
    right = _products(term.operands[1])
    if term.operation == "/":
        right = _raised(right, Fraction(-1))
    if not right or len(left) * len(right) > _MOST_PRODUCTS:
        return None
    if term.operation == "+":
        return left + right
    return [a.times(b) for a in left for b in right]


def _gamma_products(term: Term) -> list[_Product] | None:
    """Return the products of a term that is plainly a mixture of delayed sums of gamma laws, with exact weights."""
    products = _products(term)
    if not products or any(p.delay < 0 or any(k <= 0 for k in p.shapes.values()) for p in products):
        return None
    _check_total(sum(product.weight for product in products))
    if len(products) == 1 or all(isinstance(product.weight, Fraction) for product in products):
        return products
    return None


def _check_total(total: Fraction | float) -> None:
    if abs(to_float(total) - 1) > _ROUNDED:
        size = f"{float(total):.10g}" if abs(to_float(total)) < 1e300 else "enormous"
        raise ModelError(f"its value at s = 0 is {size}, but the transform of a distribution is 1 there")


def _check_moments(node: "Formula") -> None:
    _check_total(node.total)
    if not _LEAST_MEAN < node.mean < _MOST_MEAN:
        raise ModelError("its mean, minus the slope at s = 0, is not a positive time")
    if 2 * node.series(2)[2] < node.mean**2 * (1 - _VARIANCE_SLACK):
        raise ModelError("its variance is negative")


def _check_distribution(node: "Formula") -> None:
    """Refuse a formula that is plainly no distribution."""
    if node.rational and node.poles is None:
        from .._transforms.formulas.branches import continued

        continued(node.term, node.scale)  # it finds the poles with Re s >= 0 without listing the others
    if node.poles is not None and (node.poles.real >= 0).any():
        raise ModelError("it has a pole with Re s >= 0")
    if node.poles is not None and (abs(node.poles + node.hints.decay) > _ROUNDED * node.hints.decay).all():
        raise ModelError("its rightmost poles are not real, so its density oscillates below 0")
    start = node.support[0]
    first = [
        (order, comb.sizes[0])
        for order, comb in node.edges_at_infinity.combs.items()
        if order and comb.times[0] == start
    ]
    if first and min(first)[1] < 0:
        raise ModelError("its inverse is not a distribution function: the density is negative at the start")
    t = node.scale * _CHECKED_TIMES
    if not (abs(node.transform((_ROUNDED + 1j) / t).positive_lst + node.at_zero) <= 1 + _MODULUS_SLACK).all():
        raise ModelError("its modulus exceeds 1 on the imaginary axis")
    sf, error = invert_in_doubles(lambda s: node.transform(s).survival, t, "euler", most_extra=_MOST_CHECK_TERMS)
    slack = _CLEAR_RISE * error + _ROUNDED
    if (np.diff(sf, prepend=1, append=0) > np.append(0, slack) + np.append(slack, 0)).any():
        raise ModelError("its inverse is not a distribution function: the density is negative somewhere")


class _Transform(Law):
    _name = "lst"

    def __init__(self, expression: str) -> None:
        self._keep(expression=expression)

    @cached_property
    def _term(self) -> Term:
        return in_the_callers_thread(lambda: parse(self._arguments["expression"]))  # it sets the warnings' filters

    @cached_property
    def _continued(self) -> Term:
        """The formula in a form whose roots and logarithms do not jump where Re s >= 0."""
        from .._transforms.formulas.branches import continued
        from .._transforms.leaves.formula import Formula

        near_zero = Formula(DOUBLES, self._term, self._term)
        _check_moments(near_zero)
        if near_zero.rational:
            return self._term
        return continued(self._term, near_zero.scale)

    def _build(self, ops: Arithmetic) -> Node:
        if products := _gamma_products(self._term) or _gamma_products(self._continued):
            return mix((ops.exact(Fraction(product.weight)), self._sum(ops, product)) for product in products)
        from .._transforms.leaves.formula import Formula

        node = Formula(ops, self._term, self._continued)
        if ops.vectorised:
            with np.errstate(all="ignore"):
                _check_distribution(node)
        return node

    @staticmethod
    def _sum(ops: Arithmetic, product: _Product) -> Node:
        stages = (gamma(ops, ops.exact(k), ops.exact(k / rate)) for rate, k in product.shapes.items())
        return add(Point(ops, ops.exact(product.delay)), *stages)

    def _scaled(self, factor: Fraction) -> Law:
        return _Transform(re.sub(r"\bs\b", f"({factor}*s)", self._arguments["expression"]))

    def __repr__(self) -> str:
        return f"from_lst({self._arguments['expression']!r})"


def from_lst(expression: "str | sympy.Expr") -> Law:
    """Return the law whose Laplace-Stieltjes transform is a formula in s.

    Parameters
    ----------
    expression : str or sympy.Expr
        Such as ``"4/(s+2)^2"``. Text is never run as code. It may hold numbers, ``s``, ``pi``, ``+ - * / ^``,
        ``exp``, ``log`` and ``sqrt``, in up to 2,000 characters and with exponents up to 1,000. All moments must
        be finite. Roots and logarithms are principal at s = 0, and are followed by continuity from there.

    Raises
    ------
    ModelError
        If the formula cannot be read, is plainly not the transform of a distribution, or has a pole, a branch point
        or a jump that cannot be removed where Re s >= 0.

    Notes
    -----
    The formula is rewritten once, which usually takes less than a second. Powers are spread over products, delays and
    exponentials are taken out, and polynomials are factored. Any other argument of a root or a logarithm is followed
    numerically up the imaginary axis, from 1e-30 to 1e100 over the mean. The same branch is used in doubles, with
    ``dps`` and in `symbolic.transform`. A zero and a pole cancel if they agree to 12 digits, as in
    ``3*(sqrt(1+s)-2)/(s-3)``.

    These are refused too:

    - A sum of different delays under a root, in a logarithm or in a denominator. Use `Empirical`, `Uniform` or
      `Mixture`.
    - A root of an expanded square that vanishes at Re s > 0. Write the factor itself.
    - A formula whose check would take more than some ten seconds, such as 40 nested roots. Write a product of simple
      powers, or use ``+`` and `Mixture` on laws.
    """
    if not isinstance(expression, str):
        symbols = getattr(expression, "free_symbols", None)
        if symbols is None or len(symbols) != 1:
            raise ModelError(f"expression must be text, or a SymPy expression in one symbol, not {brief(expression)}")
        import sympy

        expression = str(expression.subs(next(iter(symbols)), sympy.Symbol("s")))
    law = _Transform(expression)
    try:
        tree_of(law)  # building it checks it
    except ModelError as problem:
        raise ModelError(f"the expression {brief(expression)} is not a usable transform: {problem}") from None
    except (OverflowError, ZeroDivisionError):
        raise ModelError(f"the expression {brief(expression)} overflows or divides by zero") from None
    return law
