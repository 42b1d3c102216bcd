"""Franx's sum: a wait exceeds x if Q, plus the arrivals in a time k - x, is at least k c, for any whole k > x."""

import math

import numpy as np

from ..._core.caching import cached_property
from ..._core.erlang import beyond_poisson, log_poisson
from ..._core.errors import ModelError
from ..._core.numbers import EPS, TINY, Floats
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._transforms.hints import Grade
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Edges, Reach, edge, union
from .line import Line

_TERMS_AT_ONCE = 2**18
# The roundings that the table and a sum over it are allowed, besides those that grow with the table and the time.
_ROUNDINGS = 256
# A higher moment would rest on what comes after a table that has not settled.
_HIGHEST_MOMENT = 300


class FixedPoolTime(Evaluator):
    """The wait where every service takes `size`, plus a fixed time of the job's own."""

    name = "finite sum"
    grade = Grade.KINKED

    def __init__(self, line: Line, size: float, own: float) -> None:
        self._line = line
        self._size = size
        self._own = own
        # The tail falls at this rate, for each service.
        self._decay = line.decay * line.servers
        self.support = own, math.inf
        self.has_atoms = own > 0

    @cached_property
    def _no_wait(self) -> float:
        return self.at_start("cdf")

    @property
    def at_zero(self) -> float:  # type: ignore[override]
        return 0.0 if self._own else self._no_wait

    @property
    def scale(self) -> float:
        """The mean wait is no guide, as few jobs may wait."""
        return self._own + self._size / self._decay

    @cached_property
    def _tail(self) -> Floats:
        """The tilted P(Q >= n), from an n so far below 0 that the arrivals cannot make up for it."""
        below = np.arange(-beyond_poisson(self._line.servers), 0)
        return np.concatenate([np.exp(self._line.decay * below), self._line.tilted_tail])

    def _with_arrivals(self, table: Floats, x: Floats, short_by: int) -> Floats:
        """Sum a tilted table, which ends at the line's `last` and stays level, at k c - short_by less the arrivals."""
        from scipy.special import gammaincc

        line = self._line
        means = line.tilted_offered * (1 - x % 1)
        most_arrivals = line.tilted_offered + beyond_poisson(line.tilted_offered)
        services = np.minimum(np.floor(x), (line.last + most_arrivals) // line.servers + 1) + 1
        total = np.empty(x.size)
        for k in np.unique(services).tolist():
            fewest = k * line.servers - short_by - line.last
            arrivals = np.arange(max(fewest, 0), fewest + table.size)
            weights = table[: arrivals.size][::-1]
            rows = np.flatnonzero(services == k)
            for part in np.array_split(rows, 1 + rows.size * arrivals.size // _TERMS_AT_ONCE):
                total[part] = np.exp(log_poisson(arrivals, means[part, None])) @ weights
            if fewest > 0:
                total[rows] += table[-1] * gammaincc(fewest, means[rows])
        return total

    def _tilted(self, kind: Kind, x: Floats) -> Result:
        """Return the density, or else the tail, times exp(decay x)."""
        line = self._line
        if kind == "pdf":
            unit = line.tilted_offered / self._size
            value = self._with_arrivals(line.tilted, x, 1)
        else:
            unit = 1.0
            value = self._with_arrivals(self._tail, x, 0)
        roundings = _ROUNDINGS + line.last + 8 * (line.tilted_offered - line.offered) * (1 + self._own / self._size)
        error = EPS * roundings * value + TINY
        if not line.is_settled:
            error += np.exp(np.minimum(self._decay * x - line.decay * line.last, 0))
        return unit * value, unit * error

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        with np.errstate(all="ignore"):
            x = np.minimum((t - self._own) / self._size, 1 / TINY)
            tilted, error = self._tilted(kind, x)
            exponent = self._decay * x
            if kind == "logsf":
                logs, log_error = logarithm(tilted, error)
                return np.minimum(logs - exponent, 0), log_error + 8 * EPS * exponent
            value = tilted * np.exp(-exponent)
            error = (error + 8 * EPS * exponent * tilted) * np.exp(-exponent) + TINY
        if kind == "pdf":
            return value, error
        if kind == "cdf":
            return np.maximum(1 - value, 0), error + EPS
        return np.minimum(value, 1), error

    def at_start(self, kind: Kind) -> float:
        return float(self.inside(kind, np.array([self._own]), thorough=False)[0][0])

    def evaluate(self, kind: Kind, t: Floats, thorough: bool = True) -> Result:
        """The value at the start is a sum like any other, and has the error of one."""
        value, error = super().evaluate(kind, t, thorough)
        at_start = t == self._own
        if at_start.any():
            error[at_start] = self.inside(kind, np.array([self._own]), thorough)[1]
        return value, error

    def edges(self, reach: Reach) -> Edges:
        """With two servers or more, the density has no later jump."""
        return union([edge(0.0, self._own, self._no_wait), edge(1.0, self._own, self.at_start("pdf"))])

    def _log_moment_of_wait(self, order: int) -> float:
        """Those who wait as a job starts came during its wait, so their factorial moments give its moments."""
        if not order:
            return 0.0
        return self._line.log_factorial_moment(order) + order * math.log(self._size / self._line.offered)

    def moment(self, order: int) -> float:
        if order > _HIGHEST_MOMENT:
            raise ModelError(f"with several servers and a fixed size, moments are known up to order {_HIGHEST_MOMENT}")
        with np.errstate(over="ignore"):
            if not self._own:
                return float(np.exp(self._log_moment_of_wait(order)))
            logs = [
                math.log(math.comb(order, n)) + self._log_moment_of_wait(n) + (order - n) * math.log(self._own)
                for n in range(1, order + 1)
            ]
            return float(np.float64(self._own) ** order + np.exp(logs).sum())

    def variance(self) -> float:
        return math.exp(self._log_moment_of_wait(2)) - math.exp(2 * self._log_moment_of_wait(1))
