"""Intervals from independent runs, for all steps at once. The groups of runs take the place of batches."""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..._core.figure import Figure
from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._description.outcomes import ASKED, ATTEMPTS, COSTS, COUNTED, SHARES
from ..batches import ROUNDING, critical_value, for_skewness
from ..doubts import COLLAPSED, TOO_FEW_EVENTS, TOO_FEW_JOBS, UNSEEN_TAIL
from ..intervals import FEWEST_EVENTS, FEWEST_JOBS, bounds_on_a_share
from ..zeros import is_zero
from .hazards import Hazards, hazards_of
from .plans import GROUPS, Plan
from .playing import Evidence
from .rates import expected_rates
from .tallies import Tally

#: With fewer runs, the spread between them says too little of what another may bring.
FEWEST_RUNS = 20
TOO_FEW_RUNS = f"it has fewer than {FEWEST_RUNS} runs of the whole schedule"
STILL_THERE = "some jobs stay so long after the schedule that their runs were given up"
TOO_FEW_SURGES = "the runs have met too few of the surges in the arrivals"


class _Ratios(NamedTuple):
    """As a `Ratio`, for each step."""

    value: Floats
    below: Floats
    above: Floats
    #: The groups that added anything.
    events: Array


def _figures(estimates: Floats, lows: Floats, highs: Floats, doubts: Array) -> list[Figure]:
    return list(map(Figure, estimates.tolist(), lows.tolist(), highs.tolist(), doubts.tolist()))


def _also(doubts: Array, where: Array, doubt: str) -> Array:
    return np.where(where & (doubts == ""), doubt, doubts)


class RunIntervals:
    """Gives the figures of one class in each step or, if the tallies are `whole`, over all of them."""

    def __init__(
        self, description: Description, k: int | None, plan: Plan, evidence: Evidence, confidence: float, whole: bool
    ) -> None:
        self._description = description
        self._k = k
        self._groups = min(evidence.runs, GROUPS)
        self._t = critical_value(confidence, max(self._groups, 2))
        self._runs = evidence.runs
        self._hazards: Hazards = hazards_of(description, k, evidence.runs, plan.lead, whole)
        self._doubt = doubt_about(description.covered(k), plan, evidence)
        rates = expected_rates(description)[:, description.covered(k)].sum(axis=1)
        self._rates = rates.mean(keepdims=True) if whole else rates

    def _ratios(self, totals: Floats, counts: Floats) -> _Ratios:
        jobs = np.maximum(counts.sum(axis=1), 1)
        value = totals.sum(axis=1) / jobs
        events = np.count_nonzero(totals, axis=1)
        if self._groups == 1:
            unknown = np.full(value.size, math.inf)
            return _Ratios(value, unknown, unknown, events)
        residuals = (totals - value[:, None] * counts) / jobs[:, None]
        spread = np.sqrt((residuals**2).sum(axis=1))
        varies = spread > ROUNDING * value
        scaled = residuals / np.where(varies, spread, math.inf)[:, None]
        upper_t = np.maximum(for_skewness(self._t, (scaled * scaled * scaled).sum(axis=1)), self._t)
        error = varies * spread * math.sqrt(self._groups / (self._groups - 1))
        return _Ratios(value, self._t * error, upper_t * error, events)

    def _doubts(self, jobs: Floats) -> Array:
        doubts = np.full(jobs.size, self._doubt, object)
        doubts = _also(doubts, jobs < FEWEST_JOBS, TOO_FEW_JOBS)
        return _also(doubts, self._hazards.lacks_surges, TOO_FEW_SURGES)

    def _a_few_clusters(self, seen: Floats, jobs: Floats) -> Floats:
        """Return the share that the runs could easily have missed, given the few jobs of a kind in each cell."""
        events = np.count_nonzero(seen, axis=1)
        usual = (seen**2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        cluster = np.maximum(self._hazards.cluster, usual)
        return self._t**2 * cluster / np.maximum(jobs, 1) * np.maximum(1 - events / FEWEST_EVENTS, 0)

    def _least_error(self, shares: Floats | float, jobs: Floats) -> Floats:
        """Even independent jobs leave this error."""
        return self._t * np.sqrt(shares * (1 - shares) / np.maximum(jobs, 1))

    def rate(self, tally: Tally) -> list[Figure]:
        """Return the requests that are made in a unit of time."""
        window = self._description.timetable.length / len(tally.counts)
        runs = np.bincount(np.arange(self._runs) % GROUPS, minlength=GROUPS).astype(float)
        value, below, above, _ = self._ratios(tally.counts / window, np.broadcast_to(runs, tally.counts.shape))
        return _figures(value, np.maximum(value - below, 0), value + above, np.full(value.size, self._doubt, object))

    def _mean_cost(self, tally: Tally, cost: str) -> list[Figure]:
        """If next to no request had more than the least, a few clusters easily could have."""
        members = [self._description.classes[j] for j in self._description.covered(self._k)]
        calls = max(member.calls for member in members)
        jobs = tally.counts.sum(axis=1)
        value, below, above, _ = self._ratios(tally.totals, tally.counts)
        least = 0.0
        stake = calls * max(member.service.mean() for member in members)
        unseen = calls * self._hazards.unseen_service
        if cost == ATTEMPTS:
            least = min(member.calls for member in members)
            stake = calls
            unseen = calls * self._hazards.unseen_share
        above = above + stake * self._a_few_clusters(tally.above(np.full(jobs.size, least)), jobs)
        doubts = _also(self._doubts(jobs), (unseen > above) & (cost == ASKED), UNSEEN_TAIL)
        high = np.where(jobs > 0, value + above + unseen, math.inf)
        return _figures(np.where(jobs > 0, value, math.nan), np.maximum(value - below, least), high, doubts)

    def mean(self, tally: Tally, time: str) -> list[Figure]:
        if time in COSTS:
            return self._mean_cost(tally, time)
        if time in SHARES:
            return self._shares(tally.totals, tally.counts)
        hazards = self._hazards
        jobs = tally.counts.sum(axis=1)
        value, below, above, events = self._ratios(tally.totals, tally.counts)
        value = np.where(below == 0, [float(f"{mean:.14g}") for mean in value.tolist()], value)
        is_a_count = time in COUNTED.values()
        is_a_wait = time in ("waiting", COUNTED["waiting"])
        unseen_service = hazards.unseen_service * (not is_a_wait)
        unseen = hazards.unseen_wait + unseen_service
        # Where the runs have seen next to no delay, the model must say how much there may be.
        rarity = np.maximum(1 - np.where(below == 0, 0, events) / FEWEST_EVENTS, 0)
        missed = self._t**2 * rarity * hazards.cluster * hazards.delay
        if is_zero(self._description, "waiting", self._k) and not self._description.discipline.shares_among:
            missed = np.zeros(value.size)
        if is_a_count:
            jobs = np.full(value.size, math.inf)
            unseen = hazards.unseen_wait * self._rates + np.minimum(unseen_service * self._rates, hazards.most_present)
            missed /= self._runs * self._description.timetable.length / value.size
        else:
            missed /= np.maximum(jobs, 1)
        above = above + missed
        doubts = _also(self._doubts(jobs), unseen > above, UNSEEN_TAIL)
        low = np.where(events < FEWEST_EVENTS, 0.0, np.maximum(value - below, 0))
        high = np.where(jobs > 0, value + above + unseen, math.inf)
        return _figures(np.where(jobs > 0, value, math.nan), low, high, doubts)

    def _shares(self, late: Floats, counts: Floats) -> list[Figure]:
        jobs = counts.sum(axis=1)
        value, _, above, _ = self._ratios(late, counts)
        below = self._ratios(counts - late, counts).above  # a share near 1 is skewed the other way
        least = self._least_error(value, jobs)
        below = np.maximum(below, least) + self._a_few_clusters(counts - late, jobs)
        above = np.maximum(above, least) + self._a_few_clusters(late, jobs)
        unseen = self._hazards.unseen_share * (1 - value)
        doubts = _also(self._doubts(jobs), unseen > above, UNSEEN_TAIL)
        high = np.minimum(value + above + unseen, 1)
        return _figures(np.where(jobs > 0, value, math.nan), np.maximum(value - below, 0), high, doubts)

    def share_above(self, tally: Tally, t: float) -> list[Figure]:
        return self._shares(tally.above(np.full(len(tally.counts), t)), tally.counts)

    def share_between(self, tally: Tally, start: float, end: float) -> list[Figure]:
        """Return the share of jobs in (start, end], with an interval from the groups alone."""
        within = tally.above(np.full(len(tally.counts), start)) - tally.above(np.full(len(tally.counts), end))
        value, below, above, _ = self._ratios(within, tally.counts)
        return _figures(value, np.maximum(value - below, 0), value + above, np.full(value.size, ""))

    def percentile(self, tally: Tally, tail: float) -> list[Figure]:
        """Find an interval for the share of jobs above the estimate, then convert both ends to times."""
        jobs = tally.counts.sum(axis=1)
        estimate = tally.isf(tail)
        # Where the estimate is a lost job's, it is the share of those that decides whether the truth may be finite.
        late = tally.above(np.minimum(estimate, sys.float_info.max))
        _, below, above, _ = self._ratios(late, tally.counts)
        least_error = self._least_error(tail, jobs)
        above = np.maximum(above, least_error)
        least, most = bounds_on_a_share(tail, np.maximum(below, least_error), above)
        unseen = self._hazards.unseen_share * (1 - tail)
        least = least - unseen - self._a_few_clusters(late, jobs)
        most = most + self._a_few_clusters(tally.counts - late, jobs)
        is_bounded = (least > 0) & (jobs * min(tail, 1 - tail) >= FEWEST_EVENTS)
        low = np.where((most < 1) & (jobs > 0), tally.isf(np.minimum(most, 1)), 0.0)
        high = np.where(is_bounded, tally.isf(np.maximum(least, 0)), math.inf)
        doubts = _also(self._doubts(jobs), unseen > above, UNSEEN_TAIL)
        return _figures(estimate, low, high, _also(doubts, ~is_bounded, TOO_FEW_EVENTS))


def doubt_about(classes: list[int], plan: Plan, evidence: Evidence) -> str:
    """Return why no figure of some classes can be relied on, or ""."""
    if COLLAPSED in plan.doubts.values():
        return COLLAPSED
    if evidence.runs < FEWEST_RUNS:
        return TOO_FEW_RUNS
    if evidence.unfinished.intersection(classes):
        return STILL_THERE
    return next((plan.doubts[k] for k in classes if k in plan.doubts), "")
