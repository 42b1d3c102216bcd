"""How near a log, replayed at another load, comes to the source that it was drawn from at that load.

Run: python benchmarks/replay.py
"""

import warnings

import numpy as np
import pyarrow as pa

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation.workload import Seed, draw_workload

JOBS, LOAD, FACTORS = 300_000, 0.3, (0.5, 1, 1.5, 2, 2.5)
SOURCES = {
    "Poisson": None,
    "short bursts": ls.Bursts(peak=4, share=0.1, length=10),
    "long bursts": ls.Bursts(peak=4, share=0.1, length=200),
    "mild surges": ls.Bursts(peak=1.5, share=0.3, length=300),
    "on and off": ls.Bursts(peak=5, share=0.2, length=30),
}


def source(load: float, pattern: ls.Bursts | None) -> ls.PriorityQueue:
    return ls.PriorityQueue([ls.JobClass(load, ls.Gamma(2, mean=1))], "fcfs", arrivals=pattern)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.FitWarning)
    print(f"{'replayed p99 / true p99':24}", *(f"{factor:>5}x" for factor in FACTORS))
    for name, pattern in SOURCES.items():
        arrivals, sizes, *_ = draw_workload(description_of(source(LOAD, pattern)), JOBS, Seed(0, 0))
        replay = ls.fit(pa.table({"time": arrivals, "service": sizes}), replay=False, percentiles=()).replay
        replayed = [
            replay.varied(load=factor).summary([99], budget=10**6).to_dict()["classes"][0] for factor in FACTORS
        ]
        true = [source(LOAD * factor, pattern).sojourn().ppf(0.99) for factor in FACTORS]
        print(f"{name:24}", *(f"{x:6.2f}" for x in np.divide([row["percentiles"]["99"] for row in replayed], true)))
