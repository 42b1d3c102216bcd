"""A user's choices for a plot, which apply alike to exact, simulated and replayed curves."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.typing import ColorType

from .._core.errors import ModelError, brief, one_of
from .._core.numbers import Reals, each, non_negative
from .._core.progress import watched
from .style import Style, axes_or_new, draw_legend, literal

_SCALES = ("linear", "log")
# A density or a CDF that is put on a logarithmic axis is shown down to this share of its top.
_DEPTH_OF_A_LOG_AXIS = 1e-4


class Look(NamedTuple):
    """None leaves a choice to the plot."""

    label: str | None = None
    xlim: tuple[float, float] | None = None
    xscale: str | None = None
    yscale: str | None = None
    line: Style | None = None
    #: Whether densities of very unequal classes may go on logarithmic axes. A caller that sets limits must know.
    spreads_densities: bool = False
    #: The unit of time, if it is known.
    unit: str = ""


def _checked_ends(xlim: Reals | None, xscale: str | None) -> tuple[float, float] | None:
    if xlim is None:
        return None
    ends = [float(end) for end in each(xlim, "xlim", non_negative)]
    if len(ends) != 2 or ends[0] >= ends[1] or (xscale == "log" and not ends[0]):
        raise ModelError("xlim must be two times, the smaller first. On a logarithmic scale both must be above 0")
    return ends[0], ends[1]


def look_of(label: str | None, xlim: Reals | None, xscale: str | None, yscale: str | None, line: Style) -> Look:
    """Check the arguments that every plot of a distribution takes."""
    if label is not None and not isinstance(label, str):
        raise ModelError(f"label must be text, not {brief(label)}")
    for name, scale in (("xscale", xscale), ("yscale", yscale)):
        if scale is not None:
            one_of(name, scale, _SCALES)
    ends = _checked_ends(xlim, xscale)
    try:
        line = normalize_kwargs(line, Line2D)
        Line2D([], []).set(**line)
    except (AttributeError, TypeError, ValueError) as problem:
        raise ModelError(f"the other arguments of plot must be Matplotlib's keywords for a line: {problem}") from None
    return Look(label, ends, xscale, yscale, line)


def _recolour(artists: list[Line2D | Collection | Text], old: ColorType, new: ColorType) -> None:
    """Give a curve's stems, labels and band its new colour."""
    for artist in artists:
        colours = artist.get_edgecolor() if isinstance(artist, Collection) else artist.get_color()
        if np.allclose(to_rgba_array(colours)[:1, :3], to_rgba_array(old)[:, :3]):
            artist.set_color(new)


def _restyle(drawn: list[Line2D | Collection | Text], look: Look) -> None:
    curves = [line for line in drawn if isinstance(line, Line2D) and not str(line.get_label()).startswith("_")]
    for curve in curves:
        if look.label is not None:
            label = literal(look.label)
            if len(curves) > 1:
                label += f", {curve.get_label()}"
            curve.set_label(label)
        if look.line and "color" in look.line:
            _recolour(drawn, curve.get_color(), look.line["color"])
        curve.set(**(look.line or {}))


def _rescale(ax: Axes, look: Look) -> None:
    if look.xscale not in (None, ax.get_xscale()):
        ax.set_xscale(str(look.xscale))
    if look.xlim is not None:
        if not look.xlim[0] and ax.get_xscale() == "log":  # which the plot chose, and which has no 0
            ax.set_xscale("linear")
        ax.set_xlim(look.xlim)
    if look.yscale not in (None, ax.get_yscale()):
        top = ax.get_ylim()[1]
        ax.set_yscale(str(look.yscale))
        if look.yscale == "log":
            ax.set_ylim(top * _DEPTH_OF_A_LOG_AXIS, 1.5 * top)
        else:
            ax.set_ylim(0, min(top, 1.05 * ax.dataLim.y1))


@contextmanager
def drawn_as(look: Look, ax: Axes | None, size: tuple[float, float] | None = None, rows: int = 1) -> Iterator[Axes]:
    """Give the axes to draw on, and afterwards apply a look to what has been drawn."""
    is_new = ax is None
    ax = axes_or_new(ax, size, rows)
    before = set(ax.get_children())
    if look.xscale is not None:
        ax.set_xscale(look.xscale)
    try:
        with watched():
            yield ax
    except BaseException:
        if is_new:  # or a notebook would show an empty figure under the error
            from matplotlib import pyplot

            pyplot.close(ax.get_figure())  # type: ignore[arg-type]
        raise
    drawn = [a for a in ax.get_children() if a not in before and isinstance(a, Line2D | Collection | Text)]
    _restyle(drawn, look)
    _rescale(ax, look)
    legend = ax.get_legend()
    if legend is not None and (look.label is not None or look.line):
        draw_legend(ax, "best", legend.get_title().get_text() or None)
