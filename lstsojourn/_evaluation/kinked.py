"""The default route for trees with atoms or kinks: subtract the edges, sum a long series, and add them back.

`_transforms/roughness/edges.py` says what an edge is.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._inversion import fourier
from .._inversion.fourier import Window
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .._transforms.roughness.edges import Comb, Edges, union
from .evaluator import Recipe
from .inverted import Inverted, Plan, Purpose, Remedy, Scaled
from .promise import ABSOLUTE, reach_of
from .route import NEGLIGIBLE_LOG_AMPLITUDE, tail_rate, transform_of
from .subtraction import EdgedWindow, add_back, error_of_subtracting, subtract


class _Effort(NamedTuple):
    """How hard the series works for one row of the accuracy table."""

    fewest_terms: int
    #: The share of the promised error that truncation may use. The rest is for rounding and unlisted atoms.
    share_of_promise: float
    #: The truncation error that is aimed for in a density, times the end of the window.
    density_goal: float
    #: Ripples smaller than exp of this are not followed.
    negligible_log_amplitude: float
    #: The error that is allowed for them.
    faint_ripples: float
    #: The most by which a tilt may relax the goal. Beyond that, the tail would have too few digits.
    most_relaxation: float
    #: The longest series. With matrices, each term costs a hundred times as much.
    most_terms: int = 2**19
    #: The most that unlisted atoms are taken to add. Larger ones then stand alone, and show in the truncation error.
    most_lost: float = math.inf


_EFFORTS = {
    Grade.KINKED: _Effort(768, 0.9, 1e-4, NEGLIGIBLE_LOG_AMPLITUDE, 0.0, 1e3),
    Grade.SAMPLED: _Effort(384, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 2, 1e-6, 1.0),
    Grade.ROUGH: _Effort(384, 0.5, 1e-3, NEGLIGIBLE_LOG_AMPLITUDE / 2, 0.0, 1.0, 2**14, 5e-8),
    Grade.ROUGH_SAMPLED: _Effort(192, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 3, 1e-5, 1.0, 2**12),
}
_MOST_TERMS: dict[Plan, int] = {"first": 2**13, "long": 2**19, "tilted": 2**15}
# A density converges so slowly near a kink that the longest series is wasted on it.
_LONGEST_FOR_A_DENSITY = 2**16
# Edges outside this part of a window's end are too far from it to slow the series down.
_NEAR_FROM, _NEAR_TO = 0.35, 1.15
# A longer list of edges serves a shorter horizon if it lost under this share of the promise, or is not much longer.
_HARMLESS_LOSS, _MUCH_LONGER = 0.05, 3
# An unlisted atom is a jump that no series resolves, so truncation need not go below this many times its mass.
_UNRESOLVABLE = 8
# A small tail is tried again with a tilt until it has this relative accuracy.
TAIL_ACCURACY = 1e-4
# exp(-tilt * end) must not overflow.
_STEEPEST_TILT = -600
# Kinks of higher order that lie closer together than a series can see leave this error, relative to the function.
_FAINT_KINKS = 1e-10


def _powers(edges: Edges, kind: Kind, end: float, tilt: float) -> dict[float, Comb]:
    """Return the edges near a window as they appear in exp(-tilt t) f(t), by the power of 1/s in their transforms."""
    near = {}
    for order, comb in edges.combs.items():
        times, sizes = comb.select(slice(*np.searchsorted(comb.times, [_NEAR_FROM * end, _NEAR_TO * end])))
        if times.size:
            near[order] = Comb(times, np.sign(sizes) * np.exp(np.log(abs(sizes)) - tilt * times))
    if kind == "pdf":
        return near
    if tilt and 0 in near:  # a tilted step is a step and a ramp
        near = union([Edges(near), Edges({1.0: Comb(near[0].times, -tilt * near[0].sizes)})]).combs
    return {order + 1: Comb(times, -sizes) for order, (times, sizes) in near.items()}


class Kinked(Inverted):
    """A tree with atoms, or with jumps in its density, after time 0."""

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self._effort = _EFFORTS[self.grade]
        self._edges: dict[float, Edges] = {}

    def _edges_up_to(self, horizon: float) -> Edges:
        """Reuse a longer list, unless it had to drop so much that a shorter one would be better."""
        for listed_to in sorted(self._edges.copy()):  # another thread may be adding to it
            edges = self._edges[listed_to]
            nearly_whole = edges.lost < _HARMLESS_LOSS * ABSOLUTE[self.grade]
            if horizon <= listed_to and (nearly_whole or listed_to < _MUCH_LONGER * horizon):
                return edges
        self._edges[horizon] = self.edges(reach_of(self.grade, horizon))
        return self._edges[horizon]

    def _settled(self, plan: Plan, kind: Kind, octave: int) -> Plan:
        return plan

    def _remedies(self, kind: Kind, thorough: bool) -> Iterator[Remedy]:
        """Only times near a kink need a long series, and only small tails need a tilt."""
        if not thorough:
            return
        if self._effort.most_terms > _MOST_TERMS["first"]:
            yield partial(self._from_windows, plan="long")
        if kind == "sf" and tail_rate(self.node):
            yield partial(self._from_windows, plan="tilted")

    def _good(self, purpose: Purpose, t: Floats, found: Scaled) -> Array:
        if purpose == "pdf":
            return super()._good(purpose, t, found)
        keeps_promise = super()._good("cdf", t, found)
        if purpose == "cdf" or not tail_rate(self.node):
            return keeps_promise
        return keeps_promise & (found.error <= TAIL_ACCURACY * found.value)

    def _build(self, kind: Kind, ends: Floats, plans: list[Plan]) -> list[Window]:
        # The last window goes first, so that the others can share its edges.
        pairs = list(zip(ends.tolist(), plans, strict=True))
        return [self._solve_one(kind, end, plan) for end, plan in reversed(pairs)][::-1]

    def _tilt(self, kind: Kind, end: float) -> float:
        """A tail may be flat for long before it falls, so the decay rate itself can be far too steep a tilt."""
        (best,) = fourier.saddle_tilts(transform_of(self.node, kind), np.array([end / 2]), -tail_rate(self.node))
        return float(np.clip(best, _STEEPEST_TILT / end, 0))

    def _solve_one(self, kind: Kind, end: float, plan: Plan) -> Window:
        effort, tilt = self._effort, self._tilt(kind, end) if plan == "tilted" else 0.0
        edges = self._edges_up_to(_NEAR_TO * end)
        powers = _powers(edges, kind, end, tilt)
        most_terms, lost = min(_MOST_TERMS[plan], effort.most_terms), min(edges.lost, effort.most_lost)
        if kind == "pdf":
            goal, most_terms = effort.density_goal / end, min(most_terms, _LONGEST_FOR_A_DENSITY)
        else:
            goal = max(effort.share_of_promise * ABSOLUTE[self.grade], _UNRESOLVABLE * lost)
        terms = fourier.terms_for(self.hints.bandwidth(end / 2, effort.negligible_log_amplitude), end)
        (window,) = fourier.solve_windows(
            transform_of(self.node, kind),
            np.array([end]),
            np.array([tilt]),
            terms=min(max(terms, effort.fewest_terms), effort.most_terms),
            most_terms=most_terms,
            noise=self.hints.noise,
            # Undoing the tilt shrinks the error by this factor at the window's start, and by more after it.
            good_enough=goal * min(math.exp(-tilt * end / 2), effort.most_relaxation),
            subtract=partial(subtract, powers, end, tilt) if powers else None,
        )
        errors = window.errors + error_of_subtracting(powers, end)
        errors += _FAINT_KINKS * abs(window.values).max()
        if kind == "sf":
            unlisted = 2 * lost + effort.faint_ripples
            errors += unlisted * np.exp(-tilt * end * np.linspace(0.5, 1.01, errors.size))  # as the window is tilted
        return EdgedWindow(end, tilt, window.values, errors, powers)

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        found = super()._read(windows, which, t)
        for i, window in enumerate(windows):
            assert isinstance(window, EdgedWindow)
            here = which == i
            for power, comb in window.powers.items():
                if power:  # power 0 is an atom in the density, which is not part of it
                    found.value[here] += add_back(power, comb, t[here])
        return found
