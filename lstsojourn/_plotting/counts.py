"""Queue lengths."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.errors import one_of
from .._core.numbers import Floats
from .curves import subject_of
from .style import Style, axes_or_new, finish, literal, next_style, short
from .titles import entitle_curves, number

Y_LABELS = {"pmf": "probability, P(N = n)", "cdf": "probability, P(N ≤ n)", "sf": "probability, P(N > n)"}


class Count(Protocol):
    """The distribution of a number of jobs."""

    def pmf(self, n: Floats, /) -> Floats: ...
    def cdf(self, n: Floats, /) -> Floats: ...
    def sf(self, n: Floats, /) -> Floats: ...
    def mean(self) -> float: ...
    def isf(self, q: float, /) -> float: ...


def count_label(quantity: str) -> str:
    return f"{quantity} n (jobs)"


def with_whole_ticks(ax: Axes) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_counts(counts: Sequence[tuple[Count, str]], quantity: str, kind: str, ax: Axes | None) -> Axes:
    """Draw distributions, each under its label."""
    one_of("kind", kind, Y_LABELS)
    tail = 1e-6 if kind == "sf" else 0.005
    last = max(5, *(count.isf(tail) for count, _ in counts))
    ax = axes_or_new(ax)
    wide = last > 1000 * (1 + min(count.isf(0.1) for count, _ in counts))
    points = np.geomspace(1, last, 500) if wide else np.linspace(0, last, 500)
    n = np.unique(points.round())
    style: Style = {"marker": None, "markersize": 3.5, "drawstyle": "default"}
    if n.size <= 60:
        style["marker"] = "o"
    if kind == "cdf":
        style["drawstyle"] = "steps-post"
    for count, label in counts:
        function = {"pmf": count.pmf, "cdf": count.cdf, "sf": count.sf}[kind]
        ax.plot(n, function(n), label=literal(label), **style, **next_style(ax))
    if wide:
        ax.set_xscale("log")
    else:
        with_whole_ticks(ax)
    if kind == "sf":
        ax.set_ylim(1e-6, 1.5)
        ax.set_yscale("log", nonpositive="mask")
    else:
        ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    detail = ""
    if len(counts) == 1:
        count, label = counts[0]
        detail = f" of {short(label)}: the mean is {number(count.mean())}"
    entitle_curves(ax, subject_of(kind, quantity), detail)
    return finish(ax, count_label(quantity), Y_LABELS[kind])
