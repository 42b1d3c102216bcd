"""Each solver's estimate of its cost beside the time of an exact summary, and the method that "auto" chooses.

Run: python benchmarks/costs.py [PATTERN]
Only the models whose name matches the regular expression are run. The dearest take a minute each.
"""

import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import lstsojourn as ls
from lstsojourn._answers.method import BUDGET
from lstsojourn._answers.weighing import Work, exact_seconds, why_to_simulate
from lstsojourn._queues.queue import solver_of
from lstsojourn._queues.rows import Percentiles

EXPONENTIAL = ls.Exponential(mean=1)
THREE_SIZES = ls.Empirical([0.15, 0.3, 0.9], [4, 2, 1])


def unrelated(count: int, seed: int = 1) -> ls.Law:
    return ls.Empirical(np.random.default_rng(seed).uniform(0.1, 1.9, count))


def classes_of(laws: list[ls.Law], load: float = 0.7, **settings: object) -> list[ls.JobClass]:
    return [ls.JobClass(load / len(laws) / law.mean(), law, **settings) for law in laws]


def chain(phases: int) -> ls.Modulated:
    rng = np.random.default_rng(phases)
    generator = rng.uniform(0.04, 0.4, (phases, phases)) / phases
    generator -= np.diag(generator.sum(axis=1))
    return ls.Modulated(generator, rng.uniform(0.3, 1.6, phases))


def sizes_beside_a_tail() -> ls.PriorityQueue:
    classes = [ls.JobClass(0.6, THREE_SIZES), ls.JobClass(0.3, EXPONENTIAL), ls.JobClass(0.2, ls.Lomax(2.5, 1.5))]
    return ls.PriorityQueue(classes, "ps")


def twenty_sizes() -> ls.PriorityQueue:
    return ls.PriorityQueue(classes_of([unrelated(20)]), "srpt")


def models() -> Iterator[tuple[str, ls.PriorityQueue]]:
    for discipline in ("sjf", "psjf", "srpt", "las", "ps"):
        for name, laws in {
            "exponential": [EXPONENTIAL],
            "6 sizes": [unrelated(6)],
            "12 sizes": [unrelated(12)],
            "12 sizes on a lattice": [ls.Empirical(np.arange(1, 13) / 10)],
            "200 sizes": [unrelated(200)],
            "3 sizes and a density": [THREE_SIZES, EXPONENTIAL],
        }.items():
            yield f"{discipline}, {name}", ls.PriorityQueue(classes_of(laws), discipline)
    yield "ps, 3 sizes and a tail", sizes_beside_a_tail()
    yield "srpt, 20 sizes", twenty_sizes()
    for discipline in ("ps", "las"):
        callers = classes_of([EXPONENTIAL], caller=ls.Caller(timeout=8))
        yield f"{discipline}, a timeout", ls.PriorityQueue(callers, discipline)
    families: dict[str, Callable[[float], ls.Law]] = {"smooth": EXPONENTIAL.__mul__, "fixed": ls.Deterministic}
    for name, law in families.items():
        laws = [law(1 + k / 16) for k in range(16)]
        yield f"16 priorities, {name}", ls.PriorityQueue(classes_of(laws))
        yield f"16 that restart, {name}", ls.PriorityQueue(classes_of(laws, 0.4, on_preemption="resample"))
        aging = [member._replace(aging=k) for k, member in enumerate(classes_of(laws), 1)]
        yield f"16 that age, {name}", ls.PriorityQueue(aging, "accumulating")
        for phases in (8, 32):
            yield f"{phases} phases, {name}", ls.PriorityQueue(classes_of(laws[:2]), arrivals=chain(phases))
    yield "pool", ls.PriorityQueue([ls.JobClass(9, ls.Erlang(4, mean=1))], "fcfs", servers=15)
    day = ls.Schedule(30, load=[0.8, 1.05, 1.1, 0.9] * 3)
    yield "schedule", ls.PriorityQueue([ls.JobClass(900, EXPONENTIAL)], "fcfs", servers=1000, schedule=day)


def main() -> None:
    pattern = sys.argv[1] if sys.argv[1:] else ""
    warnings.simplefilter("ignore", ls.AccuracyWarning)
    print("| Model | Estimate, s | Measured, s | Chosen |\n| --- | --- | --- | --- |")
    for name, queue in models():
        if not re.search(pattern, name):
            continue
        work = Work(Percentiles([50, 95, 99]).statistics("sojourn", range(len(queue.classes))))
        estimate = exact_seconds(solver_of(queue), work)
        chosen = "simulate" if why_to_simulate([solver_of(queue)], work, BUDGET) else "exact"
        start = time.process_time()
        queue.summary(method="exact")
        print(f"| {name} | {estimate:.2f} | {time.process_time() - start:.2f} | {chosen} |", flush=True)


if __name__ == "__main__":
    main()
