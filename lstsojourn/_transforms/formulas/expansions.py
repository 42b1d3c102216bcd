"""A formula's behaviour at s = 0, which gives its moments, and at s = infinity, which gives its edges."""

import math
from collections import defaultdict
from fractions import Fraction

from ..._core.arithmetic import Coefficient, Number
from ..._core.errors import ModelError
from ..._core.multiprecision import Multiprecision, precision
from ..roughness.edges import Edges, edge, union
from ..series import Series
from .expression import ARITHMETIC, Algebra, Term, evaluate, linear

MISPLACED_DELAY = "a delay exp(-d*s) may only multiply other terms; use Empirical for a lattice of values"
STEEP_EXPONENT = "the argument of exp must be -d*s with a rational d, or fall more slowly than that"
_TOO_MANY_DELAYS = "it has too many different delays; use Empirical for a lattice of values"
# The most pairs of delays in one product, and in all the products of a power: some seconds of work.
_MOST_PAIRS = 10_000
_MOST_PAIRS_IN_A_POWER = 100_000
# The exponential of more than this at s = 0 is no part of a sensible formula.
_LARGEST_EXPONENT = 10_000
# Each zero that cancels in a quotient costs a term of the series. The first try has few spare terms, the second many.
_SPARE_TERMS = (4, 40)
# The leading power of an edge is read at these two powers of ten over the mean.
_NEAR = 100
_FAR = 150
# Its atom is read at this one.
_LIMIT = 600
# These digits outlast what a formula can cancel there.
_EDGE_DIGITS = 700
# Out there an exponent beyond this size has vanished.
_VANISHED = 1e6
# But one that is also this share of s acts as a delay.
_LIKE_A_DELAY = 1e-20
# An atom below this is rounding.
_LEAST_ATOM = 1e-18
# A leading power is rounded to so many decimals.
_ORDER_DECIMALS = 9
_NOT_ANALYTIC = (
    "it is not analytic at s = 0, so it is no distribution or some moment is infinite. "
    "For heavy tails use Lomax, Pareto, Weibull or Lognormal"
)


def taylor_series(term: Term, ops: Multiprecision, order: int) -> Series:
    """Return the series in -s. A zero that cancels, as in (1 - exp(-s)) / s, is taken out of the quotient."""
    context = ops.real
    tiny = context.sqrt(ops.eps)

    class Jet(Series):
        def __add__(self, other: Number) -> "Jet":
            pairs = zip(self.terms, other.terms, strict=False)
            return Jet([0 * a if abs(a + b) <= tiny * abs(a) else a + b for a, b in pairs])

        def __mul__(self, other: Number) -> "Jet":
            return Jet(super().__mul__(other).terms)

        def __truediv__(self, other: Number) -> "Jet":
            zeros = next((k for k, a in enumerate(other.terms) if a), len(other))
            if zeros >= min(len(self), len(other)) or any(self.terms[:zeros]):
                raise ModelError(_NOT_ANALYTIC)
            return Jet((Series(self.terms[zeros:]) / Series(other.terms[zeros:])).terms)

    def constant(value: Coefficient) -> Jet:
        return Jet([value, *[context.zero] * (length - 1)])

    def exp(x: Jet) -> Jet:
        if abs(x[0]) > _LARGEST_EXPONENT:
            raise ModelError("its value at s = 0 is out of range")
        terms = [context.exp(x[0])]
        for n in range(1, len(x)):
            terms.append(context.fsum(k * x[k] * terms[n - k] for k in range(1, n + 1)) / n)
        return Jet(terms)

    def log(x: Jet) -> Jet:
        if x[0] <= 0:
            raise ModelError(_NOT_ANALYTIC)
        slope = Series([k * x[k] for k in range(1, len(x))]) / x
        return Jet([context.log(x[0]), *(slope[k] / (k + 1) for k in range(len(slope)))])

    def power(x: Jet, exponent: Fraction) -> Jet:
        if exponent.denominator > 1:
            return exp(log(x) * ops.exact(exponent))
        if exponent < 0:
            return constant(context.one) / power(x, -exponent)
        if exponent == 0:
            return constant(context.one)
        if exponent == 1:
            return x
        half = power(x, Fraction(exponent // 2))
        square = half * half
        return square * x if exponent % 2 else square

    algebra = Algebra(lambda x: constant(ops.exact(x)), power, exp, log, lambda: constant(+context.pi))
    for length in (order + spare for spare in _SPARE_TERMS):
        series = evaluate(term, Jet([context.zero, -context.one, *[context.zero] * (length - 2)]), algebra)
        if len(series) > order:
            return Series(series.terms[: order + 1])
    raise ModelError("it has a removable singularity of too high an order at s = 0")


class _Delays(dict[Fraction, Number]):
    """The values g_d(s) in sum(exp(-d s) g_d(s)), by delay d."""

    def __add__(self, other: "_Delays") -> "_Delays":
        return _Delays({d: self.get(d, 0) + other.get(d, 0) for d in self.keys() | other.keys()})

    def __sub__(self, other: "_Delays") -> "_Delays":
        return self + _Delays({d: -value for d, value in other.items()})

    def __mul__(self, other: "_Delays") -> "_Delays":
        if len(self) * len(other) > _MOST_PAIRS:
            raise ModelError(_TOO_MANY_DELAYS)
        product: dict[Fraction, Number] = defaultdict(int)
        for d, a in self.items():
            for e, b in other.items():
                product[d + e] += a * b
        return _Delays(product)

    def __truediv__(self, other: "_Delays") -> "_Delays":
        delay, value = other.single()
        return self * _Delays({-delay: 1 / value})

    def power(self, n: int) -> "_Delays":
        if len(self) == 2:
            (d, a), (e, b) = self.items()
            return _Delays({k * d + (n - k) * e: math.comb(n, k) * a**k * b ** (n - k) for k in range(n + 1)})
        result = self
        pairs = 0
        for _ in range(n - 1):
            pairs += len(result) * len(self)
            if pairs > _MOST_PAIRS_IN_A_POWER:
                raise ModelError(_TOO_MANY_DELAYS)
            result *= self
        return result

    def single(self, undelayed: bool = False) -> tuple[Fraction, Number]:
        if len(self) > 1 or (undelayed and 0 not in self):
            raise ModelError(MISPLACED_DELAY)
        return next(iter(self.items()))


def _by_delay(term: Term, s: Number, ops: Multiprecision) -> _Delays:
    def plain(value: Coefficient) -> _Delays:
        return _Delays({Fraction(0): value})

    if term.operation == "number":
        return plain(ops.exact(term.operands[0]))
    if term.operation == "s":
        return plain(s)
    if term.operation == "pi":
        return plain(+ops.real.pi)
    if term.operation == "exp" and (line := linear(term.operands[0])):
        return _Delays({-line.slope: ops.exp(ops.exact(line.constant))})
    first = _by_delay(term.operands[0], s, ops)
    if term.operation in ("exp", "log"):
        value = first.single(undelayed=True)[1]
        if term.operation == "exp" and abs(value) > _VANISHED:
            if ops.real.re(value) > 0 or abs(value) > _LIKE_A_DELAY * s:
                raise ModelError(STEEP_EXPONENT)
            return plain(ops.real.zero)
        return plain(getattr(ops, term.operation)(value))
    if term.operation != "^":
        second = _by_delay(term.operands[1], s, ops)
        return ARITHMETIC[term.operation](first, second)
    exponent = term.operands[1]
    if len(first) > 1 and exponent.denominator == 1 and exponent > 0:
        return first.power(int(exponent))
    delay, value = first.single()
    return _Delays({delay * exponent: value ** ops.exact(exponent)})


def formula_edges(term: Term, scale: float) -> tuple[Edges, float]:
    """Read the atom and the leading power at each delay from the formula's values at three enormous s.

    The first delay, where the support starts, is returned too.
    """
    with precision(_EDGE_DIGITS) as ops:
        context = ops.real
        points = [context.mpf(10) ** k / scale for k in (_NEAR, _FAR, _LIMIT)]
        near, far, limit = (_by_delay(term, s, ops) for s in points)
        found = []
        for delay, atom in limit.items():
            if delay < 0 or abs(atom) > 2 or not context.re(atom) > -_LEAST_ATOM:
                raise ModelError("it does not stay between 0 and 1 for large s, as the transform of a time does")
            if abs(atom) > _LEAST_ATOM:
                found.append(edge(0.0, float(delay), float(context.re(atom))))
            first = context.re(near[delay] - atom)
            second = context.re(far[delay] - atom)
            if first and second:
                order = round(float(context.log10(abs(first / second))) / (_FAR - _NEAR), _ORDER_DECIMALS)
                if 0 < order <= 1:
                    found.append(edge(order, float(delay), float(second * points[1] ** order)))
        start = min((delay for delay, value in near.items() if value), default=0)
        return union(found), float(start)
