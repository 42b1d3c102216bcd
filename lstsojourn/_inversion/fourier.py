"""The default inverter: one filtered Fourier series serves every time in a window (end/2, end].

The trapezoid rule on the Bromwich line gives a Fourier series of period 4 * end. A smooth filter makes it converge
exponentially wherever the function is smooth, and one FFT gives it on a fine grid. The error has three parts:
truncation (the gap to a filter about half as long), rounding, and aliasing (a Chernoff bound from one real value).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np

from .._core.numbers import EPS, Array, Floats

#: The line lies DAMPING / half-period right of the tilt: aliasing is exp(-2 DAMPING), rounding grows exp(DAMPING / 2).
DAMPING = 16.0
FEWEST_TERMS = 160
_SHORTEST_TAPER = 96  # terms; any shorter, and the jump at t = 0 leaks into the window
_STENCIL = 12
_MARGIN = 16  # grid points kept on each side of a window, for the stencil and the error's envelope
# An unresolved jump leaves an error of half its size, while the two filters differ by about a fifth of it.
_SAFETY = 4.0
_OFFSETS = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
_ONES = np.ones(_STENCIL)
_BARYCENTRIC = np.array([(-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)])


def _taper(terms: int, first: int, last: int) -> Floats:
    """Weights that fall from 1 to 0 as the integral of an exponential of a semicircle, whose ripple is exp(-34)."""
    x = np.linspace(-1, 1, last - first)
    falling = np.cumsum(np.exp(34 * (np.sqrt(1 - x * x) - 1)))[::-1]
    return np.concatenate([np.ones(first), falling / falling[0], np.zeros(terms - last)])


@cache
def _constants(terms: int) -> tuple[Floats, Floats]:
    """Return the filters (the one used, and its excess over a shorter one) and the growth that undoes the damping."""
    stop = max(_SHORTEST_TAPER + 10, terms // 2)
    fine, coarse = (
        _taper(terms, 2 * terms // 5, terms),
        _taper(terms, stop - max(_SHORTEST_TAPER, 3 * terms // 8), stop),
    )
    grid = np.arange(terms - _MARGIN, 2 * terms + _MARGIN)
    return np.stack([fine, fine - coarse])[:, None, :], 4 * terms * np.exp(DAMPING * grid / (4 * terms))


@cache
def _nodes(terms: int) -> Array:
    return np.append(0.5, DAMPING + 1j * np.pi * np.arange(terms))


def terms_for(frequency: float, end: float) -> int:
    """Return the number of terms with which a window sees an angular frequency."""
    needed = min(frequency * 2 * end / math.pi / 0.65, 2.0**40)  # the filter is still above 1/2 there
    return FEWEST_TERMS << math.ceil(math.log2(max(needed / FEWEST_TERMS, 1)))


@dataclass(frozen=True)
class Window:
    """exp(-tilt * t) f(t) and its error on an even grid over (end/2, end]."""

    end: float
    tilt: float
    values: Floats
    #: One figure for every `_MARGIN // 2` grid points.
    errors: Floats


def interpolate(windows: list[Window], which: Array, t: Floats) -> tuple[Floats, Floats]:
    """Return the tilted value and error at each time, from the window that `which` names for it."""
    sizes = [window.values.size for window in windows]
    layout = [
        (w.end / 2, size - 2 * _MARGIN, start)
        for w, size, start in zip(windows, sizes, accumulate(sizes, initial=_MARGIN), strict=False)
    ]
    first, terms, start = np.array(layout).T[:, which]
    position = (t / first - 1) * terms
    cell = position.astype(np.intp)
    index = cell + start.astype(np.intp)
    weights = _BARYCENTRIC / ((position - cell)[:, None] - _OFFSETS + 1e-100)  # never 0, even on a grid point
    values = np.concatenate([w.values for w in windows])[index[:, None] + _OFFSETS]
    errors = np.concatenate([w.errors for w in windows])[index // (_MARGIN // 2)]
    return np.vecdot(weights, values) / (weights @ _ONES), errors


def _envelope(gaps: Floats, blocks: int) -> Floats:
    """Take the largest gap near each point, since two wrong curves cross now and then."""
    while gaps.shape[1] > blocks:
        gaps = np.maximum(gaps[:, ::2], gaps[:, 1::2])
    for _ in range(2):
        gaps[:, 1:] = np.maximum(gaps[:, 1:], gaps[:, :-1])
        gaps[:, :-1] = np.maximum(gaps[:, :-1], gaps[:, 1:])
    return gaps


def aliasing_bound(value: Array, probe: Array, half: Floats | int) -> Floats:
    """Bound what later periods add to the tilted function, from the transform at probe = tilt + 0.5 / half.

    For a monotone f, f(x) <= F(probe) exp(probe x) (|probe| + 1/x). A density is given a factor to spare.
    """
    return np.asarray(20 * math.exp(-2 * DAMPING) * abs(value) * (abs(probe) + 0.5 / half))


#: Maps the nodes (a row for each window) and the transform there to the transform of what is left to sum.
Subtract = Callable[[Array, Array], Array]


def solve_windows(
    transform: Callable[[Array], Array],
    ends: Floats,
    tilts: Floats,
    *,
    terms: int,
    most_terms: int,
    noise: float,
    good_enough: float = 0.0,
    subtract: Subtract | None = None,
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
        A truncation error at which to stop, even though rounding would allow less.
    subtract
        Removes known jumps and kinks, which the caller adds back.
    """
    half = 2 * ends[:, None]
    # The first node is the probe. None may be s = 0, the removable singularity of a tail's transform.
    nodes = tilts[:, None] + _nodes(terms) / half
    nodes[:, :2][nodes[:, :2] == 0] = 1e-200
    probe, s, line = nodes[:, :1].real, nodes[:, 1:], nodes[:, 1:2].real
    first = transform(nodes)
    spectrum = first[:, 1:]
    aliasing = aliasing_bound(first[:, :1], probe, half)

    windows: dict[int, Window] = {}
    rows = np.arange(len(ends))
    while True:
        filters, growth = _constants(terms)
        rest = spectrum if subtract is None else subtract(s, spectrum)
        fine, gap = filters * (rest / half)
        values = np.fft.irfft(fine, 8 * terms)[:, terms - _MARGIN : 2 * terms + _MARGIN] * growth
        # Only the gap's envelope is wanted, and a grid half as fine shows that.
        gaps = np.fft.irfft(gap, 4 * terms)[:, (terms - _MARGIN) // 2 : terms + _MARGIN // 2] * (growth[1::2] / 2)
        # Rounding enters through the values, and through the nodes by the slope of the transform.
        jitter = noise * abs(spectrum) + 1e-322
        jitter[:, :-1] += (EPS / np.pi) * abs(s[:, :-1] * half * (spectrum[:, 1:] - spectrum[:, :-1]))
        if subtract is not None:
            jitter += 100 * EPS * abs(rest - spectrum)
        block_growth = growth[_MARGIN // 2 - 1 :: _MARGIN // 2] / (4 * terms)
        floor = (jitter @ filters[0, 0])[:, None] / half * block_growth + aliasing
        truncation = _SAFETY * _envelope(abs(gaps), block_growth.size)
        unfinished = (truncation.max(axis=1) > np.maximum(floor[:, -1] / 2, good_enough)) & (terms < most_terms)
        errors = truncation + floor
        for row, more, grid, error in zip(rows.tolist(), unfinished.tolist(), values, errors, strict=True):
            if not more:
                windows[row] = Window(ends.item(row), tilts.item(row), grid, error)
        if not unfinished.any():
            return [windows[row] for row in range(len(ends))]
        rows, half, line, aliasing = rows[unfinished], half[unfinished], line[unfinished], aliasing[unfinished]
        terms *= 2
        s = line + (1j * np.pi / half) * np.arange(terms)
        spectrum = np.concatenate([spectrum[unfinished], transform(s[:, terms // 2 :])], axis=1)


def saddle_tilts(transform: Callable[[Array], Array], t: Floats, abscissa: float) -> Floats:
    """Return for each time the tilt that makes the error least, when the time begins its window.

    `abscissa` is the rightmost singularity. The best line passes near the saddle point of exp(st) F(s).
    """
    times = t[:, None]
    tilts = abscissa + np.concatenate([[0], 2 ** np.arange(-2, 11, 0.34)]) / times
    both = np.concatenate([tilts + 0.125 / times, tilts + DAMPING / 4 / times], axis=1)
    size = np.log(abs(transform(both + 0j)))
    size[~np.isfinite(size)] = np.inf
    probe, line = np.split(size, 2, axis=1)
    cost = tilts * times + np.logaddexp(probe + math.log(20) - 2 * DAMPING, line + math.log(20 * EPS) + DAMPING / 4)
    return np.asarray(tilts[np.arange(len(t)), np.argmin(cost, axis=1)])
