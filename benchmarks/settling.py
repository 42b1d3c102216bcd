"""How often simulated intervals miss the answer of a Markov chain in silence, on random queues that lose jobs.

Run: python benchmarks/settling.py [MODELS [BUDGET]]
It exits with 1 if more than one interval in ten misses with no warning.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from chains import Queue, solve

import lstsojourn as ls

DISCIPLINES = ["fcfs", "lcfs", "ps", "las", "preemptive", "non-preemptive"]
MOST_SILENT_MISSES = 0.1
# The chain's own shares are right to about this.
ROUNDING = 1e-9


def random_queue(seed: int) -> Queue:
    """Loads run from light to overloaded. A lower class is often rare, which makes a queue slow to settle."""
    rng = np.random.default_rng(seed)
    discipline = DISCIPLINES[seed % len(DISCIPLINES)]
    classes = int(rng.choice([1, 2, 2, 3] if "preemptive" not in discipline else [2, 2, 3]))
    is_impatient = rng.random() < 0.35
    servers = int(rng.choice([1, 1, 2, 4]))
    rooms = [0, 2, 6] if classes == 3 else [0, 3, 10] if is_impatient else [0, 3, 10, 30, 80]
    distinct = 1 if discipline in ("fcfs", "lcfs", "las") else classes
    services = np.resize(np.exp(rng.uniform(-1, 1, distinct)), classes)
    impatience = np.resize(rng.choice([0, 0.05, 1], distinct) * is_impatient, classes)
    shares = np.append(1, 10 ** rng.uniform(-3, 0.3, classes - 1))
    arrivals = rng.choice([0.5, 0.8, 0.95, 1.1, 1.5, 2.5]) * servers * services * shares / shares.sum()
    capacity = servers + int(rng.choice(rooms))
    return Queue(arrivals.tolist(), services.tolist(), impatience.tolist(), discipline, servers, capacity)


def model_of(queue: Queue) -> ls.PriorityQueue:
    classes = [
        ls.JobClass(arrival, ls.Exponential(rate=service), patience=ls.Exponential(rate=rate) if rate else None)
        for arrival, service, rate in zip(queue.arrivals, queue.services, queue.impatience, strict=True)
    ]
    return ls.PriorityQueue(classes, queue.discipline, servers=queue.servers, capacity=queue.capacity)


def intervals(queue: Queue, seed: int, budget: int) -> Iterator[tuple[str, bool, bool]]:
    """Yield each figure's name, whether its interval covers the truth, and whether its class was called unreliable."""
    truth = solve(queue)
    with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):
        table = model_of(queue).summary([], method="simulate", seed=seed, budget=budget)
    for k, row in enumerate(table.to_dict()["classes"]):
        figures = {"mean_number": truth.present[k], "blocked": truth.blocked[k]}
        if queue.impatience[k]:
            figures["abandoned"] = truth.abandoned[k]
        else:
            figures["mean"] = truth.present[k] / (queue.arrivals[k] * (1 - truth.blocked[k]))
        for name, value in figures.items():
            low, high = row["intervals"][name]
            yield name, low - ROUNDING <= value <= high + ROUNDING, not row["reliable"]


if __name__ == "__main__":
    models, budget = (int(float(word)) for word in (*sys.argv[1:], *["300", "1e6"][len(sys.argv) - 1 :]))
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(models):
        queue = random_queue(seed)
        for _, covers, warned in intervals(queue, seed, budget):
            for tally in (tallies[queue.discipline], tallies["all"]):
                tally.update(intervals=1, covered=int(covers), warned=int(warned), silent=int(not (covers or warned)))
    print("| Discipline | Intervals | Covered | Warned | Missed with no warning |\n" + "| --- " * 5 + "|")
    for name in (*DISCIPLINES, "all"):
        print(f"| {name} | " + " | ".join(f"{count:,}" for count in tallies[name].values()) + " |")
    sys.exit(tallies["all"]["silent"] > MOST_SILENT_MISSES * tallies["all"]["intervals"])
