"""Whether retries or hedges can keep a service overloaded for good, and how to say so."""

import math
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

from .._core.errors import CollapseWarning, warn_outside
from .._core.rounding import rounded_down
from .._core.table import Cell
from .._description.description import FULL, Description
from .._description.storms import as_steady, classes_in_a_storm, total_storm_load
from .settings import Settings

if TYPE_CHECKING:
    from .._simulation.stalls import Storm

# A storm in which more of the requests fail than this is said to fail them all.
_ALL = 0.995
#: The unit that the notes give to a time. A queue has none, so only the command line sets it.
TIME_UNIT: ContextVar[str] = ContextVar("time_unit", default="")


class Collapse(NamedTuple):
    """The second regime of a service."""

    #: The load if every attempt is late, and that of first attempts alone. The second is None with users.
    load: float
    first_load: float | None
    storm: "Storm"
    #: The words for the step of a schedule whose load this is about, or "".
    step: str
    users: int | None

    @property
    def safe_load(self) -> float:
        """The factor on the arrival rates, or on the users, below which it always recovers."""
        return 1 / self.load

    @property
    def safe_users(self) -> int:
        assert self.users is not None
        return math.ceil(self.users * self.safe_load) - 1

    @property
    def stall(self) -> float | None:
        """The length of a stall that tips it over half of the time: 0 if it needs none, and None if none was found."""
        return self.storm.stall

    def to_dict(self) -> dict[str, Cell]:
        return {
            "load": self.load,
            "lost": self.storm.lost,
            "attempts": self.storm.attempts,
            "stall": self.stall,
            "safe_factor": self.safe_load,
            "safe_load": None if self.first_load is None else self.first_load * self.safe_load,
        }

    def _harm(self) -> str:
        lost = self.storm.lost
        if lost is not None and lost > _ALL:
            return "every request fails"
        harms = ["the backlog grows without end" if self.storm.is_endless else "the line stays long"]
        if lost is not None and lost > 1 - _ALL:
            harms.append(f"{lost:.0%} of the requests fail")
        return ", ".join(harms)

    def _regime(self) -> str:
        where = f" under the load of {self.step}" if self.step else ""
        load = f"{self.load:.3g}" if self.storm.is_endless else f"as much as {self.load:.3g}"
        return (
            f"This service can collapse{where}. Once a backlog makes attempts late, callers raise the load to "
            f"{load}, {self._harm()}, and it does not recover."
        )

    def _trigger(self) -> str:
        if self.stall is None:
            return "Only a very long stall tips it over."
        if not self.stall:
            return "It tips over by itself, with no stall, so calm figures hold only for a short time."
        calm = "" if self.step else " Calm figures hold only until then."
        stall = f"{float(f'{self.stall:.2g}'):.6g} {TIME_UNIT.get()}".rstrip()
        return f"A stall of all servers for about {stall} tips it over (simulated).{calm}"

    def _remedy(self) -> str:
        if self.first_load is not None:
            safe = f"below a load of {rounded_down(self.first_load * self.safe_load)}"
            safe += f", which is {rounded_down(100 * self.safe_load)}% of this traffic"
        else:
            safe = f"with at most {self.safe_users:,} users, and any other traffic in proportion"
        return f"It always recovers {safe}. Fewer retries, a small capacity or cancelling may also prevent it."

    def notes(self) -> list[str]:
        return [self._regime(), self._trigger(), self._remedy()]


def collapse_of(description: Description, settings: Settings) -> Collapse | None:
    """Return None if the service recovers from any stall, or if its first attempts alone overload it."""
    if not description.has_callers:
        return None
    steady, step = as_steady(description)
    load = total_storm_load(steady)
    classes = classes_in_a_storm(steady)
    if load < FULL or not all(map(steady.keeps_up, classes)):
        return None
    from .._simulation.stalls import storm_of

    storm = storm_of(steady, settings.seed)
    if storm is None:
        return None
    counts = [member.users.count for member in steady.classes if member.users is not None]
    words = "" if step is None else description.timetable.title(step)
    return Collapse(load, None if counts else steady.load, storm, words, sum(counts) or None)


def warn_of_a_collapse(description: Description, settings: Settings) -> Collapse | None:
    """Do the same, and issue a `CollapseWarning` if it can."""
    collapse = collapse_of(description, settings)
    if collapse is not None:
        warn_outside(CollapseWarning(" ".join(collapse.notes())))
    return collapse
