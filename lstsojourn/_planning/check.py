"""Holding a queue against its SLAs."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.errors import UnstableError, warn_inaccurate
from .._core.table import Cell, Table
from .._distributions.distribution import Distribution, time_of
from .._evaluation.promise import relative_goal
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .sla import SLA, check_slas, terms_of

#: A share that exceeds the allowed one by less than this, in relative terms, is rounding.
_ROUNDING = 1e-9
_FAR = 1000.0
_COLUMNS = ("class", "sla", "reached", "share_within", "margin", "met")


def promised_time(queue: PriorityQueue, sla: SLA) -> Distribution | None:
    """Return the time that an SLA is about, or None if its class is unstable."""
    try:
        return queue.waiting(sla.job_class) if sla.time == "waiting" else queue.sojourn(sla.job_class)
    except UnstableError:
        return None


def violation(queue: PriorityQueue, sla: SLA, stretch: float = 1.0) -> float:
    """Return log(share over the limit / share allowed), which is positive if the SLA is missed.

    A search may pass through poor values in silence, so long as they cannot change that sign.
    """
    if (time := promised_time(queue, sla)) is None:
        return _FAR
    limit, allowed = np.array([sla.within * stretch]), math.log(terms_of(sla).allowed_share)
    with np.errstate(all="ignore"):
        for thorough in (False, True):
            (log_sf,), (error,) = time_of(time).evaluator.evaluate("logsf", limit, thorough)
            # With an infinite error, the value is the logarithm of a bound.
            clear = abs(log_sf - allowed) > error or (error == math.inf and log_sf < allowed - 1)
            if clear or error <= relative_goal(time_of(time).evaluator.grade) * max(1, -allowed):
                break
        else:
            warn_inaccurate(
                f'the share of jobs that decides the SLA "{sla}"', np.nan_to_num(np.exp(log_sf), nan=1) * min(error, 1)
            )
    return _FAR if math.isnan(log_sf) else max(float(log_sf) - allowed, -_FAR)


def is_met(queue: PriorityQueue, sla: SLA) -> bool:
    return violation(queue, sla) <= _ROUNDING


class SLACheck(Table):
    """The result of `check`: a `Table` with a row for each SLA.

    `reached` is the percentile, `share_within` the probability of staying within the limit, and `margin` the limit
    less the percentile. ``to_dict()`` is ``{"met": ..., "slas": [...]}``.

    Attributes
    ----------
    met : bool
        Whether every SLA is met. The table itself is true or false accordingly.
    """

    met: bool
    _slas: list[SLA]

    def __init__(self, slas: list[SLA], rows: list[list[Cell]], notes: list[str]) -> None:
        super().__init__(_COLUMNS, rows, notes)
        self._set(met=all(row[-1] for row in rows), _slas=slas)

    def __bool__(self) -> bool:
        return self.met

    def to_dict(self) -> dict[str, Cell]:
        terms = ({"time": sla.time, "percentile": sla.percentile, "within": sla.within} for sla in self._slas)
        return {
            "met": self.met,
            "slas": [row | more for row, more in zip(super().to_dict()["rows"], terms, strict=True)],
        }

    def _shown(self) -> Table:
        return Table(["class", "SLA", "reached", "share within", "margin", "met"], self.rows, self.notes)


def check(queue: PriorityQueue, slas: SLA | Sequence[SLA]) -> SLACheck:
    """Return, for each SLA, the percentile reached, the share of jobs within the limit, and the margin.

    An unstable class misses its SLAs.

    Parameters
    ----------
    queue : PriorityQueue
    slas : SLA or sequence of SLA
    """
    check_queue(queue)
    rows = []
    for sla in (promises := check_slas(slas)):
        name = "all" if sla.job_class is None else queue.names[description_of(queue).index(sla.job_class)]
        reached, over = math.inf, 1.0
        if time := promised_time(queue, sla):
            reached, over = float(time.isf(terms_of(sla).allowed_share)), float(time.sf(sla.within))
        met = over <= terms_of(sla).allowed_share * (1 + _ROUNDING)
        rows.append([name, terms_of(sla).text(6), reached, 1 - over, sla.within - reached, met])
    unstable = [f"Class {name} is unstable." for k, name in enumerate(queue.names) if not solver_of(queue).is_stable(k)]
    return SLACheck(promises, rows, unstable)
