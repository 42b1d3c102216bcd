"""A queue on a schedule as one plain Markov chain, solved by dense matrix exponentials.

A state is (in service, waiting). A tagged job's is (in service, waiting ahead), or "in service", "done" or "gave up".
"""

import itertools
from functools import cache

import numpy as np
from scipy.linalg import expm


class Transient:
    def __init__(self, step, arrivals, servers, service, *, patience=0.0, capacity=None, start="empty", room=40):
        self.step, self.arrivals, self.servers, self.service = step, arrivals, servers, service
        self.patience, self.capacity, self.start = patience, capacity or np.inf, start
        self.states = list(itertools.product(range(max(servers) + 1), range(room + 1)))
        self.index = {state: i for i, state in enumerate([*self.states, "in service", "done", "gave up"])}
        self.generator = cache(self._generator)
        self.filling = cache(self._filling)
        self.begins = cache(self._begins)

    def row(self, step):
        return step % len(self.servers) if self.start == "cycle" else min(step, len(self.servers) - 1)

    def filled(self, busy, waiting, row, tagged):
        taken = min(waiting, max(self.servers[row] - busy, 0))
        if tagged and busy + taken < self.servers[row]:
            return "in service"
        return busy + taken, waiting - taken

    def _filling(self, row, tagged):
        moves = np.zeros((len(self.index),) * 2)
        for state, i in self.index.items():
            moves[i, i if isinstance(state, str) else self.index[self.filled(*state, row, tagged)]] = 1
        return moves

    def _generator(self, row, tagged):
        rates = np.zeros((len(self.index),) * 2)
        for busy, waiting in self.states:
            moves = [((busy - 1, waiting), busy * self.service[row]), ((busy, waiting - 1), waiting * self.patience)]
            if not tagged and busy + waiting < self.capacity:
                moves.append(((busy, waiting + 1), self.arrivals[row]))
            for target, rate in moves:
                if rate and (target := self.filled(*target, row, tagged)) in self.index:
                    rates[self.index[busy, waiting], self.index[target]] += rate
            if tagged:
                rates[self.index[busy, waiting], -1] = self.patience
        rates[-3, -2] = self.service[row]
        return rates - np.diag(rates.sum(axis=1))

    def through(self, step):
        return expm(self.step * self.generator(self.row(step), False)) @ self.filling(self.row(step + 1), False)

    def _begins(self, step):
        if step:
            return self.begins(step - 1) @ self.through(step - 1)
        empty = np.eye(len(self.index))[0]
        if self.start == "empty":
            return empty
        if self.start == "steady":
            once = expm(self.generator(0, False))
        else:
            once = np.linalg.multi_dot([np.eye(empty.size), *map(self.through, range(len(self.servers)))])
        fixed = empty @ np.linalg.matrix_power(once, 2**16)
        return fixed / fixed.sum()

    def at(self, t):
        step = int(t // self.step)
        return self.begins(step) @ expm((t - step * self.step) * self.generator(self.row(step), False))

    def present(self, t):
        return np.bincount([sum(state) for state in self.states], self.at(t)[:-3])

    def waiting(self, t):
        return np.bincount([waiting for _, waiting in self.states], self.at(t)[:-3])

    def tagged(self, t, age):
        """Return the shares of the jobs that arrive at t that have started, have ended and have given up by an age."""
        step = int(t // self.step)
        admitted = [sum(state) < self.capacity for state in self.states] + [False] * 3
        chances = self.at(t) * admitted
        end = t + age
        while t <= end:
            chances = chances @ self.filling(self.row(step), True)
            until = (step + 1) * self.step
            chances = chances @ expm((min(until, end) - t) * self.generator(self.row(step), True))
            t = until
            step += 1
        return np.array([chances[-3] + chances[-2], chances[-2], chances[-1]])

    def in_step(self, step, age, nodes=16):
        """Average `tagged` over a step, in two parts, since it jumps where the age reaches the end of a step."""
        x, w = np.polynomial.legendre.leggauss(nodes)
        total = 0
        for low, high in itertools.pairwise([0, self.step - age % self.step, self.step]):
            times = step * self.step + low + (high - low) * (1 + x) / 2
            if high > low:
                total += (high - low) / 2 * w @ [self.tagged(t, age) for t in times]
        return total / self.step
