"""The disciplines that a queue can name."""

from ..._core.errors import one_of
from .by_class import FCFS, NON_PREEMPTIVE, PREEMPTIVE
from .by_job import LAS, LCFS, PS, PSJF, SJF, SRPT
from .by_wait import ACCUMULATING
from .discipline import Discipline

DISCIPLINES: list[Discipline] = [
    PREEMPTIVE,
    NON_PREEMPTIVE,
    FCFS,
    SJF,
    PSJF,
    SRPT,
    LAS,
    PS,
    LCFS,
    ACCUMULATING,
]


def discipline_names() -> list[str]:
    return [discipline.name for discipline in DISCIPLINES]


def discipline_named(name: object) -> Discipline:
    names = discipline_names()
    return DISCIPLINES[names.index(one_of("discipline", name, names))]
