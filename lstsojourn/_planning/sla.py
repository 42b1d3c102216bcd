"""A service-level agreement."""

import numbers
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from .._core.errors import ModelError, brief, one_of
from .._core.frozen import Frozen
from .._core.numbers import Real, listed, non_negative, plain
from .._core.numbers import percentile as check_percentile
from .._description.description import ClassKey
from .._description.outcomes import LOST

MEAN = "mean"


class Terms(NamedTuple):
    """What an SLA promises, in exact numbers."""

    #: "sojourn", "waiting" or `LOST`.
    time: str
    #: None for the mean, and for the lost share.
    percentile: Fraction | None
    within: Fraction

    @property
    def tail(self) -> float | None:
        """The share of jobs that may exceed the limit, if the limit is on a percentile."""
        return None if self.percentile is None else float(1 - self.percentile / 100)

    @property
    def statistic(self) -> int | float | Fraction | str:
        """The percentile, "mean" or "lost", as a user gives it."""
        if self.time == LOST:
            return LOST
        if self.percentile is None:
            return MEAN
        return plain(self.percentile)

    def text(self, digits: int | None = None) -> str:
        """Return the terms as a model file has them: exactly, or rounded for a table."""

        def written(limit: Fraction) -> str:
            return str(plain(limit)) if digits is None else f"{float(limit):.{digits}g}"

        if self.time == LOST:
            return f"{LOST} <= {written(100 * self.within)}%"
        statistic = MEAN if self.percentile is None else f"p{self.statistic}"
        if self.time == "waiting":
            statistic = f"wait {statistic}"
        return f"{statistic} <= {written(self.within)}"


class SLA(Frozen):
    """A promise that a percentile or the mean of a class's time, or its lost share, stays within a limit.

    In a percentile a lost job counts as late, so that shedding load cannot meet one. A mean is of the served jobs.

    Parameters
    ----------
    job_class : int, str or None
        The class's name or its position from 1. None stands for an arbitrary job.
    percentile : float, "mean" or "lost"
        Out of 100.
    within : float
        The limit, in the queue's unit of time. For a wait it may be 0. For "lost" it is a share, such as 0.01.
    time : {"sojourn", "waiting"}

    Attributes
    ----------
    job_class, percentile, within, time
        As given.
    """

    job_class: ClassKey | None
    time: str
    _terms: "Terms"

    def __init__(
        self, job_class: ClassKey | None, percentile: Real | str, within: Real, *, time: str = "sojourn"
    ) -> None:
        if isinstance(job_class, bool) or not isinstance(job_class, str | numbers.Integral | None):
            raise ModelError(f"an SLA's class must be a name or a position, not {brief(job_class)}")
        level = None
        if isinstance(percentile, str):
            if percentile not in (MEAN, LOST):
                raise ModelError(
                    f'an SLA\'s percentile must be a number out of 100, "mean" or "lost", not {brief(percentile)}'
                )
        else:
            level = check_percentile(percentile, "an SLA's percentile")
            if 0.5 <= level < 1:
                note = f"percentiles are out of 100: this SLA is about the fastest {float(level):g}% of jobs"
                warnings.warn(note, UserWarning, stacklevel=2)
        limit = non_negative(within, "an SLA's limit")
        terms = Terms(one_of("time", time, ("sojourn", "waiting")), level, limit)
        if level is None and percentile == LOST:
            if limit >= 1:
                raise ModelError(
                    f"the limit on the lost jobs is a share below 1: write 0.01 for 1%, not {plain(limit)}"
                )
            if time != "sojourn":
                raise ModelError("an SLA on the lost jobs is not about a time: leave out time")
            terms = terms._replace(time=LOST)
        self._set(job_class=job_class, time=time, _terms=terms)

    # `Any` stands for "mean" and "lost", so that programs that know only numbers still pass a type checker.
    @property
    def percentile(self) -> float | Any:  # noqa: ANN401
        if self._terms.percentile is None:
            return self._terms.statistic
        return float(self._terms.percentile)

    @property
    def within(self) -> float:
        return float(self._terms.within)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SLA) and (self.job_class, self._terms) == (other.job_class, terms_of(other))

    def __hash__(self) -> int:
        return hash((self.job_class, self._terms))

    def __str__(self) -> str:
        if self.job_class is None:
            who = "all classes"
        elif isinstance(self.job_class, str) and not self.job_class.isdigit():
            who = self.job_class
        else:
            who = f"class {self.job_class}"
        return f"{who}: {self._terms.text(6)}"

    def __repr__(self) -> str:
        time = "" if self.time == "sojourn" else f", time={self.time!r}"
        return f"SLA({self.job_class!r}, {self._terms.statistic!r}, within={plain(self._terms.within)!r}{time})"


def terms_of(sla: SLA) -> Terms:
    return sla._terms  # noqa: SLF001


def moved_to(job_class: ClassKey | None, sla: SLA) -> SLA:
    """Return the same promise for another class."""
    terms = terms_of(sla)
    return SLA(job_class, terms.statistic, terms.within, time=sla.time)


def check_slas(slas: SLA | Sequence[SLA]) -> list[SLA]:
    items = [slas] if isinstance(slas, SLA) else listed(slas, "slas")
    for item in items:
        if not isinstance(item, SLA):
            raise ModelError(f"slas must hold SLA objects, such as SLA(1, 99, within=0.05), not {brief(item)}")
    return items
