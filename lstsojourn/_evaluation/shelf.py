"""The windows of a tree with atoms or kinks: list the edges, subtract them, and sum a series of a given length.

`_transforms/roughness/edges.py` says what an edge is.

If a first series does not settle and the kinks are few, the bends are subtracted too. If the kinks are very many, the
faintest are left to the series. Atoms that are too small to list count as error.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array
from .._inversion import fourier
from .._inversion.fourier import Frame, Window
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .._transforms.roughness.edges import BEND, Comb, Edges, Reach, union
from .evaluator import reach_of
from .promise import ABSOLUTE
from .route import NEGLIGIBLE_LOG_AMPLITUDE, transform_of
from .subtraction import EdgedWindow, error_of_subtracting, subtract


class Effort(NamedTuple):
    """How hard the series works for one row of the accuracy table."""

    #: The shortest series has this many terms, multiplied by the reach of its frame.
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


EFFORTS = {
    Grade.KINKED: Effort(192, 0.85, 1e-4, NEGLIGIBLE_LOG_AMPLITUDE, 0.0, 1e3),
    Grade.SAMPLED: Effort(96, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 2, 1e-6, 1.0),
    Grade.ROUGH: Effort(192, 0.5, 1e-3, NEGLIGIBLE_LOG_AMPLITUDE / 2, 0.0, 1.0, 2**14, 5e-8),
    Grade.ROUGH_SAMPLED: Effort(96, 0.5, 1e-2, NEGLIGIBLE_LOG_AMPLITUDE / 3, 1e-5, 1.0, 2**12),
}
# An untilted window needs no edge below this. A tilted one lists all that doubles can tell.
_SMALLEST_EDGE = 1e-13
# Arrays of this many values stay in the processor's cache.
_NODES_AT_ONCE = 8192
# Edges outside this part of a window's end are too far from it to slow the series down.
_NEAR_FROM = 0.35
_NEAR_TO = 1.15
# A longer list of edges serves a shorter horizon if it lost under this share of the promise,
_HARMLESS_LOSS = 0.05
# or if it reaches less than this many times as far.
_MUCH_LONGER = 3
# An unlisted atom is a jump that no series resolves, so truncation need not go below this many times its mass.
_UNRESOLVABLE = 8
# Kinks of higher order that lie closer together than a series can see leave this error, relative to the function.
_FAINT_KINKS = 1e-10
# An edge matters if it moves this share of the promised error,
_MATTERS = 0.1
# within this part of a window's end.
_FIRST_RESOLUTION = 1 / 256
# Of more edges than this in one window, the kinks that they leave are too faint to tell apart.
_MOST_TOLD_APART = 100
# With more edges than this up to a window, listing the bends costs more than the terms that they save.
_MOST_EDGES_FOR_BENDS = 1000
# Bends far sharper than a window is long would round badly. They may add this share of the promised error.
_ROUNDING_OF_BENDS = 0.02
# The transform of a bend goes as the cube of the time, which is a double only between these times.
_EARLIEST_BEND = 1e-90
_LATEST_BEND = 1e90


class Series(NamedTuple):
    """Which function a window holds, where, and how it is summed."""

    kind: Kind
    end: float
    tilt: float
    frame: Frame
    terms: int
    #: Whether a shorter series has failed, so that it is worth subtracting the bends too.
    refined: bool = False


def _powers(edges: Edges, series: Series) -> dict[float, Comb]:
    """Return the edges near a window as they appear in exp(-tilt t) f(t), by the power of 1/s in their transforms."""
    tilt = series.tilt
    near = {}
    for order, comb in edges.combs.items():
        times, sizes = comb.select(slice(*comb.times.searchsorted([_NEAR_FROM * series.end, _NEAR_TO * series.end])))
        if not times.size:
            continue
        if tilt:
            sizes = np.sign(sizes) * np.exp(np.log(abs(sizes)) - tilt * times)
        near[order] = Comb(times, sizes)
    if BEND in near:
        rounding = error_of_subtracting({BEND + 1: near[BEND]}, series.end, series.frame)
        if not rounding < _ROUNDING_OF_BENDS * ABSOLUTE[Grade.KINKED]:
            del near[BEND]
    if series.kind == "pdf":
        return near
    if tilt and 0 in near:  # a tilted step is a step and a ramp
        near = union([Edges(near), Edges({1.0: Comb(near[0].times, -tilt * near[0].sizes)})]).combs
    return {order + 1: Comb(times, -sizes) for order, (times, sizes) in near.items()}


class Shelf:
    """Makes windows, and keeps them with the edges and the spectra that longer series can use again."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._grade = node.hints.grade
        self._effort = EFFORTS[self._grade]
        self._edges: dict[Reach, Edges] = {}
        self._spectra: dict[tuple[Kind, float, float, Frame], Array] = {}
        self._windows: dict[Series, Window] = {}
        self._crowding: dict[float, float] = {}

    def edges_up_to(self, horizon: float, in_tail: bool = False, bends: bool = False) -> Edges:
        """Reuse a longer list, unless it had to drop so much that a shorter one would be better."""
        floor = reach_of(self._grade, horizon).floor
        if not in_tail:
            floor = max(floor, _SMALLEST_EDGE)
        for listed, edges in sorted(self._edges.copy().items()):  # another thread may be adding to it
            nearly_whole = edges.lost < _HARMLESS_LOSS * ABSOLUTE[self._grade]
            covers = horizon <= listed.horizon and listed.floor == floor and listed.bends == bends
            if covers and (nearly_whole or listed.horizon < _MUCH_LONGER * horizon):
                return edges
        reach = Reach(horizon, floor, bends=bends)
        return self._edges.setdefault(reach, self._node.hints.edges(reach))

    def _edges_for(self, series: Series) -> Edges:
        """Return the edges to subtract. Without its bends, the error falls as the cube of the terms, not the square."""
        horizon = _NEAR_TO * series.end
        edges = self.edges_up_to(horizon, in_tail=series.tilt < 0)
        may_bend = self._grade == Grade.KINKED and self._node.hints.lists_bends and not series.tilt
        if series.refined and may_bend and _EARLIEST_BEND < horizon < _LATEST_BEND:
            count = sum(comb.times.searchsorted(horizon) for comb in edges.combs.values())
            if count <= _MOST_EDGES_FOR_BENDS:
                return self.edges_up_to(horizon, bends=True)
        return edges

    def crowding(self, end: float) -> float:
        """Return the angular frequency at which the edges that matter follow each other in a window."""
        if end not in self._crowding:
            least = _MATTERS * ABSOLUTE[self._grade]
            count = 0
            for order, (times, sizes) in self.edges_up_to(_NEAR_TO * end).combs.items():
                inside = sizes[slice(*times.searchsorted([end / 2, end]))]
                count = max(count, int(np.count_nonzero(abs(inside) * (_FIRST_RESOLUTION * end) ** order > least)))
            self._crowding[end] = 2 * math.pi * min(count, _MOST_TOLD_APART) / (end / 2)
        return self._crowding[end]

    def windows(self, wanted: Collection[Series]) -> list[Window]:
        """Return windows of one kind and one frame, and make those that are missing together."""
        # The last window goes first, so that the others can share its edges.
        if missing := sorted((series for series in wanted if series not in self._windows), reverse=True):
            by_length = defaultdict(list)
            for series, spectrum in zip(missing, self._spectra_of(missing), strict=True):
                by_length[series.terms].append((series, spectrum))
            for group in by_length.values():
                members, spectra = zip(*group, strict=True)
                self._windows.update(zip(members, self._solve(members, np.array(spectra)), strict=True))
        return [self._windows[series] for series in wanted]

    def _spectra_of(self, wanted: list[Series]) -> list[Array]:
        """Return the transform at the nodes of each series. What is not yet known is computed at once."""
        spectra = [self._spectra.get(series[:4], np.empty(0, complex)) for series in wanted]
        if short := [(i, series) for i, series in enumerate(wanted) if spectra[i].size <= series.terms]:
            nodes = [fourier.nodes_of(s.end, s.terms, s.tilt, s.frame)[spectra[i].size :] for i, s in short]
            flat = np.concatenate(nodes)
            transform = transform_of(self._node, wanted[0].kind)
            values = np.concatenate(
                [transform(flat[i : i + _NODES_AT_ONCE]) for i in range(0, flat.size, _NODES_AT_ONCE)]
            )
            for (i, series), row in zip(short, nodes, strict=True):
                spectra[i] = np.concatenate([spectra[i], values[: row.size]])
                self._spectra[series[:4]] = spectra[i]
                values = values[row.size :]
        return [spectrum[: series.terms + 1] for spectrum, series in zip(spectra, wanted, strict=True)]

    def _goal(self, series: Series, lost: float) -> float:
        """Return the truncation error that is good enough."""
        if series.kind == "pdf":
            goal = self._effort.density_goal / series.end
        else:
            goal = max(self._effort.share_of_promise * ABSOLUTE[self._grade], _UNRESOLVABLE * lost)
        # Undoing the tilt shrinks the error by this factor at the window's start, and by more after it.
        return goal * min(math.exp(-series.tilt * series.end / 2), self._effort.most_relaxation)

    def _solve(self, group: tuple[Series, ...], spectra: Array) -> list[Window]:
        edges = list(map(self._edges_for, group))
        powers = list(map(_powers, edges, group))
        lost = [min(near.lost, self._effort.most_lost) for near in edges]

        def without_edges(s: Array, whole: Array) -> Array:
            rows = zip(group, powers, s, whole, strict=True)
            return np.array([subtract(p, one.end, at - one.tilt, row, one.frame) for one, p, at, row in rows])

        smooth_parts = fourier.solve_windows(
            lambda _: spectra,
            np.array([series.end for series in group]),
            np.array([series.tilt for series in group]),
            terms=group[0].terms,
            most_terms=0,
            noise=self._node.hints.noise,
            good_enough=np.array(list(map(self._goal, group, lost)))[:, None],
            subtract=without_edges if any(powers) else None,
            frame=group[0].frame,
        )
        return list(map(self._with_edges, group, smooth_parts, powers, lost))

    def _with_edges(self, series: Series, window: Window, powers: dict[float, Comb], lost: float) -> Window:
        end = series.end
        tilt = series.tilt
        errors = window.errors + (
            error_of_subtracting(powers, end, series.frame) + _FAINT_KINKS * abs(window.values).max()
        )
        if series.kind == "sf":
            unlisted = 2 * lost + self._effort.faint_ripples
            if tilt:
                errors += unlisted * np.exp(-tilt * end * np.linspace(0.5, 1.01, errors.size))
            else:
                errors += unlisted
        return EdgedWindow(end, tilt, window.values, errors, powers, series.frame, settled=window.settled)
