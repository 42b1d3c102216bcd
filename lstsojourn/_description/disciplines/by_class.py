"""The disciplines that go by a job's class, and within one level by the order of arrival."""

from ..._core.numbers import Floats
from ..monotony import Monotony
from .discipline import Discipline


class _ByClass(Discipline):
    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        return levels


PREEMPTIVE = _ByClass(
    "preemptive", "Preemptive priority", preempts=True, ranks_classes=True, monotony=Monotony.OF_EACH_JOB, file_format=1
)
# A job that ends sooner may let a long one in first.
NON_PREEMPTIVE = _ByClass(
    "non-preemptive", "Non-preemptive priority", ranks_classes=True, monotony=Monotony.OF_FIGURES, file_format=1
)
FCFS = _ByClass("fcfs", "First come, first served", monotony=Monotony.OF_EACH_JOB, file_format=1)
BY_CLASS = frozenset(discipline.name for discipline in (PREEMPTIVE, NON_PREEMPTIVE, FCFS))
