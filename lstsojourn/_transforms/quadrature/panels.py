"""The exact transform of Legendre series on panels, which are stretches of the time axis."""

import math

import numpy as np
from numpy.polynomial import legendre

from ..._core.arithmetic import DOUBLES, horner
from ..._core.numbers import TINY, Array, Floats

DEGREE = 15
NODES, WEIGHTS = legendre.leggauss(32)
VANDERMONDE = legendre.legvander(NODES, DEGREE)
# With z = s times half the width: up to this |z| a Taylor series of this many terms is exact, and does not cancel.
_NEAR, _TAYLOR_TERMS = 2, 25
# Past this |z|, which is about the degree, the recurrence is stable. Before it, Gauss's rule is exact.
_FAR = 14
#: Once the real part of st passes this, exp(-st) has no part in any result.
DAMPED = 100
# While |st| is below this, two terms of the Taylor series of exp(-st) are exact.
_LINEAR = 1e-8
_TAYLOR = np.array([WEIGHTS * (-NODES) ** k / math.factorial(k) for k in range(_TAYLOR_TERMS)])


def _panel_transform(s: Array, left: float, right: float, series: Floats) -> tuple[Array, Array]:
    """Return the integrals of g exp(-sx) and of g (1 - exp(-sx)) / s, where g is a Legendre series on the panel."""
    half, centre = (right - left) / 2, (right + left) / 2
    values, area = VANDERMONDE @ series, 2 * half * series[0]
    z = s * half
    near, far = abs(z) <= _NEAR, abs(z) > _FAR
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


def panels_transform(s: Array, left: Floats, right: Floats, series: Floats) -> Array:
    """Return those two integrals over all the panels, in two rows.

    The panels may span hundreds of octaves. Those far before or after every 1/s count only through their moments.
    """
    early = right * abs(s).max(initial=0) < _LINEAR
    late = ~early & (left * s.real.min(initial=math.inf).clip(0, 1 / TINY) > DAMPED)
    half = (right - left)[early, None] / 2
    times = left[early, None] + half * (1 + NODES)
    masses = half * WEIGHTS * (series[early] @ VANDERMONDE.T)
    area, first, second = ((masses * times**k).sum() for k in range(3))
    totals = np.array([area - s * first, first - s * second / 2], complex)
    for i in np.flatnonzero(~early & ~late).tolist():
        totals += _panel_transform(s, left.item(i), right.item(i), series[i])
    if late.any():
        totals[1] += (right - left)[late] @ series[late, 0] / s
    return totals
