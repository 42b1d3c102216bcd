"""Logarithms of Poisson terms and of their sums, for up to a million servers or places."""

import math

import numpy as np

from ..._core.numbers import Floats

# From here on Stirling's series is exact to rounding, and spares a difference of two large numbers.
_STIRLING_FROM = 100
# Below this share of the whole series, a partial sum comes from a continued fraction, of this many terms.
_SMALL_SHARE, _TERMS = 1e-5, 80


def log_term(n: int, y: Floats) -> Floats:
    """Return log(y**n / n!), for n >= 1."""
    if n < _STIRLING_FROM:
        return n * np.log(y) - math.lgamma(n + 1)
    correction = (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n
    return n * (1 + np.log(y / n)) - (math.log(2 * math.pi * n) / 2 + correction)


def log_partial_sum(n: int, y: Floats) -> Floats:
    """Return the logarithm of the sum of y**j / j! over j < n."""
    from scipy.special import gammaincc

    share = gammaincc(n, y)
    logs = y + np.log(np.maximum(share, _SMALL_SHARE))
    if (small := share < _SMALL_SHARE).any():
        large, rest = y[small], np.zeros(1)
        for j in range(min(_TERMS, n - 1), 0, -1):  # Legendre's fraction for the incomplete gamma function
            rest = j * (n - j) / (large + (2 * j + 1 - n) + rest)
        logs[small] = log_term(n, large) + np.log(n / (large + (1 - n) + rest))
    return np.asarray(logs)


def log_odds_of_a_free_server(servers: int, offered: float) -> float:
    """Return log(P(N < c) / P(N = c)) in a pool of c servers with so many erlangs offered."""
    y = np.array([offered])
    with np.errstate(divide="ignore"):
        return float((log_partial_sum(servers, y) - log_term(servers, y))[0])
