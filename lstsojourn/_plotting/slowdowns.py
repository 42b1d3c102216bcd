"""Slowdown against the size of a job."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from .._core.numbers import Floats
from .style import axes_or_new, finish, in_unit, literal, next_style, plain_log_ticks
from .titles import entitle, found_by


def plot_slowdowns(curves: Mapping[str, Floats], statistic: str, ax: Axes | None, method: str, unit: str) -> Axes:
    """Draw (size, slowdown) points for each label, on logarithmic axes."""
    ax = axes_or_new(ax)
    for label, points in curves.items():
        ax.plot(*points[np.isfinite(points[:, 1])].T, label=literal(label), marker="o", markersize=3, **next_style(ax))
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(bottom=0.9)
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
    entitle(ax, f"How much jobs of each size are slowed: {statistic}{found_by(method)}")
    return finish(ax, in_unit("size of the job", unit), f"{statistic} slowdown (sojourn time / size)")
