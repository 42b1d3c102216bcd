"""Taking the noise of chance out of figures that were measured step by step.

A step's count is its rate plus Poisson noise. A model that took the count for the rate would add that noise a second
time, and overstate the waits. A smooth curve would understate them, since rates do differ from step to step. So each
step is predicted from the others, and keeps as much of its difference from that as is not chance.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.numbers import Array, Floats

# The neighbours that predict a step reach this many steps to each side.
_REACHES = (2, 4, 8, 16, 32, 64, 256)
_REACHES_ON_OTHER_DAYS = (0, 2, 4, 8, 16)
# A mean of the neighbours would flatten the peaks, which are what a plan is for.
_PARABOLA = 2
# This keeps a parabola through fewer than three steps from being singular.
_RIDGE = 1e-6
# An exposure below this share of the largest is only rounding.
_NEGLIGIBLE = 1e-9
# A step that is this many standard deviations from its prediction is a spike or an edge, and stays as it was measured.
_REAL_CHANGE = 3.5
# No prediction is quite 0: it rests on at least this much of a job.
_LEAST_TOTAL = 0.25
# Empty steps are closed hours if the traffic beside them would have brought this many jobs: a chance of 1 in 1,000.
_MISSING_JOBS = 7
#: Sums the values of some other steps for each step, with weights by their distance.
_Total: TypeAlias = Callable[[Floats, Floats], Floats]


class Measured(NamedTuple):
    """In each step, a total and what it is a total over, such as jobs and time. Their ratio is the figure."""

    totals: Floats
    exposures: Floats
    #: The variance that chance gives to a figure of this size, with an exposure of 1.
    variance: Callable[[Floats], Floats]


class _Prediction(NamedTuple):
    """Each step's figure as the other steps predict it, and the exposure that this is worth."""

    figures: Floats
    worth: Floats


def _spread(values: Floats, weights: Floats) -> Floats:
    reach = weights.size // 2
    return np.convolve(values, weights)[reach : reach + values.size]


def _from_others(measured: Measured, reach: int, total_of_others: _Total, degree: int = _PARABOLA) -> _Prediction:
    """Fit a polynomial to the other steps around each one, in which the nearest count most."""
    totals, exposures, _ = measured
    offsets = np.arange(-reach, reach + 1) / (reach + 1)
    weights = 1 - abs(offsets)
    powers = np.arange(degree + 1)

    def moments(kernel: Floats) -> Floats:
        sums = np.array([total_of_others(exposures, kernel * offsets**power) for power in range(2 * degree + 1)])
        return sums.T[:, np.add.outer(powers, powers)]

    normal = moments(weights)
    support = normal[:, 0, 0].copy()
    is_known = support > _NEGLIGIBLE * exposures.max()
    normal += _RIDGE * support[:, None, None] * np.diag(powers > 0)
    normal[~is_known] = np.eye(powers.size)
    factors = np.linalg.inv(normal)[:, 0]
    figures = sum(factors[:, power] * total_of_others(totals, weights * offsets**power) for power in powers)
    noise = np.einsum("ip,ipq,iq->i", factors, moments(weights**2), factors)
    worth = np.divide(1, noise, out=np.zeros(noise.size), where=is_known & (noise > 0))
    least = _LEAST_TOTAL / np.where(is_known, support, 1)
    return _Prediction(np.where(is_known, np.maximum(figures, least), totals.sum() / exposures.sum()), worth)


def _of_neighbours(values: Floats, weights: Floats) -> Floats:
    return _spread(values, weights) - weights[weights.size // 2] * values


def _of_all(values: Floats, _: Floats) -> Floats:
    return np.asarray(values.sum() - values)


def _from_other_days(measured: Measured, reach: int, steps_in_a_day: int) -> _Prediction:
    """Take the same time on the other days, scaled by how busy the hours around the step are on its own day."""
    time_of_day = np.arange(measured.totals.size) % steps_in_a_day

    def on_other_days(values: Floats, weights: Floats) -> Floats:
        nearby = _spread(values, weights)
        return np.asarray(np.bincount(time_of_day, nearby)[time_of_day] - nearby)

    usual = _from_others(measured, reach, on_other_days)
    relative = measured._replace(exposures=measured.exposures * usual.figures)
    level = _from_others(relative, min(steps_in_a_day // 2, _REACHES[-1]), _of_neighbours, degree=0)
    return usual._replace(figures=usual.figures * level.figures)


def _predictions(measured: Measured, steps_in_a_day: int | None) -> Iterator[_Prediction]:
    count = measured.totals.size
    yield _from_others(measured, 0, _of_all, degree=0)
    yield from (_from_others(measured, reach, _of_neighbours) for reach in _REACHES if reach < count)
    if steps_in_a_day is not None and 2 <= steps_in_a_day < count:
        reaches = (reach for reach in _REACHES_ON_OTHER_DAYS if reach < steps_in_a_day / 2)
        yield from (_from_other_days(measured, reach, steps_in_a_day) for reach in reaches)


def without_noise(measured: Measured, steps_in_a_day: int | None) -> Floats:
    """Return figures that vary as the true ones do, and give the same total. A step with no exposure is predicted."""
    totals, exposures, variance = measured
    seen = exposures > 0
    raw = np.divide(totals, exposures, out=np.zeros(totals.size), where=seen)
    if np.count_nonzero(seen) < 2 or not totals.any():
        return np.full(totals.size, raw.max())

    def deviations(prediction: _Prediction) -> Floats:
        """Return the squares of the misses in standard deviations of chance. Roots make those nearly normal."""
        expected = prediction.figures
        return np.asarray(4 * expected * (np.sqrt(raw) - np.sqrt(expected)) ** 2 * exposures / variance(expected))

    def loss(prediction: _Prediction) -> float:
        return float(np.minimum(deviations(prediction), _REAL_CHANGE**2).sum())

    best = min(_predictions(measured, steps_in_a_day), key=loss)
    has_support = best.worth > 0
    # The variances of chance, of the step's own figure and of its prediction, as multiples of the former.
    both = 1 + np.divide(exposures, best.worth, out=np.zeros(raw.size), where=has_support)
    is_usual = has_support & (deviations(best) <= _REAL_CHANGE**2 * both)
    kept = np.where(is_usual, _share_kept(measured, best.figures, both, is_usual & seen), seen)
    figures = best.figures + kept * (raw - best.figures)
    if (moved := figures[is_usual] @ exposures[is_usual]) and totals[is_usual].any():
        figures[is_usual] *= totals[is_usual].sum() / moved
    return np.asarray(figures)


def _share_kept(measured: Measured, expected: Floats, both: Floats, usual: Array) -> Floats:
    """Return the share of its difference from the prediction that each step keeps."""
    totals, exposures, variance = measured
    # A real difference of 100% from the prediction has this many times the variance of chance.
    sharpness = expected**2 * exposures / variance(expected)
    squares = (totals - expected * exposures)[usual] ** 2 / (variance(expected) * exposures)[usual]
    excess = (squares / both[usual] - 1).sum()
    real = sharpness * max(excess, 0) / max((sharpness / both)[usual].sum(), 1e-300)
    likeliest = 1 - 1 / (real + both)
    # The likeliest figures vary less than the true ones. The root gives the differences their true variance.
    return np.asarray(np.maximum(likeliest, np.sqrt(real / (real + both))))


def runs_of(flags: Array) -> list[tuple[int, int]]:
    """Return where each run of true values begins, and the place after its end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def closed_steps(counts: Floats) -> Array:
    """Return which steps are empty by more than chance."""
    closed = np.zeros(counts.size, bool)
    for first, end in runs_of(counts == 0):
        length = end - first
        sides = [counts[max(first - length, 0) : first], counts[end : end + length]]
        closed[first:end] = min((side.sum() for side in sides if side.size), default=0) >= _MISSING_JOBS
    return closed
