"""Judging a model at other loads than its log's, which played no part in choosing it."""

from collections.abc import Callable
from typing import NamedTuple

from .._answers.answers import Statistic
from .._core.table import Table
from .._queues.queue import PriorityQueue
from .._queues.replay import Replay
from .._queues.scaling import with_load
from .comparison import BURSTY_TOLERANCE, answers_of, factor_between, ratio_of
from .laws import rounded

#: The factors on the load that are tried on each side, outwards, until one fails.
_LIGHTER = (0.8, 0.6, 0.4)
_HEAVIER = (1.2, 1.5, 2.0)
# Nearer to 1, a log is too short to show the steady state.
_HIGHEST_LOAD = 0.95
_STATISTICS = {"mean": Statistic("sojourn", None), "p99": Statistic("sojourn", None, 0.01)}


class Trial(NamedTuple):
    """The predicted and the replayed value of each statistic, at a factor on the load."""

    factor: float
    figures: dict[str, tuple[float, float]]

    @property
    def miss(self) -> float:
        return max(factor_between(*pair) for pair in self.figures.values())

    @property
    def holds(self) -> bool:
        return self.miss <= BURSTY_TOLERANCE


class OtherLoads(NamedTuple):
    """The trials in order of load, and the log's own load."""

    trials: list[Trial]
    load: float

    @property
    def factors(self) -> tuple[float, float]:
        """The range of factors on the load, around 1, in which every trial holds."""
        held = [1.0, *(trial.factor for trial in self.trials if trial.holds)]
        return min(held), max(held)

    @property
    def failed_nearby(self) -> Trial | None:
        """The worse of the two nearest trials, if it fails."""
        nearest = [trial for trial in self.trials if trial.factor in (_LIGHTER[0], _HEAVIER[0]) and not trial.holds]
        return max(nearest, key=lambda trial: trial.miss, default=None)

    def table(self) -> Table:
        rows = [
            [
                trial.factor,
                rounded(trial.factor * self.load, 3),
                name,
                predicted,
                replayed,
                ratio_of(replayed, predicted),
            ]
            for trial in self.trials
            for name, (predicted, replayed) in trial.figures.items()
        ]
        note = "These are the sojourn times of all jobs, in s, when the log is thinned or added to."
        return Table(["factor", "load", "statistic", "predicted", "replayed", "ratio"], rows, [note])


def try_other_loads(queue: PriorityQueue, replay: Replay, report: Callable[[float], None]) -> OtherLoads:
    trials: list[Trial] = []
    statistics = list(_STATISTICS.values())
    for side in (_LIGHTER, _HEAVIER):
        for factor in (factor for factor in side if factor * queue.load <= _HIGHEST_LOAD):
            report(len(trials) / (len(_LIGHTER) + len(_HEAVIER)))
            model, log = (answers_of(with_load(q, factor), statistics, lambda _: None) for q in (queue, replay))
            figures = {name: (model.figure(s).estimate, log.figure(s).estimate) for name, s in _STATISTICS.items()}
            trials.append(Trial(factor, figures))
            if not trials[-1].holds:
                break
    return OtherLoads(sorted(trials, key=lambda trial: trial.factor), queue.load)
