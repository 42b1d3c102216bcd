"""What a picture is of, and the words that its kinds share."""

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from ..._answers.answers import Answers
from ..._answers.method import BUDGET, Method, answering
from ..._core.numbers import Real, Whole
from ..._description.description import ClassKey, Description
from ..._description.outcomes import LOST
from ..._plotting.style import short
from ..._plotting.targets import percent
from ..._queues.queue import PriorityQueue, description_of
from ..check import SLACheck
from ..sla import MEAN, SLA, terms_of

#: The width of a figure in inches. Its smallest letters can still be read on a phone.
WIDTH = 4.8
LOST_IS_LATE = "Lost jobs count as late"
_DISTRUSTED = "CAUTION: this model's fit is in doubt"


class Subject(NamedTuple):
    """A queue with its SLAs and unit of time, and how to answer for it."""

    queue: PriorityQueue
    slas: Sequence[SLA] = ()
    unit: str = ""
    method: str = "auto"
    seed: Whole = 0
    budget: Real = BUDGET
    #: The classes to draw. By default, all.
    classes: Collection[ClassKey] | None = None
    #: Why the model is not to be trusted.
    caution: str | None = None
    #: The table of these SLAs, if one is shown beside the picture. Its figures are then the ones that are marked.
    table: SLACheck | None = None
    #: A finished simulation, to be drawn in place of a new one.
    answers: Answers | None = None

    @property
    def description(self) -> Description:
        return description_of(self.queue)

    @property
    def warning(self) -> str:
        return _DISTRUSTED if self.caution else ""

    def answering(self) -> AbstractContextManager[Method]:
        return answering(self.method, self.seed, self.budget, None)

    def class_of(self, sla: SLA) -> int | None:
        """With one class, an SLA on all jobs is on that class."""
        if len(self.description.classes) == 1:
            return 0
        return None if sla.job_class is None else self.description.index(sla.job_class)

    def draws(self, k: int | None) -> bool:
        return self.classes is None or k in self.description.indices(self.classes)

    def limit_of(self, sla: SLA) -> str:
        if sla.percentile == LOST:
            return percent(sla.within)
        return f"{sla.within:,.6g} {self.unit}".rstrip()

    def figure_of(self, sla: SLA) -> str:
        """Name what an SLA limits, as in "voice wait p80"."""
        words = statistic_of(sla)
        if sla.time == "waiting":
            words = f"wait {words}"
        if len(self.description.classes) == 1:
            return words
        return f"{short(self.description.title(self.class_of(sla)))} {words}"


def statistic_of(sla: SLA) -> str:
    """Return "mean", "lost" or a name such as "p99"."""
    if sla.percentile in (MEAN, LOST):
        return str(terms_of(sla).statistic)
    return f"p{sla.percentile:.15g}"


def colour_of(k: int | None) -> int:
    """All classes together have the last colour, which is black."""
    return -1 if k is None else k
