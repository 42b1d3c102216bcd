"""The patience of jobs, which a log shows only for those that gave up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._distributions.law import Deterministic, Law, Mixture
from .._distributions.smooth import Exponential
from .laws import compact_law, rounded
from .trace import Trace, Version, version_count

# A job whose turn comes just as its patience ends is served, so one that gave up had a little less than its stay.
_JUST_UNDER = 1 - 1e-9


class Patience(NamedTuple):
    """Kaplan and Meier's estimate: the times at which jobs gave up, and the share that lasts beyond each.

    Nothing is known beyond the `longest` wait. There, jobs give up at the rate that the whole log shows.
    """

    times: Floats
    lasting: Floats
    longest: float
    mean_beyond: float
    jobs: int

    def law(self) -> Law:
        shares = -np.diff(self.lasting, prepend=1.0)
        seen = compact_law(self.times, np.array([rounded(count) for count in shares * self.jobs]))
        if not (rest := rounded(self.lasting[-1])):
            return seen
        beyond = Deterministic(rounded(self.longest)) + Exponential(mean=rounded(self.mean_beyond))
        return Mixture([seen, beyond], [rounded(1 - rest), rest])

    def longer_than(self, waits: Floats, rng: np.random.Generator) -> Floats:
        """Draw the patience of jobs that were still there after these waits."""
        still_there = np.append(1.0, self.lasting)[np.searchsorted(self.times, waits, side="right")]
        places = np.searchsorted(-self.lasting, -still_there * rng.random(waits.size))
        beyond = self.longest + rng.exponential(self.mean_beyond, waits.size)
        return np.where(places < self.times.size, self.times[places.clip(max=self.times.size - 1)], beyond)


def estimate_patience(waits: Floats, gave_up: Array) -> Patience | None:
    """Return None if no job gave up, or if none ever waited."""
    known = np.isfinite(waits)
    waits = waits[known]
    gave_up = gave_up[known]
    if not gave_up.any() or not waits.any():
        return None
    times, leaving = np.unique(waits[gave_up], return_counts=True)
    at_risk = waits.size - np.searchsorted(np.sort(waits), times)
    lasting = np.cumprod(1 - leaving / at_risk)
    return Patience(times, lasting, float(waits.max()), float(waits.sum() / leaving.sum()), waits.size)


def waits_of(trace: Trace, sizes: Floats) -> Floats:
    """Return how long each job waited. Where the log has only the response time, that less the service is taken."""
    assert trace.observed is not None
    waits, responses = trace.observed.T
    return np.where(np.isnan(waits), np.maximum(responses - sizes, 0).round(9), waits)


def patience_of(trace: Trace, k: int) -> Patience | None:
    if trace.gave_up is None:
        return None
    own = (trace.kinds == k) | trace.has_biased_classes
    return estimate_patience(waits_of(trace, trace.sizes)[own], trace.gave_up[own])


def with_what_is_unknown(trace: Trace) -> Trace:
    """Draw what the log cannot show: the size of each job that gave up, and the patience of each that was served."""
    if trace.gave_up is None or not trace.gave_up.any():
        return trace
    estimates = [patience_of(trace, k) for k in range(len(trace.names))]
    known = trace.versions or [Version(trace.spread_arrivals, trace.sizes)] * version_count(trace)
    versions = []
    for number, version in enumerate(known):
        rng = np.random.default_rng(number)
        sizes = version.sizes.copy()
        waits = np.nan_to_num(waits_of(trace, version.sizes))
        patience = np.full(sizes.size, np.inf)
        for k, estimate in enumerate(estimates):
            own = trace.kinds == k
            lost = own & trace.gave_up
            served = own & ~trace.gave_up
            sizes[lost] = rng.choice(version.sizes[served if served.any() else trace.served], np.count_nonzero(lost))
            if estimate is not None:
                patience[lost] = _JUST_UNDER * waits[lost]
                patience[served] = np.maximum(estimate.longer_than(waits[served], rng), waits[served])
        versions.append(Version(version.arrivals, sizes, patience))
    return replace(trace, sizes=versions[0].sizes, versions=tuple(versions))
