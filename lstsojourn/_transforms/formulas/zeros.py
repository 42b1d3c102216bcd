"""The zeros that parts of a formula have with Re s >= 0. Only there can the whole have a pole or a branch point."""

import cmath
import math
from fractions import Fraction
from itertools import pairwise

from ..._core.arithmetic import Number
from ..._core.errors import ModelError
from .contour import LEAN, Contour, Walk
from .expression import Term, linear, sum_of, summands, uses
from .probe import Probe

# A zero and a pole this close, relatively, cancel. Coefficients that were rounded to doubles leave them closer.
_SAME_POINT = 1e-12
# A zero is found to this relative error.
_FOUND = 1e-20
# The search takes at most so many steps from each of at most so many starts.
_MOST_STEPS = 40
_MOST_STARTS = 24
# The starts lie at these angles: on the real axis, in the open, and close to the imaginary axis.
_START_ANGLES = (0.0, 0.8, 1.5)
# A search begins with two more points, this share nearer and further out than its start.
_FIRST_STEP = 1e-3
# The path takes steps this short, in log s, only beside a zero that may be on the imaginary axis.
_BESIDE_A_ZERO = 10 * LEAN
# A linear factor turns within these distances, in log s, of its root.
_TURNING = (-3, -1.5, 0, 1.5, 3)


def spelled(point: Number) -> str:
    """Return a point of the plane for a message."""
    z = complex(point)
    real = z.real if z.real > _SAME_POINT * abs(z) else 0
    if z.imag:
        return f"{real:.4g} +- {z.imag:.4g}i"
    return f"{real:.4g}"


def _pole_through(points: list[Number], values: list[Number]) -> Number:
    """Return the pole of a + b / (s - pole) through three points. The constant takes up the pull of distant zeros."""
    s1, s2, s3 = points
    g1, g2, g3 = values
    ratio = (g3 - g2) * (s3 - s1) / ((g3 - g1) * (s3 - s2))
    return (s1 - ratio * s2) / (1 - ratio)


def _likely_heights(walk: Walk, known: list[tuple[Number, int]]) -> list[float]:
    """Return the log |s| near which zeros with Re s > 0 may lie: first where the phase falls fastest, then all over."""
    phases = [
        phase - sum(order * cmath.phase(1 - 1j * math.exp(height) / complex(z)) for z, order in known)
        for height, phase in zip(walk.heights, walk.phases, strict=True)
    ]
    steps = pairwise(zip(walk.heights, phases, strict=True))
    falls = sorted(((after - before) / (high - low), low) for (low, before), (high, after) in steps)
    count = _MOST_STARTS // 2
    return [low for _, low in falls[:count]] + walk.heights[:: max(1, len(walk.heights) // count)]


class Zeros:
    """Surveys the factors of a formula, inner ones first, and collects their zeros."""

    def __init__(self, probe: Probe, contour: Contour) -> None:
        self._probe = probe
        self._contour = contour
        self._walks: dict[Term, Walk] = {}
        #: The zeros found so far, other than 0. Of a conjugate pair only the upper is listed.
        self.points: list[Number] = []

    def survey(self, term: Term) -> Walk:
        """Walk round a term whose own denominators and roots have been surveyed, and find its zeros."""
        if term in self._walks:
            return self._walks[term]
        line = linear(term)
        if line and line.constant > 0 and line.slope > 0:
            root = float(self._probe.context.log(self._probe.value(term, 0)))
            root -= math.log(line.slope.numerator) - math.log(line.slope.denominator)
            walk = Walk([root + x for x in _TURNING], [math.atan(math.exp(x)) for x in _TURNING], 1, 0, 0)
        else:
            walk = self.walk(term)
            self._find_on_axis(term, walk)
            self._find_inside(term, walk)
        self._walks[term] = walk
        return walk

    def walk(self, term: Term) -> Walk:
        """Walk round a term, with short steps wherever a part of it needed them."""
        inner = [walk for part, walk in self._walks.items() if uses(term, part.__eq__)]
        return self._contour.walk(term, (height for walk in inner for height in walk.heights))

    def order(self, term: Term, point: Number) -> Fraction:
        """Return the order of a term's zero at a point, which is negative for a pole.

        Orders are worked out from the parts where they can be, so that a pole is seen however small its residue is.
        """
        operation = term.operation
        operands = term.operands
        if not term.degree or operation == "s":
            return Fraction(0)
        if operation == "*":
            return self.order(operands[0], point) + self.order(operands[1], point)
        if operation == "/":
            return self.order(operands[0], point) - self.order(operands[1], point)
        if operation == "^":
            return self.order(operands[0], point) * operands[1]
        if operation == "exp":
            if self.order(operands[0], point) < 0:
                raise ModelError(f"the argument of an exp in it has a pole at s = {spelled(point)}, with Re s >= 0")
            return Fraction(0)
        if operation != "log":
            singular = [(weight, part) for weight, part in summands(term) if weight and self.order(part, point) < 0]
            if singular:
                order = self._singular_order(singular, point)
                if order < 0:
                    return order
        return self._measured_order(term, point)

    def _singular_order(self, singular: list[tuple[Fraction, Term]], point: Number) -> Fraction:
        if len(singular) == 1:
            return self.order(singular[0][1], point)
        return self._measured_order(sum_of(singular), point)

    def _measured_order(self, term: Term, point: Number) -> Fraction:
        context = self._probe.context
        near, far = (self._probe.value(term, point + k * _SAME_POINT * abs(point)) for k in (1, 2))
        if not (context.isnormal(near) and context.isnormal(far)):
            return Fraction(0)
        return Fraction(int(context.nint(context.log(abs(far / near), 2))))

    def _find_on_axis(self, term: Term, walk: Walk) -> None:
        context = self._probe.context
        last = -math.inf
        for low, high in pairwise(walk.heights):
            if high - low < _BESIDE_A_ZERO and low - last > math.sqrt(LEAN):
                last = low
                self._search(term, context.exp(low) * context.mpc(LEAN, 1), [], LEAN)

    def _find_inside(self, term: Term, walk: Walk) -> None:
        """Find as many zeros as the winding counts."""
        known = self._inside(term)
        while sum(order for _, order in known) != walk.winding:
            starts = (complex(height, angle) for height in _likely_heights(walk, known) for angle in _START_ANGLES)
            if not any(self._search(term, self._probe.context.exp(x), known, _FIRST_STEP) for x in starts):
                raise ModelError(
                    "a denominator, or the argument of a power or a log, has zeros with Re s > 0, which make a pole "
                    "or a branch point unless they cancel; if they do, divide them out"
                )
            known = self._inside(term)

    def _inside(self, term: Term) -> list[tuple[Number, int]]:
        """Return the known zeros and poles of a term right of the path, in both half-planes, with their orders."""
        upper = [(z, int(self.order(term, z))) for z in self.points if z.real > LEAN * abs(z)]
        return upper + [(z.conjugate(), order) for z, order in upper if z.imag]

    def _search(self, term: Term, start: Number, known: list[tuple[Number, int]], first_step: float) -> bool:
        """Add a zero of the term, as a pole of s f' / f. That is simple whatever the zero's order. Return success."""
        context = self._probe.context
        trials = [start * (1 - first_step), start * (1 + first_step), start]
        slopes: list[Number] = []
        try:
            for k in range(_MOST_STEPS):
                s = trials[k]
                value, slope = self._probe.value_and_slope(term, s)
                if not value:
                    return self._add(term, s)
                slopes.append(slope - sum(order * s / (s - z) for z, order in known))
                if len(slopes) < len(trials):
                    continue
                new = _pole_through(trials[-3:], slopes[-3:])
                if not context.isnormal(new) or abs(new) > self._contour.end or new.real < -abs(new.imag):
                    return False
                if abs(new - s) < _FOUND * abs(new):
                    return self._add(term, new)
                trials.append(new)
        except ZeroDivisionError:
            pass
        return False

    def _add(self, term: Term, z: Number) -> bool:
        close = _SAME_POINT * abs(z)
        height = abs(z.imag) if abs(z.imag) > close else 0
        z = self._probe.context.mpc(z.real, height)
        is_known = any(abs(z - other) < close for other in self.points)
        if z.real < -close or is_known or self.order(term, z) <= 0:
            return False
        self.points.append(z)
        return True
