"""The trees of a job's times when there are only a few sizes, each of which then acts as a class of its own."""

from collections.abc import Sequence
from itertools import pairwise

from ..._core.arithmetic import Arithmetic, Coefficient
from ..._transforms.leaves.elementary import Point, zero
from ..._transforms.node import Node
from ..._transforms.operations.combine import add, mix
from ..._transforms.operations.delay import delay
from ..single_server import SingleServerTrees, interruptions_of, merge
from ..trees import Stream
from .rules import Rule

# The levels of priority of the jobs that go before a given one, of its equals, and of those that go after it.
_AHEAD, _EQUAL, _BEHIND = range(1, 4)


class FewSizes:
    """`rates` holds each positive size, in rising order, with its arrival rate."""

    def __init__(self, ops: Arithmetic, rule: Rule, rates: Sequence[tuple[Coefficient, Coefficient]]) -> None:
        self._ops = ops
        self._rule = rule
        self._rates = rates

    def _stream(self, rate: Coefficient, size: Coefficient, level: float, preemptible: bool) -> Stream:
        return Stream(rate, Point(self._ops, size), level, preemptible)

    def _seen_by(self, x: Coefficient, size: Coefficient, rate: Coefficient) -> Stream:
        """Return the jobs of one size, as a job of size x meets them."""
        preempts = self._rule.preempts
        if self._rule.is_capped:
            return self._stream(rate, min(size, x), _AHEAD, preempts)
        if size < x:
            return self._stream(rate, size, _AHEAD, preempts)
        if size == x:
            return self._stream(rate, size, _EQUAL, preempts)
        if self._rule.shrinks:  # it is in the way only once it has shrunk to x
            return self._stream(rate, x, _BEHIND, False)
        return self._stream(rate, size, _BEHIND, preempts)

    def _levels(self, x: Coefficient) -> SingleServerTrees:
        """Return a queue of priorities in which a job of size x, the last class, waits as it does here."""
        streams = [self._seen_by(x, size, rate) for size, rate in self._rates]
        with_work = [stream for stream in streams if stream.service.mean]
        own = self._stream(0 * x, x, _EQUAL, self._rule.preempts)
        return SingleServerTrees([*with_work, own])

    def _shrinking(self, x: Coefficient) -> Node:
        """Return the completion time of a job that fewer sizes can interrupt as it is served."""
        marks = [0 * x, *(size for size, _ in self._rates if size < x), x]
        stages = [zero(self._ops)]
        for start, end in pairwise(marks):
            smaller = merge([self._stream(rate, size, _AHEAD, True) for size, rate in self._rates if size <= start])
            stages.append(delay(Point(self._ops, end - start), interruptions_of(smaller)))  # type: ignore[arg-type]
        return add(*stages)

    def given(self, time: str, x: Coefficient) -> Node:
        levels = self._levels(x)
        own = len(levels.streams) - 1
        if self._rule.shrinks and time == "sojourn":
            return add(levels.waiting(own), self._shrinking(x))
        if self._rule.shrinks and time == "completion":
            return self._shrinking(x)
        tree: Node = getattr(levels, time)(own)
        return tree

    def mixed(self, time: str, weights: Sequence[tuple[Coefficient, Coefficient]]) -> Node:
        """Mix over some sizes, each with its weight."""
        return mix((weight, self.given(time, x)) for x, weight in weights if weight)
