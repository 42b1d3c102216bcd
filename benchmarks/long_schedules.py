"""The processor time and the peak memory of an exact timeline, with many steps or with many servers.

Run: python benchmarks/long_schedules.py
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import lstsojourn as ls

# macOS counts the peak in bytes, and Linux in kilobytes.
COUNTS_IN_A_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3


def many_steps(count: int) -> ls.PriorityQueue:
    schedule = ls.Schedule(5, load=1 + 0.4 * np.sin(np.arange(count) / 5))
    return ls.PriorityQueue([ls.JobClass(2, ls.Exponential(mean=1))], "fcfs", servers=3, schedule=schedule)


def many_servers() -> ls.PriorityQueue:
    schedule = ls.Schedule(1800, load=[0.9, 1, 1.03, 0.95], servers=[1800, 1950, 2000, 1900])
    return ls.PriorityQueue([ls.JobClass(1900 / 240, ls.Exponential(mean=240))], "fcfs", schedule=schedule)


def measure(queue: ls.PriorityQueue) -> str:
    start = time.process_time()
    queue.timeline(method="exact")
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / COUNTS_IN_A_MEGABYTE
    return f"| {len(queue.schedule):,} | {queue.servers:,} | {seconds:.1f} | {peak:.0f} MB |"


if __name__ == "__main__":
    print("| Steps | Servers | Seconds | Peak memory |\n" + "| --- " * 4 + "|")
    # A process keeps its peak, so each queue gets a new one.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, [many_servers(), many_steps(1000), many_steps(10_000)]):
            print(row, flush=True)
