"""Oscillations in the sum of many nearly equal times.

Nearly constant service leaves a gap in the spectrum, in which a series seems to have converged. So the structure of the
transform tells the inverter which frequencies survive at each time.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._core.numbers import TINY, Array, Floats

# Sums of a law whose squared coefficient of variation is above this overlap too much to ripple.
_NARROW_SCV = 1 / 6
# The harmonics of a pulse's own frequency that are searched.
_HARMONICS_OF_A_PEAK = np.arange(1, 7)
# Those of an atom never fade, so it gets more.
_HARMONICS_OF_AN_ATOM = np.arange(1, 25)
# The offsets from a harmonic in a coarse search, in units of that frequency.
_COARSE_OFFSETS = np.linspace(-0.3, 0.3, 31)
# Those of a fine search around its result.
_FINE_OFFSETS = np.linspace(-0.02, 0.02, 41)
# Rates of fading that differ by less than this share of the arrival rate are equal, and the lowest frequency is taken.
_SAME_FADING = 1e-9
# A mixture of atoms has a gap in its spectrum only if some frequency fades this much more slowly than the rest.
_CLEAR_GAP = 0.4
# A ripple is reported as this much faster and longer-lived than it was found, for the grid's sake.
_FREQUENCY_MARGIN = 1.1
_LIFETIME_MARGIN = 1.5
# After this many periods, the probability is spread over too many peaks for any of them to show.
_MOST_PERIODS = 8192


class Pulse(NamedTuple):
    """A peak in a law's density, or an atom. Sums of many copies of it ripple, with its mean as the period."""

    mean: float
    variance: float

    @property
    def narrow(self) -> bool:
        return self.variance < _NARROW_SCV * self.mean**2


class Ripple(NamedTuple):
    """An oscillation in a sum of many pulses.

    Such a sum has a gap in its spectrum, below the pulses' own frequency. A Fourier series that stops in the gap
    seems to have converged, so the inverter must be told how far to look. It finds higher harmonics by itself.
    """

    #: In radians per unit of time.
    frequency: float
    #: The time in which it fades by a factor e.
    lifetime: float
    #: A time after which it is below any promise.
    horizon: float = math.inf


def _coarse_grid(pulse: Pulse) -> Floats:
    """Return frequencies around each harmonic of a pulse."""
    harmonics = _HARMONICS_OF_A_PEAK if pulse.variance else _HARMONICS_OF_AN_ATOM
    fundamental = 2 * np.pi / pulse.mean
    return fundamental * (harmonics[:, None] + _COARSE_OFFSETS).ravel()


def arrival_ripples(rate: float, pulses: Iterable[Pulse], survival: Callable[[Array], Array]) -> list[Ripple]:
    """Return the ripples in the work that a Poisson stream brings, given the transform of its survival function.

    Each pulse gives one: the frequency, near one of its harmonics, that fades most slowly.
    """

    def fading_at(frequencies: Floats) -> Floats:
        """The work that arrives in time t has a spectrum of modulus exp(-t * fading)."""
        s = 1j * frequencies
        return np.asarray((s * survival(s)).real * rate)

    pulses = list(pulses)
    if not pulses:
        return []
    # The transform is asked for twice in all, since each call has a fixed cost.
    grids = [_coarse_grid(pulse) for pulse in pulses]
    boundaries = np.cumsum([grid.size for grid in grids[:-1]], dtype=int)
    fadings = np.split(fading_at(np.concatenate(grids)), boundaries)
    found = []
    for pulse, frequencies, fading in zip(pulses, grids, fadings, strict=True):
        best = np.argmax(fading <= fading.min() + _SAME_FADING * rate)
        if pulse.variance or fading[best] < _CLEAR_GAP * fading.max():
            found.append((frequencies[best], pulse.mean))
    if not found:
        return []
    frequencies, means = np.array(found).T
    slowest = fading_at(frequencies[:, None] + 2 * np.pi / means[:, None] * _FINE_OFFSETS).min(axis=1)
    lifetimes = _LIFETIME_MARGIN / np.maximum(slowest, TINY)
    return list(map(Ripple, _FREQUENCY_MARGIN * frequencies, lifetimes, _MOST_PERIODS * means))
