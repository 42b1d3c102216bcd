"""How much variance a Markov chain adds to what it drives, and how long it takes to show all that it can do."""

import numpy as np

from ..._core.numbers import Floats

# A state matters to a simulation if this share of the jobs arrives in it.
_MATTERS = 1e-3
# The delay from a surge grows as the square of its length, so a run needs about twice as many surges as memories.
_SURGES_IN_A_MEMORY = 2


def excess_variance(generator: Floats, shares: Floats, after: Floats, rates: Floats) -> float:
    """Return what the chain adds to the variance of a total, for each unit of a long time.

    The total grows at `rates`, by state. `after` is the rate at which it grows into each state.
    """
    scale = abs(generator).max() or 1.0
    future = np.linalg.solve(scale * shares - generator, rates - shares @ rates)
    return float(2 * after @ future)


def cycle_time(generator: Floats, shares: Floats, rates: Floats) -> float:
    """Return the time in which the chain forgets its state, and visits its rarest busy state a few times."""
    if len(generator) == 1:
        return 0.0
    relaxation = 1 / np.sort(-np.linalg.eigvals(generator).real)[1]
    busy = (rates > 1.01 * (shares @ rates)) & (shares * rates > _MATTERS * (shares @ rates))
    visits = (shares * -np.diag(generator))[busy]
    return float(relaxation + _SURGES_IN_A_MEMORY / visits.min(initial=np.inf))
