"""What the jobs of one priority level meet, in a step or at a moment."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Floats
from ..._description.outcomes import Outcomes
from .cohorts import blocked_in, journey_of, one_cohort
from .course import Course, Wanted
from .fates import Delay, Fates, fates_in_step, with_service
from .history import History
from .line import Line
from .states import Spread


class Numbers(NamedTuple):
    """The probabilities of the number of jobs that are present, and of the number that are not in service."""

    present: Floats
    waiting: Floats

    @classmethod
    def in_states(cls, spread: Spread, servers: int) -> "Numbers":
        rows, columns = np.broadcast_arrays(*spread.box.numbers())
        chances = spread.values.clip(0).ravel()
        return cls(*(np.bincount(count.ravel(), chances) for count in (rows + columns, (columns - servers).clip(0))))

    @classmethod
    def mean_of(cls, parts: Sequence["Numbers"]) -> "Numbers":
        means = []
        for tables in zip(*parts, strict=True):
            total = np.zeros(max(table.size for table in tables))
            for table in tables:
                total[: table.size] += table
            means.append(total / len(parts))
        return cls(*means)

    def of(self, time: str) -> Floats:
        return self.present if time == "sojourn" else self.waiting


def _adds_a_service(line: Line, is_overtaken: bool) -> bool:
    """Return whether a sojourn is a wait and then an independent exponential time."""
    return line.has_one_speed and not is_overtaken


class Arrival:
    """Jobs that find the states of `found`. `follow` takes how far to follow them, and how many more are ahead."""

    def __init__(
        self, line: Line, step: int, found: Spread, follow: Callable[[Wanted, int], Fates], is_overtaken: bool
    ) -> None:
        self._line = line
        self._step = step
        self._found = found
        self._follow = follow
        self._is_overtaken = is_overtaken
        self._fates: dict[tuple[Wanted, int], Fates] = {}
        self._delays: dict[str, Delay] = {}

    def _followed(self, wanted: Wanted) -> tuple[Fates, str]:
        """Return some fates, and which of their times is the wanted one."""
        ahead = 0
        if self._is_overtaken:
            # A job that can be preempted leaves when one that had arrived just after it would start.
            ahead = int(wanted.time == "sojourn")
            wanted = wanted._replace(time="waiting")
        for known in (Wanted(), Wanted(wanted.time), wanted):
            if (known, ahead) in self._fates:
                return self._fates[known, ahead], wanted.time
        self._fates[wanted, ahead] = self._follow(wanted, ahead)
        return self._fates[wanted, ahead], wanted.time

    def delay(self, time: str) -> Delay:
        if time in self._delays:
            return self._delays[time]
        if time == "sojourn" and _adds_a_service(self._line, self._is_overtaken):
            self._delays[time] = with_service(self.delay("waiting"), float(self._line.service[0]))
        else:
            fates, own_time = self._followed(Wanted(time))
            self._delays[time] = fates.delay(own_time)
        return self._delays[time]

    def share_within(self, time: str, limit: float) -> float:
        fates, own_time = self._followed(Wanted(time, limit))
        return float(fates.over(own_time, np.array([limit]))[0].clip(0, 1))

    @cached_property
    def outcomes(self) -> Outcomes:
        blocked = float(blocked_in(self._found, self._line.capacity).clip(0, 1))
        served = 1 - blocked
        if self._line.impatience:
            served = min(max(self._followed(Wanted("waiting"))[0].served(), 0.0), served)
        return Outcomes(served, blocked, 1 - blocked - served)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers.in_states(self._found, self._line.chain(self._step).servers)


def arrival_in_step(line: Line, step: int, course: Course, is_overtaken: bool = False) -> Arrival:
    return Arrival(line, step, course.mean, partial(fates_in_step, line, step, course), is_overtaken)


class _Latest(NamedTuple):
    step: int
    wanted: Wanted
    arrival: Arrival


class Level:
    """Keeps the answers for every step, but what went into them only for the latest."""

    def __init__(self, line: Line, is_overtaken: bool) -> None:
        self.line = line
        self.history = History(line)
        self.adds_a_service = _adds_a_service(line, is_overtaken)
        self._is_overtaken = is_overtaken
        self._latest: _Latest | None = None
        self._delays: dict[tuple[int, str], Delay] = {}
        self._shares: dict[tuple[int, str, float], float] = {}
        self._outcomes: dict[int, Outcomes] = {}
        self._numbers: dict[int, Numbers] = {}

    def _arrival(self, step: int, wanted: Wanted) -> Arrival:
        if self._latest is None or self._latest.step != step or not self._latest.wanted.covers(wanted):
            arrival = arrival_in_step(self.line, step, self.history.course(step, wanted), self._is_overtaken)
            self._latest = _Latest(step, wanted, arrival)
            self._numbers[step] = arrival.numbers
        return self._latest.arrival

    def _in_full(self, step: int) -> Arrival:
        time = "waiting" if self.adds_a_service else "sojourn"
        return self._arrival(step, Wanted(time))

    def delay(self, step: int, time: str) -> Delay:
        if (step, time) not in self._delays:
            arrival = self._in_full(step)
            self._delays[step, time] = arrival.delay(time)
            self._outcomes[step] = arrival.outcomes
        return self._delays[step, time]

    def share_within(self, step: int, time: str, limit: float) -> float:
        if (step, time, limit) not in self._shares:
            self._shares[step, time, limit] = self._arrival(step, Wanted(time, limit)).share_within(time, limit)
        return self._shares[step, time, limit]

    def outcomes(self, step: int) -> Outcomes:
        if step not in self._outcomes:
            self._outcomes[step] = self._in_full(step).outcomes
        return self._outcomes[step]

    def numbers(self, step: int) -> Numbers:
        if step not in self._numbers:
            self._in_full(step)
        return self._numbers[step]

    def arrival_at(self, step: int, offset: float) -> Arrival:
        found = self.history.at(step, offset)

        def follow(wanted: Wanted, ahead: int) -> Fates:
            cohort = one_cohort(found._replace(column=found.column + ahead), offset - self.line.step)
            return Fates(journey_of(self.line, step, cohort, wanted))

        return Arrival(self.line, step, found, follow, self._is_overtaken)
