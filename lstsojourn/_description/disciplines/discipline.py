"""What every discipline says about the order of service."""

from dataclasses import dataclass
from typing import Literal

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..monotony import Monotony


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
    #: Whether a waiting job's priority is its class's `aging` times its wait so far. Equal ones go in order of arrival.
    ages: bool = False
    #: Whether short jobs go before long ones.
    favours_short_jobs: bool = False
    #: Whether a job's rank, which starts as its size, falls to the work that it has left.
    ranks_work_left: bool = False
    #: The jobs that share the servers equally, if jobs do not take turns. Each then starts as it arrives.
    shares_among: Literal["", "all", "least served"] = ""
    #: What a search may assume under it.
    monotony: Monotony = Monotony.NONE
    #: The oldest format of model file that holds it. None stands for the latest.
    file_format: int | None = None

    @property
    def shields_short_jobs(self) -> bool:
        """Whether a long job can hold up a short one only a little."""
        return self.preempts and not self.ranks_classes

    def ranks(self, levels: Floats, arrivals: Floats, sizes: Floats) -> Floats:
        """Rank each job for the simulator. The smallest rank goes first, and equal ones in order of arrival."""
        raise ModelError(f"the discipline {self.name!r} cannot be simulated")
