"""Observed times, drawn as markers over exact curves."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core.errors import one_of
from .._core.numbers import Floats
from .._evaluation.evaluator import Time
from .bands import SIMULATED
from .curves import Y_LABELS, height_label, legend_place, plot_times, subject_of, time_label
from .style import Style, axes_or_new, finish, line_style, literal
from .targets import USUAL_TAIL, mark_usual_percentile
from .titles import entitle

_MARKERS = "osD^vP*"
_POINTS = 45


def _observed_probability(sample: Floats, t: Floats, kind: str) -> tuple[Floats, Floats]:
    cdf = np.searchsorted(np.sort(sample), t, side="right") / sample.size
    if kind == "cdf":
        return t, cdf
    return t, np.where(cdf < 1, 1 - cdf, np.nan)


def _last_time(sample: Floats, kind: str) -> float:
    level = 1 if kind == "sf" else 0.995
    return max(float(np.quantile(sample, level)), 1e-300)


def _show_all(ax: Axes, samples: Sequence[Floats], end: float, prefers_log: bool) -> None:
    start = min(float(np.quantile(sample, 0.05)) for sample in samples)
    if prefers_log and start > 0:
        ax.set_xscale("log")
    if ax.get_xscale() == "log":
        ax.set_xlim(start / 2, end)
    else:
        ax.set_xlim(0, end)


def _marked_times(ax: Axes, last: float) -> Floats:
    start, end = ax.get_xlim()
    stop = max(min(end, last), start * 1.1)
    count = max(12, round(_POINTS * min(1, 2 * last / end)))
    if ax.get_xscale() == "log":
        return np.geomspace(start, stop, count)
    return np.linspace(start, stop, count)


def _atoms_of(sample: Floats, curves: Sequence[Time], index: int) -> Floats:
    """Return the times that a histogram must leave out, as a density does."""
    if curves and curves[index].evaluator.has_atoms:
        values, counts = np.unique(sample, return_counts=True)
        return values[counts > 2]
    if curves and not curves[index].evaluator.at_zero:
        return np.zeros(0)
    return np.zeros(1)


def _observed_density(sample: Floats, t: Floats, atoms: Floats) -> tuple[Floats, Floats]:
    counts, _ = np.histogram(sample[~np.isin(sample, atoms)], t)
    return (t[1:] + t[:-1]) / 2, counts / np.diff(t) / sample.size


def _limit_heights(ax: Axes, kind: str, modelled: bool, most_jobs: int) -> None:
    if kind == "sf":
        ax.set_yscale("log")
        bottom = ax.get_ylim()[0] if modelled else 1e-6
        ax.set_ylim(max(bottom, 0.5 / most_jobs), 1.5)
    elif not modelled and kind == "cdf":
        ax.set_ylim(0, 1.02)
    elif not modelled:
        ax.set_ylim(bottom=0)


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
    modelled = bool(curves or predicted)
    lasts = [_last_time(sample, kind) for sample in samples]
    if len(curves) == 1:
        plot_times(curves, kind, ax, unit=unit, labels=[f"{titles[0]}, model"])
    elif curves:
        plot_times(curves, kind, ax, unit=unit)
    if not modelled:
        _show_all(ax, samples, 1.05 * max(lasts), prefers_log=False)
    elif max(lasts) > 3 * ax.get_xlim()[1]:  # a sample is far off its curve, and both must be seen
        _show_all(ax, samples, 1.05 * max(lasts), prefers_log=kind != "pdf")
    one_label_for_all = modelled and len(samples) > 1
    hollow: Style = {"markersize": 4, "markerfacecolor": "none", "linestyle": "none"}
    for i, (sample, title, last) in enumerate(zip(samples, titles, lasts, strict=True)):
        t = _marked_times(ax, last)
        if kind == "pdf":
            points = _observed_density(sample, t, _atoms_of(sample, curves, i))
        else:
            points = _observed_probability(sample, t, kind)
        style: Style = {"marker": "o", "color": line_style(first + i)["color"], **hollow}
        if not modelled:
            style["marker"] = _MARKERS[i % len(_MARKERS)]
        if not one_label_for_all:
            style["label"] = literal(f"{title}, {source}")
        ax.plot(*points, **style)
    if one_label_for_all:
        ax.plot([], [], marker="o", color="0.3", label=source, **hollow)
    _limit_heights(ax, kind, modelled, max(sample.size for sample in samples))
    if kind == "sf" and not modelled:
        percentiles = [float(np.quantile(sample, 1 - USUAL_TAIL, method="inverted_cdf")) for sample in samples]
        mark_usual_percentile(ax, [(t, line_style(first + i)["color"]) for i, t in enumerate(percentiles)], unit)
    entitle(ax, f"{subject_of(kind, quantity)}, {source}" + (", against the model" if modelled else ""))
    if modelled:
        for text in ax.texts:
            if text.get_text() == "p99":
                text.set_text("model's\np99")
    heading = f"lines: model, {SIMULATED}" if predicted else None
    return finish(ax, time_label(quantity, unit), height_label(kind, unit), legend_place(ax, kind), heading)
