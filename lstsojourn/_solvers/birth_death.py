"""The number of jobs in an M/M/c queue, with or without losses.

With one exponential rate, the number of jobs does not depend on which of them are served. So this is also the total
under every priority discipline. A job's class has no bearing on its stay, so a class of a level is counted by counting
each job with the probability `share`, which is the class's part of the arrivals.
"""

from fractions import Fraction

import numpy as np

from .._core.arithmetic import DOUBLES
from .._core.erlang import occupancy, poisson_terms
from .._core.errors import ModelError
from .._core.numbers import Floats
from .tabulated import Chances

_MOST_STATES = 10**7
# A chain with unlimited room is followed until its probabilities underflow.
_LOG_UNDERFLOW = -745.0


def tail_ratio(load: Fraction, share: Fraction) -> Fraction:
    """Return the ratio of the geometric number of counted jobs that wait while all servers are busy."""
    return share * load / (1 - load + share * load)


def jobs_waiting(servers: int, load: Fraction, share: Fraction) -> Chances:
    """Count the jobs that are not in service, where none is lost."""
    *some_free, all_busy = occupancy(DOUBLES, servers, load)
    ratio = tail_ratio(load, share)
    busy_and_none_waiting = all_busy * float(1 - ratio)
    table = np.array([sum(some_free) + busy_and_none_waiting, busy_and_none_waiting * float(ratio)])
    return Chances(table, ratio)


def jobs_present(servers: int, load: Fraction, share: Fraction) -> Chances:
    """Count the jobs in the system, where none is lost."""
    from scipy.signal import lfilter

    # The counted jobs in service and the others are like independent Poisson numbers whose sum is at most c.
    counted = np.array(poisson_terms(DOUBLES, servers * load * share, servers))
    others = np.array(poisson_terms(DOUBLES, servers * load * (1 - share), servers))
    some_free = counted * np.append(np.cumsum(others[:-1])[::-1], 0)
    all_busy = counted * others[::-1] / float(1 - load)
    # With all servers busy, a geometric number that wait is added to those in service.
    ratio = tail_ratio(load, share)
    with_waiting = lfilter([float(1 - ratio)], [1, -float(ratio)], all_busy)
    return Chances((some_free + with_waiting) / (some_free.sum() + all_busy.sum()), ratio)


def logs_from_the_mode(steps: Floats) -> Floats:
    """Sum the falling logarithms of the ratios of neighbouring states, so that the sums are small where they matter."""
    mode = int(np.count_nonzero(steps > 0))
    return np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])])


def jobs_present_with_losses(offered: float, servers: int, impatience: float, capacity: int | None) -> Chances:
    """Count all jobs. Time is in mean services, and `impatience` is the rate at which one waiting job gives up."""
    states = 4 * servers + 1024
    while True:
        n = np.arange(1, min(states, capacity or states) + 1)
        departures = np.minimum(n, servers) + impatience * (n - servers).clip(0)
        with np.errstate(divide="ignore"):
            logs = logs_from_the_mode(np.log(offered / departures))
        if n[-1] == capacity or logs[-1] < _LOG_UNDERFLOW:
            weights = np.exp(logs)
            return Chances(weights / weights.sum())
        if states >= _MOST_STATES:
            raise ModelError(f"more than {_MOST_STATES:,} jobs may be waiting, which is too many to tabulate")
        states = min(4 * states, _MOST_STATES)
