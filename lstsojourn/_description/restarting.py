"""What restarts do to the loads and to the stability of a whole queue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from .._core.caching import cached_property
from .blame import why_endless
from .lost_work import Work, work_of
from .pools import pool_in_step, pool_on_average
from .preemptions import Pool
from .restarts import REPEAT, RESUME
from .stretch import wears_out
from .timetable import Timetable


def with_mean(load: Fraction, mean: float, work: Work) -> Fraction:
    """Return a useful load as it would be if a job's work had this mean."""
    if not load or mean == work.useful:
        return load
    return load * (mean / work.useful)  # type: ignore[return-value]


@dataclass(frozen=True)
class Restarting:
    """The methods take the classes down to some level."""

    pool: Pool
    timetable: Timetable | None
    useful_loads: Sequence[Fraction]
    #: The part of each class's load that no backlog drives away.
    lasting: Sequence[float]

    @cached_property
    def works(self) -> list[Work]:
        pool = self.pool if self.timetable is None else pool_on_average(self.pool, self.timetable)
        return [work_of(pool, k) for k in range(len(pool.classes))]

    def works_in_step(self, step: int) -> list[Work]:
        assert self.timetable is not None
        pool = pool_in_step(self.pool, self.timetable, step)
        return [work_of(pool, k) for k in range(len(pool.classes))]

    def lasting_load(self, classes: Sequence[int], bound: str) -> float:
        """Return the load that no backlog drives away, if each job gets its "useful", "least" or "most" work."""
        total = 0.0
        for j in classes:
            if self.lasting[j]:
                work = self.works[j]
                total += with_mean(self.useful_loads[j], getattr(work, bound), work) * self.lasting[j]
        return total

    def _stuck_in_a_day(self, classes: Sequence[int], table: Timetable) -> tuple[int, Work] | None:
        """Where the day ends, a job that can end does so at last. But a steady start needs a steady state."""
        for j in classes:
            if self.works[j].never_ends and self.useful_loads[j]:
                return j, self.works[j]
        if table.start == "steady":
            works = self.works_in_step(0)
            for j in classes:
                if works[j].least == math.inf and table.rates[0, j]:
                    return j, works[j]
        return None

    def stuck(self, classes: Sequence[int], k: int) -> tuple[int, Work] | None:
        """Return a class whose jobs restart so often that class k has no steady state, and its work."""
        if self.timetable is not None and not self.timetable.repeats:
            return self._stuck_in_a_day(classes, self.timetable)
        for j in classes:
            work = self.works[j]
            load = self.useful_loads[j]
            if work.least == math.inf and (j == k or load):
                return j, work
            if self.lasting[j] == 1 and with_mean(load, work.least_stay, work) >= 1 > load:
                return j, work
        return None

    def why_stuck(self, j: int, work: Work) -> str:
        member = self.pool.classes[j]
        reason = why_endless(member, work, self.pool.servers)
        return f"restarts when preempted (on_preemption={member.on_preemption!r}), and {reason}"

    @property
    def only_harms(self) -> bool:
        """Whether more preemptions are known only to prolong each class's jobs. A new size may be a shorter one."""
        for member, work in zip(self.pool.classes, self.works, strict=True):
            if member.on_preemption == RESUME:
                continue
            if work.preemptions is None or not work.preemptions.is_constant:
                return False
            if member.on_preemption != REPEAT and not wears_out(member.service):
                return False
        return True
