"""What is left of a stream of arrivals when each job is kept with the probability 1 / replicas."""

import math
from collections import defaultdict
from fractions import Fraction

from ..._core.numbers import Floats
from ..._description.patterns.process import POISSON, BatchSizes, Poisson, Process

#: The chances of the thinned sizes are fractions, whose digits grow with the size of the batch.
LARGEST_BATCH = 100
# Poisson arrivals stay so, at whatever rate the moment has.
_UNCHANGED = (POISSON.name, "bursts", "modulated")


class _ThinnedBatches(Poisson):
    name = "batches"

    def __init__(self, batch: BatchSizes) -> None:
        self.batch = batch


class _ThinnedPhases(Process):
    """An arrival that goes elsewhere is a move that brings no job."""

    name = "map"

    def __init__(self, silent: Floats, arriving: Floats, replicas: int) -> None:
        self._phases = replicas * silent + (replicas - 1) * arriving, arriving

    def phases(self) -> tuple[Floats, Floats]:
        return self._phases


def _thinned_sizes(batch: BatchSizes, replicas: int) -> BatchSizes:
    """Return the sizes of the parts of batches that are not empty. Those of geometric batches are geometric."""
    if batch.probabilities is None:
        return BatchSizes(1 + (batch.mean - 1) / replicas, None)
    chances = defaultdict[int, Fraction](Fraction)
    for size, chance in batch.probabilities.items():
        for kept in range(1, size + 1):
            ways = math.comb(size, kept) * (replicas - 1) ** (size - kept)
            chances[kept] += chance * Fraction(ways, replicas**size)
    not_empty = sum(chances.values())
    return BatchSizes(batch.mean / replicas / not_empty, {size: p / not_empty for size, p in chances.items()})


def why_not_thinned(process: Process) -> str:
    if process.name in _UNCHANGED:
        return ""
    if process.name == "batches" and process.batch is not None:
        if max(process.batch.probabilities or [1]) > LARGEST_BATCH:
            return f"a balancer splits batches, which is solved for sizes of up to {LARGEST_BATCH}, or geometric ones"
        return ""
    if process.name in ("renewal", "map") and process.phases() is not None:
        return ""
    return f"a replica's share of {process.name} arrivals is known only for gaps of a phase-type law, such as Erlang"


def thinned(process: Process, replicas: int) -> Process:
    if process.name in _UNCHANGED:
        return process
    if process.batch is not None:
        return _ThinnedBatches(_thinned_sizes(process.batch, replicas))
    phases = process.phases()
    assert phases is not None
    return _ThinnedPhases(*phases, replicas)
