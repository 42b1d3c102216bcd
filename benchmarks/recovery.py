"""How true a plan is when its log has response times and a clock of whole seconds, on systems whose truth is known.

Run: python benchmarks/recovery.py [SYSTEMS]
"""

import heapq
import re
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import lstsojourn as ls

JOBS = 4000
LAWS = {
    "exponential": ls.Exponential(mean=1),
    "gamma": ls.Gamma(3, mean=1),
    "lognormal": ls.Lognormal(mean=1, scv=3),
    "two kinds": ls.Mixture([ls.Gamma(10, mean=0.5), ls.Gamma(10, mean=5.5)], [0.9, 0.1]),
    "nearly constant": ls.Uniform(0.9, 1.1),
}


def responses(arrivals: np.ndarray, sizes: np.ndarray, servers: int) -> np.ndarray:
    free_at = [0.0] * servers
    ends = []
    for arrival, size in zip(arrivals.tolist(), sizes.tolist(), strict=True):
        ends.append(max(arrival, free_at[0]) + size)
        heapq.heapreplace(free_at, ends[-1])
    return np.array(ends) - arrivals


def p99(times: np.ndarray) -> float:
    return float(np.quantile(times, 0.99, method="inverted_cdf"))


def random_system(rng: np.random.Generator, law: ls.Law) -> tuple[np.ndarray, np.ndarray, int]:
    """Return arrivals, sizes and servers. Half of the systems have surges, which last for several seconds."""
    servers = int(rng.choice([1, 2, 4, 8, 16]))
    mean = float(rng.choice([0.05, 0.1, 0.3, 1]))
    rate = rng.uniform(0.55, 0.9) * servers / mean
    gaps = rng.exponential(1 / rate, JOBS)
    if rng.random() < 0.5:
        spell = max(150, int(5 * rate))
        gaps *= np.where(np.arange(JOBS) // spell % 3 == 0, 0.7, 1.3)
    return np.cumsum(gaps), mean * law.rvs(JOBS, rng), servers


def fitted(log: pd.DataFrame, servers: int) -> ls.Fit | None:
    """Return None for a log that is refused."""
    result = ls.fit(log, servers=servers, replay=False, percentiles=(), progress=False)
    return None if "CANNOT" in result.verdict else result


def trial(seed: int, law: ls.Law, tally: Counter[str], errors: dict[str, list[float]]) -> None:
    arrivals, sizes, servers = random_system(np.random.default_rng(seed), law)
    times = responses(arrivals, sizes, servers)
    log = pd.DataFrame({"finished": np.floor(arrivals + times), "response_s": times.round(3)})
    tally["systems"] += 1
    if servers > 1:
        tally["with half the servers"] += 1
        tally["of those refused"] += fitted(log, servers // 2) is None
    if (result := fitted(log, servers)) is None:
        tally["wrongly refused"] += 1
        return
    replay = result.replay
    errors["mean service"].append(result.classes["mean service s"][0] / sizes.mean() - 1)
    if ends := re.search(r"interval of (\S+) to (\S+)\.", " ".join(result.notes)):
        tally["means with an interval"] += 1
        tally["of those covered"] += float(ends[1]) <= sizes.mean() <= float(ends[2])
    for name, count in (("p99 today", servers), ("p99 with more servers", servers + 1 + servers // 8)):
        (row,) = ls.check(replay.varied(servers=count), ls.SLA(None, 99, 1)).to_dict()["slas"]
        truth = p99(responses(arrivals, sizes, count))
        errors[name].append(row["reached"] / truth - 1)
        # A tolerance of a millisecond lets a replay in which nothing waits match a log that is rounded.
        tally["intervals"] += 1
        tally["below the truth"] += row.get("reached_high", row["reached"]) < truth - 1e-3
        tally["above the truth"] += row.get("reached_low", row["reached"]) > truth + 1e-3
    limit = max(1.25 * p99(sizes), (p99(sizes) + p99(times)) / 2)
    needed = next(count for count in range(1, 100) if p99(responses(arrivals, sizes, count)) <= limit)
    try:
        spare = ls.min_servers(replay, ls.SLA(None, 99, limit)) - needed
        tally["plan too small" if spare < 0 else ("plan right", "plan one over", "plan more over")[min(spare, 2)]] += 1
    except ls.InfeasibleError:
        tally["no plan"] += 1


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.FitWarning)
    for name, law in LAWS.items():
        tally: Counter[str] = Counter()
        errors: dict[str, list[float]] = {"mean service": [], "p99 today": [], "p99 with more servers": []}
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 30):
            trial(seed, law, tally, errors)
        print(name, dict(tally), flush=True)
        for figure, values in errors.items():
            print(f"  {figure}: median {np.median(values):+.1%}, from {min(values):+.1%} to {max(values):+.1%}")
