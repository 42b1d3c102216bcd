"""The disciplines that go by a job's class, and within one level by the order of arrival."""

from ..._core.numbers import Floats
from .discipline import Discipline


class _ByClass(Discipline):
    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        return levels


PREEMPTIVE = _ByClass("preemptive", "Preemptive priority", preempts=True, ranks_classes=True)
NON_PREEMPTIVE = _ByClass("non-preemptive", "Non-preemptive priority", ranks_classes=True)
FCFS = _ByClass("fcfs", "First come, first served")
BY_CLASS = frozenset(discipline.name for discipline in (PREEMPTIVE, NON_PREEMPTIVE, FCFS))
