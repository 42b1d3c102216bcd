"""The example of Field (2005): six classes with rates 2 to 7, and service at rate 30."""

from matplotlib.figure import Figure

from .._plotting.style import new_figure
from .._queues.queue import PriorityQueue

_CLASSES = (2, 4, 6)


def example() -> PriorityQueue:
    return PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)


def figure_1() -> Figure:
    figure, (ax,) = new_figure()
    example().plot("pdf", ax, classes=_CLASSES)
    ax.set(xlim=(0, 0.4), title="Preemptive priority: arrival rates 2, 3, 4, 5, 6, 7 and service rate 30")
    return figure


def distributions() -> Figure:
    figure, axes = new_figure(columns=3)
    queue = example()
    for ax, kind, title in zip(axes, ("pdf", "cdf", "sf"), ("Density", "Distribution function", "Tail"), strict=True):
        queue.plot(kind, ax, classes=_CLASSES).set_title(title)
    axes[0].set_xlim(0, 0.4)
    axes[1].set_xlim(0, 3)
    return figure
