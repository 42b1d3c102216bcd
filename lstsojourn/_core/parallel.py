"""Running independent scenarios here or on an executor, with the same results either way."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from .errors import ModelError, brief

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Outcome = TypeVar("Outcome")
_MOST_AT_ONCE = 256


def check_executor(executor: "Executor | None") -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")


def run_all(
    work: Callable[..., Outcome], cases: Sequence[tuple[object, ...]], executor: "Executor | None"
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the cases."""
    if executor is None:
        yield from (work(*case) for case in cases)
        return
    check_executor(executor)
    # Only a few cases are out at a time, so that the outcomes cannot pile up in memory.
    waiting = iter(cases)
    futures: deque[Future[Outcome]] = deque()
    try:
        while True:
            futures.extend(executor.submit(work, *case) for case in islice(waiting, _MOST_AT_ONCE - len(futures)))
            if not futures:
                return
            yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()
