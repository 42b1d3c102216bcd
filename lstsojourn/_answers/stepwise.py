"""What is asked of a queue with a schedule besides its figures over all jobs: those of each step, and its backlogs."""

from abc import abstractmethod
from collections.abc import Sequence

from .._core.errors import ModelError
from .._core.figure import Figure
from .answers import Answers, Promise
from .verdicts import worst_of


class Stepwise(Answers):
    """Its own figures are over all jobs that arrive during the schedule, but a promise must be kept in every step.

    Steps count from 0.
    """

    @abstractmethod
    def in_step(self, step: int) -> Answers:
        """Return the figures of the jobs that arrive in a step. A class that has none there cannot be timed."""

    @abstractmethod
    def mean_count(self, time: str, k: int | None, step: int) -> Figure | None:
        """Return the mean over a step of the jobs that are present ("sojourn") or have not started ("waiting").

        Unless the answers are exact, `(COUNTED[time], k)` must be watched. None stands for a figure that is not known.
        """

    @abstractmethod
    def backlog_gone(self, step: int, tails: Sequence[float]) -> list[Figure]:
        """Return quantiles of the first time, from the start of a step on, with no more jobs than servers on duty.

        The step is one of `Timetable.recoveries`, and each time is exceeded with one of the probabilities `tails`.
        Unless the answers are exact, `(BACKLOG, None)` must be watched.
        """

    def steps_with_jobs(self, k: int | None) -> list[int]:
        return self.description.timetable.steps_with_jobs(k)

    def steps_for(self, promise: Promise) -> list[int]:
        k = promise.statistic.k
        steps = self.steps_with_jobs(k)
        if not steps:
            raise ModelError(
                f"no jobs of {self.description.title(k)} arrive during the schedule, "
                f'so "{promise.words}" cannot be judged'
            )
        return steps

    def violations(self, promise: Promise) -> dict[int, Figure]:
        """Return the violation in each step in which the promise's class has jobs."""
        return {step: self.in_step(step).violation(promise) for step in self.steps_for(promise)}

    def violation(self, promise: Promise) -> Figure:
        return worst_of(list(self.violations(promise).values()))
