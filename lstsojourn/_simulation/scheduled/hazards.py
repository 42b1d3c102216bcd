"""What the runs may have missed in each step, roughly, by the model. It widens intervals, and is never an answer."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats
from ..._description.description import Description
from ..._description.storms import feeds_a_storm
from ..._distributions.law import Law
from ..stand_ins import balances_blindly
from ..unseen import longest_answer
from .excess import excess_of
from .rates import expected_rates
from .streams import POOL_OF_GAPS

# A step is taken to have at least this share of its servers to spare.
_LEAST_SPARE = 0.02
# A law's second moment counts for at most this many squared means. What is rarer counts among the long jobs.
_MOST_SPREAD = 100
# The runs must have met each state of a chain that raises a rate, and each memory of a pattern, this many times.
_FEWEST_VISITS = 10
_FEWEST_MEMORIES = 20


class Hazards(NamedTuple):
    """Each has an entry for each step."""

    #: The jobs of the class that one rare spell of congestion would delay, and by how much.
    cluster: Floats
    delay: Floats
    #: What the long jobs that the runs lack would add to the mean wait, to the mean service, and to a late share.
    unseen_wait: Floats
    unseen_service: Floats
    unseen_share: Floats
    #: The most jobs of that kind that can be present on average, since less than one came in all the runs.
    most_present: Floats
    #: Whether the runs are too few to have met all the moods of the arrivals.
    lacks_surges: Floats


class _Windows(NamedTuple):
    """The steps, or the whole schedule as one."""

    length: float
    #: The time for which a run has gone on at the end of each.
    elapsed: Floats
    rates: Floats
    power: Floats
    speed: Floats
    loads: Floats


def _windows(description: Description, lead: float, whole: bool) -> _Windows:
    table = description.timetable
    speed = np.where(table.speed > 0, table.speed, table.speed.max())
    rates = expected_rates(description)
    if not whole:
        elapsed = lead + table.step * np.arange(1, len(table) + 1)
        return _Windows(table.step, elapsed, rates, table.power, speed, table.loads)
    return _Windows(
        length=table.length,
        elapsed=np.array([lead + table.length]),
        rates=rates.mean(axis=0, keepdims=True),
        power=table.power.mean(keepdims=True),
        speed=speed.mean(keepdims=True),
        loads=np.array([description.load]),
    )


def _spread(law: Law) -> float:
    return min(law.moment(2) / law.mean() ** 2, _MOST_SPREAD) if law.mean() else 1.0


def _spells(description: Description) -> tuple[Floats, Floats]:
    """Return the jobs that a spell of congestion holds in each step, and their delay, as in a busy period."""
    table = description.timetable
    arriving = [description.classes[j] for j in np.flatnonzero(table.rates.any(axis=0))]
    spread = max(_spread(member.service) + member.arrivals.rhythm().dispersion - 1 for member in arriving)
    spread = max(spread, 1.0)
    spare = np.maximum(1 - table.loads, _LEAST_SPARE)
    jobs = expected_rates(description).sum(axis=1) * table.step
    is_overloaded = table.loads >= 1
    # The backlog of earlier overloads varies as the root of their jobs, and so it may just reach into a later step.
    cluster = spread / spare**2 + np.sqrt(np.cumsum(jobs * is_overloaded)) / spare
    processes = [description.arrivals, *(member.arrivals for member in arriving)]
    if any(process.modulation is not None or process.name == "map" for process in processes):
        cluster = jobs
    if any(map(feeds_a_storm, arriving)):  # after an overload, a rare run may be in a storm throughout
        cluster = np.where(np.cumsum(is_overloaded) > 0, jobs, cluster)
    cluster = np.where(is_overloaded, jobs, np.minimum(cluster, jobs))
    power = np.where(table.power > 0, table.power, table.power.max())
    size = max(member.service.mean() for member in arriving)
    # A job that has just missed a server may have to sit out the steps in which nothing is served.
    serving = np.append(np.flatnonzero(table.power), len(table) + np.argmax(table.power > 0) * table.repeats)
    steps = np.arange(len(table))
    closed = serving[np.searchsorted(serving, steps, side="right")] - steps - 1
    return cluster, size * min(spread, _MOST_SPREAD) / (power * spare) + closed * table.step


def _lacking(law: Law, rates: Floats, windows: _Windows, runs: int) -> tuple[Floats, Floats, Floats]:
    """Return the mean excess of the values that were not drawn, half its second moment, and their chance.

    A value bears on a window if it was drawn within its own length of it. It can delay only the rest of the run.
    """
    excess = excess_of(law)
    largest = excess.times[excess.largest_of(runs * rates * windows.length)]
    reach = np.minimum(windows.length + largest, windows.elapsed)
    place = excess.largest_of(runs * rates * reach)
    first = excess.first[place]
    return first, np.minimum(excess.second[place] / 2, first * windows.elapsed), excess.sf[place]


def _pile_up(description: Description, spare_servers: Floats) -> Floats:
    """Return the rate at which work piles up while a long job holds a server."""
    if description.discipline.shields_short_jobs:
        return np.zeros(spare_servers.size)
    if description.servers == 1 and balances_blindly(description):
        return np.ones(spare_servers.size)
    return (1 - spare_servers).clip(0, 1)


def _long_jobs(description: Description, k: int | None, windows: _Windows, runs: int) -> tuple[Floats, Floats, Floats]:
    covered = description.covered(k)
    level = max(description.levels[j] for j in covered)
    lines = description.replicas if balances_blindly(description) else 1
    servers = np.maximum(windows.power / windows.speed / lines, 1)
    # An overloaded step has no spare time, but neither does a long job delay its jobs by more than its own size.
    spare = np.where(windows.loads < 1, np.maximum(1 - windows.loads, _LEAST_SPARE), 1.0)
    pile_up = _pile_up(description, servers * (1 - windows.loads))
    wait, service, share = np.zeros((3, spare.size))
    for j, member in enumerate(description.classes):
        rates = windows.rates[:, j]
        if not (member.service.mean() and rates.any()):
            continue
        if j in covered:
            excess = excess_of(member.service)
            own = excess.first[excess.largest_of(runs * rates * windows.length)] / windows.speed
            service += own * rates / np.maximum(windows.rates[:, covered].sum(axis=1), np.finfo(float).tiny)
        if member.level <= level or not member.preemptible:
            first, second, chance = _lacking(member.service, rates, windows, runs)
            in_a_line = rates * member.calls / lines
            wait += in_a_line * second * pile_up / ((servers * windows.speed) ** 2 * spare)
            share += in_a_line * np.minimum(first / (windows.speed * spare), chance * windows.elapsed) * (pile_up > 0)
    if description.vacation is not None:
        rates = np.full(spare.size, 1 / description.vacation.mean())
        first, second, _ = _lacking(description.vacation, rates, windows, runs)
        wait += rates * second
        share += rates * first
    longest = max(longest_answer(description.classes[j]) for j in covered)
    if longest < math.inf:  # a job that is delayed for longer only fails
        wait = np.minimum(wait, share * longest)
    return wait, service, share


def _lacks_surges(description: Description, windows: _Windows, runs: int) -> Floats:
    lacks = np.zeros(windows.elapsed.size, bool)
    for process in (description.arrivals, *(member.arrivals for member in description.classes if member.rate)):
        if process.modulation is not None:
            generator, shares, factors = process.modulation
            is_surge = np.max(list(factors.values()), axis=0) > 1
            visits = runs * shares * (1 - np.diag(generator) * windows.length)
            lacks |= is_surge.any() and visits[is_surge].sum() < _FEWEST_VISITS
    for member, rates in zip(description.classes, windows.rates.T, strict=True):
        memory = member.arrivals.rhythm().memory
        jobs = runs * rates * windows.length
        if member.arrivals.name == "renewal" and memory * _FEWEST_MEMORIES > POOL_OF_GAPS:
            memory = math.inf
        lacks |= (rates > 0) & (jobs < _FEWEST_MEMORIES * memory)
    return lacks


def hazards_of(description: Description, k: int | None, runs: int, lead: float, whole: bool) -> Hazards:
    table = description.timetable
    cluster, delay = _spells(description)
    everyone = table.rates_of(None)
    cluster = np.maximum(cluster * table.rates_of(k) / np.where(everyone > 0, everyone, 1), 1)
    if whole:
        cluster = cluster.max(keepdims=True)
        delay = delay[everyone > 0].max(keepdims=True)
    windows = _windows(description, lead, whole)
    long_jobs = _long_jobs(description, k, windows, runs)
    most_present = windows.elapsed / (runs * windows.length)
    return Hazards(cluster, delay, *long_jobs, most_present, _lacks_surges(description, windows, runs))
