"""The accuracy promise: the error that a value may have before it draws a warning."""

import numpy as np

from .._core.numbers import Floats
from .._transforms.edges import Reach
from .._transforms.node import Grade, Node

#: The absolute error of the CDF and the survival function.
ABSOLUTE = {Grade.SMOOTH: 1e-10, Grade.HEAVY: 1e-10, Grade.KINKED: 1e-8, Grade.SAMPLED: 1e-5}
#: The relative error of the survival function, and the level down to which it holds.
_TAIL = {Grade.SMOOTH: (1e-7, 1e-250), Grade.HEAVY: (1e-3, 1e-8)}
#: The relative error of the density, and an allowance for its error times t.
_DENSITY = {
    Grade.SMOOTH: (1e-6, 1e-9),
    Grade.HEAVY: (1e-6, 1e-8),
    Grade.KINKED: (1e-3, 1e-4),
    Grade.SAMPLED: (1e-2, 1e-2),
}
_NEAR_KINK = 1e-6
ATOMS = 1e-10


def relative_goal(grade: Grade) -> float:
    """Return the relative error of a small probability that is good enough for its logarithm and for quantiles."""
    return 1e-7 if grade == Grade.SMOOTH else 1e-3 if grade == Grade.HEAVY else 3e-3


def reach_of(node: Node, horizon: float) -> Reach:
    """Return how finely the tree's edges must be listed."""
    return Reach(horizon, 1e-8 if node.grade == Grade.SAMPLED else 1e-18)


def allowed_error(node: Node, kind: str, t: Floats, value: Floats) -> Floats | float:
    grade = node.grade
    if kind == "logsf":
        return relative_goal(grade) * np.maximum(1, abs(value))
    if kind == "pdf":
        relative, allowance = _DENSITY[grade]
        if grade == Grade.SMOOTH:
            return np.asarray(
                relative * value + np.where(t < node.scale, allowance / t, 1e-256 * min(1, 1 / node.scale))
            )
        return relative * value + allowance / t
    if kind == "sf" and grade in _TAIL:
        relative, level = _TAIL[grade]
        return np.minimum(ABSOLUTE[grade], relative * np.maximum(value, level))
    return ABSOLUTE[grade]


def misses(node: Node, kind: str, t: Floats, value: Floats, error: Floats) -> np.ndarray:
    """Return where the promise is broken."""
    missed = ~(error <= allowed_error(node, kind, t, value)) & (error != 0)
    if node.grade == Grade.KINKED and kind in ("cdf", "sf"):
        doubtful = np.flatnonzero(missed & (error <= _NEAR_KINK))
        if doubtful.size:
            times = t[doubtful]
            edges = node.edges(reach_of(node, 1.001 * times.max()))
            if edges.lost > ATOMS:  # there are too many to list, so every time has one nearby
                missed[doubtful[error[doubtful] < 100 * edges.lost]] = False
            for kinks, _ in edges.combs.values():
                missed[doubtful[np.searchsorted(kinks, 0.999 * times) < np.searchsorted(kinks, 1.001 * times)]] = False
    return np.asarray(missed)
