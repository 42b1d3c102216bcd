"""One simulated time or count, as a picture needs it, whether the queue is steady or has a schedule."""

from abc import ABC, abstractmethod

from .._answers.answers import Answers
from .._answers.simulated import SimulatedAnswers
from .._answers.simulated_steps import SimulatedSteps
from .._core.figure import Figure


class Sampled(ABC):
    """It follows its answers as they come to rest on more jobs."""

    def __init__(self, answers: Answers, what: str, k: int | None) -> None:
        self.answers = answers
        self.what = what
        self.k = k

    @abstractmethod
    def count(self) -> float:
        """Return the number of values."""

    @abstractmethod
    def isf(self, share: float) -> float: ...

    @abstractmethod
    def share_between(self, start: float, end: float) -> Figure: ...

    def share_above(self, t: float) -> Figure:
        return self.answers.share_above(self.what, self.k, t)


class _Steady(Sampled):
    answers: SimulatedAnswers

    def count(self) -> float:
        return float(self.answers.digest(self.what, self.k).counts.sum())

    def isf(self, share: float) -> float:
        return self.answers.digest(self.what, self.k).isf(share)

    def share_between(self, start: float, end: float) -> Figure:
        return self.answers.intervals.share_between(self.answers.digest(self.what, self.k), start, end)


class _Scheduled(Sampled):
    answers: SimulatedSteps

    def count(self) -> float:
        self.answers.solver.require_stable(self.k)
        self.share_above(0.0)  # which refuses a class that has no jobs
        return float(self.answers.tally(self.what, self.k).counts.sum())

    def isf(self, share: float) -> float:
        return self.answers.percentiles(self.what, self.k, [share])[0].estimate

    def share_between(self, start: float, end: float) -> Figure:
        return self.answers.share_between(self.what, self.k, start, end)


def sampled(answers: Answers, what: str, k: int | None) -> Sampled:
    if answers.description.schedule is None:
        return _Steady(answers, what, k)
    return _Scheduled(answers, what, k)
