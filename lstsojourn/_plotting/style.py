"""Colours, labels and saving, shared by every plot."""

import io
import os
import textwrap
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.typing import ColorType

from .._core.errors import ModelError
from .._core.files import write_atomically
from .._core.numbers import Floats
from .._core.table import printable

#: Keywords for Matplotlib.
Style: TypeAlias = dict[str, Any]
Corner: TypeAlias = Literal["best", "upper left", "upper right", "lower left", "lower right"]
#: Okabe and Ito's palette for colour-blind readers, less its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_FEW_DECADES = 300
_ANY_UNIT = "model's time unit"
# The letters of a name that are shown, and those in one line of a legend.
_LONGEST_NAME = 120
_LINE_OF_A_NAME = 48
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1)), (0, (8, 2)))
# Without these, each file would carry the time at which it was drawn.
_METADATA: dict[str, Style] = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def colour_at(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line_style(index: int, colour: int | None = None) -> Style:
    """Return a colour and a dash pattern, so that curves differ in grey print too."""
    if colour is None:
        colour = index
    return {"color": colour_at(colour), "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.7}


def next_style(ax: Axes) -> Style:
    return line_style(len(ax.get_legend_handles_labels()[0]))


def short(name: str) -> str:
    if len(name) > _LONGEST_NAME:
        return name[: _LONGEST_NAME - 3] + "..."
    return name


def as_text(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or hiding it for its leading underscore."""
    text = printable(text).replace("$", r"\$")
    if text.startswith("_"):
        return "\u200b" + text
    return text


def literal(name: str) -> str:
    """Return a user's name for a legend, in lines that leave room for the curves."""
    if len(name) <= _LINE_OF_A_NAME:
        return as_text(name)
    return "\n".join(map(as_text, textwrap.wrap(short(name), _LINE_OF_A_NAME)))


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None, rows: int = 1) -> Axes:
    """Return the user's axes, or the first of a new figure's."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=size or (6.4, 4), layout="constrained")
    figure.subplots(rows)
    return figure.axes[0]


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None) -> tuple[Figure, list[Axes]]:
    """Return a figure for a file, which pyplot knows nothing of, and its axes."""
    if size is None:
        size = (6.4, 4) if columns == 1 else (4 * columns, 3.5 * rows)
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def finish(ax: Axes, xlabel: str, ylabel: str, legend: Corner = "best", heading: str | None = None) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    draw_legend(ax, legend, heading)
    return ax


def draw_legend(ax: Axes, legend: Corner, heading: str | None) -> None:
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(
            loc=legend,
            fontsize="small",
            framealpha=0.9,
            edgecolor="0.85",
            ncols=1 + count // 13,
            handlelength=2.6,
            title=heading,
            title_fontsize="small",
        )


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, and between the powers of ten if it spans only a few."""
    low, high = sorted(axis.get_view_interval())
    multiples = (1, 2, 5) if high < _FEW_DECADES * low else (1,)
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def shade(ax: Axes, x: Floats, low: Floats, high: Floats, colour: ColorType) -> None:
    """Shade between the ends of the intervals, which run off the axes where they are open. Set the limits first."""
    bottom, top = ax.get_ylim()
    ax.fill_between(x, np.clip(low, bottom, top), np.clip(high, bottom, top), color=colour, alpha=0.22, linewidth=0)
    ax.set_ylim(bottom, top)


def in_unit(quantity: str, unit: str) -> str:
    """Label an axis of times. A queue knows no unit, unless it comes with a model or a log."""
    return f"{quantity} ({unit or _ANY_UNIT})"


def add_unit(axis: Axis, unit: str) -> None:
    """Name the unit of an axis that was drawn without one."""
    axis.set_label_text(axis.get_label_text().replace(_ANY_UNIT, unit))


def picture_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise ModelError(f"cannot tell the picture format of {path}: end the name in .png, .svg or .pdf")
    return suffix


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    suffix = picture_format(path)
    content = io.BytesIO()
    figure.savefig(content, format=suffix, dpi=160, metadata=_METADATA[suffix])
    write_atomically(path, content.getvalue())
