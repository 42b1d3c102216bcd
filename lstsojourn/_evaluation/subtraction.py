"""Taking edges out of a window's spectrum, and adding them back to its values."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.numbers import Array, Floats
from .._inversion import fourier
from .._inversion.fourier import Window
from .._inversion.jumps import error_of_a_term
from .._inversion.nufft import comb_coefficients
from .._transforms.roughness.edges import Comb

_MOST_CUSPS_AT_ONCE = 200_000


@dataclass(frozen=True)
class EdgedWindow(Window):
    """A window that holds only the smooth part. The rest is sum(size (t - time)**(power - 1) / Gamma(power))."""

    powers: dict[float, Comb]


def subtract(powers: dict[float, Comb], end: float, tilt: float, s: Array, spectrum: Array) -> Array:
    """Take the edges' transforms out of a window's spectrum."""
    period, damping = 4 * end, fourier.DAMPING / (2 * end)
    for power, (times, sizes) in powers.items():
        waves = comb_coefficients(times / period, sizes * np.exp(-damping * times), s.size)
        spectrum = spectrum - waves * (1 / (s - tilt)) ** power
    return spectrum


def error_of_subtracting(powers: dict[float, Comb], end: float) -> float:
    return sum(abs(sizes).sum() * error_of_a_term(power, end) for power, (_, sizes) in powers.items() if power)


def add_back(power: float, comb: Comb, t: Floats) -> Floats:
    """Return the sum of the edges at each time. Steps and ramps need running sums only."""
    passed = np.searchsorted(comb.times, t, side="right")

    def running(terms: Floats) -> Floats:
        return np.concatenate([[0], np.cumsum(terms)])[passed]

    if power == 1:
        return running(comb.sizes)
    if power == 2:
        return t * running(comb.sizes) - running(comb.sizes * comb.times)
    sums = []
    for times in np.array_split(t, 1 + t.size * comb.times.size // _MOST_CUSPS_AT_ONCE):
        since = np.subtract.outer(times, comb.times)
        sums.append(np.where(since >= 0, abs(since) ** (power - 1), 0) @ comb.sizes)
    return np.concatenate(sums) / math.gamma(power)
