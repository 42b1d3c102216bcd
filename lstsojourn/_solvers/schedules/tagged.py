"""When waiting jobs start and end, for as long as the servers and their speed stay as they are."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Floats
from ..._core.progress import still_working
from .chain import DEVIATIONS, Chain
from .states import Box, Spread, around, spread_on, stacked
from .ticks import Tick
from .uniformization import poisson_weights, ticks_for

#: A cohort is followed until this little of it is left. It is well above the rounding of its sums.
GONE = 3e-11
# The ticks between two looks at which states matter.
_TICKS_AT_ONCE = 96
# The ticks end when so few jobs of each cohort are left.
_ALL_STARTED = GONE / 10
# A chance of starting at one tick is dropped below this. Many ticks add up.
_NEGLIGIBLE_AT_A_TICK = 1e-16
#: After so many mean service times, a job in service has all but surely ended.
SERVICE_TIMES = 36.0
# Spreads are multiplied together if their common box has no more states than this.
_SMALL_BOX = 4000


def _in_few_groups(spreads: Sequence[Spread]) -> list[Spread]:
    groups = [[spreads[0]]]
    for spread in spreads[1:]:
        if around([other.box for other in (*groups[-1], spread)]).size <= _SMALL_BOX:
            groups[-1].append(spread)
        else:
            groups.append([spread])
    return [stacked(group) for group in groups]


def _chances_to_start(groups: Sequence[Spread], starting: Spread) -> Floats:
    """Return a row for each cohort and a column for each tick, given the chances of each state at those ticks."""
    rows = []
    for group in groups:
        common = group.box.overlap(starting.box)
        rows.append(np.tensordot(group.within(common).values, starting.within(common).values, ([1, 2], [1, 2])))
    return np.concatenate(rows)


class Leg:
    """Several cohorts of tagged jobs under one chain, in time from the leg's start.

    The chance of starting at each tick is found backward, as a function of the state. So one pass serves all cohorts.
    """

    def __init__(self, chain: Chain, waiting: Sequence[Spread], started: Floats, busy: Floats, length: float) -> None:
        """`started` is each cohort's share that has started before, and `busy` the part of it that has not ended."""
        self.chain = chain
        self.length = length
        self._started = started
        self._busy = busy
        self._rate = max(chain.service, chain.ending, 1 / length)
        self._starts = np.zeros((started.size, 0))
        box = around([spread.box for spread in waiting])
        self._waiting = np.concatenate([spread.total() for spread in waiting])
        if box.size and chain.servers * chain.service:
            self._follow(_in_few_groups(waiting), box)

    def _states_ahead(self, box: Box) -> Box:
        """Return the states from which a job of the box can still start."""
        states = Box(range(box.rows.stop), range(self.chain.floor, box.columns.stop))
        return states._replace(columns=range(self.chain.floor, self.chain.highest(states, self.length) + 1))

    def _follow(self, groups: list[Spread], box: Box) -> None:
        chain = self.chain
        states = self._states_ahead(box)
        if box.rows[-1] or chain.arrivals or chain.impatience:
            self._rate = max(self._rate, chain.fastest(states))
            starts = self._starts_by_ticking(groups, states)
        else:  # every tick is a departure, so a job starts with the tick that its place in the line gives
            self._rate = chain.servers * chain.service
            starts = np.concatenate([group.on(states)[:, 0] for group in groups])
        if self.length < math.inf:
            starts = starts[:, : ticks_for(self._rate * self.length)]
        (notable,) = np.nonzero(abs(starts).max(axis=0, initial=0) > _NEGLIGIBLE_AT_A_TICK)
        self._starts = starts[:, : notable.max(initial=-1) + 1]

    def _starts_by_ticking(self, groups: list[Spread], states: Box) -> Floats:
        chain = self.chain
        starting = Spread(np.full((1, 1), chain.servers * chain.service / self._rate), 0, chain.floor)
        ticks = math.inf if self.length == math.inf else ticks_for(self._rate * self.length)
        blocks = [self._starts]
        not_started = self._waiting.copy()
        while ticks > 0 and starting.box.size and not_started.max() > _ALL_STARTED:
            still_working()
            count = int(min(ticks, _TICKS_AT_ONCE))
            rows, columns = starting.box
            lowest = columns.start - count if chain.arrivals else columns.start
            window = Box(range(rows.start, rows.stop + count), range(lowest, columns.stop + count)).overlap(states)
            terms = Tick(chain, window, self._rate).repeated(starting.on(window), count + 1, backward=True)
            blocks.append(_chances_to_start(groups, spread_on(window, terms[:-1])))
            not_started -= blocks[-1].sum(axis=1)
            starting = spread_on(window, terms[-1]).trimmed(_NEGLIGIBLE_AT_A_TICK)
            ticks -= count
        return np.concatenate(blocks, axis=1)

    @property
    def tick(self) -> float:
        return 1 / self._rate

    @cached_property
    def settled(self) -> float:
        """The time after which no job starts."""
        ticks = self._starts.shape[1]
        if not ticks:
            return 0.0
        root = DEVIATIONS / 2 + math.sqrt(DEVIATIONS**2 / 4 + ticks)
        return min(root**2 / self._rate, self.length)

    def quiet_from(self, time: str) -> float:
        """Return the time after which no wait ends, or no sojourn, in this leg."""
        if time == "waiting" or not self.chain.service:
            return self.settled
        return min(self.settled + SERVICE_TIMES / self.chain.service, self.length)

    @cached_property
    def _gains(self) -> Floats:
        """The share that starts with each tick, from tick 0 on, with a column for each cohort."""
        gains = np.zeros((max(ticks_for(self._rate * self.settled), self._starts.shape[1]) + 1, self._started.size))
        gains[1 : 1 + self._starts.shape[1]] = self._starts.T
        return gains

    @cached_property
    def _started_by_tick(self) -> Floats:
        return np.asarray(self._started + self._gains.cumsum(axis=0))

    def _kept_by_tick(self, first: Floats, gains: Floats, leaving: float) -> Floats:
        """Return an amount after each tick, which takes away a fixed share of it and then adds a gain."""
        from scipy.linalg.lapack import dtbtrs

        terms = gains.copy(order="F")
        terms[0] = first
        bands = np.ones((2, len(terms)))
        bands[1] = leaving / self._rate - 1
        kept, _ = dtbtrs(bands, terms, uplo="L", diag="U", overwrite_b=True)
        return np.asarray(kept)

    @cached_property
    def _busy_by_tick(self) -> Floats:
        return self._kept_by_tick(self._busy, self._gains, self.chain.service)

    @cached_property
    def _waiting_by_tick(self) -> Floats:
        if not self.chain.ending:
            return np.asarray(self._waiting + self._started - self._started_by_tick)
        return self._kept_by_tick(self._waiting, -self._gains, self.chain.ending)

    def is_clear(self, time: float, cohorts: slice = slice(None)) -> bool:
        """Return whether all but none of the jobs of some cohorts still wait at a time."""
        early = min(time, self.settled)
        ticks, weights = poisson_weights(np.array([self._rate * early]))
        waiting = weights @ self._waiting_by_tick[ticks, cohorts] * math.exp(self.chain.ending * (early - time))
        return bool(waiting.max() < GONE)

    def started_and_busy(self, times: Floats, cohorts: slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the shares that have started, and that are in service, with a row for each time."""
        early = np.minimum(times, self.settled)
        ticks, weights = poisson_weights(self._rate * early)
        staying = np.exp(self.chain.service * (early - times))
        busy = weights @ self._busy_by_tick[ticks, cohorts] * staying[:, None]
        return weights @ self._started_by_tick[ticks, cohorts], busy

    def over(self, time: str, times: Floats) -> Floats:
        """Return the share of each cohort whose wait has ended in service, or whose sojourn has, by each time."""
        if time == "waiting":
            ticks, weights = poisson_weights(self._rate * np.minimum(times, self.settled))
            return np.asarray(weights @ self._started_by_tick[ticks])
        started, busy = self.started_and_busy(times)
        return started - busy
