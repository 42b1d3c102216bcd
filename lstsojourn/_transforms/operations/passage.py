"""The time to finish a job that is in service at one of c servers, under preemption.

This is Field's recurrence with c boundary equations. With n < c jobs ahead the job is being served, and

    (s + rate + (n + 1) mu) L_n = rate L_(n+1) + n mu L_(n-1) + mu,

where rate is that of the classes above. From n = c, the way back to c - 1 is a busy period at the rate c mu.
"""

import math

import numpy as np

from ..._core.arithmetic import Number
from ..._core.caching import cached_property
from ..._core.numbers import EPS
from ..hints import Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach, edge
from ..roughness.ripples import Pulse
from ..series import Series
from .interruptions import Interruptions
from .search import last_before


class Passage(Node):
    """`weights[n]` is the probability of starting with n jobs ahead, as a working number, for n < c."""

    def __init__(self, service: Node, interruptions: Interruptions, weights: list[Number]) -> None:
        super().__init__(service.ops, service)
        self.interruptions = interruptions
        self.weights = weights
        self.unit = self.ops.number(service.mean)  # the recurrence is solved in units of the mean service
        self._load = self.ops.number(interruptions.rate * service.mean)

    @cached_property
    def _floor(self) -> int:
        """The state below which nothing matters: from there the job never gets to c, or it is never reached."""
        if self.ops.symbolic:
            return 0
        log_odds = -2.2 * float(self.ops.real.log(self.ops.eps))
        load = float(self._load)
        first = next(n for n, weight in enumerate(self.weights) if weight > self.ops.eps**2)
        climb = fall = 0.0
        for n in range(len(self.weights) - 1, 0, -1):
            climb += max(0.0, math.log(n / load))
            if n < first:
                fall += max(0.0, math.log(load / n))
            if max(climb, fall) > log_odds:
                return n
        return 0

    def _solve(self, s: Number, u: Number, stretch: Number) -> tuple[Number, Number, list[Number]]:
        """Eliminate the states from the top down. Return the transform, the tail's transform and the pivots."""
        # These three start as those of state c - 1.
        loss = u + 1
        direct = 1
        direct_tail = stretch
        lst = survival = reach = 0
        pivots = []
        floor = self._floor
        for n in range(len(self.weights) - 1, floor - 1, -1):
            if n > floor:
                down = n
                weight = self.weights[n]
            else:  # the floor stands for the states below it too
                down = 0
                weight = sum(self.weights[: n + 1])
            pivots.append(loss + down)
            inverse = 1 / pivots[-1]
            reach = (reach + weight) * inverse
            lst = reach * direct + lst
            survival = reach * direct_tail + survival
            reach = reach * down
            up = inverse * self._load
            loss = up * loss + (s + 1)
            direct = up * direct + 1
            direct_tail = up * direct_tail + 1
        return lst, survival, pivots

    def _at(self, s: Number) -> tuple[Number, Number, list[Number]]:
        stretch = self.interruptions.stretch(s)
        scaled = s * self.unit
        return self._solve(scaled, scaled * stretch, stretch)

    def pivots(self, s: Number) -> list[Number]:
        """Return the pivots of the elimination. The transform has a pole where one is zero."""
        return self._at(s)[2]

    def transform(self, s: Number) -> Transforms:
        lst, survival, _ = self._at(s)
        return Transforms(lst, survival * self.unit)

    def series(self, order: int) -> Series:
        mean = self.children[0].mean
        terms = self.interruptions.series(order).terms
        u = Series([-self.ops.number(term / mean ** (k - 1)) for k, term in enumerate(terms)])
        s = Series([0, -1] + [0] * (order - 1))
        lst = self._solve(s, u, 0)[0]
        return Series([self.ops.one, *(self.ops.lift(lst[k]) * mean**k for k in range(1, order + 1))])

    @cached_property
    def hints(self) -> Hints:
        return _PassageHints(self)


class _PassageHints(Hints):
    node: Passage
    real_singularities = True
    pulses: frozenset[Pulse] = frozenset()

    @cached_property
    def noise(self) -> float:
        return EPS * (6 + math.sqrt(len(self.node.weights)))

    def edges(self, reach: Reach) -> Edges:
        return edge(1.0, 0.0, 1 / self.node.unit)

    @cached_property
    def decay(self) -> float:
        def past_a_pole(x: Number) -> Number:
            all_positive = np.all([pivot.real > 0 for pivot in self.node.pivots(0j - x)], axis=0)
            return np.where(all_positive, -1.0, 1.0)

        return last_before(past_a_pole, min(self.node.interruptions.branch_point.decay, 1 / self.node.unit))
