"""A retry storm, and two policies that end it."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from .._core.errors import AccuracyWarning
from .._description.callers import Caller
from .._description.schedule import Schedule
from .._distributions.smooth import Exponential
from .._plotting.style import finish, line_style, new_figure
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue

_STEP = 10
_STALL = (60, 120)
_END = 360
_BUDGET = 400_000


def stalled_service(*, cancel: bool = False, capacity: int | None = None) -> PriorityQueue:
    """Return the queue of examples/retry-storm.toml, in shorter steps."""
    speed = [0 if _STALL[0] <= start < _STALL[1] else 1 for start in range(0, _END, _STEP)]
    requests = JobClass(12, Exponential(mean=1), name="requests", caller=Caller(15, retries=2, cancel=cancel))
    return PriorityQueue([requests], "fcfs", servers=20, capacity=capacity, schedule=Schedule(_STEP, speed=speed))


def retry_storm() -> Figure:
    figure, (waiting, failing) = new_figure(columns=2, size=(9, 3.4))
    policies = {
        "two retries": stalled_service(),
        "and cancelling": stalled_service(cancel=True),
        "and a capacity of 100": stalled_service(capacity=100),
    }
    times = np.arange(0, _END + 1, _STEP)
    for style, (name, queue) in enumerate(policies.items()):
        # The warnings are of the collapse that is drawn, and of the times of the few served jobs, which are not.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            table = queue.timeline([], budget=_BUDGET)
        lost = np.add(table["abandoned"], table["blocked"])
        waiting.stairs(table["mean_line"], times, baseline=None, label=name, **line_style(style))
        failing.stairs(100 * lost, times, baseline=None, label=name, **line_style(style))
    waiting.set(title="The line outlives the stall", yscale="symlog", ylim=(0, 10_000))
    failing.set(title="Only the plain retries never recover", ylim=(-2, 102))
    for ax, quantity in ((waiting, "attempts waiting"), (failing, "requests that fail (%)")):
        ax.axvspan(*_STALL, color="0.9", label="stall", zorder=0)
        finish(ax, "time (s)", quantity, "best")
    figure.suptitle("A stall of one minute, under three policies (simulated)")
    waiting.legend().remove()  # it would hide the curves
    return figure
