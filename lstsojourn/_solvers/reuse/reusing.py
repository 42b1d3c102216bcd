"""The base of the solvers that answer through the solver of a simpler queue."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import cast

from ..._core.numbers import Floats
from ..._description.description import Description
from ..._description.outcomes import Outcomes
from ..._distributions.counts import CountDistribution
from ..._distributions.distribution import time_of
from ..._distributions.law import tree_of
from ..._evaluation.evaluator import Evaluator
from ..cost import Cost
from ..schedules.solver import InAStep, Scheduled
from ..solver import Question, Solver


def lacks_a_whole_law(description: Description) -> bool:
    laws = [description.vacation, *(member.service for member in description.classes)]
    return any(law is not None and tree_of(law).moments_only for law in laws)


class Reusing(Solver):
    """Takes one feature out of a description, and hands every question on. A subclass says what the feature changes.

    The rest of the description must still be claimed by the inner solver. On a schedule, the view of a step or of a
    moment is the same solver around the inner one's view.
    """

    inner: Solver

    def __init__(self, description: Description, inner: Solver) -> None:
        super().__init__(description)
        self._set(inner=inner, smallest_loss=inner.smallest_loss)
        self._set(loses_digits_at_extreme_loads=inner.loses_digits_at_extreme_loads)

    @classmethod
    @abstractmethod
    def simplified(cls, description: Description) -> Description:
        """Return the simpler queue, for a description to which there is no objection."""

    @property
    def core(self) -> Solver:
        """The solver that is left when every such feature is taken out."""
        return self.inner.core if isinstance(self.inner, Reusing) else self.inner

    def cost(self, classes: Collection[int]) -> Cost:
        return self.inner.cost(classes)

    def is_stable(self, k: int) -> bool:
        return self.inner.is_stable(k)

    def mix(self, k: int | None) -> tuple[list[int], Floats]:
        return self.inner.mix(k)

    def knows(self, measure: str, k: int) -> bool:
        return self.inner.knows(measure, k)

    def has_times(self, k: int | None) -> bool:
        return self.inner.has_times(k)

    def evaluator(self, question: Question) -> Evaluator:
        return time_of(self.inner.time(question)).evaluator

    def count(self, time: str, k: int | None) -> CountDistribution:
        return self.inner.count(time, k)

    def _outcomes(self, k: int) -> Outcomes:
        return self.inner.outcomes(k)

    def mean_stay(self, k: int) -> float:
        return self.inner.mean_stay(k)

    def mean_wasted(self, k: int) -> float:
        return self.inner.mean_wasted(k)

    def at(self, t: float) -> Solver:
        return type(self)(self.description, self.inner.at(t))

    def in_step(self, step: int) -> "Reusing":
        return type(self)(self.description, cast(Scheduled, self.inner).in_step(step))

    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[float]:
        return cast(Scheduled, self.inner).backlog_gone(step, tails)

    @property
    def _step(self) -> InAStep:
        return cast(InAStep, self.inner)

    def share_within(self, time: str, k: int | None, limit: float) -> float:
        return self._step.share_within(time, k, limit)

    def mean_count(self, time: str, k: int | None) -> float | None:
        return self._step.mean_count(time, k)
