"""Whether a log with a coarse clock is like those that a system makes.

Jobs that wait in one line are slow together, and the more so the fewer the servers are. Sizes that depend on each other
and bursts within a tick only add to that. So a log in which neighbours are less alike than in replays had more servers.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Floats
from .calibration import calibrate, sample_of, scaled_to_the_mean
from .coarse import CoarseClock
from .stays import Stays, System

_CONTROLS, _PLACINGS = 16, 3
_FEWEST_JOBS = 100
# A shortfall in the correlation counts if it is both this large and this many standard deviations of the controls.
_DOUBTFUL = (0.03, 2.5)
_REFUTED = [(0.06, 4.0), (0.15, 3.0)]


class Likeness(NamedTuple):
    """The rank correlation of successive response times in a log, and its mean and deviation in replays."""

    recorded: float
    replayed: float
    deviation: float

    def _falls_short(self, gap: float, deviations: float) -> bool:
        return self.replayed - self.recorded > max(gap, deviations * self.deviation)

    @property
    def is_doubtful(self) -> bool:
        return self._falls_short(*_DOUBTFUL)

    @property
    def is_refuted(self) -> bool:
        return any(self._falls_short(*limits) for limits in _REFUTED)


def _correlation(logged: Stays, clock: CoarseClock, rng: np.random.Generator) -> float:
    from scipy.stats import rankdata

    ranks = rankdata(logged.responses) / (logged.responses.size + 1) - 0.5
    placings = (ranks[clock.placed(logged, rng)[1]] for _ in range(_PLACINGS))
    return float(np.mean([12 * np.mean(placed[1:] * placed[:-1]) for placed in placings]))  # ranks vary by 1/12


def _shuffled_within_classes(sizes: Floats, stays: Stays, rng: np.random.Generator) -> Floats:
    shuffled = np.empty(sizes.size)
    shuffled[np.argsort(stays.kinds)] = sizes[np.argsort(stays.kinds + rng.random(sizes.size))]
    return shuffled


def likeness(logged: Stays, system: System, clock: CoarseClock) -> Likeness:
    """Compare a log with replays of its arrivals, whose sizes are independent and give the same mean response."""
    rng = np.random.default_rng(0)
    sample = sample_of(logged)
    if sample.arrivals.size < _FEWEST_JOBS:
        return Likeness(0.0, 0.0, 0.0)
    sizes = next(calibrate(sample, system, clock, 1)).sizes
    controls = []
    for _ in range(_CONTROLS):
        stays, order = clock.placed(sample, rng)
        independent = scaled_to_the_mean(stays, _shuffled_within_classes(sizes[order], stays, rng), system)
        replayed = stays._replace(responses=system.responses(stays.arrivals, independent, stays.kinds))
        controls.append(_correlation(clock.logged(replayed), clock, rng))
    return Likeness(_correlation(sample, clock, rng), float(np.mean(controls)), float(np.std(controls, ddof=1)))


def fewest_plausible(logged: Stays, system: System, clock: CoarseClock, least: int) -> int:
    """Return the fewest servers, from `least` on, about which the log raises no doubt."""

    def is_plausible(servers: int) -> bool:
        return not likeness(logged, system._replace(servers=servers), clock).is_doubtful

    enough = max(logged.most_present(clock.tick), least)
    return bisect_left(range(enough), True, least, key=is_plausible)
