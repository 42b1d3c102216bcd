"""A smooth function on a window as one polynomial, which a product of matrices gives from the transform.

The series is that of `fourier.py`. In units of a window's end its waves are the same in every window, so each is
fitted once. That spares the FFT and the interpolation, which are most of the cost of a few values.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core.numbers import EPS, Array, Floats
from . import fourier
from .fourier import WIDE

TERMS = WIDE.fewest_terms
# A singularity at time 0 makes Chebyshev's coefficients fall by 5.8 each, so that this many reach rounding.
_POWERS = 24
# The series is fitted at this many times,
_TIMES = 64
# and its misfit and the gap between the filters are checked at some of them.
_CHECKED = np.linspace(0, _TIMES - 1, 16).round().astype(int)
# The times have so few bits that the phase of each wave is exact.
_BITS = 30
# The margin on the truncation error, as in `fourier.py`.
_SAFETY = 4.0
# The relative error of the fitted waves, and of summing them.
_OWN_NOISE = EPS
# The spacing of the doubles that are about to underflow, times a few operations.
_UNDERFLOW = 1e-322
# Stands in for s = 0, the removable singularity of a tail's transform.
_NEARLY_ZERO = 1e-200


class Polynomial(NamedTuple):
    """exp(-tilt * t) f(t) on (end/2, end], in powers of x = 4 t / end - 3, which runs from -1 to 1."""

    tilt: float
    powers: Floats
    error: float


class _Tables(NamedTuple):
    """What serves every window, for an end of 1."""

    #: The probe, and then the nodes on the line.
    nodes: Array
    #: From the real and imaginary parts of the transform to Chebyshev's coefficients, the misfits and the gaps.
    fit: Floats
    to_powers: Floats
    #: The most that an error in each value of the transform can move the polynomial.
    leverage: Floats
    #: The same for the rounding of each node, times the step of the transform to the next one.
    node_leverage: Floats


@cache
def _tables() -> _Tables:
    times = np.ldexp(np.rint(np.ldexp((chebyshev.chebpts1(_TIMES) + 3) / 4, _BITS)), -_BITS)
    # The waves' own rounding would be the same in every answer, so they get what extra digits the machine has.
    phases = times.astype(np.longdouble) / WIDE.reach
    growth = np.exp(WIDE.damping * phases) / WIDE.reach
    waves = np.exp(4j * np.arctan(np.longdouble(1)) * (np.outer(np.arange(TERMS), phases) % 2)) * growth
    waves[0] /= 2
    used, gap = fourier.filters(TERMS, WIDE)[:, 0, :, None] * waves
    # Rounding grows as the waves do. These weights keep that of late times away from early ones.
    weights = 1 / growth.astype(float)
    basis = chebyshev.chebvander(4 * times - 3, _POWERS - 1)
    coefficients = (used @ (np.linalg.pinv(basis * weights[:, None]) * weights).T).astype(complex)
    fitted = coefficients @ basis.T
    fit = np.concatenate([coefficients, (used - fitted)[:, _CHECKED], gap[:, _CHECKED]], axis=1).astype(complex)
    to_powers = np.zeros((_POWERS, _POWERS))
    for degree, row in enumerate(np.eye(_POWERS)):
        to_powers[degree, : degree + 1] = chebyshev.cheb2poly(row)
    leverage = abs(fitted).max(axis=1)
    nodes = fourier.nodes_of(1.0, TERMS)
    node_leverage = EPS * WIDE.reach / math.pi * leverage[:-1]
    return _Tables(nodes, np.stack([fit.real, -fit.imag], 1).reshape(2 * TERMS, -1), to_powers, leverage, node_leverage)


def fit_polynomials(
    transform: Callable[[Array], Array], ends: list[float], tilts: list[float], noise: float
) -> list[Polynomial | None]:
    """Invert the transform of a falling function on some windows. None stands for one that has not converged.

    The arguments are as for `fourier.solve_windows`.
    """
    tables = _tables()
    inverses = np.array([[1 / end] for end in ends])
    nodes = tables.nodes * inverses.astype(complex)  # NumPy is slow to mix real and complex arrays
    if any(tilts):
        nodes.real += np.array(tilts)[:, None]
        on_real_axis = nodes[:, :2]
        on_real_axis[on_real_axis == 0] = _NEARLY_ZERO
    at_nodes = transform(nodes)
    spectra = at_nodes[:, 1:]
    # Each window has a product of its own, so that its last digits do not depend on the others.
    fitted = spectra.view(float)[:, None] @ tables.fit
    powers = (fitted[..., :_POWERS] @ tables.to_powers)[:, 0] * inverses
    of_values = np.vecdot(abs(spectra), tables.leverage).tolist()
    of_nodes = np.vecdot(abs(nodes[:, 1:-1] * (spectra[:, 1:] - spectra[:, :-1])), tables.node_leverage).tolist()
    misfits = np.maximum.reduce(abs(fitted[:, 0, _POWERS:]), axis=1).tolist()
    aliasing = fourier.aliasing_bound(at_nodes[:, 0], nodes[:, 0], WIDE.reach / inverses[:, 0]).tolist()
    found: list[Polynomial | None] = []
    for i, (end, tilt) in enumerate(zip(ends, tilts, strict=True)):
        rounding = (noise + _OWN_NOISE) * of_values[i] / end + of_nodes[i] + _UNDERFLOW
        floor = rounding + aliasing[i]
        truncation = _SAFETY * misfits[i] / end
        if truncation <= floor < math.inf:
            found.append(Polynomial(tilt, powers[i], truncation + floor))
        else:
            found.append(None)
    return found
