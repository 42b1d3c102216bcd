"""Drawing the jobs of a run.

Each class draws its gaps and its sizes from streams of its own, which depend on the seed and the class's name alone.
So two models that differ in load, speed, servers or order meet the same jobs: they have common random numbers.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.description import ClassDescription, Description
from .._description.patterns.process import POISSON
from .._distributions.law import samples_directly
from .arrivals import Path, arrival_times, draw_path
from .store import Drawn, drawn_once

GAPS, SIZES, _VACATIONS, SURGES = range(4)
_PATIENCE, _CROWD, _PHASES = range(6, 9)  # a replay has the two before these
_FIRST_REQUESTS, _KERNEL = range(32, 34)  # the kernel's purposes follow these
# A run is first drawn this many standard deviations longer than it should need, and grows by this factor if short.
_SPARE_DEVIATIONS = 5
_GROWTH = 1.25
# No run has a number as high as this, so the numbers beyond it serve to prolong runs.
_SEQUELS = 2**31
# A factor on all rates is rounded in each, so the shares of the classes are taken to this many digits.
_DIGITS_OF_A_SHARE = 12
# Other patterns than Poisson's are asked for this many gaps at once, since their draws may depend on the number.
_GAPS_AT_ONCE = 2**13


class Seed(NamedTuple):
    """A user's seed, and the number of one of the independent runs that it stands for."""

    seed: int
    run: int

    def stream(self, purpose: int, name: str = "") -> np.random.Generator:
        key = (self.run, purpose, *name.encode(errors="surrogatepass"))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def for_vacations(self) -> np.random.Generator:
        return self.stream(_VACATIONS)

    def for_phases(self) -> np.random.Generator:
        return self.stream(_PHASES)

    def for_a_crowd(self) -> np.random.Generator:
        return self.stream(_CROWD)

    def for_first_requests(self, name: str) -> np.random.Generator:
        return self.stream(_FIRST_REQUESTS, name)

    def for_the_kernel(self, purpose: int, name: str, part: str) -> np.random.Generator:
        return self.stream(_KERNEL + purpose, f"{part}: {name}")


class Workload(NamedTuple):
    """The arrival time, the size and the class index of each job, in order of arrival."""

    arrivals: Floats
    sizes: Floats
    kinds: Array
    #: How long each job will wait, if any can give up.
    patience: Floats | None = None
    #: If the jobs make several runs, each on a clock of its own: the run of each, in rising order.
    runs: Array | None = None
    #: The time at which a run begins, and that after which none of its jobs is recorded.
    origin: float = 0.0
    recorded_until: float = math.inf
    #: For how long the servers of each run have been idle when it begins, if that matters.
    idle_before: Floats | None = None
    #: Of all that is drawn as the run goes: the balancer's choices, further attempts, backoffs and thinking.
    seed: Seed = Seed(0, 0)

    def followed_by(self, later: "Workload", count: int) -> "Workload":
        """Return these jobs, and then the first `count` of some that come later."""

        def joined(mine: Array, theirs: Array) -> Array:
            return np.concatenate([mine, theirs[:count]])

        patience = None
        if self.patience is not None and later.patience is not None:
            patience = joined(self.patience, later.patience)
        arrivals, sizes, kinds = map(joined, self[:3], later[:3])
        return Workload(arrivals, sizes, kinds, patience=patience, seed=later.seed)


def with_patience(description: Description, workload: Workload, seed: Seed) -> Workload:
    """Draw the patience of each job, and note the seed for whatever else must be drawn."""
    workload = workload._replace(seed=seed)
    if all(member.patience is None for member in description.classes):
        return workload
    patience = np.full(workload.kinds.size, np.inf)
    for k, member in enumerate(description.classes):
        if member.patience is not None:
            own = np.flatnonzero(workload.kinds == k)
            patience[own] = member.patience.rvs(own.size, seed.stream(_PATIENCE, member.name))
    return workload._replace(patience=patience)


def _with_spare(count: float) -> float:
    return count + _SPARE_DEVIATIONS * math.sqrt(count) + 1


class _Source(NamedTuple):
    """A class that arrives, with its index, and its rate on the clock by which it is drawn."""

    k: int
    member: ClassDescription
    rate: float

    @property
    def key(self) -> tuple[object, ...]:
        return self.member.name, self.rate, self.member.arrivals, self.member.service


def _sources(description: Description) -> tuple[list[_Source], float]:
    """Return the classes in the order of their names, and the speed of their clock.

    Poisson streams are drawn at a total rate of 1, so that they are the same at every load.
    """
    arriving = [(k, member) for k, member in enumerate(description.classes) if member.rate and member.users is None]
    arriving.sort(key=lambda pair: pair[1].name)
    if description.patterns:
        return [_Source(k, member, float(member.rate)) for k, member in arriving], 1.0
    total = float(sum(member.rate for _, member in arriving))
    return [_Source(k, c, float(f"{float(c.rate) / total:.{_DIGITS_OF_A_SHARE}g}")) for k, c in arriving], total


def _arrival_times(
    description: Description, source: _Source, horizon: float, seed: Seed, shared: Path | None
) -> Floats:
    member = source.member
    own = member.arrivals.modulation
    surges = description.arrivals.modulation
    drivers = []
    if shared is not None and surges is not None and (factors := surges.factors_of(member.name)) is not None:
        drivers.append((shared, factors))
    if own is not None:
        drivers.append((draw_path(own, horizon, seed.stream(SURGES, member.name)), own.factors[None]))
    at_once = int(_with_spare(source.rate * horizon)) if member.arrivals is POISSON else _GAPS_AT_ONCE
    return arrival_times(member.arrivals.gaps(seed.stream(GAPS, member.name), at_once), source.rate, horizon, drivers)


def _draw(description: Description, sources: list[_Source], seed: Seed, count: int) -> Drawn:
    horizon = _with_spare(count) / sum(source.rate for source in sources)
    while True:
        surges = description.arrivals.modulation
        shared = None if surges is None else draw_path(surges, horizon, seed.stream(SURGES))
        times = [_arrival_times(description, source, horizon, seed, shared) for source in sources]
        if sum(part.size for part in times) >= count:
            break
        horizon *= _GROWTH
    members = [source.member for source in sources]
    sizes = [c.service.rvs(part.size, seed.stream(SIZES, c.name)) for c, part in zip(members, times, strict=True)]
    kinds = np.repeat(np.array([source.k for source in sources], np.int32), [part.size for part in times])
    if len(sources) == 1:
        return Drawn(times[0], sizes[0], kinds, description.names).first(count)
    arrivals = np.concatenate(times)
    order = np.argsort(arrivals, kind="stable")[:count]  # which merges sorted runs as fast as a compiled loop does
    return Drawn(arrivals.take(order), np.concatenate(sizes).take(order), kinds.take(order), description.names)


def draw_workload(description: Description, count: int, seed: Seed) -> Workload:
    """Return the first `count` requests of a steady stream. Users are left out, since they make their own."""
    if description.schedule is not None:
        raise ModelError("this needs one long run in a steady state, which a queue with a schedule does not have")
    sources, speed = _sources(description)
    if not sources:
        return Workload(np.empty(0), np.empty(0), np.empty(0, np.int32), seed=seed)
    draw = partial(_draw, description, sources, seed)
    if all(samples_directly(source.member.service) for source in sources):
        drawn = drawn_once((description.arrivals, *(source.key for source in sources)), seed, description, count, draw)
    else:
        drawn = draw(count)
    kinds = drawn.kinds
    if drawn.names != description.names:
        index = {source.member.name: source.k for source in sources}
        kinds = np.array([index.get(name, 0) for name in drawn.names], np.int32).take(kinds)
    return with_patience(description, Workload(drawn.arrivals / speed, drawn.sizes, kinds), seed)


def prolonged(description: Description, workload: Workload, count: int) -> Workload:
    """Return a drawn workload with so many more requests."""
    if not workload.kinds.size:  # users make their own
        return workload
    seed = workload.seed
    sequel = draw_workload(description, count, seed._replace(run=_SEQUELS + seed.run))
    sequel = sequel._replace(arrivals=workload.arrivals[-1] + sequel.arrivals, seed=seed)
    return workload.followed_by(sequel, count)
