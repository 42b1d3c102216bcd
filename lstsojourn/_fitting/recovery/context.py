"""The jobs around a window of a log, without which the jobs within it cannot be taken apart."""

import numpy as np

from ..._core.numbers import Array
from ..trace import Trace


def _calm_arrivals(trace: Trace, servers: int) -> Array:
    """Return the jobs that surely found a free server, so that nobody was waiting then."""
    ends = np.sort(trace.arrivals + trace.sizes)
    found = np.arange(trace.arrivals.size) - np.searchsorted(ends, trace.arrivals - trace.clock.tick)
    return np.flatnonzero(found < servers)


def with_context(whole: Trace, window: Trace, servers: int) -> Trace:
    """Return the jobs of a window, and those that they met. The sizes are response times.

    That reaches back to a moment at which nobody waited, and on until the last job of the window has left.
    """
    if window.arrivals.size == whole.arrivals.size:
        return window
    calm = whole.arrivals[_calm_arrivals(whole, servers)]
    first = calm[calm <= window.start].max(initial=whole.start)
    last = (window.arrivals + window.sizes).max() + whole.clock.tick
    ends = whole.arrivals + whole.sizes
    return whole.only((ends + whole.clock.tick >= first) & (whole.arrivals <= last))


def waiting_at(trace: Trace, time: float, servers: int) -> int:
    """Return how many more jobs than servers were present at a time. The sizes are response times."""
    present = (trace.arrivals < time) & (trace.arrivals + trace.sizes > time)
    return max(int(np.count_nonzero(present)) - servers, 0)
