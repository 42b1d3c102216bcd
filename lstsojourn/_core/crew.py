"""A few threads that work through a list of tasks, while the thread that asked for them waits.

The threads end before the call does. So none is left to delay an exit, or to hold a lock when the process forks.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar, copy_context
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from .errors import collected_warnings, warn_outside

Outcome = TypeVar("Outcome")
Answer = TypeVar("Answer")
# Each thread may be this many tasks ahead of the caller, so that the outcomes cannot pile up in memory.
_LEAD = 2
_LOOK_UP_EVERY = 0.1  # seconds after which a thread that waits shows progress, or sees that it is unwanted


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
    """Hands out the outcomes in the order of the tasks. It must be dismissed, whatever happens.

    The threads talk only through simple queues. An interrupt can leave a `threading.Condition` locked for good.
    """

    def __init__(self, tasks: Sequence[Callable[[], Outcome]]) -> None:
        self._waiting = deque(map(_Task, tasks))
        self._ordered: deque[_Task[Outcome]] = deque()
        #: For the threads: a task, or None to end. For the caller: an errand, or None when a task is done.
        self._orders: SimpleQueue[_Task[Outcome] | None] = SimpleQueue()
        self._news: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self.is_dismissed = False

    def hire(self, count: int) -> bool:
        """Start as many of so many threads as the system allows, and return whether there is any."""
        with suppress(RuntimeError):
            for _ in range(count):
                thread = threading.Thread(target=self._work, name="lstsojourn", daemon=True)
                thread.start()
                self._threads.append(thread)
        return bool(self._threads)

    def dismiss(self) -> None:
        self.is_dismissed = True
        self._orders.put(None)
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        while (task := self._orders.get()) is not None and not self.is_dismissed:
            task.run(self, BaseException)
            del task  # or an idle thread would keep its outcome in memory
            self._news.put(None)
        self._orders.put(None)  # for the next thread

    def next_outcome(self, meanwhile: Callable[[], None]) -> Outcome:
        """Wait for the next outcome. Its warnings are issued here, and its error is raised here."""
        while self._waiting and len(self._ordered) < _LEAD * len(self._threads):
            self._ordered.append(self._waiting.popleft())
            self._orders.put(self._ordered[-1])
        task = self._ordered.popleft()
        while not task.is_done:
            if errand := _next_in(self._news):
                errand()
            meanwhile()
        return task.outcome()

    def ask_the_caller(self, work: Callable[[], Answer]) -> Answer:
        errand = _Task(work)
        reply: SimpleQueue[None] = SimpleQueue()

        def run() -> None:
            errand.run(None, Exception)  # an interrupt is the caller's own affair
            reply.put(None)

        self._news.put(run)
        while not errand.is_done:
            _next_in(reply)
            stop_if_unwanted()
        return errand.outcome()


def _next_in(queue: SimpleQueue[Answer]) -> Answer | None:
    try:
        return queue.get(timeout=_LOOK_UP_EVERY)
    except Empty:
        return None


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
