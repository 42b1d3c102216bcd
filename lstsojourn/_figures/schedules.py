"""A day's roster beside the steady-state plan, and a spike with its recovery.

An installed package has no examples, so the models are stated here. A test holds them against the examples' files.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._description.schedule import Schedule
from .._distributions.smooth import Exponential
from .._planning.sla import SLA
from .._planning.staffing import staff
from .._plotting.style import finish, line_style, new_figure
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, solver_of
from .._queues.timeline import timeline_figure
from .._solvers.schedules.solver import Scheduled

_HALF_HOUR = 1800
_OPENING = 8
# The first day of examples/call-centre-week.csv, with handle times in seconds.
_CALLS = (76, 94, 109, 178, 220, 212, 203, 136, 114, 102, 130, 149, 158, 197, 177, 142, 100, 92, 55, 55)
_HANDLING = (214, 229, 222, 230, 232, 221, 233, 235, 244, 232, 245, 236, 242, 240, 255, 252, 264, 255, 258, 259)
_SERVICE_LEVEL = SLA(1, 80, within=20, time="waiting")


def monday(servers: Sequence[int] | None = None) -> PriorityQueue:
    schedule = Schedule(_HALF_HOUR, load=_CALLS, servers=servers, speed=[1 / time for time in _HANDLING])
    return PriorityQueue([JobClass(1 / _HALF_HOUR, Exponential(mean=1))], "fcfs", schedule=schedule)


def spike() -> PriorityQueue:
    """Return the queue of examples/spike.toml."""
    load = [1, 1, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1]
    servers = [6, 6, 6, 6, 10, 10, 10, 10, 10, 10, 6, 6]
    schedule = Schedule(60, load=load, servers=servers, start="steady", clock="12:00")
    return PriorityQueue([JobClass(135 / 60, Exponential(mean=2), name="requests")], "fcfs", schedule=schedule)


def _percent_in_time(servers: Sequence[int]) -> list[float]:
    """Return the share of each step's calls that is answered within the limit, as a percentage."""
    answers = solver_of(monday(servers))
    assert isinstance(answers, Scheduled)
    steps = map(answers.in_step, range(len(servers)))
    return [100 * step.share_within("waiting", 0, _SERVICE_LEVEL.within) for step in steps]


def _draw_plan(agents: Axes, shares: Axes, servers: Sequence[int], name: str, style: int) -> None:
    hours = _OPENING + np.arange(len(servers) + 1) / 2
    agents.stairs(servers, hours, baseline=None, label=f"{name}: {sum(servers) / 2:g} hours", **line_style(style))
    shares.stairs(_percent_in_time(servers), hours, baseline=None, label=name, **line_style(style))


def roster() -> Figure:
    table = staff(monday(), _SERVICE_LEVEL)
    figure, (agents, shares) = new_figure(columns=2, size=(9, 3.4))
    _draw_plan(agents, shares, table["servers"], "roster", 0)
    _draw_plan(agents, shares, table["steady_servers"], "steady-state plan", 1)
    shares.axhline(80, color="black", linewidth=0.9, label="SLA")
    agents.set(title="Nearly the same agents", ylim=(0, 37))
    shares.set(title="Only the roster holds all day", ylim=(55, 100))
    for ax, quantity in ((agents, "agents on duty"), (shares, "calls answered within 20 s (%)")):
        ax.xaxis.set_major_formatter("{x:02.0f}:00")
        finish(ax, "time on the clock", quantity, "lower left")
    return figure


def recovery() -> Figure:
    return timeline_figure(spike().timeline([50, 95]), [SLA(1, 95, within=30)], "s")
