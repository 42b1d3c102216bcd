"""Finding the sizes of a function's kinks from its transform, when only their places are known (Eckhoff, 1995).

At high frequencies a transform is a sum of terms exp(-s place) / s**power. Their sizes are fitted by least squares to
a band of the spectrum, seen in time, so that kinks far from the window have no say. Whatever sizes come out, taking the
terms away and adding them back changes no true value, and what the fit misses still shows in the series' error.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .fourier import WIDE, Frame, filters

# A jump is felt for this many ends of a window, over the number of terms.
_SPREAD_OF_A_JUMP = 72
# A fitted term needs a stretch of this many ends over the number of terms, which holds between two and three of the
# band's degrees of freedom.
_CELLS_FOR_A_TERM = 7
# Places count as close together by the span of this many gaps.
_NEIGHBOURS = 3


def margin_of(terms: int) -> float:
    """Return how far from a window, in units of its end, a jump can still disturb the series."""
    return _SPREAD_OF_A_JUMP / terms


def error_of_a_term(power: float, end: float, frame: Frame = WIDE, aliased: bool = True) -> float:
    """Return the aliases and the rounding of subtracting a term of size 1 from a window, since it does not decay."""
    first_alias = (1 + 2 * frame.reach) * end
    return float(first_alias ** (power - 1) * (aliased * math.exp(-2 * frame.damping) + 16 * EPS))


def most_places(terms: int) -> int:
    """Return how many kinks near a window a series could tell apart."""
    return terms // _CELLS_FOR_A_TERM


def powers_to_fit(terms: int, end: float, places: Floats) -> int:
    """Return how many terms can be fitted at each of some sorted places, where they lie closest together."""
    closest = (places[_NEIGHBOURS:] - places[:-_NEIGHBOURS]).min(initial=_NEIGHBOURS * end) / _NEIGHBOURS
    return int(closest / end * terms / _CELLS_FOR_A_TERM)


def fit_jumps(s: Array, spectrum: Array, end: float, places: Floats, powers: Sequence[int]) -> Floats:
    """Return the size of each term, with a row for each power. `s` holds the nodes of the window."""
    terms = s.size
    t = np.arange(2 * terms) * (2 * end / terms)
    near = abs(t / end - 0.75) <= 0.25 + margin_of(terms) / 2

    def in_time(rows: Array) -> Floats:
        waves = np.fft.ifft(rows * filters(terms)[1, 0], 2 * terms)[..., near] * np.exp(s[0].real * t[near])
        return np.concatenate([waves.real, waves.imag], axis=-1) * (terms / end / math.sqrt(near.sum()))

    # A term is worth its size only if it takes away more error than subtracting it brings. Its unit is that error.
    units = [1 / error_of_a_term(power, end) for power in powers]
    shifts = np.exp(-np.multiply.outer(places, s))
    basis = np.concatenate([in_time(shifts * (unit / s**power)) for power, unit in zip(powers, units, strict=True)])
    lengths = np.hypot(np.linalg.norm(basis, axis=1), 1)
    system = np.concatenate([basis.T, np.eye(len(basis))]) / lengths
    sizes = np.linalg.lstsq(system, np.append(in_time(spectrum), np.zeros(len(basis))))[0] / lengths
    return np.asarray(sizes.reshape(len(powers), -1) * np.array(units)[:, None])
