"""Measuring the formulas' assumptions: Poisson arrivals at a steady rate, and independent service times."""

import math
from typing import Literal, NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.table import Table
from .trace import Trace

_SIGMAS = 4.0
_PARTS = 10
_SAMPLE = 250_000
_NOTABLE = {"dispersion": 1.5, "drift": 1.25, "correlation": 0.1}
# A measure this many times its ideal, or its margin, is never said to hold.
_FAR_OFF = 3


class Finding(NamedTuple):
    """A measure, its value under the assumptions, and what it means if it departs by more than chance and a little."""

    measure: str
    value: float
    ideal: float
    fault: str
    #: Which change with the clock it measures, if any.
    cause: Literal["", "day", "drift"] = ""

    @property
    def about_arrivals(self) -> bool:
        return "service" not in self.measure

    @property
    def holds(self) -> bool | None:
        """None if the value is far from the ideal, but too few jobs stand behind it to be sure."""
        if self.fault:
            return False
        limit = _FAR_OFF if self.ideal else _FAR_OFF * _NOTABLE["correlation"]
        if abs(self.value) > limit:
            return None
        return True


def span(seconds: float, digits: int = 3) -> str:
    if not seconds:
        return f"{seconds:g} s"
    units = ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"))
    size, unit = next(((s, u) for s, u in units if seconds >= s), (1e-3, "ms"))
    return f"{float(f'{seconds / size:.{digits}g}'):g} {unit}"


def _counts(trace: Trace, width: float, tick: float) -> Floats:
    """Count the arrivals in consecutive windows, or in an even sample of them if there are very many."""
    count = int((trace.duration + tick) / width + 1e-9)
    starts = trace.start - tick / 2 + width * np.arange(0, count, 1 + count // _SAMPLE)
    return np.subtract(*np.searchsorted(trace.arrivals, [starts + width, starts]), dtype=float)


def dispersions(trace: Trace, tick: float, widest: float = math.inf) -> list[Finding]:
    """Variance over mean of the counts in windows that hold about 1, 10, 100, ... arrivals."""
    gap = trace.duration / trace.arrivals.size
    widths = [gap * 10**k for k in range(int(math.log10(max(trace.arrivals.size / 15, 0.1)) + 1))]
    if tick:
        widths = [math.ceil(width / tick) * tick for width in widths]
    findings = []
    for width in sorted({width for width in widths if width <= widest}):
        counts = _counts(trace, width, tick)
        if counts.size >= 10 and counts.any():
            index = float(counts.var(ddof=1) / counts.mean())
            # The cube root of a chi-squared variable is nearly normal.
            chance = abs(index ** (1 / 3) - 1) < _SIGMAS * math.sqrt(2 / 9 / (counts.size - 1))
            fault = ""
            if not chance and not 1 / _NOTABLE["dispersion"] < index < _NOTABLE["dispersion"]:
                manner = "in bursts or surges" if index > 1 else "more evenly than at random"
                fault = (
                    f"Arrivals come {manner}: counts per {span(width)} have {index:.3g} times the variance of "
                    "Poisson arrivals."
                )
            findings.append(Finding(f"variance / mean of counts per {span(width)}", index, 1, fault))
    return findings


def _drift(trace: Trace) -> list[Finding]:
    counts = np.diff(
        np.searchsorted(trace.arrivals, np.linspace(trace.start, trace.end, _PARTS + 1)[1:-1]),
        prepend=0,
        append=trace.arrivals.size,
    )
    mean = counts.mean()
    low = float(counts.min() / mean)
    high = float(counts.max() / mean)
    fault = ""
    if max(high - 1, 1 - low) > max(_NOTABLE["drift"] - 1, _SIGMAS / math.sqrt(mean)):
        fault = (
            f"The rate drifts: from one {span(trace.duration / _PARTS)} to another it runs from {low:.2f} to "
            f"{high:.2f} times its mean."
        )
    return [Finding("rate in the busiest tenth / mean rate", high, 1, fault, "drift")]


def _daily_cycle(trace: Trace) -> list[Finding]:
    """Compare the hours of the day over whole days. A cycle stands out from the changes between days."""
    days = int(trace.duration / 86400)
    if not 3 <= days <= 10_000:
        return []
    counts = _counts(trace, 3600, 0)[: 24 * days].reshape(days, 24)
    hours = counts.mean(axis=0)
    mean = max(counts.mean(), 1e-300)
    chance = math.sqrt(counts.var(axis=0, ddof=1).mean() / days)
    low = float(hours.min() / mean)
    high = float(hours.max() / mean)
    extent = f"over the hours of the day the rate runs from {low:.2f} to {high:.2f} times its mean."
    fault = ""
    if high > _NOTABLE["drift"] and hours.std(ddof=1) > 2 * chance:
        fault = f"Arrivals come in daily surges: {extent}"
    # The square root of a Poisson count has a deviation of a half.
    elif high > _NOTABLE["drift"] and 2 * (math.sqrt(high) - 1) * math.sqrt(mean * days) > _SIGMAS:
        fault = f"Arrivals surge on some days: {extent}"
    return [Finding("rate at the day's peak hour / mean rate", high, 1, fault, "day")]


def _correlation(measure: str, first: Floats, second: Floats, meaning: str) -> list[Finding]:
    """Spearman's coefficient, which a few huge values cannot swamp."""
    ranks = []
    for values in (first, second):
        _, places, counts = np.unique(values[:: 1 + values.size // _SAMPLE], return_inverse=True, return_counts=True)
        if counts.size < 2 or values.size < 20:
            return []
        ranks.append((np.cumsum(counts) - counts / 2)[places])
    value = float(np.corrcoef(ranks).flat[1])
    fault = ""
    if abs(value) > max(_NOTABLE["correlation"], _SIGMAS / math.sqrt(ranks[0].size)):
        fault = f"{meaning} (rank correlation {value:.2f})."
    return [Finding(measure, value, 0, fault)]


def correlations(trace: Trace) -> list[Finding]:
    # On a coarse clock most gaps are 0, and if the stamps are of the ends, the order follows from the sizes.
    order = np.argsort(trace.spread_arrivals) if trace.is_coarse else slice(None)
    sizes = trace.sizes[order]
    gaps = np.diff(trace.spread_arrivals[order]).round(9)
    return [
        *_correlation(
            "correlation of successive gaps", gaps[:-1], gaps[1:], "Gaps between arrivals depend on each other"
        ),
        *_correlation(
            "correlation of successive services", sizes[:-1], sizes[1:], "Service times depend on each other"
        ),
        *_correlation("correlation of gap and service", gaps, sizes[1:], "Service times depend on the arrivals"),
    ]


def examine(trace: Trace) -> list[Finding]:
    return [*_daily_cycle(trace), *dispersions(trace, trace.clock.tick), *_drift(trace), *correlations(trace)]


def as_table(findings: list[Finding]) -> Table:
    return Table(
        ["measure", "value", "ideal", "holds"],
        [[f.measure, float(f"{f.value:.3g}"), f.ideal, f.holds] for f in findings],
    )
