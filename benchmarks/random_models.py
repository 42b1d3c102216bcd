"""The cost of `summary()` over random models, in units of G: SciPy's gamma CDF on a million points.

Run: python benchmarks/random_models.py [COUNT [FIRST SEED]]
Each model is built afresh from its seed, and has 1 to 6 classes. Their laws are of every kind, with mixtures and
shifts, their means lie up to 10,000 times apart, and their total load goes up to 0.999.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

import lstsojourn as ls

#: The targets for the median, for p99 and for the worst case.
TARGETS = {50: 0.3, 99: 8, 100: 20}
#: The speed of a shared machine drifts, so G is measured again after this many models, and its median is used.
MODELS_FOR_A_UNIT = 40
#: Each makes a law whose mean is near 1.
LAWS: list[Callable[[np.random.Generator], ls.Law]] = [
    lambda _: ls.Exponential(mean=1),
    lambda rng: ls.Erlang(int(rng.choice([2, 3, 10, 50])), mean=1),
    lambda rng: ls.Gamma(rng.uniform(0.3, 4), mean=1),
    lambda rng: ls.Hyperexponential([0.9, 0.1], means=[0.5, rng.uniform(2, 20)]),
    lambda rng: ls.Coxian(rng.uniform(1, 5, 3), rng.uniform(0.3, 0.9, 2)),
    lambda rng: ls.Lognormal(mean=1, scv=10 ** rng.uniform(-1, 1)),
    lambda rng: ls.Weibull(rng.uniform(0.5, 3), 1),
    lambda rng: ls.Lomax(rng.uniform(2.1, 5), 2),
    lambda rng: ls.Pareto(rng.uniform(2.1, 5), 0.7),
    lambda _: ls.Deterministic(1),
    lambda rng: ls.Uniform(round(rng.uniform(0, 0.9), 2), 1.5),
    lambda rng: ls.Empirical(rng.lognormal(0, 0.8, rng.integers(2, 9)).round(2) + 0.01),
    lambda rng: ls.Empirical(rng.lognormal(-0.5, 1, rng.choice([100, 1000, 10_000]))),
    lambda rng: ls.from_scipy(stats.truncexpon(rng.uniform(1, 4))),
]


def random_law(rng: np.random.Generator) -> ls.Law:
    first, second = (LAWS[i](rng) for i in rng.integers(len(LAWS), size=2))
    form = rng.choice(["plain", "mixed", "shifted"], p=[0.7, 0.15, 0.15])
    if form == "mixed":
        return ls.Mixture([first, 3 * second], [0.8, 0.2])
    return first + round(rng.uniform(0.05, 1), 2) if form == "shifted" else first


def random_model(seed: int) -> ls.PriorityQueue:
    rng = np.random.default_rng(seed)
    count, decades = rng.integers(1, 7), rng.choice([0, 1, 2, 4])
    load = rng.choice([rng.uniform(0.02, 0.95), 0.99, 0.999], p=[0.8, 0.1, 0.1])
    laws = [float(f"{10 ** rng.uniform(0, decades):.2g}") * random_law(rng) for _ in range(count)]
    rates = [load * share / law.mean() for share, law in zip(rng.dirichlet(np.ones(count)), laws, strict=True)]
    discipline = str(rng.choice(["preemptive", "non-preemptive", "fcfs"], p=[0.4, 0.4, 0.2]))
    return ls.PriorityQueue(list(map(ls.JobClass, rates, laws)), discipline)


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def unit() -> float:
    """Return G in seconds."""
    x = np.linspace(0, 12, 10**6 + 1)[1:]
    return min(seconds(lambda: stats.gamma(2.5).cdf(x)) for _ in range(3))


if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *["400", "0"][len(sys.argv) - 1 :]])
    units, times, warned = [], {}, []
    for seed in range(first, first + count):
        if (seed - first) % MODELS_FOR_A_UNIT == 0:
            units.append(unit())
        with warnings.catch_warnings(record=True, action="always") as drawn:
            times[seed] = seconds(lambda seed=seed: random_model(seed).summary())
        warned += [seed] * bool(drawn)
    g = float(np.median(units))
    costs = {seed: spent / g for seed, spent in times.items()}
    found = {level: np.percentile(list(costs.values()), level) for level in (50, 90, 99, 100)}
    print(f"G is {g:.3f} s.", ", ".join(f"p{level} {cost:.3g} G" for level, cost in found.items()))
    print(
        "The slowest seeds:", ", ".join(f"{seed} ({costs[seed]:.1f})" for seed in sorted(costs, key=costs.get)[:-9:-1])
    )
    print("The seeds that warned:", warned)
    sys.exit(any(found[level] > target for level, target in TARGETS.items()))
