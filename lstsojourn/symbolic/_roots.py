"""Short forms of a transform that holds the root of a busy period.

The result is an ordinary expression, with the root written out. Only its printing gives the root a name.
"""

from collections.abc import Collection, Iterator
from itertools import chain, count

import sympy
from sympy.printing.printer import Printer

from ._printing import with_positive_factors

_S = sympy.Symbol("s")
# A formula with no more operations than this fits on a line, and reads best as it is.
_FEW_OPERATIONS = 16
# Beyond so many operations, clearing a root from one side of a fraction takes long and gives nothing shorter.
_MOST_TO_CLEAR = 60


def _square_roots(expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Find each sqrt(1 - b / a**2) and its a. Their product is sqrt(a**2 - b) on the right branch."""
    found = {}
    for power in expression.atoms(sympy.Pow):
        if power.exp == sympy.S.Half:
            inverses = [x.base for x in power.base.atoms(sympy.Pow) if x.exp == -2 and x.has(_S)]
            if len(inverses) == 1:
                found[power] = inverses[0]
    return found


def _roots_in(expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Find the roots of Kendall's equation, each with the factor that its name takes in."""
    return _square_roots(expression) | {x: sympy.S.One for x in expression.atoms(sympy.LambertW) if x.has(_S)}


def _with_names(expression: sympy.Expr) -> sympy.Expr:
    """Return ``Subs(formula, r, root)``, or the expression itself if it has no root."""
    roots = _roots_in(expression)
    if not roots:
        return expression
    taken = {symbol.name for symbol in expression.free_symbols}
    free = (sympy.Symbol(name) for name in chain("r", (f"r_{i}" for i in count(2))) if name not in taken)
    names = dict(zip(sympy.ordered(roots), free, strict=False))
    formula = expression.xreplace({root: name / roots[root] for root, name in names.items()})
    return sympy.Subs(formula, tuple(names.values()), tuple(root * roots[root] for root in names))


class _NamingRoots:
    """Equals the plain product or sum of its arguments, and is rebuilt as that by every operation."""

    args: tuple[sympy.Expr, ...]
    func: type[sympy.Expr]

    def _plain(self) -> sympy.Expr:
        return self.func._from_args(self.args)  # noqa: SLF001

    def __eq__(self, other: object) -> bool:
        if isinstance(other, _NamingRoots):
            other = other._plain()
        return bool(self._plain() == other)

    def __hash__(self) -> int:
        return hash(self._plain())

    def _sympystr(self, printer: Printer) -> object:
        return printer._print(_with_names(self._plain()))  # noqa: SLF001

    _latex = _pretty = _sympystr


class Product(_NamingRoots, sympy.Mul):  # type: ignore[misc]
    __slots__ = ()
    func = sympy.Mul


class Total(_NamingRoots, sympy.Add):  # type: ignore[misc]
    __slots__ = ()
    func = sympy.Add


def naming_its_roots(expression: sympy.Expr) -> sympy.Expr:
    """Return an equal expression that prints each root once, under a name."""
    if not (expression.is_Mul or expression.is_Add) or not _roots_in(expression):
        return expression
    if sympy.count_ops(expression) <= _FEW_OPERATIONS:
        return expression
    kind = Product if expression.is_Mul else Total
    return kind._from_args(expression.args)  # noqa: SLF001


def _length(expression: sympy.Expr) -> int:
    return len(str(expression))


def _shortest(*forms: sympy.Expr) -> sympy.Expr:
    return min(forms, key=_length)


def _tidied(polynomial: sympy.Expr, root: sympy.Symbol) -> sympy.Expr:
    """Gather the powers of the root, each with the shortest form of its coefficient."""
    terms = []
    for (power,), coefficient in sympy.Poly(polynomial, root).terms():
        plain = sympy.expand(coefficient)
        terms.append(_shortest(plain, sympy.factor(plain), sympy.collect(plain, _S, sympy.factor)) * root**power)
    return sympy.Add(*terms)


def _has_no_positive_zero(polynomial: sympy.Expr) -> bool:
    """Return whether a polynomial in s is sure not to vanish where Re s >= 0, for any positive symbols."""
    for factor, _ in sympy.factor_list(polynomial)[1]:
        if factor.has(_S):
            coefficients = sympy.Poly(factor, _S).all_coeffs()
            signs = {sympy.sign(sympy.posify(coefficient)[0]) for coefficient in coefficients}
            # Like signs are proof only up to the second degree.
            if len(coefficients) > 3 or signs not in ({1}, {-1}):
                return False
    return True


def _cancels_far_out(polynomial: sympy.Expr, root: sympy.Symbol, scale: sympy.Expr) -> bool:
    """Return whether the leading terms cancel as s grows, as those of r - s do, which would lose digits in doubles."""
    return bool(sympy.degree(polynomial.subs(root, scale), _S) < sympy.Poly(polynomial, root, _S).total_degree())


def _equal_fractions(
    fraction: sympy.Expr, root: sympy.Symbol, square: sympy.Expr, scale: sympy.Expr
) -> Iterator[sympy.Expr]:
    """Yield the fraction, and then with the root cleared from either side, unless that brings a false 0 / 0."""

    def reduced(polynomial: sympy.Expr) -> sympy.Expr:
        return sympy.rem(sympy.expand(polynomial), sympy.expand(root**2 - square), root)

    def is_safe(side: sympy.Expr) -> bool:
        if side.has(root):
            return not _cancels_far_out(side, root, scale)
        return _has_no_positive_zero(side)

    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(fraction))
    linear = sympy.factor(sympy.Mul(*(reduced(base) ** power for base, power in factors)))
    yield linear
    if sympy.count_ops(linear) > _MOST_TO_CLEAR:
        return
    top, bottom = (reduced(side) for side in sympy.fraction(linear))
    for side in (top, bottom):
        conjugate = side.subs(root, -root)
        cleared = sympy.cancel(reduced(top * conjugate) / reduced(bottom * conjugate))
        if all(map(is_safe, sympy.fraction(cleared))):
            yield sympy.factor(cleared)


def around_its_root(expression: sympy.Expr, light: Collection[str]) -> sympy.Expr | None:
    """Factor a transform that is rational in s and in one square root. Return None for any other."""
    roots = _square_roots(expression)
    if len(roots) != 1:
        return None
    ((radical, scale),) = roots.items()
    root = sympy.Dummy(positive=True)
    fraction = expression.xreplace({radical: root / scale})
    if fraction.atoms(sympy.Function) or not all(power.exp.is_Integer for power in fraction.atoms(sympy.Pow)):
        return None
    forms = []
    for form in _equal_fractions(sympy.factor(fraction), root, sympy.cancel(radical.base * scale**2), scale):
        factors = (x.as_base_exp() for x in sympy.Mul.make_args(form))
        forms.append(sympy.Mul(*(_tidied(base, root) ** power for base, power in factors)))
    best = min(forms, key=lambda form: _length(form.xreplace({root: sympy.Symbol("r")})))
    return with_positive_factors(best.xreplace({root: scale * radical}), light)
