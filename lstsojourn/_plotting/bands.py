"""Simulated curves, each in the band of its confidence interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .curves import legend_place
from .style import axes_or_new, finish, literal, next_style, shade
from .titles import with_intervals

#: What the legend of a simulated picture is headed by.
SIMULATED = with_intervals("simulate")


class Band(NamedTuple):
    """Estimates and the ends of their intervals, at the points x."""

    label: str
    x: Floats
    y: Floats
    low: Floats
    high: Floats


def plot_bands(
    bands: Sequence[Band],
    kind: str,
    ax: Axes | None,
    xlabel: str,
    ylabel: str,
    logarithmic: bool,
    heading: str | None = SIMULATED,
) -> Axes:
    """Draw tails ("sf") on a logarithmic axis, down to where the simulation ran out of jobs, and the rest from 0."""
    ax = axes_or_new(ax)
    used = bool(ax.lines)
    lines = [ax.plot(band.x, band.y, label=literal(band.label), **next_style(ax))[0] for band in bands]
    if logarithmic and not used:
        ax.set_xscale("log")
    start = min(band.x[0] for band in bands)
    end = max(0, *(band.x[-1] for band in bands))
    if used:
        left, right = ax.get_xlim()
        start = min(start, left)
        end = max(end, right)
    ax.set_xlim(start, end)
    if kind == "sf":
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(min(np.min(band.y, where=band.y > 0, initial=0.1) for band in bands), 1.5)
    else:
        top = 1.02 if kind == "cdf" else 1.05 * max(band.high.max() for band in bands)
        if used:
            top = max(top, ax.get_ylim()[1])
        ax.set_ylim(0, top or 1)
    for band, line in zip(bands, lines, strict=True):
        shade(ax, band.x, band.low, band.high, line.get_color())
    return finish(ax, xlabel, ylabel, legend_place(ax, kind), heading)
