"""Running independent cases here, in a few threads or on an executor, with the same results each way."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from .crew import Crew, Outcome
from .errors import ModelError, brief
from .progress import still_working

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

THREADS = "LSTSOJOURN_THREADS"
# Python's lock is held for a part of each simulation, so more threads than this would only take memory.
_MOST_BY_DEFAULT = 8
_MOST_AT_ONCE = 256
_IS_ONE_OF_MANY: ContextVar[bool] = ContextVar("one_of_many", default=False)


def check_executor(executor: "Executor | None") -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_a_worker() -> bool:
    """Whoever calls from a thread or a child process has shared out the cores already."""
    processes = sys.modules.get("multiprocessing")
    is_a_child = processes is not None and processes.parent_process() is not None
    return is_a_child or threading.current_thread() is not threading.main_thread()


def threads_allowed() -> int:
    """Return how many threads may work on one question."""
    if _IS_ONE_OF_MANY.get():
        return 1
    asked = os.environ.get(THREADS, "").strip()
    if not asked:
        return 1 if _is_a_worker() else min(_cores(), _MOST_BY_DEFAULT)
    if not (asked.isdecimal() and len(asked) < 10 and int(asked) > 0):
        raise ModelError(f"{THREADS} must be a whole number of threads, 1 or more, not {brief(asked)}")
    return min(int(asked), _MOST_AT_ONCE)


def _as_one_of_many(work: Callable[..., Outcome], *case: object) -> Outcome:
    token = _IS_ONE_OF_MANY.set(True)
    try:
        return work(*case)
    finally:
        _IS_ONE_OF_MANY.reset(token)


def _in_threads(work: Callable[..., Outcome], cases: Sequence[tuple[object, ...]], threads: int) -> Iterator[Outcome]:
    crew = Crew([partial(_as_one_of_many, work, *case) for case in cases])
    try:
        has_threads = crew.hire(threads)  # Python in a browser has none
        for case in cases:
            yield crew.next_outcome(still_working) if has_threads else work(*case)
    finally:
        crew.dismiss()


def _on_an_executor(
    work: Callable[..., Outcome], cases: Sequence[tuple[object, ...]], executor: "Executor"
) -> Iterator[Outcome]:
    """Only a few cases are out at a time, so that the outcomes cannot pile up in memory."""
    waiting = iter(cases)
    futures: deque[Future[Outcome]] = deque()
    try:
        while True:
            for case in islice(waiting, _MOST_AT_ONCE - len(futures)):
                futures.append(executor.submit(partial(_as_one_of_many, work), *case))
            if not futures:
                return
            yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


def run_all(
    work: Callable[..., Outcome], cases: Sequence[tuple[object, ...]], executor: "Executor | None", threads: int = 1
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the cases. Without an executor, up to so many threads work them out.

    Warnings and errors from threads come in that order too. To leave the loop early stops the cases that are left.
    """
    check_executor(executor)
    if executor is not None:
        return _on_an_executor(work, cases, executor)
    threads = min(threads, len(cases))
    if threads > 1:
        return _in_threads(work, cases, threads)
    return (work(*case) for case in cases)
