"""Whether a log with a coarse clock is like those that a system makes.

Jobs that wait in one line are slow together, and the more so the fewer the servers are. Sizes that depend on each other
only add to that. So a log in which the jobs of a tick are less alike than in replays had more servers, unless its
arrivals are not spread at random over the tick. Bunches show in the order of the rows, if jobs are logged as they end.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from .calibration import calibrate, sample_of, scaled_to_the_mean
from .coarse import CoarseClock
from .stays import Stays, System

# The replays that a log is compared with.
_CONTROLS = 16
# A correlation is the mean over this many placings of the jobs within their ticks.
_PLACINGS = 3
_FEWEST_JOBS = 100
# A shortfall in the correlation counts if it is both this large and this many standard deviations of the controls.
_DOUBTFUL = (0.03, 2.5)
_REFUTED = [(0.06, 4.0), (0.15, 3.0)]
# The same for an excess in the order of the rows.
_BUNCHED = (0.04, 3.5)


class _Comparison(NamedTuple):
    """A figure of a log, and its mean and deviation in replays."""

    recorded: float
    replayed: float
    deviation: float

    def falls_short(self, gap: float, deviations: float) -> bool:
        return self.replayed - self.recorded > max(gap, deviations * self.deviation)

    def exceeds(self, gap: float, deviations: float) -> bool:
        return self.recorded - self.replayed > max(gap, deviations * self.deviation)


class Likeness(NamedTuple):
    """The rank correlation of successive response times."""

    #: With the jobs of each tick in a random order.
    at_random: _Comparison
    #: How much more it is in the order of the rows.
    gain_by_rows: _Comparison

    @property
    def is_bunched(self) -> bool:
        return self.gain_by_rows.exceeds(*_BUNCHED)

    @property
    def is_doubtful(self) -> bool:
        return not self.is_bunched and self.at_random.falls_short(*_DOUBTFUL)

    @property
    def is_refuted(self) -> bool:
        return not self.is_bunched and any(self.at_random.falls_short(*limits) for limits in _REFUTED)


NO_EVIDENCE = Likeness(_Comparison(0.0, 0.0, 0.0), _Comparison(0.0, 0.0, 0.0))


def _correlations(logged: Stays, clock: CoarseClock, rng: np.random.Generator) -> tuple[float, float]:
    """Return the two figures of `Likeness` for one log."""
    from scipy.stats import rankdata

    ranks = rankdata(logged.responses) / (logged.responses.size + 1) - 0.5

    def in_order(order: Array) -> float:
        return float(12 * np.mean(ranks[order][1:] * ranks[order][:-1]))  # ranks have a variance of 1/12

    at_random = float(np.mean([in_order(clock.placed(logged, rng)[1]) for _ in range(_PLACINGS)]))
    if logged.rows is None:
        return at_random, 0.0
    return at_random, in_order(np.argsort(logged.rows)) - at_random


def _shuffled_within_classes(sizes: Floats, stays: Stays, rng: np.random.Generator) -> Floats:
    shuffled = np.empty(sizes.size)
    shuffled[np.argsort(stays.kinds)] = sizes[np.argsort(stays.kinds + rng.random(sizes.size))]
    return shuffled


def likeness(logged: Stays, system: System, clock: CoarseClock) -> Likeness:
    """Compare a log with replays of its arrivals, whose sizes are independent and give the same mean response."""
    rng = np.random.default_rng(0)
    sample = sample_of(logged)
    if sample.arrivals.size < _FEWEST_JOBS:
        return NO_EVIDENCE
    sizes = next(calibrate(sample, system, clock, 1)).sizes
    controls = []
    for _ in range(_CONTROLS):
        stays, order = clock.placed(sample, rng)
        independent = scaled_to_the_mean(stays, _shuffled_within_classes(sizes[order], stays, rng), system)
        replayed = stays._replace(responses=system.responses(stays.arrivals, independent, stays.kinds))
        written = replayed._replace(rows=np.argsort(np.argsort(replayed.ends)))
        controls.append(_correlations(clock.logged(clock.rounded(written)), clock, rng))
    figures = _correlations(sample, clock, rng), np.mean(controls, axis=0), np.std(controls, axis=0, ddof=1)
    return Likeness(*map(_Comparison, *figures))


def fewest_plausible(logged: Stays, system: System, clock: CoarseClock, least: int) -> int:
    """Return the fewest servers, from `least` on, about which the log raises no doubt."""

    def is_plausible(servers: int) -> bool:
        return not likeness(logged, system._replace(servers=servers), clock).is_doubtful

    enough = max(logged.most_present(clock.tick), least)
    return bisect_left(range(enough), True, least, key=is_plausible)
