"""A few threads that work through a list of tasks, while the thread that asked for them waits.

The threads end before the call does. So none is left to delay an exit, or to hold a lock when the process forks.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from typing import Generic, TypeVar

from .errors import collected_warnings, warn_outside

Outcome = TypeVar("Outcome")
Answer = TypeVar("Answer")
# Each thread may be this many tasks ahead of the caller, so that the outcomes cannot pile up in memory.
_LEAD = 2
_LOOK_UP_EVERY = 0.1  # seconds between the caller's chances to show progress


class _Abandoned(BaseException):
    """Unwinds a task whose outcome is no longer wanted. No ``except Exception`` can swallow it."""


class _Task(Generic[Outcome]):
    """Runs in a copy of the context in which it was made, and keeps its warnings and its error for whoever made it."""

    _outcome: Outcome

    def __init__(self, work: Callable[[], Outcome]) -> None:
        self._work = work
        self._context = copy_context()
        self._warnings: list[Warning] = []
        self._error: BaseException | None = None
        self.is_done = False

    def run(self, crew: "Crew[Outcome] | None", caught: type[BaseException]) -> None:
        try:
            self._context.run(self._run, crew)
        except caught as error:
            self._error = error
        self.is_done = True

    def _run(self, crew: "Crew[Outcome] | None") -> None:
        _CREW.set(crew)
        with collected_warnings() as self._warnings:
            self._outcome = self._work()

    def outcome(self) -> Outcome:
        for warning in self._warnings:
            warn_outside(warning)
        if self._error is not None:
            raise self._error
        return self._outcome


class Crew(Generic[Outcome]):
    """Hands out the outcomes in the order of the tasks. It must be dismissed, whatever happens."""

    def __init__(self, tasks: Sequence[Callable[[], Outcome]]) -> None:
        self._waiting = deque(map(_Task, tasks))
        self._begun: deque[_Task[Outcome]] = deque()
        self._errands: deque[Callable[[], None]] = deque()
        self._threads: list[threading.Thread] = []
        self._change = threading.Condition()
        self.is_dismissed = False

    def hire(self, count: int) -> bool:
        """Start as many of so many threads as the system allows, and return whether there is any."""
        with self._change, suppress(RuntimeError):
            for _ in range(count):
                thread = threading.Thread(target=self._work, name="lstsojourn")
                thread.start()
                self._threads.append(thread)
        return bool(self._threads)

    def dismiss(self) -> None:
        with self._change:
            self.is_dismissed = True
            self._change.notify_all()
        for thread in self._threads:
            thread.join()

    def _is_far_ahead(self) -> bool:
        return len(self._begun) >= _LEAD * len(self._threads)

    def _work(self) -> None:
        while True:
            with self._change:
                self._change.notify_all()
                self._change.wait_for(lambda: self.is_dismissed or not self._is_far_ahead())
                if self.is_dismissed or not self._waiting:
                    return
                task = self._waiting.popleft()
                self._begun.append(task)
            task.run(self, BaseException)

    def _has_an_outcome(self) -> bool:
        return bool(self._begun) and self._begun[0].is_done

    def next_outcome(self, meanwhile: Callable[[], None]) -> Outcome:
        """Wait for the next outcome. Its warnings are issued here, and its error is raised here."""
        while True:
            with self._change:
                self._change.notify_all()
                self._change.wait_for(lambda: self._errands or self._has_an_outcome(), _LOOK_UP_EVERY)
            if self._errands:
                self._errands.popleft()()
            elif self._has_an_outcome():
                break
            meanwhile()
        with self._change:
            task = self._begun.popleft()
            self._change.notify_all()
        return task.outcome()

    def ask_the_caller(self, work: Callable[[], Answer]) -> Answer:
        errand = _Task(work)
        with self._change:
            self._errands.append(lambda: errand.run(None, Exception))  # an interrupt is the caller's own affair
            self._change.notify_all()
            self._change.wait_for(lambda: errand.is_done or self.is_dismissed)
        stop_if_unwanted()
        return errand.outcome()


_CREW: ContextVar[Crew | None] = ContextVar("crew", default=None)  # type: ignore[type-arg]


def is_in_a_crew() -> bool:
    return _CREW.get() is not None


def stop_if_unwanted() -> None:
    """End the task of this thread if the caller has been interrupted, has failed or has seen enough."""
    crew = _CREW.get()
    if crew is not None and crew.is_dismissed:
        raise _Abandoned


def in_the_callers_thread(work: Callable[[], Answer]) -> Answer:
    """Do work that is not safe among threads, or that only an interrupt from the keyboard could stop."""
    crew = _CREW.get()
    if crew is None:
        return work()
    return crew.ask_the_caller(work)
