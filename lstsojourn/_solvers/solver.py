"""The contract of an exact solver."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from fractions import Fraction
from functools import partial
from typing import ClassVar, NamedTuple, NoReturn

import numpy as np

from .._core.audience import other_ways_to_count
from .._core.caching import cached_property
from .._core.errors import ModelError
from .._core.frozen import Frozen
from .._core.numbers import Floats
from .._description.description import ClassKey, Description
from .._description.instability import unstable
from .._description.outcomes import ALL_SERVED, COUNTED, Outcomes
from .._distributions.counts import CountDistribution
from .._distributions.distribution import Distribution, distribution_from, time_of
from .._evaluation.evaluator import Evaluator
from .cost import Cost

#: The times that a solver may be asked for, and what plots and messages call them.
QUANTITIES = {
    "sojourn": "sojourn time",
    "waiting": "waiting time",
    "completion": "completion time",
    "busy_period": "busy period",
}


class Question(NamedTuple):
    """One of `QUANTITIES`, for class k or, if that is None, for an arbitrary job."""

    time: str
    k: int | None
    #: The number of jobs that the job finds ahead of it, if that is given.
    ahead: int | None = None
    #: The job's own service time, if that is given.
    size: Fraction | None = None


def quantity_of(description: Description, time: str) -> str:
    """Return what a time is called. Where jobs can be lost, only the others have one."""
    return f"served jobs' {QUANTITIES[time]}" if description.has_losses else QUANTITIES[time]


def refuse_overtaking(description: Description, time: str) -> NoReturn:
    raise ModelError(
        f"the distribution of the {COUNTED[time]} is not known exactly under {description.discipline.name}, because "
        f"jobs overtake each other. {other_ways_to_count()}"
    )


class Solver(Frozen, ABC):
    """Says whether it supports a description, which classes are stable, and what each time is."""

    #: The features of a description that it takes into account. It is never given one with any other.
    understands: ClassVar[frozenset[str]]
    #: The models that it supports, in words that follow "Exact answers need".
    scope: ClassVar[str]
    is_exact: ClassVar[bool] = True
    #: A lost share below this may be given as 0.
    smallest_loss: ClassVar[float] = 0.0
    #: Whether it loses digits at loads very near to 0 or 1, so that a search should not scan those.
    loses_digits_at_extreme_loads: ClassVar[bool] = False

    description: Description

    def __init__(self, description: Description) -> None:
        self._set(description=description)

    @classmethod
    def supports(cls, description: Description) -> bool:
        return description.features <= cls.understands and not cls.objection(description)

    @classmethod
    def objection(cls, description: Description) -> str:
        """Return why it cannot answer for a description although it understands its features, or "" if it can."""
        return ""

    def cost(self, classes: Collection[int]) -> Cost:
        """Estimate the time for the figures of some stable classes. A solver that is never slow need not."""
        return Cost()

    def at(self, t: float) -> "Solver":
        """Return the solver for the jobs that arrive at one time. A solver that understands a schedule must give it."""
        return self

    def is_stable(self, k: int) -> bool:
        return self.description.keeps_up(k)

    def mix(self, k: int | None) -> tuple[list[int], Floats]:
        """Return the classes that a question is about, and their weights."""
        if k is not None:
            return [k], np.ones(1)
        classes = self.description.covered(None)
        return classes, np.array([float(self.description.classes[j].rate) for j in classes])

    def knows(self, measure: str, k: int) -> bool:
        """Return whether it can give a class's "sojourn", "waiting", `STAY` or `WASTED`. Any other, it can."""
        return True

    def has_times(self, k: int | None) -> bool:
        """Return whether enough of the jobs of stable classes are served for their times to be known."""
        return True

    @abstractmethod
    def evaluator(self, question: Question) -> Evaluator:
        """Return the evaluator of a time of stable classes, or raise a `ModelError` that says why there is none."""

    def count(self, time: str, k: int | None) -> CountDistribution:
        """Return the distribution of one of `COUNTED`."""
        raise ModelError(
            f"the distribution of the {COUNTED[time]} needs Poisson arrivals, and is not known under a pattern. "
            + other_ways_to_count()
        )

    def _outcomes(self, k: int) -> Outcomes:
        """Return the shares of a stable class. A solver that understands a capacity or a patience must give them."""
        raise NotImplementedError

    def outcomes(self, k: int | None) -> Outcomes:
        self.require_stable(k)
        if not self.description.has_losses:
            return ALL_SERVED
        if k is not None:
            return self._outcomes(k)
        classes, rates = self.mix(None)
        return Outcomes(*np.average([self._outcomes(j) for j in classes], axis=0, weights=rates).tolist())

    def mean_stay(self, k: int) -> float:
        """Return the mean time for which a job is present, over all arrivals. This holds if none gives up."""
        return self.outcomes(k).served * self.time(Question("sojourn", k)).mean()

    def mean_wasted(self, k: int) -> float:
        """Return the service that a request is given in vain. A job that is blocked or gives up has had none."""
        return 0.0

    def time(self, question: Question) -> Distribution:
        """Return the distribution of a time. It is kept, with all that it has computed."""
        if question not in self._times:
            self.require_stable(question.k)
            label = self.description.title(question.k)
            if question.ahead is not None:
                label += f", {question.ahead} ahead"
            if question.size is not None:
                label += f", size {float(question.size):g}"
            quantity = quantity_of(self.description, question.time)
            distribution = distribution_from(partial(self.evaluator, question), label, quantity)
            time_of(distribution)  # a question that has no answer is refused here, and not at first use
            self._times[question] = distribution
        return self._times[question]

    @cached_property
    def _times(self) -> dict[Question, Distribution]:
        return {}

    def require_stable(self, k: int | None) -> None:
        for j in self.description.covered(k):
            if not self.is_stable(j):
                raise unstable(self.description, j)

    def chosen(self, classes: ClassKey | Collection[ClassKey] | None) -> list[int]:
        """Return the classes that are asked for, or by default the stable ones."""
        if classes is not None:
            return self.description.indices(classes)
        return [k for k in range(len(self.description.classes)) if self.is_stable(k)] or [0]
