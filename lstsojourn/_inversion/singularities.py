"""Finding out whether a transform is singular right of the contour, where no rule would notice.

By Cauchy's theorem, F(s) w(s) integrates to zero along a hyperbola if F and the window w are analytic to its right.
A pole or a cut there leaves its residue. Windows of every width look at every time scale.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats


class _Hyperbola(NamedTuple):
    """A contour through s = 1, the slope of its asymptotes, and the width of its widest window."""

    slope: float
    widest: float


# The nodes needed grow with the slope, so the steeper contour stops where the growth that it would find overflows.
_HYPERBOLAS = (_Hyperbola(32, 4**7), _Hyperbola(4, 4**23))
# The trapezoid rule errs by exp(-this), which is rounding.
_LOG_ACCURACY = 37
# The window of width L is (s / (s + L))**m (L / (s + L))**_FALL. With m = 0 it is the most sensitive, and with m > 0
# it is blind to a transform that is huge near 0.
_RISES = (0, 8)
_FALL = 16
# The ratio of one width to the next.
_WIDTH_RATIO = 4
# The widths after which a window has fallen to rounding.
_TAIL = 12
# An integral below this share of the integral of its modulus may be rounding.
_FAINTEST = 1e-13
# Grids are moved by these parts of a step.
_MIDPOINTS = 0.5
_ENDPOINTS = 0.0
_UNEVEN = 0.19
# A residue is the same on all of them, to one part in this many. An error of the rule is not.
_STEADY = 5
# The transform's own rounding is measured by second differences over this relative step.
_NUDGE = 1e-8
# A residue must be this many times as large as that rounding.
_CLEAR = 30
# A formula that cancels this badly at some |s| returns smooth nonsense further out, so the search ends there.
_NOISIEST = 1e-10
# A transform that turns by nearly 2 pi from node to node, as a long delay does, looks smooth although it is not.
_FASTEST_TURN = 5
# A singularity on the contour looks like noise. A second contour, with its vertex moved by this factor, passes it by.
_SECOND_VERTEX = 0.7


class _Grid(NamedTuple):
    """The nodes on the upper half of a contour, and their weights and the moduli of those, by window."""

    nodes: Array
    weights: Array
    moduli: Floats


@lru_cache(maxsize=16)
def _grid(hyperbola: _Hyperbola, move: float) -> _Grid:
    """Return the trapezoid rule whose nodes lie `move` of a step beyond the whole steps."""
    angle = math.atan(1 / hyperbola.slope)  # the transform is analytic this far left of the contour's parameter
    step = 2 * math.pi * angle / _LOG_ACCURACY
    steps = np.arange(math.ceil(math.asinh(_TAIL * hyperbola.widest / hyperbola.slope) / step))
    # A node below the axis is replaced by its mirror image, where the transform has the conjugate value.
    offsets = sorted({move, -move % 1})
    x = step * np.add.outer(steps, offsets).ravel()
    nodes = np.cosh(x) + 1j * hyperbola.slope * np.sinh(x)
    lengths = (np.sinh(x) + 1j * hyperbola.slope * np.cosh(x)) / len(offsets)
    lengths[x == 0] /= 2  # this node is its own mirror image
    count = round(math.log(hyperbola.widest, _WIDTH_RATIO))
    widths = hyperbola.widest / float(_WIDTH_RATIO) ** np.arange(count)[::-1, None]
    fall = widths / (nodes + widths)
    weights = np.concatenate([(nodes / (nodes + widths)) ** rise * fall**_FALL * lengths for rise in _RISES])
    return _Grid(nodes, weights, abs(weights))


class _Sums:
    """The windows' integrals on one grid, as shares of the integrals of the modulus."""

    def __init__(self, transform: Callable[[Array], Array], grid: _Grid, vertex: float) -> None:
        self._transform = transform
        self._grid = grid
        self._points = vertex * grid.nodes
        values = transform(self._points)
        failed = ~np.isfinite(values)
        self._values = np.where(failed, 0, values)
        moduli = abs(self._values)
        self.size = grid.moduli @ moduli
        self.integrals = (grid.weights @ self._values).imag / self.size
        unknown = np.where(failed, moduli.max(), 0.0)
        unknown[-1] += moduli[-1] * moduli.size  # the contour goes on beyond its last node
        #: The least integral that is not explained by rounding, or by values that are missing.
        self.floor = _FAINTEST + self._share(unknown)

    def _share(self, amounts: Floats) -> Floats:
        return self._grid.moduli @ amounts / self.size

    def doubt(self) -> Floats:
        """Return what each integral may owe to a transform that cancels, or that the grid does not resolve."""
        below, above = (self._transform(self._points * (1 + nudge)) for nudge in (-_NUDGE, _NUDGE))
        rounding = self._share(np.nan_to_num(abs(below + above - 2 * self._values)))
        rounding = np.maximum.accumulate(rounding.reshape(len(_RISES), -1).max(axis=0))
        rounding = np.tile(np.where(rounding < _NOISIEST, rounding, np.inf), len(_RISES))
        steps = abs(np.gradient(self._points) / self._points)
        unresolved = abs(above - below) / (2 * _NUDGE) * steps > _FASTEST_TURN * abs(self._values)
        return _CLEAR * rounding + self._share(np.where(unresolved, abs(self._values), 0.0))


def _encloses(transform: Callable[[Array], Array], hyperbola: _Hyperbola, vertex: float) -> bool | None:
    """Return whether there is a singularity right of a contour, or None if an integral is neither zero nor clear."""
    first = _Sums(transform, _grid(hyperbola, _MIDPOINTS), vertex)
    if not (abs(first.integrals) > first.floor).any():
        return False
    # Poles on the imaginary axis leave errors of opposite sign on these two grids.
    second = _Sums(transform, _grid(hyperbola, _ENDPOINTS), vertex)
    finer = abs(first.integrals + second.integrals * second.size / first.size) / 2
    if not (finer > first.floor).any():
        return False
    suspect = finer > first.floor + first.doubt()
    if not suspect.any():
        return False
    uneven = _Sums(transform, _grid(hyperbola, _UNEVEN), vertex)
    # One window's spread can be small by chance, so its neighbours' count too.
    spread = np.pad(abs(first.integrals - uneven.integrals).reshape(len(_RISES), -1), [(0, 0), (1, 1)])
    spread = np.maximum.reduce([spread[:, :-2], spread[:, 1:-1], spread[:, 2:]]).ravel()
    steady = abs(first.integrals) > _STEADY * spread
    if (suspect & steady).any():
        return True
    return None


def singular_beyond(transform: Callable[[Array], Array], vertex: float, frequency: float) -> bool:
    """Return whether the transform shows a singularity with Re s > `vertex`, which is positive.

    `frequency` is the largest Im s at which the transform is known to have a feature. The search stays close to the
    vertical up to there.
    """
    hyperbolas = list(_HYPERBOLAS)
    if frequency > vertex * _HYPERBOLAS[0].slope:
        slope = 2.0 ** math.ceil(math.log2(frequency / vertex))  # rounded, so that grids are used again
        hyperbolas.append(_Hyperbola(slope, 2 * slope))
    for hyperbola in hyperbolas:
        found = _encloses(transform, hyperbola, vertex)
        if found is None:
            found = _encloses(transform, hyperbola, _SECOND_VERTEX * vertex)
        if found:
            return True
    return False
