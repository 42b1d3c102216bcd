"""A queue's discipline and its classes' restarts, as the numbers that the simulator's loops go by."""

from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.description import Description
from .._description.restarts import REPEAT, RESAMPLE, RESUME
from .kernel.draws import SIZE_AFTER_PREEMPTION, stream_of
from .kernel.state import REPEATS, RESUMES
from .workload import Workload

# Levels and sizes in no order, which show what a discipline ranks by.
_PROBES = np.array([[3.0, 1, 4, 1, 5], [0.2, 70, 1.8, 0.01, 8]])


class Lines(NamedTuple):
    """The classes of one level, or of one slope, wait in one line. The most urgent line is number 0."""

    of_class: Array
    #: Of each line, as a share of the steepest. It is empty unless jobs age at different slopes.
    slopes: Floats


class Weights(NamedTuple):
    """What a job's rank takes from the line of its class, from its size and from its place in the order of arrival."""

    line: float
    size: float
    number: float


def lines_of(description: Description) -> Lines:
    if not description.discipline.ages:
        return Lines(np.unique(description.levels, return_inverse=True)[1].astype(np.int32), np.empty(0))
    slopes = sorted({member.aging for member in description.classes}, reverse=True)
    of_class = np.array([slopes.index(member.aging) for member in description.classes], np.int32)
    if len(slopes) == 1:
        return Lines(of_class, np.empty(0))
    return Lines(of_class, np.array([float(slope / slopes[0]) for slope in slopes]))


def ranks_of(description: Description, workload: Workload) -> Floats:
    discipline = description.discipline
    if discipline.shares_among:  # only a vacation keeps such jobs waiting, and then they all begin at once
        return np.zeros(workload.kinds.size)
    if discipline.ages:
        return lines_of(description).of_class.astype(float)[workload.kinds]
    levels = np.array(description.levels, float)[workload.kinds]
    return np.array(discipline.ranks(levels, workload.arrivals, workload.sizes), float)


def rank_weights(description: Description) -> Weights:
    """Return how to rank a job that is not known ahead."""
    discipline = description.discipline
    if discipline.shares_among:
        return Weights(0.0, 0.0, 0.0)
    if discipline.ages:
        return Weights(1.0, 0.0, 0.0)
    levels, sizes = _PROBES
    numbers = np.arange(sizes.size, dtype=float)
    ranks = discipline.ranks(levels, numbers**2, sizes)
    for weights in (*np.eye(3), *-np.eye(3)):
        if np.array_equal(ranks, weights @ [levels, sizes, numbers]):
            return Weights(*weights.tolist())
    raise ModelError(
        f"the discipline {discipline.name!r} cannot be simulated with replicas, callers, users or new sizes"
    )


def resamples(description: Description) -> bool:
    """Return whether any preempted job draws a new size."""
    return any(member.on_preemption == RESAMPLE for member in description.classes)


def on_preemption_of(description: Description, k: int) -> int:
    codes = {RESUME: RESUMES, REPEAT: REPEATS, RESAMPLE: stream_of(k, SIZE_AFTER_PREEMPTION)}
    return codes[description.classes[k].on_preemption]
