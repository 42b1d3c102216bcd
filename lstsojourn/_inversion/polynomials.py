"""A smooth function on a window as one polynomial, which a product of matrices gives from the transform.

In units of a window's end, the waves exp(st) of a rule are the same in every window, so each is fitted once. That
spares the FFT and the interpolation, which are most of the cost of a few values. One rule is the series of
`fourier.py`. The other bends into the left half-plane, and needs a third of the nodes.

A polynomial's misfit joins the error of truncation. On the hyperbola, that error comes from a sum that takes every
second term.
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
# The hyperbola of Weideman and Trefethen (2007): its size, its angle from the vertical, and the step along it. They
# were searched for, so that every second node alone gives fourteen digits over an octave.
_SIZE = 16
_ANGLE = 0.85
_STEP = 0.055
_NODES_ON_HYPERBOLA = 50
# A singularity at time 0 makes Chebyshev's coefficients fall by 5.8 each, so that this many reach rounding.
_POWERS = 24
# The series is fitted at this many times,
_TIMES = 64
# and its misfit and the gap between the filters are checked at some of them.
_CHECKED = np.linspace(0, _TIMES - 1, 16).round().astype(int)
# The rounding of the waves would be the same in every answer, so they get what extra digits the machine has.
_LONG = np.longdouble
# The times have so few bits that the phase of each wave on the line is exact, even with no extra digits.
_BITS = 30
# The margin on the truncation error, as in `fourier.py`.
_SAFETY = 4.0
# A ripple beyond the series on the line leaves only a faint gap, so that gap counts this many times.
_WEIGHT_OF_THE_GAP = 4
# The relative error of the fitted waves, and of summing them.
_OWN_NOISE = 2 * EPS
# The spacing of the doubles that are about to underflow, times a few operations.
_UNDERFLOW = 1e-322
# Stands in for s = 0, the removable singularity of a tail's transform.
_NEARLY_ZERO = 1e-200
# The bound on aliasing is linear in the probe: this much for a transform of 1 and an end of 1, and this for a tilt.
_ALIASING = float(fourier.aliasing_bound(np.ones(()), np.array(fourier.PROBE / WIDE.reach), np.array(WIDE.reach)))
_ALIASING_BY_TILT = float(fourier.aliasing_bound(np.ones(()), np.ones(()), np.array(math.inf)))


class Polynomial(NamedTuple):
    """exp(-tilt * t) f(t) on (end/2, end], in powers of x = 4 t / end - 3, which runs from -1 to 1."""

    tilt: float
    powers: Floats
    error: float


class Rule(NamedTuple):
    """What serves every window, for an end of 1."""

    #: The probe of `fourier.py`, and then the rule's own nodes.
    nodes: Array
    #: From the real and imaginary parts of the transform to Chebyshev's coefficients, the misfits and the gaps.
    fit: Floats
    to_powers: Floats
    #: The most that an error in each value of the transform can move the polynomial.
    leverage: Floats
    #: The same for the rounding of each node, times the step of the transform to the next one.
    node_leverage: Floats


def _times() -> Floats:
    return np.ldexp(np.rint(np.ldexp((chebyshev.chebpts1(_TIMES) + 3) / 4, _BITS)), -_BITS)


def _fitted(nodes: Array, used: Array, gap: Array) -> Rule:
    """Fit the waves of a rule, which has a row for each node. `gap` holds their excess over those of a shorter rule."""
    # Rounding grows as the waves do. These weights keep that of late times away from early ones.
    weights = 1 / abs(used[0]).astype(float)
    basis = chebyshev.chebvander(4 * _times() - 3, _POWERS - 1)
    coefficients = (used @ (np.linalg.pinv(basis * weights[:, None]) * weights).T).astype(complex)
    fitted = coefficients @ basis.T
    fit = np.concatenate([coefficients, (used - fitted)[:, _CHECKED], gap[:, _CHECKED]], axis=1).astype(complex)
    to_powers = np.zeros((_POWERS, _POWERS))
    for degree, row in enumerate(np.eye(_POWERS)):
        to_powers[degree, : degree + 1] = chebyshev.cheb2poly(row)
    leverage = abs(fitted).max(axis=1)
    node_leverage = EPS * leverage[:-1] / abs(np.diff(nodes))
    on_parts = np.stack([fit.real, -fit.imag], axis=1).reshape(2 * nodes.size, -1)
    return Rule(np.append(fourier.PROBE / WIDE.reach, nodes), on_parts, to_powers, leverage, node_leverage)


@cache
def on_the_line() -> Rule:
    """Return the rule for any transform."""
    phases = _times().astype(_LONG) / WIDE.reach
    half_turns = np.outer(np.arange(TERMS), phases) % 2
    waves = np.exp(WIDE.damping * phases) * np.exp(4j * np.arctan(_LONG(1)) * half_turns) / WIDE.reach
    waves[0] /= 2
    used, gap = fourier.filters(TERMS, WIDE)[:, 0, :, None] * waves
    return _fitted(fourier.nodes_of(1.0, TERMS)[1:], used, _WEIGHT_OF_THE_GAP * gap)


@cache
def on_a_hyperbola() -> Rule:
    """Return the rule for a transform that is singular on the real axis only."""
    turns = 1j * _STEP * np.arange(_NODES_ON_HYPERBOLA) - _ANGLE
    nodes = _SIZE * (1 + np.sin(turns))
    weights = _STEP * _SIZE / math.pi * np.cos(turns)
    weights[0] /= 2
    used = weights[:, None] * np.exp(np.outer(nodes, _times().astype(_LONG)))
    # The shorter rule takes every second node, and stops sooner.
    shorter = np.zeros((_NODES_ON_HYPERBOLA, 1))
    shorter[:-2:2] = 2
    return _fitted(nodes, used, used * (1 - shorter))


def fit_polynomials(
    transform: Callable[[Array], Array], rule: Rule, ends: list[float], tilts: list[float], noise: float
) -> list[Polynomial | None]:
    """Invert the transform of a falling function on some windows. None stands for one that has not converged.

    The other arguments are as for `fourier.solve_windows`. The hyperbola has no aliasing, but is allowed as much.
    """
    inverses = np.array([[1 / end] for end in ends])
    nodes = rule.nodes * inverses.astype(complex)  # NumPy is slow to mix real and complex arrays
    if any(tilts):
        nodes.real += np.array(tilts)[:, None]
        on_real_axis = nodes[:, :2]
        on_real_axis[on_real_axis == 0] = _NEARLY_ZERO
    at_nodes = transform(nodes)
    spectra = at_nodes[:, 1:]
    # Each window has a product of its own, so that its last digits do not depend on the others.
    fitted = spectra.view(float)[:, None] @ rule.fit
    powers = (fitted[..., :_POWERS] @ rule.to_powers)[:, 0] * inverses
    sizes = abs(at_nodes)
    of_values = np.vecdot(sizes[:, 1:], rule.leverage).tolist()
    of_nodes = np.vecdot(abs(nodes[:, 1:-1] * (spectra[:, 1:] - spectra[:, :-1])), rule.node_leverage).tolist()
    misfits = np.maximum.reduce(abs(fitted[:, 0, _POWERS:]), axis=1).tolist()
    found: list[Polynomial | None] = []
    for i, (end, tilt) in enumerate(zip(ends, tilts, strict=True)):
        rounding = (noise + _OWN_NOISE) * of_values[i] / end + of_nodes[i] + _UNDERFLOW
        floor = rounding + sizes.item(i, 0) * (_ALIASING / end + _ALIASING_BY_TILT * abs(tilt))
        truncation = _SAFETY * misfits[i] / end
        if truncation <= floor < math.inf:
            found.append(Polynomial(tilt, powers[i], truncation + floor))
        else:
            found.append(None)
    return found
