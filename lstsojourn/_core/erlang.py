"""Erlang's formulas for a pool of servers, and the Poisson terms y**n / n! behind them.

Whoever needs every term gets a list, in any arithmetic. Whoever needs one term or one sum gets its logarithm, in
doubles, at a cost that does not grow with n.
"""

import math

import numpy as np

from .arithmetic import Arithmetic, Coefficient, Number
from .numbers import Floats
from .symbols import is_symbolic

# From here on Stirling's series is exact to rounding, and spares a difference of two large numbers.
_STIRLING_FROM = 100
# Below this share of the whole series, a partial sum comes from a continued fraction.
_SMALL_SHARE = 1e-5
# The depth of that fraction.
_DEPTH = 80
# So many standard deviations and so many jobs above its mean, a Poisson number has no chance that would show in a sum.
_DEVIATIONS = 10
_FURTHER_JOBS = 50
# So many times as far above it, the chance underflows.
_TO_UNDERFLOW = 6


def poisson_terms(ops: Arithmetic, offered: Coefficient, last: int) -> list[Number]:
    """Return numbers in proportion to offered**n / n!, for n from 0 to `last`, which must not be below `offered`."""
    y = ops.number(offered)
    terms = [ops.number(ops.one)] * (last + 1)
    # They are built outwards from the largest, so that none overflows.
    mode = 0 if is_symbolic(y) else int(y)
    for n in range(mode + 1, last + 1):
        terms[n] = terms[n - 1] * y / n
    for n in range(mode, 0, -1):
        terms[n - 1] = terms[n] * n / y
    return terms


def occupancy(ops: Arithmetic, servers: int, load: Coefficient) -> list[Number]:
    """Return the chances that 0, 1, ..., c servers of a stable M/M/c queue are busy. The last is Erlang's C."""
    terms = poisson_terms(ops, load * servers, servers)
    terms[servers] /= ops.number(1 - load)
    total = sum(terms)
    return [term / total for term in terms]


def _stirling(n: Floats | float) -> Floats:
    """Return log(n!) - n (log(n) - 1), for a large n."""
    return np.asarray(np.log(2 * math.pi * n) / 2 + (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n)


def log_term(n: float, y: Floats) -> Floats:
    """Return log(y**n / n!), for n > 0."""
    if n < _STIRLING_FROM:
        return n * np.log(y) - math.lgamma(n + 1)
    return n * (1 + np.log(y / n)) - _stirling(n)


def log_poisson(n: Floats, mean: Floats | float) -> Floats:
    """Return log P(N = n) for a Poisson number with a positive mean. No large terms cancel near the mean."""
    from scipy.special import gammaln

    some = np.maximum(n, 1)
    rest = np.where(n < _STIRLING_FROM, gammaln(some + 1) - some * (np.log(some) - 1), _stirling(some))
    excess = mean - some
    with np.errstate(divide="ignore"):
        log_ratio = np.where(2 * mean < some, np.log(mean / some), np.log1p(excess / some))
    return np.where(n == 0, -mean, some * log_ratio - excess - rest)


def beyond_poisson(mean: float) -> int:
    """Return how far above its mean a Poisson number must be followed in a sum."""
    return math.ceil(_DEVIATIONS * math.sqrt(mean)) + _FURTHER_JOBS


def poisson_underflow(mean: float) -> int:
    """Return a number from which on the Poisson probabilities are 0 in doubles."""
    return math.ceil(mean) + _TO_UNDERFLOW * beyond_poisson(mean)


def log_partial_sum(n: float, y: Floats) -> Floats:
    """Return the logarithm of the sum of y**j / j! over j < n. An n that is not whole must be above 1 and above y."""
    from scipy.special import gammaincc

    share = gammaincc(n, y)
    logs = y + np.log(np.maximum(share, _SMALL_SHARE))
    small = share < _SMALL_SHARE
    if small.any():
        large = y[small]
        rest = np.zeros(1)
        for j in range(min(_DEPTH, int(n) - 1), 0, -1):  # Legendre's fraction for the incomplete gamma function
            rest = j * (n - j) / (large + (2 * j + 1 - n) + rest)
        logs[small] = log_term(n, large) + np.log(n / (large + (1 - n) + rest))
    return np.asarray(logs)


def log_odds_of_a_free_server(servers: int, offered: float) -> float:
    """Return log(P(N < c) / P(N = c)) in a pool of c servers with so many erlangs offered."""
    y = np.array([offered])
    with np.errstate(divide="ignore"):
        return float((log_partial_sum(servers, y) - log_term(servers, y))[0])


def chance_of_waiting(servers: float, load: float) -> float:
    """Return Erlang's C, for a number of servers that need not be whole. It is 1 if they cannot keep up."""
    if not 0 < load < 1:
        return min(load, 1.0)
    y = np.array([servers * load])
    blocked = math.exp((log_term(servers, y) - log_partial_sum(servers + 1, y))[0])  # Erlang's B
    return blocked / (1 - load * (1 - blocked))
