"""What every discipline says about the order of service."""

from dataclasses import dataclass

from ..._core.errors import ModelError
from ..._core.numbers import Floats


@dataclass(frozen=True)
class Discipline:
    """A rule for which job is served next. A solver must name a discipline to answer for it."""

    #: As a user writes it.
    name: str
    #: As it begins a sentence.
    title: str
    #: Whether a job can be interrupted, unless its class says otherwise.
    preempts: bool = False
    #: Whether the classes' priorities count. If not, classes only label jobs, and all share one level.
    ranks_classes: bool = False

    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        """Rank each job for the simulator. The smallest rank goes first, and equal ones in order of arrival."""
        raise ModelError(f"the discipline {self.name!r} cannot be simulated")
