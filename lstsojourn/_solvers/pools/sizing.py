"""Whether a pool has a chain, how large that is, and what it costs to solve."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._description.description import Description
from ..._distributions.law import Law, label_of
from ..._distributions.smooth import MOST_PHASES
from .crowds import count_crowds
from .phases import Phases, are_one_law, joined, phases_of

#: The most states in which all servers are busy. The time grows as their cube, and the memory as their square.
MOST_STATES = 1000
#: The most of those under priorities, where the matrices are solved again at each point of a transform.
MOST_STATES_WITH_PRIORITIES = 120
#: The most states with any number of jobs in service. Those with a free server are cheaper, but there may be many more.
MOST_STATES_IN_ALL = 130_000
#: The most states of the chain that counts the line, which holds the arrivals' phase twice.
MOST_STATES_OF_A_COUNT = 2000
# With more phases than this, even two servers have too many states.
_MOST_SERVICE_PHASES = 64

# Seconds on one core, fitted to summaries: for any chain, for each server, and for the cube of the states.
_SECONDS_AT_LEAST = 0.01
_SECONDS_PER_SERVER = 2e-4
_SECONDS_PER_CUBE = 7e-9
_SECONDS_PER_CUBE_WITH_A_FREE_SERVER = 3e-10
# Those of each class under priorities, for the square of the states, which is how matrices so small behave.
_SECONDS_PER_SQUARE_WITH_PRIORITIES = 5e-4


class Laws(NamedTuple):
    """The different laws of the classes that have arrivals, and which of them each such class has."""

    distinct: list[Law]
    of_class: dict[int, int]


def _count_phases(law: Law) -> int:
    phases = phases_of(law)
    return 0 if phases is None else phases.exits.size


def laws_of(description: Description) -> Laws:
    """Of two ways to write one law, the one with fewer phases stands for both."""
    laws = Laws([], {})
    arriving = [k for k, member in enumerate(description.classes) if member.rate]
    for k in sorted(arriving, key=lambda k: _count_phases(description.classes[k].service)):
        law = description.classes[k].service
        same = (i for i, other in enumerate(laws.distinct) if are_one_law(law, other))
        laws.of_class[k] = next(same, len(laws.distinct))
        if laws.of_class[k] == len(laws.distinct):
            laws.distinct.append(law)
    return laws


def why_not_phase_type(description: Description) -> str:
    for member in description.classes:
        if member.rate and phases_of(member.service) is None:
            return (
                "several servers need one fixed size and Poisson arrivals, or phase-type service such as Exponential, "
                f"Erlang or Hyperexponential, and {label_of(member.service)} has no such form of up to {MOST_PHASES} "
                "phases"
            )
    return ""


def service_phases(laws: Sequence[Law], marks: Sequence[bool]) -> Phases | None:
    """Return the merged phases of laws that are phase-type, or None if they are far too many."""
    return joined([part for part in map(phases_of, laws, marks) if part is not None], _MOST_SERVICE_PHASES)


class Size(NamedTuple):
    """What the size of a chain depends on."""

    servers: int
    service_phases: int
    arrival_phases: int
    #: The classes, if they wait on several levels. It is 0 for one line.
    ranked_classes: int = 0

    def states_with(self, jobs: int) -> int:
        return self.arrival_phases * count_crowds(jobs, self.service_phases)

    @property
    def states(self) -> int:
        """The states in which all servers are busy."""
        return self.states_with(self.servers)

    @property
    def states_in_all(self) -> int:
        return self.arrival_phases * count_crowds(self.servers, self.service_phases + 1)

    @property
    def seconds(self) -> float:
        """About how long a summary takes, to within a factor of three."""
        # The states grow as a power of the jobs, so the sum of their cubes is a known share of c times the last.
        free_cubes = self.states**3 * self.servers / (3 * self.service_phases - 2)
        return (
            _SECONDS_AT_LEAST
            + _SECONDS_PER_SERVER * self.servers
            + _SECONDS_PER_CUBE * self.states**3
            + _SECONDS_PER_CUBE_WITH_A_FREE_SERVER * free_cubes
            + _SECONDS_PER_SQUARE_WITH_PRIORITIES * self.ranked_classes * self.states**2
        )

    def excess(self) -> str:
        """Say which limit the chain is beyond, or return "" if it is within them all."""
        most = MOST_STATES_WITH_PRIORITIES if self.ranked_classes else MOST_STATES
        if self.states > most:
            under = " under priorities" if self.ranked_classes else ""
            return f"{_amount(self.states)} states in which all servers are busy, and the limit{under} is {most:,}"
        if self.states_in_all > MOST_STATES_IN_ALL:
            return f"{_amount(self.states_in_all)} states in all, and the limit is {MOST_STATES_IN_ALL:,}"
        return ""


def _amount(states: int) -> str:
    return f"{states:,}" if states < 10**12 else f"more than 10^{len(str(states - 1)) - 1}"


def why_too_large(phases: Phases | None, size: Size) -> str:
    """`size` has any number of service phases, which those that are given replace."""
    if phases is None:
        least = size._replace(service_phases=_MOST_SERVICE_PHASES + 1)
        return (
            f"its laws have over {_MOST_SERVICE_PHASES} different phases, which alone give its chain {least.excess()}"
        )
    excess = size._replace(service_phases=phases.exits.size).excess()
    return excess and f"its chain has {excess}"
