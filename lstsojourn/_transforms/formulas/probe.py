"""Values of a formula anywhere in the plane, right however much the formula cancels, for a bounded amount of work."""

from fractions import Fraction
from typing import NamedTuple

from ..._core.arithmetic import Context, Number
from ..._core.errors import ModelError
from .expression import Term

#: The bits that are right in every value.
GOOD_BITS = 150
# A difference quotient over 2**-_STEP_BITS keeps the rest of them.
_STEP_BITS = 90
# The bits of the first try.
_FIRST_BITS = 200
# Those of the last. Only an exact zero cancels more.
_MOST_BITS = 6400
# The operations that one formula may cost, counted at _FIRST_BITS: some ten seconds.
_MOST_WORK = 700_000
# The cost of exp, log or a power, in such operations.
_FUNCTION_WORK = 4
# mpmath needs as many bits to take an exponential as its argument has before the point.
_LARGEST_EXPONENT_BITS = 2000
_MAGNITUDE_OF_ZERO = -(10**9)


class _Rounded(NamedTuple):
    """A value, and log2 of its absolute error in units of the working precision."""

    value: Number
    error: int


class Probe:
    """Evaluates terms in one mpmath context, with principal roots and logarithms."""

    def __init__(self, context: Context) -> None:
        self.context = context
        context.prec = _FIRST_BITS
        self._work = 0.0

    def value(self, term: Term, s: Number) -> Number:
        """Return the term at s. It is NaN where the term divides by zero."""
        bits = _FIRST_BITS
        while True:
            try:
                with self.context.workprec(bits):
                    value, error = self._evaluate(term, s)
                needed = GOOD_BITS + error - self._magnitude(value)
            except ZeroDivisionError:
                value = self.context.nan
                needed = _MOST_BITS
            if needed <= bits or bits >= _MOST_BITS:
                return value
            bits *= 2

    def value_and_slope(self, term: Term, s: Number) -> tuple[Number, Number]:
        """Return the term at s, and the derivative of its logarithm by log s, which is NaN at a zero."""
        step = self.context.ldexp(1, -_STEP_BITS)
        value = self.value(term, s)
        if not value:
            return value, self.context.nan
        return value, (self.value(term, s * (1 + step)) / value - 1) / step

    def log(self, z: Number) -> Number:
        """Avoid mpmath's complex logarithm, which takes no end of time on 1 plus something minute."""
        return self.context.mpc(self.context.log(abs(z)), self.context.arg(z))

    def _magnitude(self, z: Number) -> int:
        return int(self.context.mag(z)) if self.context.isnormal(z) else _MAGNITUDE_OF_ZERO

    def _spend(self, work: float) -> None:
        self._work += work * self.context.prec / _FIRST_BITS
        if self._work > _MOST_WORK:
            raise ModelError(
                "it is too intricate to check for jumps and poles with Re s >= 0; "
                "write it as a product of simple powers, or build the law with + and Mixture"
            )

    def _evaluate(self, term: Term, s: Number) -> _Rounded:
        self._spend(1)
        if term.operation == "number":
            return self._exact(self._number(term.operands[0]))
        if term.operation == "s":
            return self._exact(s)
        if term.operation == "pi":
            return self._exact(+self.context.pi)
        first = self._evaluate(term.operands[0], s)
        if term.operation in ("exp", "log", "^"):
            value, error = self._function(term, first)
        else:
            value, error = self._arithmetic(term.operation, first, self._evaluate(term.operands[1], s))
        return _Rounded(value, max(error, self._magnitude(value)))

    def _number(self, value: Fraction) -> Number:
        return self.context.mpf(value.numerator) / value.denominator

    def _exact(self, value: Number) -> _Rounded:
        return _Rounded(value, self._magnitude(value))

    def _arithmetic(self, operation: str, a: _Rounded, b: _Rounded) -> _Rounded:
        if operation == "+":
            return _Rounded(a.value + b.value, max(a.error, b.error))
        if operation == "-":
            return _Rounded(a.value - b.value, max(a.error, b.error))
        size_a = self._magnitude(a.value)
        size_b = self._magnitude(b.value)
        error = max(a.error + size_b, b.error + size_a)
        if operation == "*":
            return _Rounded(a.value * b.value, error)
        return _Rounded(a.value / b.value, error - 2 * size_b)

    def _function(self, term: Term, a: _Rounded) -> _Rounded:
        self._spend(_FUNCTION_WORK)
        size = self._magnitude(a.value)
        if term.operation == "exp":
            if size > _LARGEST_EXPONENT_BITS:
                raise ModelError("the argument of an exp in it is out of range where Re s >= 0")
            value = self.context.exp(a.value)
            return _Rounded(value, a.error + self._magnitude(value))
        if term.operation == "log":
            return _Rounded(self.log(a.value), a.error - size)
        power = term.operands[1]
        if power.denominator == 1:
            value = self._whole_power(a.value, int(power))
        else:
            value = self.context.exp(self._number(power) * self.log(a.value))
        return _Rounded(value, a.error - size + self._magnitude(value))

    def _whole_power(self, z: Number, power: int) -> Number:
        """Square repeatedly, where mpmath would take its complex logarithm."""
        result = self.context.one
        for bit in f"{abs(power):b}":
            result = result * result
            if bit == "1":
                result = result * z
        return result if power >= 0 else 1 / result
