"""Fit schedules to the logs of made-up call centres, and hold the models against the centres themselves.

The agents take breaks and wrap up their calls, and their shifts change at any minute. No model has any of that.
"""

import io
import warnings
from typing import NamedTuple

import numpy as np

import lstsojourn as ls

HANDLE = 180
PATIENCE = 300
DAY = 1440
LOGS = 3


class Centre(NamedTuple):
    """`busy` agents would do the work of the peak, and there are `spare` times the root of that more."""

    busy: float
    spare: float = 0.3
    breaks: float = 0.15
    wrap_up: float = 0.1
    shifts_on_the_clock: bool = False
    pickup: float = 0
    days: int = 5


CENTRES = {
    "as the model has it": Centre(8, breaks=0, wrap_up=0, shifts_on_the_clock=True),
    "breaks, wrap-up, odd shifts": Centre(8),
    "the same, 3 busy": Centre(3),
    "the same, 25 busy": Centre(25, days=2),
    "the same, short of agents": Centre(8, spare=-0.3),
    "the same, agents to spare": Centre(8, spare=1.2),
    "the same, 3 s to pick up": Centre(8, pickup=3),
}


def workload(centre: Centre) -> np.ndarray:
    """Return the agents that each minute's calls would keep busy."""
    hours = np.arange(centre.days * DAY) % DAY / 60
    shape = 0.45 + 0.55 * np.exp(-(((hours - 11) / 2) ** 2)) + 0.4 * np.exp(-(((hours - 16) / 2.5) ** 2))
    return centre.busy * shape * ((hours >= 8) & (hours < 22))


def next_on_duty(centre: Centre, rng: np.random.Generator) -> np.ndarray:
    """Return, for each minute and agent, the time from which that agent is next at the desk."""
    work = workload(centre) * (1 + centre.wrap_up)
    minutes = np.arange(work.size)
    need = (work + centre.spare * np.sqrt(work)) / (1 - centre.breaks)
    changes = minutes % 30 == 0 if centre.shifts_on_the_clock else rng.random(work.size) < 1 / 40
    shift = np.cumsum(changes | (minutes % DAY == 8 * 60))
    planned = np.bincount(shift, need) / np.bincount(shift, work > 0).clip(1)
    agents = np.rint(planned + rng.normal(0, 0.25 * centre.busy**0.5, planned.size)).clip(1)[shift]
    on_duty = np.arange(agents.max()) < agents[:, None]
    for agent in on_duty.T:
        for start in rng.integers(0, work.size, int(work.size * centre.breaks / 8)):
            agent[start : start + 1 + int(rng.exponential(7.5))] = False
    on_duty[-1, 0] = True
    return 60 * np.minimum.accumulate(np.where(on_duty, minutes[:, None], np.inf)[::-1])[::-1]


def log_of(centre: Centre, seed: int) -> io.StringIO:
    rng = np.random.default_rng(seed)
    rates = workload(centre) * 60 / HANDLE
    rates *= np.repeat(rng.lognormal(0, 0.08, centre.days), DAY) * np.repeat(
        rng.lognormal(0, 0.1, rates.size // 20), 20
    )
    minutes = np.repeat(np.arange(rates.size), rng.poisson(rates))
    at_the_desk = next_on_duty(centre, rng)
    agents = np.arange(at_the_desk.shape[1])
    free = np.zeros(agents.size)
    lines = ["arrival,wait_s,service_s,outcome"]
    for arrival in np.sort(60 * (minutes + rng.random(minutes.size))):
        ready = np.maximum(free, arrival)
        ready = np.maximum(ready, at_the_desk[(ready // 60).astype(int).clip(max=rates.size - 1), agents])
        stamp = np.datetime64("2026-03-02") + np.timedelta64(int(arrival), "s")
        if ready.min() - arrival > (patience := rng.exponential(PATIENCE)):
            lines.append(f"{stamp},{patience:.0f},0,hung up")
            continue
        start = ready.min() + rng.exponential(centre.pickup)
        size = rng.lognormal(np.log(HANDLE) - 0.4, 0.8**0.5)
        free[ready.argmin()] = start + size + rng.exponential(centre.wrap_up * HANDLE)
        lines.append(f"{stamp},{start - arrival:.0f},{size:.0f},answered")
    return io.StringIO("\n".join(lines))


def ratios(centre: Centre, every: str, seed: int) -> list[float]:
    """Return the predicted mean wait and lost share over the log's."""
    found = ls.fit(log_of(centre, seed), every=every, servers="observed", abandoned="outcome=hung up", replay=False)
    rows = {row["statistic"]: row for row in found.to_dict()["comparison"]}
    return [rows[name]["predicted"] / rows[name]["observed"] for name in ("mean wait", "lost")]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.FitWarning)
    print(f"The predicted wait and lost share over the true ones, as geometric means of {LOGS} logs")
    for name, centre in CENTRES.items():
        cells = []
        for every in ("15min", "30min", "1h"):
            wait, lost = np.exp(np.log([ratios(centre, every, seed) for seed in range(LOGS)]).mean(axis=0))
            cells.append(f"{every}: {wait:.2f} {lost:.2f}")
        print(f"{name:30}", "   ".join(cells), flush=True)
