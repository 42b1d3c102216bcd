"""What a table says of a collapse."""

from typing import NamedTuple

from .._answers.collapse import Collapse, warn_of_a_collapse
from .._answers.method import BUDGET
from .._answers.settings import Settings
from .._core.table import Cell
from .._description.description import Description
from .._description.endless import warn_of_rare_traps


class Risk(NamedTuple):
    """Only a queue with callers is asked whether it can collapse."""

    is_asked: bool = False
    collapse: Collapse | None = None

    @property
    def notes(self) -> list[str]:
        return [] if self.collapse is None else self.collapse.notes()

    @property
    def entries(self) -> dict[str, Cell]:
        """What it adds to a table's plain data."""
        if not self.is_asked:
            return {}
        if self.collapse is None:
            return {"collapse": None}
        return {"collapse": {**self.collapse.to_dict(), "notes": self.notes}}


def warned_risk(description: Description, settings: Settings) -> Risk:
    """Find whether a queue can collapse, and warn if it can. Warn too if it is stable only in practice."""
    warn_of_rare_traps(description)
    return Risk(description.has_callers, warn_of_a_collapse(description, settings))


def settings_with(seed: int) -> Settings:
    """Return the settings of a question that has only a seed."""
    return Settings(seed, BUDGET, None, lambda _: None)
