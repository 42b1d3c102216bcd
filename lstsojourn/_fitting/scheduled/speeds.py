"""The speed of the servers in each step, where the handle time follows the clock."""

import math
from dataclasses import replace

import numpy as np

from ..._core.numbers import Array, Floats
from ..patience import waits_of
from ..trace import Trace
from .rates import BEYOND_CHANCE, joinings
from .smoothing import Measured, without_noise
from .steps import Steps

# A handle time that varies by less than this standard deviation changes too few plans to be worth a list.
_NOTABLE_SPREAD = 0.03
# One huge job must not slow all the others of its step, so sizes are cut off at this quantile.
_LARGEST = 0.99
# No step is taken to be more than this many times as fast as the average, even if its sizes are all logged as 0.
_FASTEST = 100


def _starts(trace: Trace) -> Floats:
    """Return when each job's service began or, where the log does not tell, when it arrived."""
    if trace.observed is None:
        return trace.arrivals
    return trace.arrivals + np.nan_to_num(waits_of(trace, trace.sizes))


def _ranks_within_classes(trace: Trace) -> Floats:
    """Return ranks with a mean of 0 in each class, so that a change in the mix is no change in them."""
    ranks = np.zeros(trace.sizes.size)
    for k in np.unique(trace.fair_kinds):
        own = trace.fair_kinds == k
        _, places, counts = np.unique(trace.sizes[own], return_inverse=True, return_counts=True)
        ranks[own] = (np.cumsum(counts) - counts / 2)[places] / places.size - 0.5
    return ranks


def _differ(ranks: Floats, groups: Array) -> bool:
    """Kruskal and Wallis's test. The cube root of a chi-squared variable is nearly normal."""
    counts = np.bincount(groups)
    freedom = np.count_nonzero(counts) - 1
    if not freedom or not ranks.var():
        return False
    statistic = (np.bincount(groups, ranks) ** 2 / np.maximum(counts, 1)).sum() / ranks.var()
    return bool((statistic / freedom) ** (1 / 3) - 1 > BEYOND_CHANCE * math.sqrt(2 / 9 / freedom))


def speeds_in(steps: Steps) -> Floats | None:
    """Return None unless the sizes differ between steps by more than chance, and by enough to matter."""
    trace = steps.trace.only(steps.trace.served)
    began_in = steps.of(_starts(trace))
    ranks = _ranks_within_classes(trace)
    if not any(_differ(ranks, groups[began_in]) for groups in joinings(steps)):
        return None
    sizes = trace.sizes.copy()
    usual = np.zeros(sizes.size)
    for k in np.unique(trace.fair_kinds):
        own = trace.fair_kinds == k
        sizes[own] = sizes[own].clip(max=np.quantile(sizes[own], _LARGEST) or None)
        usual[own] = sizes[own].mean()
    # Each job counts by its class's mean size, since it is the work that matters.
    totals = steps.totals(began_in, sizes) / sizes.mean()
    exposures = steps.totals(began_in, usual) / sizes.mean()
    expected = usual * totals[began_in] / np.maximum(exposures[began_in], 1e-300)
    freedom = max(1 - np.count_nonzero(exposures) / sizes.size, 1 / sizes.size)
    spread = ((sizes - expected) ** 2).sum() / (expected**2).sum() / freedom * (usual**2).mean() / sizes.mean() ** 2
    noise = max(spread, 1e-12)
    slowness = without_noise(Measured(totals, exposures, lambda mean: noise * mean**2), steps.in_a_day)
    if math.sqrt(np.average((slowness - 1) ** 2, weights=exposures)) < _NOTABLE_SPREAD:
        return None
    return 1 / slowness.clip(1 / _FASTEST)


def at_a_speed_of_one(steps: Steps, speeds: Floats) -> Trace:
    """Return the trace with the work of each job as its size: the integral of the speed over its service."""
    trace = steps.trace
    starts = _starts(trace)
    first = steps.of(starts)
    done_before = np.append(0, np.cumsum(speeds)) * steps.length

    def work(sizes: Floats) -> Floats:
        last = steps.of(starts + sizes)
        by_the_end = done_before[last] + speeds[last] * (starts + sizes - steps.edges[last])
        by_the_start = done_before[first] + speeds[first] * (starts - steps.edges[first])
        return np.where(first == last, sizes * speeds[first], by_the_end - by_the_start)

    versions = tuple(version._replace(sizes=work(version.sizes)) for version in trace.versions)
    observed = None
    if trace.observed is not None:  # a wait that follows from a response time needs the size as it was logged
        observed = np.column_stack([waits_of(trace, trace.sizes), trace.observed[:, 1]])
    return replace(trace, sizes=work(trace.sizes), versions=versions, observed=observed)
