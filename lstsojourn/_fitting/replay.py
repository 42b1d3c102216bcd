"""Running a log's own arrivals and sizes through the simulator, and holding the model against the result."""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.progress import progress as show_progress
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.simulate import simulate
from .._queues.simulation import jobs_of
from .._queues.summary import Percentiles
from .._simulation.progress import simulation_progress
from .._simulation.serving import Jobs, serve
from .._simulation.workload import Workload
from .assumptions import clock_tick
from .trace import Trace

#: A prediction within this factor of the replay is trusted.
TOLERANCE = 1.25
_FEWEST_BEYOND = 10  # jobs beyond a percentile, for it to be judged
_CONTROL_RUNS = 20
_CONTROL_JOBS = 2_000_000


class Row(NamedTuple):
    """One statistic of one class, or of all (`k` is None)."""

    k: int | None
    statistic: str
    level: float | None
    predicted: float
    replayed: float | None
    judged: bool

    @property
    def ratio(self) -> float | None:
        if self.replayed is None:
            return None
        # A prediction of exactly 0 is right only if the replay agrees, and else is off by a huge factor.
        return self.replayed / self.predicted if self.predicted else 1.0 + 1e9 * self.replayed

    @property
    def miss(self) -> float:
        """The factor between the two figures, if there are enough jobs to tell."""
        return max(self.ratio, 1 / max(self.ratio, 1e-300)) if self.judged and self.ratio is not None else 1.0


def replay(trace: Trace, queue: PriorityQueue, notes: list[str], progress: bool) -> Jobs:
    arrivals, sizes, kinds = trace.arrivals - trace.start, trace.sizes, trace.kinds
    tick = clock_tick(trace)
    if tick * arrivals.size > 0.2 * trace.duration and tick > 0.1 * sizes.mean():
        notes.append(
            f"The clock ticks every {tick:g} s, too coarse for these jobs, so the replay spreads each tick's "
            "arrivals over it."
        )
        arrivals = arrivals + tick * np.random.default_rng(0).random(arrivals.size)
        order = np.argsort(arrivals)
        arrivals, sizes, kinds = arrivals[order], sizes[order], kinds[order]
    with simulation_progress(progress, arrivals.size, "replaying") as report:
        return serve(description_of(queue), Workload(arrivals, sizes, kinds), None, report)


def sojourns(jobs: Jobs, k: int | None) -> Floats:
    return jobs.sojourn if k is None else jobs.sojourn[jobs.kinds == k]


def _statistic(times: Floats, level: float | None) -> float:
    if not times.size:
        return np.nan
    return float(times.mean() if level is None else np.quantile(times, level, method="inverted_cdf"))


def compare(queue: PriorityQueue, jobs: Jobs | None, levels: Percentiles, progress: bool) -> list[Row]:
    """Return the rows of every class, then of all together. Where no formula applies, a long simulation predicts."""
    count = len(queue.classes)
    simulated = (
        None
        if solver_of(queue).is_exact or queue.load >= 1
        else jobs_of(simulate(queue, 10**6, seed=0, progress=progress))
    )
    rows = []
    with show_progress("predicting", progress) as report:
        for k in [*range(count), None] if count > 1 else [0]:
            report(1 if k is None else k / count)
            wanted = [None, *levels.levels]
            if simulated:
                predicted = [_statistic(sojourns(simulated, k), level) for level in wanted]
            elif solver_of(queue).is_exact and (queue.load < 1 - 1e-13 if k is None else solver_of(queue).is_stable(k)):
                time = queue.sojourn(None if k is None else k + 1)
                predicted = [time.mean(), *time.isf(levels.tails).tolist()]
            else:
                predicted = [np.inf] * len(wanted)
            times = None if jobs is None else sojourns(jobs, k)
            for name, level, value in zip(["mean", *levels.columns], wanted, predicted, strict=True):
                judged = (
                    times is not None
                    and times.size * (0.1 if level is None else min(level, 1 - level)) >= _FEWEST_BEYOND
                )
                rows.append(Row(k, name, level, value, None if times is None else _statistic(times, level), judged))
    return rows


def is_chance(queue: PriorityQueue, jobs: int, missed: list[Row], progress: bool) -> bool:
    """Return whether logs of this length, drawn from the model itself, stray about as far as the replay does."""
    if jobs * _CONTROL_RUNS > _CONTROL_JOBS:
        return False
    runs = [jobs_of(simulate(queue, jobs, seed=seed, progress=progress)) for seed in range(_CONTROL_RUNS)]
    for row in missed:
        values = np.array([_statistic(sojourns(run, row.k), row.level) for run in runs])
        logs = np.log(values[values > 0])
        if logs.size < 3 or not row.replayed or abs(np.log(row.replayed) - logs.mean()) > 3.5 * logs.std(ddof=1):
            return False
    return True
