"""Whether a model can collapse, for the outputs whose tables do not say so themselves."""

from collections.abc import Iterable
from typing import NamedTuple

from .._answers.collapse import collapse_of
from .._core.numbers import Real
from .._core.table import Cell
from .._planning.limits import factor_for_load
from .._queues.queue import PriorityQueue, description_of
from .._queues.risks import Risk, settings_with
from .._queues.scaling import with_load
from .command import Options


def risk_in(queue: PriorityQueue, options: Options) -> Risk:
    description = description_of(queue)
    return Risk(description.has_callers, collapse_of(description, settings_with(options.seed)))


class SweptRisk(NamedTuple):
    """The risk at the lightest of several loads that has one."""

    risk: Risk
    load: float | None = None

    @property
    def where(self) -> str:
        collapse = self.risk.collapse
        if collapse is not None and collapse.users is not None:
            return f"with {collapse.users:,} users"
        return f"at a load of {self.load:.6g}"

    @property
    def warning(self) -> str:
        return f"{self.where}: {' '.join(self.risk.notes)}"

    @property
    def entries(self) -> dict[str, Cell]:
        entries = self.risk.entries
        if self.risk.collapse is not None:
            entries["collapse"]["at_load"] = self.load
        return entries


def swept_risk(queue: PriorityQueue, loads: Iterable[Real], options: Options) -> SweptRisk:
    description = description_of(queue)
    if description.has_callers:
        for load in sorted(map(float, loads)):
            risk = risk_in(with_load(queue, factor_for_load(description, load)), options)
            if risk.collapse is not None:
                return SweptRisk(risk, load)
    return SweptRisk(Risk(description.has_callers))
