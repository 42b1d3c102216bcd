"""Formulas in s: read from text without running it, and evaluated in any algebra."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

from ..._core.arithmetic import Number
from ..._core.errors import ModelError, brief
from ..._core.numbers import exact

# These limits bound the time and the depth of recursion that any formula can cost.
MOST_CHARACTERS = 2000
MOST_EXPONENT = 1000
_MOST_DEPTH = 120
_MOST_DIGITS = 20_000
_DIGITS_IN_A_BIT = 0.3
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ALLOWED = "numbers, s, pi, + - * / ^, exp, log and sqrt"


class Term(NamedTuple):
    """An operation and its operands. A "number" holds a fraction, and the second operand of "^" is one too."""

    operation: str
    operands: tuple[Number, ...] = ()
    #: A bound on the degree in s, and on the digits of exact coefficients.
    degree: float = 0
    digits: float = 1


def number(value: Fraction | int) -> Term:
    bits = value.numerator.bit_length() + value.denominator.bit_length()
    return Term("number", (Fraction(value),), 0, bits * _DIGITS_IN_A_BIT)


S = Term("s", degree=1)
ZERO = number(0)
ONE = number(1)


def parts(term: Term) -> list[Term]:
    """Return the operands that are terms."""
    return [operand for operand in term.operands if isinstance(operand, Term)]


def build(operation: str, *operands: Term | Fraction) -> Term:
    """Return the term for an operation on other terms, with its bounds."""
    size = math.ceil(abs(operands[-1])) if isinstance(operands[-1], Fraction) else 1
    terms = [operand for operand in operands if isinstance(operand, Term)]
    return Term(operation, operands, size * sum(t.degree for t in terms), size * sum(t.digits for t in terms))


def _combine(operation: str, left: Term, right: Term) -> Term:
    constant = left.operation == "number" and right.operation == "number"
    if operation == "^":
        if right.operation != "number":
            raise ModelError("an exponent must be a plain number; write exp(...) for a power of e")
        power = right.operands[0]
        if abs(power) > MOST_EXPONENT:
            raise ModelError(f"an exponent may be {MOST_EXPONENT} at most")
        term = build("^", left, power)
        constant &= power.denominator == 1
    else:
        term = build(operation, left, right)
    if term.degree > 2 * MOST_EXPONENT or term.digits > _MOST_DIGITS:
        raise ModelError("its powers, taken together, are too large")
    if not constant:
        return term
    calculate = ARITHMETIC.get(operation, operator.pow)
    return number(calculate(left.operands[0], right.operands[0]))


def _read(node: ast.expr, depth: int) -> Term:
    if depth > _MOST_DEPTH:
        raise ModelError(f"it is nested more than {_MOST_DEPTH} deep")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return number(exact(value, "a number in it"))
        case ast.Name(id="s"):
            return S
        case ast.Name(id="pi"):
            return Term("pi")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _combine("*", number(-1), _read(operand, depth + 1))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _combine("*", ONE, _read(operand, depth + 1))
        case (
            ast.BinOp(left=ast.Name(id="e" | "E"), op=ast.Pow(), right=inner)
            | ast.Call(func=ast.Name(id="exp"), args=[inner], keywords=[])
        ):
            return build("exp", _read(inner, depth + 1))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _combine(_OPERATORS[type(op)], _read(left, depth + 1), _read(right, depth + 1))
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner], keywords=[]):
            return _combine("^", _read(inner, depth + 1), number(Fraction(1, 2)))
        case ast.Call(func=ast.Name(id="log" | "ln"), args=[inner], keywords=[]):
            return build("log", _read(inner, depth + 1))
    raise ModelError(f"{brief(ast.unparse(node))} is not allowed; use only {_ALLOWED}")


def parse(text: str) -> Term:
    """Read a formula. Python's parser only builds a syntax tree, of which a short list of nodes is accepted."""
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"it is longer than {MOST_CHARACTERS} characters")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(ast.parse(source, mode="eval").body, 0)
    except ZeroDivisionError:
        raise ModelError("it divides by zero") from None
    except ModelError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"it is not a formula; use only {_ALLOWED}, and write products with *") from None


class Algebra(NamedTuple):
    """What `evaluate` needs beyond + - * /."""

    number: Callable[[Fraction], Number]
    power: Callable[[Number, Fraction], Number]
    exp: Callable[[Number], Number]
    log: Callable[[Number], Number]
    pi: Callable[[], Number]


def evaluate(term: Term, s: Number, algebra: Algebra) -> Number:
    operation = term.operation
    operands = term.operands
    if operation == "number":
        return algebra.number(operands[0])
    if operation == "s":
        return s
    if operation == "pi":
        return algebra.pi()
    first = evaluate(operands[0], s, algebra)
    if operation == "^":
        return algebra.power(first, operands[1])
    if operation in ARITHMETIC:
        return ARITHMETIC[operation](first, evaluate(operands[1], s, algebra))
    return getattr(algebra, operation)(first)


def uses(term: Term, test: Callable[[Term], bool]) -> bool:
    return test(term) or any(uses(part, test) for part in parts(term))


def is_multivalued(term: Term) -> bool:
    """Return whether the term's last operation is a logarithm or a power that is not whole."""
    return term.operation == "log" or (term.operation == "^" and term.operands[1].denominator > 1)


def is_transcendental(term: Term) -> bool:
    """Return whether the term's last operation leads out of the rational functions with rational coefficients."""
    return term.operation in ("exp", "pi") or is_multivalued(term)


def is_delay(term: Term) -> bool:
    return term.operation == "exp" and term.degree > 0 and linear(term.operands[0]) is not None


def summands(term: Term, weight: Fraction = Fraction(1)) -> list[tuple[Fraction, Term]]:
    """Write the term as a sum of rational multiples of terms that are not sums."""
    if term.operation in ("+", "-", "*", "/"):
        left, right = term.operands
        if term.operation == "+":
            return summands(left, weight) + summands(right, weight)
        if term.operation == "-":
            return summands(left, weight) + summands(right, -weight)
        if right.operation == "number" and right.operands[0]:
            return summands(left, ARITHMETIC[term.operation](weight, right.operands[0]))
        if left.operation == "number" and term.operation == "*":
            return summands(right, weight * left.operands[0])
    return [(weight, term)]


def _joined(operation: str, terms: list[Term]) -> Term:
    """Join terms by halves, which keeps the tree shallow."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return build(operation, _joined(operation, terms[:half]), _joined(operation, terms[half:]))


def sum_of(pairs: Iterable[tuple[Fraction, Term]]) -> Term:
    """Return the sum of weight * term."""
    terms = [term if weight == 1 else build("*", number(weight), term) for weight, term in pairs if weight]
    return _joined("+", terms or [ZERO])


def product_of(pairs: Iterable[tuple[Term, Fraction]]) -> Term:
    """Return the product of term ** power."""
    terms = [term if power == 1 else build("^", term, power) for term, power in pairs if power and term != ONE]
    return _joined("*", terms or [ONE])


class Line(NamedTuple):
    """constant + slope * s."""

    constant: Fraction
    slope: Fraction


def linear(term: Term) -> Line | None:
    """Return the term as a line, if it is plainly one with rational coefficients."""
    if term.operation == "number":
        return Line(term.operands[0], Fraction(0))
    if term.operation == "s":
        return Line(Fraction(0), Fraction(1))
    if term.operation not in ARITHMETIC:
        return None
    left = linear(term.operands[0])
    if left is None:
        return None
    right = linear(term.operands[1])
    if right is None:
        return None
    match term.operation:
        case "+":
            return Line(left.constant + right.constant, left.slope + right.slope)
        case "-":
            return Line(left.constant - right.constant, left.slope - right.slope)
        case "*" if not (left.slope and right.slope):
            return Line(left.constant * right.constant, left.constant * right.slope + left.slope * right.constant)
        case "/" if right.constant and not right.slope:
            return Line(left.constant / right.constant, left.slope / right.constant)
    return None
