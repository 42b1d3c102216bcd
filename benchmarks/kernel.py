"""What the loops without a calendar gain over the kernel, and what compiling gains.

Run: python benchmarks/kernel.py
It exits with 1 if such a loop is no longer worth keeping.
"""

import sys
from functools import partial
from unittest import mock

import numpy as np
from timing import race

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import compiling, serving
from lstsojourn._simulation.scheduled.drawing import Batch
from lstsojourn._simulation.workload import Seed, draw_workload

JOBS = 200_000
LEAST_GAIN = 1.5


def serving_of(queue: ls.PriorityQueue) -> partial:
    description = description_of(queue)
    workload = draw_workload(description, JOBS, Seed(0, 0))
    return partial(serving.serve, description, workload, None, lambda _: None)


def with_patch(job: partial, name: str, value: object) -> None:
    with mock.patch.object(serving, name, value):
        job()


def main() -> bool:
    print("| Comparison | Slower, ms | Faster, ms | Ratio |\n| --- | --- | --- | --- |")

    def compare(name: str, slow: partial, fast: partial) -> float:
        slower, faster = race(slow, fast)
        print(f"| {name} | {1e3 * slower:,.0f} | {1e3 * faster:,.1f} | {slower / faster:.1f} |", flush=True)
        return slower / faster

    gains = []
    for servers in (1, 16, 1000):
        job = serving_of(ls.PriorityQueue.from_rates([0.3 * servers] * 3, 1, "non-preemptive", servers=servers))
        by_the_kernel = partial(with_patch, job, "_needs_no_calendar", lambda _: False)
        gains.append(compare(f"kernel / no calendar, M/M/{servers}", by_the_kernel, job))
    for servers in (4, 200):
        schedule = ls.Schedule(10, servers=[servers, servers - 1] * 10, speed=[1, 1.1] * 10)
        description = description_of(ls.PriorityQueue.from_rates([0.8 * servers], 1, "fcfs", schedule=schedule))
        runs = JOBS // (160 * servers)
        workload = Batch(description, runs, Seed(0, 0)).workload(0, np.full(runs, 200.0))
        job = partial(serving.serve, description, workload, None, lambda _: None)
        by_the_kernel = partial(with_patch, job, "_keeps_its_order", lambda _: False)
        gains.append(compare(f"kernel / no calendar, a roster of {servers}", by_the_kernel, job))
    job = serving_of(ls.PriorityQueue.from_rates([0.15] * 6, 1))
    compare("Python / compiled, six classes", partial(with_patch, job, "call", compiling.interpreted), job)
    return min(gains) >= LEAST_GAIN


if __name__ == "__main__":
    sys.exit(not main())
