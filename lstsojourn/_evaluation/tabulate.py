"""Large arrays: evaluate a smooth function at a few points, and interpolate its logarithm for the rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from .._core.arithmetic import horner_by_cell
from .._core.numbers import Array, Floats
from .._transforms.hints import Grade
from .._transforms.node import Kind
from .evaluator import Evaluator, Result
from .promise import allowed_error, relative_goal
from .quantiles import cdf_and_sf, quantiles

_WORTH_A_TABLE = 4096
_CELLS_PER_UNIT = 8
# Kinks need cells so narrow that few hold one. Those few are found by their misfit, and are evaluated directly.
_CELLS_PER_UNIT_WITH_KINKS = 512
_WORTH_A_TABLE_WITH_KINKS = 200_000
# A kink can be off by this many times the last terms of a series.
_KINK_OVER_LAST_TERMS = 10
_NODES = chebyshev.chebpts2(9)  # they include both ends, so a monotone function cannot hide a step between cells
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES / 2, 8)).T
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, 8)).T
_LEBESGUE = 2.3
_CHUNK = 16_384
# Beyond this, an exponential is too near the end of the doubles.
_LARGEST_LOG = 700


class _Table(NamedTuple):
    """For each cell, a column with the polynomial of the logarithm, and its error. NaN marks a cell that has none."""

    powers: Floats
    errors: Floats


def _table(function: Callable[[Floats], Result], centres: Floats, wanted: Array, kinked: bool) -> _Table:
    per_unit = _CELLS_PER_UNIT_WITH_KINKS if kinked else _CELLS_PER_UNIT
    powers = np.full((_NODES.size, centres.size), np.nan)
    errors = np.full(centres.size, np.nan)
    if not wanted.size:
        return _Table(powers, errors)
    points = np.add.outer(centres[wanted], _NODES / 2) / per_unit
    values, relative = (column.reshape(points.shape) for column in function(points.ravel()))
    logs = np.log(values)
    noise = _LEBESGUE * relative.max(axis=1)
    middle = logs[:, _NODES.size // 2]
    logs = logs - middle[:, None]
    last_terms = abs(logs @ _TO_CHEBYSHEV[:, -2:]).sum(axis=1)
    rounding = 1e-15 * (1 + abs(middle))
    if kinked:
        misfit = _KINK_OVER_LAST_TERMS * last_terms + rounding
        good = np.isfinite(misfit)
    else:
        misfit = 2 * last_terms + rounding
        good = misfit <= 1e-12 + noise
    powers[:, wanted[good]] = (logs @ _TO_POWERS)[good].T
    powers[0, wanted] += middle
    errors[wanted] = misfit + noise
    return _Table(powers, errors)


def _tabulated(function: Callable[[Floats], Result], x: Floats, kinked: bool = False) -> Result:
    """Interpolate a positive monotone function, which gives values and their relative errors.

    `x` is on a logarithmic scale, and is overwritten. The result is NaN wherever the function itself is better.
    """
    unusable = np.empty(0, np.intp)
    if not -_LARGEST_LOG < x.min() <= x.max() < _LARGEST_LOG:
        usable = abs(x) < _LARGEST_LOG
        unusable = np.flatnonzero(~usable)
        x[unusable] = x[np.argmax(usable)] if usable.any() else 0
    x *= _CELLS_PER_UNIT_WITH_KINKS if kinked else _CELLS_PER_UNIT
    first = np.rint(x.min())
    chunks = [slice(start, start + _CHUNK) for start in range(0, x.size, _CHUNK)]
    cells = np.empty(x.size, np.intp)
    for chunk in chunks:
        centres = np.rint(x[chunk])
        x[chunk] -= centres
        cells[chunk] = centres - first
    counts = np.bincount(cells)
    table = _table(function, first + np.arange(counts.size), np.flatnonzero(counts > _NODES.size), kinked)
    for chunk in chunks:
        np.exp(horner_by_cell(table.powers, cells[chunk], x[chunk]), out=x[chunk])
    x[unusable] = np.nan
    return x, table.errors.take(cells)


def evaluate_many(time: Evaluator, kind: Kind, t: Floats) -> Result:
    """Evaluate as the evaluator does, through a table if that pays."""
    kinked = time.grade >= Grade.KINKED
    fewest = _WORTH_A_TABLE_WITH_KINKS if kinked else _WORTH_A_TABLE
    if t.size < fewest or kind not in ("cdf", "sf") or not time.worth_tabulating:
        return time.evaluate(kind, t)

    def function(x: Floats) -> Result:
        value, error = time.evaluate(kind, np.exp(x), thorough=kinked)
        return value, error / value

    value, error = _tabulated(function, np.log(t), kinked)
    error *= np.minimum(value, 1, out=value)
    rest = ~(error <= allowed_error(time, kind, t, value))
    if rest.any():
        value[rest], error[rest] = time.evaluate(kind, t[rest])
    return value, error


def _many_quantiles(time: Evaluator, p: Floats, q: Floats) -> Result:
    """Find quantiles as `quantiles` does, through a table over their log-odds if that pays."""
    if p.size < _WORTH_A_TABLE or not time.worth_tabulating or time.has_atoms:
        return quantiles(time, p, q)
    times, error = _tabulated(lambda x: quantiles(time, 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))), np.log(p / q))
    rest = np.isnan(times) | ~(error <= min(relative_goal(time.grade), 1e-6))
    if rest.any():
        times[rest], error[rest] = quantiles(time, p[rest], q[rest])
    return times, error


def any_quantiles(time: Evaluator, kind: Kind, levels: Floats) -> Result:
    """Return the times at which "cdf" or "sf" reaches each level, and the relative error of log(sf) there."""
    p, q = cdf_and_sf(kind, levels)
    inside = (levels > 0) & (levels < 1)
    with np.errstate(all="ignore"):
        if 0 < levels.size == np.count_nonzero(inside):
            return _many_quantiles(time, p, q)
        low, high = time.support
        times = np.where(p == 0, low, np.where(q == 0, high, np.nan))
        error = np.zeros(levels.size)
        if inside.any():
            times[inside], error[inside] = _many_quantiles(time, p[inside], q[inside])
    return times, error
