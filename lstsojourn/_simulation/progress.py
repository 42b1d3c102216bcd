"""Showing the progress of simulations, and saying once how to speed them up."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from .._core.progress import progress
from .compiling import SPEED_HINT, is_compiled

_LONG_RUN = 5.0  # seconds


@cache
def _mention_the_extra() -> None:
    if sys.stderr is not None and not is_compiled():
        print(SPEED_HINT, file=sys.stderr, flush=True)


@contextmanager
def hint_if_long(enabled: bool) -> Iterator[Callable[[], None]]:
    """Give a function to call now and then during a simulation."""
    long_from = time.monotonic() + _LONG_RUN

    def hint() -> None:
        if enabled and time.monotonic() > long_from:
            _mention_the_extra()

    yield hint


@contextmanager
def simulation_progress(
    enabled: bool = True, expected: int | None = None, label: str = "simulating"
) -> Iterator[Callable[[int], None]]:
    """Give a function to call with each batch of jobs that is done. A search does not know how many to expect."""
    done = 0
    lock = threading.Lock()

    def report(jobs: int) -> None:
        nonlocal done
        hint()
        with lock:
            done += jobs
            show(min(done / expected, 1) if expected else f"{done:,} jobs")

    with progress(label, enabled) as show, hint_if_long(enabled) as hint:
        yield report
