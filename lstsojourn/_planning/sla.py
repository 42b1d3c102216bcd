"""A service-level agreement."""

import numbers
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from .._core.errors import ModelError, brief, one_of
from .._core.frozen import Frozen
from .._core.numbers import Real, listed, non_negative, plain
from .._core.numbers import percentile as check_percentile


class SLA(Frozen):
    """A promise that a percentile of a class's time stays within a limit.

    Parameters
    ----------
    job_class : int, str or None
        The class's name or its position from 1. None stands for an arbitrary job.
    percentile : float
        Out of 100.
    within : float
        The limit, in the queue's unit of time. For a wait it may be 0.
    time : {"sojourn", "waiting"}

    Attributes
    ----------
    job_class, percentile, within, time
        As given.
    """

    job_class: int | str | None
    time: str
    _percentile: Fraction
    _within: Fraction

    def __init__(self, job_class: int | str | None, percentile: Real, within: Real, *, time: str = "sojourn") -> None:
        if isinstance(job_class, bool) or not isinstance(job_class, str | numbers.Integral | None):
            raise ModelError(f"an SLA's class must be a name or a position, not {brief(job_class)}")
        if 0.5 <= check_percentile(percentile, "an SLA's percentile") < 1:
            note = f"percentiles are out of 100: this SLA is about the fastest {float(percentile):g}% of jobs"
            warnings.warn(note, UserWarning, stacklevel=2)
        self._set(
            job_class=job_class,
            _percentile=check_percentile(percentile, "an SLA's percentile"),
            _within=non_negative(within, "an SLA's limit"),
            time=one_of("time", time, ("sojourn", "waiting")),
        )

    @property
    def percentile(self) -> float:
        return float(self._percentile)

    @property
    def within(self) -> float:
        return float(self._within)

    @property
    def _allowed_share(self) -> float:
        """The share of jobs that may exceed the limit."""
        return float(1 - self._percentile / 100)

    def _for(self, job_class: int | str | None) -> "SLA":
        return SLA(job_class, self._percentile, self._within, time=self.time)

    def _condition(self, digits: int | None = None) -> str:
        """Return the SLA as a model file has it: exactly, or rounded for a table."""
        limit = plain(self._within) if digits is None else f"{self.within:.{digits}g}"
        return f"{'wait ' if self.time == 'waiting' else ''}p{plain(self._percentile)} <= {limit}"

    def _key(self) -> tuple[Any, ...]:
        return self.job_class, self._percentile, self._within, self.time

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SLA) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        who = "all classes" if self.job_class is None else self.job_class
        return f"{who if isinstance(who, str) and not who.isdigit() else f'class {who}'}: {self._condition(6)}"

    def __repr__(self) -> str:
        time = "" if self.time == "sojourn" else f", time={self.time!r}"
        return f"SLA({self.job_class!r}, {plain(self._percentile)!r}, within={plain(self._within)!r}{time})"


def check_slas(slas: SLA | Sequence[SLA]) -> list[SLA]:
    items = [slas] if isinstance(slas, SLA) else listed(slas, "slas")
    for item in items:
        if not isinstance(item, SLA):
            raise ModelError(f"slas must hold SLA objects, such as SLA(1, 99, within=0.05), not {brief(item)}")
    return items
