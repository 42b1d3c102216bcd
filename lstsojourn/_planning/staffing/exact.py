"""Staffing with the exact solver. A change in one step is followed only until the queue has forgotten it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._answers.answers import FAR, Promise
from ..._answers.exact_steps import violation_of_arrival, wanted_for
from ..._core.numbers import Array
from ..._core.progress import progress
from ..._queues.queue import description_of
from ..._solvers.schedules.course import Course, course_of
from ..._solvers.schedules.cycles import start_of_a_cycle
from ..._solvers.schedules.history import first_state
from ..._solvers.schedules.levels import arrival_in_step
from ..._solvers.schedules.line import line_of
from ..._solvers.schedules.states import Spread, nobody, normalised
from .task import Task, fewest

# A change is forgotten once it moves the probabilities, or a violation, by less than this.
_FORGOTTEN = 1e-11
# The courses that are kept, since the same step is often tried again with other servers after it.
_KEPT_COURSES = 256
# A step is first sized as if at most so many of the next ones were staffed as thinly as itself.
_STEPS_AHEAD = 16


class _Entry(NamedTuple):
    """The probabilities just before a step, and the servers that were then on duty."""

    spread: Spread
    servers: int


class _Outcome(NamedTuple):
    violation: float
    #: The promise that is kept least well, if any is about the step's jobs.
    binding: Promise | None
    following: _Entry


class _Search:
    def __init__(self, task: Task, guess: Array) -> None:
        self._task = task
        description = description_of(task.queue)
        self.servers = task.able_to_keep_up(guess).copy()
        self._line = replace(line_of(description, description.levels[0]), servers=self.servers)
        self._count = len(self._line)
        self._wanted = wanted_for(self._line, task.promises)
        self._has_jobs = [description.timetable.rates_of(promise.statistic.k) > 0 for promise in task.promises]
        self._entries = [_Entry(nobody(), 0)] * self._count
        self._violations = [-FAR] * self._count
        self._courses: dict[tuple[int, int], tuple[_Entry, Course, _Entry]] = {}

    def _course(self, step: int, entry: _Entry) -> tuple[Course, _Entry]:
        servers = int(self.servers[step])
        known = self._courses.pop((step, servers), None)
        if known is None or known[0] is not entry:
            if step == 0 and self._line.start == "steady":
                start = first_state(self._line).spread
            else:
                start = entry.spread.regrouped(entry.servers, servers)
            course = course_of(self._line, step, start, self._wanted)
            known = entry, course, _Entry(normalised(course.end), servers)
        self._courses[step, servers] = known
        if len(self._courses) > _KEPT_COURSES:
            del self._courses[next(iter(self._courses))]
        return known[1:]

    def _outcome(self, step: int, entry: _Entry) -> _Outcome:
        course, following = self._course(step, entry)
        arrival = arrival_in_step(self._line, step, course)
        promises = [p for p, has_jobs in zip(self._task.promises, self._has_jobs, strict=True) if has_jobs[step]]
        if not promises:
            return _Outcome(-FAR, None, following)
        violations = [violation_of_arrival(arrival, promise) for promise in promises]
        return _Outcome(max(violations), promises[int(np.argmax(violations))], following)

    def _first_entry(self) -> _Entry:
        """In a cycle it depends on every step."""
        entry = self._entries[0]
        if not self._line.repeats:
            return entry
        first = int(self.servers[0])
        start = start_of_a_cycle(self._line, entry.spread.regrouped(entry.servers, first)).spread
        for step in range(self._count):  # the jobs that have just started cannot be told from the start alone
            entry = self._course(step, entry if step else _Entry(start, first))[1]
        return entry

    def _size(self, step: int, entry: _Entry, least: int, assume: Callable[[int], None]) -> bool:
        """Give a step the fewest servers with which its own jobs do well enough. Return whether there are so many."""

        def violation(servers: int) -> float:
            self.servers[step] = servers
            assume(servers)
            return self._outcome(step, entry).violation

        found = fewest(violation, int(self.servers[step]), least, self._task.most)
        self.servers[step] = self._task.most if found is None else found
        return found is not None

    def _make_room_before(self, step: int, entry: _Entry) -> None:
        """No number of servers is enough in a step. Only the jobs that are left in its room can be to blame."""
        earlier = np.roll(np.arange(self._count), -step) if self._line.repeats else np.arange(step)
        thin = earlier[self.servers[earlier] < self._task.most]
        if self._line.capacity == math.inf or not thin.size:
            binding = self._outcome(step, entry).binding
            assert binding is not None
            raise self._task.infeasible(step, binding)
        self.servers[thin[-max(thin.size // 2, 1) :]] = self._task.most

    def size_in_order(self, report: Callable[[float], None]) -> None:
        """Size each step as if the next were as lean, so that none leaves its own jobs to another's servers."""
        guess = self.servers.copy()
        least = np.maximum(self._task.least, guess > 0)
        entry = self._entries[0] = self._first_entry()
        for step in range(self._count):
            ahead = slice(step + 1, step + 1 + _STEPS_AHEAD)

            def assume(servers: int, step: int = step, ahead: slice = ahead) -> None:
                leanness = min(servers / guess[step], 1)
                self.servers[ahead] = np.maximum(np.round(guess[ahead] * leanness), least[ahead])

            if self._task.is_open[step]:
                self._size(step, entry, int(least[step]), assume)
            self.servers[ahead] = np.maximum(np.minimum(self.servers[ahead], guess[ahead]), least[ahead])
            entry = self._course(step, entry)[1]
            report((step + 1) / self._count)

    def _repair_once(self, report: Callable[[float], None]) -> bool:
        """Add servers wherever a step fails. Return whether any were added."""
        self.servers[:] = self._task.able_to_keep_up(self.servers)
        entry = self._first_entry()
        before = self.servers.copy()
        for step in range(self._count):
            self._entries[step] = entry
            outcome = self._outcome(step, entry)
            if outcome.violation > 0:
                if not self._size(step, entry, int(self.servers[step]), lambda _: None):
                    self._make_room_before(step, entry)
                    return True
                outcome = self._outcome(step, entry)
            self._violations[step] = outcome.violation
            entry = outcome.following
            report((step + 1) / self._count)
        return not np.array_equal(before, self.servers)

    def repair(self, report: Callable[[float], None]) -> None:
        while self._repair_once(report):
            pass

    def _steps_before(self, step: int) -> Iterator[int]:
        """Yield the earlier steps whose jobs may be followed into one, the nearest first."""
        reach = self._count - 1 if self._line.repeats else step
        if self._wanted.age < reach * self._line.step:
            reach = math.floor(self._wanted.age / self._line.step) + 1
        for distance in range(1, reach + 1):
            yield (step - distance) % self._count

    def _earlier_steps_hold(self, step: int, violations: dict[int, float]) -> bool:
        for earlier in self._steps_before(step):
            if not self._task.is_open[earlier]:
                continue
            outcome = self._outcome(earlier, self._entries[earlier])
            if outcome.violation > 0:
                return False
            violations[earlier] = outcome.violation
            if outcome.binding is not None and abs(outcome.violation - self._violations[earlier]) < _FORGOTTEN:
                break
        return True

    def _all_hold(self, violations: dict[int, float], entries: dict[int, _Entry]) -> bool:
        entry = self._first_entry()
        for step in range(self._count):
            entries[step] = entry
            violations[step], _, entry = self._outcome(step, entry)
            if violations[step] > 0:
                return False
        return True

    def _later_steps_hold(self, step: int, violations: dict[int, float], entries: dict[int, _Entry]) -> bool:
        entry = self._entries[step]
        last = step + self._count if self._line.repeats else self._count
        for later in range(step, last):
            row = later % self._count
            known = self._entries[row]
            if later > step and entry.servers == known.servers and entry.spread.distance(known.spread) < _FORGOTTEN:
                return True
            entries[row] = entry
            violations[row], _, entry = self._outcome(row, entry)
            if violations[row] > 0:
                return False
        return not self._line.repeats or self._all_hold(violations, entries)

    def _can_spare(self, step: int, servers: int) -> bool:
        """Take so many servers from a step if every step then still holds."""
        self.servers[step] -= servers
        violations: dict[int, float] = {}
        entries: dict[int, _Entry] = {}
        if (
            not self._task.is_too_heavy(self.servers)
            and self._outcome(step, self._entries[step]).violation <= 0
            and self._earlier_steps_hold(step, violations)
            and self._later_steps_hold(step, violations, entries)
        ):
            for row, violation in violations.items():
                self._violations[row] = violation
            for row, entry in entries.items():
                self._entries[row] = entry
            return True
        self.servers[step] += servers
        return False

    def thin(self, report: Callable[[float], None]) -> bool:
        """Take servers from each step in turn, until none can spare one. Return whether any were taken."""
        total = self.servers.sum()
        strides = dict.fromkeys(range(self._count), 1)
        while strides:
            for step, stride in list(strides.items()):
                servers = min(stride, int(self.servers[step] - self._task.least[step]))
                if servers and self._can_spare(step, servers):
                    strides[step] = 2 * servers
                elif servers > 1:
                    strides[step] = max(servers // 4, 1)
                else:
                    del strides[step]
                report(1 - len(strides) / self._count)
        return bool(self.servers.sum() < total)


def exact_roster(task: Task, guess: Array) -> Array:
    search = _Search(task, guess)
    with progress("sizing each step") as report:
        search.size_in_order(report)
    with progress("checking every step") as report:
        search.repair(report)
    # Where jobs are lost, fewer servers can shorten a later line, so a step that could not spare one now may.
    has_losses = description_of(task.queue).has_losses
    with progress("looking for servers to spare") as report:
        while search.thin(report) and has_losses:
            pass
    return search.servers
