"""The steady queues that a schedule's past and future are like, and the storms of attempts that never end in them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._description.storms import feeds_a_storm, surely_lasts
from ..tipping import point_of_no_return
from ..visits import Visits


def _as_steady(description: Description, step: int) -> Description:
    table = description.timetable
    rows = slice(None) if table.repeats else slice(step, step + 1)
    servers = description.servers
    slowness = 1.0
    if not description.unlimited_servers:
        servers = max(round(table.servers[rows].mean()), 1)
        slowness = servers * description.replicas / float(table.power[rows].mean())
    classes = []
    for member, rate in zip(description.classes, table.rates[rows].mean(axis=0).tolist(), strict=True):
        service = member.service if slowness == 1 else member.service * slowness
        classes.append(member._replace(rate=Fraction(rate), service=service))
    return replace(description, classes=tuple(classes), servers=servers, schedule=None)


def past_as_steady(description: Description) -> Description:
    """Return a steady queue that is like the first step, or the average of a cycle."""
    return _as_steady(description, 0)


def future_as_steady(description: Description) -> Description:
    """Return one that is like the last step, or the average of a cycle."""
    return _as_steady(description, len(description.timetable) - 1)


def never_recover(steady: Description, visits: Visits, times: Floats) -> Array:
    """Return whether each run has, at its own time, a backlog that can only grow from then on."""
    if not (steady.has_callers and surely_lasts(steady)):
        return np.zeros(times.size, bool)
    present = visits.present_at(times)
    feeds = np.array(list(map(feeds_a_storm, steady.classes)))
    return np.bincount(present.runs[feeds[present.kinds]], minlength=times.size) > point_of_no_return(steady)
