"""Whether retries or hedges can keep a service overloaded for good."""

from typing import NamedTuple

from .._core.errors import CollapseWarning, warn_outside
from .._core.table import Cell
from .._description.description import Description
from .simulated import Settings


class Collapse(NamedTuple):
    """The second regime of a service."""

    load: float

    def to_dict(self) -> dict[str, Cell]:
        return self._asdict()

    def notes(self) -> list[str]:
        return [f"This service can collapse: if every attempt fails, the load is {self.load:.3g}."]


def collapse_of(description: Description, settings: Settings) -> Collapse | None:
    """Return None if the service recovers from any stall."""
    load = sum(description.most_loads)
    return Collapse(load) if description.load < 1 <= load else None


def warn_of_a_collapse(description: Description, settings: Settings) -> Collapse | None:
    """Do the same, and issue a `CollapseWarning` if it can."""
    collapse = collapse_of(description, settings)
    if collapse is not None:
        warn_outside(CollapseWarning(" ".join(collapse.notes())))
    return collapse
