"""Answers for a queue whose percentiles are dear, but whose means are not."""

from collections.abc import Iterable

from .._core.figure import Figure
from .exact import ExactAnswers
from .reporting import ACCURACY_OF_A_MEAN
from .simulated import SimulatedAnswers


class SimulatedWithExactMeans(SimulatedAnswers):
    """Under a heavy tail, the mean is what a simulation knows worst."""

    def mean(self, time: str, k: int | None) -> Figure:
        if time not in ("sojourn", "waiting"):
            return super().mean(time, k)
        mean = ExactAnswers(self.solver).mean(time, k).estimate
        return Figure(mean, mean * (1 - ACCURACY_OF_A_MEAN), mean * (1 + ACCURACY_OF_A_MEAN))

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        return [*super().notes(figures), "Mean times are exact."]
