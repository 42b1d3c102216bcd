"""How often `fit` trusts a model that is right, and one whose plan would fail.

Run: python benchmarks/verdicts.py [LOGS]
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import lstsojourn as ls

LAWS = [ls.Exponential(mean=1), ls.Gamma(3, mean=1), ls.Lognormal(mean=1, scv=3)]
#: For each source, the factors on the gaps between arrivals, which take turns for 300 jobs each.
SOURCES = {"steady": [1], "a surge of 1.5": [0.67, 1.17, 1.17], "a surge of 3": [0.33, 1.33, 1.33]}


def verdict(seed: int, factors: list[float]) -> bool | None:
    rng = np.random.default_rng(seed)
    jobs = int(rng.choice([1000, 5000, 20_000]))
    servers = int(rng.choice([1, 2, 4, 16]))
    gaps = rng.exponential(1 / (rng.uniform(0.05, 0.6) * servers), jobs) * np.resize(np.repeat(factors, 300), jobs)
    log = pd.DataFrame({"time": np.cumsum(gaps), "service_s": LAWS[seed % len(LAWS)].rvs(jobs, rng)})
    return ls.fit(log, servers=servers, progress=False).trusted


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, factors in SOURCES.items():
        found = Counter(verdict(seed, factors) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100))
        print(
            f"{name}: trusted {found[True]}, too little to tell {found[None]}, not trusted {found[False]}", flush=True
        )
