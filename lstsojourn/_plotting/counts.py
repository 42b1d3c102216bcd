"""Queue lengths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.errors import one_of
from .style import axes_or_new, finish, literal, next_style

_Y_LABELS = {"pmf": "P(N = n)", "cdf": "P(N ≤ n)", "sf": "P(N > n)"}


def plot_counts(counts: Sequence[Any], kind: str, ax: Axes | None) -> Axes:
    one_of("kind", kind, _Y_LABELS)
    last = max(5, *(count.isf(1e-6 if kind == "sf" else 0.005) for count in counts))
    ax = axes_or_new(ax)
    wide = last > 1000 * (1 + min(count.isf(0.1) for count in counts))
    n = np.unique((np.geomspace(1, last, 500) if wide else np.linspace(0, last, 500)).round())
    for count in counts:
        steps = "steps-post" if kind == "cdf" else "default"
        marker = "o" if n.size <= 60 else None
        style: dict[str, Any] = {
            "label": literal(count._label),
            "marker": marker,
            "markersize": 3.5,
            "drawstyle": steps,
        }
        ax.plot(n, getattr(count, kind)(n), **style, **next_style(ax))
    if wide:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if kind == "sf":
        ax.set_ylim(1e-6, 1.5)
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    return finish(ax, f"{counts[0]._quantity} n", _Y_LABELS[kind])
