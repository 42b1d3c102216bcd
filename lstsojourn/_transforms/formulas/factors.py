"""Taking a term apart into a delay, an exponential and powers of factors, whose logarithms can be taken one by one."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..._core.arithmetic import Number
from ..._core.errors import ModelError
from .expansions import MISPLACED_DELAY
from .expression import (
    ONE,
    Algebra,
    S,
    Term,
    build,
    evaluate,
    is_transcendental,
    linear,
    number,
    parts,
    product_of,
    sum_of,
    uses,
)

# SymPy factors a polynomial of this degree, and with this many digits, in well under a second.
_MOST_DEGREE = 24
_MOST_DIGITS = 2000


def _merged(left: dict[Term, Fraction], right: dict[Term, Fraction]) -> dict[Term, Fraction]:
    totals = {term: left.get(term, Fraction(0)) + right.get(term, Fraction(0)) for term in left | right}
    return {term: total for term, total in totals.items() if total}


class Factors(NamedTuple):
    """exp(-delay s) * exp(sum(weight * exponent)) * product(factor ** power)."""

    delay: Fraction
    exponents: dict[Term, Fraction]
    powers: dict[Term, Fraction]

    def times(self, other: "Factors") -> "Factors":
        exponents = _merged(self.exponents, other.exponents)
        powers = _merged(self.powers, other.powers)
        return Factors(self.delay + other.delay, exponents, powers)

    def over(self, other: "Factors") -> "Factors":
        return self.times(other.power(Fraction(-1)))

    def power(self, exponent: Fraction) -> "Factors":
        exponents = {term: weight * exponent for term, weight in self.exponents.items()}
        powers = {term: power * exponent for term, power in self.powers.items()}
        return Factors(self.delay * exponent, exponents, powers)

    def product(self) -> Term:
        exponentials = []
        if self.delay:
            exponentials.append(build("exp", sum_of([(-self.delay, S)])))
        if self.exponents:
            exponentials.append(build("exp", sum_of((weight, term) for term, weight in self.exponents.items())))
        return product_of([*((term, Fraction(1)) for term in exponentials), *self.powers.items()])

    def logarithm(self) -> Term:
        logs = [(power, build("log", factor)) for factor, power in self.powers.items()]
        return sum_of([(-self.delay, S), *((weight, term) for term, weight in self.exponents.items()), *logs])


def plain(powers: dict[Term, Fraction]) -> Factors:
    return Factors(Fraction(0), {}, powers)


def factors_of(term: Term, size_far_out: Callable[[Term], Number]) -> Factors:
    """Return the factors of a term, up to sign. No factor keeps turning as s goes up the imaginary axis."""
    exponential, rest = _exponential_part(term, size_far_out)
    return exponential.times(_powers_in(rest))


def _powers_in(term: Term) -> Factors:
    if term.degree and term.operation in ("*", "/"):
        left, right = map(_powers_in, term.operands)
        return left.times(right) if term.operation == "*" else left.over(right)
    if term.degree and term.operation == "^":
        return _powers_in(term.operands[0]).power(term.operands[1])
    return plain({term: Fraction(1)})


def _exponential_part(term: Term, size_far_out: Callable[[Term], Number]) -> tuple[Factors, Term]:
    """Return a delay and an exponential, and the term divided by them."""
    operation = term.operation
    operands = term.operands
    if operation == "log" or not uses(term, lambda part: part.operation == "exp" and part.degree > 0):
        return plain({}), term
    if operation == "exp":
        line = linear(operands[0])
        if line is None:
            return Factors(Fraction(0), {operands[0]: Fraction(1)}, {}), ONE
        rest = build("exp", number(line.constant)) if line.constant else ONE
        return Factors(-line.slope, {}, {}), rest
    left, left_rest = _exponential_part(operands[0], size_far_out)
    if operation == "^":
        return left.power(operands[1]), build("^", left_rest, operands[1])
    right, right_rest = _exponential_part(operands[1], size_far_out)
    if operation == "*":
        return left.times(right), build("*", left_rest, right_rest)
    if operation == "/":
        return left.over(right), build("/", left_rest, right_rest)
    if left.delay != right.delay:
        raise ModelError(MISPLACED_DELAY)
    if left == right:
        common = left
    elif size_far_out(operands[0]) >= size_far_out(operands[1]):  # a sum turns with its largest part
        common = left
        right_rest = _rescaled(right_rest, right, left)
    else:
        common = right
        left_rest = _rescaled(left_rest, left, right)
    if common == plain({}):
        return common, term
    return common, build(operation, left_rest, right_rest)


def _rescaled(term: Term, own: Factors, common: Factors) -> Term:
    return build("*", term, own.over(common).product())


def polynomial_degree(term: Term) -> float | None:
    """Return a bound on the degree if the term is plainly a polynomial in s."""
    if not term.degree or term.operation == "s":
        return term.degree
    if is_transcendental(term):
        return None
    degrees = []
    for part in parts(term):
        degree = polynomial_degree(part)
        if degree is None:
            return None
        degrees.append(degree)
    match term.operation:
        case "+" | "-":
            return max(degrees)
        case "*":
            return sum(degrees)
        case "/" if degrees[1] == 0:
            return degrees[0]
        case "^" if term.operands[1] >= 0:
            return degrees[0] * int(term.operands[1])
    return None


def exact_factors(term: Term) -> dict[Term, Fraction]:
    """Return the irreducible factors, up to sign, of a modest rational function. Any other term is its own factor."""
    degree = polynomial_degree(term) or term.degree
    if not 2 < degree <= _MOST_DEGREE or term.digits > _MOST_DIGITS or uses(term, is_transcendental):
        return {term: Fraction(1)}
    function = as_rational_function(term)
    powers: dict[Term, Fraction] = {}
    for polynomial, side in ((function.numer, 1), (function.denom, -1)):
        constant, irreducibles = polynomial.factor_list()
        powers = _merged(powers, {number(abs(_fraction(constant))): Fraction(side)})
        for factor, count in irreducibles:
            monomials = [(_fraction(c), product_of([(S, Fraction(k))])) for (k,), c in factor.terms()]
            powers = _merged(powers, {sum_of(monomials): Fraction(side * count)})
    return powers


def _fraction(rational: Number) -> Fraction:
    return Fraction(int(rational.numerator), int(rational.denominator))


def as_rational_function(term: Term) -> Number:
    """Return a term that has no transcendental part as an element of SymPy's field of rational functions."""
    import sympy

    field, s = sympy.field("s", sympy.QQ)
    algebra = Algebra(
        number=lambda value: field(sympy.QQ(value.numerator, value.denominator)),
        power=lambda base, exponent: base ** int(exponent),
        exp=sympy.exp,
        log=sympy.log,
        pi=lambda: sympy.pi,
    )
    return evaluate(term, s, algebra)
