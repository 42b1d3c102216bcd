"""Simulating side by side."""

from collections.abc import Callable
from operator import call
from typing import TYPE_CHECKING

from .._core.crew import Outcome
from .._core.parallel import run_all, threads_allowed
from .compiling import is_compiled

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The threads together hold at most this many jobs, which take about a gigabyte.
_MOST_JOBS_AT_ONCE = 2**23


def threads_for(jobs: float) -> int:
    """Return how many parts may be played at once, if each holds so many jobs. Plain Python gains nothing by it."""
    threads = min(threads_allowed(), int(_MOST_JOBS_AT_ONCE / max(jobs, 1)))
    if threads > 1 and is_compiled():
        return threads
    return 1


def together(*tasks: Callable[[], Outcome], executor: "Executor | None" = None) -> list[Outcome]:
    """Return the outcomes of a few simulations, such as those at both ends of a bracket, as if run one by one.

    No task may change what another reads. Each plays its own parts in turn, so this pays for tasks that are short or
    equally long. If the user gave an `executor`, the tasks take turns, since their parts go to it. Exact work gains
    nothing here, and would wait for Numba to be imported.
    """
    threads = min(threads_for(0), 2) if executor is None else 1  # the tasks' sizes are not known, so two at most
    return list(run_all(call, [(task,) for task in tasks], None, threads))
