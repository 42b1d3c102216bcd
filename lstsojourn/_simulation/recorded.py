"""The workload of a replay: a log's own jobs, thinned or added to on the log's own clock.

The random numbers depend on the seed and the class's name alone. So a higher load adds to the jobs of a lower one.
"""

import math

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .._description.callers import most_attempts
from .._description.description import ClassDescription, Description
from .._description.recording import Recording, Stream
from .._description.timetable import Timetable
from .._distributions.law import Law, tree_of
from .ranks import resamples
from .workload import Seed, Workload, with_patience

#: A replay holds all its jobs in memory, at about 100 bytes each.
MOST_REPLAYED = 5 * 10**7
_THINNING, _ADDING = range(4, 6)  # they follow the streams of a drawn workload
# A rate or a mean this near to the log's own is the log's own, but for rounding.
_SAME = 1e-12
# A thinned log is replayed in at most this many shares, since the clock loses digits as they are laid end to end.
_MOST_SHARES = 1000


def _ratio(stated: float, logged: float) -> float:
    return 1.0 if math.isclose(stated, logged, rel_tol=_SAME) else stated / logged


def _load_factors(description: Description, log: Recording) -> list[float]:
    return [_ratio(float(c.rate), float(log.classes[c.name].rate)) for c in description.classes]


def at_another_load(description: Description) -> bool:
    """Return whether a log's jobs must be thinned or added to."""
    return description.log is not None and set(_load_factors(description, description.log)) != {1}


def _keeps_its_patience(description: Description, log: Recording) -> bool:
    """Return whether the log tells each job's patience, and the queue leaves that as it is."""
    same_laws = all(member.patience == log.classes[member.name].patience for member in description.classes)
    return log.patience is not None and same_laws and not at_another_load(description)


def _varies(law: Law | None) -> bool:
    if law is None:
        return False
    low, high = law.support()
    return low < high


def draws_patience(description: Description) -> bool:
    assert description.log is not None
    varies = any(_varies(member.patience) for member in description.classes)
    return varies and not _keeps_its_patience(description, description.log)


def _draws_attempts(member: ClassDescription) -> bool:
    caller = member.caller
    if caller is None:
        return False
    if caller.fan_out > 1:
        return True
    pauses_by_chance = caller.retries > 0 and _varies(caller.backoff)
    return most_attempts(caller) > 1 and (caller.resample or pauses_by_chance or _varies(member.patience))


def draws_as_it_goes(description: Description) -> bool:
    """Return whether the balancer or the callers leave anything to chance. Only round robin has no ties to break."""
    balances_by_chance = description.replicas > 1 and description.balancer != "round-robin"
    return balances_by_chance or any(map(_draws_attempts, description.classes))


def draws_afresh(description: Description) -> bool:
    """Return whether each seed gives another replay: through its load, patience, balancer, callers or new sizes."""
    return any(draws(description) for draws in (at_another_load, draws_patience, draws_as_it_goes, resamples))


def is_drawn(description: Description) -> bool:
    """Return whether chance goes into a replay: through what it draws, or through the log's versions."""
    assert description.log is not None
    return bool(description.log.versions) or draws_afresh(description)


def _added(stream: Stream, factor: float, table: Timetable | None, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return `factor` new jobs for each logged one, each at a random time in that one's stretch of steady arrivals.

    A copy at the very same time would turn every job into a batch. Its size is that of a job near its new time.
    On a schedule it stays within its step, or it could land in the hours when nobody comes.
    """
    arrivals, sizes, stretch, size_stretch = stream
    count = arrivals.size
    shift = int(rng.integers(stretch)) if stretch != count else 0
    chance, place, choice = rng.random((math.ceil(factor), 3, count)).transpose(1, 0, 2)
    layers, sources = np.nonzero(chance + np.arange(len(chance))[:, None] < factor)
    first = (sources + shift) // stretch * stretch - shift
    start = arrivals[first.clip(0)]
    end = arrivals[(first + stretch).clip(max=count - 1)]
    if table is not None:
        step_start = table.steps_at(arrivals[sources]) * table.step
        start = np.maximum(start, step_start)
        end = np.minimum(end, step_start + table.step)
    times = start + place[layers, sources] * (end - start)
    nearby = (np.searchsorted(arrivals, times) - size_stretch // 2).clip(0, count - size_stretch)
    return times, sizes[nearby + (choice[layers, sources] * size_stretch).astype(int)]


def _shares(stream: Stream, factor: float, count: int, rng: np.random.Generator) -> list[tuple[Floats, Floats]]:
    """Deal a class's jobs at random into `count` thinned logs, none of which is left empty."""
    size = max(1, round(factor * stream.arrivals.size))
    hands = np.sort(np.resize(rng.permutation(stream.arrivals.size), (count, size)))
    return [(stream.arrivals[hand], stream.sizes[hand]) for hand in hands]


def jobs_in_replay(description: Description, log: Recording) -> float:
    """Return about how many jobs one replay serves."""
    factors = _load_factors(description, log)
    logged = sum(float(member.rate) for member in log.classes.values())
    return log.arrivals.size * description.rate / logged * _share_count(factors)


def _share_count(factors: list[float]) -> int:
    return min(max(1, int(1 / max(factors))), _MOST_SHARES)


def recorded_workload(description: Description, log: Recording, seed: Seed) -> Workload:
    """Return the jobs of one run, which takes the log's versions in turn."""
    version = log.version(seed.run)
    workload = _jobs_of(description, version, seed)
    if _keeps_its_patience(description, version):
        return workload._replace(patience=version.patience, seed=seed)
    return with_patience(description, workload, seed)


def _jobs_of(description: Description, log: Recording, seed: Seed) -> Workload:
    """Return the log's jobs at the description's rates and mean sizes.

    At a light load, what one thinned log leaves out makes further ones. They follow each other, far enough apart for
    the queue to empty, so that a percentile still rests on all the sizes in the log. On a schedule each is a run of
    its own instead, since each must meet the steps at the log's own times.
    """
    factors = _load_factors(description, log)
    members = [log.classes[name] for name in description.names]
    pairs = zip(description.classes, members, strict=True)
    slowness = np.array([_ratio(float(tree_of(c.service).mean), float(member.mean)) for c, member in pairs])
    if not at_another_load(description):
        kinds = np.argsort([member.kind for member in members]).astype(np.int32)[log.kinds]
        if (slowness == 1).all():  # a long log is spared a copy
            return Workload(log.arrivals, log.sizes, kinds)
        return Workload(log.arrivals, log.sizes * slowness[kinds], kinds)
    if (wanted := jobs_in_replay(description, log)) > MOST_REPLAYED:
        raise ModelError(
            f"at this load the replay would have {wanted:,.0f} jobs, and {MOST_REPLAYED:,} is the most that it can "
            "hold. Replay a shorter stretch of the log, such as its busiest hour"
        )

    count = _share_count(factors)
    parts = []
    table = None if description.schedule is None else description.timetable
    apart = 0.0 if table else log.arrivals[-1] + log.sizes.sum() * slowness.max()
    for k, (name, member, factor) in enumerate(zip(description.names, members, factors, strict=True)):
        stream = log.streams[member.kind]
        if factor < 1:
            shares = _shares(stream, factor, count, seed.stream(_THINNING, name))
            jobs = [(arrivals + i * apart, sizes, i) for i, (arrivals, sizes) in enumerate(shares)]
        else:
            added = _added(stream, factor - 1, table, seed.stream(_ADDING, name))
            jobs = [(stream.arrivals, stream.sizes, 0), (*added, 0)]
        for arrivals, sizes, share in jobs:
            labels = (np.full(sizes.size, label, np.int32) for label in (k, share))
            parts.append((arrivals, sizes * slowness[k], *labels))
    arrivals, sizes, kinds, runs = map(np.concatenate, zip(*parts, strict=True))
    if table is None:
        order = np.argsort(arrivals, kind="stable")
        return Workload(arrivals[order], sizes[order], kinds[order])
    order = np.lexsort([arrivals, runs])
    return Workload(arrivals[order], sizes[order], kinds[order], runs=runs[order])
