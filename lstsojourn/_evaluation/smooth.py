"""The default route for trees without kinks or matrices: a polynomial for each octave of the survival function.

What those cannot give is left to the windows and the remedies of `inverted.py`.
"""

import math
from collections.abc import Iterable

import numpy as np

from .._core.arithmetic import horner_by_cell
from .._core.numbers import EPS, Floats
from .._inversion import fourier
from .._inversion.polynomials import TERMS, Polynomial, fit_polynomials, on_a_hyperbola, on_the_line
from .._transforms.hints import Grade
from .._transforms.leaves.elementary import Exponential, Point
from .._transforms.node import Kind, Node
from .._transforms.operations.combine import Geometric, Mixture, Sum
from .._transforms.operations.delay import Delay
from .._transforms.operations.passage import Passage
from .evaluator import Recipe, Result
from .inverted import SMALL_CDF, Inverted, Plan, Scaled
from .quantiles import search_for_quantiles
from .route import NEGLIGIBLE_LOG_AMPLITUDE, tail_rate, transform_of

# Quantiles are found one by one for up to this many levels.
_FEW_LEVELS = 16
# A guess is moved to another octave up to this many times,
_MOST_MOVES = 4
# and by up to this many octaves at once.
_LONGEST_MOVE = 3
_MOST_NEWTON_STEPS = 12
# Newton's method doubles the digits, so nothing is left after a step of this length.
_LAST_STEP = 1e-8
# A quantile is left to the search if its hazard has a larger relative error than this,
_MOST_ERROR = 1e-8
# or if the hazard grows more slowly than this power of time, so that the CDF may be flat.
_LEAST_SLOPE = 1e-2
# No rule notices a singularity that it has crossed, so only these nodes are trusted to know where theirs lie.
_WELL_KNOWN = frozenset([Exponential, Point, Sum, Mixture, Geometric, Delay, Passage])


def _is_well_known(node: Node) -> bool:
    return type(node) in _WELL_KNOWN and all(map(_is_well_known, node.children))


class _Octave:
    """The cumulative hazard on one octave, in Python's own numbers, which are far quicker than NumPy's for one time."""

    def __init__(self, polynomial: Polynomial, end: float) -> None:
        self._powers = polynomial.powers.tolist()[::-1]
        self._error = polynomial.error
        self._tilt = polynomial.tilt * end / 4
        self._end = end
        self._at_ends = {side: self._hazard(side) for side in (-1, 1)}

    def _hazard(self, x: float) -> tuple[float, float, float]:
        """Return the hazard, its derivative in x, and its error. Where the tail is lost, the hazard is infinite."""
        value = slope = 0.0
        for power in self._powers:
            slope = slope * x + value
            value = value * x + power
        if value <= self._error:
            return math.inf, math.nan, math.inf
        hazard = -math.log(value) - self._tilt * (x + 3)
        return hazard, -slope / value - self._tilt, self._error / (value - self._error) + 4 * EPS * abs(hazard)

    def move_towards(self, level: float) -> int:
        """Return by how many octaves the time of a hazard seems to be later, if that is a power of time."""
        for side in (1, -1):
            hazard, slope, _ = self._at_ends[side]
            if side * (level - hazard) > 0:
                if not (hazard > 0 and slope > 0):
                    return side
                octaves = abs(math.log2(level / hazard)) * hazard / (slope * (side + 3))
                return side * max(1, math.ceil(min(octaves, _LONGEST_MOVE)))
        return 0

    def time_of(self, level: float) -> tuple[float, float] | None:
        """Return the time of a hazard that lies in the octave, and its relative error, unless either is in doubt."""
        first = self._at_ends[-1][0]
        rise = self._at_ends[1][0] - first
        if not rise > 0:
            return None
        x = 2 * (level - first) / rise - 1
        for _ in range(_MOST_NEWTON_STEPS):
            hazard, slope, error = self._hazard(x)
            if not slope * (x + 3) > _LEAST_SLOPE * level:
                return None
            step = (level - hazard) / slope
            x = min(max(x + step, -1), 1)
            if abs(step) < _LAST_STEP:
                return (self._end * (x + 3) / 4, error / level) if error < _MOST_ERROR * level else None
        return None


class Smooth(Inverted):
    """A tree of smooth or heavy laws."""

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self._polynomials: dict[int, Polynomial | None] = {}
        self._may_bend = _is_well_known(node) and self.hints.real_singularities

    def _fit(self, octaves: Iterable[int]) -> None:
        """Make the polynomials that are missing. A window that needs a longer series to see a ripple has none."""
        scale = self.scale
        ends = {}
        for i in octaves:
            if i in self._polynomials:
                continue
            end = math.ldexp(scale, i)
            if fourier.terms_for(self.hints.bandwidth(end / 2, NEGLIGIBLE_LOG_AMPLITUDE), end) > TERMS:
                self._polynomials[i] = None
            else:
                ends[i] = end
        if not ends:
            return
        rule = on_a_hyperbola() if self._may_bend else on_the_line()
        tilts = [-tail_rate(self.node) if self._settled("first", "sf", i) == "tilted" else 0.0 for i in ends]
        fitted = fit_polynomials(transform_of(self.node, "sf"), rule, list(ends.values()), tilts, self.hints.noise)
        self._polynomials.update(zip(ends, fitted, strict=True))

    def _from_windows(self, kind: Kind, t: Floats, plan: Plan = "first") -> Scaled:
        if kind != "sf" or plan != "first":
            return super()._from_windows(kind, t, plan)
        place, octave = np.frexp(t / self.scale)
        used = sorted(set(octave.tolist()))
        self._fit(used)
        fitted = {i: polynomial for i in used if (polynomial := self._polynomials[i])}
        if len(fitted) < len(used):
            return self._partly_from_grids(t, np.isin(octave, list(fitted)))
        which = np.array(used, octave.dtype).searchsorted(octave)
        tilts, powers, errors = zip(*fitted.values(), strict=True)
        value = horner_by_cell(np.array(powers).T, which, 4 * place - 3)
        error = np.array(errors).take(which)
        if not any(tilts):
            return Scaled(value, error, np.zeros(t.size))
        exponent = np.array(tilts).take(which) * t
        return Scaled(value, error + EPS * abs(value * exponent), exponent)

    def _partly_from_grids(self, t: Floats, is_fitted: Floats) -> Scaled:
        found = np.empty((3, t.size))
        found[:, ~is_fitted] = super()._from_windows("sf", t[~is_fitted])
        if is_fitted.any():
            found[:, is_fitted] = self._from_windows("sf", t[is_fitted])
        return Scaled(*found)

    def direct_quantiles(self, p: Floats, q: Floats) -> Result | None:
        """Solve the polynomials for a few levels, and leave the unusual ones to the search."""
        if q.size > _FEW_LEVELS or self.support != (0, math.inf):
            return None
        least = self.hints.bias / EPS
        most = 1 - self.at_zero - SMALL_CDF
        levels = {k: -math.log(tail) for k, tail in enumerate(q.tolist()) if least < tail < most}
        if not levels:
            return None
        times = np.empty(q.size)
        errors = np.empty(q.size)
        rest = list(range(q.size))
        for k, octave in self._octaves_of(levels).items():
            if root := octave.time_of(levels[k]):
                times[k], errors[k] = root
                rest.remove(k)
        if rest:
            times[rest], errors[rest] = search_for_quantiles(self, p[rest], q[rest])
        return times, errors

    def _octaves_of(self, levels: dict[int, float]) -> dict[int, _Octave]:
        """Return the octave in which the hazard reaches each level, where it is soon found and has a polynomial."""
        multiples = list(levels.values())  # as for an exponential time
        if self.grade > Grade.SMOOTH and (near := self.rough_quantiles(np.array(multiples))) is not None:
            multiples = (near / self.scale).tolist()
        pending = {k: math.frexp(multiple)[1] for k, multiple in zip(levels, multiples, strict=True)}
        found = {}
        for _ in range(_MOST_MOVES + 1):
            self._fit(pending.values())
            moved = {}
            for k, i in pending.items():
                if polynomial := self._polynomials[i]:
                    octave = _Octave(polynomial, math.ldexp(self.scale, i))
                    if move := octave.move_towards(levels[k]):
                        moved[k] = i + move
                    else:
                        found[k] = octave
            if not moved:
                break
            pending = moved
        return found
