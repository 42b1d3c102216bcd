"""The picture of a sweep's table."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ..._core.errors import without_collapse_warnings
from ..._plotting.titles import entitle
from ..._queues.queue import PriorityQueue
from .largest import largest_load, place_of, words_on_a_collapse
from .loads import Panel, Points, counts_lost_as_late, draw_panel, points_for, what_it_shows
from .subject import Subject


def draw_swept(subject: Subject, panel: Panel, points: Points, loaded: Sequence[PriorityQueue], ax: Axes) -> Axes:
    """Draw the table's own points, unless an SLA is about another curve than theirs."""
    if subject.description.schedule is not None:
        subject = subject._replace(slas=())
    limited = [subject.class_of(sla) for sla in subject.slas if panel.shows(sla)]
    limited = [k for k in limited if subject.draws(k)]
    # The table leaves out the lost jobs, and has no row for all classes together.
    if limited and (counts_lost_as_late(subject, panel) or None in limited):
        (points,) = points_for(subject, [panel], sorted(loaded, key=place_of))
    with without_collapse_warnings():  # the sweep has warned
        largest = largest_load(subject)
    as_judged = bool(limited)
    draw_panel(subject, panel, points, largest, ax, as_judged)
    collapse = words_on_a_collapse(loaded, int(subject.seed))
    entitle(ax, largest.words, collapse, what_it_shows(subject, panel, points, as_judged))
    return ax
