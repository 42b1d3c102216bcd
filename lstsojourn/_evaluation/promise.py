"""The accuracy promise: the error that a value may have before it draws a warning."""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._transforms.hints import Grade
from .._transforms.node import Kind
from .evaluator import Evaluator


class TailPromise(NamedTuple):
    """The relative error of the survival function, and the level down to which it holds."""

    relative: float
    down_to: float


class DensityPromise(NamedTuple):
    """The relative error of the density, and an allowance for its error times t."""

    relative: float
    allowance: float


#: The absolute error of the CDF and the survival function.
ABSOLUTE = {
    Grade.SMOOTH: 1e-10,
    Grade.HEAVY: 1e-10,
    Grade.MATRIX: 1e-9,
    Grade.KINKED: 1e-8,
    Grade.SIZED: 1e-7,
    Grade.ROUGH: 1e-6,
    Grade.SAMPLED: 1e-5,
    Grade.ROUGH_SAMPLED: 1e-4,
}
TAIL = {
    Grade.SMOOTH: TailPromise(1e-7, 1e-250),
    Grade.HEAVY: TailPromise(1e-3, 1e-8),
    Grade.MATRIX: TailPromise(1e-3, 1e-8),
}
DENSITY = {
    Grade.SMOOTH: DensityPromise(1e-6, 1e-9),
    Grade.HEAVY: DensityPromise(1e-6, 1e-8),
    Grade.MATRIX: DensityPromise(1e-6, 1e-7),
    Grade.KINKED: DensityPromise(1e-3, 1e-4),
    Grade.SIZED: DensityPromise(1e-3, 1e-4),
    Grade.ROUGH: DensityPromise(1e-2, 1e-3),
    Grade.SAMPLED: DensityPromise(1e-2, 1e-2),
    Grade.ROUGH_SAMPLED: DensityPromise(1e-2, 1e-2),
}
_NEAR_KINK = 1e-6
ATOMS = 1e-10


def relative_goal(grade: Grade) -> float:
    """Return the relative error of a small probability that is good enough for its logarithm and for quantiles."""
    if grade == Grade.SMOOTH:
        return 1e-7
    if grade < Grade.KINKED:
        return 1e-3
    return 3e-3


def allowed_error(time: Evaluator, kind: Kind, t: Floats, value: Floats) -> Floats | float:
    grade = time.grade
    if kind == "logsf":
        return relative_goal(grade) * np.maximum(1, abs(value))
    if kind == "pdf":
        relative, allowance = DENSITY[grade]
        if grade == Grade.SMOOTH:
            return np.asarray(relative * value + np.where(t < time.scale, allowance / t, 1e-256 / max(1, time.scale)))
        return relative * value + allowance / t
    if kind == "sf" and grade in TAIL:
        relative, level = TAIL[grade]
        return np.minimum(ABSOLUTE[grade], relative * np.maximum(value, level))
    return ABSOLUTE[grade]


def misses(time: Evaluator, kind: Kind, t: Floats, value: Floats, error: Floats) -> np.ndarray:
    """Return where the promise is broken."""
    missed = ~(error <= allowed_error(time, kind, t, value)) & (error != 0)
    if time.grade == Grade.KINKED and kind in ("cdf", "sf"):
        doubtful = np.flatnonzero(missed & (error <= _NEAR_KINK))
        if doubtful.size:
            times = t[doubtful]
            edges = time.edges_that_matter(1.001 * times.max())
            if edges.lost > ATOMS:  # there are too many to list, so every time has one nearby
                missed[doubtful[error[doubtful] < 100 * edges.lost]] = False
            for kinks, _ in edges.combs.values():
                missed[doubtful[np.searchsorted(kinks, 0.999 * times) < np.searchsorted(kinks, 1.001 * times)]] = False
    return np.asarray(missed)
