"""The time to finish a job that is in service at one of c servers, under preemption.

This is Field's recurrence with c boundary equations. With n < c jobs ahead the job is being served, and

    (s + rate + (n + 1) mu) L_n = rate L_(n+1) + n mu L_(n-1) + mu,

where rate is that of the classes above. From n = c, the way back to c - 1 is a busy period at the rate c mu.
"""

import math
from typing import Any

from .._core.caching import cached_property
from .._core.numbers import EPS
from .delay import Interruptions
from .edges import Edges, Reach, edge
from .node import Node, Pulse, Values
from .search import last_before
from .series import Series


class Passage(Node):
    """`weights[n]` is the probability of starting with n jobs ahead, as a working number, for n < c."""

    real_singularities = True
    pulses: frozenset[Pulse] = frozenset()

    def __init__(self, service: Node, interruptions: Interruptions, weights: list[Any]) -> None:
        super().__init__(service.ops, service)
        self._interruptions, self._weights = interruptions, weights
        self._unit = self.ops.number(service.mean)  # the recurrence is solved in units of the mean service
        self._load = self.ops.number(interruptions.rate * service.mean)
        self.noise = EPS * (6 + math.sqrt(len(weights)))

    @cached_property
    def _floor(self) -> int:
        """The state below which nothing matters: from there the job never gets to c, or it is never reached."""
        if self.ops.symbolic:
            return 0
        nats, load = -2.2 * float(self.ops.real.log(self.ops.eps)), float(self._load)
        first = next(n for n, weight in enumerate(self._weights) if weight > self.ops.eps**2)
        climb = fall = 0.0
        for n in range(len(self._weights) - 1, 0, -1):
            climb += max(0.0, math.log(n / load))
            fall += max(0.0, math.log(load / n)) if n < first else 0.0
            if max(climb, fall) > nats:
                return n
        return 0

    def _solve(self, s: Any, u: Any, stretch: Any) -> tuple[Any, Any, list[Any]]:
        """Eliminate the states from the top down. Return the transform, the tail's transform and the pivots."""
        loss, direct, direct_tail = u + 1, 1, stretch  # in state c - 1
        body = tail = reach = 0
        pivots, floor = [], self._floor
        for n in range(len(self._weights) - 1, floor - 1, -1):
            down = n if n > floor else 0
            pivots.append(loss + down)
            inverse = 1 / pivots[-1]
            reach = (reach + (self._weights[n] if n > floor else sum(self._weights[: n + 1]))) * inverse
            body, tail, reach = reach * direct + body, reach * direct_tail + tail, reach * down
            up = inverse * self._load
            loss, direct, direct_tail = up * loss + (s + 1), up * direct + 1, up * direct_tail + 1
        return body, tail, pivots

    def _at(self, s: Any) -> tuple[Any, Any, list[Any]]:
        stretch, scaled = self._interruptions.stretch(s), s * self._unit
        return self._solve(scaled, scaled * stretch, stretch)

    def transform(self, s: Any) -> Values:
        body, tail, _ = self._at(s)
        return Values(body, tail * self._unit)

    def series(self, order: int) -> Series:
        mean = self.children[0].mean
        u = Series(
            [-self.ops.number(term / mean ** (k - 1)) for k, term in enumerate(self._interruptions.series(order).terms)]
        )
        body = self._solve(Series([0, -1, *[0] * (order - 1)]), u, 0)[0]
        return Series([self.ops.one, *(self.ops.lift(body[k]) * mean**k for k in range(1, order + 1))])

    def edges(self, reach: Reach) -> Edges:
        return edge(1.0, 0.0, 1 / self._unit)

    @cached_property
    def decay(self) -> float:
        def past_a_pole(x: Any) -> Any:
            return 0.5 - math.prod(pivot.real > 0 for pivot in self._at(0j - x)[2])

        return last_before(past_a_pole, min(self._interruptions.branch_point[1], 1 / self._unit))
