"""Replicas behind a random balancer: each is the same queue, with its share of the arrivals."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..._core.audience import other_ways_to_count
from ..._core.errors import ModelError
from ..._description.description import Description
from ..._description.outcomes import COUNTED
from ..._distributions.counts import CountDistribution
from ..._evaluation.evaluator import Evaluator
from ..schedules.solver import AtAMoment
from ..solver import Question
from .reusing import Reusing
from .summed import SummedCount
from .thinning import thinned, why_not_thinned

BUSY_PERIOD_OF_ONE = "a busy period belongs to one replica: ask a queue with one replica and its share of the arrivals"


def one_replica(description: Description) -> Description:
    """Return a replica with its share of each rate. What the balancer does to the patterns is left to the caller."""
    classes = tuple(member._replace(rate=member.rate / description.replicas) for member in description.classes)
    return replace(description, classes=classes, replicas=1, balancer="random")


class RandomReplicas(Reusing):
    """Under Poisson arrivals the replicas are independent of each other at every moment."""

    @classmethod
    def objection(cls, description: Description) -> str:
        processes = [description.arrivals, *(member.arrivals for member in description.classes)]
        return next(filter(None, map(why_not_thinned, processes)), "")

    @classmethod
    def simplified(cls, description: Description) -> Description:
        classes = [c._replace(arrivals=thinned(c.arrivals, description.replicas)) for c in description.classes]
        return one_replica(replace(description, classes=tuple(classes)))

    def evaluator(self, question: Question) -> Evaluator:
        if question.time == "busy_period":
            raise ModelError(BUSY_PERIOD_OF_ONE)
        return super().evaluator(question)

    def count(self, time: str, k: int | None) -> CountDistribution:
        description = self.description
        if description.patterns:
            raise ModelError(
                f"the distribution of the {COUNTED[time]} is not known: under a pattern the replicas fill and empty "
                f"together. {other_ways_to_count()}"
            )
        if description.schedule is not None and not isinstance(self.core, AtAMoment):
            raise ModelError(
                f"over a whole schedule the replicas fill and empty together, so the distribution of the "
                f"{COUNTED[time]} is known only at one time: give at"
            )
        return SummedCount(self.inner.count(time, k), description.replicas)

    def mean_count(self, time: str, k: int | None) -> float | None:
        of_one = super().mean_count(time, k)
        return None if of_one is None else of_one * self.description.replicas

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[float]:
        """When the jobs of all replicas together fall to the servers is not known."""
        return [math.nan] * len(tails)
