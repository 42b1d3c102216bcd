"""The picture of a model, on a user's axes or on a new figure of pyplot's."""

from matplotlib.axes import Axes

from ..._core.errors import one_of
from ..._plotting.look import Look, drawn_as
from ..._solvers.solver import QUANTITIES
from .loads import draw_loads, panels_for, shape_of_loads
from .subject import Subject
from .tails import draw_distribution, size_of_tails


def draw(subject: Subject, kind: str, ax: Axes | None, time: str | None) -> Axes:
    one_of("kind", kind, ("sf", "cdf", "pdf", "load"))
    if time is not None:
        one_of("time", time, ("sojourn", "waiting") if kind == "load" else QUANTITIES)
    if kind != "load":
        with drawn_as(Look(), ax, size_of_tails(subject) if kind == "sf" else None) as axes:
            return draw_distribution(subject, kind, axes, time)
    panels = panels_for(subject, time)
    count, size = shape_of_loads(subject, panels)
    with drawn_as(Look(), ax, size, count) as first:
        draw_loads(subject, panels, first.figure.axes if ax is None else [first])
        return first
