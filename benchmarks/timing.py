"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable
from typing import Any


def race(*jobs: Callable[[], Any], seconds: float = 2.0, least: int = 3) -> list[float]:
    """Return the best time of each job. They take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(jobs)
    deadline, rounds = time.perf_counter() + seconds, 0
    while rounds < least or time.perf_counter() < deadline:
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
        rounds += 1
    return best
