"""The matrix form of Kendall's equation: U = sI - D + sum of D_j (I - C_j(U)).

D is the generator of the phases, and D_j holds the rates at which batches of stream j arrive, whose work has the
transform C_j. Then exp(-Ux) is the transform of the time to clear work x, by the phases at its start and its end. All
is computed with K = U - sI, so that a large s does not swamp the rates.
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
# So a step of Newton's method leaves at least this share of the error, and one with copies leaves more.
_BEST_CONTRACTION, _CONTRACTION_WITH_COPIES = 1e-5, 1e-1
# An eigenvalue that lies this far left of its bound, relative to K, is a step too far and not rounding.
_OVERSHOOT = 1e-9
# A step that is this small, and no smaller than the last, is rounding.
_STAGNANT = 1e-9
# Every so many points are solved from a cold start, and those between them start from their neighbours.
_STRIDE, _FEWEST_FOR_A_WARM_START, _ON_THE_LINE = 8, 48, 1e-9


class Feed(NamedTuple):
    """A stream of batches: their rates by phase, the function 1 - C(u), and a typical size."""

    rates: Floats
    complement: Callable[[Array], Array]
    size: float


class Passage:
    """Solves the equation for the streams that go first. `anywhere` allows a real part of s below 0."""

    def __init__(self, generator: Floats, feeds: Sequence[Feed], anywhere: bool = False) -> None:
        self._generator, self._feeds, self._anywhere = generator, feeds, anywhere
        self._peak_rate = float(np.max(sum(feed.rates.sum(axis=1) for feed in feeds)))

    def _shifted(self, s: Array, spectra: Spectra) -> Array:
        """Return the eigenvalues of U, with rounding kept from carrying one into the left half-plane."""
        u = spectra.values + s[spectra.owner, None]
        if not self._anywhere:
            np.maximum(u.real, 0, out=u.real)
        return u

    def eigenvalues(self, s: Array, spectra: Spectra) -> Array:
        """Return those of a solution U. At s = 0 one is exactly 0, and a heavy tail would magnify its rounding."""
        u, at_origin = self._shifted(s, spectra), np.flatnonzero(s[spectra.owner] == 0)
        u[at_origin, np.argmin(abs(u[at_origin]), axis=1)] = 0
        return u

    def solve(self, s: Array, start: Array | None = None) -> Array:
        """Return K at each of a flat array of s, or NaN where the search fails."""
        if not self._feeds:
            return np.broadcast_to(-self._generator + 0j, (s.size, *self._generator.shape))
        if start is not None:
            return self._newton(s, np.broadcast_to(start, (s.size, *self._generator.shape)).copy())
        if s.size < _FEWEST_FOR_A_WARM_START:
            return self._newton(s, self._cold_start(s))
        place = np.arange(s.size)
        anchors = np.union1d(place[::_STRIDE], place[-1:])
        solved, others = np.empty((s.size, *self._generator.shape), complex), np.setdiff1d(place, anchors)
        solved[anchors] = self._newton(s[anchors], self._cold_start(s[anchors]))
        solved[others] = self._newton(s[others], self._warm_start(s, anchors, solved, others))
        if (failed := others[np.isnan(solved[others, 0, 0])]).size:
            solved[failed] = self._newton(s[failed], self._cold_start(s[failed]))
        return solved

    def _cold_start(self, s: Array) -> Array:
        """Start from the right of every eigenvalue, where few interruptions end. From there the steps close in."""
        u = abs(s.real) + self._peak_rate + 1j * s.imag
        return sum((feed.complement(u)[:, None, None] * feed.rates for feed in self._feeds), -self._generator + 0j)

    def _warm_start(self, s: Array, anchors: Array, solved: Array, others: Array) -> Array:
        """Interpolate between two solved points, if they lie on one line with the point. Inverters ask for such."""
        after = anchors[np.searchsorted(anchors, others)]
        before = anchors[np.searchsorted(anchors, others) - 1]
        share = ((s[others] - s[before]) / (s[after] - s[before]))[:, None, None]
        start = solved[before] + share * (solved[after] - solved[before])
        between = ((abs(share.imag) < _ON_THE_LINE) & (abs(share.real - 0.5) < 0.5)).ravel()
        if (astray := ~between | np.isnan(start[:, 0, 0])).any():
            start[astray] = self._cold_start(s[others[astray]])
        return np.asarray(start)

    def _step(self, s: Array, matrices: Array, spectra: Spectra) -> Array:
        """Return Newton's step. In the basis of the eigenvectors, it needs one small system for each column."""
        u, count = self._shifted(s, spectra), spectra.originals
        first, right, left = u[:count], spectra.right[:count], spectra.left[:count]
        size = first.shape[1]
        miss = matrices + self._generator
        jacobian = np.tile(np.eye(size, dtype=complex), (count, size, 1, 1))
        for rates, complement, typical in self._feeds:
            nudge = _NUDGE * np.minimum(abs(first) + 1e-3 / typical, 1 / typical + first.real)
            values, nudged = np.split(complement(np.concatenate([u, first + nudge])), [len(u)])
            miss -= rates @ spectra.mean(spectra.function(values))
            values, gaps = values[:count], first[:, :, None] - first[:, None, :]
            slopes = np.where(
                abs(gaps) < nudge[:, :, None],
                ((nudged - values) / nudge)[:, :, None],
                (values[:, :, None] - values[:, None, :]) / gaps,
            )
            jacobian -= (left @ rates @ right)[:, None] * slopes[:, :, None, :]
        columns = solve(jacobian, (left @ miss @ right).swapaxes(1, 2)[..., None])[..., 0]
        return np.asarray(right @ columns.swapaxes(1, 2) @ left)

    def _newton(self, s: Array, matrices: Array) -> Array:
        solved, active = np.full(matrices.shape, np.nan + 0j), np.arange(s.size)
        last_length, last_good = np.full(s.size, np.nan), None
        for _ in range(_MOST_STEPS):
            spectra, norm = spectra_of(matrices), abs(matrices).max(axis=(1, 2))
            step = self._step(s, matrices, spectra)
            # Only the solution has no eigenvalue left of s. A step that strays there is halved.
            astray = np.zeros(s.size, bool)
            if not self._anywhere:
                lowest = (
                    np.linalg.eigvals(matrices).real.min(axis=1)
                    if len(spectra.owner) > s.size
                    else spectra.values.real.min(axis=1)
                )
                astray = lowest < -_OVERSHOOT * norm - s.real / 2
                if last_good is not None:
                    step[astray] = (matrices - last_good)[astray] / 2
            length = abs(step).max(axis=(1, 2))
            least = np.where(np.bincount(spectra.owner) > 1, _CONTRACTION_WITH_COPIES, _BEST_CONTRACTION)
            contraction = np.clip(np.nan_to_num(length / last_length, nan=1.0) ** 2, least, 1)
            done = length * contraction <= EPS * norm * spectra.condition
            done = (done | ((length < _STAGNANT * norm) & (length >= last_length))) & ~astray
            last_good = matrices if last_good is None else np.where(astray[:, None, None], last_good, matrices)
            matrices = matrices - step
            solved[active[done]] = matrices[done]
            keep = ~done & np.isfinite(length)
            if not keep.any():
                break
            length[astray] = np.nan
            active, s, matrices, last_length, last_good = (a[keep] for a in (active, s, matrices, length, last_good))
        return solved
