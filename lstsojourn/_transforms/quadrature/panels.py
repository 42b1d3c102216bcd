"""The exact transform of a Legendre series on a panel, which is a stretch of the time axis."""

import math

import numpy as np
from numpy.polynomial import legendre

from ..._core.arithmetic import DOUBLES, horner
from ..._core.numbers import Array, Floats

DEGREE = 15
NODES, WEIGHTS = legendre.leggauss(32)
VANDERMONDE = legendre.legvander(NODES, DEGREE)
FIT = np.linalg.pinv(VANDERMONDE)
_TAYLOR = np.array([WEIGHTS * (-NODES) ** k / math.factorial(k) for k in range(25)])


def panel_transform(s: Array, left: float, right: float, series: Floats) -> tuple[Array, Array]:
    """Return the integrals of g exp(-sx) and of g (1 - exp(-sx)) / s, where g is a Legendre series on the panel."""
    half, centre = (right - left) / 2, (right + left) / 2
    values, area = VANDERMONDE @ series, 2 * half * series[0]
    z = s * half
    near, far = abs(z) <= 2, abs(z) > 14
    survival = np.empty(s.size, complex)
    if (middle := ~near & ~far).any():
        survival[middle] = half * np.exp(np.multiply.outer(s[middle], -centre - half * NODES)) @ (WEIGHTS * values)
    if far.any():  # the integrals of P_n exp(-z (x + 1)) obey the recurrence of the spherical Bessel functions
        inverse, wave = 1 / z[far], np.exp(-2 * z[far])
        previous = (1 - wave) * inverse
        current, total = (previous - 1 - wave) * inverse, series[0] * previous
        for n in range(1, DEGREE + 1):
            total += series[n] * current
            previous, current = current, previous + (2 * n + 1) * inverse * current
        survival[far] = half * total * np.exp(-s[far] * left)
    stop_loss = (area - survival) / s
    if near.any():
        wave, first, _ = DOUBLES.exp_remainders(s[near] * centre)
        slope = half * horner((_TAYLOR @ values)[1:], z[near])
        survival[near], stop_loss[near] = wave * (area + z[near] * slope), area * centre * first - wave * half * slope
    return survival, stop_loss
