"""Slowdown against the size of a job."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .style import axes_or_new, finish, literal, next_style, plain_log_ticks


def plot_slowdowns(curves: Mapping[str, Floats], statistic: str, ax: Axes | None) -> Axes:
    """Draw (size, slowdown) points for each label, on logarithmic axes."""
    ax = axes_or_new(ax)
    for label, points in curves.items():
        ax.plot(*points[np.isfinite(points[:, 1])].T, label=literal(label), marker="o", markersize=3, **next_style(ax))
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(bottom=0.9)
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
    return finish(ax, "size of the job (its service time)", f"{statistic} slowdown (sojourn time / size)")
