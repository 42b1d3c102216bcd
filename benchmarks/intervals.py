"""How often simulated 95% intervals cover the exact answer, and how often they miss it without a warning.

Run: python benchmarks/intervals.py [WORD]
Only the rows whose name has the word are run. Each row takes 100 seeds.

Each cell below has the intervals that covered, those that warned, and those that missed with no warning.

    Model                             Jobs   Mean            p99
    M/M/1 at load 0.5               10,000   96 / 0 / 4      99 / 0 / 1
    M/M/1 at load 0.8               50,000   98 / 0 / 2      96 / 2 / 4
    M/M/1 at load 0.95              50,000   89 / 100 / 0    83 / 100 / 0
    Field's class 6                200,000   95 / 0 / 5      98 / 5 / 2
    56 agents                      200,000   97 / 0 / 3      94 / 0 / 6
    10,000 servers at load 0.99     20,000   59 / 100 / 0    51 / 100 / 0
    Rare long jobs                  10,000   100 / 77 / 0    93 / 98 / 2
    Lomax, shape 2.5               200,000   100 / 27 / 0    100 / 1 / 0
    Lognormal, scv 10              200,000   99 / 5 / 0      99 / 2 / 1
    Bursts of 30 services          500,000   94 / 0 / 6      94 / 0 / 6
    Bursts of 3,000 services       200,000   77 / 100 / 0    66 / 100 / 0
    Batches of 4                   100,000   96 / 0 / 4      98 / 0 / 2
    Long vacations                  50,000   99 / 24 / 1     97 / 73 / 2
    A class that ages slowly       100,000   93 / 0 / 7      90 / 1 / 10
    Restarts with new sizes        100,000   97 / 0 / 3      98 / 0 / 2
    Exponential jobs that repeat   100,000   94 / 0 / 6      97 / 8 / 3

Reports and plans choose their own runs, here within budgets of 150,000 to 500,000 jobs.

    summary: a link's p99                    96 / 0 / 4
    check: the mean wait for 56 agents       96 / 0 / 4
    max_load: Field's class 3               100 / 0 / 0
    max_load: a pool's p99                   98 / 0 / 2
    min_speed: Field's class 3               98 / 0 / 2
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import lstsojourn as ls

SEEDS = range(100)
MOST_SILENT_MISSES = 10


class Row(NamedTuple):
    """An exact value, and a function from a seed to the ends of an interval for it."""

    name: str
    truth: Callable[[], float]
    interval: Callable[[int], tuple[float, float]]


def one_class(rate: float, law: ls.Law, arrivals: ls.Bursts | ls.Batches | None = None) -> ls.PriorityQueue:
    return ls.PriorityQueue([ls.JobClass(rate, law, arrivals=arrivals)])


BURSTS, LONG_BURSTS = (ls.Bursts(peak=3, share=0.1, length=length) for length in (30, 3000))
FIELD = ls.PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)
AGENTS = ls.PriorityQueue.from_rates([2, 8], 0.2, "non-preemptive", servers=56)
LINK = ls.PriorityQueue(
    [ls.JobClass(0.15, ls.Deterministic(2)), ls.JobClass(0.03, ls.Lognormal(mean=10, scv=1))], "non-preemptive"
)
POOL = ls.PriorityQueue([ls.JobClass(2, ls.from_moments(1, 2))], "fcfs", servers=4)
UNIT = ls.Exponential(mean=1)
AGING = ls.PriorityQueue([ls.JobClass(0.75, UNIT, aging=100), ls.JobClass(0.1, UNIT, aging=1)], "accumulating")


def below_others(rate: float, law: ls.Law, on_preemption: str) -> ls.PriorityQueue:
    return ls.PriorityQueue([ls.JobClass(0.3, UNIT), ls.JobClass(rate, law, on_preemption=on_preemption)], "preemptive")


RUNS = {
    "M/M/1 at load 0.5": (one_class(0.5, ls.Exponential(mean=1)), 1, "sojourn", 10_000),
    "M/M/1 at load 0.8": (one_class(0.8, ls.Exponential(mean=1)), 1, "sojourn", 50_000),
    "M/M/1 at load 0.95": (one_class(0.95, ls.Exponential(mean=1)), 1, "sojourn", 50_000),
    "Field's class 6": (FIELD, 6, "sojourn", 200_000),
    "56 agents": (AGENTS, 2, "waiting", 200_000),
    "10,000 servers at load 0.99": (ls.PriorityQueue.from_rates([9900], 1, servers=10_000), 1, "waiting", 20_000),
    "rare long jobs": (one_class(0.3, ls.Hyperexponential([0.9999, 0.0001], means=[1, 300])), 1, "sojourn", 10_000),
    "Lomax, shape 2.5": (one_class(0.6, ls.Lomax(2.5, 1.5)), 1, "sojourn", 200_000),
    "lognormal, scv 10": (one_class(0.6, ls.Lognormal(mean=1, scv=10)), 1, "sojourn", 200_000),
    "bursts of 30 services": (one_class(0.5, ls.Exponential(mean=1), arrivals=BURSTS), 1, "sojourn", 500_000),
    "bursts of 3,000 services": (one_class(0.5, ls.Exponential(mean=1), arrivals=LONG_BURSTS), 1, "sojourn", 200_000),
    "batches of 4": (one_class(0.6, ls.Deterministic(1), arrivals=ls.Batches(mean=4)), 1, "sojourn", 100_000),
    "long vacations": (
        ls.PriorityQueue([ls.JobClass(0.5, ls.Exponential(mean=1))], vacation=ls.Lognormal(mean=1, scv=20)),
        1,
        "waiting",
        50_000,
    ),
    "aging slowly": (AGING, 2, "sojourn", 100_000),
    "restarts with new sizes": (below_others(0.25, ls.Erlang(3, mean=1.5), "resample"), 2, "sojourn", 100_000),
    "restarts of exponential jobs": (below_others(0.25, UNIT, "repeat"), 2, "sojourn", 100_000),
}


def fixed_run(name: str, queue: ls.PriorityQueue, c: int, time: str, jobs: int, percentile: int | None) -> Row:
    exact = getattr(queue, time)(c)
    return Row(
        f"simulate: {name}, {jobs:,} jobs, {'p99' if percentile else 'mean'}",
        lambda: exact.mean() if percentile is None else exact.ppf(percentile / 100),
        lambda seed: ls.simulate(queue, jobs, seed=seed, progress=False).interval(c, percentile, time=time)[1:],
    )


def fixed_runs() -> Iterator[Row]:
    for name, run in RUNS.items():
        for percentile in (None, 99):
            yield fixed_run(name, *run, percentile)


def questions() -> Iterator[Row]:
    def p99(seed: int) -> tuple[float, float]:
        table = LINK.summary([99], method="simulate", seed=seed, budget=500_000)
        return table.to_dict()["classes"][0]["intervals"]["percentiles"]["99"]

    def reached(seed: int) -> tuple[float, float]:
        (row,) = ls.check(AGENTS, answer_time, method="simulate", seed=seed, budget=500_000).to_dict()["slas"]
        return row["reached_low"], row["reached_high"]

    answer_time, sla = ls.SLA(2, "mean", 0.4, time="waiting"), ls.SLA(3, 95, 0.25)
    tail = ls.SLA(1, 99, 11)
    yield Row("summary: a link's p99", lambda: LINK.sojourn(1).ppf(0.99), p99)
    yield Row("check: the mean wait for 56 agents", lambda: AGENTS.waiting(2).mean(), reached)
    for search in (ls.max_load, ls.min_speed):
        yield Row(
            f"{search.__name__}: Field's class 3",
            lambda search=search: search(FIELD, sla),
            lambda seed, search=search: search(FIELD, sla, method="simulate", seed=seed, budget=150_000).interval,
        )
    # This budget lets a search lengthen its runs, and choose where to stop.
    yield Row(
        "max_load: a pool's p99",
        lambda: ls.max_load(POOL, tail),
        lambda seed: ls.max_load(POOL, tail, method="simulate", seed=seed, budget=2_000_000).interval,
    )


if __name__ == "__main__":
    print("| Interval | Covered | Warned | Missed with no warning |\n" + "| --- " * 4 + "|")
    failed = False
    for row in (*fixed_runs(), *questions()):
        if len(sys.argv) < 2 or sys.argv[1] in row.name:
            truth, covered, warned, silent = row.truth(), 0, 0, 0
            for seed in SEEDS:
                with warnings.catch_warnings(record=True, action="always", category=ls.AccuracyWarning) as caught:
                    low, high = row.interval(seed)
                hit = low <= truth <= high
                covered, warned, silent = covered + hit, warned + bool(caught), silent + (not hit and not caught)
            failed |= silent > MOST_SILENT_MISSES
            print(f"| {row.name} | {covered} | {warned} | {silent} |", flush=True)
    sys.exit(failed)
