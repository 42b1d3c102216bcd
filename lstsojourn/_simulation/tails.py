"""Whether a run has seen the tails of its laws.

A few very long jobs can cause most of the delay. A run that happens to lack them looks calm, and its batches agree
with each other, so nothing in the run itself shows the gap. The laws do: they say how much should have come.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._distributions.distribution import time_of
from .._distributions.law import Law

# Up to its tenth largest value, a sample shows its law well enough for batch means to allow for the error.
_LARGEST_KEPT = 10
# The tail is integrated over blocks of eight octaves, at eight points to the octave, from this far past its start.
_BLOCK = 2.0 ** np.linspace(0, 8, 65)
_FIRST_OFFSET = 1e-3
_MOST_BLOCKS = 12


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
    if values.size > _LARGEST_KEPT:
        values = np.partition(values, -_LARGEST_KEPT)[-_LARGEST_KEPT:]
    return Tail(np.sort(values), draws)


def _moments_beyond(law: Law, threshold: float) -> tuple[float, float]:
    """Return E[max(X - threshold, 0)] and E[max(X**2 - threshold**2, 0)], to a percent or so."""
    if threshold == 0:
        return law.mean(), law.moment(2)
    time = time_of(law).evaluator
    first = second = 0.0
    offset = _FIRST_OFFSET * threshold
    for _ in range(_MOST_BLOCKS):
        t = threshold + offset * _BLOCK
        with np.errstate(all="ignore"):
            sf, error = time.evaluate("sf", t, thorough=False)
        sf = np.where(sf > error, sf, 0.0)
        first += float(np.trapezoid(sf, t))
        second += float(np.trapezoid(2 * t * sf, t))
        if not sf[-1]:
            break
        offset *= _BLOCK[-1]
    if law.moment(2) == math.inf:
        return first, math.inf
    return first, second


def shortfall(law: Law, tail: Tail) -> Shortfall:
    threshold = float(tail.largest[0]) if tail.largest.size == _LARGEST_KEPT else 0.0
    first, second = _moments_beyond(law, threshold)
    if tail.draws:
        first -= float((tail.largest - threshold).sum()) / tail.draws
        second -= float((tail.largest**2 - threshold**2).sum()) / tail.draws
    return Shortfall(max(first, 0.0), max(second, 0.0))
