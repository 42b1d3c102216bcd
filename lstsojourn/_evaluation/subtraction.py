"""Taking edges out of a window's spectrum, and adding them back to its values."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.arithmetic import horner_by_cell
from .._core.caching import cached_property
from .._core.numbers import Array, Floats
from .._inversion.fourier import WIDE, Frame, Window
from .._inversion.jumps import error_of_a_term
from .._inversion.nufft import comb_coefficients
from .._transforms.roughness.edges import EMPTY, Comb

_MOST_CUSPS_AT_ONCE = 200_000
# Steps, ramps and parabolas.
_WHOLE_POWERS = (1, 2, 3)
_PARABOLA = 3


@dataclass
class EdgedWindow(Window):
    """A window that holds only the smooth part. The rest is sum(size (t - time)**(power - 1) / Gamma(power))."""

    powers: dict[float, Comb]
    frame: Frame = WIDE

    @cached_property
    def _spline(self) -> tuple[Floats, Floats]:
        """The knots of the terms of whole powers, and the polynomial that their sum is before and after each."""
        combs = [self.powers.get(power, EMPTY) for power in _WHOLE_POWERS]
        steps, ramps, bends = combs
        knots = np.concatenate([comb.times for comb in combs])
        first_ramp = 1 + steps.times.size
        first_bend = first_ramp + ramps.times.size
        changes = np.zeros((3, 1 + knots.size))
        changes[0, 1:first_ramp] = steps.sizes
        changes[:2, first_ramp:first_bend] = -ramps.sizes * ramps.times, ramps.sizes
        # Times are measured in ends, so that their squares neither overflow nor underflow.
        changes[1] *= self.end
        if bends.times.size:
            places = bends.times / self.end
            halves = bends.sizes * self.end * self.end / 2
            changes[:, first_bend:] = halves * places**2, -2 * halves * places, halves
            # Parabolas grow so fast that their first alias would show. The series lacks it, so it is known exactly.
            ahead = 2 * self.frame.reach - places
            alias = np.array([halves @ ahead**2, 2 * halves @ ahead, halves.sum()])
            changes[:, 0] = math.exp(-2 * self.frame.damping) * alias
        order = np.argsort(knots, kind="stable")
        changes[:, 1:] = changes[:, 1 + order]
        return knots[order], np.cumsum(changes, axis=1)

    def edges_at(self, t: Floats) -> Floats:
        """Return the sum of the edges. Those of power 0 are atoms in a density, which are not part of it."""
        knots, polynomials = self._spline
        total = horner_by_cell(polynomials, knots.searchsorted(t, side="right"), t / self.end)
        for power, comb in self.powers.items():
            if power and power not in _WHOLE_POWERS:
                total += _cusps_at(power, comb, t)
        return total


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
    total = 0.0
    for power, (_, sizes) in powers.items():
        if power:
            total += abs(sizes).sum() * error_of_a_term(power, end, frame, aliased=power != _PARABOLA)
    return total
