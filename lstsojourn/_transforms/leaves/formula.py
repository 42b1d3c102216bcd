"""The leaf for a transform that is given as a formula and is not a plain mixture of sums of gamma laws."""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import Arithmetic, Context, Number, horner
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.multiprecision import precision
from ..._core.numbers import EPS, Array
from ..formulas.expansions import formula_edges, taylor_series
from ..formulas.expression import Algebra, Term, evaluate, is_delay, is_transcendental, uses
from ..formulas.factors import as_rational_function
from ..hints import Grade, Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple
from ..series import Series

# The Taylor series is used within 1 / _TAYLOR_MARGIN of its radius, where _TAYLOR terms reach rounding.
_TAYLOR = 36
_TAYLOR_MARGIN = 3
# The digits of the Taylor coefficients, which cancel at removable singularities.
_SERIES_DIGITS = 80
# The most bits that one of them may span.
_MOST_MAGNITUDE = 20_000
# Poles are listed only while that is quick: for so many distinct ones, in a formula of at most this degree.
_MOST_POLES = 60
_MOST_DEGREE = 480
_ROOT_STEPS = 500
# The root finder's extra bits, for clustered roots.
_ROOT_BITS = 400
# How far its starts are turned.
_START_TWIST = 1e-5j
# The digits in which poles are found, and in which a formula is evaluated where doubles fail it.
_DIGITS = 40
# Each decade of s beyond 1 / mean may cancel this many more digits.
_DIGITS_PER_DECADE = 8
# Doubles are trusted while they are right to this, relative to the value or to _NEGLIGIBLE if that is larger.
_TRUSTED = 1e-13
_NEGLIGIBLE = 1e-30
# They are tested at these multiples of the Taylor radius: each octave at first, and then sparsely.
_TRUST_POINTS = 2.0 ** np.append(np.arange(2, 40), np.arange(40, 300, 20))
# Rounding is worst just outside that radius, and is measured there.
_ROUNDING_POINTS = 1.01 * 2.0 ** np.arange(8)
# Along the real axis, and near the imaginary one.
_ROUNDING_DIRECTIONS = (1, 0.1 + 1j)


def _algebra(ops: Arithmetic) -> Algebra:
    def number(value: Fraction) -> Number:
        return ops.number(ops.exact(value))

    def power(base: Number, exponent: Fraction) -> Number:
        if exponent.denominator == 1:
            return base ** int(exponent)
        return base ** number(exponent)

    return Algebra(number, power, ops.exp, ops.log, lambda: +ops.real.pi)


def _fraction(number: Number) -> Fraction:
    sign, mantissa, exponent, _ = number._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** exponent


def _roots(coefficients: list[Number], context: Context) -> list[Number]:
    """Return the roots of a polynomial whose highest coefficient comes first. Those in doubles are the start."""
    monic = np.array([float(coefficient / coefficients[0]) for coefficient in coefficients])
    starts = None
    if np.isfinite(monic).all():
        # The starts must differ, and not be conjugate: mirror images could never part into two real roots.
        rough = np.roots(monic).tolist()
        starts = [context.mpc(root * (1 + k * _START_TWIST)) for k, root in enumerate(rough, 1) if root]
    return context.polyroots(coefficients, maxsteps=_ROOT_STEPS, extraprec=_ROOT_BITS, roots_init=starts)


class Formula(Node):
    """A transform that is analytic at s = 0.

    `written` gives its series there. `term` is the same function, in a form that holds for all of Re s >= 0.
    """

    def __init__(self, ops: Arithmetic, written: Term, term: Term) -> None:
        super().__init__(ops)
        self._written = written
        self.term = term
        self._algebra = _algebra(ops)
        self.rational = not uses(written, is_transcendental)
        # Rounded coefficients leave B(0) a little off 1, and a queue near load 1 would magnify that.
        self.total = self._raw_series(1)[0]

    def _raw_series(self, order: int) -> list[Number]:
        if self.ops.symbolic:
            s = self.ops.real.Dummy(positive=True)
            formula = evaluate(self._written, -s, self._algebra)
            series = self.ops.real.series(formula, s, 0, order + 1).removeO().expand()
            return [series.coeff(s, k) for k in range(order + 1)]
        digits = _SERIES_DIGITS
        if not self.ops.vectorised:
            digits += 2 * self.ops.real.dps
        with precision(digits) as ops:
            terms = taylor_series(self._written, ops, order).terms
            if any(term and abs(ops.real.mag(term)) >= _MOST_MAGNITUDE for term in terms):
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
        if not self.rational or self.term.degree > _MOST_DEGREE:
            return None
        _, factors = as_rational_function(self.term).denom.sqf_list()
        if sum(factor.degree() for factor, _ in factors) > _MOST_POLES:
            return None
        with precision(_DIGITS) as ops:
            unit = Fraction(self.scale)  # keeps the roots near 1, where the root finder starts
            rows = [
                [Fraction(int(c.numerator), int(c.denominator)) for c in factor.to_dense()] for factor, _ in factors
            ]
            rows = [[ops.exact(c * unit**k) for k, c in enumerate(row)] for row in rows]
            try:
                roots = [root for row in rows for root in _roots(row, ops.real)]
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
        radius = math.exp(min(-log / k for k, log in enumerate(logs) if k)) / _TAYLOR_MARGIN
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
        near = abs(s) < radius
        if near.any():
            stop_loss[near] = horner(taylor[2:], s[near] / radius) / radius**2
            survival[near] = self.scale - s[near] * stop_loss[near]
            lst[near] = (1 - self.at_zero) - s[near] * survival[near]
        for i in np.flatnonzero(abs(s) > self._trusted_up_to).tolist():
            lst.flat[i], survival.flat[i], stop_loss.flat[i] = self._precisely(complex(s.flat[i]))
        return Transforms(lst, survival, stop_loss)

    def _precisely(self, s: complex) -> tuple[complex, complex, complex]:
        decades = max(0, int(math.log10(abs(s) * self.scale)))
        with precision(_DIGITS + _DIGITS_PER_DECADE * decades) as ops:
            z = ops.real.mpc(s)
            whole = evaluate(self.term, z, _algebra(ops)) / ops.exact(self.total)
            survival = (1 - whole) / z
            return complex(whole - self.at_zero), complex(survival), complex((ops.exact(self.mean) - survival) / z)

    @cached_property
    def _trusted_up_to(self) -> float:
        """The |s| beyond which the formula, as it is written, cancels or overflows in doubles."""
        for s in (self._near_zero[0] * _TRUST_POINTS).tolist():
            value = complex(self._value(np.array([s + 0j]))[0])
            truth = self._precisely(s)[0] + self.at_zero
            if not abs(value - truth) <= _TRUSTED * max(abs(truth), _NEGLIGIBLE):
                return float(s / 2)
        return math.inf

    def measure_rounding(self) -> float:
        """Return the relative error in doubles, which depends on how the formula is written."""
        points = np.outer(self._near_zero[0] * _ROUNDING_POINTS, _ROUNDING_DIRECTIONS).ravel()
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
        if uses(self.node.term, is_delay):
            return Grade.KINKED
        return Grade.SMOOTH if self.node.poles is not None else Grade.HEAVY

    @cached_property
    def decay(self) -> float:
        if self.node.poles is None:
            return 0.0
        return float(-self.node.poles.real.max())

    @cached_property
    def ripples(self) -> list[Ripple]:
        if self.node.poles is None:
            return []
        upper = [pole for pole in self.node.poles.tolist() if pole.imag > 0]
        return [Ripple(pole.imag, 2 / max(-pole.real - self.decay, 1e-300)) for pole in upper]

    @cached_property
    def noise(self) -> float:
        return 8 * EPS + 3 * self.node.measure_rounding()
