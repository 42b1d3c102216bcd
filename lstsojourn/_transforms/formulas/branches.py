"""Rewriting a formula so that principal roots and logarithms give its continuation from s = 0 to all of Re s >= 0.

The result is again a formula, so it holds in every arithmetic. Each root or logarithm is spread over the factors of
its argument. A factor whose phase may reach pi is split further: exactly if it is rational, and otherwise by dividing
it by quadratics that turn with it. A phase that stays within pi on the imaginary axis does so to the right of it too,
because it is harmonic there.
"""

import math
from fractions import Fraction
from itertools import pairwise

from ..._core.arithmetic import Number
from ..._core.errors import ModelError
from ..._core.multiprecision import precision
from .contour import REWRITE, STRAIGHT, Contour, Walk
from .expansions import STEEP_EXPONENT
from .expression import (
    ONE,
    S,
    Term,
    build,
    is_delay,
    is_multivalued,
    number,
    parts,
    product_of,
    sum_of,
    summands,
    uses,
)
from .factors import Factors, exact_factors, factors_of, plain, polynomial_degree
from .probe import GOOD_BITS, Probe
from .zeros import Zeros, spelled

# A quadratic is divided out when the phase that is left reaches this. That turns it back by pi, to well within this.
_TURN_AT = 0.6 * math.pi
# A quadratic turns within this share of the step that it lies in, so that it leaves the other steps alone.
_SHARPNESS = 0.02
_MOST_QUADRATICS = 100
# An exponent of this size at the end of the contour grows nearly as fast as s, and would turn without end.
_LIKE_A_DELAY = 1e95
# A term is tested for a cut at so many points of a circle.
_CIRCLE_POINTS = 96
# The test reads its Fourier coefficient of minus this order. That is beyond most poles, which are looked for elsewhere.
_CUT_ORDER = 8
# If the term is analytic, the coefficient is far below this share of its size.
_NO_CUT = 1e-35
# The circle's radius is this share of Re s.
_RADIUS = 0.25
# It is at least this share of |s|, for a point on the imaginary axis.
_LEAST_RADIUS = 1e-3


def continued(term: Term, mean: float) -> Term:
    """Return a formula that equals `term` near s = 0, and is analytic for Re s >= 0 with principal branches.

    The term must be analytic at 0. A ModelError says why there is no such formula, or why none was found.
    """
    with precision(GOOD_BITS) as ops:
        return _Rewriter(Probe(ops.real), mean).whole(term)


class _Rewriter:
    def __init__(self, probe: Probe, mean: float) -> None:
        self._probe = probe
        self._contour = Contour(probe, mean)
        self._zeros = Zeros(probe, self._contour)
        # Roots and logarithms with a branch point at Re s >= 0, and those points.
        self._branched: list[Term] = []
        self._branch_points: list[Number] = []

    def whole(self, term: Term) -> Term:
        result = self._rewrite(term)
        if self._branched:
            self._check_cuts_cancel(result)
        for point in self._zeros.points:
            if self._zeros.order(result, point) < 0:
                raise ModelError(f"it has a pole with Re s >= 0, at s = {spelled(point)}")
        return result

    def _rewrite(self, term: Term) -> Term:
        if not term.degree or term.operation == "s":
            return term
        if term.operation == "exp":
            term = _delays_out_of_logs(term)
        operands = [self._rewrite(x) if isinstance(x, Term) else x for x in term.operands]
        term = build(term.operation, *operands)
        if term.operation == "exp" and not is_delay(term) and self._size_far_out(parts(term)[0]) > _LIKE_A_DELAY:
            raise ModelError(STEEP_EXPONENT)
        if is_multivalued(term):
            return self._followed(term)
        if term.operation == "/" or (term.operation == "^" and term.operands[1] < 0):
            for factor in self._factors(parts(term)[-1]).powers:
                if factor.degree:
                    self._zeros.survey(factor)
        return term

    def _factors(self, term: Term) -> Factors:
        return factors_of(term, self._size_far_out)

    def _size_far_out(self, term: Term) -> Number:
        return abs(self._probe.value(term, self._contour.end))

    def _followed(self, term: Term) -> Term:
        """Return a root or a logarithm on the branch that it has at s = 0."""
        factors = self._factors(term.operands[0])
        exponent = term.operands[1] if term.operation == "^" else None
        turn = sum(abs(power) * self._largest_phase(factor) for factor, power in factors.powers.items())
        if turn <= math.pi and not factors.delay and not factors.exponents:
            return term
        result = factors._replace(powers={})
        vanishing = {}
        for whole_factor, whole_power in factors.powers.items():
            for factor, count in exact_factors(whole_factor).items():
                power = whole_power * count
                positive = self._positive(factor)
                if not self._zeros_of(factor):
                    result = result.times(self._split(positive).power(power))
                elif exponent is not None and (power * exponent).denominator == 1:  # the root of a square
                    result = result.times(plain({positive: power}))
                else:
                    vanishing[positive] = power
        if not vanishing:
            return _root_or_log(result, exponent)
        rest = product_of(vanishing.items())
        points = self._zeros_of(rest)
        if not points:  # the zeros of some factors cancel those of others
            return _root_or_log(result.times(self._split(rest)), exponent)
        self._branch_points += points
        if exponent is None:
            branched = build("log", rest)
            operation = "+"
        else:
            branched = build("^", rest, exponent)
            operation = "*"
        self._branched.append(branched)
        return build(operation, _root_or_log(result, exponent), branched)

    def _zeros_of(self, factor: Term) -> list[Number]:
        """Return the zeros and poles that a factor has with Re s >= 0, other than 0."""
        if factor.degree:
            self._zeros.survey(factor)
        return [point for point in self._zeros.points if self._zeros.order(factor, point)]

    def _largest_phase(self, factor: Term) -> float:
        """Return a bound on the phase of a factor for Re s >= 0."""
        if not factor.degree:
            return 0.0
        if self._zeros_of(factor):
            return math.inf
        degree = polynomial_degree(factor)
        if degree is not None:
            return degree * math.pi / 2
        return max(map(abs, self._zeros.survey(factor).phases)) + STRAIGHT

    def _positive(self, factor: Term) -> Term:
        """Return a factor without its sign and its zero at s = 0. In a whole argument those cancel."""
        if not factor.degree:
            if self._probe.value(factor, 0).real > 0:
                return factor
            return sum_of([(Fraction(-1), factor)])
        if factor == S:
            return ONE
        walk = self._zeros.survey(factor)
        reduced = product_of([(factor, Fraction(1)), (S, Fraction(-walk.order_at_zero))])
        return sum_of([(Fraction(walk.sign), reduced)])

    def _split(self, factor: Term) -> Factors:
        """Write a factor that has no zeros as a product of factors whose phases stay within pi."""
        if self._largest_phase(factor) <= math.pi:
            return plain({factor: Fraction(1)})
        quadratics = _quadratics(self._zeros.survey(factor))
        rest = product_of([(factor, Fraction(1)), *((term, -power) for term, power in quadratics.items())])
        return plain({rest: Fraction(1), **quadratics})

    def _check_cuts_cancel(self, term: Term) -> None:
        """Refuse branch points with Re s >= 0, unless their cuts cancel, as in exp(r) + exp(-r) for a square root r."""
        while term not in self._branched:  # find the least part that holds them all
            holders = [part for part in parts(term) if uses(part, self._branched.__contains__)]
            if len(holders) != 1:
                break
            term = holders[0]
        for point in self._branch_points:
            if term in self._branched or not self._is_uncut(term, point):
                raise ModelError(
                    f"it has a branch point with Re s >= 0, at s = {spelled(point)}, which the transform of a time "
                    f"cannot have; if it should cancel, {REWRITE}"
                )
        self._zeros.walk(term)  # any other cut crosses the path

    def _is_uncut(self, term: Term, point: Number) -> bool:
        context = self._probe.context
        turns = context.unitroots(_CIRCLE_POINTS)
        radius = max(_RADIUS * point.real, _LEAST_RADIUS * abs(point))
        values = [self._probe.value(term, point + radius * turn) for turn in turns]
        coefficient = context.fdot(values, [turn**_CUT_ORDER for turn in turns]) / _CIRCLE_POINTS
        return bool(abs(coefficient) <= _NO_CUT * max(map(abs, values)))


def _root_or_log(factors: Factors, exponent: Fraction | None) -> Term:
    """Return a power of a product, or its logarithm if there is no exponent, taken factor by factor."""
    if exponent is None:
        return factors.logarithm()
    return factors.power(exponent).product()


def _delays_out_of_logs(term: Term) -> Term:
    """Write exp(c log(g) + h) as g**c exp(h) where g holds a delay, so that the delay can come out as a factor."""
    powers = []
    others = []
    for weight, part in summands(term.operands[0]):
        if part.operation == "log" and uses(part, is_delay):
            powers.append((part.operands[0], weight))
        else:
            others.append((weight, part))
    if not powers:
        return term
    return build("*", product_of(powers), build("exp", sum_of(others)))


def _quadratics(walk: Walk) -> dict[Term, Fraction]:
    """Return powers of quadratics, each of which turns by pi at one height, whose product has nearly a walk's phase."""
    quadratics: dict[Term, Fraction] = {}
    turned = 0.0
    for (low, before), (high, after) in pairwise(zip(walk.heights, walk.phases, strict=True)):
        while abs(after - turned) > _TURN_AT:
            direction = 1 if after > turned else -1
            share = (turned + direction * _TURN_AT - before) / (after - before)
            width = min(high - low, 1) / max(abs(after - before), 1)
            quadratics[_quadratic(low + share * (high - low), _SHARPNESS * width)] = Fraction(direction)
            turned += direction * math.pi
            if len(quadratics) > _MOST_QUADRATICS:
                raise ModelError(f"the argument of a power or a log turns too often to be followed; {REWRITE}")
    return quadratics


def _quadratic(height: float, width: float) -> Term:
    """Return 1 + 2 width x + x**2, with x = s / exp(height), in numbers no longer than the width calls for."""
    digits = math.ceil(-math.log10(width))
    x = build("/", S, number(Fraction(f"{math.exp(height):.{digits}e}")))
    return sum_of([(Fraction(1), ONE), (2 * Fraction(f"{width:.0e}"), x), (Fraction(1), build("^", x, Fraction(2)))])
