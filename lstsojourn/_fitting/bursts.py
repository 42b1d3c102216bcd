"""Choosing a Markov chain that gives a log's bursts, with as few states as will do.

The likeliest chain is not the one that best predicts delays, and no one way to bin the log suits all logs. So several
are fitted, and each is run faster or slower until its mean wait is the replay's. They are then compared with the
replay on faster and slower servers. All this is done with one server and one class, where it is exact and quick.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._answers.answers import Statistic
from .._core.errors import ModelError, collected_warnings
from .._core.numbers import Array, Floats
from .._description.patterns.modulated import Modulated
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from .._queues.replay import Replay
from .comparison import TOLERANCE, answers_of, factor_between
from .hidden import Chain, fit_chain, row_length
from .laws import rounded
from .trace import Trace

_STATES = (2, 3, 5, 8)
#: The widths of the bins, in mean gaps between arrivals.
_WIDTHS = (0.5, 2, 8, 32)
# A fit needs this many bins for each state.
_FEWEST_BINS = 15
# From a longer log it takes this many bins, in stretches that are spread evenly.
_MOST_BINS = 2**17
_STRETCHES = 16
# Nearer to 1, a log is too short to show the steady state.
_HIGHEST_LOAD = 0.9
# The factors on the load at which a chain is compared with the replay too.
_SLOWER = 0.7
_FASTER = 1.4
# A chain is sped up or slowed down by a factor of at most e to this power, found to this accuracy.
_MOST_LOG_PACE = 3.0
_PACE_ACCURACY = 0.005
# If no chain will do, more states are taken only if they are better by this factor.
_WORTH_MORE_STATES = 1.1
# A move that the whole log makes less often than this is left out, which keeps the chain from being stiff.
_RARE_MOVE = 1e-3
# A class's share of a state is drawn towards its share of the log with the weight of this many of its jobs.
_PRIOR_JOBS = 5
_DIGITS = 6
_MEAN = Statistic("sojourn", 0)
_WAIT = Statistic("waiting", 0)
_TAILS = [0.5, 0.05, 0.01]


class _Bins(NamedTuple):
    """The bins that a chain is fitted to. A job outside them has the index `size`."""

    width: float
    size: int
    of_job: Array

    def totals(self, weights: Floats | None) -> Floats:
        return np.bincount(self.of_job, weights, self.size + 1)[: self.size].astype(float)


class _Candidate(NamedTuple):
    """`miss` is the largest factor between a figure of the model and that of the replay."""

    miss: float
    generator: Floats
    factors: Floats
    chain: Chain
    bins: _Bins


def _bins(trace: Trace, gaps: float) -> _Bins:
    total = max(int(trace.arrivals.size / gaps), 1)
    total -= total % (_MOST_BINS // _STRETCHES if total > _MOST_BINS else row_length(total))
    width = trace.duration / total
    places = ((trace.spread_arrivals - trace.start) / width).astype(np.int64).clip(0, total - 1)
    if total <= _MOST_BINS:
        return _Bins(width, total, places)
    stretch, offset = np.divmod(places, -(-total // _STRETCHES))
    length = _MOST_BINS // _STRETCHES
    return _Bins(width, _MOST_BINS, np.where(offset < length, stretch * length + offset, _MOST_BINS))


def _generator(chain: Chain, width: float) -> Floats:
    rates = np.where(chain.moves * chain.states.sum(axis=0)[:, None] < _RARE_MOVE, 0, chain.moves) / width
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


class _Yardstick:
    """The log as one class on one server, at its own load and at two others."""

    def __init__(self, alone: Replay, load: float) -> None:
        load = min(load, _HIGHEST_LOAD)
        loads = [load, _SLOWER * load, min(_FASTER * load, (1 + load) / 2)]
        self._replays = [alone.varied(speed=alone.load / other) for other in loads]
        answers = [answers_of(replay, [_MEAN, _WAIT], lambda _: None) for replay in self._replays]
        self._means = [each.figure(_MEAN).estimate for each in answers]
        self._wait = answers[0].figure(_WAIT).estimate
        self._percentiles = [figure.estimate for figure in answers[0].percentiles("sojourn", 0, _TAILS)]

    def _model(self, pattern: Modulated | None, i: int = 0) -> PriorityQueue:
        (member,) = self._replays[i].classes
        return PriorityQueue([JobClass(member.arrival_rate, member.service)], "fcfs", arrivals=pattern)

    def pace(self, generator: Floats, factors: Floats) -> float:
        """Return the factor on a chain's rates at which its mean wait is the replay's, or 1 if there is none."""
        from scipy.optimize import brentq

        def excess(log_pace: float) -> float:
            return self._model(Modulated(generator * math.exp(log_pace), factors)).waiting().mean() - self._wait

        at_start = excess(0)
        end = math.copysign(_MOST_LOG_PACE, at_start)
        if at_start * excess(end) < 0:
            return math.exp(brentq(excess, 0, end, xtol=_PACE_ACCURACY))
        return 1.0

    def miss_of_means(self, pattern: Modulated | None) -> float:
        return max(factor_between(self._model(pattern, i).sojourn().mean(), x) for i, x in enumerate(self._means))

    def miss_of_percentiles(self, pattern: Modulated | None) -> float:
        return max(map(factor_between, self._model(pattern).sojourn().isf(_TAILS).tolist(), self._percentiles))


def _candidates(trace: Trace, states: int, yardstick: _Yardstick, step: Callable[[], None]) -> Iterator[_Candidate]:
    for gaps in _WIDTHS:
        bins = _bins(trace, gaps)
        # Binning the work catches sizes that grow and shrink together, which binning the jobs cannot.
        for weights in (None, trace.sizes / trace.sizes.mean()):
            step()
            if bins.size < _FEWEST_BINS * states or not (amounts := bins.totals(weights)).any():
                continue
            chain = fit_chain(amounts, states)
            generator = _generator(chain, bins.width)
            factors = amounts @ chain.states / chain.states.sum(axis=0)
            if factors.size > 1:
                with suppress(ModelError):  # a chain that falls apart, or is too stiff to be solved
                    generator = generator * yardstick.pace(generator, factors)
                    miss = yardstick.miss_of_means(Modulated(generator, factors))
                    yield _Candidate(miss, generator, factors, chain, bins)


def _best(candidates: list[_Candidate], yardstick: _Yardstick) -> _Candidate | None:
    """Add the miss of the percentiles, which costs more, while a candidate's means could still make it the best."""
    best = None
    for candidate in sorted(candidates, key=lambda candidate: candidate.miss):
        if best is not None and best.miss <= max(TOLERANCE, _WORTH_MORE_STATES * candidate.miss):
            break
        with suppress(ModelError):
            miss = max(candidate.miss, yardstick.miss_of_percentiles(Modulated(candidate.generator, candidate.factors)))
            if best is None or miss < best.miss:
                best = candidate._replace(miss=miss)
    return best


def _factors_by_class(trace: Trace, candidate: _Candidate) -> Floats:
    """Give each class its own share of the work in each state. Rows are classes."""
    classes = range(len(trace.names))
    work = np.array([candidate.bins.totals(trace.sizes * (trace.kinds == k)) @ candidate.chain.states for k in classes])
    shares = np.bincount(trace.kinds, trace.sizes)[:, None] / trace.sizes.sum()
    prior = _PRIOR_JOBS * trace.sizes.sum() / np.bincount(trace.kinds)[:, None]
    return candidate.factors * (work + prior * shares) / (work.sum(axis=0) + prior) / shares


def _pattern(trace: Trace, candidate: _Candidate) -> Modulated:
    def short(values: Floats) -> list[float]:
        return [rounded(value, _DIGITS) for value in values.tolist()]

    rows = [short(row) for row in candidate.generator.clip(0)]
    for i, row in enumerate(rows):
        row[i] = -rounded(sum(row), 15)
    mean = candidate.factors @ candidate.chain.states.mean(axis=0)
    if len(trace.names) == 1:
        return Modulated(rows, short((candidate.factors / mean).round(_DIGITS)))
    by_class = (_factors_by_class(trace, candidate) / mean).round(_DIGITS)
    return Modulated(rows, dict(zip(trace.names, map(short, by_class), strict=True)))


def fit_bursts(trace: Trace, alone: Replay, load: float, report: Callable[[float], None]) -> Modulated | None:
    """Return the pattern, or None if no chain does clearly better than Poisson arrivals.

    `alone` is the log as one class, served in order of arrival, and `load` is that of the servers that it had.
    """
    yardstick = _Yardstick(alone, load)
    steps = iter(np.linspace(0, 1, 2 * len(_STATES) * len(_WIDTHS)).tolist())
    with collected_warnings():  # the last digits of a candidate do not matter
        misses: list[tuple[float, _Candidate | None]] = [
            (max(yardstick.miss_of_means(None), yardstick.miss_of_percentiles(None)), None)
        ]
        for states in _STATES:
            if misses[-1][0] <= TOLERANCE:
                break
            if best := _best(list(_candidates(trace, states, yardstick, lambda: report(next(steps)))), yardstick):
                misses.append((best.miss, best))
    good_enough = max(TOLERANCE, _WORTH_MORE_STATES * min(miss for miss, _ in misses))
    chosen = next(candidate for miss, candidate in misses if miss <= good_enough)
    return None if chosen is None else _pattern(trace, chosen)
