"""The default inverter: one filtered Fourier series serves every time in a *window*, the octave (end/2, end].

The trapezoid rule on the Bromwich line gives a Fourier series, whose period is a few ends. A smooth filter makes it
converge exponentially wherever the function is smooth, and one FFT gives it on a fine grid. A window with a *tilt*
holds exp(-tilt t) f(t). With a negative tilt a falling tail becomes level, and so keeps its relative accuracy.

The error has three parts: truncation (from the gap to a filter about half as long), rounding, and aliasing (what
the later periods add, bounded from one real value of the transform).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._core.progress import still_working

#: The line lies DAMPING / half-period right of the tilt: aliasing is exp(-2 DAMPING), rounding grows exp(DAMPING / 2).
DAMPING = 16.0
#: Aliasing is bounded from the transform at the *probe*, which lies this many 1 / half-periods right of the tilt.
PROBE = 0.5
# That bound holds for a monotone function. A density need not be one, so it is given a factor to spare.
_ALIASING_MARGIN = 20
# The taper's side lobes are exp(-34), which is just above rounding.
_TAPER_DEPTH = 34
# The filter is still above 1/2 at this share of its terms.
_PASSBAND = 0.65
# An unresolved jump leaves an error of half its size, while the two filters differ by about a fifth of it.
_SAFETY = 4.0
# The rounding of subtracted terms, relative to their size: they come from a non-uniform FFT.
_ROUNDING_OF_SUBTRACTION = 100 * EPS
# The spacing of the doubles that are about to underflow, times a few operations.
_UNDERFLOW = 1e-322
# Stands in for s = 0, the removable singularity of a tail's transform.
_NEARLY_ZERO = 1e-200
# Longer series come only in lengths that double, since the filters of each length are kept.
_MOST_IN_BETWEEN = 2**15

# A window keeps a grid over its octave, and this many points more on each side.
_MARGIN = 16
# A value is interpolated from this many points.
_STENCIL = 12
# One error is kept for each block of this many grid points.
_BLOCK = _MARGIN // 2
_PLACES = np.arange(_STENCIL)[:, None] - (_STENCIL // 2 - 1)
_OFFSETS = _PLACES.astype(float)
_BARYCENTRIC = np.array([[(-1.0) ** k * math.comb(_STENCIL - 1, k)] for k in range(_STENCIL)])
_OFF_THE_GRID = 1e-100  # keeps a barycentric weight finite for a time that is on a grid point
# The tilts that are tried for a saddle point, right of the abscissa and in units of 1 / t.
_TRIAL_TILTS = np.concatenate([[0], 2 ** np.arange(-2, 11, 0.34)])


class Frame(NamedTuple):
    """The period and the line of a series. A shorter period needs fewer terms, and magnifies rounding more."""

    #: The half-period, in units of the window's end.
    reach: float
    #: The distance of the line from the tilt, times the half-period.
    damping: float
    #: With this many terms, a smooth function has converged to rounding.
    fewest_terms: int
    #: A filter is 1 at first, then tapers to 0. With a shorter taper, the jump at t = 0 would leak into the window.
    shortest_taper: int

    def cells(self, terms: int) -> int:
        """Return the grid points of a window. There are eight for each term in a period."""
        return round(2 * terms / self.reach)


#: Keeps about twelve digits.
WIDE = Frame(2, DAMPING, 160, 96)
#: Keeps about ten, with two thirds of the terms.
NARROW = Frame(4 / 3, 14.0, 128, 64)


def taper(terms: int, taper_from: int, taper_to: int) -> Floats:
    """Return weights that fall from 1 to 0 as the integral of an exponential of a semicircle."""
    x = np.linspace(-1, 1, taper_to - taper_from)
    falling = np.cumsum(np.exp(_TAPER_DEPTH * (np.sqrt(1 - x * x) - 1)))[::-1]
    return np.concatenate([np.ones(taper_from), falling / falling[0], np.zeros(terms - taper_to)])


@cache
def filters(terms: int, frame: Frame = WIDE) -> Floats:
    """Return the filter that is used, and its excess over a shorter one."""
    used = taper(terms, 2 * terms // 5, terms)
    stop = max(frame.shortest_taper + 10, terms // 2)
    shorter = taper(terms, stop - max(frame.shortest_taper, 3 * terms // 8), stop)
    return np.stack([used, used - shorter])[:, None, :]


@cache
def _growth(terms: int, frame: Frame) -> Floats:
    """Return the factor that undoes the damping, and the FFT's scaling, at each grid point of a window."""
    grid = np.arange(frame.cells(terms) - _MARGIN, 2 * frame.cells(terms) + _MARGIN)
    return 4 * terms * np.exp(frame.damping * grid / (4 * terms))


@cache
def _nodes(terms: int, frame: Frame) -> Array:
    """Return the probe and then the nodes on the line, in units of 1 / half-period from the tilt."""
    return np.append(PROBE, frame.damping + 1j * np.pi * np.arange(terms))


def nodes_of(end: float, terms: int, tilt: float = 0.0, frame: Frame = WIDE) -> Array:
    """Return the s at which `solve_windows` asks for the transform of a window."""
    nodes = _nodes(terms, frame) * (1 / (frame.reach * end)) + tilt
    if tilt:
        return np.where(nodes == 0, _NEARLY_ZERO, nodes)
    return nodes


def shortest_period(terms: int, end: Floats, frame: Frame) -> Floats:
    """Return the period of the fastest oscillation that a window sees."""
    return 2 * frame.reach * end / (_PASSBAND * terms)


def _terms_to_see(frequency: float, end: float, frame: Frame) -> float:
    return min(frequency * frame.reach * end / math.pi / _PASSBAND, 2.0**40)  # far beyond any memory, but finite


def terms_for(frequency: float, end: float, frame: Frame = WIDE) -> int:
    """Return the number of terms with which a window sees an angular frequency."""
    if not frequency:
        return frame.fewest_terms
    needed = _terms_to_see(frequency, end, frame)
    return frame.fewest_terms << math.ceil(math.log2(max(needed / frame.fewest_terms, 1)))


def just_enough_terms(frequency: float, end: float, frame: Frame) -> int:
    """Do as `terms_for` does, with three more lengths in each octave wherever their filters are small to keep."""
    terms = terms_for(frequency, end, frame)
    if not 2 * frame.fewest_terms < terms <= _MOST_IN_BETWEEN:
        return terms
    eighth = terms // 8
    return eighth * math.ceil(_terms_to_see(frequency, end, frame) / eighth)


@dataclass
class Window:
    """exp(-tilt * t) f(t) on an even grid over (end/2, end], and its error in each block of the grid."""

    end: float
    tilt: float
    values: Floats
    errors: Floats
    #: The blocks in which more terms would not help, or are not needed.
    settled: Array | None = field(default=None, kw_only=True)

    def is_settled_at(self, t: Floats) -> Array:
        assert self.settled is not None
        cells = ((2 * t / self.end - 1) * (self.values.size - 2 * _MARGIN)).astype(np.intp)
        return np.asarray(self.settled[(cells + _MARGIN) // _BLOCK])


def interpolate(windows: list[Window], which: Array, t: Floats) -> tuple[Floats, Floats]:
    """Return the tilted value and error at each time, from the window that `which` names for it."""
    # The windows' grids are laid end to end, so that one lookup serves all times.
    sizes = [window.values.size for window in windows]
    starts = np.array([0, *accumulate(sizes)]).take(which) + _MARGIN
    position = t / np.array([window.end / 2 for window in windows]).take(which) - 1
    position *= np.array(sizes).take(which) - 2 * _MARGIN
    cell = position.astype(np.intp)
    index = cell + starts
    weights = _BARYCENTRIC / ((position - cell) - _OFFSETS + _OFF_THE_GRID)
    values = np.concatenate([window.values for window in windows]).take(index + _PLACES)
    errors = np.concatenate([window.errors for window in windows]).take(index // _BLOCK)
    values *= weights
    return _in_pairs(values) / _in_pairs(weights), errors


def _in_pairs(stencils: Floats) -> Floats:
    """Sum each column, in an order that does not depend on how many columns there are."""
    first, second, third = stencils.reshape(2, 2, 3, -1).sum(axis=0).sum(axis=0)
    return np.asarray(first + second + third)


def aliasing_bound(value: Array, probe: Array, half_period: Floats | int, damping: float = DAMPING) -> Floats:
    """Bound what later periods add to the tilted function, from the transform's value at the probe.

    For a monotone f, f(x) <= F(probe) exp(probe x) (|probe| + 1/x), and the first alias lies at x > 2 half_period.
    """
    return np.asarray(_ALIASING_MARGIN * math.exp(-2 * damping) * abs(value) * (abs(probe) + 0.5 / half_period))


def _envelope(gaps: Floats, blocks: int) -> Floats:
    """Take the largest gap in and near each block, since two wrong curves cross now and then."""
    while gaps.shape[1] > blocks:
        gaps = np.maximum(gaps[:, ::2], gaps[:, 1::2])
    for _ in range(2):
        gaps[:, 1:] = np.maximum(gaps[:, 1:], gaps[:, :-1])
        gaps[:, :-1] = np.maximum(gaps[:, :-1], gaps[:, 1:])
    return gaps


def by_block(errors: Floats, window: Window) -> Floats:
    """Return errors that are spread evenly over a window, as the largest in and near each of its blocks."""
    cells = window.values.size - 2 * _MARGIN
    places = (np.arange(window.values.size) - _MARGIN) / cells
    return _envelope(np.interp(places, np.linspace(0, 1, errors.size), errors)[None], window.errors.size)[0]


def _sum_series(coefficients: Array, frame: Frame) -> tuple[Floats, Floats]:
    """Return each row's filtered sum on the window's grid, and its truncation error in each block."""
    terms = coefficients.shape[1]
    growth = _growth(terms, frame)
    start = frame.cells(terms) - _MARGIN
    filtered, gap = filters(terms, frame) * coefficients
    values = np.fft.irfft(filtered, 8 * terms)[:, start : start + growth.size] * growth
    # Only the gap's envelope is wanted, and a grid half as fine shows that.
    gaps = np.fft.irfft(gap, 4 * terms)[:, start // 2 : (start + growth.size) // 2] * growth[1::2]
    return values, _SAFETY / 2 * _envelope(abs(gaps), growth.size // _BLOCK)


def _rounding(s: Array, spectrum: Array, rest: Array, half_period: Floats, noise: float, frame: Frame) -> Floats:
    """Return the worst case of rounding in each block. It enters through the values and through the nodes."""
    terms = spectrum.shape[1]
    errors = noise * abs(spectrum) + _UNDERFLOW
    errors[:, :-1] += (EPS / np.pi * half_period) * abs(s[:, :-1] * (spectrum[:, 1:] - spectrum[:, :-1]))
    if rest is not spectrum:
        errors += _ROUNDING_OF_SUBTRACTION * abs(rest - spectrum)
    in_all = np.vecdot(errors, filters(terms, frame)[0])[:, None]
    return np.asarray(in_all / (4 * terms * half_period) * _growth(terms, frame)[_BLOCK - 1 :: _BLOCK])


#: Maps the nodes (a row for each window) and the transform there to the transform of what is left to sum.
Subtract: TypeAlias = Callable[[Array, Array], Array]


def solve_windows(
    transform: Callable[[Array], Array],
    ends: Floats,
    tilts: Floats,
    *,
    terms: int,
    most_terms: int,
    noise: float,
    good_enough: float | Floats = 0.0,
    subtract: Subtract | None = None,
    frame: Frame = WIDE,
) -> list[Window]:
    """Invert the transform of a non-negative function on several windows, doubling the terms until each converges.

    Parameters
    ----------
    transform
        Maps an array of s with Re s > tilt to the transform.
    ends, tilts
        Each window's last time, and a real number right of every singularity.
    terms, most_terms
        Where the doubling starts and stops.
    noise
        The relative error of the transform's values.
    good_enough
        A truncation error at which to stop, even though rounding would allow less. A column gives one for each
        window, and cannot be combined with doubling.
    subtract
        Removes known jumps and kinks, which the caller adds back.
    frame
        The period and the line of the series.
    """
    half_period = frame.reach * ends[:, None]
    inverse = 1 / half_period + 0j  # NumPy is slow to mix real and complex arrays
    nodes = _nodes(terms, frame) * inverse
    if np.count_nonzero(tilts):
        nodes.real += tilts[:, None]
        on_real_axis = nodes[:, :2]
        on_real_axis[on_real_axis == 0] = _NEARLY_ZERO
    probe = nodes[:, :1].real
    line = nodes[:, 1:2].real
    s = nodes[:, 1:]
    at_nodes = transform(nodes)
    spectrum = at_nodes[:, 1:]
    aliasing = aliasing_bound(at_nodes[:, :1], probe, half_period, frame.damping)

    windows: dict[int, Window] = {}
    rows = np.arange(len(ends))
    while True:
        still_working()
        rest = spectrum if subtract is None else subtract(s, spectrum)
        values, truncation = _sum_series(rest * inverse, frame)
        floor = _rounding(s, spectrum, rest, half_period, noise, frame) + aliasing
        # More terms help only while truncation is the larger part of the error.
        settled = ~(truncation > np.maximum(floor[:, -1:] / 2, good_enough))
        errors = truncation + floor
        unfinished = ~settled.all(axis=1) if terms < most_terms else np.zeros(rows.size, bool)
        for i, (row, more) in enumerate(zip(rows.tolist(), unfinished.tolist(), strict=True)):
            if not more:
                windows[row] = Window(ends.item(row), tilts.item(row), values[i], errors[i], settled=settled[i])
        if len(windows) == len(ends):
            return [windows[row] for row in range(len(ends))]
        rows, half_period, inverse, line, aliasing = (
            a[unfinished] for a in (rows, half_period, inverse, line, aliasing)
        )
        terms *= 2
        s = line + (1j * np.pi / half_period) * np.arange(terms)
        spectrum = np.concatenate([spectrum[unfinished], transform(s[:, terms // 2 :])], axis=1)


def saddle_tilts(transform: Callable[[Array], Array], t: Floats, abscissa: float) -> Floats:
    """Return for each time the tilt that makes the error least, when the time begins its window.

    `abscissa` is the rightmost singularity. The best line passes near the saddle point of exp(st) F(s).
    """
    times = t[:, None]  # a quarter of the half-period
    tilts = abscissa + _TRIAL_TILTS / times
    probes = tilts + PROBE / 4 / times
    lines = tilts + DAMPING / 4 / times
    log_size = np.log(abs(transform(np.concatenate([probes, lines], axis=1) + 0j)))
    log_size[~np.isfinite(log_size)] = np.inf
    at_probe, at_line = np.split(log_size, 2, axis=1)
    log_aliasing = at_probe + math.log(_ALIASING_MARGIN) - 2 * DAMPING
    log_rounding = at_line + math.log(20 * EPS) + DAMPING / 4  # some twenty terms are as large as the first
    log_error = tilts * times + np.logaddexp(log_aliasing, log_rounding)
    return np.asarray(tilts[np.arange(len(t)), np.argmin(log_error, axis=1)])
