"""The default inverter: one filtered Fourier series serves every time in a window (end/2, end].

The trapezoid rule on the Bromwich line gives a Fourier series of period 4 * end. A smooth filter makes it converge
exponentially wherever the function is smooth, and one FFT gives it on a fine grid. The error has three parts:
truncation (the gap to a filter half as long), rounding, and aliasing (a Chernoff bound from one real value).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._core.numbers import EPS, Array, Floats

#: The line lies DAMPING / half-period right of the tilt: aliasing is exp(-2 DAMPING), rounding grows exp(DAMPING / 2).
DAMPING = 16.0
FEWEST_TERMS = 256
_STENCIL = 12
_MARGIN = 16  # grid points kept on each side of a window, for the stencil and the error's envelope
_PASSBAND = 0.4
# An unresolved jump leaves an error of half its size, while the two filters differ by about a fifth of it.
_SAFETY = 4.0
_OFFSETS = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
_BARYCENTRIC = np.array([(-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)])


def _taper(terms: int, start: float, stop: float) -> Floats:
    """Weights that fall from 1 to 0 as the integral of an exponential of a semicircle, whose ripple is exp(-34)."""
    first, last = round(start * terms), round(stop * terms)
    x = np.linspace(-1, 1, last - first)
    falling = np.cumsum(np.exp(34 * (np.sqrt(1 - x * x) - 1)))[::-1]
    return np.concatenate([np.ones(first), falling / falling[0], np.zeros(terms - last)])


@cache
def _constants(terms: int) -> tuple[Floats, Floats]:
    """Return the filters (the one used, and its excess over a shorter one) and the growth that undoes the damping."""
    fine, coarse = _taper(terms, _PASSBAND, 1), _taper(terms, 0.125, 0.5)
    grid = np.arange(terms - _MARGIN, 2 * terms + _MARGIN)
    return np.stack([fine, fine - coarse])[:, None, :], 4 * terms * np.exp(DAMPING * grid / (4 * terms))


def terms_for(frequency: float, end: float) -> int:
    """Return the number of terms, a power of two, with which a window sees an angular frequency."""
    needed = min(frequency * 2 * end / math.pi / 0.65, 2.0**40)  # the filter is still above 1/2 there
    return 1 << math.ceil(math.log2(max(needed, FEWEST_TERMS)))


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
    sizes = np.array([w.values.size for w in windows])
    terms = (sizes - 2 * _MARGIN)[which]
    position = (2 * t / np.array([w.end for w in windows])[which] - 1) * terms
    cell = position.astype(np.intp)
    index = cell + (np.cumsum(sizes) - sizes + _MARGIN)[which]
    weights = _BARYCENTRIC / ((position - cell)[:, None] - _OFFSETS + 1e-100)  # never 0, even on a grid point
    values = np.concatenate([w.values for w in windows])[index[:, None] + _OFFSETS]
    weights /= weights.sum(axis=1, keepdims=True)
    errors = np.concatenate([w.errors for w in windows])[index // (_MARGIN // 2)]
    return np.einsum("ij,ij->i", weights, values), errors


def _envelope(gaps: Floats) -> Floats:
    """Take the largest gap near each point, since two wrong curves cross now and then."""
    blocks = gaps.reshape(len(gaps), -1, _MARGIN // 2).max(axis=2)
    for _ in range(2):
        blocks[:, 1:] = np.maximum(blocks[:, 1:], blocks[:, :-1])
        blocks[:, :-1] = np.maximum(blocks[:, :-1], blocks[:, 1:])
    return blocks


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
    line = tilts[:, None] + DAMPING / half
    line[line == 0] = 1e-9 / half[line == 0]  # s = 0 is a removable singularity of a tail's transform
    probe = tilts[:, None] + 0.5 / half
    probe[probe == 0] = 1e-9 / half[probe == 0]
    s = line + (1j * np.pi / half) * np.arange(terms)
    first = transform(np.concatenate([probe, s], axis=1))
    spectrum = first[:, 1:]
    aliasing = aliasing_bound(first[:, :1], probe, half)

    windows: dict[int, Window] = {}
    rows = np.arange(len(ends))
    while True:
        filters, growth = _constants(terms)
        rest = spectrum if subtract is None else subtract(s, spectrum)
        sums = np.fft.irfft(filters * (rest / half), 8 * terms)[:, :, terms - _MARGIN : 2 * terms + _MARGIN] * growth
        # Rounding enters through the values, and through the nodes by the slope of the transform.
        jitter = noise * abs(spectrum) + 1e-322
        jitter[:, :-1] += (EPS / np.pi) * abs(s[:, :-1] * half * (spectrum[:, 1:] - spectrum[:, :-1]))
        if subtract is not None:
            jitter += 100 * EPS * abs(rest - spectrum)
        block_growth = growth[_MARGIN // 2 - 1 :: _MARGIN // 2] / (4 * terms)
        floor = (jitter @ filters[0, 0])[:, None] / half * block_growth + aliasing
        truncation = _SAFETY * _envelope(abs(sums[1]))
        unfinished = (truncation > np.maximum(floor, good_enough)).any(axis=1) & (terms < most_terms)
        errors = truncation + floor
        for i in np.flatnonzero(~unfinished):
            windows[rows[i]] = Window(ends[rows[i]], tilts[rows[i]], sums[0, i], errors[i])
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
