"""Inverting a generating function: one FFT on a circle gives a whole range of coefficients.

The function is passed as F(s) = G(exp(-s)), so that the tilt and the damping mean what they do for a time.
"""

from collections.abc import Callable

import numpy as np

from .._core.arithmetic import Context, Number
from .._core.numbers import EPS, Array, Floats
from .fourier import DAMPING, PROBE, aliasing_bound


def coefficients(transform: Callable[[Array], Array], count: int, tilt: float, noise: float) -> tuple[Floats, Floats]:
    """Return exp(-tilt n) times the first `count` coefficients, and their errors. The sequence is not negative."""
    half = 2 * count
    s = tilt + (DAMPING + 1j * np.pi * np.arange(half + 1)) / half
    probe = np.array([tilt + PROBE / half + 0j])
    values = transform(np.concatenate([probe, s]))
    spectrum = values[1:]
    jitter = noise * abs(spectrum).sum() + EPS / np.pi * half * abs(s[1:] * np.diff(spectrum)).sum()
    growth = np.exp(DAMPING / half * np.arange(count))
    error = 2 * jitter / half * growth + aliasing_bound(values[:1], probe, half)
    return np.fft.irfft(spectrum)[:count] * growth, error


def precise_coefficients(transform: Callable[[Number], Number], context: Context, indices: list[int]) -> list[Number]:
    """Return some coefficients in mpmath. Both aliasing and rounding are 10**(-0.8 dps) of the largest one."""
    half = 2 * max(indices) + 2
    line = context.mpf(0.92) * context.dps / half
    spectrum = [transform(context.mpc(line, context.pi * k / half)) for k in range(half + 1)]
    spectrum[0] /= 2
    spectrum[-1] /= 2
    turns = [context.expjpi(context.mpf(k) / half) for k in range(2 * half)]
    sums = (context.fdot(spectrum, [turns[k * n % (2 * half)] for k in range(half + 1)]) for n in indices)
    return [context.re(total) * context.exp(line * n) / half for n, total in zip(indices, sums, strict=True)]
