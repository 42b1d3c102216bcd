"""The disciplines that go by the job itself, and for which a class is only a label."""

import numpy as np

from ..._core.numbers import Floats
from ..monotony import Monotony
from .discipline import Discipline


class _BySize(Discipline):
    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        return sizes


class _LatestFirst(Discipline):
    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        return -np.arange(arrivals.size, dtype=float)


SJF = _BySize("sjf", "Shortest job first", favours_short_jobs=True, monotony=Monotony.OF_FIGURES, file_format=2)
PSJF = _BySize(
    "psjf",
    "Preemptive shortest job first",
    preempts=True,
    favours_short_jobs=True,
    monotony=Monotony.OF_FIGURES,
    file_format=2,
)
SRPT = _BySize(
    "srpt",
    "Shortest remaining processing time",
    preempts=True,
    favours_short_jobs=True,
    ranks_work_left=True,
    monotony=Monotony.OF_FIGURES,
    file_format=2,
)
LAS = Discipline(
    "las",
    "Least attained service",
    preempts=True,
    favours_short_jobs=True,
    shares_among="least served",
    monotony=Monotony.OF_FIGURES,
    file_format=2,
)
PS = Discipline(
    "ps", "Processor sharing", preempts=True, shares_among="all", monotony=Monotony.OF_EACH_JOB, file_format=2
)
LCFS = _LatestFirst("lcfs", "Last come, first served", monotony=Monotony.OF_FIGURES, file_format=2)
