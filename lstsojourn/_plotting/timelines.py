"""Figures that change from step to step, in panels over one time axis."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter

from .._core.errors import ModelError
from .._core.numbers import Floats
from .style import colour_at, finish, in_unit, line_style, literal, shade
from .targets import below, in_percent
from .titles import entitle, inches_for

#: The width of a figure and the height of each of its panels, in inches.
WIDTH = 8.0
PANEL_HEIGHT = 2.1
# More steps than this are finer than a picture's points. Neighbours are then drawn as one, by the worst of them.
_MOST_STEPS = 600
# With more steps than this, dashes and thick lines would blur.
_MANY_STEPS = 100
_DAY = 86_400
# The gaps between the ticks of a clock, in seconds.
_ROUND_GAPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY, 2 * _DAY)
_WEEK = 7 * _DAY
_MOST_TICKS = 8
_TICKS_IN_AN_INCH = 1.1
# In inches: the narrowest panel that has its legend beside it, and how far below a narrower one the legend starts.
_ROOM_FOR_A_LEGEND = 6
_LINE_OF_TEXT = 0.2
_UNDER_TICKS = 0.05
_UNDER_A_CLOCK = 0.6
_LETTERS_IN_A_COLUMN = 26
# An infinite value is drawn at this many times the height of its panel.
_OFF_THE_TOP = 10
# The axis goes on past the last step to show a recovery, but by at most this share of the schedule.
_MOST_OVERHANG = 0.5


class Series(NamedTuple):
    """A value for each step, with the ends of its interval. NaN leaves a gap."""

    label: str
    values: Floats
    low: Floats
    high: Floats
    colour: int
    dash: int
    #: Whether a low value is the one to be seen, where steps are drawn as one.
    shows_dips: bool = False

    @classmethod
    def exactly(cls, label: str, values: Floats, style: int, shows_dips: bool = False) -> "Series":
        return cls(label, values, values, values, style, style, shows_dips)


class Level(NamedTuple):
    """A horizontal line."""

    label: str
    value: float


class Panel(NamedTuple):
    title: str
    ylabel: str
    series: Sequence[Series]
    levels: Sequence[Level] = ()
    #: Whether it is the one that is drawn if there is room for only one.
    is_main: bool = False
    is_of_shares: bool = False


class Recovery(NamedTuple):
    """The median of the time at which a backlog is gone, and its 95th percentile."""

    median: float
    late: float


class Dial(Protocol):
    """A clock: the moment that time 0 stands for, the seconds in a unit of time, and the name of a time."""

    @property
    def origin(self) -> dt.datetime: ...

    @property
    def unit(self) -> float: ...

    def label(self, t: float) -> str: ...


class Picture(NamedTuple):
    panels: Sequence[Panel]
    step: float
    recoveries: Sequence[Recovery]
    clock: Dial | None = None
    #: The sentences over the first panel.
    heading: Sequence[str] = ()
    unit: str = ""

    @property
    def steps(self) -> int:
        return self.panels[0].series[0].values.size

    @property
    def merged(self) -> int:
        """The number of steps that are drawn as one."""
        return math.ceil(self.steps / _MOST_STEPS)


def _corners(values: Floats, picture: Picture, worst: np.ufunc = np.fmax) -> tuple[Floats, Floats]:
    """Return the corners of a line that is level within each step."""
    firsts = np.arange(0, picture.steps, picture.merged)
    edges = np.append(firsts, picture.steps) * picture.step
    return np.repeat(edges, 2)[1:-1], np.repeat(worst.reduceat(values, firsts), 2)


def _draw_panel(ax: Axes, panel: Panel, picture: Picture, heading: Sequence[str]) -> None:
    for series in panel.series:
        style = line_style(series.dash, series.colour)
        if picture.steps > _MANY_STEPS:
            style["linewidth"] = 0.9
            if series.colour == series.dash:  # its colour is enough to tell it by
                style["linestyle"] = "-"
        worst = np.fmin if series.shows_dips else np.fmax
        ax.plot(*_corners(series.values, picture, worst), label=literal(series.label), **style)
    for number, level in enumerate(panel.levels):
        dashes = line_style(number)["linestyle"]
        ax.axhline(level.value, label=literal(level.label), color="black", linewidth=0.9, linestyle=dashes)
    ax.set_ylim(0, 1.08 * max([ax.dataLim.y1, 0, *(level.value for level in panel.levels)]) or 1)
    banded = [series for series in panel.series if (series.low < series.high).any()]
    for series in banded:
        x, low = _corners(series.low, picture)
        _, high = _corners(series.high, picture)
        shade(ax, x, low, np.where(high < math.inf, high, math.nan), colour_at(series.colour))
    for line in ax.lines:
        values = np.asarray(line.get_ydata(), float)
        if np.isposinf(values).any():  # a gap would look like a step without jobs
            line.set_ydata(np.where(values == math.inf, _OFF_THE_TOP * ax.get_ylim()[1], values))
    if panel.is_of_shares:
        in_percent(ax.yaxis)
    title = panel.title
    if banded:
        title += ", with 95% intervals"
    if any((series.high == math.inf).any() for series in banded):  # open bands would cover the whole panel
        title += " where the jobs suffice"
    entitle(ax, *heading, title, side="left")


def _place_legend(ax: Axes, is_last: bool) -> None:
    """Off the panel, a legend covers no curve, and no search among thousands of points is needed to place it."""
    if inches_for(ax) >= _ROOM_FOR_A_LEGEND:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        return
    longest = max((len(line) for label in ax.get_legend_handles_labels()[1] for line in label.splitlines()), default=0)
    place = below(ax, _UNDER_A_CLOCK if is_last else _UNDER_TICKS)
    ax.legend(ncols=1 if longest > _LETTERS_IN_A_COLUMN else 2, **place)


def _mark_recoveries(ax: Axes, recoveries: Sequence[Recovery], end: float, is_named: bool) -> None:
    for number, recovery in enumerate(recovery for recovery in recoveries if recovery.median <= end):
        hidden = "" if is_named and not number else "_"
        ax.axvline(recovery.median, color="0.3", linewidth=1, linestyle=":", label=f"{hidden}backlog gone, median")
        if recovery.late > recovery.median:
            ax.axvspan(recovery.median, min(recovery.late, end), color="0.9", zorder=0, label=f"{hidden}up to 95%")


def _set_clock(ax: Axes, clock: Dial, end: float) -> None:
    """Put the ticks at round times of the day."""
    least_gap = end * clock.unit / min(_MOST_TICKS, _TICKS_IN_AN_INCH * inches_for(ax))
    if least_gap >= _ROUND_GAPS[0] / 2:
        gap = next((gap for gap in _ROUND_GAPS if gap >= least_gap), _WEEK * math.ceil(least_gap / _WEEK))
        midnight = dt.datetime.combine(clock.origin, dt.time())
        first = (midnight - clock.origin).total_seconds() % min(gap, _DAY) / clock.unit
        ax.xaxis.set_major_locator(FixedLocator(np.arange(first, end * (1 + 1e-9), gap / clock.unit).tolist()))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda t, _: "\n".join(clock.label(t).rsplit(" ", 1))))


def _axes_for(picture: Picture, ax: Axes | Sequence[Axes] | None) -> list[tuple[Axes, Panel]]:
    count = len(picture.panels)
    if isinstance(ax, Axes):
        return [(ax, panel) for panel in picture.panels if panel.is_main]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size_of(picture), layout="constrained").subplots(count)
    axes = np.ravel(np.array(ax, object)).tolist()
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise ModelError(f"ax must be one Matplotlib axes, or {count} of them, since this timeline has {count} panels")
    return list(zip(axes, picture.panels, strict=True))


def size_of(picture: Picture, width: float = WIDTH) -> tuple[float, float]:
    """A narrow figure is taller, since its legends go between the panels."""
    height = PANEL_HEIGHT * len(picture.panels) + _LINE_OF_TEXT * len(picture.heading)
    if width < _ROOM_FOR_A_LEGEND:
        height += _LINE_OF_TEXT * sum(len(panel.series) + len(panel.levels) for panel in picture.panels)
    return width, height


def plot_timeline(picture: Picture, ax: Axes | Sequence[Axes] | None) -> Axes:
    """Return the axes of the main panel."""
    pairs = _axes_for(picture, ax)
    length = picture.steps * picture.step
    marks = [1.02 * t for recovery in picture.recoveries for t in recovery]
    end = max([length, *(t for t in marks if t <= (1 + _MOST_OVERHANG) * length)])
    bottom = pairs[-1][0]
    # The marks are named in the legend that has the most room.
    roomiest = min((panel for _, panel in pairs), key=lambda panel: len(panel.series) + len(panel.levels))
    heading = list(picture.heading)
    if picture.merged > 1:
        heading.append(f"Each point is the worst of {picture.merged:,} steps")
    for axes, panel in pairs:
        _draw_panel(axes, panel, picture, heading)
        heading = []
        _mark_recoveries(axes, picture.recoveries, end, panel is roomiest)
        finish(axes, "", panel.ylabel)
        _place_legend(axes, axes is bottom)
        if axes is not bottom and not axes.get_shared_x_axes().joined(axes, bottom):
            axes.sharex(bottom)
        axes.tick_params(labelbottom=axes is bottom)
    bottom.set(xlim=(0, end), xlabel=in_unit("time", picture.unit))
    if picture.clock is not None:
        _set_clock(bottom, picture.clock, end)
        bottom.set_xlabel("time on the clock")
    return next(axes for axes, panel in pairs if panel.is_main)
