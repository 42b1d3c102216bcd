"""Closing in on the quantiles of a kinked time from good guesses, in two or three calls where a search needs ten.

An evaluation costs hardly more for a hundred times than for one. So each step looks at three times for each level, and
they also show whether the function is smooth between them. What this cannot prove is left to the search.
"""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._transforms.roughness.edges import SAME_TIME
from .evaluator import Evaluator, Result

# The width of the first look at a guess. Like every distance here, it is in the logarithm of time.
_FIRST_WIDTH = 0.01
_LONGEST_STEP = 0.3
# Narrower than this, rounding would spoil the slope.
_LEAST_WIDTH = 1e-7
_MOST_LOOKS = 3
# Three values look smooth if their second difference is below this share of their rise.
_MOST_BEND = 0.5
# On a flat stretch, the error itself may rise through the level. So the first width must rise by this many errors.
_LEAST_RISE = 10
# A jump or a kink between the values shows in their second difference, which may be only this share of their error.
_SHARE_OF_THE_NOISE = 0.1
# This many atoms on each side of a guess are tried.
_ATOMS_TRIED = 8
# A level is within a jump if it is this many errors from its ends.
_CLEAR = 2
_SIDES = np.array([-1.0, 0.0, 1.0])


class _Look(NamedTuple):
    """What three values around each guess show."""

    #: The distance to the root of their parabola, or NaN if they do not look smooth.
    step: Floats
    #: Whether the root lies between them, and they show no jump or kink.
    proven: Array
    #: The relative error of the hazard.
    error: Floats


def _look(time: Evaluator, hazard: Floats, since: Floats, width: Floats | float, thorough: bool) -> _Look:
    """`since` holds the guesses, measured from the start of the support."""
    t = time.support[0] + since * np.exp(_SIDES[:, None] * width)
    log_sf, error = time.evaluate("logsf", t.ravel(), thorough)
    before, y, after = np.log(log_sf.reshape(t.shape) / -hazard)
    noise = error.reshape(t.shape).max(axis=0) / hazard
    rise = after - before
    bend = after - 2 * y + before
    newton = -2 * y / rise
    smooth = (abs(bend) < _MOST_BEND * rise) & (rise / width * _FIRST_WIDTH > _LEAST_RISE * noise)
    step = np.where(smooth, width * newton / np.maximum(1 + newton * bend / rise, 0.5), np.nan)
    proven = (before < 0) & (after > 0) & (abs(bend) <= _SHARE_OF_THE_NOISE * noise) & np.isfinite(step + noise)
    return _Look(step, proven, noise + abs(bend))


def _jumps_over(time: Evaluator, hazard: Floats, guess: Floats, reach: Floats) -> Floats:
    """Return for each level an atom within reach of its guess that surely jumps over it, or else NaN."""
    found = np.full(hazard.size, np.nan)
    earliest = guess * np.exp(-reach)
    latest = guess * np.exp(reach)
    atoms = time.edges_that_matter(float(guess.max())).atoms.times
    near = atoms.searchsorted(guess)[:, None] + np.arange(-_ATOMS_TRIED, _ATOMS_TRIED)
    first, stop = atoms.searchsorted([earliest, latest])[..., None]
    levels, columns = np.nonzero((near >= first) & (near < stop))
    if levels.size:
        tried = atoms[near[levels, columns]]
        log_sf, error = time.evaluate("logsf", np.concatenate([tried * (1 - 10 * SAME_TIME), tried]), thorough=False)
        before, after = -log_sf.reshape(2, -1)
        early_doubt, late_doubt = _CLEAR * error.reshape(2, -1)
        over = (before + early_doubt < hazard[levels]) & (hazard[levels] < after - late_doubt)
        found[levels[over]] = tried[over]
    return found


def _approach(time: Evaluator, hazard: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """Improve the guesses by quick looks. Return them, measured from the start of the support, and their last steps."""
    since = guess - time.support[0]
    step = np.zeros(hazard.size)
    active = np.arange(hazard.size)
    for _ in range(_MOST_LOOKS):
        step[active] = _look(time, hazard[active], since[active], _FIRST_WIDTH, thorough=False).step
        since[active] *= np.exp(np.nan_to_num(step[active]).clip(-_LONGEST_STEP, _LONGEST_STEP))
        active = np.flatnonzero(abs(step) > _FIRST_WIDTH)
        if not active.size:
            break
    return since, step


def close_in(time: Evaluator, hazard: Floats, guess: Floats) -> Result:
    """Return the times at which -log(sf) reaches the levels, or NaN, and the relative errors of the hazards there."""
    origin = time.support[0]
    since, step = _approach(time, hazard, guess)
    is_near = abs(step) <= _FIRST_WIDTH
    times = np.full(hazard.size, np.nan)
    errors = np.zeros(hazard.size)
    if time.has_atoms:
        times = _jumps_over(time, hazard, origin + since, np.where(is_near, _FIRST_WIDTH, _LONGEST_STEP))
    active = np.flatnonzero(is_near & np.isnan(times))
    width = np.full(hazard.size, _FIRST_WIDTH)
    for _ in range(_MOST_LOOKS):
        if not active.size:
            break
        # A parabola's root is off by about the step times the square of the width.
        width = np.maximum(4 * abs(step) * np.maximum(abs(step), width) ** 2, _LEAST_WIDTH)
        step[active], proven, errors[active] = _look(time, hazard[active], since[active], width[active], thorough=True)
        since[active] *= np.exp(step[active])
        times[active[proven]] = origin + since[active[proven]]
        active = active[~proven & (abs(step[active]) <= _FIRST_WIDTH)]
    return times, errors
