"""The number of jobs in an M/M/c queue.

With one exponential rate, the number of jobs does not depend on which of them are served. So this is also the total
under every priority discipline.
"""

import math
from fractions import Fraction

import numpy as np

from .._core.arithmetic import Coefficient
from .._core.caching import cached_property
from .._core.numbers import EPS, Floats
from .._distributions.counts import CountDistribution, from_factorial_moments

# A logarithm of a probability is a difference of terms as large as c log(c), and has this many of their roundings.
_ROUNDINGS = 4


class BirthDeathCount(CountDistribution):
    """The jobs that are present or, with `waiting`, not in service. Each is counted with probability `share`.

    That share is a class's part of the arrivals to its level, since a job's class has no bearing on its stay. The
    result is a table up to c, and geometric from there on.
    """

    _servers: int
    _load: Fraction
    _share: Fraction
    _waiting: bool

    def __init__(self, servers: int, load: Fraction, share: Fraction, waiting: bool, label: str, quantity: str) -> None:
        self._set(_servers=servers, _load=load, _share=share, _waiting=waiting)
        self._set(_label=label, _quantity=quantity, _is_zero=not (load and share))

    @cached_property
    def _ratio(self) -> Fraction:
        """The ratio of the geometric tail."""
        return self._share * self._load / (1 - self._load + self._share * self._load)

    @cached_property
    def _table(self) -> Floats:
        """P(N = n) up to the last n from which it falls by `_ratio`."""
        from scipy import signal, special

        c, share, ratio = self._servers, float(self._share), float(self._ratio)
        n, offered = np.arange(c + 1), float(c * self._load)
        poisson = np.exp(special.xlogy(n, offered) - offered - special.gammaln(n + 1))
        all_busy = poisson[c] / float(1 - self._load)
        total = poisson[:c].sum() + all_busy
        if self._waiting:
            return (
                np.array(
                    [poisson[:c].sum() + all_busy * float(1 - self._ratio), all_busy * float(1 - self._ratio) * ratio]
                )
                / total
            )
        # With a server free, the counted jobs and the others are independent Poisson numbers whose sum is below c.
        counted, others = offered * share, offered * float(1 - self._share)
        some_free = np.exp(special.xlogy(n, counted) - counted - special.gammaln(n + 1))
        some_free *= np.append(special.gammaincc(c - n[:c], others), 0)
        # With none free, they are a binomial number in service and a geometric number waiting.
        log_ways = special.gammaln(c + 1) - special.gammaln(n + 1) - special.gammaln(c - n + 1)
        in_service = np.exp(log_ways + special.xlogy(n, share) + special.xlogy(c - n, float(1 - self._share)))
        table = some_free + all_busy * signal.lfilter([float(1 - self._ratio)], [1, -ratio], in_service)
        return np.asarray(table / total)

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        if self._is_zero:
            return (n == 0) * float(kind == "pmf"), np.zeros(n.size)
        table, last = self._table, self._table.size - 1
        if kind == "sf":
            beyond = table[-1] * float(self._ratio / (1 - self._ratio))
            table = beyond + np.append(np.cumsum(table[:0:-1])[::-1], 0)
        log_ratio = math.log1p(-float(1 - self._ratio)) if self._ratio > 0.5 else math.log(self._ratio)
        decay = np.maximum(n - last, 0) * log_ratio
        value = np.minimum(table[np.minimum(n, last).astype(int)] * np.exp(decay), 1)
        size_of_logs = self._servers * math.log(1 + self._servers) - decay
        return value, _ROUNDINGS * EPS * (1 + size_of_logs) * value

    def _raw_moments(self, order: int) -> list[Coefficient]:
        if self._is_zero:
            return [1, *[0] * order]
        # Past the table, N is its last place plus a geometric number from 0, whose factorial moments are k! odds**k.
        last, odds = self._table.size - 1, self._ratio / (1 - self._ratio)
        geometric = from_factorial_moments([math.factorial(k) * odds**k for k in range(order + 1)])
        head = [Fraction(p) for p in self._table[:-1].tolist()]
        rest = Fraction(self._table[-1]) / (1 - self._ratio)
        moments = [
            sum(p * n**k for n, p in enumerate(head))
            + rest * sum(math.comb(k, j) * last ** (k - j) * geometric[j] for j in range(k + 1))
            for k in range(order + 1)
        ]
        return [moment / moments[0] for moment in moments]
