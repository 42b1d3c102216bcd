"""The example of Field (2005): six classes with rates 2 to 7, and service at rate 30."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._distributions.distribution import time_of
from .._io.model import Model
from .._plotting.curves import plot_times
from .._plotting.style import new_figure, plain_log_ticks
from .._queues.queue import PriorityQueue

_CLASSES = (2, 4, 6)


def example() -> PriorityQueue:
    return PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)


def _plot_densities(ax: Axes) -> None:
    """Keep to the linear axes of the paper."""
    times = [time_of(example().sojourn(c)) for c in _CLASSES]
    plot_times(times, "pdf", ax, unit="s").set_xlim(0, 0.4)


def _draw(kind: str, ax: Axes, title: str) -> None:
    ax.set_title(title)
    Model(example(), time_unit="s").plot(kind, ax, classes=_CLASSES)


def figure_1() -> Figure:
    figure, (ax,) = new_figure()
    ax.set_title("Preemptive priority: arrival rates 2, 3, 4, 5, 6, 7 and service rate 30")
    _plot_densities(ax)
    return figure


def distributions() -> Figure:
    figure, (densities, within, tails) = new_figure(columns=3, size=(12, 3.9))
    figure.suptitle("Six classes share one server by preemptive priority: the sojourn times of classes 2, 4 and 6")
    densities.set_title("Density")
    _plot_densities(densities)
    within.set_xscale("log")
    _draw("cdf", within, "Distribution function")
    _draw("sf", tails, "Tail, with the 99th percentiles")
    tails.set(xlim=(0.01, 30), ylim=(1e-4, 1.5))
    for ax in (within, tails):
        plain_log_ticks(ax.xaxis)
    return figure
