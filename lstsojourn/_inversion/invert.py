"""Inversion of any callable: the arguments and the warnings."""

import math
from collections.abc import Callable
from typing import TypeAlias, overload

import numpy as np

from .._core.arithmetic import Number
from .._core.errors import ModelError, brief, one_of, warn_inaccurate
from .._core.numbers import Array, FloatArray, Floats, Points, Real, Whole, exact, real_array, unwrap, whole
from .._core.progress import watched
from .doubles import invert_unknown

Transform: TypeAlias = Callable[[Number], Number]

MOST_DIGITS = 100_000
_CAUSES = (
    "The function may jump or oscillate near this time, or a singularity may lie on the wrong side of the contour. "
    "If the function grows exponentially, give abscissa=, the real part of the rightmost singularity and no more."
)
_FAINT = " A growing part that starts faint needs dps= too."
_ROUNDS = " Or the transform rounds to fewer digits: use the functions of s.context in it."
_SINGULAR = (
    "The transform has a pole or a branch cut near or right of the contour, so other times may be wrong too. "
    "Give abscissa=, at least the real part of its rightmost singularity."
)


@overload
def invert(
    transform: Transform, t: Real, *, method: str = "euler", dps: None = None, abscissa: Real | None = None
) -> float: ...
@overload
def invert(
    transform: Transform, t: Points, *, method: str = "euler", dps: None = None, abscissa: Real | None = None
) -> FloatArray: ...
@overload
def invert(
    transform: Transform, t: Points, *, method: str = "euler", dps: Whole, abscissa: Real | None = None
) -> Number: ...
def invert(
    transform: Transform, t: Points, *, method: str = "euler", dps: Whole | None = None, abscissa: Real | None = None
) -> Number:
    """Invert a Laplace transform numerically.

    Parameters
    ----------
    transform : callable
        F(s), analytic right of `abscissa`. Without `dps` it is given complex arrays, or single numbers if it cannot
        take arrays. With `dps` it is given numbers of a private mpmath context: use operators and the functions of
        that context, such as ``s.context.sqrt(s)``, because ``mpmath.sqrt`` rounds to the global precision.
    t : array_like
        Positive times. With `dps` they may be text, and a float is the decimal that it prints as.
    method : {"euler", "talbot"}
        Euler summation needs only the right half-plane. Talbot's contour needs the left one too, and its result is
        checked against Euler's.
    dps : int, optional
        Compute in mpmath, to this many significant digits.
    abscissa : float, optional
        The real part of the rightmost singularity of F, which is taken to be 0 if it is not given. A function that
        grows exponentially needs it. A negative one gives a decaying function relative accuracy.

    Returns
    -------
    float, mpmath.mpf or numpy.ndarray
        f(t), in the shape of `t`.

    Warns
    -----
    AccuracyWarning
        If `dps` digits were not reached; in doubles, if the error may exceed 1e-7 of the value plus 1e-8 of the
        function's size up to t. Also if F shows a singularity right of the contour, so that `abscissa` is needed.

    Notes
    -----
    The transform is summed along a line a little right of `abscissa`, and is tested for singularities by Cauchy's
    theorem, always in doubles.

    Later growth does not count towards the function's size up to t, except where it has no size of its own: before a
    delay, or at a start as flat as exp(-1/t). With a negative abscissa, the size decays at that rate too.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> print(round(ls.invert(lambda s: 1 / (s + 1), 1.0), 9))
    0.367879441
    >>> print(f"{ls.invert(lambda s: 1 / (s - 1), 64.5, abscissa=1):.6e}")
    1.028002e+28
    """
    one_of("method", method, ("euler", "talbot"))
    if not callable(transform):
        raise ModelError(f"transform must be a function of s, not {brief(transform)}")
    shift = 0.0 if abscissa is None else float(exact(abscissa, "abscissa"))
    with np.errstate(all="ignore"), watched():
        if dps is None:
            return _in_doubles(_vectorised(transform), real_array(t, "t"), method, shift)
        return _precisely(transform, np.array(t, dtype=object), method, whole(dps, "dps", 1, MOST_DIGITS), shift)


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


def _check_time(t: Floats) -> None:
    if np.any((t <= 0) | (t == math.inf)):
        raise ModelError("t must be positive and finite: a transform gives its function only there")


def _in_doubles(transform: Callable[[Array], Array], t: Floats, method: str, abscissa: float) -> float | Array:
    _check_time(t)
    result = np.full(t.shape, np.nan)
    known = ~np.isnan(t)
    times = t[known]
    if times.size:
        result[known], error, missed, singular = invert_unknown(transform, times, method, abscissa)
        if missed.any():
            if singular:
                time = times.max()
                remedy = _SINGULAR
            else:
                time = times[missed][0]
                remedy = _CAUSES + _FAINT
            warn_inaccurate(f"{method.title()} inversion at t = {time:g}", error[missed].max(), remedy)
    return unwrap(result)


def _precisely(transform: Transform, t: Array, method: str, dps: int, abscissa: float) -> Number:
    from .._core.multiprecision import precision, publish
    from .digits import SEARCH_DIGITS, PreciseInverse

    with precision(SEARCH_DIGITS) as ops:
        rounded = np.array([float(ops.read(time, "t")) for time in t.flat])
    _check_time(rounded)
    result = np.full(t.shape, publish(math.nan, dps), dtype=object)
    known = np.flatnonzero(~np.isnan(rounded))
    if known.size:
        what = f"{method.title()} inversion to {dps} digits"
        latest = float(rounded[known].max())
        inverse = PreciseInverse(transform, method, dps, abscissa, latest)
        if inverse.singular:
            warn_inaccurate(f"{what} at t = {latest:g}", math.inf, _SINGULAR)
        for i in known.tolist():
            result.flat[i], error = inverse.at(t.flat[i], float(rounded[i]))
            if error is not None and not inverse.singular:
                warn_inaccurate(f"{what} at t = {rounded[i]:g}", error, _CAUSES + _ROUNDS)
    return result[()]
