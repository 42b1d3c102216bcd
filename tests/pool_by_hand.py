"""A pool as one Markov chain that lists every job, in service and in the line. It suits small, idle pools."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def _explore(firsts, moves_of):
    states = list(firsts)
    place = {state: i for i, state in enumerate(states)}
    entries = []
    for i, state in enumerate(states):  # the list grows as states are found
        for rate, target in moves_of(state):
            if rate > 0:
                if target not in place:
                    place[target] = len(states)
                    states.append(target)
                entries += [(rate, i, place[target]), (-rate, i, i)]
    rates, rows, columns = zip(*entries, strict=True)
    return states, sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)


class PoolByHand:
    """A law is its start and its generator. `silent` and each class's `arrivals` move the phase of the arrivals.

    A state is that phase, the class and phase of each job in service, and the classes in the line, which holds `room`.
    """

    def __init__(self, servers, laws, arrivals, room, silent=((0,),), levels=None):
        self.servers = servers
        self.laws = [(start, np.array(generator, float)) for start, generator in laws]
        self.arrivals = np.array(arrivals, float).reshape(len(laws), len(silent), len(silent))
        self.silent = np.array(silent, float)
        self.levels = levels or [0] * len(laws)
        self.room = room
        self.states, generator = _explore([(0, (), ())], self._moves)
        balance = generator.T.tocsc()
        rest = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel())
        self.shares = np.append(1, rest) / (1 + rest.sum())

    def _started(self, busy, k):
        return [(chance, tuple(sorted([*busy, (k, phase)]))) for phase, chance in enumerate(self.laws[k][0])]

    def _service_moves(self, busy):
        """Yield each rate, the jobs in service after the move, and whether it was a departure."""
        for i, (k, phase) in enumerate(busy):
            others = busy[:i] + busy[i + 1 :]
            row = self.laws[k][1][phase]
            yield -row.sum(), others, True
            yield from ((rate, tuple(sorted([*others, (k, new)])), False) for new, rate in enumerate(row))

    def _moves(self, state):
        phase, busy, line = state
        yield from ((rate, (new, busy, line)) for new, rate in enumerate(self.silent[phase]))
        for (k, new), rate in np.ndenumerate(self.arrivals[:, phase]):
            if len(busy) < self.servers:
                yield from ((rate * chance, (new, more, ())) for chance, more in self._started(busy, k))
            else:
                yield rate, (new, busy, tuple(sorted([*line, k], key=self.levels.__getitem__))[: self.room])
        for rate, after, has_left in self._service_moves(busy):
            if has_left and line:
                yield from ((rate * chance, (phase, more, line[1:])) for chance, more in self._started(after, line[0]))
            else:
                yield rate, (phase, after, line)

    def pmf(self, k=None, waiting=False):
        def count(busy, line):
            return sum(k in (None, j) for j in (*line, *(j for j, _ in busy if not waiting)))

        return np.bincount([count(busy, line) for _, busy, line in self.states], self.shares)

    def wait_sf(self, k, times):
        """Follow the jobs ahead of an arrival. Those that overtake it must be Poisson."""
        found = {}
        for (phase, busy, line), share in zip(self.states, self.shares, strict=True):
            ahead = tuple(j for j in line if self.levels[j] <= self.levels[k])
            key = (busy, ahead) if len(busy) == self.servers else None
            found[key] = found.get(key, 0) + share * self.arrivals[k, phase].sum()

        def moves(state):
            if state is None:
                return
            busy, ahead = state
            for j, level in enumerate(self.levels):
                if level < self.levels[k]:
                    yield self.arrivals[j].sum(), (busy, tuple(sorted([*ahead, j]))[: self.room])
            for rate, after, has_left in self._service_moves(busy):
                if not has_left:
                    yield rate, (after, ahead)
                elif ahead:
                    yield from ((rate * p, (more, ahead[1:])) for p, more in self._started(after, ahead[0]))
                else:
                    yield rate, None

        states, generator = _explore(found, moves)
        start = np.array([found.get(state, 0) for state in states]) / sum(found.values())
        waits = np.array([state is not None for state in states], float)
        return np.array([start @ expm_multiply(generator * t, waits) for t in times])
