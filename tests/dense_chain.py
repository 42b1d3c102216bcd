"""M/M/c/K from an empty start with a rate for each step, by dense matrix exponentials."""

import numpy as np
from scipy import integrate, linalg, optimize, stats


class DenseChain:
    """The service rate is `mu`. Without a capacity, `room` must be too large to matter."""

    def __init__(self, step, rates, servers, mu=1.0, room=120):
        self.step = step
        self.rates = rates
        self.servers = servers
        self.mu = mu
        self.n = np.arange(room + 1)
        #: The probabilities of the number of jobs as each step begins, and their means over it.
        self.starts = [np.eye(room + 1)[0]]
        self.means = []
        for rate in rates:
            zero = np.zeros((room + 1, room + 1))
            both = linalg.expm(step * np.block([[self.generator(rate), np.eye(room + 1)], [zero, zero]]))
            end, integral = np.split(self.starts[-1] @ both[: room + 1], 2)
            self.starts.append(end)
            self.means.append(integral / step)

    def generator(self, rate):
        moves = np.diag(np.full(self.n.size - 1, rate), 1) + np.diag(self.mu * np.minimum(self.n[1:], self.servers), -1)
        return moves - np.diag(moves.sum(axis=1))

    def line(self, step):
        return self.means[step] @ (self.n - self.servers).clip(0)

    def _departures_awaited(self, step):
        """Return the chance that a job which gets in must wait for 1, 2, ... departures."""
        admitted = self.means[step][:-1] / self.means[step][:-1].sum()
        return admitted[self.servers :], np.arange(1, self.n.size - self.servers)

    def mean_wait(self, step):
        chances, count = self._departures_awaited(step)
        return chances @ count / (self.servers * self.mu)

    def wait_sf(self, step, t):
        chances, count = self._departures_awaited(step)
        return chances @ stats.poisson.cdf(count - 1, self.servers * self.mu * t)

    def wait_percentile(self, step, level):
        tail = 1 - level / 100
        if self.wait_sf(step, 0) <= tail:
            return 0.0
        return optimize.brentq(lambda t: self.wait_sf(step, t) - tail, 0, 1e4, xtol=1e-12)

    def backlog_gone(self, step, tail):
        """Return when the jobs first no longer outnumber the servers, if the rate is constant from a step on."""
        beyond = slice(self.servers + 1, None)
        generator = self.generator(self.rates[step])[beyond, beyond]

        def is_over(_, chances):
            return chances.sum() - tail

        is_over.terminal = True
        path = integrate.solve_ivp(
            lambda _, p: p @ generator, (0, 1e4), self.starts[step][beyond], events=is_over, rtol=1e-10, atol=1e-13
        )
        return step * self.step + path.t_events[0][0]
