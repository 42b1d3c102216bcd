"""Observed times, drawn as markers over exact curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core.errors import one_of
from .._core.numbers import Floats
from .._evaluation.evaluator import Time
from .bands import SIMULATED
from .curves import Y_LABELS, legend_place, plot_times, time_label
from .style import Style, axes_or_new, finish, line_style, literal

_MARKERS = "osD^vP*"
_POINTS = 45


def _observed(sample: Floats, kind: str, t: Floats, atoms: Floats) -> tuple[Floats, Floats]:
    if kind == "pdf":
        counts, _ = np.histogram(sample[~np.isin(sample, atoms)], t)
        return (t[1:] + t[:-1]) / 2, counts / np.diff(t) / sample.size
    cdf = np.searchsorted(np.sort(sample), t, side="right") / sample.size
    return t, cdf if kind == "cdf" else np.where(cdf < 1, 1 - cdf, np.nan)


def plot_samples(
    samples: Sequence[Floats],
    curves: Sequence[Time],
    titles: Sequence[str],
    kind: str,
    ax: Axes | None,
    quantity: str,
    unit: str,
    source: str,
    predicted: int = 0,
) -> Axes:
    """Draw each sample, over its exact curve if `curves` is not empty, or over the last `predicted` curves."""
    one_of("kind", kind, Y_LABELS)
    ax = axes_or_new(ax)
    first = len(ax.get_legend_handles_labels()[0]) - predicted
    modelled, heading = bool(curves or predicted), f"lines: model, {SIMULATED}" if predicted else None
    lasts = [max(float(np.quantile(sample, 1 if kind == "sf" else 0.995)), 1e-300) for sample in samples]
    if curves:
        plot_times(curves, kind, ax, unit=unit, labels=[f"{titles[0]}, model"] if len(curves) == 1 else ())
    if not modelled or max(lasts) > 3 * ax.get_xlim()[1]:
        start = min(float(np.quantile(sample, 0.05)) for sample in samples)
        if modelled and kind != "pdf" and start > 0:  # the sample is far off the curve, and both must be seen
            ax.set_xscale("log")
        ax.set_xlim(start / 2 if ax.get_xscale() == "log" else 0, 1.05 * max(lasts))
    for i, (sample, title, last) in enumerate(zip(samples, titles, lasts, strict=True)):
        start, end = ax.get_xlim()
        spacing = np.geomspace if ax.get_xscale() == "log" else np.linspace
        t = spacing(start, max(min(end, last), start * 1.1), max(12, round(_POINTS * min(1, 2 * last / end))))
        atoms = np.zeros(1 if not curves or curves[i].evaluator.at_zero else 0)
        if curves and kind == "pdf" and curves[i].evaluator.has_atoms:
            values, counts = np.unique(sample, return_counts=True)
            atoms = values[counts > 2]
        label = literal(f"{title}, {source}") if not modelled or len(samples) == 1 else None
        style: Style = {"markersize": 4, "markerfacecolor": "none", "linestyle": "none", "label": label}
        marker = "o" if modelled else _MARKERS[i % len(_MARKERS)]
        ax.plot(*_observed(sample, kind, t, atoms), marker=marker, color=line_style(first + i)["color"], **style)
    if modelled and len(samples) > 1:
        style["label"] = source
        ax.plot([], [], marker="o", color="0.3", **style)
    if kind == "sf":
        ax.set_yscale("log")
        ax.set_ylim(max(ax.get_ylim()[0] if modelled else 1e-6, 0.5 / max(sample.size for sample in samples)), 1.5)
    elif not modelled:
        ax.set_ylim(0, 1.02 if kind == "cdf" else None)
    return finish(ax, time_label(quantity, unit), Y_LABELS[kind], legend_place(ax, kind), heading)
