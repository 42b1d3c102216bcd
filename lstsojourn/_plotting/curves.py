"""Densities, CDFs and tails of times."""

from collections.abc import Sequence
from typing import NamedTuple, cast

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
from .style import Corner, Style, axes_or_new, finish, in_unit, literal, next_style, short
from .targets import USUAL_TAIL, mark_usual_percentile
from .titles import amount, entitle_curves

Y_LABELS = {"pdf": "density", "cdf": "share within t, P(time ≤ t)", "sf": "share later than t, P(time > t)"}
_NAMES = {"pdf": "Density", "pmf": "Distribution", "cdf": "Distribution function", "sf": "Tail"}
_FIRST_CLOSE_POINT = 10  # earlier ones lie within a pixel of 0, and each octave of them costs an inversion
_ATOM_SCALE = "probability of an atom (stems)"
# Densities whose medians lie this far apart are drawn on logarithmic axes.
_UNEQUAL_DENSITIES = 5
# Those reach down to this share of the lowest peak.
_BELOW_THE_LOWEST_PEAK = 0.01
#: On a linear axis, a tail would be squashed beside one that is this many times as long.
UNEQUAL_TAILS = 8
_WIDE = 200  # a ratio of times that a linear axis cannot show


class _Span(NamedTuple):
    """The times that a picture shows, and its scales."""

    start: float
    end: float
    logarithmic: bool
    #: Whether densities are so unequal that the vertical axis is logarithmic too.
    unequal: bool


def legend_place(ax: Axes, kind: str) -> Corner:
    """Return the corner that such curves leave empty."""
    if kind == "cdf":
        return "lower right"
    if kind != "pdf" and ax.get_xscale() == "log":
        return "lower left"
    return "upper right"


def time_label(quantity: str, unit: str) -> str:
    return in_unit(f"{quantity} t", unit)


def height_label(kind: str, unit: str) -> str:
    if kind == "pdf":
        return f"density (per {unit or 'unit of time'})"
    return Y_LABELS[kind]


def subject_of(kind: str, quantity: str) -> str:
    return f"{_NAMES[kind]} of the {quantity}"


def _least_tail(time: Evaluator) -> float:
    """Return the level down to which a tail is accurate enough to draw."""
    return 1e-4 if time.grade >= Grade.SIZED else 1e-6


def _landmarks(time: Evaluator, kind: str) -> Floats:
    """Return an early, a middle and a late time, of the part that is not an atom at 0."""
    last = {"pdf": 0.02, "cdf": 0.005, "sf": _least_tail(time)}[kind]
    positive = 1 - time.at_zero
    if positive <= 0:
        return np.array([0.1, 0.5, 1.0])
    early, middle, late = any_quantiles(time, "sf", positive * np.array([0.95, 0.5, last]))[0]
    if kind == "pdf":  # a long tail would hide the peak
        late = min(late, 25 * middle)
    return np.array([early, middle, late])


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
            lift = 3 if masses[i] < 0.9 else -12
            ax.annotate(f"P = {masses[i]:.2g}", (times[i], masses[i]), (7, lift), **label)


def _sketch(time: Evaluator, kind: Kind, t: Floats) -> Floats:
    """Return values for a picture: without the slowest remedy, and NaN where they are noise."""
    with np.errstate(all="ignore"):
        value, error = time.evaluate(kind, t, thorough=False)
        size: Floats | float
        if kind == "sf":
            size = value
        elif kind == "cdf":
            size = 1
        else:
            size = np.nanmax(value, where=value < np.inf, initial=0)
        return np.where(error <= 0.1 * size, value, np.nan)


def points_of(time: Evaluator, kind: str, t: Floats) -> tuple[Floats, Floats]:
    """Return one function at the times t, and at those that make sharp steps of its atoms."""
    atoms, _ = _atoms(time, t.max())
    points = np.unique(np.concatenate([t, atoms, atoms * (1 - 1e-9)]))
    points = points[points >= t.min()]
    return points, _sketch(time, cast(Kind, kind), points)


def draw_curve(ax: Axes, time: Evaluator, kind: str, t: Floats, style: Style) -> Floats:
    """Draw one function at the times t, and return its values there."""
    points, values = points_of(time, kind, t)
    ax.plot(points, np.where(np.isfinite(values), values, np.nan), **style)
    if kind == "pdf":
        _mark_atoms(ax, *_atoms(time, t.max()), style["color"])
    return np.asarray(values[np.searchsorted(points, t)])


def _span_for(marks: Floats, kind: str, ax: Axes, prefers_log: bool, look: Look) -> _Span:
    """Choose what suits the landmarks of all curves, the user's choices, and what the axes show already."""
    early, middle, late = marks.T
    used = bool(ax.lines)
    end = 1.04 * max(late.max(), 1e-300)
    logarithmic = ax.get_xscale() == "log"
    unequal = False
    if look.xscale is not None or look.xlim is not None:
        if look.xlim and not look.xlim[0]:
            logarithmic = False
    elif kind == "pdf":
        unequal = look.spreads_densities and _far_above(middle.max(), middle.min(), _UNEQUAL_DENSITIES)
        logarithmic |= unequal
    elif not used:
        widest = _WIDE if prefers_log else 5 * _WIDE
        logarithmic |= _far_above(end, middle.min(), widest)
        logarithmic |= kind == "sf" and middle.min() > 0 and _far_above(late.max(), late.min(), UNEQUAL_TAILS)
    start = early.min() / 2 if logarithmic else 0.0
    if used:
        left, right = ax.get_xlim()
        start = min(start, max(left, 0))
        end = max(end, right)
    if look.xlim:
        start, end = look.xlim
    return _Span(start, end, logarithmic, unequal)


def _far_above(high: float, low: float, ratio: float) -> bool:
    return bool(low > 0 and high > ratio * low)


def _times_to_draw(span: _Span, late: float) -> Floats:
    """On a linear axis, a curve that ends long before the others gets closer points of its own."""
    if span.logarithmic:
        return np.geomspace(span.start, span.end, 600)
    close = late * np.linspace(0, 1, 400)[_FIRST_CLOSE_POINT:] ** 2
    return np.union1d(np.linspace(span.start, span.end, 500), close.clip(span.start, span.end))


def _peak(t: Floats, density: Floats, late: float) -> float:
    if np.isinf(density[0]):  # an infinite peak at 0 must not flatten the rest
        density = density[t > late / 50]
    return float(np.max(density, where=np.isfinite(density), initial=0))


def _usual_percentile(time: Evaluator) -> float:
    if 1 - time.at_zero <= USUAL_TAIL:
        return 0.0
    return float(any_quantiles(time, "sf", np.array([USUAL_TAIL]))[0][0])


def _shared_quantity(times: Sequence[Time]) -> str:
    if len({time.quantity for time in times}) > 1:
        return "time"
    return times[0].quantity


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
    span = _span_for(marks, kind, ax, prefers_log, look)
    top = ax.get_ylim()[1] if ax.lines else 0.0
    labels = labels or [time.label for time in times]
    unit = unit or look.unit
    peaks = []
    colours = []
    for i, (time, (_, _, late)) in enumerate(zip(times, marks, strict=True)):
        t = _times_to_draw(span, late)
        style = next_style(ax)
        colours.append(style["color"])
        values = draw_curve(ax, time.evaluator, kind, t, {"label": literal(labels[i]), **style})
        if kind == "pdf":
            peaks.append(_peak(t, values, late))
            top = max(top, 1.05 * peaks[-1])
    if span.logarithmic:
        ax.set_xscale("log")
    ax.set_xlim(span.start, span.end)
    if kind == "sf":
        ax.set_ylim(max(_least_tail(time.evaluator) for time in times), 1.5)
        ax.set_yscale("log", nonpositive="mask")
    elif span.unequal and top:
        ax.set_ylim(_BELOW_THE_LOWEST_PEAK * min(filter(None, peaks)), 2 * top)
        ax.set_yscale("log", nonpositive="mask")
    elif ax.get_yscale() != "log":
        if kind == "cdf":
            top = 1.02
        ax.set_ylim(0, top or 1)
    quantity = _shared_quantity(times)
    detail = ""
    if len(times) == 1 and quantity != "time":
        detail = f" of {short(labels[0])}"
    if kind == "sf":
        percentiles = [_usual_percentile(time.evaluator) for time in times]
        mark_usual_percentile(ax, list(zip(percentiles, colours, strict=True)), unit)
        if len(times) == 1:
            detail += f": p99 is {amount(percentiles[0], unit)}"
    entitle_curves(ax, subject_of(kind, quantity), detail)
    return finish(ax, time_label(quantity, unit), height_label(kind, unit), legend_place(ax, kind))
