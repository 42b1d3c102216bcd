"""Whether a run has seen the tails of its laws.

A few very long jobs can cause most of the delay. A run that happens to lack them looks calm, and its batches agree
with each other, so nothing in the run itself shows the gap. The laws do: they say how much should have come.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._description.lost_work import survival
from .._description.restarts import REPEAT
from .._description.stretch import mean_work, work_moment_limit
from .._distributions.law import Law

# Up to its tenth largest value, a sample shows its law well enough for batch means to allow for the error.
LARGEST_KEPT = 10
# The tail is integrated over blocks of eight octaves, at eight points to the octave, from this far past its start.
_BLOCK = 2.0 ** np.linspace(0, 8, 65)
_FIRST_OFFSET = 1e-3
_MOST_BLOCKS = 12
# If the longest jobs should bring this share of all repeated work, the luck of their tries decides a run.
_FEW_DECIDE = 0.1


class Tail(NamedTuple):
    """The largest values drawn from a law, in rising order, and the number of draws that was to be expected."""

    largest: Floats
    draws: float

    def joined(self, other: "Tail") -> "Tail":
        return tail_of(np.concatenate([self.largest, other.largest]), self.draws + other.draws)


class Shortfall(NamedTuple):
    """How much of a law's first and second moments lies in a part of its tail that a sample lacks."""

    mean: float
    second_moment: float


def tail_of(values: Floats, draws: float) -> Tail:
    if values.size > LARGEST_KEPT:
        values = np.partition(values, -LARGEST_KEPT)[-LARGEST_KEPT:]
    return Tail(np.sort(values), draws)


def _blocks_beyond(law: Law, threshold: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield times past a threshold and the survival function there, until that vanishes."""
    offset = _FIRST_OFFSET * (threshold or law.mean())
    for _ in range(_MOST_BLOCKS):
        t = threshold + offset * _BLOCK
        sf = survival(law, t)
        yield t, sf
        if not sf[-1]:
            return
        offset *= _BLOCK[-1]


def _moments_beyond(law: Law, threshold: float) -> tuple[float, float]:
    """Return E[max(X - threshold, 0)] and E[max(X**2 - threshold**2, 0)], to a percent or so."""
    if threshold == 0:
        return law.mean(), law.moment(2)
    first = second = 0.0
    for t, sf in _blocks_beyond(law, threshold):
        first += float(np.trapezoid(sf, t))
        second += float(np.trapezoid(2 * t * sf, t))
    if law.moment(2) == math.inf:
        return first, math.inf
    return first, second


def _threshold(tail: Tail) -> float:
    return float(tail.largest[0]) if tail.largest.size == LARGEST_KEPT else 0.0


def shortfall(law: Law, tail: Tail) -> Shortfall:
    threshold = _threshold(tail)
    first, second = _moments_beyond(law, threshold)
    if tail.draws:
        first -= float((tail.largest - threshold).sum()) / tail.draws
        second -= float((tail.largest**2 - threshold**2).sum()) / tail.draws
    return Shortfall(max(first, 0.0), max(second, 0.0))


def shortfall_of_repeats(law: Law, tail: Tail, rate: float) -> Shortfall:
    """Return that of the work of jobs that start again at this rate. A long job's is about exponential."""
    threshold = _threshold(tail)
    first = second = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for t, sf in _blocks_beyond(law, threshold):
            slope = np.exp(rate * t + np.log(sf, out=np.full(sf.size, -np.inf), where=sf > 0))
            first += float(np.trapezoid(slope, t))
            second += float(np.trapezoid(np.where(sf > 0, 4 * slope * np.expm1(rate * t) / rate, 0.0), t))
        if work_moment_limit(law, REPEAT, rate) <= 2:
            # The longest job that was seen may have been lucky, so it cannot make up for any that were not.
            return Shortfall(first, math.inf)
        works = np.expm1(rate * tail.largest) / rate
        if second < math.inf and works.sum() < _FEW_DECIDE * tail.draws * mean_work(law, REPEAT, rate):
            least = np.expm1(rate * threshold) / rate
            first -= float((works - least).sum()) / tail.draws
            second -= 2 * float((works**2 - least**2).sum()) / tail.draws
    return Shortfall(max(0.0, first), max(0.0, second))


def shortfall_of_new_sizes(law: Law, tail: Tail, rate: float) -> Shortfall:
    """Return that of tries which are broken off at this rate, and so are seldom long."""
    threshold = _threshold(tail)
    whole = shortfall(law, tail)
    mean = whole.mean * math.exp(-rate * threshold)
    return Shortfall(mean, min(whole.second_moment, 2 * mean * (threshold + 1 / rate)))
