"""The jobs of one log, which a replay serves in place of jobs drawn from laws."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import Array, Floats
from .._distributions.law import Law

# Jobs that arrive together span no time. They count as spanning this share of the log, so that their rate is finite.
_NARROWEST = 1e-12


class RecordedClass(NamedTuple):
    """A class as the log has it. A queue that states another rate or mean asks for more jobs or a faster server."""

    #: Its number among the log's `kinds`.
    kind: int
    rate: Fraction
    mean: Fraction
    #: The law of the patience that was recorded. A queue that states another has each job's drawn from that.
    patience: Law | None = None


class Stream(NamedTuple):
    """One class's jobs, and for how many jobs in a row its arrival rate and its sizes can be taken as steady."""

    arrivals: Floats
    sizes: Floats
    steady_arrivals: int
    steady_sizes: int


@dataclass(frozen=True, eq=False)
class Recording:
    """Jobs in order of arrival, in seconds from the start of the log."""

    arrivals: Floats
    sizes: Floats
    kinds: Array
    classes: Mapping[str, RecordedClass]
    #: Which log this is, in words that follow "Replayed from".
    title: str
    #: Reasons to doubt what a replay of it says.
    doubts: tuple[str, ...] = ()
    #: How its jobs were found, and how well their replay gives back the log.
    notes: tuple[str, ...] = ()
    #: Why it must not be replayed, or "".
    refusal: str = ""
    #: How long each job would have waited.
    patience: Floats | None = None
    #: If the log leaves something open, such as who waited within a tick: equally likely ways to fill that in.
    versions: "tuple[Recording, ...]" = ()

    def version(self, run: int) -> "Recording":
        return self.versions[run % len(self.versions)] if self.versions else self

    @cached_property
    def streams(self) -> dict[int, Stream]:
        streams = {}
        for kind, *_ in self.classes.values():
            own = self.kinds == kind
            arrivals = self.arrivals[own]
            sizes = self.sizes[own]
            streams[kind] = Stream(arrivals, sizes, _steady_arrivals(arrivals), _steady_sizes(sizes))
        return streams


def _lengths(count: int) -> list[int]:
    """Return the lengths to try, the longest first, so that a tie goes to the steadiest."""
    return [count, *(2**power for power in range(count.bit_length() - 2, 0, -1))]


def _steady_arrivals(arrivals: Floats) -> int:
    """Split the jobs at random in two, and find the stretches over which one half's rate best predicts the other."""
    chosen = np.random.default_rng(0).random(arrivals.size) < 0.5
    chosen[[0, -1]] = True
    half = arrivals[chosen]
    others = arrivals[~chosen]
    span = arrivals[-1] - arrivals[0]
    if not span:
        return arrivals.size

    def log_likelihood(length: int) -> float:
        ends = np.append(np.arange(0, half.size - 1, length), half.size - 1)
        rates = np.diff(ends) / np.maximum(np.diff(half[ends]), _NARROWEST * span)
        return float(np.diff(np.searchsorted(others, half[ends[:-1]]), append=others.size) @ np.log(rates))

    length = max(_lengths(half.size), key=log_likelihood)
    return arrivals.size if length == half.size else 2 * length


def _steady_sizes(sizes: Floats) -> int:
    """Find the stretches in which the other jobs best predict a job's size. Ranks keep a few huge ones from ruling."""
    if sizes.size < 2:
        return sizes.size
    _, places, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places]

    def squared_error(length: int) -> float:
        rows = ranks[: ranks.size - ranks.size % length].reshape(-1, length)
        return float(rows.var(axis=1).mean()) * (length / (length - 1)) ** 2

    return min(_lengths(sizes.size), key=squared_error)
