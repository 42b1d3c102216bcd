"""A law as its atoms and the rest, with panels on which that rest is smooth."""

import math

import numpy as np

from .._core.errors import ModelError
from .._core.legendre import places
from .._core.numbers import EPS, Floats
from .._distributions.distribution import time_of
from .._distributions.law import Law, label_of, tree_of
from .._transforms.hints import Grade
from .._transforms.leaves.bins import bins_in
from .._transforms.quadrature.fitting import fit_panels
from .._transforms.roughness.edges import Comb, Reach

#: On each panel, a series of this many terms fits the survival function.
TERMS = 16
_MOST_PANELS = 5000
# The misfit of a panel, relative to its largest value.
_TOLERANCE = 2e-14
# A continuous part with less probability is rounding.
_NO_MASS = 1e-11
# A tail is followed until it holds less than this share of a moment.
_NEGLIGIBLE = 1e-18
# The powers of a time that make up a moment must stay within this many octaves.
_OCTAVES_OF_DOUBLES = 900
#: No tail is followed for more octaves than this.
MOST_OCTAVES = 200
# The first panel ends this many octaves below the mean.
_FIRST_OCTAVE = -2


class SplitLaw:
    """Gives the atoms, and the survival function of what is left."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.time = time_of(law).evaluator
        low, high = self.time.support
        with np.errstate(all="ignore"):
            edges = self.time.edges(Reach(min(high, 2.0**MOST_OCTAVES * self.time.scale), _NEGLIGIBLE))
        self.atoms: Comb = edges.atoms.select(edges.atoms.sizes > 0)
        self._after = np.append(np.cumsum(self.atoms.sizes[::-1])[::-1], 0)
        self.is_continuous = 1 - self._after[0] > _NO_MASS
        self.bins = bins_in(tree_of(law))
        # No panel can fit across an edge of a histogram, so all of those are kept.
        most_jumps = _MOST_PANELS / 10 + 2 * self.bins
        breaks = np.empty(0)
        if self.is_continuous:
            jumps = [c.times for order, c in edges.combs.items() if order and c.times.size <= most_jumps]
            breaks = np.concatenate([*jumps, [low, high]])
        #: Where the density is not smooth.
        self.breaks = np.unique(breaks[(breaks > 0) & (breaks < math.inf)])
        self.error = edges.lost

    def continuous_sf(self, x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            sf, error = self.time.evaluate("sf", x.ravel(), thorough=self.time.grade >= Grade.KINKED)
        atoms = self._after[np.searchsorted(self.atoms.times, x.ravel(), side="right")]
        return (sf - atoms).reshape(x.shape), (error + 4 * EPS * atoms).reshape(x.shape)

    def panel_ends(self, order: int) -> Floats:
        first = math.floor(math.log2(self.time.scale)) + _FIRST_OCTAVE
        marks = 2.0 ** np.arange(first, first + min(MOST_OCTAVES, _OCTAVES_OF_DOUBLES // (order + 1)))
        last = next(i for i, mark in enumerate(marks.tolist()) if mark == marks[-1] or self._is_spent(mark, order))
        end = min(marks[last], self.time.support[1])

        def tolerance(left: Floats, right: Floats, values: Floats) -> Floats:
            noise = self.continuous_sf(places(left, right, np.array([-0.9, 0, 0.9])))[1].max(axis=1)
            negligible = _NEGLIGIBLE * np.minimum(self.time.scale / right, 1) ** order
            return np.asarray(_TOLERANCE * abs(values).max(axis=1) + noise + negligible)

        ends = np.union1d([0, end], np.concatenate([marks[marks < end], self.breaks[self.breaks < end]]))
        most = _MOST_PANELS + 2 * self.bins
        fit = fit_panels(
            lambda x: self.continuous_sf(x)[0], ends, degree=TERMS - 1, tolerance=tolerance, origin=0, most=most
        )
        if fit is None:
            raise ModelError(f"{label_of(self.law)} has too many kinks to integrate; use Empirical(law.rvs(n))")
        self.error = max(self.error, float(fit.misfit.max()))
        return np.append(fit.left, end)

    def _is_spent(self, x: float, order: int) -> bool:
        (sf,), (error,) = self.continuous_sf(np.array([x]))
        return bool(sf <= error or (x > self.time.scale and sf < _NEGLIGIBLE * (self.time.scale / x) ** order))
