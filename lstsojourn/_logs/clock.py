"""How finely a log's clock ticks."""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats

_SAMPLE = 100_000
# Times nearer than this are one time, but for the rounding of a double.
_SAME_TIME = 2e-6
#: A clock is too coarse to order the jobs if this share of them has the same stamp as the job before.
CROWDED = 0.1
_ROUND_TICKS = (60, 1, 0.1, 0.01, 0.001)
# A tick of any other length must explain this share of at least this many gaps, each to within this share of a
# tick. That lets through a tick of 1/64 s that is logged as 15 or 16 ms.
_EXPLAINED = 0.98
_FEWEST_GAPS = 4
_JITTER = 0.07


class Clock(NamedTuple):
    """The step of a clock in seconds, or 0 if it has none, and whether many jobs share a stamp."""

    tick: float
    crowded: bool


def share_tied(times: Floats) -> float:
    return float(np.mean(np.diff(times) < _SAME_TIME)) if times.size > 1 else 0.0


def _common_step(gaps: Floats) -> float:
    """Return the length of which the gaps are multiples, or 0. On a crowded clock, many gaps are a single tick."""
    if gaps.size < _FEWEST_GAPS:
        return 0.0
    step = float(gaps[gaps < 1.5 * np.quantile(gaps, 1 - _EXPLAINED, method="lower")].mean())
    counts = np.rint(gaps / step)
    explained = (abs(gaps / step - counts) < _JITTER) & (counts > 0)
    if explained.mean() >= _EXPLAINED:
        return float(f"{gaps[explained].sum() / counts[explained].sum():.4g}")
    return 0.0


def clock_of(stamps: Floats) -> Clock:
    if stamps.size > _SAMPLE:  # jobs that follow each other, from the middle of the log
        first = (stamps.size - _SAMPLE) // 2
        stamps = np.partition(stamps, [first, first + _SAMPLE - 1])[first : first + _SAMPLE]
    times = np.sort(stamps)
    if not times.size:
        return Clock(0.0, False)
    crowded = share_tied(times) > CROWDED
    gaps = np.diff(times)
    since = times - times[0]
    if crowded and (step := _common_step(gaps[gaps >= _SAME_TIME])):
        return Clock(step, True)
    ticks = (tick for tick in _ROUND_TICKS if tick <= since[-1])
    return Clock(next((t for t in ticks if (abs(since - t * np.rint(since / t)) < _SAME_TIME).all()), 0.0), crowded)
