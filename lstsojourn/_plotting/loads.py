"""Percentiles against load."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .style import Style, colour_at, finish, line_style, literal, plain_log_ticks, shade, short
from .targets import legend_below
from .titles import with_intervals

# Waits go to 0 at light loads, so a logarithmic axis stops this many times below its top.
_MOST_RANGE = 1e4
# It goes further to reach this many times below the lowest SLA.
_BELOW_THE_LIMITS = 30
# Times grow without end near a load of 1, so it stops this many times above the highest SLA.
_ABOVE_THE_LIMITS = 30


class LoadCurve(NamedTuple):
    """One class. Each row has a load, a value and the ends of its interval, and each limit has its words."""

    title: str
    colour: int
    rows: Floats
    limits: Mapping[float, str]


class Mark(NamedTuple):
    """A load and its name. At the largest, a curve may meet its limit at some height."""

    load: float
    words: str
    height: float | None = None


def _scale_values(ax: Axes, limits: list[float]) -> None:
    """Make the vertical axis logarithmic if the values span a wide range."""
    lowest, highest = ax.dataLim.intervaly
    if not math.isfinite(highest):  # every value is infinite
        lowest = highest = 0.0
    limits = [limit for limit in limits if limit > 0]
    floor = highest / _MOST_RANGE
    if limits:
        highest = max(*limits, min(highest, max(_ABOVE_THE_LIMITS * max(limits), 2 * lowest)))
        floor = min(limits) / _BELOW_THE_LIMITS
    floor = min([max(lowest, floor), *limits])
    is_wide = floor > 0 and highest > 20 * floor
    if is_wide and (lowest > 0 or limits):
        ax.set_yscale("log")
        ax.set_ylim(floor / 1.3, 1.5 * highest)
        plain_log_ticks(ax.yaxis)
    else:
        ax.set_ylim(0, 1.1 * highest or 1)


def _mark_load(ax: Axes, mark: Mark, colour: str, dashes: str, is_on_top: bool) -> None:
    """One name goes at the top and one at the bottom, so that they never meet. Curves rise, and leave those free."""
    along = ax.get_xaxis_transform()
    ax.vlines(mark.load, 0, 1, colour, dashes, linewidth=1, transform=along)  # type: ignore[arg-type]
    left, right = ax.get_xlim()
    share = (mark.load - left) / (right - left)
    goes_left = share > (0.3 if is_on_top else 0.62)
    place: Style = {"xycoords": along, "textcoords": "offset points", "ha": "right" if goes_left else "left"}
    place["va"] = "top" if is_on_top else "bottom"
    place["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
    offset = (-3 if goes_left else 3, -4 if is_on_top else 4)
    ax.annotate(mark.words, (mark.load, int(is_on_top)), offset, color=colour, fontsize="small", **place)
    if mark.height is not None:
        ax.scatter(mark.load, mark.height, 28, color=colour, zorder=4)


def plot_against_load(
    curves: Sequence[LoadCurve], labels: tuple[str, str], today: Mark, largest: Mark | None, ax: Axes, method: str
) -> None:
    """Draw each class's curve with a line at each of its limits, and mark today's load and the largest."""
    first = len(ax.get_legend_handles_labels()[0])
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    bands = []
    for place, curve in enumerate(curves):
        style = line_style(first + place, first + curve.colour)
        loads, values, low, high = curve.rows[np.isfinite(curve.rows[:, 1])].T
        marker = "o" if len(curve.rows) < 12 else None
        (line,) = ax.plot(loads, values, label=literal(curve.title), marker=marker, markersize=4, **style)
        entries.append((line, short(curve.title)))
        if (low < high).any():
            bands.append((loads, low, high, style["color"]))
    _scale_values(ax, [limit for curve in curves for limit in curve.limits])
    for curve in curves:
        for limit, words in curve.limits.items():
            line = ax.axhline(limit, color=colour_at(first + curve.colour), linewidth=0.9, alpha=0.8)
            entries.append((line, f"SLA of {short(curve.title)}: {words}"))
    left, right = ax.get_xlim()
    if not any(np.isfinite(curve.rows[:, 1]).any() for curve in curves):
        left = 0.0
        right = max((curve.rows[:, 0].max() for curve in curves), default=1.0)
    if largest is not None:
        left = min(left, 0.95 * largest.load)
        right = max(right, 1.05 * largest.load, 1.05 * today.load)
    ax.set_xlim(max(left, 0), right)
    if left <= today.load <= right:
        _mark_load(ax, today, "0.35", ":", is_on_top=False)
    if largest is not None:
        _mark_load(ax, largest, "black", "--", is_on_top=True)
    for band in bands:
        shade(ax, *band)
    finish(ax, *labels)
    legend_below(ax, entries, with_intervals(method) if bands else None)  # type: ignore[arg-type]
