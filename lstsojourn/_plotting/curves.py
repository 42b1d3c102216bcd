"""Densities, CDFs and tails of times."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes

from .._core.errors import one_of
from .._core.numbers import Floats
from .._evaluation.evaluator import Evaluator, Time
from .._evaluation.quantiles import list_atoms
from .._evaluation.tabulate import any_quantiles
from .._transforms.hints import Grade
from .._transforms.node import Kind
from .._transforms.roughness.edges import edge
from .look import Look
from .style import Corner, Style, axes_or_new, finish, literal, next_style

Y_LABELS = {"pdf": "density", "cdf": "P(time ≤ t)", "sf": "P(time > t)"}
_FIRST_CLOSE_POINT = 10  # earlier ones lie within a pixel of 0, and each octave of them costs an inversion
_ATOM_SCALE = "probability of an atom (stems)"
# Densities whose medians lie this far apart are drawn on logarithmic axes, down to this share of the lowest peak.
_UNEQUAL_DENSITIES, _BELOW_THE_LOWEST_PEAK = 5, 0.01
_WIDE = 200  # a ratio of times that a linear axis cannot show


def legend_place(ax: Axes, kind: str) -> Corner:
    """Return the corner that such curves leave empty."""
    if kind == "pdf" and ax.get_xscale() == "log":
        return "upper right"
    return "lower right" if kind == "cdf" else "lower left" if ax.get_xscale() == "log" else "upper right"


def time_label(quantity: str, unit: str) -> str:
    return f"{quantity} t" + (f" ({unit})" if unit else "")


def _landmarks(time: Evaluator, kind: str) -> Floats:
    """Return an early, a middle and a late time, of the part that is not an atom at 0."""
    last = {"pdf": 0.02, "cdf": 0.005, "sf": 1e-4 if time.grade >= Grade.SIZED else 1e-6}[kind]
    positive = 1 - time.at_zero
    if positive <= 0:
        return np.array([0.1, 0.5, 1.0])
    early, middle, late = any_quantiles(time, "sf", positive * np.array([0.95, 0.5, last]))[0]
    return np.array(
        [early, middle, min(late, 25 * middle) if kind == "pdf" else late]
    )  # a long tail would hide the peak


def _atoms(time: Evaluator, end: float) -> tuple[Floats, Floats]:
    """Return the atoms that are large enough to see."""
    with np.errstate(all="ignore"):
        times, masses = list_atoms(time, end) if time.has_atoms else edge(0.0, 0.0, time.at_zero).atoms
    largest = np.sort(np.argsort(masses)[::-1][:300])
    return times[largest], masses[largest]


def _mark_atoms(ax: Axes, times: Floats, masses: Floats, colour: str) -> None:
    """Draw stems whose height is the probability, on a scale where the full height of the axes is 1."""
    if not (shown := masses > 0.002).any():
        return
    if not any(child.get_ylabel() == _ATOM_SCALE for child in ax.child_axes):  # type: ignore[attr-defined]
        scale = ax.inset_axes((1, 0, 1e-6, 1), xticks=[], ylabel=_ATOM_SCALE)
        scale.yaxis.tick_right()
        scale.yaxis.set_label_position("right")
    place: Style = {"transform": ax.get_xaxis_transform(), "color": colour, "clip_on": False}
    ax.vlines(times[shown], 0, masses[shown], linewidth=1.2, **place)
    ax.plot(times[shown], masses[shown], "o", markersize=4, scaley=False, **place)
    for i in np.argsort(masses)[::-1][:3]:
        if masses[i] > 0.02:
            label = {
                "xycoords": place["transform"],
                "textcoords": "offset points",
                "fontsize": "small",
                "color": colour,
                "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1},
            }
            ax.annotate(f"P = {masses[i]:.2g}", (times[i], masses[i]), (7, 3 if masses[i] < 0.9 else -12), **label)


def _sketch(time: Evaluator, kind: Kind, t: Floats) -> Floats:
    """Return values for a picture: without the slowest remedy, and NaN where they are noise."""
    with np.errstate(all="ignore"):
        value, error = time.evaluate(kind, t, thorough=False)
        size = value if kind == "sf" else 1 if kind == "cdf" else np.nanmax(value, where=value < np.inf, initial=0)
        return np.where(error <= 0.1 * size, value, np.nan)


def draw_curve(ax: Axes, time: Evaluator, kind: str, t: Floats, style: Style) -> Floats:
    """Draw one function at the times t, with sharp steps at its atoms, and return its values there."""
    atoms, masses = _atoms(time, t.max())
    points = np.unique(np.concatenate([t, atoms, atoms * (1 - 1e-9)]))
    points = points[points >= t.min()]
    values = _sketch(time, cast(Kind, kind), points)
    ax.plot(points, np.where(np.isfinite(values), values, np.nan), **style)
    if kind == "pdf" and atoms.size:
        _mark_atoms(ax, atoms, masses, style["color"])
    return np.asarray(values[np.searchsorted(points, t)])


def plot_times(
    times: Sequence[Time],
    kind: str,
    ax: Axes | None,
    *,
    unit: str = "",
    labels: Sequence[str] = (),
    prefers_log: bool = False,
    look: Look = Look(),  # noqa: B008
) -> Axes:
    """Draw distributions on common axes, whose range suits them all."""
    one_of("kind", kind, Y_LABELS)
    marks = np.array([_landmarks(time.evaluator, kind) for time in times])
    ax = axes_or_new(ax)
    used = bool(ax.lines)
    end = 1.04 * max(marks[:, 2].max(), 1e-300)
    logarithmic = ax.get_xscale() == "log" or (
        not used and kind != "pdf" and end > (_WIDE if prefers_log else 5 * _WIDE) * marks[:, 1].min() > 0
    )
    unequal = kind == "pdf" and look.spreads_densities
    unequal &= bool(marks[:, 1].max() > _UNEQUAL_DENSITIES * marks[:, 1].min() > 0)
    if look.xscale is not None or look.xlim is not None:
        logarithmic, unequal = ax.get_xscale() == "log" and not (look.xlim and not look.xlim[0]), False
    logarithmic |= unequal
    start = marks[:, 0].min() / 2 if logarithmic else 0.0
    if used:
        start, end = min(start, max(ax.get_xlim()[0], 0)), max(end, ax.get_xlim()[1])
    start, end = look.xlim or (start, end)
    peaks = []
    top = ax.get_ylim()[1] if used else 0.0
    for i, (time, (_, _, late)) in enumerate(zip(times, marks, strict=True)):
        t = (
            np.geomspace(start, end, 600)
            if logarithmic
            else np.union1d(
                np.linspace(start, end, 500), (late * np.linspace(0, 1, 400)[_FIRST_CLOSE_POINT:] ** 2).clip(start, end)
            )
        )
        style = {"label": literal(labels[i] if labels else time.label), **next_style(ax)}
        values = draw_curve(ax, time.evaluator, kind, t, style)
        if kind == "pdf":  # an infinite peak at 0 must not flatten the rest
            visible = values[t > late / 50] if np.isinf(values[0]) else values
            peaks.append(np.max(visible, where=np.isfinite(visible), initial=0))
            top = max(top, 1.05 * peaks[-1])
    if logarithmic:
        ax.set_xscale("log")
    ax.set_xlim(start, end)
    if kind == "sf":
        ax.set_ylim(1e-4 if any(time.evaluator.grade >= Grade.SIZED for time in times) else 1e-6, 1.5)
        ax.set_yscale("log", nonpositive="mask")
    elif unequal and top:
        ax.set_ylim(_BELOW_THE_LOWEST_PEAK * min(filter(None, peaks)), 2 * top)
        ax.set_yscale("log", nonpositive="mask")
    elif ax.get_yscale() != "log":
        ax.set_ylim(0, 1.02 if kind == "cdf" else top or 1)
    quantity = times[0].quantity if len({time.quantity for time in times}) == 1 else "time"
    return finish(ax, time_label(quantity, unit), Y_LABELS[kind], legend_place(ax, kind))
