"""How many users. They never saturate the servers, so the search walks outward over the whole numbers."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection
from typing import NamedTuple

from .._answers.method import Method
from .._answers.settings import FIRST_LOOK
from .._core.errors import AccuracyWarning, InfeasibleError, warn_outside
from .._core.figure import Figure
from .._core.progress import progress
from .._description.callers import MOST_USERS
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import users_in, with_users
from .bracketing import limit_near
from .check import promises_of
from .obstacles import infeasible, tightest
from .search import FAR_BEYOND, BeyondExact, Found, exactly_if_possible, violations, warn_of_no_limit
from .shortcuts import longest_time, more_load_can_help
from .sla import SLA

# A run tells nothing of users who make fewer requests than this.
_REQUESTS_OF_A_USER = 10
# Where more users can help, each number that is tried is about this many times the one before it.
_SCAN_GROWTH = 1.3
# First looks only have to start the rounds that follow, and so tell numbers apart to this share.
_ROUGHLY = 0.02
# Among so many, one more user is a step far smaller than a search's precision.
_A_CROWD = 400


class MostUsers(NamedTuple):
    """The range of factors, and the number at its upper end, which is None if there is no limit."""

    found: Found
    users: int | None


class _Search:
    """One search, all of whose points are exact or all of whose points are simulated."""

    def __init__(
        self,
        queue: PriorityQueue,
        slas: list[SLA],
        scaled: Collection[int],
        method: Method,
        report: Callable[[str], None],
    ) -> None:
        self._queue = queue
        self._slas = slas
        self._scaled = scaled
        self._method = method
        self._report = report
        self._is_exact = method.name == "exact"
        self._violations = violations(slas, lambda count: (self._with(int(count)), 1.0), method)
        counts = users_in(queue, scaled)
        self._present = sum(counts.values())
        self._least = len(counts)
        affordable = MOST_USERS
        if not self._is_exact:
            affordable = min(max(method.settings.budget // _REQUESTS_OF_A_USER, 2 * self._present), MOST_USERS)
        self._swamping = self._swamping_count(counts)
        self._most = min(self._swamping, affordable)

    def _swamping_count(self, counts: dict[int, int]) -> int:
        """Return a number of users that fills every place, and whose work would last far longer than anyone waits."""
        description = description_of(self._queue)
        members = description.classes
        work = sum(count * members[k].calls * members[k].service.mean() for k, count in counts.items()) / self._present
        pace = description.all_servers
        if description.schedule is not None:
            pace = description.timetable.power.max()
        places = description.replicas * (description.capacity or description.servers)
        longest = longest_time(description, promises_of(self._queue, self._slas))
        return self._least + math.ceil(FAR_BEYOND * (pace * longest / work + places))

    def _with(self, count: int) -> PriorityQueue:
        return with_users(self._queue, count, self._scaled)

    def _factor(self, count: int) -> float:
        """Rounding must not make the factor times the present number fall short of a whole one."""
        factor = count / self._present
        return factor if factor * self._present >= count else math.nextafter(factor, math.inf)

    def _violation(self, x: float, jobs: int = FIRST_LOOK) -> Figure:
        count = math.floor(x)
        if self._is_exact and not solver_of(self._with(count)).is_exact:
            raise BeyondExact(f"{count:,} users")
        self._report(f"trying {count:,} users")
        return self._violations(count, jobs)

    def _is_met(self, count: int) -> bool:
        return self._violation(count).estimate <= 0

    def _until_the_verdict_changes(self) -> list[int]:
        counts = [min(self._present, self._most)]
        if self._is_met(counts[0]):
            while counts[-1] < self._most and self._is_met(counts[-1]):
                counts.append(min(2 * counts[-1], self._most))
            return counts
        while counts[0] > self._least and not self._is_met(counts[0]):
            counts.insert(0, max(counts[0] // 2, self._least))
        return counts

    def _whole_range(self) -> list[int]:
        counts = [self._least]
        while counts[-1] < self._most:
            counts.append(min(math.ceil(_SCAN_GROWTH * counts[-1]), self._most))
        return counts

    def _turn(self, fewer: int, more: int) -> int:
        """Return the first number beyond `fewer` that has the verdict of `more`."""
        step = 1 if self._is_exact else math.ceil(_ROUGHLY * fewer)
        between = [*range(fewer + step, more, step), more]
        verdict = self._is_met(more)
        return between[bisect_left(between, True, key=lambda count: self._is_met(count) == verdict)]

    def _in_vain(self) -> InfeasibleError:
        fewest = "one user" if self._least == 1 else "one user in each class"
        circumstance = f"for any number of users, not even for {fewest}"
        return infeasible(self._with(self._least), self._slas, circumstance, self._method)

    def _without_a_limit(self, low: float) -> MostUsers:
        """Answer for SLAs that are still met at the end of the walk."""
        if self._most == self._swamping:
            warn_of_no_limit(self._with(self._most))
            return MostUsers(Found(low, math.inf, None if self._is_exact else (math.inf, math.inf), None), None)
        words = f"the SLAs are still met with {self._most:,} users, where the search ends. The limit lies beyond"
        warn_outside(AccuracyWarning(words, math.inf))
        factor = self._factor(self._most)
        return MostUsers(Found(low, factor, None if self._is_exact else (factor, math.inf), None), self._most)

    def _limit_below(self, too_many: int, low: float) -> MostUsers:
        count = too_many - 1
        interval = None
        if not self._is_exact:
            # Each number stands for all up to the next, so the ends lie midway and rounding cannot move them.
            ends = (self._least + 0.5, self._most + 0.5)
            limit = limit_near(
                self._violation, too_many, *ends, self._method.settings, follows_a_curve=too_many >= _A_CROWD
            )
            if limit.low is None:
                raise self._in_vain()
            count = math.floor(limit.low)
            too_many = math.floor(limit.high)
            interval = (self._factor(count), self._factor(too_many))
        binding = tightest(self._with(too_many), 1.0, self._slas, self._method)
        return MostUsers(Found(low, self._factor(count), interval, binding), count)

    def limit(self) -> MostUsers:
        if more_load_can_help(self._queue, self._slas):
            counts = self._whole_range()
        else:
            counts = self._until_the_verdict_changes()
        met = [i for i, count in enumerate(counts) if self._is_met(count)]
        if not met:
            if self._violation(self._least).low > 0:
                raise self._in_vain()
            return self._limit_below(self._least + 1, 0.0)  # a first look may have been unlucky
        last = met[-1]
        first = last
        while first - 1 in met:
            first -= 1
        low = 0.0
        if first > 0:
            low = self._factor(self._turn(counts[first - 1], counts[first]))
        if counts[last] == self._most:
            return self._without_a_limit(low)
        return self._limit_below(self._turn(counts[last], counts[last + 1]), low)


def most_users(queue: PriorityQueue, slas: list[SLA], scaled: Collection[int], method: Method) -> MostUsers:
    """Return the most users, over the scaled classes, that surely meet the SLAs, or raise an `InfeasibleError`."""
    with progress("searching") as report:
        return exactly_if_possible(queue, method, lambda one: _Search(queue, slas, scaled, one, report).limit())
