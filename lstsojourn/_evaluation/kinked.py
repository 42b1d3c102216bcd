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
from .._transforms.roughness.edges import Comb, Edges, Reach, union
from .evaluator import Recipe, reach_of
from .inverted import Inverted, Plan, Purpose, Remedy, Scaled
from .promise import ABSOLUTE, relative_goal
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
    Grade.KINKED: _Effort(384, 0.9, 1e-4, NEGLIGIBLE_LOG_AMPLITUDE, 0.0, 1e3),
    Grade.SAMPLED: _Effort(192, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 2, 1e-6, 1.0),
    Grade.ROUGH: _Effort(384, 0.5, 1e-3, NEGLIGIBLE_LOG_AMPLITUDE / 2, 0.0, 1.0, 2**14, 5e-8),
    Grade.ROUGH_SAMPLED: _Effort(192, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 3, 1e-5, 1.0, 2**12),
}
# A series is doubled for the times that need it, until it has this many terms.
_MOST_TERMS: dict[Plan, int] = {"first": 0, "glance": 0, "moderate": 2**19, "long": 2**19, "tilted": 2**15}
# An untilted window needs no edge below this. A tilted one lists all that doubles can tell.
_SMALLEST_EDGE = 1e-13
# A density converges so slowly near a kink that the longest series is wasted on it.
_LONGEST_FOR_A_DENSITY = 2**16
# From this many terms on, a moderate series stops as soon as it has the accuracy of a tail.
_MODERATE_TERMS = 2**12
# For a logarithm, a series is not made longer than this just to see a ripple. A bound on the unseen ripple is added to
# the error instead, and the full series is used only if the total is above this share of the promised error.
_MOST_FOR_A_RIPPLE, _SHARE_OF_THE_GOAL = 10_240, 0.8
# Arrays of this many values stay in the processor's cache.
_NODES_AT_ONCE = 8192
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
        self._edges: dict[tuple[float, float], Edges] = {}
        self._series: dict[tuple[Kind, int, float, int], Window] = {}
        self._spectra: dict[tuple[Kind, float, float], Array] = {}
        self._starts: dict[float, int] = {}
        self._tilts: dict[tuple[Kind, float], float] = {}

    def _edges_up_to(self, horizon: float, in_tail: bool = False) -> Edges:
        """Reuse a longer list, unless it had to drop so much that a shorter one would be better."""
        floor = max(reach_of(self.grade, horizon).floor, 0.0 if in_tail else _SMALLEST_EDGE)
        for (listed_to, down_to), edges in sorted(self._edges.copy().items()):  # another thread may be adding to it
            nearly_whole = edges.lost < _HARMLESS_LOSS * ABSOLUTE[self.grade]
            if horizon <= listed_to and down_to == floor and (nearly_whole or listed_to < _MUCH_LONGER * horizon):
                return edges
        return self._edges.setdefault((horizon, floor), self.edges(Reach(horizon, floor)))

    def edges_that_matter(self, horizon: float) -> Edges:
        return self._edges_up_to(horizon)

    def _invert(self, kind: Kind, t: Floats, purpose: Purpose, thorough: bool) -> Scaled:
        """A logarithm, and so a quantile, is promised few digits. It gets the longest series only if it lacks those."""
        if purpose != "logsf":
            return super()._invert(kind, t, purpose, thorough)
        plan: Plan = "moderate" if thorough else "glance"
        found = self._with_bias(kind, t, self._from_windows(kind, t, plan))
        good = (found.error <= TAIL_ACCURACY * found.value) | self._good(purpose, t, found)
        if (unseen := self._unseen_ripple(t, plan)) is not None:
            found.error[:] += unseen
            good &= found.error <= _SHARE_OF_THE_GOAL * relative_goal(self.grade) * -np.log(found.value) * found.value
        if thorough and (poor := np.flatnonzero(~good)).size:
            found.improve(poor, super()._invert(kind, t[poor], purpose, thorough))
        return found

    def _unseen_ripple(self, t: Floats, plan: Plan) -> Floats | None:
        """Bound a ripple that is too fast for a moderate series, by half the probability within one of its periods."""
        ends = np.ldexp(self.scale, np.frexp(t / self.scale)[1])
        if not (cut := np.array([self._ripple_terms(end) > _MOST_FOR_A_RIPPLE for end in ends.tolist()])).any():
            return None
        half_period = fourier.shortest_period(_MOST_FOR_A_RIPPLE, ends[cut]) / 2
        around = np.concatenate([t[cut] - half_period, t[cut] + half_period])
        (before, after), bound = np.split(self._from_windows("sf", around, plan).value, 2), np.zeros(t.size)
        times, masses = self._edges_up_to(float(around.max())).atoms  # which are not left to the series
        early, late = np.split(np.append(0, np.cumsum(masses))[np.searchsorted(times, around, side="right")], 2)
        bound[cut] = abs(before - after - (late - early)) / 2
        return bound

    def _remedies(self, kind: Kind, thorough: bool) -> Iterator[Remedy]:
        """Only times near a kink need a long series, and only small tails need a tilt."""
        if not thorough:
            return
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

    def _from_windows(self, kind: Kind, t: Floats, plan: Plan = "first") -> Scaled:
        """Read each time from the shortest series of its octave that has settled there."""
        found, octaves = Scaled(*np.empty((3, t.size))), np.frexp(t / self.scale)[1]
        most = min(_MOST_TERMS[plan], self._effort.most_terms, _LONGEST_FOR_A_DENSITY if kind == "pdf" else math.inf)
        # The last window goes first, so that the others can share its edges.
        ends = {i: math.ldexp(self.scale, i) for i in sorted(set(octaves.tolist()), reverse=True)}
        if plan in ("first", "glance", "moderate"):
            self._extend_spectra(kind, [(end, 0.0, self._first_terms(end, plan)) for end in ends.values()])
        for octave, end in ends.items():
            pending, terms = np.flatnonzero(octaves == octave), self._first_terms(end, plan)
            tilt = self._tilt(kind, end) if plan == "tilted" else 0.0
            while pending.size:
                if (key := (kind, octave, tilt, terms)) not in self._series:
                    self._series[key] = self._solve_one(kind, end, tilt, terms)
                window, times = self._series[key], t[pending]
                done = window.is_settled_at(times) if terms < most else np.full(times.size, True)
                may_stop = plan == "moderate" and terms >= _MODERATE_TERMS
                if may_stop or done.any():
                    read = self._read([window], np.zeros(times.size, np.intp), times)
                    done |= may_stop & (read.error <= TAIL_ACCURACY / 2 * read.value)
                    for column, values in zip(found, read, strict=True):
                        column[pending] = values
                pending, terms = pending[~done], 2 * terms
        return found

    def _ripple_terms(self, end: float) -> int:
        """Return the terms with which a window sees every ripple that may matter."""
        if end not in self._starts:
            frequency = self.hints.bandwidth(end / 2, self._effort.negligible_log_amplitude)
            self._starts[end] = min(fourier.terms_for(frequency, end), self._effort.most_terms)
        return self._starts[end]

    def _first_terms(self, end: float, plan: Plan) -> int:
        terms = max(self._ripple_terms(end), self._effort.fewest_terms)
        return min(terms, _MOST_FOR_A_RIPPLE) if plan in ("glance", "moderate") else terms

    def _extend_spectra(self, kind: Kind, wanted: list[tuple[float, float, int]]) -> list[Array]:
        """Return the transform at the nodes of some windows, given by end, tilt and terms. All is computed at once."""
        spectra = [self._spectra.get((kind, end, tilt), np.empty(0, complex)) for end, tilt, _ in wanted]
        if short := [i for i, (_, _, terms) in enumerate(wanted) if spectra[i].size <= terms]:
            nodes = [fourier.nodes_of(wanted[i][0], wanted[i][2], wanted[i][1])[spectra[i].size :] for i in short]
            flat, transform = np.concatenate(nodes), transform_of(self.node, kind)
            values = np.concatenate(list(map(transform, np.array_split(flat, 1 + flat.size // _NODES_AT_ONCE))))
            for i, part in zip(short, np.split(values, np.cumsum([row.size for row in nodes])), strict=False):
                self._spectra[kind, *wanted[i][:2]] = spectra[i] = np.concatenate([spectra[i], part])
        return [spectrum[: terms + 1] for spectrum, (_, _, terms) in zip(spectra, wanted, strict=True)]

    def _tilt(self, kind: Kind, end: float) -> float:
        """A tail may be flat for long before it falls, so the decay rate itself can be far too steep a tilt."""
        if (kind, end) not in self._tilts:
            (best,) = fourier.saddle_tilts(transform_of(self.node, kind), np.array([end / 2]), -tail_rate(self.node))
            self._tilts[kind, end] = float(np.clip(best, _STEEPEST_TILT / end, 0))
        return self._tilts[kind, end]

    def _solve_one(self, kind: Kind, end: float, tilt: float, terms: int) -> Window:
        effort, edges = self._effort, self._edges_up_to(_NEAR_TO * end, in_tail=tilt < 0)
        powers, lost = _powers(edges, kind, end, tilt), min(edges.lost, effort.most_lost)
        if kind == "pdf":
            goal = effort.density_goal / end
        else:
            goal = max(effort.share_of_promise * ABSOLUTE[self.grade], _UNRESOLVABLE * lost)
        (window,) = fourier.solve_windows(
            lambda _: self._extend_spectra(kind, [(end, tilt, terms)])[0][None],
            np.array([end]),
            np.array([tilt]),
            terms=terms,
            most_terms=terms,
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
        return EdgedWindow(end, tilt, window.values, errors, powers, settled=window.settled)

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        found = super()._read(windows, which, t)
        for i, window in enumerate(windows):
            assert isinstance(window, EdgedWindow)
            here = which == i
            for power, comb in window.powers.items():
                if power:  # power 0 is an atom in the density, which is not part of it
                    found.value[here] += add_back(power, comb, t[here])
        return found
