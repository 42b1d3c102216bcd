"""The matrix form of Kendall's equation: U = sI - D + sum of D_j (I - C_j(U)).

D is the generator of the phases, and D_j holds the rates at which batches of stream j arrive, whose work has the
transform C_j. Then exp(-Ux) is the transform of the time to clear work x, by the phases at its start and its end. All
is computed with K = U - sI, so that a large s does not swamp the rates.

Plain iteration crawls near load 1, so U is found by Newton's method, in the basis of its eigenvectors.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import EPS, Array, Floats
from .spectra import Spectra, solve, spectra_of

# Newton's method takes about five steps, and one more for each halving of 1 - load.
_MOST_STEPS = 80
# The relative step of a difference quotient. Eigenvalues that are closer than this count as one.
_NUDGE = 1e-6
# So a step of Newton's method leaves at least this share of the error.
_BEST_CONTRACTION = 1e-5
# A step for a matrix that has copies leaves more.
_CONTRACTION_WITH_COPIES = 1e-1
# A step that is this small, and no smaller than the last, is rounding.
_STAGNANT = 1e-9
# Rows that sum to this share of K are close enough to the solution to be corrected.
_NEARLY_CONSERVED = 1e-4
# Every so many points are solved from a cold start, and those between them start from their neighbours.
_STRIDE = 8
_FEWEST_FOR_A_WARM_START = 48
# The sets of neighbours that are tried, in order.
_STENCILS = (np.arange(-3, 3), np.arange(-1, 1))
# Their spacing may differ from an even one by this much.
_EVEN = 1e-6


class Feed(NamedTuple):
    """A stream of batches: their rates by phase, the function 1 - C(u), and a typical size."""

    rates: Floats
    complement: Callable[[Array], Array]
    size: float


class Solution(NamedTuple):
    """K at each s, or NaN where the search fails, and nearly its right eigenvectors."""

    matrices: Array
    vectors: Array

    def spectra(self) -> Spectra:
        return spectra_of(*self)


class Passage:
    """Solves the equation for the streams that go first. `anywhere` allows a real part of s below 0."""

    def __init__(self, generator: Floats, feeds: Sequence[Feed], anywhere: bool = False) -> None:
        self._generator = generator
        self._feeds = feeds
        self._anywhere = anywhere
        self._peak_rate = float(np.max(sum(feed.rates.sum(axis=1) for feed in feeds)))

    def _shifted(self, s: Array, spectra: Spectra) -> Array:
        """Return the eigenvalues of U, kept out of the left half-plane. That leaves the equation no false solution."""
        u = spectra.values + s[spectra.owner, None]
        if not self._anywhere:
            np.maximum(u.real, 0, out=u.real)
        return u

    def eigenvalues(self, s: Array, spectra: Spectra) -> Array:
        """Return those of a solution U. At s = 0 one is exactly 0, and a heavy tail would magnify its rounding."""
        u = self._shifted(s, spectra)
        at_origin = np.flatnonzero(s[spectra.owner] == 0)
        u[at_origin, np.argmin(abs(u[at_origin]), axis=1)] = 0
        return u

    def solve(self, s: Array, start: Array | None = None) -> Solution:
        """Solve at each of a flat array of s."""
        shape = (s.size, *self._generator.shape)
        if not self._feeds:
            right = spectra_of(-self._generator[None] + 0j).right[:1]
            return Solution(np.broadcast_to(-self._generator + 0j, shape), np.broadcast_to(right, shape))
        if start is not None:
            return self._newton(s, np.broadcast_to(start, shape).copy())
        if s.size < _FEWEST_FOR_A_WARM_START:
            return self._newton(s, self._cold_start(s))
        place = np.arange(s.size)
        anchors = np.union1d(place[::_STRIDE], place[-1:])
        others = np.setdiff1d(place, anchors)
        solved, right = np.empty((2, *shape), complex)
        solved[anchors], right[anchors] = self._newton(s[anchors], self._cold_start(s[anchors]))
        nearest = np.minimum((others + _STRIDE // 2) // _STRIDE * _STRIDE, anchors[-1])
        guess = self._warm_start(s, anchors, solved, others)
        solved[others], right[others] = self._newton(s[others], guess, right[nearest])
        failed = others[np.isnan(solved[others, 0, 0])]
        if failed.size:
            solved[failed], right[failed] = self._newton(s[failed], self._cold_start(s[failed]))
        return Solution(solved, right)

    def _cold_start(self, s: Array) -> Array:
        """Start from the right of every eigenvalue, where few interruptions end. From there the steps close in."""
        u = abs(s.real) + self._peak_rate + 1j * s.imag
        return sum((feed.complement(u)[:, None, None] * feed.rates for feed in self._feeds), -self._generator + 0j)

    def _warm_start(self, s: Array, anchors: Array, solved: Array, others: Array) -> Array:
        """Interpolate between solved points, where they lie on one line with the point, as those of inverters do."""
        after = np.searchsorted(anchors, others)
        start = np.empty((others.size, *self._generator.shape), complex)
        pending = np.ones(others.size, bool)
        for stencil in _STENCILS:
            known = anchors[np.clip(after[pending, None] + stencil, 0, anchors.size - 1)]
            offsets = s[known] - s[others[pending], None]
            gaps = offsets[:, :, None] - offsets[:, None, :] + np.eye(stencil.size)
            weights = 1 / (offsets * gaps.prod(axis=2))
            guess = np.einsum("nk,nkij->nij", weights / weights.sum(axis=1, keepdims=True), solved[known])
            # In units of the step from one point to the next, the offsets must be those of the places.
            steps = offsets / (known - others[pending, None])
            even = (abs(steps / steps[:, :1] - 1) < _EVEN).all(axis=1) & np.isfinite(guess[:, 0, 0])
            start[pending] = guess
            pending[pending] = ~even
        if pending.any():
            start[pending] = self._cold_start(s[others[pending]])
        return start

    def _step(self, s: Array, matrices: Array, spectra: Spectra) -> Array:
        """Return Newton's step. In the basis of the eigenvectors, it needs one small system for each column."""
        u = self._shifted(s, spectra)
        count = spectra.originals
        first = u[:count]
        right = spectra.right[:count]
        left = spectra.left[:count]
        gaps = first[:, :, None] - first[:, None, :]
        miss = matrices + self._generator
        jacobian = np.eye(first.shape[1])
        for rates, complement, typical in self._feeds:
            nudge = _NUDGE * np.minimum(abs(first) + 1e-3 / typical, 1 / typical + first.real)
            found = complement(np.concatenate([u, first + nudge]))
            miss -= rates @ spectra.mean(spectra.function(found[: len(u)]))
            values = found[:count]
            nudged = found[len(u) :]
            slopes = np.where(
                abs(gaps) < nudge[:, :, None],
                ((nudged - values) / nudge)[:, :, None],
                (values[:, :, None] - values[:, None, :]) / gaps,
            )
            jacobian = jacobian - (left @ rates @ right)[:, None] * slopes[:, :, None, :]
        columns = solve(jacobian, (left @ miss @ right).swapaxes(1, 2)[..., None])[..., 0]
        return np.asarray(right @ columns.swapaxes(1, 2) @ left)

    def _conserve(self, rows: Array, matrices: Array, step: Array, spectra: Spectra) -> None:
        """Make the rows of K(0) sum to 0, once they nearly do. Near load 1, Newton's method is shaky in just that."""
        for row in rows.tolist():
            sums = (matrices[row] - step[row]).sum(axis=1)
            if abs(sums).max() < _NEARLY_CONSERVED * abs(matrices[row]).max():
                left = spectra.left[row, np.argmin(abs(spectra.values[row]))]
                step[row] += np.outer(sums, left / left.sum())

    def _newton(self, s: Array, matrices: Array, nearby: Array | None = None) -> Solution:
        solved, vectors = np.full((2, *matrices.shape), np.nan + 0j)
        active = np.arange(s.size)
        last_length = np.full(s.size, np.nan)
        for _ in range(_MOST_STEPS):
            spectra = spectra_of(matrices, nearby)
            norm = abs(matrices).max(axis=(1, 2))
            step = self._step(s, matrices, spectra)
            if not s.all():
                self._conserve(np.flatnonzero(s == 0), matrices, step, spectra)
            length = abs(step).max(axis=(1, 2))
            least = np.where(np.bincount(spectra.owner) > 1, _CONTRACTION_WITH_COPIES, _BEST_CONTRACTION)
            contraction = np.maximum(np.fmin(length / last_length, 1) ** 2, least)
            done = length * contraction <= EPS * norm * spectra.condition
            done |= (length < _STAGNANT * norm) & (length >= last_length)
            matrices = matrices - step
            right = spectra.right[: s.size]
            solved[active[done]] = matrices[done]
            vectors[active[done]] = right[done]
            keep = ~done & np.isfinite(length)
            if not keep.any():
                break
            active = active[keep]
            s = s[keep]
            matrices = matrices[keep]
            nearby = right[keep]
            last_length = length[keep]
        return Solution(solved, vectors)
