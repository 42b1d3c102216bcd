"""How often the intervals for replicas, callers and users cover closed forms and small Markov chains."""

import math
import sys
from pathlib import Path

import lstsojourn as ls
from lstsojourn._answers.answers import Statistic
from lstsojourn._answers.simulated import Settings, SimulatedAnswers
from lstsojourn._description.outcomes import LOST, WASTED
from lstsojourn._queues.queue import solver_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import caller_theory as theory

SEEDS = 100
MEAN = Statistic("sojourn", 0)
P99 = Statistic("sojourn", 0, 0.01)


def service(rate: float | ls.Users, caller: ls.Caller | None = None, **settings: int | str) -> ls.PriorityQueue:
    return ls.PriorityQueue([ls.JobClass(rate, ls.Exponential(mean=1), caller=caller)], "fcfs", **settings)


def retrying(backoff: float) -> ls.PriorityQueue:
    return service(0.5, ls.Caller(retries=1000, backoff=ls.Exponential(mean=backoff)), capacity=1)


#: The name, the queue, the requests of a run, and the true figures.
CASES = [
    ("8 replicas at random", service(6.4, replicas=8), 100_000, {MEAN: 5, P99: 5 * math.log(100)}),
    ("200 replicas at random", service(100, replicas=200), 130_000, {MEAN: 2, P99: 2 * math.log(100)}),
    ("least jobs", service(1.6, replicas=2, balancer="least-jobs"), 50_000, {MEAN: theory.least_jobs_mean(1.6)}),
    ("fork and join", service(0.6, ls.Caller(fan_out=2), replicas=2), 30_000, {MEAN: theory.fork_join_mean(0.6)}),
    (
        "timeout",
        service(0.7, ls.Caller(5)),
        30_000,
        {Statistic(LOST, 0): math.exp(-1.5), Statistic(WASTED, 0): theory.wasted_by_a_timeout(0.7, 5)},
    ),
    ("retrials", retrying(1), 30_000, {MEAN: 1 + theory.retrial_wait(0.5, 1)}),
    ("slow retrials", retrying(100), 50_000, {MEAN: 1 + theory.retrial_wait(0.5, 100)}),
    ("40 users", service(ls.Users(40, ls.Deterministic(10)), servers=4), 30_000, {MEAN: theory.repair_mean(40, 10, 4)}),
    (
        "200 users, saturated",
        service(ls.Users(200, ls.Exponential(mean=25)), servers=4),
        50_000,
        {MEAN: theory.repair_mean(200, 25, 4)},
    ),
]


def main() -> None:
    print("covered / warned / missed with no warning")
    totals = [0, 0, 0]
    for name, queue, jobs, truths in CASES:
        counts = {statistic: [0, 0, 0] for statistic in truths}
        for seed in range(SEEDS):
            settings = Settings(seed, jobs, None, lambda _: None)
            answers = SimulatedAnswers(solver_of(queue), [statistic[:2] for statistic in truths], settings)
            for statistic, truth in truths.items():
                _, low, high, doubt = answers.figure(statistic)
                covers = low <= truth <= high
                for i, happened in enumerate([covers, bool(doubt), not (covers or doubt)]):
                    counts[statistic][i] += happened
                    totals[i] += happened
        for statistic, found in counts.items():
            what = "p99" if statistic.tail else f"mean {statistic.time}"
            print(f"{name:24} {what:14}", *found, flush=True)
    print(f"{'in all':39}", *totals)


if __name__ == "__main__":
    main()
