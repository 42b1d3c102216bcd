"""Percentiles against load."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .bands import SIMULATED, shade
from .style import axes_or_new, finish, literal, next_style

# Waits go to 0 at light loads, so a logarithmic axis stops this many times below its top.
_MOST_RANGE = 1e4
# It goes further to reach this many times below the lowest SLA.
_BELOW_THE_LIMITS = 30
# The height of a limit's name, as a share of the axes.
_LINE_OF_TEXT = 0.045


def _name_limits(ax: Axes, limits: list[tuple[float, str, str]]) -> None:
    """Write the names in the right margin, where no curve can cross them, and keep them apart."""
    to_share = (ax.transScale + ax.transLimits).transform
    height = -1.0
    for limit, title, colour in sorted(limits):
        height = max(float(to_share((0, limit))[1]), height + _LINE_OF_TEXT)
        ax.text(
            1.01,
            height,
            literal(f"SLA of {title}"),
            color=colour,
            fontsize="small",
            va="center",
            transform=ax.transAxes,
        )


def _scale_values(ax: Axes, limits: list[float]) -> None:
    """Make the vertical axis logarithmic if the values span a wide range."""
    lowest, highest = ax.dataLim.intervaly
    floor = highest / _MOST_RANGE
    if limits:
        floor = min(min(limits) / _BELOW_THE_LIMITS, floor)
    floor = max(lowest, floor)
    is_wide = floor > 0 and highest > 20 * floor
    if is_wide and (lowest > 0 or limits):
        ax.set_yscale("log")
        ax.set_ylim(floor / 1.3, 1.5 * highest)
    else:
        ax.set_ylim(bottom=0)


def plot_against_load(
    curves: Sequence[tuple[str, Floats, list[float]]], label: str, today: float, ax: Axes | None
) -> Axes:
    """Draw each class's (load, value) points, with a line at each of its limits. Further columns hold an interval."""
    ax = axes_or_new(ax)
    bands = []
    limits_drawn = []
    for title, points, limits in curves:
        style = next_style(ax)
        loads, values, *interval = points[np.isfinite(points[:, 1])].T
        marker = "o" if len(points) < 12 else None
        ax.plot(loads, values, label=literal(title), marker=marker, markersize=4, **style)
        if interval:
            bands.append((loads, interval[0], interval[1], style["color"]))
        for limit in limits:
            ax.axhline(limit, color=style["color"], linewidth=0.9, alpha=0.8)
            limits_drawn.append((limit, title, style["color"]))
    _scale_values(ax, [limit for limit, _, _ in limits_drawn])
    _name_limits(ax, limits_drawn)
    if ax.get_xlim()[0] <= today <= ax.get_xlim()[1]:
        ax.axvline(today, color="0.4", linewidth=0.9, linestyle=":")
        beside = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points", "xytext": (-3, -4), "va": "top"}
        words = f"{today:,}" if isinstance(today, int) else f"{today:.2g}"  # users are counted in full
        ax.annotate(f"today, {words}", (today, 1), color="0.3", fontsize="small", ha="right", **beside)  # type: ignore[arg-type]
    for band in bands:
        shade(ax, *band)
    return finish(ax, "load (total utilisation)", label, "upper left", SIMULATED if bands else None)
