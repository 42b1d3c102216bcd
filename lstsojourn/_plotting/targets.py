"""Percentiles and SLAs, marked on tails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import ColorType

from .._core.numbers import Floats
from .style import Style, colour_at, finish, line_style, literal, plain_log_ticks, shade, short
from .titles import amount, with_intervals, wrapped

#: The share of jobs beyond the percentile that a tail marks if no SLA names another.
USUAL_TAIL = 0.01
# The values of more percentiles than this would run into each other.
_MOST_VALUES = 4
# A tail goes on to this many times below the lowest share that an SLA names.
BELOW_THE_TARGETS = 30
# The inches that a legend's handle takes from its text.
_HANDLE = 0.3
# Where a legend under a panel starts, in inches from its corner.
_LEFT_OF_THE_AXES = 0.5
_UNDER_THE_LABEL = 0.48
# Where the values of one to four tails go, from the shortest on. A falling curve leaves two corners of a point free.
_OFFSETS = {
    1: [(4, 3)],
    2: [(-4, -4), (4, 3)],
    3: [(-4, -4), (4, 14), (4, 3)],
    4: [(-4, -4), (-4, -15), (4, 14), (4, 3)],
}
_ON_WHITE: Style = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}


class Tail(NamedTuple):
    """The share of jobs later than each time, with the ends of its interval."""

    label: str
    colour: int
    t: Floats
    share: Floats
    low: Floats
    high: Floats


class Target(NamedTuple):
    """An SLA and what is reached. A limit on the lost jobs has only a `share`, and one on a mean has neither."""

    words: str
    colour: int
    name: str = ""
    share: float | None = None
    limit: float | None = None
    reached: float = math.nan
    #: What is reached, with the digits that it deserves.
    value: str = ""


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def in_percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))


def write_at(ax: Axes, words: str, point: tuple[float, float], offset: tuple[float, float], colour: ColorType) -> None:
    """Write beside a point, on the side to which the offset leads."""
    ax.annotate(
        words,
        point,
        offset,
        textcoords="offset points",
        ha="left" if offset[0] > 0 else "right",
        va="bottom" if offset[1] > 0 else "top",
        fontsize="small",
        color=colour,
        bbox=_ON_WHITE,
    ).set_in_layout(False)


def _name_level(ax: Axes, share: float, name: str) -> None:
    """Write a percentile's name in the margin, with a dotted line across the axes."""
    if any(text.get_text() == name for text in ax.texts):
        return
    line = {"arrowstyle": "-", "linestyle": ":", "linewidth": 0.8, "color": "0.5", "shrinkA": 0, "shrinkB": 0}
    place: Style = {"xycoords": ax.get_yaxis_transform(), "arrowprops": line | {"relpos": (0, 0.5)}, "va": "center"}
    ax.annotate(name, (0, share), (1.01, share), fontsize="small", color="0.3", zorder=1.5, **place)


def mark_usual_percentile(ax: Axes, marks: Sequence[tuple[float, ColorType]], unit: str) -> None:
    """Put a dot where each tail passes its p99, given as a time and a colour."""
    if ax.get_ylim()[0] >= USUAL_TAIL:
        return
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    _name_level(ax, USUAL_TAIL, "p99")
    shown = sorted((mark for mark in marks if 0 < mark[0] < math.inf), key=lambda mark: mark[0])
    is_crowded = max(len(shown), len(ax.get_legend_handles_labels()[0])) > _MOST_VALUES
    brief_unit = "" if " " in unit else unit
    for place, (time, colour) in enumerate(shown):
        ax.scatter(time, USUAL_TAIL, 22, color=colour, zorder=3)
        if not is_crowded:
            write_at(ax, amount(time, brief_unit), (time, USUAL_TAIL), _OFFSETS[len(shown)][place], colour)
    ax.set(**limits)


def _draw_target(ax: Axes, target: Target) -> Line2D:
    """Return the handle for the legend."""
    colour = colour_at(target.colour)
    if target.share is None:
        return Line2D([], [], linestyle="none")
    if target.limit is None:
        return ax.axhline(target.share, color=colour, linewidth=1, linestyle=(0, (4, 2)))
    _name_level(ax, target.share, target.name)
    ax.axvline(target.limit, color=colour, linewidth=0.8, alpha=0.7)
    if math.isfinite(target.reached):
        ax.plot(target.reached, target.share, "o", color=colour, markersize=5.5, zorder=4)
    diamond: Style = {"marker": "D", "markersize": 7, "markerfacecolor": "white", "markeredgewidth": 1.5}
    return ax.plot(target.limit, target.share, color=colour, linestyle="none", zorder=3, **diamond)[0]


def mark_limit(ax: Axes, target: Target) -> None:
    """Mark an SLA that holds for every tail that is drawn."""
    assert target.limit is not None
    assert target.share is not None
    left, right = ax.get_xlim()
    heights = ax.get_ylim()
    _draw_target(ax, target)
    ax.set(xlim=(min(left, target.limit / 2) or left, max(right, 1.2 * target.limit)), ylim=heights)
    write_at(ax, target.words, (target.limit, 0.5), (-4, 3), "0.1")


def _write_values(ax: Axes, target: Target, unit: str) -> None:
    """A tail falls to the right, so it leaves room below and to the left of a point, and above and to the right."""
    assert target.limit is not None
    assert target.share is not None
    is_met = target.reached <= target.limit
    place = (ax.transScale + ax.transLimits).transform((target.limit, target.share))[0]
    side = 6 if place < 0.2 or (is_met and place < 0.8) else -6
    write_at(
        ax, f"SLA {target.limit:,.6g} {unit}".rstrip(), (target.limit, target.share), (side, 6 if is_met else -6), "0.1"
    )
    if math.isfinite(target.reached):
        words = f"{target.name} = {target.value} {unit}".rstrip()
        place = (ax.transScale + ax.transLimits).transform((target.reached, target.share))[0]
        side = -5 if place > 0.75 or (is_met and place > 0.18) else 5
        write_at(ax, words, (target.reached, target.share), (side, -6 if is_met else 5), "0.1")


def below(ax: Axes, inches: float) -> Style:
    """Return the keywords that put a legend so far under a panel, where it covers no curve."""
    figure = ax.get_figure()
    assert figure is not None
    corner = ax.transAxes + ScaledTranslation(-_LEFT_OF_THE_AXES, -inches, figure.dpi_scale_trans)
    place: Style = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": corner, "borderaxespad": 0}
    return place | {"fontsize": "small", "title_fontsize": "small", "frameon": False, "alignment": "left"}


def legend_below(ax: Axes, entries: Sequence[tuple[Line2D, str]], heading: str | None = None) -> None:
    """Put a legend of whole sentences under the axis."""
    handles = [handle for handle, _ in entries]
    labels = [wrapped(ax, words, "small", _HANDLE) for _, words in entries]
    ax.legend(handles, labels, title=heading, **below(ax, _UNDER_THE_LABEL))


def plot_targets(
    ax: Axes, tails: Sequence[Tail], targets: Sequence[Target], span: Floats, unit: str, method: str
) -> None:
    """Draw tails over the times of a span, and mark each SLA and the percentile that it limits."""
    entries = []
    for dash, tail in enumerate(tails):
        style = line_style(dash, tail.colour)
        (line,) = ax.plot(tail.t, tail.share, label=literal(tail.label), **style)
        entries.append((line, short(tail.label)))
    if span[0] > 0:
        ax.set_xscale("log")
    ax.set_xlim(span[0], span[-1])
    if span[0] > 0:
        plain_log_ticks(ax.xaxis)
    ax.set_yscale("log", nonpositive="mask")
    lowest = min((target.share for target in targets if target.share), default=USUAL_TAIL)
    ax.set_ylim(lowest / BELOW_THE_TARGETS, 1.5)
    plain_log_ticks(ax.yaxis)
    in_percent(ax.yaxis)
    for tail in tails:
        if np.any(tail.low < tail.high):
            shade(ax, tail.t, tail.low, tail.high, colour_at(tail.colour))
    entries += [(_draw_target(ax, target), target.words) for target in targets]
    timed = [target for target in targets if target.limit is not None]
    if len(timed) == 1:
        _write_values(ax, timed[0], unit)
    elif timed:
        entries.append((Line2D([], [], marker="o", color="0.3", linestyle="none"), "the percentile that is reached"))
    finish(ax, "", "share of jobs later than t")
    has_bands = any(np.any(tail.low < tail.high) for tail in tails)
    legend_below(ax, entries, with_intervals(method) if has_bands else None)
