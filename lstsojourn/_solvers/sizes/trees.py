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


class FewSizes:
    """`rates` holds each positive size, in rising order, with its arrival rate."""

    def __init__(self, ops: Arithmetic, discipline: str, rates: Sequence[tuple[Coefficient, Coefficient]]) -> None:
        self._ops, self._discipline, self._rates = ops, discipline, rates

    def _stream(self, rate: Coefficient, size: Coefficient, level: float, preemptible: bool) -> Stream:
        return Stream(rate, Point(self._ops, size), level, preemptible)

    def _levels(self, x: Coefficient) -> SingleServerTrees:
        """Return a queue of priorities in which a job of size x, the last class, waits as it does here."""
        streams, preemptible = [], self._discipline != "sjf"
        for size, rate in self._rates:
            if self._discipline == "las":
                streams.append(self._stream(rate, min(size, x), 1, preemptible))
            elif size > x and self._discipline == "srpt":  # it is in the way only once it has shrunk to x
                streams += [self._stream(rate, x, 3, False)] if x else []
            else:
                streams.append(self._stream(rate, size, 1 if size < x else 2 if size == x else 3, preemptible))
        streams = [stream for stream in streams if stream.service.mean]
        return SingleServerTrees([*streams, self._stream(0 * x, x, 2, preemptible)])

    def _shrinking(self, x: Coefficient) -> Node:
        """Under SRPT, the jobs that can interrupt a job become fewer as it is served."""
        marks = [0 * x, *(size for size, _ in self._rates if size < x), x]
        stages = [zero(self._ops)]
        for start, end in pairwise(marks):
            smaller = merge([self._stream(rate, size, 1, True) for size, rate in self._rates if size <= start])
            stages.append(delay(Point(self._ops, end - start), interruptions_of(smaller)))  # type: ignore[arg-type]
        return add(*stages)

    def given(self, time: str, x: Coefficient) -> Node:
        levels = self._levels(x)
        own = len(levels.streams) - 1
        if self._discipline == "srpt" and time != "waiting":
            return add(levels.waiting(own), self._shrinking(x)) if time == "sojourn" else self._shrinking(x)
        tree: Node = getattr(levels, time)(own)
        return tree

    def mixed(self, time: str, weights: Sequence[tuple[Coefficient, Coefficient]]) -> Node:
        """Mix over some sizes, each with its weight."""
        return mix((weight, self.given(time, x)) for x, weight in weights if weight)
