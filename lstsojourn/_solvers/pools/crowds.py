"""The ways in which the jobs in service can be spread over the phases, and the moves between them."""

import math
from collections.abc import Iterator

import numpy as np

from ..._core.numbers import Array, Floats
from .phases import Phases


def count_crowds(jobs: int, phases: int) -> int:
    return math.comb(jobs + phases - 1, jobs)


def _spreads(jobs: int, phases: int) -> Iterator[tuple[int, ...]]:
    """Yield the numbers in each phase. Those with the most in the first phase come first."""
    if phases == 1:
        yield (jobs,)
        return
    for later in range(jobs + 1):
        for rest in _spreads(later, phases - 1):
            yield (jobs - later, *rest)


class Crowds:
    """A *crowd* is a number of jobs in each phase.

    It is known by the numbers in all phases but the first. So the crowds of fewer jobs are the start of one list.
    """

    def __init__(self, phases: Phases, servers: int) -> None:
        self._phases = phases
        self._kinds = phases.exits.size
        later = [spread[1:] for spread in _spreads(servers, self._kinds)]
        place = {spread: i for i, spread in enumerate(later)}
        self._later = np.array(later, int).reshape(len(later), -1)
        smaller = self._later[: self.size(servers - 1)]
        added = np.eye(self._kinds, dtype=int)[:, 1:]
        #: The crowd that each becomes with one more job in each phase.
        self._joined_by = np.array([[place[tuple(row)] for row in (crowd + added).tolist()] for crowd in smaller])

    def size(self, jobs: int) -> int:
        return count_crowds(jobs, self._kinds)

    def numbers(self, jobs: int) -> Array:
        """Return the jobs in each phase, with a row for each crowd."""
        later = self._later[: self.size(jobs)]
        return np.column_stack([jobs - later.sum(axis=1), later])

    def starts(self, jobs: int, start: Floats) -> Floats:
        """Return the chances of the crowds of one more job, when one begins its service."""
        size = self.size(jobs)
        chances = np.zeros((size, self.size(jobs + 1)))
        chances[np.arange(size)[:, None], self._joined_by[:size]] = start
        return chances

    def departures(self, jobs: int) -> Floats:
        """Return the rates to the crowds of one job fewer."""
        others = self.numbers(jobs - 1)
        rates = np.zeros((self.size(jobs), len(others)))
        rates[self._joined_by[: len(others)], np.arange(len(others))[:, None]] = (others + 1) * self._phases.exits
        return rates

    def moves(self, jobs: int) -> Floats:
        """Return the rates at which a job goes on to another phase."""
        rates = np.zeros((self.size(jobs), self.size(jobs)))
        if jobs:
            others = self.numbers(jobs - 1)
            crowds = self._joined_by[: len(others)]
            old, new = np.nonzero(self._phases.moves)
            rates[crowds[:, old], crowds[:, new]] = (others[:, old] + 1) * self._phases.moves[old, new]
        return rates
