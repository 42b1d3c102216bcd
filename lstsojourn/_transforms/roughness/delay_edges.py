"""The edges of a delay by busy periods, from the ballot theorem (Takács).

Work x is cleared at time t after n interruptions with probability (x / t) Poisson(n; rate t) P(x + n services = t).
The factor in front is smooth in t, so it only rescales each edge of the convolution.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._core.numbers import Floats
from ..._core.progress import still_working
from .edges import Edges, Reach, convolution_power, convolve, prune, union

_MOST_ROUNDS = 100_000
_MOST_TERMS = 30_000_000


def _poisson(n: int, mean: Floats) -> Floats:
    """Return the Poisson probability, with Stirling's formula taken out so that a large n loses no digits."""
    if n < 30:
        return np.exp(n * np.log(mean) - mean - math.lgamma(n + 1))
    stirling = 1 / (12 * n) - 1 / (360 * n**3) + 1 / (1260 * n**5) - 1 / (1680 * n**7)
    ratio = mean / n - 1
    return np.exp(n * (np.log1p(ratio) - ratio) - stirling) / math.sqrt(2 * math.pi * n)


def _chernoff_limit(rate: float, service: Edges) -> float:
    """Return a z >= 1 for which exp(rate t (z - 1)) / z**n does not grow on average as services are added."""
    times, masses = service.atoms
    z = 1.0
    for step in 2.0 ** np.arange(-20, 20):
        if not masses @ np.exp(rate * step * times) <= 1 + step:
            break
        z = 1 + step
    return z


def delayed_edges(work: Edges, rate: float, service: Edges, reach: Reach) -> Edges:
    """Return the edges of the time to clear `work`, with interruptions of the given rate and service edges."""
    found = [work.times_by(lambda t: np.exp(-rate * t))]
    z_limit = _chernoff_limit(rate, service)
    # Sizes carry the factor x / horizon, which keeps them on the scale of probabilities.
    current = Edges(work.times_by(lambda x: x / reach.horizon).combs)
    n = terms = 0

    def promise_at(n: int) -> Callable[[Floats], Floats]:
        def promise(t: Floats) -> Floats:
            z = np.clip(n / (rate * t), 1, z_limit)
            return np.exp(rate * t * (z - 1) - n * np.log(z)) * reach.horizon / t / math.sqrt(2 * math.pi * max(n, 1))

        return promise

    for _ in range(_MOST_ROUNDS):
        if not current.combs or terms > _MOST_TERMS:
            break
        still_working()
        # Far fewer interruptions than expected do not happen, so those counts are skipped.
        expected = rate * min(comb.times[0] for comb in current.combs.values())
        jump = max(1, int(expected - 10 * math.sqrt(expected) - 10) - n)
        n += jump
        following = convolve(current, convolution_power(service, jump, reach), reach, promise_at(n - jump))
        current = prune(following, reach, promise_at(n))
        found.append(current.times_by(lambda t, n=n: _poisson(n, rate * t) * reach.horizon / t))  # type: ignore[misc]
        current = Edges(current.combs)
        terms += sum(comb.times.size for comb in current.combs.values())
    times, sizes = current.atoms
    found.append(Edges({}, float(np.max(sizes * promise_at(n)(times), initial=0))))
    return union(found)
