"""The waits of a pool under non-preemptive priority, with one law for all classes and Poisson arrivals.

While all servers are busy, the crowd moves by C0, and by C1 when a job departs and the next one starts. An arrival
finds n jobs ahead of it with the chances q (I - R) R^n, and waits for n + 1 departures besides those of later jobs of
higher levels, whose rate is a. One such passage has the transform G, which solves C1 + (C0 - a - s) G + a G^2 = 0.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Array, Floats
from ..._core.progress import still_working
from ..._transforms.hints import Hints
from ..._transforms.node import Node, Transforms
from ..._transforms.roughness.edges import Edges, Reach
from ..._transforms.series import Series
from .absorption import PoolHints
from .algebra import first_returns, times_spent, without_dust
from .line import Line

# Each doubling covers twice the jobs in the line, which no stable load makes as long as this allows.
_MOST_DOUBLINGS = 64
# Each doubling squares what is left, so after a step of this size the next would be lost in the rounding.
_LAST_BUT_ONE = 1e-9
# The matrices of one batch of s hold about this many numbers each, so that they stay in the cache.
_NUMBERS_AT_ONCE = 2**15
# The rounding is measured at these s, in units of 1 / the mean wait of those who wait.
_PROBES = np.array([0, 0.01, 0.3 + 1j, 10 + 30j])


class BusyPool:
    """The crowd of a pool while all its servers are busy. `shares` is the share of all time that each one has."""

    def __init__(self, line: Line, shares: Floats, free_share: float, noise: float) -> None:
        c = line.servers
        self.shares = shares
        self.free_share = free_share
        self.noise = noise
        self.moves = line.crowds.moves(c)
        self._departures = line.crowds.departures(c)
        self._starts = line.crowds.starts(c - 1, line.phases.starts[0])
        self.turnover = self._departures @ self._starts
        self.exits = self._departures.sum(axis=1)
        self._passages: dict[float, Floats] = {0.0: self.times_between_falls(0.0) @ self.turnover}

    def passage(self, rate: float) -> Floats:
        """Return G at s = 0: the crowd when the line first gets shorter, if jobs join it at this rate."""
        if rate not in self._passages:
            falling = len(self._starts)
            fluid = np.block([[self.moves, self._departures], [rate * self._starts, np.zeros((falling, falling))]])
            returns = first_returns(fluid, self.exits.size).states
            self._passages[rate] = returns @ self._starts
        return self._passages[rate]

    def times_between_falls(self, rate: float) -> Floats:
        """Return the mean time with each crowd and the line at its length, until it gets shorter."""
        detours = rate * self.passage(rate) if rate else 0
        return times_spent(self.moves + detours, self.exits)

    def ratio(self, rate: float) -> Floats:
        """Return R, by which the chances fall with each more job in the line."""
        return rate * self.times_between_falls(rate)


def _squares(ratio: Floats) -> list[Floats]:
    """Return R, R^2, R^4, ... for as long as they matter."""
    squares = [ratio]
    while squares[-1].sum(axis=1).max() > EPS and len(squares) < _MOST_DOUBLINGS:
        squares.append(without_dust(squares[-1] @ squares[-1]))
    return squares[:-1]


def _sandwiched(squares: list[Floats], middle: Array, passage: Array) -> Array:
    """Return the sum over n of R^n X G^n."""
    for square in squares:
        middle = middle + square @ middle @ passage
        if square.sum(axis=1).max() * abs(passage).sum(axis=-1).max() < _LAST_BUT_ONE:
            break
        passage = passage @ passage
    return middle


class _Passages(NamedTuple):
    """G at each s, and the transform of the survival function of one passage, from each crowd."""

    transforms: Array
    survival: Array


class PriorityWait(Node):
    """The wait of a level, where jobs of higher levels come at the rate `above`, and with its own at `down_to_it`."""

    doubles_only = True

    def __init__(self, pool: BusyPool, above: float, down_to_it: float) -> None:
        super().__init__(DOUBLES)
        self.pool = pool
        self.at_zero = pool.free_share
        self._above = above
        self._ratio = pool.ratio(down_to_it)
        self._squares = _squares(self._ratio)
        #: The chance of each crowd with nobody ahead in the line.
        self.first_in_line = pool.shares - pool.shares @ self._ratio

    def _passages(self, s: Array) -> _Passages:
        """Halve the lengths of the line again and again, by the cyclic reduction of Bini and Meini (1996)."""
        pool = self.pool
        size = pool.exits.size
        identity = np.eye(size)
        # The diagonal of `lowest` lacks the rate of arrivals, which would only be taken away again.
        lowest = s[:, None, None] * identity + (np.diag(pool.moves.sum(axis=1) + pool.exits) - pool.moves)
        between = lowest + self._above * identity
        down = np.broadcast_to(pool.turnover, lowest.shape)
        up = np.broadcast_to(self._above * identity, lowest.shape)
        for _ in range(_MOST_DOUBLINGS if self._above else 0):
            both = np.linalg.solve(between, np.concatenate([down, up], axis=2))
            after_up = up @ both
            after_down = down @ both
            gain = after_up[..., :size]
            lowest = lowest - gain
            if abs(gain).max() < _LAST_BUT_ONE * self._above:
                break
            between = between - gain - after_down[..., size:]
            down = after_down[..., :size]
            up = after_up[..., size:]
        transforms = np.linalg.solve(lowest + self._above * identity, pool.turnover[None])
        survival = np.linalg.solve(lowest, np.ones((1, size, 1)))
        # A long line raises G to a high power. Where a row's sum is near 1, the survival transform knows it better.
        lost = s[:, None, None] * survival
        sums = transforms.sum(axis=2, keepdims=True)
        transforms *= np.divide(1 - lost, sums, out=np.ones_like(sums), where=abs(lost) < 0.5)
        return _Passages(transforms, survival)

    def _transforms_at(self, s: Array) -> Array:
        still_working()
        passage, survival = self._passages(s)
        total = _sandwiched(self._squares, np.eye(passage.shape[1])[None], passage)
        positive = (total @ passage.sum(axis=2, keepdims=True))[..., 0] @ self.first_in_line
        return np.array([positive, (total @ survival)[..., 0] @ self.pool.shares])

    def transform(self, s: Array) -> Transforms:
        flat = s.ravel()
        results = np.full((2, flat.size), np.nan + 0j)
        known = np.flatnonzero((flat.real >= 0) & np.isfinite(flat))
        at_once = max(1, _NUMBERS_AT_ONCE // self.pool.exits.size**2)
        for first in range(0, known.size, at_once):
            part = known[first : first + at_once]
            results[:, part] = self._transforms_at(flat[part])
        return Transforms(*results.reshape(2, *s.shape))

    def series(self, order: int) -> Series:
        """Expand G, the sum of R^n G^n and the survival transform of a passage in powers of -s. No term is negative."""
        pool = self.pool
        times = pool.times_between_falls(self._above)
        interruptions = _squares(self._above * times)
        stretch = _sandwiched(interruptions, times, np.eye(len(times)))
        passages = [pool.passage(self._above)]
        totals = [_sandwiched(self._squares, np.eye(len(times)), passages[0])]
        survivals = [stretch.sum(axis=1)]
        # In this unit of time the terms neither overflow nor underflow.
        unit = float((totals[0] @ survivals[0]).max())
        for n in range(1, order):
            known = passages[-1] / unit + self._above * sum(passages[i] @ passages[n - i] for i in range(1, n))
            passages.append(_sandwiched(interruptions, times @ known, passages[0]))
            earlier = sum(totals[i] @ passages[n - i] for i in range(n))
            totals.append(_sandwiched(self._squares, self._ratio @ earlier, passages[0]))
            delays = sum(passages[n - i] @ survivals[i] for i in range(n))
            survivals.append(stretch @ (survivals[-1] / unit + self._above * delays))
        terms = [pool.shares @ sum(totals[i] @ survivals[n - i] for i in range(n + 1)) for n in range(order)]
        return Series([Fraction(1), *(Fraction(float(term)) * Fraction(unit) ** n for n, term in enumerate(terms))])

    @cached_property
    def hints(self) -> Hints:
        return _PriorityWaitHints(self)


class _PriorityWaitHints(PoolHints):
    node: PriorityWait

    def __init__(self, node: PriorityWait) -> None:
        super().__init__(node)
        self.start_noise = node.pool.noise
        self.bias = node.pool.noise * float(node.pool.shares.sum())

    def edges(self, reach: Reach) -> Edges:
        return self.edges_at_zero(self.node.at_zero, float(self.node.first_in_line @ self.node.pool.exits))

    @cached_property
    def noise(self) -> float:
        """The two transforms and the mean come by different routes, so their disagreement shows the rounding."""
        node = self.node
        waiting = node.pool.shares.sum()
        s = _PROBES * waiting / node.scale
        positive, survival, _ = node.transform(s)
        disagreement = max(abs((positive + s * survival) / waiting - 1).max(), abs(survival[0] / node.scale - 1))
        return float(16 * EPS + disagreement)
