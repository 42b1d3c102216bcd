"""A survival function that can be trusted, with its error, from a law's own functions.

SciPy's sf is often 1 - cdf, or a quadrature to eight digits, while its density is nearly always a formula. So the
density is integrated, and is checked by its total. SciPy's sf serves only where the density does not.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ..._core.legendre import NODES, position_in
from ..._core.numbers import EPS, TINY, Array, Floats
from .fitting import Fit, Tolerance, fit_panels
from .source import Function, Source, TooSlowError
from .tails import OCTAVES, Tail, read_tail

# The level of the typical time. It is not the median, because a kink that lies on a mark would not be noticed.
_TYPICAL_LEVEL = 0.47
# Marks at these levels keep a narrow peak from falling between the nodes.
_LEVELS = np.array([1e-9, 1e-3, 0.11, _TYPICAL_LEVEL, 0.89, 1 - 1e-3, 1 - 1e-9])
# A cell is a panel of this table. Its series passes through all its nodes.
_DEGREE = NODES.size - 1
# A jump of the density takes some 50 cells, so this allows a histogram of 400 bins.
_MOST_CELLS = 20_000
# The misfit that a cell may have, relative to its largest value: a little above the rounding of most formulas.
_TOLERANCE = 1e-14
# A misplaced probability that no result can show.
_NEGLIGIBLE = 1e-19
# After the typical time it shrinks, for the moments up to this order.
_GUARDED_ORDER = 8
# In an endless tail, a cell's values may differ by this factor at most, so that small probabilities keep their digits.
_MOST_FALL = 1e3
# Below this a function is too near underflow to integrate.
_LEAST_VALUE = 1e-280
# An sf that is 1 - cdf is read down to this many roundings, where it still has the two digits that a slope needs.
_ROUNDINGS_IN_A_READING = 50
# Within this share of its place from an end, rounding blurs an infinite density by more than the tolerance.
_NEAR_AN_END = 1e-2
# A cell narrower than this share of its place was split for a singularity, and not for noise.
_NARROW = 1e-4
# A density with this error is good enough. With more, the sf is tried too.
_GOOD_ERROR = 1e-11
# With more than this, both are refused.
_MOST_ERROR = 1e-9
# A total that misses 1 by this much is not noise: the density is wrong, or has a spike that no node saw.
_WRONG_TOTAL = 1e-4
# Bounds the memory, since each point gathers the whole series of its cell.
_POINTS_AT_ONCE = 2**14


class Survival:
    """The probabilities of a law at offsets, as its source gives them, on cells within which they are smooth."""

    def __init__(self, source: Source, cells: Fit, typical: float, tail: Tail | None) -> None:
        self.source = source
        self.left = cells.left
        self.right = cells.right
        self.typical = typical
        self.tail = tail
        #: The error of the survival function in each cell.
        self.errors = cells.misfit + EPS * abs(cells.series[:, 0])
        # Rounding makes the narrowest cells misfit, but only moves their places.
        widths = cells.right - cells.left
        wide = widths > _NARROW * (abs(source.start) + np.maximum(cells.right, typical))
        worst = float(self.errors[wide].max(initial=0))
        average = float(self.errors @ widths / self.right[-1])
        #: The error in any probability.
        self.error = max(worst, average)

    def _given_sf(self, offsets: Floats) -> Floats:
        return np.asarray(np.nan_to_num(self.source("sf", offsets)).clip(0, 1))

    def probabilities(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the CDF and the survival function."""
        tail = self.tail
        if tail is not None and tail.is_power:
            fall = np.maximum(offsets / tail.start, 1) ** -tail.exponent
            sf = self._given_sf(np.minimum(offsets, tail.start)) * fall
        else:
            sf = self._given_sf(offsets)
        return 1 - sf, sf

    def sf(self, offsets: Floats) -> Floats:
        return self.probabilities(offsets)[1]


class _Integrated(Survival):
    """The probabilities as integrals of the density, from whichever side keeps their digits."""

    def __init__(self, source: Source, cells: Fit, typical: float, tail: Tail | None) -> None:
        super().__init__(source, cells, typical, tail)
        widths = cells.right - cells.left
        masses = widths * cells.series[:, 0]
        doubts = widths * cells.misfit
        self._blurred = self._blurred_ends(doubts)
        if self._blurred.any():
            ends = np.array([cells.left[self._blurred], cells.right[self._blurred]])
            sf = source("sf", ends)
            sf[ends == source.width] = 0
            sf[ends == 0] = 1
            masses[self._blurred] = sf[0] - sf[1]
            doubts[self._blurred] = 0
        beyond = 0.0
        if tail is not None and tail.exponent > 0:
            beyond = tail.start * float(source.density(np.array(tail.start))) / tail.exponent
        #: The integral of the density, and how far the fits leave it in doubt.
        self.total = np.float64(math.fsum(masses) + beyond)
        self.doubt = float(doubts.sum())
        self._before = _running(np.append(0, masses[:-1])) / self.total
        self._after = _running(np.append(beyond, masses[:0:-1]))[::-1] / self.total
        self._masses = masses / self.total
        self._rest = -legendre.legint(cells.series.T, lbnd=1) * (widths / 2 / self.total)
        self.errors = np.cumsum(doubts[::-1])[::-1] + abs(self.total - 1) * (self._after + self._masses)
        self.error = float(self.errors[0])

    def _blurred_ends(self, doubts: Floats) -> Array:
        """Return the cells beside an end at which the density is infinite, and so cannot be integrated in doubles."""
        source = self.source
        doubtful = doubts > EPS
        early = doubtful & (self.right < max(_NEAR_AN_END * abs(source.start), _NEGLIGIBLE * self.typical))
        late = doubtful & (source.width - self.left < _NEAR_AN_END * max(abs(source.end), source.width))
        early &= doubtful[0]
        late &= doubtful[-1]
        return np.asarray(np.logical_or.accumulate(early[::-1])[::-1] | np.logical_or.accumulate(late))

    def probabilities(self, offsets: Floats) -> tuple[Floats, Floats]:
        parts = np.array_split(offsets.ravel(), 1 + offsets.size // _POINTS_AT_ONCE)
        cdf, sf = np.concatenate([self._read(part) for part in parts], axis=1).clip(0, 1).reshape(2, *offsets.shape)
        return cdf, sf

    def _read(self, offsets: Floats) -> Floats:
        within = offsets.clip(0, self.right[-1])
        cell = np.searchsorted(self.right, within)
        position = position_in(self.left[cell], self.right[cell], within)
        rest = legendre.legval(position, self._rest[:, cell], tensor=False)
        cdf = self._before[cell] + (self._masses[cell] - rest)
        sf = self._after[cell] + rest
        far = offsets > within
        if self.tail is not None and far.any():
            sf[far] = self._after[-1] * (offsets[far] / self.tail.start) ** -self.tail.exponent
            cdf[far] = 1 - sf[far]
        blurred = self._blurred[cell]
        if blurred.any():
            cdf[blurred] = self.source("cdf", offsets[blurred])
            sf[blurred] = self.source("sf", offsets[blurred])
        return np.array([cdf, sf])


def _running(terms: Floats) -> Floats:
    """Return running sums whose rounding does not grow with their number."""
    sums = np.cumsum(terms)
    return np.asarray(sums + np.cumsum(terms - np.diff(sums, prepend=0)))


def octaves(typical: float, end: float) -> Floats:
    """Return 0, the octaves from the typical time on, and the end."""
    marks = np.ldexp(typical, np.arange(max(0, math.ceil(math.log2(end) - math.log2(typical)))))
    return np.concatenate([[0], marks[marks < end], [end]])


def _marks(source: Source, quantiles: Floats, typical: float, tail: Tail | None) -> Floats:
    end = source.width if tail is None else tail.start
    return np.union1d(octaves(typical, end), quantiles[(quantiles > 0) & (quantiles < end)])


def _tolerance(typical: float, endless: bool, left: Floats, right: Floats, values: Floats) -> Floats:
    """Return the misfit that is allowed in a density, or in any function that keeps its digits as it falls."""
    largest = values.max(axis=1)
    least = values.min(axis=1)
    negligible = _NEGLIGIBLE * np.minimum(1, typical / right) ** _GUARDED_ORDER / (right - left)
    in_tail = (left >= typical) & (least > _LEAST_VALUE) & endless
    allowed = _TOLERANCE * largest + np.where(in_tail, 0, negligible + _LEAST_VALUE)
    return np.where(in_tail & (largest > _MOST_FALL * least), -1, allowed)


def _cells(source: Source, function: Function, marks: Floats, tolerance: Tolerance) -> Fit | None:
    return fit_panels(function, marks, degree=_DEGREE, tolerance=tolerance, origin=source.start, most=_MOST_CELLS)


def _from_density(source: Source, quantiles: Floats, typical: float) -> _Integrated | None:
    tail = None
    if source.width == math.inf:
        tail = read_tail(lambda t: source("logpdf", t) + np.log(t), typical, lambda t: np.log(t * _LEAST_VALUE))
    marks = _marks(source, quantiles, typical, tail)
    cells = _cells(source, source.density, marks, partial(_tolerance, typical, tail is not None))
    if cells is None:
        return None
    return _Integrated(source, cells, typical, tail)


def _from_sf(source: Source, quantiles: Floats, typical: float) -> Survival | None:
    def sf(offsets: Floats) -> Floats:
        return np.asarray(np.nan_to_num(source("sf", offsets)))

    tail = None
    rounding = EPS
    if source.width == math.inf:
        far = sf(np.ldexp(typical, np.arange(OCTAVES)))
        if ((far > 0) & (far < EPS**2)).any():  # 1 - cdf has no such values
            rounding = 0.0
        floor = math.log(max(_LEAST_VALUE, _ROUNDINGS_IN_A_READING * rounding))
        tail = read_tail(lambda t: np.log(sf(t)), typical, lambda t: np.full(t.size, floor))

    def tolerance(left: Floats, right: Floats, values: Floats) -> Floats:
        if rounding:
            return _TOLERANCE + _NEGLIGIBLE * typical / (right - left)
        return _tolerance(typical, True, left, right, values / typical) * typical

    cells = _cells(source, sf, _marks(source, quantiles, typical, tail), tolerance)
    if cells is None:
        return None
    return Survival(source, Fit(cells.left, cells.right, cells.series, cells.misfit + rounding), typical, tail)


def _typical(source: Source, quantiles: Floats) -> float:
    """Return an offset in the bulk. Where SciPy's quantiles fail, it is the octave that holds the most probability."""
    typical = float(quantiles[_LEVELS == _TYPICAL_LEVEL][0])
    if TINY < typical < source.width:
        return typical
    offsets = np.ldexp(1.0, np.arange(-OCTAVES, OCTAVES))
    masses = np.where(offsets < source.width, offsets * source.density(offsets), 0)
    if not masses.any():
        source.refuse("SciPy gives neither a median nor a density for it")
    return float(offsets[np.argmax(masses)])


def survival_of(source: Source) -> Survival:
    """Tabulate a law, or refuse it."""
    with np.errstate(all="ignore"):
        with source.timed():
            quantiles = source.quantiles(_LEVELS)
            typical = _typical(source, quantiles)
        integrated = None
        with suppress(TooSlowError), source.timed():
            integrated = _from_density(source, quantiles, typical)
        if integrated is not None and integrated.error < _GOOD_ERROR:
            return integrated
        if integrated is not None and abs(integrated.total - 1) > _WRONG_TOTAL + integrated.doubt:
            source.refuse(f"its density integrates to {integrated.total:.6g} and not to 1")
        with source.timed():
            found = [integrated, _from_sf(source, quantiles, typical)]
    usable = [table for table in found if table is not None and table.error < _MOST_ERROR]
    if not usable:
        source.refuse(f"its density and its sf are both too rough or noisy for an error of {_MOST_ERROR:g}")
    return min(usable, key=lambda table: table.error)
