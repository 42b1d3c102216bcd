"""Quantiles: a safeguarded secant search on the logarithms of time and of the cumulative hazard.

On those scales most distributions are nearly straight lines, at both ends.
"""

import math

import numpy as np

from .._core.arithmetic import Number
from .._core.numbers import EPS, Array, Floats
from .._transforms.hints import Grade
from .._transforms.leaves.elementary import cumulative_hazard
from .._transforms.node import Kind
from .._transforms.roughness.edges import Comb
from .closing import close_in
from .evaluator import Evaluator, Result
from .promise import relative_goal

_MOST_STEPS = 400
_WIDTH = 2e-13
_FEW = 64
# A quick value is used if it lies this many of its errors from the level that is sought.
_CLEAR = 2
# A guess is seldom farther off than this, in the logarithm of time.
_AFTER_A_GUESS = 0.1
# It is of no use before this share of the mean.
_EARLIEST_GUESS = 1e-3
# A kinked CDF is flat if its hazard changes by less than this share,
_FLAT = 1e-7
# from this share of a time to the whole.
_JUST_BEFORE = 0.999
# A longer step than this may have leapt onto a flat stretch, so its slope says nothing of where it ends.
_LOCAL = 1e-3
_DIAGONAL = np.arange(14)
_OCTAVE = -0.5 - 0.4999999 * np.cos(np.pi * _DIAGONAL / 13)  # Chebyshev points, just inside one window


def cdf_and_sf(kind: Kind, level: Number) -> tuple[Number, Number]:
    """Return the levels of both functions, where that of "cdf" or "sf" is given."""
    if kind == "cdf":
        return level, 1 - level
    return 1 - level, level


def quantiles(time: Evaluator, p: Floats, q: Floats) -> Result:
    """Return the first times with cdf >= p, where q = 1 - p and 0 < p < 1, and the relative error of their hazards."""
    if (known := time.direct_quantiles(p, q)) is not None:
        return known
    return search_for_quantiles(time, p, q)


def search_for_quantiles(time: Evaluator, p: Floats, q: Floats) -> Result:
    """Do as `quantiles` does, from the evaluator's values alone."""
    hazard = cumulative_hazard(p, q)
    # A level that a jump or a plateau reaches exactly must not be missed by the rounding of 1 - p.
    rounding = np.where(p > 0.5, np.minimum(EPS / q, 1e-9 * hazard), 0.0)
    lenient = hazard * (1 - 1e-14) - rounding
    if time.grade >= Grade.KINKED:
        hazard = lenient
    times = np.full(p.size, time.support[0])
    error = np.zeros(p.size)
    later: slice | Array = slice(None)
    if time.at_zero or time.has_atoms:
        later = np.flatnonzero(lenient > -time.evaluate("logsf", times[:1])[0])
    if not hazard[later].size:
        return times, error
    if hazard.size <= _FEW and time.grade < Grade.KINKED and not time.support[0]:
        times[later], error[later] = _read_off(time, hazard[later])
    else:
        times[later], error[later] = _from_a_guess(time, hazard[later])
    return times, error


def _rough_multiples(time: Evaluator, hazard: Floats) -> Floats:
    """Guess the quantiles, in units of the scale."""
    if time.grade > Grade.SMOOTH:  # a smooth window costs little more than a better guess
        near = time.rough_quantiles(hazard)
        if near is not None:
            return near / time.scale
    return np.maximum(hazard, 0.05)


def _read_off(time: Evaluator, hazard: Floats) -> Result:
    """Interpolate time as a function of hazard over one octave, which spares the search when it works."""
    guess = np.ceil(np.log2(_rough_multiples(time, hazard)))[:, None]
    for _ in range(3):
        x = (guess + _OCTAVE) * math.log(2)
        log_sf, error = time.evaluate("logsf", time.scale * np.exp(x).ravel(), thorough=False)
        y = np.log(log_sf.reshape(x.shape) / -hazard[:, None])
        too_early = y[:, -1:] < 0
        too_late = y[:, :1] > 0
        moves = np.subtract(too_early, too_late, dtype=float)
        if not moves.any():
            break
        guess += moves
    # Lagrange's weights at y = 0. Dividing by a node's factor takes that node out, for a second opinion.
    factors = y[:, None, :] / (y[:, None, :] - y[:, :, None])
    factors[:, _DIAGONAL, _DIAGONAL] = 1
    weights = factors.prod(axis=2)
    root = np.vecdot(weights, x)
    doubt = abs(np.vecdot(weights[:, 1:] / factors[:, 1:, 0], x[:, 1:]) - root)
    times = time.scale * np.exp(root)
    errors = np.vecdot(abs(weights), error.reshape(x.shape)) / hazard
    found = (doubt < 2e-12) & (errors < 1e-8) & (moves[:, 0] == 0)
    if not found.all():
        rest = ~found
        times[rest], errors[rest] = _from_a_guess(time, hazard[rest])
    return times, errors


def _from_a_guess(time: Evaluator, hazard: Floats) -> Result:
    """Try the quick ways that suit a kinked time, and search for the quantiles that they leave."""
    origin = time.support[0]
    guess = time.rough_quantiles(hazard)
    if guess is not None:
        guess = np.maximum(guess, origin + _EARLIEST_GUESS * (time.scale - origin))
    times, errors = np.full((2, hazard.size), np.nan)
    if guess is not None and time.grade >= Grade.KINKED and hazard.size <= _FEW:
        times, errors = close_in(time, hazard, guess)
    rest = np.isnan(times)
    if rest.any():
        if guess is not None:
            guess = guess[rest]
        times[rest], errors[rest] = _search(time, hazard[rest], guess)
        if time.grade >= Grade.KINKED:
            times[rest] = _start_of_a_plateau(time, times[rest], hazard[rest])
        if time.has_atoms:
            times[rest] = _settle_on_atoms(time, times[rest], hazard[rest])
    return times, errors


def _log_sf_beside(time: Evaluator, t: Floats, hazard: Floats) -> Result:
    """Return log(sf), working hard for it only where a quick value cannot tell on which side of the level it is."""
    log_sf, error = time.evaluate("logsf", t, thorough=False)
    # With an infinite error, the value is the logarithm of about half of a bound.
    clear = (abs(log_sf + hazard) > _CLEAR * error) | ((error == np.inf) & (log_sf < -hazard - 1))
    if not clear.all():
        log_sf[~clear], error[~clear] = time.evaluate("logsf", t[~clear])
    return log_sf, error


def _search(time: Evaluator, hazard: Floats, guess: Floats | None) -> Result:
    """Search in x, the logarithm of time, for the root of y, the logarithm of the hazard over its level."""
    origin = time.support[0]
    scale = time.scale - origin
    # Past a kink the function may be flat or jump, so only a narrow bracket proves a root.
    rough = time.grade >= Grade.KINKED
    levels = hazard
    times = np.full(levels.size, np.nan)
    errors = np.full(levels.size, np.inf)
    steep = np.zeros(levels.size, bool)
    if guess is None:
        x = np.log(np.clip(hazard, 0.05, None))
        stride = 1.0
    else:
        x = np.log((guess - origin) / scale)
        stride = _AFTER_A_GUESS
    # These arrays, with x and the hazard, keep only the levels that are still sought.
    active = np.arange(x.size)
    low = np.full(x.size, -np.inf)
    high = np.full(x.size, np.inf)
    width = high
    last_x = x
    last_y = np.full(x.size, np.nan)
    for count in range(_MOST_STEPS):
        log_sf, log_error = _log_sf_beside(time, origin + scale * np.exp(x), hazard)
        y = np.log(abs(log_sf) / hazard)
        noise = log_error / hazard
        # The error of a sample's tail does not fall with time, so there is nothing to find beyond where it is lost.
        reached = (y >= -1e-15) | (time.grade >= Grade.SAMPLED) & (log_error == np.inf)
        low = np.where(reached, low, x)
        high = np.where(reached, x, high)
        slope = (y - last_y) / (x - last_x)
        rising = (slope > 0) & (slope < np.inf)
        step = np.where(rising, -y / slope, -y)
        done = high - low <= 2 * _WIDTH * np.maximum(1, abs(x))
        root = high
        if not rough:
            close = (abs(step * (x - last_x)) < 1e-13) & (abs(y) < 1e-7) & rising | (abs(y) <= 1e-16)
            done |= close
            root = np.where(close, x + np.where(abs(step) < 1e-6, step, 0), high)
        outside = (abs(x) > 690) & np.isinf(high - low)  # the quantile underflows or overflows
        root = np.where(outside, np.where(reached, -np.inf, np.inf), root)
        done |= outside | np.isnan(y)
        if done.any():
            times[active[done]] = origin + scale * np.exp(root[done])
            errors[active[done]] = np.where(np.isnan(y), np.inf, noise)[done]
            climbs = rising & (slope > 1e-2) & (abs(y - last_y) > 10 * noise) & (abs(x - last_x) < _LOCAL)
            steep[active[done]] = (rough | outside | climbs)[done]
            if done.all():
                break
        least = _WIDTH * np.maximum(1, abs(x))
        if count > 6:  # on a flat stretch, the steps must grow until they find the other side
            least = np.where(np.isinf(high - low), least * 16.0 ** min(count - 6, 20), least)
        step = np.clip(np.maximum(abs(step), least), None, stride) * np.where(reached, -1, 1)
        new = np.clip(x + step, -700, 700)
        bisect = ~((new > low) & (new < high)) | (~rising | (slope < 1e-6)) & (count > 1)
        if count % 3 == 2:
            bisect |= (high - low > width / 2) & (count > 3) & (rough | (abs(y) > 0.1 * abs(last_y)))
            width = high - low
        new = np.where(bisect & np.isfinite(high - low), (low + high) / 2, new)
        last_x = x
        last_y = y
        x = new
        stride *= 1.5 if stride >= 1 else 3
        if done.any():
            active, hazard, x, low, high, last_x, last_y, width = (
                a[~done] for a in (active, hazard, x, low, high, last_x, last_y, width)
            )
    if rough:  # beside a jump, the search may have ended on a quick value
        poor = np.flatnonzero((errors > relative_goal(time.grade)) & np.isfinite(errors * times))
        if poor.size:
            errors[poor] = time.evaluate("logsf", times[poor])[1] / levels[poor]
    doubtful = np.flatnonzero(~steep & (times > origin))
    if doubtful.size:
        errors[doubtful[_is_flat_at(time, times[doubtful])]] = 1.0
    return times, errors


def _is_flat_at(time: Evaluator, t: Floats) -> Array:
    """Return where a smooth CDF is flat to within its error, so that no one time can be told from the others."""
    origin = time.support[0]
    around = origin + np.outer([0.999, 1.001], t - origin)
    log_sf, error = time.evaluate("logsf", around.ravel())
    before, after = log_sf.reshape(2, -1)
    return before - after <= error.reshape(2, -1).sum(axis=0)


def _start_of_a_plateau(time: Evaluator, times: Floats, hazard: Floats) -> Floats:
    """Where the CDF is flat at a level, its error may cross that level anywhere. The quantile is the first time."""
    origin = time.support[0]
    earlier = origin + _JUST_BEFORE * (times - origin)
    log_sf, error = _log_sf_beside(time, earlier, hazard)
    slack = np.minimum(_CLEAR * error, _FLAT * hazard)
    flat = (abs(log_sf + hazard) < slack) & (error < _CLEAR * _FLAT * hazard) & (times < np.inf)
    if flat.any():
        times[flat] = _search(time, (hazard - slack)[flat], earlier[flat])[0]
    return times


def list_atoms(time: Evaluator, up_to: float) -> Comb:
    atoms = time.edges_that_matter(up_to).atoms
    return atoms.select(atoms.times <= up_to)


def _settle_on_atoms(time: Evaluator, times: Floats, hazard: Floats) -> Floats:
    """Move each quantile to the exact time of an atom at it or just before it, if that reaches its level already."""
    finite = np.isfinite(times)
    atoms = list_atoms(time, float(times[finite].max(initial=time.scale)) * (1 + 1e-11)).times
    if not atoms.size:
        return times
    last = np.searchsorted(atoms, times * (1 + 1e-11), side="right") - 1
    for index in (last, last - 1):  # where the CDF is flat at the level, rounding can carry the search one atom on
        candidates = atoms[np.maximum(index, 0)]
        log_sf, error = _log_sf_beside(time, candidates, hazard)
        reached = -log_sf + np.minimum(error, 1e-9 * hazard) >= hazard
        times = np.where((index >= 0) & finite & (reached | (candidates >= times * (1 - 1e-11))), candidates, times)
    return times
