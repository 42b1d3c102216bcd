"""A hidden Markov model of the amounts that arrive in bins of time, fitted by Baum and Welch's algorithm.

The bins are cut into rows, which NumPy steps through side by side. Each row starts from what its neighbour knew in
the round before, and the last row leads on to the first. That closes the log into a ring, so that the chain's long-run
shares are the shares of the log's time.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats

_MOST_ROUNDS = 40
# The fit has settled when a round gains less than this in log-likelihood for each bin.
_SETTLED = 2e-5
# No rate and no chance of a move is ever exactly 0, or it could never recover.
_TINY = 1e-12
# At the start a state lasts this many bins, and the rates are quantiles of averages over as many.
_FIRST_STAY = 20
# A state with less than this share of the time, or this many bins, has been given up.
_UNUSED_SHARE = 1e-5
_UNUSED_BINS = 0.5


class Chain(NamedTuple):
    """The chance of each move from one bin to the next, and the chance of each state in each bin."""

    moves: Floats
    states: Floats


def _first_rates(amounts: Floats, count: int) -> Floats:
    """Spread the rates evenly in their square roots, where Poisson noise has one size, from the lulls to the peaks."""
    averages = np.convolve(amounts, np.full(min(_FIRST_STAY, amounts.size), 1 / _FIRST_STAY), "valid")
    low, high = np.sqrt(np.quantile(averages, [0.05, 0.999]))
    return np.linspace(low + 0.02 * (high - low), high, count) ** 2 + _TINY


def _forward(likelihoods: Floats, moves: Floats, before: Floats) -> tuple[Floats, Floats]:
    """Return the chance of each state given the bins so far, and each bin's likelihood. Axes: step, state, row."""
    filtered = np.empty_like(likelihoods)
    scales = np.empty_like(likelihoods[:, 0])
    for step, likelihood in enumerate(likelihoods):
        joint = moves.T @ before * likelihood
        scales[step] = joint.sum(axis=0)
        before = np.divide(joint, scales[step], out=filtered[step])
    return filtered, scales


def _backward(likelihoods: Floats, moves: Floats, after: Floats) -> Floats:
    """Return, up to a factor, the likelihood of each bin and of all that follow it, in each state."""
    ahead = np.empty_like(likelihoods)
    for step in reversed(range(len(likelihoods))):
        joint = moves @ after * likelihoods[step]
        after = np.divide(joint, joint.sum(axis=0), out=ahead[step])
    return ahead


def row_length(bins: int) -> int:
    """The number of bins must be a multiple of this."""
    return 2 ** min(max(round(math.log2(bins) / 2), 0), 8)


def fit_chain(amounts: Floats, count: int) -> Chain:
    """Fit up to `count` states, in each of which the amounts are Poisson. They need not be whole numbers."""
    length = row_length(amounts.size)
    grid = np.ascontiguousarray(amounts.reshape(-1, length).T)[:, None]
    rates = _first_rates(amounts, count)
    moves = np.full((count, count), 1 / _FIRST_STAY / count) + (1 - 1 / _FIRST_STAY) * np.eye(count)
    before = after = np.full((count, grid.shape[-1]), 1 / count)
    best = -math.inf
    for _ in range(_MOST_ROUNDS):
        logs = grid * np.log(rates)[:, None] - rates[:, None]
        peaks = logs.max(axis=1, keepdims=True)
        likelihoods = np.exp(logs - peaks) + _TINY
        filtered, scales = _forward(likelihoods, moves, before)
        ahead = _backward(likelihoods, moves, after)
        earlier = np.concatenate([before[None], filtered[:-1]])
        states = moves.T @ earlier * ahead
        totals = states.sum(axis=1, keepdims=True)
        states /= totals
        flows = moves * ((earlier / totals) @ ahead.transpose(0, 2, 1)).sum(axis=0) + _TINY
        moves = flows / flows.sum(axis=1, keepdims=True)
        time = states.sum(axis=(0, 2))
        rates = (states * grid).sum(axis=(0, 2)) / (time + _TINY) + _TINY
        before = np.roll(filtered[-1], 1, axis=1)
        after = np.roll(ahead[0], -1, axis=1)
        score = float(np.log(scales).sum() + peaks.sum()) / amounts.size
        if abs(score - best) < _SETTLED:
            break
        best = score
    used = np.flatnonzero(time > max(_UNUSED_SHARE * amounts.size, _UNUSED_BINS))
    used = used[np.argsort(rates[used])]
    flows = flows[np.ix_(used, used)]
    return Chain(flows / flows.sum(axis=1, keepdims=True), states.transpose(2, 0, 1).reshape(-1, count)[:, used])
