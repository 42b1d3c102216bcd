"""Each speed target beside its peer, in one run, with the error of both.

Run: pip install -e ".[fast,benchmark]" && python benchmarks/speed.py [PATTERN] [--sheet PATH]
Only the rows whose name matches the regular expression are run.
The day that is staffed is made up, unless a sheet of counts is given: then it is the sheet's first day, up to 14 hours.
Every one of our timings starts from the model's description.
"""

import argparse
import functools
import os
import platform
import re
import subprocess
import sys
import sysconfig
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mpmath
import numpy as np
from bursts import in_bursts, in_eight_states, like_a_log
from costs import sizes_beside_a_tail, twenty_sizes
from peers import cdf_a, cdf_a_in_mpmath, cdf_b
from scipy import optimize, special, stats
from timing import race

import lstsojourn as ls

COMMAND = Path(sysconfig.get_path("scripts")) / "lstsojourn"
RATES_B = (0.25, 0.4, 0.1875)
HALF_HOUR = 1800
STEPS_OF_A_DAY = 28
HANDLE_TIME = 240
SAMPLES = np.random.default_rng(0).lognormal(-0.5, 1, (3, 10_000))


def model_a() -> ls.Distribution:
    return ls.PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30).sojourn(6)


def model_b(laws: Any = None) -> ls.Distribution:
    laws = laws or [ls.Erlang(2, mean=1), ls.Exponential(mean=1), ls.Hyperexponential([0.9, 0.1], means=[0.5, 5.5])]
    return ls.PriorityQueue(list(map(ls.JobClass, RATES_B, laws))).sojourn(3)


def many_classes(count: int) -> ls.PriorityQueue:
    kinds = [lambda m: ls.Erlang(2, mean=m), lambda m: ls.Gamma(0.7, mean=m), lambda m: ls.from_moments(m, 3)]
    means = np.linspace(0.5, 2, count).round(3).tolist()
    return ls.PriorityQueue([ls.JobClass(0.8 / count / mean, kinds[i % 3](mean)) for i, mean in enumerate(means)])


def grid(end: float, count: int) -> np.ndarray:
    return np.linspace(0, end, count + 1)[1:]


@functools.cache
def talbot_rule() -> Any:
    """A peer is imported where it is used, so that the other rows run without it."""
    import nilt

    return nilt.Talbot(N=int(os.environ.get("NILT_NODES", 50)))  # 50 is its default


def talbot(transform: Callable[[Any], Any], t: Any) -> Any:
    import nilt

    return nilt.invert(transform, t, method=talbot_rule())


class Row(NamedTuple):
    """Two jobs, the largest ratio of their times that is allowed, and how to judge a result."""

    name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    target: float
    error: Callable[[Any], float] | None = None
    peer_error: Callable[[Any], float] | None = None
    rounds: int = 3


def cdf_error(model: Callable[[], ls.Distribution], t: np.ndarray) -> Callable[[Any], float]:
    """Compare ten of the points with Euler summation in mpmath."""
    tried = np.linspace(0, t.size - 1, 10).astype(int)
    return lambda values: float(max(abs(values[tried] - model().using(method="euler", dps=18).cdf(t[tried]))))


def run_ciw(
    jobs: int, rates: Sequence[float], laws: Sequence[tuple[Any, ...]], servers: int, preemption: str | bool
) -> None:
    """Each law is the name of one of Ciw's, and its arguments."""
    import ciw

    services = [getattr(ciw.dists, name)(*arguments) for name, *arguments in laws]
    names = [f"Class {i}" for i in range(len(rates))]
    network = ciw.create_network(
        arrival_distributions={name: [ciw.dists.Exponential(rate)] for name, rate in zip(names, rates, strict=True)},
        service_distributions={name: [law] for name, law in zip(names, services, strict=True)},
        priority_classes=({name: i for i, name in enumerate(names)}, [preemption]),
        number_of_servers=[servers],
    )
    ciw.seed(0)
    ciw.Simulation(network).simulate_until_max_customers(jobs)


def balance_in_ciw(jobs: int, rate: float, replicas: int) -> None:
    """The first node takes no time, and passes each job to the replica that has the fewest."""
    import ciw

    balancer = ciw.routing.LoadBalancing(destinations=list(range(2, replicas + 2)))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)] + [None] * replicas,
        service_distributions=[ciw.dists.Deterministic(0)] + [ciw.dists.Exponential(1)] * replicas,
        number_of_servers=[float("inf")] + [1] * replicas,
        routing=ciw.routing.NetworkRouting([balancer, *(ciw.routing.Leave() for _ in range(replicas))]),
    )
    ciw.seed(0)
    ciw.Simulation(network).simulate_until_max_customers(jobs)


def ten_replicas() -> ls.PriorityQueue:
    return ls.PriorityQueue([ls.JobClass(8, ls.Exponential(mean=1))], "fcfs", replicas=10, balancer="least-jobs")


def against_ciw() -> Iterator[Row]:
    rates, jobs = [2, 3, 4, 5, 6, 7], 200_000
    yield Row(
        f"simulating {jobs:,} jobs / Ciw",
        lambda: ls.simulate(ls.PriorityQueue.from_rates(rates, service_rate=30), jobs, seed=0),
        lambda: run_ciw(jobs, rates, [("Exponential", 30)] * 6, 1, "resume"),
        1 / 100,
    )
    yield Row(
        f"simulating {jobs:,} jobs, ten replicas, least-jobs / Ciw",
        lambda: ls.simulate(ten_replicas(), jobs, seed=0),
        lambda: balance_in_ciw(jobs, 8, 10),
        1 / 100,
        rounds=2,
    )
    pool = [(0.03, 1), (0.02, 2), (0.25, 1)]
    laws = [("Lognormal", np.log(mean / np.sqrt(1 + scv)), np.sqrt(np.log1p(scv))) for mean, scv in pool]
    plan = [
        COMMAND,
        "plan",
        Path(__file__).parent.parent / "examples/worker-pool.toml",
        "--sla",
        "search: p99 <= 160ms",
    ]
    yield Row(
        "plan process, worker pool / Ciw, a million jobs",
        lambda: subprocess.check_output(plan, stderr=subprocess.DEVNULL),
        lambda: run_ciw(10**6, [80, 150, 5], laws, 8, False),
        1,
        rounds=1,
    )


def under_patterns() -> Iterator[Row]:
    gamma, x = stats.gamma(2.5), grid(12, 10**6)
    for name, model, end, target in (("bursts", in_bursts, 400, 0.5), ("eight states", in_eight_states, 1000, 5)):
        yield Row(
            f"200 CDF points, pattern of {name} / G",
            lambda m=model, end=end: m().cdf(grid(end, 200)),
            lambda: gamma.cdf(x),
            target,
            lambda _, m=model, end=end: m().estimate("cdf", grid(end, 200)).error.max(),
        )
    for discipline in ("preemptive", "non-preemptive"):
        yield Row(
            f"summary, pattern like a log's, {discipline} / G",
            lambda discipline=discipline: like_a_log(discipline).summary(),
            lambda: gamma.cdf(x),
            50,
            rounds=2,
        )


def by_size() -> Iterator[Row]:
    gamma, x = stats.gamma(2.5), grid(12, 10**6)
    for name, classes, target in (
        ("exponential", lambda: [(0.4, ls.Exponential(mean=1)), (0.1, ls.Exponential(mean=3))], 10),
        ("lognormal", lambda: [(0.7, ls.Lognormal(mean=1, scv=3))], 30),
        ("1,000 values", lambda: [(0.7, ls.Empirical(SAMPLES[0, :1000]))], 30),
    ):
        yield Row(
            f"summary, SRPT, {name} / G",
            lambda classes=classes: ls.PriorityQueue([ls.JobClass(*c) for c in classes()], "srpt").summary(),
            lambda: gamma.cdf(x),
            target,
            rounds=2,
        )


def by_cost() -> Iterator[Row]:
    gamma = stats.gamma(2.5)
    x = grid(12, 10**6)
    for name, queue in (
        ("PS, three sizes beside a heavy tail", sizes_beside_a_tail),
        ("SRPT, 20 unrelated sizes", twenty_sizes),
        ("LAS, 10,000 servers", lambda: ls.PriorityQueue.from_rates([9000], 1, "las", servers=10_000)),
    ):
        yield Row(f"summary, {name} / G", lambda queue=queue: queue().summary(), lambda: gamma.cdf(x), 40, rounds=2)


def pools() -> Iterator[Row]:
    gamma = stats.gamma(2.5)
    x = grid(12, 10**6)

    def m_h2_50() -> ls.PriorityQueue:
        law = ls.Hyperexponential([0.9, 0.1], means=[0.5, 5.5])
        return ls.PriorityQueue([ls.JobClass(45, law)], "fcfs", servers=50)

    def m_e4_6() -> ls.PriorityQueue:
        return ls.PriorityQueue([ls.JobClass(4.8, ls.Erlang(4, mean=1))], "fcfs", servers=6)

    sla = ls.SLA(1, 95, within=1, time="waiting")
    yield Row("summary, M/H2/50 / G", lambda: m_h2_50().summary(), lambda: gamma.cdf(x), 3)
    yield Row("summary, M/E4/6 / G", lambda: m_e4_6().summary(), lambda: gamma.cdf(x), 3)
    yield Row("min_servers, M/H2/50 / G", lambda: ls.min_servers(m_h2_50(), sla), lambda: gamma.cdf(x), 15)
    workers = Path(__file__).parent.parent / "examples/worker-pool.toml"
    yield Row(
        "simulate, worker pool, a million jobs / G",
        lambda: ls.simulate(ls.load(workers).queue, 10**6, seed=1, progress=False),
        lambda: gamma.cdf(x),
        1,
    )
    yield Row(
        "plan process, worker pool / G",
        lambda: subprocess.check_output([COMMAND, "plan", workers], stderr=subprocess.DEVNULL),
        lambda: gamma.cdf(x),
        30,
    )


def made_up_calls() -> np.ndarray:
    """Return 41,000 calls in the half hours from 07:00 to 21:00, with a steep morning and a peak of 2,270."""
    hours = 7.25 + np.arange(STEPS_OF_A_DAY) / 2
    morning = special.expit((hours - 8.5) / 0.36)
    evening = special.expit((17.2 - hours) / 0.9)
    shape = morning * evening * (1 - 0.043 * (hours - 10))
    return np.round(490 + 1780 * shape / shape.max())


def first_day_of(sheet: Path) -> np.ndarray:
    """Return the calls in each half hour until the first closing, for no longer than the made-up day."""
    queue = ls.fit(sheet, every=HALF_HOUR, service=HANDLE_TIME).model.queue
    calls = np.array(queue.schedule.load[:STEPS_OF_A_DAY]) * queue.classes[0].arrival_rate * HALF_HOUR
    return np.trim_zeros(calls * np.cumprod(calls > 0))


def call_centre(calls: np.ndarray, servers: Sequence[int] | None = None) -> ls.PriorityQueue:
    schedule = ls.Schedule(HALF_HOUR, load=calls, servers=servers)
    return ls.PriorityQueue([ls.JobClass(1 / HALF_HOUR, ls.Exponential(mean=HANDLE_TIME))], "fcfs", schedule=schedule)


def on_a_schedule(sheet: Path | None) -> Iterator[Row]:
    gamma = stats.gamma(2.5)
    x = grid(12, 10**6)
    calls = made_up_calls() if sheet is None else first_day_of(sheet)
    day = f"{calls.size} half hours with {calls.sum():,.0f} calls"

    def staff() -> list[int]:
        return ls.staff(call_centre(calls), ls.SLA(1, 80, within=20, time="waiting"))["servers"]

    # Only the first round finds the roster, so the best time is that of the timeline alone.
    servers = functools.cache(staff)
    yield Row(f"staff, {day} / G", staff, lambda: gamma.cdf(x), 100)
    yield Row(
        f"timeline, {day} / G", lambda: call_centre(calls, servers()).timeline(), lambda: gamma.cdf(x), 20, rounds=4
    )


def against_nilt() -> Iterator[Row]:
    models = (("A", model_a, cdf_a, 5, 0.7, 1.2), ("B", model_b, cdf_b, 200, 0.8, 2))
    for name, model, transform, end, few_points_target, p99_target in models:
        for count, target in ((200, few_points_target), (10_000, 0.1)):
            t = grid(end, count)
            error = cdf_error(model, t)
            yield Row(
                f"{count:,} CDF points, {name} / nilt",
                lambda m=model, t=t: m().cdf(t),
                lambda f=transform, t=t: talbot(f, t),
                target,
                error,
                error,
            )

        def p99_error(value: float, model: Any = model) -> float:
            return float(abs(value / model().using(dps=18).ppf(0.99) - 1))

        yield Row(
            f"p99, {name} / nilt with brentq",
            lambda m=model: m().ppf(0.99),
            lambda f=transform, end=end: optimize.brentq(lambda x: talbot(f, x) - 0.99, end / 1000, 10 * end),
            p99_target,
            p99_error,
            p99_error,
        )


def phases(count: int) -> ls.Law:
    """Return a Coxian law with as many different rates."""
    return ls.Coxian(np.linspace(1, 2, count) * count / 1.4, [0.999] * (count - 1))


def back_and_forth(count: int) -> ls.Law:
    generator = 300.0 * np.eye(count, k=1) + 20 * np.eye(count, k=-1) - 320 * np.eye(count)
    generator[0, 0] = -300
    return ls.PhaseType(np.eye(count)[0], generator)


def five_classes() -> ls.PriorityQueue:
    """Return classes with lattice, small empirical and summed empirical laws, whose values are otherwise unrelated."""
    rng = np.random.default_rng(0)

    def measured(count: int) -> ls.Law:
        return ls.Empirical(rng.lognormal(-0.5, 0.8, count))

    lattice = ls.Empirical([0.5, 1, 1.5, 2, 2.5], [5, 4, 3, 2, 1])
    laws = [measured(12) + measured(15), lattice, measured(8), ls.Deterministic(1), measured(5) + measured(6)]
    return ls.PriorityQueue([ls.JobClass(0.16 / law.mean(), law) for law in laws], "non-preemptive")


def measured_laws() -> Iterator[Row]:
    gamma, x = stats.gamma(2.5), grid(12, 10**6)

    def fixed() -> list[ls.Law]:
        return [ls.Deterministic(value) for value in (0.5, 1, 1.5)]

    for name, laws, count, target in (
        ("lognormal", lambda: [ls.Lognormal(mean=1, scv=scv) for scv in (0.5, 1, 5)], 200, 0.05),
        ("one lognormal law", lambda: [ls.Lognormal(mean=1, scv=2)] * 3, 200, 0.05),
        ("deterministic", fixed, 200, 0.25),
        ("one fixed size", lambda: [ls.Deterministic(1)] * 3, 200, 0.25),
        ("10,000 samples", lambda: [ls.Empirical(sample) for sample in SAMPLES], 200, 0.25),
        ("one sample of 10,000", lambda: [ls.Empirical(SAMPLES[0])] * 3, 200, 0.25),
        ("deterministic", fixed, 10**6, 1),
    ):
        yield Row(
            f"{count:,} CDF points, {name} / G",
            lambda laws=laws, t=grid(200, count): model_b(laws()).cdf(t),  # noqa: B008
            lambda: gamma.cdf(x),
            target,
            lambda _, laws=laws: model_b(laws()).estimate("cdf", grid(200, 200)).error.max(),
        )
    histogram = stats.rv_histogram(np.histogram(SAMPLES[0], 30), density=False)
    for name, classes in {
        "a histogram of 30 bins": lambda: [(0.4 / histogram.mean(), ls.from_scipy(histogram))],
        "short jobs beside four long sizes": lambda: [
            (0.01, ls.from_scipy(stats.truncexpon(3))),
            (1e-5, ls.Empirical([260, 920, 1040, 2670])),
        ],
        "500 phases": lambda: [(0.4, phases(500)), (0.3, ls.Exponential(mean=1))],
        "500 phases that also step back": lambda: [(0.2, back_and_forth(500)), (0.3, ls.Exponential(mean=1))],
    }.items():
        yield Row(
            f"summary, {name} / G",
            lambda classes=classes: ls.PriorityQueue([ls.JobClass(*c) for c in classes()], "non-preemptive").summary(),
            lambda: gamma.cdf(x),
            20,
            rounds=1,
        )
    yield Row(
        "summary, five classes with summed empirical laws / G",
        lambda: five_classes().summary(),
        lambda: gamma.cdf(x),
        20,
        rounds=2,
    )

    def fitted() -> ls.PriorityQueue:
        return ls.PriorityQueue([ls.JobClass(0.2, ls.Empirical(sample)) for sample in SAMPLES], "non-preemptive")

    slas = [ls.SLA(1, 99, 15), ls.SLA(2, 99, 25), ls.SLA(3, 95, 25)]
    yield Row(
        "max_load, three empirical classes / check",
        lambda: ls.max_load(fitted(), slas),
        lambda: ls.check(fitted(), slas),
        6,
    )


def rows(sheet: Path | None) -> Iterator[Row]:
    yield from against_nilt()
    yield from measured_laws()
    q, gamma, x = np.linspace(0, 1, 10**6 + 2)[1:-1], stats.gamma(2.5), grid(12, 10**6)
    for name, model, end in (("A", model_a, 5), ("B", model_b, 200)):
        t = grid(end, 10**6)
        yield Row(
            f"1,000,000 cdf, {name} / G",
            lambda m=model, t=t: m().cdf(t),
            lambda: gamma.cdf(x),
            1,
            cdf_error(model, t),
        )
        yield Row(
            f"1,000,000 ppf, {name} / G",
            lambda m=model: m().ppf(q),
            lambda: gamma.cdf(x),
            1,
            lambda t, m=model: cdf_error(m, t)(q),
        )
    yield Row(
        "summary, 100 classes / 10 classes",
        lambda: many_classes(100).summary(),
        lambda: many_classes(10).summary(),
        100,
    )

    def fifty_digits() -> Any:
        with mpmath.workdps(50):
            return mpmath.invertlaplace(cdf_a_in_mpmath, 1, method="talbot")

    def digits_error(value: Any) -> float:
        with mpmath.workdps(70):
            return float(abs(value / model_a().using(method="euler", dps=65).cdf(1) - 1))

    yield Row(
        "50 digits, A / mpmath",
        lambda: model_a().using(method="talbot", dps=50).cdf(1),
        fifty_digits,
        1,
        digits_error,
        digits_error,
    )
    t = grid(5, 200)
    yield Row(
        "200 CDF points, A / mpmath",
        lambda: model_a().cdf(t),
        lambda: np.array([mpmath.invertlaplace(cdf_a_in_mpmath, time, method="talbot") for time in t], float),
        1 / 500,
        *[cdf_error(model_a, t)] * 2,
    )
    command = [COMMAND, "report", "--rates", "2,3,4,5,6,7", "--mu", "30"]
    imports = [sys.executable, "-c", "import scipy.special, scipy.optimize"]
    yield Row(
        "report process / importing SciPy",
        lambda: subprocess.check_output(command),
        lambda: subprocess.check_output(imports),
        1.5,
    )
    yield from under_patterns()
    yield from by_size()
    yield from by_cost()
    yield from pools()
    yield from on_a_schedule(sheet)
    yield from against_ciw()


def peak_memory(job: Callable[[], Any]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--sheet", type=Path, metavar="PATH")
    options = parser.parse_args()
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}")
    print("| Work / peer | Ours, ms | Peer, ms | Ratio | Target | Our error | Peer's error |\n" + "| --- " * 7 + "|")
    missed = False
    for row in rows(options.sheet):
        if re.search(options.pattern, row.name):
            ours, peer = race(row.ours, row.peer, least=row.rounds)
            errors = [
                f"{judge(job()):.0e}" if judge else ""
                for judge, job in ((row.error, row.ours), (row.peer_error, row.peer))
            ]
            memory = peak_memory(row.ours) if row.name.startswith("1,000,000") else 0
            missed |= (miss := ours / peer > row.target or memory > 300)
            cells = [
                row.name + f" ({memory:.0f} MB)" * bool(memory),
                *(f"{1e3 * x:,.{2 * (x < 0.01)}f}" for x in (ours, peer)),
            ]
            print(
                "| "
                + " | ".join([*cells, f"{ours / peer:.2g}" + " MISSED" * miss, f"{row.target:.3g}", *errors])
                + " |",
                flush=True,
            )
    sys.exit(missed)
