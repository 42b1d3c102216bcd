"""The classes of a trace, and its replay."""

from dataclasses import replace

import numpy as np

from .._core.errors import located
from .._core.numbers import Floats
from .._description.recording import RecordedClass, Recording
from .._distributions.law import tree_of
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, description_of
from .._queues.replay import Replay, replay_of
from .laws import fit_law, rounded
from .patience import patience_of
from .trace import Trace, Version

# Seconds since 1970 are rounded by up to this much in a double, and a difference of two by twice that.
_ROUNDING_OF_A_STAMP = 2.4e-7


def _without_rounding(times: Floats) -> Floats:
    """Return times as the decimals that were logged, so that jobs which touch each other do not overlap."""
    for decimals in (3, 4, 5):
        decimal = times.round(decimals)
        if decimal.any() and abs(decimal - times).max() <= 2 * _ROUNDING_OF_A_STAMP:
            return decimal
    return times


def _sizes_of(trace: Trace, k: int) -> Floats:
    """Return the sizes of a class's jobs that were served, in every version that has its own."""
    own = trace.kinds == k
    if trace.gave_up is not None and (served := own & ~trace.gave_up).any():
        own = served
    first = trace.sizes if own.all() else trace.sizes[own]
    others = [version.sizes[own] for version in trace.versions[1:]]
    if not others or np.array_equal(others[0], first):
        return first
    return np.concatenate([first, *others])


def fit_classes(trace: Trace, family: str) -> tuple[list[JobClass], list[float]]:
    """Return the classes, and the Kolmogorov-Smirnov distance of each one's law."""
    classes = []
    distances = []
    for k, (name, jobs) in enumerate(zip(trace.names, np.bincount(trace.kinds).tolist(), strict=True)):
        with located(f"class {name!r}"):
            service, distance = fit_law(_sizes_of(trace, k), family)
            patience = patience_of(trace, k)
            rate = rounded(jobs / trace.duration)
            classes.append(JobClass(rate, service, name=name, patience=patience and patience.law()))
        distances.append(distance)
    return classes, distances


def replay_of_trace(trace: Trace, queue: PriorityQueue, title: str, zero: float) -> Replay:
    """Return the jobs of a trace, served as a queue that has its classes serves them. Time 0 is `zero`."""
    classes = {
        member.name: RecordedClass(k, member.rate, tree_of(member.service).mean, member.patience)
        for k, member in enumerate(description_of(queue).classes)
    }

    def recording(version: Version) -> Recording:
        is_in_order = (np.diff(version.arrivals) >= 0).all()
        order = slice(None) if is_in_order else np.argsort(version.arrivals, kind="stable")
        arrivals = _without_rounding(version.arrivals[order] - zero)
        patience = None if version.patience is None else version.patience[order]
        return Recording(arrivals, version.sizes[order], trace.kinds[order], classes, title, patience=patience)

    if not trace.versions:
        return replay_of(queue, recording(Version(trace.spread_arrivals, trace.sizes)))
    versions = tuple(map(recording, trace.versions))
    return replay_of(queue, replace(versions[0], versions=versions))


def as_one_class(trace: Trace) -> Replay:
    """Return the replay of all the jobs as one class that never gives up, on one server and in order of arrival."""
    alone = replace(trace, kinds=np.zeros_like(trace.kinds), names=["all"], gave_up=None, versions=())
    return replay_of_trace(alone, PriorityQueue(fit_classes(alone, "empirical")[0], "fcfs"), "", trace.start)
