"""Percentiles against load."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .bands import SIMULATED, shade
from .style import axes_or_new, finish, literal, next_style


def plot_against_load(curves: Sequence[tuple[str, Floats, list[float]]], label: str, ax: Axes | None) -> Axes:
    """Draw each class's (load, value) points, with a line at each of its limits. Further columns hold an interval."""
    ax, bands = axes_or_new(ax), []
    for title, points, limits in curves:
        style = next_style(ax)
        loads, values, *interval = points[np.isfinite(points[:, 1])].T
        ax.plot(loads, values, label=literal(title), marker="o" if len(points) < 12 else None, markersize=4, **style)
        if interval:
            bands.append((loads, interval[0], interval[1], style["color"]))
        for limit in limits:
            ax.axhline(limit, color=style["color"], linewidth=0.9, alpha=0.8)
            place = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "xytext": (0, 3)}
            ax.annotate(literal(f"SLA of {title}"), (0.36, limit), color=style["color"], fontsize="small", **place)  # type: ignore[arg-type]
    lowest, highest = ax.dataLim.intervaly
    if highest > 20 * lowest > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    for band in bands:
        shade(ax, *band)
    return finish(ax, "load (total utilisation)", label, "upper left", SIMULATED if bands else None)
