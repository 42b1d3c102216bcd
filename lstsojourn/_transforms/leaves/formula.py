"""The leaf for a transform that is given as a formula and is not a plain mixture of sums of gamma laws."""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import Arithmetic, Number, horner
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.multiprecision import precision
from ..._core.numbers import EPS, Array
from ..formulas.expansions import formula_edges, taylor_series
from ..formulas.expression import Algebra, Term, evaluate, linear, uses
from ..hints import Grade, Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple
from ..series import Series

_TAYLOR = 36
_MOST_POLES = 60


def _algebra(ops: Arithmetic) -> Algebra:
    def number(value: Fraction) -> Number:
        return ops.number(ops.exact(value))

    def power(base: Number, exponent: Fraction) -> Number:
        return base ** (int(exponent) if exponent.denominator == 1 else number(exponent))

    return Algebra(number, power, ops.exp, ops.log, lambda: +ops.real.pi)


def _fraction(number: Number) -> Fraction:
    sign, mantissa, exponent, _ = number._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** exponent


class Formula(Node):
    """A transform that is analytic at s = 0."""

    def __init__(self, ops: Arithmetic, term: Term) -> None:
        super().__init__(ops)
        self.term = term
        self._algebra = _algebra(ops)
        self.rational = not uses(
            term,
            lambda t: t.operation in ("exp", "log", "pi") or (t.operation == "^" and t.operands[1].denominator > 1),
        )
        # Rounded coefficients leave B(0) a little off 1, and a queue near load 1 would magnify that.
        self.total = self._raw_series(1)[0]

    def _raw_series(self, order: int) -> list[Number]:
        if self.ops.symbolic:
            s = self.ops.real.Dummy(positive=True)
            series = self.ops.real.series(evaluate(self.term, -s, self._algebra), s, 0, order + 1).removeO().expand()
            return [series.coeff(s, k) for k in range(order + 1)]
        with precision(80 + (0 if self.ops.vectorised else 2 * self.ops.real.dps)) as ops:
            terms = taylor_series(self.term, ops, order).terms
            if any(term and not -20_000 < ops.real.mag(term) < 20_000 for term in terms):
                raise ModelError("its value or its moments at s = 0 are out of range")
            return [self.ops.exact(_fraction(term)) for term in terms]

    def series(self, order: int) -> Series:
        return Series(self._raw_series(order)) / self.total

    @cached_property
    def _at_infinity(self) -> tuple[Edges, float]:
        return formula_edges(self.term, self.scale)

    @cached_property
    def edges_at_infinity(self) -> Edges:
        return self._at_infinity[0].scaled(1 / float(self.total))

    @cached_property
    def support(self) -> tuple[float, float]:
        return self._at_infinity[1], math.inf

    @cached_property
    def at_zero(self) -> Number:
        times, masses = self.edges_at_infinity.atoms
        if not times.size or times[0] > 0:
            return 0
        if self.ops.vectorised:
            return float(masses[0])
        if self.ops.symbolic:
            s = self.ops.real.Dummy(positive=True)
            return self.ops.real.limit(self._value(s), s, self.ops.real.oo)
        return self.ops.real.re(self._value(self.ops.real.mpf(10) ** (10 * self.ops.real.dps) / self.scale))

    @cached_property
    def poles(self) -> Array | None:
        """The poles of a rational transform of modest degree."""
        if not self.rational or self.term.degree > 8 * _MOST_POLES:
            return None
        import sympy

        field, s = sympy.field("s", sympy.QQ)
        algebra = self._algebra._replace(number=lambda x: field(sympy.QQ(x.numerator, x.denominator)))
        _, factors = evaluate(self.term, s, algebra).denom.sqf_list()
        if sum(factor.degree() for factor, _ in factors) > _MOST_POLES:
            return None
        with precision(40) as ops:
            unit = Fraction(self.scale)  # keeps the roots near 1, where the root finder starts
            rows = [
                [Fraction(int(c.numerator), int(c.denominator)) for c in factor.to_dense()] for factor, _ in factors
            ]
            rows = [[ops.exact(c * unit**k) for k, c in enumerate(row)] for row in rows]
            try:
                roots = [root for row in rows for root in ops.real.polyroots(row, maxsteps=500, extraprec=400)]
            except ops.real.NoConvergence:
                return None
            return np.array([complex(root) for root in roots]) / self.scale

    @cached_property
    def _near_zero(self) -> tuple[float, list[float]]:
        """A radius inside which the Taylor series converges fast, and its coefficients in units of that radius."""
        terms = self.series(_TAYLOR).terms
        if any(term <= 0 for term in terms):
            raise ModelError("one of its moments is not positive")
        logs = [math.log(term.numerator) - math.log(term.denominator) for term in terms]
        radius = math.exp(min(-log / k for k, log in enumerate(logs) if k)) / 3
        return radius, [float(term * Fraction(-radius) ** k) for k, term in enumerate(terms)]

    def _value(self, s: Number) -> Number:
        return evaluate(self.term, s, self._algebra) / self.ops.number(self.total)

    def _plainly(self, s: Number) -> list[Number]:
        lst = self._value(s)
        survival = (1 - lst) / s
        return [lst - self.at_zero, survival, (self.ops.number(self.mean) - survival) / s]

    def transform(self, s: Number) -> Transforms:
        if self.ops.symbolic:
            return Transforms(*self._plainly(s))
        if not self.ops.vectorised:
            with self.ops.real.extraprec(30 + max(0, -4 * self.ops.real.mag(s * self.mean))):
                return Transforms(*self._plainly(s))
        lst, survival, stop_loss = self._plainly(s)
        radius, taylor = self._near_zero
        if (near := abs(s) < radius).any():
            stop_loss[near] = horner(taylor[2:], s[near] / radius) / radius**2
            survival[near] = self.scale - s[near] * stop_loss[near]
            lst[near] = (1 - self.at_zero) - s[near] * survival[near]
        for i in np.flatnonzero(abs(s) > self._trusted_up_to).tolist():
            lst.flat[i], survival.flat[i], stop_loss.flat[i] = self._precisely(complex(s.flat[i]))
        return Transforms(lst, survival, stop_loss)

    def _precisely(self, s: complex) -> tuple[complex, complex, complex]:
        with precision(40 + 8 * max(0, int(math.log10(abs(s) * self.scale)))) as ops:
            whole = evaluate(self.term, z := ops.real.mpc(s), _algebra(ops)) / ops.exact(self.total)
            survival = (1 - whole) / z
            return complex(whole - self.at_zero), complex(survival), complex((ops.exact(self.mean) - survival) / z)

    @cached_property
    def _trusted_up_to(self) -> float:
        """The |s| beyond which the formula, as it is written, cancels or overflows in doubles."""
        for s in (self._near_zero[0] * 2.0 ** np.append(np.arange(2, 40), np.arange(40, 300, 20))).tolist():
            value = complex(self._value(np.array([s + 0j]))[0])
            truth = self._precisely(s)[0] + self.at_zero
            if not abs(value - truth) <= 1e-13 * max(abs(truth), 1e-30):
                return float(s / 2)
        return math.inf

    def measure_rounding(self) -> float:
        """Return the relative error in doubles, which depends on how the formula is written."""
        points = np.outer(self._near_zero[0] * 1.01 * 2.0 ** np.arange(8), [1, 0.1 + 1j]).ravel()
        truth = [self._precisely(s)[1] for s in points.tolist()]
        return float(abs(self.transform(points).survival / truth - 1).max())

    @cached_property
    def hints(self) -> Hints:
        return _FormulaHints(self)


class _FormulaHints(Hints):
    node: Formula

    @cached_property
    def continues(self) -> bool:
        return self.node.rational

    def edges(self, reach: Reach) -> Edges:
        return self.node.edges_at_infinity

    @cached_property
    def has_atoms(self) -> bool:
        return bool(self.node.edges_at_infinity.atoms.times.any())

    @cached_property
    def grade(self) -> Grade:
        if uses(self.node.term, lambda t: t.operation == "exp" and linear(t.operands[0]) is not None and t.degree > 0):
            return Grade.KINKED
        return Grade.SMOOTH if self.node.poles is not None else Grade.HEAVY

    @cached_property
    def decay(self) -> float:
        return 0.0 if self.node.poles is None else float(-self.node.poles.real.max())

    @cached_property
    def ripples(self) -> list[Ripple]:
        poles = [] if self.node.poles is None else self.node.poles.tolist()
        return [Ripple(p.imag, 2 / max(-p.real - self.decay, 1e-300)) for p in poles if p.imag > 0]

    @cached_property
    def noise(self) -> float:
        return 8 * EPS + 3 * self.node.measure_rounding()
