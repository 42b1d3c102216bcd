"""Simulated curves, each in the band of its confidence interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from .._core.numbers import Floats
from .curves import legend_place
from .style import axes_or_new, finish, literal, next_style

#: What the legend of a simulated picture is headed by.
SIMULATED = "simulated, with 95% intervals"


class Band(NamedTuple):
    """Estimates and the ends of their intervals, at the points x."""

    label: str
    x: Floats
    y: Floats
    low: Floats
    high: Floats


def shade(ax: Axes, x: Floats, low: Floats, high: Floats, colour: ColorType) -> None:
    """Shade between the ends of the intervals, which run off the axes where they are open. Set the limits first."""
    bottom, top = limits = ax.get_ylim()
    ax.fill_between(x, np.clip(low, bottom, top), np.clip(high, bottom, top), color=colour, alpha=0.22, linewidth=0)
    ax.set_ylim(limits)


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
    ends = (min(band.x[0] for band in bands), max(band.x[-1] for band in bands))
    ax.set_xlim(min(ends[0], ax.get_xlim()[0]) if used else ends[0], max(ends[1], ax.get_xlim()[1] if used else 0))
    if kind == "sf":
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(min(np.min(band.y, where=band.y > 0, initial=0.1) for band in bands), 1.5)
    else:
        top = 1.02 if kind == "cdf" else 1.05 * max(band.high.max() for band in bands)
        ax.set_ylim(0, max(top, ax.get_ylim()[1] if used else 0) or 1)
    for band, line in zip(bands, lines, strict=True):
        shade(ax, band.x, band.low, band.high, line.get_color())
    return finish(ax, xlabel, ylabel, legend_place(ax, kind), heading)
