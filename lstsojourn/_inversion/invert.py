"""Inversion of any callable."""

import math
from collections.abc import Callable
from typing import TypeAlias, overload

import numpy as np

from .._core.arithmetic import Number
from .._core.errors import ModelError, brief, one_of, warn_inaccurate
from .._core.numbers import Array, FloatArray, Floats, Points, Real, Whole, real_array, unwrap, whole
from .pointwise import invert_in_doubles, invert_precisely

Transform: TypeAlias = Callable[[Number], Number]

MOST_DIGITS = 100_000
_MOST_TERMS = 4096
_NEAR_TERMS = np.arange(0, _MOST_TERMS, 4)
_FAR_TERMS = 2 ** np.arange(11, 24, 0.0625)
_CAUSES = (
    "The function may jump or oscillate near this time, or a singularity may lie on the wrong side of the contour."
)


@overload
def invert(transform: Transform, t: Real, *, method: str = "euler", dps: None = None) -> float: ...
@overload
def invert(transform: Transform, t: Points, *, method: str = "euler", dps: None = None) -> FloatArray: ...
@overload
def invert(transform: Transform, t: Points, *, method: str = "euler", dps: Whole) -> Number: ...
def invert(transform: Transform, t: Points, *, method: str = "euler", dps: Whole | None = None) -> Number:
    """Invert a Laplace transform numerically.

    Parameters
    ----------
    transform : callable
        F(s), analytic for Re s > 0. Without `dps` it is given complex arrays, or single numbers if it cannot take
        arrays. With `dps` it is given numbers of a private mpmath context: use operators and the functions of that
        context, such as ``s.context.sqrt(s)``, because ``mpmath.sqrt`` rounds to the global precision.
    t : array_like
        Positive times. With `dps` they may be text, and a float is the decimal that it prints as.
    method : {"euler", "talbot"}
        Euler summation needs only the right half-plane. Talbot's contour needs the left one too, and its result is
        checked against Euler's.
    dps : int, optional
        Compute in mpmath, to this many significant digits.

    Returns
    -------
    float, mpmath.mpf or numpy.ndarray
        f(t), in the shape of `t`.

    Warns
    -----
    AccuracyWarning
        If `dps` digits were not reached; in doubles, if the error may exceed 1e-7 of the value plus 1e-8 of the
        function's typical size up to t.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> print(round(ls.invert(lambda s: 1 / (s + 1), 1.0), 9))
    0.367879441
    """
    one_of("method", method, ("euler", "talbot"))
    if not callable(transform):
        raise ModelError(f"transform must be a function of s, not {brief(transform)}")
    with np.errstate(all="ignore"):
        if dps is None:
            return _in_doubles(_vectorised(transform), real_array(t, "t"), method)
        digits = whole(dps, "dps", 1, MOST_DIGITS)
        return np.frompyfunc(lambda time: _precisely(transform, time, method, digits), 1, 1)(np.array(t, dtype=object))


def _vectorised(transform: Transform) -> Callable[[Array], Array]:
    def scalar(s: complex) -> complex:
        try:
            return complex(transform(s))
        except (OverflowError, ZeroDivisionError):
            return complex(math.nan)

    def call(s: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(transform(s), dtype=complex), s.shape)
        except (TypeError, ValueError, AttributeError):
            return np.array([scalar(complex(z)) for z in s.flat]).reshape(s.shape)

    return call


def _check_time(t: Floats | float) -> None:
    if np.any((t <= 0) | (t == math.inf)):
        raise ModelError("t must be positive and finite: a transform gives its function only there")


def _last_resonance(transform: Callable[[Array], Array], t: float) -> float:
    """Return the number of the last term near which the transform has a feature of its own, for times up to t.

    A singularity near the line, far up, is an oscillation that a short sum misses while it seems to converge. Within
    reach, any roughness that rises again counts. Beyond it, a coarse search finds only clear peaks.
    """
    near, far = np.split(transform((12 + 1j * np.pi * np.append(_NEAR_TERMS, _FAR_TERMS)) / t), [_NEAR_TERMS.size])
    rough = abs(np.diff(near, 6))
    rising = (rough > 3 * np.minimum.accumulate(rough)) & (rough > 1e-10 * abs(near[0]))
    octave = np.lib.stride_tricks.sliding_window_view(size := abs(far) * _FAR_TERMS, 33)
    flanks = np.maximum(octave[:, :10].max(axis=1), octave[:, -10:].max(axis=1))
    peaks = (octave[:, 16] > 2 * flanks) & (octave[:, 16] > 1e-10 * max(size.max(), abs(near[0])))
    return float(max((rising * _NEAR_TERMS[6:]).max(), 1.1 * (peaks * _FAR_TERMS[16:-16]).max()))


def _in_doubles(transform: Callable[[Array], Array], t: Floats, method: str) -> float | Array:
    _check_time(t)
    result, known = np.full(t.shape, np.nan), ~np.isnan(t)
    times = t[known]
    if times.size:
        value, error, octaves = np.empty(times.size), np.empty(times.size), np.frexp(times)[1]
        for octave in np.unique(octaves):
            same = octaves == octave
            reach = _last_resonance(transform, times[same].max())
            value[same], error[same] = invert_in_doubles(
                transform, times[same], "euler", extra=int(min(reach, _MOST_TERMS))
            )
            error[same] += np.inf if reach > _MOST_TERMS else 0
        s = np.array([[1 + 0j], [12]]) / times  # s F(s) is an average of f over times up to about 1 / s
        allowed = 1e-7 * abs(value) + 1e-8 * np.fmax(*abs(s * transform(s)))
        if method == "talbot":
            euler = value
            value = invert_in_doubles(transform, times, "talbot")[0]
            error += abs(value - euler)
        missed = ~(error <= allowed)
        if missed.any():
            worst = np.nan_to_num(error[missed], nan=np.inf, posinf=np.inf).max()
            warn_inaccurate(f"{method.title()} inversion at t = {times[missed][0]:g}", worst, _CAUSES)
        result[known] = value
    return unwrap(result)


def _precisely(transform: Transform, t: Number, method: str, dps: int) -> Number:
    from .._core.multiprecision import precision, publish

    with precision(20) as ops:
        time = float(ops.read(t, "t"))
        if math.isnan(time):
            return publish(time, dps)
        _check_time(time)
        reach = _last_resonance(lambda s: np.array([complex(transform(ops.real.mpc(z))) for z in s.tolist()]), time)
    value, error = invert_precisely(lambda _: transform, t, "euler", dps, extra=int(min(reach, _MOST_TERMS)), rounds=4)
    with precision(dps + 10) as ops:
        error = ops.real.mpf(error) if reach <= _MOST_TERMS else ops.real.inf
        if method == "talbot":
            euler = ops.real.mpf(value)
            value = invert_precisely(lambda _: transform, t, "talbot", dps, rounds=4)[0]
            error += abs(euler - value)
        if not error <= abs(ops.real.mpf(value)) * 2 * ops.real.mpf(10) ** -dps:
            remedy = _CAUSES + " Or the transform rounds to fewer digits: use the functions of s.context in it."
            warn_inaccurate(f"{method.title()} inversion to {dps} digits at t = {time:g}", error, remedy)
    return value
