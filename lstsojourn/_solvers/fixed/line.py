"""The number of jobs that wait in M/D/c.

One service later, all who were in service have left. So the line follows Q' = max(Q + A - c, 0), where A is Poisson,
and is the maximum of a random walk. Spitzer's identity gives the logarithm of its generating function, and the
probabilities follow by sums of positive terms. All are kept *tilted*, times exp(decay n), and so tend to a constant.
"""

import math
from fractions import Fraction

import numpy as np

from ..._core.caching import cached_property
from ..._core.erlang import log_poisson
from ..._core.numbers import EPS, Array, Floats

# What has fallen by this exponent is lost in rounding, and by this one in underflow.
_ROUNDED_AWAY = 42.0
_UNDERFLOWN = 750.0
# A table of this length costs next to nothing, and gives logarithms far below the range of doubles.
_CHEAP_TABLE = 2000
_SHORTEST_TABLE = 64
# Spitzer's series is summed if its terms fall by this exponent at least. Nearer to saturation, an integral is quicker.
_FAST_SERIES = 1.0
_TAYLOR_TERMS = 20
_NEWTON_STEPS = 60


def _bend(x: Array) -> Array:
    """Return exp(x) - 1 - x, without cancellation."""
    series = np.zeros_like(x)
    for n in range(_TAYLOR_TERMS, 1, -1):
        series = (series + 1) * x / n
    return np.where(abs(x) < 1, series * x, np.expm1(x) - x)


def _decay_at(load: Fraction) -> float:
    """Return the positive root of load (exp(x) - 1) = x."""
    from scipy.optimize import brentq

    odds = float((1 - load) / load)
    lowest = math.log1p(odds)
    highest = min(3 * odds, lowest + math.log1p(lowest) + 2)
    return brentq(lambda x: _bend(np.array(x)) / x / odds - 1, lowest, highest, xtol=EPS * lowest, rtol=4 * EPS)


class Line:
    """The line before some servers, at a load between 0 and 1."""

    def __init__(self, servers: int, load: Fraction) -> None:
        self.servers = servers
        self.offered = float(servers * load)
        #: P(Q = n) falls as exp(-decay n) in the end.
        self.decay = _decay_at(load)
        # Under the tilt, the arrivals in one service outnumber the servers by this much.
        self._drift = servers * float(_bend(np.array(-self.decay))) / -math.expm1(-self.decay)
        self.tilted_offered = servers + self._drift
        self._fall = self.offered - servers - servers * math.log(load)
        settled_at = _ROUNDED_AWAY / max(self._gap(), EPS)
        longest = max(_UNDERFLOWN / self.decay, _CHEAP_TABLE)
        #: Whether the tilted table has reached its limit. If not, all that comes after it underflows.
        self.is_settled = settled_at <= longest
        self.last = max(math.ceil(min(settled_at, longest)), _SHORTEST_TABLE)

    def _exponent(self, x: Array) -> Array:
        """Return log E[exp(x (A - c))] under the tilt."""
        return self.tilted_offered * _bend(x) + self._drift * x

    def _slope(self, x: Array) -> Array:
        return self.tilted_offered * np.expm1(x) + self._drift

    def _gap(self) -> float:
        """Return how much faster than the first pole's term that of the second one falls."""
        turn = 2j * math.pi
        x = np.array(2 * turn / (self._drift + np.sqrt(self._drift**2 + 2 * turn * self.tilted_offered)))
        for _ in range(_NEWTON_STEPS):
            step = (self._exponent(x) - turn) / self._slope(x)
            x = x - step
            if abs(step) < math.sqrt(EPS) * abs(x):
                break
        return float(x.real)

    def _jumps_by_series(self) -> Floats:
        k = np.arange(1.0, self.last + 1)
        jumps = np.zeros(self.last)
        services = 0
        while True:
            services += 1
            terms = k / services * np.exp(log_poisson(services * self.servers + k, services * self.tilted_offered))
            jumps += terms
            is_past_the_peaks = services * self._drift > self.last
            if is_past_the_peaks and (terms <= EPS / 4 * jumps).all():
                return jumps

    def _jumps_by_integral(self) -> Floats:
        """Cauchy's integral runs through the first pole, which is taken out, as is its neighbour."""
        points = 2 ** math.ceil(math.log2(4 * self.last))
        x = 2j * math.pi * (np.fft.fftfreq(points) + 0.5 / points)
        exponent = self._exponent(x)
        rest = -self._slope(x) * np.exp(exponent) / np.expm1(exponent) - 1 / np.expm1(-x) + 1 / np.expm1(x + self.decay)
        k = np.arange(1, self.last + 1)
        return 1 + (np.fft.fft(rest)[k] * np.exp(-1j * math.pi * k / points)).real / points

    @cached_property
    def tilted(self) -> Floats:
        """P(Q = n) exp(decay n), from 0 to `last`."""
        # The jumps are k times the coefficients of the logarithm of the generating function.
        jumps = self._jumps_by_series() if self._fall >= _FAST_SERIES else self._jumps_by_integral()
        backwards = jumps[::-1].copy()
        table = np.ones(self.last + 1)
        for n in range(1, self.last + 1):
            table[n] = backwards[-n:] @ table[:n] / n
        weights = self._untilted(table)
        return table / (weights.sum() + weights[-1] / math.expm1(self.decay))

    def _untilted(self, table: Floats) -> Floats:
        return table * np.exp(-self.decay * np.arange(table.size))

    @property
    def chances(self) -> Floats:
        return self._untilted(self.tilted)

    @property
    def ratio(self) -> Fraction:
        """exp(-decay), with all the digits of its distance from 0 or from 1."""
        if self.decay < 1:
            return 1 + Fraction(math.expm1(-self.decay))
        return Fraction(math.exp(-self.decay))

    @cached_property
    def tilted_tail(self) -> Floats:
        """P(Q >= n) exp(decay n), from 0 to `last`. It is at most 1."""
        from scipy.signal import lfilter

        beyond = self.tilted[-1] / math.expm1(self.decay)
        return lfilter([1], [1, -math.exp(-self.decay)], self.tilted[::-1], zi=[beyond])[0][::-1]

    def log_factorial_moment(self, order: int) -> float:
        """Return log E[Q (Q - 1) ... (Q - order + 1)]."""
        from scipy.special import gammaln, logsumexp

        steps = np.log(np.arange(1.0, self.last + 2))
        n = np.arange(order, self.last + 1)
        falling = np.convolve(steps[:-1], np.ones(order), "valid")[: n.size]
        with np.errstate(divide="ignore"):
            logs = np.log(self.tilted)
        inside = logs[n] - self.decay * n + falling
        # After the table, Q is its length plus a geometric number, and Vandermonde's identity splits the product.
        i = np.arange(min(order, self.last + 1) + 1)
        of_length = np.append(0, np.cumsum(steps[::-1]))[i] - gammaln(i + 1)
        of_geometric = math.lgamma(order + 1) - (order - i + 1) * math.log(math.expm1(self.decay))
        beyond = logs[-1] - self.decay * self.last + of_length + of_geometric
        return float(logsumexp(np.concatenate([inside, beyond])))
