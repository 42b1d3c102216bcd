"""A formula's behaviour at s = 0, which gives its moments, and at s = infinity, which gives its edges."""

import math
from collections import defaultdict
from fractions import Fraction

from ..._core.arithmetic import Coefficient, Number
from ..._core.errors import ModelError
from ..._core.multiprecision import Multiprecision, precision
from ..roughness.edges import Edges, edge, union
from ..series import Series
from .expression import Algebra, Term, evaluate, linear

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
        if abs(x[0]) > 10_000:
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
        if exponent <= 1:
            return (
                x
                if exponent == 1
                else constant(context.one) / power(x, -exponent)
                if exponent
                else constant(context.one)
            )
        half = power(x, Fraction(exponent // 2))
        return half * half * x if exponent % 2 else half * half

    algebra = Algebra(lambda x: constant(ops.exact(x)), power, exp, log, lambda: constant(+context.pi))
    for length in (order + 4, order + 40):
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
        if len(self) * len(other) > 10_000:
            raise ModelError("it has too many different delays")
        product: dict[Fraction, Number] = defaultdict(int)
        for d, a in self.items():
            for e, b in other.items():
                product[d + e] += a * b
        return _Delays(product)

    def __truediv__(self, other: "_Delays") -> "_Delays":
        delay, value = other.single()
        return self * _Delays({-delay: 1 / value})

    def single(self, undelayed: bool = False) -> tuple[Fraction, Number]:
        if len(self) > 1 or (undelayed and 0 not in self):
            raise ModelError("a delay exp(-d*s) may only multiply other terms; use Empirical for a lattice of values")
        return next(iter(self.items()))


def _by_delay(term: Term, s: Number, ops: Multiprecision) -> _Delays:
    def plain(value: Coefficient) -> _Delays:
        return _Delays({Fraction(0): value})

    if term.operation == "exp" and (line := linear(term.operands[0])):
        return _Delays({-line[1]: ops.exp(ops.exact(line[0]))})
    if term.operation in ("number", "s", "pi"):
        return plain(s if term.operation == "s" else ops.exact(term.operands[0]) if term.operands else +ops.real.pi)
    first = _by_delay(term.operands[0], s, ops)
    if term.operation in ("exp", "log"):
        value = first.single(undelayed=True)[1]
        if term.operation == "exp" and abs(value) > 1e6:
            if ops.real.re(value) > 0 or abs(value) > 1e-20 * s:
                raise ModelError("the argument of exp must be -d*s with a rational d, or fall more slowly than that")
            return plain(ops.real.zero)
        return plain(getattr(ops, term.operation)(value))
    if term.operation != "^":
        second = _by_delay(term.operands[1], s, ops)
        return getattr(first, {"+": "__add__", "-": "__sub__", "*": "__mul__", "/": "__truediv__"}[term.operation])(
            second
        )
    exponent = term.operands[1]
    if len(first) > 1 and exponent.denominator == 1 and exponent > 0:
        return math.prod([first] * int(exponent), start=plain(1))
    delay, value = first.single()
    return _Delays({delay * exponent: value ** ops.exact(exponent)})


def formula_edges(term: Term, scale: float) -> tuple[Edges, float]:
    """Read the atom and the leading power at each delay from the formula's values at three enormous s.

    The first delay, where the support starts, is returned too.
    """
    with precision(700) as ops:
        context = ops.real
        points = [context.mpf(10) ** k / scale for k in (100, 150, 600)]
        near, far, limit = (_by_delay(term, s, ops) for s in points)
        found = []
        for delay, atom in limit.items():
            if delay < 0 or abs(atom) > 2 or not context.re(atom) > -1e-18:
                raise ModelError("it does not stay between 0 and 1 for large s, as the transform of a time does")
            if abs(atom) > 1e-18:
                found.append(edge(0.0, float(delay), float(context.re(atom))))
            if (first := context.re(near[delay] - atom)) and (second := context.re(far[delay] - atom)):
                order = round(float(context.log10(abs(first / second))) / 50, 9)
                if 0 < order <= 1:
                    found.append(edge(order, float(delay), float(second * points[1] ** order)))
        return union(found), float(min((delay for delay, value in near.items() if value), default=0))
