"""Following the phase of a term round the upper right quarter of the plane.

The path runs from a tiny real s round to the imaginary axis, up it, and round again to a huge real s. It is a
rectangle in log s, and steps are taken in log s, so every time scale costs the same.
"""

import cmath
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from ..._core.arithmetic import Number
from ..._core.errors import ModelError
from .expression import Term
from .probe import Probe

#: The path leans this far right of the imaginary axis, in radians, to pass the zeros that lie on it.
LEAN = 1e-10
_ANGLE = math.pi / 2 - LEAN
# The first points, as log(|s| mean). The ends are at 1e-30, and at 1e100, where a formula's edges are read.
_FIRST_POINTS = (-69, -24, -12, -6, -3, -1.5, 0, 1.5, 3, 6, 12, 24, 48, 96, 230)
#: A step is halved until the logarithm of the term is straight along it to within this.
STRAIGHT = 0.3
# A step that is still not straight at this length, which is near the spacing of doubles, holds a jump.
_SHORTEST_STEP = 1e-12

REWRITE = "write each power, sqrt or log with a simple argument, such as (1+s)^1.5 in place of sqrt((1+s)^3)"


class Walk(NamedTuple):
    """A term's phase up the imaginary axis, counted from its sign at small real s."""

    #: The points, as log |s|, and the phase at each. Between them it is nearly linear.
    heights: list[float]
    phases: list[float]
    sign: int
    #: The order of the zero at s = 0, which is negative for a pole.
    order_at_zero: int
    #: The zeros less the poles right of the path, in both half-planes.
    winding: int


class _Point(NamedTuple):
    log_s: complex
    value: Number
    slope: complex


class Contour:
    """The path for a formula with a given mean."""

    def __init__(self, probe: Probe, mean: float) -> None:
        self._probe = probe
        self._heights = [height - math.log(mean) for height in _FIRST_POINTS]
        #: The huge real s at which the path ends.
        self.end = probe.context.exp(self._heights[-1])

    def walk(self, term: Term, heights: Iterable[float]) -> Walk:
        """Follow a term that is continuous on the path. Steps end at `heights`, where its parts have features."""
        low = self._heights[0]
        high = self._heights[-1]
        stops = sorted({*self._heights, *(height for height in heights if low < height < high)})
        corners = [complex(low), *(complex(height, _ANGLE) for height in stops), complex(high)]
        points = [self._point(term, corner) for corner in corners]
        phase = 0.0
        axis = {}
        for start, end in pairwise(points):
            for point, turn in self._steps(term, start, end):
                phase += turn
                if point.log_s.imag == _ANGLE:
                    axis[point.log_s.real] = phase
        sign = 1 if points[0].value.real > 0 else -1
        order_at_zero = round(points[0].slope.real)
        winding = round(-phase / math.pi)
        return Walk(list(axis), list(axis.values()), sign, order_at_zero, winding)

    def _point(self, term: Term, log_s: complex) -> _Point:
        value, slope = self._probe.value_and_slope(term, self._probe.context.exp(log_s))
        if not cmath.isfinite(complex(slope)):
            raise _jump(log_s)
        return _Point(log_s, value, complex(slope))

    def _steps(self, term: Term, start: _Point, end: _Point) -> list[tuple[_Point, float]]:
        """Return the ends of straight steps from one point to another, and the change of phase along each."""
        step = end.log_s - start.log_s
        expected = step * (start.slope + end.slope) / 2
        surprise = complex(self._probe.log(end.value / start.value)) - expected
        if cmath.isfinite(surprise):
            surprise = complex(surprise.real, math.remainder(surprise.imag, math.tau))
        if abs(surprise) < STRAIGHT and abs(step * (end.slope - start.slope)) < STRAIGHT:
            return [(end, (expected + surprise).imag)]
        if abs(step) < _SHORTEST_STEP:
            raise _jump(start.log_s)
        middle = self._point(term, start.log_s + step / 2)
        return self._steps(term, start, middle) + self._steps(term, middle, end)


def _jump(log_s: complex) -> ModelError:
    return ModelError(f"it jumps or is singular near |s| = {math.exp(log_s.real):.3g}, with Re s >= 0; {REWRITE}")
