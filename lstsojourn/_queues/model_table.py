"""The model itself as a table."""

from collections.abc import Sequence

from .._core.table import Cell, Table
from .._description.callers import CALLER, Caller
from .._description.description import ClassDescription, Description
from .._description.headlines import headline_of
from .._distributions.law import Law, label_of
from .summary import BUSY_SERVERS, steady_pool


def caller_in_words(caller: Caller | None) -> str:
    if caller is None:
        return "none"
    words = []
    for name, value in CALLER.arguments_of(caller).items():
        if isinstance(value, bool):
            words.append(name)
        elif isinstance(value, Law):
            words.append(f"{name} {label_of(value)}")
        else:
            words.append(f"{name} {value:.10g}")
    return ", ".join(words) or "none"


def _rate(member: ClassDescription) -> Cell:
    if member.users is None:
        return float(member.rate)
    return f"{member.users.count:,} users, think {label_of(member.users.think)}"


def _if_open(description: Description, loads: Sequence[Cell]) -> list[Cell]:
    """The load of users is an answer, and no part of the model."""
    return [float(load) if c.users is None else None for load, c in zip(loads, description.classes, strict=True)]


def model_table(description: Description, notes: Sequence[str] = ()) -> Table:
    classes = description.classes
    columns: dict[str, Sequence[Cell]] = {
        "class": description.names,
        "arrival rate": list(map(_rate, classes)),
        "service": [label_of(member.service) for member in classes],
        "load": _if_open(description, description.loads),
    }
    if description.has_restarts:
        lost = [description.lost_load(k) if c.users is None else None for k, c in enumerate(classes)]
        columns["wasted load"] = lost
    if description.has_callers:
        columns["with every attempt"] = _if_open(description, description.most_loads)
    if servers := steady_pool(description):
        columns[BUSY_SERVERS] = _if_open(description, [load * servers for load in description.loads])
    if description.discipline.ages:
        columns["aging"] = [float(member.aging) for member in classes]
    else:
        columns["priority"] = description.levels
    columns["preemptible"] = ["yes" if member.preemptible else "no" for member in classes]
    if description.has_restarts:
        columns["on preemption"] = [member.on_preemption for member in classes]
    if description.patterns:
        columns["arrivals"] = [member.arrivals.name for member in classes]
    if any(member.patience for member in classes):
        columns["patience"] = ["endless" if c.patience is None else label_of(c.patience) for c in classes]
    if description.has_callers:
        columns["caller"] = [caller_in_words(member.caller) for member in classes]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if description.has_users:
        notes = ["The rate and the load of users depend on how soon they are answered: summary() has them.", *notes]
    if description.schedule is not None:
        notes = ["The arrival rates are those at a factor of 1, and the loads are over all steps.", *notes]
    return Table(list(columns), rows, [headline_of(description), *notes])
