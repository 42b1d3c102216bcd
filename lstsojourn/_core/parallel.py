"""Running independent scenarios here or on an executor, with the same results either way."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from .errors import ModelError, brief

if TYPE_CHECKING:
    from concurrent.futures import Executor

Outcome = TypeVar("Outcome")


def run_all(
    work: Callable[..., Outcome], cases: Sequence[tuple[object, ...]], executor: "Executor | None"
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the cases."""
    if executor is None:
        yield from (work(*case) for case in cases)
        return
    if not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")
    futures = [executor.submit(work, *case) for case in cases]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
