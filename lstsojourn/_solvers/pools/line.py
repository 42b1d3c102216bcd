"""The steady state of a pool with one line, after Asmussen and Møller (2001).

A state is a phase of the arrivals and a crowd. The wait that an arrival would have is a fluid. It falls while the
arrivals' phase moves, beside the c - 1 jobs that will be in service when a server is next free. An arrival adds its
job, and the fluid rises while that crowd of c moves, until one departs. At 0 it meets the states with a free server.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Array, Floats
from ..._core.progress import still_working
from .algebra import NEGLIGIBLE, first_returns, long_run_shares, off_diagonal, times_spent, without_dust
from .crowds import Crowds
from .phases import Phases


class Ages(NamedTuple):
    """The time since the last job to start arrived, while all servers are busy. It is phase-type, run backwards."""

    #: The states that are not negligible: each is the arrivals' phase just after that job came, and today's crowd.
    states: Array
    #: The share of all time in each.
    shares: Floats
    moves: Floats
    exits: Floats


class _Saturated(NamedTuple):
    """The fluid far from 0, on the rising and the falling states that are not negligible."""

    rising: Array
    falling: Array
    #: The long-run share of each rising state.
    shares: Floats
    #: The chance of each falling state at the first return from each rising one.
    returns: Floats
    #: The chain of the rising states, backwards in time and at ever lower heights.
    moves: Floats
    exits: Floats


class _Free(NamedTuple):
    """The states with a free server, per unit of time in each state with just one."""

    #: The moves among the last, with the ways through the others.
    moves: Floats
    #: The time spent, by the columns of a tally, multiplied by `unit` so that it cannot overflow.
    times: Floats
    unit: float


class Line:
    """`silent` has the moves of the arrivals' phase that bring no job, and `arrivals` those that bring each law."""

    def __init__(self, phases: Phases, servers: int, silent: Floats, arrivals: Sequence[Floats]) -> None:
        self.phases = phases
        self.servers = servers
        self.silent = off_diagonal(silent)
        self.arrivals = arrivals
        self.crowds = Crowds(phases, servers)
        self._rates = np.sum(arrivals, axis=(0, 2))
        self._same_phase = np.eye(len(silent))
        # The moves that bring a job, split by the phase of service in which it starts.
        self._entries = np.einsum("lab,lp->abp", arrivals, phases.starts)

    def _up(self, jobs: int) -> Floats:
        if len(self.silent) == 1:
            return self.crowds.starts(jobs, self._entries[0, 0])
        by_phase = enumerate(np.eye(self.phases.exits.size))
        return np.sum([np.kron(self._entries[..., p], self.crowds.starts(jobs, one)) for p, one in by_phase], axis=0)

    def _in_every_phase(self, rates: Floats) -> Floats:
        return rates if len(self.silent) == 1 else np.kron(self._same_phase, rates)

    def _down(self, jobs: int) -> Floats:
        return self._in_every_phase(self.crowds.departures(jobs))

    def _service_moves(self, jobs: int) -> Floats:
        return self._in_every_phase(self.crowds.moves(jobs))

    def _arrival_moves(self, jobs: int) -> Floats:
        size = self.crowds.size(jobs)
        return np.zeros((size, size)) if len(self.silent) == 1 else np.kron(self.silent, np.eye(size))

    def _by_arrival_phase(self, jobs: int) -> Floats:
        return np.repeat(self._same_phase, self.crowds.size(jobs), axis=0)

    @cached_property
    def fluid(self) -> Floats:
        """The moves among the rising states and then the falling ones."""
        c = self.servers
        return np.block([[self._service_moves(c), self._down(c)], [self._up(c - 1), self._arrival_moves(c - 1)]])

    @cached_property
    def saturated_shares(self) -> tuple[Floats, Floats]:
        """The long-run shares of the rising and of the falling states, if the line never empties."""
        size = len(self.silent) * self.crowds.size(self.servers)
        departures = self.fluid[:size, size:]
        rises = self.fluid[size:, :size] @ times_spent(self.fluid[:size, :size], departures.sum(axis=1))
        falling = long_run_shares(self.fluid[size:, size:] + rises @ departures)
        return falling @ rises, falling

    @cached_property
    def _saturated(self) -> _Saturated:
        """Backwards in time, the chance of no return is the rate of an exit, and comes without a subtraction."""
        of_rising, of_falling = self.saturated_shares
        rising = np.flatnonzero(of_rising > NEGLIGIBLE * of_rising.sum())
        falling = np.flatnonzero(of_falling > NEGLIGIBLE)
        kept = np.append(of_rising.size + falling, rising)
        shares = np.append(of_falling[falling], of_rising[rising])
        backwards = self.fluid[np.ix_(kept, kept)].T * (shares / shares[:, None])
        n = falling.size
        returns, never = first_returns(backwards, n)
        forwards = returns.T * (shares[:n] / shares[n:, None])
        moves = backwards[n:, n:] + backwards[n:, :n] @ returns
        return _Saturated(rising, falling, shares[n:], forwards, moves, backwards[n:, :n] @ never)

    def _free(self, tally: Callable[[int], Floats]) -> _Free:
        """Take out the numbers of jobs one at a time from 0 upward, so that only one is in memory."""
        moves = self._arrival_moves(0)
        times = tally(0)
        unit = 1.0
        for jobs in range(1, self.servers):
            still_working()
            rates = np.repeat(self._rates, self.crowds.size(jobs - 1))
            below = without_dust(self._down(jobs) @ times_spent(moves, rates))
            moves = self._arrival_moves(jobs) + self._service_moves(jobs) + below @ self._up(jobs - 1)
            times = below @ times + unit * tally(jobs)
            largest = times.max()
            times = without_dust(times / largest)
            unit /= largest
        return _Free(moves, times, unit)

    @cached_property
    def _steady(self) -> tuple[Floats, Floats, Ages]:
        """The shares, among themselves, of the states with one free server; the free time by phase; and the ages."""
        free = self._free(self._by_arrival_phase)
        saturated = self._saturated
        up = self._up(self.servers - 1)[:, saturated.rising]
        moves = free.moves.copy()
        moves[:, saturated.falling] += up @ saturated.returns
        last_free = long_run_shares(moves)
        entries = last_free @ up / saturated.shares
        heights = times_spent(saturated.moves, saturated.exits) @ entries
        busy = saturated.shares * heights
        kept = np.flatnonzero(busy > NEGLIGIBLE * busy.sum())
        idle = last_free @ free.times
        total = idle.sum() + free.unit * busy.sum()
        # Weighing each state by what follows it makes the way back end where the busy time began.
        onward = off_diagonal(saturated.moves)[np.ix_(kept, kept)] * (heights[kept] / heights[kept, None])
        shares = busy[kept] * (free.unit / total)
        return last_free, idle / total, Ages(saturated.rising[kept], shares, onward, entries[kept] / heights[kept])

    @property
    def ages(self) -> Ages:
        return self._steady[2]

    def waits(self, rates: Floats) -> tuple[float, Floats]:
        """For arrivals at these rates by phase: the chance of no wait, and of a wait from each state of `ages`."""
        _, idle, ages = self._steady
        saturated = self._saturated
        at_the_return = np.repeat(rates, self.crowds.size(self.servers - 1))[saturated.falling]
        waiting = ages.shares * (saturated.returns[np.searchsorted(saturated.rising, ages.states)] @ at_the_return)
        at_once = idle @ rates
        total = at_once + waiting.sum()
        return float(at_once / total), waiting / total

    def marked_in_service(self, jobs: int) -> Array:
        """Return the jobs in marked phases, in each state with so many in service."""
        return np.tile(self.crowds.numbers(jobs) @ self.phases.marked, len(self.silent))

    @property
    def free_share(self) -> float:
        """The share of time in which some server is free."""
        return float(self._steady[1].sum())

    def marked_while_free(self) -> Floats:
        """Return the share of time with a free server and 0, 1, ..., c jobs in marked phases."""
        counts = np.arange(self.servers + 1)
        free = self._free(lambda jobs: np.equal.outer(self.marked_in_service(jobs), counts).astype(float))
        times = self._steady[0] @ free.times
        return np.asarray(times * (self.free_share / times.sum()))
