"""The figures that the rows of several tables share."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._answers.answers import Answers, Statistic, Watched
from .._answers.reporting import OF_SERVED_JOBS, is_precise, is_precise_share
from .._answers.stepwise import Stepwise
from .._core.figure import Figure
from .._core.numbers import Reals, each, percentile
from .._description.description import Description
from .._description.outcomes import LOST

_SHARES = ("blocked", "abandoned")
OVER_ALL_STEPS = "The times are over all jobs that arrive during the schedule. Its timeline has those of each step."


class Percentiles:
    """Checked percentiles out of 100, with the names that tables give them."""

    def __init__(self, percentiles: Reals) -> None:
        values = np.ravel(np.array(percentiles, dtype=object)).tolist()
        levels = dict.fromkeys(each(values, "percentiles", percentile) if values else ())
        self.keys = [f"{float(level):.15g}" for level in levels]
        self.columns = [f"p{key}" for key in self.keys]
        self.levels = [float(level / 100) for level in levels]
        self.tails = [float(1 - level / 100) for level in levels]

    def statistics(self, time: str, classes: Iterable[int | None]) -> list[Statistic]:
        """Return the mean and these percentiles, for each class."""
        return [Statistic(time, k, tail) for k in classes for tail in (None, *self.tails)]


def with_ends(columns: Sequence[str]) -> list[str]:
    """Return the names of the columns that hold the intervals of some others."""
    return [f"{column}_{end}" for column in columns for end in ("low", "high")]


def ends_of(figures: Sequence[Figure | None]) -> list[float | None]:
    ends: list[float | None] = []
    for figure in figures:
        if figure is None:
            ends += [None, None]
        else:
            ends += [figure.low, figure.high]
    return ends


def estimates_of(figures: Sequence[Figure | None]) -> list[float | None]:
    return [None if figure is None else figure.estimate for figure in figures]


def mean_service(description: Description) -> float:
    """Return the mean service time of an arbitrary job."""
    calls = [member.calls for member in description.classes]
    if description.schedule is None:
        jobs = sum(member.rate * member.calls for member in description.classes)
        return sum(float(c.rate * c.calls) * c.service.mean() for c in description.classes) / float(jobs)
    timetable = description.timetable
    return float(timetable.work.sum() / (timetable.rates * calls).sum())


def _can_time(answers: Answers, k: int | None) -> bool:
    """A class that never arrives during a schedule has no moment at which it could be timed."""
    if isinstance(answers, Stepwise) and not answers.steps_with_jobs(k):
        return False
    return answers.can_time(k)


def shares_in(description: Description) -> tuple[str, ...]:
    return _SHARES if description.has_losses else ()


def time_figures(
    answers: Answers, k: int | None, percentiles: Percentiles, time: str = "sojourn"
) -> list[Figure | None]:
    """Return a class's mean and percentiles, with None for what this way of answering cannot know."""
    unknown: list[Figure | None] = [None] * len(percentiles.tails)
    if not _can_time(answers, k):
        return [None, *unknown]
    if not answers.has_percentiles(time, k):
        return [answers.mean(time, k), *unknown]
    return [answers.mean(time, k), *answers.percentiles(time, k, percentiles.tails)]


class TimesAndLosses:
    """A row in a sweep or a comparison: the mean, the percentiles, and the lost share if there is one."""

    def __init__(self, description: Description, percentiles: Percentiles, time: str = "sojourn") -> None:
        self._time = time
        self._percentiles = percentiles
        self._shares = []
        self.notes = []
        if description.has_losses:
            self._shares.append(LOST)
            fates = "is blocked or gives up"
            if any(member.has_a_timeout for member in description.classes):
                fates = "is blocked, gives up or times out"
            self.notes.append(f"{OF_SERVED_JOBS} Lost is the share that {fates}.")
        if description.schedule is not None:
            self.notes.append(OVER_ALL_STEPS)
        self.columns = ["mean", *percentiles.columns, *self._shares]

    def watched(self, classes: Iterable[int | None]) -> list[Watched]:
        return [(what, k) for k in classes for what in (self._time, *self._shares)]

    def statistics(self, classes: Iterable[int | None]) -> list[Statistic]:
        return self._percentiles.statistics(self._time, classes)

    def _size(self, figure: Figure, answers: Answers) -> float:
        """A wait that is next to nothing needs no more digits than a service time has."""
        if self._time == "waiting":
            return max(figure.estimate, mean_service(answers.description))
        return figure.estimate

    def _row(self, answers: Answers, k: int | None) -> list[Figure | None]:
        return [*time_figures(answers, k, self._percentiles, self._time), *share_figures(answers, k, self._shares)]

    def figures(self, answers: Answers, classes: Sequence[int | None]) -> list[list[Figure | None]]:
        """Return a row for each class, after as many jobs as it takes to make them precise."""

        def is_enough() -> bool:
            rows = [self._row(answers, k) for k in classes]
            times = len(self.columns) - len(self._shares)
            return all(
                all(is_precise(figure, self._size(figure, answers)) for figure in row[:times] if figure)
                and all(map(is_precise_share, row[times:]))
                for row in rows
            )

        if answers.jobs:
            answers.run_until(is_enough)
        return [self._row(answers, k) for k in classes]


def share_figures(answers: Answers, k: int | None, shares: Sequence[str]) -> list[Figure | None]:
    if _can_time(answers, k) and answers.is_stable(k):
        return [answers.mean(share, k) for share in shares]
    return [None] * len(shares)
