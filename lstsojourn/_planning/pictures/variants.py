"""What the picture of a comparison says of its variants."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from matplotlib.axes import Axes

from ..._core.figure import Figure
from ..._description.outcomes import LOST
from ..._plotting.style import short
from ..._plotting.targets import Target, mark_limit
from ..._plotting.titles import amount
from ..._queues.queue import PriorityQueue, description_of
from ..sla import terms_of
from .subject import Subject, colour_of, statistic_of

# Exact figures that differ by less than this share are the same, but for rounding.
_SAME = 1e-6


def lowest_of(variants: Mapping[str, Sequence[Figure | None]], columns: Sequence[str], unit: str) -> str:
    """Name the variant whose last percentile is lowest, or those that cannot be told from it.

    Where jobs are lost none is named, since one may be quick only because it loses more.
    """
    rows = {name: dict(zip(columns, row, strict=False)) for name, row in variants.items()}
    if len(rows) < 2 or any((lost := row.get(LOST)) and lost.high > 0 for row in rows.values()):
        return ""
    column = ["mean", *(name for name in columns if re.fullmatch(r"p[\d.]+", name))][-1]
    figures = {name: figure for name, row in rows.items() if (figure := row[column]) and not figure.doubt}
    if len(figures) < len(rows):
        return ""
    best = min(figures.values(), key=lambda figure: figure.estimate)
    if not math.isfinite(best.estimate):
        return ""
    names = [short(name) for name, figure in figures.items() if figure.low <= best.high * (1 + _SAME)]
    value = f"{best} {unit}".rstrip() if best.error else amount(best.estimate, unit)
    if len(names) == len(rows):
        return f"No {column} is clearly lower than the others: {value}"
    return f"The lowest {column} is {value}, with {' or '.join(names)}"


def mark_slas(ax: Axes, subject: Subject, variants: Collection[PriorityQueue]) -> None:
    """Mark the SLAs on an arbitrary job's sojourn time, unless the curves leave out lost jobs or mix steps."""
    if any(description_of(queue).has_losses or queue.schedule is not None for queue in variants):
        return
    for sla in subject.slas:
        is_on_all = sla.job_class is None or len(subject.queue.classes) == 1
        tail = terms_of(sla).tail
        if is_on_all and tail is not None and sla.time == "sojourn":
            words = f"SLA: {statistic_of(sla)} ≤ {subject.limit_of(sla)}"
            mark_limit(ax, Target(words, colour_of(None), statistic_of(sla), tail, sla.within))
