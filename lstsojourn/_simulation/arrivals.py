"""Drawing the arrival times of a class: a steady stream, on a clock that Markov chains speed up and slow down."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._description.description import Description
from .._description.patterns.chains import walk
from .._description.patterns.process import Modulation

# The chain is walked this many steps at once. It must not depend on the horizon, or the draws would.
_STEPS = 2**10
_MOST_SWITCHES = 5 * 10**7


class Path(NamedTuple):
    """The times from 0 at which a chain changes its state, and its state after each."""

    times: Floats
    states: Array


def switching_rate(modulation: Modulation) -> float:
    return float(modulation.shares @ -np.diag(modulation.generator))


def draw_path(modulation: Modulation, horizon: float, rng: np.random.Generator) -> Path:
    if len(modulation.generator) == 1:
        return Path(np.zeros(1), np.zeros(1, int))
    if switching_rate(modulation) * horizon > _MOST_SWITCHES:
        raise ModelError(
            "the arrival rate changes too often to be simulated, many times between two jobs. "
            "Such arrivals are nearly Poisson, so leave the pattern out"
        )
    moves = modulation.generator.clip(0)
    stays = []
    visits = []
    now = 0.0
    for states, lengths, _ in walk(moves, modulation.shares, rng, _STEPS):
        stays.append(lengths)
        visits.append(states)
        now += lengths.sum()
        if now > horizon:
            break
    times = np.append(0, np.cumsum(np.concatenate(stays))[:-1])
    return Path(times[times < horizon], np.concatenate(visits)[times < horizon])


def _stream_until(end: float, gaps: Iterator[Floats]) -> Floats:
    blocks = [np.cumsum(next(gaps))]
    while blocks[-1][-1] < end:  # one running sum, so that no rounding depends on where the blocks end
        blocks.append(np.cumsum(np.append(blocks[-1][-1], next(gaps)))[1:])
    times = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
    return times[: np.searchsorted(times, end)]


def arrival_times(
    gaps: Iterator[Floats], rate: float, horizon: float, drivers: Sequence[tuple[Path, Floats]]
) -> Floats:
    """Return the arrivals before `horizon`. Each driver is a path, and the factor on the rate in each of its states."""
    if not drivers:
        stream = _stream_until(rate * horizon, gaps)
        stream /= rate
        return stream
    changes = np.unique(np.concatenate([path.times for path, _ in drivers]))
    speeds = np.full(changes.size, rate)
    for path, factors in drivers:
        speeds *= factors[path.states[np.searchsorted(path.times, changes, side="right") - 1]]
    clock = np.append(0, np.cumsum(speeds * np.diff(changes, append=horizon)))  # the jobs expected by each change
    stream = _stream_until(clock[-1], gaps)
    spell = np.searchsorted(clock, stream, side="right") - 1
    return changes[spell] + (stream - clock[spell]) / speeds[spell]


def switches_per_job(description: Description) -> float:
    """Return how often the chains of a queue change their state, for each job that arrives."""
    processes = [description.arrivals, *(member.arrivals for member in description.classes if member.rate)]
    return sum(switching_rate(p.modulation) for p in processes if p.modulation is not None) / description.rate
