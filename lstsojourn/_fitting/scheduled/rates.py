"""The arrival rate of each class in each step."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from .smoothing import Measured, closed_steps, without_noise
from .steps import ROUNDING, SLIVER, Steps

#: A difference between steps is more than chance at this many standard deviations.
BEYOND_CHANCE = 4.0
# A slow change is easier to see in steps that are joined, this many at a time.
_JOINED = (1, 4, 16, 64)


class Traffic(NamedTuple):
    """The jobs that a whole step brings on average. Rows are classes."""

    jobs: Floats
    closed: Array
    mix_changes: bool


def joinings(steps: Steps) -> list[Array]:
    """Return some ways to put the steps in groups: with their neighbours, and by the time of day."""
    numbers = np.arange(steps.count)
    ways = [numbers]
    if steps.in_a_day is not None and steps.in_a_day < steps.count:
        ways.append(numbers % steps.in_a_day)
    return [way // joined for way in ways for joined in _JOINED if joined <= way.max()]


def _differs_by_class(counts: Floats, groups: Array) -> bool:
    """Pearson's test, with the variance that it has where some counts are small."""
    table = np.array([np.bincount(groups, row) for row in counts])
    table = table[:, table.any(axis=0)]
    classes, columns = table.shape
    if min(classes, columns) < 2:
        return False
    shares = table.sum(axis=1) / table.sum()
    expected = np.outer(shares, table.sum(axis=0))
    freedom = (classes - 1) * (columns - 1)
    rareness = max((1 / shares).sum() - classes**2 - 2 * classes + 2, 0)
    variance = 2 * freedom + rareness * (1 / table.sum(axis=0)).sum()
    return bool(((table - expected) ** 2 / expected).sum() - freedom > BEYOND_CHANCE * math.sqrt(variance))


def _jobs_per_step(counts: Floats, exposures: Floats, steps: Steps) -> Floats:
    is_open = ~closed_steps(counts)
    return is_open * without_noise(Measured(counts, is_open * exposures, lambda rate: rate), steps.in_a_day)


def _counts_and_exposures(steps: Steps) -> tuple[Floats, Floats]:
    """Return the jobs of each class in each step, and the share of a step over which they were counted."""
    trace = steps.trace
    classes = len(trace.names)
    counts = np.array([steps.totals(steps.of_job[trace.kinds == k]) for k in range(classes)])
    exposures = steps.watched.copy()
    least = min(SLIVER, exposures.sum())
    ends = {0: trace.arrivals - trace.start, steps.count - 1: trace.end + trace.clock.tick - trace.arrivals}
    for step, distances in ends.items():
        if exposures[step] < least:
            exposures[step] = least
            counts[:, step] = np.bincount(trace.kinds[distances <= least * steps.length], minlength=classes)
        jobs = counts[:, step].sum()
        # A log that ends with a job lacks the gap beyond it.
        if jobs > 1 and distances.min() <= trace.clock.tick + ROUNDING:
            exposures[step] *= jobs / (jobs - 1)
    return counts, exposures.clip(max=1)


def traffic_in(steps: Steps) -> Traffic:
    trace = steps.trace
    counts, exposures = _counts_and_exposures(steps)
    total = _jobs_per_step(counts.sum(axis=0), exposures, steps)
    shares = counts.sum(axis=1, keepdims=True) / counts.sum()
    mix_changes = not trace.has_biased_classes and any(_differs_by_class(counts, groups) for groups in joinings(steps))
    if mix_changes:
        own = np.array([_jobs_per_step(row, exposures, steps) for row in counts])
        own = np.where(own.any(axis=0), own, shares)
        shares = own / own.sum(axis=0)
    return Traffic(shares * total, total == 0, mix_changes)
