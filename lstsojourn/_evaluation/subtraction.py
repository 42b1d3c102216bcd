"""Taking edges out of a window's spectrum, and adding them back to its values."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import Array, Floats
from .._inversion.fourier import WIDE, Frame, Window
from .._inversion.jumps import error_of_a_term
from .._inversion.nufft import comb_coefficients
from .._transforms.roughness.edges import EMPTY, Comb

_MOST_CUSPS_AT_ONCE = 200_000


@dataclass
class EdgedWindow(Window):
    """A window that holds only the smooth part. The rest is sum(size (t - time)**(power - 1) / Gamma(power))."""

    powers: dict[float, Comb]

    @cached_property
    def _polygon(self) -> tuple[Floats, Floats, Floats]:
        """The times of the steps and the ramps, and the intercept and the slope of their sum before and after each."""
        steps = self.powers.get(1, EMPTY)
        ramps = self.powers.get(2, EMPTY)
        times = np.concatenate([steps.times, ramps.times])
        order = np.argsort(times, kind="stable")
        changes = np.zeros((2, 1 + times.size))
        changes[0, 1:] = np.concatenate([steps.sizes, -ramps.sizes * ramps.times])[order]
        changes[1, 1:] = np.concatenate([0 * steps.sizes, ramps.sizes])[order]
        intercepts, slopes = np.cumsum(changes, axis=1)
        return times[order], intercepts, slopes

    def edges_at(self, t: Floats) -> Floats:
        """Return the sum of the edges. Those of power 0 are atoms in a density, which are not part of it."""
        times, intercepts, slopes = self._polygon
        passed = times.searchsorted(t, side="right")
        total = intercepts[passed] + slopes[passed] * t
        for power, comb in self.powers.items():
            if power not in (0, 1, 2):
                total += _cusps_at(power, comb, t)
        return np.asarray(total)


def _cusps_at(power: float, comb: Comb, t: Floats) -> Floats:
    sums = []
    for times in np.array_split(t, 1 + t.size * comb.times.size // _MOST_CUSPS_AT_ONCE):
        since = np.subtract.outer(times, comb.times)
        sums.append(np.where(since >= 0, abs(since) ** (power - 1), 0) @ comb.sizes)
    return np.concatenate(sums) / math.gamma(power)


def subtract(powers: dict[float, Comb], end: float, s: Array, spectrum: Array, frame: Frame = WIDE) -> Array:
    """Take the edges' transforms out of a window's spectrum. The nodes s are measured from the tilt."""
    half_period = frame.reach * end
    for power, (times, sizes) in powers.items():
        waves = comb_coefficients(
            times / (2 * half_period), sizes * np.exp(-frame.damping / half_period * times), s.size
        )
        spectrum = spectrum - waves * (1 / s) ** power
    return spectrum


def error_of_subtracting(powers: dict[float, Comb], end: float, frame: Frame = WIDE) -> float:
    return sum(abs(sizes).sum() * error_of_a_term(power, end, frame) for power, (_, sizes) in powers.items() if power)
