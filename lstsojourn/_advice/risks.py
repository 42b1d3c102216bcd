"""What a plan says of an answer that can collapse."""

from typing import NamedTuple

from .._answers.collapse import Collapse, collapse_of
from .._answers.method import answering
from .._answers.settings import Settings
from .._core.rounding import rounded_down
from .._core.table import Cell
from .._io.model import Model
from .._planning.safety import safe_count
from .._planning.servers import SERVERS, replicas_for
from .._queues.queue import PriorityQueue, description_of
from .asking import Asking


class Risk(NamedTuple):
    """A collapse and what would rule it out, in words and for JSON."""

    words: str
    data: dict[str, Cell]


class _Remedy(NamedTuple):
    """The answer to the same question with which the service always recovers."""

    safe: float | None = None
    words: str = ""


def _more_of(question: str, planned: PriorityQueue, settings: Settings) -> _Remedy:
    resource = SERVERS if question == "servers" else replicas_for(planned)
    safe = safe_count(planned, resource, getattr(planned, question), settings)
    if safe is None:
        return _Remedy(None, f"Not even {resource.allowed[-1]:,} {question} would rule that out.")
    each = " in each replica" if question == "servers" and planned.replicas > 1 else ""
    return _Remedy(safe, f"With {safe:,} {question}{each} it cannot collapse.")


def _less_load(collapse: Collapse, planned: PriorityQueue, given: PriorityQueue, asking: Asking) -> _Remedy:
    """The notes have the safe number of users already, and say nothing of a load that grows in some classes only."""
    if collapse.users is not None or asking.classes is not None:
        return _Remedy()
    safe = collapse.safe_load * description_of(planned).useful_load / description_of(given).useful_load
    return _Remedy(safe, f"Below {rounded_down(safe)} times today's arrival rates it cannot collapse.")


def risk_of(question: str, planned: PriorityQueue, model: Model, asking: Asking) -> Risk | None:
    """Return None if the queue that answers a question always recovers."""
    with answering(**asking.how, executor=None) as method:
        collapse = collapse_of(description_of(planned), method.settings)
        if collapse is None:
            return None
        remedy = _Remedy()
        if question in ("servers", "replicas"):
            remedy = _more_of(question, planned, method.settings)
        elif question == "load":
            remedy = _less_load(collapse, planned, model.queue, asking)
    notes = [*collapse.notes(), *filter(None, [remedy.words])]
    return Risk(" ".join(notes), {**collapse.to_dict(), "safe_value": remedy.safe, "notes": notes})
