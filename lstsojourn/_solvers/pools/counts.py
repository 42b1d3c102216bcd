"""The numbers of jobs in a pool with one line. Those who wait have arrived since the last job to start did."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import Coefficient
from ..._core.caching import cached_property
from ..._core.numbers import Floats
from ..._distributions.counts import CountDistribution, from_factorial_moments
from ..._evaluation.promise import ABSOLUTE
from ..._transforms.hints import Grade
from .algebra import NEGLIGIBLE, Powers, times_spent, with_an_end
from .line import Line

# The rows of one batch of numbers hold about this many entries.
_NUMBERS_AT_ONCE = 2**20


class Tally(NamedTuple):
    """A number that is read off a table, or starts from some value and grows by 1 with each step of a chain."""

    #: The chance of each of the first values while a server is free.
    free: Floats
    #: A row for each of those values, with the chance of starting from it in each state.
    starts: Floats
    steps: Floats
    ends: Floats


def _thinning(servers: int, share: float) -> Floats:
    """Return the chance that each number of jobs is counted, of each number in service."""
    from scipy.stats import binom

    counts = np.arange(servers + 1)
    return np.asarray(binom.pmf(counts, counts[:, None], share))


def tally_of(line: Line, counted: Floats, share_in_service: float) -> Tally:
    """Count the waiting jobs that came by the `counted` moves, and a share of the jobs in marked phases."""
    ages = line.ages
    same_phase = np.eye(len(counted))
    same_age = np.eye(ages.states.size)
    uncounted = line.silent + (np.sum(line.arrivals, axis=0) - counted).clip(0)
    exits = np.repeat(ages.exits, len(counted))
    arrivals = np.kron(same_age, counted)
    times = times_spent(np.kron(ages.moves, same_phase) + np.kron(same_age, uncounted), exits + arrivals.sum(axis=1))
    first_states = np.arange(ages.states.size) * len(counted) + ages.states // line.crowds.size(line.servers)
    if not share_in_service:
        free = np.array([line.free_share])
        starts = np.zeros((1, exits.size))
        starts[0, first_states] = ages.shares
    else:
        free = line.marked_while_free()
        starts = np.zeros((free.size, exits.size))
        starts[line.marked_in_service(line.servers)[ages.states], first_states] = ages.shares
    if 0 < share_in_service < 1:
        thinning = _thinning(line.servers, share_in_service)
        free = free @ thinning
        starts = thinning.T @ starts
    return Tally(free, starts, times @ arrivals, times @ exits)


class PoolCount(CountDistribution):
    """After a table, it has a discrete phase-type law. `noise` is the relative error of its slowest rate."""

    _tally: Tally
    _noise: float

    def __init__(self, tally: Tally, noise: float, label: str, quantity: str) -> None:
        self._set(_tally=tally, _noise=noise, _label=label, _quantity=quantity)

    @cached_property
    def _head(self) -> tuple[Floats, Floats]:
        """The chances of the first values, and of the states in which the count passes them all."""
        free, starts, steps, ends = self._tally
        table = free.copy()
        row = np.zeros(ends.size)
        for n, start in enumerate(starts):
            row = row + start
            table[n] += row @ ends
            row = row @ steps
        return table, row

    @cached_property
    def _powers(self) -> Powers:
        step = with_an_end(self._tally.steps, self._tally.ends)
        step[-1, -1] = 1
        return Powers(step)

    def _beyond(self, kind: str, steps: Floats) -> Floats:
        rows = np.tile(np.append(self._head[1], 0), (steps.size, 1))
        weights = self._tally.ends if kind == "pmf" else self._tally.steps.sum(axis=1)
        return self._powers.after(rows, steps)[:, :-1] @ weights

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        table, passing = self._head
        if kind == "sf":
            table = passing.sum() + np.append(np.cumsum(table[:0:-1])[::-1], 0)
        value = table[np.minimum(n, table.size - 1).astype(int)]
        later = np.flatnonzero(n >= table.size)
        for batch in np.array_split(later, 1 + later.size * passing.size // _NUMBERS_AT_ONCE):
            value[batch] = self._beyond(kind, n[batch] - table.size)
        exponent = -np.log(np.maximum(value, NEGLIGIBLE))
        return value.clip(0, 1), self._noise * (1 + exponent) * value + NEGLIGIBLE

    def _allowed_error(self, kind: str, value: Floats) -> float:
        return ABSOLUTE[Grade.MATRIX]

    def _raw_moments(self, order: int) -> list[Coefficient]:
        table, row = self._head
        chances = list(map(Fraction, table.tolist()))
        visits = times_spent(self._tally.steps, self._tally.ends) @ self._tally.steps
        # The factorial moments of the steps after the table are k! times the sums of the powers of the visits.
        factorial = [Fraction(float(row.sum()))]
        for k in range(1, order + 1):
            row = row / (row.sum() or 1) @ visits
            factorial.append(factorial[-1] * k * Fraction(float(row.sum())))
        beyond = from_factorial_moments(list(factorial))
        moments = [
            sum(chance * n**k for n, chance in enumerate(chances))
            + sum(math.comb(k, j) * table.size ** (k - j) * beyond[j] for j in range(k + 1))
            for k in range(order + 1)
        ]
        return [moment / moments[0] for moment in moments]
